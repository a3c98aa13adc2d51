"""Audio effects and a string synth built from digital waveguides, in pedalboard-style chains."""

from ._batch import BatchResult, process_batch
from ._calibration import Calibration, Partial, calibrate
from ._comb_pickup import CombPickup
from ._containers import Chain, Mix
from ._curve import Curve
from ._files import process_file, render_file
from ._filters import HighpassFilter, LowpassFilter
from ._gain import Gain
from ._key_curve import KeyCurve
from ._leslie import Leslie
from ._live import Live, LiveStats, live
from ._mesh import Mesh
from ._modulation import Chorus, Flanger
from ._network import Network
from ._network_parts import Load, Point, Waveguide
from ._note import Note
from ._options import FileResult
from ._presets import load, save
from ._processor import Processor
from ._reverb import WaveguideReverb
from ._soft_clip import SoftClip
from ._string_resonator import StringResonator
from ._string_synth import StringSynth
from ._sympathetic import SympatheticStrings
from ._tube import Tube

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "Calibration",
    "Chain",
    "Chorus",
    "CombPickup",
    "Curve",
    "FileResult",
    "Flanger",
    "Gain",
    "HighpassFilter",
    "KeyCurve",
    "Leslie",
    "Live",
    "LiveStats",
    "Load",
    "LowpassFilter",
    "Mesh",
    "Mix",
    "Network",
    "Note",
    "Partial",
    "Point",
    "Processor",
    "SoftClip",
    "StringResonator",
    "StringSynth",
    "SympatheticStrings",
    "Tube",
    "Waveguide",
    "WaveguideReverb",
    "calibrate",
    "live",
    "load",
    "process_batch",
    "process_file",
    "render_file",
    "save",
]

for _name in __all__:
    # Pickles name the public path, so they keep opening when a private module moves.
    globals()[_name].__module__ = __name__
