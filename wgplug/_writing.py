"""Audio files out."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._atomic import replacing
from ._audio import Audio
from ._names import hint, warn
from ._reading import reason_for

LONGEST_WRITE = 32768  # frames; one long Ogg write crashes libsndfile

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
    """What was written. `peak` is from before any clipping, with full scale at 1."""

    path: Path
    sample_rate: int
    channels: int
    frames: int
    peak: float
    clipped_samples: int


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


def write(
    blocks: Iterable[Audio], target: Path, rate: int, channels: int, depth: str, overwrite: bool
) -> FileResult:
    """Write (channels, frames) blocks, at the subtype `depth` or the nearest the format has."""
    import soundfile

    kind, subtype = _choose_format(target, depth)
    frames, peak, clipped = 0, 0.0, 0
    try:
        with (
            replacing(target, overwrite) as partial,
            soundfile.SoundFile(
                os.fsencode(partial), "w", rate, channels, subtype, format=kind
            ) as writer,
        ):
            for out in blocks:
                for start in range(0, out.shape[1], LONGEST_WRITE):
                    block = out[:, start : start + LONGEST_WRITE]
                    loudest = float(max(block.max(), -block.min()))
                    if loudest > 1 and subtype not in FLOATS:
                        clipped += int(np.count_nonzero(np.abs(block) > 1))
                        block = np.clip(block, -1, 1)
                    writer.write(block.T)
                    frames, peak = frames + block.shape[1], max(peak, loudest)
            if not frames and kind in ("FLAC", "MP3"):
                raise ValueError(f"{target}: there is no audio, and {kind} cannot be empty")
    except soundfile.SoundFileError as error:
        raise OSError(
            f"{target}: cannot write {channels} channel(s) at {rate} Hz as {kind}: "
            f"{reason_for(error)}"
        ) from None
    if clipped:
        warn(
            f"{target}: {clipped} samples were clipped; "
            f"lower the level by {np.ceil(200 * np.log10(peak)) / 10:g} dB"
        )
    return FileResult(
        path=target,
        sample_rate=rate,
        channels=channels,
        frames=frames,
        peak=peak,
        clipped_samples=clipped,
    )
