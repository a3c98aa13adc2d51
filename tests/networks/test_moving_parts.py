"""Delays, tensions, losses and loads that move while a network sounds."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wgplug import Bore, Curve, Load, Network, Point, String, Waveguide

from measure import RATES, cents, click_db, db, in_blocks, noise, partial, rms, sine
from network_responses import RATE, energies

WIRE = String("nut", "end", 648, 0.254, 72.6, shape=[(0.2, 0.01)])


def played(network, seconds, rate=RATE):
    return network(np.zeros(round(seconds * rate)), rate)


def restless_network(seed):
    """Return a network in which everything jumps about, and whose losses are often zero."""
    rng = np.random.default_rng(seed)

    def moving(low, high, zeros=0.0):
        times = np.cumsum(rng.exponential(rng.choice([0.002, 0.1]), 100))
        levels = np.exp(rng.uniform(np.log(low), np.log(high), 100)) * (rng.random(100) >= zeros)
        return Curve(zip(times, levels, strict=True))

    waveguides = [
        Waveguide(
            *(k // 2, rng.integers(4), moving(0.5, 6), moving(0.1, 10)),
            *(moving(1e-4, 1e-2, 0.8), moving(1e-4, 1e-2, 0.8) if seed % 2 else 0),
        )
        for k in range(6)
    ]
    loads = {
        k: Load(moving(1e-4, 1e-2, 0.8), moving(1e-4, 1e-2), moving(10, 1e4)) for k in ("1", "2")
    }
    return Network(waveguides, ["0"], ["0"], loads, series=[seed % 3])


@pytest.mark.parametrize("seed", range(12))
def test_no_move_adds_energy(seed):
    found = energies(restless_network(seed), 150, 317)
    assert found.max() < 1 + 1e-4
    assert np.diff(found).max() < 1e-4


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("change", "ratio"),
    [({"tension": (72.6, 4 * 72.6 / 3)}, (4 / 3) ** 0.5), ({"length_mm": (648, 432)}, 1.5)],
    ids=["tension", "length"],
)
def test_a_ringing_string_moves_to_the_pitch_that_theory_gives(rate, change, ratio):
    curves = {name: Curve([(0.3, a), (0.35, b)]) for name, (a, b) in change.items()}
    out = played(Network([replace(WIRE, **curves)]), 1, rate)
    for start, hz in ((0, WIRE.frequency_hz), (rate // 2, ratio * WIRE.frequency_hz)):
        assert abs(cents(partial(out[start:], rate, hz, hz, 0.1)[0], hz)) < 1


def test_a_slide_lowers_a_bore():
    pipe = Network([Bore("a", "b", Curve([(0.1, 400), (0.2, 600)]), 10, wall_loss=0.1)])
    out, hz = pipe(np.r_[np.zeros(RATE // 2), 1, np.zeros(RATE // 2)], RATE), 343 / 1.2
    assert abs(cents(partial(out[RATE // 2 :], RATE, hz, hz, 0.1)[0], hz)) < 3


def test_a_string_is_damped_by_its_decay_time():
    damped = replace(WIRE, decay_seconds=Curve([(0.5, 8), (0.51, 0.5)]), brightness=1)
    out, hz = played(Network([damped]), 1), WIRE.frequency_hz
    assert partial(out, RATE, hz, hz, 0.2)[1] == pytest.approx(8, rel=0.02)
    assert partial(out[26000:], RATE, hz, hz, 0.1)[1] == pytest.approx(0.5, rel=0.02)


CHANGES = {
    "delay_ms": (4.5, 3.7),
    "loss_db": (0.5, 6),
    "treble_loss_db": (0.1, 3),
    "resistance": (20, 2),
    "mass": (0.01, 0.001),
    "stiffness": (1e3, 3e4),
}


def string_with(name, value):
    fields = {key: first for key, (first, _) in CHANGES.items()} | {name: value}
    load = Load(*(fields.pop(key) for key in ("resistance", "mass", "stiffness")))
    return {"waveguides": [Waveguide("a", "b", **fields)], "loads": {"b": load}}


@pytest.mark.parametrize("name", CHANGES)
def test_a_jump_by_a_curve_or_an_assignment_does_not_click_or_stop_the_sound(name):
    (first, last), tone = CHANGES[name], sine(190, 1, amplitude=0.1)
    tone[:4800] *= np.hanning(9600)[:4800]
    by_curve = Network(**string_with(name, Curve([(0.5, first), (0.50001, last)])))(tone, RATE)
    network = Network(**string_with(name, first))
    before = network(tone[:24000], RATE, reset=False)
    for field, parts in string_with(name, last).items():
        setattr(network, field, parts)
    assigned = np.r_[before, network(tone[24000:], RATE, reset=False)]
    steady = Network(**string_with(name, last))(tone, RATE)
    for out in (by_curve, assigned):
        assert click_db(out[12000:], RATE) - db(np.abs(out).max()) < (
            -45 if name == "delay_ms" else -70
        )
        assert db(rms(out[-4800:]) / rms(steady[-4800:])) == pytest.approx(0, abs=0.3)


def test_a_string_that_is_retuned_by_assignment_rings_on():
    network = Network([WIRE])
    before = network(np.zeros(RATE // 4), RATE, reset=False)
    network.waveguides = [replace(WIRE, tension=90)]
    after = network(np.zeros(RATE), RATE, reset=False)[RATE // 2 :]
    hz = WIRE.frequency_hz * (90 / 72.6) ** 0.5
    assert abs(cents(partial(after, RATE, hz, hz, 0.2)[0], hz)) < 1
    assert db(rms(after) / rms(before)) > -25


def test_a_string_is_plucked_again_at_each_of_its_times():
    out = played(Network([replace(WIRE, times=[0.1, 0.6], decay_seconds=0.4)]), 1.1)
    assert not out[:4700].any()
    assert_allclose(
        out[28800 + 480 : 38400], out[4800 + 480 : 14400], atol=2e-3 * np.abs(out).max()
    )


def test_a_velocity_has_the_even_partials_that_it_should():
    """A blow at the middle has none, and one at a quarter lacks the fourth."""
    for position, missing, present in ((0.5, 2, 3), (0.25, 4, 2)):
        blow = [(position - 0.02, 0), (position, 1), (position + 0.02, 0)]
        string = Waveguide("a", "b", 5, loss_db=0.01, velocity=blow)
        levels = np.abs(np.fft.rfft(played(Network([string]), 1)))[::100]
        assert db(levels[missing] / levels[present]) < -35


@pytest.mark.parametrize("series", [[], ["b"], ["a", "b"], ["m", "b"]], ids=str)
@pytest.mark.parametrize("turned", [False, True])
def test_a_pluck_across_a_joint_is_that_of_one_string(series, turned):
    """Plucked at its middle, it has no even partials."""
    second = ("b", "m", 1) if turned else ("m", "b", 0)
    halves = [Waveguide(a, b, 2, shape=[(at, 0.1)]) for a, b, at in (("a", "m", 1), second)]
    loads = {name: 1e6 for name in series if name != "m"}
    out = played(Network(halves, [], [Point("a", "m", 0.1)], loads, series), 1)
    levels = np.abs(np.fft.rfft(out))
    assert db(levels[250] / levels[125]) < -40


def test_blocks_change_nothing(kernels):
    plucked = [replace(WIRE, times=[0, 0.07], tension=Curve([(0.02, 70), (0.1, 90)]))]
    for network in (restless_network(1), Network(plucked, [Point("nut", "end", 0.3)])):
        audio = noise(2, 9000)
        assert_array_equal(in_blocks(network, audio, RATE, [1, 77, 300]), network(audio, RATE))
