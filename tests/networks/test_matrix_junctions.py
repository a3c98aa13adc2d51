"""Matrix junctions, walls, loads with several resonances, bundles and transformers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import wgplug as wg
from wgplug import Bundle, Curve, Junction, Load, Network, Waveguide

RATE = 48000
IMPULSE = np.r_[1.0, np.zeros(RATE // 2 - 1)]


def ms(samples):
    return 1000 * samples / RATE


def scattering(impedances, **hub):
    """Measure a hub's normalised matrix at each frequency, through matched leads."""
    names = [f"port {k}" for k in range(len(impedances))]
    leads = [Waveguide(name, "hub", ms(8), z) for name, z in zip(names, impedances, strict=True)]
    loads = dict(zip(names, impedances, strict=True)) | hub.pop("loads", {})
    responses = np.array(
        [
            [Network(leads, [into], [out], loads, **hub)(IMPULSE, RATE) for into in names]
            for out in names
        ]
    )
    # A matched end passes on half of its input, and reads the whole arriving wave.
    return np.fft.rfft(2 * responses[..., 16:].astype(float), RATE // 2).transpose(2, 0, 1)


def energies(network, blocks=40):
    network(np.ones(1), RATE)
    return np.array(
        [(network(np.zeros(257), RATE, reset=False), network.energy())[1] for _ in range(blocks)]
    )


def modes_of(response, count):
    """Return the frequencies and decay rates of a response's poles, by the matrix pencil method."""
    rows = linalg.svd(linalg.hankel(response[:300], response[299:900]))[0][:, :count]
    return in_order(linalg.eigvals(linalg.lstsq(rows[:-1], rows[1:])[0]))


def in_order(poles):
    poles = poles[poles.imag > 1e-4]
    poles = poles[np.argsort(np.angle(poles))]
    return np.angle(poles), -np.log(np.abs(poles))


class TestMatrices:
    def test_a_user_s_matrix_scatters_pressure_waves(self):
        impedances = np.array([1, 3, 0.4])
        turn = stats.ortho_group.rvs(3, random_state=1)
        matrix = turn * np.sqrt(impedances[:, None] / impedances)
        assert_allclose(
            matrix.T @ np.diag(1 / impedances) @ matrix, np.diag(1 / impedances), atol=1e-12
        )
        found = scattering(impedances, junctions={"hub": matrix})
        assert_allclose(found, np.broadcast_to(turn, found.shape), atol=1e-6)

    def test_hadamard_and_circulant_by_name(self):
        assert_allclose(
            scattering([1] * 4, junctions={"hub": "Hadamard"})[0], linalg.hadamard(4) / 2, atol=1e-6
        )
        for size in (3, 4, 5, 6):
            found = scattering(range(1, size + 1), junctions={"hub": "circulant"})[0].real
            assert_allclose(found, linalg.circulant(found[:, 0]), atol=1e-6)
            assert_allclose(found.T @ found, np.eye(size), atol=1e-6)
            assert np.abs(found).max() < 0.8

    def test_a_feedback_delay_network_follows_its_recursion(self):
        delays, matrix = np.array([31, 47, 59, 73]), linalg.hadamard(4) / 2
        lines = [Waveguide("hub", k, ms(delay), loss_db=0.5) for k, delay in enumerate(delays)]
        found = Network(lines, outputs=["hub"], junctions={"hub": matrix})(IMPULSE[:3000], RATE)
        sent, expected = np.zeros((4, 3000)), np.zeros(3000)
        for n in range(3000):
            arriving = sent[range(4), n - 2 * delays] * 10 ** (-1 / 20)
            sent[:, n], expected[n] = matrix @ arriving + IMPULSE[n] / 2, arriving.sum() / 2
        assert_allclose(found, expected, atol=1e-6)

    def test_an_active_matrix_is_refused_with_its_gain(self):
        lines = [Waveguide("hub", "x", 1), Waveguide("hub", "y", 2, impedance=4)]
        with pytest.raises(
            ValueError, match=r"junction 'hub': .* active, with a gain of 2 \(\+6.02 dB"
        ):
            Network(lines, junctions={"hub": [[0, 1], [1, 0]]})

    def test_a_matrix_that_was_typed_with_four_digits_is_exactly_lossless(self):
        lines = [Waveguide("hub", "x", 0.13), Waveguide("hub", "y", 0.21)]
        kept = energies(Network(lines, junctions={"hub": [[0.7072, 0.7071], [-0.7071, 0.7072]]}))
        assert_allclose(kept, kept[0], rtol=1e-5)


class TestFrequencyDependence:
    def test_a_wall_reflects_the_lows_scatters_the_highs_and_loses_nothing(self):
        found = scattering([1, 2, 3, 4], junctions={"hub": Junction("hadamard", crossover_hz=1000)})
        assert_allclose((np.abs(found) ** 2).sum(axis=1), 1, atol=1e-5)  # equation 94
        assert_allclose(found[0], np.eye(4), atol=1e-5)
        assert_allclose(found[-1], linalg.hadamard(4) / 2, atol=1e-5)
        assert abs(found[500, 1, 0]) ** 2 == pytest.approx(0.25 / 2, rel=1e-4)

    def test_a_wall_s_stored_energy_counts(self):
        lines = [Waveguide("hub", k, 0.3 + k / 7) for k in range(4)]
        assert_allclose(
            energies(Network(lines, junctions={"hub": Junction("hadamard", 200)})), 1, rtol=1e-5
        )

    @pytest.mark.parametrize("series", [False, True])
    @pytest.mark.parametrize("resistance", [0, 0.5])
    def test_a_load_with_several_resonances(self, resistance, series):
        resonances = np.array([200, 540, 1300]) * 2 * np.pi
        loads = [Load(resistance, 0.003, 0.003 * w * w) for w in resonances]
        found = scattering([1, 2], loads={"hub": loads}, series=["hub"] * series)
        s = 2j * np.pi * (np.arange(25, 1000)[:, None] * 2 + 1e-6)
        admittance = (1 / (resistance + 0.003 * (s + resonances**2 / s))).sum(axis=1)
        expected = 1 - 2 / (3 + 1 / admittance) if series else 2 / (1.5 + admittance) - 1
        assert_allclose(found[25:1000, 0, 0], expected, atol=0.02)
        power = (np.abs(found) ** 2).sum(axis=1)
        assert power.max() < 1 + 1e-4
        assert (power.min() > 1 - 1e-4) == (resistance == 0)  # equation 94


class TestBundles:
    IMPEDANCES = np.array([[1, 0.3], [0.3, 1.6]])
    ENDS = ("up", "across")

    def test_its_modes_are_those_of_the_eigenvalues_of_its_round_trip(self):
        """The bridge is a mass and a damper in one direction, and a spring in the other."""
        delays, gains = (5, 7), 10 ** (-np.array([0.02, 0.05]) / 20)
        bundle = Bundle(
            ["n1", "n2"], self.ENDS, list(map(ms, delays)), self.IMPEDANCES, [0.02, 0.05]
        )
        loads = {"up": Load(60, mass=0.002), "across": Load(90, stiffness=2e6)}
        network = Network([bundle], ["n1"], ["up", "across"], loads, self.ENDS)
        # The state is each mode's force wave over a round trip, and the two loads' histories.
        values, shapes = linalg.eigh(self.IMPEDANCES)
        mass, spring = np.diag([0.002 * 2 * RATE, 0]), np.diag([0, 2e6 / (2 * RATE)])
        total = shapes * values @ shapes.T + np.diag([60, 90]) + mass + spring

        def step(state):
            first, second, (pushed, stretched) = np.split(state, [10, 24])
            arriving = gains**2 * [first[-1], second[-1]]
            velocity = linalg.solve(total, 2 * shapes @ arriving + [pushed, -stretched])
            leaving = arriving - values * (shapes.T @ velocity)
            histories = (
                2 * mass[0, 0] * velocity[0] - pushed,
                stretched + 2 * spring[1, 1] * velocity[1],
            )
            return np.r_[leaving[0], first[:-1], leaving[1], second[:-1], histories]

        expected = in_order(linalg.eigvals(np.array(list(map(step, np.eye(26)))).T))
        found = modes_of(network(IMPULSE, RATE)[30:].astype(float), 26)
        nearest = np.abs(found[0] - expected[0][:, None]).argmin(axis=1)  # The rest fit noise.
        assert len(set(nearest)) == 10
        assert_allclose(found[0][nearest], expected[0], rtol=1e-4)
        assert_allclose(found[1][nearest], expected[1], rtol=0.01)

    def test_an_input_has_its_own_power_however_strong_the_coupling(self):
        bundle = Bundle(["p", "q"], self.ENDS, [4, 5], [[1, 0.99], [0.99, 1]])
        assert_allclose(energies(Network([bundle])), 1, rtol=1e-5)

    def test_a_diagonal_one_is_separate_waveguides(self):
        rest = {"inputs": ["a", "b"], "outputs": ["c", "d"], "loads": {"c": Load(3, 1e-4), "d": 9}}
        bundle = Bundle(["a", "b"], ["c", "d"], [1.1, 1.7], [[2, 0], [0, 1]], 0.1, [0.3, 0])
        apart = [Waveguide("a", "c", 1.1, 2, 0.1, 0.3), Waveguide("b", "d", 1.7, 1, 0.1)]
        assert_allclose(
            Network([bundle], **rest)(IMPULSE, RATE),
            Network(apart, **rest)(IMPULSE, RATE),
            atol=1e-5,
        )

    @pytest.mark.parametrize("series", [False, True])
    def test_it_is_lossless_with_other_waveguides_and_reactive_loads(self, series):
        parts = [
            Bundle("nut", self.ENDS, [1.3, 1.4], self.IMPEDANCES),
            Waveguide("across", "peg", 0.7),
        ]
        loads = {"up": [Load(0, 1e-3, 9e3), Load(0, 2e-3, 8e4)], "across": Load(mass=1e-3)}
        kept = energies(Network(parts, loads=loads, series=self.ENDS * series))
        assert_allclose(kept, 1, rtol=1e-5)


class TestTransformers:
    def test_one_reflects_nothing_and_passes_all_the_power(self):
        line = Waveguide("in", "out", ms(10), impedance=1, end_impedance=50)
        ends = {"in": 1, "out": 50}
        back, through = (Network([line], ["in"], [at], ends)(IMPULSE, RATE) for at in ends)
        assert_allclose(back, IMPULSE / 2, atol=1e-7)
        assert_allclose(through, np.roll(IMPULSE, 10) / 2, atol=1e-7)

    def test_one_junction_of_a_ring_is_modulated_alone_with_no_change_of_energy(self):
        sweep = Curve([(0, 1), (0.05, 30), (0.1, 0.1), (0.2, 7)])
        ring = [Waveguide("a", "b", 20, end_impedance=sweep), Waveguide("b", "a", 30)]
        assert_allclose(energies(Network(ring)), 1, rtol=1e-5)
        # Until the waves come back from b, the junction at a has heard nothing of it.
        noise = np.random.default_rng(0).uniform(-1, 1, 3000)
        still = [Waveguide("a", "b", 20), ring[1]]
        moved, plain = (Network(parts, outputs=["a"])(noise, RATE) for parts in (ring, still))
        assert_allclose(moved[:1920], plain[:1920], atol=1e-6)
        assert np.std(moved[1920:] - plain[1920:]) > 0.1


def test_a_lossless_network_run_backwards_refocuses_its_impulse():
    random = np.random.default_rng(0)
    parts = [Waveguide(k % 4, random.integers(4), *random.uniform(0.3, 2, 2)) for k in range(8)]
    parts += [Waveguide("door", 0, 1)]
    network = Network(parts, ["door"], ["door"], {"door": 1, 2: Load(0, 1e-3, 1e4)})
    pulse = np.r_[1.0, np.zeros(20 * RATE)]
    echoes = 2 * network(pulse, RATE) - pulse  # This is the wave that leaves by the door.
    assert np.max(echoes**2) < 0.5
    backwards = echoes[::-1]
    assert_allclose((2 * network(backwards, RATE) - backwards)[::-1], pulse, atol=5e-3)


TWO = [Waveguide("hub", "x", 1), Waveguide("hub", "y", 2)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Junction("hadamar"), "did you mean 'hadamard'"),
        (lambda: Junction([[1, 0]]), "matrix must be square"),
        (
            lambda: Network(TWO, junctions={"hub": [[1]]}),
            "'hub': its matrix has 1 rows, but it has 2",
        ),
        (
            lambda: Network([*TWO, Waveguide("hub", "z", 1)], junctions={"hub": "hadamard"}),
            "'hub'.*not 3",
        ),
        (
            lambda: Network(TWO, junctions={"hub": Junction([[0, 1], [-1, 0]], 500)}),
            "'hub'.*symmetric",
        ),
        (
            lambda: Network(TWO, junctions={"hub": Junction("hadamard", 5e3)})(IMPULSE, 8000),
            "'hub'.*half",
        ),
        (lambda: Network(TWO, junctions={"hup": wg.Bow()}), "junctions: .*did you mean 'hub'"),
        (
            lambda: Network(TWO, loads={"hub": 1}, junctions={"hub": wg.Bow()}),
            "'hub': a Bow cannot",
        ),
        (
            lambda: Network(TWO, series=["hub"], junctions={"hub": wg.Reed()}),
            "'hub': a Reed cannot",
        ),
        (lambda: Network(TWO, loads={"hub": wg.Hammer()}), "'hub': a Hammer goes in `junctions`"),
        (lambda: Network(TWO, loads={"hub": [Load(1), wg.Bell()]}), "'hub': a list must have"),
        (
            lambda: Network([Waveguide("a", "b", 1, Curve([(0, 1)])), Bundle("a", "c", 1, [[1]])]),
            "'a'.*Curve",
        ),
        (lambda: Bundle("a", "b", 1, [[1, 2], [2, 1]]), "bundle from 'a' to 'b': each eigenvalue"),
        (lambda: Bundle("a", "b", 1, [[1, 0.1], [0, 1]]), "bundle from 'a' to 'b'.*symmetric"),
        (lambda: Bundle("a", "b", [1, 2, 3], np.eye(2)), "delay_ms must have 2 items"),
        (lambda: Network([Bundle("a", ["b", "c"], 1, np.eye(2))], series=["c"]), "all or none"),
        (lambda: Waveguide("a", "b", 1, shape=[(0.5, 1), (0.2, 1)]), "from 'a' to 'b'.*must rise"),
        (lambda: Waveguide("a", "b", 1, interpolation="cubic"), "from 'a' to 'b': interpolation"),
        (lambda: wg.String("a", "b", 600, 0.3, 70, "steal"), "string from 'a' to 'b'.*'steel'"),
        (lambda: Network([wg.String("a", "b", 9, 0.3, 70)])(IMPULSE, RATE), "string from .* mm"),
        (lambda: Bundle("a", "b", [3, -4], np.eye(2)), "^the bundle from 'a' to 'b': delay_ms"),
        (lambda: Network([Bundle("a", "b", 1, [[1]])], [wg.Point("a", "b")]), "along a bundle"),
        (lambda: wg.Hammer(times=3), "Hammer: times must be a list"),
        (lambda: Network(bits=3), "bits must be 4 to 24, or 0"),
    ],
)
def test_a_wrong_description_gets_one_line_that_names_the_part(make, message):
    with pytest.raises(ValueError, match=message) as error:
        make()
    assert "\n" not in str(error.value)


def test_every_part_saves_and_streams(tmp_path, kernels):
    parts = [
        Bundle("a", ["b", "c"], [1, 1.2], [[1, 0.2], [0.2, 2]], 0.1),
        Waveguide("c", "d", 0.9, end_impedance=3, treble_loss_db=1, linear_phase=True),
        Waveguide("d", "e", 1.1, interpolation="sinc", end_impedance=Curve([(0, 1), (0.1, 2)])),
    ]
    loads = {"e": [Load(2, 1e-3, 1e4), 7], "b": Load(9, 1e-3)}
    network = Network(parts, loads=loads, junctions={"d": Junction("hadamard", 700)})
    wg.save(network, tmp_path / "all.toml")
    twin, audio = wg.load(tmp_path / "all.toml"), np.random.default_rng(0).uniform(-1, 1, (2, 5000))
    assert repr(twin) == repr(network) == repr(eval(repr(network), vars(wg)))
    blocks = [twin(block, RATE, reset=False) for block in np.split(audio, [99, 100, 1777], axis=1)]
    assert_allclose(np.hstack(blocks), network(audio, RATE), atol=1e-5)
