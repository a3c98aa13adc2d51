"""Defines the things that the page can play: recordings for effects, and MIDI for instruments."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import _io
from .._common.audio import Audio, check_sample_rate, check_sound, find_layout, to_float32
from .._common.messages import require_file
from .._midi.demo_piece import band_piece, beat, piece
from .._midi.note import Note
from .._midi.score import Midi, Parts, Score, read_score
from .._presets.files import load

MIDI_RATE = 48000
RING_SECONDS = 2.0  # A loop of MIDI leaves this long for its last notes.
# A source and its processed copy are both kept in memory, and this many samples take 1 GiB.
MOST_SAMPLES = 2**28
MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")


@dataclass(eq=False)
class Recording:
    """Some audio. `load` returns it as (channels, frames), when it is first needed."""

    name: str
    rate: float
    load: Callable[[], Audio]
    path: str | None = None  # Only a file that was given by its path has one.

    @cached_property
    def audio(self) -> Audio:
        return self.load()

    @property
    def channels(self) -> int:
        return len(self.audio)

    def frames(self, parts: Parts) -> int:
        return int(self.audio.shape[1])


@dataclass(eq=False)
class Performance:
    """Some MIDI. `midi` returns it for an instrument that plays certain parts."""

    name: str
    rate: float
    midi: Callable[[Parts], Midi]
    scores: dict[Parts, Score] = field(default_factory=dict)
    channels = 2

    def score(self, parts: Parts) -> Score:
        if parts not in self.scores:
            self.scores[parts] = read_score(self.midi(parts), None, parts)
        return self.scores[parts]

    def frames(self, parts: Parts) -> int:
        return round((self.score(parts).seconds + RING_SECONDS) * self.rate)


Source = Recording | Performance


def _check_size(name: str, samples: float) -> None:
    if samples > MOST_SAMPLES:
        raise ValueError(f"{name} is too long to audition: cut it to {MOST_SAMPLES:,} samples")


def _recording(name: str, audio: Audio, rate: float, path: str | None = None) -> Recording:
    if not audio.size:
        raise ValueError(f"{name} has no audio in it")
    _check_size(name, audio.size)
    return Recording(name, check_sample_rate(rate), lambda: audio, path)


def _performance(name: str, midi: Midi, rate: float = MIDI_RATE) -> Performance:
    performance = Performance(
        name, rate, lambda parts: _named(name, midi) if isinstance(midi, bytes) else midi
    )
    _check_size(name, performance.channels * performance.frames("all"))
    return performance


def _named(name: str, source: Path | bytes) -> Any:
    """Return a source that errors call by its name."""
    if isinstance(source, Path):
        return source
    file = io.BytesIO(source)
    file.name = name
    return file


def _decode(name: str, source: Path | bytes) -> tuple[Audio, int]:
    """Read a file, but never much more of it than can be auditioned."""
    first, rate = _io.read(_named(name, source), duration=0.001)
    return _io.read(_named(name, source), duration=MOST_SAMPLES / len(first) / rate + 1)


def from_file(path: Path, midi_rate: float = MIDI_RATE) -> Source:
    """Read a file that the user has named."""
    require_file(path)
    name = os.fsencode(path.name).decode(errors="replace")
    if path.suffix.lower() in MIDI_SUFFIXES:
        return _performance(name, path.read_bytes(), midi_rate)
    return _recording(name, *_decode(name, path), str(path.absolute()))


def from_upload(name: str, data: bytes) -> Source:
    """Read a file that the page has sent. Its name is only a label."""
    if data.startswith(b"MThd") or name.lower().endswith(MIDI_SUFFIXES):
        return _performance(name, data)
    return _recording(name, *_decode(name, data))


def given_sources(given: Any, sample_rate: float | None) -> list[Source]:
    """Return the sources that the `audio` argument of `audition` stands for."""
    rate = MIDI_RATE if sample_rate is None else check_sample_rate(sample_rate)
    if given is None:
        return []
    if isinstance(given, bytes | io.IOBase):
        return [from_upload("Your file", given if isinstance(given, bytes) else given.read())]
    first = given[0] if isinstance(given, list | tuple) and given else None
    if isinstance(first, str | os.PathLike):
        return [from_file(Path(path), rate) for path in given]
    is_pair = isinstance(first, tuple | list) and len(first) == 2 and not np.isscalar(first[0])
    is_timed_bytes = isinstance(first, tuple) and isinstance(first[0], bytes)
    is_message = is_pair or is_timed_bytes or isinstance(first, Note) or hasattr(first, "bytes")
    if is_message or hasattr(given, "ticks_per_beat"):
        return [_performance("Your notes", given, rate)]
    if sample_rate is None:
        raise ValueError("an array needs its sample_rate")
    samples = to_float32(given)
    audio = np.array(find_layout(samples.shape, None, None).planar(samples), order="C")
    check_sound(audio)
    return [_recording("Your audio", audio, rate)]


def _demo_midi(parts: Parts) -> Midi:
    return band_piece() if parts == "all" else beat() if parts == "drums" else piece()


def demos() -> list[Source]:
    """Return the built-in sources. The recordings are played on ready-made instruments."""

    def played(name: str, instrument: str) -> Recording:
        def render() -> Audio:
            player = load(instrument)
            score = read_score(_demo_midi(player._parts), None, player._parts)
            return player(score, score.seconds + RING_SECONDS / 2, MIDI_RATE)

        return Recording(f"Demo: {name}", MIDI_RATE, render)

    return [
        played("guitar", "steel-guitar"),
        played("drums", "drums"),
        played("band", "general-midi"),
        Performance("Demo: notes", MIDI_RATE, _demo_midi),
    ]
