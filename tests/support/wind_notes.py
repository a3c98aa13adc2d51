"""Measures sustained notes, and lists the ready-made winds."""

import copy

import numpy as np
from scipy import ndimage, signal

from measure import db, exponential, spectrum

# The lowest and the highest sounding pitch of each real instrument.
RANGES = {
    "bassoon": (34, 75),
    "clarinet": (50, 94),
    "flute": (60, 96),
    "harmonica": (48, 96),
    "horn": (34, 77),
    "oboe": (58, 93),
    "saxophone": (49, 81),
    "trombone": (40, 74),
    "trumpet": (52, 86),
    "tuba": (28, 58),
}
LOBE_BINS = 7  # The main lobe of `spectrum`'s window reaches this far either way.


def steadied(synth):
    """Return a copy with no noise and no movement, so that its notes are exactly periodic."""
    synth = copy.copy(synth)
    for name in ("breath_noise", "wander", "flutter", "variation", "vibrato_cents", "tremolo_db"):
        setattr(synth, name, 0)
    return synth


def speaking_seconds(audio, rate, hz):
    """The time at which a note comes within 6 dB of the level of its second half."""
    window = round(np.ceil(0.008 * hz) * rate / hz)
    power = ndimage.uniform_filter1d(audio.astype(float) ** 2, window)
    return np.argmax(power > np.mean(power[len(power) // 2 :]) / 4) / rate


def mean_pitch_hz(audio, rate, near_hz):
    """The mean frequency of the partial near a frequency, from the advance of its phase."""
    shifted = audio * exponential(-2j * np.pi * near_hz / rate, len(audio))
    partial = signal.oaconvolve(shifted, np.blackman(round(5 * rate / near_hz)), "valid")
    return near_hz + np.diff(np.unwrap(np.angle(partial))).mean() * rate / (2 * np.pi)


def _harmonic_powers(audio, rate, hz):
    """The power at each multiple of a frequency, from the first. The last is all the rest."""
    frequencies, amplitudes = spectrum(audio, rate)
    numbers = np.round(frequencies / hz).astype(int)
    on = (np.abs(frequencies - numbers * hz) < LOBE_BINS * frequencies[1]) & (numbers > 0)
    powers = amplitudes**2 / np.sum(amplitudes**2)
    return np.r_[np.bincount(numbers[on], powers[on])[1:], powers[~on].sum()]


def harmonic_levels(audio, rate, hz, count):
    """The first harmonics' levels, in dB against the whole sound."""
    return db(_harmonic_powers(audio, rate, hz)[:count]) / 2


def stray_db(audio, rate, hz):
    """All that is not at a harmonic, such as aliases, DC or another note, against the whole."""
    return db(_harmonic_powers(audio, rate, hz)[-1]) / 2


def centroid_hz(audio, rate):
    frequencies, amplitudes = spectrum(audio, rate)
    return np.average(frequencies, weights=amplitudes)
