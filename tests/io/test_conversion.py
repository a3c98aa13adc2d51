"""Changes of sample rate and of channels, the positions that follow them, and lossy quality."""

import struct
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._cli import run

from wav_files import B_FORMAT_GUID, add_to_aiff, chunk, chunks_of, convert, piped, tones, write_wav

pytestmark = pytest.mark.usefixtures("here")
RATES = [(44100, 48000), (48000, 16000), (96000, 44100), (8000, 44100), (44101, 22050)]


def sine(hz, rate, seconds=2):
    return 0.9 * np.sin(2 * np.pi * hz / rate * np.arange(round(seconds * rate)))


def resampled(audio, rate, new_rate):
    soundfile.write("in.wav", audio, rate, "FLOAT")
    convert("in.wav", "out.wav", sample_rate=new_rate, tail=False)
    out, found_rate = soundfile.read("out.wav")
    assert (found_rate, len(out)) == (new_rate, round(len(audio) * new_rate / rate))
    return out


class TestRate:
    @pytest.mark.parametrize(("rate", "new_rate"), [*RATES, (5512, 8000)])
    def test_a_tone_keeps_its_pitch_level_and_time_with_no_images(self, rate, new_rate):
        hz = 0.2 * min(rate, new_rate)
        error = resampled(sine(hz, rate), rate, new_rate) - sine(hz, new_rate)
        assert np.abs(error[2000:-2000]).max() < 10 ** (-100 / 20)

    @pytest.mark.parametrize(("rate", "new_rate"), [pair for pair in RATES if pair[0] > pair[1]])
    def test_no_tone_above_the_new_band_aliases(self, rate, new_rate):
        for hz in np.linspace(1.001 * new_rate / 2, 0.999 * rate / 2, 7):
            out = resampled(sine(hz, rate), rate, new_rate)
            assert np.abs(out[2000:-2000]).max() < 10 ** (-100 / 20)

    @pytest.mark.parametrize("frames", [0, 3])
    def test_a_tiny_file(self, frames):
        resampled(np.ones(frames), 16000, 48000)

    def test_the_source_s_own_format_changes_no_bit(self):
        write_wav(channels=2)
        convert("in.wav", "out.wav", sample_rate=48000, num_channels=2)
        assert chunks_of("out.wav")[b"data"] == chunks_of("in.wav")[b"data"]

    def test_opus_from_44100_hz(self):
        soundfile.write("in.wav", sine(440, 44100) / 2, 44100)
        with pytest.raises(ValueError, match=r"out\.opus: Opus .* not 44100: .*sample_rate=48000"):
            convert("in.wav", "out.opus")
        assert run(["process", "in.wav", "out.opus", "--sample-rate", "48000", "--no-tail"]) == 0
        soundfile.write("native.wav", sine(440, 48000) / 2, 48000)
        convert("native.wav", "native.opus", tail=False)
        converted, native = (
            np.std(soundfile.read(name)[0] - sine(440, 48000) / 2)
            for name in ("out.opus", "native.opus")
        )
        assert converted < 1.2 * native

    def test_nan_is_named_by_its_frame_in_the_source(self):
        soundfile.write("in.wav", np.r_[np.zeros(70000), np.nan], 48000, "FLOAT")
        with pytest.raises(ValueError, match=r"in\.wav: the audio has NaN at frame 70000"):
            convert("in.wav", "out.wav", sample_rate=8000)


@pytest.mark.parametrize(
    ("target", "options", "advice"),
    [
        ("out.ogg", {"sample_rate": 352800}, "--sample-rate 48000"),
        ("out.mp3", {"sample_rate": 96000}, "--sample-rate 48000"),
        ("out.mp3", {"num_channels": 6}, "--channels 2"),
    ],
)
def test_what_a_lossy_format_lacks_is_refused_with_the_cure(target, options, advice):
    write_wav()
    with pytest.raises(ValueError, match=advice):
        convert("in.wav", target, **options)


class TestChannels:
    def test_mono_becomes_stereo_before_the_chain(self):
        write_wav()
        mono = soundfile.read("in.wav")[0]
        wg.process_file(wg.Chorus(), "in.wav", "out.wav", num_channels=2, bit_depth="float")
        out = soundfile.read("out.wav", dtype="float32", frames=len(mono))[0]
        assert_array_equal(out, wg.Chorus()(np.c_[mono, mono], 48000))
        assert np.abs(out[:, 0] - out[:, 1]).max() > 0.01

    @pytest.mark.parametrize(
        ("options", "gains"),
        [
            ({"channels": 2}, [[0.5], [0.5]]),
            ({"channels": 2}, [[1, 0, 1], [0, 1, 0]]),
            ({"channels": 4}, [[0.25]] * 4),
            ({"channels": 4, "mask": 0}, [[0.5, 0], [0, 0.5]] * 2),
            ({"channels": 4, "mask": 0, "guid": B_FORMAT_GUID}, [[1], [0], [0], [0]]),
            (
                {"channels": 6, "mask": 0x3F},
                np.array([[1, 0], [0, 1], [0.7071] * 2, [0, 0], [0.7071, 0], [0, 0.7071]]) / 2.4142,
            ),
        ],
    )
    def test_the_mix(self, options, gains):
        write_wav(**options)
        convert("in.wav", "out.wav", num_channels=len(gains[0]), tail=False)
        out = soundfile.read("out.wav", always_2d=True)[0]
        assert_allclose(out, tones(len(gains)) @ gains, atol=1e-4)
        assert len(chunks_of("out.wav")[b"fmt "]) == 16

    def test_a_mix_with_no_usual_meaning_is_refused(self):
        write_wav(channels=6)
        with pytest.raises(ValueError, match="6 channels can be mixed to 1 or 2, but not to 4"):
            convert("in.wav", "out.wav", num_channels=4)


def wav_chunks(rate):
    """Chunks whose positions are at the same times, whatever the rate."""
    tenth, midnight = rate // 10, rate * 86000
    marker = struct.pack("<2I4s3I", 1, tenth, b"data", 0, 0, tenth)
    sampler = struct.pack("<9I", 0, 0, round(1e9 / rate), 60, 0, 0, 0, 1, 0)
    ixml = (
        f"<BWFXML><SPEED><FILE_SAMPLE_RATE>{rate}</FILE_SAMPLE_RATE>"
        f"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>{midnight >> 32}"
        "</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>"
        f"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{midnight % 2**32}"
        "</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO></SPEED></BWFXML>"
    )
    region = chunk(b"ltxt", struct.pack("<2I", 1, tenth // 2) + b"rgn " + bytes(8))
    return {
        b"bext": bytes(338) + struct.pack("<Q", midnight) + bytes(256),
        b"iXML": ixml.encode(),
        b"cue ": struct.pack("<I", 1) + marker,
        b"smpl": sampler + struct.pack("<6I", 1, 0, tenth // 2, tenth - 1, 0, 0),
        b"LIST": b"adtl" + chunk(b"labl", b"\1\0\0\0hi\0") + region,
    }


class TestPositions:
    @pytest.mark.parametrize("from_a_pipe", [False, True])
    @pytest.mark.parametrize("rate", [8000, 96000])
    def test_wav(self, rate, from_a_pipe):
        packed = [chunk(*pair) for pair in wav_chunks(48000).items()]
        data = write_wav(b"".join(packed[:2]), b"".join(packed[2:]))
        piped(data, "-" if from_a_pipe else "in.wav", "out.wav", sample_rate=rate)
        found = chunks_of("out.wav")
        found[b"LIST"], found[b"iXML"] = found[b"adtl"], found[b"iXML"].strip()
        assert {name: found[name] for name in wav_chunks(rate)} == wav_chunks(rate)

    def test_aiff(self):
        def markers(tenth):
            return struct.pack(">HHIB2sxHIB1s", 2, 1, tenth, 2, b"in", 2, 2 * tenth, 1, b"x")

        soundfile.write("in.aiff", tones(1), 48000)
        add_to_aiff("in.aiff", (b"MARK", markers(4800)))
        convert("in.aiff", "out.aiff", sample_rate=44100)
        assert chunks_of("out.aiff")[b"MARK"] == markers(4410)

    def test_caf(self):
        def both(tenth):
            marker = struct.pack(">4sd16x", b"rbeg", tenth)
            mark, region = struct.pack(">2I", 0, 1), struct.pack(">5I", 0, 1, 7, 0, 1)
            bodies = {b"mark": mark + marker, b"regn": region + marker}
            return b"".join(name + len(body).to_bytes(8) + body for name, body in bodies.items())

        soundfile.write("in.caf", tones(1), 48000)
        Path("in.caf").write_bytes(Path("in.caf").read_bytes() + both(4800))
        convert("in.caf", "out.caf", sample_rate=44100)
        assert both(4410) in Path("out.caf").read_bytes()

    def test_loop_tags(self):
        soundfile.write("in.flac", tones(1), 48000)
        file = mutagen.File("in.flac")
        file.update(LOOPSTART="4800", LOOPLENGTH="2400", TITLE="4800")
        file.save()
        convert("in.flac", "mid.mp3", sample_rate=32000)
        convert("mid.mp3", "out.ogg", sample_rate=16000)
        expected = {"loopstart": ["1600"], "looplength": ["800"], "title": ["4800"]}
        assert {name: mutagen.File("out.ogg")[name] for name in expected} == expected

    @pytest.mark.parametrize("name", [b"regn", b"bext"])
    def test_a_private_or_damaged_chunk_is_dropped_by_name(self, name):
        write_wav(chunk(name, b"short"))
        with pytest.warns(UserWarning, match=f"'{name.decode()}', whose positions cannot follow"):
            convert("in.wav", "out.wav", sample_rate=44100)
        assert name not in chunks_of("out.wav")


class TestQuality:
    @pytest.mark.parametrize("format", ["ogg", "opus", "mp3"])
    def test_more_is_larger_and_nearer(self, format):
        audio = np.convolve(np.random.default_rng(0).normal(0, 0.02, 48000), np.ones(8), "same")
        soundfile.write("in.wav", audio, 48000)
        sizes, errors = [], []
        for quality in (0, 5, 10):
            path = convert("in.wav", f"out.{format}", quality=quality, tail=False).path
            sizes.append(path.stat().st_size)
            errors.append(np.std(soundfile.read(path)[0] - audio))
        assert sizes[0] < sizes[1] < sizes[2]
        assert errors[0] > errors[1] > errors[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quality": 5}, "loses nothing, so it has no quality"),
        ({"quality": 11}, "quality must be 0 to 10"),
        ({"sample_rate": 16}, "sample_rate must be 8000 to 384000"),
        ({"sample_rate": 0}, "sample_rate must be"),
        ({"sample_rate": 22050.5}, "a whole number"),
        ({"num_channels": 0}, "num_channels must be 1 to 64"),
        ({"format": "flac"}, r"out\.wav: its extension does not match"),
    ],
)
def test_a_wrong_option_writes_nothing(options, message):
    write_wav()
    with pytest.raises(ValueError, match=message):
        convert("in.wav", "out.wav", **options)
    assert list(Path().iterdir()) == [Path("in.wav")]
