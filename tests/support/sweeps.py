"""Measures effects that sweep a delay, such as the flanger and the chorus."""

import numpy as np

from measure import (
    db,
    delay_track,
    sine,
    spectrum,
)

RATE = 48000


def swept_ms(effect, channel=0, seconds=2):
    """Return the delay in milliseconds at each frame, without the first 999 frames."""
    return (
        1000 * delay_track(lambda x: effect(np.stack([x, x]), RATE)[channel], RATE, seconds)[999:]
    )


def stray_sidebands_db(effect, rate):
    """Play a 1 kHz sine, and return the level of the loudest line more than 200 Hz from it."""
    levels = []
    for channel in effect(np.stack([sine(1000, 5, rate)] * 2), rate)[:, rate:]:
        for stretch in (channel, *np.split(channel, 10)):  # a brief fault hides in a long window
            hz, amplitudes = spectrum(stretch, rate)
            levels.append(db(amplitudes[np.abs(hz - 1000) > 200].max() / amplitudes.max()))
    return np.max(levels)
