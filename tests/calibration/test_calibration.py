"""Calibration against notes summed from sines, and against the recordings."""

import pickle

import numpy as np
import pytest
import soundfile
from scipy import signal

import wgplug as wg

from measure import cents, db, midi_hz, noise, sine
from recordings import recording_errors
from synthetic_notes import NOTES, synthetic, t60_of


@pytest.mark.parametrize(("hz", "b", "t60", "rate", "first_db"), NOTES)
def test_pitch_stiffness_and_decay_times(hz, b, t60, rate, first_db):
    found = wg.calibrate(synthetic(hz, b, t60, rate, first_db=first_db), rate)
    assert abs(cents(found.frequency_hz, hz)) < 0.05
    assert found.inharmonicity == pytest.approx(b, rel=0.01)
    for p in found.partials[:10]:
        assert p.decay_seconds == pytest.approx(t60_of(p.number, t60), rel=0.03)
    assert found.partials[1].level_db == pytest.approx(db(0.1 * np.sin(0.36 * np.pi)), abs=0.3)


@pytest.mark.parametrize("position", [0.07, 0.13, 0.25, 0.4, 0.5])
def test_pluck_position_and_a_flexible_string(position):
    found = wg.calibrate(synthetic(b=0, position=position), 44100)
    assert found.pluck_position == pytest.approx(position, abs=0.005)
    assert abs(cents(found.frequency_hz, 110)) < 0.05
    assert found.inharmonicity < 1e-7


def test_the_resonator_has_the_notes_pitch_and_about_its_decay():
    resonator = pickle.loads(pickle.dumps(wg.calibrate(synthetic(), 44100))).resonator()
    assert resonator.frequency_hz == pytest.approx(110, rel=1e-4)
    assert resonator.inharmonicity == pytest.approx(1e-4, rel=0.02)
    assert resonator.decay_seconds == pytest.approx(5, rel=0.25)


def faded(audio, shape):
    return audio * np.r_[np.ones(len(audio) - len(shape)), shape]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.r_[noise(90000) / 1e4, x],
        lambda x: np.r_[np.zeros(5000), 0.3, np.zeros(20000), x, np.zeros(200000)],
        lambda x: np.stack([x, -x]),
        lambda x: np.stack([0 * x, x], axis=1),
        lambda x: x + 0.2,
        lambda x: x * 1e-3,
        lambda x: (x * 30000).astype(np.int16),
        lambda x: x + noise(len(x)) / 200 + sine(50, 3, 44100, 0.001),
        lambda x: faded(x, np.linspace(1, 0, 44100)),
        lambda x: faded(x, np.hanning(88200)[44100:]),
        lambda x: faded(x, 1000 ** -np.linspace(0, 5, 66150)),
    ],
)
def test_an_ordinary_recording_just_works(spoil):
    found = wg.calibrate(spoil(synthetic()), 44100)
    assert abs(cents(found.frequency_hz, 110)) < 0.1
    for p in found.partials[:4]:
        assert p.decay_seconds == pytest.approx(t60_of(p.number, 5), rel=0.05)


def chord(*pitches):
    return sum(synthetic(midi_hz(pitch), 3e-5) for pitch in pitches)


def drum():
    modes = 140 * np.array([1, 1.594, 2.136, 2.296, 2.653, 2.918, 3.156, 3.501])
    time = np.arange(88200) / 44100
    return np.sin(2 * np.pi * np.outer(time, modes)) @ (0.8 ** np.arange(8)) * np.exp(-5 * time) / 9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: np.zeros(90000), "silent"),
        (lambda: np.zeros(0), "too short"),
        (lambda: synthetic()[:8000], "too short"),
        (lambda: np.r_[np.zeros(90000), synthetic()[:8000]], "too short"),
        (lambda: noise(90000), "noise"),
        (lambda: np.cumsum(noise(90000)) * np.geomspace(1, 1e-3, 90000), "noise|another"),
        (drum, "drum"),
        (lambda: sine(440, 2, 44100) * np.geomspace(1, 0.01, 88200), "too few partials"),
        (lambda: signal.sawtooth(np.arange(90000) * 2 * np.pi / 200), "does not decay"),
        (lambda: synthetic(5600, 0, rate=44100), "the highest is 5000"),
        (lambda: chord(48, 52, 55), "chord"),
        (lambda: chord(57, 60, 64), "chord"),
        (lambda: chord(45, 52), "chord"),
        (lambda: chord(45, 50), "chord"),
        (lambda: chord(60, 61), "chord"),
        (lambda: chord(40, 47, 52, 56, 59, 64), "chord"),
        (lambda: np.r_[synthetic(), np.nan], "NaN"),
        (lambda: np.zeros(601 * 44100, "f"), "600 s long at most"),
    ],
)
def test_what_is_not_one_string_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        wg.calibrate(make(), 44100)


def test_a_second_note_and_an_early_cut_get_warnings():
    with pytest.warns(UserWarning, match="another sound begins 1[.][45]"):
        found = wg.calibrate(np.r_[synthetic(seconds=1.5), synthetic(147)], 44100)
    assert abs(cents(found.frequency_hz, 110)) < 0.1
    with pytest.warns(UserWarning, match="cut off early"):
        wg.calibrate(synthetic(seconds=0.5), 44100)


def test_the_recordings(data):
    off, pitch, envelope = np.transpose(list(recording_errors(data / "notes")))
    assert np.abs(off).max() < 30
    assert pitch.max() < 3
    assert np.median(envelope) < 2.5
    assert envelope.max() < 6


@pytest.mark.parametrize("clip", ["drums", "guitar-harmonics", "voice-singing"])
def test_other_recordings_are_refused(data, clip):
    with pytest.raises(ValueError, match=r"one note|one string's|does not decay"):
        wg.calibrate(*soundfile.read(data / "clips" / f"{clip}.flac"))
