"""`inspect` finds the source of public names, while pickles name only their public paths."""

import copy
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pedalboard
import pytest

import wgplug as wg
from wgplug._presets.registry import built_in_names, class_named

from docstrings import EXPORTED, MEMBERS

# A device, a server, and two abstract classes
NEVER_PICKLED = {wg.Live, wg.Audition, wg.Processor, wg.Effect}


class Wide(wg.Chorus):
    def __init__(self, voices=6):
        super().__init__(voices=voices, spread=1)


class Board(wg.Chain):
    pass


class Accent(wg.Note):
    pass


class Mine:
    class Gain(wg.Gain):
        """This is nested, and has the name of a public class."""


def instances():
    """Return at least one instance of each public class, holding every kind of value."""
    curve = wg.Curve([(0, 1), (1, 2)])
    string = wg.calibrate(wg.StringSynth()([wg.Note("A3", duration=2)], 2, 22050), 22050)
    file = wg.FileResult(
        path=Path("a.wav"), sample_rate=8000, channels=1, frames=9, peak=0.5, clipped_samples=0
    )
    guide, point, load = wg.Waveguide("a", "b", 3, curve), wg.Point("a", "b"), wg.Load(1)
    streaming = wg.Chain([wg.Gain(curve), pedalboard.Reverb(), wg.Mix([wg.Chorus()])])
    streaming(np.zeros(100), 48000, reset=False)
    return [
        *(class_named(name)() for name in built_in_names()),
        wg.DrawnPlugin(pedalboard.Reverb, width=wg.Uniform(0, 1)),
        *(curve, wg.KeyCurve({40: 1}), wg.Note("E2"), guide, point, load),
        *(wg.Bore("a", "b", 90, 5), wg.Tonehole(3), wg.Bell(), wg.Ensemble({1: wg.WindSynth()})),
        *(string, string.partials[0], string.synth(), streaming, wg.Mix(), file),
        *(wg.Uniform(0, 1), wg.OneOf([1, curve]), wg.Maybe(pedalboard.Reverb())),
        *(wg.Bow(), wg.Reed(), wg.Hammer(), wg.Junction("hadamard")),
        *(wg.Lips(), wg.Jet(), wg.LoopFilter([0.5, 0.5]), wg.Mode(110, 2)),
        *(wg.String("a", "b", 600, 0.3, 70), wg.Bundle("a", "b", 1, [[1]])),
        wg.StringSynth(pan={"E2": wg.Uniform(0, 1)}),
        wg.Network([guide], [point], loads={"b": load}),
        wg.BatchResult(source=Path("b"), target=Path("a.wav"), status="done", file=file),
        *wg.note_labels(wg.StringSynth(), [wg.Note("E2")]),
        wg.LiveStats(**dict.fromkeys(wg.LiveStats.__annotations__, 1)),
    ]


@pytest.fixture(params=["pickle", "cloudpickle"])
def dumps(request):
    return pytest.importorskip(request.param).dumps


def test_inspect_finds_the_source():
    for name, value in EXPORTED.items():
        keyword = "class" if inspect.isclass(value) else "def"
        assert f"{keyword} {name}(" in inspect.getsource(value), name
    for name, member in MEMBERS.items():
        assert "def " in inspect.getsource(getattr(member, "fget", member)), name


def test_classes_and_functions_pickle_by_their_public_names(dumps):
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        for name, value in EXPORTED.items():
            data = dumps(value, protocol)
            assert b"wgplug._" not in data, name
            assert pickle.loads(data) is value


def test_instances_pickle_with_no_private_path(dumps):
    values = instances()
    classes = set(filter(inspect.isclass, EXPORTED.values()))
    assert set(map(type, values)) == classes - NEVER_PICKLED
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        for value in values:
            data = dumps(value, protocol)
            assert b"wgplug._" not in data, type(value)
            assert repr(pickle.loads(data)) == repr(value)


@pytest.mark.parametrize(
    "value", [Wide(5), Board([Wide()]), Accent("E2"), Mine.Gain(-6)], ids=lambda v: type(v).__name__
)
def test_a_subclass_keeps_its_own_class(value, dumps):
    data = dumps(value)
    assert b"wgplug._" not in data
    for again in (pickle.loads(data), copy.deepcopy(value), copy.copy(value)):
        assert type(again) is type(value)
        assert repr(again) == repr(value)
    assert pickle.loads(dumps(type(value))) is type(value)
    assert f"class {type(value).__name__}(wg." in inspect.getsource(type(value))


def test_cloudpickle_sends_a_local_subclass_to_another_process():
    cloudpickle = pytest.importorskip("cloudpickle")

    class Local(wg.Gain):
        def last_sample(self):
            return self([1.0], 48000)[-1]

    with pytest.raises((pickle.PicklingError, AttributeError), match="local"):
        pickle.dumps(Local())
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).last_sample())"
    shown = subprocess.check_output(
        [sys.executable, "-c", code], input=cloudpickle.dumps(Local(-20))
    )
    assert float(shown) == pytest.approx(0.1)
