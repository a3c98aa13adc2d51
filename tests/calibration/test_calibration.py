"""Calibration against notes summed from sines, and against the recordings."""

import pickle

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy import signal

import wgplug as wg
from wgplug._cli import run

from measure import cents, db, midi_hz, noise, partial, partial_errors, partials_hz, rms, sine
from test_instruments import RECORDINGS


def t60_of(k, first):
    """Irregular, as a real string's are."""
    return first / (1 + 0.12 * (k - 1) + 0.004 * k**2) * (1 + 0.3 * np.sin(2.4 * (k - 1)))


def synthetic(hz=110, b=1e-4, t60=5, rate=44100, seconds=3, position=0.18, first_db=0, beat=0):
    rng, time = np.random.default_rng(round(hz)), np.arange(round(seconds * rate)) / rate
    audio = rng.normal(0, 3e-5, len(time))
    for k in range(1, 41):
        f = hz * k * np.sqrt((1 + b * k**2) / (1 + b))
        if f < 0.45 * rate:
            size = np.sin(np.pi * k * position) / k * (10 ** (first_db / 20) if k == 1 else 1)
            wave = np.exp(2j * np.pi * (f * time + rng.random())) * 1000 ** (-time / t60_of(k, t60))
            if beat:
                wave *= 1 + 0.6 * np.exp(2j * np.pi * f * (2 ** (beat / 1200) - 1) * time)
            audio += 0.2 * size * wave.real
    return audio


def play(found, seconds=2, rate=44100):
    return found.synth()([wg.Note(found.pitch, 0, 9)], seconds, rate, 1)[0]


NOTES = [
    (27.5, 2e-4, 20, 44100, -30),
    (55.3, 1e-4, 12, 48000, -24),
    (82.41, 2e-5, 6, 22050, 0),
    (196.7, 5e-4, 4, 96000, 0),
    (329.6, 3e-5, 1.5, 16000, 0),
    (1046, 2.5e-3, 2, 44100, 0),
    (2500, 1e-2, 0.8, 48000, 0),
]


@pytest.mark.parametrize(("hz", "b", "t60", "rate", "first_db"), NOTES)
def test_pitch_stiffness_and_decay_times(hz, b, t60, rate, first_db):
    found = wg.calibrate(synthetic(hz, b, t60, rate, first_db=first_db), rate)
    assert abs(cents(found.frequency_hz, hz)) < 0.05
    assert found.inharmonicity == pytest.approx(b, rel=0.01)
    for p in found.partials[:10]:
        assert p.decay_seconds == pytest.approx(t60_of(p.number, t60), rel=0.03)
    assert found.partials[1].level_db == pytest.approx(db(0.1 * np.sin(0.36 * np.pi)), abs=0.3)


@pytest.mark.parametrize("position", [0.07, 0.13, 0.25, 0.4, 0.5])
def test_pluck_position_and_a_flexible_string(position):
    found = wg.calibrate(synthetic(b=0, position=position), 44100)
    assert found.pluck_position == pytest.approx(position, abs=0.005)
    assert abs(cents(found.frequency_hz, 110)) < 0.05
    assert found.inharmonicity < 1e-7


@pytest.mark.parametrize("rate", [22050, 44100, 96000])
@pytest.mark.parametrize("beat", [0, 1.7])
def test_the_synth_plays_the_note_back_at_any_rate(kernels, rate, beat):
    found = wg.calibrate(synthetic(220, beat=beat), 44100)
    original, copy = synthetic(220, rate=rate, beat=beat), play(found, rate=rate)
    pitch, envelope = partial_errors(original, copy, rate, 220, 1e-4)
    assert pitch < 0.6
    assert envelope < (1 if beat else 0.4)
    assert bool(found.synth().model[0]["polarisations"]) == bool(beat)
    assert found.synth().detune_cents.points[0][1] == pytest.approx(beat, abs=0.1)


def test_the_partials_above_the_fitted_ones_decay_near_their_own_rate():
    out = play(wg.calibrate(synthetic(55, 2e-5, 12), 44100))[4410:]
    k = np.array([17, 20, 24, 29, 35])
    hz = 55 * k * np.sqrt((1 + 2e-5 * k**2) / (1 + 2e-5))
    smooth = 12 / (1 + 0.12 * (k - 1) + 0.004 * k**2)
    assert [partial(out, 44100, f, 55, 0.4)[1] for f in hz] == pytest.approx(smooth, rel=0.2)


def test_the_attack_stays_small_far_from_its_own_pitch():
    audio = synthetic(55, first_db=-24)
    audio[:2000] += 0.3 * noise(2000) * np.hanning(2000)
    synth = wg.calibrate(audio, 44100).synth()
    assert max(np.abs(synth([wg.Note(p)], 0.2, 192000)).max() for p in range(20, 128, 6)) < 0.4


def test_the_attack_is_the_recordings_and_ends_by_100_ms():
    audio = synthetic()
    audio[:2000] += 0.3 * noise(2000) * np.hanning(2000)
    found = wg.calibrate(audio, 44100)
    note = dict(found.synth().model[0])
    del note["attack"]
    bare = found.synth()
    bare.model = [note]
    with_it, without = play(found), bare([wg.Note(found.pitch, 0, 9)], 2, 44100, 1)[0]
    assert_array_equal(with_it[4410:], without[4410:])
    starts = [sound[:3000] / rms(sound[:3000]) for sound in (audio, with_it, without)]
    likeness = [signal.correlate(start, starts[0]).max() / 3000 for start in starts[1:]]
    assert likeness[1] < 0.97 < 0.99 < likeness[0]


@pytest.mark.parametrize("rate", [22050, 48000, 192000])
def test_it_is_in_tune_even_and_dies_away_on_every_key(rate):
    synth = wg.calibrate(synthetic(beat=2), 44100).synth()
    for pitch in range(21, 103, 9):
        out, hz = synth([wg.Note(pitch, 0, 9)], 1.6, rate, 1)[0], midi_hz(pitch)
        assert abs(cents(partials_hz(out, rate, [hz])[0], hz)) < 1.5
        assert -30 < db(rms(out[: rate // 10])) < -23
        assert rms(out[-rate // 4 :]) < rms(out[: rate // 4])


def test_several_notes_are_interpolated():
    low, high = (wg.calibrate(synthetic(*note), 44100) for note in ((110, 1e-4, 8), (440, 4e-4, 2)))
    out = high.synth(low)([wg.Note("A3", 0, 9)], 2, 44100, 1)[0, 4410:]
    for k in (1, 2, 3, 7):
        hz = 220 * k * np.sqrt((1 + 2e-4 * k**2) / (1 + 2e-4))
        found, seconds = partial(out, 44100, hz, 220, 0.8)
        assert abs(cents(found, hz)) < 1
        assert seconds == pytest.approx(t60_of(k, 4), rel=0.05)
    with pytest.raises(ValueError, match="same pitch"):
        low.synth(high, low)


def test_the_synths_own_settings_still_act():
    synth = wg.calibrate(synthetic(), 44100).synth()

    def third_partial():
        return partial(synth([wg.Note(45, 0, 9)], 1.5, 44100, 1)[0, 4410:], 44100, 330, 110, 1)[1]

    synth.decay_seconds = 2.5
    assert third_partial() == pytest.approx(t60_of(3, 2.5), rel=0.03)
    synth.brightness = 0.1
    assert third_partial() < 0.7 * t60_of(3, 2.5)


def test_brightness_acts_on_a_sounding_note_and_unused_settings_warn():
    def later(brightness):
        synth = wg.load("steel-guitar")
        synth([wg.Note("A2", 0, 9)], 0.1, reset=False)
        synth.brightness = brightness
        return db(rms(np.diff(synth([], 1, reset=False)[0, 24000:])))

    assert later(0.1) < later(0.6) - 3
    piano = wg.load("piano")
    piano.strings = 3
    with pytest.warns(UserWarning, match=r"set model=\(\) to use them"):
        piano([wg.Note(60)], 0.1)


def test_the_resonator_has_the_notes_pitch_and_about_its_decay():
    resonator = pickle.loads(pickle.dumps(wg.calibrate(synthetic(), 44100))).resonator()
    assert resonator.frequency_hz == pytest.approx(110, rel=1e-4)
    assert resonator.inharmonicity == pytest.approx(1e-4, rel=0.02)
    assert resonator.decay_seconds == pytest.approx(5, rel=0.25)


def faded(audio, shape):
    return audio * np.r_[np.ones(len(audio) - len(shape)), shape]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.r_[noise(90000) / 1e4, x],
        lambda x: np.r_[np.zeros(5000), 0.3, np.zeros(20000), x, np.zeros(200000)],
        lambda x: np.stack([x, -x]),
        lambda x: np.stack([0 * x, x], axis=1),
        lambda x: x + 0.2,
        lambda x: x * 1e-3,
        lambda x: (x * 30000).astype(np.int16),
        lambda x: x + noise(len(x)) / 200 + sine(50, 3, 44100, 0.001),
        lambda x: faded(x, np.linspace(1, 0, 44100)),
        lambda x: faded(x, np.hanning(88200)[44100:]),
        lambda x: faded(x, 1000 ** -np.linspace(0, 5, 66150)),
    ],
)
def test_an_ordinary_recording_just_works(spoil):
    found = wg.calibrate(spoil(synthetic()), 44100)
    assert abs(cents(found.frequency_hz, 110)) < 0.1
    for p in found.partials[:4]:
        assert p.decay_seconds == pytest.approx(t60_of(p.number, 5), rel=0.05)


def chord(*pitches):
    return sum(synthetic(midi_hz(pitch), 3e-5) for pitch in pitches)


def drum():
    modes = 140 * np.array([1, 1.594, 2.136, 2.296, 2.653, 2.918, 3.156, 3.501])
    time = np.arange(88200) / 44100
    return np.sin(2 * np.pi * np.outer(time, modes)) @ (0.8 ** np.arange(8)) * np.exp(-5 * time) / 9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: np.zeros(90000), "silent"),
        (lambda: np.zeros(0), "too short"),
        (lambda: synthetic()[:8000], "too short"),
        (lambda: np.r_[np.zeros(90000), synthetic()[:8000]], "too short"),
        (lambda: noise(90000), "noise"),
        (lambda: np.cumsum(noise(90000)) * np.geomspace(1, 1e-3, 90000), "noise|another"),
        (drum, "drum"),
        (lambda: sine(440, 2, 44100) * np.geomspace(1, 0.01, 88200), "too few partials"),
        (lambda: signal.sawtooth(np.arange(90000) * 2 * np.pi / 200), "does not decay"),
        (lambda: synthetic(5600, 0, rate=44100), "the highest is 5000"),
        (lambda: chord(48, 52, 55), "chord"),
        (lambda: chord(57, 60, 64), "chord"),
        (lambda: chord(45, 52), "chord"),
        (lambda: chord(45, 50), "chord"),
        (lambda: chord(60, 61), "chord"),
        (lambda: chord(40, 47, 52, 56, 59, 64), "chord"),
        (lambda: np.r_[synthetic(), np.nan], "NaN"),
        (lambda: np.zeros(601 * 44100, "f"), "600 s long at most"),
    ],
)
def test_what_is_not_one_string_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        wg.calibrate(make(), 44100)


def test_a_second_note_and_an_early_cut_get_warnings():
    with pytest.warns(UserWarning, match="another sound begins 1[.][45]"):
        found = wg.calibrate(np.r_[synthetic(seconds=1.5), synthetic(147)], 44100)
    assert abs(cents(found.frequency_hz, 110)) < 0.1
    with pytest.warns(UserWarning, match="cut off early"):
        wg.calibrate(synthetic(seconds=0.5), 44100)


def recording_errors(folder):
    """For each recording: cents from its nominal pitch, and partial_errors."""
    for stem in RECORDINGS:
        audio, rate = soundfile.read(folder / f"{stem}.flac", always_2d=True)
        found = wg.calibrate(audio, rate)
        errors = partial_errors(
            audio.mean(axis=1), play(found), rate, found.frequency_hz, found.inharmonicity
        )
        yield 100 * (found.pitch - wg.Note(stem.rpartition("-")[2]).pitch), *errors


def test_the_recordings(data):
    off, pitch, envelope = np.transpose(list(recording_errors(data / "notes")))
    assert np.abs(off).max() < 30
    assert pitch.max() < 3
    assert np.median(envelope) < 2.5
    assert envelope.max() < 6


@pytest.mark.parametrize("clip", ["drums", "guitar-harmonics", "voice-singing"])
def test_other_recordings_are_refused(data, clip):
    with pytest.raises(ValueError, match=r"one note|one string's|does not decay"):
        wg.calibrate(*soundfile.read(data / "clips" / f"{clip}.flac"))


def test_the_command_writes_an_instrument_a_picture_and_a_resynthesis(here, capsys):
    low = synthetic(beat=1)
    soundfile.write("$low$ 音.mp3", np.c_[low, low], 44100)
    soundfile.write("high.flac", synthetic(330, rate=48000), 48000)
    command = ["calibrate", "$low$ 音.mp3", "high.flac", "-o", "mine.toml"]
    assert run([*command, "--plot", "fit.png", "--resynth", "copy.wav"]) == 0
    assert "A2 +" in capsys.readouterr().out
    assert [round(note["pitch"]) for note in wg.load("mine.toml").model] == [45, 64]
    assert (here / "fit.png").read_bytes().startswith(b"\x89PNG")
    copy, rate = soundfile.read("copy.wav")
    assert abs(db(rms(copy[:rate]) / rms(low[:rate]))) < 1
    assert partial_errors(low, copy, rate, 110, 1e-4)[1] < 1
    for arguments, message in [
        (command, "--overwrite"),
        ([*command[:3], "--resynth", "high.flac", "--overwrite"], "named twice"),
        ([*command[:3], "--plot", "fit.txt"], "must end in"),
        (["calibrate", "fit.png"], "fit.png: cannot"),
    ]:
        assert run(arguments) == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levels_db": []}, "1 to 128 partials"),
        ({"phases": [0]}, "phases must be a list of 2"),
        ({"decay_seconds": [1, -1]}, "decay_seconds must be 0.001 to 1000"),
        ({"polarisations": [[0, 1]]}, "polarisations must be a list of 5"),
        ({"attack": "!", "attack_rate": 48000}, "base64"),
        ({"levles_db": []}, "did you mean 'levels_db'"),
    ],
)
def test_a_damaged_model_is_refused(change, message):
    note = {"pitch": 60, "excite_position": 0.2, "levels_db": [0, 0], "phases": [0, 0]}
    with pytest.raises(ValueError, match=f"model, note 1: .*{message}"):
        wg.StringSynth(model=[note | {"decay_seconds": [2, 1]} | change])
