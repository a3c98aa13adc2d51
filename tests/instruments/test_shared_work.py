"""The string synth saves work when it has few voices or equal sides, and sounds no different."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgplug as wg


@pytest.mark.parametrize(
    "settings",
    [{"strings": 3, "polarisation": 0.5, "inharmonicity": 3e-4}, {"excitation": "bow"}],
    ids=["six loops", "bowed"],
)
def test_notes_add_up_as_the_voices_grow_and_shrink_in_number(settings, kernels):
    synth = wg.StringSynth(release_seconds=0.02, **settings)
    # The first notes end first, so that the later ones must move down to their lanes. Each has a
    # channel of its own, so that none is slurred from another.
    pairs = [
        [([0x90 + k, 40 + 5 * k, 100], 0.04 * k), ([0x80 + k, 40 + 5 * k, 0], 0.5 + 0.1 * k)]
        for k in range(9)
    ]
    together = synth([message for pair in pairs for message in pair], duration=2)
    apart = sum(synth(pair, duration=2) for pair in pairs)
    assert_allclose(together, apart, atol=2e-3 * np.abs(apart).max())


def test_equal_sides_part_as_if_each_had_run_all_along(kernels):
    guitar = wg.load("electric-guitar")
    guitar.width = 0
    played = [wg.Note("A2", duration=1), ([0xB0, 10, 20], 0.3)]
    shared = guitar(played, duration=0.6)
    guitar.pan = 1e-6  # The sides now differ from the first sample.
    assert_allclose(shared, guitar(played, duration=0.6), atol=1e-4 * np.abs(shared).max())
    assert np.std(shared[0, -4800:]) > 1.5 * np.std(shared[1, -4800:])
