"""Plays MIDI on FluidSynth with the FluidR3 bank, whose balance `general-midi` follows."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
from scipy import signal

from measure import loudness

BANK = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")  # Debian's fluid-soundfont-gm has it here.
RATE = 44100
NOTE_SECONDS, GAP_SECONDS = 1, 0.5
DRUM_KEYS = range(27, 88)
OCTAVES_HZ = 62.5 * 2.0 ** np.arange(9)


def is_installed():
    return BANK.exists() and shutil.which("fluidsynth") is not None


def command(midi, target, *options):
    return ["fluidsynth", "-ni", "-q", "-r", str(RATE), *options, "-F", target, BANK, midi]


def play_file(midi, *options):
    """Return the (channels, frames) audio of a MIDI file."""
    if not is_installed():
        raise SystemExit("this needs Debian's fluidsynth and fluid-soundfont-gm")
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "out.wav")
        subprocess.run(
            command(midi, target, "-O", "float", *options), check=True, capture_output=True
        )
        return soundfile.read(target, dtype="float32")[0].T


def usual_pitches(program):
    """Return three pitches from the range in which a program is mostly played."""
    low = {*range(32, 40), 43, 47, 58, 67, 70}
    high = {8, 9, 10, 13, 64, 68, 72, 73, 74, 75, 78, 79, 112}
    return (36, 43, 50) if program in low else (67, 74, 81) if program in high else (52, 60, 67)


def single_notes(notes):
    """Make a file that plays each (channel, program, pitch) alone, and then stops its sound."""
    track, ticks = mido.MidiTrack(), 1000  # a second
    for channel, program, pitch in notes:
        hold, gap = round(NOTE_SECONDS * ticks), round(GAP_SECONDS * ticks)
        track += [
            mido.Message("program_change", channel=channel, program=program),
            mido.Message("control_change", channel=channel, control=91, value=0),
            mido.Message("note_on", channel=channel, note=pitch, velocity=100),
            mido.Message("note_off", channel=channel, note=pitch, time=hold),
            mido.Message("control_change", channel=channel, control=120),
            mido.MetaMessage("marker", time=gap),
        ]
    return mido.MidiFile(ticks_per_beat=ticks // 2, tracks=[track])


def play_notes(notes, instrument=None, chorus=False):
    """Return the audio of each of `single_notes`, on an instrument or else on the bank."""
    midi = single_notes(notes)
    if instrument is not None:
        audio = instrument(midi, midi.length, RATE)
    else:
        with tempfile.TemporaryDirectory() as folder:
            midi.save(path := Path(folder, "notes.mid"))
            audio = play_file(path, "-R", "0", "-C", str(int(chorus)))
    starts = np.arange(len(notes)) * round((NOTE_SECONDS + GAP_SECONDS) * RATE)
    return [audio[:, start : start + NOTE_SECONDS * RATE] for start in starts]


def loudnesses(notes, instrument=None, chorus=False):
    return np.array([loudness(note + 1e-9, RATE) for note in play_notes(notes, instrument, chorus)])


def octave_levels(audio):
    """Return the energy in dB of (channels, frames) audio, in an octave at each of OCTAVES_HZ."""
    power = np.mean(np.abs(np.fft.rfft(audio)) ** 2, axis=0)
    edges = np.r_[OCTAVES_HZ, 2 * OCTAVES_HZ[-1]] / np.sqrt(2)
    bands = np.histogram(np.fft.rfftfreq(audio.shape[1], 1 / RATE), edges, weights=power)[0]
    return 10 * np.log10(np.maximum(bands, 1e-12))


def program_loudnesses(programs, instrument=None, chorus=False):
    notes = [(0, program, pitch) for program in programs for pitch in usual_pitches(program)]
    return loudnesses(notes, instrument, chorus).reshape(len(programs), -1).mean(axis=1)


def drum_loudnesses(instrument=None):
    return loudnesses([(9, 0, key) for key in DRUM_KEYS], instrument)


def octave_error_db(ours, theirs):
    """The largest difference in the octave bands from 62.5 Hz to 8 kHz, after the best one gain."""
    edges = 62.5 * 2 ** (np.arange(9) - 0.5)
    spectra = (signal.welch(audio, RATE, nperseg=8192) for audio in (ours, theirs))
    levels = [np.histogram(hz, edges, weights=power.mean(axis=0))[0] for hz, power in spectra]
    return np.ptp(10 * np.log10(levels[0] / levels[1])) / 2
