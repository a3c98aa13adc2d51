"""Master volume, the settings of GS and XG, drum parameters, and what is not played."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg

from measure import db, rms
from midi_files import END, RATE, bend, cents_from, control, key, play, rpn, smf, sysex


def gs(data, time=0):
    return sysex(f"41104212{data}00", time)


def xg(data):
    return sysex(f"43104c{data}")


def nrpn(high, low, value, channel=0):
    return [control(*pair, channel=channel) for pair in [(99, high), (98, low), (6, value)]]


def band(midi, seconds=1):
    plain = wg.Ensemble(programs={0: wg.StringSynth(), 1: wg.WindSynth()}, drums=wg.load("drums"))
    plain.reverb = wg.Delay(0.01, mix=1)
    return plain(midi, seconds)


SAME = {
    "GS level": (gs("40111930"), [control(7, 0x30)]),
    "GS pan": (gs("40111c10"), [control(10, 0x10)]),
    "GS reverb": (gs("40112270"), [control(91, 0x70)]),
    "GS bend range": (gs("4021104c"), rpn(0, 12)),
    "GS wheel depth": (gs("40210440"), rpn(5, 3)),
    "GS mono": (gs("40111300"), [control(126, 1)]),
    "GS program": (gs("4011000001"), [([0xC0, 1], 0)]),
    "GS cutoff": (gs("40113210"), [control(74, 0x10)]),
    "GS release": (gs("40113670"), nrpn(1, 0x66, 0x70)),
    "GS several at once": (gs("401119304040 10"), [control(7, 0x30), control(10, 0x10)]),
    "GS master pan": (gs("40000610"), [control(10, 0x10)]),
    "GS master volume": (gs("40000440"), [sysex("7f7f04010040")]),
    "XG master volume": (xg("00000440"), [sysex("7f7f04010040")]),
    "XG volume": (xg("08000b30"), [control(7, 0x30)]),
    "XG pan": (xg("08000e70"), [control(10, 0x70)]),
    "XG reverb": (xg("08001300"), [control(91, 0)]),
    "XG bend range": (xg("08002347"), rpn(0, 7)),
    "XG mono": (xg("08000500"), [control(126, 1)]),
    "XG decay": (xg("08001b10"), [control(75, 0x10)]),
    "XG portamento": (xg("0800670130"), [control(65, 127), control(5, 0x30)]),
}


@pytest.mark.parametrize(("setting", "controls"), SAME.values(), ids=SAME)
def test_a_part_setting_does_what_its_controller_does(setting, controls):
    music = [control(1, 60), bend(2000, 0), *key(57, 0, 0.6), *key(64, 0.2, 0.5)]
    assert_array_equal(band([setting, *music]), band([*controls, *music]))
    assert not np.allclose(band([setting, *music]), band(music), atol=1e-4)


@pytest.mark.parametrize("render", [play, band])
def test_master_volume_goes_as_a_square_and_acts_once(render):
    quiet = render([sysex("7f7f04010020"), *key(57)])
    assert db(rms(quiet) / rms(render(key(57)))) == pytest.approx(2 * db(32 / 127), abs=0.01)


def test_a_nested_ensemble_applies_each_level_once():
    inner = wg.Ensemble(programs={0: wg.StringSynth()})
    music = [gs("40111930"), control(11, 90), sysex("7f7f04010060"), *key(57)]
    assert_allclose(wg.Ensemble(programs={0: inner})(music, 1), inner(music, 1), atol=1e-6)


def test_expression_acts_after_a_parts_own_effects():
    rig = wg.Ensemble({1: wg.Chain([wg.StringSynth(), wg.SoftClip(40)])})
    assert_allclose(rig([control(11, 32), *key(45)], 1), rig(key(45), 1) * (32 / 127) ** 2, 1e-4)


def test_a_part_has_a_range_of_keys_and_a_velocity_curve():
    assert_array_equal(play([gs("40111d3040"), *key(47), *key(57), *key(65)]), play(key(57)))
    assert_array_equal(play([xg("08000c2045"), *key(57)]), play([wg.Note(57, 0, 9, 60)]))


SNARE, KICK = key(38, channel=9), key(36, channel=9)


@pytest.mark.parametrize(
    "setting", [nrpn(0x1A, 38, 64, channel=9), [gs("41022640")], [xg("30260240")]], ids=repr
)
def test_a_drums_level_changes_that_drum_alone(setting):
    assert db(rms(band([*setting, *SNARE])) / rms(band(SNARE))) == pytest.approx(-11.9, abs=0.05)
    assert_array_equal(band([*setting, *KICK]), band(KICK))


def test_a_drum_can_be_panned_and_tuned():
    left, right = band([*nrpn(0x1C, 38, 1, channel=9), *SNARE])
    assert rms(right) < 0.2 * rms(left)
    bar = wg.Ensemble(drums=wg.PercussionSynth(decay=4))
    assert abs(cents_from(bar([*nrpn(0x18, 69, 67, 9), *key(69, channel=9)], 2), 72)) < 1


def test_another_kit_has_none_of_the_last_ones_settings():
    assert_array_equal(band([*nrpn(0x1A, 38, 0, 9), ([0xC9, 8], 0), *SNARE]), band(SNARE))


def test_a_drum_parts_program_chooses_its_kit():
    first, second = wg.PercussionSynth(), wg.PercussionSynth(hardness=0.1)
    kits = wg.Ensemble(drums=first, kits={16: second})
    for program, kit in [(0, first), (16, second), (17, first)]:
        heard = kits([([0xC9, program], 0), *SNARE], 0.2)
        assert_array_equal(heard, wg.Ensemble(drums=kit)(SNARE, 0.2))
    assert wg.from_dict(wg.to_dict(kits)).kits[16].hardness == 0.1
    kits.drums = None
    assert not kits.kits


def test_a_zeroed_breath_controller_is_ignored_in_an_ensemble_until_it_has_risen():
    wind = [([0xC0, 1], 0)]
    assert_array_equal(band([*wind, control(2, 0), *key(57)]), band([*wind, *key(57)]))
    with pytest.warns(UserWarning, match="plays as silence: the breath"):
        band([*wind, control(2, 9), control(2, 0), *key(57, 0.01)], 0.5)


def test_a_file_that_only_zeroes_the_breath_plays_on_a_lone_wind():
    zeroed, plain = (smf(f"{start} 00 903964 8360 803900 {END}") for start in ("00 b00200", ""))
    assert_array_equal(wg.WindSynth()(zeroed, 1, RATE), wg.WindSynth()(plain, 1, RATE))


@pytest.mark.parametrize(
    ("events", "named"),
    [
        ("00 a03940", "polyphonic aftertouch"),
        ("00 b05e40", "controller 94"),
        ("00 b00008 00 c000", "variation banks"),
        ("00 b9631d 00 b96226 00 b90600", "a single drum's reverb"),
        ("00 f00a 41104212 400130 04 0b f7", "system-exclusive settings"),
    ],
)
def test_a_band_warns_of_what_it_does_not_play(events, named):
    with pytest.warns(UserWarning, match=f"is played without its .*{named}"):
        band(smf(f"{events} 00 903964 {END}"))


def test_defaults_that_a_file_sends_give_no_warning(recwarn):
    band(
        smf(f"00 b05e00 00 b04400 00 b00000 00 c000 00 b06301 00 b06220 00 b00640 00 903964 {END}")
    )
    assert not recwarn.list


def test_a_kit_warns_of_a_drum_part_s_keys_that_it_lacks():
    with pytest.warns(UserWarning, match=r"nothing on key\(s\) 20, 100$"):
        band([*SNARE, *key(100, channel=9), *key(20, channel=9)])
