"""LoopSynth against theory, and what it shares with DrawbarOrgan and Choir."""

from functools import partial as preset

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import wgplug as wg

from measure import (
    aliasing_db,
    cents,
    db,
    frequency_track,
    harmonics,
    midi_hz,
    partial,
    rms,
    spectrum,
)

RATE = 48000
plain = preset(
    wg.LoopSynth, unison=1, cutoff_hz=20000, resonance=0, key_tracking=0, sustain=1, dynamics=1
)
soloist = preset(
    wg.Choir, singers=1, wander=0, vibrato_cents=0, scoop_cents=0, breath_noise=0, brightness=0.2
)
STEADY = {"loops": plain, "organ": preset(wg.DrawbarOrgan, 0, 0, 8, leakage=0), "choir": soloist}
each_kind = pytest.mark.parametrize("make", STEADY.values(), ids=STEADY)


def control(number, value, seconds=0.0):
    return [0xB0, number, value], seconds


def pitch_of(hz):
    return 69 + 12 * np.log2(hz / 440)


def lines(synth, hz, *midi, rate=RATE, velocity=100):
    """Return the amplitude at each whole hertz, from the second second of a note."""
    return harmonics(synth([*midi, wg.Note(pitch_of(hz), 0, 3, velocity)], 2, rate, 1)[0, rate:])


@each_kind
@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_it_is_in_tune_over_the_keyboard(make, rate):
    for key in range(24, 128, 17):
        out, hz = make()([wg.Note(key, 0, 1)], 0.7, rate, 1)[0, rate // 5 :], midi_hz(key)
        assert abs(cents(partial(out, rate, hz, hz, 0.5)[0], hz)) < 0.1


@pytest.mark.parametrize(("pulse", "width"), [(0, 0.5), (1, 0.5), (1, 0.25), (0.5, 0.125)])
def test_the_wave_has_the_harmonics_of_its_fourier_series(pulse, width):
    k = np.arange(1, 41)
    expected = np.abs(1 - pulse * np.exp(2j * np.pi * k * width)) / k
    found = lines(plain(pulse=pulse, pulse_width=width), 100)
    assert_allclose(found[100 * k] / found[100], expected / expected[0], atol=2e-4)
    assert db(np.sqrt(np.sum(found**2) / 2)) == pytest.approx(-26, abs=0.1)


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize("hz", [41, 223, 1009, 4999, 12007])
def test_it_does_not_alias(hz, rate):
    out = plain()([wg.Note(pitch_of(hz), 0, 2)], 1.2, rate, 1)[0, -rate:]
    assert aliasing_db(out, hz) < -70


def test_a_glide_over_five_octaves_does_not_alias():
    """Anything that folded back would pass below the fundamental."""
    notes = [wg.Note(55, 0, 0.2), wg.Note(115, 0.1, 2)]
    out = plain(mono=True, glide_seconds=1)(notes, 1.2, RATE, 1)[0]
    hz, times, spectra = signal.stft(out, RATE, ("kaiser", 14), 2048)
    for seconds, levels in zip(times, np.abs(spectra.T), strict=True):
        if 0.6 < seconds < 1.15:
            below = hz < 0.6 * midi_hz(55 + 60 * (seconds - 0.1))
            assert db(levels[below].max() / levels.max()) < -70


def test_a_note_that_is_bent_down_gains_the_harmonics_that_now_fit():
    octave_down = [control(101, 0), control(100, 0), control(6, 12), ([0xE0, 0, 0], 0.5)]
    assert_allclose(lines(plain(), 2000, *octave_down), lines(plain(), 1000), atol=1e-5)


def test_a_glide_is_a_straight_line_in_pitch():
    notes = [wg.Note(60, 0, 0.5), wg.Note(72, 0.4, 2)]
    organ = wg.DrawbarOrgan(0, 0, 8, click=0, leakage=0, mono=True, glide_seconds=0.5)
    track = frequency_track(organ(notes, 1.4, RATE, 1)[0], RATE)
    for seconds, pitch in [(0.3, 60), (0.525, 63), (0.775, 69), (1, 72)]:
        assert pitch_of(track[round((seconds - 0.2) * RATE)]) == pytest.approx(pitch, abs=0.1)


@pytest.mark.parametrize("poles", [2, 4])
def test_the_filter_is_a_butterworth_filter(poles):
    hz = 100 * np.arange(1, 40)
    found = lines(plain(cutoff_hz=800, poles=poles), 100)[hz] * hz
    expected = np.abs(signal.freqz(*signal.butter(poles, 800, fs=RATE), hz, fs=RATE)[1])
    assert_allclose(db(found / found[0]), db(expected), atol=0.05)


def test_the_cutoff_follows_the_key_the_velocity_and_controller_74():
    synth = plain(cutoff_hz=1000, key_tracking=1, velocity_octaves=1, dynamics=0)
    found = lines(synth, 100, control(74, 96), velocity=50)
    same = plain(cutoff_hz=1000 * 100 / midi_hz(60) / 2 * 2**1.5)
    assert_allclose(found, lines(same, 100), atol=1e-6)


def test_controller_71_raises_the_peak_of_a_sounding_note():
    flat, peaked = (lines(plain(cutoff_hz=2000), 100, control(71, v, 0.5)) for v in (64, 96))
    rise = db(peaked[2000] / peaked[100]) - db(flat[2000] / flat[100])
    assert rise == pytest.approx(-2 * db(1 - 0.75 * 0.35), abs=0.1)


def test_the_sweep_opens_the_filter_and_closes_it_again():
    synth = plain(cutoff_hz=200, sweep_octaves=4, sweep_attack_seconds=1, sweep_decay_seconds=0.5)
    out = synth([wg.Note(pitch_of(100), 0, 3)], 2, RATE, 1)[0]
    for seconds, cutoff_hz in [(0.25, 400), (0.5, 800), (1.8, 200)]:
        part = np.abs(np.fft.rfft(out[round((seconds - 0.005) * RATE) :][:480]))
        still = np.abs(
            np.fft.rfft(plain(cutoff_hz=cutoff_hz)([wg.Note(pitch_of(100))], 0.2)[0, -480:])
        )
        assert db(part[4] / still[4]) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(("number", "value", "t60"), [(75, 64, 2), (75, 0, 0.25)])
def test_a_held_note_decays_to_its_sustain(number, value, t60):
    synth = plain(attack_seconds=0.001, decay_seconds=2, sustain=0.1)
    out = synth([control(number, value), wg.Note(pitch_of(1000), 0, 3)], 1, RATE, 1)[0]
    for seconds in (0.1, 0.5, 0.9):
        level = rms(out[round(seconds * RATE) :][:96])
        assert db(level) + 26 == pytest.approx(db(0.1 + 0.9 * 1000 ** (-seconds / t60)), abs=0.4)


@each_kind
def test_controllers_73_and_72_set_the_attack_and_the_release(make):
    notes, synth = [wg.Note(69, 0, 0.5)], make(attack_seconds=0.4, release_seconds=0.1)
    faster = make(attack_seconds=0.05, release_seconds=0.1 * 8**0.5)
    assert_allclose(
        synth([control(73, 0), control(72, 96), *notes], 1), faster(notes, 1), atol=1e-5
    )


@each_kind
def test_the_breath_controller_takes_the_place_of_the_velocity(make):
    blown = make()([control(2, 50), wg.Note(60, 0, 1, 120)], 0.2)
    assert_array_equal(blown, make()([wg.Note(60, 0, 1, 50)], 0.2))


def test_unison_loops_are_detuned_and_placed_to_either_side():
    out = plain(unison=3, spread_cents=20, spread_pan=1)([wg.Note(93, 0, 2)], 1.5)
    for side, detuning in zip(out, (-20, 20), strict=True):
        own, other = (midi_hz(93 + sign * detuning / 100) for sign in (1, -1))
        found = harmonics(side[-RATE:] * signal.windows.hann(RATE))
        assert found[round(own)] > 100 * found[round(other)]


def test_the_layer_is_at_its_interval_and_its_level():
    found = lines(plain(layer=0.5, layer_semitones=12 * np.log2(1.5)), 200)
    assert found[300] / found[200] == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize("make", [plain, soloist])
def test_a_repeated_note_leaves_no_hole(make):
    synth = make(attack_seconds=0.3, release_seconds=1)
    out = synth([wg.Note(69, 0, 0.5), wg.Note(69, 0.5, 1)], 1, RATE, 1)[0]
    levels = [rms(part) for part in out[19200:].reshape(-1, 1200)]
    assert db(min(levels) / max(levels)) > -0.5


@each_kind
def test_a_note_begins_at_its_own_frame(make):
    first, later = (make()([wg.Note(60, frame / RATE, 1)], 0.1) for frame in (0, 101))
    assert not later[:, :101].any()
    assert_allclose(later[:, 101:], first[:, :-101], atol=1e-6)


@each_kind
def test_labels_have_a_slur_as_two_notes_that_do_not_overlap(make):
    notes = [wg.Note(60, 0, 1), wg.Note(64, 0.5, 1)]
    labels = wg.note_labels(make(mono=True), notes)
    assert [(n.start, n.end, n.pitch) for n in labels] == [(0, 0.5, 60), (0.5, 1.5, 64)]


@pytest.mark.parametrize("name", ["synth-bass", "synth-lead", "synth-brass", "synth-pad", "choir"])
def test_a_ready_made_unison_is_centred_on_its_pitch(name):
    """Beats pull any one note's spectrum to a side, so this is a mean over some long notes."""
    synth, errors = wg.load(name), []
    for key in range(48, 85, 3):
        hz, levels = spectrum(synth([wg.Note(key, 0, 9)], 4, 16000, 1)[0], 16000)
        near = np.abs(hz / midi_hz(key) - 1) < 0.1
        errors.append(np.average(cents(hz[near], midi_hz(key)), weights=levels[near] ** 2))
    assert abs(np.mean(errors)) < 3
