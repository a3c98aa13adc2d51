"""Defines Curve, which automates a parameter over time."""

from collections.abc import Iterable
from typing import final

from .._common.names import brief
from .._common.numbers import finite_number
from .._common.public import PublicClass
from .._kernels.records import pack_numbers

MOST_SHOWN_POINTS = 10_000  # The repr of so many takes up to 0.4 MB.


@final
class Curve(metaclass=PublicClass):
    """A value that changes over time. Any continuous parameter accepts one in place of a number.

    The curve is a straight line between its points, and is constant before the first and after the
    last. Two points at the same time make a step.

    Args:
        points: (seconds, value) pairs in order of time. Time is counted from the start of the audio
            or the stream.

    Example:
        >>> fade_in = wg.Gain(gain_db=wg.Curve([(0, -60), (2, 0)]))
        >>> fade_in.gain_db.points
        ((0.0, -60.0), (2.0, 0.0))
    """

    __slots__ = ("_packed", "_points")

    def __init__(self, points: Iterable[Iterable[float]]) -> None:
        if isinstance(points, str) or not isinstance(points, Iterable):
            raise ValueError(f"a Curve takes (seconds, value) pairs, not {brief(points)}")
        checked: list[tuple[float, float]] = []
        for point in points:
            try:
                seconds, value = map(finite_number, point)
            except (TypeError, ValueError):
                seconds = value = None
            if seconds is None or value is None:
                raise ValueError(
                    f"a Curve's points are (seconds, value) pairs of numbers, not {brief(point)}"
                )
            earliest = checked[-1][0] if checked else 0.0
            if seconds < earliest:
                raise ValueError(
                    f"a Curve's times run forward from 0, but {seconds:g} follows {earliest:g}"
                )
            checked.append((seconds, value))
        if not checked:
            raise ValueError("a Curve needs at least one (seconds, value) point")
        self._points = tuple(checked)
        self._packed = pack_numbers(checked)  # The kernels read the points from here.

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        """The (seconds, value) pairs, in order of time."""
        return self._points

    def __eq__(self, other: object) -> bool:
        return self._points == other._points if isinstance(other, Curve) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._points)

    def __reduce__(self) -> tuple[object, ...]:
        return Curve, (self._points,)

    def __repr__(self) -> str:
        if len(self._points) > MOST_SHOWN_POINTS:
            return f"<Curve of {len(self._points)} points>"
        return f"Curve({list(self._points)})"
