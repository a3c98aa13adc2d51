"""Filters, loads, nonlinearities, strings and exciters that a user gives or fits."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgplug as wg
from wgplug import Bell, Bore, Load, LoopFilter, Network, String, Waveguide

from measure import RATES, cents, db, impulse, noise, partial, response, rms, spectrum
from network_responses import RATE, energies

# A real string's partials do not fade in order, and neither do these.
DECAYS = {1: 6.1, 2: 3.4, 3: 4.6, 4: 1.9, 5: 2.8, 6: 1.2, 7: 1.7, 8: 0.9, 12: 0.6}


def played(network, seconds, rate=RATE):
    return network(np.zeros(round(seconds * rate)), rate)


def strongest_hz(network):
    out = played(network, 1)[RATE // 2 :]
    hz, levels = spectrum(out - out.mean(), RATE)
    assert rms(out - out.mean()) > 0.01
    return hz[levels.argmax()]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("first_hz", [82.4, 330])
def test_a_fitted_filter_gives_back_its_decay_times(rate, first_hz):
    fitted = LoopFilter(decay_seconds={n * first_hz: seconds for n, seconds in DECAYS.items()})
    string = Waveguide("a", "b", 500 / first_hz, filter=fitted)
    out = Network([string])(impulse(rate), rate)
    for n, seconds in DECAYS.items():
        hz, found = partial(out, rate, n * first_hz, first_hz, 0.3)
        assert found == pytest.approx(seconds, rel=0.05), n
        assert abs(cents(hz, n * first_hz)) < (1 if n == 1 else 5)


@pytest.mark.parametrize(("b", "a"), [([0.45, 0.45], [1]), ([-0.3], [1, -0.6])])
def test_a_reflectance_is_the_filter_that_was_given(b, a):
    """A matched load takes the echo, so the pickup has the impulse and then one reflection."""
    pipe = Network([Waveguide("a", "b", 2)], ["a"], ["a"], {"a": 1, "b": LoopFilter(b, a)})
    out, hz = pipe(impulse(4800), RATE), np.array([100, 1000, 5000, 15000])
    delay = np.exp(-2j * np.pi * hz / RATE)
    expected = np.polyval(b[::-1], delay) / np.polyval(a[::-1], delay)
    assert_allclose(response(out[192:], hz, RATE) / out[0], expected, atol=1e-3)


def test_a_filter_in_a_waveguide_sets_the_decay_and_keeps_the_pitch():
    string = Network([Waveguide("a", "b", 2.5, filter=LoopFilter([0.4975, 0.4975]))])
    for hz in (200, 1000):
        found, seconds = partial(string(impulse(RATE), RATE), RATE, hz, 200, 0.1)
        assert abs(cents(found, hz)) < 0.5
        assert seconds == pytest.approx(-0.15 / db(0.995 * np.cos(np.pi * hz / RATE)), rel=0.02)


@pytest.mark.parametrize("only_magnitude", [False, True])
def test_a_fitted_bridge_has_the_admittance_that_was_measured(only_magnitude):
    hz = np.linspace(60, 1200, 600)
    modes = [(102, 18, 0.02), (193, 22, 0.03), (372, 28, 0.012), (705, 30, 0.006)]
    given = sum(peak / (1 + 1j * q * (hz / f - f / hz)) for f, q, peak in modes)
    loads = Load.fit(hz, np.abs(given) if only_magnitude else given, resonances=4)
    absorbed = Network([Waveguide("end", "bridge", 1)], loads={"end": 1}, series=["bridge"])
    absorbed.loads = {"end": 1, "bridge": loads}
    found = 1 / (absorbed.impedance("bridge", hz) - 1)
    assert np.abs(db(found / given)).max() < 0.5


def test_a_table_is_the_curve_that_each_wave_goes_through():
    table = [(0, 0), (0.2, 0.2), (1, 0.4)]
    pipe = Network([Waveguide("a", "b", 1, saturation=table)], loads={"b": 1})
    sizes = np.array([0.1, 0.6, -0.6, 1])
    heard = np.array([pipe(impulse(99, size=size), RATE)[48] for size in sizes])
    assert_allclose(heard / heard[0] * 0.1, [0.1, 0.3, -0.3, 0.4], rtol=1e-4)
    assert (
        np.diff(energies(Network([Waveguide("a", "b", 1, saturation=table)]), 40, 99)).max() < 1e-9
    )


def test_a_wound_string_is_as_heavy_as_its_winding_and_as_stiff_as_its_core():
    low_e = String("a", "b", 648, 1.17, 77.9, density=6.83e-3, stiffness=4e-4, shape=[(0.1, 0.01)])
    first, stretch = np.sqrt(77.9 / 6.83e-3) / (2 * 0.648), np.pi**2 * 4e-4 / 77.9 / 0.648**2
    out = played(Network([low_e]), 1)
    for n in (1, 4, 9):
        hz = n * first * np.sqrt(1 + stretch * n * n)
        assert abs(cents(partial(out, RATE, hz, first, 0.3)[0], hz)) < 1


def test_lips_choose_the_resonance_above_their_own():
    for lips_hz, harmonic in ((165, 3), (280, 5)):
        horn = Network([Bore("lips", "end", 1400, 6)], outputs=["lips"], loads={"end": Bell()})
        horn.junctions = {"lips": wg.Lips(frequency_hz=lips_hz)}
        assert 0 < cents(strongest_hz(horn), harmonic * 60) < 120


def test_a_faster_jet_overblows():
    for speed, harmonic in ((20, 1), (40, 2), (60, 3)):
        flute = Network([Bore("mouth", "end", 420, 9)], loads={"end": Bell()})
        flute.junctions = {"mouth": wg.Jet(speed)}
        assert abs(cents(strongest_hz(flute), harmonic * 400)) < 40


def test_a_register_hole_overblows_a_reed_by_a_twelfth():
    found = []
    for opening in (0, 1):
        bores = [Bore("reed", "key", 150, 7.3), Bore("key", "end", 350, 7.3)]
        loads = {"key": wg.Tonehole(1.5, 12, opening, resistance=1e7), "end": Bell()}
        found.append(
            strongest_hz(Network(bores, [], ["reed"], loads, junctions={"reed": wg.Reed()}))
        )
    assert abs(cents(found[1], 3 * found[0])) < 40


def test_strings_under_one_hammer_are_free_once_it_has_left():
    wire = String("pin", "felt", 75, 1, 650)
    unison = [
        part
        for k, tension in enumerate((640, 650, 660))
        for part in (
            replace(wire, a=f"pin{k}", tension=tension),
            replace(wire, a="felt", b=f"end{k}", length_mm=545, tension=tension),
        )
    ]
    piano = Network(unison, outputs=["end0", "end1", "end2"], junctions={"felt": wg.Hammer()})
    for out, tension in zip(piano.pickups(np.zeros(RATE), RATE), (640, 650, 660), strict=True):
        hz = np.sqrt(tension / (7850 * np.pi * 0.0005**2)) / (2 * 0.62)
        assert abs(cents(partial(out[2400:], RATE, hz, hz, 0.3)[0], hz)) < 1


def test_presets_and_pickles_keep_every_part(tmp_path):
    string = String("nut", "end", 648, 1, 80, density=5e-3, velocity=[(0.3, 1)], times=[0, 0.02])
    network = Network(
        [
            replace(string, filter=LoopFilter(decay_seconds={100: 3, 900: 1})),
            Waveguide("end", "far", 2, saturation=[(0, 0), (1, 0.5)]),
        ],
        loads={"far": LoopFilter([0.2], [1, -0.7], 44100)},
    )
    wg.save(network, tmp_path / "own.toml")
    for twin in (wg.load(tmp_path / "own.toml"), pickle.loads(pickle.dumps(network))):
        assert repr(twin) == repr(network)
        assert_array_equal(twin(noise(4000), RATE), network(noise(4000), RATE))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LoopFilter([0.6, 0.6]), "gain of 1.2"),
        (lambda: LoopFilter([0.1], [1, -1.1]), "unstable"),
        (lambda: LoopFilter(decay_seconds={110: -1}), "a decay time must be"),
        (lambda: Waveguide("a", "b", 1, saturation=[(0, 0), (1, 2)]), "'a' to 'b'.*gain of 2"),
        (lambda: Waveguide("a", "b", 1, filter=[0.5]), "'a' to 'b': filter must be a LoopFilter"),
        (lambda: Load.fit([1, 2, 3, 4], [1, -1, 1, 1]), "active at 2 Hz"),
        (lambda: Bore("a", "b", wg.Curve([(0, 90), (1, 99)]), 3, 9), "'a' to 'b' is a cone"),
    ],
)
def test_a_wrong_part_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
