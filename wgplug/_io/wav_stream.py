"""WAV on a pipe, where nobody knows the length and nothing can seek.

libsndfile will not write that, and stops reading at the header's stand-in for a length.
"""

import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._audio import Audio, to_float32
from .source import BLOCK, Decoded

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
ENCODINGS = {
    "PCM_U8": (PCM, 8),
    "PCM_16": (PCM, 16),
    "PCM_24": (PCM, 24),
    "PCM_32": (PCM, 32),
    "FLOAT": (FLOAT, 32),
    "DOUBLE": (FLOAT, 64),
}
UNKNOWN = 0xFFFFFFFF
SOX_AIFF_SIZE = 0x7F000000
LONGEST_HEADER = 2**24


def is_stand_in(size: int) -> bool:
    """For an unknown length, sox writes just under 2 GiB, ffmpeg just under 4, and others 0."""
    near_limit = any(0 <= top - size <= 2**16 + 2**8 for top in (2**31, 2**32))
    return size == 0 or near_limit or abs(size - SOX_AIFF_SIZE) <= 2**8


def _decode(data: bytes, subtype: str) -> Audio:
    if subtype == "PCM_U8":
        return to_float32((np.frombuffer(data, "u1") ^ 0x80).view("i1"))
    if subtype == "PCM_24":
        padded = np.zeros((len(data) // 3, 4), "u1")
        padded[:, 1:] = np.frombuffer(data, "u1").reshape(-1, 3)
        return to_float32(padded.view("<i4")[:, 0])
    code, bits = ENCODINGS[subtype]
    return to_float32(np.frombuffer(data, f"<{'i' if code == PCM else 'f'}{bits // 8}"))


def _blocks(stream: IO[bytes], subtype: str, channels: int, size: int | None) -> Iterator[Audio]:
    frame, done = channels * ENCODINGS[subtype][1] // 8, 0
    while data := stream.read(min(BLOCK * frame, UNKNOWN if size is None else size - done)):
        done += len(data)
        yield _decode(data[: len(data) // frame * frame], subtype).reshape(-1, channels)
    if done % frame > 1 or (size is not None and done < size):  # one byte over is padding
        raise ValueError(f"cut short after frame {done // frame}")


def read_stream(stream: IO[bytes], to_the_end: bool = False) -> Decoded:
    start = stream.read(12)
    if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
        raise ValueError("not a WAV stream" if start else "there is nothing to read")
    layout, long_size = b"", 0
    while (head := stream.read(8))[:4] != b"data":
        size = int.from_bytes(head[4:], "little")
        if len(head) < 8 or size > LONGEST_HEADER:
            raise ValueError("the WAV header is cut short or damaged")
        body = stream.read(size + size % 2)
        layout = body if head[:4] == b"fmt " else layout
        long_size = int.from_bytes(body[8:16], "little") if head[:4] == b"ds64" else long_size
    if len(layout) < 16:
        raise ValueError("the WAV header has no format")
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    code = int.from_bytes(layout[24:26], "little") if code == EXTENSIBLE else code
    subtype = next((name for name, known in ENCODINGS.items() if known == (code, bits)), None)
    if subtype is None:
        raise ValueError("a WAV stream must hold PCM or floats")
    size = int.from_bytes(head[4:], "little")
    if 0 < long_size < 2**62:
        size = long_size
    elif is_stand_in(size):
        to_the_end = True
    blocks = _blocks(stream, subtype, channels, None if to_the_end else size)
    return Decoded(rate, channels, subtype, blocks)


def header(rate: int, channels: int, subtype: str, size: int | None = None) -> bytes:
    code, bits = ENCODINGS[subtype]
    frame = channels * bits // 8
    whole = UNKNOWN if size is None else size + 36
    layout = struct.pack("<IHHIIHH", 16, code, channels, rate, rate * frame, frame, bits)
    data = struct.pack("<I", UNKNOWN if size is None else size)
    return b"RIFF" + struct.pack("<I", whole) + b"WAVEfmt " + layout + b"data" + data


def encode(samples: NDArray[Any], subtype: str) -> bytes:
    """From floats, or from integers that are at the top of their words."""
    code, bits = ENCODINGS[subtype]
    if code == FLOAT:
        return samples.astype(f"<f{bits // 8}").tobytes()
    words = samples.astype(f"<i{samples.itemsize}").view("u1").reshape(-1, samples.itemsize)
    top = words[:, -(bits // 8) :]
    return (top ^ np.uint8(0x80) if subtype == "PCM_U8" else top).tobytes()
