"""The ready-made percussion, and the band that plays General MIDI."""

import numpy as np
import pytest

import wgplug as wg

import sound_bank
from measure import RATES, cents, db, loudness, midi_hz, partial, spectrum

needs_the_bank = pytest.mark.skipif(
    not sound_bank.is_installed(), reason="FluidSynth and the FluidR3 bank are not installed"
)


@pytest.mark.parametrize("name", ["marimba", "vibraphone", "glockenspiel"])
def test_every_bar_is_within_a_cent(name):
    bars = wg.load(name)
    for pitch in range(53, 101):
        hz, rate = midi_hz(pitch), RATES[pitch % 3]
        out = bars([wg.Note(pitch, 0, 9)], 0.9, rate, 1)[0, rate // 20 :]
        assert abs(cents(partial(out, rate, hz, hz / 4, 0.3)[0], hz)) < 1, pitch


def test_every_drum_key_sounds_with_headroom_and_then_stops():
    drums = wg.load("drums")
    for key in sound_bank.DRUM_KEYS:
        out = drums([wg.Note(key, 0, 0.5, 127)])
        assert -45 < loudness(out, 48000) < -12, key
        assert db(np.abs(out).max()) < -1, key
        assert out.shape[1] < 12 * 48000, key


def test_every_program_sounds_at_the_written_pitch():
    """A tubular bell has no mode at its strike note. Drums and effects have no steady pitch."""
    band, tubular_bells, first_drum = wg.load("general-midi"), 14, 116
    for program in {*range(first_drum)} - {tubular_bells}:
        pitch = sound_bank.usual_pitches(program)[1]
        out = band.programs[program]([wg.Note(pitch, 0, 9)], 0.7, 22050, 1)[0]
        hz, level = spectrum(np.pad(out, (len(out), 0)), 22050)
        off = cents(hz.clip(1), midi_hz(pitch))
        near = np.abs(off) < 120
        assert abs(np.average(off[near], weights=level[near] ** 2)) < 25, program
        assert db(level[near].max() / level.max()) > -40, program


@pytest.mark.system
@needs_the_bank
def test_the_programs_and_the_drums_are_balanced_as_in_a_sound_bank():
    band, programs = wg.load("general-midi"), range(0, 128, 9)
    gaps = np.r_[
        sound_bank.program_loudnesses(programs, band) - sound_bank.program_loudnesses(programs),
        sound_bank.drum_loudnesses(band) - sound_bank.drum_loudnesses(),
    ]
    assert np.abs(gaps - np.median(gaps)).max() < 4


@pytest.mark.system
@needs_the_bank
def test_a_whole_piece_has_the_spectrum_that_a_sound_bank_gives_it(data):
    """benches/test_general_midi.py plays all the pieces."""
    path = data / "midi" / "band-mine-all-mine.mid"
    ours = wg.load("general-midi")(path, None, sound_bank.RATE)
    assert np.abs(ours).max() < 1
    assert sound_bank.octave_error_db(ours, sound_bank.play_file(path)) < 6


@pytest.mark.system
@needs_the_bank
@pytest.mark.filterwarnings("ignore:.*above MIDI")
@pytest.mark.parametrize("name", ["bach-bwv549-prelude", "d_map01", "mozart-dies-irae"])
def test_a_song_plays_whole_and_unclipped_with_the_banks_spectrum(data, name):
    path = data / "songs" / f"{name}.mid"
    ours = wg.load("general-midi")(path, None, sound_bank.RATE)
    assert np.abs(ours).max() < 1
    assert sound_bank.octave_error_db(ours, sound_bank.play_file(path)) < 6


def test_a_loud_band_does_not_clip():
    parts = [(0, 57, (43, 47, 55)), (1, 56, (67, 71, 74)), (2, 33, (31,)), (9, 0, (36, 38, 49))]
    midi = [(m, 0) for c, program, _ in parts for m in ([0xC0 + c, program], [0xB0 + c, 7, 127])]
    midi += [([0x90 + channel, key, 120], 0) for channel, _, keys in parts for key in keys]
    assert np.abs(wg.load("general-midi")(midi, 1)).max() < 1
