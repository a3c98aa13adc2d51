"""ID3 tags, which MP3 files begin with, and which WAV and AIFF files can hold in a chunk."""

import io
import re
from typing import IO, Any

from mutagen import id3

from .tags import Tags, is_current

# The text frames that have a Vorbis comment of the same meaning.
NAMES = {
    "TIT2": "title", "TPE1": "artist", "TALB": "album", "TDRC": "date", "TCON": "genre",
    "TRCK": "tracknumber", "TCOP": "copyright", "TPE2": "albumartist", "TPOS": "discnumber",
    "TCOM": "composer", "TBPM": "bpm", "TKEY": "key", "TSRC": "isrc", "TPUB": "organization",
    "TPE3": "conductor", "TPE4": "remixer", "TIT1": "grouping", "TIT3": "subtitle",
    "TCMP": "compilation", "TEXT": "lyricist", "TLAN": "language", "TMOO": "mood", "TMED": "media",
    "TSOP": "artistsort", "TSOA": "albumsort", "TSOT": "titlesort", "TDOR": "originaldate",
    "TDRL": "releasedate", "TENC": "encodedby", "TSO2": "albumartistsort", "TSOC": "composersort",
}  # fmt: skip
FRAME_IDS = {name: frame_id for frame_id, name in NAMES.items()}
# These give the old audio's length, encoder, loudness, type, or places to seek to.
STALE_FRAMES = ("TLEN", "TSSE", "TDEN", "RVA2", "TFLT", "MLLT", "ASPI", "SEEK")
# The frames for dates in ID3v2.4 and v2.3. mutagen reads only the numbers in them.
DATE_FRAMES = {
    "TDRC": "date", "TYER": "date", "TDOR": "originaldate", "TORY": "originaldate",
    "TDRL": "releasedate", "TRDA": "recordingdates",
}  # fmt: skip
# The only form of date that those frames allow, such as 1999, 1999-03-12 or 1999-03-12T20:15.
TIMESTAMP = re.compile(r"\d{4}(-\d\d(-\d\d(T\d\d(:\d\d){0,2})?)?)?", re.ASCII)
# The frame classes with which mutagen leaves the text of dates as it is.
FRAMES_WITH_PLAIN_DATES = {
    **id3.Frames,
    **id3.Frames_2_2,
    **{key: type(key, (id3.TextFrame,), {}) for key in ("TDRC", "TDOR", "TDRL")},
}
UTF8 = id3.Encoding.UTF8


def _fits_its_frame(name: str, values: list[str]) -> bool:
    """Whether the usual frame for a tag would give this text back unchanged.

    It would turn the date "12 March 1999" into the year 12, and the genre "17" into "Rock".
    """
    if name in DATE_FRAMES.values():
        return all(map(TIMESTAMP.fullmatch, values))
    return name != "genre" or id3.TCON(encoding=UTF8, text=values).genres == values


def _text_frame(name: str, values: list[str]) -> Any:
    """Return the frame for a tag: its usual one if that is safe, or else free text (TXXX)."""
    if name in FRAME_IDS and _fits_its_frame(name, values):
        return id3.Frames[FRAME_IDS[name]](encoding=UTF8, text=values)
    if name == "comment":
        return id3.COMM(encoding=UTF8, lang="eng", text=values)
    if name == "lyrics":
        return id3.USLT(encoding=UTF8, lang="eng", text="\n".join(values))
    return id3.TXXX(encoding=UTF8, desc=name, text=values)


def tag_name(frame: Any) -> str | None:
    """Return the name of the text tag that a frame becomes, or None if it becomes none."""
    if frame.FrameID in ("COMM", "TXXX"):
        return str(frame.desc).lower() or "comment"
    return "lyrics" if frame.FrameID == "USLT" else NAMES.get(frame.FrameID)


def _load(file: IO[bytes]) -> Any:
    """Read a file's tag as ID3v2.4, with the dates that are not timestamps moved to free text."""
    file.seek(0)
    found = id3.ID3(file, known_frames=FRAMES_WITH_PLAIN_DATES, translate=False)
    for key, name in DATE_FRAMES.items():
        values = list(found[key].text) if key in found else []
        if any(values) and (key == "TRDA" or not _fits_its_frame(name, values)):
            del found[key]
            found.add(id3.TXXX(encoding=UTF8, desc=name, text=values))
    found.update_to_v24()
    return found


def read_id3(tags: Tags, file: IO[bytes]) -> None:
    """Add a file's ID3 frames to the tags, and the text and pictures that are in them."""
    found, seen = _load(file), set()
    for frame in found.values():
        if frame.FrameID in STALE_FRAMES or not is_current(getattr(frame, "desc", "")):
            continue
        tags.frames.append(frame)
        if frame.FrameID == "APIC":
            tags.add_picture(frame.data, frame.mime, int(frame.type), frame.desc)
        elif name := tag_name(frame):
            texts = [frame.text] if frame.FrameID == "USLT" else frame.text
            # Several frames can have one name, such as comments in two languages.
            earlier = tags.text[name] if name in seen else []
            tags.add(name, earlier + [text for text in texts if str(text) not in earlier])
            seen.add(name)
    unknown = (data[:4].decode("latin-1") for data in found.unknown_frames)
    tags.left_behind += [f"the ID3 frame {name!r}" for name in unknown]


def make_id3(tags: Tags) -> Any:
    """Return an ID3 tag with the source's own frames, and new frames for everything else."""
    tag, in_frames = id3.ID3(), set(map(tag_name, tags.frames))
    for frame in tags.frames:
        tag.add(frame)
    for name, values in tags.text.items():
        if name not in in_frames:
            tag.add(_text_frame(name, values))
    if not tag.getall("APIC"):
        for picture in tags.pictures:
            description = picture.desc
            while f"APIC:{description}" in tag:  # no two pictures may have the same description
                description += " "
            tag.add(id3.APIC(UTF8, picture.mime, picture.type, description, picture.data))
    return tag


def pack_id3(tags: Tags) -> bytes:
    """Return the body of an ID3 chunk. Its size is even, so that it needs no pad byte."""
    body = io.BytesIO()
    make_id3(tags).save(body, padding=lambda _: 0)
    if len(body.getvalue()) % 2:
        body = io.BytesIO()
        make_id3(tags).save(body, padding=lambda _: 1)
    return body.getvalue()
