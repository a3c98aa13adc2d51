"""A pack of any kind becomes an instrument, which is shown beside its recordings."""

import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wgplug as wg
from wgplug._calibration.comparison import Pair, distance_db
from wgplug._cli import run

from measure import cents, midi_hz, noise, sine, spectrum
from synthetic_notes import synthetic

RATE = 22050
TIME = np.arange(round(1.2 * RATE)) / RATE
NAMES = {48: "C3", 53: "F3", 57: "A3", 62: "D4", 67: "G4", 71: "B4"}


def string(pitch):
    return synthetic(midi_hz(pitch), 5e-5, 4, RATE, 1.2)


def bar(pitch):
    modes = ((1, 1, 3), (3.98, 0.4, 9), (9.7, 0.15, 25))
    hz = midi_hz(pitch)
    return 0.3 * sum(a * np.sin(2 * np.pi * r * hz * TIME) * np.exp(-d * TIME) for r, a, d in modes)


def pipe(pitch):
    tones = (np.sin(2 * np.pi * k * midi_hz(pitch) * TIME) / k**1.5 for k in range(1, 14, 2))
    return (0.2 * sum(tones) + 0.001 * noise(len(TIME))) * -np.expm1(-TIME / 0.03)


def write_pack(notes):
    Path("p").mkdir()
    for name, audio in notes.items():
        soundfile.write(f"p/{name}.wav", audio, RATE)


def calibrate(capsys, *options):
    assert run(["calibrate", *options, "-o", "mine.toml"]) == 0
    return "".join(capsys.readouterr()), wg.load("mine.toml")


@pytest.mark.parametrize(
    ("sound", "family"), [(string, wg.StringSynth), (bar, wg.PercussionSynth), (pipe, wg.WindSynth)]
)
@pytest.mark.system  # It fits a whole pack of each.
def test_each_family_is_recognised_and_plays_in_tune(sound, family):
    with warnings.catch_warnings(action="ignore"):
        synth = wg.calibrate_instrument([(sound(pitch), RATE) for pitch in (57, 64)])
    assert type(synth) is family
    hz, levels = spectrum(synth([wg.Note(60, 0, 2)], 1.5, RATE, 1)[0], RATE)
    assert abs(cents(hz[(levels * (hz < 400)).argmax()], midi_hz(60))) < 5


def test_names_an_octave_off_are_moved_and_a_wrong_one_is_left_out(here, capsys):
    notes = {name: string(pitch + 12) for pitch, name in NAMES.items()}
    write_pack(notes | {"E4": string(71), "demo": string(60)})
    printed, synth = calibrate(capsys, "p", "--kind", "plucked")
    assert [round(note["pitch"]) for note in synth.model] == [pitch + 12 for pitch in NAMES]
    assert re.search(r"E4.wav +left out: it sounds at B4 .0c, but is named as E5", printed)
    assert re.search("demo.wav +left out", printed)


def test_names_that_are_no_pitches_are_not_used(here, capsys):
    write_pack({"040": string(67), "041": string(50), "042": string(60)})
    _, synth = calibrate(capsys, "p", "--kind", "plucked")
    assert [round(note["pitch"]) for note in synth.model] == [50, 60, 67]


def test_an_sfz_gives_an_instrument_a_sheet_and_a_scale(here, capsys):
    write_pack({"one": bar(60), "two": bar(64)})
    regions = {"one": 60, "two": 64, "gone": 70}
    text = "".join(f"<region> sample=P\\{name}.wav key={key}\n" for name, key in regions.items())
    Path("pack.sfz").write_text(text)
    printed, synth = calibrate(capsys, "pack.sfz", "--plot", "a.png", "--resynth", "scale.wav")
    assert "Used 2 of 3 notes, as bars or bells" in printed
    assert max(map(float, re.findall(r"distance ([\d.]+) dB", printed))) < 5
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    audio, rate = wg.read("scale.wav", num_channels=1, start=1.6, duration=0.4)
    hz, levels = spectrum(audio[0], rate)
    assert abs(cents(hz[levels.argmax()], midi_hz(64))) < 10
    assert len(synth.bars) == 2


def test_a_kit_has_a_piece_on_each_named_key(here, capsys):
    hiss = noise(len(TIME)) * np.exp(-30 * TIME)
    write_pack({"kick": sine(60, 1.2, RATE) * np.exp(-20 * TIME), "snare": hiss})
    printed, synth = calibrate(capsys, "p")
    assert "as a kit" in printed
    assert [piece["pitch"] for piece in synth.kit] == [36, 38]


def test_an_output_cannot_replace_a_recording(here, capsys):
    write_pack({"A3": string(57)})
    assert run(["calibrate", "p", "--resynth", "p/A3.wav", "--overwrite"]) == 1
    assert "one of the recordings" in capsys.readouterr().err


def test_a_wrong_kind_is_explained():
    with pytest.raises(ValueError, match="did you mean 'blown'"):
        wg.calibrate_instrument([], kind="blow")
    with pytest.raises(ValueError, match="not both"):
        wg.calibrate_instrument([], kind="bowed", excitation="bow")


def test_the_distance_ignores_gain_and_counts_a_change_of_level():
    hiss = noise(RATE)
    assert distance_db(Pair(hiss, hiss / 9, RATE)) < 0.01
    stepped = hiss * np.repeat([1, 10 ** (-12 / 20)], RATE // 2)
    assert distance_db(Pair(hiss, stepped, RATE)) == pytest.approx(6, abs=0.4)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("ukulele", "plucked"), ("violin", "bowed"), ("tuba", "blown"), ("vibraphone", "bars")],
)
def test_recordings_with_no_names_are_recognised_and_all_used(name, kind, data, here, capsys):
    paths = sorted((data / "instruments" / name).glob("*.flac"))
    Path("p").mkdir()
    for letter, path in zip("hijklnoqstuvwxyz", paths, strict=False):
        shutil.copy(path, f"p/{letter * 3}.flac")
    printed, _ = calibrate(capsys, "p")
    assert f"Used {len(paths)} of {len(paths)} notes" in printed
    assert f"(--kind {kind})" in printed
