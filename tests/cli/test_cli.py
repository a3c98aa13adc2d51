"""The commands process, render, list, demo and bench."""

import json

import mido
import numpy as np
import pedalboard
import pytest
import soundfile
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug._cli import run
from wgplug._cli.effect_option import parse_effect
from wgplug._common.names import match
from wgplug._presets.catalogue import ready_made
from wgplug._presets.registry import PROCESSORS

from measure import cents, midi_hz, noise, partial
from processes import python
from subjects import EFFECTS

CHAIN = (
    "-e combpickup -e softclip:drive_db=18 -e flanger -e chorus "
    "-e stringresonator:frequency_hz=110 -e pedalboard.Reverb"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    soundfile.write("in.wav", noise(9000) / 2, 44100, "PCM_24")
    return tmp_path


def check_the_full_chain(source):
    assert run(["process", str(source), "out.flac", *CHAIN.split()]) == 0
    effects = [wg.CombPickup(), wg.SoftClip(18), wg.Flanger(), wg.Chorus(), wg.StringResonator(110)]
    expected = wg.Chain([*effects, pedalboard.Reverb()])(*soundfile.read(source), tail=True)
    assert_allclose(soundfile.read("out.flac")[0], expected, atol=4.6e-5)  # dither's 1.5 steps


def test_process_runs_the_chain():
    check_the_full_chain("in.wav")
    assert run(["process", "in.wav", "out.flac", "-e", "fuzz", "--no-tail", "--overwrite"]) == 0
    assert soundfile.info("out.flac").frames == 9000


def test_process_runs_the_chain_on_a_guitar(data):
    check_the_full_chain(data / "clips" / "guitar-harmonics.flac")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Soft-Clip: drive_db = 3, Curve=HARD,oversample=8,", wg.SoftClip(3, "hard", 8)),
        ("flanger:through-zero=True:mix=.25", wg.Flanger(mix=0.25, through_zero=True)),
        ("chorus:mix=[[0,0],(4,1.)],voices=2", wg.Chorus(mix=wg.Curve([(0, 0), (4, 1)]), voices=2)),
        ("stringsynth:pan={E2=-1,F#5=1},seed=2", wg.StringSynth(pan={40: -1, 78: 1}, seed=2)),
        ("Pedalboard.reverb:room_size=0.3", pedalboard.Reverb(0.3)),
        ("my: board.toml", wg.Gain(-2)),
    ],
)
def test_effects_as_people_type_them(text, expected):
    wg.save(wg.Gain(-2), "my: board.toml")
    assert repr(wg.Chain([parse_effect(text)])) == repr(wg.Chain([expected]))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("process in.wav out.wav -e flangr", "did you mean 'Flanger'"),
        ("process in.wav out.wav -e jetflange", "did you mean 'jet-flanger'"),
        ("process in.wav out.wav -e pedalboard.Revrb", "did you mean 'pedalboard.Reverb'"),
        ("process in.wav out.wav -e softclip:drive=3", "did you mean 'drive_db'"),
        ("process in.wav out.wav -e softclip:drive_db=99", "drive_db must be -24 to 60 dB, not 99"),
        ("process in.wav out.wav -e softclip:drive_db=loud", "not 'loud'"),
        ("process in.wav out.wav -e softclip:curve=cubik", "did you mean 'cubic'"),
        ("process in.wav out.wav -e softclip:18", "name=value"),
        ("process in.wav out.wav -e pedalboard.Reverb:room_size=big", "room_size must be a number"),
        ("process in.wav out.wav -e crunch:mix=1", "takes no settings"),
        ("process in.wav out.wav -e chain", "preset file"),
        ("process in.wav out.wav -e missing.toml", "missing.toml: no such preset"),
        ("process in.wav out.wav -e in.wav", "in.wav: "),
        ("process inn.wav out.wav", "did you mean 'in.wav'"),
        ("process . out.wav", "directory"),
        ("process in.wav in.wav", "--overwrite replaces it"),
        ("process in.wav", "Missing argument"),
        ("proces in.wav out.wav", "Did you mean 'process'"),
        ("process in.wav out.wav -e piano", "wgplug render"),
        ("process in.wav out.wav -e chorus -e piano", "must come first"),
        ("render in.wav out.wav", "in.wav: not a MIDI file"),
        ("render no.mid out.wav", "no.mid: no such file"),
        ("render in.wav out.wav -e chorus", "must begin with an instrument"),
        ("render in.wav out.wav -e pinao", "did you mean 'piano'"),
        ("render in.wav out.wav --midi-channels one", "numbers from 1 to 16"),
        ("list chrous", "did you mean 'Chorus'"),
        ("bench --block-size -1", "--block-size"),
        ("bench --seconds nan", "--seconds"),
        ("bench --seconds 600 --block-size 1", "at most"),
        ("demo in.wav", "in.wav"),
    ],
)
def test_bad_input_costs_one_line(command, message, capsys, folder):
    assert run(command.split()) != 0
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert [path.name for path in folder.iterdir()] == ["in.wav"]


def test_a_warning_costs_one_line(capsys):
    assert run(["process", "in.wav", "out.wav", "-e", "gain:gain_db=20"]) == 0
    err = capsys.readouterr().err
    assert err.startswith("wgplug: warning: out.wav: ")
    assert err.count("\n") == 1


def test_list_shows_everything_and_each_in_full(capsys, folder):
    assert run(["list"]) == 0
    everything = capsys.readouterr().out
    assert all(name in everything for name in [*PROCESSORS, *ready_made(), "Reverb"])
    for name, kind in PROCESSORS.items():
        assert run(["list", name if match(name, ready_made()) else name.lower()]) == 0
        shown = capsys.readouterr().out
        assert all(p.name in shown and p.allowed in shown for p in kind._parameters.values())
    assert run(["list", "pedalboard.reverb"]) == 0
    assert "room_size=0.5" in capsys.readouterr().out
    assert run(["list", "crunch"]) == 0
    (folder / "mine.toml").write_text(capsys.readouterr().out)
    assert repr(wg.load("mine.toml")) == repr(wg.load("crunch"))


@pytest.mark.system  # It writes a hundred files.
def test_demo_plays_a_piece_on_each_instrument_and_through_each_effect(capsys, folder):
    assert run(["demo"]) == 0
    out, err = capsys.readouterr()
    assert str(folder / "wgplug-demo") in out
    assert not err
    sounds = {path.stem: soundfile.read(path)[0] for path in folder.glob("wgplug-demo/*")}
    effects = {name.lower() for name in EFFECTS} - {"gain", "highpassfilter", "lowpassfilter"}
    effects -= {"brickwalllimiter", "compressor", "invert", "limiter", "noisegate", "pan"}
    effects -= {"highshelffilter", "lowshelffilter", "peakfilter"}
    assert sounds.keys() == {"dry", *ready_made(), *effects}
    assert (
        len({sound.tobytes() for sound in sounds.values()}) == len(sounds) - 1
    )  # dry is the steel guitar
    assert all(0.03 < np.abs(sound).max() < 1 for sound in sounds.values())
    first_note = partial(sounds["nylon-guitar"][2000:, 0], 48000, 110, 110, 0.08)[0]
    assert abs(cents(first_note, midi_hz(45))) < 2


def test_bench_reports_the_chain_and_each_stage(capsys):
    command = [
        "bench",
        "-e",
        "crunch",
        "-e",
        "pedalboard.Gain",
        "--block-size",
        "64",
        "--seconds",
        "0.02",
    ]
    assert run([*command, "--channels", "2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    stages = [stage["name"] for stage in report["stages"]]
    assert stages == [
        "CombPickup",
        "SoftClip",
        "HighpassFilter",
        "LowpassFilter",
        "pedalboard.Gain",
    ]
    assert report["block_size"] == 64
    for row in (*report["stages"], report["chain"]):
        assert row["ns_per_sample"] * row["times_real_time"] * 2 * 48000 == pytest.approx(1e9)
    assert run(command) == 0
    table = capsys.readouterr().out
    assert all(word in table for word in (*stages, "whole chain", "ns per sample"))


def test_bench_times_an_instrument_and_what_follows_it(capsys):
    assert run(["bench", "-e", "harp", "-e", "chorus", "--seconds", "0.05", "--json"]) == 0
    stages = json.loads(capsys.readouterr().out)["stages"]
    assert [stage["name"] for stage in stages] == ["StringSynth", "Chorus"]


def test_render_plays_the_chosen_channels_through_the_chain(capsys):
    track = [mido.Message("note_on", channel=c, note=50 + c, time=100) for c in (0, 1, 9)]
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save("song.mid")
    assert run(["render", "song.mid", "all.flac", "--duration", "0.5"]) == 0
    assert "skipped 1 notes on channel 10" in capsys.readouterr().err
    options = "-e stringsynth:decay_seconds=0.3 -e softclip --sample-rate 44100 --channels 1"
    assert run(["render", "song.mid", "two.wav", "--midi-channels", "2,10", *options.split()]) == 0
    chain = wg.Chain([wg.StringSynth(0.3), wg.SoftClip()])
    expected = chain("song.mid", None, 44100, 1, midi_channels=[2, 10])[0]
    assert_allclose(soundfile.read("two.wav")[0], expected, atol=1e-6)


def test_the_command_exits_with_its_status():
    done = python("-m", "wgplug", "list", "flangr")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_a_ready_made_processor_takes_settings_and_keeps_the_rest():
    expected = wg.load("clarinet")
    expected.mono, expected.attack_seconds = True, 0.1
    assert repr(parse_effect("clarinet:mono=on,Attack-Seconds=0.1")) == repr(expected)
    with pytest.raises(ValueError, match="WindSynth has no parameter 'moon'; did you mean 'mono'"):
        parse_effect("clarinet:moon=on")
