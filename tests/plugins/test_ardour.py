"""Ardour plays a MIDI file through the plugins, saves the project, and renders it again."""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
import soundfile

import wgplug as wg

from plugin_hosts import RATE, as_played, error_db, plugin_folder

SCRIPT = Path(__file__).with_name("ardour.lua")
ARDOUR = Path("/usr/lib/ardour7")
# Ardour 7.3's export sometimes corrupts its heap and crashes, even with only its own plugins. That
# is common with blocks of 64 frames or fewer, so those are not used, and a crash is tried again.
ATTEMPTS = 4
FRAMES = 2 * RATE
TICKS_PER_BEAT = 1920  # This is Ardour's own resolution.
FRAMES_PER_STEP, TICKS_PER_STEP = 25, 2  # At 120 beats a minute, these are the same time.
# This export preset names Ardour's own format of unscaled 32-bit floats.
PRESET_ID, FLOAT_FORMAT_ID = (
    "77677067-0000-4000-8000-000000000001",
    "20b4ab09-6452-4cb3-bd66-b921cdbd2942",
)

PIANO = [
    (41, [0x90, 48, 90]),
    (333, [0xB0, 64, 127]),
    (505, [0x90, 64, 70]),
    (901, [0x80, 48, 64]),
    (1203, [0x90, 67, 110]),
    (1700, [0x80, 64, 64]),
    (2101, [0xB0, 64, 0]),
    (2503, [0x80, 67, 64]),
]
BAND = [(7, [0xC0, 24]), (9, [0xC1, 73]), *PIANO, (601, [0x91, 76, 90]), (2001, [0x81, 76, 64])]


@pytest.fixture
def ardour(tmp_path):
    """Runs ardour.lua for a user who has installed the plugins, and has no other settings."""
    if not shutil.which("ardour7-lua"):
        pytest.skip("needs Ardour 7 (Debian's ardour)")
    home = tmp_path / "home"
    for kind in ("lv2", "vst3"):
        for name in ("piano", "general-midi", "hall"):
            bundle = f"{name}.{kind}"
            shutil.copytree(plugin_folder() / bundle, home / f".{kind}" / bundle)
    presets = home / ".config" / "ardour7" / "export"
    presets.mkdir(parents=True)
    (presets / "floats.preset").write_text(
        f'<ExportPreset id="{PRESET_ID}" name="floats"><ExportFormat id="{FLOAT_FORMAT_ID}"/>'
        '<ExportFilename><Folder relative="1" path="export"/></ExportFilename></ExportPreset>'
    )
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "EXPORT_PRESET": PRESET_ID}
    scan = [ARDOUR / "ardour-vst3-scanner", *(home / ".vst3").iterdir()]
    libraries = {"LD_LIBRARY_PATH": str(ARDOUR)}
    subprocess.run(scan, env=environment | libraries, check=True, capture_output=True)

    def run(*arguments):
        command = ["ardour7-lua", SCRIPT, *map(str, arguments)]
        for _ in range(ATTEMPTS):
            result = subprocess.run(
                command, env=environment, capture_output=True, text=True, timeout=120
            )
            if result.returncode >= 0:
                break
            print(f"Ardour crashed with signal {-result.returncode}")
        assert "finished" in result.stdout, result.stdout + result.stderr

    return run


def import_midi(project, steps):
    """Puts a MIDI file on the project's track. Ardour can import one only from its window."""
    song, before = mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT), 0
    track = song.add_track()
    for step, message in steps:
        track.append(mido.Message.from_bytes(message, time=TICKS_PER_STEP * (step - before)))
        before = step
    song.save(project / "interchange" / "song" / "midifiles" / "phrase.mid")

    tree = ElementTree.parse(project / "song.ardour")
    root, add = tree.getroot(), ElementTree.SubElement
    source, region = (int(root.get("id-counter")) + k for k in (1, 2))
    root.set("id-counter", str(region + 1))
    named = {"name": "phrase.mid", "type": "midi"}
    add(root.find("Sources"), "Source", named, id=str(source), flags="", origin="")
    length = f"b{TICKS_PER_STEP * FRAMES // FRAMES_PER_STEP}@b0"
    place = {
        "start": "b0",
        "length": length,
        "source-0": str(source),
        "master-source-0": str(source),
    }
    add(root.find("Playlists/Playlist"), "Region", named | place, id=str(region))
    tree.write(project / "song.ardour", encoding="UTF-8", xml_declaration=True)


# Ardour 7.3 passes no program changes to a VST3, so general-midi is played only as an LV2.
@pytest.mark.parametrize(
    ("kind", "synth", "steps"),
    [("LV2", "piano", PIANO), ("VST3", "piano", PIANO), ("LV2", "general-midi", BAND)],
)
def test_a_saved_project_renders_as_before_and_as_the_package_does(
    ardour, tmp_path, kind, synth, steps
):
    project, steps = tmp_path / "song", sorted(steps)

    def render(block_size, *change):
        folder = tmp_path / f"{block_size}-{len(change)}"
        folder.mkdir()
        ardour("render", project, block_size, FRAMES, folder, *change)
        (path,) = folder.glob("*.wav")
        return soundfile.read(path, dtype="float32")[0].T

    ardour("create", project, RATE, kind, synth, "hall")
    import_midi(project, steps)
    first = render(4096, "mix", 0.6)
    np.testing.assert_array_equal(render(4096), first)

    band = wg.Chain([wg.load(synth), hall := wg.load("hall")])
    hall.mix = 0.6
    expected = as_played(band, [(FRAMES_PER_STEP * step, m) for step, m in steps], FRAMES)
    for out in (first, render(1024)):
        print(f"{synth} as {kind} differs from the package by {error_db(out, expected):.0f} dBFS")
        assert error_db(out, expected) < -80
