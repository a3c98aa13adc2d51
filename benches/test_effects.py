"""Through the public call: 10 s of mono float32 noise at 48 kHz, at default quality."""

import numpy as np
import pedalboard
import pytest

import wgplug as wg

RATE = 48000
AUDIO = np.random.default_rng(0).uniform(-0.5, 0.5, 10 * RATE).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "effect", "peer", "target"),
    [
        pytest.param(*row, id=type(row[1]).__name__)
        for row in [
            ("CombPickup", wg.CombPickup(), pedalboard.Delay(), 8),
            ("Flanger, feedback 0.6", wg.Flanger(feedback=0.6), pedalboard.Chorus(), 5),
            ("Chorus, 3 voices", wg.Chorus(voices=3), pedalboard.Chorus(), 4),
            ("SoftClip", wg.SoftClip(), pedalboard.Distortion(), 3),
            ("StringResonator", wg.StringResonator(), pedalboard.Delay(), 2),
        ]
    ],
)
def test_cost_per_sample(race, name, effect, peer, target):
    race(
        name,
        lambda: effect(AUDIO, RATE),
        f"pedalboard.{type(peer).__name__}",
        lambda: peer(AUDIO, RATE),
        per=len(AUDIO),
        unit="ns",
        target=target,
    )


def all_five(**string):
    return wg.Chain(
        [wg.CombPickup(), wg.SoftClip(), wg.Flanger(), wg.Chorus(), wg.StringResonator(**string)]
    )


def test_cost_per_call(race):
    blocks = list(AUDIO.reshape(-1, 64))

    def stream(effect):
        for block in blocks:
            effect(block, RATE, reset=False)

    chain, peer = all_five(), pedalboard.Chorus()
    race(
        "All five in a chain, 64-frame calls",
        lambda: stream(chain),
        "pedalboard.Chorus",
        lambda: stream(peer),
        per=len(blocks),
        unit="µs",
        target=1,
    )


def test_decayed_silence(race):
    """The string falls 1200 dB in these 10 s, through the whole range of denormals."""
    chain, burst = all_five(decay_seconds=0.5), np.pad(AUDIO[:1000], (0, len(AUDIO) - 1000))
    race(
        "All five, decaying into silence",
        lambda: chain(burst, RATE),
        "the same on noise",
        lambda: chain(AUDIO, RATE),
        per=len(AUDIO),
        unit="ns",
        target=0.95,
    )
