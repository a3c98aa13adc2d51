"""Which files a batch takes, and what it says of those that it does not."""

import difflib
from pathlib import Path

import pytest
from encoded_files import written

import wgplug as wg
from wgplug._cli import run

from folders import contents, make, native
from processes import not_on_windows

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore:.*dropped in this conversion"),
]
TONE, PICTURE = "-f lavfi -i sine=r=16000:d=0.2", "-f lavfi -i color=s=16x16:d=0.2"


def test_sound_only_containers_are_processed_and_the_rest_are_counted(ffmpeg, capsys):
    make("in/a.wav")
    ffmpeg(f"{TONE} -c:a libopus in/b.webm in/c.mp4 -c:a aac in/d.3gp in/e.mkv -c:a aac in/f.flv")
    ffmpeg(f"{TONE} {PICTURE} -c:v mpeg4 in/film.mp4 -c:v mpeg4 in/film2.mkv -c:v mpeg4 in/x.mp4")
    for name in ("notes.txt", "more.txt", "cover.jpg", ".hidden"):
        Path("in", name).write_text("no audio")
    assert run(["batch", "in", "out"]) == 0
    out, err = capsys.readouterr()
    assert out == "6 done, 0 skipped, 0 failed\n"
    assert list(contents("out")) == [f"{name}.wav" for name in "abcdef"]
    assert "wgplug: warning: left out 3 file(s) (2 .mp4, 1 .mkv) with video" in err
    assert "wgplug: note: left out 3 file(s) (2 .txt, 1 .jpg) with no audio" in err
    with pytest.warns(UserWarning, match=r"left out 3 file.*a glob such as '\*\.mp4'"):
        assert len(wg.process_batch(wg.Gain(), "in/*", "out")) == 6
    assert len(wg.process_batch(wg.Gain(), "in/*.mp4", "out")) == 3


def test_a_recording_gives_way_to_the_audio_file_of_its_name(ffmpeg):
    make("in/a.wav")
    ffmpeg(f"{TONE} in/a.mp4 -c:a libopus in/a.webm")
    with pytest.warns(UserWarning, match=r"left out 2 file.*a\.mp4 gives way to a\.wav"):
        [result] = wg.process_batch(wg.Gain(), "in", "out")
    assert (result.source.name, result.status) == ("a.wav", "done")


def test_a_folder_with_no_audio_says_what_it_has():
    Path("in").mkdir()
    Path("in/a.txt").touch()
    with pytest.raises(ValueError, match=r"no audio files were found, only 1 file.* \(1 \.txt\)"):
        wg.process_batch(wg.Gain(), "in", "out")


def test_a_missing_file_is_compared_with_few_of_its_neighbours(monkeypatch):
    compared, real = [], difflib.get_close_matches
    monkeypatch.setattr(
        difflib,
        "get_close_matches",
        lambda word, names, **options: compared.append(len(names)) or real(word, names, **options),
    )
    for name in ("chorus.wav", *(f"take_{k:04}.wav" for k in range(900))):
        Path(name).touch()
    [result] = wg.process_batch(wg.Gain(), ["chrous.wav"], "out")
    assert result.error == "chrous.wav: no such file; did you mean 'chorus.wav'?"
    assert 0 < max(compared) < 50


@not_on_windows(reason="making a link needs a privilege")
def test_a_dead_link_is_called_one_and_is_never_suggested():
    Path("dead.wav").symlink_to("nowhere.wav")
    link, typo = wg.process_batch(wg.Gain(), ["dead.wav", "deed.wav"], "out")
    assert link.error == "dead.wav: no such file; it is a link to 'nowhere.wav', which is missing"
    assert typo.error == "deed.wav: no such file; check the path"


@not_on_windows(reason="no name can have them")
def test_a_name_cannot_put_control_characters_on_the_terminal(capsys):
    Path("in.wav").write_bytes(written("WAV"))
    assert run(["process", "in.wav", "two\nlines\x1b[2J.wav"]) == 0
    assert capsys.readouterr().out.startswith("two lines?[2J.wav: 4.00 s")


def test_an_executor_must_be_able_to_submit():
    make("a.wav")
    with pytest.raises(TypeError, match=r"executor must be .* or a Dask client, not 4"):
        wg.process_batch(wg.Gain(), "a.wav", "out", executor=4)


def test_sources_that_share_an_output_fail_and_the_others_are_done(capsys):
    make("in/a.wav", "in/x.wav", "in/x.flac", "more/x.aiff")
    command = ["batch", "in", "more", "in/x.wav", "out", "--format", "flac"]
    assert run(command) == 1
    out, err = capsys.readouterr()
    assert (out, list(contents("out"))) == ("1 done, 0 skipped, 3 failed\n", ["a.flac"])
    assert native("error: in/x.flac and in/x.wav would both be written to out/x.flac") in err
    assert native("error: more/x.aiff and in/x.flac would both") in err
    assert run([*command, "--exclude", "*.flac", "--exclude", "more/"]) == 0
    assert list(contents("out")) == ["a.flac", "x.flac"]


def test_a_source_that_shares_its_output_is_not_replaced():
    make("in/x.wav", "in/sub/x.wav")
    before = contents("in")
    results = wg.process_batch(wg.Gain(-6), ["in/x.wav", "in/sub"], "in/sub", overwrite=True)
    assert ([result.status for result in results], contents("in")) == (["failed"] * 2, before)


TREE = ["a.wav", "b.flac", "deep/old/c.wav", "old/d.wav", "older.wav", "é [1].wav"]


@pytest.mark.parametrize("source", ["in", "in/**/*"])
@pytest.mark.parametrize(
    ("exclude", "left_out"),
    [
        ("*.flac", ["b.flac"]),
        ("old", ["deep/old/c.wav", "old/d.wav"]),
        ("**/old/**", ["deep/old/c.wav", "old/d.wav"]),
        ("deep/old", ["deep/old/c.wav"]),
        ("./in/old/", ["old/d.wav"]),
        ("e\u0301 [1].wav", ["é [1].wav"]),
        (["[ab].*", Path("in/older.wav")], ["a.wav", "b.flac", "older.wav"]),
    ],
)
def test_exclude_leaves_out_files_and_folders(source, exclude, left_out):
    make(*(f"in/{name}" for name in TREE), frames=9)
    wg.process_batch(wg.Gain(), source, "out", exclude=exclude)
    assert list(contents("out")) == [name for name in TREE if name not in left_out]


def test_exclude_takes_a_whole_path_and_warns_of_a_pattern_that_matches_nothing(here):
    make("in/a.wav", "in/b.wav", frames=9)
    with pytest.warns(UserWarning, match="nothing was excluded by 'test_"):
        [result] = wg.process_batch(wg.Gain(), "in", "out", exclude=[here / "in/a.wav", "test_*"])
    assert result.source.name == "b.wav"
    with pytest.warns(UserWarning, match="all 2 file.* were excluded"):
        assert wg.process_batch(wg.Gain(), "in", "out", exclude="in") == []
    with pytest.raises(TypeError, match="exclude takes patterns"):
        wg.process_batch(wg.Gain(), "in", "out", exclude=3)
