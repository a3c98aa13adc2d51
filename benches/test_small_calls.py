"""What a stream's small calls cost: blocks beside pedalboard's, and an instrument's messages."""

import timeit

import numpy as np
import pedalboard as pb
import pytest
from random_midi import RATE, Deck

import wgplug as wg

TABLE = "calls"
BLOCKS = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 2, 64))
CALLS = 2000


def boards():
    ours = wg.Chain([wg.Gain(), wg.SoftClip(12), wg.Chorus(), wg.WaveguideReverb()])
    return ours, pb.Pedalboard([pb.Gain(), pb.Distortion(12), pb.Chorus(), pb.Reverb()])


def streamed(board, blocks, automates):
    def run():
        for count, block in enumerate(blocks):
            if automates:
                board[0].gain_db = -count / 100
            board(block, RATE, reset=False)

    return run


@pytest.mark.parametrize(
    ("name", "dtype", "automates"),
    [("A parameter set before each block", "f4", True), ("float64 blocks", "f8", False)],
)
def test_blocks_of_64_frames(race, name, dtype, automates):
    ours, theirs = (streamed(board, [*BLOCKS.astype(dtype)], automates) for board in boards())
    race(name, ours, "pedalboard", theirs, "µs", len(BLOCKS))


def microseconds(call, between=lambda: None):
    return min(timeit.repeat(call, between, number=CALLS, repeat=15)) / CALLS * 1e6


@pytest.mark.parametrize("name", ["piano", "general-midi"])
def test_an_instruments_call(report, name):
    """A silent instrument has next to no processing, so this is the cost of the call itself."""
    instrument, wheel = wg.load(name), [0xB0, 1, 0]
    instrument([wg.Note(60, 1000 + k / 10, 0.05) for k in range(20000)], 0, reset=False)

    def block():
        instrument([], 32 / RATE, reset=False)

    plain, sending = microseconds(block), microseconds(lambda: (instrument.send(wheel), block()))
    report(
        f"32 frames of a silent `{name}`, with 20,000 notes to come",
        f"{plain:.1f} µs, or {sending:.1f} with a message",
    )


def test_a_live_message(report):
    deck = Deck(wg.load("general-midi"))
    for channel in range(16):
        deck.send([0xC0 + channel, 8 * channel])
        deck.send([0x90 + channel, 60, 80])
    sending = microseconds(lambda: deck.send([0xB0, 1, 0]), lambda: deck.render(RATE // 4))
    report("Sending a live message to `general-midi`", f"{sending:.1f} µs")
