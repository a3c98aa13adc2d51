"""Batches that draw settings for each file."""

import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import wgplug as wg
from wgplug._cli import run

BOARD = wg.Chain([wg.SoftClip(drive_db=wg.Uniform(0, 24)), wg.Maybe(wg.Chorus())])
AUDIO = np.random.default_rng(0).uniform(-0.2, 0.2, 3000).astype(np.float32)


@pytest.fixture(autouse=True)
def takes(here):
    for name in ("a.wav", "b.wav", "deep/a.wav"):
        Path("takes", name).parent.mkdir(exist_ok=True)
        soundfile.write(Path("takes", name), AUDIO, 32000, "FLOAT")


def sounds(folder):
    paths = Path(folder).rglob("*.wav")
    return {p.relative_to(folder).as_posix(): soundfile.read(p)[0].tobytes() for p in paths}


def test_each_copy_is_what_its_index_draws():
    results = wg.process_batch(BOARD, "takes", "out", copies=2, seed=3, tail=False)
    names = [f"out/{name}-{copy}.wav" for name in ("a", "b", "deep/a") for copy in (1, 2)]
    assert [result.target.as_posix() for result in results] == names
    assert len(set(sounds("out").values())) == 6
    for result in results:
        used = BOARD.draw(3, result.index)
        assert_array_equal(soundfile.read(result.target)[0], used(AUDIO, 32000))
        assert result.settings["effects"][0]["drive_db"] == used[0].drive_db


def test_a_resumed_moved_or_distributed_run_gives_the_same_audio():
    wg.process_batch(BOARD, "takes", "whole", copies=3, seed=1)
    shutil.move("takes", "moved")
    wg.process_batch(BOARD, "moved/b.wav", "resumed", copies=2, seed=1, jobs=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        wg.process_batch(BOARD, "moved", "resumed", copies=3, seed=1, executor=pool)
    assert sounds("resumed") == sounds("whole")
    wg.process_batch(BOARD, "moved", "other", copies=3, seed=2)
    assert not set(sounds("other").values()) & set(sounds("whole").values())


def test_the_command_s_report_has_the_labels_even_when_resumed():
    command = "batch takes out -e gain:gain_db=-12..0 --copies 2 --seed 1 --sample-rate 16000"
    reports = []
    for name in ("first.json", "again.json"):
        assert run([*command.split(), "--channels", "2", "--report", name]) == 0
        reports.append(json.loads(Path(name).read_text()))
    first, again = ([file["settings"] for file in report["files"]] for report in reports)
    assert (first, reports[1]["skipped"], reports[1]["files"][0]["seed"]) == (again, 6, 1)
    levels = []
    for file in reports[0]["files"]:
        audio, rate = soundfile.read(file["target"])
        assert (rate, audio.shape) == (16000, (1500, 2))
        levels.append(20 * np.log10(audio.std()) - file["settings"]["effects"][0]["gain_db"])
    assert np.ptp(levels) < 1e-4


def test_a_rerun_with_another_seed_keeps_the_true_labels(capsys):
    command, labels = "batch takes out -e gain:gain_db=-12..0 --report r.json --seed", []
    for seed in "112":
        assert run([*command.split(), seed]) == 0
        files = json.loads(Path("r.json").read_text())["files"]
        labels.append([(file["seed"], file["settings"]) for file in files])
        assert ("made with other settings" in capsys.readouterr().err) == (seed == "2")
    assert labels[0] == labels[1] == labels[2]


def test_an_instrument_s_labels_leave_out_its_fitted_tables():
    Path("a.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk\0\0\0\x08\0\x90\x3c\x64\x20\xff/\0")
    piano = wg.load("piano")
    piano.hardness = wg.Uniform(0.2, 0.9)
    [result] = wg.process_batch(piano, "a.mid", "out", tail=False)
    assert result.settings["hardness"] == piano.draw(0, result.index).hardness
    assert len(json.dumps(result.settings)) < 10_000


def test_one_file_says_that_it_needs_a_draw(capsys):
    assert run(["process", "takes/a.wav", "out.wav", "-e", "gain:gain_db=-12..0"]) == 1
    assert "wgplug batch" in capsys.readouterr().err
    assert not Path("out.wav").exists()


def test_copies_with_nothing_to_draw_are_warned_of_and_wrong_ones_refused():
    with pytest.warns(UserWarning, match="no drawn settings"):
        wg.process_batch(wg.Gain(), "takes", "out", copies=2)
    for copies in (0, 10**6, 1.5):
        with pytest.raises(ValueError, match="copies must be"):
            wg.process_batch(BOARD, "takes", "out", copies=copies)
