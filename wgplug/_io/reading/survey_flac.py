"""Find where a FLAC stream ends, and correct the headers that libsndfile would misread."""

import re

from .headers import RawFile, before_tags
from .parts import Part, Survey, corrected
from .survey_mpeg import next_frames

# A stream begins with its mark, and then a STREAMINFO block of 34 bytes.
STREAM_START = rb"fLaC[\0\x80]\0\0\x22"
# What begins a WAV, AIFF, Ogg or M4A file. Each is too long to occur by chance in a frame.
OTHER_START = rb"RIFF....WAVE|FORM....AIF[FC]|OggS\0\x02\0{8}|\0\0\0.ftyp"
# From the start of a stream: the size of its frames in samples, and the 64 bits that hold the
# sample rate (20), the channels (3), the depth (5) and the length (36).
BLOCK_SIZE_OFFSET, FIELDS_OFFSET = 10, 18
LENGTH_BITS = 36
LENGTH_MASK, DEPTH_MASK = 2**LENGTH_BITS - 1, 31 << LENGTH_BITS
# libsndfile opens only depths of 8, 16 and 24, but it scales each frame by the depth in the frame's
# own header. These other depths are stated there, so it reads them exactly if it is told 24.
FRAME_DEPTH_CODES = {12: 2, 20: 5, 32: 7}
# The last two frames of an ordinary stream lie within this many bytes of its end.
TAIL_BYTES = 2**18
# The two bytes that begin a frame.
FRAME_SYNC = rb"\xff[\xf8\xf9]"
# The longest frame header, and the polynomial of the CRC that ends it.
LONGEST_FRAME_HEADER, CRC8_POLYNOMIAL = 16, 0x107


def subtype_for(bits: int) -> str:
    """Name the smallest usual subtype that holds integers of this depth without loss."""
    return "PCM_32" if bits > 24 else "PCM_24" if bits > 16 else "PCM_16"


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (CRC8_POLYNOMIAL if crc & 0x80 else 0)
    return crc


def _frame_span(head: bytes, block_size: int) -> range | None:
    """Return the samples that a frame holds, or None if this is not a frame's header."""
    head = head.ljust(LONGEST_FRAME_HEADER + 1, b"\0")
    # The number is coded as UTF-8 codes a character: the leading ones count its bytes.
    ones = 8 - (head[4] ^ 0xFF).bit_length()
    number, at = head[4] & 0x7F >> ones, 4 + max(ones, 1)
    for byte in head[5:at]:
        number = number << 6 | byte & 0x3F
    size_code, rate_code = divmod(head[2], 16)
    if size_code in (6, 7):  # the size follows, in one byte or two
        size = 1 + int.from_bytes(head[at : at + size_code - 5])
        at += size_code - 5
    else:
        size = 192 if size_code == 1 else (144 if size_code < 6 else 1) << size_code
    at += {12: 1, 13: 2, 14: 2}.get(rate_code, 0)  # an unusual rate follows too
    if _crc8(head[:at]) != head[at]:
        return None
    first = number if head[1] & 1 else number * block_size  # it counts samples, or frames
    return range(first, first + size)


def _last_frame(raw: RawFile, audio: int, end: int, block_size: int) -> tuple[int, int]:
    """Return where the last frame begins, and the stream's length in samples by that frame.

    If it is not near `end`, return where the first frame begins, and 0.
    """
    start = max(audio, end - TAIL_BYTES)
    tail = raw.read(start, end - start)
    later: dict[int, tuple[int, int]] = {}  # the frames seen so far, by their first sample
    sync = re.escape(raw.read(audio, 2))
    for match in reversed(list(re.finditer(sync, tail)) if sync.startswith(b"\xff") else []):
        span = _frame_span(tail[match.start() :][:LONGEST_FRAME_HEADER], block_size)
        if span is not None:
            if span.stop in later:  # two frames that follow each other are not chance
                return later[span.stop]
            later[span.start] = start + match.start(), span.stop
    return audio, 0


def _other_format(raw: RawFile, start: int, stop: int) -> int:
    """Return where a file of another format is joined on, or `stop` if none is."""
    stop = raw.find(OTHER_START, start, stop)
    mpeg = next_frames(raw, start, stop)
    # AAC frames begin with the same two bytes as FLAC's, so those prove nothing.
    return stop if re.match(FRAME_SYNC, raw.read(mpeg, 2)) else mpeg


def survey(raw: RawFile, start: int, found: Survey) -> int:
    """Add the stream at `start` as a part, and return where it ends."""
    audio, is_last = start + len(b"fLaC"), False
    while not is_last:
        block = raw.read(audio, 4)
        audio += 4 + int.from_bytes(block[1:])
        if audio > raw.size:
            found.damage.append("cut short inside its header")
            return raw.size
        is_last = block[0] >= 0x80
    end = raw.find(STREAM_START, audio, raw.size)
    audio_end = max(audio, before_tags(raw, end))

    stated = fields = int.from_bytes(raw.read(start + FIELDS_OFFSET, 8))
    length, bits = fields & LENGTH_MASK, 1 + ((fields & DEPTH_MASK) >> LENGTH_BITS)
    block_size = int.from_bytes(raw.read(start + BLOCK_SIZE_OFFSET, 2))
    last_frame, true_length = _last_frame(raw, audio, audio_end, block_size)
    if (joined := _other_format(raw, last_frame, audio_end)) < audio_end:
        end = audio_end = joined
    part = Part("FLAC", [range(start, end if length else audio_end)], least_frames=length)
    if 0 < length < true_length <= LENGTH_MASK:
        found.doubts.append(f"its header counts only {length:,} frames; all that follow are read")
        fields, part.least_frames = fields & ~LENGTH_MASK | true_length, true_length
    depth_code = int.from_bytes(raw.read(audio + 3, 1)) >> 1 & 7
    if FRAME_DEPTH_CODES.get(bits) == depth_code:
        fields, part.subtype = fields & ~DEPTH_MASK | (24 - 1) << LENGTH_BITS, subtype_for(bits)
    if fields != stated:
        part.pieces = [range(start, audio_end)]
        part.pieces = corrected(part.pieces, start + FIELDS_OFFSET, fields.to_bytes(8))
    found.parts.append(part)
    return end
