"""One voice of a ready-made instrument, beside the same kind of voice in Faust and STK."""

import timeit
from functools import partial

import numpy as np
import pytest

import wgplug as wg
from wgplug._presets.files import describe_ready_made

import peers
from measure import midi_hz
from peers import RATE, faust, stk
from timing import best_of, figure

TABLE = "voices"
FRAMES, VOICES, ROUNDS = RATE, 8, 9

# Each instrument has the keys that its notes are spread between, its channels, and its peers.
INSTRUMENTS = {
    "clarinet": (54, 85, 1, [(faust, "pm.clarinetModel"), (stk, "clarinet")]),
    "saxophone": (53, 77, 1, [(stk, "saxofony")]),
    "flute": (64, 92, 1, [(faust, "pm.fluteModel"), (stk, "flute")]),
    "trumpet": (57, 79, 1, [(faust, "pm.brassModel"), (stk, "brass")]),
    "marimba": (48, 84, 1, [(faust, "pm.marimbaModel"), (stk, "tuned_bar")]),
    "timpani": (40, 54, 1, [(faust, "pm.djembeModel")]),
    "synth-lead": (48, 69, 2, [(faust, "3 os.sawtooth")]),
    "synth-pad": (48, 69, 2, [(faust, "5 os.sawtooth")]),
    "drawbar-organ": (48, 69, 2, [(faust, "9 os.oscrs")]),
    "choir": (48, 69, 2, []),
}


def peer_passes(library, name, pitches):
    """STK plays the same notes. Faust plays one, which is struck by an impulse if it takes one."""
    given = np.zeros((2, FRAMES), np.float32)
    if library is stk:
        peers.check_stk_notes(name, pitches)
        given[0, :VOICES] = midi_hz(pitches)
        return peers.passes(library, name, given, FRAMES * VOICES)
    given[0, 0] = 1
    return peers.passes(library, name, given, FRAMES)


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_voice(name, row):
    lowest, highest, channels, others = INSTRUMENTS[name]
    synth = wg.load(name)[0] if name == "drawbar-organ" else wg.load(name)  # without its Leslie
    if name == "synth-lead":
        synth.mono = False
    pitches = np.linspace(lowest, highest, VOICES).round()
    chord = [wg.Note(pitch, 0, 1) for pitch in pitches]
    ours = {
        "together": (partial(synth, chord, 1, RATE, channels), FRAMES * VOICES),
        "alone": (lambda: [synth([note], 1, RATE, channels) for note in chord], FRAMES * VOICES),
    }
    theirs = {}
    for library, peer in others:
        theirs |= peer_passes(library, peer, pitches)
    best = best_of(ours | theirs, ROUNDS)
    row(
        {
            "Instrument": f"`{name}`",
            "ns a frame": figure(best["together"]),
            **peers.cells(best, theirs, best["together"]),
            "ns for a note alone": figure(best["alone"]),
        }
    )


def test_loading(report):
    seconds = {
        name: min(timeit.repeat(partial(wg.load, name), number=1, repeat=5))
        for name in describe_ready_made(instruments=True)
    }
    name = max(seconds, key=seconds.get)
    report(f"Loading the slowest instrument, `{name}`", f"{figure(1000 * seconds[name])} ms")
