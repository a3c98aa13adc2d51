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

TABLE = "live"
RATE, PERIOD, SECONDS = 48000, 128, 30


@pytest.fixture(scope="module", autouse=True)
def server():
    with jack_server("benches", PERIOD) as (_, settings), portaudio_on(settings):
        yield


def spin(over):
    while not over.is_set():
        sum(range(1000))


def run(session, each_second=lambda: None):
    """Return the cells for the share of the clock's periods that ran, and for the load."""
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
    return {
        "Periods that ran": f"{share:.1%}",
        "Mean load": f"{stats.load:.1%}",
        "99.9th percentile": f"{stats.load_p999:.1%}",
    }


@pytest.mark.parametrize("callback", ["native", "python"])
def test_five_effects(callback, tmp_path, monkeypatch, row):
    soundfile.write(tmp_path / "noise.wav", noise(RATE, 2) / 4, RATE)
    if callback == "python":
        monkeypatch.setattr(device, "takes_c_callback", lambda _: False)
        warnings.filterwarnings("ignore", "this sounddevice cannot take a C callback")
    with wg.live(wg.Chain(five()), input_file=tmp_path / "noise.wav") as session:
        assert session.callback == callback
        name = "Five effects" if callback == "native" else "The same, in a Python callback"
        row({"Chain": name, **run(session)})


def test_sixty_four_piano_voices(row):
    with wg.live(wg.load("piano")) as session:

        def strike():
            for key in range(28, 92):
                session.send([0x90, key, 60])

        row({"Chain": "`piano`, with 64 keys struck every second", **run(session, strike)})
