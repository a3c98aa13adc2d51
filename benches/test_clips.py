"""One-second mono clips at 16 kHz, each with settings of its own, beside pedalboard."""

import subprocess
import sys
import time

import numpy as np
import pedalboard as pb
import pytest

import wgplug as wg

RATE, COUNT, ROUNDS = 16000, 1000, 7
RANDOM = np.random.default_rng(0)
CLIPS = RANDOM.uniform(-0.5, 0.5, (COUNT, RATE)).astype(np.float32)
SHARES = RANDOM.random((COUNT, 3)).tolist()  # Each is a setting's place in its range.
DRAWN = wg.Chain(
    [
        wg.SoftClip(drive_db=wg.Uniform(0, 24)),
        wg.Chorus(rate_hz=wg.Uniform(0.2, 3)),
        wg.WaveguideReverb(size=wg.Uniform(0, 1)),
    ]
)
# Each of our effects, and its peer.
SINGLES = {
    "SoftClip": (lambda x: wg.SoftClip(24 * x), lambda x: pb.Distortion(24 * x)),
    "Chorus": (lambda x: wg.Chorus(0.2 + 2.8 * x), lambda x: pb.Chorus(0.2 + 2.8 * x)),
    "WaveguideReverb": (lambda x: wg.WaveguideReverb(size=x), lambda x: pb.Reverb(x)),
    "Flanger": (lambda x: wg.Flanger(rate_hz=0.1 + x), lambda x: pb.Chorus(0.1 + x, 0.25, 3)),
    "CombPickup": (lambda x: wg.CombPickup(position=0.1 + x / 3), lambda x: pb.Delay(x / 100)),
    "LowpassFilter": (lambda x: wg.LowpassFilter(500 + x), lambda x: pb.LowpassFilter(500 + x)),
    "HighpassFilter": (lambda x: wg.HighpassFilter(50 + x), lambda x: pb.HighpassFilter(50 + x)),
    "Gain": (lambda x: wg.Gain(-12 * x), lambda x: pb.Gain(-12 * x)),
}
# This prints the peak memory in kB, less the clips and their results.
EXTRA_KB = """import sys, numpy as np, wgplug as wg
clips = np.full((int(sys.argv[1]), 16000), 0.1, np.float32)
out = eval(sys.argv[2], vars(wg)).process_clips(clips, 16000)
status = dict(line.split(":") for line in open("/proc/self/status"))
print(int(status["VmHWM"].split()[0]) - (clips.nbytes + out.nbytes) // 1024)"""


def loop(make):
    """Return a hand-written loop, which makes a new processor for each clip."""
    return lambda: [make(*x)(clip, RATE) for clip, x in zip(CLIPS, SHARES, strict=True)]


def chain_of(container, side):
    makers = [SINGLES[name][side] for name in ("SoftClip", "Chorus", "WaveguideReverb")]
    return lambda *shares: container([make(x) for make, x in zip(makers, shares, strict=True)])


def microseconds_a_clip(*runs):
    """The runs take turns, and the quickest round of each counts."""
    times = np.empty((ROUNDS, len(runs)))
    for place in np.ndindex(times.shape):
        start = time.perf_counter()
        runs[place[1]]()
        times[place] = time.perf_counter() - start
    return times.min(axis=0) * 1e6 / COUNT


def test_a_chain(record):
    theirs, one, two, by_hand = microseconds_a_clip(
        loop(chain_of(pb.Pedalboard, 1)),
        lambda: DRAWN.process_clips(CLIPS, RATE, jobs=1),
        lambda: DRAWN.process_clips(CLIPS, RATE, jobs=2),
        loop(chain_of(wg.Chain, 0)),
    )
    record("process_clips, one thread", one, "a new Pedalboard", theirs, "µs", 2.5)
    record("process_clips, two threads", two, "one thread", one, "µs", 1.7)
    record("a new Chain for each clip", by_hand, "a new Pedalboard", theirs, "µs", 2)


@pytest.mark.parametrize("name", SINGLES)
def test_a_new_effect_for_each_clip(name, record):
    ours, theirs = microseconds_a_clip(
        *(loop(lambda x, _, __, make=make: make(x)) for make in SINGLES[name])
    )
    record(f"a new {name}", ours, type(SINGLES[name][1](0.5)).__name__, theirs, "µs", 1)


def test_memory(report):
    few, many = (
        int(subprocess.check_output([sys.executable, "-c", EXTRA_KB, count, repr(DRAWN)])) / 1024
        for count in ("1000", "10000")
    )
    report(f"beyond the input and output: {few:.1f} MB for 1,000 clips, {many:.1f} for 10,000")
