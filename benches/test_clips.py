"""One-second mono clips at 16 kHz, each with settings of its own, beside pedalboard."""

import subprocess
import sys

import numpy as np
import pedalboard as pb
import pytest

import wgplug as wg

from timing import figure

TABLE = "clips"
RATE, COUNT, ROUNDS = 16000, 1000, 5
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
# This prints the peak memory in kB, less the clips and their results.
EXTRA_KB = """import sys, numpy as np, wgplug as wg
clips = np.full((int(sys.argv[1]), 16000), 0.1, np.float32)
out = eval(sys.argv[2], vars(wg)).process_clips(clips, 16000)
status = dict(line.split(":") for line in open("/proc/self/status"))
print(int(status["VmHWM"].split()[0]) - (clips.nbytes + out.nbytes) // 1024)"""


def loop(make):
    """Return a hand-written loop, which makes a new processor for each clip."""
    return lambda: [make(*x)(clip, RATE) for clip, x in zip(CLIPS, SHARES, strict=True)]


def new_board(drive, rate, size):
    return pb.Pedalboard([pb.Distortion(24 * drive), pb.Chorus(0.2 + 2.8 * rate), pb.Reverb(size)])


@pytest.mark.parametrize(("jobs", "threads"), [(1, "one thread"), (2, "two threads")])
def test_a_drawn_chain(race, jobs, threads):
    race(
        f"`process_clips` with a drawn drive, chorus and reverb, on {threads}",
        lambda: DRAWN.process_clips(CLIPS, RATE, jobs=jobs),
        "pedalboard, on one thread",
        loop(new_board),
        "µs",
        COUNT,
        ROUNDS,
    )


def test_the_cheapest_effect(race):
    """This is nearly all set-up."""
    ours, theirs = (loop(lambda x, _, __, kind=kind: kind(-12 * x)) for kind in (wg.Gain, pb.Gain))
    race("A new `Gain` for each clip", ours, "pedalboard", theirs, "µs", COUNT, ROUNDS)


def test_memory(report):
    few, many = (
        int(subprocess.check_output([sys.executable, "-c", EXTRA_KB, count, repr(DRAWN)])) / 1024
        for count in ("1000", "10000")
    )
    report(
        "Memory of `process_clips` beyond its input and output, for 1,000 and 10,000 clips",
        f"{figure(few)} and {figure(many)} MB",
    )
