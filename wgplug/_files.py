"""Audio files, streamed through a processor."""

from __future__ import annotations

import errno
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ._atomic import replacing
from ._audio import Audio, Layout, check_sample_rate, check_sound, find_layout
from ._containers import Chain, Member, with_own_plugins
from ._names import hint
from ._processor import Processor
from ._stream import LONGEST_TAIL_SECONDS, Stream

if TYPE_CHECKING:
    from soundfile import SoundFile

BLOCK = 32768  # frames; also keeps each write short, since one long Ogg write crashes libsndfile
BUFFER_SIZE = 8192

FORMATS = ("WAV", "FLAC", "AIFF", "CAF", "OGG", "MP3", "AU", "W64", "RF64")
FORMAT_ALIASES = {"AIF": "AIFF", "AIFC": "AIFF", "OGA": "OGG", "OPUS": "OGG", "WAVE": "WAV"}
FLOATS = ("FLOAT", "DOUBLE")
# For each lossless depth, the ones to write in order of preference.
DEPTHS = {
    "PCM_S8": ("PCM_S8", "PCM_U8", "PCM_16"),
    "PCM_U8": ("PCM_U8", "PCM_S8", "PCM_16"),
    "PCM_16": ("PCM_16",),
    "PCM_24": ("PCM_24", "PCM_16"),
    "PCM_32": ("PCM_32", "PCM_24", "PCM_16"),
    "ALAC_20": ("PCM_24", "PCM_16"),
    "ALAC_24": ("PCM_24", "PCM_16"),
    "ALAC_32": ("PCM_32", "PCM_24", "PCM_16"),
    "FLOAT": ("FLOAT", "PCM_24", "PCM_16"),
    "DOUBLE": ("DOUBLE", "FLOAT", "PCM_24", "PCM_16"),
}


@dataclass(frozen=True, kw_only=True)
class FileResult:
    """What `process_file` wrote. `peak` is from before any clipping, with full scale at 1."""

    path: Path
    sample_rate: int
    channels: int
    frames: int
    peak: float
    clipped_samples: int


def _reason(error: Exception) -> str:
    text: str = getattr(error, "error_string", None) or str(error)
    return text.removeprefix("Error : ").rstrip(".")


def _open_source(path: Path) -> SoundFile:
    import soundfile

    class Sequential(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Otherwise soundfile seeks after each read, and an MP3 drops out at each seek."""
            return False

    if not path.exists():
        siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        advice = hint(path.name, siblings, "check the path")
        raise FileNotFoundError(errno.ENOENT, f"no such file; {advice}", str(path))
    path.open("rb").close()  # the system's own error says more than libsndfile's
    try:
        return Sequential(os.fsencode(path))
    except (soundfile.SoundFileError, TypeError) as error:
        # The MP3 decoder's failure comes back as "file does not exist".
        reason = "it is not an MP3" if getattr(error, "code", 0) == 7 else _reason(error)
        raise ValueError(f"{path}: cannot be read as audio: {reason}") from None


def _choose_format(path: Path, source_subtype: str) -> tuple[str, str]:
    """The format that the name asks for, at the source's depth or the nearest it has."""
    import soundfile

    suffix = path.suffix[1:].upper()
    kind = FORMAT_ALIASES.get(suffix, suffix)
    if kind not in FORMATS:
        advice = hint(path.suffix, [f".{name.lower()}" for name in (*FORMATS, "OPUS")])
        raise ValueError(f"{path}: {path.suffix!r} is not a format wgplug writes; {advice}")
    wanted = ("OPUS",) if suffix == "OPUS" else DEPTHS.get(source_subtype, ("PCM_16",))
    usable = (subtype for subtype in wanted if soundfile.check_format(kind, subtype))
    return kind, next(usable, soundfile.default_subtype(kind))


def _read(source: SoundFile, path: Path) -> Iterator[Audio]:
    """(channels, frames) blocks to the real end, whatever length the header claims."""
    import soundfile

    done = 0
    while True:
        try:
            block = source.read(BLOCK, dtype="float32", always_2d=True).T
        except soundfile.SoundFileError as error:
            raise ValueError(f"{path}: damaged after frame {done}: {_reason(error)}") from None
        if not block.size:
            return
        check_sound(block, str(path), done)
        done += block.shape[1]
        yield block


def _processed(stream: Stream, blocks: Iterator[Audio], tail: bool) -> Iterator[Audio]:
    """The output in blocks, lined up with the input."""
    layout = Layout(2, False, stream.layout.channels)
    stream.start_whole()
    if stream.needs_whole_signal:
        whole = np.hstack([layout.empty(0), *blocks])
        yield stream.render(whole, layout, BUFFER_SIZE, tail)
        return
    skip = stream.latency
    for block in blocks:
        yield stream.feed(block, layout, BUFFER_SIZE)[:, skip:]
        skip = max(0, skip - block.shape[1])
    silence = np.zeros((layout.channels, stream.latency), np.float32)
    yield stream.feed(silence, layout, BUFFER_SIZE)[:, skip:]
    if tail:
        yield from stream.ring_out()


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
    import soundfile

    chain = Chain([with_own_plugins(processor)])
    source, target = Path(source), Path(target)
    frames, peak, clipped = 0, 0.0, 0
    with _open_source(source) as reader:
        kind, subtype = _choose_format(target, reader.subtype)
        rate, channels = reader.samplerate, reader.channels
        try:
            layout = find_layout((channels, 0), "channels_first", None)
            stream = Stream(chain, check_sample_rate(rate), layout)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
        try:
            with (
                replacing(target, overwrite) as partial,
                soundfile.SoundFile(
                    os.fsencode(partial), "w", rate, channels, subtype, format=kind
                ) as writer,
            ):
                for out in _processed(stream, _read(reader, source), tail):
                    for start in range(0, out.shape[1], BLOCK):
                        block = out[:, start : start + BLOCK]
                        loudest = float(max(block.max(), -block.min()))
                        if loudest > 1 and subtype not in FLOATS:
                            clipped += int(np.count_nonzero(np.abs(block) > 1))
                            block = np.clip(block, -1, 1)
                        writer.write(block.T)
                        frames, peak = frames + block.shape[1], max(peak, loudest)
                if not frames and kind in ("FLAC", "MP3"):
                    raise ValueError(f"{target}: there is no audio, and {kind} cannot be empty")
                reader.close()  # Windows cannot replace a file that is open
        except soundfile.SoundFileError as error:
            raise OSError(
                f"{target}: cannot write {channels} channel(s) at {rate} Hz as {kind}: "
                f"{_reason(error)}"
            ) from None
    if stream.tail_was_cut:
        warnings.warn(
            f"{target}: the sound had not died away {LONGEST_TAIL_SECONDS} s after the end, and is "
            "cut there; --no-tail or tail=False leaves the tail out",
            stacklevel=2,
        )
    if clipped:
        warnings.warn(
            f"{target}: {clipped} samples were clipped; "
            f"lower the level by {np.ceil(200 * np.log10(peak)) / 10:g} dB",
            stacklevel=2,
        )
    return FileResult(
        path=target,
        sample_rate=rate,
        channels=channels,
        frames=frames,
        peak=peak,
        clipped_samples=clipped,
    )
