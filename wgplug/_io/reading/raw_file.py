"""A source's bytes, which are opened once for the survey, the decoder and the tags."""

import io
import os
import re
import stat
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from ..._common.file_objects import name_of, pieces_of
from ..._common.messages import require_file
from ..metadata import chunks
from ..places import MOST_IN_MEMORY, scratch_file

# No signature, tag header or frame header that is looked for is longer than this.
LONGEST_MARK = 64
# A search reads this many bytes at a time, so that its memory does not grow with the file.
SEARCH_BYTES = 2**18
# A file of up to this many bytes is read in one call, which costs less than visiting its headers.
SMALL_FILE = 2**19


class RawFile:
    """Bytes that are read by their position. They are in memory, in a file on the disk, or both."""

    def __init__(self, content: bytes | IO[bytes], path: Path | None = None, suffix: str = ""):
        self.data = content if isinstance(content, bytes) else None
        self.file = io.BytesIO(content) if isinstance(content, bytes) else content
        self.size = self.file.seek(0, os.SEEK_END)
        self.path, self._suffix = path, suffix
        self._places: dict[int, list[chunks.Place]] = {}

    @property
    def suffix(self) -> str:
        """The extension, by which a format with no header is known."""
        return self.path.suffix if self.path else self._suffix

    def reopen(self) -> IO[bytes]:
        """Return the same bytes as a file with a position of its own."""
        return (
            self.path.open("rb")
            if self.data is None and self.path
            else io.BytesIO(self.data or b"")
        )

    def read(self, at: int, count: int) -> bytes:
        """Return `count` bytes, or fewer where the file ends."""
        if not 0 <= at < self.size:
            return b""
        self.file.seek(at)
        return self.file.read(count)

    def find(self, pattern: bytes, start: int, stop: int) -> int:
        """Return where a regular expression first matches, or `stop` if it never does."""
        expression = re.compile(pattern, re.S)
        for at in range(start, stop, SEARCH_BYTES):
            window = self.read(at, min(SEARCH_BYTES, stop - at) + LONGEST_MARK)
            if match := expression.search(window):
                return min(at + match.start(), stop)
        return stop

    def chunks(self, family: chunks.Family, start: int = 0) -> list[chunks.Place]:
        """Return the chunks of the file that begins at `start`. They are followed only once."""
        if start not in self._places:
            self._places[start] = [
                *chunks.find_chunks(self.file, family, start + family.first_chunk)
            ]
        return self._places[start]


def _open_path(path: Path, stack: ExitStack) -> RawFile:
    try:
        status = path.stat()
    except OSError:
        require_file(path)
        raise
    if stat.S_ISDIR(status.st_mode):
        require_file(path)
    if stat.S_ISFIFO(status.st_mode) or stat.S_ISCHR(status.st_mode):
        raise ValueError("this is a pipe or a device; give a WAV stream to `-`")
    if stat.S_ISREG(status.st_mode) and status.st_size <= SMALL_FILE:
        with io.FileIO(os.fspath(path)) as file:
            return RawFile(file.readall(), path)
    return RawFile(stack.enter_context(path.open("rb")), path)


def _open_object(source: IO[bytes], stack: ExitStack) -> RawFile:
    """Take the rest of a file object's bytes. Those of a long stream go to a temporary file."""
    name = name_of(source, "")
    suffix = extension[0] if name and (extension := re.search(r"\.\w{1,8}\Z", name, re.A)) else ""
    if type(source) is io.BytesIO and not source.closed and source.tell() == 0:
        return RawFile(source.read(), suffix=suffix)  # The bytes are shared, and not copied.
    held, size, pieces = [], 0, pieces_of(source)
    for piece in pieces:
        held.append(piece)
        size += len(piece)
        if size > MOST_IN_MEMORY and not isinstance(source, io.BytesIO):
            path = stack.enter_context(scratch_file(suffix))
            with path.open("wb") as file:
                file.writelines(held)
                file.writelines(pieces)
            return _open_path(path, stack)
    return RawFile(b"".join(held), suffix=suffix)


def open_raw(source: Path | IO[bytes], stack: ExitStack) -> RawFile:
    """Open a source until the stack is closed."""
    return _open_path(source, stack) if isinstance(source, Path) else _open_object(source, stack)
