"""Fits a WindSynth's radiation and breath noise to recorded notes, for refit_instruments.py.

The synth plays each key, and its equaliser is corrected by what differs from the wanted spectrum.
"""

import copy

import numpy as np

import wgplug as wg
from wgplug._instruments.radiation import BANDS, DYNAMICS, INAUDIBLE_HZ, KEY_HZ, bands

from measure import loudness
from wind_spectra import VELOCITIES, Targets, on_grid, read_notes, smoothed, spectrum_of

# Each instrument, and the share that it keeps of each recorded note's own pattern of harmonics.
WINDS = {"clarinet": 1, "saxophone": 1, "oboe": 0.5, "bassoon": 0.7, "flute": 0.7}
WINDS |= {"trumpet": 0.4, "trombone": 0.4, "horn": 0.4}
KEYS = [*range(0, 21, 5), *range(21, 109), *range(111, 128, 4)]
NOISE_KEYS = range(24, 109, 12)
NOISE_HZ = (1000, 6000)  # The noise is matched here, where it is heard most.
RATE, SETTLING_SECONDS, NOTE_SECONDS = 48000, 0.35, 0.8
PASSES = 4
# Below this key, a note is a train of pulses with high peaks. Each key is so many dB quieter.
LOWEST_TONE, SUBSONIC_DB = 35, 0.15
# A harmonic counts less in the fit the further it is below the loudest, and half at this level.
FAINT_DB = -65
REACHED_HZ = 11000
# These penalties keep the gains small and smooth where the harmonics say little about them.
SIZE_PENALTY, BEND_PENALTY = 0.04, 0.03
# Large gains on all the bands, with the level taking them back, would widen every filter.
MEAN_PENALTY, MOST_GAIN_DB = 0.3, 32


def play(synth, key, velocity):
    return synth([wg.Note(key, 0, 9, velocity)], NOTE_SECONDS, RATE, 1)


def spectrum(synth, key, velocity):
    steady = play(synth, key, velocity)[0, round(SETTLING_SECONDS * RATE) :]
    return spectrum_of(steady, RATE, KEY_HZ[key])


def band_slopes(key, gains, count):
    """How many dB each harmonic gains for 1 dB more on each band, near the present `gains`."""
    centres, widths = (table[key] for table in bands())
    numbers = np.arange(1, count + 1)[:, None]
    distances = ((numbers**2 - centres**2) / (numbers * widths)) ** 2
    peaks = 10 ** (gains / 20)
    adjustable = centres * KEY_HZ[key] <= INAUDIBLE_HZ
    return adjustable * (peaks / (distances + peaks) + 1 / (distances * peaks + 1)) / 2


def corrected(key, gains, played, wanted):
    """Take one step of least squares, from the bands' `gains` towards the wanted levels."""
    count = len(wanted)
    per_band = np.interp(np.arange(1, count + 1), *(table[key] for table in bands()))
    weights = (1 + 10 ** ((FAINT_DB - np.maximum(wanted, played)) / 20)) ** -1 / np.sqrt(per_band)
    # A harmonic that the bands hardly reach may be too weak, or it would drag the others with it.
    weights[(np.arange(1, count + 1) * KEY_HZ[key] > REACHED_HZ) & (played < wanted)] *= 0.03
    slopes = np.c_[band_slopes(key, gains, count), np.ones(count)]  # The level is free too.
    own = np.eye(BANDS, BANDS + 1)
    penalties = np.r_[
        SIZE_PENALTY * own,
        BEND_PENALTY * np.diff(own, 2, axis=0),
        MEAN_PENALTY * own.mean(axis=0, keepdims=True),
    ]
    step = np.linalg.lstsq(
        np.r_[slopes * weights[:, None], penalties],
        np.r_[(wanted - played) * weights, -penalties[:, :BANDS] @ gains],
    )[0]
    return (gains + step[:BANDS]).clip(-MOST_GAIN_DB, MOST_GAIN_DB)


def corrected_noise(synth, targets):
    """Return the `breath_noise` that gives the recordings' ratio of noise to harmonics."""
    levels = {}
    for key in NOISE_KEYS:
        pitch = int(np.clip(key, targets.pitches[0], targets.pitches[-1]))
        played = spectrum(synth, pitch, targets.loudest)
        hz = np.geomspace(*NOISE_HZ, 12)
        ours = smoothed(played.hz, played.noise - played.levels, 0.3)
        missing_db = np.mean(on_grid(hz, targets.noise_db(pitch) - ours))
        level = np.interp(pitch, *np.transpose(synth.breath_noise.points)) * 10 ** (missing_db / 20)
        levels[pitch] = round(min(level, wg.WindSynth.breath_noise.high), 3)
    return wg.KeyCurve(levels)


def fit_wind(voiced, targets, loudness_db):
    """Return the settings that are fitted, for a synth that has the voicer's settings."""
    synth = copy.copy(voiced)
    synth.wander = synth.flutter = synth.variation = synth.vibrato_cents = synth.tremolo_db = 0
    synth.breath_noise = {60: wg.WindSynth.breath_noise.default}
    tables = np.zeros((len(DYNAMICS), len(KEYS), 2 + BANDS))
    tables[:, :, 0] = KEYS

    def apply():
        synth.radiation = dict(zip(DYNAMICS, tables.tolist(), strict=True))

    for _ in range(PASSES):
        apply()
        synth.breath_noise = corrected_noise(synth, targets)
        for table, velocity in zip(tables, VELOCITIES, strict=True):
            for key, row in zip(KEYS, table, strict=True):
                played = spectrum(synth, key, velocity).levels
                wanted = targets.levels(key, velocity, len(played))
                row[2:] = corrected(key, row[2:], played, wanted).round()

    quieter = SUBSONIC_DB * np.maximum(LOWEST_TONE - np.array(KEYS), 0)

    def excess(velocity):
        heard = [loudness(play(synth, key, velocity), RATE) for key in KEYS]
        return np.array(heard) + quieter - loudness_db - 40 * np.log10(velocity / 100)

    apply()
    tables[:, :, 1] = [-excess(velocity) for velocity in VELOCITIES]
    apply()
    tables[:, :, 1] = (tables[:, :, 1] - excess(100)).round(1)
    apply()
    return {"breath_noise": synth.breath_noise, "radiation": synth.radiation}


def recorded_targets(name, folder):
    return Targets(read_notes(folder / name), WINDS[name])
