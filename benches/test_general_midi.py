"""`wgplug render -e general-midi` beside `fluidsynth -F`, as whole commands.

They play the band piece of `wgplug demo`, and any files that are given with --piece.
"""

import os
import subprocess
import sys
import time

import mido
import pytest
import soundfile

from wgplug._midi.demo_piece import band_piece

import sound_bank
from timing import figure, ratio

TABLE = "midi"
DEMO_REPEATS = 12  # The demo's band piece then lasts about two minutes.
TURNS = 3  # The two commands take turns, and the best time of each counts.
TUNED_FOR_RENDERING = ("-z", "4096", "-o", "synth.dynamic-sample-loading=1")
# A child begins with its parent's peak of memory, so a small Python starts each command.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def cost(command):
    """Return a command's time in seconds, and its peak memory in MB."""
    start = time.perf_counter()
    kilobytes = subprocess.check_output([sys.executable, "-c", MEASURE, *map(os.fspath, command)])
    return time.perf_counter() - start, int(kilobytes) / 1000


def render(midi, target):
    options = ["-e", "general-midi", "--sample-rate", str(sound_bank.RATE), "--overwrite"]
    options += ["--bit-depth", "16"]  # This is what FluidSynth writes.
    return cost([sys.executable, "-m", "wgplug", "render", midi, target, *options])


def demo_file(folder, repeats):
    ticks = 1000  # in a second
    track, now = mido.MidiTrack(), 0
    for message, seconds in sorted(band_piece(), key=lambda timed: timed[1]):
        track.append(mido.Message.from_bytes(message, time=round(seconds * ticks) - now))
        now = round(seconds * ticks)
    mido.MidiFile(ticks_per_beat=ticks // 2, tracks=[track * repeats]).save(folder / "demo.mid")
    return folder / "demo.mid"


def pytest_generate_tests(metafunc):
    if "piece" in metafunc.fixturenames:
        metafunc.parametrize("piece", [None, *metafunc.config.getoption("--piece")], ids=str)


@pytest.mark.skipif(not sound_bank.is_installed(), reason="this needs FluidSynth and FluidR3")
def test_a_piece_beside_fluidsynth(piece, tmp_path, row):
    piece = piece or demo_file(tmp_path, DEMO_REPEATS)
    ours, theirs = tmp_path / "ours.wav", tmp_path / "theirs.wav"
    peer = sound_bank.command(piece, theirs, *TUNED_FOR_RENDERING)
    turns = [(render(piece, ours), cost(peer)) for _ in range(TURNS)]
    (seconds, memory), (their_seconds, their_memory) = map(min, zip(*turns, strict=True))
    sounds = [soundfile.read(path, dtype="float32")[0].T for path in (ours, theirs)]
    row(
        {
            "Piece": f"`{piece.stem}`",
            "Length": f"{mido.MidiFile(piece).length:.0f} s",
            "wgplug": f"{figure(seconds)} s, {memory:.0f} MB",
            "FluidSynth": f"{figure(their_seconds)} s, {their_memory:.0f} MB",
            "Lead": ratio(their_seconds / seconds),
            "Octave bands differ by": f"{sound_bank.octave_error_db(*sounds):.1f} dB",
        }
    )


def test_memory_at_ten_times_the_length(tmp_path, report):
    short, long = (render(demo_file(tmp_path, n), tmp_path / "out.wav")[1] for n in (6, 60))
    report("Memory of `general-midi` for 1 and 10 minutes", f"{short:.0f} and {long:.0f} MB")


def test_one_note_and_every_program(tmp_path, report):
    for name, programs, channels in [
        ("one note", 1, 1),
        ("every program on every channel", 128, 16),
    ]:
        track = mido.MidiTrack()
        for program in range(programs):
            for channel in range(channels):
                track.append(mido.Message("program_change", channel=channel, program=program))
                track.append(mido.Message("note_on", channel=channel, note=60))
            for channel in range(channels):
                track.append(
                    mido.Message("note_off", channel=channel, note=60, time=240 // channels)
                )
        mido.MidiFile(tracks=[track]).save(tmp_path / "in.mid")
        seconds, memory = min(
            render(tmp_path / "in.mid", tmp_path / "out.wav") for _ in range(TURNS)
        )
        report(f"`wgplug render` of {name}", f"{seconds:.2f} s and {memory:.0f} MB")
