from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from .._common.messages import warn
from .._common.names import brief
from .._core.graph import NATIVE_MEMORY_SECONDS, Builder, Recipe
from .._core.native import Native
from .._parameters.curve import Curve
from .._parameters.kinds import MIX, Number, Parameter, items_of
from .._parameters.settings import Table, Values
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

MAX_WAVEGUIDES = 1500
MAX_POINTS = 250  # each can cut a waveguide in two, and a live stream takes 2048 changes at once
MAX_BYTES = 2**31

IMPEDANCE = Number(1, LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE, help="Of each waveguide")


class Parts(Parameter[T]):
    """A list, which a refusal points into."""

    least, most = 0, MAX_POINTS

    @abstractmethod
    def part(self, value: object) -> object: ...

    def check(self, value: object) -> Any:
        alone = isinstance(value, str | Mapping | Waveguide | Point) or type(value) is int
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


class Waveguides(Parts[Sequence[Waveguide]]):
    least, most = 1, MAX_WAVEGUIDES
    allowed = f"1 to {most} Waveguides"
    shown_default = "one lossy string"

    def part(self, value: object) -> Waveguide:
        if isinstance(value, Mapping):
            return from_table(Waveguide, value)
        if not isinstance(value, Waveguide):
            raise ValueError(f"{brief(value)} is not a Waveguide")
        return value


class Points(Parts[Sequence[Point | str | int] | Mapping[Any, float]]):
    allowed = f"up to {MAX_POINTS} junctions' names or Points"
    shown_default = "none"

    def part(self, value: object) -> Point | str:
        if isinstance(value, Mapping):
            return from_table(Point, value)
        return value if isinstance(value, Point) else junction_name(value)

    def check(self, value: object) -> Any:
        if isinstance(value, Mapping) and not isinstance(value.get("a"), str):
            value = [Point(name, gain=gain) for name, gain in value.items()]
        return super().check(value)


class Names(Parts[Sequence[str | int]]):
    most = 2 * MAX_WAVEGUIDES
    allowed = "junctions' names"
    shown_default = "none"

    def part(self, value: object) -> str:
        return junction_name(value)


class Loads(Parameter[Mapping[Any, Any]]):
    allowed = "a resistance or a Load for each name"
    shown_default = "none"

    def check(self, value: object) -> Table[Load]:
        if not isinstance(value, Mapping):
            raise self.refusal(value)
        loads = {}
        for name, load in value.items():
            try:
                if isinstance(load, Mapping):
                    load = from_table(Load, load)
                loads[junction_name(name)] = load if isinstance(load, Load) else Load(load)
            except ValueError as error:
                raise ValueError(f"{self.owner}: the load at {name!r}: {error}") from None
        return Table(loads)


def _structure(values: Values) -> dict[str, Any]:
    """The values that decide how the network is wired, which are all but the mix."""
    return {name: value for name, value in values.items() if name != "mix"}


def _wire(values: Values) -> Wiring:
    inputs, outputs = (
        [Point(point) if isinstance(point, str) else point for point in values[name]]
        for name in ("inputs", "outputs")
    )
    return Wiring(values["waveguides"], inputs, outputs, values["loads"], values["series"])


class Network(Native):
    """Waveguides of your own, joined at named junctions. It is lossless unless told otherwise.

    A junction is parallel, as of tubes, unless it is listed in `series`, as of strings. Each
    channel runs a copy of its own.
    """

    waveguides: Waveguides = Waveguides(
        (Waveguide("a", "b", 4.5, loss_db=3, treble_loss_db=0.2),),
        help="Each names the junctions at its ends",
    )
    inputs: Points = Points(
        (), help="Where the input goes in; with none, at the start of the first waveguide"
    )
    outputs: Points = Points(
        (), help="The pickups, which are summed; with none, the end of the last waveguide"
    )
    loads: Loads = Loads({}, help="What is attached to junctions")
    series: Names = Names((), help="The junctions that are series, and not parallel")
    mix: Number = Number(1, 0, 1, help=MIX)

    # The values and the sample rate; and for those, the recipe and the sum of the delays.
    _compiled: tuple[object, float, Recipe, float] | None = None

    def _check_together(self, values: Values) -> None:
        known = _structure(self._settings.values) if hasattr(self, "_settings") else None
        if _structure(values) != known:
            _wire(values)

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
                (*self._controls, *[IMPEDANCE] * len(impedances)),
                tuple(impedances),
                wiring.layout(rate),
                NATIVE_MEMORY_SECONDS + 2 * wiring.seconds,
            )
            compiled = self._compiled = _structure(values), rate, recipe, wiring.seconds
        recipe, seconds = compiled[2:]
        # Both directions, each in a line twice as long as its delay, of four-byte samples.
        size = 16 * seconds * rate * builder.channels
        if size > MAX_BYTES:
            raise ValueError(
                f"Network: {builder.channels} channels at {rate:g} Hz would need "
                f"{size / 2**30:.1f} GiB of delay lines, and the limit is {MAX_BYTES >> 30}"
            )
        return recipe._replace(settings=(values["mix"], *recipe.settings))

    def energy(self) -> float:
        """The energy in store after the last call, over all channels, as a sum of squared samples.

        That is of the stream fed to the network itself: inside a chain, the chain holds the sound.
        """
        with self._lock:
            return self._stream.stages[0].energy() if self._stream and self._stream.stages else 0.0
