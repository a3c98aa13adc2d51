"""Measures each partial's envelope, by a short-time Fourier transform at its own frequency."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._instruments.model import Floats
from .comb import blackman_harris
from .excerpt import decibels

HOP_SECONDS = 0.025  # This is the time from one frame to the next.
WINDOW_PERIODS = 4.5  # The window's main lobe reaches four bins, so this separates the partials.
# It is longer than a hop, so that the frames of a high note overlap.
SHORTEST_WINDOW_SECONDS = 0.04
WINDOW_LEAKAGE = 3e-10  # As a share of the strongest power. The noise floor is never below it.

# These find a fade or a damper at the end of a note.
SMOOTHING_FRAMES = 5  # The level is a mean over this many frames.
AUDIBLE_RANGE_DB = 70  # The note has ended once it is this far below its peak,
AUDIBLE_OVER_NOISE = 4  # or once it has less than this many times the power of the noise.
FEWEST_FRAMES = 20  # A shorter note has no reliable slope, so all of it is kept.
SLOPE_SPAN = (0.1, 0.55)  # The natural slope is measured between these shares of the note.
SLOPE_MARGIN = 1.3  # A natural decay may be this many times as steep as that slope,
SLOPE_MARGIN_DB_PER_SECOND = 1.5  # and steeper again by this much.
FADE_DB = 4  # A level that falls this much further has been faded or damped.
LEAST_KEPT = 0.4  # At least this share of the note is kept.

Complexes = NDArray[np.complex128]


class Tracks(NamedTuple):
    """The envelopes of a note's partials.

    Attributes:
        seconds: The time of each frame's middle, counted from the onset.
        values: The amplitudes, as (partials, frames). Their phases refer to the onset.
        noise: The power of the noise floor at each partial.
        window_seconds: The length of the analysis window.
    """

    seconds: Floats
    values: Complexes
    noise: Floats
    window_seconds: float

    @property
    def powers(self) -> Floats:
        return np.abs(self.values) ** 2


def _transform(note: Floats, rate: float, hz: Floats, size: int, hop: int) -> Complexes:
    """Return the complex amplitude at each of `hz` in each frame, as (frequencies, frames)."""
    frames = np.lib.stride_tricks.sliding_window_view(note, size)[::hop].astype(np.float32)
    window, w = blackman_harris(size), 2 * np.pi * hz / rate
    basis = np.exp(-1j * np.outer(np.arange(size), w)) * (2 * window / window.sum())[:, None]
    values = (frames @ basis.astype(np.complex64).view(np.float32)).view(np.complex64).T
    from_onset: Complexes = values * np.exp(-1j * np.outer(w, hop * np.arange(len(frames))))
    return from_onset


def _natural_frames(powers: Floats, noise: Floats) -> int:
    """Count the frames before an edited fade or a damper.

    A string's decay only slows down, because the quickly decaying partials go first. So the level
    is tilted upward by somewhat more than its slope in the middle of the note. It then keeps
    rising, unless something else takes the sound away.
    """
    total = np.convolve(powers.sum(axis=0), np.ones(SMOOTHING_FRAMES) / SMOOTHING_FRAMES, "valid")
    level = decibels(total + noise.sum())
    heard = np.flatnonzero(
        (level > level.max() - AUDIBLE_RANGE_DB) & (total > AUDIBLE_OVER_NOISE * noise.sum())
    )
    end = heard[-1] + 1 if len(heard) else 0
    if end < FEWEST_FRAMES:
        return powers.shape[1]
    middle = np.arange(round(SLOPE_SPAN[0] * end), round(SLOPE_SPAN[1] * end))
    slope = min(np.polyfit(middle, level[middle], 1)[0], 0)
    tilt = SLOPE_MARGIN_DB_PER_SECOND * HOP_SECONDS - SLOPE_MARGIN * slope
    tilted, least = level[:end] + tilt * np.arange(end), round(LEAST_KEPT * end)
    top = least + int(np.argmax(tilted[least:]))
    if tilted[-1] > tilted[top] - FADE_DB:
        return powers.shape[1]
    # A fade may begin softly, so stop earlier by a quarter of its length.
    return max(top - (end - top) // 4, least)


def track(note: Floats, rate: float, hz: Floats) -> Tracks:
    """Measure the envelopes of the partials at `hz`, which lists them from the first upward.

    The noise floor is measured halfway between the partials.
    """
    hop = round(HOP_SECONDS * rate)
    window_seconds = max(WINDOW_PERIODS / hz[0], SHORTEST_WINDOW_SECONDS)
    size = min(round(window_seconds * rate), len(note) - 3 * hop)
    longer = min(2 * size, len(note))
    values = _transform(note, rate, hz, size, hop)
    gaps = np.abs(_transform(note, rate, hz + hz[0] / 2, longer, 2 * hop)) ** 2 * longer / size

    def floor(frames: int) -> Floats:
        # The power of noise is distributed exponentially, so its median is ln 2 times its mean.
        above = np.median(gaps[:, frames // 6 : frames // 2 + 1], axis=1) / np.log(2)
        quieter: Floats = np.minimum(above, np.r_[above[:1], above[:-1]])
        return np.maximum(quieter, WINDOW_LEAKAGE * np.abs(values).max() ** 2)

    frames = _natural_frames(np.abs(values) ** 2, floor(values.shape[1]))
    seconds = (size / 2 + hop * np.arange(frames)) / rate
    return Tracks(seconds, values[:, :frames], floor(frames), size / rate)
