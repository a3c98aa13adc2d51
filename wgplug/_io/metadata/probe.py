"""Asking ffprobe for the speaker layout and tags of formats that only ffmpeg reads."""

import functools
import json
import re
import subprocess
from pathlib import Path

from .speakers import Kind, Speakers, from_names

# ffprobe lists these among the tags, but they describe the container.
NOT_TAGS = re.compile(r"duration|handler_name|vendor_id|creation_time|bps|number_of_|_statistics")
# Its names for tags, where they differ from Vorbis comments.
TAG_NAMES = {
    "track": "tracknumber", "part_number": "tracknumber", "disc": "discnumber",
    "album_artist": "albumartist",
}  # fmt: skip


def _ffprobe(*arguments: str) -> str:
    """Run ffprobe and return what it prints."""
    command = ["ffprobe", "-v", "error", *arguments]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, check=True)
    return done.stdout.decode(errors="replace")


@functools.cache
def _named_layouts() -> dict[str, str]:
    """Return the speakers in each layout that this version of ffmpeg has a name for."""
    return dict(re.findall(r"^(\S+) +([A-Z\d+]+) *\r?$", _ffprobe("-layouts"), re.M))


def _speakers(layout: str, channels: int) -> Speakers:
    """Read a layout such as "5.1(side)", "3 channels (FL+FR+TC)" or "ambisonic 1"."""
    if layout.startswith("ambisonic"):
        return Speakers(Kind.AMBIX)
    spelled = re.fullmatch(r"\d+ channels \((.*)\)", layout)
    names = spelled[1] if spelled else _named_layouts().get(layout)
    if names is None or len(names.split("+")) != channels:
        return Speakers()
    return from_names(names.split("+"))


def probe(path: Path, channels: int) -> tuple[Speakers, dict[str, str]]:
    """Return the layout and the text tags of a file's first audio stream, if ffprobe finds them."""
    entries = "stream=channel_layout:stream_tags:format_tags"
    try:
        answer = _ffprobe(
            *("-select_streams", "a:0", "-show_entries", entries, "-of", "json"),
            # A playlist in disguise must not make it open anything but files.
            *("-protocol_whitelist", "file", "-i", f"file:{path.absolute()}"),
        )
        found = json.loads(answer)
        stream = found["streams"][0]
        speakers = _speakers(stream.get("channel_layout", ""), channels)
    except (OSError, subprocess.CalledProcessError, ValueError, LookupError):
        return Speakers(), {}
    tags = stream.get("tags", {}) | found.get("format", {}).get("tags", {})
    return speakers, {
        TAG_NAMES.get(name.lower(), name): value
        for name, value in tags.items()
        if not NOT_TAGS.match(name.lower()) and (name, value) != ("language", "und")
    }
