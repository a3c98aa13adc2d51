"""Audio effects and instruments built from digital waveguides, in pedalboard-style chains.

The examples in this package assume `import numpy as np` and `import wgplug as wg`.

Example:
    >>> guitar = wg.load("steel-guitar")([wg.Note("E2")], duration=1, sample_rate=48000)
    >>> board = wg.Chain([wg.SoftClip(drive_db=18), wg.Chorus()])
    >>> board(guitar, 48000).shape
    (2, 48000)
"""

from typing import TYPE_CHECKING

from ._common.package import export_on_first_use as _export_on_first_use
from ._core.chance import DrawnPlugin, Maybe, OneOf
from ._core.containers import Chain, Mix
from ._core.effect import Effect
from ._core.ensemble import Ensemble
from ._core.processor import Processor
from ._effects.bitcrush import Bitcrush
from ._effects.chorus import Chorus
from ._effects.comb_pickup import CombPickup
from ._effects.convolution import Convolution
from ._effects.delay import Delay
from ._effects.dynamics import BrickwallLimiter, Compressor, Limiter, NoiseGate
from ._effects.filters import (
    BandpassFilter,
    HighpassFilter,
    HighShelfFilter,
    LowpassFilter,
    LowShelfFilter,
    NotchFilter,
    PeakFilter,
)
from ._effects.flanger import Flanger
from ._effects.gain import Gain
from ._effects.ladder_filter import LadderFilter
from ._effects.leslie import Leslie
from ._effects.pan import Invert, Pan
from ._effects.phaser import Phaser
from ._effects.pitch_shift import PitchShift
from ._effects.soft_clip import SoftClip
from ._effects.string_resonator import StringResonator
from ._instruments.choir import Choir
from ._instruments.drawbar_organ import DrawbarOrgan
from ._instruments.loop_synth import LoopSynth
from ._instruments.percussion_synth import PercussionSynth
from ._instruments.string_synth import StringSynth
from ._instruments.wind_synth import WindSynth
from ._midi.note import Note
from ._parameters.curve import Curve
from ._parameters.drawn import Uniform
from ._parameters.key_curve import KeyCurve

if TYPE_CHECKING:  # The table at the end of this file imports these on first use.
    from ._audition import Audition, audition
    from ._augmentations.noise import AddNoise
    from ._augmentations.normalize import Normalize
    from ._augmentations.timing import Shift, Speed, TimeStretch
    from ._bench import bench
    from ._calibration import Calibration, Partial, calibrate, calibrate_instrument
    from ._io import FileResult, loudness
    from ._io.arrays import read, write
    from ._jobs.batch import BatchResult, process_batch
    from ._jobs.files import process_file, render_file
    from ._jobs.labels import NoteLabel, note_labels
    from ._jobs.stems import render_stems
    from ._live import Live, LiveStats, live
    from ._networks.analysis import Mode
    from ._networks.bores import Bell, Bore, Tonehole
    from ._networks.bundles import Bundle
    from ._networks.exciters import Bow, Hammer, Jet, Lips, Reed
    from ._networks.filters import LoopFilter
    from ._networks.mesh import Mesh
    from ._networks.network import Network
    from ._networks.parts import Load, Point, Waveguide
    from ._networks.reverb import WaveguideReverb
    from ._networks.scattering import Junction
    from ._networks.strings import String
    from ._networks.sympathetic import SympatheticStrings
    from ._networks.synth import NetworkSynth
    from ._networks.tube import Tube
    from ._parameters.own import Choice, Count, Number, Seed, Switch
    from ._plots.figure import plot
    from ._presets.files import from_dict, load
    from ._presets.saving import save, to_dict
    from ._presets.twins import from_pedalboard

__version__ = "0.2.0"

__all__ = [
    "AddNoise",
    "Audition",
    "BandpassFilter",
    "BatchResult",
    "Bell",
    "Bitcrush",
    "Bore",
    "Bow",
    "BrickwallLimiter",
    "Bundle",
    "Calibration",
    "Chain",
    "Choice",
    "Choir",
    "Chorus",
    "CombPickup",
    "Compressor",
    "Convolution",
    "Count",
    "Curve",
    "Delay",
    "DrawbarOrgan",
    "DrawnPlugin",
    "Effect",
    "Ensemble",
    "FileResult",
    "Flanger",
    "Gain",
    "Hammer",
    "HighShelfFilter",
    "HighpassFilter",
    "Invert",
    "Jet",
    "Junction",
    "KeyCurve",
    "LadderFilter",
    "Leslie",
    "Limiter",
    "Lips",
    "Live",
    "LiveStats",
    "Load",
    "LoopFilter",
    "LoopSynth",
    "LowShelfFilter",
    "LowpassFilter",
    "Maybe",
    "Mesh",
    "Mix",
    "Mode",
    "Network",
    "NetworkSynth",
    "NoiseGate",
    "Normalize",
    "NotchFilter",
    "Note",
    "NoteLabel",
    "Number",
    "OneOf",
    "Pan",
    "Partial",
    "PeakFilter",
    "PercussionSynth",
    "Phaser",
    "PitchShift",
    "Point",
    "Processor",
    "Reed",
    "Seed",
    "Shift",
    "SoftClip",
    "Speed",
    "String",
    "StringResonator",
    "StringSynth",
    "Switch",
    "SympatheticStrings",
    "TimeStretch",
    "Tonehole",
    "Tube",
    "Uniform",
    "Waveguide",
    "WaveguideReverb",
    "WindSynth",
    "audition",
    "bench",
    "calibrate",
    "calibrate_instrument",
    "from_dict",
    "from_pedalboard",
    "live",
    "load",
    "loudness",
    "note_labels",
    "plot",
    "process_batch",
    "process_file",
    "read",
    "render_file",
    "render_stems",
    "save",
    "to_dict",
    "write",
]

_export_on_first_use(
    __name__,
    {
        "_audition": ["Audition", "audition"],
        "_augmentations.noise": ["AddNoise"],
        "_augmentations.normalize": ["Normalize"],
        "_augmentations.timing": ["Shift", "Speed", "TimeStretch"],
        "_bench": ["bench"],
        "_calibration": ["Calibration", "Partial", "calibrate", "calibrate_instrument"],
        "_io.arrays": ["read", "write"],
        "_io": ["FileResult", "loudness"],
        "_jobs.batch": ["BatchResult", "process_batch"],
        "_jobs.files": ["process_file", "render_file"],
        "_jobs.labels": ["NoteLabel", "note_labels"],
        "_jobs.stems": ["render_stems"],
        "_live": ["Live", "LiveStats", "live"],
        "_networks.analysis": ["Mode"],
        "_networks.bores": ["Bell", "Bore", "Tonehole"],
        "_networks.bundles": ["Bundle"],
        "_networks.exciters": ["Bow", "Hammer", "Jet", "Lips", "Reed"],
        "_networks.filters": ["LoopFilter"],
        "_networks.mesh": ["Mesh"],
        "_networks.network": ["Network"],
        "_networks.parts": ["Load", "Point", "Waveguide"],
        "_networks.reverb": ["WaveguideReverb"],
        "_networks.scattering": ["Junction"],
        "_networks.strings": ["String"],
        "_networks.sympathetic": ["SympatheticStrings"],
        "_networks.synth": ["NetworkSynth"],
        "_networks.tube": ["Tube"],
        "_parameters.own": ["Choice", "Count", "Number", "Seed", "Switch"],
        "_plots.figure": ["plot"],
        "_presets.files": ["from_dict", "load"],
        "_presets.saving": ["save", "to_dict"],
        "_presets.twins": ["from_pedalboard"],
    },
)
del TYPE_CHECKING
