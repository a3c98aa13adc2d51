"""The contract of every processor: any split into blocks gives the same samples, bit for bit."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wgplug as wg

from measure import in_blocks, noise
from subjects import (
    INSTRUMENT_SUBJECTS,
    PHRASE,
    SUBJECTS,
    assert_same_samples,
    plucking,
    with_curves,
)

pytestmark = [
    pytest.mark.usefixtures("kernels"),
    pytest.mark.filterwarnings("ignore:.*a model has its own polarisations"),
    pytest.mark.filterwarnings("ignore:.*above MIDI 85 are too high"),
]
RATE = 48000

# Each row is a number of channels, and block sizes that are used over and over.
SPLITS = [
    (2, range(150)),  # every size up to several vectors, and beyond two steps of a curve
    (2, [64, 128, 256, 0, 512, 1024]),  # on the edges of the kernels' own blocks
    (2, [255, 257, 1, 511, 513, 63, 65, 2999]),  # just beside those edges
    (1, [7, 211, 0, 1500, 33]),
    (3, [811, 3, 70]),
]
any_sizes = st.lists(st.integers(0, 70) | st.integers(0, 3000), max_size=6)


def moving_synth(excitation, model=()):
    synth = with_curves(plucking(wg.StringSynth, model))
    synth.excitation = excitation
    return synth


# Each kind of voice is also played with a curve on every continuous parameter.
PLAYERS = INSTRUMENT_SUBJECTS | {
    "plucked-automated": lambda: moving_synth("pluck"),
    "struck-automated": lambda: moving_synth("strike"),
    "bowed-automated": lambda: moving_synth("bow"),
    "calibrated-automated": lambda: moving_synth("pluck", wg.load("piano").model),
}


def check_effect(effect, audio, rate, sizes):
    expected = effect(audio, rate)
    effect.reset()
    streamed = in_blocks(effect, audio, rate, sizes)[:, effect.latency_samples(rate) :]
    assert expected.any()
    assert_same_samples(streamed, expected, effect)


def check_instrument(instrument, frames, channels, sizes):
    expected = instrument(PHRASE, frames / RATE, RATE, channels)
    instrument.reset()
    blocks, sizes = [], itertools.cycle(sizes)
    while frames:
        size = min(next(sizes), frames)
        blocks.append(
            instrument([] if blocks else PHRASE, size / RATE, RATE, channels, reset=False)
        )
        frames -= size
    streamed = np.hstack([*blocks, instrument.flush()])[:, instrument.latency_samples(RATE) :]
    assert expected.any()
    assert_same_samples(streamed, expected, instrument)


@pytest.mark.parametrize("make", SUBJECTS.values(), ids=SUBJECTS)
class TestEveryEffect:
    def test_any_split_gives_the_one_call_result(self, make):
        for channels, sizes in SPLITS:
            check_effect(make(), noise(channels, 11000), RATE, sizes)

    def test_one_frame_at_a_time(self, make):
        check_effect(make(), noise(2, 1200), 44100, [1])

    def test_streaming_on_after_a_whole_call_joins_up_or_warns(self, make):
        audio, processor = noise(4000), make()
        first = processor(audio[:1500], RATE)
        if processor.latency_samples(RATE):
            with pytest.warns(UserWarning, match=r"call reset\(\)") as caught:
                processor(audio[1500:], RATE, reset=False)
            assert caught[0].filename == __file__
        else:
            joined = np.hstack([first, processor(audio[1500:], RATE, reset=False)])
            assert_same_samples(joined, make()(audio, RATE), processor)


@pytest.mark.parametrize("make", PLAYERS.values(), ids=PLAYERS)
class TestEveryInstrument:
    def test_any_split_gives_the_one_call_result(self, make):
        instrument = make()
        for channels, sizes in SPLITS:
            check_instrument(instrument, 12000, channels, sizes)

    def test_one_frame_at_a_time(self, make):
        check_instrument(make(), 800, 2, [1])


@pytest.mark.parametrize("name", ["Chain-automated", "Mix", "Mix-hosting"])
@given(sizes=any_sizes)
def test_random_splits_of_audio(name, sizes):
    """Chain-automated holds every effect, so each of them meets these splits."""
    check_effect(SUBJECTS[name](), noise(2, 6000), RATE, [*sizes, 211])


@given(sizes=any_sizes)
def test_random_splits_of_a_phrase(sizes):
    check_instrument(wg.Mix([moving_synth("pluck"), moving_synth("bow")]), 6000, 2, [*sizes, 811])
