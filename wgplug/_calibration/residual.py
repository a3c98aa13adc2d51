"""Measures what lies between a note's partials: the thump, the pick's noise and the body's ring.

Apart from the few modes that modes.py finds, it is so dense that an envelope in each half-octave
band describes it.
"""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, optimize

from .._instruments.model import BANDS_HZ, Floats
from .._kernels import SIZES
from .analysis import Analysis
from .comb import blackman_harris
from .decays import DB, T60
from .excerpt import TINY_POWER, decibels

BAND_EDGES_HZ = BANDS_HZ[0] * 2 ** ((np.arange(len(BANDS_HZ) + 1) - 0.5) / 2)
BURST_SECONDS = np.array([0.012, 0.03, 0.07])  # These T60s are tried for the first stage,
RING_SECONDS = np.geomspace(0.16, 4, 11)  # and these for the second.
LEVELS, TIMES = slice(0, 4, 2), slice(1, 4, 2)  # These are the columns of a residual.
LOBE_BINS = 4  # The window spreads a partial over this many bins on each side.
WINDOW_PERIODS = 14  # This leaves about half of the bins clear of the partials.
SHORTEST_WINDOW_SECONDS = 0.046  # This puts a bin in even the lowest band.
EARLY_SECONDS = 0.12  # Later frames count for less and less, since there are so many of them.
LONGEST_BODY_SECONDS = 0.8  # A longer ring is the room's, or an open string's.
HOP_SECONDS, FITTED_SECONDS = 0.02, 2
QUIETEST_DB = -100  # Below the loudest partial. Nothing under this is kept.


class Bands(NamedTuple):
    """The power between a note's partials, as (bands, frames), and how it was measured."""

    heard: Floats  # NaN for a band that has no bin clear of the partials
    string: Floats  # the same, for the fitted string alone
    partials_hz: Floats
    rate: float
    size: int  # of the window
    quietest_db: float

    @property
    def samples(self) -> int:
        """The length of the audio that the frames cover."""
        return round(self.heard.shape[1] * HOP_SECONDS * self.rate) + self.size


def near_partials(hz: Floats, partials_hz: Floats, width_hz: float) -> NDArray[np.bool_]:
    above = np.searchsorted(partials_hz, hz).clip(1, len(partials_hz)) - 1
    nearest = partials_hz[[above, np.minimum(above + 1, len(partials_hz) - 1)]]
    return np.abs(hz - nearest).min(axis=0) < width_hz


def _band_powers(audio: Floats, partials_hz: Floats, rate: float, size: int, frames: int) -> Floats:
    """Return the power between the partials, as (bands, frames). Frame 0 is centred on the onset.

    Among the partials it is taken from the median bin, which a stray peak does not move. Above the
    last partial it is everything. A band with no clear bin is NaN.
    """
    hop = round(HOP_SECONDS * rate)
    padded = np.pad(audio, (size // 2, size + hop * frames)).astype(np.float32)
    window = blackman_harris(size).astype(np.float32)
    parts = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop][:frames] * window
    density = np.abs(fft.rfft(parts)) ** 2 * 2 / (rate * np.sum(window**2))
    hz = fft.rfftfreq(size, 1 / rate)
    clear = ~near_partials(hz, partials_hz, LOBE_BINS * rate / size)
    powers = np.full((len(BANDS_HZ), frames), np.nan)
    for band, (low, high) in enumerate(pairwise(BAND_EDGES_HZ)):
        bins = density[:, clear & (hz >= low) & (hz < high)]
        if bins.shape[1] > 4 and partials_hz[0] < high and low < partials_hz[-1]:
            powers[band] = np.median(bins, axis=1) / np.log(2) * (high - low)  # as for any noise
        elif bins.size:
            powers[band] = bins.mean(axis=1) * (high - low)
    return powers


def _windowed_decays(decay_seconds: Floats, window_seconds: float, frames: int) -> Floats:
    """Return how the frames see a power that starts at 1 and falls with each T60."""
    steps = 256
    weights = blackman_harris(steps) ** 2
    offsets = ((np.arange(steps) + 0.5) / steps - 0.5) * window_seconds
    seconds = HOP_SECONDS * np.arange(frames)[:, None] + offsets
    falls = np.exp(-2 * T60 * np.maximum(seconds, 0) / decay_seconds[:, None, None])
    return (falls * (seconds > 0)) @ weights / weights.sum()


def _fit_band(heard: Floats, explained: Floats, shapes: Floats) -> tuple[float, ...]:
    """Return the burst's power and T60, and the ring's. `shapes` has the bursts, then the rings.

    A steady floor is fitted too, and left out: it is the recording's hiss, and not the instrument.
    """
    scale = np.exp(ndimage.gaussian_filter1d(np.log(heard + TINY_POWER), 1, mode="nearest"))
    weights = 1 / (scale * np.sqrt(1 + np.arange(len(heard)) * HOP_SECONDS / EARLY_SECONDS))
    stages = list(zip(shapes * weights, [*BURST_SECONDS, *RING_SECONDS], strict=True))
    fits = []
    for (burst, burst_seconds), (ring, ring_seconds) in product(
        stages[: len(BURST_SECONDS)], stages[len(BURST_SECONDS) :]
    ):
        basis = np.array([burst, ring, weights]).T
        sizes = np.linalg.norm(basis, axis=0)
        powers, error = optimize.nnls(basis / sizes, (heard - explained) * weights)
        powers /= sizes
        fits.append((error, powers[0], burst_seconds, powers[1], ring_seconds))
    return min(fits)[1:]


def measure_bands(analysis: Analysis, played: Floats) -> Bands:
    """Measure a recorded note, and what its string alone plays."""
    size = fft.next_fast_len(
        round(max(WINDOW_PERIODS / analysis.hz[0], SHORTEST_WINDOW_SECONDS) * analysis.rate), True
    )
    seconds = min(FITTED_SECONDS, max(analysis.tracks.seconds[-1] - size / analysis.rate / 2, 0.2))
    frames = round(seconds / HOP_SECONDS)
    how = analysis.hz, analysis.rate, size
    heard, string = (_band_powers(audio, *how, frames) for audio in (analysis.note, played))
    return Bands(heard, string, *how, DB * np.log(analysis.decays.amplitudes.max()) + QUIETEST_DB)


def fit_residual(bands: Bands, ring: Floats) -> Floats:
    """Return each band's row of a note's `residual`. `ring` is the sound of the body's modes."""
    heard, _, partials_hz, rate, size, quietest = bands
    explained = bands.string + _band_powers(ring, partials_hz, rate, size, heard.shape[1])
    shapes = _windowed_decays(np.r_[BURST_SECONDS, RING_SECONDS], size / rate, heard.shape[1])
    known = np.flatnonzero(~np.isnan(heard[:, 0]))
    fits = [_fit_band(heard[k], explained[k], shapes) for k in known]
    bursts, burst_seconds, rings, ring_seconds = np.array(fits).T
    # A fit leaves one stage at exactly 0 where the other can stand in for it. That would be a hole
    # once notes are blended in decibels, so each stage has a little of the other.
    ring_seconds[rings < bursts / 1000] = RING_SECONDS[0]
    burst_seconds[bursts < rings / 10] = BURST_SECONDS[1]
    bursts, rings = np.maximum(bursts, rings / 10), np.maximum(rings, bursts / 1000)
    columns = decibels(bursts), np.log(burst_seconds), decibels(rings), np.log(ring_seconds)
    rows = np.array([np.interp(np.arange(len(BANDS_HZ)), known, column) for column in columns]).T
    rows[BAND_EDGES_HZ[:-1] > rate / 2, LEVELS] = quietest
    rows[:, LEVELS], rows[:, TIMES] = rows[:, LEVELS].clip(quietest), np.exp(rows[:, TIMES])
    return rows


def body_decay_seconds(residuals: Floats) -> tuple[float, ...]:
    """Return the T60 of the body's bass, middle and treble, from (notes, bands, 4) residuals.

    It is the lower quartile of the rings'. The burst is the pick's or the hammer's own noise, and
    the longer rings are mostly the strings'.
    """
    seconds = residuals[..., -1]
    groups = np.searchsorted([SIZES["BASS_EDGE_HZ"], SIZES["TREBLE_EDGE_HZ"]], BANDS_HZ)
    medians = [np.percentile(seconds[:, groups == group], 25) for group in range(3)]
    return tuple(np.minimum.accumulate(medians).clip(max=LONGEST_BODY_SECONDS).round(2).tolist())
