"""Processors run from a file to a file. The codecs load on first use."""

import os
from collections.abc import Collection
from pathlib import Path

from .._common.imports import IMPORTING
from .._core.containers import Chain, Member, with_own_plugins
from .._core.processor import Processor
from .._midi.score import Midi
from .options import BitDepth, FileResult, Options


def _path_or_pipe(name: str | os.PathLike[str]) -> Path | None:
    return None if name == "-" else Path(name)


def process_file(
    processor: Processor | Member,
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    tail: bool = True,
    overwrite: bool = False,
    bit_depth: BitDepth | None = None,
    peak_db: float | None = None,
    dither: bool = True,
    salvage: bool = False,
) -> FileResult:
    """Stream an audio file through a processor into another, in constant memory.

    The target's extension chooses its format. It keeps the source's rate and channels, and its bit
    depth and tags where the format has them. It appears only once it is complete, so it may be the
    source. "-" is a WAV stream on the standard input or output.

    Args:
        processor: Anything that a Chain can hold. Its own stream, if it has one, is untouched.
        tail: Let the sound ring out. With False, the target is as long as the source.
        overwrite: Replace the target if it exists.
        bit_depth: 8, 16, 24, 32 or "float", in place of the source's.
        peak_db: Normalise, so that the peak is at this level in dBFS.
        dither: Add triangular dither when rounding to 16 bits or fewer.
        salvage: Process what can be read of a source that is cut short or damaged, and warn.
    """
    with IMPORTING:
        from . import jobs

    options = Options(
        tail=tail,
        overwrite=overwrite,
        bit_depth=bit_depth,
        peak_db=peak_db,
        dither=dither,
        salvage=salvage,
    )
    chain = Chain([with_own_plugins(processor)])
    if chain.is_instrument:
        raise ValueError(
            "an instrument plays MIDI and cannot process audio: use `wgplug render` or render_file"
        )
    return jobs.process(chain, _path_or_pipe(source), _path_or_pipe(target), options)


def render_file(
    instrument: Processor,
    midi: Midi,
    target: str | os.PathLike[str],
    *,
    duration: float | None = None,
    sample_rate: int = 48000,
    num_channels: int = 2,
    midi_channels: Collection[int] | None = None,
    overwrite: bool = False,
    bit_depth: BitDepth | None = None,
    peak_db: float | None = None,
    dither: bool = True,
) -> FileResult:
    """Play MIDI into an audio file, of 24 bits by default, in constant memory.

    The arguments are those of an instrument's call, and of `process_file`.
    """
    with IMPORTING:
        from . import jobs

    options = Options(overwrite=overwrite, bit_depth=bit_depth, peak_db=peak_db, dither=dither)
    chain = Chain([with_own_plugins(instrument)])
    if not chain.is_instrument:
        raise ValueError("to play MIDI, the chain must begin with an instrument, such as 'piano'")
    path = _path_or_pipe(target)
    return jobs.render(
        chain, midi, path, options, duration, sample_rate, num_channels, midi_channels
    )
