"""Checks a network's description, and works out what is joined to what."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._common.names import hint
from .._parameters.curve import Curve
from .._parameters.kinds import TUNING_GLIDE, Number
from .bores import Bell, Bore, Shunt, Tonehole
from .bundles import Bundle
from .exciters import Bow, Exciter, Hammer
from .fields import curves_of, levels_of
from .filters import LoopFilter, Matrix
from .guides import Guide, first_resonance_hz, plain_waveguides
from .parts import (
    HIGHEST_IMPEDANCE,
    LOAD_RANGES,
    LONGEST_DELAY_MS,
    LOWEST_IMPEDANCE,
    MOST_LOSS_DB,
    MOST_TREBLE_LOSS_DB,
    SHORTEST_DELAY_MS,
    Load,
    Point,
    Waveguide,
)
from .scattering import MOST_PORTS, Junction
from .strings import String

LONGEST_TOTAL_SECONDS = 60  # This bounds the memory that all the delay lines take.
MOST_CONTROLS = 2047  # With the mix, a live stream takes this many changes at once.

IMPEDANCE = Number(1, LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE, help="The impedance of one waveguide")
OPENING = Number(1, 0, 1, help="How far one tonehole is open")
# These are in the order of the kernel's GuideValues and LoadValues.
GUIDE_VALUES = {
    "delay_ms": Number(1, SHORTEST_DELAY_MS, LONGEST_DELAY_MS, help="A delay", glide=TUNING_GLIDE),
    "loss_db": Number(0, 0, MOST_LOSS_DB, help="A waveguide's loss"),
    "treble_loss_db": Number(0, 0, MOST_TREBLE_LOSS_DB, help="Its treble loss"),
}
LOAD_VALUES = {name: Number(0, *limits, help=name) for name, limits in LOAD_RANGES.items()}

# A place is a junction's name, or a waveguide's index and a fraction of its length. Where several
# strings pass under a hammer or a bow, each after the first has the name and a number.
Place = str | int | tuple[int, float] | tuple[str, int]
End = tuple[int, int]  # This is a piece's index, and 0 or 1 for which of its two ends it is.


def named(place: Place) -> Place:
    """Return the place that the user knows, which is the same for all strings under a hammer."""
    return place[0] if isinstance(place, tuple) and isinstance(place[0], str) else place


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


def _times_of_changes(part: Any) -> list[Sequence[float]]:
    curves = curves_of(part).values() if isinstance(part, Exciter) else ()
    return [getattr(part, "times", ()), *([t for t, _ in curve.points] for curve in curves)]


def _in_pairs(ends: list[End]) -> list[tuple[End, ...]]:
    """Pair the ends at a junction into strings: each that ends there with one that begins."""
    begin, end = ([e for e in ends if e[1] == side] for side in (0, 1))
    if len(ends) % 2:
        return [tuple(ends)]
    sides = (end, begin) if len(begin) == len(end) else (ends[::2], ends[1::2])
    return list(zip(*sides, strict=True))


class Wiring:
    """The part of a network that is the same at every sample rate.

    Making one raises ValueError if the description is inconsistent.
    """

    def __init__(
        self,
        parts: Sequence[Guide],
        inputs: Sequence[Point],
        outputs: Sequence[Point],
        loads: Mapping[Any, Load | tuple[Load, ...] | Tonehole | Bell | LoopFilter],
        series: Sequence[str],
        junctions: Mapping[Any, Junction | Exciter],
        radiation: float,
    ) -> None:
        self.first_hz = first_resonance_hz(parts)
        self.plains = list(plain_waveguides(parts, self.first_hz))
        self.parts, waveguides, self._mode_shapes = zip(*self.plains, strict=True)
        self.waveguides: Sequence[Waveguide] = waveguides
        self.loads, self.junctions = loads, junctions
        self.series: set[Place] = {*series}
        self.series |= {name for name, part in junctions.items() if getattr(part, "_is_series", 0)}
        self.seconds = sum(max(levels_of(w.delay_ms)) for w in waveguides) / 1000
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
        self.radiation = radiation
        last = Point(waveguides[-1].b, gain=0 if radiation else 1)
        self.outputs = self._gains("outputs", outputs or [last])
        self.pickups = [(self._place("outputs", point), point.gain) for point in outputs or [last]]
        self.pieces = list(self._cut())
        self.ends: dict[Place, list[End]] = defaultdict(list)
        for index, piece in enumerate(self.pieces):
            self.ends[self.leaders.get(piece.a, piece.a)].append((index, 0))
            self.ends[self.leaders.get(piece.b, piece.b)].append((index, 1))
        for name, part in junctions.items():
            if isinstance(part, Bow | Hammer) and name not in self.leaders:
                self._part_strings(name)
        self.scales: dict[End, float] = {}  # A bore's impedance is multiplied by these at its ends.
        self.shunts = {place: self._shunts(place) for place in self.ends}
        # These are the kernel's values. The first of them is each piece's impedance.
        self.controls = [(IMPEDANCE, waveguides[p.waveguide].impedance) for p in self.pieces]
        self.transformers: dict[End, int] = {}  # These ends have impedances of their own.
        self.first_control: dict[Place, int] = {}  # This is for each tonehole and exciter.
        self._add_controls()
        self.first_guide_value = len(self.controls)
        self.first_load_value: dict[Place, int] = {}
        self._add_values()
        self.matrices: dict[Place, Matrix] = {}  # This has each Junction's, normalised.
        reflecting = (name for name, load in loads.items() if isinstance(load, LoopFilter))
        for place in (*self.groups, *junctions, *reflecting):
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

    def _part_strings(self, name: str) -> None:
        """Give each string under a hammer or a bow its own junction, so that they are not welded.

        They share the input and the pickup there, as strings that move together would.
        """
        strings = _in_pairs(self.ends[name])
        places: list[Place] = [name, *((name, k) for k in range(1, len(strings)))]
        for place, ends in zip(places, strings, strict=True):
            self.ends[place] = sorted(ends)
            self.series.add(place)
            for index, end in ends:
                self.pieces[index] = self.pieces[index]._replace(**{"ab"[end]: place})  # type: ignore[arg-type]
        for gains in (self.inputs, self.outputs):
            if name in gains:
                gains |= dict.fromkeys(places, gains[name] / len(places) ** 0.5)

    def _add_values(self) -> None:
        """Add the values that move a waveguide's length and losses, and a junction's loads."""
        for w in self.waveguides:
            self.controls += [(kind, getattr(w, name)) for name, kind in GUIDE_VALUES.items()]
        for place in self.loads:
            if self.loads_at(place) and place not in self.leaders:
                self.first_load_value[place] = len(self.controls)
                for load in self.loads_at(place):
                    self.controls += [(kind, getattr(load, n)) for n, kind in LOAD_VALUES.items()]

    def is_turned(self, end: End) -> bool:
        """Return whether a port's force acts the other way, as at the start of a free string.

        A wave pulls the junctions at its waveguide's two ends in opposite directions. That matters
        only if both are series junctions, and not for a pipe whose ends are merely open.
        """
        piece = self.pieces[end[0]]
        w = self.waveguides[piece.waveguide]
        if end[1] or piece.span[0] or w.a not in self.series or w.b not in self.series:
            return False
        is_pipe = isinstance(self.parts[piece.waveguide], Bore)
        return not (is_pipe and len(self.ends[w.a]) == len(self.ends[w.b]) == 1)

    def _is_joint(self, place: Place) -> bool:
        """Return whether a string goes on through a place: two ends, and no bridge or matrix."""
        is_bridge = place in self.series and place in self.loads
        is_matrix = place in self.groups or isinstance(self.junctions.get(place), Junction)
        return len(self.ends[place]) == 2 and not (is_bridge or is_matrix)

    @cached_property
    def polarities(self) -> dict[int, int]:
        """For each waveguide, the sign of the slope that its positive waves give it.

        A positive wave pulls a series junction up, which a falling string does at its end `b`. A
        wave keeps its sign through a parallel joint, so the stretches that meet there must agree.
        """
        found: dict[int, int] = {}
        is_free = [w.a not in self.series and w.b not in self.series for w in self.waveguides]
        for first in sorted(range(len(is_free)), key=is_free.__getitem__):
            edge = [(first, -1 if self.waveguides[first].b in self.series else 1)]
            while edge:
                near, sign = edge.pop()
                if near in found:
                    continue
                found[near] = sign
                for place in self._places_of[near]:
                    if place not in self.series and self._is_joint(place):
                        (one, side), (other, other_side) = self.ends[place]
                        beyond = -sign if side == other_side else sign
                        edge += [(self.pieces[k].waveguide, beyond) for k in (one, other)]
        return found

    def joined_to(self, first: int, is_alike: bool = False) -> list[int]:
        """Return the waveguides of the whole string or bore that one is a part of, in order."""
        found, edge = {first}, [first]
        while edge:
            for place in self._places_of[edge.pop()]:
                others = {self.pieces[index].waveguide for index, _ in self.ends[place]} - found
                if self._is_joint(place):
                    others = {k for k in others if not is_alike or self._are_alike(first, k)}
                    found, edge = found | others, [*edge, *others]
        return sorted(found)

    @cached_property
    def _places_of(self) -> dict[int, list[Place]]:
        places = defaultdict(list)
        for place, ends in self.ends.items():
            for index, _ in ends:
                places[self.pieces[index].waveguide].append(place)
        return places

    def _are_alike(self, *waveguides: int) -> bool:
        """Return whether some waveguides are stretches of one kind of string."""
        parts = [self.parts[k] for k in waveguides]
        kinds = {(p._speed, p._bending) if isinstance(p, String) else None for p in parts}
        return len(kinds) == 1 and None not in kinds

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

    def impedances(self, place: Place) -> list[float]:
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
        """Return the root of each port, as a row with a share for each junction of its group."""
        nodes, impedances = self.groups.get(place, [place]), np.array(self.impedances(place))
        rows = np.zeros((len(impedances), len(nodes)))
        for row, (index, end) in zip(rows, self.ends[place], strict=True):
            piece = self.pieces[index]
            if (shape := self._mode_shapes[piece.waveguide]) is None:
                row[nodes.index(piece.b if end else piece.a)] = 1
            else:
                names = self.parts[piece.waveguide]._each("ab"[end])
                np.add.at(row, list(map(nodes.index, names)), shape)
            row *= -1 if self.is_turned((index, end)) else 1
        rows *= impedances[:, None] ** (0.5 if place in self.series else -0.5)
        return rows

    def _check_junction(self, place: Place) -> None:
        """Check a group, an exciter or a matrix against everything else that is at its place."""
        part, nodes = self.junctions.get(place), self.groups.get(place, [place])
        if part is not None and place in self.leaders:
            raise ValueError(f"a bundle ends there, so it cannot be a {type(part).__name__}")
        if part is not None and place in self.loads:
            raise ValueError(f"a {type(part).__name__} cannot have a load too")
        if isinstance(load := self.loads.get(place), LoopFilter):
            if len(self.ends[place]) > 1 or place in self.series or place in self.leaders:
                raise ValueError("a LoopFilter can end only one waveguide, and not in `series`")
            if load.decay_seconds:
                raise ValueError("a LoopFilter that has decay times goes in a waveguide's `filter`")
        if place in self.series and part is not None and not getattr(part, "_is_series", False):
            raise ValueError(f"a {type(part).__name__} cannot be in `series`")
        if (place in self.series or not isinstance(part, Exciter)) and self.shunts[place]:
            raise ValueError("a cone cannot end there; put a short cylinder between")
        if isinstance(part, Junction):
            self.matrices[place] = part._normalised(self.impedances(place))
        if place in self.groups:
            if len({node in self.series for node in nodes}) > 1:
                raise ValueError(f"a bundle couples {nodes}, so all or none must be in `series`")
            if any(isinstance(self.loads.get(node), Tonehole | Bell) for node in nodes):
                raise ValueError("a bundle ends there, so it cannot have a tonehole or a bell")
            if any(curves_of(load) for node in nodes for load in self.loads_at(node)):
                raise ValueError("a bundle ends there, so no load there can be a Curve")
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
            if isinstance(place, tuple) and not isinstance(place[0], str):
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
                self.scales[index, end], own = part._end(span[end], span[1 - end], self.first_hz)
                shunts += [shunt._replace(piece=index) for shunt in own]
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
        edge = {*self.inputs, *(w.a for w in self.waveguides if w._is_plucked)}
        edge |= {name for name, part in self.junctions.items() if isinstance(part, Exciter)}
        reached = set(edge)
        while edge := set().union(*(neighbours[place] for place in edge)) - reached:
            reached |= edge
        radiating = (place for place, own in self.shunts.items() if any(s.radiates for s in own))
        return not reached.isdisjoint([*self.outputs, *(radiating if self.radiation else ())])

    @property
    def longest_silence(self) -> float:
        """The most seconds for which the network can be silent while more sound is to come."""
        waits = (
            b - a
            for part in (*self.junctions.values(), *self.waveguides)
            for times in _times_of_changes(part)
            for a, b in pairwise([0, *times])
        )
        return float(2 * self.seconds + max(waits, default=0))


def wire(values: Mapping[str, Any]) -> Wiring:
    """Return the wiring of a Network that has these values."""
    inputs, outputs = (
        [Point(point) if isinstance(point, str) else point for point in values[name]]
        for name in ("inputs", "outputs")
    )
    others = (values[name] for name in ("loads", "series", "junctions", "radiation"))
    return Wiring(values["waveguides"], inputs, outputs, *others)
