from pathlib import Path
from typing import Annotated

import typer

from .._files import render_file
from .effect_option import EffectOption, parse_chain
from .process import Overwrite, Target, report


def _numbers(text: str) -> list[int]:
    words = text.replace(",", " ").split()
    if not words or not all(word.isdecimal() for word in words):
        raise ValueError(f"--midi-channels takes numbers from 1 to 16, such as 1,2; not {text!r}")
    return [int(word) for word in words]


def render(
    midi: Annotated[Path, typer.Argument(help="The MIDI file to play.")],
    target: Target,
    effects: EffectOption = None,
    duration: Annotated[
        float | None, typer.Option(help="In seconds. By default the last note rings out.")
    ] = None,
    sample_rate: Annotated[int, typer.Option(help="In Hz.")] = 48000,
    channels: Annotated[int, typer.Option(help="Of audio: 1 for mono.")] = 2,
    midi_channels: Annotated[
        str | None,
        typer.Option(metavar="1,2", help="Which to play. By default, all but the drums on 10."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Play a MIDI file on an instrument, and through any effects after it. With no -e: piano."""
    result = render_file(
        parse_chain(effects or ["piano"]),
        midi,
        target,
        duration=duration,
        sample_rate=sample_rate,
        num_channels=channels,
        midi_channels=None if midi_channels is None else _numbers(midi_channels),
        overwrite=overwrite,
    )
    report(result)
