"""Moves the loop points, markers and timecode that are counted in samples to a new sample rate."""

import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from . import chunks
from .chunks import Chunk, Family
from .id3_tags import tag_name
from .tags import Tags

# These tags hold a number of samples. Games read the loop tags, and ffmpeg writes the last one.
SAMPLE_TAGS = re.compile(r"loop[_ -]?(start|end|length)|(bwf_)?time_?reference")
# These chunks count samples in a form that is private to one program, so they cannot be moved.
PRIVATE_POSITIONS = (b"regn", b"elm1", b"elmo", b"minf", b"ResU", b"trns", b"strc", b"tlst")
# iXML splits a large number of samples into two elements of 32 bits. These are (high, low).
IXML_PAIRS = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"),
    (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW"),
    (b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW"),
)
IXML_SINGLES = (b"FILE_SAMPLE_RATE", b"TIMESTAMP_SAMPLE_RATE", b"SYNC_POINT_EVENT_DURATION")
CAF_MARKER_BYTES = 28  # Its position is a double, after a type of 4 bytes.


class _Body:
    """A chunk's bytes, in which numbers of samples are scaled in place."""

    def __init__(self, data: bytes, old_rate: int, rate: int) -> None:
        self.data, self.rate, self.ratio = bytearray(data), rate, Fraction(rate, old_rate)

    def read(self, form: str, at: int) -> int:
        return int(struct.unpack_from(form, self.data, at)[0])

    def write(self, form: str, at: int, value: Fraction) -> None:
        struct.pack_into(form, self.data, at, value if form == ">d" else round(value))

    def scale(self, form: str, *places: int) -> None:
        for at in places:
            self.write(form, at, Fraction(*struct.unpack_from(form, self.data, at)) * self.ratio)

    def records(self, count: int, first: int, size: int) -> range:
        """Return where each record begins. A count that is too large is cut to what is there."""
        return range(first, min(first + count * size, len(self.data) - size + 1), size)


def _cue(body: _Body) -> None:
    for at in body.records(body.read("<I", 0), 4, 24):
        body.scale("<I", at + 4, at + 20)  # its place in the play order, and in the audio


def _playlist(body: _Body) -> None:
    for at in body.records(body.read("<I", 0), 4, 12):
        body.scale("<I", at + 4)


def _sampler(body: _Body) -> None:
    body.write("<I", 8, Fraction(10**9, body.rate))  # the nanoseconds in a sample
    for at in body.records(body.read("<I", 28), 36, 24):
        # A loop includes its last sample. Its length is rounded once, to keep its pitch nearest.
        start, end = body.read("<I", at + 8), body.read("<I", at + 12)
        body.scale("<I", at + 8)
        length = max((end + 1 - start) * body.ratio, Fraction(1))
        body.write("<I", at + 12, body.read("<I", at + 8) + length - 1)


def _labels(body: _Body) -> None:
    """Scale the length of each region in a list of labels."""
    at = 4
    while body.data.startswith(b"adtl") and at + 8 <= len(body.data):
        if body.data.startswith(b"ltxt", at):
            body.scale("<I", at + 12)
        size = body.read("<I", at + 4)
        at += 8 + size + size % 2


def _broadcast(body: _Body) -> None:
    body.scale("<Q", 338)  # TimeReference, the samples since midnight


def _cart(body: _Body) -> None:
    for at in body.records(8, 684, 8):
        if body.read("<I", at) and body.read("<I", at + 4) != 0xFFFFFFFF:  # a timer that is in use
            body.scale("<I", at + 4)


def _ixml(body: _Body) -> None:
    def numbers(name: bytes) -> Iterator[re.Match[bytes]]:
        return re.finditer(rb"(?<=<%s>)\s*\d{1,20}\s*(?=</)" % name, bytes(body.data))

    changes: list[tuple[tuple[int, int], int]] = []
    for name in IXML_SINGLES:
        changes += [(found.span(), round(int(found[0]) * body.ratio)) for found in numbers(name)]
    for high_name, low_name in IXML_PAIRS:
        highs = numbers(high_name)
        for low in numbers(low_name):
            high = next(highs, None)
            whole = round(((int(high[0]) << 32 if high else 0) + int(low[0])) * body.ratio)
            changes.append((low.span(), whole % 2**32 if high else whole))
            changes += [(high.span(), whole >> 32)] if high else []
    for (start, end), number in sorted(changes, reverse=True):
        body.data[start:end] = b"%d" % number
    body.data += b" " * (len(body.data) % 2 and not body.data.endswith(b"\0"))


def _aiff_markers(body: _Body) -> None:
    at = 2
    for _ in range(body.read(">H", 0)):
        body.scale(">I", at + 2)
        at += 6 + (body.read("B", at + 6) + 2) // 2 * 2  # a name, with its length and its padding


def _caf_markers(body: _Body) -> None:
    for at in body.records(body.read(">I", 4), 8, CAF_MARKER_BYTES):
        body.scale(">d", at + 4)


def _caf_regions(body: _Body) -> None:
    at = 8
    for _ in range(body.read(">I", 4)):
        count = body.read(">I", at + 8)
        for marker in body.records(count, at + 12, CAF_MARKER_BYTES):
            body.scale(">d", marker + 4)
        at += 12 + count * CAF_MARKER_BYTES


Movers = dict[bytes, Callable[[_Body], None]]
WAV_CHUNKS: Movers = {
    b"cue ": _cue, b"plst": _playlist, b"smpl": _sampler, b"LIST": _labels, b"bext": _broadcast,
    b"cart": _cart, b"iXML": _ixml,
}  # fmt: skip
MOVERS: dict[Family | None, Movers] = {
    chunks.WAV: WAV_CHUNKS,
    chunks.W64: WAV_CHUNKS,
    chunks.AIFF: {b"MARK": _aiff_markers},
    chunks.CAF: {b"mark": _caf_markers, b"regn": _caf_regions},
}


def _moved(chunk: Chunk, family: Family | None, old_rate: int, rate: int) -> Chunk | None:
    """Return a chunk at the new rate, or None if its positions cannot be moved."""
    move = MOVERS.get(family, {}).get(chunk.name)
    if move is None:
        is_wave64_marker = len(chunk.name) > 4
        return None if chunk.name in PRIVATE_POSITIONS or is_wave64_marker else chunk
    body = _Body(chunk.body, old_rate, rate)
    try:
        move(body)
    except (struct.error, ValueError, OverflowError):  # It is damaged, or a number no longer fits.
        return None
    return replace(chunk, body=bytes(body.data))


def _moved_text(name: str | None, values: list[str], ratio: Fraction) -> list[str]:
    if not SAMPLE_TAGS.fullmatch(name or ""):
        return values
    return [str(round(int(v) * ratio)) if re.fullmatch(r"\d{1,20}", v) else v for v in values]


def retime_chunks(tags: Tags, old_rate: int, rate: int, first: int = 0) -> None:
    """Move the chunks from the `first` on. One that cannot be moved is left behind, by name."""
    moved = [(chunk, _moved(chunk, tags.family, old_rate, rate)) for chunk in tags.chunks[first:]]
    tags.chunks[first:] = [new for _, new in moved if new is not None]
    tags.left_behind += [
        f"the chunk {old.label!r}, whose positions cannot follow the new sample rate"
        for old, new in moved
        if new is None
    ]


def retime(tags: Tags, old_rate: int, rate: int) -> None:
    """Move everything in the tags from one sample rate to another."""
    ratio = Fraction(rate, old_rate)
    retime_chunks(tags, old_rate, rate)
    tags.text = {name: _moved_text(name, values, ratio) for name, values in tags.text.items()}
    for frame in tags.frames:
        if frame.FrameID == "TXXX":
            frame.text = _moved_text(tag_name(frame), frame.text, ratio)
