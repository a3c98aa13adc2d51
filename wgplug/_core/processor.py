"""Defines Processor, the base class of every effect, instrument and chain."""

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
    """The base class of all effects, instruments and chains. Use it in annotations and isinstance.

    A processor holds settings. If you stream audio through it directly, it also holds the state of
    that stream, such as the audio in its delay lines. Inside a chain only its settings are used,
    and the chain holds the state. Copies and pickles keep the settings, and start silent.

    Example:
        >>> def at_48_khz(effect: wg.Processor, audio):
        ...     return effect(audio, 48000)
        >>> at_48_khz(wg.Chorus(), np.zeros((2, 1000))).shape
        (2, 1000)
    """

    def __init__(self, values: Any) -> None:
        self._settings: Settings[Any] = Settings(values)
        self._stream: Stream | None = None
        self._lock = threading.RLock()

    @property
    def is_instrument(self) -> bool:
        """True if the processor plays MIDI, and False if it processes audio."""
        return False

    def _no_such_parameter(self, name: str) -> str:
        return f"{type(self).__name__} has no parameter {name!r}; set it on one of the members"

    if not TYPE_CHECKING:  # A type checker that saw this method would accept any attribute.

        def __setattr__(self, name: str, value: object) -> None:
            # Refuse a misspelt parameter, which would otherwise be stored and change nothing.
            # A user's subclass may set any attribute.
            kind = type(self)
            if kind.__module__.partition(".")[0] == "wgplug" and not (
                name[:1] == "_" or hasattr(kind, name)
            ):
                raise AttributeError(self._no_such_parameter(name))
            super().__setattr__(name, value)

    @abstractmethod
    def _build(self, builder: Builder, wait: int) -> Part:
        """Return the part that runs this processor, on an input that is `wait` frames late."""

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
        """Process audio. Calling the processor itself does the same.

        Args:
            audio: An array that is 1-D, (channels, frames) or (frames, channels). Signed integers
                are scaled to ±1.
            sample_rate: The audio's sample rate, from 8000 to 384000 Hz.
            buffer_size: The most frames that a hosted pedalboard plugin is given at once.
            reset: True processes a whole signal from silence, and the output lines up with the
                input. False continues a stream: each block returns as many frames as it has, late
                by `latency_samples`.
            tail: True lets the sound ring on until it is below -90 dBFS, for 60 s at most. This
                ends a stream.
            layout: "channels_first" or "channels_last", for a shape that could be either.

        Returns:
            A new float32 array, in the same layout as `audio`.

        Example:
            >>> wet = wg.Flanger().process(np.zeros((2, 48000)), 48000)
            >>> wet.shape, wet.dtype
            ((2, 48000), dtype('float32'))
        """
        with self._lock:
            stream = self._stream
            # This is the fast path, for the next block of a stream whose format has not changed.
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
        """Check the layout and the samples, then render a whole signal or feed the stream."""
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
        """Return the current stream if it has this format, or else a new one."""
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
        """End a stream, and return the audio that is still inside the processor.

        Args:
            tail: True also lets the sound ring on until it is below -90 dBFS, for 60 s at most.

        Returns:
            The last `latency_samples` frames and any tail, as float32 in the stream's layout.

        Example:
            >>> clipper = wg.SoftClip()
            >>> block = clipper(np.zeros(512), 48000, reset=False)
            >>> len(clipper.flush()) == clipper.latency_samples(48000)
            True
        """
        with self._lock:
            if self._stream is None:
                return np.empty(0, np.float32)
            return self._stream.flush(tail)

    def reset(self) -> None:
        """Discard the stream, so that the next block starts from silence. The settings stay.

        Example:
            >>> reverb = wg.WaveguideReverb()
            >>> block = reverb(np.full(4800, 0.5), 48000, reset=False)
            >>> reverb.reset()
            >>> print(reverb(np.zeros(4800), 48000, reset=False).any())
            False
        """
        with self._lock:
            self._stream = None

    def latency_samples(self, sample_rate: float) -> int:
        """Tell how late a stream's output is, at the current settings.

        Args:
            sample_rate: The stream's sample rate, in Hz.

        Returns:
            The delay in frames. A call with `reset=True` removes this delay by itself.

        Example:
            >>> frames = wg.Flanger(through_zero=True).latency_samples(48000)
            >>> print(f"{1000 * frames / 48000:.0f} ms")
            5 ms
        """
        rate = check_sample_rate(sample_rate)
        with self._lock:
            stream = self._stream
            if stream is not None and stream.flowing and stream.sample_rate == rate:
                stream.catch_up()
                return stream.latency
            # Build for stereo, because every plugin accepts that.
            builder = Builder(rate, 2, 1, None, restart=False, whole=True, idle=True)
            return self._build(builder, 0).latency
