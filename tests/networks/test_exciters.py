"""Networks that play by themselves: a hammer, a bow, a reed and an initial shape."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import wgplug as wg
from wgplug import Bow, Hammer, Network, Reed, Waveguide

RATES = [44100, 96000]


def played(network, seconds, rate=48000):
    return network(np.zeros(round(seconds * rate)), rate).astype(float)


def amplitude_at(audio, hz, rate):
    window = np.hanning(len(audio))
    return (
        2
        * abs(window * audio @ np.exp(-2j * np.pi * hz / rate * np.arange(len(audio))))
        / window.sum()
    )


def pitch_of(audio, rate, near):
    spectrum = np.abs(np.fft.rfft(audio * np.hanning(len(audio)), 64 * rate))
    low = round(64 * near / 1.2)
    return (low + spectrum[low : round(64 * near * 1.2)].argmax()) / 64


def struck(hammer, near_ms, far_ms, impedance):
    """Return a network whose output is the string's velocity under the hammer."""
    parts = [
        Waveguide("pin", "felt", near_ms, impedance),
        Waveguide("felt", "end", far_ms, impedance),
    ]
    return Network(parts, outputs={"felt": (2 * impedance) ** -0.5}, junctions={"felt": hammer})


class TestHammer:
    @pytest.mark.parametrize("rate", RATES)
    @pytest.mark.parametrize(("mass", "impedance"), [(0.01, 2), (0.002, 0.3)])
    def test_a_point_mass_slows_exponentially_against_twice_the_impedance(
        self, mass, impedance, rate
    ):
        hammer = Hammer(mass, velocity=3, stiffness=1e20, exponent=1)
        velocity = played(struck(hammer, 50, 50, impedance), 0.02, rate)
        times = (np.arange(len(velocity)) + 0.5) / rate
        assert_allclose(velocity, 3 * np.exp(-2 * impedance * times / mass), rtol=1e-3)

    @pytest.mark.parametrize("rate", RATES)
    def test_near_the_end_it_touches_several_times_and_bounces_off(self, rate):
        hammer, near = Hammer(0.004, stiffness=1e12), round(0.0005 * rate)
        velocity = played(struck(hammer, 1000 * near / rate, 100, 1), 0.05, rate)
        # With one reflecting end, the force is 2R times the velocity plus its earlier waves there.
        force = velocity.copy()
        for start in range(2 * near, len(force)):
            force[start] += force[start - 2 * near]
        touching = force > 1e-3
        assert np.count_nonzero(np.diff(touching.astype(int), prepend=0) == 1) >= 2
        assert force.min() > -1e-4, "the felt can only push"
        assert 1.2 < 2 * force.sum() / rate / 0.004 < 2, "its momentum is reversed, less the loss"

    def test_on_an_endless_string_it_touches_once(self):
        velocity = played(struck(Hammer(0.01, stiffness=1e12), 100, 100, 1), 0.05)
        assert np.all(velocity > 0)

    @pytest.mark.parametrize("stiffness", [1e8, 4.5e9, 1e30])
    def test_it_gives_the_string_no_more_than_its_own_energy(self, stiffness):
        network = struck(Hammer(0.003, 4, stiffness), 0.25, 1.7, 2)
        played(network, 0.2)
        assert 0.05 < network.energy() / 48000 / (0.003 * 4**2 / 2) <= 1

    def test_a_harder_blow_is_brighter(self):
        def treble_share(velocity):
            power = (
                np.abs(np.fft.rfft(played(struck(Hammer(velocity=velocity), 0.23, 1.7, 2), 1))) ** 2
            )
            return power[2000:].sum() / power.sum()

        assert treble_share(4) > 2 * treble_share(0.5)

    def test_a_tail_waits_for_a_late_strike(self):
        parts = [Waveguide("a", "b", 0.3, 2, 0.5), Waveguide("b", "c", 2, 2, 0.5)]
        out = Network(parts, junctions={"b": Hammer(times=[0, 3])})(np.zeros(0), 8000, tail=True)
        assert_allclose(out[24000:24400], out[:400], atol=1e-4)


def test_a_change_of_structure_neither_repeats_a_start_nor_moves_a_strike():
    parts = [Waveguide("a", "b", 0.3, 2, 3, shape=[(0.5, 0.1)]), Waveguide("b", "c", 2, 2, 3)]
    network = Network(parts, junctions={"b": Hammer(times=[0, 1.5])})
    network(np.zeros(16000), 16000, reset=False)
    network.outputs = {"c": 0.5}
    later = network(np.zeros(16000), 16000, reset=False)
    assert np.abs(later[:8000]).max() < 1e-6 < 0.1 < np.abs(later[8000:8200]).max()


def test_a_tail_waits_for_a_late_breath():
    breath = Reed(wg.Curve([(1, 0), (1.03, 0.55), (1.5, 0.55), (1.6, 0)]))
    pipe = Network([wg.Bore("r", "e", 500, 7.5)], loads={"e": wg.Bell()}, junctions={"r": breath})
    assert pipe(np.zeros(9), 16000, tail=True)[20000:24000].std() > 0.005


class TestBow:
    @pytest.mark.parametrize("rate", RATES)
    @pytest.mark.parametrize("speed", [0.1, -0.15])
    def test_the_string_sticks_to_it_and_slips_once_a_period(self, speed, rate):
        position, period_ms = 0.125, 1000 / 220
        parts = [
            Waveguide("nut", "bow", period_ms / 2 * (1 - position), 0.3, 0.1, 0.2),
            Waveguide("bow", "bridge", period_ms / 2 * position, 0.3, 0.1, 0.02),
        ]
        violin = Network(parts, outputs={"bow": 0.6**-0.5}, junctions={"bow": Bow(speed, 0.3)})
        velocity = played(violin, 2, rate)[rate:] / speed
        slipping = velocity < -1
        assert np.count_nonzero(np.diff(slipping.astype(int)) == 1) == pytest.approx(220, abs=2)
        assert slipping.mean() == pytest.approx(position, rel=0.25)
        assert np.median(velocity) == pytest.approx(1, abs=1e-4)

    def test_at_rest_it_only_takes_energy(self):
        parts = [Waveguide("a", "b", 2, shape=[(0.3, 0.05)]), Waveguide("b", "c", 0.3)]
        network = Network(parts, junctions={"b": Bow(speed=0, force=0.01)})
        energies = [
            (network(np.zeros(100), 48000, reset=False), network.energy())[1] for _ in range(99)
        ]
        assert np.all(np.diff(energies) <= 1e-6 * energies[0])
        assert energies[-1] < 0.9 * energies[0]


class TestReed:
    @staticmethod
    def clarinet(pressure):
        pipe = Waveguide(
            "reed", "end", 2.5, impedance=7, loss_db=0.01, treble_loss_db=1, linear_phase=True
        )
        return Network([pipe], outputs=["reed"], series=["end"], junctions={"reed": Reed(pressure)})

    @pytest.mark.parametrize("rate", RATES)
    @pytest.mark.parametrize("pressure", [0.42, 0.47])
    def test_it_plays_raman_s_square_wave(self, pressure, rate):
        note = played(self.clarinet(pressure), 3, rate)[-rate:]
        level = np.sqrt((1 - pressure) * (3 * pressure - 1))
        assert np.median(np.abs(note)) == pytest.approx(level, rel=0.05)
        hz = pitch_of(note, rate, 100)
        assert hz == pytest.approx(100 / (1 + 100 / (2 * np.pi * 2500)), rel=0.002)  # the reed lags
        assert amplitude_at(note, 2 * hz, rate) < 0.05 * amplitude_at(note, 3 * hz, rate)

    def test_below_a_third_it_makes_no_note(self):
        assert played(self.clarinet(0.31), 3)[-4800:].std() < 1e-4

    def test_a_cone_plays_even_harmonics_too(self):
        cone = wg.Bore("reed", "end", 600, 7, 12)
        note = played(
            Network([cone], outputs=["reed"], loads={"end": wg.Bell()}, junctions={"reed": Reed()}),
            2,
        )[48000:]
        hz = pitch_of(note, 48000, 180)
        # Its lowest mode has tan(k L) = -k x, where x is the 840 mm to the cone's missing apex.
        k = optimize.brentq(lambda k: np.tan(0.607 * k) + 0.84 * k, 2.7, 5)
        assert hz == pytest.approx(343 * k / (2 * np.pi), rel=0.02)
        assert amplitude_at(note, hz, 48000) > 0.1
        assert amplitude_at(note, 2 * hz, 48000) > 0.05 * amplitude_at(note, hz, 48000)


class TestShape:
    @pytest.mark.parametrize("rate", RATES)
    @pytest.mark.parametrize(("position", "pickup"), [(0.2, 0), (0.37, 1), (0.5, 0.3)])
    def test_a_triangle_gives_the_ideal_pluck_s_partials(self, position, pickup, rate):
        string = Waveguide("a", "b", 500 / 110, interpolation="sinc", shape=[(position, 0.05)])
        slope = played(Network([string], outputs=[wg.Point("a", "b", pickup)]), 1, rate)
        n = np.arange(1, 16)
        heights = (
            2 * 0.05 * np.sin(n * np.pi * position) / (n * np.pi) ** 2 / (position * (1 - position))
        )
        expected = np.abs(heights * n * np.pi * np.cos(n * np.pi * pickup))
        expected *= np.sqrt(2) if 0 < pickup < 1 else 1  # Two ports meet at such a pickup.
        found = [amplitude_at(slope, 110 * k, rate) for k in n]
        assert_allclose(found, expected, rtol=0.01, atol=1e-3 * expected.max())
        assert abs(slope.mean()) < 1e-3 * expected.max()

    def test_its_energy_is_there_from_the_start(self):
        network = Network([Waveguide("a", "b", 10, shape=[(0.25, 0.1)])])
        energies = [
            (network(np.zeros(100), 48000, reset=False), network.energy())[1] for _ in range(9)
        ]
        assert_allclose(energies, 480 / 2 * 0.1**2 / (0.25 * 0.75), rtol=1e-5)


def players():
    swell = wg.Curve([(0, 0), (0.05, 0.6), (0.1, 0.5)])
    parts = [Waveguide("a", "b", 2.03, 0.3, 0.1, 0.2), Waveguide("b", "c", 0.31, 0.3, 0.1)]
    for part in (Bow(force=swell), Reed(swell), Hammer(times=[0.013, 0.07])):
        yield Network(parts, junctions={"b": part}, series=["c"] * isinstance(part, Reed))
    yield Network([wg.String("a", "b", 650, 0.4, 70, shape=[(0.2, 0.03)])], bits=12)


@pytest.mark.parametrize("network", [*players()], ids=["bow", "reed", "hammer", "shape"])
def test_blocks_channels_and_presets_do_not_matter(network, kernels, tmp_path):
    silence = np.zeros((2, 6000), np.float32)
    whole = network(silence, 48000)
    wg.save(network, tmp_path / "saved.toml")
    twin = wg.load(tmp_path / "saved.toml")
    blocks = np.split(silence, [70, 71, 500, 777, 4000], axis=1)
    assert whole.std() > 1e-3
    assert_array_equal(np.hstack([twin(block, 48000, reset=False) for block in blocks]), whole)
    assert_array_equal(network(silence[0], 48000), whole[1])


class TestTheSynthSHammer:
    @pytest.mark.parametrize("pitch", [28, 60, 96])
    def test_a_rebound_changes_the_tone_and_keeps_the_pitch_and_level(self, pitch):
        plain, felt = (
            wg.StringSynth(excitation="strike", excite_position=0.12, rebound=rebound)(
                [wg.Note(pitch)], 0.5, 48000, 1
            )[0]
            for rebound in (False, True)
        )
        hz = 440 * 2 ** ((pitch - 69) / 12)
        assert pitch_of(felt, 48000, hz) == pytest.approx(pitch_of(plain, 48000, hz), rel=2e-3)
        assert felt[:4800].std() == pytest.approx(plain[:4800].std(), rel=0.25)
        assert np.std(felt - plain) > 0.05 * plain.std()

    def test_its_partials_are_those_of_a_network_s_hammer_of_the_same_felt(self):
        # At middle C and this hardness, the synth's unit of time is 0.5 ms times the root of 0.06,
        # and a little less for the limit on the contact's length.
        unit = 1 / np.hypot(1 / (0.0005 * 0.06**0.5), 261.63 / 0.2)
        synth = wg.StringSynth(
            excitation="strike", hardness=0.5, excite_position=0.125, rebound=True,
            decay_seconds=60, brightness=1, variation=0,
        )  # fmt: skip
        ours = synth([wg.Note(60)], 0.3, 96000, 1)[0][2000:]
        ms, impedance = 500 / 261.63, 1 / (2 * 2.5 * unit)
        parts = [Waveguide("a", "b", ms / 8, impedance), Waveguide("b", "c", ms * 7 / 8, impedance)]
        network = Network(parts, junctions={"b": Hammer(1, 1e-3 / unit, 1e-3**-1.5 / unit**2)})
        theirs = played(network, 0.3, 96000)[2000:]
        found, expected = (
            np.array([amplitude_at(note, 261.63 * n, 96000) for n in range(1, 8)])
            for note in (ours, theirs)
        )
        assert_allclose(found / found.max(), expected / expected.max(), atol=0.05)
