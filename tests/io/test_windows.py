"""Tests of the code for Windows. On other systems, each imitates the behaviour that matters."""

import errno
import io
import ntpath
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import wgplug as wg
from wgplug import _cli
from wgplug._cli import calibrate, effect_option
from wgplug._common import atomic
from wgplug._hosting import pedalboard_data
from wgplug._io import sound_file
from wgplug._io.reading import libsndfile, raw_file
from wgplug._io.reading.audio_file import open_audio
from wgplug._io.reading.survey import survey
from wgplug._jobs import planning

from processes import ON_WINDOWS

pytestmark = pytest.mark.usefixtures("here")

RATE = 44100
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (RATE // 2, 2))
WINDOWS = SimpleNamespace(platform="win32")


class WindowsLibrary:
    """libsndfile as it is used on Windows, where it takes no descriptor and no name in bytes."""

    sf_open = sf_open_fd = None

    def sf_wchar_open(self, name, *rest):
        return soundfile._snd.sf_open(name.encode(), *rest)

    def __getattr__(self, name):
        return getattr(soundfile._snd, name)


def as_on_windows(monkeypatch):
    """Take the branches for Windows, and treat every source as too large to hold in memory."""
    for module in (atomic, libsndfile, sound_file):
        monkeypatch.setattr(module, "sys", WINDOWS)
    if not ON_WINDOWS:
        monkeypatch.setattr(sound_file, "_snd", WindowsLibrary())
    monkeypatch.setattr(raw_file, "SMALL_FILE", 0)


@pytest.fixture
def windows(monkeypatch):
    as_on_windows(monkeypatch)


def read(name):
    with open_audio(Path(name)) as audio:
        samples = np.vstack(list(audio.blocks))
    assert audio.frames in (None, len(samples))
    return samples


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "au"])
def test_a_file_of_any_name_is_closed_before_it_is_replaced(suffix, windows, monkeypatch):
    name, real = f"音楽.{suffix}", Path.replace

    def replace(old, new):
        opened = {link.resolve() for link in Path("/proc/self/fd").iterdir()}
        assert not opened & {old.resolve(), new.resolve()}
        return real(old, new)

    if sys.platform == "linux":  # Windows itself refuses to replace an open file.
        monkeypatch.setattr(Path, "replace", replace)
    soundfile.write(name, NOISE, RATE)
    assert wg.process_file(wg.Gain(-6), name, name, overwrite=True).frames == len(NOISE)


@pytest.mark.parametrize("suffix", libsndfile.MISLEADING)
def test_an_extension_does_not_decide_the_format(suffix, windows, no_ffmpeg):
    soundfile.write(f"good{suffix}", NOISE, RATE, "FLOAT", format="WAV")
    assert np.allclose(read(f"good{suffix}"), NOISE)
    Path(f"bad{suffix}").write_text("This is not audio. " * 100)
    with pytest.raises(ValueError, match="install ffmpeg"):
        read(f"bad{suffix}")


def test_a_file_named_with_a_dash_is_not_the_standard_input(windows, no_ffmpeg):
    soundfile.write("a.wav", NOISE, RATE, "FLOAT")
    assert np.allclose(read(Path("a.wav").rename("-")), NOISE)


@pytest.mark.parametrize("change", ["no header", "joined"])
def test_an_mp3_of_unstated_length_is_read_whole_with_no_pipe(change, monkeypatch, no_ffmpeg):
    # The first frames are the largest, so a length that is guessed from them is too short.
    soundfile.write("a.mp3", np.vstack([NOISE, np.zeros((3 * RATE, 2))]), RATE)
    data = Path("a.mp3").read_bytes()
    Path("a.mp3").write_bytes(data * 2 if change == "joined" else data[data.index(data[:2], 4) :])
    assert survey(raw_file.RawFile(Path("a.mp3").read_bytes())).parts[0].through_pipe
    expected = read("a.mp3")
    as_on_windows(monkeypatch)
    np.testing.assert_allclose(read("a.mp3"), expected, atol=1e-6)


def test_a_target_that_cannot_be_replaced_is_named_and_nothing_is_left(windows, monkeypatch):
    def refuse(old, new):
        assert old.stat().st_mode & 0o200  # Windows could not remove a read-only file.
        raise PermissionError(errno.EACCES, "Access is denied", str(old))

    Path("kept.toml").touch(0o444)
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError, match=r"open in another program: 'kept\.toml'"):
        wg.save(wg.Gain(), "kept.toml")
    assert not list(Path().glob(".wgplug-*"))


def test_a_drive_letter_is_not_an_effect(monkeypatch):
    class WindowsPath(PureWindowsPath):
        def is_file(self):
            return False

    monkeypatch.setattr(effect_option, "os", SimpleNamespace(path=ntpath))
    monkeypatch.setattr(effect_option, "Path", WindowsPath)
    monkeypatch.setattr(effect_option, "load", str)
    for path in (r"C:\x\mine.toml", r"C:\x\mine", r"\\server\share\mine.toml"):
        assert effect_option.parse_effect(path) == path
    with pytest.raises(ValueError, match="takes no settings"):
        effect_option.parse_effect(r"C:\x\mine.toml:mix=1")
    assert effect_option.parse_effect("gain:gain_db=-3").gain_db == -3


def test_a_draw_is_the_same_with_either_separator(monkeypatch):
    ours = planning.draw_index("x/y.wav", 1)
    monkeypatch.setattr(planning, "os", SimpleNamespace(sep="\\"))
    assert planning.draw_index(r"x\y.wav", 1) == ours


def test_a_name_outside_the_code_page_can_be_printed(monkeypatch):
    soundfile.write("a.wav", NOISE, RATE)
    output, statuses = io.TextIOWrapper(io.BytesIO(), "cp1252"), []
    argv = ["wgplug", "process", "a.wav", "音.wav", "-e", "gain"]
    system = SimpleNamespace(platform="win32", stdout=output, argv=argv, exit=statuses.append)
    monkeypatch.setattr(_cli, "sys", system)
    monkeypatch.setattr(sys, "stdout", output)
    for name in ("signal.signal", "gc.set_threshold", "gc.freeze"):
        monkeypatch.setattr(name, lambda *_: None)
    _cli.main()
    assert statuses == [0]
    assert output.buffer.getvalue().startswith(rb"\u97f3.wav")


def test_calibrate_expands_wildcards(monkeypatch):
    seen = []

    def stop(recordings, *_):
        seen.extend(map(str, recordings))
        raise ValueError("that is far enough")

    for name in ("b.wav", "a.wav", "[a].flac", "a.flac"):
        Path(name).touch()
    monkeypatch.setattr(calibrate, "sys", WINDOWS)
    monkeypatch.setattr(calibrate, "_check_targets", stop)
    _cli.run(["calibrate", "*.wav", "[a].flac", "missing.wav"])
    assert seen == ["a.wav", "b.wav", "[a].flac", "missing.wav"]


def test_pedalboard_on_a_processor_without_avx_is_an_error(monkeypatch):
    monkeypatch.setattr("platform.machine", lambda: "AMD64")
    monkeypatch.setattr("wgplug._kernels.HAS_AVX2", False)
    monkeypatch.delitem(sys.modules, "pedalboard", raising=False)
    crash = SimpleNamespace(returncode=0xC000001D)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: crash)
    with pytest.raises(ValueError, match="AVX"):
        pedalboard_data.module.__wrapped__()
