"""Sends audio through a live stream, and hears what comes out."""

import threading
import time

import numpy as np

RATE, PERIOD = 48000, 512


class Probe:
    """Another client of the server, wired to PortAudio's ports."""

    def __init__(self, client):
        self.client, self.job, self.done = client, None, threading.Event()
        self.outlet = client.outports.register("out")
        self.inlets = [client.inports.register(side) for side in "lr"]
        client.set_process_callback(self.period)

    def period(self, frames):
        self.outlet.get_array()[:] = 0
        if self.job is not None:
            sent, heard, at = self.job
            self.outlet.get_array()[:] = sent[at : at + frames]
            heard[:, at : at + frames] = [inlet.get_array() for inlet in self.inlets]
            self.job = (sent, heard, at + frames) if at + frames < len(sent) else self.done.set()

    def exchange(self, audio):
        """Send mono to the first input, and return what both outputs give meanwhile."""
        # Only for now: its callback needs the GIL, which rtmidi holds as it waits for the server.
        self.client.activate()
        sources = self.client.get_ports("PortAudio.*:out_")
        first_input = self.client.get_ports("PortAudio.*:in_")[:1]
        for pair in [
            *zip(sources, self.inlets, strict=True),
            *((self.outlet, p) for p in first_input),
        ]:
            self.client.connect(*pair)
        time.sleep(0.05)
        sent = np.pad(audio, (0, 4 * PERIOD - len(audio) % PERIOD))
        heard = np.zeros((2, len(sent)), "f")
        self.done.clear()
        self.job = sent, heard, 0
        assert self.done.wait(30)
        self.client.deactivate()
        return heard


def first_sound(audio):
    return np.flatnonzero(audio)[0]
