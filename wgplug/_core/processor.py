"""Defines Processor, the base class of every effect, instrument and chain."""

import threading
from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._common import locks
from .._common.audio import (
    Audio,
    Layout,
    LayoutName,
    check_buffer_size,
    check_out,
    check_sample_rate,
    check_sound,
    copy_in_steps,
    find_layout,
    is_far_over_full_scale,
    looks_like_integers,
    to_float32,
)
from .._common.integer_width import WidthCheck
from .._common.messages import collecting_warnings, warn
from .._hosting.pedalboard_data import freeze, is_plugin, thaw
from .._parameters.settings import Settings
from .display import Row, table_of
from .drawing import Drawable
from .hosted import examine_hosts
from .stream import RenderPass, Source, Stream

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Description, Runner

# A pickle keeps the attributes of a user's subclass under this key. No parameter has such a name.
ATTRIBUTES = "_attributes"
# These attributes are wgplug's own. They hold a stream or a cache, or are saved in another way.
NOT_PICKLED = {
    "_settings",
    "_own_lock",
    "_forks",
    "_runner",
    "_live",
    "_leader",
    "_stage_names",
    "_compiled",
    "_joined",
}

_new_lock = type(threading.RLock())  # This skips a Python function, in each draw of each effect.


class Processor(Drawable):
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

    _settings: Settings[Any]
    _own_lock: threading.RLock
    _forks = 0  # This was `locks.forks` when that lock was last checked.
    _runner: "Runner | None"  # This holds the sound of the last call.

    def __init__(self, values: Any) -> None:
        own = self.__dict__  # This is much quicker than assigning through __setattr__.
        own["_settings"], own["_own_lock"] = Settings(values), _new_lock()
        own["_runner"] = None

    @property
    def _lock(self) -> threading.RLock:
        """The lock around every use of the stream.

        In a forked child it is replaced if a thread of the parent held it. That thread's stream is
        half updated, so it is dropped.
        """
        if self._forks != locks.forks:
            with locks.EDITING:
                if self._forks != locks.forks:
                    if self._own_lock.acquire(blocking=False):
                        self._own_lock.release()
                    else:
                        self._own_lock = _new_lock()
                        self._runner = None
                    self._forks = locks.forks
        return self._own_lock

    @property
    def is_instrument(self) -> bool:
        """True if the processor plays MIDI, and False if it processes audio."""
        return False

    def _with_own_stream(self) -> Self:
        """Return a processor that shares this one's settings, and starts from silence."""
        twin = self._shallow_copy()
        vars(twin).update(_own_lock=_new_lock(), _runner=None)
        return twin

    def _attribute_state(self) -> dict[str, Any]:
        """Return the entry of a pickle's state for any attributes that a subclass has added.

        A plugin is saved as data, or by its place if it is also a member.
        """
        attributes = {name: x for name, x in vars(self).items() if name not in NOT_PICKLED}
        plugins = {
            name: attributes.pop(name) for name in [*attributes] if is_plugin(attributes[name])
        }
        places = (
            {id(member): place for place, member in enumerate(self._effects)} if plugins else {}
        )
        frozen = {name: places.get(id(plugin), freeze(plugin)) for name, plugin in plugins.items()}
        return {ATTRIBUTES: (attributes, frozen)} if attributes or frozen else {}

    def _take_attributes(self, state: dict[str, Any]) -> None:
        attributes, frozen = state.get(ATTRIBUTES, ({}, {}))
        vars(self).update(attributes)
        for name, saved in frozen.items():
            vars(self)[name] = self._effects[saved] if isinstance(saved, int) else thaw(saved)

    def _rows(self) -> Iterator[Row]:
        """Yield the settings or the members, for the table that a notebook shows."""
        return iter(())

    def _repr_html_(self) -> str:
        return table_of(self)

    def _no_such_parameter(self, name: str) -> str:
        return f"{type(self).__name__} has no parameter {name!r}; set it on one of the members"

    if not TYPE_CHECKING:  # A type checker that saw this method would accept any attribute.

        def __setattr__(self, name: str, value: object) -> None:
            # Refuse a misspelt parameter, which would otherwise be stored and change nothing.
            # A user's subclass may set any attribute.
            kind = type(self)
            is_known = name[:1] == "_" or hasattr(kind, name)
            if not is_known and kind.__module__.partition(".")[0] == "wgplug":
                raise AttributeError(self._no_such_parameter(name))
            super().__setattr__(name, value)

    @abstractmethod
    def _describe(self, sample_rate: float, channels: int) -> "Description":
        """Tell the engine what this processor is, at its present settings. Nothing is changed."""

    def _description(
        self, sample_rate: float, channels: int, earlier: "Description | None", whole: bool
    ) -> "Description":
        """Return a description that is ready to be built. `examine_hosts` has the details."""
        description = self._describe(sample_rate, channels)
        if description.hosted:
            self._examine_hosts(description, earlier, whole)
        return description

    _examine_hosts = staticmethod(examine_hosts)

    @property
    def _needs_passes(self) -> bool:
        """Whether this is a whole-signal effect, or has one inside it."""
        return any(isinstance(inner, Processor) and inner._needs_passes for inner in self._effects)

    def _run_in_passes(self, source: Source, rate: float, render: RenderPass) -> Audio:
        """Run a processor that `_needs_passes`. It gives each of its other parts to `render`."""
        kind = type(self).__name__
        raise ValueError(f"an effect that needs the whole signal must follow the {kind} in a Chain")

    @_kernels.engine.with_native_call
    def process(
        self,
        audio: ArrayLike,
        sample_rate: float,
        buffer_size: int = 8192,
        reset: bool = True,
        *,
        tail: bool = False,
        layout: LayoutName | None = None,
        out: Audio | None = None,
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
            out: A float32 array of the same shape as `audio`, to take the output. It may be `audio`
                itself. It cannot be used with `tail`, or with any other change of length.

        Returns:
            A new float32 array in the same layout as `audio`, or else `out`.

        Example:
            >>> wet = wg.Flanger().process(np.zeros((2, 48000)), 48000)
            >>> wet.shape, wet.dtype
            ((2, 48000), dtype('float32'))
        """
        with self._lock:
            samples, rate = to_float32(audio), check_sample_rate(sample_rate)
            if out is not None:
                check_out(out, samples.shape, tail)
            wet = self._process(samples, rate, check_buffer_size(buffer_size), reset, tail, layout)
            if samples is not audio and (stream := self._stream):
                if reset:
                    WidthCheck().look(audio)
                else:
                    seconds = samples.size / stream.layout.channels / rate
                    stream.remarks.width_check.look(audio, seconds)
            if out is None:
                return wet
            if out.shape != wet.shape:
                raise ValueError("out cannot be used with an effect that changes the length")
            return copy_in_steps(out, wet)

    __call__ = process

    def _process(
        self, audio: Audio, rate: float, buffer_size: int, reset: bool, tail: bool, named: object
    ) -> Audio:
        """Check the layout and the samples, then render a whole signal or feed the stream."""
        stream = None if reset else self._stream
        layout = find_layout(audio.shape, named, stream.layout if stream else None)
        planar = layout.planar(audio)
        if too_loud := is_far_over_full_scale(planar):
            check_sound(planar)
        stream = self._stream_for(rate, layout, reset)
        is_news = too_loud and (reset or not stream.remarks.warned_of_integers)
        if is_news and looks_like_integers(planar):
            stream.remarks.warned_of_integers = True
            warn(
                f"the audio is whole numbers up to {np.abs(planar).max():.0f}, but full scale is "
                "1: divide it (by 32768 for 16 bits), or pass the integer array itself"
            )
        run = stream.render if reset else stream.feed
        out = run(Source(planar, planar.shape[1]), layout, buffer_size, tail)
        self._keep(stream)
        return out

    @property
    def _stream(self) -> Stream | None:
        return None if self._runner is None else Stream(self, self._runner)

    def _keep(self, stream: Stream) -> None:
        """Keep a call's stream, unless a function inside this processor made that call."""
        if self._runner is None or not self._runner.is_running:
            self._runner = stream.runner

    def _stream_for(self, rate: float, layout: Layout, reset: bool) -> Stream:
        """Return the current stream if it has this format, or else a new one."""
        runner, channels = self._runner, layout.channels
        is_reusable = isinstance(runner, _kernels.engine.Runner) and not runner.is_running
        if runner is None or (reset and not is_reusable):
            return Stream.new(self, rate, channels)
        if (runner.sample_rate, runner.channels) != (rate, channels):
            if runner.flowing and not reset:
                raise ValueError(
                    f"this stream has {runner.channels} channel(s) at {runner.sample_rate:g} Hz, "
                    f"but the block has {channels} at {rate:g} Hz: call reset() to begin another"
                )
            return Stream.new(self, rate, channels)
        if runner.interrupted and not reset:
            warn(
                f"the last call had reset=True and flushed {runner.tree.latency} frames of "
                "latency, so this block does not join on to it. To stream, call reset() and then "
                "pass reset=False for every block, the first one too, and end with flush()"
            )
        return Stream(self, runner)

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
            stream = self._stream
            return np.empty(0, np.float32) if stream is None else stream.flush(tail)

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
            self._runner = None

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
            runner = self._runner
            if runner is not None and runner.flowing and runner.sample_rate == rate:
                runner.catch_up(self)
                return runner.tree.latency
        with collecting_warnings():  # They are for when the processor is run.
            # Describe it in stereo, because every plugin accepts that.
            return self._description(rate, 2, None, True).latency(rate)
