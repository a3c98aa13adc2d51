"""Opening and saving preset files."""

import re
from pathlib import Path

import pedalboard
import pytest
import soundfile
from numpy.testing import assert_allclose

import wgplug as wg

from measure import noise, partial

FORMAT_1 = Path(__file__).parent / "format-1.toml"


def test_a_format_1_preset_opens_whole():
    """This file stands for those that users have saved. It never changes."""
    ladder = pedalboard.LadderFilter(pedalboard.LadderFilter.Mode.LPF24, 900, 0.25, 1.5)
    expected = wg.Chain(
        [
            wg.CombPickup(82.4, 0.15, -0.5, 0.028),
            wg.SoftClip(wg.Curve([(0, 0), (4, 30)]), "arctan", 8, 0.1, 0.9, -3),
            wg.Mix(
                [
                    wg.Flanger(0.3, 0.6, 2, -0.4, 0.45, True, "triangle", 45, True),
                    wg.Chain([wg.Chorus(0.8, 0.3, 12, 0.1, 0.4, 5, 0.5), wg.Gain(-6)]),
                ]
            ),
            wg.StringResonator(220, 3, 0.5, 1e-4, 0.2, 0.3, 0.6, 0.25, 2, 0.5, 4, -1),
            ladder,
        ]
    )
    assert repr(wg.load(FORMAT_1)) == repr(expected)


def test_a_format_1_calibrated_model_opens_whole():
    synth = wg.load(FORMAT_1.with_name("format-1-model.toml"))
    assert dict(synth.model[0]) == {
        "pitch": 57.25,
        "excite_position": 0.2,
        "levels_db": (-10, -16, -30),
        "decay_seconds": (4, 2, 0.5),
        "phases": (0.1, -0.25, 0.4),
        "polarisations": ((-11, 5, -20, 1, 0.1),),
        "centre": 0.1,
        "attack_rate": 44100,
        "attack": "ADgAtAAwAKw=",
    }
    out = synth([wg.Note(57.25, 0, 9)], 1.5, 48000, 1)[0, 4800:]
    assert partial(out, 48000, 446.4, 223, 1) == pytest.approx((446.4, 2), rel=0.01)


def test_a_format_1_network_opens_whole():
    guide = wg.Waveguide("a", "b", 3, wg.Curve([(0, 1), (2, 3)]), 0.5, 0.2, 0.1, 0.7)
    loads = {"b": wg.Load(1, 2, 3)}
    expected = wg.Chain(
        [
            wg.Network([guide], ["a"], [wg.Point("a", "b", 0.3, 2)], loads, "b", 1),
            wg.WaveguideReverb(1, 0.2, 0.3, 0.4, 5, 0.6, 0.7, 0.8, 90, 1000),
            wg.Mesh(5, 6, 0.7, 0.8, 90, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6),
            wg.Tube(["a", [1, 2]], 0.3, 0.4, 0.6, 0.07, 0.8),
            wg.SympatheticStrings([40, 50.5], 6, 0.7, 0.8, 0.9),
            wg.Leslie(2, 0.3, 0.04, 0.05, 0.6, 0.7, 0.8, 0.9),
        ]
    )
    assert repr(wg.load(FORMAT_1.with_name("format-1-networks.toml"))) == repr(expected)


def test_a_format_1_instrument_opens_whole():
    decay, brightness = wg.KeyCurve({40: 12, 78: 3, 100.5: 1}), wg.Curve([(0, 0.2), (4, 0.7)])
    expected = wg.StringSynth(
        decay, brightness, 1e-4, 0.2, 0.3, "strike", 12, 7, 0.4, 0.5, 0.6, 0.7, 120, 0.15,
        2, 3, 0.25, 9, 0.35, 14, 0.45, 0.55, 3, 8, 6, -0.1, 0.8, -2,
    )  # fmt: skip
    assert repr(wg.load(FORMAT_1.with_name("format-1-instrument.toml"))) == repr(expected)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_preset_opens_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "é 1.TOML").write_text(FORMAT_1.read_text("utf-8"), encoding, newline=newline)
    assert repr(wg.load(tmp_path / "é 1.TOML")) == repr(wg.load(FORMAT_1))


def test_names_can_be_spelt_in_any_case(tmp_path):
    (tmp_path / "a.toml").write_text(
        "Format=1\n[[Effects]]\nTYPE='soft-clip'\nDrive-dB=3\ncurve='HARD'"
    )
    assert repr(wg.load(tmp_path / "a.toml")) == repr(wg.Chain([wg.SoftClip(3, "hard")]))
    assert repr(wg.load("Jet_Flanger")) == repr(wg.load("jet-flanger"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "'format' is missing"),
        ("fromat = 1", "is 'fromat' meant"),
        ("format = 2", "needs a newer wgplug"),
        ("format = '1'", "version number"),
        ("format = 1\n[[effects]\n", r"not valid TOML.*line 2"),
        ("format = 1", "'type' is missing"),
        ("format = 1\n[[efects]]\ntype = 'Gain'", "did you mean 'effects'"),
        ("format = 1\n[effects]\ntype = 'Gain'", r"\[\[effects\]\]"),
        ("format = 1\neffects = ['Gain']", "effect 1: an effect is a table"),
        ("format = 1\ntype = 'Flangr'", "did you mean 'Flanger'"),
        ("format = 1\ntype = 'Reverb'", "did you mean 'pedalboard.Reverb'"),
        ("format = 1\ntype = 'Gain'\neffects = []", "Gain has no parameter 'effects'"),
        ("format = 1\ntype = 'Gain'\ngain_db = 1\nGain_dB = 2", "gain_db is given twice"),
        ("format = 1\ntype = 'Gain'\ngain_db = [[1, 2], [0, 3]]", "gain_db: a Curve's times"),
        ("format = 1\neffects = [{type='Gain'}, {type='Chorus', mix=2}]", "effect 2: Chorus: mix"),
        ("format = 1\ntype = 'SoftClip'\ndrive = 3", "did you mean 'drive_db'"),
        ("format = 1\ntype = 'pedalboard.Reverb'\nroom = 1", "did you mean 'room_size'"),
        ("format = 1\ntype = 'pedalboard.Reverb'\nwidth = 7", "width=7"),
        ("format = 1\ntype = 'pedalboard.Gain'\ngain_db = nan", "gain_db must be a number"),
        ("format = 1\ntype = 'pedalboard.LadderFilter'\nmode = 'LPF25'", "did you mean 'LPF2"),
        ("format = 1\ntype = 'pedalboard.Chain'\neffects = [{type='Gain'}]", "only pedalboard's"),
        ("format = 1\ntype = 'pedalboard.Convolution'", "impulse_response_filename is missing"),
        ("format = 1\ntype = 'pedalboard.VST3Plugin'", "there is no effect"),
        ("format = 1\ntype = 'pedalboard.load_plugin'", "there is no effect"),
        ("format = 1\ntype = 'os.system'", "there is no effect"),
        ("format = 1\neffects = " + "[{effects=" * 40 + "[]" + "}]" * 40, "32 deep"),
        ("format = 1\nx = " + "[" * 5000 + "]" * 5000, "nested too deeply|not valid TOML"),
        ("format = 1\neffects = [" + "{type='Gain'}," * 1001 + "]", "1000 effects"),
        ("#" * (16 * 2**20 + 1), "16 MiB"),
    ],
    ids=lambda text: text[:50],
)
def test_a_broken_preset_gets_one_line_with_the_file_and_the_cause(tmp_path, text, message):
    path = tmp_path / "broken.toml"
    path.write_text(text)
    with pytest.raises(ValueError, match=f"^{re.escape(str(path))}: .*({message})") as error:
        wg.load(path)
    assert "\n" not in str(error.value)


def test_a_preset_includes_others_but_not_itself(tmp_path):
    (tmp_path / "parts").mkdir()
    wg.save(wg.Gain(-2), tmp_path / "parts" / "trim.toml")
    text = "format = 1\neffects = [{{preset = 'Crunch'}}, {{preset = '{}'}}]"
    (tmp_path / "a.toml").write_text(text.format("parts/b.toml"))
    (tmp_path / "parts" / "b.toml").write_text(text.format("trim.toml"))
    crunch = wg.load("crunch")
    assert repr(wg.load(tmp_path / "a.toml")) == repr(
        wg.Chain([crunch, wg.Chain([crunch, wg.Gain(-2)])])
    )
    for name, message in (
        ("../a.toml", "includes itself"),
        ("trm.toml", "did you mean 'trim.toml'"),
    ):
        (tmp_path / "parts" / "b.toml").write_text(text.format(name))
        with pytest.raises(
            ValueError, match=rf"a\.toml: effect 2: .*b\.toml: effect 2: .*{message}"
        ):
            wg.load(tmp_path / "a.toml")


def test_includes_cannot_multiply_without_limit(tmp_path):
    wg.save(wg.Gain(), tmp_path / "0.toml")
    for n in range(1, 12):
        include = f"{{preset = '{n - 1}.toml'}},"
        (tmp_path / f"{n}.toml").write_text(f"format = 1\neffects = [{include * 9}]")
    with pytest.raises(ValueError, match="1000 effects"):
        wg.load(tmp_path / "11.toml")


def test_an_unknown_preset_gets_the_nearest(tmp_path):
    with pytest.raises(ValueError, match="did you mean 'jet-flanger'"):
        wg.load("jet-flangr")
    with pytest.raises(ValueError, match=r"write Chorus\(\)"):
        wg.load("chorus")
    wg.save(wg.Gain(), tmp_path / "mine.toml")
    with pytest.raises(FileNotFoundError, match=r"did you mean 'mine\.toml'"):
        wg.load(tmp_path / "mien.toml")


def test_what_cannot_be_saved_leaves_the_old_file(tmp_path):
    wg.save(wg.Gain(-3), tmp_path / "mine.toml")
    with pytest.raises(ValueError, match="cannot be saved"):
        wg.save(wg.Chain([lambda audio, _: audio]), tmp_path / "mine.toml")
    assert wg.load(tmp_path / "mine.toml").gain_db == -3
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


@pytest.mark.parametrize("name", ["room.wav", "room.flac"])
def test_an_impulse_response_is_found_beside_its_preset(tmp_path, name):
    for file in (name, "room.wav"):
        soundfile.write(tmp_path / file, noise(500), 48000, "PCM_24")
    preset = f"format = 1\ntype = 'pedalboard.Convolution'\nimpulse_response_filename = '{name}'"
    (tmp_path / "room.toml").write_text(preset)
    expected = pedalboard.Convolution(str(tmp_path / "room.wav"))(noise(2000), 48000)
    assert_allclose(wg.load(tmp_path / "room.toml")(noise(2000), 48000), expected, atol=1e-6)
