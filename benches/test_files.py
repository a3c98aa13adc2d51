"""Whole jobs on files, beside a plain loop over `pedalboard.io`, which flushes nothing to the disk.

The chain is a drive and a chorus, with no tail. The audio is plucked strings over a little noise,
so that the codecs have about as much to do as on a recording.
"""

import io
import itertools
import os
from functools import cache

import numpy as np
import pedalboard
import pytest
import soundfile
import soxr
from pedalboard.io import AudioFile

import wgplug as wg

TABLE = "files"
RATE, CLIP_RATE, CLIPS, ROUNDS = 44100, 16000, 300, 5
OURS = wg.Chain([wg.SoftClip(12), wg.Chorus()])
THEIRS = pedalboard.Pedalboard([pedalboard.Distortion(12), pedalboard.Chorus()])
LOOP = "`pedalboard.io`"

pytestmark = pytest.mark.filterwarnings("ignore:.*samples were clipped")


@cache
def music(seconds, rate, channels):
    """Return (frames, channels) audio. Beyond ten seconds, it repeats."""
    rng = np.random.default_rng(0)
    notes = [wg.Note(int(rng.integers(40, 80)), start / 8, 0.5) for start in range(80)]
    audio = wg.StringSynth()(notes, 10, rate, channels).T
    audio = 0.5 * audio / np.abs(audio).max() + rng.normal(0, 1e-3, audio.shape)
    return np.resize(audio, (round(seconds * rate), channels))


def with_pedalboard(source, target, **options):
    with AudioFile(source) as file:
        rate, audio = file.samplerate, file.read(file.frames)
    with AudioFile(target, "w", rate, len(audio), **options) as file:
        file.write(THEIRS(audio, rate))


@pytest.fixture
def compare(race):
    """The disk is flushed before each job, or one would pay for what the last left unwritten."""
    return lambda *pair, count=1: race(*pair, "ms", count, ROUNDS, os.sync)


@pytest.mark.parametrize(
    ("kind", "seconds"), [("wav", 0.25), ("wav", 1), ("wav", 5), ("flac", 1), ("flac", 5)]
)
def test_short_files(kind, seconds, compare, tmp_path):
    source, folders = tmp_path / "in", (tmp_path / str(n) for n in itertools.count())
    source.mkdir()
    for number in range(CLIPS):
        soundfile.write(source / f"{number}.{kind}", music(seconds, CLIP_RATE, 1), CLIP_RATE)

    def batch():
        results = wg.process_batch(OURS, source, next(folders), jobs=1, tail=False)
        assert [result.status for result in results] == ["done"] * CLIPS

    def loop():
        (folder := next(folders)).mkdir()
        for path in source.iterdir():
            with_pedalboard(str(path), str(folder / path.name))

    name = f"Each {kind.upper()} of {seconds} s in a folder, on one thread"
    compare(name, batch, LOOP, loop, count=CLIPS)


@pytest.mark.parametrize("seconds", [1, 5])
def test_bytes_to_bytes(seconds, compare):
    file = io.BytesIO()
    soundfile.write(file, music(seconds, CLIP_RATE, 1), CLIP_RATE, format="WAV")
    clips = [file.getvalue()] * CLIPS
    compare(
        f"A WAV of {seconds} s, from bytes to bytes",
        lambda: [wg.process_file(OURS, data, io.BytesIO(), tail=False) for data in clips],
        LOOP,
        lambda: [with_pedalboard(io.BytesIO(data), io.BytesIO(), format="wav") for data in clips],
        count=CLIPS,
    )


@pytest.mark.parametrize(("kind", "seconds"), [("wav", 180), ("flac", 180), ("mp3", 40)])
def test_a_long_file(kind, seconds, compare, tmp_path):
    source, ours, theirs = (str(tmp_path / f"{name}.{kind}") for name in ("in", "ours", "theirs"))
    soundfile.write(source, music(seconds, RATE, 2), RATE)
    options = {"quality": "V0"} if kind == "mp3" else {}
    compare(
        f"One stereo {kind.upper()} of {seconds} s",
        lambda: wg.process_file(OURS, source, ours, tail=False, overwrite=True),
        LOOP,
        lambda: with_pedalboard(source, theirs, **options),
    )


@pytest.mark.parametrize("kind", ["wav", "flac"])
def test_a_data_loader(kind, compare, tmp_path):
    short, long = (str(tmp_path / f"{name}.{kind}") for name in ("short", "long"))
    soundfile.write(short, music(1, CLIP_RATE, 1), CLIP_RATE)
    soundfile.write(long, music(600, RATE, 2), RATE)
    starts = range(0, 590, 10)

    def part_by_soundfile(start):
        audio, _ = soundfile.read(long, 4 * RATE, start * RATE, dtype="float32")
        return soxr.resample((audio[:, 0] + audio[:, 1]) / 2, RATE, CLIP_RATE)

    part = {"duration": 4, "sample_rate": CLIP_RATE, "num_channels": 1}
    compare(
        f"`wg.read` of a {kind.upper()} of 1 s",
        lambda: [wg.read(short)[1] for _ in range(CLIPS)],
        "soundfile",
        lambda: [soundfile.read(short, dtype="float32")[1] for _ in range(CLIPS)],
        count=CLIPS,
    )
    compare(
        f"`wg.read` of 4 s of a long {kind.upper()}, resampled",
        lambda: [wg.read(long, start=start, **part) for start in starts],
        "soundfile and soxr",
        lambda: [part_by_soundfile(start) for start in starts],
        count=len(starts),
    )
