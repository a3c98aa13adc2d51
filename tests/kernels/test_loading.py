"""What `import wgplug` and the commands load, and what waits for its first use."""

import ast
import pickle
from pathlib import Path

import pytest

import wgplug as wg
from wgplug._core import native
from wgplug._presets.registry import PROCESSORS

from midi_files import smf
from processes import python

LATE = (
    "_audition",
    "_bench",
    "_calibration",
    "_cli",
    "_io",
    "_jobs",
    "_live",
    "_networks",
    "_plots",
    "_presets",
)


def output_of(script, *arguments):
    done = python("-c", script, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def loaded_by_command(*arguments):
    script = "import sys, wgplug._cli as c; assert not c.run(sys.argv[1:]); print(*sys.modules)"
    return set(output_of(script, *map(str, arguments)))


def test_the_environment_chooses_the_build():
    assert "baseline" in python("-m", "wgplug", "--version", WGPLUG_KERNELS="baseline").stdout
    assert "WGPLUG_KERNELS is 'neon'" in python("-c", "import wgplug", WGPLUG_KERNELS="neon").stderr


def test_import_loads_no_library_but_numpy():
    script = "import sys, wgplug as wg; wg.Chain([wg.Chorus()])([0.0], 8000); print(*sys.modules)"
    loaded = set(python("-c", script).stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"mido", "pedalboard", "rich", "scipy", "soundfile", "tomli_w", "typer"}
    assert not loaded & {"mutagen", "tomllib", *(f"wgplug.{folder}" for folder in LATE)}


def test_render_loads_only_what_it_needs(tmp_path):
    song = tmp_path / "note.mid"
    song.write_bytes(smf("00 90 3C 40  10 80 3C 00  00 FF 2F 00"))
    options = "-e general-midi --sample-rate 44100 --bit-depth 16 --duration 0.1 --overwrite"
    loaded = loaded_by_command("render", song, tmp_path / "note.wav", *options.split())
    assert not loaded & {"mido", "mutagen.id3", "pedalboard", "pydantic", "rich", "scipy", "soxr"}
    unused = ["_bench", "_calibration", "_live", "_plots", "_jobs.batch", "_networks.network"]
    unused += ["_cli.batch", "_cli.process", "_io.opening", "_io.reading.decoders"]
    assert not loaded & {f"wgplug.{name}" for name in unused}


def test_names_that_wait_are_listed_and_found():
    script = """
import sys, wgplug as wg
assert set(wg.__all__) <= set(dir(wg)) and not hasattr(wg, "Nothing")
assert "wgplug._live" not in sys.modules
assert set(wg.__all__) <= set(vars(wg))
"""
    output_of(script)
    output_of("from wgplug import *; Tube, render_file")


def test_type_checkers_see_every_public_name():
    tree = ast.parse(Path(wg.__file__).read_text("utf-8"))
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    assert {alias.name for node in imports for alias in node.names} >= set(wg.__all__)


def test_the_registry_lists_processors_that_are_not_imported_yet():
    public = {
        name: kind
        for name in wg.__all__
        if isinstance(kind := getattr(wg, name), type) and issubclass(kind, native.Native)
    }
    assert dict(PROCESSORS) == public
    script = "from wgplug._presets.registry import PROCESSORS as p; print(*dict(p))"
    assert output_of(script) == sorted(public)


def test_a_pickle_opens_before_its_names_are_imported():
    cloudpickle = pytest.importorskip("cloudpickle")
    script = "import pickle, sys; a, b, c = pickle.loads(bytes.fromhex(sys.argv[1])); "
    data = cloudpickle.dumps(
        (wg.Tube(), wg.load, lambda: wg.Mesh.__name__), pickle.DEFAULT_PROTOCOL
    )
    shown = output_of(script + "print(type(a).__name__, b.__module__, c())", data.hex())
    assert shown == ["Tube", "wgplug", "Mesh"]


def test_threads_may_use_all_the_names_for_the_first_time_at_once():
    script = """
import faulthandler, sys, threading, wgplug as wg
from concurrent.futures import ThreadPoolExecutor

faulthandler.dump_traceback_later(60, exit=True)
sys.setswitchinterval(1e-5)
start = threading.Barrier(len(wg.__all__))

def name_of(name):
    start.wait()
    return getattr(wg, name).__name__

# An import that asked for this lock could wait for ever beside a fork, so it is held here.
with wg._common.locks.EDITING, ThreadPoolExecutor(len(wg.__all__)) as pool:
    print(*pool.map(name_of, wg.__all__))
"""
    assert output_of(script) == wg.__all__
