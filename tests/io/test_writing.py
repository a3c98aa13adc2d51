import os
import shlex
import shutil
import subprocess
import time
from contextlib import redirect_stdout
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from mutagen import flac, id3
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug._io.writing import sinks

from measure import db, harmonics, noise, rms, sine
from processes import KILL, ON_WINDOWS, SIGNALS, WGPLUG
from wav_files import RATE, chunk, chunks_of, convert, info, piped, tones, write_wav

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("bit_depth", "subtype", "step"),
    [(8, "PCM_U8", 2**-7), (16, "PCM_16", 2**-15), (24, "PCM_24", 2**-23), (32, "PCM_32", 2**-31)],
)
def test_each_depth_rounds_to_the_nearest_step_and_holds_full_scale(
    kernels, bit_depth, subtype, step
):
    audio = np.append(noise(5000), [1, -1]).astype("f")
    soundfile.write("in.wav", audio, RATE, "FLOAT")
    convert("in.wav", "out.wav", bit_depth=bit_depth, dither=False)
    out = soundfile.read("out.wav")[0]
    assert soundfile.info("out.wav").subtype == subtype
    assert np.abs(out - audio)[:-2].max() <= step * 0.501
    assert list(out[-2:]) == [1 - step, -1]


def test_an_impossible_depth_is_refused():
    soundfile.write("in.wav", noise(100), RATE)
    for target, depth, message in (
        ("a.flac", "float", "cannot have"),
        ("a.wav", 12, "bit_depth must"),
    ):
        with pytest.raises(ValueError, match=message):
            convert("in.wav", target, bit_depth=depth)


def test_dither_turns_distortion_into_white_noise_and_leaves_silence(kernels):
    tone = sine(1000, 1, amplitude=1.3 * 2**-15)
    soundfile.write("in.wav", np.stack([tone, tone], 1), RATE, "PCM_24")
    convert("in.wav", "plain.wav", bit_depth=16, dither=False)
    convert("in.wav", "out.wav", bit_depth=16)
    plain, out = (soundfile.read(name)[0] for name in ("plain.wav", "out.wav"))
    error = (out - tone[:, None]) * 2**15
    assert rms(error) == pytest.approx(0.5, rel=0.02)  # 1/12 from rounding, 1/6 from the triangle
    assert abs(np.corrcoef(error.T)[0, 1]) < 0.02
    assert harmonics(error[:, 0]).max() < 0.02 < 0.1 < harmonics(plain[:, 0] * 2**15)[2000:].max()
    soundfile.write("in.wav", np.zeros(100), RATE, "PCM_24")
    convert("in.wav", "out.wav", bit_depth=16)
    assert not soundfile.read("out.wav")[0].any()


def test_normalising_comes_before_clipping():
    soundfile.write("in.wav", noise(100000, 2), RATE, "PCM_24")
    result = wg.process_file(wg.Gain(30), "in.wav", "out.wav", peak_db=-3)
    out = soundfile.read("out.wav")[0]
    assert (db(out).max(), db(result.peak), result.clipped_samples) == pytest.approx(
        (-3, -3, 0), abs=1e-4
    )
    assert_allclose(out / np.abs(out).max(), noise(100000, 2) * 2, atol=1e-5)
    soundfile.write("in.wav", np.zeros(10), RATE)
    assert convert("in.wav", "out.wav", peak_db=0).peak == 0


def test_a_long_ogg_is_written():
    soundfile.write("in.wav", np.zeros((60 * RATE, 2)), RATE)
    assert convert("in.wav", "out.ogg").frames == soundfile.info("out.ogg").frames == 60 * RATE


TEXT = {"title": ["Déjà 見 =1+1"], "artist": ["A", "B"], "albumartist": ["C"], "mood": ["calm"]}


@pytest.mark.parametrize("suffix", ["flac", "ogg", "opus", "mp3", "wav", "rf64", "aiff"])
def test_tags_and_pictures_survive_a_trip_through_each_format(suffix):
    soundfile.write("in.flac", noise(9000) / 2, RATE)
    file, picture = flac.FLAC("in.flac"), flac.Picture()
    picture.data, picture.mime, picture.type = b"not really a PNG", "image/png", 3
    file.update({**TEXT, "replaygain_track_gain": ["-3 dB"]})
    file.add_picture(picture)
    file.save()
    convert("in.flac", f"mid.{suffix}")
    convert(f"mid.{suffix}", "out.flac")
    out = flac.FLAC("out.flac")
    assert dict(out) == TEXT
    assert [(p.data, p.mime, p.type) for p in out.pictures] == [(picture.data, "image/png", 3)]


def test_tags_are_read_from_other_kinds(ffmpeg):
    names = ["a.m4a", "a.wv", "a.wma", "a.mp3"]
    soundfile.write("in.wav", noise(9000) / 2, RATE)
    given = "-metadata title=T -metadata artist=A -metadata track=3/12 -metadata grouping=G"
    ffmpeg("-i in.wav " + " ".join(f"{given} {name}" for name in names))
    for name in names:
        convert(name, "out.flac")
        out = flac.FLAC("out.flac")
        found = [out[key] for key in ("title", "artist", "tracknumber", "grouping")]
        assert found == [["T"], ["A"], ["3/12"], ["G"]], name


@pytest.mark.parametrize("suffix", ["ogg", "opus"])
def test_surround_channels_keep_their_places_in_ogg(ffmpeg, suffix):
    counts = range(3, 9)
    for channels in counts:
        soundfile.write("in.wav", tones(channels), RATE)
        convert("in.wav", f"{channels}.{suffix}")
        convert(f"{channels}.{suffix}", f"ours{channels}.wav")
    inputs = [f"-i {channels}.{suffix}" for channels in counts]
    ffmpeg(
        " ".join(inputs + [f"-map {k} theirs{channels}.wav" for k, channels in enumerate(counts)])
    )
    for name in (f"{who}{channels}.wav" for who in ("ours", "theirs") for channels in counts):
        # By rank, since the encoders treat the LFE roughly.
        assert (np.diff(soundfile.read(name)[0].std(0)) > 0).all(), name


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 32000, 44100])
def test_an_mp3_of_any_rate_and_length_passes_its_check(rate):
    for frames, channels in ((1, 1), (1152, 2), (3001, 1)):
        soundfile.write("in.wav", noise(frames, channels) / 2, rate)
        assert convert("in.wav", "out.mp3").frames == frames


def test_float_wavpack_becomes_a_float_wav_with_nothing_clipped(ffmpeg):
    loud = (noise(9000, 2) * 9).astype(np.float32)
    soundfile.write("in.wav", loud, RATE, "FLOAT")
    ffmpeg("-i in.wav -sample_fmt fltp a.wv")
    convert("a.wv", "out.wav")
    assert soundfile.info("out.wav").subtype == "FLOAT"
    assert_array_equal(soundfile.read("out.wav")[0], loud)


def test_id3_frames_are_kept_whole_and_wav_text_stays_in_its_chunk():
    with soundfile.SoundFile("in.wav", "w", RATE, 1) as file:
        file.title, file.comment = "Tïtle", "take 2"
        file.write(noise(9000) / 2)
    convert("in.wav", "out.wav")
    with soundfile.SoundFile("out.wav") as file:
        assert (file.title, file.comment) == ("Tïtle", "take 2")
    convert("in.wav", "a.mp3")
    tags = id3.ID3("a.mp3")
    tags.add(id3.POPM(email="x", rating=200))
    tags.save()
    convert("a.mp3", "b.mp3")
    kept = mutagen.File("b.mp3")
    assert (kept["POPM:x"].rating, kept["TIT2"].text) == (200, ["Tïtle"])


@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT"])
@pytest.mark.parametrize(("frames", "kind"), [(50000, "WAV"), (99000, "RF64"), (200000, "RF64")])
def test_a_wav_too_large_for_its_header_becomes_rf64(monkeypatch, subtype, frames, kind, any_size):
    """With the limit lowered to 100000 frames. At 99000, only the tail crosses it."""
    monkeypatch.setattr(sinks, "LARGEST_CHUNK", 100000 * (2 if subtype == "PCM_16" else 4))
    soundfile.write("in.wav", noise(frames), RATE, subtype)
    string = wg.StringResonator(decay_seconds=0.3)
    wg.process_file(string, "in.wav", "out.wav")
    assert soundfile.info("out.wav").format == kind
    expected = string(*soundfile.read("in.wav"), tail=True)
    assert_allclose(soundfile.read("out.wav")[0], expected, atol=5e-5)
    if kind == "RF64":
        with pytest.raises(ValueError, match="cannot hold over 4 GiB"):
            wg.process_file(string, "in.wav", "out.aiff")
    assert sorted(path.name for path in Path().iterdir()) == ["in.wav", "out.wav"]


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
@pytest.mark.parametrize("missing_bytes", [100, 9000])
def test_a_full_disk_harms_nothing_even_at_the_last_write(suffix, missing_bytes, here, any_size):
    resource = pytest.importorskip("resource")
    soundfile.write("in.wav", noise(50000, 2) / 2, RATE)
    name = convert("in.wav", f"a.{suffix}").path
    before, limits = name.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    size = convert(name, f"b.{suffix}").path.stat().st_size
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - missing_bytes, limits[1]))
    try:
        with pytest.raises(OSError, match=f"File too large: '{name}'"):
            convert(name, name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert name.read_bytes() == before
    assert not list(here.glob(".*"))


@pytest.mark.parametrize("how", SIGNALS)
def test_a_kill_in_place_leaves_the_input(how, here):
    soundfile.write("in.wav", noise(100 * RATE), RATE)
    before = Path("in.wav").read_bytes()
    slow = ["-e", "softclip:oversample=16,curve=arctan"] * 20
    with subprocess.Popen(
        [*WGPLUG, "process", "in.wav", "in.wav", "--overwrite", *slow]
    ) as process:
        while not list(here.glob(".*.part")):
            assert process.poll() is None
            time.sleep(0.01)
        time.sleep(0.1)
        process.send_signal(how)
    assert process.returncode != 0
    assert Path("in.wav").read_bytes() == before
    assert len(list(here.glob(".*"))) == (how == KILL)


def test_it_sits_between_two_ffmpegs(ffmpeg):
    codecs = ["u8", "s16le", "s24le", "s32le", "f32le", "f64le"]
    soundfile.write("in.wav", noise(70001, 3), RATE, "PCM_24")
    # With "-seekable 0", ffmpeg writes a file as it would write a pipe.
    ffmpeg("-i in.wav " + " ".join(f"-c:a pcm_{c} -seekable 0 {c}.wav" for c in codecs))
    for codec in codecs:
        stream = Path(f"{codec}.wav").read_bytes()
        assert stream[4:8] == b"\xff" * 4
        Path(f"piped-{codec}.wav").write_bytes(piped(stream, "-", "-", wg.Flanger()))
    inputs = [f"-i piped-{codec}.wav" for codec in codecs]
    ffmpeg(" ".join(inputs + [f"-map {k} -c:a pcm_f64le {k}.wav" for k in range(len(codecs))]))
    for k, codec in enumerate(codecs):
        wg.process_file(wg.Flanger(), f"{codec}.wav", "direct.wav", overwrite=True)
        assert_array_equal(soundfile.read(f"{k}.wav")[0], soundfile.read("direct.wav")[0], codec)


@pytest.mark.system
def test_it_sits_between_two_soxes():
    if not shutil.which("sox"):
        pytest.skip("needs sox")
    line = (
        f"sox -V1 -n -r 8000 -b 16 -t wav - synth 1 sine 440 vol 0.5 | {shlex.join(WGPLUG)} "
        "process - - -e gain:gain_db=-6.0206 | sox -V1 -t wav - out.wav"
    )
    subprocess.run(["bash", "-o", "pipefail", "-c", line], check=True)
    assert harmonics(soundfile.read("out.wav")[0])[440] == pytest.approx(0.25, abs=1e-3)


def redirected(source):
    """Process a file to a standard output that is the new file `out.wav`."""
    with Path("out.wav").open("w") as out, redirect_stdout(out):
        convert(source, "-")


def test_a_redirected_stream_gets_its_length_and_a_bad_one_is_named():
    data = write_wav()
    redirected("in.wav")
    # On Windows, a redirected stream states no length, just as one on a pipe does.
    assert Path("out.wav").read_bytes() == (piped(b"", "in.wav", "-") if ON_WINDOWS else data)
    for bad, message in (
        (data[:5000], "cut short.*--salvage"),
        (b"hello, world!", "not a WAV"),
        (b"", "nothing"),
    ):
        with pytest.raises(ValueError, match=rf"^standard input: .*{message}.*\Z"):
            piped(bad, "-", "bad.wav")
    done = subprocess.run([*WGPLUG, "process", "-", "bad.wav"], input=b"", capture_output=True)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert not Path("bad.wav").exists()


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_24"])
def test_an_odd_sized_stream_gets_its_pad_byte(subtype):
    soundfile.write("in.wav", noise(1001), RATE, subtype)
    audio = chunks_of("in.wav")[b"data"]
    redirected("in.wav")
    if ON_WINDOWS:  # The stream may state no length, so its chunks cannot be told apart.
        assert Path("out.wav").read_bytes()[44:] == audio + b"\0"
    else:
        assert chunks_of("out.wav")[b"data"] == audio
    assert piped(b"", "in.wav", "-")[44:] == audio + b"\0"


def test_the_pad_byte_of_8_bit_mono_is_never_a_click():
    soundfile.write("in.wav", noise(1001), RATE, "PCM_U8")
    whole = Path("in.wav").read_bytes()
    assert piped(b"", "in.wav", "-") == piped(whole, "-", "-") == whole  # it states its length
    endless = whole[:40] + b"\xff" * 4 + whole[44:-1]
    assert piped(endless, "-", "-")[40:] == endless[40:] + b"\x80"  # which is silence


def test_a_stream_that_is_cut_short_can_be_salvaged():
    with pytest.warns(UserWarning, match="standard input: cut short after frame 5000"):
        piped(write_wav()[: 44 + 2 * 5000 + 1], "-", "out.wav", salvage=True)
    assert_array_equal(soundfile.read("out.wav")[0], soundfile.read("in.wav")[0][:5000])


@pytest.mark.parametrize("suffix", ["wav", "rf64", "aiff", "caf"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "ULAW", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("frames", [0, 1001])
@pytest.mark.parametrize("title", ["", "x" * 40001], ids=len)
def test_an_odd_size_adds_no_frame(suffix, subtype, frames, title):
    with soundfile.SoundFile("in.wav", "w", RATE, 1, subtype) as file:
        file.write(noise(frames))
    body = Path("in.wav").read_bytes()[8:] + info(INAM=title.encode())
    Path("in.wav").write_bytes(chunk(b"RIFF", body))
    convert("in.wav", f"out.{suffix}")
    assert_array_equal(soundfile.read(f"out.{suffix}")[0], soundfile.read("in.wav")[0])


@pytest.mark.parametrize("suffix", ["wav", "aiff", "caf", "w64", "au", "flac", "ogg", "mp3"])
def test_a_target_of_the_wrong_length_replaces_nothing(suffix, monkeypatch, here, on_the_disk):
    def cut(sink):
        os.truncate(sink.draft.path, sink.draft.path.stat().st_size // 2)
        return []

    soundfile.write("in.wav", noise(50000) / 2, RATE)
    Path(f"out.{suffix}").write_text("the old one")
    monkeypatch.setattr(sinks.FileSink, "_write_tags", cut)
    with pytest.raises(ValueError, match=f"out.{suffix}: the new file .* not saved"):
        convert("in.wav", f"out.{suffix}")
    assert Path(f"out.{suffix}").read_text() == "the old one"
    assert not list(here.glob(".*"))


@pytest.mark.parametrize("name", ["out.wav", "out.flac", "out.mp3", "preset.toml"])
def test_a_target_is_flushed_when_whole_and_before_it_appears(name, monkeypatch):
    flushed = []

    def fsync(descriptor):
        os.lseek(descriptor, 0, os.SEEK_SET)
        flushed.append((os.read(descriptor, 2**20), Path(name).exists()))

    write_wav(info(INAM=b"Title\0"))
    monkeypatch.setattr(os, "fsync", fsync)
    if name == "preset.toml":
        wg.save(wg.Gain(), name)
    else:
        convert("in.wav", name)
    assert flushed == [(Path(name).read_bytes(), False)]


@pytest.mark.parametrize("suffix", ["wav", "rf64", "w64", "aiff", "caf"])
def test_a_file_of_floats_does_not_record_the_time(suffix):
    before = int(time.time())
    data = wg.write(f"out.{suffix}", np.zeros(99), RATE, bit_depth="float").path.read_bytes()
    for now in range(before, int(time.time()) + 1):
        assert now.to_bytes(4, "little") not in data
        assert now.to_bytes(4, "big") not in data


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3"])
def test_an_ordinary_file_costs_no_search_for_ffmpeg_and_no_tag_parser(suffix, monkeypatch):
    soundfile.write(f"in.{suffix}", noise(9000) / 2, RATE)
    for name in (
        "shutil.which",
        "mutagen.flac.FLAC.load",
        "mutagen.apev2.APEv2",
        "mutagen.id3.ID3",
    ):
        monkeypatch.setattr(name, lambda *_, name=name, **__: pytest.fail(f"{name} was called"))
    assert convert(f"in.{suffix}", f"out.{suffix}").frames == 9000
