"""Turns a processor's settings into something that runs.

Neighbouring native stages become one node, which runs in one call without the GIL. Hosted
effects, and whatever surrounds them, run from Python as segments.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from .. import _kernels
from .._common.audio import Audio
from .._hosting.host import FunctionHost, Host
from .._hosting.pedalboard_data import is_plugin
from .._hosting.pedalboard_host import PedalboardHost
from .._parameters.settings import Encoded, Settings

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Node, Stage

# A segment runs from Python. It returns as many frames as it is given, and leaves its input alone.
Segment = Callable[[Audio], Audio]
T = TypeVar("T")

# This is longer than the delays inside most kernels. Once their output has been silent for this
# long, no more sound can come.
NATIVE_MEMORY_SECONDS = 0.2


class Part(NamedTuple):
    """A built processor, or a built piece of one.

    Attributes:
        runner: The native node or the Python function that runs it.
        latency: The frames by which its output is late.
        memory_seconds: The longest that its output can be silent while more sound is to come.
    """

    runner: Node | Segment
    latency: int
    memory_seconds: float


class Buildable(Protocol):
    """Anything that can build itself into a Part. Every Processor can."""

    def _build(self, builder: Builder, wait: int) -> Part: ...


class Control(Protocol):
    """The facts that a kernel needs about a parameter. `Scalar` describes each of them."""

    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def glide(self) -> float: ...
    @property
    def late(self) -> bool: ...
    @property
    def lazy(self) -> bool: ...
    def encode(self, value: Any, /) -> Encoded: ...


class Listener(Protocol):
    """What takes MIDI: an instrument's stage, or an ensemble's router."""

    def schedule(self, events: bytes, now: int, /) -> bool | None:
        """Replace the events to come. Return True if the processor must be built again first."""

    def play(self, status: int, first: float, second: int, /) -> None: ...


class Fixed(NamedTuple):
    """A whole number that wgplug gives a kernel of its own, such as the delay of a Mix's branch."""

    high: float
    low: float = 0
    glide: float = 0
    late: bool = False
    lazy: bool = False

    def encode(self, number: int) -> float:
        return number


class Recipe(NamedTuple):
    """A kernel and its settings. A change of `layout` cannot glide, and takes a new stage."""

    kernel: str
    controls: Sequence[Control]  # These are in the order of the kernel's indices.
    settings: tuple[Any, ...]  # There is one value for each control.
    layout: bytes = b""
    memory_seconds: float = NATIVE_MEMORY_SECONDS
    instrument: bool = False


def ranges_of(controls: Sequence[Control]) -> list[tuple[float, float, float, bool, bool]]:
    """Describe some controls as a new Stage takes them."""
    return [(c.low, c.high, c.glide, c.late, c.lazy) for c in controls]


class Slot:
    """A native stage, and the settings it was last given."""

    stage: Stage

    def __init__(
        self, recipe: Recipe, rate: float, channels: int, running: Stage | None = None
    ) -> None:
        """Make a stage for the recipe, or take one that is `running` it already."""
        self.rate, self.channels = rate, channels
        if running is None:
            self._make(recipe)
        else:
            self.stage, self.recipe = running, recipe

    def _make(self, recipe: Recipe) -> None:
        ranges = ranges_of(recipe.controls)
        self.stage = _kernels.new_stage(
            recipe.kernel, ranges, self.rate, self.channels, recipe.layout
        )
        self.recipe = recipe._replace(settings=(None,) * len(ranges))

    def apply(self, recipe: Recipe) -> None:
        """Pass changed settings to the stage. For a new layout, make a stage that takes over."""
        self.stage.forget_faded()
        if recipe.layout != self.recipe.layout:
            before = self.stage
            self._make(recipe)
            self.stage.take_over(before)
        changes = zip(recipe.controls, recipe.settings, self.recipe.settings, strict=True)
        for index, (control, new, old) in enumerate(changes):
            if new is not old and new != old:
                self.stage.set(index, control.encode(new))
        self.recipe = recipe


def as_segment(runner: Node | Segment) -> Segment:
    """Return a function that runs `runner` from Python."""
    if callable(runner):
        return runner
    rack = _kernels.engine.Rack(runner)

    def run(audio: Audio) -> Audio:
        out = np.empty(audio.shape, np.float32)
        rack.process(audio, out)
        return out

    return run


class Builder:
    """One pass over a processor. It reuses the stages of the pass before, with their state."""

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        buffer_size: int,
        earlier: Builder | None,
        *,
        restart: bool,
        whole: bool,
        idle: bool = False,
    ) -> None:
        """Prepare a pass.

        `restart` silences the stages, and `whole` promises that the signal comes in one piece. An
        `idle` pass only finds figures such as the latency, and does not touch hosted effects.
        """
        self.sample_rate, self.channels, self.buffer_size = sample_rate, channels, buffer_size
        self.restart, self.whole, self.idle = restart, whole, idle
        self.watched: list[tuple[Settings[Any], object]] = []
        self.hosts: list[Host] = []
        self.instruments: list[Listener] = []
        self.highest_hz = sample_rate  # Every instrument can play up to this pitch.
        self._earlier = earlier._kept if earlier else {}
        self._kept: dict[Any, tuple[object, Any]] = {}
        self._uses: dict[Hashable, int] = {}
        self._scope: Hashable = None
        self._joined = self._begins = 0

    @property
    def shape(self) -> list[Hashable]:
        """A value that is equal for two passes if they ran the same things in the same order.

        The parts of an ensemble are left out, as they come and go without disturbing the rest.
        """
        return [key for key in self._kept if key[0][0] is None]

    @property
    def stages(self) -> list[Stage]:
        return [kept.stage for _, kept in self._kept.values() if isinstance(kept, Slot)]

    def claim(self, owner: object, make: Callable[[], T]) -> tuple[T, bool]:
        """Return the slot, host or router for this use of `owner`, and whether it is starting.

        It is the one from the pass before, if there is one. Otherwise `make` is called.
        """
        use = self._scope, id(owner)
        self._uses[use] = self._uses.get(use, 0) + 1
        key = use, self._uses[use]
        known = self._earlier.get(key)
        self._kept[key] = known or (owner, make())  # Holding the owner keeps its id unique.
        return self._kept[key][1], self.restart or not known

    @contextmanager
    def joining(self, scope: Hashable, frame: int, begins: int) -> Iterator[list[Listener]]:
        """Build a part of an ensemble, which was added at a frame and rests until it `begins`.

        Its stages are kept apart from those of any other scope. Yield the list of its listeners.
        """
        outer = self._scope, self._joined, self._begins, self.instruments
        self._scope, self.instruments = (self._scope, scope), []
        self._joined, self._begins = frame, begins
        try:
            yield self.instruments
        finally:
            self._scope, self._joined, self._begins, self.instruments = outer

    def build(self, effect: object, wait: int) -> Part:
        """Build any member of a chain, for an input that is `wait` frames late."""
        if isinstance(getattr(effect, "_settings", None), Settings):
            return cast(Buildable, effect)._build(self, wait)
        kind = PedalboardHost if is_plugin(effect) else FunctionHost
        host, starting = self.claim(effect, lambda: kind(effect, self.sample_rate, self.channels))
        if starting:
            host.examine()
        host.check(self.hosts, self.whole)
        self.hosts.append(host)
        if starting and not self.idle:
            host.start(wait if self.restart else 0, self.buffer_size, self.whole)
        return Part(host, host.latency, host.memory_seconds)

    def watch(self, settings: Settings[T]) -> T:
        """Return the current values, and remember them so that a later change can be noticed.

        Use the result and do not read them again, because another thread may be changing them.
        """
        values = settings.values
        self.watched.append((settings, values))
        return values

    def stage(self, owner: object, recipe: Recipe, wait: int) -> Part:
        """Build one kernel, reusing the stage that `owner` had in the pass before."""
        slot, starting = self.claim(owner, lambda: Slot(recipe, self.sample_rate, self.channels))
        slot.apply(recipe)
        if starting:
            slot.stage.reset(wait if self.restart else -self._joined)
        if self._scope is not None:
            slot.stage.rest_until(self._begins)
        if recipe.instrument:
            self.instruments.append(slot.stage)
        return Part(slot.stage, slot.stage.latency, recipe.memory_seconds)

    def series(self, effects: Iterable[object], wait: int) -> Part:
        """Build effects that run one after another."""
        parts = []
        for effect in effects:
            parts.append(self.build(effect, wait))
            wait += parts[-1].latency
        return self.in_series(parts)

    def in_series(self, parts: Sequence[Part]) -> Part:
        """Join parts end to end. Each run of native parts becomes one node."""
        latency = sum(part.latency for part in parts)
        memory = sum(part.memory_seconds for part in parts)
        runners: list[Node | Segment] = []
        for hosted, run in groupby((part.runner for part in parts), callable):
            group: list[Any] = list(run)
            runners += group if hosted else [_kernels.engine.Series(group, self.channels)]
        if len(runners) <= 1:
            only = runners[0] if runners else _kernels.engine.Series([], self.channels)
            return Part(only, latency, memory)
        segments = [as_segment(runner) for runner in runners]

        def run_in_turn(audio: Audio) -> Audio:
            for segment in segments:
                audio = segment(audio)
            return audio

        return Part(run_in_turn, latency, memory)

    def parallel(self, owner: object, effects: Iterable[object], wait: int) -> Part:
        """Build effects that run side by side. Each is delayed to match the latest."""
        branches = [self.build(effect, wait) for effect in effects]
        latency = max((branch.latency for branch in branches), default=0)
        memory = max((branch.memory_seconds for branch in branches), default=0)
        longest = _kernels.SIZES["ALIGN_LONGEST"]
        runners: list[Any] = []
        for branch in branches:
            # Even a branch that is on time gets a delay, since latencies can change mid-stream.
            early = latency - branch.latency
            delays = [
                self.stage(owner, Recipe("Align", [Fixed(longest)], (frames,)), 0)
                for frames in [early % longest] + [longest] * (early // longest)
            ]
            runners.append(self.in_series([branch, *delays]).runner)
        if not any(map(callable, runners)):
            return Part(_kernels.engine.Parallel(runners, self.channels), latency, memory)
        segments = [as_segment(runner) for runner in runners]

        def run_side_by_side(audio: Audio) -> Audio:
            total = np.zeros(audio.shape, np.float32)
            for segment in segments:
                total += segment(audio)
            return total

        return Part(run_side_by_side, latency, memory)
