"""Implements `wgplug demo`, which writes an example of every instrument and effect."""

from pathlib import Path
from typing import Annotated

import typer

from .._core.native import PROCESSORS
from .._instruments.wind_synth import WindSynth
from .._io.files import process_file, render_file
from .._midi.note import Note
from .._presets.files import describe_ready_made, load
from .effect_option import parse_effect
from .table import print_table

# A short piece in A minor: for each bar, the notes of its broken chord and of its tune.
BARS = [
    ("A2 E3 A3 C4", "E4 A4"),
    ("F2 C3 F3 A3", "C5 A4"),
    ("D3 F3 A3 D4", "F4 B4"),
    ("E2 B2 E3 G#3", "G#4 B4"),
]
LAST_CHORD = "A2 E3 A3 C4 A4"
BAR_SECONDS = 1.2
TRANSPOSITIONS = dict.fromkeys(("bass", "cello", "upright-bass"), -12)
TRANSPOSITIONS |= {"double-bass": -24, "harp": 12, "ukulele": 19, "violin": 7}
TRANSPOSITIONS |= {"bassoon": -19, "flute": 12, "horn": -7, "oboe": 5, "trombone": -12}
UTILITIES = ("gain", "highpassfilter", "lowpassfilter")  # These are too plain to need a file.
# These and the winds play only the tune, as held chords would blur it.
MELODIC = ("cello", "double-bass", "lead-guitar", "viola", "violin")


def piece(semitones: int = 0, tune_only: bool = False) -> list[Note]:
    """Return the notes of the demo piece, transposed by `semitones`."""

    def note(name: str, bars: float, length: float, velocity: int) -> Note:
        pitch = Note(name).pitch + semitones
        return Note(pitch, bars * BAR_SECONDS, length * BAR_SECONDS, velocity)

    notes = []
    for bar, (chord, tune) in enumerate(BARS):
        notes += [note(name, bar + step / 2, 0.5, 108) for step, name in enumerate(tune.split())]
        for step, name in enumerate([] if tune_only else chord.split()):
            notes.append(note(name, bar + step / 4, 1 - step / 4, 76 if step else 92))
    last = LAST_CHORD.split()[-1 if tune_only else 0 :]
    return notes + [note(name, len(BARS) + 0.03 * k, 2, 96) for k, name in enumerate(last)]


def demo(
    folder: Annotated[
        Path, typer.Argument(help="The folder to write the audio files into.")
    ] = Path("wgplug-demo"),
) -> None:
    """Play a short piece on each instrument, and on a guitar through each effect."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name in describe_ready_made(instruments=True):
        instrument = load(name)
        tune_only = name in MELODIC or isinstance(instrument, WindSynth)
        notes = piece(TRANSPOSITIONS.get(name, 0), tune_only)
        result = render_file(instrument, notes, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"render -e {name}"))
    dry = folder / "dry.wav"
    render_file(load("steel-guitar"), piece(), dry, overwrite=True)
    rows.append((dry.name, "the guitar, with no effect"))
    bare = [name.lower() for name, kind in PROCESSORS.items() if not kind().is_instrument]
    bare = [name for name in bare if name not in UTILITIES]
    for name in (*bare, *describe_ready_made(instruments=False)):
        result = process_file(parse_effect(name), dry, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"process -e {name}"))
    print_table(rows)
    typer.echo(f"\nThese {len(rows)} files are in {typer.format_filename(folder.resolve())}")
