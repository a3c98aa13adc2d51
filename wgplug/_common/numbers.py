"""Checks the numbers that users give."""

import math
from numbers import Real


def finite_number(value: object) -> float | None:
    """Return a finite real number as a float. Return None for all else, such as True or "3"."""
    if type(value) is float:  # This is the usual case, and asking about Real is slow.
        return value if math.isfinite(value) else None
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Real)):
        return None
    try:
        return float(value) if math.isfinite(value) else None
    except OverflowError:
        return None
