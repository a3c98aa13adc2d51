"""Audio out: normalised, clipped and dithered, into a file that appears whole."""

import math
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._atomic import replacing
from .._audio import Audio
from .._messages import warn
from .._options import FileResult, Options
from . import formats, wav_stream
from .sinks import FileSink, write_pipe
from .source import BLOCK, Decoded
from .tags import Tags


def _normalised(
    blocks: Iterable[Audio], channels: int, peak_db: float, folder: Path | None
) -> Iterator[Audio]:
    """The peak is known only at the end, so the audio waits on disk."""
    with tempfile.TemporaryFile(dir=folder) as spool:
        peak = 0.0
        for block in blocks:
            peak = max(peak, _native.engine.measure(block)[0])
            spool.write(block.tobytes())
        spool.seek(0)
        gain = 10 ** (peak_db / 20) / peak if peak else 1.0
        while data := spool.read(4 * channels * BLOCK):
            scaled = np.frombuffer(data, np.float32).astype(float) * gain
            yield scaled.astype(np.float32).reshape(-1, channels)


@dataclass
class _Finisher:
    """Turns floats into what a subtype takes, and keeps count."""

    subtype: str
    dither: bool
    samples: int = 0
    peak: float = 0.0
    clipped: int = 0

    def __call__(self, block: Audio) -> NDArray[Any]:
        peak, over = _native.engine.measure(block)
        if not math.isfinite(peak):
            raise ValueError("the chain's output overflowed: it has far too much gain")
        position, self.peak = self.samples, max(self.peak, peak)
        self.samples += block.size
        if self.subtype in formats.FLOATS:
            return block
        self.clipped += over
        if self.subtype not in formats.BITS:
            return np.clip(block, -1, 1) if over else block
        dither = self.dither and self.subtype.startswith("PCM")
        return _native.engine.quantize(block, formats.BITS[self.subtype], dither, position)


def write(
    audio: Decoded, tags: Tags, target: Path | None, options: Options, irreplaceable: bool = False
) -> FileResult:
    """With no target, a WAV stream goes to the standard output."""
    container, subtype = formats.choose(
        target.suffix if target else "wav", audio.subtype, options.bit_depth
    )
    if container == "WAV" and audio.container in ("WAVEX", "RF64") and audio.channels > 2:
        container = "WAVEX"
    if target is None and subtype not in wav_stream.ENCODINGS:
        subtype = "PCM_16"
    blocks: Iterator[Audio] = (np.ascontiguousarray(block) for block in audio.blocks if block.size)
    if options.peak_db is not None:
        blocks = _normalised(blocks, audio.channels, options.peak_db, target and target.parent)
    finish = _Finisher(subtype, options.dither)
    if target is None:
        write_pipe(map(finish, blocks), sys.stdout.buffer, audio.rate, audio.channels, subtype)
    else:
        with replacing(target, options.overwrite, irreplaceable) as partial:
            sink = FileSink(partial, audio.rate, audio.channels, container, subtype, tags)
            sink.write(map(finish, blocks), audio.frames or 0)
    if finish.clipped:
        warn(
            f"{target or 'standard output'}: {finish.clipped} samples were clipped; "
            f"lower the level by {math.ceil(200 * math.log10(finish.peak)) / 10:g} dB"
        )
    return FileResult(
        path=target or Path("-"),
        sample_rate=audio.rate,
        channels=audio.channels,
        frames=finish.samples // audio.channels,
        peak=finish.peak,
        clipped_samples=finish.clipped,
    )
