"""How dropouts are counted and backlogs are judged, on a simulated clock that never stalls."""

from types import SimpleNamespace

import numpy as np
import pytest

from wgplug import _kernels
from wgplug._live import device
from wgplug._live.backlog import BacklogJudge

RATE, FRAMES = 48000, 240
PERIOD = FRAMES / RATE


class Device:
    """Calls a callback at times that the test chooses."""

    def __init__(self, latency=0.015):
        self.callback, self.now = _kernels.engine.Callback(RATE, 1, 1, None, 0), 1000.0
        self.callback.expect_start(latency)

    def call(self, after=PERIOD, flagged=False, age=PERIOD, wait=0.01):
        self.now += after
        audio = np.zeros(4 * FRAMES, np.uint8)
        self.callback.render(audio, audio.copy(), flagged, (self.now, age, wait))

    def run(self, seconds, **how):
        for _ in range(round(seconds / PERIOD)):
            self.call(**how)

    @property
    def dropouts(self):
        return self.callback.counts()["dropouts"]


@pytest.mark.parametrize("seconds", [0.025, 0.1, 1, 60])
@pytest.mark.parametrize("flags", [(), (0,), (0, 1, 2), (3,)], ids=str)
def test_each_stall_is_one_dropout_whatever_the_device_says(seconds, flags):
    card = Device()
    for stalls in range(3):
        card.run(0.2)
        assert card.dropouts == stalls
        card.now += seconds
        for number in range(4):
            card.call(flagged=number in flags)


def test_a_long_freeze_counts_even_if_the_server_then_catches_up():
    card = Device()
    card.run(0.2)
    card.now += 1
    card.run(1, after=0)
    card.run(0.5)
    assert card.dropouts == 1


@pytest.mark.parametrize(("burst", "wait"), [(2, 0.01), (10, 0.01), (40, 0.2)])
def test_bursts_of_callbacks_are_no_dropouts_and_no_backlog(burst, wait):
    card = Device()
    for _ in range(30):
        card.now += burst * PERIOD
        for left in range(burst, 0, -1):
            card.call(after=0, age=left * PERIOD, wait=wait)
            assert card.callback.delays()[1] == 0
    assert card.callback.delays()[0] > 0
    assert card.dropouts == 0


@pytest.mark.parametrize("speed", [0.999, 1.001])
def test_jitter_and_a_clock_that_drifts_are_no_dropouts(speed):
    card = Device()
    for jitter in np.diff(np.random.default_rng(0).uniform(0, PERIOD, 12000)):
        card.call(after=PERIOD * speed + jitter)
    assert card.dropouts == 0


def test_a_device_that_is_slow_to_wake_is_no_dropout():
    card = Device()
    card.run(0.015, after=0, flagged=True)
    card.call(after=2, flagged=True)
    card.run(1)
    assert card.dropouts == 0
    card.call(flagged=True)
    assert card.dropouts == 1


def test_a_restart_is_no_dropout_but_a_stall_just_after_it_is():
    card = Device(latency=0.1)
    card.run(1)
    card.callback.expect_start(0.1)
    card.call(after=0.04, flagged=True)
    card.run(0.02, flagged=True)
    assert card.dropouts == 0
    card.call(after=0.09, flagged=True)
    assert card.dropouts == 1


def test_the_backlog_and_the_latency_come_from_the_timestamps():
    card = Device()
    card.run(0.5, age=0.3, wait=0.02)
    assert card.callback.delays()[1:] == pytest.approx((0.3 - PERIOD, 0.32))


@pytest.mark.parametrize(
    ("backlogs", "dropouts", "restarts"),
    [
        pytest.param([0, 5, 2, 7], [0, 0, 1, 1], [], id="healthy"),
        pytest.param([0, 100, 1, 20, 0], [0, 1, 1, 2, 2], [1, 3], id="stalls"),
        pytest.param([100, 100, 100, 0], [1, 2, 3, 3], [0, 1, 2], id="equal stalls in a row"),
        pytest.param([370, 0, 30, 0], [0, 0, 0, 0], [0, 2], id="from the start, and from drift"),
        pytest.param([90, 99, 120, 80, 200, 95], [0, 0, 0, 0, 1, 1], [0, 4], id="a slow input"),
    ],
)
def test_a_restart_is_asked_for_only_when_it_can_help(backlogs, dropouts, restarts):
    judge = BacklogJudge()
    answers = [
        judge.needs_restart(milliseconds / 1000, PERIOD, count)
        for milliseconds, count in zip(backlogs, dropouts, strict=True)
    ]
    assert np.flatnonzero(answers).tolist() == restarts


@pytest.mark.parametrize(("host", "restarts"), [("ALSA", 1), ("JACK Audio Connection Kit", 0)])
def test_without_timestamps_a_dropout_restarts_alsa_only(host, restarts, monkeypatch):
    stops = []
    opened = SimpleNamespace(latency=(0.01, 0.01), start=lambda: None, close=lambda: None)
    opened.stop = lambda: stops.append(None)
    sounddevice = SimpleNamespace(RawStream=lambda **_: opened)
    monkeypatch.setattr(device, "portaudio", lambda: sounddevice)
    card, found = Device(), {"index": 0, "host": host}
    stream = device.DeviceStream(card.callback, found, found, RATE, (1, 1), 0)
    for stall in (0, 0, 1):
        card.now += stall
        card.run(0.3, age=0, wait=0)
        stream.drop_backlog()
    stream.close(lost=False)
    assert (len(stops), stream.latency_seconds) == (restarts, 0.02)
