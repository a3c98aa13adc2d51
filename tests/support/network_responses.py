"""Builds networks, reverbs, tubes and meshes, and measures how they respond."""

import numpy as np

import wgplug as wg
from wgplug import Load, Network, Waveguide

from measure import (
    impulse,
    noise,
    peaks_hz,
)

RATE = 48000


def random_network(seed, *, moving, lossy):
    """Return a passive network. If it is `moving`, its impedances follow curves."""
    rng = np.random.default_rng(seed)

    def sometimes(most):
        return rng.uniform(0, most) * (rng.random() < 0.4)

    def impedance():
        times = np.cumsum(rng.exponential(rng.choice([0.002, 0.1]), 300))
        levels = 10 ** rng.uniform(-2, 2, 300)
        return wg.Curve(zip(times, levels, strict=True)) if moving else levels[0]

    waveguides = [
        Waveguide(k // 2, rng.integers(6), rng.uniform(0.3, 4), impedance(), 0, 0, sometimes(0.3))
        for k in range(9)
    ]
    waveguides.append(Waveguide(0, 1, 0.05 if seed % 2 else 1, impedance()))
    if lossy:
        waveguides.append(Waveguide(2, 0, 2, 1, sometimes(0.1), sometimes(0.1), 0, sometimes(2)))
    loads = {
        str(k): Load(sometimes(1) * lossy, rng.uniform(1e-4, 1e-2), sometimes(1e4)) for k in (1, 3)
    }
    return Network(waveguides, ["0"], ["2"], loads, series=rng.permutation(5)[:2].tolist())


def energies(network, blocks, frames):
    """Feed in a burst of noise, and return the share of its energy left after each block."""
    network(noise(500), RATE, reset=False)
    found = [network.energy()]
    for _ in range(blocks):
        network(np.zeros(frames, "f"), RATE, reset=False)
        found.append(network.energy())
    assert found[0] > 1e-3
    return np.array(found) / found[0]


def reverb_response(seconds, rate=48000, sides=(1, 1), **settings):
    """Return a reverb's wet stereo response to an impulse on the given sides."""
    audio = np.outer(sides, impulse(round(seconds * rate)))
    return wg.WaveguideReverb(mix=1, **settings)(audio, rate)


def tube_resonances(rate, count, *args, **settings):
    """Return the lowest resonances of a Tube, in Hz."""
    return peaks_hz(wg.Tube(*args, **settings)(impulse(rate // 2), rate), rate, count)


def membrane_hz(width, height, rate):
    """The distinct modes of the centred difference scheme, at its stability limit."""
    across, down = (np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in (width, height))
    return np.unique((np.arccos((across[:, None] + down) / 2) * rate / (2 * np.pi)).round(6))
