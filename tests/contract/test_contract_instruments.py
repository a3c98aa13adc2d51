"""The contract of every instrument: calls, streams, parameters and copies."""

from functools import partial

import mido
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._parameters.key_curve import Keyed
from wgplug._parameters.kinds import Ranged

from measure import click_db, db, rms
from subjects import (
    INSTRUMENT_SUBJECTS,
    INSTRUMENTS,
    PHRASE,
    SWEPT_RATES,
    assert_same_samples,
    copies,
    extremes,
    nudged,
    parameters_of,
    plucking,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*a model has its own polarisations", "ignore:.*above MIDI 85 are too high"
)
on_each_build = pytest.mark.usefixtures("kernels")
RATE = 48000
PARAMETERS = parameters_of(INSTRUMENTS.values())
BOWED = ("attack_seconds", "bow_noise", "bow_dynamics", "legato", "bow_bite")
# These parameters are heard only with these other settings.
NEEDS = {
    "rebound": {"excitation": "strike"},
    **{f"StringSynth.{name}": {"excitation": "bow"} for name in BOWED},
    "PercussionSynth.bars": {"kit": (), "kit_changes": ()},
    "PercussionSynth.kit": {"voices": 64},
    "WindSynth.bore": {"excitation": "lips"},
    "WindSynth.voices": {"mono": False},
    "WindSynth.cutoff_hz": {"sub_octave": False},  # A very low pipe has a fixed cutoff.
    **{f"{name}.voices": {"mono": False} for name in ("LoopSynth", "DrawbarOrgan", "Choir")},
    "NetworkSynth.voices": {"mono": False},
    "NetworkSynth.attack_seconds": {"network": wg.load("keyed-clarinet").network},
    "NetworkSynth.keys": {"keys": [{"pitch": 50, "frets": 36}]},
    "NetworkSynth.pitch_hz": {"pitch_hz": 200},
    "residual": {"model": wg.load("ukulele").model},
    "rattle": {"model": wg.load("ukulele").model},
    "even_repeats": {"voices": 64},
    "StringSynth.tremolo_hz": {"technique": "tremolo", "voices": 64},
    "StringSynth.technique": {"technique": "palm-mute"},
    "key_switch": {"key_switch": 29},
    "vibrato_delay_seconds": {"vibrato_cents": 50},
    **{f"NetworkSynth.{name}": {} for name in ("vibrato_hz", "vibrato_cents")},
    **{
        name: {"vibrato_delay_seconds": 0} for name in ("vibrato_hz", "vibrato_cents", "tremolo_db")
    },
}


def dull_strings(model=()):
    return wg.StringSynth(8, 0.3, hardness=0, excitation="strike", strings=2, model=model)


# Each instrument, with a sound that has nothing above some frequency, and each of its parameters.
DULL = {
    f"{name}.{p.name}": (make, above_hz, p)
    for name, make, above_hz in [
        ("plain", dull_strings, 6000),
        ("calibrated", partial(dull_strings, wg.load("bass").model), 6000),
        ("bar", partial(wg.PercussionSynth, hardness=0, decay=4), 6000),
        ("wind", partial(wg.WindSynth, brightness=0.3, breath_noise=0), 17000),
        ("loops", partial(wg.LoopSynth, cutoff_hz=300, poles=4, velocity_octaves=4), 12000),
        ("organ", wg.DrawbarOrgan, 6000),
        ("choir", partial(wg.Choir, brightness=0.2, breath_noise=0), 14000),
    ]
    for p in make()._parameters.values()
    if p.name != "breath_noise"  # Noise is at every frequency, and would hide a click.
}


@pytest.fixture(params=INSTRUMENT_SUBJECTS)
def make(request):
    return INSTRUMENT_SUBJECTS[request.param]


def test_call_returns_float32_channels_by_frames(make):
    instrument = make()
    out = instrument(PHRASE, 0.25)
    assert (out.dtype, out.shape, instrument.is_instrument) == (np.float32, (2, 12000), True)
    assert 0.02 < np.abs(out).max() < 1
    assert_array_equal(instrument.process(PHRASE, duration=0.25, sample_rate=RATE), out)
    assert instrument(PHRASE, 0.1, 44100, 1).shape == (1, 4410)
    assert instrument(PHRASE, 0).shape == instrument([]).shape == (2, 0)


def test_note_on_note_off_and_send_act_at_the_next_block(make):
    instrument, bend = make(), mido.Message("pitchwheel", pitch=-4000, time=0.03)
    blocks = [instrument([], 0.01, reset=False)]
    instrument.note_on("A3", 90)
    blocks.append(instrument([], 0.02, reset=False))
    instrument.send(bend)
    blocks.append(instrument([], 0.03, reset=False))
    instrument.note_off(57)
    blocks.append(instrument([], 0.1, reset=False))
    expected = make()([wg.Note(57, 0.01, 0.05, 90), bend], 0.16, reset=False)
    assert_same_samples(np.hstack(blocks), expected, instrument)
    instrument.note_on(60)
    instrument.reset()
    assert np.abs(instrument([], 0.1, reset=False)).max() == 0


def test_with_no_duration_the_last_note_rings_out(make):
    out = make()(PHRASE)
    longer = make()(PHRASE, out.shape[1] / RATE + 1)
    assert_allclose(out, longer[:, : out.shape[1]], atol=1e-5)
    assert db(out[:, -1]).max() > -90 >= db(longer[:, out.shape[1] :]).max()


def test_copies_have_the_settings_and_start_silent(make, tmp_path):
    original = make()
    original(PHRASE, 0.1, reset=False)
    original.note_on(60)
    for twin in copies(original, tmp_path):
        assert repr(twin) == repr(original)
        assert_array_equal(twin(PHRASE, 0.2, reset=False), make()(PHRASE, 0.2, reset=False))


@pytest.mark.parametrize(("kind", "p"), PARAMETERS.values(), ids=PARAMETERS)
def test_every_parameter_changes_the_sound_and_takes_curves(kind, p):
    instrument = plucking(kind)
    for name, value in NEEDS.get(f"{kind.__name__}.{p.name}", NEEDS.get(p.name, {})).items():
        setattr(instrument, name, value)
    before = instrument(PHRASE, 0.3)
    if isinstance(p, Ranged):
        level = wg.Curve([(0, nudged(p)), (1, nudged(p))])
        for same in (level, {"C4": nudged(p)}) if isinstance(p, Keyed) else (level,):
            setattr(instrument, p.name, same)
            assert_allclose(instrument(PHRASE, 0.3), before, atol=1e-6)
    others = {"excitation": "strike", "model": nudged(p)} if kind is wg.StringSynth else {}
    setattr(instrument, p.name, others.get(p.name, p.default))
    assert rms(instrument(PHRASE, 0.3) - before) > 1e-3 * rms(before)


@pytest.mark.parametrize(("make_dull", "above_hz", "p"), DULL.values(), ids=DULL)
def test_a_change_while_a_note_rings_does_not_click(make_dull, above_hz, p):
    instrument = make_dull()
    out = [instrument([wg.Note(50, 0, 9, 70)], 0.5003, reset=False)]
    for value in (nudged(p, 0.6), p.default):
        setattr(instrument, p.name, value)
        out.append(instrument([], 0.2507, reset=False))
    assert click_db(np.hstack(out)[1, 20000:], RATE, above_hz) < -95


@on_each_build
@pytest.mark.filterwarnings("ignore:.*too high for the instrument", "ignore:.*plays as silence")
@pytest.mark.parametrize("kind", INSTRUMENTS.values())
@pytest.mark.parametrize("rate", SWEPT_RATES)
def test_no_corner_of_the_ranges_blows_up(kind, rate):
    rng = np.random.default_rng(rate)
    seconds = 30000 / rate
    for _ in range(60):
        ends = {name: extremes(p) for name, p in kind._parameters.items()}
        values = {name: end[rng.integers(len(end))] for name, end in ends.items()}
        notes = [
            wg.Note(p, rng.random() * seconds / 2, 9, 127) for p in (0, 127, *rng.random(4) * 127)
        ]
        bends = [([0xE0, 0, rng.choice([0, 127])], t) for t in rng.random(3) * seconds]
        wide = [([0xB0, 101, 0], 0), ([0xB0, 100, 0], 0), ([0xB0, 6, rng.choice([2, 127])], 0)]
        # A formant and a steepened wave are meant to be louder.
        values["gain_db"] = -values.get("formant_db", 0) - 6 * values.get("steepening", 0)
        values["gain_db"] -= values.get("spread_db", 0)  # So are some of a pipe's own colours.
        out = kind(**values)([*wide, *notes, *bends], seconds, rate)
        assert np.abs(out).max() < 20, values


def test_a_setting_reaches_the_very_next_note():
    synth = wg.StringSynth()
    synth([], 10 / RATE, reset=False)
    synth.excitation, synth.excite_position = "strike", 0.3
    expected = wg.StringSynth(excitation="strike", excite_position=0.3)([wg.Note(60)], 0.1)
    assert_allclose(synth([wg.Note(60)], 0.1, reset=False), expected, atol=1e-6)
