import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import types
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import mido
import pedalboard
import pytest
import soundfile
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug._cli import run
from wgplug._hosting import pedalboard_data

from folders import SLOW, contents, make, native
from processes import (
    KILL,
    ON_WINDOWS,
    SIGNALS,
    WGPLUG,
    not_on_windows,
    shown_on_a_terminal,
    wait_for,
)

pytestmark = pytest.mark.usefixtures("here")
TREE = ["A.WAV", "b é.flac", "deep/er/c.aiff", "deep/no-extension", "take [1].wav"]
OUTPUTS = ["A.WAV", "b é.flac", "deep/er/c.aiff", "deep/no-extension.wav", "take [1].wav"]


@pytest.fixture
def tree(here):
    make(*(f"in/{name}" for name in TREE), "in/.hidden.wav")
    Path("in/notes.txt").write_text("not audio")
    if not ON_WINDOWS:  # There, making a link needs a privilege.
        Path("in/deep/loop").symlink_to(here / "in")


def board():
    return wg.Chain([wg.Chorus(), wg.SoftClip(0), pedalboard.Reverb(0.1)])


def test_a_tree_is_mirrored_with_a_result_for_each_file(tree):
    seen = []
    results = wg.process_batch(board(), "in", "out", progress=lambda *given: seen.append(given))
    assert [(r.source.as_posix(), r.target.as_posix(), r.status) for r in results] == [
        (f"in/{source}", f"out/{target}", "done")
        for source, target in zip(TREE, OUTPUTS, strict=True)
    ]
    assert list(contents("out")) == OUTPUTS
    assert sorted(seen, key=lambda given: given[0].source) == [(result, 5) for result in results]
    for result in results:
        expected = board()(*soundfile.read(result.source), tail=True)
        assert_allclose(soundfile.read(result.target)[0], expected, atol=5e-5)
        assert result.file.frames == len(expected)


@pytest.mark.parametrize(
    ("sources", "outputs"),
    [
        ("in/**/*.aiff", ["deep/er/c.flac"]),
        (
            ["in/deep/er/c.aiff", Path("in/take [1].wav"), "in/deep/er/c.aiff"],
            ["c.flac", "take [1].flac"],
        ),
        (["in/deep/er", "in/?.*"], ["A.flac", "c.flac"]),
    ],
)
def test_globs_and_lists(sources, outputs):
    make(*(f"in/{name}" for name in TREE))
    wg.process_batch(wg.Gain(), sources, "out", format="flac")
    assert list(contents("out")) == outputs


def test_threads_and_processes_give_the_same_bytes(tree):
    wg.process_batch(board(), "in", "one", jobs=1)
    wg.process_batch(board(), "in", "many", jobs=5)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        wg.process_batch(board(), "in", "pool", executor=pool)
        unsendable = wg.process_batch(lambda audio, _: audio, "in", "none", executor=pool)
    assert contents("one") == contents("many") == contents("pool")
    assert all(r.status == "failed" and "lambda" in r.error for r in unsendable)


def test_bad_files_are_reported_and_a_second_run_does_only_what_is_missing(tree, capsys):
    whole = Path("in/A.WAV").read_bytes()
    Path("in/A.WAV").write_bytes(whole[:999])
    Path("list.txt").write_text('"gone.wav"\r\n\r\n', "utf-16")
    command = ["batch", "in", "out", "-e", "gain:gain_db=14", "--report", "out/report.json"]
    assert run([*command, "--from-list", "list.txt"]) == 1
    out, err = capsys.readouterr()
    assert out == "4 done, 0 skipped, 2 failed\n"
    assert native("error: in/A.WAV: cut short") in err
    assert "error: gone.wav: no such file" in err
    assert err.count("clipped") == 4
    report = json.loads(Path("out/report.json").read_text())
    assert (report["done"], report["failed"]) == (4, 2)
    assert "cut short" in report["files"][0]["error"]
    assert report["files"][1]["source"] == native("in/b é.flac")
    assert report["files"][1]["clipped_samples"] > 0

    Path("in/A.WAV").write_bytes(whole)
    stamp = Path("out/b é.flac").stat().st_ino
    assert run(command) == 0
    assert capsys.readouterr().out == "1 done, 4 skipped, 0 failed\n"
    assert Path("out/b é.flac").stat().st_ino == stamp
    assert run([*command, "--overwrite"]) == 0
    assert capsys.readouterr().out == "5 done, 0 skipped, 0 failed\n"


def test_a_function_that_raises_fails_only_its_own_file():
    def picky(audio, sample_rate):
        return audio * (1 // (audio.shape[1] != 7))

    make("in/a.wav", frames=7)
    make("in/b.wav")
    first, second = wg.process_batch(picky, "in", "out")
    assert (first.error.split(":")[0], second.status) == ("ZeroDivisionError", "done")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("in in", "replaced by its own result"),
        ("in/*.ogg out", "no audio files"),
        ("in out -e piano", "no MIDI files"),
        ("in in/x.wav", "must be a folder"),
        ("in/x.wav new.wav", "must be a folder"),
        ("in", "at least one source"),
        ("in out --format flc", "did you mean '.flac'"),
        ("in out --format mp3 --bit-depth 24", "cannot have a bit depth"),
        ("in out --jobs 0", "jobs must be"),
        ("in out --midi-channels 1", "is for MIDI"),
        ("in out --report in/x.wav", "must end in .json"),
        ("in out --report no/report.json", "no such folder"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(command, message, capsys):
    make("in/x.wav", "in/x.flac", "in/sub/x.wav")
    before = contents(".")
    assert run(["batch", *command.split()]) == 1
    err = capsys.readouterr().err
    assert message in err
    assert err.count("\n") == 1
    assert contents(".") == before
    assert not Path("out").exists()


def test_a_result_never_replaces_another_input():
    make("in/a.wav", "in/a-1.wav")
    message = native("of in/a.wav would replace the input in/a-1.wav")
    with pytest.raises(ValueError, match=re.escape(message)):
        wg.process_batch(wg.Gain(), "in", "in", copies=1, overwrite=True)


def test_converting_within_one_folder_resumes():
    make("in/a.wav")
    wg.process_batch(wg.Gain(), "in", "in", format="flac")
    make("in/b.wav")
    results = wg.process_batch(wg.Gain(), "in", "in", format="flac")
    assert [(r.source.name, r.status) for r in results] == [("a.wav", "skipped"), ("b.wav", "done")]


def test_a_glob_takes_brackets_in_a_folder_and_the_extension_it_names():
    make("Album [2020]/a.wav")
    Path("Album [2020]/a.wav").rename("Album [2020]/a.mp4")
    (result,) = wg.process_batch(wg.Gain(), "Album [2020]/*.mp4", "out")
    assert (result.target, result.status) == (Path("out/a.wav"), "done")


def test_an_output_folder_inside_the_input_is_not_read_again():
    make("in/a.wav")
    for sources in ("in", "in", "in/**/*.wav"):
        assert len(wg.process_batch(wg.Gain(), sources, "in/out")) == 1


def test_an_instrument_plays_the_midi_files():
    make("in/a.wav")
    track = [mido.Message("note_on"), mido.Message("note_off", time=99)]
    mido.MidiFile(tracks=[track]).save("in/song.MID")
    assert run(["batch", "in", "out", "-e", "bass", "--sample-rate", "44100"]) == 0
    assert list(contents("out")) == ["song.wav"]
    expected = wg.load("bass")("in/song.MID", sample_rate=44100)
    assert_allclose(soundfile.read("out/song.wav")[0].T, expected, atol=1e-6)


@pytest.fixture
def slow_files():
    make(*(f"in/{n:02}.wav" for n in range(8)), frames=200_000)
    assert run(["batch", "in", "expected", *SLOW]) == 0


@pytest.mark.parametrize("how", sorted({SIGNALS[0], KILL}))
def test_a_killed_batch_resumes(slow_files, how):
    with subprocess.Popen(
        [*WGPLUG, "batch", "in", "out", *SLOW, "--jobs", "2"], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: list(Path("out").glob("*.wav")) and list(Path("out").glob(".*")), 60)
        process.send_signal(how)
        assert b"Traceback" not in process.stderr.read()
    expected, found = contents("expected"), contents("out")
    finished = [name for name in found if how != KILL or not name.startswith(".")]
    assert 0 < len(finished) < 8
    assert all(found[name] == expected[name] for name in finished)
    assert run(["batch", "in", "out", *SLOW]) == 0
    assert contents("out") == expected


def test_a_terminal_shows_progress_and_the_time_left():
    make("in/a.wav", "in/b.wav")
    shown = shown_on_a_terminal(["batch", "in", "out"], NO_COLOR="1")
    assert b"2/2 files, 0:00:00 left" in shown


@pytest.mark.parametrize("effect", ["gain", "crunch", "pedalboard.Reverb"])
def test_a_folder_of_mixed_formats_works_in_a_fresh_process(ffmpeg, effect):
    """Each format loads parts of libraries on first use, which the threads must not race on."""
    Path("in").mkdir()
    kinds = ["wav", "ac3", "flac", "m4a", "mp3", "aiff", "ogg", "wv"]
    ffmpeg(" ".join(["-f lavfi -i sine=d=0.2", *(f"-metadata title=a {k}.{k}" for k in kinds)]))
    for number, kind in enumerate(3 * kinds):
        shutil.copy(f"{kind}.{kind}", f"in/{number:02}.{kind}")
    command = [*WGPLUG, "batch", "in", "out", "-e", effect, "--no-tail", "--jobs", "8"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "24 done, 0 skipped, 0 failed\n", done.stderr


def test_a_chain_runs_while_another_thread_is_importing_pedalboard(monkeypatch):
    monkeypatch.setitem(sys.modules, "pedalboard", types.ModuleType("pedalboard"))  # half built
    make("in/a.wav")
    (result,) = wg.process_batch(wg.load("crunch"), "in", "out")
    assert result.status == "done"


def test_our_own_effects_presets_and_lists_never_import_pedalboard():
    make("in/a.wav")
    program = """
import sys, wgplug as wg
from wgplug._presets.catalogue import ready_made
from wgplug._cli import run
for name in ready_made():
    wg.save(wg.load(name), "saved.toml")
for command in ("list", "list fuzz", "batch in out -e crunch -e chorus", "process a b -e revreb"):
    run(command.split())
sys.exit("pedalboard" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
    assert list(contents("out")) == ["a.wav"]


@not_on_windows(reason="it has no SIGILL to send")
def test_a_pedalboard_that_would_kill_the_process_is_refused(here):
    Path("pedalboard.py").write_text("import os, signal; os.kill(os.getpid(), signal.SIGILL)")
    program = """
import platform, sys
from wgplug import _kernels
from wgplug._cli import run
_kernels.HAS_AVX2, platform.machine = False, lambda: "x86_64"
sys.exit(run(["process", "a.wav", "b.wav", "-e", "pedalboard.Reverb"]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "need a processor with AVX" in done.stderr


def test_the_names_that_stand_in_for_pedalboard_are_its_own():
    assert set(pedalboard_data.KNOWN_PLUGINS) <= pedalboard_data.built_ins().keys()


def test_a_chain_that_a_worker_cannot_rebuild_fails_its_files_and_spares_the_worker():
    make("in/a.wav", "in/b.wav", "room.wav")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, os.chdir, ["in"]) as pool:
        results = wg.process_batch(pedalboard.Convolution("room.wav"), "in", "out", executor=pool)
        assert all("cannot rebuild the chain" in r.error and "room.wav" in r.error for r in results)
        results = wg.process_batch(wg.Gain(), "in", "out", executor=pool)
    assert [result.status for result in results] == ["done", "done"]
