from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .._atomic import replacing
from .._audio import Audio
from .._catalogue import ready_made
from .._files import process_file
from .._string_resonator import StringResonator
from .effect_option import parse_effect
from .table import print_table

RATE = 48000
PROCESSORS = ("combpickup", "softclip", "flanger", "chorus", "stringresonator")
# (start in seconds, MIDI pitch): a figure in A minor, and then the chord strummed.
PHRASE = [
    *((0.25 * step, pitch) for step, pitch in enumerate([45, 52, 57, 60, 64, 62, 60, 59])),
    *((2.1 + 0.03 * string, pitch) for string, pitch in enumerate([45, 52, 57, 60, 64])),
]


def plucked_phrase(seconds: float = 5.0) -> Audio:
    """Mono, peaking at -9 dBFS."""
    audio = np.zeros(round(seconds * RATE), np.float32)
    time = np.arange(RATE // 50) / RATE
    pick = np.exp(-time / 8e-4) - np.exp(-time / 1e-4)  # a quick push, and a slower release
    for start, pitch in PHRASE:
        string = StringResonator(
            440 * 2 ** ((pitch - 69) / 12), 3.5, brightness=0.55, inharmonicity=4e-5, mix=1
        )
        first = round(start * RATE)
        note = string(np.pad(pick, (0, len(audio) - first - len(pick))), RATE)
        audio[first:] += note / np.abs(note).max()
    audio[-RATE // 2 :] *= np.linspace(1, 0, RATE // 2, dtype=np.float32)
    audio *= 10 ** (-9 / 20) / np.abs(audio).max()
    return audio


def demo(
    folder: Annotated[Path, typer.Argument(help="Where the files go.")] = Path("wgplug-demo"),
) -> None:
    """Pluck a short phrase, and write it dry and through each effect."""
    import soundfile

    folder.mkdir(parents=True, exist_ok=True)
    dry = folder / "dry.wav"
    with replacing(dry, overwrite=True) as partial, partial.open("wb") as file:
        soundfile.write(file, np.stack([plucked_phrase()] * 2, 1), RATE, "PCM_24", format="WAV")
    rows = [(dry.name, "the phrase, with no effect")]
    for name in (*PROCESSORS, *ready_made()):
        result = process_file(parse_effect(name), dry, folder / f"{name}.wav", overwrite=True)
        rows.append((result.path.name, f"-e {name}"))
    print_table(rows)
    typer.echo(f"\nThese {len(rows)} files are in {typer.format_filename(folder.resolve())}")
