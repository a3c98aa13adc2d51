"""The usual augmentations beside audiomentations, on one thread."""

import numpy as np
import pytest

import wgplug as wg

TABLE = "clips"
RATE, ROUNDS = 16000, 15
OURS = {
    "noise": wg.AddNoise(wg.Uniform(5, 30)),
    "stretch": wg.TimeStretch(wg.Uniform(0.8, 1.25)),
    "pitch": wg.PitchShift(wg.Uniform(-4, 4)),
    "shift": wg.Shift(wg.Uniform(-0.5, 0.5)),
}


@pytest.mark.filterwarnings("ignore:invalid escape sequence", "ignore:.*removal in Python 3.13")
@pytest.mark.parametrize("seconds", [1, 10])
def test_drawn_clips(seconds, race):
    import audiomentations as am

    theirs = {
        "noise": am.AddGaussianSNR(5, 30, p=1),
        "stretch": am.TimeStretch(0.8, 1.25, p=1),
        "pitch": am.PitchShift(-4, 4, p=1),
        "shift": am.Shift(-0.5, 0.5, "seconds", rollover=False, fade_duration=0, p=1),
    }
    tune = [wg.Note(55 + 5 * k % 19, k / 4, 0.2) for k in range(40)]
    clips = wg.load("clarinet")(tune, 10, RATE, 1).reshape(-1, seconds * RATE).astype(np.float32)
    board, peer = wg.Chain(OURS), am.Compose(list(theirs.values()))
    race(
        f"Drawn noise, stretch, pitch and shift, on {seconds} s",
        lambda: board.process_clips(clips, RATE, jobs=1),
        "audiomentations",
        lambda: [peer(clip, RATE) for clip in clips],
        "ms",
        len(clips),
        ROUNDS,
    )
