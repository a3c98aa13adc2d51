"""Chain and Mix."""

import gc
import weakref

import numpy as np
import pedalboard
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import click_db, impulse, noise, sine
from subjects import automated, five

pytestmark = pytest.mark.usefixtures("kernels")
RATE = 48000


def test_a_chain_is_its_effects_one_after_another():
    """Sweeps and curves must fall on the same audio although SoftClip makes their input late."""
    effects = [*five(), automated(wg.Gain), automated(wg.Flanger)]
    expected = audio = noise(2, 12000)
    for effect in effects:
        expected = effect(expected, RATE)
    assert_allclose(wg.Chain(effects)(audio, RATE)[:, :-300], expected[:, :-300], atol=1e-6)
    nested = wg.Chain([wg.Chain(effects[:2]), wg.Chain(), wg.Chain([wg.Chain(effects[2:])])])
    assert_array_equal(nested(audio, RATE), wg.Chain(effects)(audio, RATE))


@pytest.mark.parametrize("hosted", [[], [pedalboard.Resample(22050)], [lambda audio, _: -audio]])
def test_a_mix_adds_its_branches_in_time(hosted):
    branches = [wg.SoftClip(oversample=16), wg.Flanger(through_zero=True), wg.Chorus(), *hosted]
    audio = noise(2, 9000)
    expected = sum(branch(audio, RATE) for branch in branches)
    assert_allclose(wg.Mix(branches)(audio, RATE), expected, atol=1e-5)
    assert not wg.Mix()(audio, RATE).any()


def test_a_mix_waits_for_a_very_late_branch():
    late = wg.Chain([wg.Flanger(mix=0, through_zero=True)] * 10)
    mix = wg.Mix([late, wg.Gain()])
    assert mix.latency_samples(384000) == 19220
    assert_allclose(mix(noise(3000), 384000), 2 * noise(3000), atol=1e-6)


def test_a_mix_realigns_without_a_click_when_a_latency_changes():
    mix = wg.Mix([wg.SoftClip(-24, output_db=24), wg.Gain()])
    tone = sine(440, 1, amplitude=0.1)
    first = mix(tone[:24000], RATE, reset=False)
    mix[0].oversample = 16
    out = np.hstack([first, mix(tone[24000:], RATE, reset=False), mix.flush()])
    assert click_db(out[1000:-1000], RATE) < -80
    assert_allclose(out[-9000:-500], 2 * tone[-9000:-500], atol=1e-4)


def test_one_effect_can_stand_in_two_places():
    chorus, audio = wg.Chorus(), noise(5000)
    assert_array_equal(wg.Chain([chorus, chorus])(audio, RATE), chorus(chorus(audio, RATE), RATE))
    one, other = wg.Chain([chorus]), wg.Chain([chorus])
    first = one(audio[:2000], RATE, reset=False)
    other(noise(777), RATE, reset=False)
    assert_array_equal(
        np.hstack([first, one(audio[2000:], RATE, reset=False)]), chorus(audio, RATE)
    )


def test_editing_a_chain_while_streaming_keeps_the_others_ringing():
    chain = wg.Chain([wg.StringResonator()])
    expected = wg.StringResonator()(impulse(3000), RATE)
    chain(impulse(1000), RATE, reset=False)
    chain.append(wg.Gain(-20))
    assert_allclose(chain(np.zeros(1000), RATE, reset=False), expected[1000:2000] / 10, atol=1e-8)
    del chain[1]
    assert_array_equal(chain(np.zeros(1000), RATE, reset=False), expected[2000:])


def test_a_chain_is_a_list():
    a, b, c = wg.Gain(1), wg.Gain(2), pedalboard.Gain(3)
    chain = wg.Chain(effect for effect in (a, b))
    chain.insert(0, c)
    chain[1], chain[2] = b, a
    assert (list(chain), len(chain), chain[-1], chain.index(b)) == ([c, b, a], 3, a, 1)
    assert list(chain[1:]) == [b, a]
    chain.remove(b)
    assert repr(chain) == "Chain([pedalboard.Gain(gain_db=3.0), Gain(gain_db=1.0)])"


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([wg.Chorus], r"write Chorus\(\)"),
        (["crunch"], r"wgplug.load\('crunch'\)"),
        ([3], "not 3"),
        (wg.Chorus(), "list of effects"),
    ],
)
def test_what_is_not_an_effect_is_refused(members, message):
    with pytest.raises(TypeError, match=message):
        wg.Chain(members)


def test_a_chain_cannot_contain_itself_or_nest_without_end():
    inner = wg.Mix()
    outer = wg.Chain([inner])
    with pytest.raises(ValueError, match="itself"):
        inner.append(outer)
    assert len(inner) == 0
    for _ in range(30):
        outer = wg.Chain([outer])
    with pytest.raises(ValueError, match="32 deep"):
        wg.Chain([outer])


def test_a_used_processor_is_freed_at_once():
    """A batch of thousands must not leave delay lines waiting for the garbage collector."""
    chain = wg.Chain(five())
    chain(noise(1000), RATE, reset=False)
    gone = weakref.ref(chain)
    gc.disable()
    try:
        del chain
        assert gone() is None
    finally:
        gc.enable()


def test_a_chain_has_no_parameters_to_set():
    with pytest.raises(AttributeError, match="set it on one of the members"):
        wg.Chain([wg.Chorus()]).mix = 0.3
