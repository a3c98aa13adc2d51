"""Fits a PercussionSynth to tuned percussion: bars, bells, steel pans and kettledrums."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common.audio import Audio
from .._instruments.model import Floats
from .._instruments.percussion_synth import PercussionSynth
from .._instruments.pieces import DECAY_EXPONENT, KEYS
from .evening import even_gains
from .excerpt import decibels
from .piece_fit import (
    DOUBLED_MODES,
    QUICK,
    QUICK_TIME,
    SLOW_TIME,
    Envelope,
    Fit,
    choose_modes,
    fit_piece,
)
from .strike_pitch import find_pitch, midi_pitch, mode_seconds
from .stroke import RATE, Stroke, describe, fade_db, find_stroke, find_twin, swell_seconds

STEADY_SECONDS, STEADY_DB = 1, 1  # A sound that is so long, and fades by less, was not struck.
# A peak below such a multiple of the pitch is the room or another bar, and does not follow a key.
ROOM_RATIO, NEIGHBOUR_RATIO = 0.25, 1.2
SPACING_HZ = 10  # The dense modes of the frame and the resonators are too close to hear singly.
MODE_SEMITONES, BAND_SEMITONES = 2, 6  # A bar has a say this far from its own pitch.
SAME_MODE = 0.04  # Two bars have the same mode if its ratio differs by less than this share.
# Metal bars ring for more than so many periods, and wooden ones for far fewer. If the strongest
# overtone between these ratios is two octaves up, they are a vibraphone's, which has a damper.
METAL_PERIODS, OVERTONE_RATIOS = 1500, (2.3, 6.5)
DAMPER_SECONDS = 0.6
# Kettledrums are added up to this key. They ring almost as long as real ones, to have a pitch.
HIGHEST_KEY, SMALLER_EXPONENT = 115, -0.25
# The overtones above this ratio swell, as a steel pan's do, if most strokes take longer than this.
SWELLING_RATIO, SHORTEST_SWELL_SECONDS = 2.5, 0.032
FAINTEST_TWIN = 0.15  # A twin with less of its mode's amplitude is left out.


class BarNote(NamedTuple):
    """One stroke of a tuned instrument. Its first mode is the one that gives the pitch."""

    pitch: float
    stroke: Stroke
    is_vibraphone: bool
    is_kettle: bool
    swell_seconds: float
    twins: Floats  # for each mode, its twin's frequency and amplitude as shares of its own


def measure(planar: Audio, rate: float, pitch: float | None) -> BarNote:
    """Analyse one stroke, whose pitch may be known. Raise ValueError if it cannot be used."""
    audio = find_stroke(planar, rate)
    found = find_pitch(audio, pitch)
    if len(audio) > STEADY_SECONDS * RATE and fade_db(audio) < STEADY_DB:
        raise ValueError("the sound does not die away, as a stroke does")
    lowest_hz = found.hz * (NEIGHBOUR_RATIO if found.source == "bar" else ROOM_RATIO)
    modes_hz = choose_modes(audio, [found.mode_hz], lowest_hz)
    ratios = modes_hz / found.hz
    overtones = ratios[(ratios > OVERTONE_RATIOS[0]) & (ratios < OVERTONE_RATIOS[1])]
    is_vibraphone = (
        found.source == "bar"
        and np.any(np.abs(np.log(overtones[:1] / 4)) < SAME_MODE)
        and mode_seconds(audio, found.hz) * found.hz > METAL_PERIODS
    )
    return BarNote(
        midi_pitch(found.hz),
        describe(audio, modes_hz),
        bool(is_vibraphone),
        found.source == "kettle",
        swell_seconds(audio, SWELLING_RATIO * found.hz),
        np.array([find_twin(audio, hz) / np.array([hz, 1]) for hz in modes_hz]),
    )


def _evened(fits: dict[int, Fit]) -> Iterator[tuple[int, Fit]]:
    """Move each bar's levels and decay times towards those of the bars near it.

    Recorded bars differ by chance, and each is played by several keys, which would show that.
    """
    pitches, bands = np.array(list(fits)), [fit.bands for fit in fits.values()]
    for pitch, own in fits.items():
        near, wide = (
            np.exp(-0.5 * ((pitches - pitch) / semitones) ** 2)
            for semitones in (MODE_SEMITONES, BAND_SEMITONES)
        )
        likes = []
        for other_pitch, other in fits.items():
            ratio = 2 ** ((pitch - other_pitch) / 12)
            gaps = np.abs(np.log(np.c_[own.modes_hz] / (ratio * other.modes_hz)))
            nearest = gaps.argmin(axis=1)
            like = other.modes[nearest]
            like[:, [SLOW_TIME, QUICK_TIME]] += DECAY_EXPONENT * np.log(ratio)
            is_single = nearest >= DOUBLED_MODES
            like[is_single, QUICK : QUICK_TIME + 1] = own.modes[is_single, QUICK : QUICK_TIME + 1]
            is_mutual = gaps.argmin(axis=0)[nearest] == np.arange(len(nearest))
            likes.append(
                np.where(np.c_[is_mutual & (gaps.min(axis=1) < SAME_MODE)], like, own.modes)
            )
        yield (
            pitch,
            own._replace(modes=np.average(likes, 0, near), bands=np.average(bands, 0, wide)),
        )


def _envelopes(loudest: dict[int, BarNote]) -> dict[int, Envelope]:
    """Return each key's swell, which is moved towards those of the keys near it."""
    pitches, swells = np.array([(note.pitch, note.swell_seconds) for note in loudest.values()]).T
    if np.median(swells) < SHORTEST_SWELL_SECONDS:
        return dict.fromkeys(loudest, Envelope())
    weights = np.exp(-0.5 * ((pitches - np.c_[pitches]) / BAND_SEMITONES) ** 2)
    evened = np.exp(weights @ np.log(swells) / weights.sum(axis=1)).round(4).tolist()
    return {key: Envelope(swell_seconds=swell) for key, swell in zip(loudest, evened, strict=True)}


def _bar(pitch: int, fit: Fit, twins: Floats) -> dict[str, Any]:
    """Return a piece. Modes that swell are driven by others, and so they also beat."""
    bar = {"pitch": pitch, "spacing_hz": SPACING_HZ} | fit.tables()
    if not fit.envelope.swell_seconds:
        return bar
    modes = np.array(bar["modes"])
    ratios, shares = twins[np.abs(modes[:, :1] - fit.modes_hz).argmin(axis=1)].T
    beats = shares > FAINTEST_TWIN
    modes[beats, 1] -= decibels(1 + shares[beats] ** 2)  # The pair has the power that was fitted.
    others = modes[beats]
    others[:, 0] *= ratios[beats]
    others[:, 1] += decibels(shares[beats] ** 2)
    modes = np.vstack([modes, others]).round(3)
    return bar | {"modes": modes.tolist(), "swell_seconds": fit.envelope.swell_seconds}


def _smaller(drum: dict[str, Any], pitch: int) -> dict[str, Any]:
    """Return a kettledrum at a higher pitch. Its thump is the head's own, so that rises too."""
    ratio = 2 ** ((pitch - drum["pitch"]) / 12)
    stretch, tables = ratio**SMALLER_EXPONENT, {}
    for name, factors in (
        ("modes", [ratio, 1, stretch, 1]),
        ("bands", [ratio, 1, stretch, 1, 1, 1]),
    ):
        rows = (np.reshape(drum[name], (-1, len(factors))) * factors).round(3)
        tables[name] = rows[rows[:, 0] < RATE / 2].tolist()
    return drum | tables | {"pitch": pitch}


def build(
    notes: list[BarNote],
    velocities: list[int],
    keys: list[int],
    voiced: Mapping[str, Any] | None = None,
) -> PercussionSynth:
    """Return an instrument with a bar for each key. `voiced` has settings for all the bars."""
    fits: dict[int, Fit] = {}
    twins: dict[int, Floats] = {}
    rising = sorted(range(len(keys)), key=lambda k: (keys[k], velocities[k], -k))
    loudest_notes = {keys[k]: notes[k] for k in rising}
    for key, envelope in _envelopes(loudest_notes).items():
        layers, loudest = [k for k, other in enumerate(keys) if other == key], loudest_notes[key]
        fit = fit_piece(
            [notes[k].stroke for k in layers],
            [velocities[k] for k in layers],
            envelope,
            loudest.stroke.modes_hz[0],
        )
        pitch = round(loudest.pitch)
        pitch = min(pitch + (pitch in fits), KEYS - 1)  # Two mistuned keys can round alike.
        twins[pitch] = loudest.twins
        fits[pitch] = fit._replace(modes_hz=fit.modes_hz * 2 ** ((pitch - loudest.pitch) / 12))
    bars = [_bar(pitch, fit, twins[pitch]) for pitch, fit in _evened(fits)]
    if np.mean([note.is_kettle for note in notes]) >= 1 / 2:
        top = max(fits)
        bars += [_smaller(bars[-1], pitch) for pitch in range(top + 6, HIGHEST_KEY, 12)]
    is_damped = np.mean([note.is_vibraphone for note in notes]) >= 1 / 2
    synth = PercussionSynth(bars=[bar | dict(voiced or {}) for bar in bars])
    if is_damped:
        synth.release_seconds = DAMPER_SECONDS
    synth.gain_db = even_gains(synth)
    return synth
