"""Stems by program, in memory, at a set level, and in a batch."""

import csv
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._cli import run

from folders import contents, native
from measure import db, rms
from midi_files import END, key, smf

pytestmark = pytest.mark.usefixtures("here")
RATE = 16000
# Channel 1 leaves its program for so long that its instrument is freed, and then comes back to it.
PIECE = [
    *key(60, 0, 0.1),
    *key(38, 0.1, 0.2, channel=9),
    ([0xC0, 71], 0.2),
    *key(64, 0.3, 0.5),
    ([0xC1, 71], 0),
    *key(55, 0.4, 0.6, channel=1),
    ([0xC0, 0], 2),
    *key(60, 2, 2.1),
]
DUET = smf("00 903c64 00 c147 60 914064 60 803c00 00 814000" + END)


def band():
    plucked = wg.Chain([wg.StringSynth(0.2, variation=1), wg.Chorus()])
    drums = wg.load("drums")
    drums.decay = 0.1
    return wg.Ensemble(programs={0: plucked, 71: wg.WindSynth()}, drums=drums)


def first_sound(audio):
    return round(np.flatnonzero(np.abs(audio).max(axis=0) > 1e-5)[0] / RATE, 1)


@pytest.mark.parametrize(
    ("stems_by", "starts"),
    [
        ("channel", {"channel-01": 0, "channel-02": 0.4, "channel-10": 0.1}),
        ("program", {"drums": 0.1, "program-000": 0, "program-071": 0.3}),
    ],
)
def test_stems_in_memory_add_up_to_the_mix_and_are_those_of_the_files(stems_by, starts):
    mix, stems = wg.render_stems(band(), PIECE, sample_rate=RATE, stems_by=stems_by)
    assert_array_equal(mix, band()(PIECE, sample_rate=RATE))
    assert {name: first_sound(stem) for name, stem in stems.items()} == starts
    assert_allclose(sum(stems.values()), mix, atol=1e-6)
    options = {"sample_rate": RATE, "stems_by": stems_by, "bit_depth": "float"}
    wg.render_file(band(), PIECE, "mix.wav", stems="parts", **options)
    assert list(contents("parts")) == [f"{name}.wav" for name in starts]
    for name, stem in stems.items():
        assert_allclose(soundfile.read(f"parts/{name}.wav")[0].T, stem, atol=1e-6)
    labels = wg.note_labels(band(), PIECE, stems_by=stems_by)
    assert {label.stem: label.start for label in reversed(labels)} == starts


@pytest.mark.parametrize("duration", [None, 0.5])
def test_stems_follow_a_change_of_speed(duration):
    slower, options = wg.Chain([band(), wg.Speed(0.7)]), {"duration": duration, "sample_rate": RATE}
    mix, stems = wg.render_stems(slower, DUET, **options)
    assert_allclose(sum(stems.values()), mix, atol=1e-5)
    wg.render_file(slower, DUET, "mix.wav", stems="parts", **options)
    assert_allclose(soundfile.read("parts/channel-02.wav")[0].T, stems["channel-02"], atol=1e-5)


def test_stems_in_memory_warn_if_they_cannot_add_up():
    with pytest.warns(UserWarning, match="do not add up"):
        wg.render_stems(wg.Chain([band(), wg.SoftClip(24)]), DUET, sample_rate=RATE)


@pytest.mark.parametrize("level", [{"peak_db": -3}, {"loudness_lufs": -20}])
def test_stems_get_the_gain_of_their_mix(level):
    wg.render_file(band(), DUET, "alone.wav", sample_rate=RATE, **level)
    wg.render_file(band(), DUET, "mix.wav", sample_rate=RATE, stems="parts", **level)
    assert Path("mix.wav").read_bytes() == Path("alone.wav").read_bytes()
    total = sum(soundfile.read(path)[0] for path in Path("parts").iterdir())
    assert_allclose(total, soundfile.read("mix.wav")[0], atol=1e-5)


def test_stems_say_so_if_their_mix_was_limited():
    midi = [([0xC1, 71], 0), *key(38, 0, 0.1, channel=9), *key(60, 0, 2, channel=1)]
    free = wg.render_file(band(), midi, "free.wav", sample_rate=RATE, loudness_lufs=-30)
    options = {"loudness_lufs": -30, "true_peak_db": free.true_peak_db - 3, "sample_rate": RATE}
    with pytest.warns(UserWarning, match="limited by 3.* a loudness of -3[34] LUFS needs no"):
        wg.render_file(band(), midi, "mix.wav", stems="parts", **options)
    total = sum(soundfile.read(path)[0] for path in Path("parts").iterdir())
    later = slice(RATE, 2 * RATE)  # The drum, which the limiter met, has died away by then.
    assert abs(db(rms(total[later]) / rms(soundfile.read("mix.wav")[0][later]))) < 0.5


@pytest.fixture
def songs():
    Path("songs/deep").mkdir(parents=True)
    Path("songs/a.b.mid").write_bytes(DUET)
    Path("songs/deep/c.mid").write_bytes(DUET)
    wg.save(band(), "band.toml")
    return ["batch", "songs", "data", "-e", "band.toml", "--sample-rate", str(RATE)]


def test_a_batch_writes_each_song_s_stems_and_labels(songs):
    options = "--stems --labels --stems-by program --format flac --report data/report.json"
    assert run([*songs, *options.split(), "-e", "gain:gain_db=-9..0", "--copies", "2"]) == 0
    files = json.loads(Path("data/report.json").read_text())["files"]
    assert [Path(file["labels"]).as_posix() for file in files] == [
        f"data/{name}-{copy}.csv" for name in ("a.b", "deep/c") for copy in (1, 2)
    ]
    assert files[0]["stems"] == [
        native(f"data/a.b-1.stems/program-{n}.flac") for n in ("000", "071")
    ]
    assert len(contents("data")) == 4 * 4 + 1
    for file in files:
        stems = {Path(path).stem: soundfile.read(path)[0].T for path in file["stems"]}
        assert_allclose(sum(stems.values()), soundfile.read(file["target"])[0].T, atol=1e-5)
        rows = csv.DictReader(Path(file["labels"]).read_text().splitlines())
        starts = {row["stem"]: float(row["start"]) for row in rows}
        assert starts == {name: first_sound(stem) for name, stem in stems.items()}


def test_a_second_run_adds_what_is_missing_and_other_processes_give_the_same(songs, capsys):
    assert run(songs) == 0
    stamp = Path("data/a.b.wav").stat().st_ino
    assert run([*songs, "--stems", "--labels"]) == 0
    Path("data/a.b.stems/channel-02.wav").unlink()
    assert run([*songs, "--stems", "--labels"]) == 0
    assert capsys.readouterr().out.endswith("1 done, 1 skipped, 0 failed\n")
    assert Path("data/a.b.wav").stat().st_ino == stamp
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        options = {"stems": True, "labels": True, "sample_rate": RATE, "executor": pool}
        result = wg.process_batch(band(), "songs", "pool", **options)[0]
    assert (result.labels, result.stems[0]) == (
        Path("pool/a.b.csv"),
        Path("pool/a.b.stems/channel-01.wav"),
    )
    assert contents("pool") == contents("data")


def test_a_batch_never_puts_labels_beside_other_audio_nor_replaces_a_stranger_s(songs, capsys):
    assert run([*songs, "-e", "gain:gain_db=-3", "--exclude", "deep"]) == 0
    Path("data/deep").mkdir()
    Path("data/deep/c.csv").write_text("mine")
    before = contents("data")
    assert run([*songs, "--labels"]) == 1
    assert capsys.readouterr().err.count("exists already; --overwrite replaces it") == 2
    assert contents("data") == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-e chorus --stems", "stems is for MIDI"),
        ("-e chorus --labels", "--report FILE.json or report= says what was drawn"),
        ("-e harp --stems --stems-by track", "by 'channel' or by 'program', not 'track'"),
        ("-e harp --stems-by program", "ask for stems too"),
    ],
)
def test_a_batch_refuses_stems_and_labels_that_it_cannot_make(options, message, capsys):
    assert run(["batch", ".", "data", *options.split()]) == 1
    assert message in capsys.readouterr().err
