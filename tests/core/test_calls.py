"""The call to an effect: layouts, sample types, limits and bad audio.

All effects share this code, and it runs before any kernel does. It is therefore tested once for
each route that audio can take. tests/contract checks that no effect has a call of its own.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import noise, sine
from subjects import SUBJECTS

pytestmark = pytest.mark.usefixtures("kernels")
RATE = 48000

# One kernel without latency and one with it, and containers with and without hosted plugins.
ROUTES = [
    "Chorus-automated",
    "SoftClip",
    "Chain",
    "Chain-empty",
    "Chain-hosting",
    "Mix",
    "Mix-hosting",
]


@pytest.fixture(params=ROUTES)
def make(request):
    return SUBJECTS[request.param]


def test_every_layout_and_type_gives_the_same_sound(make):
    whole = (noise(2, 3000) * 128).astype(np.int8)
    audio = whole / np.float32(128)
    processor = make()
    expected = processor(audio, RATE)
    unaligned = np.frombuffer(b"\0" + audio.tobytes(), "f4", offset=1).reshape(audio.shape)
    for same in (
        audio.astype(np.float64),
        audio.astype(">f4"),
        audio.astype(np.float16),
        audio.tolist(),
        unaligned,
        np.asfortranarray(audio),
        np.repeat(audio, 3, axis=1)[:, ::3],
        audio[::-1, ::-1].copy()[::-1, ::-1],
        whole,
        whole.astype(np.int16) << 8,
        whole.astype(np.int32) << 24,
    ):
        assert_array_equal(processor(same, RATE), expected)
    assert_array_equal(processor(audio.T.copy(), RATE), expected.T)
    assert_array_equal(processor(audio.T, RATE), expected.T)
    mono = processor(audio[0], RATE)
    assert_array_equal(processor(audio[:1], RATE), mono[None])
    assert_array_equal(processor(audio[:1].T, RATE), mono[:, None])


@pytest.mark.parametrize("shape", [(2, 2), (2, 1), (1, 2), (16, 32)])
def test_an_ambiguous_shape_names_the_keyword_that_settles_it(make, shape):
    audio = noise(*shape)
    with pytest.raises(ValueError, match="layout='channels_first'"):
        make()(audio, RATE)
    first = make()(audio, RATE, layout="channels_first")
    assert_array_equal(make()(audio.T, RATE, layout="channels_last"), first.T)


@pytest.mark.parametrize("last", [1, 2])
def test_a_stream_remembers_its_layout(make, last):
    audio = noise(500 + last, 2)
    expected = make()(audio, RATE, reset=False)
    processor = make()
    blocks = [processor(block, RATE, reset=False) for block in (audio[:500], audio[500:])]
    assert_allclose(np.vstack(blocks), expected, atol=1e-5)
    assert processor.flush().shape == (processor.latency_samples(RATE), 2)


def test_input_past_a_limit_is_refused(make):
    processor, audio = make(), noise(100)
    for rate in (7999, 384001, 0, float("nan"), "48000", None):
        with pytest.raises(ValueError, match="sample_rate must be 8000 to 384000"):
            processor(audio, rate)
    with pytest.raises(ValueError, match="1 to 64 channels"):
        processor(noise(65, 100), RATE)
    with pytest.raises(ValueError, match="dimensions"):
        processor(noise(2, 2, 100), RATE)
    with pytest.raises(ValueError, match="buffer_size"):
        processor(audio, RATE, buffer_size=0)
    with pytest.raises(ValueError, match="layout"):
        processor(audio, RATE, layout="stereo")
    for wrong in (audio.astype(complex), np.zeros(100, np.uint8), "in.wav", None):
        with pytest.raises(TypeError, match="floats or signed integers"):
            processor(wrong, RATE)


def test_a_stream_refuses_a_change_of_format(make):
    processor = make()
    processor(noise(2, 100), RATE, reset=False)
    for audio, rate in ((noise(2, 100), 44100), (noise(100), RATE)):
        with pytest.raises(ValueError, match=r"call reset\(\)"):
            processor(audio, rate, reset=False)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30])
@pytest.mark.parametrize("reset", [False, True])
def test_bad_audio_names_its_frame_and_harms_nothing(make, bad, reset):
    audio, processor = noise(2, 2000), make()
    spoilt = audio.copy()
    spoilt[1, 1234] = spoilt[0, 1500] = bad
    first = processor(audio[:, :700], RATE, reset=False)
    for array in (spoilt, spoilt.T.copy(), spoilt.astype(float)):
        with pytest.raises(ValueError, match="at frame 1234 of channel 1"):
            processor(array, RATE, reset=reset)
    rest = processor(audio[:, 700:], RATE, reset=False)
    assert_allclose(np.hstack([first, rest]), make()(audio, RATE, reset=False), atol=1e-5)


def test_the_tail_stops_at_60_seconds():
    out = wg.StringResonator(decay_seconds=120)(sine(110, 1, 8000), 8000, tail=True)
    assert len(out) == 61 * 8000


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
