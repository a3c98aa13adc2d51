"""Building and taking apart WAV and AIFF files by hand, with none of wgplug's own code."""

import io
import struct
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import wgplug as wg

RATE = 48000
PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")
B_FORMAT_GUID = bytes.fromhex("010000002107d3118644c8c1ca000000")


def convert(source, target, **options):
    return wg.process_file(wg.Chain(), source, target, overwrite=True, **options)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def piped(data, source, target, processor=None, **options):
    """Process a file with this on the standard input, and return the standard output."""
    stdin, stdout = io.TextIOWrapper(Pipe(data)), io.TextIOWrapper(Pipe())
    with mock.patch.multiple(sys, stdin=stdin, stdout=stdout):
        wg.process_file(processor or wg.Chain(), source, target, overwrite=True, **options)
    return stdout.buffer.getvalue()


def chunk(name, body, order="<"):
    return name + struct.pack(f"{order}I", len(body)) + body + bytes(len(body) % 2)


def info(**fields):
    return chunk(b"LIST", b"INFO" + b"".join(chunk(k.encode(), v) for k, v in fields.items()))


def tones(channels, frames=9600):
    """A low tone, which an LFE channel can carry. Each channel is louder than the one before."""
    tone = np.sin(2 * np.pi * 60 / RATE * np.arange(frames))
    return np.outer(tone, 0.5 / 1.6 ** np.arange(channels)[::-1])


def write_wav(before=b"", after=b"", channels=1, mask=None, guid=PCM_GUID):
    """Write a 16-bit `in.wav`, and return its bytes."""
    code = 1 if mask is None else 0xFFFE
    form = struct.pack("<HHIIHH", code, channels, RATE, 2 * RATE * channels, 2 * channels, 16)
    if mask is not None:
        form += struct.pack("<HHI", 22, 16, mask) + guid
    audio = chunk(b"data", (tones(channels) * 32767).astype("<i2").tobytes())
    data = chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + before + audio + after)
    Path("in.wav").write_bytes(data)
    return data


def add_to_aiff(name, *pairs):
    body = Path(name).read_bytes()[8:] + b"".join(chunk(*pair, ">") for pair in pairs)
    Path(name).write_bytes(chunk(b"FORM", body, ">"))


def chunks_of(name):
    """The chunks of a WAV, RF64 or AIFF file, in order. Every size must be exactly right."""
    data, found, at = Path(name).read_bytes(), {}, 12
    order = ">" if data.startswith(b"FORM") else "<"
    (whole,) = struct.unpack_from(f"{order}I", data, 4)
    if data.startswith(b"RF64"):
        whole, audio_size = struct.unpack_from("<QQ", data, 20)
    while at < len(data):
        key, size = struct.unpack_from(f"{order}4sI", data, at)
        size = audio_size if size == 0xFFFFFFFF else size
        body = data[at + 8 : at + 8 + size]
        found[body[:4] if key == b"LIST" else key] = body
        at += 8 + size + size % 2
    assert at == len(data) == whole + 8
    return found
