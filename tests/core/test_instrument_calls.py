"""The call to an instrument: bad input, files and chains.

All instruments share this code, so it is tested once for each route that the notes can take.
"""

import tracemalloc

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import noise
from subjects import (
    INSTRUMENT_SUBJECTS,
    INSTRUMENTS,
    PHRASE,
)

RATE = 48000


@pytest.fixture(params=[*INSTRUMENTS, "cello", "piano", "Chain", "Mix"])
def make(request):
    return INSTRUMENT_SUBJECTS[request.param]


def test_a_file_is_the_same_as_the_array(make, tmp_path):
    for duration in (None, 0.1, 0.9):
        wg.render_file(make(), PHRASE, tmp_path / "out.wav", duration=duration, overwrite=True)
        assert_allclose(
            soundfile.read(tmp_path / "out.wav")[0].T, make()(PHRASE, duration), atol=1e-5
        )


def test_bad_input_is_refused_and_harms_nothing(make):
    instrument = make()
    first = instrument(PHRASE, 0.1, reset=False)
    for arguments, error, message in [
        ((noise(100), RATE), TypeError, "not audio"),
        (([60],), ValueError, "not 60"),
        (([], -1), ValueError, "duration must be"),
        (([], 80000), ValueError, "4 GiB"),
        (([], 1, 100), ValueError, "sample_rate"),
        (([], 1, RATE, 0), ValueError, "num_channels"),
        (([], 1, 44100), ValueError, r"call reset\(\)"),
    ]:
        with pytest.raises(error, match=message):
            instrument(*arguments, reset=False)
    joined = np.hstack([first, instrument([], 0.1, reset=False)])
    assert_allclose(joined, make()(PHRASE, 0.2, reset=False), atol=1e-5)


def test_an_instrument_stands_only_at_the_head_of_a_chain():
    with pytest.raises(ValueError, match="must come first"):
        wg.Chain([wg.Chorus(), wg.load("lead-guitar")])
    with pytest.raises(ValueError, match="all instruments or all effects"):
        wg.Mix([wg.StringSynth(), wg.Chorus()])
    with pytest.raises(TypeError, match="does not begin with an instrument"):
        wg.Chain([wg.Chorus()]).note_on(60)
    synth, chorus = wg.StringSynth(), wg.Chorus()
    assert_array_equal(wg.Chain([synth, chorus])(PHRASE, 0.3), chorus(synth(PHRASE, 0.3), RATE))


def test_rendering_to_a_file_takes_constant_memory(tmp_path):
    tracemalloc.start()
    result = wg.render_file(wg.StringSynth(), [wg.Note(60, 100)], tmp_path / "out.wav")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.frames > 101 * RATE  # 39 MB as one array
    assert peak < 16e6
