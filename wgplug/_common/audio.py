"""Callers' arrays: layout, type and soundness. Inside, audio is float32 (channels, frames)."""

from numbers import Integral
from typing import Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _kernels
from .names import brief
from .numbers import finite_number

Audio = NDArray[np.float32]
LayoutName = Literal["channels_first", "channels_last"]

MAX_CHANNELS = 64
LARGEST_INTEGER_SAMPLE = 2**31
LOWEST_RATE, HIGHEST_RATE = 8_000, 384_000


class UnsoundAudio(ValueError):
    """It has NaN, infinity or an absurd sample."""


class Layout(NamedTuple):
    ndim: int
    frames_first: bool
    channels: int

    def planar(self, audio: Audio) -> Audio:
        """A (channels, frames) view of an array in this layout."""
        return audio[None] if self.ndim == 1 else audio.T if self.frames_first else audio

    def empty(self, frames: int) -> Audio:
        shape = (frames, self.channels) if self.frames_first else (self.channels, frames)
        return np.empty(frames if self.ndim == 1 else shape, np.float32)

    def arrange(self, planar: Audio) -> Audio:
        """A new array in this layout."""
        audio = self.empty(planar.shape[1])
        self.planar(audio)[...] = planar
        return audio


def check_sample_rate(sample_rate: object) -> float:
    rate = finite_number(sample_rate)
    if rate is None or not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise ValueError(
            f"sample_rate must be {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {brief(sample_rate)}"
        )
    return rate


def check_buffer_size(buffer_size: object) -> int:
    if isinstance(buffer_size, bool) or not isinstance(buffer_size, Integral) or buffer_size < 1:
        raise ValueError(f"buffer_size must be a whole number from 1 up, not {brief(buffer_size)}")
    return int(buffer_size)


def to_float32(audio: ArrayLike) -> Audio:
    """The audio itself if it is float32 already, and otherwise a copy."""
    array = np.asarray(audio)
    if array.dtype.kind not in "fi":
        raise TypeError(
            f"audio must be an array of floats or signed integers, not {brief(audio)}"
            if array.dtype.kind in "OUS"
            else f"audio must hold floats or signed integers, not {array.dtype}"
        )
    if array.ndim not in (1, 2):
        raise ValueError(f"audio must have one or two dimensions, not shape {array.shape}")
    if array.dtype == np.float32 and array.flags.aligned:
        return array
    # The integers in a plain list have no width, so they are taken as they are.
    if array.dtype.kind == "i" and not isinstance(audio, list | tuple):
        return np.multiply(array, 2.0 ** (1 - 8 * array.dtype.itemsize), dtype=np.float32)  # type: ignore[no-any-return]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):  # check_sound reports it
        return array.astype(np.float32)


def _frames_come_first(shape: tuple[int, ...], stream: Layout | None) -> bool:
    if stream is not None and shape[stream.frames_first] == stream.channels:
        return stream.frames_first
    short, long = sorted(shape)
    if short == 0:
        return shape[0] < shape[1]
    # The shorter axis is the channels, unless the longer is just as likely a number of them.
    if 1 < long <= MAX_CHANNELS and (short == long or long == 2 or short > 8):
        raise ValueError(
            f"audio of shape {shape} could be (channels, frames) or (frames, channels): "
            "pass layout='channels_first' or layout='channels_last'"
        )
    return shape[0] > shape[1]


def find_layout(shape: tuple[int, ...], named: object, stream: Layout | None) -> Layout:
    """`named` is the caller's `layout` argument, and `stream` the layout of earlier blocks."""
    if named not in (None, "channels_first", "channels_last"):
        raise ValueError(f"layout must be 'channels_first' or 'channels_last', not {brief(named)}")
    if len(shape) == 1:
        return Layout(1, False, 1)
    frames_first = named == "channels_last" if named else _frames_come_first(shape, stream)
    channels = shape[frames_first]
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(
            f"audio must have 1 to {MAX_CHANNELS} channels, but shape {shape} has {channels}"
        )
    return Layout(2, frames_first, channels)


def check_sound(planar: Audio, what: str = "audio", first_frame: int = 0) -> None:
    if not _kernels.engine.is_within(planar, _kernels.engine.LOUDEST):
        _refuse_sample(planar, what, first_frame)


def is_far_over_full_scale(planar: Audio) -> bool:
    """One quick pass that most audio ends at. NaN and infinity count as far over."""
    return not _kernels.engine.is_within(planar, _kernels.engine.SUSPECT)


def looks_like_integers(planar: Audio) -> bool:
    """Whether loud floats seem to be a file's integer samples, cast and not scaled.

    Halves count too, since the mean of two channels has them. A test signal of one or two levels,
    such as an impulse, does not count.
    """
    sizes = np.abs(planar)
    peak = sizes.max()
    varied = np.any((sizes > 0) & (sizes < peak))
    return bool(peak <= LARGEST_INTEGER_SAMPLE and varied and not np.fmod(sizes, 0.5).any())


def _refuse_sample(planar: Audio, what: str, first_frame: int) -> NoReturn:
    loudest = _kernels.engine.LOUDEST
    frame, channel = divmod(int(np.argmin(np.abs(planar.T) <= loudest)), len(planar))
    sample = planar[channel, frame]
    found = "NaN" if np.isnan(sample) else "infinity" if np.isinf(sample) else f"{sample:g}"
    where = f"frame {first_frame + frame}" + (f" of channel {channel}" if len(planar) > 1 else "")
    raise UnsoundAudio(f"{what} has {found} at {where}; samples must lie within ±{loudest:g}")
