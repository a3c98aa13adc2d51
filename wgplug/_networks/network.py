"""Defines Network, which runs waveguides and junctions that the user describes."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.audio import Audio, check_sample_rate
from .._common.messages import warn
from .._core.native import Native
from .._core.recipe import Recipe
from .._parameters.drawn import examples
from .._parameters.kinds import MIX, Number
from .._parameters.settings import Values
from .analysis import Linear, Mode
from .fields import check_number
from .layout import MOST_ROWS, Packer, Rows, with_values
from .parameters import (
    FEWEST_BITS,
    MOST_BITS,
    Bits,
    Fixed,
    FixedNumber,
    Junctions,
    Loads,
    Names,
    Points,
    Waveguides,
)
from .parts import Point, Waveguide
from .wiring import Place, wire

MAX_BYTES = 2**31  # Larger delay lines are refused, so that they do not exhaust the memory.
# A waveguide has two directions, each in a line twice as long as its delay, of four-byte samples.
BYTES_PER_SAMPLE = 16
# A network that was read from a NetworkSynth passes its edits on while the instrument has it.
OWNERS: weakref.WeakKeyDictionary[Any, weakref.ref[Any]] = weakref.WeakKeyDictionary()


def structure(values: Values) -> dict[str, Any]:
    """Return the values that decide how the network is wired, which are all but the mix."""
    return {name: value for name, value in values.items() if name != "mix"}


class Network(Native):
    """Waveguides of your own, joined at named junctions. It is lossless unless you add losses.

    A junction is parallel, like a joint between tubes. If it is listed in `series`, it is a series
    junction, like a joint between strings. Each channel runs its own copy of the network.

    Example:
        >>> string = wg.Waveguide("nut", "bridge", delay_ms=500 / 110, loss_db=0.5)
        >>> network = wg.Network([string], inputs=[wg.Point("nut", "bridge", position=0.2)])
        >>> network(np.zeros(4800), 48000).shape
        (4800,)
    """

    waveguides: Waveguides = Waveguides(
        (Waveguide("a", "b", 4.5, loss_db=3, treble_loss_db=0.2),),
        help="The waveguides, each of which names the junctions at its two ends",
    )
    inputs: Points = Points(
        (),
        help="Where the input goes in; with none, it goes in at the start of the first waveguide",
    )
    outputs: Points = Points(
        (), help="The pickups, which are summed; with none, the end of the last waveguide is heard"
    )
    loads: Loads = Loads(
        {}, help="The dampers, masses, springs, toneholes, bells and filters at junctions"
    )
    series: Names = Names(
        (), help="The names of the series junctions; all other junctions are parallel"
    )
    mix: Number = Number(1, 0, 1, help=MIX)
    junctions: Junctions = Junctions(
        {}, help="The junctions that are scattering matrices or exciters"
    )
    bits: Bits = Bits(
        0,
        {bits: bits for bits in (0, *range(FEWEST_BITS, MOST_BITS + 1))},
        help="The word length of fixed-point waves, for a lo-fi sound; 0 is floating point",
    )
    rounding: Fixed[str] = Fixed(
        "passive",
        {"nearest": 1, "passive": 0},
        help="How fixed-point waves are rounded; passive is towards zero, and nearest can hum",
    )
    radiation: FixedNumber = FixedNumber(
        0, 0, 1000, "", help="The gain of what the toneholes and bells radiate; 1 is 1 cm from each"
    )

    # This caches the last description: its values, its sample rate, its recipe and its total delay.
    _compiled = None  # type: tuple[object, float, Recipe, float] | None
    _apart = None  # type: Rows | None

    def _check_together(self, values: Values) -> None:
        known = structure(self._settings.values) if hasattr(self, "_settings") else None
        for example in examples(dict(values)) if structure(values) != known else ():
            wire({name: self._parameters[name].check(value) for name, value in example.items()})
        owner = OWNERS[self]() if self in OWNERS else None
        if owner is not None and dict(owner._settings.values["network"]) == known:
            owner.network = dict(values)

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        rate, compiled = sample_rate, self._compiled
        if compiled is None or compiled[:2] != (structure(values), rate):
            wiring = wire(values)
            if not (self._apart or wiring.is_audible()):
                warn("Network: no waveguides lead from an input to a pickup; check the names")
            layout = Packer(wiring, values, rate, rows=self._apart).pack()
            recipe = with_values(self._plain_recipe, wiring, layout)
            compiled = self._compiled = structure(values), rate, recipe, wiring.seconds
        recipe, seconds = compiled[2:]
        size = BYTES_PER_SAMPLE * seconds * rate * (1 if self._apart else channels)
        if size > MAX_BYTES:
            raise ValueError(
                f"Network: {channels} channels at {rate:g} Hz would need "
                f"{size / 2**30:.1f} GiB of delay lines, and the limit is {MAX_BYTES >> 30}"
            )
        return recipe

    def _plain_values(self) -> Values:
        self._refuse_random_values(self._settings.values)
        values: Values = self._settings.values
        return values

    def _rows_of(self, rows: Rows, audio: Any, sample_rate: float) -> Audio:
        """Run mono audio through a silent copy, and return what each of some rows hears."""
        given = np.asarray(audio)
        if given.size != max(given.shape, default=0):
            raise ValueError(f"Network: the audio must be mono, not of shape {given.shape}")
        twin, count = Network(**{**self._plain_values(), "mix": 1}), max(rows.size, 2)
        twin._apart = rows
        frames = np.broadcast_to(given.ravel(), (count, given.size))
        padded = np.pad(frames, ((0, 0), (0, max(MOST_ROWS + 1 - given.size, 0))))
        return twin(padded, sample_rate)[: rows.size, : given.size]

    def pickups(self, audio: Any, sample_rate: float) -> Audio:
        """Run mono audio through the network from silence, and keep each of its `outputs` apart.

        Args:
            audio: The input. For a network that plays by itself, give it silence.
            sample_rate: The sample rate, in Hz.

        Returns:
            A float32 array of (pickups, frames). Its rows add up to the wet signal, less the
            `radiation` from anywhere else.

        Example:
            >>> points = [wg.Point("a", "b", position) for position in (0.25, 0.5, 0.75)]
            >>> wg.Network(outputs=points).pickups(np.ones(4800), 48000).shape
            (3, 4800)
        """
        wiring = wire(self._plain_values())
        heard: dict[Place, Audio] = {}
        for rows in Rows.of_pickups(wiring):
            heard |= zip(rows.places, self._rows_of(rows, audio, sample_rate), strict=True)
        return np.array([heard[place] * np.float32(gain) for place, gain in wiring.pickups])

    def modes(self, sample_rate: float = 48000, highest_hz: float = 5000) -> list[Mode]:
        """Find the frequencies at which the network rings, and for how long.

        This is for small waves, with each Curve at its first value. A reed or lips are taken to be
        shut, and a bow, a hammer or a jet to be away.

        Args:
            sample_rate: The sample rate that the network would run at, in Hz.
            highest_hz: No mode above this is looked for.

        Returns:
            Each mode's `frequency_hz` and `decay_seconds`, the time to fall by 60 dB, from the
            lowest up. Modes that coincide are listed once, and those that do not ring for a whole
            period are left out.

        Example:
            >>> string = wg.Network([wg.Waveguide("a", "b", delay_ms=5, loss_db=0.1)])
            >>> for mode in string.modes(48000, highest_hz=250):
            ...     print(f"{mode.frequency_hz:.1f} Hz, {mode.decay_seconds:.1f} s")
            100.0 Hz, 3.0 s
            200.0 Hz, 3.0 s
        """
        rate = check_sample_rate(sample_rate)
        highest = check_number("Network.modes", "highest_hz", highest_hz, 1, 1e6)
        return Linear(self._plain_values(), rate).modes(min(highest, rate / 2))

    def impedance(
        self, where: str | int | Point, frequencies_hz: Any, sample_rate: float = 48000
    ) -> NDArray[np.complex128]:
        """Find the impedance that a source meets at a place, under the same terms as `modes`.

        Args:
            where: A junction's name, or a Point.
            frequencies_hz: The frequencies, up to half the sample rate.
            sample_rate: The sample rate that the network would run at, in Hz.

        Returns:
            A complex number for each frequency, in the unit of the waveguides' impedances. That is
            Pa s/m^3 for Bores, and N s/m for Strings.

        Example:
            >>> pipe = wg.Network([wg.Bore("mouth", "end", 500, 7.5)], loads={"end": wg.Bell()})
            >>> hz = np.arange(100, 300)
            >>> print(hz[np.abs(pipe.impedance("mouth", hz)).argmax()])
            167
        """
        rate, point = check_sample_rate(sample_rate), Network.inputs.check([where])[0]
        hz = np.asarray(frequencies_hz)
        if hz.dtype.kind not in "fiu" or not np.all((hz >= 0) & (hz <= rate / 2)):
            raise ValueError(f"Network.impedance: each frequency must be 0 to {rate / 2:g} Hz")
        return Linear(self._plain_values(), rate, point).impedance(hz.ravel()).reshape(hz.shape)

    def energy(self) -> float:
        """Measure the energy that is stored in the network after the last call.

        Only audio that was given to the network directly counts. Inside a chain, the chain holds
        the network's state.

        Returns:
            The sum of the squared samples in the waveguides and the loads, over all channels.

        Example:
            >>> network = wg.Network()
            >>> wet = network(np.array([1.0]), 48000)
            >>> network.energy() > 0
            True
        """
        with self._lock:
            return 0.0 if self._runner is None else self._runner.energy()
