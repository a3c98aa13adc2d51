"""The manual's examples run as written, and its tables are current."""

import importlib
import pickle
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

import wgplug as wg
from wgplug._cli import run
from wgplug._presets.registry import built_in_names, class_named

from measure import noise
from synthetic_notes import synthetic

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = {path.relative_to(DOCS).as_posix(): path.read_text("utf-8") for path in DOCS.rglob("*.md")}
PAGES["../README.md"] = (ROOT / "README.md").read_text("utf-8")
GENERATED = (
    "gallery",
    "reference",
)  # Only the site has these, and its build checks the links.
SLOW = ("tutorials/batch.md",)  # It runs the whole demo.


def write_a_users_files(name, audio):
    for path in map(Path, ("in.wav", "takes/1.wav", "more/2.wav")):
        path.parent.mkdir(exist_ok=True)
        soundfile.write(path, audio, 44100)
    notes = [mido.Message("note_on", note=38), mido.Message("note_off", note=38, time=99)]
    mido.MidiFile(tracks=[notes]).save("song.mid")
    if name == "calibration.md":
        soundfile.write("note.flac", synthetic(), 44100)
        soundfile.write("high.flac", synthetic(330), 44100)
        Path("notes").mkdir()
        shutil.copy("note.flac", "notes")


# The libraries under audiomentations warn as they are imported.
@pytest.mark.filterwarnings("ignore:invalid escape sequence", "ignore:.*removal in Python 3.13")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.system] * (name in SLOW))
        for name, page in sorted(PAGES.items())
        if "```" in page
    ],
)
def test_examples_run(name, tmp_path, monkeypatch):
    """A page's examples run in order, with no names but their own. A tutorial gets no files."""
    monkeypatch.chdir(tmp_path)
    audio, names = noise(9000, 2) / 10, {}
    if not name.startswith("tutorials/"):
        write_a_users_files(name, audio)
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGES[name], re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("example.toml").write_text(code)
            preset = wg.load("example.toml").draw(0)
            assert (preset("song.mid") if preset.is_instrument else preset(audio, 44100)).any()
        elif language == "sh":
            for arguments in re.findall("^wgplug (.*)", code, re.MULTILINE):
                if name in SLOW or not arguments.startswith("demo"):
                    assert run(shlex.split(arguments)) == 0


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_the_data_loader_draws_anew_for_each_item_and_epoch(method, tmp_path):
    [code] = re.findall(
        r"```python\n(import multiprocessing.*?)```", PAGES["augmentation.md"], re.S
    )
    script = tmp_path / "loader.py"
    script.write_text(code.replace(".Pool(", f".get_context({method!r}).Pool("))
    board = wg.Chain([wg.Gain(), wg.SoftClip(drive_db=wg.Uniform(0, 24))])
    drives = [sorted(round(board.draw(e, k)[1].drive_db, 1) for k in range(8)) for e in range(2)]
    printed = subprocess.check_output([sys.executable, script], text=True)
    assert printed.splitlines() == list(map(str, drives))
    assert len({*drives[0], *drives[1]}) > 12


@pytest.mark.system  # It runs a compiler.
def test_the_effect_in_cython_compiles_and_limits_the_slope(tmp_path, monkeypatch):
    [code] = re.findall(r"```cython\n(.*?)```", PAGES["own-effects.md"], re.S)
    (tmp_path / "slew.pyx").write_text(code)
    monkeypatch.setenv("CFLAGS", "-O0")
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-q", "-i", "slew.pyx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.syspath_prepend(tmp_path)
    slew = importlib.import_module("slew").Slew(80)
    steps = np.array([np.ones(300), -np.ones(300)])
    blocks = [slew(block, 8000, reset=False) for block in np.hsplit(steps, 10)]
    assert np.allclose(np.hstack(blocks), steps * np.minimum(np.arange(1, 301) / 100, 1), atol=1e-5)
    assert repr(wg.from_dict(wg.to_dict(slew))) == repr(pickle.loads(pickle.dumps(slew)))


def test_the_benchmark_of_a_users_chain_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)  # It turns benchmarks off.
    [code] = re.findall(r"```python\n(import numpy.*?)```", PAGES["tutorials/benchmark.md"], re.S)
    (tmp_path / "test_speed.py").write_text(code)
    command = [sys.executable, "-m", "pytest", "--benchmark-max-time=0.01", "--benchmark-autosave"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert len([*tmp_path.glob(".benchmarks/*/*.json")]) == 1


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    page = DOCS / name
    for path, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", PAGES[name]):
        target = page.parent / (path or page.name)
        if target.parent.name in GENERATED:
            continue
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_tables_are_current():
    refill = runpy.run_path(DOCS / "generate.py")["refill"]
    for name, page in PAGES.items():
        assert refill(page) == page, f"{name} is out of date: run `make docs`"
    for name in built_in_names():
        has_table = f"<!-- table: {name} -->" in "".join(PAGES.values())
        assert has_table or not class_named(name)._parameters


def test_every_page_is_in_the_sites_menu():
    menu = re.findall(r"- (\S+\.md)", (ROOT / "mkdocs.yml").read_text("utf-8"))
    written = [name for name in menu if not name.startswith((*GENERATED, "index"))]
    assert sorted(written) == sorted(PAGES.keys() - {"../README.md"})
