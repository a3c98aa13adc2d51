"""The ready-made winds beside STK's, at 48 kHz, through the public call, note-ons included."""

import numpy as np
import pytest

import wgplug as wg

from measure import midi_hz
from peers import check_stk_notes
from wind_notes import RANGES

RATE, SECONDS = 48000, 1
FRAMES = SECONDS * RATE
PEERS = {"clarinet": "Clarinet", "saxophone": "Saxofony", "flute": "Flute"}
PEERS |= {"trumpet": "Brass", "trombone": "Brass"}


@pytest.mark.parametrize(("voices", "target"), [(8, 2), (1, 1)])
@pytest.mark.parametrize("name", PEERS)
def test_a_voice_beside_stk(race, stk, name, voices, target):
    """The notes are spread evenly over the instrument's range."""
    pitches = np.linspace(*RANGES[name], voices + 2)[1:-1].round()
    wind, notes = wg.load(name), [wg.Note(pitch, 0, SECONDS) for pitch in pitches]
    peer, (listed, mix) = stk(PEERS[name].lower()), np.zeros((2, 1, FRAMES), np.float32)
    listed[0, :voices] = midi_hz(pitches)
    check_stk_notes(PEERS[name].lower(), pitches)
    race(
        f"{name}, " + ("a single voice" if voices == 1 else f"one of {voices} voices"),
        lambda: wind(notes, SECONDS, RATE, 1),
        f"STK {PEERS[name]}",
        lambda: peer(listed, mix),
        per=FRAMES * voices,
        unit="ns",
        target=target,
    )
