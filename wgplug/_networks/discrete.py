"""Designs a network's rails and junctions for one sample rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from . import rails
from .bores import SPEED_OF_SOUND, Bore, Shunt, Tonehole
from .bundles import Resonator, coupled_system
from .fields import altered, at_start, levels_of
from .filters import LoopFilter, Matrix, reflectance_system
from .guides import at_its_shortest
from .parts import Load
from .scattering import Junction
from .strings import String
from .wiring import Piece, Place, Wiring, naming


class Gains(NamedTuple):
    """The gains from a network's input, and to its output, at some places."""

    inputs: Mapping[Place, float]
    outputs: Mapping[Place, float]


def discrete(load: Load | Shunt, warp: float) -> tuple[float, float, float]:
    """Return a load's impedance and its Reactance, by the bilinear transform with this constant."""
    resistance, mass, spring = load.resistance, load.mass * warp, load.stiffness / warp  # type: ignore[operator]
    return max(resistance + mass + spring, 1e-100), mass**0.5, spring**0.5  # type: ignore[operator]


class Discrete:
    """A network at one sample rate. `factors` has the least on the length of some waveguides."""

    def __init__(self, wiring: Wiring, rate: float, factors: Mapping[int, float]) -> None:
        self.wiring, self.rate = wiring, rate
        self.plains = [at_its_shortest(p, factors.get(k, 1)) for k, p in enumerate(wiring.plains)]
        self._pitches: dict[int, float] = {}
        by_length = sorted(wiring.pieces, key=lambda piece: piece.share)
        self._longest = {piece.waveguide: piece for piece in by_length}
        self.rails = list(map(self._rail, wiring.pieces))

    def _first_hz(self, index: int) -> float:
        """Return the pitch of the whole string or bore that a waveguide is a stretch of."""
        part = self.wiring.parts[index]
        if isinstance(part, Bore):
            return self.wiring.first_hz
        if not isinstance(part, String):
            return 500 / levels_of(self.wiring.waveguides[index].delay_ms)[0]
        if index not in self._pitches:
            joined = self.wiring.joined_to(index, is_alike=True)
            length = sum(at_start(self.wiring.parts[k]).length_mm for k in joined)
            whole = altered(at_start(part), length_mm=length)
            hz = whole.frequency_hz * math.sqrt(1 + whole.inharmonicity)
            self._pitches |= dict.fromkeys(joined, hz)
        return self._pitches[index]

    def _cut(self, piece: Piece) -> float:
        """Return the samples by which the toneholes at a piece's ends shorten it."""
        part, mm = self.wiring.parts[piece.waveguide], 0.0
        for place, position in zip(piece[:2], piece.span, strict=True):
            hole = self.wiring.loads.get(place)
            if isinstance(hole, Tonehole) and isinstance(part, Bore):
                mm += hole._shortening_mm(max(part._radius(position), hole.radius_mm)) / 2
        return mm / 1000 / SPEED_OF_SOUND * self.rate

    def _rail(self, piece: Piece) -> rails.Rail:
        plain, is_longest = self.plains[piece.waveguide], self._longest[piece.waveguide] is piece
        part, w = plain.part, plain.waveguide
        try:
            first_hz, cut = self._first_hz(piece.waveguide), self._cut(piece)
            return rails.design(
                plain, rails.Stretch(piece.share, is_longest, first_hz, cut), self.rate
            )
        except rails.TooShort as error:
            whole = w._label if isinstance(part, Bore) else part._label
            what = whole if piece.share == 1 else f"a stretch beside a point on {whole}"
            advice = " with its filters; lower dispersion or treble_loss_db"
            advice = advice if error.needed > 1 else ""
            if w.interpolation == "sinc":
                advice = " with its filters; use interpolation='allpass'"
            if isinstance(part, Bore | String):
                least_mm = at_start(part).length_mm * piece.share * error.needed / error.delay
                advice = f", which is {math.ceil(10 * least_mm) / 10:g} mm"
            if w.filter is not None:
                advice = " with its LoopFilter"
            raise ValueError(
                f"Network: {what} cannot be realised at {self.rate:g} Hz: {error}{advice}"
            ) from None

    def shunts(self, place: Place) -> Iterator[Shunt]:
        """Yield a place's shunts. A cone's walls slow its masses, just as they slow its waves."""
        for shunt in self.wiring.shunts[place]:
            if shunt.piece is None:
                yield shunt
            else:
                rail = self.rails[shunt.piece]
                slowing = 1 + rail.walls.lag / (rail.delay - rail.walls.delay)
                yield shunt._replace(mass=shunt.mass * slowing)

    def resonator(self, place: Place, load: Load) -> tuple[float, float, float]:
        """Make a load discrete, as cython/waveguide/moving_load.pxd does, or raise ValueError."""
        first, warp = at_start(load), 2 * self.rate
        if first.mass and first.stiffness:
            w = math.sqrt(first.stiffness / first.mass)
            if w >= math.pi * self.rate:
                raise ValueError(
                    f"Network: the load at {place!r} cannot be realised at {self.rate:g} Hz: it "
                    f"resonates at {w / math.tau:.0f} Hz, above half that rate"
                )
            warp = w / math.tan(w / warp) if w else warp
        return discrete(first, warp)

    def coupled(self, place: Place, gains: Gains, others: Sequence[Resonator] = ()) -> Matrix:
        """Return the matrix of a junction, or of a group, with its loads and some others."""
        wiring, nodes = self.wiring, self.wiring.groups.get(place, [place])
        loads = [
            Resonator(k, *self.resonator(node, load))
            for k, node in enumerate(nodes)
            for load in wiring.loads_at(node)
        ]
        inputs, outputs = (np.array([each.get(node, 0) for node in nodes]) for each in gains)
        is_series = place in wiring.series
        return coupled_system(wiring.roots(place), [*loads, *others], is_series, inputs, outputs)

    def own_system(self, place: Place, gains: Gains) -> Matrix | None:
        """Return the matrix of a junction that the kernel runs as a matrix, or else None."""
        wiring, part = self.wiring, self.wiring.junctions.get(place)
        here = gains.inputs.get(place, 0), gains.outputs.get(place, 0)
        if place in wiring.groups:
            return self.coupled(place, gains)
        if isinstance(load := wiring.loads.get(place), LoopFilter):
            return reflectance_system(load._sections(self.rate), here)
        if not isinstance(part, Junction):
            return None
        with naming(place):
            return part._system(wiring.matrices[place], here, self.rate)
