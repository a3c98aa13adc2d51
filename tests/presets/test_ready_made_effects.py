"""The ready-made effects."""

import numpy as np
import pytest
import soundfile

import wgplug as wg
from wgplug._cli.demo import piece
from wgplug._presets.catalogue import find_type, ready_made
from wgplug._presets.files import describe_ready_made

from measure import db, rms

READY_EFFECTS = list(describe_ready_made(instruments=False))


def test_there_are_a_dozen_ready_made_effects_and_no_processor_hides_one():
    assert len(READY_EFFECTS) >= 12
    # The chorus `ensemble` is older than the class, and keeps the name; see test_ensemble.py.
    # `phaser` is one Phaser, so it takes all of that processor's settings. So do the other two.
    assert list(filter(find_type, ready_made())) == ["choir", "drawbar-organ", "ensemble", "phaser"]


@pytest.fixture(scope="module")
def guitar():
    return wg.load("steel-guitar")(piece())


def check_level(name, audio, rate):
    assert np.abs(wg.load(name)(audio, rate)).max() < 1
    audio = audio * 10 ** (-24 / 20) / rms(audio)
    out = wg.load(name)(audio, rate)
    assert np.abs(out).max() < 1
    assert abs(db(rms(out) / rms(audio))) < 6
    assert abs(out.mean()) < 1e-3
    assert rms(out - audio) > 0.1 * rms(audio)


@pytest.mark.parametrize("name", READY_EFFECTS)
def test_a_ready_made_effect_keeps_the_level(name, guitar):
    check_level(name, guitar, 48000)


@pytest.mark.parametrize("name", READY_EFFECTS)
@pytest.mark.parametrize("clip", ["guitar-harmonics", "drums", "voice-singing"])
def test_a_ready_made_effect_keeps_the_level_of_recordings(name, clip, data):
    audio, rate = soundfile.read(data / "clips" / f"{clip}.flac")
    check_level(name, audio - audio.mean(axis=0), rate)
