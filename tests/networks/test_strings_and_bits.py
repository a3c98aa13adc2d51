"""Strings from their materials, linear-phase damping, sinc reads, and fixed-point waves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgplug as wg
from wgplug import Network, String, Waveguide

# Each has a material, its density and modulus, and a length, a gauge and a tension.
STRINGS = {
    "guitar E4": ("steel", 7850, 200e9, 648, 0.254, 72.6),
    "nylon G3": ("nylon", 1140, 5e9, 650, 1.02, 60),
    "piano C4": ("steel", 7850, 200e9, 620, 1.0, 650),
    "piano A5": ("steel", 7850, 200e9, 200, 0.9, 620),
    "harpsichord C2": ("brass", 8500, 100e9, 1700, 0.5, 82),
}


def partials(network, rate, guesses):
    """Return the frequency and the T60 of the partial near each guess."""
    response = network(np.r_[1.0, np.zeros(rate - 1)], rate).astype(float)
    half, found = rate // 2, []
    window, times = np.kaiser(half, 14), np.arange(half) / rate
    spectrum = np.abs(np.fft.rfft(response[:half] * window, 16 * rate))
    for guess in guesses:
        low = round(16 * (guess - guesses[0] / 3))
        hz = (low + spectrum[low : round(16 * (guess + guesses[0] / 3))].argmax()) / 16
        early, late = response[: 2 * half].reshape(2, -1) @ (
            window * np.exp(-2j * np.pi * hz * times)
        )
        turn = late / early * np.exp(-2j * np.pi * hz * half / rate)
        found.append((hz + np.angle(turn) / (2 * np.pi * half / rate), -1.5 / np.log10(abs(turn))))
    return np.transpose(found)


def cents(found, expected):
    return np.abs(1200 * np.log2(np.divide(found, expected)))


@pytest.mark.parametrize("rate", [22050, 44100, 96000])
@pytest.mark.parametrize("name", STRINGS)
def test_a_string_s_pitch_stiffness_and_decay_match_the_formulas(name, rate):
    material, density, modulus, length, gauge, tension = STRINGS[name]
    metres, radius = length / 1000, gauge / 2000
    pitch = np.sqrt(tension / (density * np.pi * radius**2)) / (2 * metres)
    stiffness = np.pi**3 * modulus * radius**4 / (4 * tension * metres**2)
    n = np.arange(1, min(11, min(5000, 0.18 * rate) // pitch + 1))
    expected = n * pitch * np.sqrt(1 + stiffness * n**2)
    string = String("a", "b", length, gauge, tension, material, decay_seconds=5)
    found, decays = partials(Network([string]), rate, expected)
    assert (string.frequency_hz, string.inharmonicity) == pytest.approx((pitch, stiffness))
    assert cents(found, expected)[0] < 0.05
    is_short = rate / pitch < 64  # Such a string has no room for enough allpasses.
    assert cents(found, expected).max() < (8 if is_short else 1)
    slope, start = np.polyfit(n**2, (found / n) ** 2, 1)
    if rate / pitch > 32:
        assert slope / start == pytest.approx(stiffness, rel=0.2 if is_short else 0.05, abs=1e-6)
    assert_allclose(decays, 5 / (1 + (expected / 2000) ** 2), rtol=0.12)


def test_a_string_that_is_cut_by_a_junction_and_a_pickup_keeps_its_partials():
    whole = String("a", "b", 620, 1.0, 650)
    parts = [String("a", "x", 75, 1.0, 650), String("x", "b", 545, 1.0, 650)]
    n = np.arange(1, 11)
    expected = n * whole.frequency_hz * np.sqrt(1 + whole.inharmonicity * n**2)
    network = Network(parts, outputs=[wg.Point("x", "b", 0.95)], series=["x"])
    assert cents(partials(network, 48000, expected)[0], expected).max() < 2


@pytest.mark.parametrize("rate", [44100, 96000])
def test_brightness_moves_no_partial(rate):
    def strings(brightness):
        return [String("a", "b", 648, 0.4, 70, decay_seconds=20, brightness=brightness)]

    def guides(treble_loss_db, linear_phase):
        return [Waveguide("a", "b", 2.43, 1, 0.01, treble_loss_db, linear_phase=linear_phase)]

    def moved(bright, dark):
        guesses = 205.7 * np.arange(1, 9)
        (first, slow), (second, fast) = (
            partials(Network(p), rate, guesses) for p in (bright, dark)
        )
        assert fast[-1] < slow[-1] / 3
        return cents(first, second).max()

    assert moved(strings(1), strings(0.05)) < 0.01
    assert moved(guides(0, True), guides(0.15, True)) < 0.01
    assert moved(guides(0, False), guides(0.15, False)) > 0.05


def through(waveguide, rate):
    """Return the frequency response from one matched end to the other, at each hertz."""
    network = Network([waveguide], loads={"a": 1, "b": 1})
    return np.fft.rfft(2 * network(np.r_[1.0, np.zeros(rate - 1)], rate).astype(float))


@pytest.mark.parametrize("rate", [8000, 48000, 192000])
@pytest.mark.parametrize("loss_db", [0.1, 30])
def test_linear_phase_damping_has_its_loss_and_a_constant_delay(loss_db, rate):
    response = through(Waveguide("a", "b", 10, treble_loss_db=loss_db, linear_phase=True), rate)
    assert_allclose(20 * np.log10(np.abs(response[[0, 2000]])), [0, -loss_db], atol=1e-3)
    assert_allclose(
        np.angle(response[:2000] * np.exp(2j * np.pi * np.arange(2000) / 100)), 0, atol=1e-4
    )


@pytest.mark.parametrize("samples", [16, 40.1, 40.5, 40.93])
def test_a_sinc_read_is_exact_to_high_frequencies_and_has_no_gain(samples):
    ideal = np.exp(-2j * np.pi * np.arange(24001) / 48000 * samples)
    sinc = through(Waveguide("a", "b", samples / 48, interpolation="sinc"), 48000)
    assert np.abs(sinc - ideal)[:18000].max() < 2e-5
    assert np.abs(sinc).max() < 1 + 1e-6


def random_network(seed, **options):
    random = np.random.default_rng(seed)
    parts = [
        Waveguide(
            *(k % 4, random.integers(4), *random.uniform(0.5, 3, 2), random.uniform(0.05, 0.3)),
            treble_loss_db=0.5 * (k % 3 == 0),
            dispersion=0.2 * (k % 4 == 0),
            linear_phase=k == 3,
        )
        for k in range(6)
    ]
    parts += [Waveguide(3, "stub", 0.7), Waveguide(3, "other stub", 1.1)]
    loads = {1: wg.Load(0, 1e-3, 3e3), 2: [wg.Load(30, 1e-3, 1e5), 200]}
    return Network(
        parts, outputs=[0], loads=loads, series=[2], junctions={3: "circulant"}, **options
    )


class TestFixedPoint:
    BURST = np.r_[np.random.default_rng(0).uniform(-1, 1, 2000), np.zeros(8 * 16000)]

    @pytest.mark.parametrize("bits", [4, 8, 16, 24])
    def test_random_networks_fall_to_exactly_zero_unless_they_round_to_nearest(self, bits):
        humming = 0
        for seed in range(6):
            network = random_network(seed, bits=bits)
            out = network(self.BURST, 16000)
            assert (out.any(), out[-16000:].any(), network.energy()) == (True, False, 0)
            humming += random_network(seed, bits=bits, rounding="nearest")(self.BURST, 16000)[
                -16000:
            ].any()
        assert humming >= 3

    @pytest.mark.parametrize("bits", [4, 11, 20])
    def test_a_wave_is_cut_towards_zero_and_clipped(self, bits):
        ramp, steps = np.linspace(-3, 3, 999).astype(np.float32), 2 ** (bits - 1)
        out = Network([Waveguide("a", "b", 1)], loads={"a": 1, "b": 1}, bits=bits)(ramp, 48000)
        expected = np.clip(np.trunc(ramp.astype(float) / 2 * steps), 1 - steps, steps - 1)
        assert_allclose(out[48:], expected[:-48] / steps, rtol=0, atol=3e-7)
