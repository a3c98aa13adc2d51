import io

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import cents, click_db, db, midi_hz, partial, rms
from midi_files import END, RATE, bend, control, play, rpn, smf

TWO_NOTES = [wg.Note(60, 0, 0.5), wg.Note(64, 0.5, 0.5, 80)]
TRACK = f"00 903c64  8360 803c00  00 904050  8360 804000 {END}"


def test_every_kind_of_source_gives_the_same_sound(tmp_path):
    (tmp_path / "é.MID").write_bytes(smf(TRACK))
    file = mido.MidiFile(tmp_path / "é.MID")
    times = np.cumsum([message.time for message in file])
    messages = [message.copy(time=float(t)) for message, t in zip(file, times, strict=True)]
    for source in (
        tmp_path / "é.MID",
        str(tmp_path / "é.MID"),
        smf(TRACK),
        file,
        messages,
        [(bytes(m.bytes()), m.time) for m in messages[:-1]],
        [(m.bytes(), m.time) for m in messages[:-1]],
        reversed(TWO_NOTES),
    ):
        assert_array_equal(play(source), play(TWO_NOTES))


@pytest.mark.parametrize(
    "data",
    [
        smf(f"00 903c64  8360 3c00  00 4050  8360 4000 {END}", kind=0),
        smf(f"00 903c64  00 f0037e7ff7  8360 3c00  00 ff010141  00 4050  8360 4000 {END}"),
        smf(TRACK, between=b"XFIH\0\0\0\3abc"),
        smf(TRACK.removesuffix(END)),
        smf(TRACK.removesuffix(END)) + b"\0\x90\x30\x64",
        smf(END, TRACK, between=bytes(3)),
        smf(f"{END} 0000", f"00 ff0105 4d54726b00 {TRACK}"),
        smf(TRACK) + b"\0\0\x1a",
        b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + smf(TRACK),
        smf(f"00 c005  00 d040  00 a03c10  00 f8  00 f20102  {TRACK}"),
        smf(f"00 903c64  8360 803c00 {END}", f"8360 904050  8360 804000 {END}"),
        smf(f"00 903c64  8360 803c00 {END}", f"00 904050  8360 804000 {END}", kind=2),
        smf(f"8360 ff51030f4240 {END}", f"00 903c64  8360 803c00  00 904050  8170 804000 {END}"),
        smf(TRACK, division=(256 - 24 << 8) + 40),
    ],
    ids=[
        "velocity-0", "running-status", "unknown-chunk", "no-end", "no-end-then-more",
        "padding-between", "padding-inside", "trailing-bytes", "rmid",
        "other-messages", "type-1", "type-2", "tempo", "timecode",
    ],
)  # fmt: skip
def test_files_that_players_accept_play(data):
    assert_array_equal(play(data), play(TWO_NOTES))


def test_a_type_2_mido_file_plays_its_tracks_in_turn():
    data = smf(f"00 903c64  8360 803c00 {END}", f"00 904050  8360 804000 {END}", kind=2)
    assert_array_equal(play(mido.MidiFile(file=io.BytesIO(data))), play(TWO_NOTES))


@pytest.mark.parametrize("error", [-9, -3, -1, 1, 3, 8, 21, 1000, 2**31])
@pytest.mark.parametrize("wrong", range(3))
def test_a_wrong_track_length_loses_no_note(error, wrong):
    tracks = [
        f"00 ff510307a120 {END}",
        f"00 903c64  8360 803c00 {END}",
        f"8360 904050  8360 804000 {END}",
    ]
    with pytest.warns(UserWarning, match="stated length is wrong"):
        assert_array_equal(play(smf(*tracks, length_errors=[0] * wrong + [error])), play(TWO_NOTES))


def test_damage_in_one_track_spares_the_next():
    with pytest.warns(UserWarning, match="damaged"):
        out = play(smf("00 b007", TRACK, length_errors=[40]))
    assert_array_equal(out, play(TWO_NOTES))


def test_a_cut_file_plays_what_is_there_and_says_so():
    with pytest.warns(UserWarning, match="cut short"):
        assert_array_equal(play(smf(TRACK)[:-7], 0.9), play(TWO_NOTES, 0.9))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a MIDI file"),
        (b"RIFF....WAVEfmt ", "not a MIDI file"),
        (smf(TRACK)[:14], "before its first track"),
        (smf(TRACK, division=0), "time division of 0"),
        (smf(f"ffffff7f 903c64 {END}", division=1), "0 to 86400 seconds"),
        (smf(TRACK) + bytes(2**24), "16 MiB"),
    ],
    ids=range(6),
)
def test_what_is_not_midi_is_named(data, message, tmp_path):
    (tmp_path / "song.mid").write_bytes(data)
    with pytest.raises(ValueError, match=rf"song\.mid.*{message}"):
        play(tmp_path / "song.mid")


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=200)
@given(st.binary(max_size=60))
def test_any_track_plays_or_is_refused(track):
    try:
        out = play(smf("00 903c64" + track.hex()), 0.02)
    except ValueError as error:
        out = str(error)
    assert "seconds" in out if isinstance(out, str) else np.isfinite(out).all()


def test_silence_at_the_end_of_a_track_is_kept():
    assert wg.StringSynth()(smf("00 903c64  10 803c00  a530 ff2f00")).shape == (2, 5 * RATE)


def test_the_pedal_holds_notes_until_it_is_let_up():
    pedalled = [control(64, 127, 0.1), wg.Note(60, 0, 0.2), control(64, 0, 1)]
    assert_array_equal(play(pedalled), play([wg.Note(60, 0, 1)]))
    other_channel = [control(64, 127, channel=1), wg.Note(60, 0, 0.2)]
    assert_array_equal(play(other_channel), play([wg.Note(60, 0, 0.2)]))


def test_overlapping_notes_on_one_key_sound_to_the_last_ones_end():
    out = play([wg.Note(60, 0, 0.5), wg.Note(60, 0.25, 1)])
    assert_array_equal(out, play([wg.Note(60, 0, 1.25), wg.Note(60, 0.25, 1)]))
    assert rms(out[:, 48000:57600]) > 0.005
    unbalanced = [([0x90, 60, 100], 0), ([0x90, 60, 100], 0.25), ([0x80, 60, 0], 1.25)]
    assert_array_equal(play(unbalanced), out)


@pytest.mark.parametrize(
    ("messages", "semitones"),
    [
        ([bend(-8192)], -2),
        ([bend(4096, 0)], 1),
        ([bend(4096, channel=3)], 0),
        ([*rpn(0, 12), bend(4096)], 6),
        ([*rpn(0, 24), bend(-8192)], -24),
        ([*rpn(0, 0, 50), bend(-8192)], -0.5),
        (rpn(1, 80, 0), 0.25),
        (rpn(2, 61), -3),
        (rpn(2, 61, channel=1), 0),
        ([*rpn(0), control(99, 1), control(6, 12), bend(4096)], 1),
        ([bend(4096), control(121, 0, 0.3)], 0),
    ],
)
def test_bends_and_tunings_arrive_without_a_click(messages, semitones):
    out, hz = play([*messages, wg.Note(57, 0, 9)])[0], midi_hz(57 + semitones)
    assert abs(cents(partial(out[30000:], RATE, hz, hz, 0.5)[0], hz)) < 0.05
    assert click_db(out[8000:], RATE, 12000) < -75


def test_volume_expression_and_pan():
    note = wg.Note(57, 0, 9)
    plain = play([note])
    assert_allclose(play([control(7, 50), note]), plain / 4, atol=1e-7)
    assert_allclose(play([control(11, 64), note]), plain * (64 / 127) ** 2, atol=1e-7)
    moved = play([note, control(10, 0, 0.5), control(7, 127, 0.5)])
    assert_allclose(moved[:, RATE:], plain[:, RATE:] * [[2**0.5 * 1.27**2], [0]], atol=1e-7)
    assert click_db(moved[0, 20000:], RATE) < -85
    assert_array_equal(play([note, control(10, 0)], num_channels=1)[0], plain[0])


def test_all_notes_off_and_all_sound_off():
    chord = [wg.Note(pitch, 0, 9) for pitch in (50, 57)]
    short = [wg.Note(pitch, 0, 0.5) for pitch in (50, 57)]
    assert_array_equal(play([*chord, control(123, 0, 0.5)]), play(short))
    cut = play([control(64, 127), *chord, control(120, 0, 0.5)])
    assert rms(cut[:, 23000:24000]) > 0.01
    assert not cut[:, 24720:].any()


def test_drums_are_skipped_with_a_notice_and_channels_can_be_chosen():
    both = [([0x99, 60, 100], 0), ([0x91, 64, 100], 0)]
    with pytest.warns(UserWarning, match="skipped 1 notes on channel 10") as caught:
        assert_array_equal(play(both), play([wg.Note(64, 0, 9)]))
    assert caught[0].filename == play.__code__.co_filename
    assert_array_equal(play(both, midi_channels=[10]), play([wg.Note(60, 0, 9)]))
    with pytest.raises(ValueError, match=r"no notes on channels \[1\], only on \[2, 10\]"):
        play(both, midi_channels=[1])
    with pytest.raises(ValueError, match="numbered 1 to 16"):
        play(both, midi_channels=[0])


@pytest.mark.filterwarnings("ignore:.*drum channel", "ignore:.*it has no notes")
def test_real_files_are_timed_as_mido_times_them(data):
    paths = sorted((data / "midi").rglob("*.mid"))
    assert len(paths) > 10
    synth = wg.StringSynth(0.2)
    for path in paths:
        file, out = mido.MidiFile(path), synth(path, sample_rate=16000, num_channels=1)
        assert_array_equal(synth(file, sample_rate=16000, num_channels=1), out)
        if file.type != 2:
            times = np.cumsum([message.time for message in file])
            listed = synth(list(zip(file, times, strict=True)), None, 16000, 1)
            assert listed.shape[1] == pytest.approx(out.shape[1], abs=100)
            # An onset that falls on half a sample may round either way.
            assert (
                db(rms(listed[:, : out.shape[1]] - out[:, : listed.shape[1]]) if out.any() else 0)
                < -45
            )


def test_messages_with_delta_times_are_refused():
    file = mido.MidiFile(file=io.BytesIO(smf(TRACK)))
    for wrong in (list(file), file.tracks[0]):
        with pytest.raises(ValueError, match="seconds from the start"):
            play(wrong)
