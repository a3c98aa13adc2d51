"""The loop synth and the drawbar organ beside Faust programs of the same design, at 48 kHz."""

import timeit

import numpy as np
import pytest

import wgplug as wg

import peers

RATE, SECONDS = 48000, 1
FRAMES = SECONDS * RATE
# Each is one note: detuned band-limited sawtooths into a lowpass for each side, or nine sines. They
# have no envelopes, which ours do have.
UNISON = """par(i, {0}, os.sawtooth(knob(220) * 1.004 ^ i) <: *(1 - i / {0}), *(i / {0}))
    :> par(i, 2, fi.svf.lp(knob(2000), knob(0.8)))"""
PROGRAMS = {
    "synth-lead": UNISON.format(3),
    "synth-pad": UNISON.format(5),
    "drawbar-organ": "par(i, 9, os.oscrs(knob(110) * (i + 1)) * knob(0.1)) :> _",
}
peers.FAUST |= PROGRAMS


@pytest.mark.parametrize("voices", [8, 1])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_note_beside_faust(race, name, voices):
    """Faust plays one note, as many times as we have notes, in the faster of its two modes."""
    try:
        modes = peers.faust(name)
    except peers.Missing as error:
        pytest.skip(f"Faust: {error}")
    synth = wg.load(name)[0] if name == "drawbar-organ" else wg.load(name)
    synth.mono = False
    notes = [wg.Note(48 + 3 * k, 0, SECONDS) for k in range(voices)]
    silence, out = np.zeros((2, 2, FRAMES), np.float32)
    peer = min(modes, key=lambda run: min(timeit.repeat(lambda: run(silence, out), number=1)))
    race(
        f"{name}, " + ("a single note" if voices == 1 else f"one of {voices} notes"),
        lambda: synth(notes, SECONDS, RATE),
        "Faust",
        lambda: [peer(silence, out) for _ in notes],
        per=FRAMES * voices,
        unit="ns",
        target=1,
    )
    assert out.any()
