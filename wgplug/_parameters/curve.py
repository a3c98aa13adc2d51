"""Automation."""

from collections.abc import Iterable
from typing import final

from .._common.names import brief
from .._common.numbers import finite_number
from .._common.public import PublicClass


@final
class Curve(metaclass=PublicClass):
    """A value that moves in time, for any continuous parameter.

    `points` are (seconds, value) pairs in order of time, counted from the start of the audio or
    the stream. The curve is straight between them, and level before the first and after the last.
    Two points at one time make a step.
    """

    __slots__ = ("_points",)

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

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        return self._points

    def __eq__(self, other: object) -> bool:
        return self._points == other._points if isinstance(other, Curve) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._points)

    def __reduce__(self) -> tuple[object, ...]:
        return Curve, (self._points,)

    def __repr__(self) -> str:
        return f"Curve({list(self._points)})"
