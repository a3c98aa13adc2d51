"""Each partial's envelope, from a short-time Fourier transform at its own frequency."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._instruments.model import Floats
from .comb import blackman_harris
from .excerpt import decibels

HOP_SECONDS = 0.025

Complexes = NDArray[np.complex128]


class Tracks(NamedTuple):
    seconds: Floats  # of each frame's middle, from the onset
    values: Complexes  # (partials, frames): amplitude, and phase at the onset
    noise: Floats  # each partial's floor, as a power
    window_seconds: float

    @property
    def powers(self) -> Floats:
        return np.abs(self.values) ** 2


def _transform(note: Floats, rate: float, hz: Floats, size: int, hop: int) -> Complexes:
    frames = np.lib.stride_tricks.sliding_window_view(note, size)[::hop].astype(np.float32)
    window, w = blackman_harris(size), 2 * np.pi * hz / rate
    basis = np.exp(-1j * np.outer(np.arange(size), w)) * (2 * window / window.sum())[:, None]
    values = (frames @ basis.astype(np.complex64).view(np.float32)).view(np.complex64).T
    turned: Complexes = values * np.exp(-1j * np.outer(w, hop * np.arange(len(frames))))
    return turned


def _natural_frames(powers: Floats, noise: Floats) -> int:
    """The frames before an edited fade or a damper.

    A string's decay only slows, since the quick partials go first. So tilted by somewhat more than
    its middle slope, the level keeps rising unless something else takes the sound away.
    """
    total = np.convolve(powers.sum(axis=0), np.ones(5) / 5, "valid")
    level = decibels(total + noise.sum())
    heard = np.flatnonzero((level > level.max() - 70) & (total > 4 * noise.sum()))
    end = heard[-1] + 1 if len(heard) else 0
    if end < 20:
        return powers.shape[1]
    middle = np.arange(round(0.1 * end), round(0.55 * end))
    slope = min(np.polyfit(middle, level[middle], 1)[0], 0)
    tilted = level[:end] + (1.5 * HOP_SECONDS - 1.3 * slope) * np.arange(end)
    top = round(0.4 * end) + int(np.argmax(tilted[round(0.4 * end) :]))
    if tilted[-1] > tilted[top] - 4:
        return powers.shape[1]
    return max(top - (end - top) // 4, round(0.4 * end))  # a fade may begin softly


def track(note: Floats, rate: float, hz: Floats) -> Tracks:
    """`hz` are the partials from the first on. The floor is measured halfway between them."""
    hop = round(HOP_SECONDS * rate)
    size = min(round(max(4.5 / hz[0], 0.04) * rate), len(note) - 3 * hop)
    longer = min(2 * size, len(note))
    values = _transform(note, rate, hz, size, hop)
    gaps = np.abs(_transform(note, rate, hz + hz[0] / 2, longer, 2 * hop)) ** 2 * longer / size

    def floor(frames: int) -> Floats:
        # Noise's power is spread exponentially, so its median is ln 2 of its mean.
        above = np.median(gaps[:, frames // 6 : frames // 2 + 1], axis=1) / np.log(2)
        quieter: Floats = np.minimum(above, np.r_[above[:1], above[:-1]])
        return np.maximum(quieter, 3e-10 * np.abs(values).max() ** 2)  # the window's leak

    frames = _natural_frames(np.abs(values) ** 2, floor(values.shape[1]))
    seconds = (size / 2 + hop * np.arange(frames)) / rate
    return Tracks(seconds, values[:, :frames], floor(frames), size / rate)
