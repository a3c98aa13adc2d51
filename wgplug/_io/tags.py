"""Tags, carried from one format's kind to another's. They go by their Vorbis comment names."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mutagen
from mutagen import aiff, apev2, asf, flac, id3, mp3, mp4, oggopus, oggvorbis, wave

from .._messages import warn
from .source import Decoded

# What libsndfile writes into the text chunks of WAV, AIFF and CAF.
BASIC = ("title", "artist", "album", "date", "comment", "genre", "tracknumber", "copyright")
ID3_NAMES = {
    "TIT2": "title", "TPE1": "artist", "TALB": "album", "TDRC": "date", "TCON": "genre",
    "TRCK": "tracknumber", "TCOP": "copyright", "TPE2": "albumartist", "TPOS": "discnumber",
    "TCOM": "composer", "TBPM": "bpm", "TKEY": "key", "TSRC": "isrc", "TPUB": "organization",
    "TPE3": "conductor", "TPE4": "remixer", "TIT1": "grouping", "TIT3": "subtitle",
    "TCMP": "compilation", "TEXT": "lyricist", "TLAN": "language", "TMOO": "mood", "TMED": "media",
    "TSOP": "artistsort", "TSOA": "albumsort", "TSOT": "titlesort", "TDOR": "originaldate",
}  # fmt: skip
MP4_NAMES = {
    "©nam": "title", "©ART": "artist", "©alb": "album", "©day": "date", "©gen": "genre",
    "trkn": "tracknumber", "cprt": "copyright", "aART": "albumartist", "disk": "discnumber",
    "©wrt": "composer", "tmpo": "bpm", "©cmt": "comment", "©lyr": "lyrics", "©grp": "grouping",
    "cpil": "compilation", "soar": "artistsort", "soal": "albumsort", "sonm": "titlesort",
}  # fmt: skip
# APE tags and WMA's, where they differ from Vorbis comments.
OTHER_NAMES = {"track": "tracknumber", "year": "date", "author": "artist", "albumtitle": "album"}
ID3_FILES = {"MP3": mp3.MP3, "AIFF": aiff.AIFF, "WAV": wave.WAVE, "WAVEX": wave.WAVE}
PICTURE = "metadata_block_picture"
# These describe the audio as it was.
STALE = ("replaygain", "r128_", "encoder", "software", "itunsmpb", "itunnorm")
STALE_FRAMES = ("TLEN", "TSSE", "RVA2")


@dataclass
class Tags:
    text: dict[str, list[str]] = field(default_factory=dict)
    pictures: list[Any] = field(default_factory=list)  # mutagen.flac.Picture
    frames: list[Any] = field(default_factory=list)  # ID3's, all kept if the target has ID3 too

    def add(self, name: str, values: Any) -> None:
        if not name.lower().startswith(STALE):
            self.text[name.lower()] = [str(value) for value in values]

    def add_picture(self, data: bytes, mime: str, kind: int = 3, description: str = "") -> None:
        picture = flac.Picture()
        picture.data, picture.mime, picture.type, picture.desc = data, mime, kind, description
        self.pictures.append(picture)

    def basic(self) -> dict[str, str]:
        return {name: "; ".join(self.text[name]) for name in BASIC if any(self.text.get(name, ()))}


def _take_id3(tags: Tags, found: Any) -> None:
    for frame in found.values():
        description = getattr(frame, "desc", "")
        if frame.FrameID in STALE_FRAMES or description.lower().startswith(STALE):
            continue
        tags.frames.append(frame)
        if frame.FrameID == "APIC":
            tags.add_picture(frame.data, frame.mime, int(frame.type), description)
        elif frame.FrameID == "USLT":
            tags.add("lyrics", [frame.text])
        elif frame.FrameID in ("COMM", "TXXX"):
            tags.add(description or "comment", frame.text)
        elif frame.FrameID in ID3_NAMES:
            tags.add(ID3_NAMES[frame.FrameID], frame.text)


def _take_mp4(tags: Tags, found: Any) -> None:
    for key, values in found.items():
        if key.startswith("----:"):
            tags.add(key.split(":")[-1], [value.decode(errors="replace") for value in values])
        elif key == "cpil":
            tags.add(MP4_NAMES[key], [int(values)])
        elif key in ("trkn", "disk"):
            tags.add(MP4_NAMES[key], [f"{n}/{total}" if total else n for n, total in values])
        elif key in MP4_NAMES:
            tags.add(MP4_NAMES[key], values)
    for cover in found.get("covr", ()):
        png = cover.imageformat == mp4.MP4Cover.FORMAT_PNG
        tags.add_picture(bytes(cover), "image/png" if png else "image/jpeg")


def _take_ape_or_wma(tags: Tags, found: Any) -> None:
    for key, values in found.items():
        name = key.lower().removeprefix("wm/")
        if isinstance(values, list):
            values = [value for value in values if isinstance(value, asf.ASFUnicodeAttribute)]
        if isinstance(values, list | apev2.APETextValue) and any(map(str, values)):
            tags.add(OTHER_NAMES.get(name, name), dict.fromkeys(map(str, values)))


def read_tags(path: Path | None, audio: Decoded) -> Tags:
    tags = Tags()
    for name, value in audio.tags.items():
        tags.add(name, [value])
    if path is None or not audio.more_tags:
        return tags
    try:
        with path.open("rb") as file:
            parsed = mutagen.File(fileobj=file, filename="")
        found = getattr(parsed, "tags", None)
        if isinstance(found, id3.ID3):
            _take_id3(tags, found)
        elif isinstance(found, mp4.MP4Tags):
            _take_mp4(tags, found)
        elif isinstance(found, apev2.APEv2 | asf.ASFTags):
            _take_ape_or_wma(tags, found)
        elif hasattr(found, "vendor"):  # Vorbis comments
            for name, values in found.as_dict().items():  # type: ignore[union-attr]
                tags.add(name, values)
            tags.pictures += getattr(parsed, "pictures", [])
            tags.pictures += [flac.Picture(base64.b64decode(p)) for p in tags.text.pop(PICTURE, ())]
    except (mutagen.MutagenError, ValueError) as error:
        if tags.text:  # otherwise there is no sign that it had any
            warn(f"{path}: some tags could not be read: {error}")
    return tags


def _id3_frames(tags: Tags) -> list[Any]:
    frames = [
        id3.APIC(3, p.mime, p.type, p.desc or " " * k, p.data) for k, p in enumerate(tags.pictures)
    ]
    keys = {name: key for key, name in ID3_NAMES.items()}
    for name, values in tags.text.items():
        if name in keys:
            frames.append(id3.Frames[keys[name]](encoding=3, text=values))
        elif name == "comment":
            frames.append(id3.COMM(encoding=3, lang="eng", text=values))
        elif name == "lyrics":
            frames.append(id3.USLT(encoding=3, lang="eng", text="\n".join(values)))
        else:
            frames.append(id3.TXXX(encoding=3, desc=name, text=values))
    return frames


def write_tags(path: Path, container: str, subtype: str, tags: Tags) -> None:
    """Add what libsndfile cannot to a finished file."""
    if not (tags.text or tags.pictures or tags.frames):
        return
    if container in ("FLAC", "OGG"):
        kinds = {"VORBIS": oggvorbis.OggVorbis, "OPUS": oggopus.OggOpus}
        file = kinds.get(subtype, flac.FLAC)(path)
        for name, values in tags.text.items():
            if name.isascii() and name.isprintable() and not {"=", "~"} & set(name):
                file[name] = values
        if container == "FLAC":
            for picture in tags.pictures:
                file.add_picture(picture)
        elif tags.pictures:
            file[PICTURE] = [base64.b64encode(p.write()).decode() for p in tags.pictures]
        file.save()
    elif container in ID3_FILES:
        in_chunks = container.startswith("WAV") and tags.text.keys() <= set(BASIC)
        if in_chunks and not (tags.pictures or tags.frames):
            return
        file = ID3_FILES[container](path)
        if file.tags is None:
            file.add_tags()
        for frame in tags.frames or _id3_frames(tags):
            file.tags.add(frame)
        file.save()
