"""Processors run from a file to a file, in constant memory."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from ._audio import Audio, Layout, check_sample_rate, find_layout
from ._containers import Chain, Member, with_own_plugins
from ._names import warn
from ._note import check_seconds
from ._playable import output_layout
from ._processor import Processor
from ._reading import BLOCK, open_source, read_blocks
from ._score import NO_EVENTS, Midi, read_score
from ._stream import LONGEST_TAIL_SECONDS, Source, Stream
from ._writing import FileResult, write

BUFFER_SIZE = 8192
# Past this many bytes of samples, a WAV or AIFF file's header cannot count them.
LARGEST_WAV = 2**32 - 2**28


def _processed(
    chain: Chain, sources: Iterator[Source], rate: float, layout: Layout, tail: bool
) -> Iterator[Audio]:
    """The output in blocks, lined up with the input."""
    stream = Stream(chain, rate, layout)
    stream.start_whole()
    if stream.needs_whole_signal:
        planar, frames, events = zip(Source(layout.empty(0), 0), *sources, strict=True)
        whole = Source(np.hstack(planar), sum(frames), np.concatenate(events))
        yield stream.render(whole, layout, BUFFER_SIZE, tail)
    else:
        skip = stream.latency
        for source in sources:
            yield stream.feed(source, layout, BUFFER_SIZE)[:, skip:]
            skip = max(0, skip - source.frames)
        yield stream.feed(Source(layout.empty(0), stream.latency), layout, BUFFER_SIZE)[:, skip:]
        if tail:
            yield from stream.ring_out()
    if stream.tail_was_cut:
        warn(
            f"the sound had not died away {LONGEST_TAIL_SECONDS} s after the end, and is cut; "
            + (
                "give a duration"
                if chain.is_instrument
                else "--no-tail or tail=False drops the tail"
            )
        )


def process_file(
    processor: Processor | Member,
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    tail: bool = True,
    overwrite: bool = False,
) -> FileResult:
    """Stream an audio file through a processor into another, in constant memory.

    The target's extension chooses its format. It keeps the source's rate and channels, and its bit
    depth where the format has it. It appears only once it is complete, so it may be the source.

    Args:
        processor: Anything that a Chain can hold. Its own stream, if it has one, is untouched.
        tail: Let the sound ring out. With False, the target is as long as the source.
        overwrite: Replace the target if it exists.
    """
    chain = Chain([with_own_plugins(processor)])
    if chain.is_instrument:
        raise ValueError(
            "an instrument plays MIDI and cannot process audio: use `wgplug render` or render_file"
        )
    path = Path(source)
    with open_source(path) as reader:
        try:
            layout = find_layout((reader.channels, 0), "channels_first", None)
            rate = check_sample_rate(reader.samplerate)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        sources = (Source(block, block.shape[1]) for block in read_blocks(reader, path))
        blocks = _processed(chain, sources, rate, layout, tail)
        return write(blocks, Path(target), int(rate), layout.channels, reader.subtype, overwrite)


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
) -> FileResult:
    """Play MIDI into an audio file of 24 bits, in constant memory.

    The arguments are those of an instrument's call, and the file is written as by `process_file`.
    """
    chain, path = Chain([with_own_plugins(instrument)]), Path(target)
    if not chain.is_instrument:
        raise ValueError("to play MIDI, the chain must begin with an instrument, such as 'piano'")
    rate, layout = check_sample_rate(sample_rate), output_layout(num_channels)
    if not rate.is_integer():
        raise ValueError(f"a file's sample_rate must be a whole number, not {rate:g}")
    score, tail = read_score(midi, midi_channels), duration is None
    frames = round(rate * (score.seconds if tail else check_seconds("duration", duration)))
    if (
        path.suffix.lower().startswith((".wav", ".aif"))
        and 3 * frames * layout.channels > LARGEST_WAV
    ):
        raise ValueError(f"{path}: {frames / rate:.0f} s is too long for this format; use .flac")
    events = (score.ended() if tail else score).events(rate)
    sources = (
        Source(layout.empty(0), min(BLOCK, frames - start), NO_EVENTS if start else events)
        for start in range(0, max(frames, 1), BLOCK)
    )
    blocks = _processed(chain, sources, rate, layout, tail)
    return write(blocks, path, int(rate), layout.channels, "PCM_24", overwrite)
