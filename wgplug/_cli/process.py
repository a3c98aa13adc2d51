import math
from pathlib import Path
from typing import Annotated

import typer

from .._files import process_file
from .._writing import FileResult
from .effect_option import EffectOption, parse_chain

Target = Annotated[Path, typer.Argument(help="The file to write, in its extension's format.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the target if it exists.")]


def report(result: FileResult) -> None:
    peak = f"peak {20 * math.log10(result.peak):.1f} dBFS" if result.peak else "silent"
    seconds = result.frames / result.sample_rate
    typer.echo(f"{typer.format_filename(result.path)}: {seconds:.2f} s, {peak}")


def process(
    source: Annotated[Path, typer.Argument(help="The audio file to read.")],
    target: Target,
    effects: EffectOption = None,
    tail: Annotated[
        bool, typer.Option(help="Let the sound ring out, or keep the source's length.")
    ] = True,
    overwrite: Overwrite = False,
) -> None:
    """Run an audio file through a chain of effects."""
    chain = parse_chain(effects or [])
    result = process_file(chain, source, target, tail=tail, overwrite=overwrite)
    report(result)
