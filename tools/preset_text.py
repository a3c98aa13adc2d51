"""Writes the fitted parts of the ready-made presets as TOML."""

import json
import textwrap
from pathlib import Path

import numpy as np

import wgplug as wg

PRESETS = Path(__file__).parents[1] / "effects" / "instruments"
START = "# From here to the next such line, the file is written by tools/refit_instruments.py.\n"
END = "# The fitted part ends here.\n"


def text(value, width=100, digits=5):
    """Write numbers as a TOML text, which loads far faster than a list. Each row is a line."""
    if np.ndim(value) == 1:
        words = " ".join(f"{number:.5g}" for number in value)
        lines = textwrap.wrap(words, width - 1, break_on_hyphens=False)
    else:
        lines = [" ".join(f"{number + 0:.{digits}g}" for number in row) for row in value]
    return "'''\n" + "".join(f"{line}\n" for line in lines) + "'''"


def entry(name, value):
    if isinstance(value, wg.KeyCurve):
        pairs = ", ".join(f'"{pitch:.6g}" = {level + 0:.4g}' for pitch, level in value.points)
        return f"{name} = {{ {pairs} }}\n"
    if isinstance(value, bool | str):
        return f"{name} = {json.dumps(value)}\n"
    return f"{name} = {text(value) if np.ndim(value) else f'{value:.6g}'}\n"
