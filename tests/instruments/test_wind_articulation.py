"""How WindSynth begins, repeats and ends its notes, and its mute."""

import numpy as np
import pytest

import wgplug as wg

from measure import cents, db, midi_hz, rms
from wind_notes import centroid_hz, harmonic_levels, mean_pitch_hz, steadied

RATE = 48000
each_quick_wind = pytest.mark.parametrize("name", ["flute", "saxophone", "trumpet", "trombone"])


def brass(**settings):
    return steadied(wg.WindSynth("lips", "cone", **settings))


def play(synth, midi, seconds=1):
    return synth(midi, seconds, RATE, 1)[0]


def part(audio, start, end):
    return audio[round(start * RATE) : round(end * RATE)]


@pytest.mark.parametrize("excitation", ["lips", "jet", "free-reed"])
@pytest.mark.parametrize(("attack", "least_db", "most_db"), [(0.2, 0, 3), (0.025, 3, 9)])
def test_a_repeated_note_is_tongued_and_leaves_no_hole(excitation, attack, least_db, most_db):
    synth = steadied(wg.WindSynth(excitation, attack_seconds=attack, release_seconds=1.5))
    for at in (1, 1.0007, 1.0013):  # The old note is at a different phase each time.
        out = play(synth, [wg.Note(69, 0, at), wg.Note(69, at, 1)], 1.4)
        lowest = min(rms(part(out, t, t + 4 / 440)) for t in np.arange(1, 1.3, 0.003))
        assert least_db < db(rms(part(out, 0.9, 1)) / lowest) < most_db


@each_quick_wind
def test_repeated_notes_are_even(name):
    out = play(wg.load(name), [wg.Note(64, k / 8, 0.11) for k in range(12)], 1.5)
    assert np.ptp([db(rms(note)) for note in out.reshape(12, -1)[1:]]) < 3


@each_quick_wind
def test_a_staccato_note_speaks(name):
    short, long = (play(wg.load(name), [wg.Note(64, 0, seconds)]) for seconds in (0.08, 1))
    assert db(rms(part(short, 0.03, 0.09)) / rms(part(long, 0.4, 1))) > -5


@each_quick_wind
def test_a_trill_follows_its_notes(name):
    pitches = [64, 67] * 6
    out = play(wg.load(name), [wg.Note(p, k * 0.09, 0.09) for k, p in enumerate(pitches)], 1.08)
    powers = np.abs(np.fft.rfft(out.reshape(12, -1) * np.hanning(4320), RATE)) ** 2

    def near(hz):
        return powers[:, round(0.975 * hz) : round(1.025 * hz)].sum(axis=1)

    low, high = (sum(near(n * midi_hz(pitch)) for n in (1, 2, 3)) for pitch in pitches[:2])
    assert np.mean(10 * np.log10(low / high)[1:] * np.resize([-1, 1], 11)) > 2


def test_a_scoop_takes_its_time():
    out = play(brass(scoop_cents=100, scoop_seconds=0.2), [wg.Note(69, 0, 9)])
    for at in (0.2, 0.4):
        flat = -cents(mean_pitch_hz(part(out, at - 0.02, at + 0.02), RATE, 440), 440)
        assert flat == pytest.approx(100 * np.exp(-at / 0.2), abs=2)


def test_a_tone_that_lags_is_darker_in_the_attack_and_brighter_in_the_release():
    prompt, late = (play(brass(bloom=1, bloom_seconds=s), [wg.Note(60, 0, 0.8)]) for s in (0, 0.1))

    def change(start, end):
        ours, other = (centroid_hz(part(out, start, end), RATE) for out in (late, prompt))
        return ours / other

    assert change(0.04, 0.1) < 0.85
    assert change(0.7, 0.8) == pytest.approx(1, abs=0.01)
    assert change(0.82, 0.88) > 1.15


@pytest.mark.parametrize("cutoff_hz", [900, 1500])
def test_the_mute_cuts_the_bass_and_passes_a_band_above_the_cutoff(cutoff_hz):
    def levels(technique):
        out = play(brass(cutoff_hz=cutoff_hz, technique=technique), [wg.Note(45, 0, 9)])[24000:]
        return harmonic_levels(out, RATE, 110, 24) + db(rms(out))

    gains, hz = levels("mute") - levels("open"), 110 * np.arange(1, 25)
    assert gains[hz < cutoff_hz / 4].max() < -8
    below = hz < 1.6 * cutoff_hz
    assert hz[gains[below].argmax()] == pytest.approx(1.2 * cutoff_hz, rel=0.1)


@pytest.mark.parametrize("switch", [wg.Note(25, 0.4, 0.05), ([0xB0, 70, 2], 0.4)])
@pytest.mark.parametrize(("pitch", "mono"), [(60, False), (62, False), (62, True)])
def test_the_mute_changes_from_note_to_note(switch, pitch, mono):
    first, second = wg.Note(60, 0, 0.5 + 0.05 * mono), wg.Note(pitch, 0.5, 1)
    out = play(brass(key_switch=24, mono=mono), [first, switch, second])
    opened, muted = play(brass(), [first]), play(brass(technique="mute"), [second])
    for wanted, start, end in ((opened, 0.42, 0.5), (muted, 0.85, 1)):
        found, expected = (centroid_hz(part(each, start, end), RATE) for each in (out, wanted))
        assert found == pytest.approx(expected, rel=0.06)  # The mute changes it far more.
