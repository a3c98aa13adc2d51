"""Turns any kind of MIDI input into a score."""

import io
import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from .. import _kernels
from .._common.file_objects import name_of
from .._common.messages import warn
from .._common.names import brief
from .._common.numbers import whole_number
from . import file as midi_file
from .message import (
    CONTROL_CHANGE,
    END_OF_SCORE,
    NOTE_OFF,
    NOTE_ON,
    SYSTEM_RESET,
    Message,
    raw_message,
)
from .note import Note, check_seconds
from .unplayed import warn_of_unplayed

# A file's path, bytes or object, a mido.MidiFile, or a list of Notes, messages or (bytes, seconds).
Midi = str | os.PathLike[str] | bytes | IO[bytes] | Iterable[Any]
# The notes that an instrument plays by default: those of the drum parts, the others, or both.
Parts = Literal["drums", "pitched", "all"]

SILENT_PEAK = 2**-24  # Below this amplitude, even a 24-bit file holds nothing but zeros.
BREATH = 2
LEVEL_CONTROLLERS = {BREATH: "breath", 7: "volume", 11: "expression"}
SHORTEST_LAST_NOTE_SECONDS = 1  # A bowed note that starts at the very end needs time to be heard.
DELTA_TIMES = (
    "these messages are timed from one another, but a list's times are seconds from the start: "
    "pass the mido.MidiFile itself"
)


class Score(NamedTuple):
    """A performance, ready to be played."""

    messages: list[Message]  # These are in order of time.
    seconds: float
    name: str = "the MIDI"
    is_file: bool = False
    skipped_drum_notes: int = 0

    @property
    def is_for_a_band(self) -> bool:
        """Whether it has drums, or its notes ask for more than one program."""
        heard = set(_kernels.engine.Reading(self.messages).sounds) - {None}
        return len(heard) > 1 or _kernels.engine.DRUMS in heard

    def ended(self) -> "Score":
        """Return the score with every bow lifted at its end, or once its last note has sounded."""
        starts = (m.time + SHORTEST_LAST_NOTE_SECONDS for m in self.messages if m.starts_a_note)
        end = Message(max([self.seconds, *starts]), END_OF_SCORE)
        return self._replace(messages=[*self.messages, end])

    def explain_silence(self, duration: float | None) -> None:
        """Warn that the score came out silent, and say why."""
        if reason := self._reason_for_silence(duration):
            warn(f"{self.name} plays as silence: {reason}")

    def _reason_for_silence(self, duration: float | None) -> str | None:
        starts = [message.time for message in self.messages if message.starts_a_note]
        if not starts and self.skipped_drum_notes:
            return "all its notes are drums; play it on `drums`, or choose their MIDI channel"
        if not starts:
            return "it has no notes" if self.is_file else None  # An empty list asks for silence.
        if duration is not None and starts[0] >= duration:
            return f"its first note is at {starts[0]:g} s, and the duration is {duration:g} s"
        playing = {(m.port, m.channel) for m in self.messages if m.starts_a_note}
        for m in self.messages:
            muting = m.kind == CONTROL_CHANGE and m.first in LEVEL_CONTROLLERS and m.second == 0
            if muting and (m.port, m.channel) in playing:
                what = f"{LEVEL_CONTROLLERS[int(m.first)]} (controller {m.first:g})"
                return f"the {what} of channel {m.channel} is set to 0"
        return "its notes are too quiet; check their velocities, and the gains in the chain"


def _from_list(items: Iterable[Any]) -> tuple[list[Message], float]:
    """Read a list of Notes and messages. Return the messages in order, and the time they end."""
    if type(items).__name__ == "MidiTrack":
        raise ValueError(DELTA_TIMES)
    messages, end = [], 0.0
    for item in items:
        if isinstance(item, Note):
            if item.velocity:
                messages.append(Message(item.start, NOTE_ON, item.pitch, item.velocity))
                messages.append(Message(item.start + item.duration, NOTE_OFF, item.pitch))
            end = max(end, item.start + item.duration)
            continue
        if hasattr(item, "bytes") and hasattr(item, "time"):
            item = item, item.time
        if not (isinstance(item, tuple | list) and len(item) == 2):
            raise ValueError(
                "a list of MIDI holds wgplug.Notes, mido messages or (bytes, seconds) pairs, "
                f"not {brief(item)}"
            )
        seconds = check_seconds("a message's time", item[1])
        if getattr(item[0], "type", "") == "end_of_track" and seconds < end:
            raise ValueError(DELTA_TIMES)
        end = max(end, seconds)
        if message := raw_message(item[0], seconds):
            messages.append(message)
    return sorted(messages, key=lambda message: message.time), end


def _join_overlaps(messages: list[Message]) -> list[Message]:
    """Drop the early note-offs of notes that overlap on one key, so that only the last counts.

    If a key has fewer note-offs than note-ons, they are all kept, so that the key is not left down.
    """
    down: Counter[tuple[int, int, float]] = Counter()
    early: defaultdict[tuple[int, int, float], list[int]] = defaultdict(list)
    dropped: set[int] = set()
    for place, message in enumerate(messages):
        key = message.port, message.channel, message.first
        if message.starts_a_note:
            down[key] += 1
        elif message.status == SYSTEM_RESET:  # The next piece of a type 2 file begins.
            down.clear()
            early.clear()
        elif message.status & 0xF0 in (NOTE_OFF, NOTE_ON) and down[key]:
            down[key] -= 1
            if down[key]:
                early[key].append(place)
            else:
                dropped.update(early.pop(key, ()))
    return [message for place, message in enumerate(messages) if place not in dropped]


def _without_idle_breath(messages: list[Message]) -> list[Message]:
    """Drop a file's breath controller if it is only ever zeroed, as it often is among others."""
    breaths = [m for m in messages if m.first == BREATH and m.kind == CONTROL_CHANGE]
    blown = {(m.port, m.status) for m in breaths if m.second}
    idle = {m for m in breaths if (m.port, m.status) not in blown}
    return [m for m in messages if m not in idle] if idle else messages


def check_midi_channel(channel: object) -> int:
    """Return a MIDI channel from 1 to 16 as an int, or raise ValueError."""
    if (number := whole_number(channel, 1, 16)) is None:
        raise ValueError(f"MIDI channels are numbered 1 to 16, not {brief(channel)}")
    return number


def _only_parts(messages: list[Message], parts: Parts, name: str) -> tuple[list[Message], int]:
    """Return the messages less the other parts' notes, and the number of drum notes skipped.

    A kit plays every note of a performance that has no drum part.
    """
    drums = _kernels.engine.DRUMS
    sounds = _kernels.engine.Reading(messages).sounds if parts != "all" else []
    if drums not in sounds:
        return messages, 0
    left_out = [sound is not None and (sound == drums) == (parts == "pitched") for sound in sounds]
    skipped = Counter(m.channel for m, is_left in zip(messages, left_out, strict=True) if is_left)
    kept = [m for m, is_left in zip(messages, left_out, strict=True) if not is_left]
    if parts == "drums":
        if skipped:
            warn(f"{name}: skipped {skipped.total()} notes that are not in a drum part")
        return kept, 0
    for channel, count in sorted(skipped.items()):
        warn(f"{name}: skipped {count} notes on channel {channel}, the drum channel")
    return kept, skipped.total()


def _on_channels(messages: list[Message], channels: Collection[int], name: str) -> list[Message]:
    """Leave out the other channels' notes. Their controllers stay, as an MPE zone needs them."""
    if not isinstance(channels, Collection):
        raise ValueError(f"midi_channels takes a list such as [1, 2], not {brief(channels)}")
    chosen = set(map(check_midi_channel, channels))
    playing = {message.channel for message in messages if message.starts_a_note}
    if playing and not chosen & playing:
        raise ValueError(
            f"{name} has no notes on channels {sorted(chosen)}, only on {sorted(playing)}"
        )
    return [m for m in messages if m.channel in chosen or not m.starts_a_note]


def read_score(midi: Midi, channels: Collection[int] | None, parts: Parts = "pitched") -> Score:
    """Read any kind of MIDI source. With no `channels`, the notes of `parts` are played."""
    if isinstance(midi, Score):
        return midi
    name, song = str(midi) if isinstance(midi, str | os.PathLike) else "the MIDI", None
    if isinstance(midi, str | os.PathLike):
        song = midi_file.read(Path(midi))
    elif isinstance(midi, bytes | bytearray | memoryview):
        song = midi_file.read_from(io.BytesIO(midi), name)
    elif hasattr(midi, "read"):
        name = name_of(midi, name)
        song = midi_file.read_from(midi, name)
    elif hasattr(midi, "ticks_per_beat"):
        song = midi_file.from_mido(midi)
    elif isinstance(midi, Iterable) and not isinstance(midi, np.ndarray):
        messages, seconds = _from_list(midi)
    else:
        raise TypeError(
            "an instrument plays a MIDI file's path, a mido.MidiFile, or a list of Notes or "
            f"messages, not {'audio' if isinstance(midi, np.ndarray) else brief(midi)}"
        )
    if song is not None:
        messages, seconds = midi_file.in_seconds(song, name)
        messages = _without_idle_breath(messages)
        if parts == "all":
            warn_of_unplayed(messages, name)
    check_seconds(f"the length of {name}", seconds)
    if not messages and channels is None:  # This is a quick path for most blocks of a stream.
        return Score([], seconds, name, song is not None)
    if channels is None:
        messages, skipped = _only_parts(messages, parts, name)
    else:
        messages, skipped = _on_channels(messages, channels, name), 0
    return Score(_join_overlaps(messages), seconds, name, song is not None, skipped)
