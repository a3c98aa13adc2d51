"""The call that every instrument answers."""

from collections import deque
from collections.abc import Collection
from numbers import Integral
from typing import Any

from .. import _kernels
from .._common.audio import MAX_CHANNELS, Audio, Layout, check_buffer_size, check_sample_rate
from .._common.names import brief
from .._midi.message import NOTE_OFF, NOTE_ON, Message, raw_message
from .._midi.note import check_pitch, check_seconds, check_velocity
from .._midi.score import SILENT_PEAK, Midi, check_midi_channel, read_score
from .processor import Processor
from .stream import Source

MOST_SAMPLES = 2**30  # in one array: 4 GiB


def output_layout(num_channels: Any) -> Layout:
    if not isinstance(num_channels, Integral) or num_channels not in range(1, MAX_CHANNELS + 1):
        raise ValueError(f"num_channels must be 1 to {MAX_CHANNELS}, not {brief(num_channels)}")
    return Layout(2, False, int(num_channels))


class Playable(Processor):
    """An instrument, or a container, which is one if it begins with one."""

    def __init__(self, values: Any) -> None:
        super().__init__(values)
        self._live: deque[Message] = deque()  # any thread appends, and the next block takes them

    def _send(self, message: Message | None) -> None:
        if not self.is_instrument:
            raise TypeError(f"this {type(self).__name__} does not begin with an instrument")
        if message is not None:
            self._live.append(message)

    def note_on(self, pitch: float | str, velocity: int = 100, channel: int = 1) -> None:
        """Start a note at the beginning of the next block. Channels are numbered 1 to 16."""
        status = NOTE_ON + check_midi_channel(channel) - 1
        self._send(Message(0, status, check_pitch(pitch), check_velocity(velocity)))

    def note_off(self, pitch: float | str, channel: int = 1) -> None:
        """Let a key go at the beginning of the next block."""
        self._send(Message(0, NOTE_OFF + check_midi_channel(channel) - 1, check_pitch(pitch)))

    def send(self, message: Any) -> None:
        """Play a mido message, or its bytes, at the beginning of the next block."""
        self._send(raw_message(message))

    def reset(self) -> None:
        """Forget the stream, and any notes that wait for it. The settings stay."""
        super().reset()
        self._live.clear()

    def flush(self, *, tail: bool = False) -> Audio:
        """End a stream, and return its last `latency_samples` frames, or with `tail` all of it."""
        with self._lock:
            stream = self._stream
            if tail and self.is_instrument and stream is not None and stream.flowing:
                # A call with no duration plays what is waiting, lifts the bows and rings out.
                channels = stream.layout.channels
                return self._play((), None, stream.sample_rate, channels, reset=False)
            return super().flush(tail=tail)

    def _play(
        self,
        midi: Midi,
        duration: float | None = None,
        sample_rate: float = 48000,
        num_channels: int = 2,
        buffer_size: int = 8192,
        reset: bool = True,
        *,
        midi_channels: Collection[int] | None = None,
    ) -> Audio:
        """Play MIDI, and return float32 audio as (channels, frames).

        Args:
            midi: A MIDI file's path, a mido.MidiFile, or a list of Notes, of mido messages or of
                (bytes, seconds) pairs. Times in a list are seconds from the start of this call.
            duration: In seconds. With None, the piece plays to its end and rings out.
            sample_rate: In Hz, from 8000 to 384000.
            num_channels: 1 for mono. Beyond 2, left and right alternate.
            buffer_size: The most frames that a hosted pedalboard plugin is given at once.
            reset: False continues a stream. Messages past `duration` then wait for their time.
            midi_channels: Which to play, numbered 1 to 16. By default, all but the drum parts.
        """
        rate, layout = check_sample_rate(sample_rate), output_layout(num_channels)
        buffer_size = check_buffer_size(buffer_size)
        score, tail = read_score(midi, midi_channels), duration is None
        seconds = score.seconds if tail else check_seconds("duration", duration)
        frames = round(seconds * rate)
        if frames * layout.channels > MOST_SAMPLES:
            raise ValueError(
                f"{seconds:g} s of audio would take more than 4 GiB: use render_file, or stream it"
            )
        with self._lock:
            stream = self._stream_for(rate, layout, reset)
            live = [self._live.popleft() for _ in range(len(self._live))]
            score = score._replace(messages=[*live, *score.messages])
            events = (score.ended() if tail else score).events(rate)
            run = stream.render if reset else stream.feed
            out = run(Source(layout.empty(0), frames, events), layout, buffer_size, tail)
            self._stream = stream
        if reset and (tail or frames) and _kernels.engine.is_within(out, SILENT_PEAK):
            score.explain_silence(None if tail else seconds)
        return out

    _play.__name__ = _play.__qualname__ = "process"  # as errors and help() show it
