"""`wg.live`, on a real JACK server."""

import ctypes
import sys
import time
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug._live import device
from wgplug._live.conductor import Conductor
from wgplug._midi.file import Message

from jack_clients import PERIOD, RATE, first_sound
from measure import cents, click_db, db, midi_hz, noise, partial, rms, sine
from processes import wait_for
from subjects import five
from synth_notes import levels

pytestmark = pytest.mark.usefixtures("server", "here")
in_python = pytest.mark.filterwarnings("ignore:.*Python callback")


def play_on(session, seconds):
    end = session.stats().frames + seconds * RATE
    wait_for(lambda: session.wait(0) or session.stats().frames >= end)


def check_through_the_server(probe, chain):
    audio = noise(20 * PERIOD) / 2
    expected = chain(np.pad(audio, (PERIOD, 0)), RATE, reset=False)[PERIOD:]
    with wg.live(chain, input_device="SYS", output_device=0, input_channels=1) as session:
        heard = probe.exchange(audio)
    late = first_sound(heard[0]) // PERIOD * PERIOD
    assert_allclose(heard[:, late : late + len(audio)], [expected] * 2, atol=1e-5)
    return session


def test_audio_through_the_server_equals_the_offline_result(probe, kernels):
    chain = wg.Chain([wg.CombPickup(), wg.Mix([wg.SoftClip(0), wg.StringResonator()])])
    session = check_through_the_server(probe, chain)
    assert session.callback == "native"
    assert session.latency_seconds == pytest.approx((PERIOD + 35) / RATE)


def test_a_hosted_chain_uses_a_python_callback_and_says_so(probe):
    chain = wg.Chain([wg.SoftClip(0), pedalboard.Delay(0.01), lambda audio, _: -audio])
    with pytest.warns(UserWarning, match="runs in a Python callback"):
        assert check_through_the_server(probe, chain).callback == "python"


def test_it_falls_back_if_sounddevice_takes_no_c_callback(probe, monkeypatch):
    monkeypatch.setattr(device, "takes_c_callback", lambda _: False)
    with pytest.warns(UserWarning, match="cannot take a C callback"):
        assert check_through_the_server(probe, wg.CombPickup()).callback == "python"


@pytest.mark.parametrize("block_size", [None, 100, 2048])
def test_a_looped_file_is_recorded_as_it_would_be_processed(block_size):
    loop = noise(7001, 2) / 4
    soundfile.write("loop.wav", loop, RATE, "FLOAT")
    chain = wg.Chain([*five(), wg.Gain(wg.Curve([(0, -6), (0.3, 0)]))])
    with wg.live(
        chain, input_file="loop.wav", record="take.flac", block_size=block_size
    ) as session:
        play_on(session, 0.5)
    out = soundfile.read("take.flac")[0]
    assert len(out) == session.recording.frames == session.stats().frames
    assert_allclose(out, chain(np.resize(loop, out.shape), RATE, reset=False), atol=1e-6)


def test_a_recording_is_kept_if_another_file_takes_its_name():
    session = wg.live(wg.Gain(), record="take.wav")
    play_on(session, 0.3)
    Path("take.wav").write_text("mine")
    with pytest.raises(OSError, match="kept as take-"):
        session.stop()
    assert Path("take.wav").read_text() == "mine"
    assert soundfile.info(next(Path().glob("take-*.wav"))).frames == session.stats().frames


def test_a_loop_at_another_rate_keeps_its_pitch():
    soundfile.write("loop.flac", sine(441, 1, 44100), 44100)
    with wg.live(wg.Gain(), input_file="loop.flac", record="take.wav") as session:
        play_on(session, 1.2)
    out = soundfile.read("take.wav")[0][:, 1]
    assert abs(cents(partial(out, RATE, 441, 441, 0.5)[0], 441)) < 0.01
    assert click_db(out, RATE) < -80


def test_the_callback_runs_while_the_gil_is_held():
    with wg.live(wg.Chain(five())) as session:
        play_on(session, 0.05)
        before = session.stats().periods
        ctypes.PyDLL(None).usleep(500_000)  # PyDLL keeps the GIL
        assert session.stats().periods - before > 20


def test_changes_edits_and_swaps_arrive_without_a_click():
    soundfile.write("tone.wav", sine(200, 1, amplitude=0.2), RATE, "FLOAT")
    chain, marks = wg.Chain([wg.Gain()]), []
    steps = [
        lambda: setattr(chain[0], "gain_db", -6),
        lambda: chain.append(wg.Gain(12)),
        lambda: [session.swap(wg.Gain(level)) for level in (-40, 0, -20)],
        lambda: setattr(session.processor, "gain_db", wg.Curve([(0, -10)])),
    ]
    with wg.live(chain, input_file="tone.wav", record="take.wav") as session:
        for step in steps:
            play_on(session, 0.05)
            step()
            play_on(session, 0.4)
            marks.append(session.stats().frames)
        with pytest.raises(ValueError, match="PitchShift"):
            session.swap(pedalboard.PitchShift())
        play_on(session, 0.1)
    out = soundfile.read("take.wav")[0][:, 0]
    levels = [db(rms(out[mark - 2400 : mark]) / (0.2 / 2**0.5)) for mark in (*marks, len(out))]
    assert levels == pytest.approx([-6, 6, -20, -10, -10], abs=0.05)
    assert click_db(out, RATE) < -75


@in_python
def test_a_plugin_outlasts_refusals_and_a_swap_that_shares_it():
    soundfile.write("tone.wav", sine(200, 1, amplitude=0.2), RATE, "FLOAT")
    lowpass = pedalboard.LowpassFilter(5000)
    with wg.live(wg.Chain([lowpass]), input_file="tone.wav", record="take.wav") as session:
        play_on(session, 0.3)
        with pytest.raises(ValueError, match="PitchShift"):
            session.swap(wg.Chain([lowpass, pedalboard.PitchShift()]))
        with pytest.warns(UserWarning, match="keeping the old sound"):  # noqa: PT031
            session.processor.append(pedalboard.PitchShift())
            play_on(session, 0.3)
        session.swap(wg.Chain([lowpass, wg.Gain(-6)]))
        play_on(session, 0.3)
    out = soundfile.read("take.wav")[0][:, 0]
    assert db(rms(out[-2400:]) / rms(out[4800:7200])) == pytest.approx(-6, abs=0.05)
    assert click_db(out[4800:], RATE) < -75


def test_quick_swaps_do_not_queue_up():
    soundfile.write("tone.wav", sine(200, 1), RATE, "FLOAT")
    with wg.live(wg.Gain(), input_file="tone.wav", record="take.wav") as session:
        for level in [0] * 100 + [-40]:
            session.swap(wg.Gain(level))
        play_on(session, 0.3)
    assert np.abs(soundfile.read("take.wav")[0][-2400:]).max() == pytest.approx(0.005, rel=0.01)


def test_notes_keep_their_order_and_outlast_edits_and_floods():
    def peak():
        play_on(session, 0.8)
        session.wait(0.2)
        return session.stats().output_peaks[0]

    chain = wg.Chain([wg.StringSynth(20)])
    with wg.live(chain) as session:
        chain.note_on(50)
        session.send([0x80, 50, 0])
        assert peak() < 1e-4
        session.send([0x90, 50, 100])
        chain.append(wg.Gain())
        for step in range(6000):
            chain.send([0xB0, 20, step % 128])
        assert peak() > 1e-2


def test_a_storm_of_changes_is_survived():
    soundfile.write("loop.wav", noise(5000) / 9, RATE)
    with wg.live(wg.Chain(five()), input_file="loop.wav") as session:
        for step in range(600):
            session.processor[4].frequency_hz = wg.Curve([(0, 50 + step), (9, 100)])
            session.processor[1].oversample = (2, 16, 4)[step % 3]
            if step % 40 == 0:
                session.swap(wg.Chain(five()))
            session.wait(0.001)
        play_on(session, 0.2)
        session.wait(0.3)
        stats = session.stats()
    assert stats.muted_samples == 0
    assert 0.01 < stats.output_peaks[0] <= 1


def test_nan_is_muted_and_counted_and_overload_is_limited(probe):
    audio = sine(300, 0.4, amplitude=0.4)
    audio[[1000, 2000]] = np.nan, np.inf
    with wg.live(wg.Chain([wg.CombPickup(depth=0), wg.Gain(20)]), input_channels=1) as session:
        heard = probe.exchange(audio)
        stats = session.stats()
    assert (stats.muted_samples, stats.input_peaks) == (2, (pytest.approx(0.4),))
    assert stats.limited_frames > len(audio) / 2
    assert np.abs(heard).max() == stats.output_peaks[0] == 1
    assert rms(heard[0, 6000:15600]) == pytest.approx(0.5**0.5, rel=0.03)  # a sine, not a square


@in_python
def test_a_functions_nan_is_muted_and_its_exception_is_raised():
    with wg.live(lambda audio, _: audio + np.nan) as session:
        session.wait(0.5)
        stats = session.stats()
        assert stats.muted_samples > 0
        assert stats.output_peaks == (0, 0)
        session.swap(lambda audio, _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            session.wait(10)


@in_python
def test_latency_does_not_grow_after_a_stall(probe):
    stalls = []

    def stalling(audio, _):
        time.sleep(stalls.pop() if stalls else 0)
        return audio

    with wg.live(stalling, input_channels=1) as session:
        before = first_sound(probe.exchange(noise(100))[0])
        stalls += [0.3, 0.3]
        wait_for(lambda: not stalls)
        play_on(session, 0.1)
        assert first_sound(probe.exchange(noise(100))[0]) == before
        assert session.stats().dropouts > 0


def test_a_note_from_the_midi_port_sounds_at_its_pitch_and_controllers_turn_parameters(
    probe, keyboard
):
    chain = wg.Chain([wg.StringSynth(20), wg.SoftClip(0)])
    with wg.live(chain, midi_port="keyboard") as session:
        session.map_controller(74, "string-synth", "decay_seconds", 1, 100)
        session.map_controller(74, chain[1], "curve")
        for message in ([0xB3, 74, 64], [0x90, 57, 100]):
            keyboard.send_message(message)
        wait_for(lambda: session.stats().output_peaks[0])
        heard = probe.exchange(np.zeros(RATE, "f"))
        hz, t60 = partial(heard[0, 9600:], RATE, 220, 220, 0.5)
        assert abs(cents(hz, 220)) < 0.05
        assert t60 == pytest.approx(100 ** (64 / 127), rel=0.02)
        assert chain[1].curve == "hard"
        chain.note_off(57)
        play_on(session, 0.6)
        assert db(probe.exchange(np.zeros(1, "f"))).max() < -100
        with pytest.raises(ValueError, match="did you mean 'drive_db'"):
            session.map_controller(1, "softclip", "drive")


@pytest.mark.parametrize("absent", ["rtmidi", "supriya_midi"])
def test_a_tuning_message_from_the_midi_port_is_heard(probe, keyboard, monkeypatch, absent):
    monkeypatch.setitem(sys.modules, absent, None)
    a3_a_quarter_tone_up = bytes.fromhex("f0 7f7f0802 00 01 39 394000 f7")
    with wg.live(wg.StringSynth(20), midi_port="keyboard") as session:
        for message in (a3_a_quarter_tone_up, [0x90, 57, 100]):
            keyboard.send_message(message)
        wait_for(lambda: session.stats().output_peaks[0])
        heard = probe.exchange(np.zeros(RATE, "f"))
    hz = midi_hz(57.5)
    assert abs(cents(partial(heard[0, 9600:], RATE, hz, hz, 0.5)[0], hz)) < 0.05


def test_a_flood_of_notes_is_spread_over_periods_and_none_is_lost():
    callback = wg._kernels.engine.Callback(48000, 1, 1, None, 0)
    conductor = Conductor(callback, 48000, 1)
    synth, keys = wg.StringSynth(variation=0, inharmonicity=1e-3, gain_db=-12), range(60, 71)
    conductor.swap(synth)
    for key in keys:
        conductor.play(Message(0, 0x90, key, 100))
    # No machine can start these notes in a third of a period of two frames.
    out = np.empty((12000, 2), np.float32)
    for period in out:
        callback.render(np.zeros(8, np.uint8), period.view(np.uint8), False)
    together = synth([wg.Note(key) for key in keys], out.size / 48000, 48000, 1)[0]
    assert np.abs(out.ravel() - together).max() > 0.1 * np.abs(together).max()
    hz = 440 * 2 ** ((np.array(keys) - 69) / 12)
    np.testing.assert_allclose(levels(out.ravel(), hz), levels(together, hz), rtol=0.05)
