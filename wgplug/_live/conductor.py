"""Keeps what a deck is running in step with a processor's settings."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING

from .. import _native
from .._audio import Audio, UnsoundAudio
from .._containers import Chain
from .._graph import Builder, Part, Segment
from .._messages import warn
from .._midi_file import Message
from .._playable import Playable
from .._processor import Processor

if TYPE_CHECKING:
    from .._baseline import Deck

HOSTED_BLOCK = 256  # the deck's
PATIENCE_SECONDS = 1.0


class Conductor:
    def __init__(self, deck: Deck, sample_rate: float, channels: int) -> None:
        self.deck, self.sample_rate, self.channels = deck, sample_rate, channels
        self.processor: Processor = Chain()
        self.latency = self.muted_samples = 0
        self.hosting = False
        self.failure: Exception | None = None  # of a hosted effect, in the callback
        self._builder = self._new_builder(None)
        self._generation = 0
        self._lock = threading.RLock()

    def _new_builder(self, earlier: Builder | None) -> Builder:
        return Builder(
            self.sample_rate, self.channels, HOSTED_BLOCK, earlier, restart=not earlier, whole=False
        )

    def _wait_for_room(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.deck.mailbox.room < 2048 and time.monotonic() < deadline:
            time.sleep(0.001)

    def _guarded(self, segment: Segment) -> Segment:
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

    def _install(self, builder: Builder, part: Part, crossfade: bool) -> None:
        for stage in builder.stages:
            stage.hand_over(self.deck.mailbox)
        runner = part.runner
        if callable(runner):
            runner = _native.engine.Hosted(self._guarded(runner), self.channels)
        self.deck.install(runner, crossfade)
        self._builder, self.latency = builder, part.latency
        if builder.hosts and not self.hosting:
            warn(
                "this chain has pedalboard plugins or Python functions, so it runs in a Python "
                "callback, and a busy Python thread can cause dropouts"
            )
        self.hosting = bool(builder.hosts)

    def swap(self, processor: Processor) -> None:
        with self._lock:
            self._wait_for_room()
            builder = self._new_builder(None)
            self._generation += 1
            try:
                part = processor._build(builder, 0)
            except BaseException:
                self._generation -= 1
                raise
            self.processor = processor
            self._install(builder, part, crossfade=True)

    def catch_up(self) -> None:
        """Pass on changed settings, and notes that were given to the processor itself."""
        with self._lock:
            if any(settings.values is not seen for settings, seen in self._builder.watched):
                self._wait_for_room()
                builder = self._new_builder(self._builder)
                part = self.processor._build(builder, 0)
                # An edit is faded like a swap, except that plugins cannot be in two chains at once.
                if builder.shape == self._builder.shape or builder.hosts:
                    self._install(builder, part, crossfade=False)
                else:
                    self.swap(self.processor)
            while isinstance(self.processor, Playable) and self.processor._live:
                self.play(self.processor._live.popleft())

    def play(self, message: Message) -> None:
        """With no lock, so that a note never waits for a chain to be built."""
        for instrument in self._builder.instruments:
            instrument.play(message.status, message.first, message.second)
