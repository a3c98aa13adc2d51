"""Errors and warnings."""

import errno
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .names import hint

# The warnings module's own catching is not safe between threads.
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def require_file(path: Path) -> None:
    if not path.exists():
        siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        advice = hint(path.name, siblings, "check the path")
        raise FileNotFoundError(errno.ENOENT, f"no such file; {advice}", str(path))


def warn(message: str) -> None:
    """A warning that points at the caller's line, however deep in the package it arises."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and str(frame.f_globals.get("__name__")).startswith("wgplug."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    expected = isinstance(error, ValueError | OSError)
    return str(error) if expected else f"{type(error).__name__}: {error}".removesuffix(": ")
