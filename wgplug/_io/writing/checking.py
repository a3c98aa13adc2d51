"""Checking that a finished file opens with the right length, before it replaces anything.

The header tells the length, so the audio is not decoded again. FLAC and MP3 headers are written
without regard to the size of the file, so for those we also check that the end is there.
"""

import os
import re
from pathlib import Path

import soundfile
from mutagen import id3

from ..source import reason_for

# An MP3's Xing header: its mark, its flags, the number of frames, and the number of bytes.
XING_HEADER = re.compile(rb"(?:Xing|Info)\0\0\0\x0f....(....)", re.S)
# That header ends within this many bytes of the start of the first frame.
XING_REACH = 64


def _mp3_is_cut(path: Path) -> bool:
    """Whether an MP3 has fewer bytes of audio than its Xing header counts."""
    with path.open("rb") as file:
        try:
            start = id3.ID3(file, load_v1=False).size
        except id3.error:
            start = 0
        file.seek(start)
        xing = XING_HEADER.search(file.read(XING_REACH))
        return xing is not None and start + int.from_bytes(xing[1]) > file.seek(0, os.SEEK_END)


def find_fault(path: Path, container: str, frames: int, channels: int) -> str | None:
    """Say what is wrong with a file that should have so many frames and channels, if anything."""
    if not frames and container in ("FLAC", "OGG", "MP3"):
        return None  # these cannot state a length of zero
    if container == "MP3" and _mp3_is_cut(path):
        return "the new file is cut short"
    try:
        with soundfile.SoundFile(os.fsencode(path)) as file:
            found = file.frames
            if container == "FLAC" and found == frames:
                found = file.seek(frames - 1) + len(file.read(1))
            if (found, file.channels) == (frames, channels):
                return None
            return (
                f"the new file reads back as {found:,} frames of {file.channels} channel(s), "
                f"not {frames:,} of {channels}"
            )
    except soundfile.SoundFileError as error:
        return f"the new file cannot be read back ({reason_for(error)})"
