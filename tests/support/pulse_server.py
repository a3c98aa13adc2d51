"""A real PulseAudio server with no hardware, and a way to measure a round trip through it.

The server has one null sink, and programs record from that sink's monitor. Whatever a live stream
plays therefore comes back to its input, and one click makes a row of echoes. The time from the
click to its first echo is the round trip. Only PulseAudio's own programs play and record the
clicks, so the measurement shares no code with wgplug.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from jack_server import stop
from processes import wait_for

RATE = 48000
CLICK = 0.8
CLICK_SECONDS = 0.5  # from one click to the next, which is the longest round trip that can be seen
ECHO_DB = -12  # the gain that the stream under test must have, so that its echoes die away
NEEDS = "needs PulseAudio (Debian's pulseaudio, pulseaudio-utils and libasound2-plugins)"


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            stop(process)


@contextmanager
def pulse_server():
    """Yields the server's process, and an environment in which it is the only audio device."""
    plugins = [
        path
        for folder in ("lib*", "lib/*")
        for path in Path("/usr").glob(f"{folder}/alsa-lib/libasound_module_pcm_pulse.so")
    ]
    if not (plugins and all(map(shutil.which, ("pulseaudio", "pacat", "pactl")))):
        pytest.skip(NEEDS)
    # Not pytest's tmp_path, because the path of a socket must be short.
    with tempfile.TemporaryDirectory(prefix="wgplug-pulse-") as folder:
        socket, alsa = Path(folder, "socket"), Path(folder, "alsa.conf")
        alsa.write_text(f'pcm.default {{ type pulse server "unix:{socket}" }}\n')
        homes = ("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "PULSE_RUNTIME_PATH")
        environment = os.environ | dict.fromkeys(homes, folder)
        environment |= {
            "PULSE_SERVER": f"unix:{socket}",
            "ALSA_CONFIG_PATH": str(alsa),
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/no-bus",
            "JACK_NO_START_SERVER": "1",
            "JACK_DEFAULT_SERVER": "wgplug-absent",
        }
        command = [
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
            *("--realtime=no", "--high-priority=no", "--disable-shm=yes"),
            f"--load=module-null-sink sink_name=loop rate={RATE} format=float32le",
            f"--load=module-native-protocol-unix socket={socket} auth-anonymous=1",
        ]
        quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with running(command, **quiet) as server:
            wait_for(lambda: subprocess.run(["pactl", "info"], **quiet).returncode == 0)
            yield server, environment


class Listener:
    """Reads what the sink has played, from a file that grows."""

    def __init__(self, path):
        self.path = path

    @property
    def frames(self):
        return self.path.stat().st_size // 4

    def since(self, start):
        return np.fromfile(self.path, "<f4", self.frames - start, offset=4 * start)

    def hear(self, seconds):
        """Wait for that much more audio, and return it."""
        start, count = self.frames, round(seconds * RATE)
        wait_for(lambda: self.frames >= start + count)
        return self.since(start)[:count]

    def round_trips(self, clicks):
        """The seconds from each of the next clicks to its first echo. Lost echoes are left out."""
        audio = self.hear((clicks + 1) * CLICK_SECONDS)
        sent = np.flatnonzero(audio > 0.9 * CLICK)[:clicks]
        echoes = np.flatnonzero(np.abs(audio / CLICK - 10 ** (ECHO_DB / 20)) < 0.1)
        delays = [(echoes[echoes > at][:1] - at) / RATE for at in sent]
        return [float(delay[0]) for delay in delays if len(delay) and delay[0] < CLICK_SECONDS]


@contextmanager
def listening(environment, clicks=True):
    """Record the sink, and play clicks into it for ten minutes at most. Yields a `Listener`."""
    pacat = ["pacat", "--raw", "--format=float32le", f"--rate={RATE}", "--channels=1"]
    with tempfile.TemporaryDirectory() as folder:
        played, heard = Path(folder, "played"), Path(folder, "heard")
        with played.open("wb") as file:  # seeking leaves the silence off the disk
            for number in range(round(600 / CLICK_SECONDS)):
                file.seek(4 * round(number * CLICK_SECONDS * RATE))
                file.write(np.array(CLICK * clicks, "<f4").tobytes())
        with (
            heard.open("wb") as target,
            running([*pacat, "--record", "--latency-msec=20"], env=environment, stdout=target),
            running([*pacat, "--latency-msec=500", played], env=environment),
        ):
            listener = Listener(heard)
            listener.hear(0.1)
            yield listener
