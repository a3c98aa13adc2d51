"""Defines Junction, which scatters by a matrix of the user's own or by a named one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from .._common.names import brief, hint, match
from .._common.numbers import finite_number
from .._common.public import PublicClass
from .._parameters.kinds import items_of
from .fields import check_fields
from .filters import Matrix

MOST_PORTS = 64  # A matrix costs the square of its ports, at every sample.
# A matrix that was typed with four digits is lossless within this much, and is made exactly so.
ROUNDING = 3e-4


def _hadamard(size: int) -> Matrix:
    if size & (size - 1):
        raise ValueError(f"a Hadamard matrix needs 2, 4, 8, 16, 32 or 64 ports, not {size}")
    matrix = np.ones((1, 1))
    while len(matrix) < size:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]]) / math.sqrt(2)
    return matrix


def _circulant(size: int) -> Matrix:
    """Each eigenvalue has a size of 1. Their phases are a chirp's, which spreads each row out."""
    if size == 2:
        raise ValueError("no lossless circulant matrix mixes 2 ports; use 'hadamard'")
    bins = np.arange(size // 2 + 1)
    eigenvalues = np.exp(2j * np.pi * bins**2 / size)
    if size < 5:  # So short a chirp would only pass each wave on to the next port.
        eigenvalues[1:] = -1
    if size % 2 == 0:  # The matrix is real only if this one is.
        eigenvalues[-1] = -1
    row = np.fft.irfft(eigenvalues, size)
    return np.array([np.roll(row, shift) for shift in range(size)])


NAMED = {"hadamard": _hadamard, "circulant": _circulant}
EXCITER_ADVICE = " (in a preset, an exciter is a table such as { speed = 0.1 } or { mass = 0.003 })"


def square_matrix(
    owner: str, name: str, value: object, most: int = MOST_PORTS
) -> tuple[tuple[float, ...], ...]:
    """Return a square matrix as rows of floats, or raise ValueError."""
    rows = [[finite_number(x) for x in items_of(row) or ()] for row in items_of(value) or ()]
    if not 0 < len(rows) <= most or any(len(r) != len(rows) or None in r for r in rows):
        raise ValueError(
            f"{owner}: {name} must be square, with 1 to {most} rows of numbers, not {brief(value)}"
        )
    return tuple(tuple(x or 0.0 for x in row) for row in rows)


@final
@dataclass(frozen=True)
class Junction(metaclass=PublicClass):
    """A junction of a Network that scatters by a matrix, as in a feedback delay network.

    Its ports are the ends of waveguides that meet there, in the order of the waveguides.

    Args:
        matrix: "hadamard", "circulant", or rows of numbers. Row i gives the pressure wave that
            leaves by port i, from those that arrive. A matrix that would add energy is refused.
        crossover_hz: If given, only the frequencies above this are scattered. The lower ones are
            reflected, as by a rough wall.

    Example:
        >>> lines = [wg.Waveguide("hub", ms, ms, loss_db=ms / 20) for ms in (13, 17, 19, 23)]
        >>> echoes = wg.Network(lines, outputs=["hub"], junctions={"hub": wg.Junction("hadamard")})
        >>> echoes(np.zeros(4800), 48000).shape
        (4800,)
    """

    matrix: str | Sequence[Sequence[float]] | NDArray[Any]
    crossover_hz: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.matrix, str):
            vars(self)["matrix"] = square_matrix("Junction", "matrix", self.matrix)
        elif name := match(self.matrix, NAMED):
            vars(self)["matrix"] = name
        else:
            advice = hint(self.matrix, NAMED) + EXCITER_ADVICE
            raise ValueError(f"Junction: there is no matrix {brief(self.matrix)}; {advice}")
        if self.crossover_hz is not None:
            check_fields(self, "Junction", crossover_hz=(1, 192_000))

    def _normalised(self, impedances: Sequence[float]) -> Matrix:
        """Return the matrix for waves whose squares are their powers, or raise ValueError.

        It is orthogonal just if A'GA = G, where G has the ports' admittances (Smith and Rocchesso,
        section 3.1). Its largest singular value is the most that it can amplify any waves.
        """
        size = len(impedances)
        if size > MOST_PORTS:
            raise ValueError(f"a matrix can have {MOST_PORTS} ports at most, not {size}")
        if isinstance(self.matrix, str):
            matrix = NAMED[self.matrix](size)
        elif len(self.matrix) == size:
            roots = np.sqrt(impedances)
            matrix = np.array(self.matrix) * roots / roots[:, None]
        else:
            raise ValueError(f"its matrix has {len(self.matrix)} rows, but it has {size} port(s)")
        left, gains, right = np.linalg.svd(matrix)
        if not gains[0] <= 1 + ROUNDING:
            raise ValueError(
                f"its matrix is active, with a gain of {gains[0]:.4g} "
                f"({20 * math.log10(gains[0]):+.3g} dB) at its ports' impedances; 1 is lossless"
            )
        if self.crossover_hz is not None and np.abs(matrix - matrix.T).max() > ROUNDING:
            raise ValueError("a crossover needs a symmetric matrix, such as 'hadamard'")
        if self.crossover_hz is not None:
            values, vectors = np.linalg.eigh(matrix)
            return (vectors * _snapped(values)) @ vectors.T  # type: ignore[no-any-return]
        return (left * _snapped(gains)) @ right  # type: ignore[no-any-return]

    def _system(self, matrix: Matrix, gains: tuple[float, float], rate: float) -> Matrix:
        """Return the kernel's matrix, given the normalised one and the input and output gains.

        With a crossover, the leaving waves are w - x + allpass(x), where x = (w - A w) / 2. The
        allpass goes from 1 at DC to -1 at Nyquist, so the matrix goes from the identity to A.
        """
        size, one = len(matrix), np.eye(len(matrix))
        if self.crossover_hz is not None:
            if self.crossover_hz >= rate / 2:
                raise ValueError(f"its crossover is above half the sample rate of {rate:g} Hz")
            angle = 2 * math.atan(math.sqrt(1 / math.tan(math.pi * self.crossover_hz / rate)))
            sine, cosine = math.sin(angle), math.cos(angle)
            # With the root of (1 - A) / 2 on both sides, the stored waves have the true energy.
            shares, vectors = np.linalg.eigh((one - matrix) / 2)
            root = (vectors * np.sqrt(shares * (shares > ROUNDING**2))) @ vectors.T
            through = one + (cosine - 1) * root @ root
            matrix = np.block([[through, sine * root], [sine * root, -cosine * one]])
        system = np.pad(matrix, (0, 1))
        system[:size, -1], system[-1, :size] = np.divide(gains, math.sqrt(size))
        return system


def _snapped(gains: Matrix) -> Matrix:
    return np.where(np.abs(np.abs(gains) - 1) <= ROUNDING, np.sign(gains), gains)
