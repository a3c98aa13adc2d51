"""A live stream on a real JACK server, beside a Python thread that never rests."""

import threading
import time
import warnings

import pytest
import soundfile

import wgplug as wg
from wgplug._live import device

from jack_server import jack_server, portaudio_on
from measure import noise
from subjects import five

RATE, PERIOD, SECONDS = 48000, 128, 60


@pytest.fixture(scope="module", autouse=True)
def server():
    with jack_server("benches", PERIOD) as (_, settings), portaudio_on(settings):
        yield


def spin(over):
    while not over.is_set():
        sum(range(1000))


def run(session, each_second=lambda: None):
    """The share of the clock's periods that ran, and a line of figures."""
    over = threading.Event()
    busy = threading.Thread(target=spin, args=[over])
    busy.start()
    try:
        before, start = session.stats().periods, time.monotonic()
        while time.monotonic() < start + SECONDS:
            each_second()
            session.wait(1)
        stats, seconds = session.stats(), time.monotonic() - start
    finally:
        over.set()
        busy.join()
    assert min(stats.output_peaks) > 0.01
    share = (stats.periods - before) * PERIOD / RATE / seconds
    line = f"{share:.1%} of periods ran; load {stats.load:.1%}, p99.9 {stats.load_p999:.1%}"
    return share, stats.load_p999, line


@pytest.mark.parametrize("callback", ["native", "python"])
def test_five_effects(callback, tmp_path, monkeypatch, report):
    soundfile.write(tmp_path / "noise.wav", noise(RATE, 2) / 4, RATE)
    if callback == "python":
        monkeypatch.setattr(device, "takes_c_callback", lambda _: False)
        warnings.filterwarnings("ignore", "this sounddevice cannot take a C callback")
    with wg.live(wg.Chain(five()), input_file=tmp_path / "noise.wav") as session:
        assert session.callback == callback
        share, slowest, line = run(session)
    if callback == "native":
        line += f"   target 97% and 10% {'met' if share >= 0.97 and slowest < 0.1 else 'SHORT'}"
    report(f"Live, five effects, {callback} callback: {line}")


def test_sixty_four_piano_voices(report):
    with wg.live(wg.load("piano")) as session:

        def strike():
            for key in range(28, 92):
                session.send([0x90, key, 60])

        report(f"Live, 64 piano voices: {run(session, strike)[2]}")
