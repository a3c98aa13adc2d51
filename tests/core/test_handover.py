"""Stages handed over: to the live callback, and to one with another layout."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug import _kernels
from wgplug._live.conductor import Conductor

from measure import click_db, impulse, noise, rms, sine
from subjects import EFFECTS, automated

RATE = 48000


def on_a_deck(processor):
    """The live callback with no device: its conductor, and a function that runs mono audio."""
    callback = _kernels.engine.Callback(RATE, 1, 1, None, 0)
    conductor = Conductor(callback, RATE, 1)
    conductor.swap(processor)

    def run(audio):
        out = np.empty_like(audio)
        callback.render(audio.view(np.uint8), out.view(np.uint8), False)
        return out

    return conductor, run


@pytest.mark.parametrize("kind", EFFECTS.values())
def test_every_effect_sounds_the_same_live(kind):
    audio, (_, run) = noise(9600) / 20, on_a_deck(automated(kind))
    out = np.hstack([run(block) for block in np.split(audio, 75)])
    assert_allclose(out, automated(kind)(audio, RATE, reset=False), atol=1e-6)


def test_a_new_model_keeps_the_controllers_and_plays_each_note_once():
    controllers = [([0xB0, 7, 60], 0), ([0xE0, 0, 127], 0), wg.Note("A2", 0.05, 1)]
    changed, steady = wg.load("harp"), wg.load("harp")
    changed.model = wg.load("bass").model
    for synth in (changed, steady):
        synth(controllers, 0.02, reset=False)
    changed.model = steady.model
    expected = steady([], 0.5, reset=False)
    assert rms(expected) > 1e-3
    assert_allclose(changed([], 0.5, reset=False), expected, atol=1e-5)


def test_a_stream_of_changes_does_not_click_and_the_last_one_arrives():
    mesh, tone = wg.Mesh(decay_seconds=0.02), sine(233, 2, amplitude=0.1)
    out = []
    for k, block in enumerate(np.split(tone, 750)):
        mesh.width = 5 + min(k, 300) % 17
        out.append(mesh(block, RATE, reset=False))
    assert click_db(np.hstack(out)[9600:], RATE) < -75
    expected = wg.Mesh(mesh.width, decay_seconds=0.02)(tone, RATE)
    assert_allclose(np.hstack(out)[-9600:], expected[-9600:], atol=1e-5)


@pytest.mark.parametrize("wait", [0, 3])
def test_live_a_new_shape_joins_its_curves_where_they_are(wait):
    tube = wg.Tube([1], wg.Curve([(0, 2), (0.01, 0.1)]))
    conductor, run = on_a_deck(tube)
    run(noise(2 * RATE))
    for areas in [[1, 2]] * bool(wait) + [[1, 3]]:
        tube.areas = areas
        conductor.catch_up()
        run(np.zeros(100 * wait + 1, "f"))
    run(np.zeros(round(0.7 * RATE), "f"))
    expected = wg.Tube([1, 3], 0.1)(impulse(2000), RATE)
    assert_allclose(run(impulse(2000)), expected, atol=1e-4)
