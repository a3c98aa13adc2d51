"""What earlier releases saved still opens and sounds the same, and their calls still work."""

import base64
import json
import pickle
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug import _kernels

import fingerprints
from processes import ON_WINDOWS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/sounds.json"))
READY_MADE = "ready-made-"

# As a share of the sound's RMS. The two builds round differently, and agree within half of this.
TOLERANCE = 2e-4
# A bow's friction turns rounding into a slow drift of phase, which the projections see most.
BOWED_TOLERANCES = {"rms": 1e-3, "by_time": 3e-3, "by_band": 2e-3, "projections": 2e-2}
# So does a breath. The two builds of one release differ by 2% in a trumpet's projections.
BLOWN_TOLERANCES = BOWED_TOLERANCES | {"projections": 4e-2}
# The records of 0.1 are named for their commits. In them, these had wrong physics: walls that took
# far too much treble and did not slow the sound, and a cut string that was 3 cents sharp. Each
# keeps the levels of so many bands, within a share.
CORRECTED = {"Network-bores": (6, 0.15), "Network-hammer": (9, 0.05)}


@cache
def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


SOUNDS = [
    pytest.param(release, name, sound, id=f"{release.name}-{name}")
    for release in RELEASES
    for name, sound in stored(release, "sounds").items()
]


class Heard(NamedTuple):
    kind: type
    shown: str
    sound: dict


HEARD = {}
ready_made = cache(wg.load)


def heard(processor):
    return Heard(type(processor), repr(processor), fingerprints.sound(processor))


def once(key, load):
    """Load and play a processor, unless an earlier release saved the very same bytes."""
    if (key, _kernels.build) not in HEARD:
        HEARD[key, _kernels.build] = heard(load())
    return HEARD[key, _kernels.build]


def assert_sounds_like(processor, expected):
    assert_matches(heard(processor), expected)


def assert_matches(description, expected):
    _, shown, sound = description
    wider = BOWED_TOLERANCES if "excitation='bow'" in shown else {}
    wider = BLOWN_TOLERANCES if "WindSynth" in shown else wider
    for name, numbers in sound.items():
        tolerance = wider.get(name, TOLERANCE) * expected["rms"][0]
        assert_allclose(numbers, expected[name], rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.filterwarnings("ignore:StringSynth. a model has its own")
@pytest.mark.parametrize(("release", "name", "expected"), SOUNDS)
def test_presets_and_pickles_keep_their_sound(release, name, expected, kernels):
    path, pickled = release / "presets" / f"{name}.toml", stored(release, "pickles")[name]
    preset = once(path.read_bytes(), lambda: wg.load(path))
    unpickled = once(pickled, lambda: pickle.loads(base64.b64decode(pickled)))
    assert unpickled.shown == preset.shown
    if name in CORRECTED and not release.name.startswith("v"):
        bands, share = CORRECTED[name]
        assert_allclose(preset.sound["by_band"][:bands], expected["by_band"][:bands], rtol=share)
        expected = preset.sound
    assert_matches(preset, expected)
    assert_matches(unpickled, expected)
    if name.startswith(READY_MADE):
        title = name.removeprefix(READY_MADE)
        today = ready_made(title)
        assert type(today) is preset.kind
        # A ready-made instrument may be voiced anew. A copy that a user saved is checked above.
        if not today.is_instrument:
            assert_matches(once(name, lambda: wg.load(title)), expected)


@pytest.mark.parametrize(
    "change", [{"decay_seconds": 4.05}, {"gain_db": 0.01}, {"inharmonicity": 1e-7}], ids=str
)
def test_a_fingerprint_notices_a_small_change(change):
    with pytest.raises(AssertionError):
        assert_sounds_like(wg.StringSynth(**change), stored(RELEASES[0], "sounds")["StringSynth"])


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
class TestInterface:
    def test_pickled_values_open(self, release):
        for shown, data in stored(release, "values").items():
            if ON_WINDOWS and "PosixPath" in shown:  # Python cannot make one there.
                continue
            value = pickle.loads(base64.b64decode(data))
            assert repr(value) == shown
            if isinstance(value, wg.Calibration):
                assert_sounds_like(
                    value.synth(), stored(release, "sounds")["StringSynth-calibrated"]
                )

    def test_every_call_still_fits(self, release):
        today = fingerprints.signatures()
        for name, parameters in stored(release, "signatures").items():
            assert name in today
            for place, parameter in enumerate(parameters or ()):
                assert parameter in today[name], name
                assert parameter[1] == "KEYWORD_ONLY" or today[name][place] == parameter, name
            added = [p for p in today[name] or () if p not in (parameters or today[name])]
            assert all(default is not None for _, _, default in added), name

    def test_every_command_line_still_fits(self, release):
        today, before = fingerprints.flags(), stored(release, "flags")
        assert {flag: today.get(flag) for flag in before} == before
        commands = {flag.split()[0] for flag in before}
        added = [flag for flag in today.keys() - before.keys() if flag.split()[0] in commands]
        assert not [flag for flag in added if today[flag][0]], "a new flag must not be required"
