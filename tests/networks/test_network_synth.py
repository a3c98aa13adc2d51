"""Networks that are played from MIDI, by copies and by a table of keys."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import wgplug as wg
from wgplug import Bell, Bore, Network, NetworkSynth, Note, String, Waveguide

from measure import RATES, cents, click_db, db, midi_hz, partial, rms, spectrum
from network_responses import RATE

WIRE = String("pin", "felt", 75, 1, 650)
HALVES = [Waveguide("nut", "bow", 2, 0.2), Waveguide("bow", "end", 0.3, 0.2, 0.2)]
NETWORKS = {
    "pluck": Network([Waveguide("a", "b", 4.5, loss_db=0.05, shape=[(0.8, 0.1)])]),
    "pulse": Network([Waveguide("a", "b", 4.5, loss_db=0.05, treble_loss_db=0.5)]),
    "hammer": Network(
        [WIRE, replace(WIRE, a="felt", b="end", length_mm=545)], junctions={"felt": wg.Hammer()}
    ),
    "reed": Network([Bore("a", "b", 500, 7.5)], loads={"b": Bell()}, junctions={"a": wg.Reed()}),
    "bow": Network(HALVES, junctions={"bow": wg.Bow()}),
}
SUSTAIN, BREATH, ALL_SOUND_OFF = 64, 2, 120


@cache
def synth(name):
    return NetworkSynth(NETWORKS[name]) if name in NETWORKS else wg.load(name)


def heard(instrument, messages, seconds, rate=RATE):
    return instrument(messages, seconds, rate, 1)[0]


def off_by(audio, pitch, rate=RATE):
    hz = midi_hz(pitch)
    return abs(cents(partial(audio, rate, hz, hz, 0.15)[0], hz))


def level_at(audio, hz):
    every, levels = spectrum(audio, RATE)
    return db(levels[np.abs(every - hz) < 0.02 * hz].max())


@pytest.mark.parametrize("name", NETWORKS)
def test_copies_are_in_tune_and_as_loud_as_other_instruments(name):
    for pitch, rate in zip((43, 57, 76), RATES, strict=True):
        out = heard(synth(name), [Note(pitch, 0, 2)], 0.9, rate)
        assert off_by(out[rate // 2 :], pitch, rate) < (12 if name == "bow" else 2)
        assert -36 < db(rms(out[: rate // 2])) < -18


def test_copies_play_chords():
    notes = [Note(57, 0, 1), Note(64, 0.01, 1)]
    alone = sum(heard(synth("hammer"), [note], 0.3) for note in notes)
    assert db(rms(heard(synth("hammer"), notes, 0.3) - alone) / rms(alone)) < -80


@pytest.mark.parametrize("name", ["hammer", "reed", "bow", "keyed-clarinet", "six-string"])
def test_velocity_bend_and_the_pedal_reach_the_exciter(name):
    soft, loud = (heard(synth(name), [Note(57, 0, 1, v)], 0.6)[9600:] for v in (50, 120))
    assert 8 < db(rms(loud) / rms(soft)) < 25
    bent = heard(synth(name), [Note(57, 0, 2), ([0xE0, 0, 96], 0.2)], 0.9)
    assert off_by(bent[RATE // 2 :], 58) < 10
    pedal = ([0xB0, SUSTAIN, 127], 0)
    let_go, held = (heard(synth(name), [Note(58, 0, 0.2), *m], 0.7)[-4800:] for m in ([], [pedal]))
    assert rms(held) > 10 * rms(let_go)


def test_a_harder_hammer_is_brighter():
    def treble(velocity):
        out = heard(synth("hammer"), [Note(57, 0, 1, velocity)], 0.3)
        return click_db(out, RATE, 3000) - db(rms(out))

    assert treble(127) > treble(30) + 6


def test_breath_swells_a_note():
    messages = [([0xB0, BREATH, 50], 0), Note(60, 0, 2), ([0xB0, BREATH, 120], 0.5)]
    out = heard(synth("keyed-clarinet"), messages, 1)
    assert db(rms(out[-9600:]) / rms(out[14400:24000])) > 8


@pytest.mark.parametrize(
    ("name", "pitches"), [("keyed-clarinet", range(50, 80)), ("six-string", range(40, 84))]
)
def test_every_semitone_of_a_ready_made_network_is_in_tune(name, pitches):
    for pitch in pitches:
        rate, velocity = RATES[pitch % 3], (40, 100, 127, 80)[pitch % 4]
        out = heard(synth(name), [Note(pitch, 0, 2, velocity)], 0.7, rate)
        assert off_by(out[rate // 4 :], pitch, rate) < 5, pitch


def test_the_clarinets_second_register_needs_its_register_key():
    clarinet = wg.load("keyed-clarinet")
    (key,) = [key for key in clarinet.keys if key["pitch"] == "C5"]
    for holes, pitch in ((key["open"], 72), (key["open"][:-1], 53)):
        clarinet.keys = [{**key, "open": holes}]
        hz, levels = spectrum(heard(clarinet, [Note(72, 0, 2)], 0.8)[RATE // 4 :], RATE)
        lowest = hz[np.argmax(levels > 0.1 * levels.max())]
        assert abs(cents(lowest, midi_hz(pitch))) < 100


@pytest.mark.parametrize(("first", "second"), [(60, 62), (67, 70), (74, 55)])
def test_the_clarinet_slurs_from_note_to_note(first, second):
    out = heard(synth("keyed-clarinet"), [Note(first, 0, 0.45), Note(second, 0.4, 2)], 1.1)
    assert off_by(out[round(0.7 * RATE) :], second) < 5
    assert np.abs(out[19200:24000]).max() < 1.5 * max(np.abs(out[:19200]).max(), out[-9600:].max())


def test_the_guitars_open_strings_ring_in_sympathy():
    """E4 is a partial of the open low E and A strings. F4 is no open string's."""
    left = {}
    for pitch in (64, 65):
        out = heard(synth("six-string"), [Note(pitch, 0, 0.5)], 1.4)
        left[pitch] = level_at(out[RATE:], midi_hz(pitch)) - level_at(out[:19200], midi_hz(pitch))
    assert left[64] > -40
    assert left[64] > left[65] + 20


def test_a_pull_off_sounds_with_no_new_pluck():
    guitar, notes = wg.load("six-string"), [Note(68, 0, 2.05), Note(66, 2, 1)]
    plucked = heard(guitar, notes, 2.6)
    guitar.mono = True
    pulled = heard(guitar, notes, 2.6)
    before, after = slice(91200, 96000), slice(96000, 100800)
    assert off_by(pulled[100800:], 66) < 5
    assert abs(db(rms(pulled[after]) / rms(pulled[before]))) < 10  # The body favours some.
    assert db(rms(plucked[after]) / rms(pulled[after])) > 10


def test_all_sound_off_stops_the_strings_that_have_no_note():
    out = heard(synth("six-string"), [Note(64, 0, 0.2), ([0xB0, ALL_SOUND_OFF, 0], 0.5)], 0.7)
    assert db(np.abs(out[-4800:]).max()) < -120 < db(rms(out[19200:24000]))


def test_it_tunes_its_own_table():
    pipe = [Bore("reed", "hole", 390, 7.5), Bore("hole", "end", 90, 7.5)]
    loads = {"hole": wg.Tonehole(4), "end": Bell()}
    network = Network(pipe, loads=loads, junctions={"reed": wg.Reed()}, radiation=100)
    reed = NetworkSynth(network, [{"pitch": 53}, {"pitch": 55, "open": "hole"}])
    network.loads = {}  # The instrument has its own copy.
    reed.network.loads = {**loads, "hole": wg.Tonehole(4, opening=0)}
    assert off_by(heard(reed, [Note(55)], 0.7)[14400:], 55) > 10
    reed.tune()
    for pitch in (53, 55):
        out = heard(reed, [Note(pitch)], 0.7)[14400:]
        assert off_by(out, pitch) < 2
        assert db(rms(out)) == pytest.approx(-26, abs=2)
    reed.keys = [{"pitch": 60}]
    with pytest.warns(UserWarning, match="do not sound near their pitches: C4"):
        reed.tune()


def test_a_hammered_string_is_fretted_on_its_long_side():
    piano = NetworkSynth(NETWORKS["hammer"], [{"pitch": 60, "frets": 7}])
    assert off_by(heard(piano, [Note(67)], 0.5)[4800:], 67) < 10


def test_a_network_that_was_replaced_no_longer_edits_the_instrument():
    instrument = NetworkSynth()
    old, instrument.network = instrument.network, NETWORKS["pulse"]
    old.outputs = ["nut"]
    assert instrument.network.waveguides == NETWORKS["pulse"].waveguides


def test_it_plays_in_an_ensemble_and_labels_its_notes():
    clarinet, notes = wg.load("keyed-clarinet"), [Note(60, 0, 0.5), Note(64, 0.3, 0.5)]
    out = heard(wg.Ensemble({1: clarinet}), notes, 0.8)
    assert off_by(out[24000:], 64) < 5
    first, second = wg.note_labels(clarinet, notes)
    assert (first.end, second.start) == pytest.approx((0.3, 0.3), abs=1e-3)


@pytest.mark.parametrize(
    ("network", "keys", "message"),
    [
        ("reed", [{"open": "a"}], "a key needs a pitch"),
        ("reed", [{"pitch": 60, "open": "x"}], "the key 60: there is no tonehole at 'x'"),
        ("reed", [{"pitch": 60, "play": "x"}], "no exciter or plucked string is at 'x'"),
        ("reed", [{"pitch": 60, "set": {"presure": 1}}], "pressure"),
        ("pluck", [{"pitch": 60, "frets": 2, "cents": [1, 2]}], "3 for its frets, not 2"),
        ("hammer", [{"pitch": 60, "stop": 0.1}], "lies beyond the .* from 'felt' to 'end'"),
    ],
)
def test_a_wrong_key_gets_one_line(network, keys, message):
    with pytest.raises(ValueError, match=message) as raised:
        NetworkSynth(NETWORKS[network], keys)
    assert "\n" not in str(raised.value)


def test_a_slight_edit_to_every_part_of_a_large_network_leaves_its_note_as_it_was():
    kept, edited = wg.load("six-string"), wg.load("six-string")
    for guitar in (kept, edited):
        guitar([Note("E4", 0, 0.2)], 0.1, reset=False)
    network = edited.network
    network.waveguides = [
        replace(w, decay_seconds=w.decay_seconds * 1.001) for w in network.waveguides
    ]
    network.loads = {
        name: [replace(load, resistance=load.resistance * 1.001) for load in loads]
        for name, loads in network.loads.items()
    }
    expected, found = (guitar([], 0.5, reset=False) for guitar in (kept, edited))
    assert db(rms(found - expected) / rms(expected)) < -40
