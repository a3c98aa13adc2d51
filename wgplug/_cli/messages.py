import math
import sys

import typer

from .._io.options import FileResult


def say(kind: str, message: object) -> None:
    """One line, in which a file's name cannot pass for terminal codes."""
    text = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in str(message))
    print(f"wgplug: {kind}: {text}", file=sys.stderr)


def report_file(result: FileResult, target: str) -> None:
    if target != "-":
        peak = f"peak {20 * math.log10(result.peak):.1f} dBFS" if result.peak else "silent"
        seconds = result.frames / result.sample_rate
        typer.echo(f"{typer.format_filename(target)}: {seconds:.2f} s, {peak}")
