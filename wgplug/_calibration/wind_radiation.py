"""Fits a WindSynth's radiation and breath noise to the spectra that its keys should have.

The synth plays each key, and its equaliser is corrected by what differs from the wanted spectrum.
"""

import copy
from typing import Any

import numpy as np
from scipy import optimize

from .._common.audio import Audio
from .._instruments.model import Floats
from .._instruments.radiation import (
    BAND_WIDTH,
    BANDS,
    DYNAMICS,
    INAUDIBLE_HZ,
    KEY_HZ,
    LEVELS_DB,
    bands,
)
from .._instruments.wind_synth import WindSynth
from .._midi.note import Note
from .._parameters.key_curve import KeyCurve
from .evening import NOTE_LOUDNESS_DB, WINDOW_SECONDS, note_loudness
from .excerpt import decibels
from .wind_spectra import VELOCITIES, Spectrum, Targets, on_grid, spectrum_of

KEYS = [*range(0, 21, 5), *range(21, 128)]
NOISE_KEYS = range(24, 109, 12)
# The noise is matched here, where it is heard most. The noise of lips is a roughness of the tone
# and not a hiss, so for them the band is lowered until it ends at the last harmonic of this level.
NOISE_HZ, NOISE_TOP_DB = np.geomspace(1000, 6000, 12), -35
FIRST_NOISE, LEAST_NOISE = 0.08, 0.001  # The fit multiplies the noise, so it must not reach 0.
RATE = 48000
TRIAL_ATTACK_SECONDS, SETTLING_SECONDS, SETTLING_PERIODS = 0.01, 0.1, 8
TRIAL_PERIODS, TRIAL_SECONDS = 24, 0.1  # A trial is heard for as long as both of these.
PASSES = 4
BEAT_SECONDS = 1  # Several players are heard for this long, to include the top of a beat.
# Below this key, a note is a train of pulses with high peaks. Each key is so many dB quieter.
LOWEST_TONE, SUBSONIC_DB = 35, 0.15
HIGHEST_PEAK_DB, PEAK_SECONDS = -4, 0.6  # It is made quieter still if it would peak above this.
# A harmonic counts less in the fit the further it is below the loudest, and half at this level.
FAINT_DB = -65
FAR_DB = 4  # A larger error is not squared, so that one that cannot be mended spoils no others.
# The bands hardly reach a harmonic above this frequency. If it is too weak it counts this little,
# or it would drag the others with it.
REACHED_HZ, UNREACHED_WEIGHT = 11000, 0.03
# These penalties keep the gains small and smooth where the harmonics say little about them.
SIZE_PENALTY, BEND_PENALTY = 0.04, 0.03
# Large gains on all the bands, with the level taking them back, would widen every filter.
MEAN_PENALTY, MOST_GAIN_DB = 0.3, 32
_GAINS = np.eye(BANDS, BANDS + 1)  # The last unknown is the level, which has no penalty.
PENALTIES = np.r_[
    SIZE_PENALTY * _GAINS,
    BEND_PENALTY * np.diff(_GAINS, 2, axis=0),
    MEAN_PENALTY * _GAINS.mean(axis=0, keepdims=True),
]


def _play(synth: WindSynth, key: int, velocity: int, seconds: float) -> Audio:
    """Return so many seconds of the pipe of a key, after it has settled."""
    settling = max(SETTLING_SECONDS, SETTLING_PERIODS / KEY_HZ[key])
    note = Note(key + 12 * synth.sub_octave, 0, settling + seconds, velocity)
    return synth([note], settling + seconds, RATE, 1)[:, -round(seconds * RATE) :]


def _spectrum(synth: WindSynth, key: int, velocity: int) -> Spectrum:
    played = _play(synth, key, velocity, max(TRIAL_SECONDS, TRIAL_PERIODS / KEY_HZ[key]))
    return spectrum_of(played[0].astype(float), RATE, KEY_HZ[key])


def _band_slopes(key: int, gains: Floats, count: int) -> Floats:
    """Return how many dB each harmonic gains for 1 dB more on each band, near these `gains`."""
    centres, widths = (table[key] for table in bands())
    numbers = np.arange(1, count + 1)[:, None]
    distances = ((numbers**2 - centres**2) / (numbers * widths)) ** 2
    peaks = 10 ** (gains / 20)
    adjustable = centres * KEY_HZ[key] <= INAUDIBLE_HZ
    slopes: Floats = adjustable * (peaks / (distances + peaks) + 1 / (distances * peaks + 1)) / 2
    return slopes


def _as_bands_see(key: int, levels: Floats) -> Floats:
    """Give each harmonic the mean power of those that share a band with it.

    A band cannot tell them apart, and a mean of decibels would lose an organ's few strong ones.
    """
    numbers = np.arange(1, len(levels) + 1)
    centres, widths = (table[key] for table in bands())
    reach = np.interp(numbers, centres, widths) / BAND_WIDTH / 2
    low, high = ((numbers - 0.5 + side).clip(0, len(levels)) for side in (-reach, reach))
    sums = np.r_[0, np.cumsum(10 ** (levels / 10))]
    below, above = (np.interp(edge, range(len(sums)), sums) for edge in (low, high))
    return decibels((above - below) / (high - low))


def _corrected(key: int, gains: Floats, played: Floats, wanted: Floats) -> Floats:
    """Take one step of least squares, from the bands' `gains` towards the wanted levels."""
    played, wanted = _as_bands_see(key, played), _as_bands_see(key, wanted)
    numbers = np.arange(1, len(wanted) + 1)
    centres, widths = (table[key] for table in bands())
    per_band = np.interp(numbers, centres, widths)
    weights = (1 + 10 ** ((FAINT_DB - np.maximum(wanted, played)) / 20)) ** -1 / np.sqrt(per_band)
    misses = wanted - played - np.average(wanted - played, weights=10 ** (wanted / 20))
    weights /= np.sqrt(np.maximum(np.abs(misses) / FAR_DB, 1))
    weights[(numbers * KEY_HZ[key] > REACHED_HZ) & (played < wanted)] *= UNREACHED_WEIGHT
    slopes = np.c_[_band_slopes(key, gains, len(wanted)), np.ones(len(wanted))]
    causes = np.r_[slopes * weights[:, None], PENALTIES]
    errors = np.r_[(wanted - played) * weights, -PENALTIES[:, :BANDS] @ gains]
    most = np.r_[MOST_GAIN_DB - gains, np.inf]
    least = np.r_[-MOST_GAIN_DB - gains, -np.inf]
    step: Floats = optimize.lsq_linear(causes, errors, (least, most), "bvls").x[:BANDS]
    return gains + step


def _corrected_noise(synth: WindSynth, targets: Targets, before: KeyCurve) -> KeyCurve:
    """Return the `breath_noise` that gives the recordings' ratio of noise to harmonics."""
    levels: dict[int, float] = {}
    recorded = np.clip(NOISE_KEYS, targets.pitches[0], targets.pitches[-1]).round()
    for key in sorted(set(recorded.astype(int).tolist())):
        played = key + 12 * synth.sub_octave
        ours = _spectrum(synth, key, targets.loud_velocity)
        band_hz = NOISE_HZ
        if synth.excitation == "lips":
            wanted = targets.levels(key, targets.loud_velocity, len(ours.levels))
            band_hz = NOISE_HZ * min(ours.hz[wanted > NOISE_TOP_DB].max() / NOISE_HZ[-1], 1)
        missing_db = np.mean(on_grid(band_hz, targets.noise_db(key) - ours.smooth_noise()))
        level = np.interp(played, *np.array(before.points).T) * 10 ** (missing_db / 20)
        levels[played] = round(float(np.clip(level, LEAST_NOISE, WindSynth.breath_noise.high)), 3)
    return KeyCurve(levels)


def _excess_db(
    synth: WindSynth, keys: list[int], velocity: int, seconds: float = WINDOW_SECONDS
) -> Floats:
    """Return how much louder the pipe of each key is than it should be."""
    heard = [note_loudness(_play(synth, key, velocity, seconds), RATE) for key in keys]
    quieter = SUBSONIC_DB * np.maximum(LOWEST_TONE - np.array(keys) - 12 * synth.sub_octave, 0)
    excess: Floats = heard + quieter - NOTE_LOUDNESS_DB - 40 * np.log10(velocity / 100)
    return excess


def _overshoot_db(synth: WindSynth, keys: list[int]) -> Floats:
    """Return how far the hardest note that uses each key's row peaks above HIGHEST_PEAK_DB."""
    pipes = np.arange(keys[0], keys[-1] + 1)
    notes = (Note(key + 12 * synth.sub_octave, 0, PEAK_SECONDS, 127) for key in pipes.tolist())
    peaks = np.array([np.abs(synth([note], PEAK_SECONDS, RATE)).max() for note in notes])
    uses = np.abs(np.interp(pipes, keys, range(len(keys))) - np.arange(len(keys))[:, None]) < 1
    return np.maximum(decibels((uses * peaks).max(axis=1) ** 2) - HIGHEST_PEAK_DB, 0)


def fit_radiation(synth: WindSynth, targets: Targets) -> dict[str, Any]:
    """Return the `radiation` and `breath_noise` for a synth that has its other settings.

    One player is fitted. If the synth ignores the velocity, its two dynamics are the same.
    """
    trial = copy.copy(synth)
    trial.players, trial.ranks, trial.technique, trial.spread_db = 1, (), "open", 0
    trial.wander = trial.flutter = trial.variation = trial.vibrato_cents = trial.tremolo_db = 0
    trial.scoop_cents = trial.attack_noise = trial.tuning_cents = trial.gain_db = 0
    trial.bloom_seconds = 0
    trial.attack_seconds = TRIAL_ATTACK_SECONDS
    trial.breath_noise = noise = KeyCurve({60: FIRST_NOISE})
    keys = [key - 12 for key in KEYS if key >= 12] if synth.sub_octave else KEYS
    velocities = VELOCITIES if synth.velocity_sensitivity else (100,)
    tables = np.zeros((len(velocities), len(keys), 2 + BANDS))
    tables[:, :, 0] = keys

    def apply() -> None:
        tables[:, :, 1] = tables[:, :, 1].clip(*LEVELS_DB).round(1)
        trial.radiation = dict(zip(DYNAMICS, tables[[0, -1]].tolist(), strict=True))

    apply()
    for _ in range(PASSES):
        trial.breath_noise = noise = _corrected_noise(trial, targets, noise)
        for table, velocity in zip(tables, velocities, strict=True):
            for key, row in zip(keys, table, strict=True):
                played = _spectrum(trial, key, velocity).levels
                wanted = targets.levels(key, velocity, len(played))
                row[2:] = _corrected(key, row[2:], played, wanted).round()
        apply()
    tables[:, :, 1] = [-_excess_db(trial, keys, velocity) for velocity in velocities]
    apply()
    tables[:, :, 1] -= _excess_db(trial, keys, 100)
    apply()
    expressive = copy.copy(synth)
    expressive.breath_noise, expressive.radiation, expressive.gain_db = noise, trial.radiation, 0
    if synth.spread_db:  # Each key's players have colours of their own, which change its loudness.
        tables[:, :, 1] -= _excess_db(expressive, keys, 100, BEAT_SECONDS)
        apply()
        expressive.radiation = trial.radiation
    tables[:, :, 1] -= _overshoot_db(expressive, keys)
    apply()
    return {"breath_noise": noise, "radiation": trial.radiation}
