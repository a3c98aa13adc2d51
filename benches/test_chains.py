"""Common chains beside the same in pedalboard: on an array, on clips and in a stream."""

import numpy as np
import pedalboard as pb
import pytest

import wgplug as wg

from timing import quickest, ratio

TABLE = "chains"
RATE, CLIP_RATE, BLOCK, ROUNDS = 44100, 16000, 128, 15
STAND_INS = {"Distortion": wg.SoftClip, "Reverb": wg.WaveguideReverb}


def performance(rate, seconds):
    """A stereo guitar over drums, which has attacks, decays and rests as a recording does."""
    beats = np.arange(0, seconds, 0.25)
    midi = [wg.Note(45 + 7 * k % 24, start, 0.2) for k, start in enumerate(beats)]
    midi += [([0x99, (36, 42, 38, 42)[k % 4], 110], start) for k, start in enumerate(beats)]
    band = wg.Ensemble({1: wg.load("steel-guitar")}, drums=wg.load("drums"))
    audio = band(midi, seconds, rate)
    return audio * np.float32(0.7 / np.abs(audio).max())


def response(seconds):
    frames = round(seconds * RATE)
    return (np.random.default_rng(1).normal(size=frames) * np.geomspace(1, 1e-3, frames)).astype(
        "f"
    )


# Each chain has its number of channels, and then the name and the arguments of each plugin.
CHAINS = {
    "Speech: filters, gate, compressor, limiter": (
        1,
        ("HighpassFilter", 90),
        ("NoiseGate", -50, 3),
        ("PeakFilter", 3200, 2),
        ("HighShelfFilter", 7000, 2),
        ("Compressor", -20, 4),
        ("Limiter", -2),
    ),
    "Master: shelves, compressor, brickwall limiter": (
        2,
        ("LowShelfFilter", 120, 1.5),
        ("HighShelfFilter", 7500, 1),
        ("Compressor", -15, 2, 20),
        ("BrickwallLimiter", -1),
    ),
    "Guitar: compressor, drive, phaser, cabinet": (
        1,
        ("Compressor", -30, 6),
        ("Distortion", 20),
        ("Phaser", 0.5),
        ("Convolution", response(0.04), 1, RATE),
    ),
    "Echo: filter, delay, reverb": (2, ("LowpassFilter", 4000), ("Delay", 0.3, 0.5), ("Reverb",)),
    "Room: a convolution of 0.8 s": (1, ("Convolution", response(0.8), 0.4, RATE)),
    "Drive, chorus, reverb": (2, ("Distortion", 15), ("Chorus",), ("Reverb",)),
}


def theirs(plugins):
    return pb.Pedalboard([getattr(pb, name)(*rest) for name, *rest in plugins])


def twins(plugins):
    return wg.Chain([(STAND_INS.get(name) or getattr(wg, name))(*rest) for name, *rest in plugins])


def hosted(plugins):
    return wg.Chain([getattr(pb, name)(*rest) for name, *rest in plugins])


def jobs(make, plugins, audio, clip):
    """Return the three jobs: an array, a new chain for each clip, and a stream."""
    whole, streamed = make(plugins), make(plugins)
    blocks = [audio[:, at : at + BLOCK].copy() for at in range(0, RATE, BLOCK)]
    return (
        lambda: whole(audio, RATE),
        lambda: [make(plugins)(clip, CLIP_RATE) for _ in range(10)],
        lambda: [streamed(block, RATE, reset=False) for block in blocks],
    )


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain(name, row):
    channels, *plugins = CHAINS[name]
    given = plugins, performance(RATE, 3)[:channels], performance(CLIP_RATE, 1)[0]

    def leads(make):
        for pair in zip(jobs(make, *given), jobs(theirs, *given), strict=True):
            ours, peer = quickest(pair, ROUNDS)
            yield ratio(peer / ours)

    ways = ("An array", "A new chain for each clip", f"Blocks of {BLOCK}")
    cells = dict(zip(ways, leads(twins), strict=True))
    row({"Chain": name, **cells, "Hosted: the same three": ", ".join(leads(hosted))})
