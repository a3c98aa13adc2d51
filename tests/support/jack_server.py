"""A real JACK server with no hardware, under a name of its own."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


def stop(process):
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()


@contextmanager
def jack_server(name, period, *options):
    """Yields the server's process, and the environment in which clients find it."""
    if not (shutil.which("jackd") and shutil.which("jack_wait")):
        pytest.skip("needs JACK (Debian's jackd2 and libportaudio2)")
    settings = {
        "ALSA_CONFIG_PATH": str(Path(__file__).with_name("jack_alsa.conf")),
        "JACK_NO_AUDIO_RESERVATION": "1",
        "JACK_NO_START_SERVER": "1",
        "JACK_DEFAULT_SERVER": f"wgplug-{name}-{os.getpid()}",
    }
    command = ["jackd", "-r", *options, "-d", "dummy", "-r", "48000", "-p", str(period)]
    quiet = {
        "env": os.environ | settings,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    with subprocess.Popen(command, **quiet) as server:
        try:
            subprocess.run(
                ["jack_wait", "--wait", "--timeout", "20"], check=True, timeout=30, **quiet
            )
            yield server, settings
        finally:
            stop(server)


@contextmanager
def portaudio_on(settings):
    """PortAudio in this process, on that server. It must be shut down before the server is."""
    with pytest.MonkeyPatch.context() as patch:
        for key, value in settings.items():
            patch.setenv(key, value)
        loaded = "sounddevice" in sys.modules
        try:
            import sounddevice
        except (ImportError, OSError):
            pytest.skip("needs sounddevice and PortAudio (Debian's libportaudio2)")
        if loaded:
            sounddevice._initialize()
        try:
            yield
        finally:
            sounddevice._terminate()
