"""`wgplug calibrate`."""

import numpy as np
import soundfile

import wgplug as wg
from wgplug._cli import run

from measure import db, partial_errors, rms
from synthetic_notes import synthetic


def test_the_command_writes_an_instrument_a_picture_and_a_resynthesis(here, capsys):
    low = synthetic(beat=1)
    soundfile.write("$low$ 音.mp3", np.c_[low, low], 44100)
    soundfile.write("high.flac", synthetic(330, rate=48000), 48000)
    command = ["calibrate", "$low$ 音.mp3", "high.flac", "-o", "mine.toml"]
    assert run([*command, "--plot", "fit.png", "--resynth", "copy.wav"]) == 0
    assert "A2 +" in capsys.readouterr().out
    assert [round(note["pitch"]) for note in wg.load("mine.toml").model] == [45, 64]
    assert (here / "fit.png").read_bytes().startswith(b"\x89PNG")
    copy, rate = soundfile.read("copy.wav")
    assert abs(db(rms(copy[:rate]) / rms(low[:rate]))) < 1
    assert partial_errors(low, copy, rate, 110, 1e-4)[1] < 1
    for arguments, message in [
        (command, "--overwrite"),
        ([*command[:3], "--resynth", "high.flac", "--overwrite"], "named twice"),
        ([*command[:3], "--plot", "fit.txt"], "must end in"),
        (["calibrate", "fit.png"], "fit.png: cannot"),
    ]:
        assert run(arguments) == 1
        assert message in capsys.readouterr().err
