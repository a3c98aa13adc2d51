"""What a file's own bytes say of it, where the decoders keep quiet or get it wrong."""

import os
import re
import struct
from pathlib import Path
from typing import IO, NamedTuple

from .wav_stream import is_stand_in

LONGEST_PADDING = 4096  # bytes after a WAV's audio, from a writer that fills a disk block
SIGNATURES = {
    "WAV": rb"(RIF[FX]|RF64|BW64)....WAVE",
    "Wave64": rb"riff\x2e\x91",
    "AIFF": rb"FORM....AIF",
    "CAF": rb"caff\0",
    "AU": rb"\.snd",
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS",
    "MP3": rb"ID3[\2-\4]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef]",
    "M4A/MP4": rb"....ftyp(M4[AB] |mp4|iso|dash|3gp|qt)",
    "AAC": rb"\xff[\xf0\xf1\xf8\xf9]",
    "WMA": rb"\x30\x26\xb2\x75",
    "WavPack": rb"wvpk",
    "Monkey's Audio": rb"MAC [\x00-\xff][\x0e\x0f]",
    "Matroska/WebM": rb"\x1a\x45\xdf\xa3",
    "AMR": rb"#!AMR",
    "MIDI": rb"MThd|RIFF....RMID",
}


def sniff(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((name for name, mark in SIGNATURES.items() if re.match(mark, start, re.S)), None)


def _cut_short(found: int, promised: int) -> ValueError:
    return ValueError(f"cut short: it has {found:,} of the {promised:,} bytes it promises")


def _after_id3(file: IO[bytes]) -> int:
    start = 0
    while len(tag := file.read(10)) == 10 and tag.startswith(b"ID3"):
        start += 10 + sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1]))
        file.seek(start)
    return file.seek(start)


class Mp3(NamedTuple):
    start: int  # of the first frame
    counted: bool  # a Xing header gives the length, and no more audio follows
    xing: int | None  # where that header's mark is


def inspect_mp3(path: Path) -> Mp3 | None:
    """None if no MPEG frame follows the tags and padding."""
    with path.open("rb") as file:
        start = _after_id3(file)
        first = file.read(65536)
        frame = re.search(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x00-\xef]", first)
        if frame is None or first.startswith(b"fLaC") or re.match(SIGNATURES["AAC"], first):
            return None
        skipped = frame.start()
        start, first = start + skipped, first[skipped : skipped + 64]
        mark = re.search(rb"(Xing|Info)\0\0\0[\3\7\x0b\x0f]....(....)", first, re.S)
        if mark is None:
            return Mp3(start, False, None)
        promised, found = int.from_bytes(mark[2]), path.stat().st_size - start
        if promised > found + start + 128:  # some encoders count the tags too
            raise _cut_short(found, promised)
        file.seek(start + promised)
        after = file.read(2048)
    # Another file may have been joined on. Tags at the end are no more audio.
    counted = len(after) < 2048 or after.startswith((b"APETAGEX", b"LYRICSBEGIN"))
    return Mp3(start, counted, start + mark.start())


def inspect_ogg(path: Path) -> bool:
    """Whether several streams are joined in it. Raises ValueError if it ends in mid-stream."""
    size, at, ended, joined = path.stat().st_size, 0, False, False
    with path.open("rb") as file:
        while (page := file.read(27)).startswith(b"OggS") and len(page) == 27:
            joined |= ended and bool(page[5] & 2)  # a first page, after a last one
            ended = bool(page[5] & 4)
            at = file.seek(at + 27 + page[26] + sum(file.read(page[26])))
    if at > size or not ended:
        raise ValueError(f"damaged or cut short: its Ogg pages stop at byte {min(at, size):,}")
    return joined


def check_flac(path: Path) -> None:
    """pedalboard.io reads one that is cut inside its tags as silence."""
    with path.open("rb") as file:
        _after_id3(file)
        last = False
        if file.read(4) != b"fLaC":
            return
        while not last:
            block = file.read(4)
            at = file.seek(int.from_bytes(block[1:]), os.SEEK_CUR)
            if len(block) < 4 or at > path.stat().st_size:
                raise ValueError("cut short inside its header")
            last = block[0] >= 0x80


def _data_chunk(file: IO[bytes], first: int, size_format: str, even: bool) -> int:
    """Go to the body of the chunk that has the audio, and return the size that it claims."""
    file.seek(first)
    header = struct.Struct(size_format)
    while len(head := file.read(header.size)) == header.size:
        name, size = header.unpack(head)
        if name == b"data":
            return int(size)
        if not 0 <= size < 2**40:
            break
        file.seek(size + (even and size % 2), os.SEEK_CUR)
    raise ValueError("cut short or damaged inside its header")


def is_unfinished_wav(path: Path) -> bool:
    """Whether audio goes on past the size in the header, as a crash or a long pipe leaves it."""
    with path.open("rb") as file:
        if file.read(4) != b"RIFF":
            return False
        try:
            size = _data_chunk(file, 12, "<4sI", even=True)
        except ValueError:
            file.seek(0)
            if re.search(rb"data....", file.read(2**16), re.S):  # libsndfile copes with bad padding
                return False
            raise
        rest = path.stat().st_size - file.seek(size, os.SEEK_CUR)
        after = file.read(9)
    chunk = re.match(rb"\0?(?:[\w ]{4}(...\0)|ID3|APETAGEX)", after, re.S)
    if chunk and int.from_bytes(chunk[1] or b"", "little") <= rest:
        return False
    return rest >= (LONGEST_PADDING if size else 8)


def is_unsized_caf(path: Path) -> bool:
    """Whether it was written to a pipe. Raises ValueError if its size is given, and wrong."""
    with path.open("rb") as file:
        size = _data_chunk(file, 8, ">4sq", even=False)
        found = path.stat().st_size - file.tell()
        if size > found:
            raise _cut_short(found, size)
        if size == 4 and file.read(8)[4:] == b"caff":
            raise ValueError("damaged: its header is repeated, as when sox writes CAF to a pipe")
    return size < 0


def check_sizes(log: str) -> None:
    """libsndfile reads a cut WAV or AIFF as if it were whole, and says so only in its log."""
    audio = re.search(r"^ *(?:data|SSND|Data Size) *: (\d+)(?: \(should be (-?\d+)\))?", log, re.M)
    whole = re.search(r"^ *(?:RIF[FX]|riff|Riff size|FORM) : (\d+) \(should be (\d+)\)", log, re.M)
    # The outer size is often wrong in a sound file. It counts only where the log has no other.
    wide = whole is not None and whole[0].lstrip().startswith(("riff", "Riff"))  # Wave64, RF64
    sizes = whole if wide or audio is None else audio
    if sizes and sizes[2] and not is_stand_in(int(sizes[1])):
        promised, found = int(sizes[1]), max(0, int(sizes[2]))
        if promised > found + (1 if sizes is audio else 8):
            raise _cut_short(found, promised)
