"""Draws a progress bar on a terminal."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def progress_bar(things: str) -> Progress:
    """Return a bar that counts `things` on stderr. It draws nothing unless that is a terminal."""
    from rich import console, progress

    return progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        f"{things},",
        progress.TimeRemainingColumn(),
        "left",
        console=console.Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
