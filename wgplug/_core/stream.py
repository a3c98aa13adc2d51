"""Runs one signal through a processor, and handles its start, its latency and its tail."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from .. import _kernels
from .._common.audio import SILENCE, Audio, Layout
from .._common.integer_width import WidthCheck
from .._common.messages import warn
from .._kernels.stopping import check_stop
from .._midi.message import Message

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Description, Runner

LONGEST_TAIL_SECONDS = 60  # A lossless network never falls silent, so a tail needs a limit.
TAIL_BLOCK = 8192  # A tail is rendered this many frames at a time, like the default buffer_size.
# A tail that must be rendered in one piece is tried at these lengths, since most tails are short.
PADDED_TAIL_SECONDS = (4, 16, LONGEST_TAIL_SECONDS)
# A hosted effect's own noise is told from a tail by its power in two stretches of at least this
# length. It is noise if it falls by less than 0.25 dB, which is a decay time of four minutes.
STEADY_SECONDS, STEADY_RATIO = 1.0, 0.944
# The tail then ends at the last slice of this length that has twice the power of any in the noise.
SLICE_SECONDS = 0.05


def _audible_frames(planar: Audio) -> int:
    """Count the frames up to and including the last one above SILENCE."""
    loud = np.flatnonzero((np.abs(planar) > SILENCE).any(axis=0))
    return int(loud[-1]) + 1 if len(loud) else 0


def _frames_above_noise(planar: Audio, stretch: int, sample_rate: float) -> int | None:
    """Count the frames before audio sinks into a steady noise, or return None if it does not."""
    if planar.shape[1] < 2 * stretch:
        return None
    power = np.mean(np.square(planar, dtype=np.float64), axis=0)
    before, last = power[-2 * stretch : -stretch], power[-stretch:]
    if last.mean() < STEADY_RATIO * before.mean():
        return None
    size = round(SLICE_SECONDS * sample_rate)
    slices = power[: len(power) // size * size].reshape(-1, size).mean(axis=1)
    loud = np.flatnonzero(slices > 2 * slices[-(stretch // size) :].max())
    return (int(loud[-1]) + 1) * size if len(loud) else 0


class Source(NamedTuple):
    """One call's input: audio, then silence up to `frames`, and messages timed from its start."""

    planar: Audio
    frames: int
    messages: Sequence[Message] = ()


class Describable(Protocol):
    """The part of a Processor that a stream uses."""

    def _description(
        self, sample_rate: float, channels: int, earlier: Description | None, whole: bool
    ) -> Description: ...

    def _run_in_passes(self, source: Source, rate: float, render: RenderPass) -> Audio: ...


# This renders a source through a processor from silence, and returns (channels, frames).
RenderPass = Callable[[Describable, Source], Audio]


@dataclass
class Remarks:
    """What a stream remembers so that it gives each warning only once."""

    warned_of_integers: bool = False
    width_check: WidthCheck = field(default_factory=WidthCheck)
    unplayed: set[Any] = field(default_factory=set)  # These are keys of the engine's reports.


def warn_of_notes(reports: dict[Any, int], remarks: Remarks) -> None:
    """Warn about the notes that the engine has reported, and forget them."""
    too_high, silent_keys = [], []
    for key in [*reports]:
        count, (what, *details) = reports.pop(key), key
        if what == "too high":
            too_high.append((details[0], -count))
        elif key not in remarks.unplayed:
            remarks.unplayed.add(key)
            if what == "no piece":
                silent_keys.append(details[1])
                continue
            sound = "drums" if details[1] == _kernels.engine.DRUMS else f"program {details[1]}"
            warn(f"the Ensemble has no instrument for channel {details[0] + 1} or for {sound}")
    if silent_keys:
        warn(f"the kit has nothing on key(s) {', '.join(map(str, sorted(silent_keys)))}")
    if too_high:
        highest, fewer = min(too_high)
        warn(
            f"{-fewer} note(s) above MIDI {int(highest)} are too high for the instrument or for "
            "the sample rate, and sound one or more octaves lower"
        )


class Stream:
    """A processor, together with the engine's Runner that holds one signal's state in it."""

    def __init__(self, processor: Describable, runner: Runner) -> None:
        self.processor, self.runner = processor, runner
        self.tail_was_cut = False

    @classmethod
    def new(cls, processor: Describable, sample_rate: float, channels: int) -> Stream:
        return cls(processor, _kernels.engine.Runner(sample_rate, channels))

    @property
    def layout(self) -> Layout:
        return Layout(self.runner.ndim, self.runner.frames_first, self.runner.channels)

    @property
    def latency(self) -> int:
        return self.runner.tree.latency

    @property
    def remarks(self) -> Remarks:
        remarks = self.runner.remarks = self.runner.remarks or Remarks()
        return remarks

    def warn_of_notes(self) -> None:
        if reports := self.runner.tree.reports:
            warn_of_notes(reports, self.remarks)

    def _take_format(self, layout: Layout, buffer_size: int) -> None:
        self.runner.ndim, self.runner.frames_first = layout.ndim, layout.frames_first
        self.runner.buffer_size = buffer_size

    def _close(self) -> None:
        self.runner.is_open = self.runner.flowing = False

    def _run(self, source: Source, out: Audio, skip: int = 0) -> None:
        """Run the audio and then silence. Drop `skip` frames, and fill `out`."""
        check_stop()
        if source.messages:
            self.runner.schedule([*source.messages])
        self.runner.run(source.planar, out, skip)

    def _run_silence(self, frames: int) -> Audio:
        out = np.empty((self.runner.channels, frames), np.float32)
        self._run(Source(out[:, :0], frames), out)
        return out

    def start_whole(self) -> None:
        """Begin a signal that will come in one piece if the runner turns out to need that."""
        self._close()
        runner = self.runner
        description = self.processor._description(runner.sample_rate, runner.channels, None, True)
        # Each pass builds its own stages, so this tree then only says that there are passes.
        runner.begin(next((p for p in description.hosted if p.host.runs_apart), description))

    def _end_of_tail_in_noise(self, planar: Audio) -> int | None:
        """Return a tail's length, if it has sunk into a hosted effect's own noise, or else None."""
        if not any(part.host.hums for part in self.runner.tree.description.hosted):
            return None
        rate = self.runner.sample_rate
        stretch = round(max(STEADY_SECONDS, self.runner.silence_seconds) * rate)
        return _frames_above_noise(planar, stretch, rate)

    def ring_out(self) -> Iterator[Audio]:
        """Feed in silence and yield the tail, until no stage can hold any more sound."""
        if not any(part.host.may_hum for part in self.runner.tree.description.hosted):
            yield from self._until_silent()
            return
        blocks, frames, next_look = [np.empty((self.runner.channels, 0), np.float32)], 0, 0.0
        for block in self._until_silent():
            blocks.append(block)
            frames += block.shape[1]
            if frames >= next_look:
                blocks, next_look = [np.hstack(blocks)], 1.5 * frames
                if (end := self._end_of_tail_in_noise(blocks[0])) is not None:
                    blocks = [blocks[0][:, :end]]
                    break
        self._close()
        yield from blocks

    def _until_silent(self) -> Iterator[Audio]:
        rate = self.runner.sample_rate
        left, quiet_frames = round(LONGEST_TAIL_SECONDS * rate), 0
        quiet: list[Audio] = []
        while left > 0 and quiet_frames <= self.runner.silence_seconds * rate:
            block = self._run_silence(min(TAIL_BLOCK, left))
            left -= block.shape[1]
            if audible := _audible_frames(block):
                yield from quiet
                yield block[:, :audible]
                quiet.clear()
            quiet.append(block[:, audible:])
            quiet_frames = sum(block.shape[1] for block in quiet)
        self.tail_was_cut = quiet_frames <= self.runner.silence_seconds * rate
        self._close()

    def _render_padded(self, source: Source) -> Audio:
        """Render a signal and its tail in one piece, for plugins that cannot be fed in blocks."""
        rate, channels = self.runner.sample_rate, self.runner.channels
        for seconds in PADDED_TAIL_SECONDS:
            self.start_whole()
            out = np.empty((channels, source.frames + round(seconds * rate)), np.float32)
            self._run(source, out, self.latency)
            end = max(source.frames, _audible_frames(out))
            self.tail_was_cut = out.shape[1] - end <= self.runner.silence_seconds * rate
            if (in_noise := self._end_of_tail_in_noise(out[:, source.frames :])) is not None:
                end, self.tail_was_cut = source.frames + in_noise, False
            if not self.tail_was_cut:
                break
        self._close()
        return out[:, :end]

    def _render_in_passes(self, source: Source, buffer_size: int, tail: bool) -> Audio:
        """Render a signal that meets a whole-signal effect, with a stream on each side of that."""
        rate, channels = self.runner.sample_rate, self.runner.channels

        def render(processor: Describable, source: Source) -> Audio:
            stream = Stream.new(processor, rate, channels)
            stream.runner.threads = self.runner.threads
            out = stream.render(source, Layout(2, False, channels), buffer_size, tail)
            stream.warn_of_notes()
            self.tail_was_cut |= stream.tail_was_cut
            return out

        self._close()
        return self.processor._run_in_passes(source, rate, render)

    def render(self, source: Source, layout: Layout, buffer_size: int, tail: bool) -> Audio:
        """Process a whole signal from silence, and remove the latency from the result."""
        self._take_format(layout, buffer_size)
        self.start_whole()
        if self.runner.tree.description.host is not None:
            out = layout.arrange(self._render_in_passes(source, buffer_size, tail))
        elif tail and self.runner.needs_whole_signal:
            out = layout.arrange(self._render_padded(source))
        else:
            if not tail:
                self.runner.end_signal_at(source.frames)
            out = layout.empty(source.frames)
            self._run(source, layout.planar(out), self.latency)
            out = layout.arrange(layout.planar(out), *self.ring_out()) if tail else out
        self.runner.interrupted = self.latency > 0
        return out

    def feed(self, source: Source, layout: Layout, buffer_size: int, tail: bool = False) -> Audio:
        """Process the next block of a stream."""
        self._take_format(layout, buffer_size)
        self.runner.catch_up(self.processor)
        self.runner.flowing, self.runner.interrupted = True, False
        out = layout.empty(source.frames)
        self._run(source, layout.planar(out))
        if tail:
            return np.concatenate([out, self.flush(tail)], axis=0 if layout.frames_first else -1)
        return out

    def flush(self, tail: bool) -> Audio:
        """End the stream, and return the audio that is still inside."""
        if self.runner.is_open and not self.runner.needs_whole_signal:
            self.runner.catch_up(self.processor)
            rest = self._run_silence(self.latency if self.runner.flowing else 0)
            out = self.layout.arrange(rest, *self.ring_out() if tail else ())
        else:
            out = self.layout.empty(0)
        self._close()
        self.runner.interrupted = False
        return out
