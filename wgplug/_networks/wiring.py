"""Checks a network's description, and works out what is joined to what."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._common.names import hint
from .._parameters.curve import Curve
from .._parameters.kinds import Number
from .bores import Bell, Bore, Shunt, Tonehole
from .bundles import Bundle
from .exciters import Bow, Exciter, Hammer
from .parts import HIGHEST_IMPEDANCE, LOWEST_IMPEDANCE, Load, Point, Waveguide
from .scattering import MOST_PORTS, Junction, Matrix
from .strings import String

LONGEST_TOTAL_SECONDS = 60  # This bounds the memory that all the delay lines take.
MOST_CONTROLS = 2047  # With the mix, a live stream takes this many changes at once.

IMPEDANCE = Number(1, LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE, help="The impedance of one waveguide")
OPENING = Number(1, 0, 1, help="How far one tonehole is open")

Guide = Waveguide | Bore | String | Bundle
# A place is a junction's name, or a waveguide's index and a fraction of its length.
Place = str | int | tuple[int, float]
End = tuple[int, int]  # This is a piece's index, and 0 or 1 for which of its two ends it is.


class Piece(NamedTuple):
    """A waveguide, or its stretch between two inputs or pickups."""

    a: Place
    b: Place
    waveguide: int
    span: tuple[float, float]  # the positions of its ends on the waveguide

    @property
    def share(self) -> float:
        return self.span[1] - self.span[0]


@contextmanager
def naming(place: Place) -> Iterator[None]:
    """Put a junction's name into any error from the block."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Network: the junction {place!r}: {error}") from None


def _waveguides(parts: Sequence[Guide]) -> Iterator[tuple[Guide, Waveguide, Matrix | None]]:
    """Yield each plain waveguide with the part that it comes from, and a bundle's mode's shape."""
    for part in parts:
        if isinstance(part, Bundle):
            yield from ((part, *mode) for mode in part._modes())
        else:
            yield part, part if isinstance(part, Waveguide) else part._waveguide(), None


def _times_of_changes(exciter: Exciter) -> list[Sequence[float]]:
    if isinstance(exciter, Hammer):
        return [exciter.times]
    curves = (value for _, value in exciter._controls if isinstance(value, Curve))
    return [[seconds for seconds, _ in curve.points] for curve in curves]


class Wiring:
    """The part of a network that is the same at every sample rate.

    Making one raises ValueError if the description is inconsistent.
    """

    def __init__(
        self,
        parts: Sequence[Guide],
        inputs: Sequence[Point],
        outputs: Sequence[Point],
        loads: Mapping[Any, Load | tuple[Load, ...] | Tonehole | Bell],
        series: Sequence[str],
        junctions: Mapping[Any, Junction | Exciter],
    ) -> None:
        self.parts, waveguides, self._mode_shapes = zip(*_waveguides(parts), strict=True)
        self.waveguides: Sequence[Waveguide] = waveguides
        self.loads, self.junctions = loads, junctions
        self.series: set[Place] = {*series}
        self.series |= {name for name, part in junctions.items() if isinstance(part, Bow | Hammer)}
        self.seconds = sum(waveguide.delay_ms for waveguide in waveguides) / 1000
        if self.seconds > LONGEST_TOTAL_SECONDS:
            raise ValueError(
                f"Network: the delays can add up to {LONGEST_TOTAL_SECONDS} s at most, "
                f"not {self.seconds:g} s"
            )
        self.names = dict.fromkeys(name for w in waveguides for name in (w.a, w.b))
        self.groups = self._groups([part for part in parts if isinstance(part, Bundle)])
        self.leaders = {node: leader for leader, nodes in self.groups.items() for node in nodes}
        self.names |= dict.fromkeys(self.leaders)
        self.between: dict[frozenset[str | int], list[int]] = defaultdict(list)
        for index, waveguide in enumerate(waveguides):
            if self._mode_shapes[index] is None:
                self.between[frozenset((waveguide.a, waveguide.b))].append(index)
        for parameter, names in (("loads", loads), ("series", series), ("junctions", junctions)):
            for name in names:
                self._check_name(parameter, name)
        self.inputs = self._gains("inputs", inputs or [Point(waveguides[0].a)])
        self.outputs = self._gains("outputs", outputs or [Point(waveguides[-1].b)])
        self.pieces = list(self._cut())
        self.ends: dict[Place, list[End]] = defaultdict(list)
        for index, piece in enumerate(self.pieces):
            self.ends[self.leaders.get(piece.a, piece.a)].append((index, 0))
            self.ends[self.leaders.get(piece.b, piece.b)].append((index, 1))
        self.scales: dict[End, float] = {}  # A bore's impedance is multiplied by these at its ends.
        self.shunts = {place: self._shunts(place) for place in self.ends}
        # These are the kernel's values. The first of them is each piece's impedance.
        self.controls = [(IMPEDANCE, waveguides[p.waveguide].impedance) for p in self.pieces]
        self.transformers: dict[End, int] = {}  # These ends have impedances of their own.
        self.first_control: dict[Place, int] = {}  # This is for each tonehole and exciter.
        self._add_controls()
        self.matrices: dict[Place, Matrix] = {}  # This has each Junction's, normalised.
        for place in (*self.groups, *junctions):
            with naming(place):
                self._check_junction(place)

    @staticmethod
    def _groups(bundles: Sequence[Bundle]) -> dict[Place, list[Place]]:
        """Find the junctions that bundles couple. Each such group runs as one, under one name."""
        groups: list[list[Place]] = []
        for nodes in (bundle._each(end) for bundle in bundles for end in "ab"):
            touched = [group for group in groups if set(group) & set(nodes)]
            merged = [node for group in (*touched, nodes) for node in group]
            groups = [*(g for g in groups if g not in touched), list(dict.fromkeys(merged))]
        return {group[0]: group for group in groups}

    def _add_controls(self) -> None:
        for index, piece in enumerate(self.pieces):
            at_end = self.waveguides[piece.waveguide].end_impedance
            if at_end is not None and piece.span[1] == 1:
                self.transformers[index, 1] = len(self.controls)
                self.controls.append((IMPEDANCE, at_end))
        for name, part in (*self.loads.items(), *self.junctions.items()):
            if isinstance(part, Tonehole | Exciter):
                self.first_control[name] = len(self.controls)
                is_hole = isinstance(part, Tonehole)
                self.controls += [(OPENING, part.opening)] if is_hole else part._controls  # type: ignore[union-attr]
        if len(self.controls) > MOST_CONTROLS:
            raise ValueError(
                f"Network: it can have {MOST_CONTROLS} impedances, openings and controls of "
                f"exciters in all, not {len(self.controls)}"
            )

    def _impedances(self, place: Place) -> list[float]:
        """Return the impedances of a junction's ports, as they are at the start."""
        found = []
        for end in self.ends[place]:
            impedance = self.controls[self.transformers.get(end, end[0])][1]
            if isinstance(impedance, Curve) and place in self.groups:
                raise ValueError("a bundle ends there, so no impedance there can be a Curve")
            first = impedance.points[0][1] if isinstance(impedance, Curve) else impedance
            found.append(first * self.scales.get(end, 1))
        return found

    def roots(self, place: Place) -> Matrix:
        """Return the root of each port of a group, as a row with a share for each junction."""
        nodes, impedances = self.groups[place], np.array(self._impedances(place))
        rows = np.zeros((len(impedances), len(nodes)))
        for row, (index, end) in zip(rows, self.ends[place], strict=True):
            piece = self.pieces[index]
            if (shape := self._mode_shapes[piece.waveguide]) is None:
                row[nodes.index(piece.b if end else piece.a)] = 1
            else:
                names = self.parts[piece.waveguide]._each("ab"[end])
                np.add.at(row, list(map(nodes.index, names)), shape)
        rows *= impedances[:, None] ** (0.5 if place in self.series else -0.5)
        return rows

    def _check_junction(self, place: Place) -> None:
        """Check a group, an exciter or a matrix against everything else that is at its place."""
        part, nodes = self.junctions.get(place), self.groups.get(place, [place])
        if part is not None and place in self.leaders:
            raise ValueError(f"a bundle ends there, so it cannot be a {type(part).__name__}")
        if part is not None and place in self.loads:
            raise ValueError(f"a {type(part).__name__} cannot have a load too")
        if place in self.series and part is not None and not isinstance(part, Bow | Hammer):
            raise ValueError(f"a {type(part).__name__} cannot be in `series`")
        if isinstance(part, Bow | Hammer | Junction | None) and self.shunts[place]:
            raise ValueError("a cone cannot end there; put a short cylinder between")
        if isinstance(part, Junction):
            self.matrices[place] = part._normalised(self._impedances(place))
        if place in self.groups:
            if len({node in self.series for node in nodes}) > 1:
                raise ValueError(f"a bundle couples {nodes}, so all or none must be in `series`")
            if any(isinstance(self.loads.get(node), Tonehole | Bell) for node in nodes):
                raise ValueError("a bundle ends there, so it cannot have a tonehole or a bell")
            if len(self.roots(place)) > MOST_PORTS:
                raise ValueError(f"a bundle's junction can have {MOST_PORTS} ports at most")

    def loads_at(self, place: Place) -> tuple[Load, ...]:
        """Return the dampers, masses and springs at a junction."""
        load = self.loads.get(place)
        return load if isinstance(load, tuple) else (load,) if isinstance(load, Load) else ()

    def _check_name(self, parameter: str, name: str | int) -> None:
        if name not in self.names:
            otherwise = "" if len(self.names) < 10 else "check the name"
            advice = hint(str(name), map(str, self.names), otherwise)
            raise ValueError(f"Network: {parameter}: no waveguide ends at {name!r}; {advice}")

    def _place(self, parameter: str, point: Point) -> Place:
        """Find the place in the network that a Point refers to."""
        self._check_name(parameter, point.a)
        if point.b is None:
            return point.a
        found = self.between[frozenset((point.a, point.b))]
        if not found and point.a in self.leaders and point.b in self.leaders:
            raise ValueError(f"Network: {parameter}: a point cannot lie along a bundle")
        if len(found) != 1:
            raise ValueError(
                f"Network: {parameter}: a point needs one waveguide between {point.a!r} and "
                f"{point.b!r}, and there are {len(found)}"
            )
        if point.position in (0, 1):
            return point.b if point.position else point.a
        forward = self.waveguides[found[0]].a == point.a
        return found[0], round(point.position if forward else 1 - point.position, 12)

    def _gains(self, parameter: str, points: Sequence[Point]) -> dict[Place, float]:
        gains: dict[Place, float] = defaultdict(float)
        for point in points:
            gains[self._place(parameter, point)] += point.gain
        return dict(gains)

    def _cut(self) -> Iterator[Piece]:
        """Cut each waveguide at its inputs and pickups.

        The cuts do not change the sound, because a junction of two equal impedances scatters
        nothing.
        """
        cuts = defaultdict(list)
        for place in self.inputs.keys() | self.outputs.keys():
            if isinstance(place, tuple):
                cuts[place[0]].append(place[1])
        for index, waveguide in enumerate(self.waveguides):
            for start, end in pairwise([0, *sorted(cuts[index]), 1]):
                a = (index, start) if start > 0 else waveguide.a
                yield Piece(a, (index, end) if end < 1 else waveguide.b, index, (start, end))

    def _shunts(self, place: Place) -> list[Shunt]:
        """Return the shunts of the cones, tonehole or bell at a place, and fill `scales`."""
        shunts, radii = [], []
        for index, end in self.ends[place]:
            span, part = self.pieces[index].span, self.parts[self.pieces[index].waveguide]
            if isinstance(part, Bore):
                self.scales[index, end], own = part._end(span[end], span[1 - end])
                shunts += own
                radii.append(part._radius(span[end]))
        load = self.loads.get(place) if isinstance(place, str) else None
        if isinstance(load, Tonehole | Bell):
            owner = f"Network: the {type(load).__name__.lower()} at {place!r}"
            if not radii or (isinstance(load, Bell) and len(self.ends[place]) > 1):
                raise ValueError(f"{owner} must be at the end of {'one' if radii else 'a'} Bore")
            try:
                shunts += load._shunts(max(radii))
            except ValueError as error:
                raise ValueError(f"{owner}: {error}") from None
        if place not in self.series:
            return shunts
        if shunts and (load is not None or len(self.ends[place]) > 1 or place in self.junctions):
            raise ValueError(
                f"Network: {place!r} has a cone, a tonehole or a bell, so it cannot be in `series`"
            )
        return []  # The end is open and has no pressure, so a cone's shunt would do nothing.

    def is_audible(self) -> bool:
        """Return whether waveguides lead from any input, exciter or shape to any pickup."""
        neighbours = defaultdict(set)
        for a, b in (*(piece[:2] for piece in self.pieces), *self.leaders.items()):
            neighbours[a].add(b)
            neighbours[b].add(a)
        edge = {*self.inputs, *(w.a for w in self.waveguides if w.shape is not None)}
        edge |= {name for name, part in self.junctions.items() if isinstance(part, Exciter)}
        reached = set(edge)
        while edge := set().union(*(neighbours[place] for place in edge)) - reached:
            reached |= edge
        return not reached.isdisjoint(self.outputs)

    @property
    def longest_silence(self) -> float:
        """The most seconds for which the network can be silent while more sound is to come."""
        waits = (
            b - a
            for part in self.junctions.values()
            if isinstance(part, Exciter)
            for times in _times_of_changes(part)
            for a, b in pairwise([0, *times])
        )
        return float(2 * self.seconds + max(waits, default=0))
