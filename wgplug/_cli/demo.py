"""Implements `wgplug demo`, which writes an example of every instrument and effect."""

from pathlib import Path
from typing import Annotated

import typer

from .._core.ensemble import Ensemble
from .._instruments.wind_synth import WindSynth
from .._jobs.files import process_file, render_file
from .._midi.message import CONTROL_CHANGE, NOTE_OFF, NOTE_ON, PROGRAM_CHANGE
from .._midi.note import Note
from .._presets.files import describe_ready_made, load
from .._presets.registry import PROCESSORS
from .effect_option import parse_effect
from .messages import one_line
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
PAN = 10  # This is the controller's number.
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


def beat() -> list[Note]:
    """Return a rock beat for the demo piece, with a fill on the toms and a last crash."""
    kick, snare, hat, open_hat, crash, toms = 36, 38, 42, 46, 49, (48, 47, 45, 41)
    step = BAR_SECONDS / 4
    strokes: list[tuple[int, float, int]] = []
    for count in range(4 * len(BARS) - 2):
        strokes.append((open_hat if count % 8 == 7 else hat, count, 70 if count % 2 else 90))
        strokes += [((kick, snare)[count // 2 % 2], count, 105)] * (count % 2 == 0)
    strokes += [(tom, 4 * len(BARS) - 2 + k / 2, 100) for k, tom in enumerate(toms)]
    strokes += [(crash, 4 * len(BARS), 105), (kick, 4 * len(BARS), 110)]
    return [Note(key, count * step, step / 2, velocity) for key, count, velocity in strokes]


def band_piece() -> list[tuple[list[int], float]]:
    """Return the demo piece twice over, as MIDI messages. A flute leads, and then a trumpet."""
    bass = [
        Note(Note(chord.split()[0]).pitch - 12, bar * BAR_SECONDS, 1.1)
        for bar, (chord, _) in enumerate(BARS)
    ]
    bass.append(Note("A1", len(BARS) * BAR_SECONDS, 2 * BAR_SECONDS))
    chords = [note for note in piece() if note not in piece(tune_only=True)]
    # Each part is its channel, its program in each verse, its pan and its notes.
    parts = [
        (0, (73, 56), 64, piece(12, tune_only=True)),
        (1, (25, 0), 40, chords),
        (2, (33, 33), 64, bass),
        (9, (0, 0), 64, beat()),
    ]
    verse_seconds, messages = len(BARS) * BAR_SECONDS, []
    for channel, programs, pan, notes in parts:
        messages.append(([CONTROL_CHANGE + channel, PAN, pan], 0.0))
        for verse, program in enumerate(programs):
            start = verse * verse_seconds
            messages.append(([PROGRAM_CHANGE + channel, program], start))
            for note in notes if verse else (n for n in notes if n.start < verse_seconds - 0.01):
                key, at = round(note.pitch), start + note.start
                messages.append(([NOTE_ON + channel, key, note.velocity], at))
                messages.append(([NOTE_OFF + channel, key, 0], at + 0.98 * note.duration))
    return messages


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
        tune_only = name in MELODIC or (
            isinstance(instrument, WindSynth) and name not in HARMONIC_WINDS
        )
        notes = beat() if name.endswith("drums") else piece(TRANSPOSITIONS.get(name, 0), tune_only)
        result = render_file(instrument, notes, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"render -e {name}"))
    dry = folder / "dry.wav"
    render_file(load("steel-guitar"), piece(), dry, overwrite=True)
    rows.append((dry.name, "the guitar, with no effect"))
    bare = [name.lower() for name, kind in PROCESSORS.items() if not kind().is_instrument]
    bare = [name for name in bare if name not in UTILITIES]
    for name in (*bare, *describe_ready_made(instruments=False)):
        option = name + SETTINGS.get(name, "")
        result = process_file(parse_effect(option), dry, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"process -e {option}"))
    print_table(rows)
    typer.echo(f"\nThese {len(rows)} files are in {one_line(folder.resolve())}")
