"""WindSynth as an organ or an accordion: ranks, free reeds and a touch that can be ignored."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wgplug as wg

from measure import RATES, cents, click_db, db, midi_hz, rms, spectrum
from wind_notes import centroid_hz, harmonic_levels, mean_pitch_hz, steadied, stray_db

RATE = 48000
PURE = [(60, 0, 20, *[-20] * 23)]  # This voicing leaves little but the first harmonic.


def steady(*args, **settings):
    return steadied(wg.WindSynth(*args, **{"spread_cents": 0, "spread_seconds": 0} | settings))


def held(synth, pitch, velocity=100, seconds=1, rate=RATE):
    return synth([wg.Note(pitch, 0, 9, velocity)], seconds, rate, 1)[0]


def level_db(audio, hz):
    frequencies, amplitudes = spectrum(audio, RATE)
    return db(np.linalg.norm(amplitudes[np.abs(frequencies / hz - 1) < 0.03]))


def test_a_free_reed_is_in_tune_and_free_of_aliases_on_every_key():
    for pitch in range(21, 109):
        rate, hz, velocity = RATES[pitch % 3], midi_hz(pitch), (20, 127)[pitch % 2]
        out = held(steady("free-reed"), pitch, velocity, 0.9, rate)[rate // 4 :]
        assert abs(cents(mean_pitch_hz(out, rate, hz), hz)) < 0.1, pitch
        assert stray_db(out, rate, hz) < -45, pitch
        assert abs(db(rms(out)) + 30 - 40 * np.log10(velocity / 100)) < 6, pitch


def test_a_free_reed_has_few_harmonics_until_it_reaches_its_slot():
    out = held(steady("free-reed", attack_seconds=0.3, bloom=0), 69, seconds=1.5)
    early, late = (harmonic_levels(part, RATE, 440, 8) for part in (out[:2400], out[-2400:]))
    assert early[4:].max() < late[4:].min() - 15


def test_a_free_reed_slurs_without_a_click():
    notes = [wg.Note(57, 0, 0.55), wg.Note(62, 0.5, 1)]
    out = steady("free-reed", mono=True, brightness=0)(notes, 1, RATE, 1)[0]
    assert click_db(out[20000:30000], RATE) < click_db(out[36000:], RATE) + 3
    assert abs(cents(mean_pitch_hz(out[36000:], RATE, midi_hz(62)), midi_hz(62))) < 0.1


@pytest.mark.parametrize("feet", [32, 16, 4, 8 / 3, 1])
def test_a_rank_sounds_at_the_pitch_of_its_length(feet):
    out = held(steady("jet", ranks=[{"feet": feet, "cents": 7}]), 69)[RATE // 2 :]
    assert cents(mean_pitch_hz(out, RATE, 3520 / feet), 3520 / feet) == pytest.approx(7, abs=0.5)


def test_each_rank_has_its_own_voicing_and_level():
    ranks = [{"voicing": PURE}, {"feet": 16 / 3, "voicing": PURE, "gain_db": -12}]
    both, alone = (held(steady("jet", ranks=r), 69)[RATE // 2 :] for r in (ranks, ranks[:1]))
    assert level_db(both, 440) - level_db(alone, 440) == pytest.approx(-3, abs=0.2)
    assert level_db(both, 660) - level_db(both, 440) == pytest.approx(-12, abs=1)
    assert level_db(both, 880) - level_db(both, 440) < -30


def test_two_reeds_beat_at_the_difference_of_their_frequencies():
    ranks = [{"voicing": PURE}, {"voicing": PURE, "cents": 20}]
    power = held(steady("free-reed", ranks=ranks), 69, seconds=2.5)[RATE // 2 :] ** 2
    hz = np.fft.rfftfreq(20 * RATE, 1 / RATE)
    beats = np.abs(np.fft.rfft(power - power.mean(), 20 * RATE))[hz < 50]
    assert hz[beats.argmax()] == pytest.approx(440 * (2 ** (20 / 1200) - 1), abs=0.1)


def test_a_high_rank_repeats_its_last_octave():
    organ = steady("jet", ranks=[{"feet": 1, "voicing": PURE}])
    for key, pitch in ((84, 120), (85, 109), (108, 120)):
        frequencies, amplitudes = spectrum(held(organ, key, seconds=0.3), RATE)
        assert abs(cents(frequencies[amplitudes.argmax()], midi_hz(pitch))) < 5


def test_a_pipes_own_colour_is_the_same_in_every_performance():
    def levels(**settings):
        out = held(steady("free-reed", **settings), 69)[RATE // 2 :]
        return harmonic_levels(out, RATE, 440, 12)

    varied = levels(spread_db=12)
    assert 2 < np.std(varied - levels()) < 8
    assert np.abs(varied - levels(spread_db=12, seed=5)).max() < 0.1


@pytest.mark.parametrize("sensitivity", [0, 0.5])
def test_the_velocity_can_count_for_less(sensitivity):
    synth = steady("free-reed", velocity_sensitivity=sensitivity, ranks=[{"voicing": PURE}])
    soft, loud = (rms(held(synth, 60, velocity)[RATE // 2 :]) for velocity in (50, 100))
    assert db(loud / soft) == pytest.approx(12 * sensitivity, abs=1)


def test_the_organ_ignores_the_velocity_and_survives_saving(tmp_path):
    organ = wg.load("pipe-organ")
    wg.save(organ, tmp_path / "organ.toml")
    for copy in (wg.load(tmp_path / "organ.toml"), pickle.loads(pickle.dumps(organ))):
        assert_array_equal(held(copy, 60, 20, 0.2), held(organ, 60, 127, 0.2))


def test_air_is_a_noise_as_loud_as_a_tone():
    for pitch in (36, 60, 84):
        out = held(wg.WindSynth("air"), pitch)[RATE // 2 :]
        assert stray_db(out, RATE, midi_hz(pitch)) > -6
        assert abs(db(rms(out)) + 30) < 6
        assert centroid_hz(out, RATE) > 1000


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ({"feet": 4}, "a list of up to 8 tables"),
        ([{}] * 9, "a list of up to 8 tables"),
        ([8, 4], r"ranks\[0\] must be a table"),
        ([{}, {"feet": 0}], r"ranks\[1\]: feet must be 0.5 to 32"),
        ([{"foot": 4}], "has no key"),
        ([{"voicing": "60 0 1"}], "voicing must be a list of 26 numbers"),
    ],
)
def test_wrong_ranks_are_refused(ranks, message):
    with pytest.raises(ValueError, match=message):
        wg.WindSynth(ranks=ranks)
