"""Bars, bells and kits that are fitted to strokes, which are made here from their formulas."""

import copy

import numpy as np
import pytest
from scipy import signal

import wgplug as wg
from wgplug._calibration import bars, kit

from measure import cents, db, frequency_track, loudness, midi_hz, noise, partial, rms

RATE = 44100
# A row is a mode's ratio to the pitch, its level in dB, and its T60.
WOOD = [(1, 0, 1.2), (3.98, -8, 0.5), (9.9, -16, 0.2)]
METAL = [(1, 0, 9), (4, -10, 3), (10.1, -18, 1)]
# These are a free bar's modes. The fourth is an octave above the strike note.
TUBE = [(n**2 / 40.5, level, 9) for n, level in [(5, -25), (7, -18), (9, -9), (11, 0), (13, -3)]]


def ring(hz, modes, seconds=1.0, rate=RATE):
    time = np.arange(round(seconds * rate)) / rate
    return sum(
        10 ** (level / 20 - 3 * time / t60) * np.sin(2 * np.pi * ratio * hz * time)
        for ratio, level, t60 in modes
        if ratio * hz < 0.45 * rate
    )


def burst(low_hz, high_hz, t60, seconds=0.6):
    size = round(seconds * RATE)
    band = signal.butter(2, [low_hz, high_hz], "band", fs=RATE, output="sos")
    sound = signal.sosfilt(band, noise(size))
    return sound / rms(sound) * 10 ** (-3 * np.arange(size) / RATE / t60)


def recorded(audio):
    return 0.1 * np.r_[np.zeros(3000), audio][None].astype(np.float32)


def play(synth, key, velocity=100, seconds=1.0, held=9):
    synth = copy.copy(synth)
    synth.variation = 0
    return synth([wg.Note(key, 0, held, velocity)], seconds, RATE, 1)[0]


def mode_db(audio, hz, start):
    part = audio[round(start * RATE) :][:2205]
    return db(abs(np.hanning(2205) * part @ np.exp(-2j * np.pi * hz / RATE * np.arange(2205))))


@pytest.mark.parametrize(("rate", "seconds"), [(8000, 1), (44100, 0.05), (192000, 0.5)])
def test_a_bar_s_pitch_is_found_at_any_rate_and_length(rate, seconds):
    audio = recorded(ring(midi_hz(72.3), WOOD, seconds, rate))
    assert bars.measure(audio, rate, None).pitch == pytest.approx(72.3, abs=0.03)


@pytest.mark.parametrize("modes", [WOOD, TUBE])
def test_a_claimed_pitch_must_be_in_the_right_octave(modes):
    audio = recorded(ring(midi_hz(64), modes))
    assert bars.measure(audio, RATE, 65).pitch == pytest.approx(64, abs=0.02)
    for claimed in (52, 76, 88):
        with pytest.raises(ValueError, match="its stated pitch"):
            bars.measure(audio, RATE, claimed)


def test_a_kettledrum_s_pitch_is_its_principal_mode_and_not_its_strongest():
    modes = [(0.83, 0, 0.2), (1, -12, 3), (1.5, 0, 3), (1.98, -10, 2), (2.44, -12, 2)]
    audio = ring(110, modes, 1.5) + burst(80, 600, 0.25, 1.5)
    note = bars.measure(recorded(audio), RATE, None)
    assert note.pitch == pytest.approx(45, abs=0.05)
    high, hz = play(bars.build([note], [100], [0]), 81), midi_hz(81)
    assert mode_db(high, hz, 0.2) > mode_db(high, hz / 4, 0.05) + 10  # The thump has risen too.


@pytest.mark.parametrize("family", [bars, kit])
@pytest.mark.parametrize(
    ("audio", "reason"),
    [
        (np.zeros(9000), "silent"),
        (ring(440, WOOD, 0.01), "too short"),
        (noise(RATE), "no clear pitch|does not die away"),
        (ring(440, [(1, 0, 1e9)], 1.5), "does not die away"),
        (np.concatenate([ring(hz, WOOD, 0.5) for hz in (440, 550, 660, 440)]), "several notes"),
    ],
)
def test_what_is_not_one_stroke_is_refused(family, audio, reason):
    with pytest.raises(ValueError, match=reason):
        family.measure(recorded(audio), RATE, 69)


def test_a_wooden_bar_keeps_its_modes_and_dynamics_and_is_put_in_tune():
    hz = midi_hz(60.3)
    soft = ring(hz, [WOOD[0], (3.98, -18, 0.5), (9.9, -30, 0.2)])
    layers = {50: soft, 100: ring(hz, WOOD)}
    notes = [bars.measure(recorded(audio), RATE, 60) for audio in layers.values()]
    synth = bars.build(notes, list(layers), [0, 0])
    for velocity, real in layers.items():
        ours = play(synth, 60, velocity, held=0.05)  # It has no damper.
        gaps = [
            mode_db(ours, ratio * midi_hz(60), start) - mode_db(real, ratio * hz, start)
            for ratio, _, t60 in WOOD
            for start in (0.01, t60 / 4)
        ]
        assert np.ptp(gaps) < 2
    for key in (21, 60, 108):
        out, wanted = play(synth, key), midi_hz(key)
        assert abs(cents(partial(out, RATE, wanted, wanted, 0.5)[0], wanted)) < 2
        assert loudness(synth([wg.Note(key)], 0.8), 48000) == pytest.approx(-30, abs=1)


def test_a_vibraphone_is_damped_when_its_key_is_released():
    synth = bars.build([bars.measure(recorded(ring(440, METAL)), RATE, 69)], [100], [0])
    held, released = (rms(play(synth, 69, held=held)[-4410:]) for held in (9, 0.2))
    assert db(released / held) < -40


@pytest.fixture(scope="module")
def strokes():
    time = np.arange(RATE) / RATE
    hz = 100 * 2 ** (300 / 1200 * np.exp(-time / 0.12))
    tom = np.sin(2 * np.pi * np.cumsum(hz) / RATE) * 10 ** (-3 * time / 1.2)
    scrape = burst(1000, 4000, 1e9) * 10 ** (-3 * (time[: round(0.6 * RATE)] - 0.3).clip(0) / 0.15)
    hats = {42: 0.1 * burst(5000, 12000, 0.15), 46: 0.2 * burst(5000, 12000, 1)}
    return hats | {45: tom, 74: 0.1 * scrape}


def fit_kit(strokes, voiced=None):
    notes = [kit.measure(recorded(audio), RATE, key) for key, audio in strokes.items()]
    return kit.build(notes, [100] * len(notes), list(strokes), voiced)


@pytest.fixture(scope="module")
def drums(strokes):
    return fit_kit(strokes)


def test_a_kit_keeps_the_balance_and_the_envelopes_of_its_strokes(strokes, drums):
    spans = {42: (0, 0.04), 45: (0, 0.4), 46: (0, 0.4), 74: (0.05, 0.2, 0.32)}
    gaps = [
        db(rms(play(drums, key)[at:][:1764]) / rms(strokes[key][at:][:1764]))
        for key, starts in spans.items()
        for at in np.multiply(starts, RATE).astype(int)
    ]
    assert np.ptp(gaps) < 4  # A short stretch of noise varies by about a decibel.
    assert [piece["pitch"] for piece in drums.kit] == sorted(strokes)


def test_a_tom_s_pitch_falls_as_it_did(strokes, drums):
    for at in (2205, 22050):
        ours, real = (
            np.median(frequency_track(audio, RATE)[at:][:2205])
            for audio in (play(drums, 45), strokes[45])
        )
        assert abs(cents(ours, real)) < 25


def test_the_closed_hi_hat_chokes_the_open_one(drums):
    choked = drums([wg.Note(46), wg.Note(42, 0.05)], 0.4, RATE, 1)[0]
    assert db(rms(choked[-2205:]) / rms(play(drums, 46, seconds=0.4)[-2205:])) < -30


def test_normalised_strokes_are_made_equally_loud_and_a_voicer_has_the_last_word(strokes):
    normalised = {key: strokes[key] / np.abs(strokes[key]).max() for key in (42, 45)}
    drums = fit_kit(normalised, {42: {"rattle": 0.25}})
    assert [loudness(drums([wg.Note(key)], 0.8), 48000) for key in normalised] == pytest.approx(
        [-34, -34], abs=1
    )
    assert drums.kit[0]["rattle"] == 0.25


def test_noise_rattles_and_dense_modes_do_not():
    rng = np.random.default_rng(0)
    cymbal = ring(1, [(hz, 0, 2) for hz in rng.uniform(1000, 8000, 150)], 0.7)
    assert kit.measure(recorded(cymbal), RATE, 51).rattle < 0.2
    assert kit.measure(recorded(burst(1000, 8000, 2, 0.7)), RATE, 38).rattle > 0.8


def test_a_pan_s_overtones_swell_and_beat_as_they_did():
    time = np.arange(RATE) / RATE
    twins = ring(440, [(4, -6, 0.8), (4 + 8 / 440, -12, 0.8)])
    real = ring(440, [(1, 0, 1.2)]) + twins * (1 - np.exp(-time / 0.04))
    synth = bars.build([bars.measure(recorded(real), RATE, 69)], [100], [0])
    ours = play(synth, 69)
    treble = signal.sosfilt(signal.butter(6, 1200, "highpass", fs=RATE, output="sos"), ours)
    assert db(rms(treble[:220]) / rms(treble[880:1320])) < -10
    starts = np.arange(0.04, 0.4, 0.0625)  # These are the troughs and the crests of the beats.
    gaps = [mode_db(ours, 1760, start) - mode_db(real, 1760, start) for start in starts]
    assert np.ptp(gaps) < 3
