"""Taking one file through a chain, from its reader to its writer, in constant memory."""

import sys
import threading
from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._common.atomic import check_target
from .._common.audio import Audio, Layout, check_sample_rate, check_sound, find_layout
from .._common.messages import warn
from .._core.containers import Chain
from .._core.playable import output_layout
from .._core.stream import LONGEST_TAIL_SECONDS, Source, Stream
from .._midi.message import NO_EVENTS
from .._midi.note import check_seconds
from .._midi.score import SILENT_PEAK, Midi, Score, read_score
from . import formats
from .metadata import chunks
from .metadata.tag_reading import read_tags, take_chunks
from .metadata.tags import Tags
from .options import FileResult, Options
from .reading.audio_file import open_audio
from .source import BLOCK, Damaged, Decoded
from .wav_stream import read_stream
from .writing.audio_file import write

# The most frames that a hosted plugin is given at once. It is pedalboard's own default.
BUFFER_SIZE = 8192
# The end of every error about a source that may still hold some audio.
SALVAGE_ADVICE = "--salvage or salvage=True processes what can be read"

# Once it has freed something this large, glibc keeps freed memory rather than handing it back to
# the system, and each block's arrays stop costing page faults.
np.empty(2**23, np.uint8)


class Named(ValueError):
    """An error whose message already begins with the file at fault."""


@contextmanager
def _naming(name: object) -> Iterator[None]:
    """Put a file's name into any error from the block that does not name a file yet."""
    try:
        yield
    except Named:
        raise
    except Damaged as error:
        raise Named(f"{name}: {error}; {SALVAGE_ADVICE}") from None
    except ValueError as error:
        raise Named(f"{name}: {error}") from None
    except OSError as error:
        if error.filename or not error.errno:
            raise
        raise type(error)(error.errno, error.strerror, str(name)) from None


def _processed(
    chain: Chain, sources: Iterator[Source], rate: float, channels: int, tail: bool
) -> Iterator[Audio]:
    """Yield the chain's output in (frames, channels) blocks, lined up with the input."""
    layout, nothing = Layout(2, True, channels), np.empty((channels, 0), np.float32)
    stream = Stream(chain, rate, layout)
    stream.start_whole()
    if stream.needs_whole_signal:
        planar, frames, events = zip(Source(nothing, 0), *sources, strict=True)
        whole = Source(np.hstack(planar), sum(frames), np.concatenate(events))
        yield stream.render(whole, layout, BUFFER_SIZE, tail)
    else:
        skip = stream.latency
        for source in sources:
            yield stream.feed(source, layout, BUFFER_SIZE)[skip:]
            skip = max(0, skip - source.frames)
        yield stream.feed(Source(nothing, stream.latency), layout, BUFFER_SIZE)[skip:]
        if tail:
            yield from (block.T for block in stream.ring_out())
    if stream.tail_was_cut:
        cure = (
            "give a duration" if chain.is_instrument else "--no-tail or tail=False drops the tail"
        )
        warn(f"the sound had not died away {LONGEST_TAIL_SECONDS} s after the end; {cure}")


def _until(stop: threading.Event | None, blocks: Iterator[Audio]) -> Iterator[Audio]:
    """Pass the blocks on, and cancel the job as soon as `stop` is set."""
    for block in blocks:
        if stop is not None and stop.is_set():
            raise CancelledError
        yield block


def _check_target(target: Path | None, options: Options) -> None:
    """Refuse a target that cannot be written, before any work is done for it."""
    if target is None:
        if sys.stdout.isatty():
            raise ValueError("standard output is a terminal: pipe it somewhere, or name a file")
        return
    check_target(target, options.overwrite)
    with _naming(target):
        formats.choose(target.suffix, "", options.bit_depth)


def _salvaged(blocks: Iterator[Audio]) -> Iterator[Audio]:
    """Pass a stream's blocks on. If it is cut short after some audio, warn and end there."""
    frames = 0
    try:
        for block in blocks:
            frames += len(block)
            yield block
    except Damaged as error:
        if not frames:
            raise ValueError(f"{error}; no audio could be salvaged") from None
        warn(f"standard input: {error}; the audio up to there was salvaged")


def _open(source: Path | None, salvage: bool, stack: ExitStack) -> tuple[Decoded, Tags]:
    """Open a file or the standard input, and return its audio and its tags."""
    if source is not None and (source.is_fifo() or source.is_char_device()):
        raise ValueError("this is a pipe or a device; give a WAV stream to `-`")
    if source is not None:
        audio = stack.enter_context(open_audio(source, salvage))
        return audio, read_tags(source, audio)
    if sys.stdin.isatty():
        raise ValueError("it is a terminal: pipe a WAV stream in, or name a file")
    tags = Tags()
    audio = read_stream(
        sys.stdin.buffer,
        on_chunks=lambda found, channels: take_chunks(tags, found, chunks.WAV, channels),
    )
    return replace(audio, blocks=_salvaged(audio.blocks)) if salvage else audio, tags


def process(
    chain: Chain,
    source: Path | None,
    target: Path | None,
    options: Options,
    stop: threading.Event | None = None,
) -> FileResult:
    """Run a source through a chain into a target. None means the standard input or output."""
    name = source or "standard input"

    def sources(audio: Decoded) -> Iterator[Source]:
        done = 0
        with _naming(name):
            for block in audio.blocks:
                if not (audio.container and audio.subtype.startswith("PCM")):
                    check_sound(block.T, "the audio", done)
                done += len(block)
                yield Source(block.T, len(block))

    def processed(audio: Decoded) -> Iterator[Audio]:
        with _naming(name):
            yield from _processed(chain, sources(audio), rate, audio.channels, options.tail)

    with ExitStack() as stack:
        with _naming(name):
            audio, tags = _open(source, options.salvage, stack)
            rate = check_sample_rate(audio.rate)
            find_layout((audio.channels, 0), "channels_first", None)
        _check_target(target, options)
        with _naming(target or "standard output"):
            return write(
                replace(audio, blocks=_until(stop, processed(audio))), tags, target, options
            )


def render(
    chain: Chain,
    midi: Midi,
    target: Path | None,
    options: Options,
    duration: float | None = None,
    sample_rate: int = 48000,
    num_channels: int = 2,
    midi_channels: Collection[int] | None = None,
    stop: threading.Event | None = None,
) -> FileResult:
    score = read_score(midi, midi_channels, chain._parts)
    return play_score(chain, score, target, options, duration, sample_rate, num_channels, stop)


def play_score(
    chain: Chain,
    score: Score,
    target: Path | None,
    options: Options,
    duration: float | None,
    sample_rate: int,
    num_channels: int,
    stop: threading.Event | None = None,
) -> FileResult:
    rate, layout = check_sample_rate(sample_rate), output_layout(num_channels)
    if not rate.is_integer():
        raise ValueError(f"a file's sample_rate must be a whole number, not {rate:g}")
    tail = duration is None and options.tail
    frames = round(
        rate * (score.seconds if duration is None else check_seconds("duration", duration))
    )
    events = (score.ended() if tail else score).events(rate)
    sources = (
        Source(layout.empty(0), min(BLOCK, frames - start), NO_EVENTS if start else events)
        for start in range(0, max(frames, 1), BLOCK)
    )
    blocks = _until(stop, _processed(chain, sources, rate, layout.channels, tail))
    _check_target(target, options)
    with _naming(target or "standard output"):
        audio = Decoded(int(rate), layout.channels, "PCM_24", blocks, frames)
        result = write(audio, Tags(), target, options)
    if result.peak <= SILENT_PEAK:
        score.explain_silence(duration)
    return result
