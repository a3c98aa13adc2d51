"""Refits the choir, the drawbar organ and the synths, for refit_instruments.py.

The folder has the subfolders `choir` and `drawbar-organ`, with files named like 060-v090.flac. The
fit moves a few settings until the notes have the recordings' mean spectra. The synths have no
recordings. Every preset then gets the gains that make its keys equally loud. Each is rewritten
between its two marks, and the settings outside the marks are the voicer's.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from preset_text import END, PRESETS, START, entry
from scipy import optimize, signal

import wgplug as wg
from wgplug._calibration.evening import NOTE_LOUDNESS_DB
from wgplug._parameters.shapes import VOWELS

from measure import from_onset, loudness

SYNTHS = ("synth-bass", "synth-lead", "synth-brass", "synth-pad")
RATE, SECONDS, WINDOW = 44100, 1.2, 2048
BAND_MELS = np.linspace(np.log1p(40 / 700), np.log1p(12000 / 700), 48)
RANGE_DB = 60  # Bands that are further below a note's strongest are not fitted.
GAIN_KEYS = range(21, 112, 6)

CHOIR_KEYS = (50, 58, 70, 82)  # The men end at the first of these, and the women begin at the next.
SHAPE_TERMS = 10  # These cosines bend the vowel "a" along the tract.
ORGAN_KEYS = (40, 56, 76)
DRAWBARS = tuple(wg.DrawbarOrgan._parameters)[:9]

Notes = Mapping[int, np.ndarray]


class Fit(NamedTuple):
    """The numbers to find: their first guesses and limits, and the settings that they give.

    `stiffness` is the error in dB that each number is charged for a unit's distance from its guess.
    """

    guess: np.ndarray
    low: np.ndarray
    high: np.ndarray
    stiffness: np.ndarray
    settings: Callable[[np.ndarray], dict[str, Any]]


def curve(keys: tuple[int, ...], values: np.ndarray) -> wg.KeyCurve:
    return wg.KeyCurve(dict(zip(keys, values.tolist(), strict=True)))


def choir_settings(numbers: np.ndarray) -> dict[str, Any]:
    lengths, brightness, tension, noise = numbers[: 4 * len(CHOIR_KEYS)].reshape(4, -1)
    places = (np.arange(len(VOWELS["a"])) + 0.5) / len(VOWELS["a"])
    bend = np.cos(np.pi * np.outer(places, 1 + np.arange(SHAPE_TERMS))) @ numbers[-SHAPE_TERMS:]
    return {
        "areas": ["u", "o", (VOWELS["a"] * np.exp(bend)).tolist(), "e", "i"],
        "length_m": curve(CHOIR_KEYS, lengths / 10),
        "brightness": curve(CHOIR_KEYS, brightness),
        "tension": curve(CHOIR_KEYS, tension),
        "breath_noise": curve(CHOIR_KEYS, np.exp(noise)),
        "decay_seconds": np.exp(numbers[-SHAPE_TERMS - 1]),
    }


def organ_settings(numbers: np.ndarray) -> dict[str, Any]:
    rows = numbers.reshape(len(DRAWBARS), -1)
    return {name: curve(ORGAN_KEYS, row) for name, row in zip(DRAWBARS, rows, strict=True)}


# Each row is a guess, a lowest value, a highest value and a stiffness.
CHOIR_NUMBERS = [
    *((decimetres, 1.05, 1.95, 30) for decimetres in (1.7, 1.4, 1.35, 1.3)),
    *[(0.5, 0.05, 0.95, 20)] * len(CHOIR_KEYS),  # brightness
    *[(0.6, 0, 1, 10)] * len(CHOIR_KEYS),  # tension
    *[(-3, -7, -0.1, 2)] * len(CHOIR_KEYS),  # the logarithm of the breath
    (-3.7, -5, -2.5, 5),  # the logarithm of the decay time
    *[(0, -1, 1, 10)] * SHAPE_TERMS,
]
ORGAN_NUMBERS = [(d, 0, 8, 1) for d in (7.5, 7, 7, 5, 4, 3, 0.5, 2, 2) for _ in ORGAN_KEYS]
FITS = {
    "choir": Fit(*np.transpose(CHOIR_NUMBERS), choir_settings),
    "drawbar-organ": Fit(*np.transpose(ORGAN_NUMBERS), organ_settings),
}


def band_levels(audio: np.ndarray) -> np.ndarray:
    """Return a note's mean level in each mel band, in dB from its whole power."""
    hz, _, power = signal.spectrogram(
        audio[: round(SECONDS * RATE)], RATE, "blackmanharris", WINDOW, 0, detrend=False
    )
    distances = np.abs(np.log1p(hz / 700) - BAND_MELS[:, None]) / (BAND_MELS[1] - BAND_MELS[0])
    bands = np.maximum(1 - distances, 0) @ power
    bands /= bands.sum(axis=0).mean()
    return 10 * np.log10(bands + 10 ** (-RANGE_DB / 10)).mean(axis=1)


def read_notes(folder: Path) -> Notes:
    notes = {}
    for path in sorted(folder.glob("*.flac")):
        audio, rate = soundfile.read(path, always_2d=True)
        audio = signal.resample_poly(audio.mean(axis=1), RATE, rate)
        notes[int(path.stem.partition("-")[0])] = from_onset(audio)
    if not notes:
        raise SystemExit(f"there are no recordings in {folder}")
    return notes


def configure(instrument: Any, settings: Mapping[str, Any]) -> None:
    synth = instrument[0] if isinstance(instrument, wg.Chain) else instrument
    for name, value in settings.items():
        setattr(synth, name, value)


def fit_notes(instrument: Any, fit: Fit, notes: Notes) -> dict[str, Any]:
    """Return the settings that bring an instrument nearest to some notes, and leave it so."""
    wanted = np.concatenate([band_levels(audio) for audio in notes.values()])

    def errors(numbers: np.ndarray) -> np.ndarray:
        configure(instrument, fit.settings(numbers))
        played = (instrument([wg.Note(key, 0, 2, 90)], SECONDS, RATE) for key in notes)
        levels = np.concatenate([band_levels(audio.mean(axis=0)) for audio in played])
        return np.r_[levels - wanted, fit.stiffness * (numbers - fit.guess)]

    def slopes(numbers: np.ndarray) -> np.ndarray:
        """The steps are wide, since the choir rounds its brightness."""
        here, steps = errors(numbers), (fit.high - fit.low) / 100
        steps[numbers + steps > fit.high] *= -1
        return np.transpose([errors(numbers + step) - here for step in np.diag(steps)]) / steps

    limits, scale = (fit.low, fit.high), fit.high - fit.low
    found = optimize.least_squares(
        errors, fit.guess, slopes, limits, x_scale=scale, ftol=0.01, max_nfev=15
    )
    configure(instrument, fit.settings(found.x))
    return fit.settings(found.x)


def smooth_gains(instrument: Any) -> wg.KeyCurve:
    """Return gains that even the keys. Each is a mean over its neighbours, whose beats differ."""
    configure(instrument, {"gain_db": 0})
    keys = np.arange(GAIN_KEYS[0] - 3, GAIN_KEYS[-1] + 4)
    heard = np.array([loudness(instrument([wg.Note(key)], 0.8), 48000) for key in keys])
    means = np.array([heard[np.abs(keys - key) <= 3].mean() for key in GAIN_KEYS])
    return curve(tuple(GAIN_KEYS), (NOTE_LOUDNESS_DB - means).round(1))


def setting_text(name: str, value: Any) -> str:
    if name != "areas":
        return entry(name, value)
    shapes = (
        f'"{shape}"' if isinstance(shape, str) else f"[{', '.join(f'{a:.3g}' for a in shape)}]"
        for shape in value
    )
    return f"areas = [{', '.join(shapes)}]\n"


def refit(name: str, folder: Path) -> None:
    path = PRESETS / f"{name}.toml"
    head, _, rest = path.read_text("utf-8").partition(START)
    instrument = wg.load(path)
    settings = fit_notes(instrument, FITS[name], read_notes(folder / name)) if name in FITS else {}
    settings["gain_db"] = smooth_gains(instrument)
    part = "".join(setting_text(*setting) for setting in settings.items())
    path.write_text(head + START + part + END + rest.partition(END)[2], "utf-8")
