"""The contract of every kernel: it may start at any frame of a tick.

In an ensemble, a part's kernels rest until its first note, which can fall anywhere.
"""

import numpy as np
import pytest

import wgplug as wg

from measure import db, rms
from subjects import INSTRUMENT_SUBJECTS, SUBJECTS

pytestmark = pytest.mark.filterwarnings("ignore:.*a model has its own polarisations")
RATE, TICK = 48000, 64
ON_A_TICK, FRAMES = 10 * TICK, 3000
PARTS = {
    **{
        f"effect {name}": lambda make=make: wg.Chain([wg.StringSynth(), make()])
        for name, make in SUBJECTS.items()
        if "hosting" not in name
    },
    **{
        f"instrument {name}": make
        for name, make in INSTRUMENT_SUBJECTS.items()
        if name not in ("Ensemble", "Chain")
    },
}


def started_at(band, frame):
    # Late players come in on a tick and noise is drawn for each, so their sum would be random.
    for name in {"spread_seconds", "residual"} & set(getattr(band.channels[1], "_parameters", ())):
        setattr(band.channels[1], name, 0)
    notes = [wg.Note(pitch, frame / RATE) for pitch in (38, 62)]
    return band(notes, (frame + FRAMES) / RATE, RATE)[:, frame:]


@pytest.mark.parametrize("make", PARTS.values(), ids=PARTS)
def test_a_kernel_may_start_at_any_frame(make):
    used = wg.Ensemble({1: make()})
    expected = started_at(used, ON_A_TICK)
    assert expected.any()
    for frame in (ON_A_TICK + late for late in (1, 7, 32, TICK - 1)):
        out = started_at(wg.Ensemble({1: make()}), frame)
        assert abs(db(rms(out) / rms(expected))) < 1.5
        assert np.abs(out).max() < 1.5 * np.abs(expected).max()
        assert np.array_equal(started_at(used, frame), out)  # Nothing is left from before.
