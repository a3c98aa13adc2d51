"""Resets, drum parts, ports, pedals, MPE and tunings."""

import io

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import db, rms
from midi_files import END, RATE, bend, cents_from, control, key, play, rpn, smf, sysex

GM_ON, GM2_ON, XG_ON = "7e7f0901", "7e7f0903", "43104c00007e00"
GS_RESET = "4110421240007f0041"
RESETS = [GM_ON, "7e100902", GM2_ON, GS_RESET, "4110421200007f0001", XG_ON, "43104c00007f00"]
NAME = "20" * 16
IN_TUNE = 0.05  # cents, as for bends


def program(channel, bank):
    return [control(0, bank, channel=channel), mido.Message("program_change", channel=channel)]


@pytest.mark.parametrize("reset", [*map(sysex, RESETS), mido.Message("reset")], ids=str)
def test_a_reset_restores_every_controller_and_tuning(reset):
    changes = [control(*pair) for pair in [(7, 0), (10, 0), (1, 99), (64, 127), (67, 127)]]
    changes += [*rpn(2, 70), bend(999, 0), sysex("7f7f04040042"), sysex("7f7f08020001393a0000")]
    assert_array_equal(play([*changes, reset, *key(57, 0, 1)]), play(key(57, 0, 1)))


def test_a_reset_releases_earlier_notes_as_they_were_and_keeps_one_that_begins_with_it():
    quiet = [control(7, 30), bend(4096, 0), control(64, 127)]
    released = play([*quiet, *key(57, 0, 0.5), control(64, 0, 0.5)])
    assert_array_equal(play([*quiet, *key(57), sysex(GM_ON, 0.5)]), released)
    assert_array_equal(play([*key(57), sysex(GM_ON)]), play(key(57)))


@pytest.mark.parametrize(
    "reset",
    ["f005 7e7f0901f7", "f002 7e7f  00 f703 0901f7", "f706 f07e7f0901f7", "f004 7e7f0901"],
    ids=["whole", "in-packets", "escaped", "unfinished"],
)
def test_a_file_can_hold_a_reset_in_any_form(reset):
    assert_array_equal(play(smf(f"00 b00700  00 {reset}  00 903964 {END}")), play(key(57)))


def test_each_piece_of_a_type_2_file_starts_afresh():
    first = f"00 b00720  00 b0407f  00 e00060  00 903064  8360 803000 {END}"
    both = play(smf(first, f"00 903964  8360 803900 {END}", kind=2))
    alone = [control(7, 32), bend(4096, 0), *key(48, 0, 0.5)]
    assert_allclose(both, play(alone) + play(key(57, 0.5, 1)), atol=1e-6)


@pytest.mark.parametrize(
    ("setup", "drums"),
    [
        ([], [10]),
        ([sysex("41104212401a15020f")], [10, 11]),
        ([sysex("411042124011150119")], [1, 10]),
        ([sysex("41104212401015001b")], []),
        ([sysex("41104212401a15020f"), sysex(GS_RESET)], [10]),
        ([sysex("43104c080a0701")], [10, 11]),
        ([sysex("43104c08090700")], []),
        ([sysex(XG_ON), *program(10, 127), *program(0, 126)], [1, 10, 11]),
        ([sysex(XG_ON), *program(9, 0)], []),
        ([sysex(XG_ON), control(0, 127)], [10]),
        ([sysex(GS_RESET), *program(10, 127), *program(9, 0)], [10]),
        ([sysex(GM2_ON), *program(10, 120), *program(9, 121)], [11]),
        (rpn(6, 15), []),
        (rpn(6, 8), [10]),
        (rpn(6, 6, channel=15), []),
        ([*rpn(6, 15), *rpn(6, 0)], [10]),
    ],
)
def test_drum_parts_are_skipped_wherever_they_are(setup, drums, recwarn):
    pitches = {1: 50, 10: 57, 11: 64}
    notes = [event for number in pitches for event in key(pitches[number], channel=number - 1)]
    out = play([*setup, *key(40, channel=1), *notes], 0.1)
    kept = [event for channel in pitches if channel not in drums for event in key(pitches[channel])]
    assert_array_equal(out, play([*key(40), *kept], 0.1))
    assert [int(str(w.message).split("channel ")[1].split(",")[0]) for w in recwarn] == drums


@pytest.mark.parametrize("ports", [("ff210100", "ff210101"), ("ff090141", "ff090142")])
def test_ports_have_their_own_channels_and_keys(ports):
    other = f"00 {ports[1]}  00 e00000  00 b00700  00 903964  60 803900  00 f0057e7f0901f7 {END}"
    file = smf(f"00 {ports[0]}  00 903964 {END}", other)
    assert_array_equal(play(file), play(key(57)))
    assert_array_equal(play(mido.MidiFile(file=io.BytesIO(file))), play(key(57)))
    shared = smf(f"00 {ports[1]}  00 903964 {END}", f"00 {ports[1]}  00 e00000 {END}")
    assert abs(cents_from(play(shared), 55)) < IN_TUNE


def test_more_ports_than_the_synth_has_play_with_a_warning():
    tracks = [f"00 ff2101{port:02x}  00 90{40 + port:02x}64 {END}" for port in range(20)]
    with pytest.warns(UserWarning, match="more than 16 MIDI ports"):
        out = play(smf(*tracks), 0.1)
    assert_array_equal(out, play([wg.Note(40 + port) for port in range(20)], 0.1))


def test_sostenuto_holds_only_the_keys_that_were_down():
    pedal = [control(66, 127, 0.1), control(66, 100, 0.35), control(66, 0, 1)]
    out = play([*key(48, 0, 0.2), *key(64, 0.3, 0.5), *key(48, 0.6, 0.7), *pedal])
    assert_array_equal(out, play([*key(48, 0, 1), *key(64, 0.3, 0.5), *key(48, 0.6, 1)]))
    again = play([*key(48, 0, 0.2), *pedal, control(66, 127, 1.1), *key(48, 1.2, 1.3)])
    assert_array_equal(again, play([*key(48, 0, 1), *key(48, 1.2, 1.3)]))


@pytest.mark.parametrize("name", ["piano", "steel-guitar"])
def test_the_soft_pedal_makes_new_notes_quieter_and_darker(name):
    def heard(*pedal):
        out = wg.load(name)([*pedal, *key(57)], 0.3, num_channels=1)[0]
        return db(rms(out)), db(rms(np.diff(out)) / rms(out))

    plain, half, soft = heard(), heard(control(67, 64)), heard(control(67, 127))
    assert soft[0] - plain[0] == pytest.approx(40 * np.log10(0.8), abs=0.5)
    assert soft[0] < half[0] < plain[0]
    assert soft[1] < half[1] < plain[1]
    assert heard(control(67, 127, 0.1)) == plain


def test_half_pedalling_damps_by_degrees():
    def decay(position):
        out = play([control(64, position), *key(57, 0, 0.1)], 0.5)
        return db(rms(out[:, 9600:12000]) / rms(out[:, 14400:16800])) / 0.1  # dB a second

    free, damped = decay(127), decay(0)
    assert (decay(64), decay(24)) == (free, damped)
    for position in (32, 44, 56):
        share = (decay(position) - free) / (damped - free)
        assert share == pytest.approx(((64 - position) / 40) ** 2, abs=0.02)


@pytest.mark.parametrize(
    ("messages", "semitones"),
    [
        ([*rpn(6, 15), bend(512, channel=2)], 3),
        ([*rpn(6, 15), bend(512, channel=2), bend(4096)], 4),
        ([*rpn(6, 15), bend(512, channel=3)], 0),
        ([*rpn(6, 1), bend(4096, channel=2), bend(4096)], 1),
        ([*rpn(6, 14, channel=15), bend(-512, channel=2), bend(4096, channel=15)], -2),
        ([*rpn(6, 15), *rpn(0, 12, channel=5), bend(2048, channel=2)], 3),
        ([*rpn(6, 15), *rpn(0, 12), bend(2048)], 3),
        ([*rpn(6, 15), *rpn(6, 0), bend(4096, channel=2), bend(4096)], 1),
        ([*rpn(6, 5), *rpn(6, 13, channel=15), bend(4096)], 0),
        ([*rpn(6, 15, channel=2), bend(4096, channel=2)], 1),
    ],
)
def test_mpe_zones_bend_their_members(messages, semitones):
    assert abs(cents_from(play([*messages, *key(57, channel=2)]), 57 + semitones)) < IN_TUNE


def test_an_mpe_manager_works_the_pedal_and_volume_of_its_members():
    managing = [control(7, 50), control(64, 127), control(64, 0, 1)]
    out = play([*rpn(6, 15), *managing, *key(57, 0, 0.2, channel=2)], midi_channels=[3])
    assert_array_equal(out, play([control(7, 50), *key(57, 0, 1)]))


def dump(pitch_of_57):
    return NAME + "".join(pitch_of_57 if k == 57 else "7f7f7f" for k in range(128)) + "00"


def octave(a, others):
    return others * 9 + a + others * 2


@pytest.mark.parametrize(
    ("messages", "pitch"),
    [
        ([sysex("7f7f0802 00 01 39 394000")], 57.5),
        ([sysex("7f7f0802 00 02 30 300000 39 402000", 0.2)], 64.25),
        ([sysex("7f7f0802 05 01 39 394000")], 57),
        ([sysex("7f7f0802 05 01 39 394000"), *rpn(3, 5)], 57.5),
        ([sysex("7f7f0802 00 01 39 394000"), sysex(GM_ON), *rpn(3, 0)], 57.5),
        ([sysex("7e7f0807 02 05 01 39 394000"), *rpn(3, 5)], 57),
        ([sysex("7e7f0807 02 05 01 39 394000"), *rpn(4, 2), *rpn(3, 5)], 57.5),
        ([sysex("7e7f0807 00 00 01 39 394000", 0.2)], 57),  # not real time, so only for new notes
        ([sysex("7e7f0801 00" + dump("2d2000"))], 45.25),
        ([sysex("7e7f0804 01 02" + dump("3a0000")), *rpn(4, 1), *rpn(3, 2)], 58),
        ([sysex("7e7f0805 00 00" + NAME + octave("36", "40") + "00")], 56.9),
        ([sysex("7e7f0806 00 00" + NAME + octave("6000", "4000") + "00")], 57.5),
        ([sysex("7f7f0808 000001" + octave("54", "40"), 0.2)], 57.2),
        ([sysex("7f7f0808 037f7e" + octave("54", "40"))], 57),
        ([sysex("7e7f0809 000001" + octave("2000", "4000"))], 56.5),
        ([sysex("7f7f0403 0060", 0.2)], 57.5),
        ([sysex("7f7f0404 003d")], 54),
        ([sysex("41104212 400000 00040c08 28")], 57.2),
        ([sysex("41104212 400005 42 79")], 59),
        ([sysex("41104212 401140" + octave("4a", "40") + "00")], 57.1),
        ([sysex("41104212 401116 3f 00")], 56),
        ([sysex("43104c 000000 00030308")], 56.8),
        ([sysex("43104c 000006 43")], 60),
        ([sysex("43104c 08004a 36")], 56.9),
        ([*rpn(0, 2, 99), control(96, 0), bend(-8192)], 54),
        ([*rpn(2), control(97, 0)], 56),
        ([*rpn(0), control(99, 1), control(98, 8), control(96, 0), control(6, 9), bend(-8192)], 55),
    ],
)
def test_tuning_messages(messages, pitch):
    assert abs(cents_from(play([*messages, *key(57)]), pitch)) < IN_TUNE


def test_a_streamed_instrument_takes_tunings_and_keeps_them_through_a_new_model():
    synth = wg.StringSynth(8, hardness=0.2, model=wg.load("harp").model)
    synth.send(sysex("7f7f0802 00 01 39 394000"))
    synth([], 0.01, reset=False)
    synth.model = ()
    synth([], 0.01, reset=False)
    assert abs(cents_from(synth(key(57), 2, reset=False), 57.5)) < IN_TUNE


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=200)
@given(
    st.sampled_from(["7e7f08", "7f7f08", "7f7f04", "4110421240", "43104c00", "43104c08", ""]),
    st.lists(st.integers(0, 9) | st.integers(0, 127), max_size=60),
)
def test_any_system_exclusive_message_leaves_the_sound_finite(start, rest):
    out = play([*key(57), sysex(start + bytes(rest).hex(), 0.002), *key(60, 0.004)], 0.02)
    assert np.abs(out).max() < 1


@pytest.mark.parametrize(
    ("track", "options", "reason"),
    [
        ("", {}, "it has no notes"),
        ("00 992664", {}, "all its notes are drums"),
        ("00 b00700  00 903964", {}, r"volume \(controller 7\) of channel 1 is set to 0"),
        ("00 b20b00  00 923964", {}, r"expression \(controller 11\) of channel 3"),
        ("8360 903964", {"duration": 0.2}, "first note is at 0.5 s, and the duration is 0.2 s"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*drum channel")
def test_a_silent_render_says_why(track, options, reason, tmp_path):
    file = smf(f"{track} 60 ff2f00")
    with pytest.warns(UserWarning, match=f"plays as silence: .*{reason}"):
        assert not wg.StringSynth()(file, **options).any()
    with pytest.warns(UserWarning, match=f"plays as silence: .*{reason}"):
        wg.render_file(wg.StringSynth(), file, tmp_path / "out.wav", **options)


def test_a_chain_that_mutes_the_notes_says_so_and_an_empty_list_does_not():
    with pytest.warns(UserWarning, match="too quiet"):
        wg.Chain([wg.StringSynth(), wg.Gain(-200)])(key(57), 0.1)
    assert wg.StringSynth()([], 0.1).shape == (2, RATE // 10)
