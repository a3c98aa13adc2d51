"""Waits that Ctrl-C can end. On Windows, Python notices it only after a wait on a lock is over."""

import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, as_completed
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
WAKE_SECONDS = 0.25  # This is the longest that Ctrl-C goes unnoticed on Windows.


def wait_for(event: threading.Event, seconds: float | None) -> None:
    """Sleep until the event is set, or for `seconds` if that is sooner."""
    if sys.platform == "win32":
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        while (left := end - time.monotonic()) > 0 and not event.wait(min(left, WAKE_SECONDS)):
            pass
    else:
        event.wait(seconds)


def as_finished(futures: Iterable[Future[T]]) -> Iterator[Future[T]]:
    """Yield each future once it is done."""
    pending, timeout = set(futures), WAKE_SECONDS if sys.platform == "win32" else None
    while pending:
        with suppress(TimeoutError):
            for future in as_completed(pending, timeout):
                pending.remove(future)
                yield future
