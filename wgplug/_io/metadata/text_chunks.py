"""Tags in text chunks: WAV's `LIST`/`INFO`, AIFF's `NAME` and its kin, and CAF's `info`.

libsndfile can read and write these too, but it loses accents, and long text spoils its files.
"""

import io
import struct
from dataclasses import replace

from . import chunks, legacy_text
from .chunks import Chunk, Family
from .tags import SOX_COMMENT, Tags, is_current

# The fields of WAV's INFO list that we write, because most programs show them.
COMMON_INFO = {
    b"INAM": "title", b"IART": "artist", b"IPRD": "album", b"ICRD": "date", b"ICMT": "comment",
    b"IGNR": "genre", b"ITRK": "tracknumber", b"ICOP": "copyright",
}  # fmt: skip
# All the fields that have a name. Any other goes by its four letters.
INFO_NAMES = COMMON_INFO | {
    b"IPRT": "tracknumber", b"ISFT": "software", b"IENG": "engineer", b"ITCH": "encoded_by",
    b"ISBJ": "subject", b"IKEY": "keywords", b"ISRC": "source", b"IMED": "media",
    b"ILNG": "language", b"IMUS": "composer", b"ISMP": "timecode",
}  # fmt: skip
AIFF_NAMES = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
# Apple's keys for CAF, where they differ from Vorbis comments.
CAF_NAMES = {
    "comments": "comment", "track number": "tracknumber", "track": "tracknumber", "year": "date",
    "recorded date": "date", "tempo": "bpm", "key signature": "key",
}  # fmt: skip
# libsndfile stops reading an INFO list at a field of about 2 kB, and refuses a whole AIFF file for
# a text chunk of about 8 kB. Longer text goes into ID3, which has no such limit.
LONGEST_INFO, LONGEST_AIFF_TEXT = 2040, 8180
# Each comment in AIFF's COMT chunk begins with a time, a marker and the length of its text.
COMMENT_HEADER = struct.Struct(">6xH")


def is_text(chunk: Chunk, family: Family | None) -> bool:
    """Whether all that a chunk holds is read as tags, so that other formats can take it."""
    if family is chunks.AIFF:
        return chunk.name in AIFF_NAMES or chunk.name == b"COMT"
    if family is chunks.CAF:
        return chunk.name == b"info"
    return chunk.name == b"CSET" or (chunk.name == b"LIST" and chunk.body.startswith(b"INFO"))


def _info_fields(chunk: Chunk, family: Family) -> list[Chunk]:
    """Return the fields of an INFO list, which have the form of chunks."""
    form = chunks.WAV if family is chunks.W64 else family
    # The added byte is for programs that count a last pad byte and do not write it.
    return chunks.read_chunks(io.BytesIO(chunk.body + b"\0"), form, offset=4)


def _info_chunk(fields: list[Chunk]) -> Chunk:
    """Return the INFO list that has these fields."""
    return Chunk(b"LIST", b"INFO" + b"".join(map(chunks.WAV.pack, fields)))


def _caf_pairs(chunk: Chunk) -> list[tuple[bytes, bytes]]:
    """Return the keys and values in an `info` chunk."""
    strings = chunk.body[4:].split(b"\0")
    return [(key, value) for key, value in zip(strings[::2], strings[1::2], strict=False) if key]


def _caf_chunk(pairs: list[tuple[bytes, bytes]]) -> Chunk:
    """Return the `info` chunk that has these keys and values."""
    return Chunk(b"info", len(pairs).to_bytes(4) + b"".join(b"%s\0%s\0" % pair for pair in pairs))


def _aiff_comments(chunk: Chunk) -> list[bytes]:
    """Return the texts in a COMT chunk."""
    texts, offset = [], 2
    while offset + COMMENT_HEADER.size <= len(chunk.body):
        (size,) = COMMENT_HEADER.unpack_from(chunk.body, offset)
        offset += COMMENT_HEADER.size
        texts.append(chunk.body[offset : offset + size])
        offset += size + size % 2
    return texts


def _named_texts(chunk: Chunk, family: Family) -> list[tuple[str, bytes]]:
    """Return the tags in a text chunk, with their values still encoded."""
    if chunk.name == b"LIST":
        return [(INFO_NAMES.get(f.name, f.label), f.body) for f in _info_fields(chunk, family)]
    if chunk.name == b"info":
        pairs = [(legacy_text.decode(key).lower(), value) for key, value in _caf_pairs(chunk)]
        return [(CAF_NAMES.get(key, key), value) for key, value in pairs]
    if chunk.name == b"COMT":
        return [("comment", text) for text in _aiff_comments(chunk) if text != SOX_COMMENT.encode()]
    return [(AIFF_NAMES[chunk.name], chunk.body)] if chunk.name in AIFF_NAMES else []


def read_text(found: list[Chunk], family: Family) -> dict[str, list[str]]:
    """Return the tags in a file's text chunks."""
    stated = legacy_text.encoding_of(int.from_bytes(chunks.body_of(found, b"CSET")[:2], "little"))
    guesses = [legacy_text.WINDOWS, *([legacy_text.MAC] if family is chunks.AIFF else [])]
    text: dict[str, list[str]] = {}
    for chunk in found:
        for name, data in _named_texts(chunk, family) if is_text(chunk, family) else ():
            value = legacy_text.decode(data.partition(b"\0")[0], stated, guesses)
            if value and value not in text.get(name, ()):
                text.setdefault(name, []).append(value)
    return text


def copy_text(chunk: Chunk, family: Family) -> Chunk | None:
    """Return a text chunk for a target of its own family, or None if it should have none.

    The text keeps its bytes, so it is right in any code page. Only the stale tags are taken out.
    """
    if family is chunks.AIFF:
        texts = _aiff_comments(chunk) if chunk.name == b"COMT" else [chunk.body]
        return chunk if all(len(text) <= LONGEST_AIFF_TEXT for text in texts) else None
    if chunk.name == b"LIST":
        fields = [field for field in _info_fields(chunk, family) if field.name != b"ISFT"]
        return replace(chunk, body=_info_chunk(fields).body) if fields else None
    if chunk.name == b"info":
        pairs = [p for p in _caf_pairs(chunk) if is_current(p[0].decode("latin-1"))]
        return replace(chunk, body=_caf_chunk(pairs).body) if pairs else None
    return chunk


def pack_text(tags: Tags, family: Family) -> tuple[list[Chunk], bool]:
    """Return new text chunks in UTF-8, and whether they are enough without an ID3 chunk."""
    text = {name: "; ".join(values).encode() for name, values in tags.text.items() if any(values)}
    if family is chunks.CAF:
        pairs = [(name.encode(), value.replace(b"\0", b" ")) for name, value in text.items()]
        return [_caf_chunk(pairs)] if pairs else [], True
    if family is chunks.AIFF:
        named = [Chunk(key, text[name]) for key, name in AIFF_NAMES.items() if name in text]
        return [chunk for chunk in named if len(chunk.body) <= LONGEST_AIFF_TEXT], not text
    fields = [Chunk(key, text[name] + b"\0") for key, name in COMMON_INFO.items() if name in text]
    # Some programs know only INFO, so long text is there too, where it hides no other field.
    fields.sort(key=lambda field: len(field.body) > LONGEST_INFO)
    enough = len(fields) == len(text) and all(len(f.body) <= LONGEST_INFO for f in fields)
    return [_info_chunk(fields)] if fields else [], enough
