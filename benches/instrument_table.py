"""Prints the table of winds, percussion and general-midi in docs/performance.md."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import mido
import numpy as np

import wgplug as wg
from wgplug._cli.demo import band_piece

import sound_bank
from measure import midi_hz
from peers import RATE, check_stk_notes, faust, stk
from speed_table import TARGET, best_of, fastest_variants, passes_of_peer, show

FRAMES = RATE
VOICES, ROUNDS = 8, 9
BAND_ROUNDS, BAND_REPEATS = 3, 12  # The demo's band piece is repeated, to last about two minutes.

# Each instrument has the keys that its notes are spread between, and its peers.
INSTRUMENTS = {
    "clarinet": (54, 85, [(faust, "pm.clarinetModel"), (stk, "clarinet")]),
    "flute": (64, 92, [(faust, "pm.fluteModel"), (stk, "flute")]),
    "trumpet": (57, 79, [(faust, "pm.brassModel"), (stk, "brass")]),
    "marimba": (48, 84, [(faust, "pm.marimbaModel"), (stk, "tuned_bar")]),
    "timpani": (40, 54, [(faust, "pm.djembeModel")]),
}


def peer_passes(others, pitches, notes):
    """STK plays the same notes. Faust plays one, which is struck by an impulse if it takes one."""
    for library, name in others:
        given, voices = np.zeros((1, FRAMES), np.float32), VOICES if library is stk else 1
        given[0, :voices] = midi_hz(pitches) if library is stk else 1
        passes = list(passes_of_peer(library, name, given, FRAMES * voices, notes))
        if passes and library is stk:
            check_stk_notes(name, pitches)
        yield from passes


def cells(name, ours, theirs, unit):
    lead = min(theirs.values(), default=0) / ours
    listed = ", ".join(f"{peer} {cost:.3g}" for peer, cost in theirs.items())
    return [
        name,
        f"{ours:.3g} {unit}",
        listed,
        f"{lead:.1f}x{' SHORT' * (lead < TARGET)}" * (lead > 0),
    ]


def voice_row(name, notes):
    lowest, highest, others = INSTRUMENTS[name]
    pitches = np.linspace(lowest, highest, VOICES).round()
    chord = [wg.Note(pitch, 0, 1) for pitch in pitches]
    passes = {name: (functools.partial(wg.load(name), chord, 1, RATE, 1), FRAMES * VOICES)}
    theirs = dict(peer_passes(others, pitches, notes))
    best = best_of(passes | theirs, ROUNDS)
    return cells(f"{name}, a voice", best[name], fastest_variants(best, theirs), "ns a sample")


def write_band_piece(path):
    ticks = 1000  # in a second
    track, now = mido.MidiTrack(), 0
    for message, seconds in sorted(band_piece(), key=lambda timed: timed[1]):
        track.append(mido.Message.from_bytes(message, time=round(seconds * ticks) - now))
        now = round(seconds * ticks)
    mido.MidiFile(ticks_per_beat=ticks // 2, tracks=[track * BAND_REPEATS]).save(path)


def band_row(folder, notes):
    """Both are whole commands, which write 16 bits."""
    midi, out = folder / "band.mid", folder / "band.wav"
    write_band_piece(midi)
    options = ["--sample-rate", str(sound_bank.RATE), "--bit-depth", "16", "--overwrite"]
    commands = {
        "": [sys.executable, "-m", "wgplug", "render", midi, out, "-e", "general-midi", *options]
    }
    if sound_bank.is_installed():
        commands["FluidSynth"] = sound_bank.command(midi, out)
    else:
        notes.add("FluidSynth is skipped: it needs Debian's fluidsynth and fluid-soundfont-gm.")
    run = functools.partial(subprocess.run, check=True, capture_output=True)
    in_seconds = 1e9  # best_of divides nanoseconds by this.
    best = best_of(
        {k: (functools.partial(run, c), in_seconds) for k, c in commands.items()}, BAND_ROUNDS
    )
    return cells("general-midi, a piece", best.pop(""), best, "s")


if __name__ == "__main__":
    notes = set()
    show(["Instrument", "Time", "Peers", "Lead"])
    show(["---"] * 4)
    for name in INSTRUMENTS:
        show(voice_row(name, notes))
    with tempfile.TemporaryDirectory() as folder:
        show(band_row(Path(folder), notes))
    print(*sorted(notes), sep="\n")
