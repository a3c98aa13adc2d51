"""Defines Playable and Instrument, the base classes of the processors that can play MIDI."""

from collections import deque
from collections.abc import Collection
from typing import Any

from .. import _kernels
from .._common.audio import Audio, Layout, check_buffer_size, check_channels, check_sample_rate
from .._common.cores import thread_count
from .._midi.message import NOTE_OFF, NOTE_ON, Message, raw_message
from .._midi.note import check_pitch, check_seconds, check_velocity
from .._midi.score import SILENT_PEAK, Midi, Parts, check_midi_channel, read_score
from .processor import Processor
from .stream import Source

MOST_SAMPLES = 2**30  # This limits the array that one call returns to 4 GiB.


def output_layout(num_channels: Any) -> Layout:
    """Check an instrument's `num_channels`, and return the layout of its output."""
    return Layout(2, False, check_channels(num_channels))


class Playable(Processor):
    """An instrument, or a container, which acts as an instrument if its first member is one."""

    _live: deque[Message]  # Any thread may append messages here, and the next block takes them.

    def __init__(self, values: Any) -> None:
        super().__init__(values)
        vars(self)["_live"] = deque()

    @property
    def _parts(self) -> Parts:
        """The parts of a performance that this plays, if no channels are named."""
        return "pitched"

    def _send(self, message: Message | None) -> None:
        if not self.is_instrument:
            raise TypeError(f"this {type(self).__name__} does not begin with an instrument")
        if message is not None:
            self._live.append(message)

    def note_on(self, pitch: float | str, velocity: int = 100, channel: int = 1) -> None:
        """Start a note at the beginning of the next block. Any thread may call this.

        Args:
            pitch: A MIDI note number, which may be fractional, or a name such as "E2".
            velocity: How hard the note is played, from 1 to 127.
            channel: The MIDI channel, from 1 to 16.

        Example:
            >>> synth = wg.StringSynth()
            >>> synth.note_on("A2", velocity=90)
            >>> print(synth([], duration=0.1, reset=False).any())
            True
        """
        status = NOTE_ON + check_midi_channel(channel) - 1
        self._send(Message(0, status, check_pitch(pitch), check_velocity(velocity)))

    def note_off(self, pitch: float | str, channel: int = 1) -> None:
        """Release a note at the beginning of the next block. Any thread may call this.

        Args:
            pitch: The pitch that was given to `note_on`.
            channel: The MIDI channel that was given to `note_on`.

        Example:
            >>> synth = wg.StringSynth()
            >>> synth.note_on("A2")
            >>> held = synth([], duration=0.1, reset=False)
            >>> synth.note_off("A2")
            >>> released = synth([], duration=0.1, reset=False)
        """
        self._send(Message(0, NOTE_OFF + check_midi_channel(channel) - 1, check_pitch(pitch)))

    def send(self, message: Any) -> None:
        """Play a MIDI message at the beginning of the next block. Any thread may call this.

        Args:
            message: A mido message, or its bytes.

        Example:
            >>> synth = wg.StringSynth()
            >>> synth.send([0x90, 60, 100])  # a note-on for middle C
            >>> print(synth([], duration=0.1, reset=False).any())
            True
        """
        self._send(raw_message(message))

    def reset(self) -> None:
        """Discard the stream, and any notes that are waiting to be played. The settings stay.

        Example:
            >>> synth = wg.StringSynth()
            >>> synth.note_on("A2")
            >>> synth.reset()
            >>> print(synth([], duration=0.1, reset=False).any())
            False
        """
        super().reset()
        self._live.clear()

    def flush(self, *, tail: bool = False) -> Audio:
        """End a stream, and return the audio that is still inside the processor.

        Args:
            tail: True also plays any notes that are waiting, and lets the sound ring out.

        Returns:
            The last `latency_samples` frames and any tail, as float32 in the stream's layout.

        Example:
            >>> synth = wg.StringSynth()
            >>> start = synth([wg.Note("A2", duration=0.5)], duration=0.1, reset=False)
            >>> print(synth.flush(tail=True).any())
            True
        """
        with self._lock:
            runner = self._runner
            if tail and self.is_instrument and runner is not None and runner.flowing:
                # A call with no duration plays what is waiting, lifts the bows and rings out.
                rate, channels = runner.sample_rate, runner.channels
                return self._play((), None, rate, channels, reset=False, jobs=runner.threads)
            return super().flush(tail=tail)

    def _warn_of_notes(self) -> None:
        if stream := self._stream:
            stream.warn_of_notes()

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
        jobs: int | None = None,
    ) -> Audio:
        """Play MIDI. Calling the instrument itself does the same.

        Args:
            midi: A MIDI file's path, bytes or file object, a mido.MidiFile, or a list of Notes, of
                mido messages or of (bytes, seconds) pairs. Times in a list are seconds from the
                start of this call.
            duration: The length of the output in seconds. With None, the piece plays to its end and
                rings out.
            sample_rate: The output's sample rate, from 8000 to 384000 Hz.
            num_channels: The number of audio channels. 1 is mono. Beyond 2, left and right
                alternate.
            buffer_size: The most frames that a hosted pedalboard plugin is given at once.
            reset: True starts from silence. False continues a stream, and messages later than
                `duration` then wait for their time.
            midi_channels: The MIDI channels to play, numbered 1 to 16. By default, a pitched
                instrument skips the drum parts, and a kit skips the others.
            jobs: The most threads on which an Ensemble plays its parts. By default, there is one
                for each core. The samples are the same for any number.

        Returns:
            A new float32 array of (channels, frames).

        Example:
            >>> wg.StringSynth().process([wg.Note("E2")], duration=1, sample_rate=44100).shape
            (2, 44100)
        """
        rate, layout = check_sample_rate(sample_rate), output_layout(num_channels)
        buffer_size, threads = check_buffer_size(buffer_size), thread_count(jobs)
        score, tail = read_score(midi, midi_channels, self._parts), duration is None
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
            source = Source(layout.empty(0), frames, (score.ended() if tail else score).messages)
            stream.runner.threads = threads
            run = stream.render if reset else stream.feed
            out = run(source, layout, buffer_size, tail)
            self._keep(stream)
            stream.warn_of_notes()
        if reset and (tail or frames) and _kernels.engine.is_within(out, SILENT_PEAK):
            score.explain_silence(None if tail else seconds)
        return out

    _play.__name__ = _play.__qualname__ = "process"  # Errors and help() show this name.


class Instrument(Playable):
    """A processor that always takes MIDI, and not audio."""

    _slurs = False  # Whether overlapping notes are slurred in mono mode, as a wind's are.

    process = __call__ = _kernels.engine.with_native_call(Playable._play)  # type: ignore[assignment]

    @property
    def _is_driven(self) -> bool:
        """Whether a note sounds for as long as its key is held, as under a bow or a breath."""
        return self._slurs

    @property
    def is_instrument(self) -> bool:
        """True, because this processor takes MIDI and not audio."""
        return True
