"""Plays single notes on a StringSynth, and measures their spectra."""

import numpy as np

import wgplug as wg

from measure import (
    midi_hz,
    spectrum,
)


def play(pitch, seconds, rate=48000, velocity=100, **settings):
    """Return one held note, in mono."""
    return wg.StringSynth(**settings)([wg.Note(pitch, 0, 99, velocity)], seconds, rate, 1)[0]


def ring(pitch, seconds, rate=48000, **settings):
    """Return the part of a note that comes after its excitation has ended."""
    skip = 6 / midi_hz(pitch) + 0.02
    return play(pitch, skip + seconds, rate, **settings)[round(skip * rate) :]


def levels(audio, hz, rate=48000):
    """Return the amplitude near each of some frequencies."""
    frequencies, amplitudes = spectrum(audio, rate)
    return np.array([amplitudes[np.abs(frequencies - f) < 12].max() for f in np.atleast_1d(hz)])


def centroid(audio):
    """Return the spectral centroid in Hz, which is higher for a brighter sound."""
    hz, amplitudes = spectrum(audio, 48000)
    return np.sum(hz * amplitudes) / np.sum(amplitudes)
