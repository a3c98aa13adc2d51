"""Checks the fields of a Network's parts, and follows those that are Curves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from itertools import pairwise
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._common.names import brief, fold, properly_named
from .._common.numbers import finite_number, whole_number
from .._common.public import PublicClass
from .._parameters.curve import Curve
from .._parameters.drawn import Drawn, examples, holds_drawn
from .._parameters.kinds import items_of

# A negative value of any of these would add energy to the network.
PASSIVE = ("impedance", "loss_db", "treble_loss_db", "resistance", "mass", "stiffness")
LATEST_SECONDS = 86_400
# A Curve is followed in steps of this ratio. A pitch is then within 0.05 cent between the steps.
STEP_RATIO, MOST_STEPS = 1.015, 200

Shape = Sequence[tuple[float, float]]
P = TypeVar("P", bound="Part")


class Part(metaclass=PublicClass):
    """A frozen dataclass that describes a part of a Network."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _moving: ClassVar[tuple[str, ...]] = ()  # These fields may be Curves, and glide when assigned.
    _rare: ClassVar[tuple[str, ...]] = ()  # These are shown only if they are set.

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={getattr(self, field.name)!r}"
            for field in fields(self)
            if field.name not in self._rare or getattr(self, field.name) != field.default
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def junction_name(name: object) -> str:
    """Check a junction's name, and return it as a string."""
    checked = name if isinstance(name, str) else whole_number(name)
    if checked in (None, ""):
        raise ValueError(f"a junction's name is a text or a whole number, not {brief(name)}")
    return str(checked)


def check_number(owner: str, name: str, value: object, low: float, high: float) -> float:
    number = finite_number(value)
    if number is None or not low <= number <= high:
        active = number is not None and number < 0 and name in PASSIVE
        raise ValueError(
            f"{owner}: {name} must be {low:g} to {high:g}, not {brief(value)}"
            + (": the network would be active, and gain energy" if active else "")
        )
    return number


def check_fields(part: object, owner: str, **ranges: tuple[float, float]) -> None:
    """Check fields of a frozen part against their ranges, and store them as floats."""
    for name, (low, high) in ranges.items():
        value = getattr(part, name)
        for example in examples(value) if isinstance(value, Drawn) else [value]:
            if name in getattr(part, "_moving", ()) and isinstance(example, Curve):
                for _, level in example.points:
                    check_number(owner, name, level, low, high)
            else:
                number = check_number(owner, name, example, low, high)
                vars(part)[name] = number if example is value else value


def check_pairs(
    owner: str, name: str, value: object, first: tuple[str, float, float], second: str
) -> Any:
    """Return the corners of a line as pairs of floats. `first` is a name and a range."""
    if value is None or holds_drawn(value):
        return value
    pairs = [items_of(pair) or [] for pair in items_of(value) or [None]]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"{owner}: {name} takes ({first[0]}, {second}) pairs, not {brief(value)}")
    places = [check_number(owner, f"a {name}'s {first[0]}", x, *first[1:]) for x, _ in pairs]
    values = [check_number(owner, f"a {name}'s {second}", y, -1000, 1000) for _, y in pairs]
    if places != sorted(set(places)):
        raise ValueError(
            f"{owner}: a {name}'s {first[0]}s must rise from {first[1]:g} towards {first[2]:g}"
        )
    return tuple(zip(places, values, strict=True))


def check_times(owner: str, times: object) -> Any:
    """Return some times in order, or raise ValueError."""
    if holds_drawn(times):
        return times
    if (items := items_of(times)) is None:
        raise ValueError(f"{owner}: times must be a list of seconds, not {brief(times)}")
    return tuple(sorted(check_number(owner, "times", t, 0, LATEST_SECONDS) for t in items))


def check_pluck(part: Any, owner: str) -> None:
    """Check and store the fields by which a string is let go."""
    vars(part).update(
        shape=check_pairs(owner, "shape", part.shape, ("position", 0, 1), "height"),
        velocity=check_pairs(owner, "velocity", part.velocity, ("position", 0, 1), "speed"),
        times=check_times(owner, part.times),
    )


def from_table(table: Mapping[Any, Any], *kinds: type[Any]) -> Any:
    """Make a part from its table in a preset. It is the first kind that has most of the keys."""
    keys = {fold(str(key)) for key in table}
    kind = max(kinds, key=lambda kind: len(keys & {fold(field.name) for field in fields(kind)}))
    values = properly_named(table.items(), [field.name for field in fields(kind)], kind.__name__)
    for field in fields(kind):
        if field.default is MISSING and field.name not in values:
            raise ValueError(f"{kind.__name__} needs {field.name!r}")
        if field.name in getattr(kind, "_moving", ()) and isinstance(values.get(field.name), list):
            values[field.name] = Curve(values[field.name])
    return kind(**values)


def levels_of(value: Any) -> list[float]:
    """Return the values at a Curve's points, or else the one value."""
    return [level for _, level in value.points] if isinstance(value, Curve) else [value]


def altered(part: P, **changes: Any) -> P:
    """Return a part with other values, which are known to be in range and are not checked."""
    twin = object.__new__(type(part))
    vars(twin).update(vars(part), **changes)
    return twin


def curves_of(part: object) -> dict[str, Curve]:
    values = ((name, getattr(part, name)) for name in getattr(part, "_moving", ()))
    return {name: value for name, value in values if isinstance(value, Curve)}


def at_start(part: Any) -> Any:
    """Return a part, or a list of loads, with each Curve's first value in the Curve's place."""
    if isinstance(part, tuple):
        return tuple(map(at_start, part))
    first = {name: curve.points[0][1] for name, curve in curves_of(part).items()}
    return altered(part, **first) if first else part


def _either_side(curve: Curve, times: Any) -> Any:
    """Return a curve's values just before and just after each time, which differ at a step."""
    seconds, levels = np.transpose(curve.points)
    before = np.interp(-times, -seconds[::-1], levels[::-1])
    return np.stack([before, np.interp(times, seconds, levels)], axis=1).ravel()


def moments(part: P) -> Iterator[tuple[float, P]]:
    """Yield a part as it is at enough times for straight lines to join them. All is positive."""
    curves = curves_of(part)
    times = np.unique([seconds for curve in curves.values() for seconds, _ in curve.points])
    rows = np.transpose([times.repeat(2), *(_either_side(c, times) for c in curves.values())])
    for first, last in pairwise([rows[0], *rows]):
        change = np.abs(np.log(last[1:] / first[1:])).max() * (last[0] > first[0])
        steps = min(max(math.ceil(change / math.log(STEP_RATIO)), 1), MOST_STEPS)
        for seconds, *levels in np.linspace(first, last, steps + 1)[1:].tolist():
            yield seconds, altered(part, **dict(zip(curves, levels, strict=True)))
