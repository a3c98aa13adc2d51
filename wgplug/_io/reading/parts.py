"""The parts of a file, and ways to hand one part to a decoder.

Most files have one part. Files that were joined end to end have one for each original, and a
decoder that is given all of them often stops after the first without a word.
"""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

# A part is copied this many bytes at a time, so that memory does not grow with the file.
COPY_BYTES = 2**18


@dataclass
class Part:
    """One stream of audio, with one sample rate and one number of channels."""

    kind: str | None  # a key of headers.SIGNATURES
    pieces: list[range | bytes]  # ranges of the file's bytes, and bytes that correct them
    least_frames: int = 0  # a decoder that gives fewer has stopped early
    is_counted: bool = False  # least_frames is to be trusted over the length in the header
    through_pipe: bool = False  # libsndfile must not see the size, or it guesses the length
    has_xing: bool = False  # it begins with the header that counts an MP3's frames
    subtype: str | None = None  # the true encoding, where a corrected header names another
    vorbis_order: bool = False  # the channels are in the order of the Vorbis specification
    prefers_ffmpeg: bool = False  # libsndfile may read only some of it
    is_unfinished_wav: bool = False  # the audio goes on past the size in its header
    is_unsized: bool = False  # it states no length, so a short last packet is no proof of a cut


@dataclass
class Survey:
    """What a file's own bytes say about it, before anything is decoded."""

    parts: list[Part] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each becomes a warning
    damage: list[str] = field(default_factory=list)  # the first becomes an error, unless salvaging

    def cut_short(self, found: int, promised: int, unit: str = "bytes") -> None:
        """Record that there is less audio than a header promises."""
        self.damage.append(f"cut short: it has {found:,} of the {promised:,} {unit} it promises")


def corrected(pieces: list[range | bytes], at: int, new: bytes) -> list[range | bytes]:
    """Return the pieces with `new` in place of the file's bytes at `at`."""
    result: list[range | bytes] = []
    for piece in pieces:
        if isinstance(piece, range) and at in piece:
            result += [range(piece.start, at), new, range(at + len(new), piece.stop)]
        else:
            result.append(piece)
    return result


def _copy(path: Path, part: Part, target: IO[bytes]) -> None:
    with path.open("rb") as file:
        for piece in part.pieces:
            if isinstance(piece, bytes):
                target.write(piece)
                continue
            file.seek(piece.start)
            for at in piece[::COPY_BYTES]:
                target.write(file.read(min(COPY_BYTES, piece.stop - at)))


@contextmanager
def as_file(path: Path, part: Part) -> Iterator[Path]:
    """Give a file that holds only this part: the original if it does, or a temporary copy."""
    if part.pieces == [range(path.stat().st_size)]:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="wgplug-") as folder:
        copy = Path(folder, f"part{path.suffix}")
        with copy.open("wb") as target:
            _copy(path, part, target)
        yield copy


@contextmanager
def as_pipe(path: Path, part: Part) -> Iterator[int]:
    """Give the descriptor of a pipe, which a thread fills with this part."""
    failures: list[OSError] = []
    outlet, inlet = os.pipe()

    def feed() -> None:
        try:
            with suppress(BrokenPipeError), os.fdopen(inlet, "wb") as pipe:
                _copy(path, part, pipe)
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
