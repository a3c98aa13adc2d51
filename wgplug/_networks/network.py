"""Defines Network, which runs waveguides and junctions that the user describes."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from .._common.messages import warn
from .._common.names import brief
from .._core.graph import NATIVE_MEMORY_SECONDS, Builder, Recipe
from .._core.native import Native
from .._parameters.curve import Curve
from .._parameters.drawn import examples
from .._parameters.kinds import MIX, Number, Parameter, items_of
from .._parameters.settings import Table, Values
from .bores import Bell, Bore, Tonehole
from .parts import (
    HIGHEST_IMPEDANCE,
    LOWEST_IMPEDANCE,
    Load,
    Point,
    Waveguide,
    from_table,
    junction_name,
)
from .wiring import Wiring

T = TypeVar("T")

# Each input or pickup can cut a waveguide in two, and each piece has an impedance. These limits
# keep those and the openings within the 2048 changes that a live stream takes at once.
MAX_WAVEGUIDES = 1500
MAX_POINTS = 250
MAX_TONEHOLES = 40
MAX_BYTES = 2**31  # Larger delay lines are refused, so that they do not exhaust the memory.
# A waveguide has two directions, each in a line twice as long as its delay, of four-byte samples.
BYTES_PER_SAMPLE = 16

IMPEDANCE = Number(1, LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE, help="The impedance of one waveguide")
OPENING = Number(1, 0, 1, help="How far one tonehole is open")


class Parts(Parameter[T]):
    """A parameter that is a list. An error says which item of the list is wrong."""

    least, most = 0, MAX_POINTS

    @abstractmethod
    def part(self, value: object) -> object:
        """Return one item in the form in which it is stored, or raise ValueError."""

    def check(self, value: object) -> Any:
        alone = isinstance(value, str | Mapping | Waveguide | Bore | Point) or type(value) is int
        items = [value] if alone else items_of(value)
        if items is None or not self.least <= len(items) <= self.most:
            raise self.refusal(value, f" (there are {len(items)})" if items else "")
        parts = []
        for number, item in enumerate(items, 1):
            try:
                parts.append(self.part(item))
            except ValueError as error:
                raise ValueError(f"{self.owner}: {self.name}, number {number}: {error}") from None
        return tuple(parts)


class Waveguides(Parts[Sequence[Waveguide | Bore]]):
    """The parameter that lists a network's waveguides."""

    least, most = 1, MAX_WAVEGUIDES
    allowed = f"1 to {most} Waveguides or Bores"
    shown_default = "one lossy string"

    def part(self, value: object) -> Waveguide | Bore:
        if isinstance(value, Mapping):
            value = from_table(value, Waveguide, Bore)
        if not isinstance(value, Waveguide | Bore):
            raise ValueError(f"{brief(value)} is not a Waveguide or a Bore")
        return value


class Points(Parts[Sequence[Point | str | int] | Mapping[Any, float]]):
    """A parameter that lists inputs or pickups. A dict gives a gain for each junction's name."""

    allowed = f"up to {MAX_POINTS} junctions' names or Points"
    shown_default = "none"

    def part(self, value: object) -> Point | str:
        if isinstance(value, Mapping):
            value = from_table(value, Point)
        return value if isinstance(value, Point) else junction_name(value)

    def check(self, value: object) -> Any:
        if isinstance(value, Mapping) and not isinstance(value.get("a"), str):
            value = [Point(name, gain=gain) for name, gain in value.items()]
        return super().check(value)


class Names(Parts[Sequence[str | int]]):
    """A parameter that lists junctions by name."""

    most = 2 * MAX_WAVEGUIDES
    allowed = "junctions' names"
    shown_default = "none"

    def part(self, value: object) -> str:
        return junction_name(value)


class Loads(Parameter[Mapping[Any, Any]]):
    """The parameter that maps junctions' names to their loads."""

    allowed = "a resistance, a Load, a Tonehole or a Bell for each name"
    shown_default = "none"

    def check(self, value: object) -> Table[Load | Tonehole | Bell]:
        if not isinstance(value, Mapping):
            raise self.refusal(value)
        loads = {}
        for name, load in value.items():
            try:
                if isinstance(load, Mapping):
                    load = from_table(load, Load, Tonehole, Bell)
                is_part = isinstance(load, Load | Tonehole | Bell)
                loads[junction_name(name)] = load if is_part else Load(load)
            except ValueError as error:
                raise ValueError(f"{self.owner}: the load at {name!r}: {error}") from None
        if sum(isinstance(load, Tonehole) for load in loads.values()) > MAX_TONEHOLES:
            raise ValueError(f"{self.owner} can have {MAX_TONEHOLES} toneholes at most")
        return Table(loads)


def _structure(values: Values) -> dict[str, Any]:
    """Return the values that decide how the network is wired, which are all but the mix."""
    return {name: value for name, value in values.items() if name != "mix"}


def _wire(values: Values) -> Wiring:
    inputs, outputs = (
        [Point(point) if isinstance(point, str) else point for point in values[name]]
        for name in ("inputs", "outputs")
    )
    return Wiring(values["waveguides"], inputs, outputs, values["loads"], values["series"])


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
    loads: Loads = Loads({}, help="The dampers, masses, springs, toneholes and bells at junctions")
    series: Names = Names(
        (), help="The names of the series junctions; all other junctions are parallel"
    )
    mix: Number = Number(1, 0, 1, help=MIX)

    # This caches the last build: its values, its sample rate, its recipe and its total delay.
    _compiled: tuple[object, float, Recipe, float] | None = None

    def _check_together(self, values: Values) -> None:
        known = _structure(self._settings.values) if hasattr(self, "_settings") else None
        for example in examples(dict(values)) if _structure(values) != known else ():
            _wire({name: self._parameters[name].check(value) for name, value in example.items()})

    def _recipe(self, values: Values, builder: Builder) -> Recipe:
        rate, compiled = builder.sample_rate, self._compiled
        if compiled is None or compiled[:2] != (_structure(values), rate):
            wiring = _wire(values)
            if not wiring.is_audible():
                warn("Network: no waveguides lead from an input to a pickup; check the names")
            impedances: list[float | Curve] = [
                wiring.waveguides[piece.waveguide].impedance for piece in wiring.pieces
            ]
            recipe = Recipe(
                self._kernel,
                (*self._controls, *[IMPEDANCE] * len(impedances), *[OPENING] * len(wiring.holes)),
                (*impedances, *(hole.opening for hole in wiring.holes.values())),
                wiring.layout(rate),
                NATIVE_MEMORY_SECONDS + 2 * wiring.seconds,
            )
            compiled = self._compiled = _structure(values), rate, recipe, wiring.seconds
        recipe, seconds = compiled[2:]
        size = BYTES_PER_SAMPLE * seconds * rate * builder.channels
        if size > MAX_BYTES:
            raise ValueError(
                f"Network: {builder.channels} channels at {rate:g} Hz would need "
                f"{size / 2**30:.1f} GiB of delay lines, and the limit is {MAX_BYTES >> 30}"
            )
        return recipe._replace(settings=(values["mix"], *recipe.settings))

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
            return self._stream.stages[0].energy() if self._stream and self._stream.stages else 0.0
