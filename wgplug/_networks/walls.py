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
TOP_CORNER_HZ, LOWEST_FITTED_HZ, TOP_FITTED_HZ = 6000, 35, 9000
FIRST_CORNER = 3.3  # over the frequency below which the loss is level
DEEPEST = 0.95  # A shelf of depth 1 would take all of the treble.
STEPS = 3  # of the Gauss-Newton method. A small loss needs only one.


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


def _least_squares(system: Matrix, goal: Matrix) -> Matrix:
    """Return the best solution that is nowhere negative. Every choice of zeros is tried."""
    size = system.shape[1]
    kept = np.arange(2**size)[:, None] >> np.arange(size) & 1
    normal = system.T @ system * kept[:, None] * kept[..., None] + np.eye(size) * (
        1 - kept[:, None]
    )
    each = np.linalg.solve(normal, (kept * (goal @ system))[..., None])[..., 0].clip(0)
    return each[np.square(each @ system.T - goal).sum(axis=1).argmin()]  # type: ignore[no-any-return]


@lru_cache(maxsize=256)
def design_walls(nepers: float, lowest_hz: float, first_hz: float, rate: float) -> Walls:
    """Fit a loss of `nepers` at 1 Hz, less that at `lowest_hz`, which the waveguide has itself.

    A cone's shelves act only from its `first_hz` up. That is 0 for a cylinder.
    """
    if nepers == 0:
        return NO_WALLS
    top = min(TOP_CORNER_HZ, rate / 5)
    corners = np.geomspace(min(FIRST_CORNER * max(lowest_hz, first_hz), top / 3), top, SHELVES)
    hz = np.geomspace(
        min(max(first_hz, LOWEST_FITTED_HZ), top / 4), min(TOP_FITTED_HZ, rate / 3), 40
    )
    s, root = 1j * math.tau * hz / rate, np.sqrt(hz)
    wanted = -nepers * ((1 + 1j) * root - math.sqrt(lowest_hz))
    walls = Walls(np.transpose([-np.expm1(-math.tau * corners / rate), np.zeros(SHELVES)]), 0)
    for _ in range(STEPS):
        each = 1 - walls.shelves[:, 1] * walls.each(s)
        error = (wanted - np.log(each).sum(axis=1) + walls.delay * s) / root
        slopes = np.c_[-walls.each(s) / each, -s] / root[:, None]
        now = np.r_[walls.shelves[:, 1], walls.delay]
        system, goal = np.r_[slopes.real, slopes.imag], np.r_[error.real, error.imag]
        now = _least_squares(system, goal + system @ now)
        walls = Walls(
            np.transpose([walls.shelves[:, 0], now[:-1].clip(0, DEEPEST)]), float(now[-1])
        )
    return walls
