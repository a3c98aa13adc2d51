"""Bowed sections, tremolos, short strokes, high notes and the controllers that move a bow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import wgplug as wg

from measure import RATES, aliasing_db, cents, db, frequency_track, midi_hz, partial, rms
from synth_notes import centroid, levels, play

BOW = {"excitation": "bow", "variation": 0}
UNISON = {"players": 2, "spread_cents": 0, "spread_seconds": 0}
each_bow = pytest.mark.parametrize("bow", [BOW, BOW | UNISON], ids=["friction", "guided"])


def perform(midi, seconds, **settings):
    return wg.StringSynth(**settings)(midi, seconds, 48000, 1)[0]


def between(audio, start, end):
    return audio[round(start * 48000) : round(end * 48000)]


def envelope(audio, frames=480):
    return np.sqrt(np.mean(audio[: len(audio) // frames * frames].reshape(-1, frames) ** 2, axis=1))


def power_near(audio, pitch):
    """Return the power within 2.5% of a pitch's first three partials."""
    hz, power = signal.periodogram(audio, 48000, "hann", 16384)
    return sum(power[np.abs(hz / (k * midi_hz(pitch)) - 1) < 0.025].sum() for k in (1, 2, 3))


@pytest.mark.parametrize("rate", RATES)
def test_high_notes_keep_their_octave_their_tuning_and_their_level(rate):
    for pitch in range(88, 109, 2):
        note = play(pitch, 0.5, rate, bow_bite=0.2, **BOW)[rate // 4 :]
        hz = midi_hz(pitch)
        assert abs(cents(partial(note, rate, hz, hz, 0.2)[0], hz)) < 5, pitch
        assert db(levels(note, hz / 2, rate) / levels(note, hz, rate)) < -40, pitch
        assert db(rms(note)) == pytest.approx(-26, abs=1.5), pitch


def test_a_guided_bow_gives_a_sawtooth_that_hardly_aliases():
    note = play(105, 1.5, brightness=1, **BOW)[24000:]  # 3520 Hz
    assert aliasing_db(note, 3520, 12000) < -55
    numbers = np.arange(1, 9)
    low = play(45, 1.5, brightness=1, **BOW | UNISON)[24000:]
    odd = (levels(low, 110 * numbers) * numbers)[::2]  # Two players' even partials may cancel.
    assert np.ptp(db(odd)) < 0.5


@pytest.mark.parametrize("players", [2, 5, 8])
def test_a_section_is_as_loud_as_a_soloist(players):
    section = play(69, 3, players=players, spread_cents=20, **BOW)
    assert db(rms(section[9600:])) == pytest.approx(-26, abs=1)


def test_each_player_has_a_vibrato_of_its_own():
    synth = wg.StringSynth(vibrato_cents=30, spread_pan=1, **BOW | UNISON)
    band = signal.butter(4, [300, 600], "bandpass", fs=48000, output="sos")
    rates, depths = [], []
    notes = synth([wg.Note(69, start, 2.5) for start in (0, 3, 6)], 9)
    for side in notes.reshape(6, -1)[:, 48000:120000]:  # Each side has one player.
        track = cents(frequency_track(signal.sosfiltfilt(band, side), 48000), 440)[::48]
        hz, power = signal.periodogram(track, 1000, "hann", 65536)
        rates.append(hz[power.argmax()])
        depths.append(np.sqrt(2) * track.std())
    assert_allclose(rates, 5.5, rtol=0.16)
    assert_allclose(depths, 30, rtol=0.42)
    assert np.abs(np.subtract(rates[:3], rates[3:])).mean() > 0.15
    assert np.abs(np.subtract(depths[:3], depths[3:])).mean() > 2


@pytest.mark.parametrize("hz", [6, 14])
def test_a_tremolo_has_its_rate_and_keeps_the_level(hz):
    note = play(69, 2.5, technique="tremolo", tremolo_hz=hz, **BOW)[24000:]
    heights = envelope(note, 240)
    rates, power = signal.periodogram(heights, 200, "hann", 4096)
    assert rates[power.argmax()] == pytest.approx(hz, abs=0.1)
    assert db(heights.max() / heights.min()) > 8
    assert db(rms(note)) == pytest.approx(-26, abs=1)


def test_the_players_of_a_tremolo_are_not_in_step():
    synth = wg.StringSynth(technique="tremolo", spread_pan=1, **BOW | UNISON)
    left, right = map(envelope, synth([wg.Note(69, 0, 9)], 4)[:, 24000:])
    assert abs(np.corrcoef(left, right)[0, 1]) < 0.3


@each_bow
def test_a_bite_scrapes_only_at_the_start_of_each_stroke(bow):
    midi = [wg.Note(69, 0, 9), ([0x90, 69, 100], 0.6)]
    clean, bitten = (perform(midi, 1.2, bow_bite=bite, **bow) for bite in (0, 0.4))

    def noise_db(audio, start):
        hz, power = signal.periodogram(between(audio, start, start + 0.04), 48000, "blackmanharris")
        return 10 * np.log10(power[(np.abs(hz % 440 - 220) < 60) & (hz < 4000)].sum())

    for start in (0, 0.6):
        assert noise_db(bitten, start) > noise_db(clean, start) + 10
        assert noise_db(bitten, start + 0.4) < noise_db(bitten, start) - 10


@each_bow
def test_the_breath_controller_takes_the_place_of_the_velocity(bow):
    midi = [([0xB0, 2, 30], 0), wg.Note(62, 0, 9, 5), ([0xB0, 2, 120], 1)]
    note = perform(midi, 1.6, **bow)
    for breath, start in ((30, 0.7), (120, 1.3)):
        plain = play(62, 1, velocity=breath, **bow)[-14400:]
        assert abs(db(rms(between(note, start, start + 0.3)) / rms(plain))) < 0.5


@each_bow
def test_controller_74_brightens_a_note_that_is_being_bowed(bow):
    note = perform([wg.Note(50, 0, 9), ([0xB0, 74, 127], 0.6)], 1.2, brightness=0.3, **bow)
    assert centroid(between(note, 0.9, 1.2)) > 1.2 * centroid(between(note, 0.3, 0.6))


@each_bow
def test_a_line_in_mono_mode_has_no_holes(bow):
    midi = [([0xB0, 126, 1], 0), wg.Note(69, 0, 9), wg.Note(73, 1.2, 0.3)]
    heights = db(envelope(between(perform(midi, 1.8, attack_seconds=0.3, **bow), 1, 1.8), 960))
    assert np.abs(heights - heights[0]).max() < 4


def test_a_slur_with_portamento_begins_at_the_last_pitch():
    glide = [([0xB0, 126, 1], 0), ([0xB0, 65, 127], 0), ([0xB0, 5, 90], 0)]
    line = perform([*glide, wg.Note(69, 0, 9), wg.Note(76, 0.5, 9)], 1, legato=True, **BOW)
    band = signal.butter(2, [250, 600], "bandpass", fs=48000, output="sos")
    track = cents(frequency_track(signal.sosfiltfilt(band, line), 48000), 440)
    assert -30 < between(track, 0.315, 0.335).mean() < 100  # The track begins 0.2 s in.


def test_a_sections_sound_does_not_depend_on_the_blocks(kernels):
    section, midi = wg.load("string-section"), [wg.Note(50, 0.001, 0.05), wg.Note(101, 0.02, 0.05)]
    section.technique = "tremolo"
    whole = section(midi, 0.15)
    assert_allclose(section(midi, 0.15, buffer_size=13), whole, atol=1e-5)


@pytest.mark.parametrize("name", ["violin", "viola", "cello", "string-section"])
def test_a_ready_made_staccato_speaks(name):
    instrument, losses = wg.load(name), []
    for pitch in range(55, 80, 4):
        short, held = (instrument([wg.Note(pitch, 0, s)], 0.8, 48000, 1)[0] for s in (0.08, 9))
        loudest = max(rms(between(short, t, t + 0.1)) for t in np.arange(0, 0.1, 0.01))
        losses.append(db(loudest / rms(held[14400:])))
    assert np.mean(losses) > -5


@pytest.mark.parametrize("low", [62, 69, 76, 83])
def test_a_violins_trill_follows_its_notes(low):
    pitches = [low, low + 2] * 5
    notes = [wg.Note(pitch, 0.09 * k, 0.089) for k, pitch in enumerate(pitches)]
    trill = wg.load("violin")(notes, 0.9, 48000, 1)[0]
    parts = [between(trill, 0.09 * k + 0.01, 0.09 * (k + 1)) for k in range(10)]
    ratios = [
        power_near(parts[k], pitches[k]) / power_near(parts[k], pitches[k - 1])
        for k in range(2, 10)
    ]
    assert np.mean(10 * np.log10(ratios)) > 1.5
