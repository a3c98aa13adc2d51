"""Whatever an instrument is asked to play, as the events that its kernel takes."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _midi_file
from ._messages import warn
from ._midi_file import Message
from ._names import brief
from ._note import Note, check_seconds

# A path, a file's bytes, a mido.MidiFile, or a list of Notes, mido messages or (bytes, seconds).
Midi = str | os.PathLike[str] | bytes | Iterable[Any]
Events = NDArray[np.void]

EVENT = np.dtype([("frame", "i8"), ("first", "f8"), ("status", "i4"), ("second", "i4")])
NO_EVENTS: Events = np.empty(0, EVENT)
NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PITCH_BEND, END_OF_SCORE = 0x80, 0x90, 0xB0, 0xE0, 0xFC
PLAYED = (NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PITCH_BEND)
DRUMS = 10
DELTA_TIMES = (
    "these messages are timed from one another, but a list's times are seconds from the start: "
    "pass the mido.MidiFile itself"
)


class Score(NamedTuple):
    messages: list[Message]  # in order of time
    seconds: float

    def events(self, sample_rate: float) -> Events:
        rows = [(round(m.time * sample_rate), m.first, m.status, m.second) for m in self.messages]
        return np.array(rows, EVENT)

    def ended(self) -> "Score":
        """With every bow lifted at the end, though not within a second of starting a note."""
        starts = (message.time + 1 for message in self.messages if _starts_a_note(message))
        end = Message(max([self.seconds, *starts]), END_OF_SCORE)
        return Score([*self.messages, end], self.seconds)


def check_range(events: Events, highest_hz: float) -> None:
    highest = 69 + 12 * np.log2(highest_hz / 440)
    notes = (events["status"] & 0xF0 == NOTE_ON) & (events["second"] > 0)
    if count := np.count_nonzero(events["first"][notes] > highest):
        warn(
            f"{count} note(s) above MIDI {int(highest)} are too high for a string at this sample "
            "rate, and sound one or more octaves lower"
        )


def raw_message(message: Any, seconds: float = 0) -> Message | None:
    """From a mido message or its bytes. None for one that no instrument plays."""
    if getattr(message, "is_meta", False):
        return None
    try:
        listed = message.bytes() if hasattr(message, "bytes") else list(message)
        data = bytes(listed)
    except (TypeError, ValueError):
        data = b""
    if data and data[0] >= 0x80 and data[0] & 0xF0 not in PLAYED:
        return None
    if len(data) != 3 or data[0] < 0x80 or max(data[1:]) >= 0x80:
        raise ValueError(f"not a MIDI message: {brief(message)}")
    return Message(seconds, *data)


def _from_list(items: Iterable[Any]) -> tuple[list[Message], float]:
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


def _starts_a_note(message: Message) -> bool:
    return message.status & 0xF0 == NOTE_ON and message.second > 0


def _join_overlaps(messages: list[Message]) -> list[Message]:
    """Where notes overlap on one key, only the last note-off lets it go.

    If the note-offs never add up, they all count, so that no key is left down by this.
    """
    down: Counter[tuple[int, float]] = Counter()
    early: defaultdict[tuple[int, float], list[int]] = defaultdict(list)
    dropped: set[int] = set()
    for place, message in enumerate(messages):
        key = message.status & 15, message.first
        if _starts_a_note(message):
            down[key] += 1
        elif message.status & 0xF0 in (NOTE_OFF, NOTE_ON) and down[key]:
            down[key] -= 1
            if down[key]:
                early[key].append(place)
            else:
                dropped.update(early.pop(key, ()))
    return [message for place, message in enumerate(messages) if place not in dropped]


def check_midi_channel(channel: object) -> int:
    if (
        isinstance(channel, bool)
        or not isinstance(channel, Integral)
        or channel not in range(1, 17)
    ):
        raise ValueError(f"MIDI channels are numbered 1 to 16, not {brief(channel)}")
    return int(channel)


def _choose(messages: list[Message], channels: Collection[int] | None, name: str) -> list[Message]:
    notes = Counter((m.status & 15) + 1 for m in messages if _starts_a_note(m))
    if channels is None:
        chosen = set(range(1, 17)) - {DRUMS}
        if notes[DRUMS]:
            warn(f"{name}: skipped {notes[DRUMS]} notes on channel {DRUMS}, the drum channel")
    else:
        if not isinstance(channels, Collection):
            raise ValueError(f"midi_channels takes a list such as [1, 2], not {brief(channels)}")
        chosen = set(map(check_midi_channel, channels))
        if notes and not chosen & notes.keys():
            raise ValueError(
                f"{name} has no notes on channels {sorted(chosen)}, only on {sorted(notes)}"
            )
    return [message for message in messages if (message.status & 15) + 1 in chosen]


def read_score(midi: Midi, channels: Collection[int] | None) -> Score:
    name = str(midi) if isinstance(midi, str | os.PathLike) else "the MIDI"
    if isinstance(midi, str | os.PathLike):
        messages, seconds = _midi_file.in_seconds(_midi_file.read(Path(midi)), name)
    elif isinstance(midi, bytes):
        messages, seconds = _midi_file.in_seconds(_midi_file.parse(midi, name), name)
    elif hasattr(midi, "ticks_per_beat"):
        messages, seconds = _midi_file.in_seconds(_midi_file.from_mido(midi), name)
    elif isinstance(midi, Iterable) and not isinstance(midi, np.ndarray):
        messages, seconds = _from_list(midi)
    else:
        raise TypeError(
            "an instrument plays a MIDI file's path, a mido.MidiFile, or a list of Notes or "
            f"messages, not {'audio' if isinstance(midi, np.ndarray) else brief(midi)}"
        )
    check_seconds(f"the length of {name}", seconds)
    played = [message for message in messages if message.status & 0xF0 in PLAYED]
    return Score(_join_overlaps(_choose(played, channels, name)), seconds)
