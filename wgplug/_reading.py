"""Audio files in."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ._audio import Audio, check_sound
from ._names import require_file

if TYPE_CHECKING:
    from soundfile import SoundFile

BLOCK = 32768  # frames


def reason_for(error: Exception) -> str:
    text: str = getattr(error, "error_string", None) or str(error)
    return text.removeprefix("Error : ").rstrip(".")


def open_source(path: Path) -> SoundFile:
    import soundfile

    class Sequential(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Otherwise soundfile seeks after each read, and an MP3 drops out at each seek."""
            return False

    require_file(path)
    path.open("rb").close()  # the system's own error says more than libsndfile's
    try:
        return Sequential(os.fsencode(path))
    except (soundfile.SoundFileError, TypeError) as error:
        # The MP3 decoder's failure comes back as "file does not exist".
        reason = "it is not an MP3" if getattr(error, "code", 0) == 7 else reason_for(error)
        raise ValueError(f"{path}: cannot be read as audio: {reason}") from None


def read_blocks(source: SoundFile, path: Path) -> Iterator[Audio]:
    """(channels, frames) blocks to the real end, whatever length the header claims."""
    import soundfile

    done = 0
    while True:
        try:
            block = source.read(BLOCK, dtype="float32", always_2d=True).T
        except soundfile.SoundFileError as error:
            raise ValueError(f"{path}: damaged after frame {done}: {reason_for(error)}") from None
        if not block.size:
            source.close()  # Windows cannot replace a file that is open
            return
        check_sound(block, str(path), done)
        done += block.shape[1]
        yield block
