import gc
import weakref

import numpy as np
import pedalboard
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import click_db, db, impulse, in_blocks, noise, sine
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


def test_the_tail_stops_at_60_seconds():
    out = wg.StringResonator(decay_seconds=120)(sine(110, 1, 8000), 8000, tail=True)
    assert len(out) == 61 * 8000


def test_gain_follows_a_curve_in_decibels():
    curve = wg.Curve([(0.1, -20), (0.3, 0), (0.3, -6)])
    out = db(in_blocks(wg.Gain(curve), np.ones(24000, "f"), RATE, [1000]))
    time = np.arange(24000) / RATE
    assert_allclose(out[:14300], np.interp(time, [0.1, 0.3], [-20, 0])[:14300], atol=1e-3)
    assert_allclose(out[14464:], -6, atol=1e-5)


def test_a_curve_set_while_streaming_runs_on_the_streams_clock():
    gain = wg.Gain()
    gain(np.ones(RATE, "f"), RATE, reset=False)
    gain.gain_db = wg.Curve([(0, 0), (2, -40)])
    out = db(gain(np.ones(RATE, "f"), RATE, reset=False))
    assert out[0] == 0
    assert out[RATE // 2] == pytest.approx(-30, abs=1e-3)


@pytest.mark.parametrize(
    "points",
    [[], 3, "ab", [0, 1], [(0, 1, 2)], [(1, 0), (0, 1)], [(-1, 0)], [(0, np.nan)], [(0, "1")]],
)
def test_a_malformed_curve_is_refused(points):
    with pytest.raises(ValueError, match="Curve"):
        wg.Curve(points)


def test_numpy_numbers_are_numbers():
    curve = wg.Curve(np.array([[0, 1], [2, 3]]))
    assert curve == wg.Curve([(0, 1), (2, 3)])
    chorus = wg.Chorus(np.float32(0.5), voices=np.int64(2))
    assert repr(chorus) == repr(wg.Chorus(0.5, voices=2))
    assert chorus(noise(100), np.int64(RATE), np.int32(64)).shape == (100,)


def test_a_chain_has_no_parameters_to_set():
    with pytest.raises(AttributeError, match="set it on one of the members"):
        wg.Chain([wg.Chorus()]).mix = 0.3


@pytest.mark.parametrize("peak", [100, 30000, 8e6])
def test_integers_that_were_cast_to_float_get_a_warning(peak):
    samples = np.round(peak * np.sin(np.arange(4800) / 20))
    for audio in (samples, samples.astype("f4"), samples / 2, samples.astype(int).tolist()):
        with pytest.warns(UserWarning, match="whole numbers up to .* full scale is 1"):
            wg.SoftClip()(audio, 48000)
    stream = wg.Gain()
    stream(np.zeros(99, "f4"), 48000, reset=False)
    with pytest.warns(UserWarning, match="whole numbers") as caught:
        blocks = [stream(block, 48000, reset=False) for block in np.split(samples.astype("f4"), 4)]
    assert len(caught) == 1
    assert_array_equal(np.concatenate(blocks), samples)


def test_loud_floats_impulses_and_real_integers_get_none(recwarn):
    wave = np.sin(np.arange(4800) / 20)
    for audio in (999 * wave, np.r_[1000.0, np.zeros(99)], (30000 * wave).astype("i2")):
        wg.Gain()(audio, 48000)
    assert not recwarn
