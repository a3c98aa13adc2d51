"""What a batch does to be quick with many small files, and the promises that it keeps meanwhile."""

import errno
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile

import wgplug as wg
from wgplug._cli import run
from wgplug._common import atomic
from wgplug._jobs import parcel, sharing, worker

from folders import contents, make, native
from measure import noise
from midi_files import END, smf

pytestmark = pytest.mark.usefixtures("here")
NAMES = [f"in/{n:02}.wav" for n in range(12)]


class Counter:
    """An effect that would show any state that it had kept from another file."""

    calls = 0

    def __call__(self, audio, sample_rate):
        self.calls += 1
        return audio / self.calls


@pytest.mark.parametrize(
    "effects",
    [
        [wg.Compressor(-30, 4), wg.Chorus(), wg.Delay(0.01, 0.3), wg.BrickwallLimiter(-20)],
        [wg.Maybe(wg.Flanger()), wg.SoftClip(wg.Uniform(0, 24)), wg.OneOf([wg.Leslie(), wg.Pan()])],
        [wg.Gain(wg.Curve([(0, -20), (0.1, 0)])), Counter(), pedalboard.Chorus()],
    ],
    ids=["plain", "drawn", "hosted"],
)
def test_a_file_does_not_depend_on_those_that_its_worker_did_before(effects):
    Path("in").mkdir()
    for k, (rate, channels) in enumerate(2 * [(16000, 1), (16000, 1), (44100, 2), (44100, 2)]):
        soundfile.write(f"in/{k}.wav", noise(900 + 77 * k, channels, seed=k) / 4, rate, "FLOAT")
    soundfile.write("in/2-bad.wav", np.full((500, 2), np.nan), 44100, "FLOAT")
    board = wg.Chain(effects)
    with ThreadPoolExecutor(1) as pool:
        results = wg.process_batch(board, "in", "pool", executor=pool, tail=False)
    assert [r.status for r in results].count("done") == 8
    wg.process_batch(board, "in", "thread", jobs=1, tail=False)
    for result in results:
        wg.process_batch(board, result.source, "alone", tail=False)
    for name in contents("alone"):
        alone, *others = (soundfile.read(f"{f}/{name}")[0] for f in ("alone", "thread", "pool"))
        assert all(np.array_equal(alone, other) for other in others), name


def test_each_worker_copies_the_chain_once(monkeypatch):
    copies, unpack = [], parcel.ChainParcel.unpack
    monkeypatch.setattr(parcel.ChainParcel, "unpack", lambda p: copies.append(p) or unpack(p))
    make(*NAMES, frames=99)
    wg.process_batch(wg.Chorus(), "in", "a", jobs=1)
    with ThreadPoolExecutor(1) as pool:
        wg.process_batch(wg.Gain(-6), "in", "b", executor=pool)
        wg.process_batch(wg.Gain(-12), "in", "c", executor=pool)
    assert len(copies) == 3
    assert soundfile.read("c/00.wav")[0].std() < 0.6 * soundfile.read("b/00.wav")[0].std()


@pytest.mark.parametrize("together", [True, False])
def test_files_are_flushed_whole_and_before_any_appears(monkeypatch, together):
    flushes = []

    def flush(*_):
        flushes.append(contents("out"))
        return True

    monkeypatch.setattr(worker, "GROUP_SECONDS", 999)
    monkeypatch.setattr(atomic, "_flush_together", flush if together else lambda _: False)
    monkeypatch.setattr(os, "fsync", flush)
    make(*NAMES, frames=99)
    wg.process_batch(wg.Gain(), "in", "out", jobs=1)
    assert len(flushes) == (1 if together else len(NAMES))
    for (name, data), seen in zip(contents("out").items(), flushes * len(NAMES), strict=False):
        assert name not in seen
        assert data in seen.values()


def test_a_file_that_cannot_be_flushed_fails_alone_and_leaves_nothing(monkeypatch):
    errors = iter([None, OSError(errno.ENOSPC, "No space left on device"), None])

    def fsync(_):
        if error := next(errors):
            raise error

    monkeypatch.setattr(atomic, "_flush_together", lambda _: False)
    monkeypatch.setattr(os, "fsync", fsync)
    make(*NAMES[:3], frames=99)
    results = wg.process_batch(wg.Gain(), "in", "out", jobs=1)
    assert [r.error for r in results] == [None, native("out/01.wav: No space left on device"), None]
    assert list(contents("out")) == ["00.wav", "02.wav"]


def test_a_file_is_there_when_it_is_reported_and_a_stranger_s_is_never_replaced():
    def intruder(audio, sample_rate):
        if audio.shape[1] == 7:
            Path("out/01.wav").write_text("mine")
        wg.save(wg.Gain(), "own.toml")  # This file is not the batch's to hold back.
        return wg.load("own.toml")(audio, sample_rate)

    make("in/00.wav", frames=99)
    make("in/01.wav", frames=7)
    there = []
    results = wg.process_batch(
        intruder, "in", "out", jobs=1, progress=lambda r, _: there.append(r.target.exists())
    )
    assert ([r.status for r in results], there) == (["done", "failed"], [True, True])
    assert list(contents("out")) == ["00.wav", "01.wav"]
    assert Path("out/01.wav").read_text() == "mine"


# This runs a command, and kills it as the given number of opens and renames is reached.
KILLED = """
import os, sys
from wgplug._cli import run
from wgplug._jobs import batch
def count(event, arguments):
    global left
    if event in ("open", "os.rename") and "out" + os.sep in str(arguments[0]):
        if (left := left - 1) == 0:
            os._exit(9)
for left in range(1, 999):
    os.mkdir(folder := f"killed-{left}")
    if not os.fork():
        sys.addaudithook(count)
        os.chdir(folder)
        os._exit(run(sys.argv[1:]))
    if os.wait()[1] == 0:
        break
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
@pytest.mark.parametrize("kind", ["audio", "midi"])
def test_a_kill_at_any_step_leaves_whole_files_and_the_next_run_gives_the_same(here, kind):
    if kind == "audio":
        make("in/a.wav", "in/deep/c.flac", frames=99)
        options = ["-e", "gain:gain_db=-9..0"]
    else:
        Path("in").mkdir()
        Path("in/a.mid").write_bytes(smf("00 903c64 00 914064 60 803c00" + END))
        options = ["-e", "percussionsynth", "--stems", "--labels", "--no-tail"]
    command = ["batch", str(here / "in"), "--jobs", "1", *options]
    subprocess.run([sys.executable, "-c", KILLED, *command, "out"], check=True, capture_output=True)
    assert run([*command, "expected"]) == 0
    expected, counts = contents("expected"), set()
    for folder in Path().glob("killed-*/"):
        whole = {n: d for n, d in contents(folder / "out").items() if ".wgplug-" not in n}
        assert whole.items() <= expected.items()
        counts.add(len(whole))
        assert run([*command, str(folder / "out")]) == 0
        assert contents(folder / "out") == expected
    assert counts == set(range(len(expected) + 1))


def test_the_command_keeps_little_for_each_file():
    def peak_bytes(copies):
        options = f"-e gain:gain_db=-9..0 --copies {copies} --report {copies}.json --jobs 1"
        tracemalloc.start()
        assert run(["batch", "in", f"out-{copies}", *options.split()]) == 0
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    make("in/a.wav", frames=9)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worker, "GROUP_SECONDS", 0)
        patch.setattr(os, "fsync", lambda _: None)
        _, few, many = map(peak_bytes, (2, 20, 200))
    assert (many - few) / 180 < 1000  # A result with its settings would take about 2000 bytes.


def test_an_executor_is_given_a_limited_number_of_tasks_at_once(monkeypatch):
    submitted, most = [], []

    class Counting(ThreadPoolExecutor):
        def submit(self, *call):
            submitted.append(super().submit(*call))
            most.append(sum(not future.done() for future in submitted))
            return submitted[-1]

    monkeypatch.setattr(sharing, "MOST_SUBMITTED", 3)
    make(*NAMES, frames=99)
    with Counting(1) as pool:
        results = wg.process_batch(wg.Gain(), "in", "out", executor=pool)
    assert [result.status for result in results] == ["done"] * len(NAMES)
    assert max(most) <= 3
