"""Fills in the kernels' structs by the names of their fields. Every field is a double."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

DOUBLE_BYTES = 8

RecordType = np.dtype[np.void]


def _first_place(places: Any) -> int:
    """Return the lowest place in a field, which may be a nested struct or an array."""
    if isinstance(places, dict):
        return min(map(_first_place, places.values()))
    return _first_place(places[0]) if isinstance(places, list) else int(places)


def record_type(places: Any) -> np.dtype[Any]:
    """Make the NumPy type of a struct, from a dict in which each field holds its own place."""
    if isinstance(places, list):
        return np.dtype((record_type(places[0]), len(places)))
    if not isinstance(places, dict):
        return np.dtype("f8")
    in_order = sorted(places, key=lambda name: _first_place(places[name]))
    return np.dtype([(name, record_type(places[name])) for name in in_order])


def _as_tuple(kind: RecordType, value: Any) -> Any:
    """Put a struct's values in the order of its fields. Raise TypeError if the names differ."""
    if kind.subdtype is not None and kind.base.names:
        return [_as_tuple(kind.base, item) for item in value]
    if kind.names is None:
        return value
    if wrong := set(kind.names) ^ set(value):
        raise TypeError(f"a kernel's struct and its values disagree on {', '.join(sorted(wrong))}")
    return tuple(_as_tuple(kind[name], value[name]) for name in kind.names)


def pack_records(kind: RecordType, records: Iterable[Mapping[str, Any]]) -> bytes:
    """Return the bytes of some structs. Each must be given all of its fields, and no others."""
    return np.array([_as_tuple(kind, record) for record in records], kind).tobytes()


def pack_numbers(numbers: Any) -> bytes:
    """Return the bytes of an array of doubles, of any shape."""
    return np.asarray(numbers, "f8").tobytes()


def doubles_in(kind: RecordType) -> int:
    """Return the size of a struct, in doubles."""
    return kind.itemsize // DOUBLE_BYTES
