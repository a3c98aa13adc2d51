"""The contract of every processor: its parameters."""

import inspect
import itertools
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug import _kernels
from wgplug._parameters.kinds import Ranged, Scalar
from wgplug._presets.registry import PROCESSORS

from measure import click_db, in_blocks, noise, rms, sine
from subjects import (
    EFFECTS,
    PARAMETERS,
    SWEPT_RATES,
    automated,
    busy,
    extremes,
    nudged,
    parameters_of,
)

RATE = 48000
SWEEPS = ("rate_hz", "speed")
each_parameter = pytest.mark.parametrize(("kind", "p"), PARAMETERS.values(), ids=PARAMETERS)
DECLARED = parameters_of(PROCESSORS.values())
each_declared = pytest.mark.parametrize(("kind", "p"), DECLARED.values(), ids=DECLARED)
each_effect = pytest.mark.parametrize("kind", EFFECTS.values())
on_each_build = pytest.mark.usefixtures("kernels")
too_high_for_the_rate = pytest.mark.filterwarnings("ignore:.*frequency_hz is held")


@pytest.mark.parametrize("kind", PROCESSORS.values())
def test_signature_repr_and_help_follow_the_declaration(kind):
    assert getattr(wg, kind.__name__) is kind
    assert list(inspect.signature(kind).parameters) == list(kind._parameters)
    effect = busy(kind)
    assert repr(eval(repr(effect), vars(wg))) == repr(effect)
    assert repr(kind(*(getattr(effect, name) for name in kind._parameters))) == repr(effect)
    for name, p in kind._parameters.items():
        assert f"{name}: {p.help}" in kind.__doc__


@each_declared
def test_a_bad_value_names_the_parameter_the_value_and_the_range(kind, p):
    effect = kind()
    ranged = isinstance(p, Scalar)
    wrong = [p.low - 1.5, p.high + 1.5, "loud", [1]] if ranged else []
    wrong += [] if p.default is None else [None]  # pedalboard's default for Convolution's rate
    for bad in (*wrong, float("nan"), float("inf"), 1j):
        for attempt in (kind, lambda **values: setattr(effect, *values.popitem())):
            with pytest.raises(ValueError, match=p.name) as error:
                attempt(**{p.name: bad})
            assert repr(bad) in str(error.value)
            assert p.allowed in str(error.value)
    with pytest.raises(ValueError, match=p.name):
        setattr(effect, p.name, wg.Curve([(0, p.low), (1, p.high + 1)] if ranged else [(0, 1)]))
    assert repr(getattr(effect, p.name)) == repr(getattr(kind(), p.name))


@each_declared
def test_a_misspelt_name_gets_the_right_one(kind, p):
    typo = p.name + p.name[-1]
    with pytest.raises(TypeError, match=f"did you mean '{p.name}'"):
        kind(**{typo: p.default})
    with pytest.raises(AttributeError, match=f"did you mean '{p.name}'"):
        setattr(kind(), typo, p.default)


@each_parameter
def test_every_parameter_changes_the_sound(kind, p):
    audio, effect = noise(2, 12000), automated(kind) if p.name == "inertia" else busy(kind)
    if p.name in ("bits", "rounding"):
        effect.bits = 8
    if p.name == "radiation":
        effect = kind([wg.Bore("a", "b", 300, 9)], ["a"], ["a"], {"b": wg.Bell()}, radiation=9)
    if kind is wg.NoiseGate:  # It acts only below its threshold, which is near -100 dB here.
        audio *= 1e-5
    if kind is wg.BrickwallLimiter:  # It releases only once the peaks have passed.
        audio[:, 4000:] /= 4
    before = effect(audio, RATE)
    setattr(effect, p.name, p.default)
    after = effect(audio, RATE)
    assert rms(after - before) > 1e-3 * rms(before)
    assert_array_equal(after, eval(repr(effect), vars(wg))(audio, RATE))


@each_parameter
@pytest.mark.parametrize("start", [lambda kind: kind(), busy], ids=["default", "busy"])
def test_a_change_while_streaming_does_not_click(kind, p, start):
    """An unsmoothed change to this tone leaves -20 to -40 dBFS above 6 kHz."""
    effect = start(kind)
    tone = sine(233, 1.5, amplitude=0.1) * np.minimum(np.arange(72000) / 4800, 1).astype("f")
    if kind is wg.Limiter:  # It adds 14 to 26 dB, and would clip this tone at still settings too.
        tone /= 4
    out = []
    values = [getattr(effect, p.name), nudged(p, 0.6), p.default]
    if kind is wg.Bitcrush:  # Its own steps leave -53 dBFS at 8 bits, even at still settings.
        values = [max(value, 14) for value in values]
    for value, block in zip(values, np.split(tone, [24013, 48050]), strict=True):
        setattr(effect, p.name, value)
        out.append(effect(np.stack([block, block]), RATE, reset=False))
    assert click_db(np.hstack(out)[1, 20000:], RATE) < -75


@pytest.mark.parametrize("name", [name for name in PARAMETERS if not name.endswith(SWEEPS)])
def test_a_change_while_streaming_arrives(name):
    """Not for a sweep's rate, whose past values set its phase."""
    kind, p = PARAMETERS[name]
    effect, wanted = busy(kind), busy(kind)
    setattr(effect, p.name, nudged(p, 0.15) if p.name == "taps" else p.default)  # keep them moving
    # Silence while it glides, so that only the settings reached can matter.
    effect(np.zeros((2, 1000), "f"), RATE, reset=False)
    setattr(effect, p.name, getattr(wanted, p.name))
    audio = np.pad(noise(2, 5000), ((0, 0), (RATE, 0)))
    expected = wanted(np.pad(audio, ((0, 0), (1000, 0))), RATE, reset=False)[:, 1000:]
    assert rms(effect(audio, RATE, reset=False) - expected) < 0.02 * rms(expected)


@each_parameter
def test_a_level_curve_is_its_number(kind, p):
    effect, audio = busy(kind), noise(2, 5000)
    curve = wg.Curve([(0, nudged(p)), (0.05, nudged(p))]) if isinstance(p, Ranged) else None
    if curve is None:
        with pytest.raises(ValueError, match=p.name):
            setattr(effect, p.name, wg.Curve([(0, 1)]))
        return
    expected = effect(audio, RATE)
    setattr(effect, p.name, curve)
    assert_allclose(effect(audio, RATE), expected, atol=1e-6)


def corners(kind, count, seed):
    """Return the corners of the ranges that this build checks.

    If there are few corners, every build checks them all. Otherwise `count` are chosen at random
    and the builds share them out, because stability depends on the design and not on the build.
    """
    every = list(itertools.product(*map(extremes, kind._parameters.values())))
    count //= 8 if kind is wg.Mesh else 1  # the largest is slow
    if len(every) <= count:
        return every
    chosen = np.random.default_rng(seed).permutation(len(every))[:count]
    own = chosen[_kernels.BUILDS.index(_kernels.build) :: len(_kernels.BUILDS)]
    return [fitted(dict(zip(kind._parameters, every[i], strict=True))) for i in own]


def fitted(values):
    """Return a corner's values, moved to the nearest that are legal together."""
    if values.get("height") == 128 and values["depth"] > 1:
        values["height"] = 3
    if "junctions" in values and ("a" in values["loads"] or "a" in values["series"]):
        values["junctions"] = {}
    return tuple(values.values())


def loudest_allowed(effect):
    gain_db = sum(
        max(0, *(v for _, v in value.points)) if isinstance(value, wg.Curve) else max(0, value)
        for value in (getattr(effect, name, 0) for name in ("gain_db", "output_db"))
    )
    return 30 * 10 ** (gain_db / 20)


@on_each_build
@too_high_for_the_rate
@each_effect
@pytest.mark.parametrize("rate", SWEPT_RATES)
def test_no_corner_of_the_ranges_blows_up(kind, rate):
    audio = noise(2, 24000)
    for values in corners(kind, 96, rate):
        effect = kind(*values)
        assert np.abs(effect(audio, rate)).max() < loudest_allowed(effect), effect


@on_each_build
@too_high_for_the_rate
@each_effect
@pytest.mark.parametrize("rate", SWEPT_RATES[:2])
def test_wild_automation_neither_blows_up_nor_depends_on_blocks(kind, rate):
    rng = np.random.default_rng(rate)
    audio = noise(2, 24000)
    for values in corners(kind, 24, rate):
        effect = kind(*values)
        for name, p in kind._parameters.items():
            if isinstance(p, Ranged) and rng.random() < 0.5:
                times = np.cumsum(rng.exponential(rng.choice([30, 300, 3000]) / rate, 400))
                levels = p.low + (p.high - p.low) * rng.random(400).round(rng.choice([0, 3]))
                setattr(effect, name, wg.Curve(zip(times, levels.clip(p.low, p.high), strict=True)))
        out = effect(audio, rate)
        assert np.abs(out).max() < loudest_allowed(effect), values
        effect.reset()
        streamed = in_blocks(effect, audio, rate, [63, 5, 300])
        assert_array_equal(streamed[:, effect.latency_samples(rate) :], out, str(values))


@each_effect
def test_changes_from_other_threads_are_safe_and_none_is_lost(kind):
    effect, done = kind(), threading.Event()

    def turn(p):
        while not done.is_set():
            setattr(effect, p.name, p.default)
            if isinstance(p, Ranged):
                setattr(effect, p.name, wg.Curve([(0, p.default), (9, nudged(p))]))
        setattr(effect, p.name, nudged(p))

    parameters = list(kind._parameters.values())[:3]
    threads = [threading.Thread(target=turn, args=(p,)) for p in parameters]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        for thread in threads:
            thread.start()
        out = [effect(noise(2, size), RATE, reset=False) for size in [64, 4000] * 60]
    finally:
        done.set()
        sys.setswitchinterval(interval)
    for thread in threads:
        thread.join()
    assert np.abs(np.hstack(out)).max() < 4
    assert [getattr(effect, p.name) for p in parameters] == [nudged(p) for p in parameters]
