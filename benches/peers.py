"""The other libraries' processors, each as a function of (input, output) planar arrays.

A peer that is silent may be quicker or slower than one that works, so each is heard before use.
"""

import ctypes
import functools
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pedalboard as spotify
import pytest

from measure import midi_hz
from timing import figure, ratio

RATE, BLOCK = 48000, 8192
SOURCES = Path(__file__).parent / "native"
COMPILE = ["g++", "-O3", "-march=native", "-shared", "-fPIC"]
SCRATCH = tempfile.TemporaryDirectory()

# Settings are sliders, as ours can be turned too, and have our defaults where there is a match.
FAUST = {
    "fi.ff_fcomb": "fi.ff_fcomb(4096, knob(87.27), knob(0.59), -1 * knob(0.41))",
    "pf.flanger_mono": """pf.flanger_mono(2048,
        knob(120) + knob(84) * os.oscrs(knob(0.25)), 1, knob(0.5), 0)""",
    "3 de.fdelay3": """_ <: _, par(i, 3,
        de.fdelay3(8192, knob(336) + knob(84) * os.oscrs(knob(1) + i / 7))) :> *(knob(0.5))""",
    "aa.cubic1": "*(knob(15.85)) : aa.cubic1",
    "pm.ks": "pm.ks(pm.f2l(knob(110)), knob(0.1))",
    "6 pm.ks": "_ <: par(i, 6, pm.ks(pm.f2l(knob(82) * 1.32 ^ i), knob(0.1))) :> _",
    "pm.nylonGuitarModel": "pm.nylonGuitarModel(pm.f2l(knob(110)), knob(0.2))",
    "pm.clarinetModel": "pm.clarinetModel(pm.f2l(knob(220)), knob(0.7), knob(0.5), knob(0.5))",
    "pm.fluteModel": "pm.fluteModel(pm.f2l(knob(440)), knob(0.5), knob(0.8))",
    # More pressure holds its lips open. It plays a semitone above its tube.
    "pm.brassModel": "pm.brassModel(pm.f2l(knob(309)), knob(0.5), knob(0.1), knob(0.25))",
    "pm.marimbaModel": "pm.marimbaModel(knob(220), knob(1))",
    "pm.djembeModel": "pm.djembeModel(knob(110))",
    "re.zita_rev1_stereo": """re.zita_rev1_stereo(
        knob(10), knob(200), knob(6000), knob(3), knob(2), 48000)""",
}

# Each is one note: detuned band-limited sawtooths into a lowpass for each side, or nine sines. They
# have no envelopes, which ours do have.
UNISON = """par(i, {0}, os.sawtooth(knob(220) * 1.004 ^ i) <: *(1 - i / {0}), *(i / {0}))
    :> par(i, 2, fi.svf.lp(knob(2000), knob(0.8)))"""
FAUST |= {"3 os.sawtooth": UNISON.format(3), "5 os.sawtooth": UNISON.format(5)}
FAUST["9 os.oscrs"] = "par(i, 9, os.oscrs(knob(110) * (i + 1)) * knob(0.1)) :> _"

# These play one note of a fixed frequency, after an impulse if they take one.
NOTES_HZ = {"pm.ks": 110, "6 pm.ks": 82, "pm.nylonGuitarModel": 110, "twang": 110}
NOTES_HZ |= {"pm.marimbaModel": 194, "pm.djembeModel": 110}  # The marimba sounds below its setting.
NOTES_HZ |= {"pm.clarinetModel": 220, "pm.fluteModel": 440, "pm.brassModel": 330}
# These play the frequencies that their input lists. `plucked` plays `pluck` on keys of its own.
STK_INSTRUMENTS = ("clarinet", "saxofony", "flute", "brass", "tuned_bar", "pluck")
PLUCKED_KEYS = range(36, 92, 5)
# These must still be sounding in the second half of a note.
WINDS = ("clarinet", "saxofony", "flute", "brass")
WINDS += ("pm.clarinetModel", "pm.fluteModel", "pm.brassModel")
LEAST_RMS = 1e-3
# A note has a peak this near to its pitch, with at least this share of the strongest's amplitude.
PITCH_CENTS, LEAST_PEAK = 60, 0.03

# Half a second of decaying noise stands for the response of a room.
ROOM = np.random.default_rng(0).normal(size=RATE // 2) * np.geomspace(1, 1e-3, RATE // 2)
PEDALBOARD_ARGUMENTS = {"Convolution": (ROOM.astype(np.float32), 1, RATE)}


class NotSounding(Exception):
    """A peer that is silent, or that plays the wrong note."""


def check_sound(name, out, hz=None):
    """Raise NotSounding unless a second of a peer's output has a level, and any pitch given."""
    heard = out[len(out) // 2 :] if name in WINDS else out
    if not (np.isfinite(out).all() and heard.std() > LEAST_RMS):
        raise NotSounding(f"{name} has an RMS of {heard.std():.2g}")
    if hz is None:
        return
    amplitudes = np.abs(np.fft.rfft(heard - heard.mean(), 4 * RATE))[1:]
    cents = 1200 * np.log2(np.fft.rfftfreq(4 * RATE, 1 / RATE)[1:] / hz)
    # A neighbouring note would have its peak in the wider range, and outside the narrower one.
    near, wider = (amplitudes[np.abs(cents) < k * PITCH_CENTS].max() for k in (1, 2))
    if near < max(wider, LEAST_PEAK * amplitudes.max()):
        off = cents[amplitudes.argmax()]
        raise NotSounding(f"{name} does not play {hz:.0f} Hz: it peaks {off:+.0f} cents from that")


def _checked(name, run):
    """Return a peer that has sounded, after noise or, if it plays a note, after an impulse."""
    given = np.random.default_rng(0).uniform(-0.5, 0.5, (2, RATE)).astype(np.float32)
    if name in NOTES_HZ:
        given[:] = np.arange(RATE) == 0
    check_sound(name, through(run, given)[0], NOTES_HZ.get(name))
    return run


def check_stk_notes(name, pitches):
    """Hear each note of one of STK_INSTRUMENTS alone."""
    for hz in map(midi_hz, pitches):
        listed = np.zeros((1, RATE), np.float32)
        listed[0, 0] = hz
        check_sound(name, through(stk(name)[0], listed)[0], hz)


def _build(*command):
    subprocess.run(command, check=True)


def _require(tool, header, package):
    if not (shutil.which(tool) and shutil.which("g++") and Path("/usr/include", header).exists()):
        pytest.skip(f"this peer needs g++ and Debian's {package}")


@functools.cache
def _stk_library():
    _require("g++", "stk/Stk.h", "libstk-dev")
    library = Path(SCRATCH.name, "stk.so")
    _build(*COMPILE, SOURCES / "stk.cpp", "-lstk", "-o", library)
    return ctypes.CDLL(str(library))


def stk(name):
    """The caller checks one of STK_INSTRUMENTS, on the notes that it will time."""
    function = getattr(_stk_library(), name)

    def call(audio, out):
        function(audio.ctypes, out.ctypes, audio.shape[1])

    if name == "plucked":
        check_stk_notes("pluck", PLUCKED_KEYS)
    return [call if name in STK_INSTRUMENTS else _checked(name, call)]


@functools.cache
def _faust_library(name, *mode):
    _require("faust", "faust/dsp/dsp.h", "faust")
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    program = re.sub(
        r"knob\((.*?)\)",
        lambda m: f'hslider("{m.start()}", {m[1]}, 0, 2 * {m[1]}, 0.001)',
        FAUST[name],
    )
    (folder / "program.dsp").write_text(f'import("stdfaust.lib"); process = {program};')
    _build("faust", *mode, folder / "program.dsp", "-o", folder / "program.h")
    _build(*COMPILE, SOURCES / "faust.cpp", "-I", folder, "-o", folder / "faust.so")
    return ctypes.CDLL(str(folder / "faust.so"))


def faust(name):
    """In both modes, of which the better counts."""

    def call(library, audio, out):
        library.run(audio.ctypes, out.ctypes, audio.shape[1], BLOCK)

    libraries = (_faust_library(name, *mode) for mode in ([], ["-vec"]))
    return [_checked(name, functools.partial(call, library)) for library in libraries]


def pedalboard(name):
    """Make a plugin from its name, and any numbers after it: "Compressor -20 4"."""
    kind, *numbers = name.split()
    plugin = getattr(spotify, kind)(*PEDALBOARD_ARGUMENTS.get(kind, map(float, numbers)))

    def call(audio, out):
        out[:, -BLOCK:] = plugin(audio, RATE)[:, -BLOCK:]

    return [_checked(name, call)]


def through(run, audio):
    out = np.zeros_like(audio)
    run(audio, out)
    return out


def passes(library, name, audio, frames):
    """Return a pass for each variant of a peer, by the peer's label and the variant's number."""
    label = f"{LIBRARIES[library]} {name}"
    return {
        (label, variant): (functools.partial(run, audio, through(run, audio)), frames)
        for variant, run in enumerate(library(name))
    }


def cells(best, theirs, ours):
    """Return the cells for the passes `theirs`: each peer at its best, and the lead over all."""
    costs = {label: min(best[key] for key in theirs if key[0] == label) for label, _ in theirs}
    return {
        "Peers": ", ".join(f"{label}: {figure(cost)}" for label, cost in costs.items()),
        "Lead": ratio(min(costs.values()) / ours) if costs else "",
    }


LIBRARIES = {faust: "Faust", stk: "STK", pedalboard: "pedalboard"}
