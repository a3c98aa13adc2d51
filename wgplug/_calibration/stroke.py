"""Finds one stroke of a bar, a bell or a drum in a recording, and measures its spectrum."""

from functools import cache
from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft, ndimage, signal

from .._common.audio import Audio
from .._common.messages import warn
from .._instruments.model import Floats
from .excerpt import (
    LATER_NOTE_SHARE,
    SILENT_PEAK,
    check_single,
    decibels,
    frame_powers,
    mono,
    next_onset,
)

RATE = 44100  # Every stroke is analysed at this rate, which holds all of a piece's bands.
SHORTEST_SECONDS, LONGEST_SECONDS = 0.03, 3.5
ONSET_AMPLITUDE = 0.04  # A stroke begins at the first sample above this share of its peak.
# A sound that ends so long before the stroke, and stays below this share of it, is only handling.
LEAD_IN_SECONDS, LEAD_IN_AMPLITUDE = 0.05, 0.25
ALONE_SECONDS = 0.25  # The first stroke must ring alone for this long.
UNFADED_SHARE = 0.9  # The rest of a recording is often faded out.
LEVEL_SECONDS = 0.3  # A stroke's level is its power over this time.
RING_DB, RING_FRAME = 30, 256  # The time for which it rings is judged from this much of its decay.

# The spectrogram has a short window for the attack, and a long one that separates low modes. Its
# frames are pooled into columns, which grow longer as the stroke dies away.
WINDOWS, HOPS_IN_A_WINDOW, COLUMN_GROWTH = (2048, 8192), 4, 1.3
ROW_CORNER_HZ = 150  # Its rows are evenly spaced below this frequency, and by ratio above it.
ROWS_HZ = np.geomspace(30 + ROW_CORNER_HZ, 19000, 104) - ROW_CORNER_HZ
# The end of a recording is the room's noise where so many rows are faint, and have all but stopped
# falling. That can be told only if it has enough columns.
ROOM_ROWS, ROOM_DB, ROOM_FALL_DB, FEWEST_COLUMNS = 13, -30, 2, 12

LOWEST_MODE_HZ, HIGHEST_MODE_HZ = 25, 18000
FFT_SIZE, RISE_SECONDS = 2**16, 0.008  # The spectrum's window rises quickly and falls slowly.
PEAK_RANGE_DB = 62  # A peak further below the highest is of no use.
RIPPLE_DB, RIPPLE_BINS = (
    6,
    2001,
)  # A lower rise within this span is a ripple on another peak's side.
# A peak's prominence is its height above the median level in about this span around it.
SURROUNDING_OCTAVES, STEPS_IN_AN_OCTAVE = 0.4, 300
APART_SHARE, APART_HZ = 0.03, 5  # Of two peaks that are closer than this, the lower is dropped.

# A swell's peak is looked for in this time, with the power smoothed over so many samples.
SWELL_SPAN_SECONDS, SWELL_SMOOTHING = 0.2, 1024
SWELL_CORNER_HZ = 1000  # A part at this frequency takes half of a piece's `swell_seconds`.
# A mode's twin is looked for in this time, and between these distances from it in Hz.
TWIN_SECONDS, TWIN_RANGE_HZ = 0.6, (3, 25)


class Peaks(NamedTuple):
    """The peaks of a spectrum, from the highest to the lowest."""

    hz: Floats
    db: Floats  # against the highest
    prominence_db: Floats

    def where(self, chosen: np.ndarray) -> "Peaks":
        return Peaks(*(values[chosen] for values in self))


class View(NamedTuple):
    """How one window's spectra are pooled."""

    window: Floats
    rows: Floats  # the weight of each bin in each row
    centres: np.ndarray  # of the frames, in samples
    edges: np.ndarray  # the first frame of each column, and one past the last frame


def _view(size: int) -> View:
    window, hop = signal.get_window("blackmanharris", size), size // HOPS_IN_A_WINDOW
    widths = np.maximum(np.gradient(ROWS_HZ), RATE / size)
    rows = (1 - np.abs(fft.rfftfreq(size, 1 / RATE) - np.c_[ROWS_HZ]) / np.c_[widths]).clip(0)
    edges = [0]
    while (edge := max(edges[-1] + 1, round(edges[-1] * COLUMN_GROWTH))) * hop < (
        LONGEST_SECONDS * RATE
    ):
        edges.append(edge)
    scaled = window * np.sqrt(2 / (size * np.sum(window**2)))  # The bins add up to the power.
    return View(scaled, rows, np.arange(edges[-1]) * hop, np.array(edges))


@cache
def views() -> tuple[View, ...]:
    """Return a View for each of WINDOWS."""
    return tuple(map(_view, WINDOWS))


def frames_by_row(audio: Floats, view: View, count: int) -> Floats:
    """Return the power in each row of the first `count` frames, as (..., frames, rows)."""
    size = len(view.window)
    padded = np.zeros((*audio.shape[:-1], view.centres[count - 1] + size))
    padded[..., size // 2 :][..., : audio.shape[-1]] = audio[..., : padded.shape[-1] - size // 2]
    frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=-1)
    spectra = fft.rfft(frames[..., :: size // HOPS_IN_A_WINDOW, :] * view.window)
    powers: Floats = np.abs(spectra) ** 2 @ view.rows.T
    return powers


def _spectrogram(audio: Floats) -> Floats:
    """Return (rows, columns) for each view, side by side. Columns past the stroke's end are NaN."""
    parts = []
    for view in views():
        frames = np.full((len(view.centres), len(ROWS_HZ)), np.nan)
        if count := int(np.sum(view.centres + len(view.window) // 2 <= len(audio))):
            frames[:count] = frames_by_row(audio, view, count)
        parts.append(np.add.reduceat(frames, view.edges[:-1]).T / np.diff(view.edges))
    return np.hstack(parts).astype(np.float32)


def spectrum_db(audio: Floats, start: float, stop: float) -> Floats:
    """Return the levels between two times, in bins of RATE / FFT_SIZE."""
    part = audio[min(round(start * RATE), len(audio) // 8) : round(stop * RATE)]
    rise = np.minimum(np.arange(len(part)) / min(RISE_SECONDS * RATE, len(part) / 4), 1)
    window = np.sin(np.pi / 2 * rise) ** 2 * np.hanning(2 * len(part))[len(part) :]
    return decibels(np.abs(fft.rfft(part * window, FFT_SIZE)) ** 2)


def find_peaks(audio: Floats, start: float, stop: float) -> Peaks:
    """Return the peaks of the spectrum between two times."""
    level, step = spectrum_db(audio, start, stop), RATE / FFT_SIZE
    bins = signal.find_peaks(
        level, level.max() - PEAK_RANGE_DB, prominence=RIPPLE_DB, wlen=RIPPLE_BINS
    )[0]
    bins = bins[(bins * step > LOWEST_MODE_HZ) & (bins * step < HIGHEST_MODE_HZ)]
    places = np.log(bins * step + APART_HZ / APART_SHARE) / APART_SHARE
    kept, left = [], np.ones(len(bins), bool)
    while left.any():
        kept.append(np.where(left, level[bins], -np.inf).argmax())
        left &= np.abs(places - places[kept[-1]]) > 1
    bins = bins[kept]
    before, at, after = level[bins - 1], level[bins], level[bins + 1]
    hz = (bins + (after - before) / (2 * (2 * at - before - after) + 1e-9)) * step  # by a parabola
    octaves = np.arange(0, np.log2(RATE / 4 / ROW_CORNER_HZ), 1 / STEPS_IN_AN_OCTAVE)
    grid = 2 * ROW_CORNER_HZ * (2**octaves - 1)
    around = ndimage.median_filter(
        level[(grid / step).astype(int)], round(SURROUNDING_OCTAVES * STEPS_IN_AN_OCTAVE)
    )
    return Peaks(hz, at - at.max(initial=-np.inf), at - np.interp(hz, grid, around))


def track(audio: Floats, hz: float, seconds: float) -> np.ndarray:
    """Return the complex amplitude near a frequency at each sample, through a window so long."""
    window = np.hanning(min(round(seconds * RATE), len(audio) // 2))
    shifted = audio * np.exp(-2j * np.pi * hz / RATE * np.arange(len(audio)))
    return np.asarray(signal.oaconvolve(shifted, window / window.sum(), "valid"))


def ring_seconds(powers: Floats, step: float) -> float:
    """Return a T60, from the first RING_DB of the fall of powers that are `step` seconds apart."""
    levels = decibels(powers[powers.argmax() :])
    levels = levels[: max(np.flatnonzero(levels > levels[0] - RING_DB)[-1] + 1, 2)]
    slope = np.polyfit(np.arange(len(levels)) * step, levels, 1)[0] if len(levels) > 1 else 0
    return float(60 / max(-slope, 1))


def swell_seconds(audio: Floats, lowest_hz: float) -> float:
    """Return the `swell_seconds` of the sound above a frequency, from the time of its peak.

    A part that decays about as quickly as it swells has its peak after one time constant.
    """
    high_pass = signal.butter(4, min(lowest_hz, RATE / 4), "highpass", fs=RATE, output="sos")
    treble = signal.sosfilt(high_pass, audio[: round(SWELL_SPAN_SECONDS * RATE)])
    peak = signal.oaconvolve(treble**2, np.hanning(SWELL_SMOOTHING), "same").argmax() + 1
    hz = np.average(fft.rfftfreq(len(treble), 1 / RATE), weights=np.abs(fft.rfft(treble)) ** 2)
    return float(peak / RATE * (hz + SWELL_CORNER_HZ) / hz)


def find_twin(audio: Floats, hz: float) -> tuple[float, float]:
    """Return the frequency and the relative amplitude of the mode that beats with that at `hz`.

    The decay is divided out first, which makes the two peaks narrow enough to tell apart.
    """
    nearest_hz, furthest_hz = TWIN_RANGE_HZ
    step = round(RATE / furthest_hz / 8)
    swing = track(audio[: round(TWIN_SECONDS * RATE)], hz, 1 / furthest_hz)[::step]
    places = np.arange(len(swing))
    swing /= np.exp(np.polyval(np.polyfit(places, np.log(np.abs(swing) + 1e-12), 2), places))
    sizes = np.abs(fft.fft(swing * np.hamming(len(swing)), 8 * len(swing)))
    offsets = fft.fftfreq(len(sizes), step / RATE)
    offsets -= offsets[sizes.argmax()]
    is_near = (np.abs(offsets) > nearest_hz) & (np.abs(offsets) < furthest_hz)
    is_peak = (sizes > np.roll(sizes, 1)) & (sizes > np.roll(sizes, -1))
    shares = sizes / sizes.max() * (is_near & is_peak)
    return hz + float(offsets[shares.argmax()]), float(shares.max())


def fade_db(audio: Floats) -> float:
    """Return how far the last quarter of a sound is below its loudest quarter."""
    levels = decibels(frame_powers(audio, len(audio) // 4))
    return float(levels.max() - levels[-1])


def _onset(audio: Floats, rate: float) -> int:
    """Return the sample at which the stroke begins, after any small noise that comes before it."""
    sizes = np.abs(audio) / np.abs(audio).max()
    heard = np.flatnonzero(sizes[: np.argmax(sizes > LEAD_IN_AMPLITUDE) + 1] > ONSET_AMPLITUDE)
    return int(heard[np.diff(heard, prepend=-np.inf) > LEAD_IN_SECONDS * rate][-1])


def _end(audio: Floats) -> int:
    """Return the sample at which a second stroke begins, or else the length of the sound."""
    end = next_onset(audio, RATE) if len(audio) > ALONE_SECONDS * RATE else None
    if end is None or np.abs(audio[end:]).max() < LATER_NOTE_SHARE * np.abs(audio).max():
        return len(audio)
    news = f"another stroke comes {end / RATE:.2f} s after the first"
    if end < ALONE_SECONDS * RATE:
        raise ValueError(f"{news}: calibration needs one stroke, left to ring")
    warn(f"{news}, so only the first is used")
    return end


def find_stroke(planar: Audio, rate: float) -> Floats:
    """Return the first stroke in mono at RATE. Raise ValueError if it cannot be used."""
    if not planar.size or np.abs(audio := mono(planar)).max() < SILENT_PEAK:
        raise ValueError("the recording is silent")
    check_single(planar, rate)
    audio = audio[_onset(audio, rate) :][: round(LONGEST_SECONDS / UNFADED_SHARE * rate)]
    if len(audio) < SHORTEST_SECONDS * rate:
        raise ValueError(
            f"the stroke is too short: it lasts {len(audio) / rate:.3f} s, and calibration needs "
            f"{SHORTEST_SECONDS} s"
        )
    audio = soxr.resample(audio, rate, RATE) if rate != RATE else audio
    return audio[: round(UNFADED_SHARE * _end(audio))]


def _room(powers: Floats) -> Floats:
    """Return the power in each row of the room's steady noise, which is no part of the stroke."""
    powers = powers[:, : len(views()[0].edges) - 1]
    powers = powers[:, np.isfinite(powers[0])]
    if powers.shape[1] < FEWEST_COLUMNS:
        return np.zeros(len(ROWS_HZ))
    earlier, last = powers[:, -4:-2].mean(axis=1), powers[:, -2:].mean(axis=1)
    fall = ndimage.median_filter(decibels(earlier) - decibels(last), ROOM_ROWS)
    level = np.minimum(last, 2 * ndimage.median_filter(last, ROOM_ROWS))
    is_room = (fall < ROOM_FALL_DB) & (decibels(level) < decibels(powers.max()) + ROOM_DB)
    return np.where(is_room, level, 0)


class Stroke(NamedTuple):
    """What a piece is fitted to."""

    powers: Floats  # the spectrogram, against the stroke's level
    room: Floats  # the steady noise in each of its rows
    modes_hz: Floats  # from the most important to the least
    ring_seconds: float


def describe(audio: Floats, modes_hz: Floats) -> Stroke:
    """Return the Stroke for some audio from `find_stroke`."""
    size = round(LEVEL_SECONDS * RATE)
    scaled = audio / np.sqrt(np.sum(audio[:size] ** 2) / size)
    ring = ring_seconds(frame_powers(scaled, RING_FRAME), RING_FRAME / RATE)
    powers = _spectrogram(scaled)
    return Stroke(powers, _room(powers), modes_hz, ring)
