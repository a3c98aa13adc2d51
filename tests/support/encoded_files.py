"""A short stereo signal as files of many formats, and a way to read them back."""

import functools
import io
import warnings
from pathlib import Path

import numpy as np
import soundfile
from mutagen.ogg import OggPage

from wgplug._io.reading.audio_file import open_audio

from measure import noise, sine

RATE = 48000
AUDIO = np.stack([sine(440, 4, amplitude=0.3), sine(660, 4, amplitude=0.3)], 1)
AUDIO += noise(len(AUDIO), 2) / 100
ID3V1 = b"TAG" + bytes(125)
ID3V2 = b"ID3\3\0\0\0\0\x10\0" + bytes(2048)
JUNK = np.random.default_rng(1).bytes(5000)
NO_XING = "-write_xing 0 -id3v2_version 0"
# ffmpeg's options for a first part: one second, and the same at a lower rate and in mono.
SHORT = "-t 1"
POORER = "-t 1 -ar 32000 -af pan=mono|c0=c0"
CHANGING = [
    *((suffix, "") for suffix in ("mp3", "mp2", "ogg", "aac", "ac3", "flac", "wav", "m4a")),
    ("mp3", NO_XING),
    ("ts", "-c:a aac"),
]
JOINED = ["wv", "tta", "wma", "mka", "aac", "opus", "flv"]


def read(data, salvage=False, name="in"):
    """Return the samples in these bytes, the open file's description, and the warnings as text."""
    Path(name).write_bytes(data)
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        open_audio(Path(name), salvage) as audio,
    ):
        samples = np.vstack(list(audio.blocks))
    return samples, audio, "\n".join(str(warning.message) for warning in caught)


def written(kind, subtype=None, audio=AUDIO, rate=RATE):
    """Return a file that libsndfile wrote."""
    return _written(kind, subtype, rate) if audio is AUDIO else _write(kind, subtype, rate, audio)


@functools.cache
def _written(kind, subtype, rate):
    return _write(kind, subtype, rate, AUDIO)


def _write(kind, subtype, rate, audio):
    file = io.BytesIO()
    soundfile.write(file, audio, rate, subtype, format=kind)
    return file.getvalue()


def pages(data):
    stream, found = io.BytesIO(data), []
    while stream.tell() < len(data):
        found.append(OggPage(stream))
    return found


def ogg(some_pages):
    return b"".join(page.write() for page in some_pages)
