"""A cut or damaged file is an error, unless it is salvaged."""

from pathlib import Path

import pytest
from encoded_files import AUDIO, RATE, ogg, pages, read, written
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._io.source import Damaged

from processes import ON_WINDOWS

pytestmark = pytest.mark.usefixtures("here")


def check_salvage(data, least_share):
    with pytest.raises(Damaged, match=r"cut short|damaged"):
        read(data)
    samples, _, said = read(data, salvage=True)
    assert least_share * len(AUDIO) < len(samples) <= len(AUDIO)
    assert f"salvaged {len(samples) / RATE:.2f} s" in said
    return samples


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF", "CAF", "AU", "FLAC", "OGG", "MP3"])
def test_a_cut_file_is_an_error_unless_it_is_salvaged(either_way, kind, capfd):
    data = written(kind)
    samples = check_salvage(data[: len(data) * 7 // 10], 0.5 if kind == "OGG" else 0.65)
    assert_allclose(samples, read(data)[0][: len(samples)], atol=1e-6)
    # On Windows, the MP3 decoder can see the file's size, and remarks on it.
    assert not capfd.readouterr().err or (ON_WINDOWS and kind == "MP3")


@pytest.mark.parametrize("name", ["wv", "tta", "wma", "mka", "flv", "m4a -movflags faststart"])
def test_a_cut_file_that_ffmpeg_reads(encoded, name):
    data = encoded(*name.split(" ", 1))
    check_salvage(data[: len(data) * 7 // 10], 0.45)


@pytest.mark.parametrize("name", ["flac", "ogg", "opus", "mp3", "wv", "tta", "mka -c:a flac"])
def test_a_hole_in_the_middle_is_an_error_and_salvage_reads_past_it(encoded, name):
    data = bytearray(encoded(*name.split(" ", 1)))
    data[len(data) * 4 // 10 : len(data) * 4 // 10 + 3000] = bytes(3000)
    check_salvage(data, 0.45)


def test_without_ffmpeg_salvage_keeps_a_flac_up_to_its_hole(no_ffmpeg):
    data = bytearray(written("FLAC"))
    data[50000:53000] = bytes(3000)
    assert_allclose(check_salvage(data, 0.08)[:16384], AUDIO[:16384], atol=4e-5)


@pytest.mark.parametrize("kind", ["NIST", "SVX", "VOC"])
def test_a_cut_file_of_a_rare_format_is_an_error(kind):
    data = written(kind, audio=AUDIO[:, 0])
    assert len(read(data)[0]) == len(AUDIO)
    with pytest.raises(ValueError, match="cut short"):
        read(data[:200000])


def test_a_missing_ogg_page_is_an_error():
    found = pages(written("OGG", "OPUS"))
    with pytest.raises(ValueError, match="pages are missing"):
        read(ogg(found[:3] + found[4:]))


def test_salvage_does_not_change_a_whole_file_or_invent_audio():
    data = written("FLAC")
    samples, _, said = read(data, salvage=True)
    assert_array_equal(samples, read(data)[0])
    assert not said
    with pytest.raises(ValueError, match="cut short"):
        read(written("WAV")[:44], salvage=True)


def test_salvage_from_the_public_function():
    Path("cut.wav").write_bytes(written("WAV")[: 44 + 4 * RATE])
    with pytest.warns(UserWarning, match=r"cut\.wav: cut short.*salvaged 1\.00 s"):
        assert wg.process_file(wg.Chain(), "cut.wav", "out.wav", salvage=True).frames == RATE


def test_salvage_is_advised_only_by_those_who_offer_it():
    with pytest.raises(Damaged, match=r"it promises$"):
        read(written("WAV")[:9000], name="cut.wav")
    with pytest.raises(ValueError, match=r"^cut\.wav: cut short.*; --salvage or salvage=True"):
        wg.process_file(wg.Chain(), "cut.wav", "out.wav")
