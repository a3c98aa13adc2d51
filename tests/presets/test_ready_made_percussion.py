"""The ready-made kits, and what is special about the bells and the steel pan."""

import numpy as np
import pytest
from scipy import signal

import wgplug as wg

import sound_bank
from measure import RATES, cents, db, loudness, midi_hz, partial, rms, spectrum

RATE = 48000
TOMS = {41, 43, 45, 47, 48, 50}
# Each kit has its program, and the keys that the GS map gives another sound.
KITS = {
    "room-drums": (8, TOMS),
    "power-drums": (16, {36, 38, *TOMS}),
    "electronic-drums": (24, {36, 38, 40, 52, *TOMS}),
    "analog-drums": (25, {36, 37, 38, 42, 44, 46, 49, 56, 62, 63, 64, 70, 75, *TOMS}),
    "jazz-drums": (32, {35, 36}),
    "brush-drums": (40, {35, 36, 38, 39, 40}),
    "orchestra-drums": (48, {*range(27, 31), 35, 36, 38, 39, 40, *range(41, 54), 57, 59, 88}),
}


def stroke(instrument, key, seconds=1, rate=RATE):
    return instrument([wg.Note(key, 0, seconds)], seconds, rate, 1)[0]


@pytest.mark.parametrize("name", KITS)
def test_a_kit_changes_its_own_keys_with_headroom_and_keeps_the_rest(name):
    kit, changed = wg.load(name), KITS[name][1]
    assert list(kit.kit) == list(wg.load("drums").kit)
    assert changed <= {piece["pitch"] for piece in kit.kit_changes}
    for piece in kit.kit_changes:
        out = kit([wg.Note(piece["pitch"], 0, 0.1, 127)], 1.1)
        assert -45 < loudness(out, RATE) < -12, piece["pitch"]
        assert db(np.abs(out).max()) < -3, piece["pitch"]


def test_the_standard_kit_has_the_keys_of_general_midi_2():
    assert [piece["pitch"] for piece in wg.load("drums").kit] == list(range(27, 88))


@pytest.mark.parametrize("key", range(41, 54))
def test_the_orchestra_s_timpani_are_tuned_to_their_keys(key):
    out = stroke(wg.load("orchestra-drums"), key, 0.7)[RATE // 10 :]
    hz, level = spectrum(out, RATE)
    near = level * (np.abs(cents(hz.clip(1), midi_hz(key))) < 300)
    assert abs(cents(hz[near.argmax()], midi_hz(key))) < 25
    assert db(near.max() / level.max()) > -12


def test_the_electronic_kit_s_cymbal_swells_and_stops():
    out = stroke(wg.load("electronic-drums"), 52, 1.25)
    *swell, after = db(np.sqrt(np.mean(out.reshape(5, -1) ** 2, axis=1)))
    assert np.all(np.diff(swell) > 1.5)
    assert db(rms(out[-4800:])) < after - 40


@pytest.mark.parametrize("rate", RATES)
def test_a_bell_s_nominal_partial_is_an_octave_above_its_key(rate):
    bells = wg.load("tubular-bells")
    for key in range(53, 85, 3):
        out, hz = stroke(bells, key, 0.7, rate)[rate // 20 :], midi_hz(key + 12)
        assert abs(cents(partial(out, rate, hz, hz / 4, 0.3)[0], hz)) < 1, key


def test_a_low_pan_note_s_treble_peaks_after_the_stroke():
    treble = signal.sosfilt(
        signal.butter(4, 2000, "highpass", fs=RATE, output="sos"), stroke(wg.load("steel-pan"), 60)
    )
    assert db(rms(treble[1200:2400]) / rms(treble[:240])) > 6


@pytest.mark.system
@pytest.mark.skipif(not sound_bank.is_installed(), reason="FluidSynth and FluidR3 are missing")
@pytest.mark.parametrize("name", KITS)
def test_a_beat_has_the_octave_bands_that_the_sound_bank_gives_it(name):
    notes = [(9, KITS[name][0], key) for key in (36, 36, 36, 38, 38, 42, 42, 42, 42, 45, 49)]
    ours, theirs = (np.hstack(sound_bank.play_notes(notes, kit)) for kit in (wg.load(name), None))
    assert sound_bank.octave_error_db(ours, theirs) < 4
