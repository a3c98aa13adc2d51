"""Defines Shapes, the parameter that holds the vowels or the areas of a tube or a vocal tract."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._common.names import match
from .._common.numbers import finite_number
from .._kernels import LAYOUTS
from .._kernels.records import pack_numbers, pack_records
from .kinds import Parameter, items_of

MAX_SECTIONS, MAX_SHAPES = 1024, 64  # These bound the size of the kernel's table of shapes.
MAX_RATIO = 10_000  # With areas further apart than this, a junction reflects nearly everything.

# These are areas in square centimetres, from the glottis to the lips. The shapes are smooth, and
# are fitted so that a 17 cm tube has the first three formants that Peterson and Barney (1952) give
# as the means for men.
VOWELS: dict[str, tuple[float, ...]] = {
    "a": (1, 1, 0.69, 0.49, 0.42, 0.51, 0.77, 1.3, 1.9, 2.5, 3.6, 5.6, 8.4, 9.4, 7, 3.9, 2.5),
    "e": (1.8, 1.8, 2, 2.5, 3.3, 4, 4.1, 3.5, 2.7, 2.1, 1.9, 2, 2.4, 3.1, 3.9, 4.6, 5.1),
    "i": (2.3, 2.3, 4.2, 6.9, 7.9, 6.5, 4.4, 2.8, 1.8, 1.1, 0.71, 0.51, 0.5, 0.72, 1.4, 2.8, 4.3),
    "o": (1.5, 1.5, 0.87, 0.45, 0.29, 0.31, 0.54, 1.1, 1.9, 2.4, 3.1, 5.2, 9.3, 12, 7.1, 2.6, 1.2),
    "u": (7.9, 7.9, 4.6, 2.2, 1.1, 0.9, 1.3, 2.2, 3, 2.9, 2.5, 2.8, 3.9, 4.2, 2.4, 0.84, 0.36),
}  # fmt: skip

Shape = tuple[float, ...] | str


def _number(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


def _shape(value: object) -> Shape | None:
    """Return a vowel's name or a tuple of areas, or None if `value` is not a valid shape."""
    if isinstance(value, str):
        return match(value, VOWELS)
    areas = tuple(finite_number(item) or 0.0 for item in items_of(value) or ())
    fits = 0 < len(areas) <= MAX_SECTIONS and 0 < max(areas) <= MAX_RATIO * min(areas)
    return areas if fits else None


class Shapes(Parameter[Sequence[Any] | np.ndarray | str]):
    """The parameter that holds a tube's shape, or a list of shapes."""

    allowed = "a shape or a list of shapes: each a vowel (a, e, i, o, u) or a list of areas"
    shown_default = "u o a e i"

    def check(self, value: object) -> Shape | tuple[Shape, ...]:
        items = items_of(value) or []
        if isinstance(value, str):
            items = [_number(word) for word in items]
        if alone := _shape(items[0] if len(items) == 1 and isinstance(items[0], str) else items):
            return alone
        shapes = tuple(filter(None, map(_shape, items[:MAX_SHAPES])))
        if not shapes or len(shapes) < len(items):
            raise self.refusal(
                value,
                f". The limits are {MAX_SHAPES} shapes of {MAX_SECTIONS} positive areas, the "
                f"largest at most {MAX_RATIO} times the smallest",
            )
        return shapes


@lru_cache(maxsize=16)
def shapes_layout(areas: Any) -> bytes:
    """Pack the shapes for the kernel, each as the integral of its log area from the open end.

    All the shapes are put on one grid, so that the kernel can blend them.
    """
    shapes = [areas] * 2 if isinstance(areas, str) or isinstance(areas[0], float) else areas
    logs = [np.log(VOWELS.get(shape, shape)[::-1]) for shape in shapes * (2 // len(shapes) or 1)]
    lengths = {len(shape) for shape in logs}
    grid = np.linspace(0, 1, 1 + (lengths.pop() if len(lengths) == 1 else MAX_SECTIONS))
    integrals = [
        np.interp(grid, np.linspace(0, 1, len(shape) + 1), np.cumsum([0, *shape]) / len(shape))
        for shape in logs
    ]
    header = {"shapes": len(integrals), "points": len(grid)}
    return pack_records(LAYOUTS["TubeLayout"], [header]) + pack_numbers(integrals)
