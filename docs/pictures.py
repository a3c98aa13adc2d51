"""Draws the manual's pictures, as `wgplug plot` and `wgplug calibrate --plot` do.

Given the folder of recordings that `make instruments` takes, it also draws those of realism.md.
"""

import io
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image
from scipy import signal

import wgplug as wg
from wgplug._calibration.result import checked_analysis, from_analysis, resynthesis
from wgplug._cli.effect_option import parse_chain
from wgplug._plots.calibration import draw_calibrations
from wgplug._plots.canvas import Axes, Figure
from wgplug._plots.response import draw_responses

from synthetic_notes import synthetic

EFFECTS = {
    "CombPickup": "combpickup",
    "Flanger": "flanger",
    "Chorus": "chorus",
    "SoftClip": "softclip",
    "StringResonator": "stringresonator",
    "Gain": "gain:gain_db=-6",
    "Filters": "highpassfilter:cutoff_frequency_hz=70 lowpassfilter:cutoff_frequency_hz=4500",
    "Equaliser": (
        "lowshelffilter:cutoff_frequency_hz=120,gain_db=4"
        " peakfilter:cutoff_frequency_hz=800,gain_db=-6,q=2"
        " highshelffilter:cutoff_frequency_hz=6000,gain_db=3"
    ),
    "LadderFilter": "ladderfilter:mode=LPF24,cutoff_hz=900,resonance=0.7",
    "Phaser": "phaser",
    "WaveguideReverb": "waveguidereverb:mix=1",
    "Mesh": "mesh:mix=1",
    "Tube": "tube:morph=[[0,0],[4,1]]",
    "SympatheticStrings": "sympatheticstrings",
    "Leslie": "leslie:speed=2,mix=0.7",
    "Network": "spring",
    "StringSynth": "steel-guitar",
    "WindSynth": "clarinet",
    "PercussionSynth": "vibraphone",
}
# Each picture has these instruments, at the recorded pitch that is nearest to the one given.
BESIDE_RECORDINGS = {
    "keyboards": {"piano": 51, "electric-piano": 59, "harpsichord": 56, "harp": 62},
    "guitars": {"nylon-guitar": 57, "steel-guitar": 55, "ukulele": 68, "sitar": 55},
    "electrics": {"electric-guitar": 54, "bass": 36, "upright-bass": 36},
    "bowed": {"violin": 69, "cello": 51, "double-bass": 36},
    "woodwinds": {"flute": 72, "oboe": 69, "clarinet": 62, "bassoon": 48},
    "brass": {"saxophone": 61, "trumpet": 67, "trombone": 53, "horn": 57},
    "percussion": {"marimba": 65, "vibraphone": 69, "glockenspiel": 88, "drums": 49},
    "sections": {"string-section": 62, "pizzicato": 55, "choir": 65, "banjo": 55},
    "organs": {"pipe-organ": 60, "accordion": 62, "harmonica": 72, "steel-pan": 69},
}
NOTE_SECONDS, TOP_HZ, RANGE_DB = 2, 8000, 80


def draw_note(pair: Sequence[Axes], folder: Path, name: str, near: int) -> None:
    """Draw an instrument's loudest recording of a note, and then the same note of wgplug's."""
    takes = {(int(p.stem[:3]), int(p.stem[5:])): p for p in (folder / name).glob("*.flac")}
    pitch, velocity = min(takes, key=lambda take: (abs(take[0] - near), -take[1]))
    recorded, rate = soundfile.read(takes[pitch, velocity])
    played = wg.load(name)([wg.Note(pitch, 0, 9, velocity)], NOTE_SECONDS, rate).mean(axis=0)
    for axes, audio, source in zip(pair, (recorded, played), ("recorded", "wgplug"), strict=True):
        hz, seconds, power = signal.spectrogram(audio[: len(played)], rate, "hann", 2048, 1792)
        levels = 10 * np.log10(power[hz < TOP_HZ] / power.max() + 1e-20)
        extent = (0, seconds[-1], 0, TOP_HZ / 1000)
        axes.imshow(levels, "magma", origin="lower", aspect="auto", extent=extent, vmin=-RANGE_DB)
        axes.set_title(f"{name}, {source}")


def draw_beside_recordings(folder: Path, pitches: dict[str, int]) -> Figure:
    figure = Figure(figsize=(3.2 * len(pitches), 5.6), layout="constrained")
    columns = figure.subplots(2, len(pitches), sharex=True, sharey=True).T
    for (name, near), column in zip(pitches.items(), columns, strict=True):
        draw_note(column, folder, name, near)
    figure.supxlabel("Seconds")
    figure.supylabel("kHz")
    return figure


def save(figure: Figure, name: str) -> None:
    """In 128 colours, which is a third of the size."""
    figure.savefig(drawn := io.BytesIO(), dpi=80)
    path = Path(__file__).parent / "pictures" / f"{name}.png"
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


if __name__ == "__main__":
    for name, effect in EFFECTS.items():
        title = f"wgplug plot -e {' -e '.join(effect.split())}"
        save(draw_responses(parse_chain(effect.split()), 48000, title), name)
    analysis = checked_analysis(synthetic(147, 2e-4, 7, beat=1.5).astype(np.float32), 44100, None)
    copy = resynthesis(from_analysis(analysis), analysis, len(analysis.note))
    save(draw_calibrations([("A note summed from sines", analysis, copy)]), "calibration")
    for name, pitches in BESIDE_RECORDINGS.items() if sys.argv[1:] else ():
        save(draw_beside_recordings(Path(sys.argv[1]), pitches), name)
