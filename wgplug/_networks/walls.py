"""Designs the shelves that stand for the walls of a bore.

The air at a wall takes as many nepers from a wave as it adds radians of lag, and both grow with
the root of the frequency (Kirchhoff). A filter of minimum phase that has the loss has the lag too.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .filters import Matrix

SHELVES = _kernels.SIZES["WALL_SHELVES"]
TOP_CORNER_HZ, TOP_FITTED_HZ = 6000, 9000
FIRST_CORNER = 4  # over the frequency whose loss the waveguide has at DC
STEPS = 4  # of the Gauss-Newton method. A small loss needs only one.


class Walls(NamedTuple):
    """The rate and the depth of each Shelf of cython/waveguide/rail_filters.pxd, and a delay."""

    shelves: Matrix
    delay: float  # in samples, for the lag of the loss above the top shelf

    def each(self, s: Any) -> Any:
        """Return each shelf's highpass at z = exp(s), before its depth."""
        kept, delay = 1 - self.shelves[:, 0], np.exp(-np.asarray(s, complex))[..., None]
        return kept * (1 - delay) / (1 - kept * delay)

    def response(self, s: Any) -> Any:
        return (1 - self.shelves[:, 1] * self.each(s)).prod(axis=-1)

    @property
    def lag(self) -> float:
        """All that they add to the delay at DC, in samples."""
        rates, depths = self.shelves.T
        return float(self.delay + np.sum(depths * (1 - rates) / rates))


NO_WALLS = Walls(np.empty((0, 2)), 0)


@lru_cache(maxsize=256)
def design_walls(nepers: float, lowest_hz: float, rate: float) -> Walls:
    """Fit a loss of `nepers` at 1 Hz, less that at `lowest_hz`, which the waveguide has itself."""
    if nepers == 0:
        return NO_WALLS
    top = min(TOP_CORNER_HZ, rate / 5)
    corners = np.geomspace(min(FIRST_CORNER * lowest_hz, top / 3), top, SHELVES)
    hz = np.geomspace(min(max(lowest_hz, 35), top / 4), min(TOP_FITTED_HZ, rate / 3), 40)
    s, root = 1j * math.tau * hz / rate, np.sqrt(hz)
    wanted = -nepers * ((1 + 1j) * root - math.sqrt(lowest_hz))
    walls = Walls(np.transpose([-np.expm1(-math.tau * corners / rate), np.zeros(SHELVES)]), 0)
    for _ in range(STEPS):
        each = 1 - walls.shelves[:, 1] * walls.each(s)
        error = (wanted - np.log(each).sum(axis=1) + walls.delay * s) / root
        slopes = np.c_[-walls.each(s) / each, -s] / root[:, None]
        now = np.r_[walls.shelves[:, 1], walls.delay]
        system, goal = np.r_[slopes.real, slopes.imag], np.r_[error.real, error.imag]
        goal, free, most = goal + system @ now, np.ones(len(now), bool), [0.95] * SHELVES + [1e9]
        for _ in now:  # Each that leaves its range is held at the limit, and the rest are refitted.
            rest = goal - system[:, ~free] @ now[~free]
            now[free] = np.linalg.lstsq(system[:, free], rest, rcond=None)[0]
            outside, now = (now < 0) | (now > most), now.clip(0, most)
            free &= ~outside
            if not outside.any() or not free.any():
                break
        walls = Walls(np.transpose([walls.shelves[:, 0], now[:-1]]), float(now[-1]))
    return walls
