"""DrawbarOrgan and Choir against theory. test_loop_synth.py has what they share."""

from functools import partial

import numpy as np
import pytest
from scipy import signal

import wgplug as wg

from measure import db, harmonics, midi_hz, rms, spectrum

RATE = 48000
clean = partial(wg.DrawbarOrgan, click=0, leakage=0)
soloist = partial(wg.Choir, singers=1, wander=0, vibrato_cents=0, scoop_cents=0, breath_noise=0)


def alone(drawbar, level=8):
    return clean(*(level * (k == drawbar) for k in range(9)))


def strongest_pitch(audio):
    hz, amplitudes = spectrum(audio, RATE)
    return 69 + 12 * np.log2(hz[amplitudes.argmax()] / 440)


def held(instrument, *keys, seconds=0.5):
    return instrument([wg.Note(key, 0, 9) for key in keys], seconds, RATE, 1)[0]


@pytest.mark.parametrize(("drawbar", "interval"), [*enumerate([-12, 7, 0, 12, 19, 24, 28, 31, 36])])
def test_a_drawbar_sounds_the_wheel_of_another_key(drawbar, interval):
    assert strongest_pitch(held(alone(drawbar), 72)) == pytest.approx(72 + interval, abs=0.05)


@pytest.mark.parametrize(
    ("drawbar", "key", "wheel"),
    [(8, 78, 114), (8, 79, 103), (8, 96, 108), (0, 48, 36), (0, 47, 47)],
)
def test_drawbars_fold_back_at_the_ends_of_the_wheels(drawbar, key, wheel):
    assert strongest_pitch(held(alone(drawbar), key)) == pytest.approx(wheel, abs=0.3)


def test_a_wheel_is_a_pure_sine_and_each_step_is_3_db():
    full, lower = (harmonics(held(alone(2, level), 69, seconds=1.1)[-RATE:]) for level in (8, 5))
    assert db(lower[440] / full[440]) == pytest.approx(-9.03, abs=0.01)
    assert db(np.delete(full, 440).max() / full[440]) < -100


def test_keys_that_share_a_wheel_hear_it_in_phase():
    organ = clean(0, 0, 8, 8)
    for start in (0.1, 0.1013, 0.2371):
        out = organ([wg.Note(57, 0, 2), wg.Note(69, start, 2)], 1.3, RATE, 1)[0]
        found = harmonics(out[-RATE:])
        assert found[440] / found[220] == pytest.approx(2, abs=0.001)


@pytest.mark.parametrize(("harmonic", "interval"), [(2, 12), (3, 19)])
def test_percussion_decays_and_sounds_only_for_a_detached_note(harmonic, interval):
    organ = clean(0, 0, 0, percussion=1, percussion_harmonic=harmonic, percussion_seconds=2)
    out = held(organ, 60, seconds=1)
    assert strongest_pitch(out) == pytest.approx(60 + interval, abs=0.1)
    assert db(rms(out[28800:33600]) / rms(out[4800:9600])) == pytest.approx(-15, abs=0.1)
    legato = organ([wg.Note(60, 0, 9), wg.Note(64, 0.5, 9)], 1, RATE, 1)[0]
    assert np.abs(legato - out).max() < 1e-6


def test_a_key_clicks_as_it_goes_down_and_as_it_comes_up():
    out = wg.DrawbarOrgan(0, 0, 0, click=1)([wg.Note(60, 0, 0.2)], 0.3, RATE, 1)[0]
    down, between, up = (rms(out[start:][:960]) for start in (0, 4800, 9600))
    assert down > up > 0.1 * down
    assert between == 0


def formants(choir, rate, count):
    """Return the lowest peaks of the harmonics of a 20 Hz note with a level source."""
    choir.brightness, choir.tension = 1, 0
    out = choir([wg.Note(69 + 12 * np.log2(20 / 440), 0, 2)], 1.3, rate, 1)[0]
    return 20 * (1 + signal.find_peaks(db(harmonics(out[-rate:])[20::20]), prominence=1)[0][:count])


@pytest.mark.parametrize("rate", [16000, 44100, 48000, 96000])
@pytest.mark.parametrize("length_m", [0.12, 0.143, 0.2])
def test_a_uniform_tract_resonates_at_odd_quarter_waves(length_m, rate):
    found = formants(soloist([1, 1], length_m=length_m), rate, 3)
    assert found == pytest.approx(343 / (4 * length_m) * np.array([1, 3, 5]), rel=0.03)


@pytest.mark.parametrize(
    ("morph", "expected"), [(0, (300, 870)), (0.5, (730, 1090)), (1, (270, 2290))]
)
def test_the_vowels_have_peterson_and_barneys_formants(morph, expected):
    assert formants(soloist(morph=morph, length_m=0.17), RATE, 2) == pytest.approx(
        expected, rel=0.1
    )


@pytest.mark.parametrize("morph", [0, 0.3, 0.5, 1])
def test_a_note_has_the_same_level_wherever_its_formants_fall(morph):
    for key in range(36, 90, 5):
        level = db(rms(held(soloist(morph=morph), key, seconds=0.4)[9600:]))
        assert level == pytest.approx(-26, abs=0.5)


def test_each_singer_has_a_tuning_of_its_own():
    choir = soloist(singers=4, spread_cents=40, brightness=0, tension=0)
    hz, amplitudes = spectrum(held(choir, 81, seconds=2)[RATE // 2 :], RATE)
    near = np.abs(hz / midi_hz(81) - 1) < 0.1
    peaks = signal.find_peaks(amplitudes[near], 0.1 * amplitudes[near].max())[0]
    tunings = 1200 * np.log2(hz[near][peaks] / midi_hz(81))
    assert len(tunings) == 4
    assert abs(tunings.mean()) < 1
    assert 60 < np.ptp(tunings) < 100


def test_the_ready_made_choir_has_mens_formants_low_and_womens_high():
    lengths = wg.load("choir").length_m.points
    men, women = (formants(soloist(length_m=lengths[k][1]), RATE, 2) for k in (0, -1))
    assert np.all(women > 1.15 * men)
