"""Through the public call, on float32 noise at 48 kHz."""

import numpy as np
import pedalboard
import pytest

import wgplug as wg

RATE = 48000
AUDIO = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 4 * RATE)).astype(np.float32)


def test_reverb(race):
    ours, peer = wg.WaveguideReverb(), pedalboard.Reverb()
    race(
        "WaveguideReverb, a stereo frame",
        lambda: ours(AUDIO, RATE),
        "pedalboard.Reverb",
        lambda: peer(AUDIO, RATE),
        per=AUDIO.shape[1],
        unit="ns",
        target=3,
    )


def test_plate(race):
    """It may cost three times as much, which is a ratio of a third."""
    ours, peer = wg.load("plate-reverb"), wg.WaveguideReverb()
    race(
        "plate-reverb, a stereo frame",
        lambda: ours(AUDIO, RATE),
        "WaveguideReverb",
        lambda: peer(AUDIO, RATE),
        per=AUDIO.shape[1],
        unit="ns",
        target=0.334,
    )


def test_mesh(race, stk):
    ours, audio, out = wg.Mesh(12, 12), AUDIO[:1, :RATE], np.zeros(RATE, np.float32)
    peer = stk("mesh")
    race(
        "Mesh, 12 by 12",
        lambda: ours(audio, RATE),
        "STK Mesh2D",
        lambda: peer(audio, out),
        per=RATE,
        unit="ns",
        target=5,
    )
    assert out.any()


def random_network(count):
    """Delays of 2 to 6 ms, and four ports to a junction on average."""
    rng, junctions = np.random.default_rng(0), count // 2
    return wg.Network(
        [
            wg.Waveguide(k % junctions, rng.integers(junctions), rng.uniform(2, 6), 1 + k % 4)
            for k in range(count)
        ]
    )


@pytest.mark.parametrize("count", [100, 1000])
def test_a_network_grows_linearly(race, count):
    """The two do the same number of waveguide samples, so linear growth is a ratio of 1.

    Quadratic growth would be 0.1 and 0.01.
    """
    large, small, work = random_network(count), random_network(10), 10 * AUDIO.shape[1]
    race(
        f"Network, one of {count} waveguides",
        lambda: large(AUDIO[0, : work // count], RATE, reset=False),
        "one of 10",
        lambda: small(AUDIO[0], RATE, reset=False),
        per=work,
        unit="ns",
        target=0.7,
    )
