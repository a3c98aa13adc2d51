"""Notes summed from sines, so that a calibration can be compared with the truth."""

from functools import cache

import numpy as np

import wgplug as wg

from measure import exponential

# Each row has the pitch in Hz, the inharmonicity, the T60, the rate and the first partial's dB.
NOTES = [
    (27.5, 2e-4, 20, 44100, -30),
    (55.3, 1e-4, 12, 48000, -24),
    (82.41, 2e-5, 6, 22050, 0),
    (196.7, 5e-4, 4, 96000, 0),
    (329.6, 3e-5, 1.5, 16000, 0),
    (1046, 2.5e-3, 2, 44100, 0),
    (2500, 1e-2, 0.8, 48000, 0),
]


def t60_of(k, first):
    """Return the decay time of partial k. The times are irregular, as a real string's are."""
    return first / (1 + 0.12 * (k - 1) + 0.004 * k**2) * (1 + 0.3 * np.sin(2.4 * (k - 1)))


def synthetic(hz=110, b=1e-4, t60=5, rate=44100, seconds=3, position=0.18, first_db=0, beat=0):
    """Return a plucked note with a little noise. `beat` detunes a second polarisation, in cents."""
    rng, frames = np.random.default_rng(round(hz)), round(seconds * rate)
    audio = rng.normal(0, 3e-5, frames)
    for k in range(1, 41):
        f = hz * k * np.sqrt((1 + b * k**2) / (1 + b))
        if f < 0.45 * rate:
            size = np.sin(np.pi * k * position) / k * (10 ** (first_db / 20) if k == 1 else 1)
            step = (2j * np.pi * f - np.log(1000) / t60_of(k, t60)) / rate
            wave = np.exp(2j * np.pi * rng.random()) * exponential(step, frames)
            if beat:
                wave *= 1 + 0.6 * exponential(
                    2j * np.pi * f * (2 ** (beat / 1200) - 1) / rate, frames
                )
            audio += 0.2 * size * wave.real
    return audio


@cache
def calibrated(*arguments, **options):
    """Return the calibration of a synthetic note at 44.1 kHz. Each is made only once."""
    return wg.calibrate(synthetic(*arguments, **options), 44100)
