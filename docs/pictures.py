"""Draws the manual's pictures, as `wgplug plot` and `wgplug calibrate --plot` do."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from wgplug._calibration.result import checked_analysis, from_analysis, resynthesis
from wgplug._cli.effect_option import parse_chain
from wgplug._plots.calibration import draw_calibrations
from wgplug._plots.canvas import Figure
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
    "WaveguideReverb": "waveguidereverb:mix=1",
    "Mesh": "mesh:mix=1",
    "Tube": "tube:morph=[[0,0],[4,1]]",
    "SympatheticStrings": "sympatheticstrings",
    "Leslie": "leslie:speed=2,mix=0.7",
    "Network": "spring",
    "StringSynth": "steel-guitar",
}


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
