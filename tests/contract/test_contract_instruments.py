"""The contract of every instrument: calls, streams, parameters and copies."""

import tracemalloc

import mido
import numpy as np
import pedalboard
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._core.native import PROCESSORS
from wgplug._parameters.kinds import Ranged
from wgplug._presets.files import describe_ready_made

from measure import click_db, db, noise, rms
from subjects import copies, extremes, nudged, parameters_of, plucking

pytestmark = [
    pytest.mark.usefixtures("kernels"),
    pytest.mark.filterwarnings("ignore:.*a model has its own polarisations"),
]
RATE = 48000
KINDS = [kind for kind in PROCESSORS.values() if kind().is_instrument]
PARAMETERS = parameters_of(KINDS)


SUBJECTS = {
    **{kind.__name__: kind for kind in KINDS},
    **{f"{kind.__name__}-busy": lambda kind=kind: plucking(kind) for kind in KINDS},
    "calibrated-busy": lambda: plucking(wg.StringSynth, wg.load("piano").model),
    **{name: lambda name=name: wg.load(name) for name in describe_ready_made(instruments=True)},
    "automated": lambda: wg.StringSynth(
        wg.Curve([(0, 4), (0.2, 0.3)]), pan=wg.Curve([(0.05, -1), (0.2, 1)])
    ),
    "Chain": lambda: wg.Chain([wg.StringSynth(1), wg.SoftClip(), pedalboard.Reverb()]),
    "Mix": lambda: wg.Mix([wg.load("lead-guitar"), wg.StringSynth(1, excitation="strike")]),
}
PHRASE = [
    *(wg.Note(30 + 7.1 * k, 0.0137 * k, 0.04 + 0.01 * k, 120 - 5 * k) for k in range(10)),
    wg.Note(30, 0.1, 0.1),
    mido.Message("pitchwheel", pitch=3000, time=0.07),
    mido.Message("control_change", control=7, value=80, time=0.09),
    mido.Message("control_change", control=64, value=127, time=0.12),
    mido.Message("control_change", control=64, value=0, time=0.18),
]


@pytest.fixture(params=SUBJECTS)
def make(request):
    return SUBJECTS[request.param]


def test_call_returns_float32_channels_by_frames(make):
    instrument = make()
    out = instrument(PHRASE, 0.25)
    assert (out.dtype, out.shape, instrument.is_instrument) == (np.float32, (2, 12000), True)
    assert 0.02 < np.abs(out).max() < 1
    assert_array_equal(instrument.process(PHRASE, duration=0.25, sample_rate=RATE), out)
    assert instrument(PHRASE, 0.1, 44100, 1).shape == (1, 4410)
    assert instrument(PHRASE, 0).shape == instrument([]).shape == (2, 0)


@given(sizes=st.lists(st.integers(0, 70) | st.integers(0, 3000), max_size=5))
def test_the_same_events_give_the_same_audio_at_any_block_size(make, sizes):
    instrument, blocks, done = make(), [], 0
    while done < 12000:
        size = min([*sizes, 811][len(blocks) % (len(sizes) + 1)], 12000 - done)
        blocks.append(instrument([] if blocks else PHRASE, size / RATE, reset=False))
        done += size
    streamed = np.hstack([*blocks, instrument.flush()])[:, instrument.latency_samples(RATE) :]
    assert_allclose(streamed, make()(PHRASE, 0.25), atol=1e-5)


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
    assert_allclose(np.hstack(blocks), expected, atol=1e-5)
    instrument.note_on(60)
    instrument.reset()
    assert np.abs(instrument([], 0.1, reset=False)).max() == 0


def test_with_no_duration_the_last_note_rings_out(make):
    out = make()(PHRASE)
    longer = make()(PHRASE, out.shape[1] / RATE + 1)
    assert_allclose(out, longer[:, : out.shape[1]], atol=1e-5)
    assert db(out[:, -1]).max() > -90 >= db(longer[:, out.shape[1] :]).max()


def test_a_file_is_the_same_as_the_array(make, tmp_path):
    for duration in (None, 0.1, 0.9):
        wg.render_file(make(), PHRASE, tmp_path / "out.wav", duration=duration, overwrite=True)
        assert_allclose(
            soundfile.read(tmp_path / "out.wav")[0].T, make()(PHRASE, duration), atol=1e-5
        )


def test_copies_have_the_settings_and_start_silent(make, tmp_path):
    original = make()
    original(PHRASE, 0.1, reset=False)
    original.note_on(60)
    for twin in copies(original, tmp_path):
        assert repr(twin) == repr(original)
        assert_array_equal(twin(PHRASE, 0.2, reset=False), make()(PHRASE, 0.2, reset=False))


def test_bad_input_is_refused_and_harms_nothing(make):
    instrument = make()
    first = instrument(PHRASE, 0.1, reset=False)
    for arguments, error, message in [
        ((noise(100), RATE), TypeError, "not audio"),
        (([60],), ValueError, "not 60"),
        (([], -1), ValueError, "duration must be"),
        (([], 80000), ValueError, "4 GiB"),
        (([], 1, 100), ValueError, "sample_rate"),
        (([], 1, RATE, 0), ValueError, "num_channels"),
        (([], 1, 44100), ValueError, r"call reset\(\)"),
    ]:
        with pytest.raises(error, match=message):
            instrument(*arguments, reset=False)
    joined = np.hstack([first, instrument([], 0.1, reset=False)])
    assert_allclose(joined, make()(PHRASE, 0.2, reset=False), atol=1e-5)


@pytest.mark.parametrize(("kind", "p"), PARAMETERS.values(), ids=PARAMETERS)
def test_every_parameter_changes_the_sound_and_takes_curves(kind, p):
    instrument = plucking(kind)
    before = instrument(PHRASE, 0.3)
    if isinstance(p, Ranged):
        for same in (wg.Curve([(0, nudged(p)), (1, nudged(p))]), {"C4": nudged(p)}):
            setattr(instrument, p.name, same)
            assert_allclose(instrument(PHRASE, 0.3), before, atol=1e-6)
    setattr(instrument, p.name, {"excitation": "strike", "model": nudged(p)}.get(p.name, p.default))
    assert rms(instrument(PHRASE, 0.3) - before) > 1e-3 * rms(before)


@pytest.mark.parametrize(("kind", "p"), PARAMETERS.values(), ids=PARAMETERS)
@pytest.mark.parametrize("model", [(), wg.load("bass").model], ids=["plain", "calibrated"])
def test_a_change_while_a_note_rings_does_not_click(kind, p, model):
    instrument = kind(8, 0.3, hardness=0, excitation="strike", strings=2, model=model)
    out = [instrument([wg.Note(50, 0, 9, 70)], 0.5003, reset=False)]
    for value in (nudged(p, 0.6), p.default):
        setattr(instrument, p.name, value)
        out.append(instrument([], 0.2507, reset=False))
    assert click_db(np.hstack(out)[1, 20000:], RATE) < -95


@pytest.mark.filterwarnings("ignore:.*too high for a string")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [8000, 44100, 384000])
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
        out = kind(**values | {"gain_db": 0})([*wide, *notes, *bends], seconds, rate)
        assert np.abs(out).max() < 20, values


def test_a_setting_reaches_the_very_next_note():
    synth = wg.StringSynth()
    synth([], 10 / RATE, reset=False)
    synth.excitation, synth.excite_position = "strike", 0.3
    expected = wg.StringSynth(excitation="strike", excite_position=0.3)([wg.Note(60)], 0.1)
    assert_allclose(synth([wg.Note(60)], 0.1, reset=False), expected, atol=1e-6)


def test_an_instrument_stands_only_at_the_head_of_a_chain():
    with pytest.raises(ValueError, match="must come first"):
        wg.Chain([wg.Chorus(), wg.load("lead-guitar")])
    with pytest.raises(ValueError, match="all instruments or all effects"):
        wg.Mix([wg.StringSynth(), wg.Chorus()])
    with pytest.raises(TypeError, match="does not begin with an instrument"):
        wg.Chain([wg.Chorus()]).note_on(60)
    synth, chorus = wg.StringSynth(), wg.Chorus()
    assert_array_equal(wg.Chain([synth, chorus])(PHRASE, 0.3), chorus(synth(PHRASE, 0.3), RATE))


def test_rendering_to_a_file_takes_constant_memory(tmp_path):
    tracemalloc.start()
    result = wg.render_file(wg.StringSynth(), [wg.Note(60, 100)], tmp_path / "out.wav")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.frames > 101 * RATE  # 39 MB as one array
    assert peak < 16e6
