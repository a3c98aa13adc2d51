"""What a Network is described with. Each part checks its own values."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from numbers import Integral
from typing import Any, TypeVar, final

from .._common.names import brief, properly_named
from .._common.numbers import finite_number
from .._common.public import PublicClass
from .._parameters.curve import Curve

Part = TypeVar("Part", "Waveguide", "Load", "Point")

LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE = 1e-9, 1e12
LONGEST_DELAY_MS = 10_000
PASSIVE = ("impedance", "loss_db", "treble_loss_db", "resistance", "mass", "stiffness")


def junction_name(name: object) -> str:
    if isinstance(name, bool) or not isinstance(name, str | Integral) or name == "":
        raise ValueError(f"a junction's name is a text or a whole number, not {brief(name)}")
    return str(name)


def _number(owner: str, name: str, value: object, low: float, high: float) -> float:
    number = finite_number(value)
    if number is None or not low <= number <= high:
        active = number is not None and number < 0 and name in PASSIVE
        raise ValueError(
            f"{owner}: {name} must be {low:g} to {high:g}, not {brief(value)}"
            + (": the network would be active, and gain energy" if active else "")
        )
    return number


def _keep(part: object, owner: str, **ranges: tuple[float, float]) -> None:
    for name, (low, high) in ranges.items():
        vars(part)[name] = _number(owner, name, getattr(part, name), low, high)


@final
@dataclass(frozen=True)
class Waveguide(metaclass=PublicClass):
    """A two-way delay between junctions `a` and `b`, which may be the same one.

    Args:
        delay_ms: One way, at low frequencies. At least one sample, and at most 10 s.
        impedance: In any unit, since only ratios matter. It may be a Curve.
        loss_db: On each trip, at every frequency.
        treble_loss_db: The further loss at 2 kHz, of a one-pole lowpass.
        dispersion: The share of the delay by which the highest frequencies come early, up to 0.9.
        saturation: 1 / the amplitude that a wave cannot pass; 0 for a linear waveguide.
    """

    a: str | int
    b: str | int
    delay_ms: float
    impedance: float | Curve = 1.0
    loss_db: float = 0.0
    treble_loss_db: float = 0.0
    dispersion: float = 0.0
    saturation: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(a=junction_name(self.a), b=junction_name(self.b))
        owner, impedances = self._label, (LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE)
        _keep(
            self,
            owner,
            delay_ms=(0.001, LONGEST_DELAY_MS),
            loss_db=(0, 200),
            treble_loss_db=(0, 40),
            dispersion=(0, 0.9),
            saturation=(0, 1000),
        )
        if isinstance(self.impedance, Curve):
            for _, level in self.impedance.points:
                _number(owner, "impedance", level, *impedances)
        else:
            _keep(self, owner, impedance=impedances)

    @property
    def _label(self) -> str:
        return f"the waveguide from {self.a!r} to {self.b!r}"


@final
@dataclass(frozen=True)
class Load(metaclass=PublicClass):
    """A damper, a mass and a spring, of impedance resistance + mass s + stiffness / s.

    The units are those of the waveguides' impedances, with time in seconds.
    """

    resistance: float = 0.0
    mass: float = 0.0
    stiffness: float = 0.0

    def __post_init__(self) -> None:
        _keep(self, "Load", resistance=(0, 1e12), mass=(0, 1e12), stiffness=(0, 1e20))


@final
@dataclass(frozen=True)
class Point(metaclass=PublicClass):
    """An input or a pickup: at junction `a`, or `position` of the way from there to `b`."""

    a: str | int
    b: str | int | None = None
    position: float = 0.5
    gain: float = 1.0

    def __post_init__(self) -> None:
        vars(self)["a"] = junction_name(self.a)
        if self.b is not None:
            vars(self)["b"] = junction_name(self.b)
        elif self.position != 0.5:
            raise ValueError(f"the point at {self.a!r} has a position, but no `b` to lie towards")
        _keep(self, f"the point at {self.a!r}", position=(0, 1), gain=(-1000, 1000))


def from_table(kind: type[Part], table: Mapping[Any, Any]) -> Part:
    """A part as a preset writes it."""
    values = properly_named(table.items(), [field.name for field in fields(kind)], kind.__name__)
    if isinstance(values.get("impedance"), list):
        values["impedance"] = Curve(values["impedance"])
    for field in fields(kind):
        if field.default is MISSING and field.name not in values:
            raise ValueError(f"{kind.__name__} needs {field.name!r}")
    return kind(**values)
