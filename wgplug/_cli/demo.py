"""Implements `wgplug demo`, which writes an example of every instrument and effect."""

from pathlib import Path
from typing import Annotated

import typer

from .._core.ensemble import Ensemble
from .._instruments.wind_synth import WindSynth
from .._jobs.files import process_file, render_file
from .._midi.demo_piece import band_piece, beat, piece
from .._midi.note import Note
from .._presets.files import describe_ready_made, load
from .._presets.registry import PROCESSORS
from .effect_option import parse_effect
from .messages import one_line
from .table import print_table

TRANSPOSITIONS = dict.fromkeys(("bass", "cello", "upright-bass"), -12)
TRANSPOSITIONS |= {"double-bass": -24, "harp": 12, "ukulele": 19, "violin": 7}
TRANSPOSITIONS |= {"bassoon": -19, "flute": 12, "horn": -7, "oboe": 5, "trombone": -12}
TRANSPOSITIONS |= {"glockenspiel": 24, "marimba": 12, "timpani": -24, "vibraphone": 12}
TRANSPOSITIONS |= {"harmonica": 7, "synth-bass": -24, "tuba": -24, "xylophone": 19}
SETTINGS = {"pitchshift": ":semitones=7,mix=0.5"}  # These do nothing at their defaults.
UTILITIES = {"gain", "highpassfilter", "lowpassfilter"}  # These are too plain to need a file.
UTILITIES |= {"highshelffilter", "lowshelffilter", "peakfilter"}  # These are flat by default.
# At their defaults, these change only the level or the polarity, if they change anything.
UTILITIES |= {"brickwalllimiter", "compressor", "invert", "limiter", "noisegate", "pan"}
# These and most winds play only the tune, as held chords would blur it.
MELODIC: tuple[str, ...] = (
    "cello",
    "double-bass",
    "glockenspiel",
    "lead-guitar",
    "timpani",
    "viola",
    "violin",
)
MELODIC += ("steel-pan", "synth-bass", "synth-lead", "tubular-bells", "xylophone")
MELODIC += ("keyed-clarinet",)
HARMONIC_WINDS = ("accordion", "brass-section", "pipe-organ")


def notes_for(name: str, instrument: object) -> list[Note]:
    """Return the demo piece as an instrument of this name plays it."""
    if name.endswith("drums"):
        return beat()
    is_solo_wind = isinstance(instrument, WindSynth) and name not in HARMONIC_WINDS
    return piece(TRANSPOSITIONS.get(name, 0), is_solo_wind or name in MELODIC)


def demo(
    folder: Annotated[
        Path, typer.Argument(help="The folder to write the audio files into.")
    ] = Path("wgplug-demo"),
) -> None:
    """Play a short piece on a band, on each instrument, and on a guitar through each effect."""
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / "general-midi.wav"
    band = render_file(load("general-midi"), band_piece(), target, overwrite=True)
    rows = [(band.path.name, "render -e general-midi")]
    for name in describe_ready_made(instruments=True):
        instrument = load(name)
        if isinstance(instrument, Ensemble):
            continue
        notes = notes_for(name, instrument)
        result = render_file(instrument, notes, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"render -e {name}"))
    dry = folder / "dry.wav"
    render_file(load("steel-guitar"), piece(), dry, overwrite=True)
    rows.append((dry.name, "the guitar, with no effect"))
    bare = [name.lower() for name, kind in PROCESSORS.items() if not kind().is_instrument]
    bare = [name for name in bare if name not in UTILITIES]
    # A processor and a ready-made effect may share a name, which then means the effect.
    for name in dict.fromkeys((*bare, *describe_ready_made(instruments=False))):
        option = name + SETTINGS.get(name, "")
        result = process_file(parse_effect(option), dry, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"process -e {option}"))
    print_table(rows)
    typer.echo(f"\nThese {len(rows)} files are in {one_line(folder.resolve())}")
