"""Gives a plugin its names, ids and categories.

Hosts find a saved project's plugins by the ids, so the rules that make them never change.
"""

import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from wgplug import __version__
from wgplug._presets.files import _locate, _read_document
from wgplug._presets.registry import PROCESSORS


class Category(NamedTuple):
    """A kind of plugin, as each format names it."""

    vst3: str
    lv2: str
    clap: str


INSTRUMENT = Category("Instrument|Synth", "Instrument", "synthesizer")
SIMULATOR = Category("Fx|Filter", "Simulator", "filter")
ANY_EFFECT = Category("Fx", "", "multi-effects")

# These plugins are always built. Each has the four letters of its VST3 id.
PROCESSOR_PLUGINS = {
    "BandpassFilter": ("wgBp", Category("Fx|Filter", "Bandpass", "filter")),
    "Bitcrush": ("wgBc", Category("Fx|Distortion", "Distortion", "distortion")),
    "BrickwallLimiter": ("wgBw", Category("Fx|Dynamics", "Limiter", "limiter")),
    "Chorus": ("wgCh", Category("Fx|Modulation", "Chorus", "chorus")),
    "CombPickup": ("wgCp", Category("Fx|Filter", "Comb", "filter")),
    "Compressor": ("wgCo", Category("Fx|Dynamics", "Compressor", "compressor")),
    "Convolution": ("wgCv", Category("Fx|Reverb", "Reverb", "reverb")),
    "Delay": ("wgDl", Category("Fx|Delay", "Delay", "delay")),
    "Flanger": ("wgFl", Category("Fx|Modulation", "Flanger", "flanger")),
    "HighShelfFilter": ("wgHs", Category("Fx|EQ", "EQ", "equalizer")),
    "Invert": ("wgIn", Category("Fx|Tools", "Utility", "utility")),
    "LadderFilter": ("wgLa", Category("Fx|Filter", "Filter", "filter")),
    "Leslie": ("wgLe", Category("Fx|Modulation", "Modulator", "tremolo")),
    "Limiter": ("wgLi", Category("Fx|Dynamics", "Limiter", "limiter")),
    "LowShelfFilter": ("wgLs", Category("Fx|EQ", "EQ", "equalizer")),
    "Mesh": ("wgMe", Category("Fx|Reverb", "Reverb", "reverb")),
    "NoiseGate": ("wgNg", Category("Fx|Dynamics", "Gate", "gate")),
    "NotchFilter": ("wgNo", Category("Fx|Filter", "Filter", "filter")),
    "Pan": ("wgPa", Category("Fx|Spatial", "Spatial", "utility")),
    "PeakFilter": ("wgPk", Category("Fx|EQ", "ParaEQ", "equalizer")),
    "Phaser": ("wgPh", Category("Fx|Modulation", "Phaser", "phaser")),
    "PitchShift": ("wgPs", Category("Fx|Pitch Shift", "Pitch", "pitch-shifter")),
    "SoftClip": ("wgSc", Category("Fx|Distortion", "Distortion", "distortion")),
    "StringResonator": ("wgSr", SIMULATOR),
    "StringSynth": ("wgSy", INSTRUMENT),
    "SympatheticStrings": ("wgSs", SIMULATOR),
    "Tube": ("wgTu", SIMULATOR),
    "WaveguideReverb": ("wgRv", Category("Fx|Reverb", "Reverb", "reverb")),
}

# These were released with a linear travel in VST3, and with a logarithmic one in LV2 only for very
# wide ranges. Hosts store automation by position, so they keep those.
LINEAR_IN_VST3 = frozenset(
    {
        "Chorus",
        "CombPickup",
        "Flanger",
        "SoftClip",
        "StringResonator",
        "StringSynth",
        "WaveguideReverb",
    }
)

# Saved projects have these values for the controls that move these presets' key curves, so each
# control starts there still, although its curve has been fitted again.
RELEASED_STARTS = {"drums": {"gain_db": 3.3}, "electric-guitar": {"gain_db": -15.3}}

# Every other VST3 id is a checksum of the name. With this bit set, it cannot be four letters.
CHECKSUM_BIT = 1 << 31


class Identity(NamedTuple):
    name: str
    summary: str
    is_instrument: bool

    @property
    def bundle(self) -> str:
        """The name of the plugin's files, which has nothing that make or a shell would misread."""
        return re.sub(r"[^\w-]+", "-", self.name).strip("-") or "plugin"

    @property
    def version(self) -> list[int]:
        """The major, minor and micro numbers of the package's version."""
        return [int(number) for number in re.findall(r"\d+", __version__)[:3]]

    @property
    def lv2_uri(self) -> str:
        return f"urn:wgplug:{quote(self.name, safe='')}"

    @property
    def clap_id(self) -> str:
        return f"wgplug.{quote(self.name, safe='')}"

    @property
    def vst3_id(self) -> int:
        if self.name in PROCESSOR_PLUGINS:
            return int.from_bytes(PROCESSOR_PLUGINS[self.name][0].encode())
        return zlib.crc32(self.name.encode()) | CHECKSUM_BIT

    @property
    def category(self) -> Category:
        if self.name in PROCESSOR_PLUGINS:
            return PROCESSOR_PLUGINS[self.name][1]
        return INSTRUMENT if self.is_instrument else ANY_EFFECT


def identify(preset: str | None, processor: Any) -> Identity:
    """Name a plugin for its preset or, if it has none, for its processor's class."""
    if preset is None:
        kind: Any = type(processor)
        return Identity(kind.__name__, kind.__doc__.partition("\n")[0], processor.is_instrument)
    path: Path = _locate(preset)
    if path.stem in PROCESSORS:
        raise ValueError(f"{preset}: the name {path.stem} is a processor's, so rename the file")
    return Identity(path.stem, _read_document(path)[0], processor.is_instrument)
