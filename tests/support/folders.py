"""Folders of audio files for batches to work on."""

import os
from pathlib import Path

import soundfile

from measure import noise

# Options for a chain that is slow enough to be interrupted.
SLOW = ["-e", "softclip:oversample=16,curve=arctan"] * 2


def make(*names, frames=3000):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        kind = None if Path(name).suffix else "WAV"
        soundfile.write(name, noise(frames, 2, seed=seed) / 2, 44100, format=kind)


def native(text):
    """Return text with its slashes as this system writes them in a path."""
    return text.replace("/", os.sep)


def contents(folder):
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
