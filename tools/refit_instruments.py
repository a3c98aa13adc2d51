"""Refits the ready-made instruments: `make instruments NOTES=folder [NAMES="piano harp"]`.

The folder has a subfolder of recordings for each instrument, named as in its recipe and credited in
its preset. Each preset is rewritten between its two marks. A setting that is given before the first
mark is the voicer's, and replaces the fitted one. Only numbers are kept, and no audio.
"""

import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
from preset_text import END, PRESETS, START, entry, text

import wgplug as wg
from wgplug._calibration.even_decays import even_decays, recorded_decays
from wgplug._calibration.evening import KEYS, even_gains, key_curve

from refit_percussion import PERCUSSION, fit_pieces, kit_gains
from refit_sections import SECTIONS, fit_section
from refit_strings import STRINGS, fit_string
from refit_synths import FITS, SYNTHS, refit
from refit_winds import WINDS, fit_wind

GAIN_PASSES = 4  # An amplifier makes the loudness depend less on the gain, so one is not enough.
MOST_EXTRA_DRIVE_DB = 14
DENSE_RESONANCE = 0.9  # With more, a key's level in mono is far from that in stereo.
MOST_PEAK_STEP_DB = 4.5  # from one key to the next
PEAK_SECONDS = 0.3
PEAK_RATES = (44100, 48000)  # The body's dense modes lie differently at each.


def fitted_part(synth, voiced, gains, prefix):
    """Write what the fit found, but for the settings that are `voiced`."""
    plain = wg.StringSynth()
    names = [name for name in synth._parameters if name not in ("model", "soundboard", "gain_db")]
    changed = [name for name in names if getattr(synth, name) != getattr(plain, name)]
    part = "".join(entry(name, getattr(synth, name)) for name in changed if name not in voiced)
    for key, value in synth.soundboard.items():
        if len(value) and key not in voiced.get("soundboard", {}):
            part += entry(f"soundboard.{key}", value)
    part += entry("gain_db", gains)
    for note in synth.model:
        part += f"\n[[{prefix}model]]\n"
        part += "".join(entry(key, value) for key, value in note.items() if np.size(value))
    return part


def excess_peaks_db(instrument, rate):
    """Return how far each key's peak must fall, so that none stands out from those beside it.

    A key whose partials miss the body's modes needs a high gain, which also raises its attack.
    """
    notes = (instrument([wg.Note(key)], PEAK_SECONDS, rate) for key in KEYS.tolist())
    peaks = 20 * np.log10([np.abs(note).max() for note in notes])
    return peaks - (peaks + MOST_PEAK_STEP_DB * np.abs(KEYS - KEYS[:, None])).min(axis=1)


def write_string(name, folder):
    """Write the fit, and even its keys again, since the voicer's settings change them."""
    path = PRESETS / f"{name}.toml"
    head, _, rest = path.read_text("utf-8").partition(START)
    voiced = tomllib.loads(head)
    prefix = "effects." if "effects" in voiced else ""
    voiced = voiced["effects"][0] if prefix else voiced
    synth = fit_section(name, folder, voiced) if name in SECTIONS else fit_string(name, folder)
    gains, tail = key_curve(np.zeros(len(KEYS)), wg.StringSynth.gain_db), rest.partition(END)[2]

    def reload():
        part = fitted_part(synth, voiced, gains, prefix)
        path.write_text(head + START + part + END + tail, "utf-8")
        return wg.load(path)

    def evened():
        present = np.array(gains.points)[:, 1]
        is_dense = voiced.get("resonance", synth.resonance) > DENSE_RESONANCE
        wanted = np.array(even_gains(reload(), present, is_dense).points)[:, 1]
        if "amplifier" in voiced:  # A key far above the others would only be more distorted.
            wanted = wanted.clip(max=np.median(wanted) + MOST_EXTRA_DRIVE_DB)
        return key_curve(wanted, wg.StringSynth.gain_db)

    with warnings.catch_warnings(action="ignore"):  # of keys that are too high
        if synth.model:
            synth.decay_seconds = recorded_decays(synth)
        gains = evened()
        if synth.model and STRINGS[name].even_decays:
            synth.decay_seconds = even_decays(reload()[0] if prefix else reload())
        for _ in range(GAIN_PASSES if "amplifier" in voiced else 1):
            gains = evened()
        for rate in PEAK_RATES if synth.model else ():
            lowered = np.array(gains.points)[:, 1] - excess_peaks_db(reload(), rate)
            gains = key_curve(lowered.round(1), wg.StringSynth.gain_db)
    reload()


def write_wind(name, folder):
    path = PRESETS / f"{name}.toml"
    head = path.read_text("utf-8").partition(START)[0]
    voiced = tomllib.loads(head)
    synth = fit_wind(name, folder, voiced)
    part = entry("breath_noise", synth.breath_noise)
    part += "".join(entry(f"radiation.{key}", rows) for key, rows in synth.radiation.items())
    if "ranks" not in voiced:
        for rank in synth.ranks:
            part += "\n[[ranks]]\n" + "".join(entry(key, value) for key, value in rank.items())
    path.write_text(head + START + part + END, "utf-8")


def piece_text(parameter, piece):
    part = f"\n[[{parameter}]]\n"
    for key, value in piece.items():
        if np.ndim(value):  # A frequency needs its digits, and a level does not.
            rows = [[row[0], *(float(f"{round(x, 3):.3g}") for x in row[1:])] for row in value]
            part += f"{key} = {text(rows, digits=7)}\n" if rows else ""
        else:
            part += entry(key, value)
    return part


def write_percussion(name, folder):
    """Bars are all as loud as the strings. A kit has the balance of a General MIDI sound bank."""
    path = PRESETS / f"{name}.toml"
    head, _, rest = path.read_text("utf-8").partition(START)
    parameter, pieces = fit_pieces(name, folder)
    part = "".join(piece_text(parameter, piece) for piece in pieces)

    def reload(gains):
        whole = head + START + entry("gain_db", gains) + part + END + rest.partition(END)[2]
        path.write_text(whole, "utf-8")
        return wg.load(path)

    flat = reload(wg.KeyCurve({60: 0}))
    reload(even_gains(flat) if parameter == "bars" else kit_gains(name, flat))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("name the recordings' folder: make instruments NOTES=folder")
    for chosen in sys.argv[2:] or [*STRINGS, *SECTIONS, *WINDS, *PERCUSSION, *FITS, *SYNTHS]:
        if chosen in (*FITS, *SYNTHS):
            refit(chosen, Path(sys.argv[1]))
        elif chosen in WINDS:
            write_wind(chosen, Path(sys.argv[1]))
        elif chosen in PERCUSSION:
            write_percussion(chosen, Path(sys.argv[1]))
        else:
            write_string(chosen, Path(sys.argv[1]))
