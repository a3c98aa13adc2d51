"""The options of the commands that write audio."""

from typing import Annotated, Any

import typer

Target = Annotated[
    str, typer.Argument(help="The file to write, in its extension's format; - is a WAV stream.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a target that exists.")]
Tail = Annotated[bool, typer.Option(help="Let the sound ring out, or keep the source's length.")]
BitDepthOption = Annotated[
    str | None,
    typer.Option("--bit-depth", metavar="8|16|24|32|float", help="By default the source's, or 24."),
]
Normalise = Annotated[
    bool, typer.Option("--normalise", "--normalize", help="Bring the peak to -1 dBFS.")
]
PeakDb = Annotated[float | None, typer.Option(help="Normalise to this peak, in dBFS.")]
Dither = Annotated[bool, typer.Option(help="When rounding to 16 bits or fewer.")]
Salvage = Annotated[
    bool,
    typer.Option("--salvage", help="Process what can be read of a cut or damaged file, and warn."),
]
MidiChannels = Annotated[
    str | None,
    typer.Option(metavar="1,2", help="Which to play. By default, all but the drum parts."),
]


def writing_options(
    bit_depth: str | None, normalise: bool, peak_db: float | None, dither: bool, overwrite: bool
) -> dict[str, Any]:
    return {
        "bit_depth": int(bit_depth) if bit_depth and bit_depth.isdecimal() else bit_depth,
        "peak_db": -1 if normalise and peak_db is None else peak_db,
        "dither": dither,
        "overwrite": overwrite,
    }


def midi_channel_numbers(text: str | None) -> list[int] | None:
    if text is None:
        return None
    words = text.replace(",", " ").split()
    if not words or not all(word.isdecimal() for word in words):
        raise ValueError(f"--midi-channels takes numbers from 1 to 16, such as 1,2; not {text!r}")
    return [int(word) for word in words]
