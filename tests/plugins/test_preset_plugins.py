"""A preset's plugin sounds like the preset, in every format and at every block size."""

import subprocess

import mido
import numpy as np
import pedalboard
import pytest

import wgplug as wg

from measure import noise, rms
from plugin_hosts import (
    OWN_PRESETS,
    RATE,
    ClapHost,
    Lv2Host,
    Vst3Host,
    as_played,
    blocks_of,
    build_plugins,
    each_host,
    error_db,
    plugin_folder,
)

FRAMES = 20000
SAME_SOUND_DB = -90
BLOCKS_AND_RATES = [(1, 48000), (61, 44100), (4096, 96000)]

# Notes and controllers on three channels, none of them at the start of a block.
PHRASE = [
    (3, [0x90, 60, 100]),
    (1001, [0xB0, 64, 127]),
    (1500, [0x91, 72, 80]),
    (2222, [0x99, 38, 110]),
    (3001, [0xB1, 2, 90]),
    (4099, [0xE0, 0, 80]),
    (5003, [0xD1, 70]),
    (6007, [0x92, 48, 60]),
    (7001, [0xB0, 7, 70]),
    (8009, [0xB1, 10, 20]),
    (9001, [0x80, 60, 0]),
    (11003, [0xB1, 91, 120]),
    (12007, [0x90, 67, 127]),
    (15013, [0xB0, 64, 0]),
    (16001, [0x81, 72, 0]),
]


def load(name):
    return wg.load(OWN_PRESETS.get(name, name))


@each_host
@pytest.mark.parametrize(("block_size", "rate"), BLOCKS_AND_RATES)
@pytest.mark.parametrize("name", ["crunch", "hall", "spring", "branches", "fiddle", "cabinet"])
def test_an_effect_sounds_like_its_preset(tmp_path, host_type, name, block_size, rate):
    audio = noise(2, FRAMES)
    with host_type(name, tmp_path, rate) as host:
        out = host.run(audio, block_size)
    assert error_db(out, load(name)(audio, rate, reset=False)) < SAME_SOUND_DB


@each_host
@pytest.mark.parametrize(("block_size", "rate"), BLOCKS_AND_RATES)
@pytest.mark.parametrize(
    "name", ["piano", "violin", "flute", "drums", "general-midi", "six-string", "keyed", "band"]
)
def test_an_instrument_sounds_like_its_preset(tmp_path, host_type, name, block_size, rate):
    with host_type(name, tmp_path, rate) as host:
        out = host.play(blocks_of(PHRASE, FRAMES, block_size))
    assert error_db(out, as_played(load(name), PHRASE, FRAMES, rate)) < SAME_SOUND_DB


def test_pedalboard_plays_the_piano_through_crunch():
    paths = (plugin_folder() / f"{name}.vst3" for name in ("piano", "crunch"))
    piano, crunch = map(pedalboard.load_plugin, map(str, paths))
    notes = [mido.Message("note_on", note=57, time=0.125), mido.Message("note_on", time=0.25)]
    chain = wg.Chain([wg.load("piano"), wg.load("crunch")])
    crunch.softclip_mix = chain[1][1].mix = 0.5
    assert error_db(crunch(piano(notes, 1, RATE), RATE), chain(notes, 1, RATE)) < -80


@pytest.mark.parametrize("host_type", [Vst3Host, ClapHost])
def test_the_controls_are_grouped_by_stage_and_start_at_the_presets_values(tmp_path, host_type):
    with host_type("crunch", tmp_path) as host:
        shown = [p for p in host.parameters() if p.name not in ("Latency", "Bypass")]
        numbers = {p.name: host.ask("to_text", p.id, p.default).split()[0] for p in shown}
    stages = wg.load("crunch")
    assert [p.group for p in shown] == [type(s).__name__ for s in stages for _ in s._controls]
    assert float(numbers["SoftClip drive"]) == stages[1].drive_db
    assert float(numbers["LowpassFilter cutoff_frequency"]) == stages[3].cutoff_frequency_hz


@pytest.mark.parametrize("host_type", [Vst3Host, ClapHost])
def test_a_control_moves_a_whole_key_curve(tmp_path, host_type):
    """A time is scaled, and a plain number is shifted. The controls show middle C's 5 s and 0.5."""
    with host_type("keyed", tmp_path) as host:
        host.type_in("decay", 2.5)
        host.type_in("brightness", 0.6)
        out = host.play(blocks_of(PHRASE, FRAMES, 512))
    moved = wg.StringSynth(decay_seconds={"C3": 4, "C5": 1}, brightness={"C3": 0.4, "C5": 0.8})
    assert error_db(out, as_played(moved, PHRASE, FRAMES)) < SAME_SOUND_DB


def test_a_mix_stays_aligned_when_a_control_changes_its_latency(tmp_path):
    effect, audio = load("branches"), noise(2, FRAMES)
    with Lv2Host("branches", tmp_path) as host:
        host.run(audio, 500)
        expected = [effect(audio, RATE, reset=False)]
        assert float(host.ask("get", "lv2_latency")) == effect.latency_samples(RATE)
        host.ask("set", "flanger_through_zero", 0)
        effect[1][0].through_zero = False
        expected.append(effect(audio, RATE, reset=False))
        assert error_db(host.run(audio, 500), np.hstack(expected)) < SAME_SOUND_DB
        assert float(host.ask("get", "lv2_latency")) == effect.latency_samples(RATE)


def test_a_networks_bow_has_controls(tmp_path):
    with Lv2Host("fiddle", tmp_path) as host:
        assert rms(host.play(blocks_of([], FRAMES, 512))) > 0.01
    with Lv2Host("fiddle", tmp_path) as host:
        host.ask("set", "_1st_bow_force", 0)
        assert not host.play(blocks_of([], FRAMES, 512)).any()


def test_only_a_network_refuses_an_unusual_sample_rate(tmp_path, capfd):
    audio = noise(2, FRAMES)
    with Lv2Host("SympatheticStrings", tmp_path, 50000) as host:
        assert error_db(host.run(audio, 512), wg.SympatheticStrings()(audio, 50000)) < -90
    with Vst3Host("spring", tmp_path, 50000) as host:
        assert not host.run(audio, 512).any()
    assert "spring at 50000 Hz: Network cannot run" in capfd.readouterr().err


def test_a_plugin_is_named_for_its_file_and_keeps_its_id_when_it_is_edited(tmp_path):
    preset, folder, ids = tmp_path / "my $étude.toml", tmp_path / "out", []
    for gain_db in (-6, -12):
        wg.save(wg.Gain(gain_db), preset)
        assert build_plugins(folder, str(preset).replace("$", "$$")).returncode == 0
        with Vst3Host("my-étude", tmp_path, plugins=folder) as host:
            assert host.run(np.ones((2, 9)), 9) == pytest.approx(10 ** (gain_db / 20))
            ids.append(host.ask("id"))
    assert pedalboard.load_plugin(str(folder / "my-étude.vst3")).name == "my $étude"
    assert ids[0] == ids[1]
    assert "<urn:wgplug:my%20%24%C3%A9tude>" in (folder / "my-étude.lv2/manifest.ttl").read_text()


def test_the_id_of_a_ready_made_plugin_never_changes(tmp_path):
    with Vst3Host("piano", tmp_path) as host:
        assert host.ask("id") == "2046504473616c63ac34b89600000000"
    strings = subprocess.check_output(["strings", plugin_folder() / "piano.clap"], text=True)
    assert {"wgplug.piano", "urn:wgplug:piano"} <= set(strings.split())


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a", 'effects = [{ effects = [{ type = "pedalboard.Reverb" }] }]', "pedalboard.Reverb"),
        ("a", 'type = "Maybe"\neffects = [{ type = "Gain" }]', "Maybe is drawn at random"),
        ("a", 'type = "Gain"\ngain_db = "loud"', "gain_db must be"),
        ("Chorus", 'type = "Gain"', "is a processor's"),
        ("hall", 'type = "Gain"', "would both be hall"),
    ],
)
def test_a_preset_that_cannot_be_a_plugin_is_refused_by_name(tmp_path, name, text, reason):
    preset = tmp_path / f"{name}.toml"
    preset.write_text(f"format = 1\n{text}")
    result = build_plugins(tmp_path / "out", "hall", preset)
    assert result.returncode
    line = result.stderr.splitlines()[0]
    assert preset.name in line
    assert reason in line
    assert not (tmp_path / "out").exists()
