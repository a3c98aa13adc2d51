"""Compare the size that a WAV, Wave64, AIFF, CAF or AU file states with what it holds.

libsndfile trusts a size that is too small, and quietly shortens one that is too large.
"""

import re
import struct
from typing import NamedTuple

from ..wav_stream import is_stand_in
from .headers import LONGEST_MARK, RawFile, after_tags, before_tags, kind_of
from .parts import Part, Survey, corrected

KINDS = ("WAV", "Wave64", "AIFF", "CAF", "AU")
# Fewer bytes than this after the audio are taken as padding, from a writer that fills a disk block.
LONGEST_PADDING = 4096
# When the chunks cannot be walked, the audio chunk is sought by name in this many bytes.
LONGEST_SEARCHED_HEADER = 2**16
# A header is corrected in a temporary copy. A larger WAV than this is read as a stream instead.
LARGEST_COPY = 2**30
# An RF64 file keeps its real audio size at this offset, and an AU file at that one.
RF64_SIZE_OFFSET, AU_SIZE_OFFSET = 28, 8
# The start of a WAV file that was joined to one that states no size.
WAV_START = rb"RIFF....WAVE(fmt |JUNK|LIST|bext)"


class Layout(NamedTuple):
    """How a format lays out its chunks."""

    first: int  # where the first chunk begins
    name_bytes: int
    size_format: str  # for the struct module
    alignment: int  # each chunk is padded to a multiple of this
    audio_name: bytes = b"data"
    counts_header: bool = False  # a chunk's size includes its name and size
    preamble: int = 0  # the bytes in the audio chunk before the samples

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + struct.calcsize(self.size_format)


RIFF = Layout(12, 4, "<I", 2)
# By the first four bytes of the file.
LAYOUTS = {
    b"RIFF": RIFF,
    b"RF64": RIFF,
    b"BW64": RIFF,
    b"RIFX": Layout(12, 4, ">I", 2),
    b"riff": Layout(40, 16, "<Q", 8, counts_header=True),
    b"FORM": Layout(12, 4, ">I", 2, b"SSND", preamble=8),
    b"caff": Layout(8, 4, ">q", 1, preamble=4),
    b".snd": Layout(0, 4, ">I", 1),  # it has no chunks, only a size
}


class AudioChunk(NamedTuple):
    """Where a file keeps its audio, and how much it says there is."""

    body: int
    size: int
    size_at: int
    size_format: str


def _number(raw: RawFile, at: int, size_format: str) -> int:
    count = struct.calcsize(size_format)
    return int(struct.unpack(size_format, raw.read(at, count).ljust(count, b"\0"))[0])


def _body_size(raw: RawFile, at: int, layout: Layout) -> int:
    size = _number(raw, at + layout.name_bytes, layout.size_format)
    return max(0, size - layout.header_bytes) if layout.counts_header else size


def _find_audio(raw: RawFile, start: int, mark: bytes) -> AudioChunk | None:
    layout = LAYOUTS[mark]
    if mark == b".snd":
        body, size_at = start + _number(raw, start + 4, ">I"), start + AU_SIZE_OFFSET
        return AudioChunk(body, _number(raw, size_at, ">I"), size_at, ">I")
    at = start + layout.first
    while at < raw.size and raw.read(at, 4) != layout.audio_name:
        size = max(0, _body_size(raw, at, layout))
        at += layout.header_bytes + size + -size % layout.alignment
    if at >= raw.size:  # some writers pad their chunks wrongly, and libsndfile copes with that
        stop = start + LONGEST_SEARCHED_HEADER
        if (at := raw.find(layout.audio_name, start, stop)) == stop:
            return None
    body = at + layout.header_bytes
    if mark in (b"RF64", b"BW64") and raw.read(start + layout.first, 4) == b"ds64":
        size_at = start + RF64_SIZE_OFFSET
        return AudioChunk(body, _number(raw, size_at, "<Q"), size_at, "<Q")
    return AudioChunk(body, _body_size(raw, at, layout), at + layout.name_bytes, layout.size_format)


def _after_chunks(raw: RawFile, at: int, layout: Layout) -> int:
    """Return where the chunks that follow the audio end."""
    while True:
        padding = re.match(rb"\0*", raw.read(at, layout.alignment - 1))
        chunk = at + (padding.end() if padding else 0)
        head, size = raw.read(chunk, LONGEST_MARK), _body_size(raw, chunk, layout)
        end = chunk + layout.header_bytes + size
        if kind_of(head) or not re.match(rb"[\w ]{4}", head) or not chunk < end <= raw.size:
            return at
        at = end


def _is_unknown(audio: AudioChunk) -> bool:
    """Tell whether the size is what a writer puts when it cannot go back, as on a pipe."""
    return not 0 <= audio.size < 2**62 or (audio.size > 0 and is_stand_in(audio.size))


def _resized(start: int, end: int, audio: AudioChunk, layout: Layout) -> list[range | bytes]:
    """Return the pieces for a file whose header says that the audio goes on to `end`."""
    size = end - audio.body + layout.counts_header * layout.header_bytes
    if size >= 256 ** struct.calcsize(audio.size_format):
        raise ValueError("it has more audio than the 4 GiB that its header can count")
    return corrected(start, end, audio.size_at, struct.pack(audio.size_format, size))


def survey(raw: RawFile, start: int, kind: str, found: Survey) -> int:
    """Add the file at `start` as a part, and return where it ends."""
    mark = raw.read(start, 4)
    layout, audio = LAYOUTS[mark], _find_audio(raw, start, mark)
    part = Part(kind, [range(start, raw.size)])
    if audio is None and kind == "AIFF":  # an AIFF with no frames needs no audio chunk
        is_whole = start + 8 + _number(raw, start + 4, ">I") <= raw.size
        if is_whole:
            found.parts.append(part)
            return raw.size
    if audio is None or audio.body > raw.size:
        found.damage.append("cut short or damaged inside its header")
        return raw.size
    found.parts.append(part)
    held = raw.size - audio.body
    if _is_unknown(audio) and not 0 <= audio.size <= held:
        part.is_unsized = True
        end = raw.find(WAV_START, audio.body, raw.size) if kind == "WAV" else raw.size
        part.pieces = [range(start, end)]
        return end
    if kind == "AIFF" and not audio.size:  # from a pipe; libsndfile reads this to the end
        return raw.size
    if audio.size > held + 1:  # some writers count a pad byte that they do not write
        found.cut_short(held, audio.size)
        if kind == "CAF":  # libsndfile would not open it
            part.pieces = _resized(start, raw.size, audio, layout)
        return raw.size

    is_empty = audio.size <= layout.preamble
    if is_empty and raw.read(audio.body + audio.size, 4) == b"caff":
        raise ValueError("damaged: its header is repeated, as when sox writes CAF to a pipe")
    audio_end = audio.body + audio.size
    end = _after_chunks(raw, audio_end, layout)
    following = after_tags(raw, end)
    if kind_of(raw.read(following, LONGEST_MARK)) not in (None, "MP3", "AAC"):
        part.pieces = [range(start, audio_end if kind == "Wave64" else end)]
        return following
    rest = before_tags(raw, raw.size) - audio_end
    has_tag = re.match(rb"\0?(ID3[\2-\4]|APETAGEX)", raw.read(audio_end, 9))
    if (
        end == audio_end
        and not has_tag
        and rest >= (8 + layout.preamble if is_empty else LONGEST_PADDING)
    ):
        # A recorder that crashes leaves the size that it last wrote.
        if mark == b"RIFF" or audio.size:  # in the other formats, a pipe leaves a size of 0
            found.doubts.append(
                f"its header counts only {audio.size:,} bytes of audio; all that follow are read"
            )
        if mark == b"RIFF" and held > LARGEST_COPY:
            part.is_unfinished_wav = True
        else:
            part.pieces = _resized(start, audio_end + rest, audio, layout)
    elif kind == "Wave64" and raw.size - audio_end >= layout.alignment:
        part.pieces = [range(start, audio_end)]  # libsndfile would play what follows as audio
    return raw.size
