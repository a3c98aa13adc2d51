"""A user's text comes out as it went in."""

import io
import struct
from pathlib import Path

import mutagen
import pytest
import soundfile
from mutagen import id3

from wav_files import RATE, add_to_aiff, chunk, chunks_of, convert, info, tones, write_wav

pytestmark = pytest.mark.usefixtures("here")


def write_flac(**tags):
    soundfile.write("in.flac", tones(1, 9001), RATE, "PCM_24")
    file = mutagen.File("in.flac")
    file.update(tags)
    file.save()


def text_of(name):
    convert(name, "out.flac")
    return {key: "|".join(values) for key, values in mutagen.File("out.flac").items()}


@pytest.mark.parametrize(
    ("text", "encoding", "code_page"),
    [
        ("Café Señor \u2013 5 €", "cp1252", None),
        ("Déjà 見", "utf-8", None),
        ("Déjà 見", "utf-8", 1252),
        ("Привет", "cp1251", 1251),
        ("こんにちは", "cp932", 932),
        ("Café", "cp1252", 9999),
    ],
)
def test_wav_text_keeps_its_accents(text, encoding, code_page):
    cset = chunk(b"CSET", struct.pack("<4H", code_page, 0, 0, 0)) if code_page else b""
    value = text.encode(encoding) + b"\0"
    write_wav(cset + info(INAM=value, IENG=value))
    assert text_of("in.wav") == {"title": text, "engineer": text}


def test_wav_text_in_an_unknown_code_page_keeps_its_bytes():
    source = write_wav(info(INAM="こんにちは\0".encode("cp932"), IXYZ=b"\x81\x8d\0"))
    convert("in.wav", "out.wav")
    assert Path("out.wav").read_bytes() == source


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "mac_roman"])
@pytest.mark.parametrize("text", ["Café Señor", "École", "Größe © 1999"])
def test_aiff_text_keeps_its_accents(encoding, text):
    soundfile.write("in.aiff", tones(1), RATE)
    add_to_aiff("in.aiff", (b"NAME", text.encode(encoding)), (b"(c) ", text.encode(encoding)))
    assert text_of("in.aiff") == {"title": text, "copyright": text}
    convert("in.aiff", "out.aiff")
    assert chunks_of("out.aiff")[b"NAME"] == text.encode(encoding)


def test_a_vorbis_comment_in_a_legacy_code_page_keeps_its_accents():
    write_flac(title="Caf?")
    Path("in.flac").write_bytes(Path("in.flac").read_bytes().replace(b"Caf?", b"Caf\xe9"))
    assert text_of("in.flac") == {"title": "Café"}


@pytest.mark.parametrize("suffix", ["wav", "rf64", "aiff", "caf", "mp3", "ogg", "opus"])
@pytest.mark.parametrize("size", [8180, 9001, 70000])
def test_a_long_comment_is_whole_and_the_file_is_readable(suffix, size):
    tags = {"title": "T", "comment": "é" + "x" * (size - 2), "genre": "G"}
    write_flac(**tags)
    convert("in.flac", f"a.{suffix}")
    convert(f"a.{suffix}", f"b.{suffix}")
    assert len(soundfile.read(f"b.{suffix}")[0]) == 9001
    assert text_of(f"b.{suffix}") == tags


@pytest.mark.parametrize("suffix", ["mp3", "aiff", "wav", "caf"])
@pytest.mark.parametrize(
    "tags",
    [
        {"date": "12 March 1999", "genre": "17", "tracknumber": "A1"},
        {"date": "1999-2001", "genre": "(4)", "tracknumber": "03/12", "bpm": "about 120"},
        {"date": "12/03/99", "genre": "RX", "originaldate": "spring 1970", "discnumber": "B"},
        {"date": "1999-03-12T20:15", "genre": "((live))", "mood": "calm"},
    ],
)
def test_text_that_id3_would_interpret_stays_text(suffix, tags):
    write_flac(**tags)
    convert("in.flac", f"a.{suffix}")
    convert(f"a.{suffix}", f"b.{suffix}")
    assert text_of(f"b.{suffix}") == tags


def test_ordinary_dates_and_genres_use_the_usual_frames():
    write_flac(date="1999-03-12", genre="Rock")
    convert("in.flac", "a.mp3")
    assert {key: str(frame) for key, frame in id3.ID3("a.mp3").items()} == {
        "TDRC": "1999-03-12",
        "TCON": "Rock",
    }


@pytest.mark.parametrize(("version", "frame"), [(4, b"TDRC"), (3, b"TYER")])
def test_a_date_in_words_is_read_from_an_id3_date_frame(version, frame):
    soundfile.write("a.mp3", tones(1), RATE)
    body = frame + struct.pack(">IH", 14, 0) + b"\x0012 March 1999"
    tag = b"ID3" + struct.pack(">BHI", version, 0, len(body)) + body
    Path("a.mp3").write_bytes(tag + Path("a.mp3").read_bytes())
    convert("a.mp3", "b.mp3")
    assert text_of("b.mp3") == {"date": "12 March 1999"}


def test_tags_from_both_info_and_id3_reach_an_mp3():
    tag, body = id3.ID3(), io.BytesIO()
    tag.add(id3.TPE1(encoding=3, text="A"))
    tag.save(body)
    write_wav(info(INAM=b"T\0"), chunk(b"id3 ", body.getvalue()))
    convert("in.wav", "a.mp3")
    assert text_of("a.mp3") == {"title": "T", "artist": "A"}


def test_a_flac_that_begins_with_id3_keeps_its_comments():
    write_flac(title="T", mood="calm")
    id3.ID3().save("in.flac")
    assert text_of("in.flac") == {"title": "T", "mood": "calm"}


def test_tags_that_ffmpeg_wrote_are_read(ffmpeg):
    names = ["a.mka", "a.au", "a.caf", "a.aiff"]
    write_wav()
    ffmpeg("-i in.wav " + " ".join(f"-metadata title=Déjà {name}" for name in names))
    for name in names:
        assert text_of(name) == {"title": "Déjà"}, name
