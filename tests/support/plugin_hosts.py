"""Builds the plugins, and runs them in three small hosts that give each event at its exact frame.

A score is a list of `(frame, message)` pairs in order of time. A message is a list of MIDI bytes.
"""

import fcntl
import os
import shlex
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from measure import db, rms

ROOT = Path(__file__).parents[2]
DPF_HEADERS = Path(os.environ.get("DPF", "/usr/share/dpf"), "distrho", "src")
LILV_HEADERS = Path("/usr/include/lilv-0")
READY_MADE = [
    *("piano", "nylon-guitar", "electric-guitar", "violin", "flute", "drums", "general-midi"),
    *("crunch", "hall", "spring", "six-string"),
]
OWN_PRESETS = {path.stem: path for path in sorted(ROOT.glob("tests/plugins/presets/*.toml"))}
RATE = 48000
NOT_REBUILT = ["-o", "build", "-o", ".venv/compilers"]

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xE0
PROGRAM_CHANGE, CHANNEL_PRESSURE = 0xC0, 0xD0
VST3_PRESSURE, VST3_BEND, VST3_PROGRAM = 128, 129, 130  # VST3 treats these as controllers.
ENDLESS_TAIL = 2**32 - 1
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


def build_plugins(folder, *presets):
    """Builds the processors' plugins and those of some presets. It skips the test if it cannot."""
    if sys.platform != "linux" or make("dpf", capture_output=True).returncode:
        pytest.skip("needs Linux, and DPF (Debian's dpf-source)")
    listed = "PRESETS=" + shlex.join(map(str, presets))
    return make(f"-j{os.cpu_count()}", "bundles", listed, f"OUT={folder}", capture_output=True)


@cache
def plugin_folder():
    """Returns a folder with the plugins that the tests use. A user's own are not disturbed."""
    folder = ROOT / "build" / "test-plugins"
    result = build_plugins(folder, *READY_MADE, *OWN_PRESETS.values())
    assert result.returncode == 0, result.stderr
    return folder


@cache
def host_program(name):
    sources = ROOT / "tests" / "plugins"
    program, source = ROOT / "build" / "plugin-parts" / name, sources / f"{name}.cpp"
    command = ["c++", "-std=c++17", source, "-ldl", "-o", program]
    if name != "lv2_host":
        command += ["-isystem", DPF_HEADERS]
    elif LILV_HEADERS.exists():
        command += ["-isystem", LILV_HEADERS, "-llilv-0"]
    else:
        pytest.skip("needs lilv's headers (Debian's liblilv-dev)")
    edited = max(path.stat().st_mtime for path in (source, sources / "host.h"))
    with building():
        if not program.exists() or program.stat().st_mtime < edited:
            subprocess.run(command, check=True)
    return program


def blocks_of(score, frames, block_size):
    """Yields each block's length and its part of the score, timed from the block's start."""
    parts = defaultdict(list)
    for frame, message in score:
        parts[frame // block_size].append((frame % block_size, message))
    for start in range(0, frames, block_size):
        yield min(block_size, frames - start), parts[start // block_size]


class Parameter(NamedTuple):
    id: int
    default: float
    group: str
    name: str


class Host:
    """Runs one plugin in a host of tests/plugins. Use a subclass, in a `with` statement."""

    def __init__(self, name, work_folder, rate=RATE, plugins=None):
        (binary,) = (plugins or plugin_folder()).glob(self.PATTERN.format(name=name))
        self.audio_file = work_folder / f"{name}-{id(self)}.raw"
        plugin = f"{binary}/" if binary.is_dir() else binary
        self.process = subprocess.Popen(
            [host_program(self.PROGRAM), plugin, self.audio_file, str(rate)],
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

    def parameters(self):
        rows = (row.split(":") for row in self.ask("parameters").split("\t") if row)
        return [Parameter(int(number), float(default), *names) for number, default, *names in rows]

    def parameter(self, name):
        (found,) = (p for p in self.parameters() if p.name == name)
        return found

    def defaults(self):
        """Returns each listed parameter's default value, by its id."""
        return {p.id: p.default for p in self.parameters()}

    def values(self):
        """Returns each listed parameter's present value, by its id."""
        return {parameter: float(self.ask("get", parameter)) for parameter in self.defaults()}

    def value_of(self, parameter, text):
        """Returns the normalized value of the text, or None if the plugin refuses it."""
        answer = self.ask("to_value", parameter, *map(ord, text))
        return float(answer) if answer else None

    def save(self):
        return bytes.fromhex(self.ask("save"))

    def restore(self, state):
        """Returns whether the plugin accepted the state."""
        return self.ask("restore", state.hex()) == "0"

    def type_in(self, name, value):
        """Sets a control at the start of the next block, as if its value had been typed."""
        parameter = self.parameter(name).id
        self.tell("change", 0, parameter, float(np.float32(self.value_of(parameter, str(value)))))

    def queue(self, score):
        for frame, message in score:
            self.tell("midi", frame, bytes(message).hex())

    def play(self, blocks, *options, **named):
        """Plays the blocks and returns all audio so far. It fails if the plugin allocates."""
        for frames, score in blocks:
            self.queue(score, *options, **named)
            self.tell("process", frames)
        assert self.ask("allocations") == "0"
        return np.fromfile(self.audio_file, "f").reshape(-1, 2).T

    def run(self, audio, block_size):
        """Gives stereo audio to an effect, and returns all audio so far."""
        source = self.audio_file.with_suffix(".in")
        audio.T.astype("f").tofile(source)
        self.ask("input", source)
        return self.play(blocks_of([], audio.shape[1], block_size))


class Lv2Host(Host):
    PROGRAM, PATTERN = "lv2_host", "{name}.lv2"


class ClapHost(Host):
    PROGRAM, PATTERN = "clap_host", "{name}.clap"


class Vst3Host(Host):
    PROGRAM, PATTERN = "vst3_host", "{name}.vst3/Contents/*/{name}.so"

    def mapping(self, asked="controller"):
        """Returns the parameter id of each `(channel, controller)` that the plugin maps."""
        rows = (map(int, word.split(":")) for word in self.ask("mapping", asked).split())
        return {(channel, controller): parameter for channel, controller, parameter in rows}

    @cached_property
    def ids(self):
        return self.mapping()

    def queue(self, score, reverse_queues=False):
        queues = defaultdict(list)
        for frame, (status, *data) in score:
            kind, channel = status & 0xF0, status & 0x0F
            if kind == PITCH_BEND:
                bend = data[0] + (data[1] << 7)
                queues[self.ids[channel, VST3_BEND]].append((frame, bend / HIGHEST_BEND))
            elif kind in (CONTROL_CHANGE, PROGRAM_CHANGE, CHANNEL_PRESSURE):
                others = {PROGRAM_CHANGE: VST3_PROGRAM, CHANNEL_PRESSURE: VST3_PRESSURE}
                if parameter := self.ids.get((channel, others.get(kind, data[0]))):
                    queues[parameter].append((frame, data[-1] / HIGHEST_DATA))
            elif kind in (NOTE_ON, NOTE_OFF):
                command = "note_on" if kind == NOTE_ON else "note_off"
                self.tell(command, frame, channel, data[0], data[1] / HIGHEST_DATA)
            else:
                self.tell("sysex", frame, bytes([status, *data]).hex())
        for parameter in reversed(queues) if reverse_queues else queues:
            for frame, value in queues[parameter]:
                # Many hosts keep a value in single precision, so this one does too.
                self.tell("change", frame, parameter, float(np.float32(value)))


HOSTS = {"vst3": Vst3Host, "lv2": Lv2Host, "clap": ClapHost}
each_host = pytest.mark.parametrize("host_type", HOSTS.values(), ids=HOSTS)


def error_db(out, expected):
    """Returns the largest difference in dBFS, having checked that there is something to hear."""
    assert out.shape == expected.shape
    assert rms(expected) > 1e-4
    return db(np.abs(out - expected).max())


def as_played(instrument, score, frames, rate=RATE):
    """Returns what the package plays for a score, on all the channels."""
    timed = [(bytes(message), frame / rate) for frame, message in score]
    return instrument(timed, frames / rate, rate, reset=False, midi_channels=range(1, 17))
