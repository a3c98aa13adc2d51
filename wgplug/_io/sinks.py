"""Where finished samples go: a file, or a pipe."""

import errno
import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import mutagen
import numpy as np
import soundfile
from numpy.typing import NDArray

from . import wav_stream
from .formats import BYTES, COMPRESSION, FLOATS, FROM_OGG_ORDER
from .source import BLOCK, reason_for
from .tags import Tags, write_tags

# The most samples' bytes that a 32-bit header can count, with room left for tags.
LARGEST_CHUNK = 2**32 - 2**26
LONGEST_WRITE = 32768  # frames; one long Ogg write crashes libsndfile
UPDATE_HEADER_NOW = 0x1060
DISK_ERRORS = (errno.ENOSPC, errno.EFBIG, errno.EIO, getattr(errno, "EDQUOT", errno.ENOSPC))


def _raise_disk_error() -> None:
    """libsndfile drops the error of an encoder's last write, and calls others "System error"."""
    if (code := soundfile._ffi.errno) in DISK_ERRORS:
        raise OSError(code, os.strerror(code))


class FileSink:
    def __init__(
        self, path: Path, rate: int, channels: int, container: str, subtype: str, tags: Tags
    ) -> None:
        self.path, self.rate, self.channels = path, rate, channels
        self.container, self.subtype, self.tags = container, subtype, tags
        self.frames = 0
        self._file: Any = None

    def _outgrows_header(self, frames: int) -> bool:
        small = self.container in ("WAV", "WAVEX", "AIFF", "AU")
        if not small or frames * self.channels * BYTES[self.subtype] <= LARGEST_CHUNK:
            return False
        if not self.container.startswith("WAV"):
            raise ValueError(f"{self.container} cannot hold over 4 GiB; use .wav, .caf or .flac")
        return True

    def _open(self) -> None:
        soundfile._ffi.errno = 0
        self._file = soundfile.SoundFile(
            os.fsencode(self.path),
            "w",
            self.rate,
            self.channels,
            self.subtype,
            None,
            self.container,
            compression_level=COMPRESSION.get(self.subtype),
        )
        if self.container in ("WAV", "WAVEX", "RF64", "AIFF", "CAF"):
            for name, value in self.tags.basic().items():
                setattr(self._file, name, value)

    def _become_rf64(self) -> None:
        """For a length that nobody foresaw: copy what has been written under a larger header."""
        self._close()
        earlier = self.path.rename(self.path.with_suffix(".small.part"))
        try:
            self.container = "RF64"
            self._open()
            kind = "float64" if self.subtype in FLOATS else "int32"
            for block in soundfile.blocks(os.fsencode(earlier), BLOCK, dtype=kind):
                self._file.write(block)
        finally:
            earlier.unlink()

    def _close(self) -> None:
        soundfile._ffi.errno = 0
        self._file.close()
        _raise_disk_error()

    def _write_all(self, blocks: Iterable[NDArray[Any]]) -> None:
        if self.container == "OGG" and self.channels in FROM_OGG_ORDER:
            order = np.argsort(FROM_OGG_ORDER[self.channels])
            blocks = (block.take(order, axis=1) for block in blocks)
        for block in blocks:
            if self._outgrows_header(self.frames + len(block)):
                self._become_rf64()
            step = LONGEST_WRITE if self.container == "OGG" else len(block)
            for start in range(0, len(block), step):
                self._file.write(block[start : start + step])
            self.frames += len(block)
        if not self.frames and self.container in ("FLAC", "MP3"):
            # These write their header with the first sample, so an empty file would have none.
            soundfile._snd.sf_command(self._file._file, UPDATE_HEADER_NOW, soundfile._ffi.NULL, 0)
        self._close()

    def write(self, blocks: Iterable[NDArray[Any]], expected_frames: int) -> None:
        if self._outgrows_header(expected_frames):
            self.container = "RF64"
        try:
            self._open()
            self._write_all(blocks)
        except soundfile.SoundFileError as error:
            _raise_disk_error()
            raise ValueError(
                f"cannot write {self.channels} channel(s) at {self.rate} Hz as "
                f"{self.container}: {reason_for(error)}"
            ) from None
        finally:
            if self._file is not None:
                self._file.close()
        try:
            if self.frames:
                write_tags(self.path, self.container, self.subtype, self.tags)
        except mutagen.MutagenError as error:
            raise ValueError(f"cannot write its tags: {error}") from None


def write_pipe(
    blocks: Iterable[NDArray[Any]], pipe: IO[bytes], rate: int, channels: int, subtype: str
) -> None:
    """If the pipe turns out to be a new file, its header gets the true length."""
    at_start = pipe.seekable() and pipe.tell() == 0 and not _appends(pipe)
    pipe.write(wav_stream.header(rate, channels, subtype))
    size = sum(pipe.write(wav_stream.encode(block, subtype)) for block in blocks)
    if at_start and size <= LARGEST_CHUNK:
        pipe.seek(0)
        pipe.write(wav_stream.header(rate, channels, subtype, size))
        pipe.seek(0, os.SEEK_END)
    pipe.flush()


def _appends(pipe: IO[bytes]) -> bool:
    try:
        import fcntl

        return bool(fcntl.fcntl(pipe, fcntl.F_GETFL) & os.O_APPEND)
    except (ImportError, OSError):
        return True
