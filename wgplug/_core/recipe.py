"""Defines Recipe, which is all that the engine needs to run a kernel, apart from its values."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._kernels.records import pack_numbers
from .._parameters.kinds import Scalar


class Recipe(NamedTuple):
    """A kernel and what cannot glide. cython/binding/description.pxi reads it by position.

    Attributes:
        kernel: The kernel's name.
        controls: Its parameters, in the order of its indices.
        indices: Those indices, for the controls that are the processor's parameters, by name.
        ranges: The controls, as `pack_ranges` writes them.
        layout: The doubles that the kernel's `lay_out` takes. A new layout takes a new kernel.
        more_settings: The values of the last controls, which are not the processor's parameters.
        highest_hz: The highest pitch that an instrument can play.
        silent_keys: For a kit, a byte for each key, which is 1 if the key has no sound.
    """

    kernel: str
    controls: tuple[Scalar[Any], ...]
    indices: dict[str, int]
    ranges: bytes
    layout: bytes = b""
    more_settings: tuple[Any, ...] = ()
    highest_hz: float = math.inf
    silent_keys: bytes = b""


def pack_ranges(controls: Sequence[Scalar[Any]]) -> bytes:
    """Return a Range of cython/runtime/unit.pxd for each control."""
    return pack_numbers([(c.low, c.high, c.glide, c.late, c.lazy) for c in controls])
