"""The techniques of strings, repeated notes, and the level after an amplifier."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import wgplug as wg

from measure import cents, click_db, db, midi_hz, partial, rms

RATE = 48000
TECHNIQUES = ("ordinary", "palm-mute", "harmonic", "hammer-on", "tremolo", "pizzicato")
ready_made = cache(wg.load)
each_kind = pytest.mark.parametrize("kind", ["pluck", "strike", "calibrated"])


def strings(kind="pluck", **settings):
    """Return a synth with nothing random in it, and no body."""
    if kind == "calibrated":
        synth = copy(ready_made("steel-guitar"))
        settings = {"residual": 0, "knock": 0, "resonance": 0, "gain_db": 0} | settings
    else:
        synth = wg.StringSynth(excitation=kind)
    for name, value in ({"variation": 0} | settings).items():
        setattr(synth, name, value)
    return synth


def play(synth, midi, seconds, rate=RATE):
    return synth(midi, seconds, rate, 1)[0]


def held(synth, pitch, seconds, rate=RATE):
    return play(synth, [wg.Note(pitch, 0, 9)], seconds, rate)


def span(audio, start, end):
    return audio[round(start * RATE) : round(end * RATE)]


def level_at(audio, hz):
    """Return the amplitude at one frequency, in dB."""
    window = np.blackman(len(audio))
    turning = np.exp(-2j * np.pi * hz / RATE * np.arange(len(audio)))
    return db(2 * abs(np.sum(audio * window * turning)) / window.sum())


def switch(technique, seconds):
    return [0xB0, 70, TECHNIQUES.index(technique) + 1], seconds


class TestPalmMute:
    @each_kind
    @pytest.mark.parametrize("rate", [44100, 96000])
    def test_the_note_is_short_and_in_tune(self, kind, rate):
        for pitch in (40, 57, 76):
            hz = midi_hz(pitch)
            out = held(strings(kind, technique="palm-mute"), pitch, 0.4, rate)
            heard_hz, t60 = partial(out[rate // 50 :], rate, hz, hz, 0.15)
            assert abs(cents(heard_hz, hz)) < 3  # A model's two polarisations are 2 cents apart.
            assert 0.15 < t60 < 1.2

    def test_the_upper_partials_die_first(self):
        out = held(strings(technique="palm-mute", brightness=1), 45, 0.4)[480:]
        first, fifth = (partial(out, RATE, 110 * k, 110, 0.1)[1] for k in (1, 5))
        assert fifth < first / 2.5


class TestHarmonic:
    @pytest.mark.parametrize("stiffness", [0, 3e-4])
    def test_it_has_the_even_partials_of_the_string_an_octave_below(self, stiffness):
        settings = {"inharmonicity": stiffness, "decay_seconds": {45: 6, 57: 1}, "brightness": 0.3}
        whole = held(strings(**settings), 45, 1)[2400:]
        touched = held(strings(technique="harmonic", **settings), 57, 1)[2400:]
        theirs, ours = (
            np.array([partial(out, RATE, 220 * k, 110, 0.5) for k in (1, 2, 3)])
            for out in (whole, touched)
        )
        assert_allclose(ours[:, 0] / 220, theirs[:, 0] / theirs[0, 0], rtol=6e-4)  # one cent
        assert_allclose(ours[:, 1], theirs[:, 1], rtol=0.15)
        assert level_at(touched, 110) < level_at(touched, 220) - 60

    def test_a_pick_at_its_node_leaves_out_a_partial(self):
        out = held(strings(technique="harmonic", excite_position=1 / 6), 57, 0.3)[2400:]
        assert level_at(out, 660) < level_at(out, 880) - 25

    def test_a_model_gives_it_the_decay_of_its_second_partial(self):
        note = {"pitch": 45, "levels_db": [0, -6, -6, -9], "decay_seconds": [8, 2, 6, 1]}
        note |= {"excite_position": 0.137, "phases": [0] * 4}
        synth = strings(model=[note], decay_seconds=8, technique="harmonic")
        out = held(synth, 57, 1)[4800:]
        heard = [partial(out, RATE, hz, 220, 0.4) for hz in (220, 440)]
        assert_allclose(heard, [(220, 2), (440, 1)], rtol=0.03)


class TestHammerOn:
    @each_kind
    @pytest.mark.parametrize("step", [-5, -1, 2, 4])
    @pytest.mark.parametrize("overlap", [0, 0.2])
    def test_the_string_changes_pitch_and_the_old_note_ends(self, kind, step, overlap):
        midi = [wg.Note(55, 0, 0.3 + overlap), switch("hammer-on", 0.1), wg.Note(55 + step, 0.3, 9)]
        out, hz = play(strings(kind), midi, 1), midi_hz(55 + step)
        assert abs(cents(partial(span(out, 0.4, 1), RATE, hz, hz, 0.4)[0], hz)) < 3
        after = span(out, 0.33, 0.83)
        assert level_at(after, midi_hz(55)) < level_at(after, hz) - 40

    def test_the_wave_of_the_picked_note_goes_on(self):
        """The finger is far too gentle to account for the level that follows it."""
        midi = [wg.Note(55, 0, 0.3), switch("hammer-on", 0.1), wg.Note(57, 0.3, 9, 10)]
        out = play(strings(decay_seconds=20, brightness=1), midi, 0.5)
        assert db(rms(span(out, 0.35, 0.5)) / rms(span(out, 0.15, 0.3))) == pytest.approx(
            0, abs=1.5
        )

    @pytest.mark.parametrize("mono", [[], [([0xB0, 126, 1], 0)]])
    def test_lifting_the_finger_pulls_off_to_the_key_that_is_still_down(self, mono):
        midi = [*mono, wg.Note(55, 0, 0.9), wg.Note(58, 0.2, 0.2)]
        out = play(strings(technique="hammer-on"), midi, 1.4)
        back = span(out, 0.45, 0.85)
        assert level_at(back, midi_hz(58)) < level_at(back, midi_hz(55)) - 40
        assert db(rms(back) / rms(span(out, 0, 0.2))) > -10
        assert db(rms(span(out, 1.3, 1.4)) / rms(back)) < -60

    @each_kind
    def test_a_trill_neither_dies_nor_grows(self, kind):
        trill = [wg.Note(60 + 2 * (k % 2), k / 10, 0.1) for k in range(30)]
        out = play(strings(kind, technique="hammer-on"), trill, 3)
        levels = db([rms(part) for part in np.split(out, 6)])
        assert np.ptp(levels[1:]) < 4
        assert -12 < levels[-1] - levels[0] < 3

    def test_a_chord_and_a_wide_leap_are_tapped_on_strings_of_their_own(self):
        notes = [wg.Note(48, 0, 1), wg.Note(52, 0.01, 1), wg.Note(67, 0.2, 1)]
        synth = strings(technique="hammer-on")
        assert_allclose(
            play(synth, notes, 0.4), sum(play(synth, [n], 0.4) for n in notes), atol=1e-5
        )

    def test_a_tap_is_softer_and_duller_than_a_pick(self):
        pick, tap = (held(strings(technique=way), 45, 0.3) for way in ("ordinary", "hammer-on"))
        assert -6 < db(rms(tap) / rms(pick)) < -1
        assert level_at(tap, 2750) < level_at(pick, 2750) - 8


class TestTremolo:
    @each_kind
    @pytest.mark.parametrize(("pitch", "hz"), [(45, 10), (57, 8), (69.2, 10), (88, 16)])
    def test_the_strokes_are_even_and_at_their_rate(self, kind, pitch, hz):
        out = held(strings(kind, technique="tremolo", tremolo_hz=hz), pitch, 1)
        strokes = out.reshape(hz, -1)
        assert np.ptp(db([rms(stroke) for stroke in strokes])) < 1.5
        envelope = np.abs(np.fft.rfft(np.abs(out)))
        assert 2 + envelope[2 : hz + 6].argmax() == hz

    def test_it_outlasts_a_short_decay_and_ends_with_the_key(self):
        synth = strings(technique="tremolo", tremolo_hz=2, decay_seconds=0.05)
        out = play(synth, [wg.Note(60, 0, 1.2)], 2)
        assert rms(span(out, 1, 1.1)) == pytest.approx(rms(span(out, 0, 0.1)), rel=0.05)
        assert np.abs(span(out, 1.4, 2)).max() < 1e-6

    def test_a_key_that_is_never_released_ends_with_the_score(self):
        assert strings(technique="tremolo")([([0x90, 60, 100], 0)]).shape[1] < 2 * RATE


class TestBowedInstrument:
    def test_pizzicato_dies_away_under_a_held_key_and_keeps_the_body(self):
        flat, notched = (
            held(strings("bow", technique="pizzicato", soundboard=board), 57, 1.5)
            for board in ({}, {"colour": [(300, 0), (600, -12)]})
        )
        hz, t60 = partial(flat[2400:], RATE, 220, 220, 0.5)
        assert abs(cents(hz, 220)) < 0.5
        assert 1 < t60 < 2.5
        change = level_at(span(notched, 0, 0.3), 1320) - level_at(span(flat, 0, 0.3), 1320)
        assert change == pytest.approx(-12, abs=1)

    @pytest.mark.parametrize("technique", ["palm-mute", "harmonic"])
    def test_a_mute_and_a_harmonic_are_duller(self, technique):
        plain, changed = (
            span(held(strings("bow", technique=way), 69, 0.5), 0.3, 0.5)
            for way in ("ordinary", technique)
        )
        assert level_at(changed, 3080) < level_at(plain, 3080) - 3


class TestSwitching:
    @pytest.mark.parametrize("kind", ["pluck", "calibrated", "bow"])
    @pytest.mark.parametrize("technique", TECHNIQUES[1:])
    def test_a_key_a_controller_and_the_parameter_agree(self, kind, technique):
        note, key = wg.Note(60, 0.01, 0.2), wg.Note(12 + TECHNIQUES.index(technique), 0, 0.005)
        wanted = play(strings(kind, technique=technique), [note], 0.2)
        assert_array_equal(play(strings(kind), [switch(technique, 0), note], 0.2), wanted)
        assert_array_equal(play(strings(kind, key_switch=12), [key, note], 0.2), wanted)

    def test_a_sounding_note_keeps_its_technique(self):
        synth = strings(technique="harmonic")
        first = synth([wg.Note(60, 0, 9)], 0.1, reset=False)
        synth.technique, synth.pan = "palm-mute", 1e-9  # The pan makes each voice look again.
        both = np.hstack([first, synth([switch("tremolo", 0)], 0.2, reset=False)])
        assert_allclose(both, strings(technique="harmonic")([wg.Note(60, 0, 9)], 0.3), atol=1e-6)

    def test_the_same_key_takes_the_new_technique(self):
        midi = [wg.Note(60, 0, 0.2), switch("palm-mute", 0.1), wg.Note(60, 0.2, 9)]
        out = play(strings(), midi, 1)
        assert db(rms(span(out, 0.9, 1)) / rms(span(out, 0.2, 0.3))) < -40

    @pytest.mark.parametrize("name", ["lead-guitar", "pizzicato", "cello"])
    def test_blocks_do_not_matter(self, name):
        midi = [([0xB0, 11, 60], 0.33)]
        for k, way in enumerate([*TECHNIQUES, "ordinary", "hammer-on", "hammer-on"]):
            midi += [switch(way, 0.09 * k), wg.Note(52 + k % 3, 0.09 * k + 0.001, 0.12, 60 + 7 * k)]
        whole, split = (ready_made(name)(midi, 1, buffer_size=size) for size in (8192, 37))
        assert_allclose(split, whole, atol=1e-5)


class TestRepeatedNotes:
    @pytest.mark.parametrize("periods", [20, 20.5, 41.25])
    @each_kind
    def test_they_are_even_at_any_phase(self, kind, periods):
        gap = periods / 220
        notes = [wg.Note(57, k * gap, gap) for k in range(5)]
        out = play(strings(kind, even_repeats=True), notes, 5 * gap)
        assert np.ptp(db([rms(span(out, k * gap, (k + 1) * gap)) for k in range(5)])) < 1

    @pytest.mark.parametrize("players", [2, 3, 6])
    def test_a_section_is_as_loud_as_a_soloist_every_time(self, players):
        notes = [wg.Note(57, k / 4, 0.2) for k in range(8)]
        together = {"spread_cents": 0, "spread_seconds": 0.01}
        section, soloist = (
            db([rms(note) for note in np.split(play(synth, notes, 2), 8)])
            for synth in (strings("calibrated", players=n, **together) for n in (players, 1))
        )
        assert_allclose(section, soloist, atol=1)

    def test_a_soft_note_does_not_cut_off_a_loud_one(self):
        loud = wg.Note(57, 0, 9, 120)
        synth = strings(even_repeats=True)
        both, alone = (play(synth, midi, 0.4) for midi in ([loud, wg.Note(57, 0.1, 9, 25)], [loud]))
        assert abs(db(rms(span(both, 0.2, 0.4)) / rms(span(alone, 0.2, 0.4)))) < 1


@pytest.mark.parametrize("residual", [0, 4])
def test_a_rattle_gathers_the_treble_into_one_part_of_each_period(residual):
    def treble_by_phase(rattle):
        synth = strings("calibrated", rattle=rattle, residual=residual, inharmonicity=0)
        out = held(synth, 33.0144, 0.2)
        treble = signal.sosfilt(signal.butter(4, 2000, "highpass", fs=RATE, output="sos"), out)
        return np.mean(treble[: 8 * 872].reshape(8, 4, -1) ** 2, axis=(0, 2))  # The period is 872.

    spread, gathered = treble_by_phase(False), treble_by_phase(True)
    assert gathered[1:3].sum() / gathered.sum() > 0.8 > spread[1:3].sum() / spread.sum()


class TestAfterTheAmplifier:
    CHORD = (wg.Note(52, 0.0103, 1), wg.Note(59, 0.0103, 1))

    @pytest.mark.parametrize(("controller", "usual"), [(7, 100), (11, 127)])
    def test_volume_changes_the_level_and_not_the_distortion(self, controller, usual):
        guitar = ready_made("lead-guitar")
        full, quiet = (
            play(guitar, [([0xB0, controller, value], 0), *self.CHORD], 0.3)
            for value in (usual, 32)
        )
        assert_allclose(quiet / (32 / usual) ** 2, full, atol=1e-3 * np.abs(full).max())

    def test_a_fade_reaches_silence_and_comes_back_without_a_click(self):
        guitar = strings(amplifier=1, drive_db=20, hardness=0, brightness=0.2)
        note = wg.Note(45, 0, 9)
        out = play(guitar, [note, ([0xB0, 11, 0], 0.2), ([0xB0, 11, 127], 0.5)], 0.8)
        plain = play(guitar, [note], 0.8)
        assert np.abs(span(out, 0.4, 0.5)).max() < 1e-6
        assert_allclose(span(out, 0.7, 0.8), span(plain, 0.7, 0.8), atol=1e-4)
        assert click_db(out[4800:], RATE, 8000) < -60

    @pytest.mark.parametrize("share", [0.5, 1])
    def test_a_share_of_the_velocity_is_a_level(self, share):
        guitar = strings(amplifier=1, drive_db=60, amplifier_dynamics=share)
        loud, soft = (rms(play(guitar, [wg.Note(52, 0, 1, v)], 0.3)) for v in (120, 60))
        assert db(loud / soft) == pytest.approx(share * db(4), abs=0.7)
