"""SoftClip's curves as formulas, and a steady tone to measure its aliasing with."""

import numpy as np

from measure import (
    sine,
)

FACTORS = [1, 2, 3, 4, 8, 16]


CURVES = {
    "cubic": lambda x: np.clip(x, -1, 1) - np.clip(x, -1, 1) ** 3 / 3,
    "arctan": lambda x: 2 / np.pi * np.arctan(np.pi / 2 * x),
    "hard": lambda x: np.clip(x, -1, 1),
    "square": lambda x: np.clip(x, -1, 1) + np.clip(x, -1, 1) ** 2 / 4,
}


def steady(effect, hz, rate=48000, amplitude=0.5):
    """One second of the output for a sine, clear of both ends."""
    return effect(sine(hz, 1.7, rate, amplitude), rate)[rate * 6 // 10 :][:rate]
