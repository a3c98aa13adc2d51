"""Numbers as users give them."""

import math
from numbers import Real


def finite_number(value: object) -> float | None:
    """A real number as a float, or None for anything else: True, NaN and "3" included."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        return float(value) if math.isfinite(value) else None
    except OverflowError:
        return None
