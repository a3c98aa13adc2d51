import math
from pathlib import Path
from typing import Annotated

import typer

from .._files import process_file
from .effect_option import EffectOption, parse_chain


def process(
    source: Annotated[Path, typer.Argument(help="The audio file to read.")],
    target: Annotated[Path, typer.Argument(help="The file to write, in its extension's format.")],
    effects: EffectOption = None,
    tail: Annotated[
        bool, typer.Option(help="Let the sound ring out, or keep the source's length.")
    ] = True,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the target if it exists.")
    ] = False,
) -> None:
    """Run an audio file through a chain of effects."""
    chain = parse_chain(effects or [])
    result = process_file(chain, source, target, tail=tail, overwrite=overwrite)
    peak = f"peak {20 * math.log10(result.peak):.1f} dBFS" if result.peak else "silent"
    typer.echo(
        f"{typer.format_filename(target)}: {result.frames / result.sample_rate:.2f} s, {peak}"
    )
