"""The last resort for reading: an ffmpeg process."""

import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._audio import Audio
from .source import Decoded
from .wav_stream import read_stream

# A playlist in disguise must not make it open anything but files.
INPUT = ("-v", "error", "-protocol_whitelist", "file", "-i")


def _depth(url: str) -> str:
    """The subtype that would hold a lossless source. Anything else is "LOSSY"."""
    try:
        command = ["ffprobe", "-select_streams", "a:0", "-show_streams", "-of", "json", *INPUT, url]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, check=True)
        stream = json.loads(done.stdout)["streams"][0]
    except (OSError, subprocess.CalledProcessError, ValueError, LookupError):
        return "LOSSY"
    bits = int(stream.get("bits_per_raw_sample") or stream.get("bits_per_sample") or 0)
    if stream.get("codec_name", "").startswith("pcm_f"):
        return "FLOAT"
    return "PCM_32" if bits > 24 else "PCM_24" if bits > 16 else "PCM_16" if bits else "LOSSY"


@contextmanager
def decode(path: Path, strict: bool) -> Iterator[Decoded]:
    """If `strict`, a short packet is an error. A file that states no size ends with one."""
    url = f"file:{path.absolute()}"
    command = [
        "ffmpeg",
        *(["-xerror"] if strict else []),
        *INPUT,
        url,
        "-map",
        "0:a:0",
        "-c:a",
        "pcm_f32le",
        "-f",
        "wav",
        "-",
    ]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log
        ) as process,
    ):

        def complaint() -> str:
            log.seek(0)
            first = log.readline().decode(errors="replace").strip()
            return re.sub(r"^\[.*?\] ", "", first).removeprefix(f"{url}: ") or "it stopped early"

        def checked(blocks: Iterator[Audio]) -> Iterator[Audio]:
            yield from blocks
            # Some containers report an early end, and still exit with 0.
            if process.wait() or re.search("premature|partial file|truncat", complaint(), re.I):
                raise ValueError(f"damaged or cut short (ffmpeg: {complaint()})")

        assert process.stdout is not None
        try:
            if not process.stdout.peek(1):  # type: ignore[attr-defined]
                process.wait()
                raise ValueError(f"cannot be read as audio (ffmpeg: {complaint()})")
            decoded = read_stream(process.stdout)
            yield Decoded(
                decoded.rate, decoded.channels, _depth(url), checked(decoded.blocks), more_tags=True
            )
        finally:
            process.kill()
