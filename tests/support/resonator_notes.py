"""Makes a StringResonator ring, and measures its first partial."""

import wgplug as wg

from measure import (
    impulse,
    partial,
)

# Pairs of a MIDI pitch and an inharmonicity, which cover the strings of a piano and more.
STIFF_STRINGS = [
    *((note, b) for note in (21, 28, 33, 40, 47, 54, 60) for b in (1e-4, 2.3e-4, 4e-4)),
    *[(66, 6e-4), (72, 1e-3), (78, 1.6e-3), (84, 2.5e-3), (96, 8e-3), (105, 0.02)],
    *[(40, 2e-5), (40, 0.02), (64, 0.005), (45, 0), (72, 0), (84, 0), (97, 0)],
]


def ring(hz, rate=48000, seconds=1.0, size=1.0, **settings):
    """Return the free ringing after an impulse, from the time when both combs are full."""
    skip = round(3 * rate / hz) + 64
    string = wg.StringResonator(hz, mix=1, **settings)
    return string(impulse(skip + round(seconds * rate), size=size), rate)[skip:]


def first_partial(hz, rate, decay, **settings):
    """Return the measured frequency and T60 of the first partial."""
    seconds = min(decay / 3, 0.1 + 8 / hz)
    out = ring(hz, rate, seconds + 12.1 / hz, decay_seconds=decay, **settings)
    return partial(out, rate, hz, hz, seconds)
