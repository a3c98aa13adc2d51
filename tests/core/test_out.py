"""`out=` and the fast paths give the samples of a plain call, and harm nothing on bad input."""

import inspect
import pickle

import numpy as np
import pedalboard
import pytest
from numpy.testing import assert_array_equal

import wgplug as wg

from measure import noise

RATE = 48000
LONG = 200_000  # A whole signal of this many frames is checked while it is processed.
EFFECTS = {
    "plain": wg.Flanger,
    "with latency": lambda: wg.Chain([wg.SoftClip(), wg.Chorus()]),
    "mix": lambda: wg.Mix([wg.Gain(-3), wg.CombPickup()]),
    "hosted": lambda: wg.Chain([wg.Chorus(), pedalboard.Gain(-3)]),
}


def targets(buffer):
    """Arrays to take the output for `buffer[..., 5:-5]`, which is the first of them."""
    audio = buffer[..., 5:-5]
    yield from (audio, buffer[..., 4:-6], buffer[..., 8:-2], audio[..., ::-1])
    yield from (np.empty_like(audio), np.empty(audio.shape[::-1], "f").T)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("name", EFFECTS)
@pytest.mark.parametrize("reset", [True, False])
@pytest.mark.parametrize("shape", [(1013,), (2, 1013), (1013, 12)])
def test_out_gets_the_same_samples_wherever_it_lies(name, reset, shape):
    effect, plain, buffer = EFFECTS[name](), EFFECTS[name](), noise(*shape)
    for out in targets(buffer):
        buffer[...] = noise(*shape)
        is_in_place = out.__array_interface__ == buffer[..., 5:-5].__array_interface__
        audio = out if is_in_place else buffer[..., 5:-5]
        expected = plain(audio.copy(), RATE, reset=reset)
        assert effect(audio, RATE, reset=reset, out=out) is out
        assert_array_equal(out, expected)


def test_out_takes_the_output_for_integers_and_lists():
    out = np.zeros(2, "f")
    assert wg.Gain(0)(np.array([16384, -32768], np.int16), RATE, out=out).tolist() == [0.5, -1]
    assert wg.Gain(0)([0.25, 0], RATE, out=out).tolist() == [0.25, 0]


@pytest.mark.parametrize("reset", [True, False])
@pytest.mark.parametrize(
    ("out", "options", "error", "reason"),
    [
        (np.zeros(100), {}, TypeError, "not a float64 array"),
        ([0.0] * 100, {}, TypeError, "not a list"),
        (np.zeros(99, "f"), {}, ValueError, r"shape, \(100,\), not \(99,\)"),
        (np.broadcast_to(np.float32(0), 100), {}, ValueError, "read-only"),
        (np.zeros(100, "f"), {"tail": True}, ValueError, "tail=True"),
    ],
)
def test_a_wrong_out_is_refused_and_the_stream_goes_on(out, options, error, reason, reset):
    effect, audio = wg.Chorus(), noise(1100)
    first = effect(audio[:1000], RATE, reset=False)
    with pytest.raises(error, match=reason):
        effect(audio[1000:], RATE, reset=reset, out=out, **options)
    rest = effect(audio[1000:], RATE, reset=False)
    assert_array_equal(np.hstack([first, rest]), wg.Chorus()(audio, RATE))


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("shape", [(LONG,), (LONG, 2)])
def test_a_nan_late_in_a_long_signal_harms_neither_the_sound_nor_the_array(shape, in_place):
    effect, audio = wg.Chorus(), noise(*shape)
    first, bad = effect(audio[:1000], RATE), audio.copy()
    bad[-1] = np.nan
    with pytest.raises(ValueError, match=str(LONG - 1)):
        effect(bad, RATE, out=bad if in_place else None)
    assert_array_equal(bad[:-1], audio[:-1])
    rest = effect(audio[1000:], RATE, reset=False)
    assert_array_equal(np.concatenate([first, rest]), wg.Chorus()(audio, RATE))


def test_a_stream_reads_its_arguments_as_python_would():
    effect, block = wg.Chain([wg.Gain(-6)]), noise(64)
    expected = effect(block, RATE, reset=False)
    assert_array_equal(effect(block, np.int32(RATE), 64, False), expected)
    assert_array_equal(effect.process(audio=block, sample_rate=48e3, reset=0), expected)
    for arguments, options in [((RATE, 64, False), {}), ((RATE,), {"sample_rate": RATE})]:
        with pytest.raises(TypeError, match="multiple values"):
            effect(block, *arguments, reset=False, **options)
    with pytest.raises(TypeError, match="rest"):
        effect(block, RATE, reset=False, rest=1)
    with pytest.raises(ValueError, match="buffer_size"):
        effect(block, RATE, buffer_size=0, reset=False)
    with pytest.raises(ValueError, match="44100"):
        effect(block, 44100, reset=False)


def test_process_is_still_an_ordinary_method():
    method = wg.Gain(-6).process
    assert list(inspect.signature(method).parameters)[:2] == ["audio", "sample_rate"]
    assert_array_equal(pickle.loads(pickle.dumps(method))([1.0], RATE), method([1.0], RATE))
