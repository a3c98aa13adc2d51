"""The synth at 48 kHz, through the public call, note-ons included."""

import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pedalboard
import pytest

import wgplug as wg
from wgplug._presets.files import describe_ready_made

RATE, SECONDS, VOICES = 48000, 2, 64
PITCHES = np.arange(28, 28 + VOICES)
FRAMES = SECONDS * RATE
CHOPIN = Path(__file__).parents[2] / "shared" / "data" / "midi" / "piano-chopin-op28-4.mid"


@pytest.fixture
def plain_voices():
    synth, notes = wg.StringSynth(), [wg.Note(pitch, 0, SECONDS) for pitch in PITCHES]
    # The top note is the first to die away. If it slept, it would cost nothing.
    assert synth(notes[-1:], SECONDS)[:, -64:].any()
    return lambda: synth(notes, SECONDS)


def test_a_voice_beside_stk(race, plain_voices, stk):
    peer, mix = stk("plucked"), np.empty((1, FRAMES), np.float32)
    race(
        "StringSynth, one of 64 voices",
        plain_voices,
        "STK Plucked",
        lambda: peer(mix, mix),
        per=FRAMES * VOICES,
        unit="ns",
        target=4,
    )
    assert mix.any()


def test_a_voice_beside_a_delay(race, plain_voices):
    delay, audio = pedalboard.Delay(), np.random.default_rng(0).random(FRAMES * VOICES, np.float32)
    race(
        "StringSynth, one of 64 voices",
        plain_voices,
        "pedalboard.Delay",
        lambda: delay(audio, RATE),
        per=FRAMES * VOICES,
        unit="ns",
        target=3,
    )


def test_the_piano_beside_the_clock(benchmark, record):
    if not CHOPIN.exists():
        pytest.skip("the MIDI files in ../shared/data are not here")
    piano = wg.load("piano")
    seconds = benchmark.pedantic(lambda: piano(CHOPIN), rounds=5).shape[1] / RATE
    record("piano, the Chopin prelude", benchmark.stats.stats.min, "its length", seconds, "s", 50)


def test_loading_each_instrument(report):
    slowest = {}
    for name in describe_ready_made(instruments=True):
        slowest[name] = 1000 * min(timeit.repeat(partial(wg.load, name), number=1, repeat=5))
    name = max(slowest, key=slowest.get)
    verdict = "met" if slowest[name] < 50 else "SHORT"
    report(f"Loading {name}, the slowest preset: {slowest[name]:.0f} ms   target 50 ms {verdict}")
