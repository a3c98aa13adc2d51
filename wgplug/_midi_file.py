"""Standard MIDI files, read as players read them.

mido refuses files that every player accepts: one with an unknown chunk, with running status after
a system-exclusive message, or with a last track that is cut short. So the bytes are read here.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ._messages import require_file, warn

MAX_BYTES = 16 * 2**20
TEMPO = -1  # in place of a status byte; `first` is then microseconds a beat
END = -2
DATA_BYTES = {0xC: 1, 0xD: 1, 0xF1: 1, 0xF2: 2, 0xF3: 1}


class Message(NamedTuple):
    time: float  # ticks from the start in a track, and seconds in a score
    status: int
    first: float = 0
    second: int = 0


class Song(NamedTuple):
    kind: int
    division: int
    tracks: list[list[Message]]


def _quantity(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length number, and where it ends."""
    value = 0
    for end in range(at, at + 4):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise IndexError


def _read_track(data: bytes) -> Iterator[Message]:
    """Raises IndexError where the track is cut short or stops making sense."""
    at = tick = running = 0
    while at < len(data):
        delta, at = _quantity(data, at)
        tick += delta
        status = data[at] if data[at] >= 0x80 else running
        at += data[at] >= 0x80
        if status in (0xF0, 0xF7, 0xFF):
            meta = data[at] if status == 0xFF else None
            length, at = _quantity(data, at + (status == 0xFF))
            if meta == 0x2F:
                break
            if meta == 0x51 and length >= 3:
                yield Message(tick, TEMPO, int.from_bytes(data[at : at + 3]))
            at += length
        elif status > 0xF0:
            at += DATA_BYTES.get(status, 0)
        elif status:
            running, length = status, DATA_BYTES.get(status >> 4, 2)
            yield Message(tick, status, min(data[at], 127), min(data[at + length - 1], 127))
            at += length
        else:
            raise IndexError
    yield Message(tick, END)


def parse(data: bytes, name: str) -> Song:
    start = data.find(b"MThd\0\0\0", 0, 256)  # it may come after a RIFF or MacBinary header
    header = data[start + 8 : start + 14]
    if start < 0 or len(header) < 6:
        raise ValueError(f"{name}: not a MIDI file: it has no MThd header")
    kind, promised, division = (int.from_bytes(header[at : at + 2]) for at in (0, 2, 4))
    at = start + 8 + max(data[start + 7], 6)
    tracks: list[list[Message]] = []
    damaged = False
    while at + 8 <= len(data):
        chunk, length = data[at : at + 4], int.from_bytes(data[at + 4 : at + 8])
        at += 8
        if chunk == b"MTrk":
            tracks.append([])
            damaged |= at + length > len(data)
            try:
                for message in _read_track(data[at : at + length]):
                    tracks[-1].append(message)
            except IndexError:
                damaged = True
        at += length
    if promised and not tracks:
        raise ValueError(f"{name}: the MIDI file is cut short before its first track")
    if damaged or len(tracks) < promised:
        warn(f"{name}: the file is damaged or cut short; playing what is there")
    return Song(kind, division, tracks)


def read(path: Path) -> Song:
    require_file(path)
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES and b"MThd" in data[:256]:
        raise ValueError(f"{path}: a MIDI file can be {MAX_BYTES >> 20} MiB at most")
    return parse(data, str(path))


def from_mido(file: Any) -> Song:
    tracks = []
    for track in file.tracks:
        tick, messages = 0, []
        for message in track:
            tick += message.time
            if message.type == "set_tempo":
                messages.append(Message(tick, TEMPO, message.tempo))
            elif not message.is_meta and (data := message.bytes())[0] < 0xF0:
                messages.append(Message(tick, data[0], data[1], data[-1]))
        tracks.append([*messages, Message(tick, END)])
    return Song(file.type, file.ticks_per_beat & 0xFFFF, tracks)


def in_seconds(song: Song, name: str) -> tuple[list[Message], float]:
    """The channel messages in order of time, and the song's length."""
    timecode = song.division >= 0x8000
    if not song.division & (0xFF if timecode else 0xFFFF):
        raise ValueError(f"{name}: the MIDI file's header gives a time division of 0")
    if timecode:
        frames = 256 - (song.division >> 8)
        first_rate = 1 / ((30 / 1.001 if frames == 29 else frames) * (song.division & 0xFF))
    else:
        first_rate = 0.5 / song.division
    # Type 2 holds separate pieces, which play in turn. Otherwise the tracks play together.
    pieces = song.tracks if song.kind == 2 else [[m for track in song.tracks for m in track]]
    messages, seconds = [], 0.0
    for piece in pieces:
        anchor_tick, anchor, seconds_a_tick = 0.0, seconds, first_rate
        for message in sorted(piece, key=lambda message: message.time):
            seconds = anchor + (message.time - anchor_tick) * seconds_a_tick
            if message.status == TEMPO and message.first and not timecode:
                anchor_tick, anchor = message.time, seconds
                seconds_a_tick = message.first / 1e6 / song.division
            elif message.status > 0:
                messages.append(Message(seconds, *message[1:]))
    return messages, seconds
