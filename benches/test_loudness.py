"""The loudness meter beside pyloudnorm, and a loudness target beside pyloudnorm and ffmpeg."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pyloudnorm
import pytest
import soundfile

import wgplug as wg

TABLE = "loudness"
CD_RATE, SPEECH_RATE, ROUNDS = 44100, 16000, 3
# The drums are at -22 LUFS, with peaks 16 dB over that. So only the second target needs a limiter.
GAIN_ONLY_LUFS, LIMITED_LUFS = -23, -14


def drums(rate, channels, seconds):
    """Return (frames, channels) of kick drum, snare and hi-hat, with peaks at -6 dBFS."""
    time = np.arange(rate) / rate
    hiss = np.random.default_rng(0).normal(size=(channels, rate))

    def hits(period, delay, decay_seconds):
        return np.exp(-((time - delay) % period) / decay_seconds)

    kick = np.sin(2 * np.pi * 55 * time) * hits(0.5, 0, 0.05)
    snare = (np.sin(2 * np.pi * 190 * time) + 0.5 * hiss) * hits(0.5, 0.25, 0.03)
    hi_hat = np.diff(hiss, prepend=0) * hits(0.125, 0, 0.01)
    loop = kick + 0.4 * snare + 0.05 * hi_hat
    return np.tile(0.5 * loop / np.abs(loop).max(), seconds).T.astype(np.float32, order="C")


@pytest.fixture
def minute(tmp_path, monkeypatch):
    """A minute of 16-bit stereo in `in.wav`."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", drums(CD_RATE, 2, 60), CD_RATE)


def to_target(lufs):
    return wg.process_file(wg.Chain(), "in.wav", "ours.wav", overwrite=True, loudness_lufs=lufs)


@pytest.mark.parametrize(("rate", "channels", "seconds"), [(CD_RATE, 2, 10), (SPEECH_RATE, 1, 1)])
def test_the_meter(race, rate, channels, seconds):
    audio, meter = drums(rate, channels, seconds), pyloudnorm.Meter(rate)
    assert wg.loudness(audio, rate) == pytest.approx(meter.integrated_loudness(audio), abs=0.3)
    race(
        f"`wg.loudness` of {seconds} s in {'mono' if channels == 1 else 'stereo'}",
        lambda: wg.loudness(audio, rate),
        "pyloudnorm",
        lambda: meter.integrated_loudness(audio),
        "ms",
    )


@pytest.mark.usefixtures("minute")
def test_a_file_that_needs_only_a_gain(race):
    def peer():  # This has no ceiling and no dither, and it holds the whole file in memory.
        audio, rate = soundfile.read("in.wav", dtype="float32")
        loudness = pyloudnorm.Meter(rate).integrated_loudness(audio)
        audio *= 10 ** ((GAIN_ONLY_LUFS - loudness) / 20)
        soundfile.write("theirs.wav", audio, rate)

    name, ours = "A minute brought to a loudness, by gain", partial(to_target, GAIN_ONLY_LUFS)
    race(name, ours, "soundfile and pyloudnorm", peer, "ms", rounds=ROUNDS)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.usefixtures("minute")
def test_a_file_that_needs_the_limiter(race):
    before = to_target(GAIN_ONLY_LUFS)
    assert before.true_peak_db + LIMITED_LUFS - GAIN_ONLY_LUFS > 1
    # This is loudnorm's quicker way, in one pass. It needs two to land on its target.
    command = f"ffmpeg -v error -y -i in.wav -af loudnorm=I={LIMITED_LUFS}:TP=-1 -ar {CD_RATE}"
    race(
        "A minute brought to a loudness, with limiting",
        partial(to_target, LIMITED_LUFS),
        "ffmpeg's `loudnorm`",
        lambda: subprocess.run([*command.split(), "theirs.wav"], check=True),
        "ms",
        rounds=ROUNDS,
    )
