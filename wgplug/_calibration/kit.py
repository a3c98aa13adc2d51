"""Fits a PercussionSynth to a kit, which has a drum, a cymbal or another piece on each key."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._common.audio import Audio
from .._instruments.model import Floats
from .._instruments.percussion_synth import PercussionSynth
from .._midi.note import Note
from .._parameters.key_curve import KeyCurve
from .evening import TRIAL_RATE, TRIAL_SECONDS, note_loudness
from .excerpt import decibels, frame_powers
from .piece_fit import (
    FALL_SECONDS,
    LATE_SECONDS,
    NORMAL_VELOCITY,
    Envelope,
    choose_modes,
    falling_times,
    fit_piece,
)
from .stroke import RATE, Stroke, describe, fade_db, find_stroke, track

STEADY_DB = 2.5  # A sound that fades by less than this was not struck.
# General MIDI's closed, pedal and open hi-hats stop one another.
HI_HAT_KEYS = 42, 44, 46
SPACING_RANGE_HZ, SPACING_SECONDS = (6, 12), 25  # The spacing is the latter over a piece's T60.

RATTLE_HZ, RATTLE_SECONDS = (1000, 8000), (0.02, 0.3)  # The wash is compared in such halves.
RINGING_LIKENESS = 0.5  # The halves' spectra correlate this well in a wash with no noise.
SMOOTHING_BINS = 41

HIGHEST_HEAD_HZ = 400  # A piece whose strongest mode is higher has no head whose pitch could fall.
FALL_MARKS = 0, 0.06, 0.15, 0.27, 0.42  # The pitch is measured between these times.
FALL_PERIODS, FALL_RANGE_CENTS = 3, (15, 900)

# A scrape, a clap or a shake stays within HELD_DB of its peak for longer than one stroke would.
HELD_DB, HELD_FRAME, SHORTEST_HELD_SECONDS = 5, 256, 0.03
REPEAT_SECONDS, MOST_REPEATS = 0.012, 100
REPEATS_GAIN = 0.9  # They are kept if they leave less than this share of the error.

KIT_LOUDNESS_DB = -34  # This is the median key's.
NORMALISED_DB = 1.5  # The keys were normalised if most of their peaks are this near the highest.
HIGHEST_PEAK_DB = -3  # No stroke at velocity 127 goes above this.


class KitNote(NamedTuple):
    """One stroke of a piece of a kit."""

    pitch: float  # its key
    stroke: Stroke
    loudness_db: float
    peak_db: float
    rattle: float
    fall_cents: float
    held_seconds: float


def _rattle(audio: Floats, ring_seconds: float) -> float:
    """Return the share of the treble that is noise. Modes keep their fine spectrum as they fade."""
    size = min(round(np.clip(ring_seconds / 4, *RATTLE_SECONDS) * RATE), len(audio) // 2)
    halves = audio[: 2 * size].reshape(2, size) * np.hanning(size)
    levels = decibels(np.abs(fft.rfft(halves)) ** 2)
    fine = levels - ndimage.uniform_filter1d(levels, SMOOTHING_BINS)
    first, second = fine[:, slice(*(round(hz * size / RATE) for hz in RATTLE_HZ))]
    likeness = first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9)
    return float(np.clip(1 - likeness / RINGING_LIKENESS, 0, 1))


def _fall_cents(audio: Floats, hz: float) -> float:
    """Return how sharp a drum begins, from its mode near `hz`, or 0 unless that keeps falling."""
    marks, seconds = (np.array(FALL_MARKS) * RATE).astype(int), FALL_PERIODS / hz
    length = marks[-1] + round(seconds * RATE) + 1
    if hz > HIGHEST_HEAD_HZ or len(audio) < length:
        return 0
    phase = np.unwrap(np.angle(track(audio[:length], hz, seconds)))
    heard = hz + np.diff(phase[marks]) / np.diff(marks) * RATE / (2 * np.pi)
    if not np.all(np.diff(np.r_[heard, 0]) < 0):
        return 0
    left = np.exp(-((marks[1:] + marks[:-1]) / RATE + seconds) / 2 / FALL_SECONDS)
    cents = np.polyfit(left, 1200 * np.log2(heard), 1)[0]
    return float(min(cents, FALL_RANGE_CENTS[1])) if cents > FALL_RANGE_CENTS[0] else 0


def measure(planar: Audio, rate: float, pitch: float | None) -> KitNote:
    """Analyse one stroke of the piece on key `pitch`. Raise ValueError if it cannot be used."""
    if pitch is None:
        raise ValueError("a piece of a kit needs a key")
    audio = find_stroke(planar, rate)
    if fade_db(audio) < STEADY_DB:
        raise ValueError("the sound does not die away, as a stroke does")
    modes_hz = choose_modes(audio)
    if cents := _fall_cents(audio, modes_hz[0]) if len(modes_hz) else 0:
        # A fall smears the peaks, so they are found again in a copy that is slowed to undo it.
        times = falling_times(len(audio), cents)
        modes_hz = choose_modes(np.interp(np.arange(len(audio)), times, audio))
    stroke, levels = describe(audio, modes_hz), decibels(frame_powers(audio, HELD_FRAME))
    start = np.zeros((1, round(TRIAL_SECONDS * RATE)), np.float32)
    start[0, : len(audio)] = audio[: start.shape[1]]
    return KitNote(
        pitch,
        stroke,
        note_loudness(start, RATE),
        float(20 * np.log10(np.abs(planar).max())),
        _rattle(audio, stroke.ring_seconds),
        cents,
        np.flatnonzero(levels > levels.max() - HELD_DB)[-1] * HELD_FRAME / RATE,
    )


def _piece(layers: dict[int, KitNote], voiced: Mapping[str, Any]) -> dict[str, Any]:
    """Return the piece for a key's {velocity: note}."""
    velocity = max(layers)
    loudest, strokes = layers[velocity], [note.stroke for note in layers.values()]
    spacing = np.clip(SPACING_SECONDS / loudest.stroke.ring_seconds, *SPACING_RANGE_HZ)
    piece: dict[str, Any] = {"spacing_hz": round(spacing), "rattle": round(loudest.rattle, 2)}
    if loudest.fall_cents:  # The kernel's fall grows with the square of the velocity.
        cents = min(loudest.fall_cents * (NORMAL_VELOCITY / velocity) ** 2, FALL_RANGE_CENTS[1])
        piece |= {"fall_cents": round(cents), "fall_seconds": FALL_SECONDS}
    envelope = Envelope(**{key: voiced[key] for key in Envelope._fields if key in voiced})
    envelope = envelope._replace(repeat_seconds=envelope.repeat_seconds or REPEAT_SECONDS)
    cents = piece.get("fall_cents", 0)
    fit = fit_piece(strokes, list(layers), envelope, fall_cents=cents)
    if "repeats" not in voiced and loudest.held_seconds > SHORTEST_HELD_SECONDS:
        count = min(round(loudest.held_seconds / REPEAT_SECONDS), MOST_REPEATS)
        seconds = round(min(loudest.held_seconds / count - LATE_SECONDS, 1), 4)
        envelope = envelope._replace(repeats=count, repeat_seconds=seconds)
        repeated = fit_piece(strokes, list(layers), envelope, fall_cents=cents)
        if repeated.error_db < REPEATS_GAIN * fit.error_db:
            fit = repeated
    if fit.envelope.repeats:
        piece |= {"repeats": fit.envelope.repeats, "repeat_seconds": fit.envelope.repeat_seconds}
    return piece | dict(voiced) | fit.tables()


def _gains(synth: PercussionSynth, loudest: dict[int, tuple[int, KitNote]]) -> KeyCurve:
    """Return gains that balance the keys as their loudest (velocity, note) were recorded.

    Normalised recordings have lost their balance, so those keys are made equally loud.
    """

    def play(key: int, velocity: int) -> Audio:
        return synth([Note(key, 0, 1, velocity)], TRIAL_SECONDS, TRIAL_RATE)

    peaks = np.array([note.peak_db for _, note in loudest.values()])
    is_normalised = np.quantile(peaks, 0.25) > peaks.max() - NORMALISED_DB
    usual = np.array([note_loudness(play(key, NORMAL_VELOCITY), TRIAL_RATE) for key in loudest])
    gains = -usual
    if not is_normalised:
        gains = np.array(
            [
                note.loudness_db - note_loudness(play(key, velocity), TRIAL_RATE)
                for key, (velocity, note) in loudest.items()
            ]
        )
    gains += KIT_LOUDNESS_DB - np.median(usual + gains)
    room = HIGHEST_PEAK_DB - 20 * np.log10([np.abs(play(key, 127)).max() + 1e-9 for key in loudest])
    gains = np.minimum(gains, room) if is_normalised else gains + min((room - gains).min(), 0)
    gains = gains.round(1).clip(PercussionSynth.gain_db.low, PercussionSynth.gain_db.high)
    return KeyCurve(dict(zip(loudest, gains.tolist(), strict=True)))


def build(
    notes: list[KitNote],
    velocities: list[int],
    keys: list[int],
    voiced: Mapping[int, Mapping[str, Any]] | None = None,
) -> PercussionSynth:
    """Return a kit with a piece on each MIDI key. `voiced` has settings for some of the keys."""
    by_key: dict[int, dict[int, KitNote]] = {key: {} for key in sorted(keys)}
    for note, velocity, key in zip(notes, velocities, keys, strict=True):
        by_key[key][velocity] = note
    pieces = [
        {"pitch": key}
        | ({"choke": 1} if key in HI_HAT_KEYS else {})
        | _piece(layers, (voiced or {}).get(key, {}))
        for key, layers in by_key.items()
    ]
    synth = PercussionSynth(kit=pieces)
    synth.gain_db = _gains(synth, {key: max(layers.items()) for key, layers in by_key.items()})
    return synth
