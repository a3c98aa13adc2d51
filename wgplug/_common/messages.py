"""Raises, collects and words errors and warnings."""

import errno
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .names import hint

# Warnings are collected here, because `warnings.catch_warnings` is not safe between threads.
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def require_file(path: Path) -> None:
    """Raise FileNotFoundError, with the nearest name in the folder, if `path` does not exist."""
    if not path.exists():
        siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        advice = hint(path.name, siblings, "check the path")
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
