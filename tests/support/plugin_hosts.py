"""Builds the plugins, and runs them in two small hosts that give each event at its exact frame.

A score is a list of `(frame, message)` pairs in order of time. A message is a list of MIDI bytes.
"""

import ctypes
import fcntl
import os
import struct
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
DPF_HEADERS = Path(os.environ.get("DPF", "/usr/share/dpf"), "distrho", "src")
RATE = 48000
NOT_REBUILT = ["-o", "build", "-o", ".venv/compilers"]

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xE0
VST3_BEND = 129  # VST3 treats pitch bend as a controller with this number.
HIGHEST_DATA, HIGHEST_BEND = 127, 16383


@contextmanager
def building():
    """Wait until no other process of this test run is writing to build/."""
    (ROOT / "build").mkdir(exist_ok=True)
    with (ROOT / "build" / "tests.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def make(*arguments, **options):
    """Runs make with this Python, and without installing the package again."""
    command = ["make", "-s", f"BIN={Path(sys.executable).parent}", *NOT_REBUILT, *arguments]
    with building():
        return subprocess.run(command, cwd=ROOT, text=True, **options)


@cache
def plugin_folder():
    """Builds the plugins and returns their folder. It skips the test if they cannot be built."""
    if sys.platform != "linux" or make("dpf", capture_output=True).returncode:
        pytest.skip("needs Linux, and DPF (Debian's dpf-source)")
    make(f"-j{os.cpu_count()}", "bundles", check=True)
    return ROOT / "build" / "plugins"


@cache
def vst3_host_program():
    program = ROOT / "build" / "plugin-parts" / "vst3_host"
    source = ROOT / "tests" / "plugins" / "vst3_host.cpp"
    command = ["c++", "-std=c++17", "-isystem", DPF_HEADERS, source, "-ldl", "-o", program]
    with building():
        if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
            subprocess.run(command, check=True)
    return program


def blocks_of(score, frames, block_size):
    """Yields each block's length and its part of the score, timed from the block's start."""
    parts = defaultdict(list)
    for frame, message in score:
        parts[frame // block_size].append((frame % block_size, message))
    for start in range(0, frames, block_size):
        yield min(block_size, frames - start), parts[start // block_size]


class Vst3Host:
    """Runs one VST3 plugin in vst3_host.cpp. Use it in a `with` statement."""

    def __init__(self, name, work_folder):
        (binary,) = plugin_folder().glob(f"{name}.vst3/Contents/*/{name}.so")
        self.audio_file = work_folder / f"{name}-{id(self)}.raw"
        self.process = subprocess.Popen(
            [vst3_host_program(), binary, self.audio_file],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()

    def tell(self, *words):
        print(*words, file=self.process.stdin)

    def ask(self, *words):
        print(*words, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, "the host has stopped"
        return answer.strip()

    def defaults(self):
        """Returns each listed parameter's default value, by its id."""
        pairs = (word.split(":") for word in self.ask("parameters").split())
        return {int(parameter): float(value) for parameter, value in pairs}

    def values(self):
        """Returns each listed parameter's present value, by its id."""
        return {parameter: float(self.ask("get", parameter)) for parameter in self.defaults()}

    def mapping(self, asked="controller"):
        """Returns the parameter id of each `(channel, controller)` that the plugin maps."""
        rows = (map(int, word.split(":")) for word in self.ask("mapping", asked).split())
        return {(channel, controller): parameter for channel, controller, parameter in rows}

    def value_of(self, parameter, text):
        """Returns the normalized value of the text, or None if the plugin refuses it."""
        answer = self.ask("to_value", parameter, *map(ord, text))
        return float(answer) if answer else None

    def save(self):
        return bytes.fromhex(self.ask("save"))

    def restore(self, state):
        """Returns whether the plugin accepted the state."""
        return self.ask("restore", state.hex()) == "0"

    def play(self, blocks, reverse_queues=False):
        """Plays the blocks and returns all audio so far. It fails if the plugin allocates."""
        mapping = self.mapping()
        for frames, score in blocks:
            queues = defaultdict(list)
            for frame, (status, *data) in score:
                kind, channel = status & 0xF0, status & 0x0F
                if kind == CONTROL_CHANGE:
                    queues[mapping[channel, data[0]]].append((frame, data[1] / HIGHEST_DATA))
                elif kind == PITCH_BEND:
                    bend = data[0] + (data[1] << 7)
                    queues[mapping[channel, VST3_BEND]].append((frame, bend / HIGHEST_BEND))
                elif kind in (NOTE_ON, NOTE_OFF):
                    command = "note_on" if kind == NOTE_ON else "note_off"
                    self.tell(command, frame, channel, data[0], data[1] / HIGHEST_DATA)
                else:
                    self.tell("sysex", frame, bytes([status, *data]).hex())
            for parameter in reversed(queues) if reverse_queues else queues:
                for frame, value in queues[parameter]:
                    # Many hosts keep a value in single precision, so this one does too.
                    self.tell("change", frame, parameter, float(np.float32(value)))
            self.tell("process", frames)
        assert self.ask("allocations") == "0"
        return np.fromfile(self.audio_file, "f").reshape(-1, 2).T


POINTER, UINT32 = ctypes.c_void_p, ctypes.c_uint32
MapFunction = ctypes.CFUNCTYPE(UINT32, POINTER, ctypes.c_char_p)


class Lv2UridMap(ctypes.Structure):
    _fields_ = (("handle", POINTER), ("map", MapFunction))


class Lv2Feature(ctypes.Structure):
    _fields_ = (("uri", ctypes.c_char_p), ("data", POINTER))


class Lv2Descriptor(ctypes.Structure):
    _fields_ = (
        ("uri", ctypes.c_char_p),
        ("instantiate", ctypes.CFUNCTYPE(POINTER, POINTER, ctypes.c_double, POINTER, POINTER)),
        ("connect_port", ctypes.CFUNCTYPE(None, POINTER, UINT32, POINTER)),
        ("activate", ctypes.CFUNCTYPE(None, POINTER)),
        ("run", ctypes.CFUNCTYPE(None, POINTER, UINT32)),
        ("deactivate", ctypes.CFUNCTYPE(None, POINTER)),
        ("cleanup", ctypes.CFUNCTYPE(None, POINTER)),
    )


def atom_sequence(score, midi_type):
    """Packs a block's messages as an LV2 atom sequence, in which each event is padded."""
    alignment = 8
    body = bytearray(struct.pack("II", 0, 0))  # A time unit of 0 means frames.
    for frame, message in score:
        body += struct.pack("qII", frame, len(message), midi_type) + bytes(message)
        body += bytes(-len(body) % alignment)
    return ctypes.create_string_buffer(struct.pack("II", len(body), 0) + body)


def play_lv2(blocks):
    """Plays the blocks on the LV2 synth, with its controls at their defaults."""
    left_port, right_port, midi_port = range(3)
    library = ctypes.CDLL(plugin_folder() / "StringSynth.lv2" / "StringSynth.so")
    library.lv2_descriptor.restype = ctypes.POINTER(Lv2Descriptor)
    plugin = library.lv2_descriptor(0).contents

    urids = defaultdict(lambda: len(urids) + 1)
    urid_map = Lv2UridMap(None, MapFunction(lambda _, uri: urids[uri]))
    feature = Lv2Feature(b"http://lv2plug.in/ns/ext/urid#map", ctypes.addressof(urid_map))
    features = (POINTER * 2)(ctypes.addressof(feature), None)
    instance = plugin.instantiate(ctypes.byref(plugin), RATE, None, features)
    plugin.activate(instance)

    parts = []
    for frames, score in blocks:
        audio = np.zeros((2, frames), "f")
        events = atom_sequence(score, urids[b"http://lv2plug.in/ns/ext/midi#MidiEvent"])
        plugin.connect_port(instance, left_port, audio[0].ctypes.data)
        plugin.connect_port(instance, right_port, audio[1].ctypes.data)
        plugin.connect_port(instance, midi_port, events)
        plugin.run(instance, frames)
        parts.append(audio)
    plugin.cleanup(instance)
    return np.hstack(parts)
