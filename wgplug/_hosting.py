"""Runs pedalboard plugins and Python functions as stages that give N frames for N."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._audio import MAX_CHANNELS, Audio, check_sound, to_float32
from ._names import brief
from ._pedalboard import built_in_name, flatten, freeze, is_plugin, thaw

# These give a wrong result in pieces (tried on pedalboard 0.9.26), as does a latent Mix.
WHOLE_SIGNAL_ONLY = ("PitchShift", "GSMFullRateCompressor")
# Built-ins that may hold audio back. So may any plugin that is not built in.
LATENT = ("BrickwallLimiter", "MP3Compressor", "Resample", *WHOLE_SIGNAL_ONLY)

LARGEST_BLOCK = 65536
UNKNOWN_MEMORY_SECONDS = 1.0


class Host(ABC):
    latency = 0
    needs_whole_signal = False

    def __init__(self, effect: Any, sample_rate: float, channels: int) -> None:
        self.effect, self.sample_rate, self.channels = effect, sample_rate, channels
        self._wait = 0

    @property
    def memory_seconds(self) -> float:
        """The longest that the output can be silent while there is more to come."""
        return UNKNOWN_MEMORY_SECONDS

    @abstractmethod
    def examine(self) -> None:
        """Set `latency` and `needs_whole_signal` for the effect as it is now."""

    @abstractmethod
    def check(self, others: Sequence["Host"], whole: bool) -> None:
        """Raise ValueError if the effect cannot run beside the others, or in blocks."""

    def start(self, wait: int, buffer_size: int, whole: bool) -> None:
        self._wait = wait

    @abstractmethod
    def _process(self, audio: Audio) -> Audio: ...

    def __call__(self, audio: Audio) -> Audio:
        # Like a native stage, skip the frames before a late input begins.
        skipped = min(self._wait, audio.shape[1])
        self._wait -= skipped
        if skipped == audio.shape[1]:
            return np.zeros(audio.shape, np.float32)
        out = self._process(audio[:, skipped:])
        return np.pad(out, ((0, 0), (skipped, 0))) if skipped else out


class FunctionHost(Host):
    def examine(self) -> None:
        pass

    def check(self, others: Sequence[Host], whole: bool) -> None:
        pass

    def start(self, wait: int, buffer_size: int, whole: bool) -> None:
        super().start(wait, buffer_size, whole)
        if callable(reset := getattr(self.effect, "reset", None)):
            reset()

    def _process(self, audio: Audio) -> Audio:
        name = getattr(self.effect, "__name__", None) or brief(self.effect)
        result = self.effect(audio.copy(), self.sample_rate)  # it may well work in place
        shape = getattr(result, "shape", None)
        if shape != audio.shape and (self.channels, shape) != (1, audio.shape[1:]):
            raise ValueError(
                f"{name} must return an array of the shape it was given, {audio.shape}, "
                f"not {brief(result) if shape is None else shape}"
            )
        out = to_float32(result).reshape(audio.shape)
        check_sound(out, f"the output of {name}")
        return out


def _prime(plugin: Any, sample_rate: float, channels: int, block: int) -> None:
    """Leave a plugin silent, and ready for any block up to `block` frames.

    A block larger than any before would wipe its state, and a short first one would be misread.
    Its reset() forgets both the size and the layout, and reset=True on real audio flushes its
    latency. reset=True on no audio does neither.
    """
    frames = max(block, MAX_CHANNELS + 1)
    plugin.reset()
    plugin.process(np.zeros((channels, frames), np.float32), sample_rate, frames, True)
    plugin.process(np.zeros((channels, 0), np.float32), sample_rate, frames, True)


def _may_be_latent(plugin: Any) -> bool:
    return any(built_in_name(inner) in (None, *LATENT) for inner in flatten(plugin))


def _measure_latency(plugin: Any, sample_rate: float) -> int:
    """The most frames that a plugin ever owes, found by feeding it silence."""
    step = 97  # a prime, so that it meets a codec's frames at every offset
    silence = np.zeros((1, step), np.float32)
    _prime(plugin, sample_rate, 1, step)
    owed = [0]
    while len(owed) < 200 or owed[-1] > owed[-100] + 50 * step:
        owed.append(owed[-1] + step - plugin.process(silence, sample_rate, step, False).size)
        if owed[-1] > 10 * sample_rate:
            raise ValueError(f"{brief(plugin)} returns no audio when streamed")
    # If the debt varies, its peak can fall between two steps.
    return max(owed) + (step if len(set(owed[-100:])) > 1 else 0)


class PedalboardHost(Host):
    def __init__(self, effect: Any, sample_rate: float, channels: int) -> None:
        super().__init__(effect, sample_rate, channels)
        self.name = f"pedalboard.{type(effect).__name__}"
        self._block = LARGEST_BLOCK
        self._queue = np.zeros((channels, 0), np.float32)
        self._obstacle = ""

    @property
    def memory_seconds(self) -> float:
        total = 0.0
        for plugin in flatten(self.effect):
            name = built_in_name(plugin)
            if name == "Convolution":
                total += _impulse_response_seconds(plugin)
            total += getattr(plugin, "delay_seconds", 0) if name == "Delay" else 0
            total += 0.2 if name else UNKNOWN_MEMORY_SECONDS
        return total

    def examine(self) -> None:
        self._obstacle, self.latency = "", 0
        for plugin in flatten(self.effect):
            name = built_in_name(plugin)
            if name in WHOLE_SIGNAL_ONLY:
                self._obstacle = f"pedalboard.{name}"
            elif name == "Mix" and _may_be_latent(plugin):
                self._obstacle = "pedalboard.Mix with a latent branch (use wgplug.Mix)"
        self.needs_whole_signal = bool(self._obstacle)
        if not self._obstacle and _may_be_latent(self.effect):
            self.latency = _measure_latency(thaw(freeze(self.effect)), self.sample_rate)

    def check(self, others: Sequence[Host], whole: bool) -> None:
        plugins = {id(plugin) for plugin in flatten(self.effect)}
        for other in others:
            if is_plugin(other.effect) and plugins.intersection(map(id, flatten(other.effect))):
                raise ValueError(
                    f"one {self.name} is in the chain twice, but can hold only one sound: "
                    "make a second one"
                )
        if self._obstacle and not whole:
            raise ValueError(
                f"{self._obstacle} gives a wrong result when streamed: "
                "process the whole signal with reset=True, or use process_file"
            )

    def start(self, wait: int, buffer_size: int, whole: bool) -> None:
        super().start(wait, buffer_size, whole)
        self._block = min(buffer_size, LARGEST_BLOCK)
        self._queue = np.zeros((self.channels, self.latency), np.float32)
        try:
            _prime(self.effect, self.sample_rate, self.channels, self._block)
        except (ValueError, RuntimeError) as error:
            raise ValueError(f"{self.name}: {error}") from None

    def _process(self, audio: Audio) -> Audio:
        frames = audio.shape[1]
        out = self.effect.process(
            np.ascontiguousarray(audio), self.sample_rate, self._block, self.needs_whole_signal
        ).reshape(self.channels, -1)
        check_sound(out, f"the output of {self.name}")
        if self._queue.size or out.shape[1] != frames:
            # A setting that raises the latency mid-stream leaves a gap, which is filled here.
            gap = np.zeros((self.channels, max(0, frames - self._queue.shape[1] - out.shape[1])))
            queue = np.hstack([self._queue, gap, out], dtype=np.float32)
            out, self._queue = queue[:, :frames], queue[:, frames:]
        return out  # type: ignore[no-any-return]


def _impulse_response_seconds(convolution: Any) -> float:
    if convolution.impulse_response is not None:
        values = freeze(convolution)[1]
        return float(convolution.impulse_response.shape[-1] / values["sample_rate"])
    from pedalboard.io import AudioFile

    with AudioFile(convolution.impulse_response_filename) as file:
        return float(file.duration)


def host_for(effect: object, sample_rate: float, channels: int) -> Host:
    return (PedalboardHost if is_plugin(effect) else FunctionHost)(effect, sample_rate, channels)
