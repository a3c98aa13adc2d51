"""Reads the file objects that users give in place of a path."""

import io
from collections.abc import Iterator
from typing import Any

PIECE_BYTES = 2**20  # A file is copied this much at a time, so memory does not grow with it.


def name_of(file: object, otherwise: str) -> str:
    """Return a file object's own name if it has one."""
    name = getattr(file, "name", None)
    return name if isinstance(name, str) and name else otherwise


def pieces_of(file: Any) -> Iterator[bytes]:
    """Yield the rest of a binary file, which is left open.

    One that stands at its end has just been written, so it is read from its start.
    """
    if isinstance(file, io.TextIOBase):
        raise TypeError("the file is open as text; open it with mode 'rb'")
    if isinstance(file, io.IOBase) and (file.closed or not file.readable()):
        raise ValueError("the file is not open for reading")
    piece = file.read(PIECE_BYTES)
    if not piece and getattr(file, "seekable", bool)():
        file.seek(0)
        piece = file.read(PIECE_BYTES)
    while piece:
        yield piece
        piece = file.read(PIECE_BYTES)
