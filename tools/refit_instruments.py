"""Refits the ready-made instruments: `make instruments NOTES=folder`.

The folder holds the recordings that each preset credits, named as in RECORDINGS. Everything in a
preset from MARK on is rewritten. Only fitted numbers are kept, and no attack, which is audio.
"""

import sys
import textwrap
from pathlib import Path

import numpy as np
import soundfile

import wgplug as wg

from measure import loudness

MARK = "# From here on, the file is written by tools/refit_instruments.py.\n"
RECORDINGS = {
    "bass": "bass-electric-*",
    "electric-guitar": "guitar-electric-*",
    "harp": "harp-*",
    "nylon-guitar": "guitar-nylon-*",
    "piano": "piano-*",
    "steel-guitar": "guitar-steel-*",
}
CURVES = ("decay_seconds", "inharmonicity", "excite_position", "detune_cents")
LOUDNESS_DB = -30


def curve(name: str, points) -> str:
    pairs = ", ".join(f'"{pitch:.6g}" = {value:.4g}' for pitch, value in points)
    return f"{name} = {{ {pairs} }}\n"


def numbers(values) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def table(note) -> str:
    text = f"\n[[model]]\npitch = {note['pitch']:.6g}\n"
    text += "".join(f"{key} = {note[key]}\n" for key in ("excite_position", "centre"))
    for key in ("levels_db", "decay_seconds", "phases"):
        rows = textwrap.wrap(numbers(note[key]), 96, break_on_hyphens=False)
        text += f"{key} = [\n" + "".join(f"    {row}\n" for row in rows) + "]\n"
    rows = "".join(f"    [{numbers(row)}],\n" for row in note["polarisations"])
    return f"{text}polarisations = [\n{rows}]\n"


def levelling(instrument) -> list[tuple[int, float]]:
    """The gain, every half octave, that makes the keys equally loud."""
    keys = np.arange(21, 109)
    heard = np.array([loudness(instrument([wg.Note(key)], 0.8), 48000) for key in keys])
    gains = LOUDNESS_DB - heard
    return [(key, round(gains[abs(keys - key) <= 3].mean(), 1)) for key in range(24, 109, 6)]


def refit(preset: Path, recordings: list[Path]) -> None:
    first, *others = (wg.calibrate(*soundfile.read(path)) for path in recordings)
    synth = first.synth(*others)
    head = preset.read_text("utf-8").partition(MARK)[0] + MARK
    head += "".join(curve(name, getattr(synth, name).points) for name in CURVES)
    model = "".join(map(table, synth.model))
    preset.write_text(head + model, "utf-8")
    preset.write_text(head + curve("gain_db", levelling(wg.load(preset))) + model, "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("name the recordings' folder: make instruments NOTES=folder")
    for name, pattern in RECORDINGS.items():
        found = sorted(Path(sys.argv[1]).glob(pattern))
        if not found:
            sys.exit(f"{sys.argv[1]} has no {pattern}")
        refit(Path(__file__).parents[1] / "effects" / "instruments" / f"{name}.toml", found)
