"""What the voice pool gives every family: sections, portamento, mono mode and sound controllers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from random_midi import in_blocks, in_one_call, random_score
from scipy import signal

import wgplug as wg

from measure import cents, db, frequency_track, midi_hz, rms, spectrum
from midi_files import RATE, control, key, rpn

FAMILIES = {
    "plucked": lambda **more: wg.StringSynth(8, **more),
    "bowed": lambda **more: wg.StringSynth(excitation="bow", **more),
    "blown": lambda **more: wg.WindSynth(wander=0, breath_noise=0, **more),
    "struck": lambda **more: wg.PercussionSynth(decay=4, release_seconds=0.3, **more),
}
every_family = pytest.mark.parametrize("make", FAMILIES.values(), ids=FAMILIES)


def part(audio, start, end):
    return audio[0, round(start * RATE) : round(end * RATE)]


def level_at(audio, pitch):
    turns = np.exp(-2j * np.pi * midi_hz(pitch) * np.arange(len(audio)) / RATE)
    return db(abs(np.mean(audio * signal.windows.blackmanharris(len(audio)) * turns)) + 1e-12)


def pitches(audio, low, high):
    """The first partial's pitch at each frame, from 0.2 s on."""
    band = signal.butter(4, [midi_hz(low), midi_hz(high)], "bandpass", fs=RATE, output="sos")
    return 69 + cents(frequency_track(signal.sosfiltfilt(band, audio[0]), RATE), 440) / 100


@pytest.mark.parametrize("players", [2, 5, 8])
def test_each_player_has_a_tuning_and_their_mean_is_in_tune(players):
    section = wg.StringSynth(60, brightness=1, players=players, spread_cents=30, variation=0)
    audio = section(key(81), 4, RATE, 1)[0]
    size = abs(np.fft.rfft(audio * signal.windows.blackmanharris(len(audio)), 32 * RATE))
    near = np.arange(840 * 32, 920 * 32)
    found = cents(near[signal.find_peaks(size[near], size[near].max() / 10)[0]] / 32, 880)
    assert len(found) == players
    assert abs(found.mean()) < 0.5
    assert 20 < found.max() < 50


def test_a_section_is_as_loud_as_a_soloist_and_wider():
    solo, section = (wg.StringSynth(20, players=n, spread_cents=20)(key(69), 3) for n in (1, 6))
    assert db(rms(section) / rms(solo)) == pytest.approx(0, abs=1.5)
    assert np.corrcoef(section)[0, 1] < 0.95 < np.corrcoef(solo)[0, 1]


def test_players_come_in_within_the_spread_and_all_let_go():
    section = wg.StringSynth(0.02, players=4, spread_seconds=0.2, spread_pan=0)
    envelope = abs(section([wg.Note(96, 0, 0)], 0.4)[0]).reshape(-1, 96).max(axis=1)
    starts = signal.find_peaks(np.r_[0, envelope], envelope.max() / 4, distance=4)[0] * 96 / RATE
    assert len(starts) == 4
    assert starts[0] < 0.005
    assert starts[-1] < 0.21
    choir = wg.WindSynth(players=8, spread_seconds=0.2)
    trill = [wg.Note(60 + k % 2, k / 100, 0.01) for k in range(100)]
    assert not part(choir(trill, 2), 1.9, 2).any()


@pytest.mark.parametrize("family", ["plucked", "bowed", "blown"])
def test_a_section_does_not_depend_on_blocks(family):
    score = random_score(3, 30000)
    whole = in_one_call(FAMILIES[family](players=3), score, 30000)
    assert_array_equal(in_blocks(FAMILIES[family](players=3), score, 30000, 1), whole)


@every_family
def test_portamento_glides_at_an_even_rate(make):
    seconds = 0.1 * (2 ** (100 / 20) - 1) * 4 / 12  # as docs/midi.md says
    glide = [control(5, 100), control(65, 127), control(84, 65), *key(69)]
    track = pitches(make()(glide, 2), 63, 71)
    halfway = round((seconds / 2 - 0.2) * RATE)
    assert track[halfway - 500 : halfway + 500].mean() == pytest.approx(67, abs=0.1)
    assert track[-9000:].mean() == pytest.approx(69, abs=0.05)


@every_family
def test_mono_mode_plays_one_note_and_goes_back_to_a_held_key(make):
    audio = make()([control(126, 1), *key(60), *key(66, 0.3, 0.8)], 1.3)
    second, last = part(audio, 0.5, 0.8), part(audio, 1, 1.3)
    assert level_at(second, 66) - level_at(second, 60) > 40
    assert level_at(last, 60) - level_at(last, 66) > 40


@every_family
def test_a_note_of_no_length_sounds_like_the_shortest_one(make):
    none, shortest = (make()([wg.Note(60, 0, seconds)], 0.3) for seconds in (0, 0.02))
    assert db(rms(none) / rms(shortest)) == pytest.approx(0, abs=0.5)


@every_family
def test_controller_74_darkens_and_brightens(make):
    def treble(value):
        hz, level = spectrum(make()([control(74, value), *key(57)], 0.4)[0], RATE)
        return db(rms(level[hz > 2000]) / rms(level))

    assert treble(0) + 3 < treble(64) < treble(127) - 1


@every_family
def test_controller_72_sets_the_release_and_71_the_tone(make):
    def ring(*controls):
        return part(make()([*controls, *key(57, 0, 0.2)], 0.4), 0.25, 0.4)

    assert 3 * rms(ring(control(72, 30))) < rms(ring()) < rms(ring(control(72, 100))) / 1.5
    assert not np.array_equal(ring(control(71, 127)), ring())
    assert_array_equal(ring(*(control(number, 64) for number in range(71, 79))), ring())


@pytest.mark.parametrize("family", ["bowed", "blown"])
def test_controller_73_slows_the_attack(family):
    slow, usual = (FAMILIES[family]()([control(73, v), *key(57)], 0.06) for v in (127, 64))
    assert rms(slow) < rms(usual) / 2


@pytest.mark.parametrize("family", ["plucked", "blown"])
def test_rpn_5_sets_the_wheels_depth(family):
    track = pitches(FAMILIES[family]()([*rpn(5, 1, 64), control(1, 127), *key(69)], 2.5), 64, 74)
    assert np.ptp(track[-RATE // 2 :]) == pytest.approx(3, abs=0.15)
