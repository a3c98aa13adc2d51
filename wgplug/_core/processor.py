"""The call that every effect and chain answers."""

import threading
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.audio import (
    Audio,
    Layout,
    LayoutName,
    check_buffer_size,
    check_sample_rate,
    check_sound,
    find_layout,
    is_far_over_full_scale,
    looks_like_integers,
    to_float32,
)
from .._common.messages import warn
from .._common.public import PublicClass
from .._parameters.settings import Settings
from .graph import Builder, Part
from .stream import Source, Stream


class Processor(ABC, metaclass=PublicClass):
    """What all effects, instruments and chains have in common, for annotations and isinstance.

    A processor holds settings, and the sound of the stream that was fed to it directly. Inside a
    chain only its settings are used: the chain holds the sound. Copies and pickles take the
    settings, and start silent.
    """

    def __init__(self, values: Any) -> None:
        self._settings: Settings[Any] = Settings(values)
        self._stream: Stream | None = None
        self._lock = threading.RLock()

    @property
    def is_instrument(self) -> bool:
        """Whether it plays MIDI, rather than processing audio."""
        return False

    def _no_such_parameter(self, name: str) -> str:
        return f"{type(self).__name__} has no parameter {name!r}; set it on one of the members"

    if not TYPE_CHECKING:  # a checker that saw this would accept any attribute

        def __setattr__(self, name: str, value: object) -> None:
            # A misspelt parameter would be stored, and change nothing. Subclasses do as they like.
            kind = type(self)
            if kind.__module__.partition(".")[0] == "wgplug" and not (
                name[:1] == "_" or hasattr(kind, name)
            ):
                raise AttributeError(self._no_such_parameter(name))
            super().__setattr__(name, value)

    @abstractmethod
    def _build(self, builder: Builder, wait: int) -> Part:
        """The part that runs this processor on an input that is `wait` frames late."""

    def process(
        self,
        audio: ArrayLike,
        sample_rate: float,
        buffer_size: int = 8192,
        reset: bool = True,
        *,
        tail: bool = False,
        layout: LayoutName | None = None,
    ) -> Audio:
        """Process audio, and return it as a new float32 array in the same layout.

        Args:
            audio: 1-D, (channels, frames) or (frames, channels). Signed integers are scaled to ±1.
            sample_rate: In Hz, from 8000 to 384000.
            buffer_size: The most frames that a hosted pedalboard plugin is given at once.
            reset: True processes a whole signal from silence, and the output lines up with it.
                False continues a stream: N frames for N, late by `latency_samples`.
            tail: Ring on until the sound is below -90 dBFS, for 60 s at most. This ends a stream.
            layout: "channels_first" or "channels_last", for a shape that could be either.
        """
        with self._lock:
            stream = self._stream
            if (
                not reset
                and stream is not None
                and (rack := stream.shortcut) is not None
                and sample_rate == stream.sample_rate
                and buffer_size == stream.buffer_size
                and not tail
                and layout is None
            ):
                out = rack.resume(audio, stream.ndim, stream.frames_first, stream.watched)
                if out is not None:
                    return out
            return self._process(
                to_float32(audio),
                check_sample_rate(sample_rate),
                check_buffer_size(buffer_size),
                reset,
                tail,
                layout,
            )

    __call__ = process

    def _process(
        self, audio: Audio, rate: float, buffer_size: int, reset: bool, tail: bool, named: object
    ) -> Audio:
        stream = self._stream
        layout = find_layout(audio.shape, named, None if reset or not stream else stream.layout)
        planar = layout.planar(audio)
        if too_loud := is_far_over_full_scale(planar):
            check_sound(planar)
        stream = self._stream_for(rate, layout, reset)
        if too_loud and (reset or not stream.warned_of_integers) and looks_like_integers(planar):
            stream.warned_of_integers = True
            warn(
                f"the audio is whole numbers up to {np.abs(planar).max():.0f}, but full scale is "
                "1: divide it (by 32768 for 16 bits), or pass the integer array itself"
            )
        run = stream.render if reset else stream.feed
        out = run(Source(planar, planar.shape[1]), layout, buffer_size, tail)
        self._stream = stream
        return out

    def _stream_for(self, rate: float, layout: Layout, reset: bool) -> Stream:
        """The present stream if it has this format, or else a new one."""
        stream, channels = self._stream, layout.channels
        if stream is None or (stream.sample_rate, stream.layout.channels) != (rate, channels):
            if stream is not None and stream.flowing and not reset:
                raise ValueError(
                    f"this stream has {stream.layout.channels} channel(s) at "
                    f"{stream.sample_rate:g} Hz, but the block has {channels} at {rate:g} Hz: "
                    "call reset() to begin another"
                )
            return Stream(self, rate, layout)
        if stream.interrupted and not reset:
            warn(
                f"the last call had reset=True and flushed {stream.latency} frames of latency, "
                "so this block does not join on to it. To stream, call reset() and then pass "
                "reset=False for every block, the first one too, and end with flush()"
            )
        return stream

    def flush(self, *, tail: bool = False) -> Audio:
        """End a stream, and return its last `latency_samples` frames, or with `tail` all of it."""
        with self._lock:
            if self._stream is None:
                return np.empty(0, np.float32)
            return self._stream.flush(tail)

    def reset(self) -> None:
        """Forget the stream. The settings stay."""
        with self._lock:
            self._stream = None

    def latency_samples(self, sample_rate: float) -> int:
        """The frames by which a stream's output is late, at the present settings."""
        rate = check_sample_rate(sample_rate)
        with self._lock:
            stream = self._stream
            if stream is not None and stream.flowing and stream.sample_rate == rate:
                stream.catch_up()
                return stream.latency
            # Stereo, because every plugin takes that.
            builder = Builder(rate, 2, 1, None, restart=False, whole=True, idle=True)
            return self._build(builder, 0).latency
