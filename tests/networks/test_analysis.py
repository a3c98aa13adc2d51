"""Modes, impedances and separate pickups, against theory and against the sound itself."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug import Bore, Load, Network, Point, String, Waveguide

from measure import RATES, cents, impulse, noise, partial
from network_responses import RATE, random_network


def frequencies(network, highest_hz, rate=RATE):
    return np.array([mode.frequency_hz for mode in network.modes(rate, highest_hz)])


@pytest.mark.parametrize("rate", RATES)
def test_a_stiff_string_has_its_stretched_partials_and_its_decay(rate):
    wire = String("a", "b", 620, 1, 650, decay_seconds=3, brightness=1)
    modes, n = Network([wire]).modes(rate, 2200), np.arange(1, 9)
    expected = n * wire.frequency_hz * np.sqrt(1 + wire.inharmonicity * n * n)
    assert np.abs(cents(np.array([mode.frequency_hz for mode in modes]), expected)).max() < 1
    assert modes[0].decay_seconds == pytest.approx(3, rel=0.01)


def test_a_ring_of_three_strings_is_one_loop():
    ring = [Waveguide(k, (k + 1) % 3, ms, loss_db=0.1) for k, ms in enumerate((2, 3, 5))]
    network = Network(ring, series=[0, 1, 2])
    assert_allclose(frequencies(network, 450), [100, 200, 300, 400], rtol=1e-4)
    assert abs(cents(partial(network(impulse(RATE), RATE), RATE, 100, 100, 0.3)[0], 100)) < 0.5


def test_a_string_that_is_cut_for_a_hammer_keeps_its_pitch():
    whole = String("a", "b", 620, 1, 650)
    cut = [replace(whole, b="felt", length_mm=75), replace(whole, a="felt", length_mm=545)]
    out = Network(cut, junctions={"felt": wg.Hammer()})(np.zeros(RATE), RATE)
    hz = whole.frequency_hz * np.sqrt(1 + whole.inharmonicity)
    assert abs(cents(partial(out[2400:], RATE, hz, hz, 0.3)[0], hz)) < 0.5


def test_the_two_planes_of_a_string_beat():
    nuts, ends = ["nut-up", "nut-across"], ["up", "across"]
    string = wg.Bundle(nuts, ends, [4.5, 4.56], impedances=[[1, 0.1], [0.1, 1]], loss_db=0.02)
    bridge = {"up": [Load(150, 0.2, 8e4), Load(90, 0.1, 3e5)], "across": 3000}
    out = Network([string], ["nut-up"], ["up"], bridge, ends)(impulse(RATE), RATE)
    turned = out * np.exp(-2j * np.pi * 110.4 * np.arange(RATE) / RATE)
    levels = np.abs(turned.reshape(15, -1) @ np.hanning(RATE // 15))
    assert levels[4:6].min() < levels[9:11].max() / 4  # It dips at 1/3 s, and is back at 2/3 s.


def test_the_modes_are_those_that_are_heard():
    strings = [Waveguide("nut", "bridge", 4.5, loss_db=0.02), Waveguide("peg", "bridge", 1.3, 0.6)]
    network = Network(strings, loads={"bridge": Load(60, 0.02, 3e4)}, series=["bridge"])
    network.outputs = ["nut"]
    out = network(impulse(2 * RATE), RATE)
    for mode in [mode for mode in network.modes(RATE, 350) if mode.decay_seconds > 0.3]:
        hz, seconds = partial(out, RATE, mode.frequency_hz, 40, 0.2)
        assert hz == pytest.approx(mode.frequency_hz, abs=0.02)
        assert seconds == pytest.approx(mode.decay_seconds, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_no_mode_of_a_random_network_is_missed(seed):
    """Weyl's law: there are two in each hertz for each second of delay, give or take the ends."""
    network = random_network(seed, moving=False, lossy=False)
    network.waveguides = [replace(part, dispersion=0) for part in network.waveguides]
    seconds = sum(part.delay_ms for part in network.waveguides) / 1000
    assert len(frequencies(network, 3000)) == pytest.approx(2 * 3000 * seconds, abs=8)


def test_a_closed_pipe_has_its_cotangent_in_acoustic_ohms():
    pipe, hz = Network([Bore("a", "b", 500, 7.5, wall_loss=0)]), np.array([50, 120, 260, 610])
    expected = -1j * 1.204 * 343 / (np.pi * 0.0075**2) / np.tan(2 * np.pi * hz * 0.5 / 343)
    assert_allclose(pipe.impedance("a", hz), expected, rtol=2e-3)


def test_a_point_on_a_string_meets_both_halves():
    string, hz = Waveguide("a", "b", 5, impedance=2), np.array([30, 70, 140])
    expected = sum(-2j / np.tan(2 * np.pi * hz * ms / 1000) for ms in (1, 4))
    cut = [replace(string, b="p", delay_ms=1), replace(string, a="p", delay_ms=4)]
    assert_allclose(Network(cut, series=["p"]).impedance("p", hz), expected, rtol=1e-3)


def test_each_pickup_is_what_it_would_hear_alone():
    string = Waveguide("a", "b", 5, loss_db=0.3)
    points, audio = [Point("a", "b", k / 40, gain=k / 9) for k in range(1, 40)], noise(3000)
    rows = Network([string], outputs=points).pickups(audio, RATE)
    for k in (0, 17, 38):
        assert_allclose(rows[k], Network([string], outputs=[points[k]])(audio, RATE), atol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: n.impedance("c", [100]), "Network.impedance: .*'c'"),
        (lambda n: n.impedance("a", [3e4]), "must be 0 to 24000 Hz"),
        (lambda n: n.modes(highest_hz=-1), "highest_hz must be"),
        (lambda n: n.pickups(noise(2, 99), RATE), "must be mono"),
    ],
)
def test_a_wrong_question_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(Network())
