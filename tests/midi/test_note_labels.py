"""Labels say what is in the audio: each is checked against the sound that the instrument makes."""

import csv
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile

import wgplug as wg
from wgplug._cli import run

from measure import db, midi_hz, rms
from midi_files import END, bend, control, key, rpn, smf, sysex

RATE = 16000
MARGIN = 0.08  # The instruments here start and stop within this many seconds.


def wind(**settings):
    steady = {"vibrato_cents": 0, "wander": 0, "scoop_cents": 0, "breath_noise": 0}
    return wg.WindSynth(attack_seconds=0.005, release_seconds=0.03, **steady | settings)


def string(**settings):
    return wg.StringSynth(decay_seconds=20, release_seconds=0.03, **settings)


def band():
    return wg.Ensemble(programs={0: string(), 40: wind(tuning_cents=100)}, drums=wg.load("drums"))


def heard_pitch(audio, rate):
    """Return the MIDI pitch of a tone, from the shortest lag at which it repeats."""
    fine = 8
    power = np.abs(np.fft.rfft(audio * np.hanning(len(audio)), 2 * len(audio))) ** 2
    likeness = np.fft.irfft(power, 2 * fine * len(audio))[: fine * rate // 50]
    peaks = 1 + np.flatnonzero((likeness[1:-1] > likeness[:-2]) & (likeness[1:-1] >= likeness[2:]))
    lag = next(peak for peak in peaks if likeness[peak] > 0.9 * likeness[peaks].max())
    before, at, after = likeness[lag - 1 : lag + 2]
    lag += (before - after) / (2 * (before - 2 * at + after))
    return 69 + 12 * np.log2(fine * rate / lag / midi_hz(69))


def assert_describes(labels, audio, rate=RATE):
    """Each label of a melody has sound of its pitch up to both its ends. All else is silent."""
    mono, silent = audio.mean(axis=0), np.ones(audio.shape[1], bool)
    for label in labels:
        start, end, margin = (round(rate * t) for t in (label.start, label.end, MARGIN))
        assert end <= len(mono)
        inside = mono[start + margin // 2 : end - margin // 4]
        assert min(db(rms(inside[:margin])), db(rms(inside[-margin:]))) > -60, label
        assert heard_pitch(inside, rate) == pytest.approx(label.pitch + label.cents / 100, abs=0.15)
        silent[max(start - margin // 4, 0) : end + 2 * margin] = False
    assert db(np.abs(mono[silent]).max(initial=0)) < -60


def at(status, *data, time=0):
    return [status, *data], time


def pedal(number, down, up):
    return [control(number, 127, down), control(number, 0, up)]


SHORT, LATER = key(57, 0.2, 0.5), key(64, 1.2, 1.5)
# Each case has an instrument, its MIDI, and the start, end and pitch of each note that sounds.
CASES = {
    "plain": (string, SHORT + LATER, [(0.2, 0.5, 57), (1.2, 1.5, 64)]),
    "sustain": (string, SHORT + pedal(64, 0.3, 0.9) + LATER, [(0.2, 0.9, 57), (1.2, 1.5, 64)]),
    "late pedal": (string, SHORT + pedal(64, 0.8, 1.1), [(0.2, 0.5, 57)]),
    "pedal at the note-off": (wind, SHORT + pedal(64, 0.5, 1), [(0.2, 1, 57)]),
    "another's pedal": (string, [*SHORT, control(64, 127, channel=1)], [(0.2, 0.5, 57)]),
    "sostenuto": (string, SHORT + pedal(66, 0.3, 0.9), [(0.2, 0.9, 57)]),
    "early sostenuto": (string, SHORT + pedal(66, 0.1, 0.9), [(0.2, 0.5, 57)]),
    "repeated under the pedal": (
        string,
        SHORT + key(57, 0.7, 0.8) + pedal(64, 0, 1.2),
        [(0.2, 0.7, 57), (0.7, 1.2, 57)],
    ),
    "doubled": (string, SHORT + SHORT, [(0.2, 0.5, 57)]),
    "all notes off": (wind, [*key(57, 0.2, 1.5), control(123, 0, 0.6)], [(0.2, 0.6, 57)]),
    "all sound off": (string, [*key(57, 0.2, 1.5), control(120, 0, 0.6)], [(0.2, 0.6, 57)]),
    "reset": (wind, [*key(57, 0.2, 1.5), sysex("7e7f0901", 0.6)], [(0.2, 0.6, 57)]),
    "never let go": (string, key(57, 0.2)[:1], [(0.2, 2, 57)]),
    "after the end": (string, SHORT + key(60, 2, 3), [(0.2, 0.5, 57)]),
    "coarse tuning": (string, rpn(2, 69) + SHORT, [(0.2, 0.5, 62)]),
    "master tuning": (wind, [sysex("7f7f0404003d"), *SHORT], [(0.2, 0.5, 54)]),
    "bent": (string, [*rpn(0, 12), *SHORT, bend(4096, 0.21)], [(0.2, 0.5, 63)]),
    "fractional": (string, [wg.Note(57.3, 0.2, 0.3)], [(0.2, 0.5, 57.3)]),
    "tuned by key": (
        lambda: string(tuning_cents={57: -100, 64: 30}),
        SHORT + LATER,
        [(0.2, 0.5, 56), (1.2, 1.5, 64.3)],
    ),
    "slurred": (
        lambda: wind(mono=True, slur_seconds=0.01),
        key(57, 0.2, 1.4) + key(60, 0.6, 1),
        [(0.2, 0.6, 57), (0.6, 1, 60), (1, 1.4, 57)],
    ),
    "stolen": (
        lambda: string(voices=1),
        key(57, 0.2, 1.4) + key(60, 0.6, 1),
        [(0.2, 0.6, 57), (0.6, 1, 60)],
    ),
    "muted": (string, [control(7, 0), *SHORT, control(7, 100, 1), *LATER], [(1.2, 1.5, 64)]),
    "faded in": (wind, [control(11, 0), *key(57, 0, 1), control(11, 127, 0.5)], [(0.5, 1, 57)]),
    "no breath": (wind, [control(2, 0), *SHORT], []),
    "programs": (
        band,
        [*SHORT, at(0xC0, 40, time=0.3), *LATER, at(0xC1, 9), *key(50, 0.8, 1, channel=1)],
        [(0.2, 0.5, 57), (1.2, 1.5, 65)],
    ),
    "drums on a string": (string, SHORT + key(38, 1, 1.3, channel=9), [(0.2, 0.5, 57)]),
    "a key with no drum": (band, key(5, 1, 1.3, channel=9), []),
    "layers": (lambda: wg.Mix([string(), string(hardness=1)]), SHORT, [(0.2, 0.5, 57)]),
    "shifted": (lambda: wg.Chain([wind(), wg.PitchShift(3)]), SHORT, [(0.2, 0.5, 60)]),
    "faster": (lambda: wg.Chain([wind(), wg.Speed(2)]), key(57, 0.4, 1), [(0.2, 0.5, 69)]),
    "slower": (lambda: wg.Chain([wind(), wg.TimeStretch(0.5)]), SHORT, [(0.4, 1, 57)]),
    "earlier": (lambda: wg.Chain([wind(), wg.Shift(-1)]), SHORT + LATER, [(0.2, 0.5, 64)]),
    "wrapped": (
        lambda: wg.Chain([wind(), wg.Speed(0.5), wg.Shift(1.25, wrap=True)]),
        LATER,
        [(0, 0.25, 52), (3.65, 4, 52)],
    ),
    "pedalboard's": (lambda: wg.Chain([wind(), pedalboard.PitchShift(2)]), SHORT, [(0.2, 0.5, 59)]),
}


@pytest.mark.filterwarnings("ignore:.*(skipped|has no instrument|plays as silence|has nothing)")
@pytest.mark.parametrize(("make", "midi", "expected"), CASES.values(), ids=CASES)
def test_labels_are_what_sounds(make, midi, expected):
    labels = wg.note_labels(make(), midi, duration=2, sample_rate=RATE)
    assert [(n.start, n.end, n.pitch + n.cents / 100) for n in labels] == expected
    assert_describes(labels, make()(midi, 2, RATE))


@pytest.mark.parametrize("make", [string, wind])
def test_a_note_that_is_too_high_is_labelled_in_the_octave_that_sounds(make):
    [label] = wg.note_labels(make(), key(120, 0.2, 0.4), duration=1, sample_rate=RATE)
    with pytest.warns(UserWarning, match="too high"):
        audio = make()(key(120, 0.2, 0.4), 1, RATE)[0]
    spectrum = np.abs(np.fft.rfft(audio))  # Each bin is one hertz.
    lowest_hz = np.argmax(spectrum > 0.5 * spectrum.max())
    assert (label.key, label.pitch < 120) == (120, True)
    assert lowest_hz == pytest.approx(midi_hz(label.pitch), rel=0.03)


def test_a_drum_keeps_its_key_and_needs_no_length():
    midi = [at(0xC9, 25), *rpn(2, 66, channel=9), *key(38, 0.25, 0.25, channel=9)]
    [label] = wg.note_labels(band(), midi, stems_by="program")
    assert asdict(label) == {
        **{"start": 0.25, "end": 0.27, "pitch": 38, "cents": 0, "velocity": 100, "program": 25},
        **{"is_drum": True, "channel": 10, "key": 38, "stem": "drums"},
    }
    assert np.flatnonzero(band()(midi, 0.5, RATE)[0])[0] / RATE == pytest.approx(0.25, abs=0.001)


def test_the_velocity_is_the_one_that_the_soft_pedal_leaves():
    midi = [control(67, 127), *SHORT]
    [label] = wg.note_labels(string(), midi)
    plain = string()([wg.Note(57, 0.2, 0.3, label.velocity)], 1, RATE)
    assert np.allclose(plain, string()(midi, 1, RATE), atol=1e-6)


def test_a_note_that_rings_out_ends_with_the_audio():
    bars, midi = wg.PercussionSynth(decay=0.2), [control(64, 127), *SHORT]
    [label] = wg.note_labels(bars, midi, sample_rate=RATE)
    assert label.end == pytest.approx(bars(midi, None, RATE).shape[1] / RATE, abs=1e-6)


@pytest.mark.parametrize("name", ["notes.csv", "notes.json"])
def test_the_command_writes_labels_that_follow_the_tempo(here, name):
    # The tempo doubles after the first of two notes, which each last a beat, with a beat between.
    track = "00 903964 8360 803900 00 ff5103 03d090 8360 c028 00 903450 8360 803400" + END
    Path("a.mid").write_bytes(smf(track))
    wg.save(band(), "band.toml")
    command = f"render a.mid a.wav -e band.toml --sample-rate {RATE} --labels {name}"
    assert run([*command.split(), "--stems-by", "program"]) == 0
    lines = Path(name).read_text().splitlines()
    if name.endswith(".csv"):
        rows = [
            {k: v if k == "stem" else json.loads(v) for k, v in row.items()}
            for row in csv.DictReader(lines)
        ]
    else:
        rows = json.loads("".join(lines))
    labels = [wg.NoteLabel(**row) for row in rows]
    assert [(n.start, n.end, n.pitch, n.velocity, n.program, n.stem) for n in labels] == [
        (0, 0.5, 57, 100, 0, "program-000"),
        (0.75, 1, 53, 80, 40, "program-040"),
    ]
    assert_describes(labels, soundfile.read("a.wav")[0].T)


def test_bad_requests_for_labels_write_nothing(here):
    Path("mine.csv").write_text("mine")
    with pytest.raises(FileExistsError):
        wg.render_file(string(), SHORT, "a.wav", labels="mine.csv")
    with pytest.raises(ValueError, match=r"must end in \.csv or \.json"):
        wg.render_file(string(), SHORT, "a.wav", labels="a.mid")
    with pytest.raises(TypeError, match="labels takes the path"):
        wg.render_file(string(), SHORT, "a.wav", labels=True)
    with pytest.raises(ValueError, match="draw"):
        wg.note_labels(string(tuning_cents=wg.Uniform(0, 9)), SHORT)
    with pytest.raises(ValueError, match="must begin with an instrument"):
        wg.note_labels(wg.Gain(), SHORT)
    assert [path.name for path in here.iterdir()] == ["mine.csv"]
