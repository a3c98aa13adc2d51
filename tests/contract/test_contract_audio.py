"""The contract of every processor: calls, arrays, streams, bad audio and copies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import db, impulse, in_blocks, noise
from subjects import SUBJECTS, copies

pytestmark = pytest.mark.usefixtures("kernels")
RATE = 48000


@pytest.fixture(params=SUBJECTS)
def make(request):
    return SUBJECTS[request.param]


def test_call_returns_new_float32_and_leaves_the_input(make):
    audio = noise(2, 3000)
    audio.flags.writeable = False
    processor = make()
    out = processor(audio, RATE)
    assert (out.dtype, out.shape) == (np.float32, audio.shape)
    assert not np.shares_memory(out, audio)
    assert np.abs(out).max() > 0.01
    assert_array_equal(audio, noise(2, 3000))
    assert_array_equal(processor.process(audio, RATE, 8192, True), out)
    assert_allclose(processor(audio, RATE, buffer_size=100), out, atol=1e-5)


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


@pytest.mark.parametrize("shape", [(0,), (1, 0), (2, 0), (0, 2), (1,), (1, 1), (2, 3), (5, 2)])
def test_empty_and_tiny_audio(make, shape):
    assert make()(noise(*shape), RATE).shape == shape
    assert make()(noise(*shape), RATE, reset=False).shape == shape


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


@pytest.mark.parametrize("rate", [8000, 44100, 384000])
def test_64_channels_do_not_leak_into_each_other(make, rate):
    audio = np.zeros((64, rate // 50), "f")
    audio[62:] = noise(rate // 50)
    out = make()(audio, rate)
    assert_allclose(out[62], make()(audio[62:], rate)[0], atol=1e-6)
    assert not out[:62].any()
    if "WaveguideReverb" not in repr(make()):  # where a pair of channels shares a room
        audio[63] = 0
        assert not make()(audio, rate)[63].any()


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


@given(sizes=st.lists(st.integers(0, 70) | st.integers(0, 3000), max_size=6))
def test_any_split_gives_the_one_call_result(make, sizes):
    audio, processor = noise(2, 11000), make()
    streamed = in_blocks(processor, audio, RATE, [*sizes, 211])
    assert_allclose(streamed[:, processor.latency_samples(RATE) :], make()(audio, RATE), atol=1e-5)


def test_one_frame_at_a_time(make):
    audio, processor = noise(2, 1200), make()
    streamed = in_blocks(processor, audio, 44100, [1])
    assert_allclose(
        streamed[:, processor.latency_samples(44100) :], make()(audio, 44100), atol=1e-5
    )


def test_reset_and_flush_both_leave_a_new_processor(make):
    audio, processor = noise(4000), make()
    expected = make()(audio, RATE, reset=False)
    for end in (processor.reset, processor.flush):
        processor(noise(3333, seed=1), RATE, reset=False)
        end()
        assert_array_equal(processor(audio, RATE, reset=False), expected)
    assert_array_equal(processor(audio, RATE), make()(audio, RATE))


def test_streaming_on_after_a_whole_call_joins_up_or_warns(make):
    audio, processor = noise(4000), make()
    first = processor(audio[:1500], RATE)
    if processor.latency_samples(RATE):
        with pytest.warns(UserWarning, match=r"call reset\(\)") as caught:
            processor(audio[1500:], RATE, reset=False)
        assert caught[0].filename == __file__
    else:
        joined = np.hstack([first, processor(audio[1500:], RATE, reset=False)])
        assert_allclose(joined, make()(audio, RATE), atol=1e-5)


def test_a_stream_refuses_a_change_of_format(make):
    processor = make()
    processor(noise(2, 100), RATE, reset=False)
    for audio, rate in ((noise(2, 100), 44100), (noise(100), RATE)):
        with pytest.raises(ValueError, match=r"call reset\(\)"):
            processor(audio, rate, reset=False)


def test_the_tail_ends_where_the_sound_falls_below_90_dbfs(make):
    audio, processor = noise(2, 12000), make()
    out = processor(audio, RATE, tail=True)
    longer = make()(np.pad(audio, ((0, 0), (0, out.shape[1] + RATE))), RATE)
    assert_allclose(out, longer[:, : out.shape[1]], atol=1e-5)
    assert db(longer[:, out.shape[1] :]).max() <= -90
    assert out.shape[1] == 12000 or db(out[:, -1]).max() > -90

    processor.reset()
    streamed = np.vstack([processor(audio.T, RATE, reset=False), processor.flush(tail=True)])
    assert_allclose(streamed[processor.latency_samples(RATE) :].T, out, atol=1e-5)
    assert_array_equal(processor(audio.T, RATE, reset=False, tail=True), streamed)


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


def test_denormals_are_flushed_and_the_callers_mode_comes_back(make):
    """Arithmetic on denormals is what makes decayed silence slow; benches/ times it."""
    processor = wg.Chain([make(), wg.Gain(0)])
    out = processor(impulse(RATE // 2, size=1e-34), RATE)
    tiny = np.finfo("f").tiny
    assert not np.any((out != 0) & (np.abs(out) < tiny))
    assert np.float32(tiny) / np.float32(4) * np.float32(4) == tiny


def test_copies_have_the_settings_and_start_silent(make, tmp_path):
    audio, original = noise(2, 6000), make()
    expected = make()(audio, RATE, reset=False)
    original(noise(2, 999, seed=1), RATE, reset=False)
    for twin in copies(original, tmp_path):
        assert type(twin) is type(original)
        assert repr(twin) == repr(original)
        assert_array_equal(twin(audio, RATE, reset=False), expected)
