"""Cylinders, cones, toneholes and bells, against the theory of ducts."""

import pickle
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug import Bell, Bore, Network, Tonehole

from measure import RATES, cents, click_db, db, impulse, in_blocks, noise, partial, peaks_hz, sine
from network_responses import RATE, energies

C = 343_000  # millimetres a second


def resonances(network, count, rate=RATE):
    return peaks_hz(network(impulse(rate), rate), rate, count)


# The reference multiplies transfer matrices for (pressure, flow), with rho c = 1.
def slowing(k, radius):
    """The factor by which a boundary layer raises the wavenumber (Kirchhoff)."""
    return 1 + 3e-5 * np.sqrt(k * C / (2 * np.pi)) / radius / k


def slowed_hz(lossless_hz, radius):
    return lossless_hz / slowing(2 * np.pi * lossless_hz / C, radius)


def duct(k, length, first, last):
    """The transfer matrix of a cone or a cylinder, whose walls slow the sound and take none."""
    radii = np.linspace(first, last, 2 if first == last else 9)
    slices = (
        lossless_duct(k * slowing(k, (near + far) / 2), length / (len(radii) - 1), near, far)
        for near, far in pairwise(radii)
    )
    return reduce(np.matmul, slices)


def lossless_duct(k, length, first, last):
    cos, sin, taper = np.cos(k * length), np.sin(k * length), (last - first) / length
    near, far = taper / (k * first), taper / (k * last)
    z = 1 / (np.pi * first * last)
    return np.array(
        [
            [last / first * cos - near * sin, 1j * z * sin],
            [
                1j / z * ((1 + near * far) * sin + (far - near) * cos),
                first / last * cos + far * sin,
            ],
        ]
    ).transpose(2, 0, 1)


def side_hole(k, bore, radius, height, is_open):
    """Keefe's T circuit (1990), with its series mass. Its corrections are not those of wgplug."""
    ratio = radius / bore
    chimney = height + radius * ratio / 8 * (1 + 0.172 * ratio**2)
    length = np.tan(k * chimney) / k + radius * (1.4 - 0.58 * ratio**2)
    shunt = (1j * k * length if is_open else -1j / np.tan(k * chimney)) / (np.pi * radius**2)
    tanh = np.tanh(1.84 * chimney / radius) ** (1 if is_open else -1)
    series = 0.47 * radius * ratio**4 / (tanh + 0.62 * ratio**2 + 0.64 * ratio)
    series = -1j * k * series / (np.pi * radius**2)
    return np.array([[k**0, series], [1 / shunt, k**0]]).transpose(2, 0, 1)


def reference_hz(matrices, end_radius, count):
    """The peaks of the input impedance of some ducts, with an unflanged open end."""
    hz = np.geomspace(40, 2500, 12000)
    k = 2 * np.pi * hz / C
    load = (0.6133j * k * end_radius + (k * end_radius) ** 2 / 4) / (np.pi * end_radius**2)
    state = np.stack([load, k**0], axis=1)[..., None]
    for matrix in reversed(matrices(k)):
        state = matrix @ state
    size = np.abs(state[:, 0, 0] / state[:, 1, 0])
    return hz[1:-1][(size[1:-1] > size[:-2]) & (size[1:-1] > size[2:])][:count]


@pytest.mark.parametrize("rate", RATES)
def test_a_closed_cylinder_resonates_at_odd_multiples(rate):
    pipe = Network([Bore("a", "b", 580, 7.5)], loads={"b": Bell()})
    first = C / (4 * (580 + 0.6133 * 7.5))
    expected = slowed_hz(first * np.arange(1, 13, 2), 7.5)
    assert_allclose(resonances(pipe, 6, rate), expected, rtol=0.002)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("ends", [("tip", "end", 700, 0, 15), ("end", "tip", 700, 15, 0)])
def test_a_complete_cone_resonates_at_all_multiples(rate, ends):
    cone = Network([Bore(*ends, wall_loss=0.05)], ["tip"], ["end"], {"end": Bell()})
    first = C / (2 * (700 + 0.6133 * 15))
    assert_allclose(resonances(cone, 6, rate), first * np.arange(1, 7), rtol=0.004)


def test_an_ideal_open_end_is_a_series_junction():
    cone = Network([Bore("tip", "end", 700, 0, 15, wall_loss=0.05)], series=["end"])
    assert_allclose(resonances(cone, 6), C / 1400 * np.arange(1, 7), rtol=0.002)


@pytest.mark.parametrize(
    "radii", [(4, 9, 20), (10, 10, 4), (3, 14, 6), (12, 5, 12)], ids=lambda radii: str(radii)
)
def test_widening_and_converging_cones_match_their_transfer_matrices(radii):
    cones = [Bore("a", "b", 330, *radii[:2]), Bore("b", "c", 270, *radii[1:])]
    expected = reference_hz(
        lambda k: [duct(k, 330, *radii[:2]), duct(k, 270, *radii[1:])], radii[2], 4
    )
    found = resonances(Network(cones, loads={"c": Bell()}), 4)
    # A narrowing cone has a very low resonance, which its walls do not slow enough.
    assert abs(cents(found[0], expected[0])) < (6 if radii == tuple(sorted(radii)) else 15)
    assert np.abs(cents(found, expected))[1:].max() < 6


def test_a_pickup_along_a_cone_does_not_change_it():
    cone, loads = [Bore("a", "b", 500, 3, 20, wall_loss=0)], {"b": Bell()}
    whole = Network(cone, loads=loads)
    cut = Network(cone, outputs=["b", wg.Point("a", "b", 0.4, gain=0)], loads=loads)
    assert np.abs(cents(resonances(cut, 5), resonances(whole, 5))).max() < 1


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("radius", "height"), [(2, 5), (4, 3.4), (6, 4)])
@pytest.mark.parametrize("radii", [(7.5, 7.5, 7.5), (3, 9, 12)], ids=["cylinder", "cone"])
def test_a_tonehole_moves_the_first_resonance_as_predicted(rate, radius, height, radii):
    bores = [Bore("a", "hole", 300, *radii[:2]), Bore("hole", "b", 150, *radii[1:])]
    found = []
    for opening in (0, 1):
        loads = {"hole": Tonehole(radius, height, opening), "b": Bell()}
        found.append(resonances(Network(bores, outputs=["a"], loads=loads), 1, rate)[0])
        expected = reference_hz(
            lambda k, opening=opening: [
                duct(k, 300, *radii[:2]),
                side_hole(k, radii[1], radius, height, opening),
                duct(k, 150, *radii[1:]),
            ],
            radii[2],
            1,
        )
        assert abs(cents(found[-1], expected[0])) < 11
    assert cents(found[1], found[0]) > 100


@pytest.mark.parametrize("hz", [200, 2000])
def test_the_walls_take_what_a_boundary_layer_does(hz):
    """Both ends are closed, so only the walls lose anything."""
    pipe = Network([Bore("a", "b", C / 400, 10)])
    measured = partial(pipe(impulse(RATE // 4), RATE), RATE, hz, 200, 0.1)[1]
    assert measured == pytest.approx(np.log(1000) / (343 * 3e-5 * np.sqrt(hz) / 0.01), rel=0.05)


@pytest.mark.parametrize(("flanged", "share"), [(False, 1), (True, 2)])
def test_a_bell_radiates_with_the_square_of_frequency(flanged, share):
    """A matched load takes the echo, so the pickup has the impulse and then one reflection."""
    matched = 1.204 * 343 / (np.pi * 0.02**2)
    pipe = Network([Bore("a", "b", 1000, 20, wall_loss=0)], ["a"], ["a"])
    pipe.loads = {"a": matched, "b": Bell(flanged)}
    echo = np.abs(np.fft.rfft(2 * pipe(impulse(RATE), RATE)[100:], RATE))
    for hz in (200, 400):
        assert 1 - echo[hz] ** 2 == pytest.approx(share * (2 * np.pi * hz * 20 / C) ** 2, rel=0.06)


def fingered_bore(seed, wall_loss):
    """Return random cones, with holes that are opened and closed as fast as a Curve allows."""
    rng = np.random.default_rng(seed)
    radii = rng.uniform(4, 40, 7) * np.r_[rng.random() > 0.3, np.ones(6)]
    bores = [
        Bore(k, k + 1, rng.choice([9, 40, 300]), radii[k], radii[k + 1], wall_loss)
        for k in range(6)
    ]

    def fingering():
        times = np.cumsum(rng.exponential(rng.choice([0.001, 0.05]), 400))
        return wg.Curve(zip(times, rng.integers(0, 2, 400), strict=True))

    loads = {k: Tonehole(rng.uniform(1, 4), rng.uniform(0, 9), fingering()) for k in (2, 3, 5)}
    return Network(bores, [1], [4], loads | ({6: Bell()} if seed % 2 else {}))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("wall_loss", [0, 1, 10])
def test_no_fingering_adds_energy(seed, wall_loss):
    found = energies(fingered_bore(seed, wall_loss), 150, 317)
    assert np.diff(found).max() < 1e-6
    assert found.min() > -1e-6
    assert found[-1] < 0.99


@pytest.mark.parametrize("wall_loss", [0, 0.01, 1])
@pytest.mark.parametrize("radii", [(20, 0), (20, 19), (200, 2)], ids=str)
def test_a_converging_cone_is_stable_for_a_minute_of_steady_flow(wall_loss, radii):
    bores = [Bore("a", "b", 200, radii[0], None, wall_loss), Bore("b", "c", 50, *radii, wall_loss)]
    network = Network(bores, outputs=["b"])
    before = np.abs(network(noise(8000) + 0.3, 16000, reset=False)).max()
    stored = network.energy()
    assert np.abs(network(np.zeros(60 * 16000), 16000, reset=False)).max() < 2 * before
    assert -1e-6 < network.energy() / stored < 1.01  # With no loss, rounding moves it either way.


def holed(opening):
    pipe = [Bore("a", "hole", 300, 7.5), Bore("hole", "b", 150, 7.5, 10)]
    return Network(pipe, loads={"hole": Tonehole(4, opening=opening), "b": Bell()})


def test_a_hole_that_snaps_open_and_shut_does_not_click():
    tone = sine(190, 1.5, amplitude=0.1)
    by_curve = holed(wg.Curve([(0.5, 0), (0.50001, 1), (1, 1), (1.00001, 0)]))(tone, RATE)
    network, blocks = holed(0), []
    for block, opening in zip(np.split(tone, 3), (0, 1, 0), strict=True):
        network.loads = {**network.loads, "hole": replace(network.loads["hole"], opening=opening)}
        blocks.append(network(block, RATE, reset=False))
    for out in (by_curve, np.concatenate(blocks)):
        assert click_db(out[RATE // 4 :], RATE) - db(np.abs(out).max()) < -55
        assert abs(db(out[20000:24000].std() / out[44000:48000].std())) > 6


def test_blocks_presets_and_pickles_change_nothing(tmp_path, kernels):
    network, audio = fingered_bore(1, 1), noise(2, 9000)
    expected = network(audio, RATE)
    wg.save(network, tmp_path / "pipe.toml")
    for twin in (wg.load(tmp_path / "pipe.toml"), pickle.loads(pickle.dumps(network))):
        assert repr(twin) == repr(network)
        assert_array_equal(in_blocks(twin, audio, RATE, [1, 77, 300]), expected)


PIPE = [Bore("a", "b", 100, 5), Bore("b", "c", 100, 5, 9)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bore("a", "b", 100, 0), "at least 0.5 mm at one end"),
        (lambda: Bore("a", "b", 100, 5, -1), "end_radius_mm must be 0 to 2000, not -1"),
        (lambda: Network([Bore("a", "b", 9e4, 1)]), "too long and narrow"),
        (lambda: Tonehole(3, opening=wg.Curve([(0, 0), (1, 2)])), "opening must be 0 to 1, not 2"),
        (lambda: Bell("yes"), "flanged must be True or False"),
        (lambda: Network(PIPE, loads={"b": Tonehole(6)}), "6 mm is over the bore's 5 mm"),
        (lambda: Network(PIPE, loads={"b": Bell()}), "bell at 'b' must be at the end of one Bore"),
        (lambda: Network(loads={"b": Tonehole(2)}), "tonehole at 'b' must be at the end of a Bore"),
        (lambda: Network(PIPE, series=["b"]), "'b' has a cone.*cannot be in `series`"),
        (lambda: Network([Bore("a", "b", 5, 5)])(noise(9), RATE), "needs 1, which is 7.2 mm"),
        (lambda: Network([{"a": 1, "b": 2, "length_mm": 90}]), "Bore needs 'radius_mm'"),
    ],
)
def test_a_wrong_part_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("bits", [4, 8, 16, 24])
@pytest.mark.parametrize(
    "bores",
    [
        [Bore("a", "b", 600, 2, 15)],
        [Bore("a", "j", 300, 20), Bore("j", "b", 100, 20, 3)],
        [Bore("a", "j", 200, 3, 12), Bore("j", "k", 150, 12), Bore("k", "b", 250, 12, 5)],
    ],
    ids=["widening", "converging", "both"],
)
def test_a_cone_in_fixed_point_dies_away(bores, bits):
    burst = np.r_[np.random.default_rng(0).uniform(-0.9, 0.9, 500), np.zeros(3 * 48000)]
    out = np.abs(Network(bores, bits=bits)(burst, 48000))
    assert 0 < out.max() < 2 * np.abs(Network(bores)(burst, 48000)).max()
    assert out[-48000:].max() <= out[:48000].max() / 20
