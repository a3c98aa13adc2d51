"""Builds a bowed instrument from sustained notes.

A bowed string gives the bridge nearly a sawtooth on every instrument. So what is fitted is the
body's colour, which all the notes share, and how the instrument is played: the attack, the vibrato,
the noise, and how the brightness follows pitch and force.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from .._common.audio import Audio
from .._instruments.model import Floats
from .._instruments.soundboard import COLOUR_HZ, GAINS_DB
from .._instruments.string_synth import StringSynth
from .._midi.note import Note, pitch_hz
from .._parameters.key_curve import KeyCurve
from . import plucked
from .bowed_notes import ATTACK_OVER_SECONDS, BowedNote, Tone, steady_tone
from .bowed_notes import measure as measure
from .evening import even_gains
from .excerpt import decibels

COLOUR_RANGE_DB = 50  # Bands further below the loudest are too weak to measure, or to matter.
NOISE_RANGE_DB = 60  # Noise that is further below the loudest partial counts as this far.
FITTING_PASSES = 3  # The later passes correct for the equaliser and the dense modes themselves.
TRIAL_RATE, TRIAL_SECONDS = 44100, 1.6
PLAIN_NOTE_DB = -26  # This is the RMS of a note of velocity 100 on the default synth.
SMOOTHING_SEMITONES = 8  # Each take differs, so a setting follows the notes within about this.
CURVE_SEMITONES = 6  # Such a setting has a point this often.
FLAT_RATIO = 1.25  # If it varies by less, one number stands for it.
LEAST_BOW_NOISE = 0.01
# Each band's noise counts by its width on the mel scale, since the ear merges the lowest bands.
EAR_WIDTHS = COLOUR_HZ / (COLOUR_HZ + 700)
# The bow scrapes all through a short stroke, and a fit of decaying noise finds too little of it.
STROKE_RESIDUAL = 2

# These are not measured. They are the player's habits, and the settings at which the fit begins.
PLAYING = {
    "excitation": "bow",
    "excite_position": 0.11,
    "hardness": 0.5,
    "decay_seconds": 2.5,
    "release_seconds": 0.5,
    "variation": 0.3,
    "resonance": 0.85,
    "legato": True,
    "wander": 0.7,
    "bow_bite": 0.15,
    "vibrato_delay_seconds": 0.12,
}
# The body's T60 in the bass, middle and treble: modes with a Q of 30 to 200, and the open strings.
BODY_DECAY_SECONDS = (0.5, 0.3, 0.15)
BRIGHTNESS, BOW_NOISE, BOW_DYNAMICS = 0.65, 0.2, 0.5
CORNER_HZ, CORNER_RATIO = 500, 30  # The kernel's lowpass is at CORNER_HZ * CORNER_RATIO^brightness.


def _steady_part(synth: StringSynth, pitch: float, velocity: int = 100) -> Audio:
    played: Audio = synth([Note(pitch, 0, 9, velocity)], TRIAL_SECONDS, TRIAL_RATE)
    return played[:, round(ATTACK_OVER_SECONDS * TRIAL_RATE) :]


def _play(synth: StringSynth, pitch: float, velocity: int) -> Tone:
    steady = _steady_part(synth, pitch, velocity).mean(axis=0)
    return steady_tone(steady, TRIAL_RATE, pitch_hz(pitch))


def _smooth_curve(pitches: Floats, values: Floats) -> KeyCurve | float:
    """Return the geometric mean of the values near each pitch, or one number if that is flat."""
    keys = np.arange(round(pitches.min()), pitches.max() + CURVE_SEMITONES, CURVE_SEMITONES)
    weights = 1 / (1 + ((keys[:, None] - pitches) / SMOOTHING_SEMITONES) ** 4)
    means = np.exp(weights @ np.log(values) / weights.sum(axis=1))
    if means.max() < FLAT_RATIO * means.min():
        return round(float(means.mean()), 3)
    return KeyCurve(dict(zip(keys.tolist(), means.round(3).tolist(), strict=True)))


def _along(setting: KeyCurve | float, pitches: Floats) -> Floats:
    points = setting.points if isinstance(setting, KeyCurve) else [(0, setting)]
    values: Floats = np.interp(pitches, *np.array(points).T)
    return values


def _missing_noise_db(recorded: Tone, played: Tone) -> float:
    """Return how much more noise a recording has than the synth, against their partials."""
    gain = np.nanmedian(recorded.partials_db - played.partials_db)
    floor = np.nanmax(recorded.partials_db) - NOISE_RANGE_DB
    wanted, made = np.maximum(recorded.noise_db, floor), np.maximum(played.noise_db + gain, floor)
    heard = np.maximum(wanted, made) > floor
    return (
        float(np.average((wanted - made)[heard], weights=EAR_WIDTHS[heard])) if heard.any() else 0
    )


def _colour_change(errors: Floats) -> Floats:
    """Split (notes, bands) differences into a gain for each note and a colour. Return that."""
    known = np.flatnonzero(np.any(~np.isnan(errors), axis=0))
    errors, colour = errors[:, known], np.zeros(len(known))
    for _ in range(8):
        rest = errors - np.nanmedian(errors - colour, axis=1)[:, None]
        colour = np.nanmedian(rest, axis=0)
    return ndimage.gaussian_filter1d(
        np.interp(range(len(COLOUR_HZ)), known, colour), 0.5, mode="nearest"
    )


def _fit_brightness(synth: StringSynth, errors: Floats, pitches: Floats, forces: Floats) -> None:
    """Set `brightness` and `bow_dynamics` from the tilt that the colour leaves in each note."""
    shifts = np.linspace(-2.5, 2.5, 51)  # of the lowpass's corner, in nepers
    corner = CORNER_HZ * CORNER_RATIO**BRIGHTNESS * forces[:, None, None] ** BOW_DYNAMICS
    tilts = decibels(
        (1 + (COLOUR_HZ / corner) ** 2) / (1 + (COLOUR_HZ / corner / np.exp(shifts[:, None])) ** 2)
    )
    rest = errors[:, None] - tilts
    best = shifts[np.nanstd(rest, axis=2).argmin(axis=1)]
    # The penalty keeps each slope near 0 where the notes say little about it.
    causes = np.c_[(pitches - pitches.mean()) / 12, np.log(forces) - np.log(forces).mean()]
    by_octave, by_force = np.linalg.solve(
        causes.T @ causes + np.eye(2), causes.T @ (best - best.mean())
    )
    synth.bow_dynamics = round(float(np.clip(BOW_DYNAMICS + by_force, 0.25, 1)), 2)
    ends = np.array([np.floor(pitches.min()), np.ceil(pitches.max()) + 1])
    levels = BRIGHTNESS + by_octave * (ends - pitches.mean()) / 12 / np.log(CORNER_RATIO)
    synth.brightness = KeyCurve(
        dict(zip(ends.tolist(), levels.clip(0, 1).round(2).tolist(), strict=True))
    )


def _set_colour(synth: StringSynth, gains_db: Floats) -> None:
    points = np.c_[COLOUR_HZ.round(), gains_db.clip(*GAINS_DB).round(1)].tolist()
    synth.soundboard = {**synth.soundboard, "colour": points}


def build_sustained(notes: list[BowedNote], velocities: list[int], **playing: Any) -> StringSynth:
    """Make the instrument, by playing each note on it and correcting what differs.

    `playing` has settings that replace the usual ones during the fit, such as those of a section.
    """
    pitches = np.array([note.pitch for note in notes])
    depth = float(np.median([note.vibrato_cents for note in notes]))
    synth = StringSynth(
        **PLAYING,  # type: ignore[arg-type]
        soundboard={"decay_seconds": BODY_DECAY_SECONDS},
        brightness=BRIGHTNESS,
        bow_noise=BOW_NOISE,
        bow_dynamics=BOW_DYNAMICS,
        vibrato_cents=round(min(depth, StringSynth.vibrato_cents.high), 1),
        vibrato_hz=round(float(np.median([note.vibrato_hz for note in notes])), 1),
    )
    for name, value in playing.items():
        setattr(synth, name, value)
    recorded = np.array([note.tone.partials_db for note in notes])
    recorded[recorded < np.nanmax(recorded, axis=1, keepdims=True) - 1.5 * COLOUR_RANGE_DB] = np.nan
    colour, noises = np.zeros(len(COLOUR_HZ)), np.full(len(notes), BOW_NOISE)
    for number in range(FITTING_PASSES):
        tones = list(map(_play, [synth] * len(notes), pitches, velocities))
        errors = recorded - np.array([tone.partials_db for tone in tones])
        change = _colour_change(errors)
        if number == 0:
            _fit_brightness(synth, errors - change, pitches, (np.array(velocities) / 100) ** 2)
        else:  # The noise passes through the colour, so it waits for that.
            missing_db = np.array(list(map(_missing_noise_db, [n.tone for n in notes], tones)))
            wanted = (noises * 10 ** (missing_db / 20)).clip(LEAST_BOW_NOISE, 1)
            synth.bow_noise = curve = _smooth_curve(pitches, wanted)
            noises = _along(curve, pitches)
        colour = colour + change
        colour = np.maximum(colour - colour.max(), -COLOUR_RANGE_DB)
        _set_colour(synth, colour)
    # The colour takes the level that all the notes need, so that `gain_db` has its usual meaning.
    powers = np.array([_steady_part(synth, pitch).var() for pitch in pitches])
    _set_colour(synth, colour + round(PLAIN_NOTE_DB - np.median(decibels(powers))))
    synth.attack_seconds = _smooth_curve(pitches, np.array([n.attack_seconds for n in notes]))
    synth.gain_db = even_gains(synth)
    return synth


def _are_sustained(notes: list[BowedNote | plucked.PluckedNote]) -> bool:
    return 2 * sum(isinstance(note, BowedNote) for note in notes) >= len(notes)


def odd_notes(
    notes: list[BowedNote | plucked.PluckedNote], velocities: list[int]
) -> Iterator[tuple[int, str]]:
    """Yield the index of each short note among sustained ones, or the other way round.

    The other notes are combined by medians and means, so an odd one does little harm.
    """
    sustained = _are_sustained(notes)
    this, most = ("short", "sustained") if sustained else ("sustained", "short")
    for index, note in enumerate(notes):
        if isinstance(note, BowedNote) != sustained:
            yield index, f"it is {this}, and most of the notes are {most}"


def build(
    notes: list[BowedNote | plucked.PluckedNote], velocities: list[int], keys: list[int]
) -> StringSynth:
    """Make the instrument. Short notes make one whose notes die away while their keys are held."""
    if _are_sustained(notes):
        held = [(n, v) for n, v in zip(notes, velocities, strict=True) if isinstance(n, BowedNote)]
        return build_sustained([note for note, _ in held], [velocity for _, velocity in held])
    short = {k: note for k, note in enumerate(notes) if isinstance(note, plucked.PluckedNote)}
    velocities, keys = [velocities[k] for k in short], [keys[k] for k in short]
    return plucked.build(list(short.values()), velocities, keys, STROKE_RESIDUAL)
