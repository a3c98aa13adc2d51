"""process_clips, and the fast path that a whole signal takes."""

import tracemalloc

import numpy as np
import pedalboard
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

RATE = 16000
BOARD = wg.Chain(
    [
        wg.SoftClip(drive_db=wg.Uniform(0, 24), oversample=wg.OneOf([1, 2, 8])),
        wg.OneOf([wg.Flanger(through_zero=wg.OneOf([True, False])), wg.Chorus(), wg.Leslie()]),
        wg.Maybe(wg.WaveguideReverb(size=wg.Uniform(0, 1), decay_seconds=0.3), 0.7),
    ]
)


def clips_of(*shape):
    return np.random.default_rng(0).uniform(-0.5, 0.5, shape).astype(np.float32)


def built(processor, audio, **options):
    """Process a signal by the general path, which a Mix always takes."""
    return wg.Mix([processor])(audio, RATE, **options)


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize(
    ("shape", "layout"),
    [((20, 900), None), ((20, 2, 900), None), ((20, 900, 2), "channels_last"), ((3, 4, 4), None)],
)
def test_an_array_gives_an_array(shape, layout, jobs, kernels):
    clips = clips_of(*shape)
    clips.flags.writeable = False
    out = BOARD.process_clips(clips, RATE, seed=5, jobs=jobs, layout=layout)
    assert (out.shape, out.dtype) == (shape, np.float32)
    for index, clip in enumerate(clips):
        assert_array_equal(
            out[index], built(BOARD.draw(5, index), clip, layout=layout or "channels_first")
        )


def test_a_list_of_any_lengths_layouts_and_types_gives_a_list():
    integers = (clips_of(300) * 32767).astype(np.int16)
    clips = [clips_of(700), clips_of(0), clips_of(2, 90), clips_of(500, 3).astype(float), integers]
    out = BOARD.process_clips(iter(clips), RATE, seed=1)
    assert type(out) is list
    for index, clip in enumerate(clips):
        assert_array_equal(out[index], built(BOARD.draw(1, index), clip))


def test_no_clips():
    assert BOARD.process_clips([], RATE) == []
    assert BOARD.process_clips(np.zeros((0, 2, 99)), RATE, tail=True).shape == (0, 2, 99)


def test_indices_make_a_batch_of_a_larger_set():
    clips, some = clips_of(10, 500), np.array([7, 2])
    whole = BOARD.process_clips(clips, RATE, seed=3)
    assert_array_equal(BOARD.process_clips(clips[some], RATE, seed=3, indices=some), whole[some])


@pytest.mark.parametrize(("shape", "layout"), [((5, 500), None), ((5, 500, 2), "channels_last")])
def test_tails_are_padded_to_the_longest(shape, layout):
    clips = clips_of(*shape)
    apart = BOARD.process_clips(list(clips), RATE, tail=True)
    together = BOARD.process_clips(clips, RATE, tail=True, layout=layout)
    assert together.shape[1] == max(map(len, apart)) > min(map(len, apart))
    for row, clip in zip(together, apart, strict=True):
        assert_array_equal(row[: len(clip)], clip)
        assert not row[len(clip) :].any()


class Echo:
    """A hosted effect with a state of its own."""

    def reset(self):
        self.last = 0

    def __call__(self, audio, sample_rate):
        out, self.last = audio + self.last, audio.mean()
        return out


def test_each_clip_starts_from_silence_and_the_chain_s_own_stream_goes_on():
    chain = wg.Chain([wg.StringResonator(), pedalboard.Delay(0.01, 0.9), Echo()])
    clips = np.zeros((40, 800), np.float32)
    clips[::2] = 0.3
    out = chain.process_clips(clips, RATE, jobs=4)
    assert not out[1::2].any()
    assert (out[::2] == chain(clips[0], RATE)).all()
    reverb, audio = wg.WaveguideReverb(), clips_of(4000)
    first = reverb(audio[:2000], RATE, reset=False)
    reverb.process_clips(clips, RATE)
    assert_array_equal(np.r_[first, reverb(audio[2000:], RATE, reset=False)], reverb(audio, RATE))


def test_a_hosted_object_s_noise_is_never_repeated():
    class Noise:
        random = None

        def __call__(self, audio, sample_rate):
            return audio + self.random.random(audio.shape)

    noise = Noise()
    noise.random = np.random.default_rng(0)
    calls = [wg.Chain([noise]).process_clips(np.zeros((8, 9)), RATE, jobs=2) for _ in range(2)]
    assert len(np.unique(np.vstack(calls), axis=0)) == 16


def test_subclasses_keep_their_members_attributes_and_calls():
    class Phone(wg.Chain):
        def __init__(self, name):
            super().__init__([wg.HighpassFilter(300)])
            self.name = name

        def __call__(self, audio, sample_rate):
            return -super().__call__(audio, sample_rate)

    phone, clips = Phone("old"), clips_of(2, 99)
    phone.append(wg.Gain(wg.Uniform(-30, -20)))
    drawn = phone.draw(0, 1)
    assert (type(drawn), drawn.name, len(drawn)) == (Phone, "old", 2)
    assert_array_equal(phone.process_clips(clips, RATE)[1], -wg.Chain(drawn)(clips[1], RATE))


class Tensor:
    """Stands in for a tensor that offers only DLPack."""

    def __init__(self, array):
        self.array = array

    def __dlpack__(self, **options):
        return self.array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


def test_a_tensor_by_dlpack():
    clips = clips_of(3, 2, 400)
    assert_array_equal(BOARD.process_clips(Tensor(clips), RATE), BOARD.process_clips(clips, RATE))


@pytest.mark.parametrize("library", ["torch", "jax.numpy"])
def test_tensors_of_a_real_library(library):
    module = pytest.importorskip(library)
    clips = np.round(clips_of(3, 2, 400) * 64) / 64  # bfloat16 holds these exactly
    tensors = [module.asarray(clips), module.asarray(clips, dtype=module.bfloat16)]
    if library == "torch":
        tensors.append(module.tensor(clips, requires_grad=True))
    for tensor in (*tensors, *map(list, tensors)):
        assert_array_equal(BOARD.process_clips(tensor, RATE), BOARD.process_clips(clips, RATE))


@pytest.mark.parametrize("jobs", [1, 4])
def test_the_first_bad_clip_is_named(jobs):
    clips = clips_of(60, 2, 300)
    clips[17, 1, 3] = clips[18, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"^clip 17: audio has NaN at frame 3 of channel 1"):
        BOARD.process_clips(clips, RATE, jobs=jobs)
    with pytest.raises(TypeError, match=r"^clip 1: audio must be"):
        BOARD.process_clips([clips[0], "a.wav"], RATE, jobs=jobs)


def test_a_warning_comes_once_with_its_first_clip():
    with pytest.warns(UserWarning, match="^clip 0: StringResonator: frequency_hz") as caught:
        wg.StringResonator(frequency_hz=4000).process_clips(clips_of(9, 99), 8000, jobs=2)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("clips", "options", "message"),
    [
        (np.zeros(99), {}, "`process` takes a single clip"),
        (np.zeros((2, 2, 2, 99)), {}, "not shape"),
        (np.zeros((2, 99, 2)), {}, "layout='channels_last'"),
        ("a.wav", {}, "a list or an array"),
        (np.zeros((2, 99)), {"indices": [1]}, "one for each of 2 clips"),
        (np.zeros((2, 99)), {"jobs": 0}, "jobs must be"),
        (np.zeros((2, 99)), {"seed": None}, "seed must be"),
        (np.zeros((2, 99)), {"duration": 1}, "duration is for instruments"),
        (np.zeros((2, 99)), {"layout": "last"}, "layout must be"),
    ],
)
def test_a_wrong_call(clips, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BOARD.process_clips(clips, RATE, **options)


def test_memory_beyond_the_output_does_not_grow():
    def extra_bytes(count):
        clips = np.zeros((count, 200), np.int16)
        tracemalloc.start()
        out = BOARD.process_clips(clips, RATE)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - out.nbytes

    assert extra_bytes(3000) < extra_bytes(300) + 50_000


class TestTheFastPath:
    def test_stages_that_are_used_again_keep_nothing_of_the_last_call(self):
        chain = wg.Chain([wg.SoftClip(bias=0.3), wg.Chorus(feedback=0.5), wg.WaveguideReverb()])
        audio = clips_of(2, 3000)
        chain(audio[:, ::-1], RATE)
        chain[0].oversample, chain[1].voices, chain[2].size = 2, 6, 1
        assert_array_equal(chain(audio, RATE), built(chain, audio))

    def test_a_stream_goes_on_from_it_even_after_an_edit(self):
        chain, audio = wg.Chain([wg.Chorus(), wg.WaveguideReverb()]), clips_of(3000, 2)
        whole = built(chain, audio)
        first = chain(audio[:2998], RATE)
        chain.append(wg.Gain(-20))
        assert_allclose(np.r_[first, 10 * chain(audio[2998:], RATE, reset=False)], whole, atol=1e-6)

    def test_its_tail_can_be_flushed_even_after_bad_audio(self):
        reverb, audio = wg.WaveguideReverb(decay_seconds=0.2), clips_of(900)
        first = reverb(audio, RATE)
        with pytest.raises(ValueError, match="NaN"):
            reverb(audio * np.nan, RATE)
        assert_array_equal(np.r_[first, reverb.flush(tail=True)], reverb(audio, RATE, tail=True))
