"""Compares instruments and calibrations with recordings of real strings."""

import numpy as np
import soundfile

import wgplug as wg

from measure import (
    band_envelopes,
    partial_errors,
)

# The name of each recording, and the ready-made instrument that was fitted to it.
RECORDINGS = {
    "guitar-steel-E2": "steel-guitar",
    "guitar-steel-Bb3": "steel-guitar",
    "guitar-nylon-D3": "nylon-guitar",
    "guitar-nylon-E4": "nylon-guitar",
    "guitar-electric-A2": "electric-guitar",
    "guitar-electric-C4": "electric-guitar",
    "bass-electric-E1": "bass",
    "bass-electric-A1": "bass",
    "harp-C3": "harp",
    "harp-A4": "harp",
    "piano-A1": "piano",
    "piano-C4": "piano",
    "piano-C6": "piano",
}


def as_recorded(name):
    """Load an instrument without its amplifier and cabinet, since the recordings have none."""
    synth = wg.load(name)
    synth.amplifier, synth.soundboard = 0, {**synth.soundboard, "colour": ()}
    return synth


def envelope_error(instrument, path):
    """The mean distance in dB from a recording, over octave bands and time, after one gain."""
    recording, rate = soundfile.read(path, always_2d=True)
    recording = recording[np.argmax(np.abs(recording[:, 0]) > 0.02 * np.abs(recording).max()) :, 0]
    ours = instrument([wg.Note(path.stem.rpartition("-")[2], 0, 9)], 2.4, rate, 1)[0]
    theirs, ours = band_envelopes(recording[: len(ours)], rate), band_envelopes(ours, rate)
    floor = theirs.max() - 50  # below it lie a recording's room and hiss
    ours -= np.median((ours - theirs)[theirs > floor + 20])
    ours, theirs = np.maximum(ours, floor), np.maximum(theirs, floor)
    return np.abs(ours - theirs)[np.maximum(ours, theirs) > floor].mean()


def play(found, seconds=2, rate=44100):
    """Play a calibration's own note on its synth, in mono."""
    return found.synth()([wg.Note(found.pitch, 0, 9)], seconds, rate, 1)[0]


def recording_errors(folder):
    """Yield each recording's distance in cents from its named pitch, and its `partial_errors`."""
    for stem in RECORDINGS:
        audio, rate = soundfile.read(folder / f"{stem}.flac", always_2d=True)
        found = wg.calibrate(audio, rate)
        errors = partial_errors(
            audio.mean(axis=1), play(found), rate, found.frequency_hz, found.inharmonicity
        )
        yield 100 * (found.pitch - wg.Note(stem.rpartition("-")[2]).pitch), *errors
