"""Finds a network's modes and impedances, from the filters and junctions that its kernel runs.

Every wave that arrives at a junction, or that a junction stores, is an unknown. The junctions are
one constant matrix A, and what lies between them is a diagonal G(s), where z = exp(s). A mode is a
root of det(I - G A), and an impedance solves that system for a source (Smith and Rocchesso, 3.2).
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from .._common.public import PublicClass
from .._kernels.stopping import check_stop
from .._parameters.settings import Values
from .bundles import Resonator
from .discrete import Discrete, Gains, discrete
from .fields import at_start
from .filters import NEPERS_IN_60_DB
from .parts import Point
from .scattering import Junction
from .wiring import Place, wire

Complex = NDArray[np.complex128]

MOST_UNKNOWNS = 1000  # Each frequency costs the cube of this number.
MOST_WORK = 2e11  # of a search for modes, as frequencies times that cube; it takes about a minute
OVERHEAD = 60  # Python's share of a frequency is as much as a system of this size.
# The search looks at frequencies this many radians of the longest waveguide's lag apart. It follows
# each root that it sees within the second number of those steps.
STEP_RADIANS, REACH = 0.6, 0.8
SAME_ROOT = 1e-7  # of a step
MOST_REFINEMENTS = 20
BATCH_NUMBERS = 2**20  # The impedance is solved for as many frequencies at once as this allows.


@final
@dataclass(frozen=True)
class Mode(metaclass=PublicClass):
    """One of the resonances that `Network.modes` finds.

    Args:
        frequency_hz: Its frequency.
        decay_seconds: The time that it takes to fall by 60 dB, which is infinite with no loss.

    Example:
        >>> print(f"{wg.Network().modes()[0].frequency_hz:.0f}")
        111
    """

    frequency_hz: float
    decay_seconds: float


def _at_start(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: at_start(part) for name, part in value.items()}
    return at_start(value)


class Linear:
    """A network's equations for small waves, with a source and a pickup at one place."""

    def __init__(self, values: Values, rate: float, source: Point | str | None = None) -> None:
        first = {name: _at_start(value) for name, value in values.items()}
        if source is not None:
            first["outputs"] = (*first["outputs"], source)
        try:
            self.wiring = wiring = wire(first)
        except ValueError as error:
            raise ValueError(str(error).replace(": outputs:", ".impedance:")) from None
        self.rate, self.design, self.place = rate, Discrete(wiring, rate, {}), wiring.pickups[-1][0]
        if source is not None and isinstance(wiring.junctions.get(self.place), Junction):
            raise ValueError(f"Network.impedance: {self.place!r} is a matrix, and has no impedance")
        systems = list(map(self._system, wiring.ends))
        size = sum(len(system) - 1 for system in systems)
        if size > MOST_UNKNOWNS:
            raise ValueError(
                f"Network: it can be analysed with up to {MOST_UNKNOWNS} ends of waveguides, "
                f"masses and springs, not {size}"
            )
        whole, unknowns = np.zeros((size + 1, size + 1), complex), list[Any]()
        for ends, system in zip(wiring.ends.values(), systems, strict=True):
            own = np.r_[len(unknowns) : len(unknowns) + len(system) - 1, size]
            whole[np.ix_(own, own)] += system
            unknowns += [*ends, *[None] * (len(system) - 1 - len(ends))]
        # Each row gives what will next arrive as its unknown, which left by its partner's port.
        places = {end: k for k, end in enumerate(unknowns)}
        partners = [
            k if end is None else places[end[0], 1 - end[1]] for k, end in enumerate(unknowns)
        ]
        self.matrix, self.source = whole[partners, :-1], whole[partners, -1]
        self.pickup, self.direct = whole[-1, :-1], whole[-1, -1]
        self._paths = [-1 if end is None else end[0] for end in unknowns]

    def _shunts(self, place: Place) -> Iterator[Resonator]:
        """Yield a place's shunts as loads. A negative one has imaginary roots."""
        opening = getattr(self.wiring.loads.get(place), "opening", 1)
        for shunt in self.design.shunts(place):
            if share := {"always": 1, "open": opening, "closed": 1 - opening}[shunt.connected]:
                impedance, mass, spring = discrete(shunt, 2 * self.rate)
                root = cmath.sqrt(shunt.sign / share)
                yield Resonator(0, impedance * root**2, mass * root, spring * root)  # type: ignore[arg-type]

    def _system(self, place: Place) -> Any:
        gains = Gains({self.place: 1}, {self.place: 1})
        system = self.design.own_system(place, gains)
        if system is None:
            return self.design.coupled(place, gains, list(self._shunts(place)))
        return system

    def _between(self, s: Any) -> Complex:
        """Return the diagonal of G, as a row for each s."""
        losses = (self.wiring.waveguides[p.waveguide].loss_db * p.share for p in self.wiring.pieces)  # type: ignore[operator]
        rails = zip(self.design.rails, losses, strict=True)
        each = [rail.response(s) * 10 ** (-loss / 20) for rail, loss in rails]
        return np.transpose([*each, np.exp(-s)])[:, self._paths]

    def _equations(self, between: Complex) -> Complex:
        return np.eye(len(self.matrix)) - between[..., None] * self.matrix

    def impedance(self, hz: NDArray[np.float64]) -> Complex:
        least_loss = 1e-12  # With no loss at all, the system is singular at a mode.
        count = -(-len(hz) * self.matrix.size // BATCH_NUMBERS) or 1
        motions = []
        for s in np.array_split(least_loss + 1j * math.tau * hz / self.rate, count):
            check_stop()
            between = self._between(s)
            waves = np.linalg.solve(self._equations(between), (between * self.source)[..., None])
            motions.append(waves[..., 0] @ self.pickup + self.direct)
        leader = self.wiring.leaders.get(self.place, self.place)
        roots, node = self.wiring.roots(leader), self.wiring.groups.get(leader, [leader])
        # The source and the pickup are scaled as waves are. This takes that out.
        motion = (
            np.concatenate(motions)
            * np.diag(np.linalg.inv(roots.T @ roots))[node.index(self.place)]
        )
        return 1 / motion if leader in self.wiring.series else motion  # type: ignore[no-any-return]

    def _linearised(self, s: Complex, step: float) -> tuple[Complex, Complex]:
        """Return G and its slope, for each s."""
        small = 1e-5 * step
        low, here, high = np.split(self._between(np.r_[s - small, s, s + small]), 3)
        return here, (high - low) / (2 * small)

    def _roots_near(self, centres: Complex, step: float) -> Iterator[tuple[complex, Complex, int]]:
        """Yield a guess at each root near each centre, its waves, and the centre's index."""
        for k, (here, slope) in enumerate(zip(*self._linearised(centres, step), strict=True)):
            check_stop()
            pull = np.linalg.solve(self._equations(here), slope[:, None] * self.matrix)
            inverses, vectors = np.linalg.eig(pull)
            for inverse, vector in zip(inverses, vectors.T, strict=True):
                # The longest waveguide's exp(-s T) is followed further than its tangent would.
                ratio = 1 - STEP_RADIANS / step / inverse if abs(inverse) * step > 1e-3 else 0
                moves = [1 / inverse, -cmath.log(ratio) * step / STEP_RADIANS] if ratio else []
                for move in moves[: 1 + (abs(inverse) * step < 1)]:
                    if abs(move.imag) < REACH * step and move.real < step:
                        yield centres[k] + move, vector, k

    def _refined(self, s: Complex, waves: Complex, step: float) -> Complex:
        """Follow some guesses to their roots by inverse iteration. One that strays becomes NaN."""
        left = np.arange(len(s))
        for _ in range(MOST_REFINEMENTS):
            here, slope = self._linearised(s[left] + SAME_ROOT * step / 100, step)
            moves = np.zeros(len(left), complex)
            for k, index in enumerate(left):
                pull = slope[k] * (self.matrix @ waves[index])
                nearer = np.linalg.solve(self._equations(here[k]), pull)
                moves[k] = 1 / np.vdot(waves[index], nearer) + SAME_ROOT * step / 100
                waves[index] = nearer / np.linalg.norm(nearer)
            check_stop()
            s[left] += moves
            is_lost = ~(np.abs(s[left].real) < np.abs(s[left].imag) + step) | (
                np.abs(moves) > 50 * step
            )
            s[left[is_lost]] = np.nan
            left = left[~is_lost & (np.abs(moves) > SAME_ROOT * step / 10)]
        s[left] = np.nan
        return s

    def _search(self, centres: Complex, step: float) -> tuple[list[complex], list[complex]]:
        """Return the roots near some centres, and those that two guesses from one centre met at."""
        guesses = list(self._roots_near(centres, step))
        if not guesses:
            return [], []
        s, waves, origins = map(np.array, zip(*guesses, strict=True))
        with np.errstate(all="ignore"):
            s = self._refined(s, waves, step)
        found = sorted(
            zip(s[~np.isnan(s)], origins[~np.isnan(s)], strict=True), key=lambda x: x[0].imag
        )
        roots: list[tuple[complex, list[int]]] = []
        for root, origin in found:
            same = next((seen for r, seen in roots[-8:] if abs(r - root) < SAME_ROOT * step), None)
            if same is None:
                roots.append((root, [origin]))
            else:
                same.append(origin)
        return [r for r, _ in roots], [r for r, seen in roots if len(set(seen)) < len(seen)]

    def modes(self, highest_hz: float) -> list[Mode]:
        longest = max(rail.delay + len(rail.own.taps) / 2 for rail in self.design.rails)
        step, top = STEP_RADIANS / max(longest, 8), math.tau * highest_hz / self.rate
        centres: Any = step / 10 + 1j * np.arange(step / 2, top + step, step)
        work = 20 * len(centres) * (len(self.matrix) ** 3 + OVERHEAD**3)
        if work > MOST_WORK:
            raise ValueError(
                "Network.modes: there are too many to find; lower highest_hz to "
                f"{highest_hz * MOST_WORK / work:.0f}"
            )
        roots, crowded = self._search(centres, step)
        # Two guesses may have met because their roots are very close. From one, the other is clear.
        for root in self._search(np.array(crowded, complex) + 1e-4 * step, step)[0]:
            if np.abs(np.subtract(roots, root)).min() > SAME_ROOT * step:
                roots.append(root)
        ringing = (r for r in roots if SAME_ROOT * step < r.imag <= top)
        return [
            Mode(
                float(root.imag * self.rate / math.tau),
                float(NEPERS_IN_60_DB / -root.real / self.rate)
                if -root.real > SAME_ROOT * step / 10
                else math.inf,
            )
            for root in sorted(ringing, key=lambda root: root.imag)
            if -root.real * math.tau < NEPERS_IN_60_DB * root.imag
        ]
