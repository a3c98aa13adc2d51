"""Defines Bundle, a waveguide of several variables, and solves the junctions that it joins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray

from .._common.names import brief
from .._common.numbers import finite_number
from .._common.public import PublicClass
from .._parameters.kinds import items_of
from .fields import junction_name
from .filters import Matrix
from .parts import HIGHEST_IMPEDANCE, LOWEST_IMPEDANCE, Waveguide
from .scattering import square_matrix

MOST_VARIABLES = 16
PER_MODE = ("delay_ms", "loss_db", "treble_loss_db", "dispersion")
Names = str | int | Sequence[str | int]


def _as_float(value: object) -> object:
    """Return a number as a float. Anything else is left for a Waveguide to check."""
    number = finite_number(value)
    return value if number is None else number


@final
@dataclass(frozen=True)
class Bundle(metaclass=PublicClass):
    """A waveguide that carries several coupled variables, such as a string's two polarisations.

    Its waves travel as modes, which are the eigenvectors of its impedance matrix. Each mode is
    listed with the variable that it moves most, and the lowest impedance comes first in a tie.

    Args:
        a: For each variable, the name of its junction at one end. With one name, they all meet.
        b: The same for the other end.
        delay_ms: The one-way delay of each mode, or one number for them all.
        impedances: A symmetric, positive definite matrix, with a row for each variable.
        loss_db: The loss on each trip, for each mode or for them all.
        treble_loss_db: The further loss at 2 kHz, for each mode or for them all.
        dispersion: As for a Waveguide, for each mode or for them all.

    Example:
        >>> ends = ["up", "across"]
        >>> string = wg.Bundle("nut", ends, [4.5, 4.51], [[1, 0.1], [0.1, 1]], loss_db=0.1)
        >>> network = wg.Network([string], loads={"up": 50, "across": 500}, series=ends)
        >>> network(np.zeros(4800), 48000).shape
        (4800,)
    """

    a: Names
    b: Names
    delay_ms: float | Sequence[float]
    impedances: Sequence[Sequence[float]] | NDArray[Any]
    loss_db: float | Sequence[float] = 0.0
    treble_loss_db: float | Sequence[float] = 0.0
    dispersion: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        owner = self._label
        matrix = square_matrix(owner, "impedances", self.impedances, MOST_VARIABLES)
        vars(self)["impedances"] = matrix
        for name in ("a", "b", *PER_MODE):
            value = getattr(self, name)
            items = None if isinstance(value, str) else items_of(value)
            if items is not None and len(items) != len(matrix):
                raise ValueError(f"{owner}: {name} must have {len(matrix)} items, not {len(items)}")
            check = junction_name if name in ("a", "b") else _as_float
            vars(self)[name] = check(value) if items is None else tuple(map(check, items))
        if not np.allclose(matrix, np.transpose(matrix), rtol=1e-9, atol=0):
            raise ValueError(f"{owner}: impedances must be symmetric")
        least, *_, most = np.linalg.eigvalsh(matrix)[[0, -1]]
        if not LOWEST_IMPEDANCE <= least <= most <= HIGHEST_IMPEDANCE:
            raise ValueError(
                f"{owner}: each eigenvalue of impedances must be {LOWEST_IMPEDANCE:g} to "
                f"{HIGHEST_IMPEDANCE:g}, but they run from {least:g} to {most:g}"
            )
        try:
            self._modes()
        except ValueError as error:
            raise ValueError(f"{owner}: {str(error).partition(': ')[2]}") from None

    @property
    def _label(self) -> str:
        return f"the bundle from {brief(self.a)} to {brief(self.b)}"

    def _each(self, name: str) -> tuple[Any, ...]:
        value = getattr(self, name)
        return value if isinstance(value, tuple) else (value,) * len(self.impedances)

    def _modes(self) -> list[tuple[Waveguide, Matrix]]:
        """Return each mode as a waveguide between the first variable's junctions, and its shape."""
        impedances, shapes = np.linalg.eigh(self.impedances)
        free, modes = list(range(len(shapes))), []
        ends = self._each("a")[0], self._each("b")[0]
        for k, sizes in enumerate(np.abs(shapes).round(9)):
            mode = free.pop(int(sizes[free].argmax()))
            settings = {name: self._each(name)[k] for name in PER_MODE}
            modes.append(
                (Waveguide(*ends, impedance=impedances[mode], **settings), shapes[:, mode])
            )
        return modes


class Resonator(NamedTuple):
    """A load on one node of a coupled junction, made discrete."""

    node: int
    impedance: float
    mass: float  # These two are the roots of the impedances of their ports.
    spring: float


def coupled_system(
    roots: Matrix, loads: Sequence[Resonator], series: bool, inputs: Matrix, outputs: Matrix
) -> Matrix:
    """Return the kernel's matrix for several nodes whose waveguides couple them.

    This is cython/waveguide/junction.pxd with a vector for each port's root, which is a row of
    `roots` (Smith and Rocchesso, section 5.1). Each signal below is a row, which says how much it
    has of each arriving wave, of each stored wave and of the input.
    """
    ports, nodes = roots.shape
    signals = np.eye(ports + 2 * len(loads) + 1)
    waves, masses, springs = signals[:ports], signals[ports:-1:2], signals[ports + 1 : -1 : 2]
    own = np.array([load[1:] for load in loads]).reshape(-1, 3)
    admittance, mass, spring = 1 / own[:, :1], own[:, 1:2], own[:, 2:]
    on_node = np.eye(nodes)[[load.node for load in loads]]
    stored_force = 2 * (mass * masses + spring * springs)
    total = roots.T @ roots
    norms = np.diag(np.linalg.inv(total)) ** -0.5  # With these, an input of 1 has a power of 1.
    drive = 2 * roots.T @ waves + np.outer(inputs * norms, signals[-1])
    all_admittance, flow = on_node.T @ admittance, on_node.T @ (admittance * stored_force)
    if series:  # A node's loads share its force, and their velocities add up to its own.
        impedance = np.divide(1, all_admittance, out=np.zeros((nodes, 1)), where=all_admittance > 0)
        motion = np.linalg.solve(total + np.diagflat(impedance), drive - impedance * flow)
        force = impedance * (motion + flow)
    else:
        force = motion = np.linalg.solve(total + np.diagflat(all_admittance), drive + flow)
    velocity = admittance * (on_node @ force - stored_force)
    stored = np.stack([-masses - mass * velocity, springs + spring * velocity], axis=1)
    leaving = (waves - roots @ motion) * (1 if series else -1)
    system = np.vstack([leaving, stored.reshape(-1, len(signals)), (outputs * norms) @ motion])
    # A load with no mass or no spring has nothing to store there.
    kept = np.r_[np.ones(ports, bool), own[:, 1:].ravel() != 0, True]
    return system[np.ix_(kept, kept)]  # type: ignore[no-any-return]
