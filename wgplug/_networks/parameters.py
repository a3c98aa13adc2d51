"""Declares the kinds of parameter that hold a Network's parts."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from .._common.names import brief
from .._parameters.kinds import Choice, Option, Parameter, Steady, items_of
from .._parameters.settings import Table
from .bores import Bell, Bore, Tonehole
from .bundles import Bundle
from .exciters import Bow, Exciter, Hammer, Jet, Lips, Reed
from .fields import from_table, junction_name
from .filters import LoopFilter
from .guides import Guide
from .parts import MOST_RESONANCES, Load, Point, Waveguide
from .scattering import Junction
from .strings import String

T = TypeVar("T")

# Each input or pickup can cut a waveguide in two, and each piece has an impedance. These limits
# keep those and the openings within the 2048 changes that a live stream takes at once.
MAX_WAVEGUIDES = 1500
MAX_POINTS = 250
MAX_TONEHOLES = 40
FEWEST_BITS, MOST_BITS = 4, 24  # The delay lines hold single precision, which has 24.


class Parts(Parameter[T]):
    """A parameter that is a list. An error says which item of the list is wrong."""

    least, most = 0, MAX_POINTS

    @abstractmethod
    def part(self, value: object) -> object:
        """Return one item in the form in which it is stored, or raise ValueError."""

    def check(self, value: object) -> Any:
        alone = isinstance(value, str | Mapping | Guide | Point) or type(value) is int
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


class Waveguides(Parts[Sequence[Guide]]):
    """The parameter that lists a network's waveguides."""

    least, most = 1, MAX_WAVEGUIDES
    allowed = f"1 to {most} Waveguides, Bores, Strings or Bundles"
    shown_default = "one lossy string"

    def part(self, value: object) -> Guide:
        if isinstance(value, Mapping):
            value = from_table(value, Waveguide, Bore, String, Bundle)
        if not isinstance(value, Guide):
            raise ValueError(f"{brief(value)} is not a Waveguide or a Bore, a String or a Bundle")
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


class ByName(Parameter[Mapping[Any, Any]]):
    """A parameter that gives something to each of some junctions."""

    shown_default = "none"
    noun: str

    @abstractmethod
    def part(self, value: object) -> object:
        """Return one junction's part in the form in which it is stored, or raise ValueError."""

    def check(self, value: object) -> Table[Any]:
        if not isinstance(value, Mapping):
            raise self.refusal(value)
        parts = {}
        for name, part in value.items():
            try:
                parts[junction_name(name)] = self.part(part)
            except ValueError as error:
                raise ValueError(f"{self.owner}: the {self.noun} {name!r}: {error}") from None
        if sum(isinstance(part, Tonehole) for part in parts.values()) > MAX_TONEHOLES:
            raise ValueError(f"{self.owner} can have {MAX_TONEHOLES} toneholes at most")
        return Table(parts)


class Loads(ByName):
    """The parameter that maps junctions' names to their loads."""

    allowed = "a resistance, Loads, a Tonehole, a Bell or a LoopFilter for each name"
    noun = "load at"

    def part(self, value: Any) -> object:
        if isinstance(value, list | tuple):
            several = tuple(None if isinstance(v, list | tuple) else self.part(v) for v in value)
            if not 0 < len(several) <= MOST_RESONANCES or {*map(type, several)} != {Load}:
                raise ValueError(f"a list must have 1 to {MOST_RESONANCES} Loads")
            return several
        if isinstance(value, Mapping):
            value = from_table(value, Load, Tonehole, Bell, LoopFilter)
        if isinstance(value, Junction | Exciter):
            raise ValueError(f"a {type(value).__name__} goes in `junctions`")
        return value if isinstance(value, Load | Tonehole | Bell | LoopFilter) else Load(value)


class Junctions(ByName):
    """The parameter that makes some junctions matrices or exciters."""

    allowed = "a Junction or its matrix, a Bow, a Hammer, a Reed, Lips or a Jet for each name"
    noun = "junction"

    def part(self, value: Any) -> object:
        if isinstance(value, Mapping):
            value = from_table(value, Junction, Bow, Reed, Hammer, Lips, Jet)
        if isinstance(value, Load | Tonehole | Bell | LoopFilter):
            raise ValueError(f"a {type(value).__name__} goes in `loads`")
        return value if isinstance(value, Junction | Exciter) else Junction(value)


class Fixed(Choice[Option]):
    """A choice that shapes the kernel."""

    in_layout = True


class FixedNumber(Steady):
    """A number that shapes the kernel."""

    in_layout = True


class Bits(Fixed[int]):
    """The parameter that sets the word length of the waves."""

    allowed = f"{FEWEST_BITS} to {MOST_BITS}, or 0"
