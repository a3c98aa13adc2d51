"""Lists and reads MIDI input ports, through RtMidi."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._common.locks import IMPORTING
from .choosing import choose

CLIENT = "wgplug"
POLL_SECONDS = 0.001  # A MIDI cable takes about this long to carry one message.
QUEUED_MESSAGES = 8192  # This many can wait between polls, in case Python is busy.


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence stderr, where the ALSA and JACK libraries complain if their system is absent."""
    kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(nowhere)


def _binding() -> tuple[Any, list[int]]:
    """Return the installed binding of RtMidi, and its back ends.

    python-rtmidi has no wheels from Python 3.13 on. supriya-midi has, and nearly the same names.
    """
    with IMPORTING:
        with suppress(ImportError):
            import rtmidi

            return rtmidi, rtmidi.get_compiled_api()
        # Its wheel has a libjack that is too old for today's servers, so the system's goes first.
        with suppress(OSError):
            ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
        with suppress(ImportError):
            import supriya_midi

            return supriya_midi, supriya_midi.get_compiled_apis()
    raise OSError("MIDI ports need RtMidi: install wgplug with its [live] extra")


def _ports() -> list[tuple[int, str]]:
    """Return each port's back end and name."""
    rtmidi, apis = _binding()
    ports = []
    for api in apis:
        with _quietly(), suppress(rtmidi.RtMidiError, RuntimeError):
            probe = rtmidi.MidiIn(api, CLIENT)
            ports += [(api, name) for name in probe.get_ports()]
            probe.delete()
    return ports


def list_ports() -> list[str]:
    """Return the name of every MIDI input port, in the order of their numbers."""
    return [name for _, name in _ports()]


@contextmanager
def listening(wanted: int | str, receive: Callable[[list[int]], None]) -> Iterator[None]:
    """Pass each message's bytes to `receive`, in a thread of our own.

    rtmidi's callback would wait for the GIL in JACK's audio thread, so the port is polled.
    """
    ports = _ports()
    api, name = ports[choose(wanted, {n: name for n, (_, name) in enumerate(ports)}, "MIDI port")]
    rtmidi, _ = _binding()
    port = rtmidi.MidiIn(api, CLIENT, QUEUED_MESSAGES)
    port.ignore_types(sysex=False)  # Resets and tunings are system-exclusive messages.
    over = threading.Event()

    def poll() -> None:
        while not over.wait(POLL_SECONDS):
            while event := port.get_message():
                receive(event[0])

    try:
        try:
            port.open_port(port.get_ports().index(name), "in")
        except (rtmidi.RtMidiError, RuntimeError, ValueError) as error:
            raise OSError(f"cannot open the MIDI port {name}: {error}") from None
        poller = threading.Thread(target=poll, name="wgplug MIDI", daemon=True)
        poller.start()
        try:
            yield
        finally:
            over.set()
            poller.join()
    finally:
        with _quietly():
            port.close_port()
            port.delete()
