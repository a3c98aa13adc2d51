"""Fits the ranks of the ready-made pipe organ, for refit_winds.py.

Each recording has all the ranks at once. Only the 16-foot pipe sounds at the odd harmonics of its
pitch, and its even ones are taken to lie between those. What is left has the harmonics of the
8-foot pitch, and is divided in the same way. The last rank takes the rest, mixtures included.
"""

import numpy as np

import wgplug as wg
from wgplug._calibration.evening import KEYS, even_gains
from wgplug._calibration.excerpt import decibels
from wgplug._calibration.wind_radiation import fit_radiation
from wgplug._calibration.wind_spectra import Spectrum, Targets
from wgplug._instruments.ranks import semitones_of

FEET = (16, 8, 4, 2)
UNISON = FEET.index(8)
MOST_SHARE = 0.5  # A pipe takes at most this share of a harmonic that the next rank also has.
LEVEL_SEMITONES = 4  # A recording has a say in the level of a rank about this far away.
TRIAL_SECONDS, TRIAL_RATE = 0.8, 48000


def split(spectrum):
    """Yield each rank's spectrum, and its level in dB against the whole note."""
    left = 10 ** (spectrum.levels / 10)
    for place, feet in enumerate(FEET):
        own, numbers, step = left.copy(), np.arange(len(left)), 2**place
        if feet != FEET[-1]:
            between = 10 ** (np.interp(numbers[1::2], numbers[::2], decibels(left[::2])) / 10)
            own[1::2] = np.minimum(between, MOST_SHARE * left[1::2])
        left, level = (left - own)[1::2], decibels(own.sum())
        noise = spectrum.noise[step - 1 :: step] - level
        yield Spectrum(step * spectrum.first_hz, decibels(own) - level, noise), level


def pipe_levels(synth, pitches):
    """Return the level in dB of a pipe at each pitch, once it has spoken."""
    notes = (synth([wg.Note(pitch, 0, 9)], TRIAL_SECONDS, TRIAL_RATE, 1)[0] for pitch in pitches)
    return decibels(np.array([np.mean(note[len(note) // 2 :] ** 2) for note in notes]))


def fit_rank(feet, pipes, keys, voiced, detail):
    """Return the rows and the breath noise of a rank, from its part of each recorded key."""
    spectra, levels = zip(*pipes, strict=True)
    targets = Targets([{100: spectrum} for spectrum in spectra], detail)
    fitted = fit_radiation(wg.WindSynth(**voiced), targets)
    rows = np.array(fitted["radiation"]["loud"])
    distances = (rows[:, :1] - semitones_of(feet)).clip(min(keys), max(keys)) - keys
    weights = np.exp(-0.5 * (distances / LEVEL_SEMITONES) ** 2)
    steady = wg.WindSynth(**voiced | fitted | {"wander": 0, "variation": 0, "attack_seconds": 0.01})
    heard = pipe_levels(steady, rows[:, 0])
    rows[:, 1] += weights @ levels / weights.sum(axis=1) - heard + np.median(heard)
    return rows, fitted["breath_noise"]


def fit_organ(notes, voiced, detail):
    """Return an organ with the `voiced` settings, whose keys all have the usual loudness."""
    keys = np.array([note.pitch for note in notes])
    parts = zip(*(split(note.lower_spectrum) for note in notes), strict=True)
    fits = [fit_rank(*rank, keys, voiced, detail) for rank in zip(FEET, parts, strict=True)]

    def with_gains(gains):
        ranks = []
        for feet, (rows, _) in zip(FEET, fits, strict=True):
            levels = rows[:, 1] + np.interp(rows[:, 0] - semitones_of(feet), KEYS, gains)
            voicing = np.c_[rows[:, 0], levels.round(1), rows[:, 2:]]
            ranks.append({"feet": feet, "voicing": voicing.tolist()})
        return wg.WindSynth(**voiced | {"ranks": ranks, "breath_noise": fits[UNISON][1]})

    return with_gains(np.array(even_gains(with_gains(np.zeros(len(KEYS)))).points)[:, 1])
