"""Chunks are copied where they can be, and whatever a conversion drops gets a warning."""

import io
import struct
from pathlib import Path

import pytest
import soundfile
from mutagen import flac, id3
from numpy.testing import assert_array_equal

import wgplug as wg
from wgplug._io.metadata import chunks
from wgplug._io.writing import chunk_writing, sinks

from wav_files import RATE, add_to_aiff, chunk, chunks_of, convert, info, piped, tones, write_wav

pytestmark = pytest.mark.usefixtures("here")
EXTRAS = {
    b"bext": bytes(338) + struct.pack("<Q", 158760000) + bytes(256),
    b"iXML": b"<BWFXML/>",
    b"smpl": struct.pack("<15I", 0, 0, 20833, 57, 0, 0, 0, 1, 0, 0, 0, 100, 4000, 0, 0),
    b"cue ": struct.pack("<III4sIII", 1, 1, 100, b"data", 0, 0, 100),
    b"acid": struct.pack("<IHHfIHHf", 2, 60, 0, 0, 8, 4, 4, 120),
    b"adtl": b"adtl" + chunk(b"labl", b"\1\0\0\0verse\0"),
    b"zzzz": b"nobody knows this",
}
PACKED = b"".join(chunk(b"LIST" if key == b"adtl" else key, body) for key, body in EXTRAS.items())


@pytest.mark.parametrize("suffix", ["wav", "rf64"])
@pytest.mark.parametrize("side", ["before", "after"])
def test_wav_chunks_are_kept(suffix, side, monkeypatch):
    monkeypatch.setattr(chunk_writing, "MOVE_BYTES", 5000)
    write_wav(**{side: PACKED})
    convert("in.wav", f"a.{suffix}")
    convert(f"a.{suffix}", "out.wav")
    for name in (f"a.{suffix}", "out.wav"):
        found = chunks_of(name)
        assert EXTRAS.items() | {(b"data", chunks_of("in.wav")[b"data"])} <= found.items()
        assert (list(found).index(b"bext") < list(found).index(b"data")) == (side == "before")


def test_chunks_are_kept_when_a_tail_turns_wav_into_rf64(monkeypatch):
    monkeypatch.setattr(sinks, "LARGEST_CHUNK", 41000)
    write_wav(PACKED, channels=2, mask=0x30)
    wg.process_file(wg.StringResonator(decay_seconds=0.3), "in.wav", "out.wav")
    found = chunks_of("out.wav")
    assert b"ds64" in found
    assert EXTRAS.items() <= found.items()
    assert found[b"fmt "] == chunks_of("in.wav")[b"fmt "]


def test_large_chunks_leave_a_readable_file():
    large = {b"big%d" % k: bytes([k]) * 30001 for k in range(9)}
    write_wav(after=b"".join(chunk(*item) for item in large.items()))
    convert("in.wav", "out.wav")
    assert large.items() <= chunks_of("out.wav").items()


def test_a_missing_pad_byte_hides_no_chunk():
    write_wav(after=chunk(b"iXML", b"odd")[:-1] + chunk(b"zzzz", b"next"))
    convert("in.wav", "out.wav")
    assert chunks_of("out.wav")[b"zzzz"] == b"next"


def test_chunks_about_the_old_samples_are_left_out_quietly():
    stale = {b"PEAK": bytes(16), b"fact": b"\1\0\0\0", b"levl": b"x" * 120, b"MD5 ": b"x" * 16}
    write_wav(b"".join(chunk(*item) for item in stale.items()) + info(ISFT=b"Lavf\0"))
    convert("in.wav", "out.wav")
    assert list(chunks_of("out.wav")) == [b"fmt ", b"data"]


@pytest.mark.parametrize("bit_depth", [8, 24, "float"])
def test_aiff_chunks_are_kept(bit_depth):
    extras = {
        b"MARK": struct.pack(">HHI", 1, 1, 100) + b"\5verse",
        b"INST": bytes([60, 0, 0, 127, 1, 127]) + bytes(14),
        b"COMT": struct.pack(">HIHH", 1, 0, 1, 4) + b"here",
        b"APPL": b"stoc\3app",
        b"basc": struct.pack(">IIHHHH", 1, 8, 60, 1, 4, 4) + bytes(68),
        b"zzzz": b"odd",
    }
    soundfile.write("in.aiff", tones(1, 1001), RATE)
    add_to_aiff("in.aiff", *extras.items())
    convert("in.aiff", "out.aiff", bit_depth=bit_depth)
    assert extras.items() <= chunks_of("out.aiff").items()
    with pytest.warns(UserWarning, match="the chunks 'MARK', 'INST', 'APPL', 'basc', 'zzzz'$"):
        convert("in.aiff", "out.wav")


def test_caf_chunks_are_kept():
    soundfile.write("in.caf", tones(1), RATE)
    extra = b"uuid" + struct.pack(">q", 19) + b"nineteen bytes here"
    Path("in.caf").write_bytes(Path("in.caf").read_bytes() + extra)
    convert("in.caf", "out.caf")
    assert extra in Path("out.caf").read_bytes()
    assert_array_equal(soundfile.read("out.caf")[0], soundfile.read("in.caf")[0])


def test_bext_survives_wave64():
    source = write_wav(chunk(b"bext", EXTRAS[b"bext"]))
    for step in (("in.wav", "a.w64"), ("a.w64", "b.w64"), ("b.w64", "out.wav")):
        convert(*step)
    assert Path("out.wav").read_bytes() == source


def test_a_large_bext_leaves_a_readable_wave64():
    write_wav(chunk(b"bext", b"x" * 70001))
    convert("in.wav", "a.w64")
    assert b"x" * 70001 in Path("a.w64").read_bytes()


@pytest.mark.parametrize("trailer", [chunk(b"RIFF", b"WAVE"), b"TAGHi".ljust(128, b"\0")], ids=len)
def test_what_is_joined_to_a_file_is_not_taken_for_a_chunk(trailer):
    file = io.BytesIO(write_wav(after=chunk(b"zzzz", b"last")) + trailer)
    assert [found.name for found in chunks.read_chunks(file, chunks.WAV)] == [b"fmt ", b"zzzz"]


def test_chunks_go_through_pipes():
    source = write_wav(chunk(b"bext", EXTRAS[b"bext"]), chunk(b"iXML", EXTRAS[b"iXML"]))
    piped(source, "-", "out.wav")
    assert Path("out.wav").read_bytes() == source
    stream = piped(b"", "in.wav", "-")
    assert 0 < stream.index(b"bext") < stream.index(b"iXML") < stream.index(b"data")
    with pytest.warns(UserWarning, match="dropped in this conversion: the chunk 'iXML'"):
        piped(source, "-", "-")


def test_one_warning_names_all_that_is_dropped():
    write_wav(PACKED + info(INAM=b"Title\0"), channels=4, mask=0xF)
    with pytest.warns(UserWarning, match="dropped") as caught:
        convert("in.wav", "out.au")
    assert [str(warning.message) for warning in caught] == [
        "out.au: dropped in this conversion: the speaker layout FL+FR+FC+LFE; the chunks 'bext', "
        "'iXML', 'smpl', 'cue', 'acid', 'LIST/adtl', 'zzzz'; the tag 'title'"
    ]


def test_dropped_pictures_and_id3_frames_get_a_warning():
    soundfile.write("in.mp3", tones(1), RATE)
    tag = id3.ID3()
    tag.add(id3.APIC(3, "image/png", 3, "", b"not really a PNG"))
    tag.add(id3.POPM(email="x", rating=200))
    tag.save("in.mp3")
    with pytest.warns(UserWarning, match="the ID3 frame 'POPM'; 1 picture$"):
        convert("in.mp3", "out.caf")
    with pytest.warns(UserWarning, match="the ID3 frame 'POPM'$"):
        convert("in.mp3", "out.flac")
    assert len(flac.FLAC("out.flac").pictures) == 1


def test_an_ordinary_file_gets_no_warning(ffmpeg):
    """Any warning fails a test."""
    names = "a.wav a.aiff a.caf a.w64 a.au a.flac a.ogg a.opus a.mp3 a.m4a a.wv a.mka a.flv"
    write_wav(chunk(b"JUNK", bytes(28)) + chunk(b"cue ", bytes(4)), channels=2, mask=3)
    ffmpeg(f"-i in.wav {names}")
    for name in ("in.wav", *names.split()):
        convert(name, "out.au")


def test_blanked_space_hides_no_chunk():
    write_wav(bytes(16) + chunk(b"iXML", b"next"))
    convert("in.wav", "out.wav")
    assert list(chunks_of("out.wav")) == [b"fmt ", b"iXML", b"data"]


def test_an_id3_tag_before_a_wav_hides_no_chunk():
    write_wav(PACKED, channels=4, mask=0xF)
    expected, tag = chunks_of("in.wav"), id3.ID3()
    tag.add(id3.TIT2(encoding=3, text="Title"))
    tag.save("in.wav")
    convert("in.wav", "out.wav")
    assert expected.items() <= chunks_of("out.wav").items()
    assert b"Title" in chunks_of("out.wav")[b"id3 "]
