"""Audio in: by libsndfile, else by pedalboard.io, else by ffmpeg. Always to the real end."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import soundfile

from .._audio import Audio, to_float32
from .._messages import require_file, warn
from . import ffmpeg, formats, headers
from .source import BLOCK, Decoded, reason_for
from .wav_stream import read_stream

# A block passes the GIL between threads several times, and a larger one would leave the cache.
READ_SAMPLES = 2**19
UNKNOWN_LENGTH = 2**63 - 1
# pedalboard.io pads these with silence if they are cut, or finds no audio in them.
NOT_FOR_PEDALBOARD = ("Ogg", "WAV", "AIFF", "CAF")


class Refused(Exception):
    """This decoder cannot read the file, but another might."""


class Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after each read: an MP3 drops out, and a piped FLAC fails."""
        return False


def _blocks(file: Sequential) -> Iterator[Audio]:
    done, frames = 0, READ_SAMPLES // file.channels
    order = formats.FROM_OGG_ORDER.get(file.channels) if file.format == "OGG" else None
    while done < file.frames:  # what follows may be a tag, on which the FLAC decoder fails
        frames = min(frames, file.frames - done)
        try:
            # libsndfile's own conversion to float is several times slower than NumPy's.
            block = file.read(frames, "int16" if file.subtype == "PCM_16" else "float32", True)
        except soundfile.SoundFileError as error:
            raise ValueError(
                f"damaged or cut short after frame {done}: {reason_for(error)}"
            ) from None
        if not len(block):
            break
        done += len(block)
        yield to_float32(block if order is None else block.take(order, axis=1))
    if done < file.frames != UNKNOWN_LENGTH:
        raise ValueError(f"cut short: it has {done:,} of the {file.frames:,} frames it promises")
    file.close()  # Windows cannot replace a file that is open


@contextmanager
def _uncounted(path: Path, mp3: headers.Mp3) -> Iterator[int]:
    """A pipe with an MP3's frames in it.

    From a file with no true count, libsndfile guesses the length by the first frame's bit rate and
    stops there, which can lose most of it. From a pipe it reads everything.
    """
    failures: list[OSError] = []
    outlet, inlet = os.pipe()

    def feed() -> None:
        try:
            with suppress(BrokenPipeError), os.fdopen(inlet, "wb") as pipe, path.open("rb") as file:
                file.seek(mp3.start)
                if mp3.xing is not None:
                    pipe.write(file.read(mp3.xing + 4 - mp3.start)[:-4] + bytes(4))
                shutil.copyfileobj(file, pipe)
        except OSError as error:
            failures.append(error)

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        yield outlet
    finally:
        os.close(outlet)
        feeder.join()
    if failures:
        raise failures[0]


def _by_libsndfile(path: Path, kind: str | None, stack: ExitStack) -> Decoded:
    mp3 = headers.inspect_mp3(path) if kind == "MP3" else None
    where: bytes | int = os.fsencode(path)
    # libsndfile closes a descriptor even if it fails, so it gets one of its own.
    if mp3 and not mp3.counted:
        where = os.dup(stack.enter_context(_uncounted(path, mp3)))
    elif not (mp3 and path.suffix.lower() == ".mp3"):  # only a padded MP3 needs its name
        where = os.dup(stack.enter_context(path.open("rb")).fileno())
    try:
        file = stack.enter_context(Sequential(where))
    except soundfile.SoundFileError as error:
        raise Refused(reason_for(error)) from None
    log = file.extra_info
    headers.check_sizes(log)
    if kind == "WAV" and file.subtype.startswith("MPEG"):
        raise Refused("it holds MP3")  # whose length libsndfile would guess
    if kind == "WAV" and headers.is_unfinished_wav(path):
        warn(f"{path}: its header counts only {file.frames:,} frames; all that follow are read too")
        return read_stream(stack.enter_context(path.open("rb")), to_the_end=True)
    frames = None if file.frames == UNKNOWN_LENGTH else file.frames
    return Decoded(
        file.samplerate,
        file.channels,
        file.subtype,
        _blocks(file),
        frames,
        file.format,
        file.copy_metadata(),
        # The log names each chunk of a WAV, unless there are so many that it fills up.
        more_tags=kind != "WAV" or "id3" in log.lower() or len(log) > 2000,
    )


def _by_pedalboard(path: Path, stack: ExitStack) -> Decoded:
    from pedalboard.io import AudioFile

    try:
        file = stack.enter_context(AudioFile(stack.enter_context(path.open("rb"))))
    except (ValueError, RuntimeError) as error:
        raise Refused(str(error)) from None
    if not (file.frames and file.num_channels):
        raise Refused("no audio")

    def blocks() -> Iterator[Audio]:
        try:
            while (block := file.read(BLOCK)).size:
                yield block.T
        except RuntimeError as error:
            raise ValueError(f"damaged: {error}") from None

    depths = {"int8": "PCM_S8", "int16": "PCM_16", "int24": "PCM_24", "int32": "PCM_32"}
    subtype = depths.get(file.file_dtype, "LOSSY")
    return Decoded(int(file.samplerate), file.num_channels, subtype, blocks(), more_tags=True)


def _decode(path: Path, stack: ExitStack) -> Decoded:
    kind = headers.sniff(path)
    if kind is None and path.suffix.lower() == ".mp3":
        kind = "MP3"  # it may begin with padding
    if kind == "MIDI":
        raise ValueError("this is MIDI, not audio: `wgplug render` plays it on an instrument")
    if not path.stat().st_size:
        raise ValueError("cannot be read as audio: the file is empty")
    if kind in ("FLAC", "MP3"):  # a FLAC too may begin with ID3
        headers.check_flac(path)
    unsized = kind == "CAF" and headers.is_unsized_caf(path)
    try:
        if kind == "Ogg" and headers.inspect_ogg(path):
            raise Refused("it has several streams")  # of which libsndfile would read the first
        return _by_libsndfile(path, kind, stack)
    except Refused as refusal:
        reason = refusal
    if kind not in NOT_FOR_PEDALBOARD:
        with suppress(Refused):
            return _by_pedalboard(path, stack)
    if shutil.which("ffmpeg"):
        return stack.enter_context(ffmpeg.decode(path, strict=not unsized))
    if kind is None:
        raise ValueError("cannot be read as audio; if it is a rare format, install ffmpeg")
    detail = f" ({reason})" if kind in NOT_FOR_PEDALBOARD else ""
    raise ValueError(f"cannot read this {kind} file{detail}; install ffmpeg, and it will be tried")


@contextmanager
def open_audio(path: Path, salvage: bool = False) -> Iterator[Decoded]:
    """A ValueError from here, or from the blocks, leaves naming the file to the caller."""
    require_file(path)
    with ExitStack() as stack:
        yield _decode(path, stack)
