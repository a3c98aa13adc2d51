"""Works out the waves with which a network's strings are let go."""

import math

import numpy as np

from .fields import Shape, levels_of
from .filters import Matrix
from .strings import String
from .wiring import End, Wiring


def wave_speed(wiring: Wiring, index: int) -> float:
    """Return a String's speed of waves in metres a second. Any other waveguide's is taken as 1."""
    part = wiring.parts[index]
    return part._speed if isinstance(part, String) else 1


def root_impedance(wiring: Wiring, index: int) -> float:
    return math.sqrt(levels_of(wiring.waveguides[index].impedance)[0])


def wave_unit(wiring: Wiring) -> float:
    """Return the size of a wave of 1, as the root of a power in watts.

    If anything is plucked, a wave is a slope of the first string, so that its level is moderate.
    """
    plucked = [wiring.parts[k] for k, w in enumerate(wiring.waveguides) if w._is_plucked]
    if not plucked:
        return 1
    first = next(k for k, part in enumerate(wiring.parts) if type(part) is type(plucked[0]))
    return wave_speed(wiring, first) * root_impedance(wiring, first)


def _on_samples(corners: Shape, start: float, end: float, samples: float) -> tuple[Matrix, Matrix]:
    """Return the edges of each sample from `start` to `end`, and a line's values there."""
    length = abs(end - start) * samples
    steps = np.minimum(np.arange(math.ceil(length) + 1), length) / samples
    edges = start + math.copysign(1, end - start) * steps
    return edges, heights(corners, edges)


def heights(corners: Shape | None, positions: Matrix) -> Matrix:
    """Return the values of a line that is 0 at both ends, unless it has corners there."""
    line = sorted(({0.0: 0.0, 1.0: 0.0} | dict(corners or ())).items())
    return np.interp(positions, *np.transpose(line))  # type: ignore[no-any-return]


def first_waves(wiring: Wiring, end: End, rate: float) -> Matrix:
    """Return the waves that arrive at a port after a pluck, as roots of powers.

    Half of the slope and half of the velocity travel each way. Each is averaged over its sample.
    """
    piece = wiring.pieces[end[0]]
    index, near, far = piece.waveguide, piece.span[end[1]], piece.span[1 - end[1]]
    w, fine = wiring.waveguides[index], 16  # With these steps, a narrow blow keeps its momentum.
    if not w._is_plucked:
        return np.empty(0)
    samples = levels_of(w.delay_ms)[0] * rate / 1000
    rises = np.diff(_on_samples(w.shape or (), near, far, samples)[1]) * np.sign(far - near)
    edges, speeds = _on_samples(w.velocity or (), near, far, fine * samples)
    momenta = np.r_[0, np.cumsum(np.diff(edges) * (speeds[1:] + speeds[:-1]) / 2)]
    moves = np.diff(momenta[np.minimum(fine * np.arange(len(rises) + 1), len(momenta) - 1)])
    scale = wiring.polarities[index] * root_impedance(wiring, index) * samples / 2
    return scale * (wave_speed(wiring, index) * rises + moves)  # type: ignore[no-any-return]
