"""Implements `wgplug process`, which runs one audio file through a chain."""

from typing import Annotated

import typer

from .._io.files import process_file
from .effect_option import EffectOption, parse_chain
from .file_options import (
    BitDepthOption,
    Dither,
    Normalise,
    Overwrite,
    PeakDb,
    Salvage,
    Tail,
    Target,
    writing_options,
)
from .messages import report_file


def process(
    source: Annotated[str, typer.Argument(help="The audio file to read; - is a WAV stream.")],
    target: Target,
    effects: EffectOption = None,
    bit_depth: BitDepthOption = None,
    normalise: Normalise = False,
    peak_db: PeakDb = None,
    dither: Dither = True,
    tail: Tail = True,
    overwrite: Overwrite = False,
    salvage: Salvage = False,
) -> None:
    """Run an audio file through a chain of effects."""
    chain = parse_chain(effects or [])
    options = writing_options(bit_depth, normalise, peak_db, dither, overwrite)
    report_file(process_file(chain, source, target, tail=tail, salvage=salvage, **options), target)
