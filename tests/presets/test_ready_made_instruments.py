"""The ready-made instruments."""

from functools import cache

import mido
import numpy as np
import pytest

import wgplug as wg
from wgplug._presets.files import describe_ready_made

from measure import cents, db, loudness, midi_hz, partial, rms
from recordings import RECORDINGS, as_recorded, envelope_error

NAMES = """accordion banjo bass bassoon brass-section cello choir clarinet double-bass drawbar-organ
electric-guitar electric-piano flute glockenspiel harmonica harp harpsichord horn keyed-clarinet
lead-guitar marimba nylon-guitar oboe piano pipe-organ pizzicato saxophone sitar six-string
steel-guitar steel-pan string-section synth-bass synth-brass synth-lead synth-pad timpani trombone
trumpet tuba tubular-bells ukulele upright-bass vibraphone viola violin xylophone"""
KITS = ("analog", "brush", "electronic", "jazz", "orchestra", "power", "room")
UNPITCHED = ["drums", "general-midi", *(f"{kit}-drums" for kit in KITS)]  # Other files have these.
# A short reading is pulled by the beats of several reeds or rotors, and by a banjo's head.
WIDER_CENTS = {"accordion": 5, "banjo": 12, "drawbar-organ": 5, "pipe-organ": 5}
# A network has only these keys. It plays others on parts that are scaled, and does so slowly.
OWN_KEYS = {"keyed-clarinet": range(50, 80), "six-string": range(40, 84)}
each_instrument = pytest.mark.parametrize("name", NAMES.split())


def test_they_are_all_there():
    assert sorted(describe_ready_made(instruments=True)) == sorted([*NAMES.split(), *UNPITCHED])


@pytest.mark.system  # It plays 4,000 notes.
@each_instrument
@pytest.mark.filterwarnings("ignore:.*above MIDI 100")
def test_every_key_is_as_loud_as_every_other_instruments(name):
    instrument = wg.load(name)
    keys = OWN_KEYS.get(name, range(21, 109))
    heard = np.array([loudness(instrument([wg.Note(p)], 0.8), 48000) for p in keys])
    assert np.median(heard) == pytest.approx(-30, abs=1)
    assert np.abs(heard + 30).max() < 3.5


@each_instrument
def test_it_is_stereo_in_tune_and_free_of_dc(name):
    solo = wg.load(name)
    for several in {"players", "singers", "unison"} & set(getattr(solo, "_parameters", ())):
        setattr(solo, several, 1)
    if isinstance(solo, wg.Choir):  # A singer slides up to a note, and strays about it.
        solo.scoop_cents = solo.wander = solo.vibrato_cents = 0
    for pitch in (40, 55, 72):
        out, hz = wg.load(name)([wg.Note(pitch, 0, 2)], 1.5), midi_hz(pitch)
        assert abs(out.mean()) < 0.02 * rms(out)
        if name != "tubular-bells":  # It has no mode at its strike note.
            alone = solo([wg.Note(pitch, 0, 2)], 1.5).sum(axis=0)[9600:]
            assert abs(cents(partial(alone, 48000, hz, hz, 1)[0], hz)) < WIDER_CENTS.get(name, 2.5)
    if not isinstance(solo, wg.NetworkSynth):  # A network has one output.
        assert 0.03 < rms(out[0] - out[1]) / rms(out) < 1


@each_instrument
@pytest.mark.filterwarnings("ignore:.*too high")
def test_the_hardest_note_on_any_key_leaves_headroom(name):
    instrument = wg.load(name)
    keys = range(0, 128, 5 if name in OWN_KEYS else 1)
    peaks = [np.abs(instrument([wg.Note(key, 0, 1, 127)], 0.1)).max() for key in keys]
    assert db(max(peaks)) < -3


@cache
def loudest_passage(path):
    """Return the 10 s of a piece that have the most power, with its controllers as they stand."""
    piece = list(mido.MidiFile(path))
    timed = [
        (message, seconds)
        for message, seconds in zip(piece, np.cumsum([m.time for m in piece]), strict=True)
        if not message.is_meta
    ]
    notes = np.array([(t, m.velocity**4) for m, t in timed if m.type == "note_on"])
    powers = np.convolve(np.bincount(notes[:, 0].astype(int), notes[:, 1]), np.ones(10), "valid")
    start = powers.argmax()
    return [
        (m.bytes(), max(t - start, 0))
        for m, t in timed
        if t < start + 10 and (t >= start or m.type == "control_change")
    ]


@each_instrument
@pytest.mark.filterwarnings("ignore:.*drum channel")
def test_no_piece_clips(name, data):
    """`make accuracy` plays the pieces whole."""
    pieces = list((data / "midi").glob("*.mid"))
    assert len(pieces) == 5
    for path in pieces:
        assert -30 < db(np.abs(wg.load(name)(loudest_passage(path), 10)).max()) < -1, path.name


def test_they_stand_comparison_with_the_recordings(data):
    paths = {data / "notes" / f"{stem}.flac": name for stem, name in RECORDINGS.items()}
    fitted = [envelope_error(as_recorded(name), path) for path, name in paths.items()]
    plain = [envelope_error(wg.StringSynth(), path) for path in paths]
    assert (
        np.median(fitted) < 3.5
    )  # Each key is evened with its neighbours, away from its own note.
    assert np.median(fitted) < 0.6 * np.median(plain)
    assert max(fitted) < 8


@pytest.mark.parametrize("name", sorted(set(RECORDINGS.values())))
def test_no_key_is_far_from_its_neighbour_a_second_into_the_note(name):
    instrument = wg.load(name)
    notes = [instrument([wg.Note(pitch, 0, 2)], 1.4, 22050) for pitch in range(30, 86)]
    assert np.abs(np.diff([db(rms(note[:, 15000:])) for note in notes])).max() < 4
