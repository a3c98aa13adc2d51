import json
import multiprocessing
import signal
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import mido
import pedalboard
import pytest
import soundfile
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug._cli import run

from measure import noise
from processes import WGPLUG, shown_on_a_terminal, wait_for

pytestmark = pytest.mark.usefixtures("here")
TREE = ["A.WAV", "b é.flac", "deep/er/c.aiff", "deep/no-extension", "take [1].wav"]
OUTPUTS = ["A.WAV", "b é.flac", "deep/er/c.aiff", "deep/no-extension.wav", "take [1].wav"]
SLOW = ["-e", "softclip:oversample=16,curve=arctan"] * 2


def make(*names, frames=3000):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        kind = None if Path(name).suffix else "WAV"
        soundfile.write(name, noise(frames, 2, seed=seed) / 2, 44100, format=kind)


def contents(folder):
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture
def tree(here):
    make(*(f"in/{name}" for name in TREE), "in/.hidden.wav")
    Path("in/notes.txt").write_text("not audio")
    Path("in/deep/loop").symlink_to(here / "in")


def board():
    return wg.Chain([wg.Chorus(), wg.SoftClip(0), pedalboard.Reverb(0.1)])


def test_a_tree_is_mirrored_with_a_result_for_each_file(tree):
    seen = []
    results = wg.process_batch(board(), "in", "out", progress=lambda *given: seen.append(given))
    assert [(str(r.source), str(r.target), r.status) for r in results] == [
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
    assert "error: in/A.WAV: cut short" in err
    assert "error: gone.wav: no such file" in err
    assert err.count("clipped") == 4
    report = json.loads(Path("out/report.json").read_text())
    assert (report["done"], report["failed"]) == (4, 2)
    assert "cut short" in report["files"][0]["error"]
    assert report["files"][1]["source"] == "in/b é.flac"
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
        ("in out --format flac", "in/x.flac and in/x.wav would both be written to out/x.flac"),
        ("in/x.wav in/sub/x.wav out", "would both be written"),
        ("in in", "replaced by its own result"),
        ("in/x.wav in/sub/x.wav in/sub --overwrite", "would both be written"),
        ("in/*.ogg out", "no audio files"),
        ("in out -e piano", "no MIDI files"),
        ("in in/x.wav", "must be a folder"),
        ("in/x.wav new.wav", "must be a folder"),
        ("in", "at least one source"),
        ("in out --format flc", "did you mean '.flac'"),
        ("in out --format mp3 --bit-depth 24", "cannot have a bit depth"),
        ("in out --jobs 0", "jobs must be"),
        ("in out --sample-rate 44100", "is for MIDI"),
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
    make(*(f"in/{n:02}.wav" for n in range(12)), frames=500_000)
    assert run(["batch", "in", "expected", *SLOW]) == 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_killed_batch_resumes(slow_files, how):
    with subprocess.Popen(
        [*WGPLUG, "batch", "in", "out", *SLOW], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: list(Path("out").glob("*.wav")) and list(Path("out").glob(".*")), 60)
        process.send_signal(how)
        assert b"Traceback" not in process.stderr.read()
    expected, found = contents("expected"), contents("out")
    finished = [name for name in found if how == signal.SIGINT or not name.startswith(".")]
    assert 0 < len(finished) < 12
    assert all(found[name] == expected[name] for name in finished)
    assert run(["batch", "in", "out", *SLOW]) == 0
    assert contents("out") == expected


def test_a_terminal_shows_progress_and_the_time_left():
    make("in/a.wav", "in/b.wav")
    shown = shown_on_a_terminal(["batch", "in", "out"], NO_COLOR="1")
    assert b"2/2 files, 0:00:00 left" in shown


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(slow_files):
    pytest.importorskip("distributed")
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        def dask(*command):
            log = Path(f"{len(list(Path().glob('*.log')))}.log")
            with log.open("w") as file:  # in another folder than the client's
                process = start(
                    sys.executable, "-m", "dask", *command, *local, stderr=file, cwd="in"
                )
            wait_for(
                lambda: any(word in log.read_text() for word in ("Scheduler at", "Registered to")),
                60,
            )
            return process

        dask("scheduler", "--port", str(port))
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = start(*WGPLUG, "batch", "in", "out", *SLOW, "--scheduler", address)
        wait_for(
            lambda: list(Path("out").glob("*.wav")) and len(list(Path("out").glob(".*"))) == 2, 60
        )
        workers[0].kill()
        assert len(list(Path("out").glob("*.wav"))) < 12
        assert client.wait(90) == 0
    assert contents("out") == contents("expected")


def test_a_scheduler_that_is_not_there_is_named(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(sys.modules["wgplug._cli.batch"], "CONNECT_SECONDS", 0.5)
    make("in/a.wav")
    assert run(["batch", "in", "out", "--scheduler", f"127.0.0.1:{free_port()}"]) == 1
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err
