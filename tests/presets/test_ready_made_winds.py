"""The ready-made winds. test_ready_made_instruments.py has what they share with the strings."""

import numpy as np
import pytest
import soundfile

import wgplug as wg

from measure import RATES, band_envelopes, cents, from_onset, midi_hz
from wind_notes import RANGES, centroid_hz, mean_pitch_hz, speaking_seconds, steadied, stray_db

each_wind = pytest.mark.parametrize("name", RANGES)


def trials(name):
    """Yield each note of the range at three velocities, with the rates taking turns."""
    for pitch in range(RANGES[name][0], RANGES[name][1] + 1):
        for turn, velocity in enumerate((30, 75, 127)):
            yield wg.Note(pitch, 0, 9, velocity), RATES[(pitch + turn) % len(RATES)]


@each_wind
def test_every_note_speaks_at_once_and_in_tune(name):
    wind = wg.load(name)
    for wind.seed, (note, rate) in enumerate(trials(name)):
        out, hz = wind([note], 0.8, rate, 1)[0], midi_hz(note.pitch)
        assert speaking_seconds(out, rate, hz) < 0.1, note
        assert abs(cents(mean_pitch_hz(out[rate // 5 :], rate, hz), hz)) < 3, note


@each_wind
def test_every_note_is_free_of_aliases_and_of_other_registers(name):
    wind = steadied(wg.load(name))
    for note, rate in trials(name):
        out = wind([note], 0.8, rate, 1)[0, round(0.3 * rate) :]
        assert stray_db(out, rate, midi_hz(note.pitch)) < -50, note


@each_wind
def test_a_note_outside_the_range_has_the_right_pitch(name):
    wind = steadied(wg.load(name))
    for pitch in (21, 28, 100, 108, 120):
        out, hz = wind([wg.Note(pitch, 0, 9)], 1.4, 44100, 1)[0, 22050:], midi_hz(pitch)
        assert abs(cents(mean_pitch_hz(out, 44100, hz), hz)) < 1
        assert stray_db(out, 44100, hz) < -45, pitch


@each_wind
def test_louder_is_brighter_on_every_key(name):
    wind = steadied(wg.load(name))
    for pitch in range(*RANGES[name]):
        soft, loud = (wind([wg.Note(pitch, 0, 9, v)], 0.4, 48000, 1)[0, 9600:] for v in (40, 115))
        assert centroid_hz(loud, 48000) > centroid_hz(soft, 48000), pitch


@each_wind
def test_the_octave_bands_are_those_of_the_recordings(name, data):
    fitted = wg.load(name)
    errors = {fitted: [], wg.WindSynth(fitted.excitation, fitted.bore): []}
    for path in sorted((data / "instruments" / name).glob("*.flac"))[::3]:
        audio, rate = soundfile.read(path)
        theirs = band_envelopes(from_onset(audio)[rate // 5 : rate], rate).mean(axis=1)
        note = wg.Note(int(path.stem[:3]), 0, 9, int(path.stem[5:]))
        for wind, found in errors.items():
            ours = band_envelopes(wind([note], 1, rate, 1)[0, rate // 5 :], rate).mean(axis=1)
            found.append(np.std((ours - theirs)[theirs > theirs.max() - 35]))
    fitted_error, plain_error = map(np.median, errors.values())
    assert fitted_error < min(3, 0.6 * plain_error)
