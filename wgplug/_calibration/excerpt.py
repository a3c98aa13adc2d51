"""Finding one note in a recording."""

import numpy as np

from .._common.audio import Audio
from .._common.messages import warn
from .._instruments.model import Floats

SHORTEST_SECONDS = 0.3
LONGEST_SECONDS = 12  # of a note; the rest adds little but noise
FRAME_SECONDS = 0.01


def decibels(power: Floats) -> Floats:
    return 10 * np.log10(power + 1e-30)


def _mono(planar: Audio) -> Floats:
    """The channels' mean, unless they cancel in it."""
    mean, powers = planar.mean(axis=0, dtype=float), planar.var(axis=1)
    mono: Floats = mean if mean.var() > 0.1 * powers.mean() else planar[powers.argmax()]
    return mono - mono.mean(dtype=float)


def frame_powers(audio: Floats, size: int) -> Floats:
    powers: Floats = audio[: len(audio) // size * size].reshape(-1, size).var(axis=1)
    return powers


def _running_mean(values: Floats, count: int) -> Floats:
    """Of each value and the `count` - 1 after it."""
    return np.convolve(values, np.ones(count) / count, "valid")


def _onset(audio: Floats, rate: float) -> int:
    """The first rise to a seventh of the peak that lasts, and so is no click or knock."""
    size = round(FRAME_SECONDS * rate)
    powers = frame_powers(audio, size)
    padded = np.pad(powers, (0, 14))
    lasting = np.median(np.lib.stride_tricks.sliding_window_view(padded, 15), axis=1)
    first = int(np.argmax((lasting > 0.02 * lasting.max()) & (powers > 0.02 * lasting.max())))
    start = max(first - 2, 0) * size
    near = np.abs(audio[start : start + 6 * size])
    return start + int(np.argmax(near > 0.08 * near.max()))


def _next_onset(audio: Floats, rate: float) -> int | None:
    """Where the level, or the treble's, leaps above all of the 0.1 s before. Beats are slower."""
    size, found = round(FRAME_SECONDS * rate), []
    for band in (audio, np.diff(audio)):
        level = decibels(_running_mean(frame_powers(band, size), 5))
        before = np.lib.stride_tricks.sliding_window_view(level[:-5], 10).max(axis=1)
        leaps = np.flatnonzero((level[14:] > before + 6) & (level[14:] > level.max() - 25))
        found += [(int(leap) + 14) * size for leap in leaps[:1]]
    return min(found, default=None)


def find_note(planar: Audio, rate: float) -> Floats:
    """The first note, in mono, from its onset."""
    if planar.shape[1] < SHORTEST_SECONDS * rate:
        raise _too_short(planar.shape[1] / rate)
    audio = _mono(planar)
    if np.abs(audio).max() < 1e-6:
        raise ValueError("the recording is silent")
    note = audio[_onset(audio, rate) :][: round(LONGEST_SECONDS * rate)]
    if len(note) < SHORTEST_SECONDS * rate:
        raise _too_short(len(note) / rate)
    if (end := _next_onset(note, rate)) is None:
        return note
    if end < 2 * SHORTEST_SECONDS * rate:
        raise ValueError(
            f"another sound begins {end / rate:.2f} s after the first: calibration needs one note, "
            "left to ring"
        )
    warn(f"another sound begins {end / rate:.2f} s after the first, so only the first is used")
    return note[:end]


def _too_short(seconds: float) -> ValueError:
    return ValueError(
        f"the note is too short: it lasts {seconds:.2f} s, and calibration needs "
        f"{SHORTEST_SECONDS} s, or better 2 s"
    )
