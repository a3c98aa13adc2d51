"""PercussionSynth: pieces that swell, are gated or play backwards, and kits that replace keys."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import RATES, cents, click_db, db, rms
from wind_notes import mean_pitch_hz

RATE = 48000
PEAK = np.sqrt(2) * 10 ** (-26 / 20)  # of a mode of 0 dB
MODE = {"pitch": 60, "modes": [(1000, 0, 2, 0)]}
WASH = {"pitch": 60, "bands": [(4000, 0, 2, -150, 1, 0), (16000, 0, 2, -150, 1, 0)], "rattle": 1}
each_part = pytest.mark.parametrize("part", [MODE, WASH], ids=["mode", "wash"])


def play(piece, starts=(0,), seconds=1, rate=RATE):
    synth = wg.PercussionSynth(variation=0, kit=[piece])
    return synth([wg.Note(60, start, 0.01) for start in starts], seconds, rate, 1)[0]


def level_db(audio, seconds, length=0.02):
    return db(rms(audio[round(seconds * RATE) :][: round(length * RATE)]))


@pytest.mark.parametrize("rate", [8000, *RATES, 384000])
def test_the_modes_are_decaying_sines_at_every_sample(rate):
    modes = [(hz, -20, 0.5 + k / 8, 0) for k, hz in enumerate(np.geomspace(20, 0.22 * rate, 31))]
    modes.append(
        (rate / 16, -20, 1, 0)
    )  # A vector of its samples is a whole number of half cycles.
    time = np.arange(rate // 5) / rate
    wanted = sum(np.sin(2 * np.pi * hz * time) * 1000 ** (-time / t60) for hz, _, t60, _ in modes)
    out = play({"pitch": 60, "modes": modes}, seconds=0.2, rate=rate)
    assert_allclose(out / (0.1 * PEAK), wanted, atol=1e-4)


@pytest.mark.parametrize("hz", [250, 1000, 6000])
def test_a_mode_swells_more_slowly_the_higher_it_is(hz):
    time = np.arange(RATE) / RATE
    rise = 1 - np.exp(-time / (0.08 * hz / (hz + 1000)))
    out = play({"pitch": 60, "modes": [(hz, 0, 2, 0)], "swell_seconds": 0.08})
    assert_allclose(
        out / PEAK, rise * np.sin(2 * np.pi * hz * time) * 1000 ** (-time / 2), atol=1e-4
    )


def test_a_wash_swells():
    plain, swelling = play(WASH), play(WASH | {"swell_seconds": 0.2})
    for seconds in (0.03, 0.2, 0.8):
        wanted = db(1 - np.exp(-(seconds + 0.01) / (0.2 * 8 / 9)))  # at about 8 kHz
        assert level_db(swelling, seconds) - level_db(plain, seconds) == pytest.approx(
            wanted, abs=1
        )


def test_a_swelling_mode_is_struck_again_with_no_step():
    starts = (0, 0.30025)  # The second stroke comes at a peak of the wave.
    smooth, sudden = (play(MODE | {"swell_seconds": time}, starts)[4800:] for time in (0.05, 0))
    assert click_db(smooth, RATE) < click_db(sudden, RATE) - 40


@each_part
def test_a_gate_chokes_a_piece_at_its_time(part):
    plain, gated = play(part), play(part | {"gate_seconds": 0.3}, (0, 0.6))
    assert_array_equal(gated[: round(0.29 * RATE)], plain[: round(0.29 * RATE)])
    assert level_db(gated, 0.38) < level_db(plain, 0.38) - 55
    assert level_db(gated, 0.8) == pytest.approx(level_db(plain, 0.2), abs=1)


@each_part
def test_a_reversed_piece_has_its_envelope_backwards_and_then_stops(part):
    forwards, backwards = play(part), play(part | {"reverse_seconds": 0.8})
    for seconds in (0.01, 0.4, 0.75):
        wanted = level_db(forwards, 0.78 - seconds)
        assert level_db(backwards, seconds) == pytest.approx(wanted, abs=1)
    assert level_db(backwards, 0.9) < level_db(backwards, 0.78) - 60


@pytest.mark.parametrize("seconds", [1e-6, 0.01, 4])
@pytest.mark.parametrize("rate", [8000, 48000])
def test_a_reversed_click_is_waited_for_and_reaches_its_level(seconds, rate):
    piece = {"pitch": 60, "modes": [(2000, 0, 0.002, 0)], "reverse_seconds": seconds}
    out = wg.PercussionSynth(variation=0, kit=[piece])([wg.Note(60, 0, 0.01)], None, rate, 1)[0]
    assert 0.5 * PEAK < np.abs(out).max() < 1.01 * PEAK
    assert np.abs(out).argmax() / rate == pytest.approx(seconds, abs=0.01)


def test_the_bands_fade_out_at_their_floor_and_leave_the_modes():
    piece = MODE | {"bands": [(4000, 0, 1, -150, 1, 0)]}  # Its two bands have about -3 dB in all.
    out, plain = play(piece | {"band_floor_db": -33}), play(piece)
    assert_array_equal(out[: round(0.45 * RATE)], plain[: round(0.45 * RATE)])
    assert level_db(out - play(MODE), 0.65) < level_db(plain - play(MODE), 0.65) - 40


def test_a_negative_fall_is_a_rise():
    out = play(MODE | {"fall_cents": -200, "fall_seconds": 0.1})
    assert cents(mean_pitch_hz(out[:1440], RATE, 900), 1000) == pytest.approx(-172, rel=0.05)


def strokes_of(**keys):
    """Return the times and the peaks in dB of a piece's 41 strokes."""
    clicks = {"modes": [(3000, 0, 0.002, 0)], "repeats": 40, "repeat_seconds": 0.05}
    sizes = np.abs(play({"pitch": 60} | clicks | keys, seconds=3))
    loud = np.flatnonzero(sizes > 0.02 * PEAK)
    starts = loud[np.diff(loud, prepend=-99) > 16]
    return starts / RATE, db(np.maximum.reduceat(sizes, starts))


def test_repeats_can_fade_and_be_scattered():
    (times, levels), (uneven_times, uneven_levels) = (
        strokes_of(repeat_db=-0.5),
        strokes_of(scatter=1),
    )
    assert_allclose(np.diff(levels), np.full(40, -0.5), atol=0.01)
    assert np.diff(uneven_times).std() > 3 * np.diff(times).std()
    assert 6 < np.ptp(uneven_levels) < 9.01


def test_a_choked_scrape_is_not_struck_again():
    out = play(MODE | {"repeats": 20, "repeat_seconds": 0.04, "gate_seconds": 0.2})
    assert level_db(out, 0.4, 0.5) < -100


def test_changes_replace_or_add_keys_and_leave_the_others():
    old, new = (
        [MODE | {"pitch": key, "pan": pan} for key in keys]
        for keys, pan in (((36, 38), -1), ((38, 40), 1))
    )
    notes = [wg.Note(key, key / 1000) for key in (36, 38, 40)]
    changed = wg.PercussionSynth(kit=old, kit_changes=new)
    assert_array_equal(changed(notes, 0.2), wg.PercussionSynth(kit=[old[0], *new])(notes, 0.2))
    with pytest.raises(ValueError, match="kit_changes, number 1: gate_seconds must be 0 to 10"):
        changed.kit_changes = [MODE | {"gate_seconds": -1}]


def test_blocks_do_not_change_these_pieces():
    shapes = [{"swell_seconds": 0.03}, {"gate_seconds": 0.05}, {"reverse_seconds": 0.1}]
    shapes.append({"repeats": 9, "scatter": 1, "fall_cents": -300})
    synth = wg.PercussionSynth(kit=[MODE | WASH | s | {"pitch": k} for k, s in enumerate(shapes)])
    notes = [wg.Note(k % 4, 0.013 * k) for k in range(12)]
    assert_allclose(synth(notes, 0.4, buffer_size=37), synth(notes, 0.4), atol=1e-6)
