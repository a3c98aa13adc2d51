"""Keeps what a callback is running in step with a processor's settings."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING

from .. import _kernels
from .._common.audio import Audio, UnsoundAudio
from .._common.messages import warn
from .._core.containers import Chain
from .._core.graph import Builder, Part, Segment
from .._core.playable import Playable
from .._core.processor import Processor
from .._core.router import Router
from .._hosting.pedalboard_data import flatten, is_plugin
from .._midi.message import Message

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Callback

HOSTED_BLOCK = 256  # The callback gives a hosted effect at most this many frames at once.
MAILBOX_ROOM = 2048  # The largest processor sends up to this many changes at once.
PATIENCE_SECONDS = 1.0  # A callback that does not empty its mailbox in this time has stalled.
MAILBOX_POLL_SECONDS = 0.001  # This is shorter than a usual period.


def _hosted_ids(builder: Builder) -> set[int]:
    """Return the ids of all the plugins and functions that a build runs from Python."""
    effects = [host.effect for host in builder.hosts]
    return {id(part) for e in effects for part in (flatten(e) if is_plugin(e) else [e])}


class Conductor:
    """Builds a processor for a callback, and sends the callback each later change and note."""

    def __init__(self, callback: Callback, sample_rate: float, channels: int) -> None:
        self.callback, self.sample_rate, self.channels = callback, sample_rate, channels
        self.processor: Processor = Chain()
        self.latency = self.muted_samples = 0
        self.failure: Exception | None = None  # A hosted effect raised this in the callback.
        self._builder = self._new_builder(None)
        self._watched = self._builder.watched
        self._generation = 0
        self._lock = threading.RLock()

    @property
    def hosting(self) -> bool:
        """Whether the chain has a plugin or a function that must run from Python."""
        return bool(self._builder.hosts)

    def _new_builder(self, earlier: Builder | None, idle: bool = False) -> Builder:
        return Builder(
            self.sample_rate,
            self.channels,
            HOSTED_BLOCK,
            earlier,
            restart=not earlier,
            whole=False,
            idle=idle,
        )

    def _wait_for_room(self) -> None:
        """Wait until the callback's mailbox can take a whole build's changes, or time runs out."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.callback.mailbox.room < MAILBOX_ROOM and time.monotonic() < deadline:
            time.sleep(MAILBOX_POLL_SECONDS)

    def _guarded(self, segment: Segment) -> Segment:
        """Wrap a segment so that an error gives silence and is recorded, not raised."""
        generation = self._generation

        def run(audio: Audio) -> Audio:
            try:
                return segment(audio)
            except UnsoundAudio:
                self.muted_samples += audio.size
            except Exception as error:
                # A chain on its way out may have lost a plugin to the one coming in.
                if generation == self._generation:
                    self.failure = error
            return audio * 0

        return run

    def _install(self, builder: Builder, part: Part, how: str) -> None:
        """Give a build to the callback. `how` is "replace", "crossfade" or "dip"."""
        for stage in builder.stages:
            stage.hand_over(self.callback.mailbox)
        runner = part.runner
        if callable(runner):
            runner = _kernels.engine.Hosted(self._guarded(runner), self.channels)
        self.callback.install(runner, how)
        was_hosting = self.hosting
        self._builder, self._watched, self.latency = builder, builder.watched, part.latency
        if self.hosting and not was_hosting:
            warn(
                "this chain has pedalboard plugins or Python functions, so it runs in a Python "
                "callback, and a busy Python thread can cause dropouts"
            )

    def swap(self, processor: Processor) -> None:
        """Change to another processor. If it cannot be built, raise and keep the old one."""
        with self._lock:
            self._wait_for_room()
            trial = self._new_builder(None, idle=True)  # A refusal must not disturb the plugins.
            processor._build(trial, 0)
            # A hosted effect holds one sound, so it cannot be on both sides of a crossfade.
            shared = _hosted_ids(trial) & _hosted_ids(self._builder)
            self._change(processor, self._builder if shared else None)

    def _change(self, processor: Processor, earlier: Builder | None) -> None:
        """Build a processor and fade to it. If it reuses `earlier`, fade through silence."""
        builder = self._new_builder(earlier)
        self._generation += 1
        part = processor._build(builder, 0)
        self.processor = processor
        self._install(builder, part, "dip" if earlier else "crossfade")

    def _follow_settings(self) -> bool:
        """Rebuild after a change, and return whether that worked. Fade if the structure changed."""
        self._wait_for_room()
        trial = self._new_builder(self._builder, idle=True)
        try:
            part = self.processor._build(trial, 0)
        except ValueError as error:
            self._watched = trial.watched
            warn(f"{error}; keeping the old sound until that is undone")
            return False
        if trial.shape == self._builder.shape and _hosted_ids(trial) <= _hosted_ids(self._builder):
            self._install(trial, part, "replace")
        else:
            self._change(self.processor, self._builder)
        return True

    def catch_up(self) -> None:
        """Pass on changed settings, and notes that were given to the processor itself."""
        with self._lock:
            if any(settings.values is not seen for settings, seen in self._watched):
                self._follow_settings()
            while isinstance(self.processor, Playable) and self.processor._live:
                self._post(self.processor._live.popleft())

    def play(self, message: Message) -> None:
        """Send a message to the instruments, after any changes and notes that came before it."""
        with self._lock:
            self.catch_up()
            self._post(message)

    def _post(self, message: Message) -> None:
        while any(
            isinstance(each, Router) and each.prepare(*next(message.parts()))
            for each in self._builder.instruments
        ):
            if not self._follow_settings():
                return
        for instrument in self._builder.instruments:
            self._wait_for_room()
            for status, first, second in message.parts():
                instrument.play(status, first, second)
