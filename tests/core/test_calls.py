"""What the call to a processor does with its arguments. All processors share this code."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wgplug as wg

from measure import sine

pytestmark = pytest.mark.usefixtures("kernels")
RATE = 48000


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
