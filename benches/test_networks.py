"""How a network's cost grows with its size."""

from functools import partial

import numpy as np

import wgplug as wg

from timing import best_of, figure

RATE, ROUNDS = 48000, 15
AUDIO = np.random.default_rng(0).uniform(-0.5, 0.5, 4 * RATE).astype(np.float32)


def random_network(count):
    """Delays of 2 to 6 ms, and four ports to a junction on average."""
    rng, junctions = np.random.default_rng(0), count // 2
    return wg.Network(
        [
            wg.Waveguide(k % junctions, rng.integers(junctions), rng.uniform(2, 6), 1 + k % 4)
            for k in range(count)
        ]
    )


def test_a_network_grows_linearly(report):
    """Each size computes the same number of samples of a waveguide."""
    work = 10 * len(AUDIO)
    passes = {
        count: (partial(random_network(count), AUDIO[: work // count], RATE, reset=False), work)
        for count in (10, 100, 1000)
    }
    costs = ", ".join(map(figure, best_of(passes, ROUNDS).values()))
    report("One waveguide in a `Network` of 10, 100 and 1,000", f"{costs} ns a frame")
