"""Implements `wgplug plot`, which draws a chain's responses."""

from pathlib import Path
from typing import Annotated

import typer

from .._common.audio import HIGHEST_RATE, LOWEST_RATE
from .._plots import figure
from .effect_option import EffectOption, parse_chain
from .file_options import Overwrite
from .messages import one_line


def plot(
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="The picture to write: a .png, .svg, .pdf or .jpg file. A .gif file is an "
            "animation of a network's strings or of a mesh.",
        ),
    ],
    effects: EffectOption = None,
    sample_rate: Annotated[
        int,
        typer.Option(
            min=LOWEST_RATE, max=HIGHEST_RATE, help="The sample rate to measure at, in Hz."
        ),
    ] = 48000,
    overwrite: Overwrite = False,
) -> None:
    """Draw a chain's frequency and impulse response, spectrogram and transfer curve."""
    if not effects:
        raise ValueError("name what to draw with -e, such as -e flanger")
    chain = parse_chain(effects)

    from .._plots import canvas

    canvas.check_picture(output, overwrite, (*canvas.FORMATS, ".gif"))
    title = " → ".join(effects)
    if output.suffix.lower() == ".gif":
        from .._plots.animation import save_animation

        save_animation(
            figure.plot(chain, sample_rate, title=title, animate=True), output, overwrite
        )
    else:
        canvas.save_figure(figure.plot(chain, sample_rate, title=title), output, overwrite)
    typer.echo(one_line(output))
