"""What every decoder returns, and the two ways in which a decoder can fail."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .._common.audio import Audio

# The usual number of frames in a block: enough to make the cost of each call small.
BLOCK = 65536


@dataclass
class Decoded:
    """Audio that is open for reading, one block at a time."""

    rate: int
    channels: int
    subtype: str  # libsndfile's name for the encoding
    blocks: Iterator[Audio]  # (frames, channels); raises ValueError if the audio is not whole
    frames: int | None = None  # as promised, where that is known
    container: str = ""  # libsndfile's name, if libsndfile is reading
    tags: dict[str, str] = field(default_factory=dict)  # those that the decoder itself found
    layout: str = ""  # ffmpeg's name for the speaker layout, if ffmpeg is reading


class Refused(ValueError):
    """This decoder cannot open the file, but another might."""


class Damaged(ValueError):
    """Some of the audio is missing or cannot be decoded. The rest may be salvaged."""


def libsndfile_name(path: Path) -> str | bytes:
    """Return a path in the form in which soundfile can open any name.

    Windows would read bytes in a legacy code page. Elsewhere a name need not be valid text.
    """
    return str(path) if sys.platform == "win32" else os.fsencode(path)


def reason_for(error: Exception) -> str:
    """Return the cause of a libsndfile error, without its prefix and the file's name."""
    text: str = getattr(error, "error_string", None) or str(error)
    return text.removeprefix("Error : ").rstrip(".")
