"""Prints the command line's errors, warnings and reports."""

import math
import sys

import typer

from .._io.options import FileResult


def say(kind: str, message: object) -> None:
    """Print one line on stderr. Control characters are replaced, as a file's name may hold any."""
    text = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in str(message))
    print(f"wgplug: {kind}: {text}", file=sys.stderr)


def report_file(result: FileResult, target: str) -> None:
    """Print a written file's length and peak, unless the audio went to the standard output."""
    if target != "-":
        peak = f"peak {20 * math.log10(result.peak):.1f} dBFS" if result.peak else "silent"
        seconds = result.frames / result.sample_rate
        typer.echo(f"{typer.format_filename(target)}: {seconds:.2f} s, {peak}")
