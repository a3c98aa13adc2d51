"""Commands are timed whole, start-up included. Long files are 16-bit stereo WAV at 44.1 kHz."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile

from timing import figure, quickest

TABLE = "files"
RATE, FILES, ROUNDS = 44100, 200, 3
WGPLUG = Path(sys.executable).with_name("wgplug")
CHAIN = ["-e", "chorus", "-e", "softclip"]
TEN_SECONDS = np.random.default_rng(0).uniform(-0.2, 0.2, (10 * RATE, 2))
# A child's peak starts from its parent's, so a small process stands between.
PEAK_KB = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def running(*command):
    return partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)


@pytest.fixture
def scratch(tmp_path):
    yield tmp_path
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize(("jobs", "cores"), [("1", "one core"), ("2", "two cores")])
def test_a_folder(race, scratch, jobs, cores):
    source, target = scratch / "in", scratch / "out"
    source.mkdir()
    for number in range(FILES):
        soundfile.write(source / f"{number}.wav", TEN_SECONDS, RATE)

    def clear():
        if target.exists():
            assert len(list(target.iterdir())) == FILES
            shutil.rmtree(target)
        os.sync()  # or one command pays for what the last left unwritten

    race(
        f"`wgplug batch` of {FILES} stereo WAVs of 10 s, on {cores}",
        running(WGPLUG, "batch", source, target, *CHAIN, "--jobs", jobs),
        "`pedalboard.io`, on one core",
        running(sys.executable, Path(__file__).with_name("pedalboard_loop.py"), source, target),
        "s",
        rounds=ROUNDS,
        before=clear,
    )


def short_files(folder, count):
    """Fill a folder with clips of one second, in mono at 16 kHz."""
    folder.mkdir()
    for number in range(count):
        soundfile.write(folder / f"{number}.wav", TEN_SECONDS[:16000, 0], 16000)
    return folder


def peak_mb_of(*arguments):
    out = subprocess.check_output([sys.executable, "-c", PEAK_KB, WGPLUG, *arguments])
    return figure(int(out.split()[-1]) * (1e-6 if sys.platform == "darwin" else 1.024e-3))


def test_memory_with_many_files(report, scratch):
    def peak_mb(count):
        source, target = short_files(scratch / f"in-{count}", count), scratch / f"out-{count}"
        options = ["-e", "gain:gain_db=-9..0", "--loudness", "-23", "--report", target / "r.json"]
        return peak_mb_of("batch", source, target, *options)

    report(
        "Memory of a batch of 1,000 and 10,000 files", f"{peak_mb(1000)} and {peak_mb(10_000)} MB"
    )


def test_memory(report, scratch):
    def peak_mb(minutes):
        with soundfile.SoundFile(scratch / "in.wav", "w", RATE, 2) as file:
            for _ in range(6 * minutes):
                file.write(TEN_SECONDS)
        return peak_mb_of("process", scratch / "in.wav", scratch / "out.wav", "--overwrite", *CHAIN)

    report("Memory for a file of 6 and 60 minutes", f"{peak_mb(6)} and {peak_mb(60)} MB")


def test_help(report):
    report("`wgplug --help`", f"{figure(quickest([running(WGPLUG, '--help')], 5)[0])} s")
