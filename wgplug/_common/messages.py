"""Raises, collects and words errors and warnings."""

import errno
import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from heapq import nlargest
from itertools import islice, pairwise
from pathlib import Path

from .names import hint

# Warnings are collected here, because `warnings.catch_warnings` is not safe between threads.
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)
# The command line sets this, to show what is worth a line there but no warning in a program.
REMARKS: ContextVar[Callable[[str], object] | None] = ContextVar("remarks", default=None)
# A batch may miss thousands of files in a large folder, and comparing names is slow. So only this
# many of a folder's names are seen, and that many of them are compared with care.
MOST_NEIGHBOURS, MOST_COMPARED = 1000, 30


def _likely_neighbours(path: Path) -> list[str]:
    """Return the existing files beside a path that share the most pairs of letters with it."""
    names, pairs = [], set(pairwise(path.name.casefold()))
    with suppress(OSError), os.scandir(path.parent) as entries:
        names = [entry.name for entry in islice(entries, MOST_NEIGHBOURS)]
    likely = nlargest(MOST_COMPARED, names, lambda n: len(pairs & {*pairwise(n.casefold())}))
    return [name for name in likely if os.path.exists(path.parent / name)]  # noqa: PTH110


def require_file(path: Path) -> None:
    """Refuse a folder, and a path that does not exist. That error offers the nearest name."""
    if path.is_dir():  # Opening it would say so too, except on Windows, which denies permission.
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if not path.exists():
        if path.is_symlink():
            advice = f"it is a link to {str(path.readlink())!r}, which is missing"
        else:
            advice = hint(path.name, _likely_neighbours(path), "check the path")
        raise FileNotFoundError(errno.ENOENT, f"no such file; {advice}", str(path))


def warn(message: str) -> None:
    """Give a warning that points at the user's line, however deep in the package it arises."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and str(frame.f_globals.get("__name__")).startswith("wgplug."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def remark(message: str) -> None:
    """Tell a user of the command line something that is not a fault."""
    if (show := REMARKS.get()) is not None:
        show(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that receives this thread's warnings from `warn`, which are then not shown."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def explain(error: Exception) -> str:
    """Return a one-line message for an error. An unexpected kind of error is named in it."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    expected = isinstance(error, ValueError | OSError)
    return str(error) if expected else f"{type(error).__name__}: {error}".removesuffix(": ")
