"""Turns a network's description into the arrays that cython/networks/network.pxd runs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from .. import _kernels
from .._common.names import hint
from .._kernels import LAYOUTS
from .._kernels.records import pack_records
from .bores import SPEED_OF_SOUND, Bell, Bore, Shunt, Tonehole
from .parts import TREBLE_HZ, Load, Point, Waveguide

LONGEST_TOTAL_SECONDS = 60  # This bounds the memory that all the delay lines take.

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


def _discrete(load: Load | Shunt, warp: float) -> tuple[float, dict[str, float]]:
    """Return a load's impedance and its Reactance, by the bilinear transform with this constant."""
    mass, spring = load.mass * warp, load.stiffness / warp
    return max(load.resistance + mass + spring, 1e-100), {"mass": mass**0.5, "spring": spring**0.5}


class Wiring:
    """The part of a network that is the same at every sample rate.

    Making one raises ValueError if the description is inconsistent.
    """

    def __init__(
        self,
        parts: Sequence[Waveguide | Bore],
        inputs: Sequence[Point],
        outputs: Sequence[Point],
        loads: Mapping[str, Load | Tonehole | Bell],
        series: Sequence[str],
    ) -> None:
        waveguides = [part._waveguide() if isinstance(part, Bore) else part for part in parts]
        self.parts, self.waveguides, self.loads, self.series = parts, waveguides, loads, set(series)
        self.holes = {name: load for name, load in loads.items() if isinstance(load, Tonehole)}
        self.seconds = sum(waveguide.delay_ms for waveguide in waveguides) / 1000
        if self.seconds > LONGEST_TOTAL_SECONDS:
            raise ValueError(
                f"Network: the delays can add up to {LONGEST_TOTAL_SECONDS} s at most, "
                f"not {self.seconds:g} s"
            )
        self.names = dict.fromkeys(name for w in waveguides for name in (w.a, w.b))
        self.between: dict[frozenset[str | int], list[int]] = defaultdict(list)
        for index, waveguide in enumerate(waveguides):
            self.between[frozenset((waveguide.a, waveguide.b))].append(index)
        for parameter, names in (("loads", loads), ("series", series)):
            for name in names:
                self._check_name(parameter, name)
        self.inputs = self._gains("inputs", inputs or [Point(waveguides[0].a)])
        self.outputs = self._gains("outputs", outputs or [Point(waveguides[-1].b)])
        self.pieces = list(self._cut())
        self.ends: dict[Place, list[End]] = defaultdict(list)
        for index, piece in enumerate(self.pieces):
            self.ends[piece.a].append((index, 0))
            self.ends[piece.b].append((index, 1))
        self.scales: dict[End, float] = {}  # A bore's impedance is multiplied by these at its ends.
        self.shunts = {place: self._shunts(place) for place in self.ends}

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
        if shunts and (load is not None or len(self.ends[place]) > 1):
            raise ValueError(
                f"Network: {place!r} has a cone, a tonehole or a bell, so it cannot be in `series`"
            )
        return []  # The end is open and has no pressure, so a cone's shunt would do nothing.

    def is_audible(self) -> bool:
        """Return whether waveguides lead from any input to any pickup."""
        neighbours = defaultdict(set)
        for piece in self.pieces:
            neighbours[piece.a].add(piece.b)
            neighbours[piece.b].add(piece.a)
        reached, edge = set(self.inputs), set(self.inputs)
        while edge := set().union(*(neighbours[place] for place in edge)) - reached:
            reached |= edge
        return not reached.isdisjoint(self.outputs)

    def _rail(self, piece: Piece, rate: float) -> dict[str, float]:
        """Return the RailLayout of one direction of a piece."""
        w, share = self.waveguides[piece.waveguide], piece.share
        delay = w.delay_ms * share * rate / 1000
        # The lowpass has |H|^-2 = 1 + 4 lag (1 + lag) sin^2(w / 2).
        excess = 10 ** (w.treble_loss_db * share / 10) - 1
        lag = (math.sqrt(1 + excess / math.sin(math.pi * TREBLE_HZ / rate) ** 2) - 1) / 2
        spread = w.dispersion * delay
        needed = 1 + lag + (spread + _kernels.SIZES["STIFF_SECTIONS"] if spread else 0)
        if delay < needed - 1e-9:
            what = w._label if share == 1 else f"a stretch beside a point on {w._label}"
            advice = " with its filters; lower dispersion or treble_loss_db" if needed > 1 else ""
            if isinstance(self.parts[piece.waveguide], Bore):
                advice = f", which is {1000 * needed * SPEED_OF_SOUND / rate:.1f} mm"
            raise ValueError(
                f"Network: {what} cannot be realised at {rate:g} Hz: it is {delay:.3g} samples "
                f"long, and needs {needed:.3g}{advice}"
            )
        return {
            "delay": delay,
            "gain": 10 ** (-w.loss_db * share / 20),
            "lag": lag,
            "spread": spread,
            "inverse_limit": w.saturation * math.sqrt(share),
        }

    def _load(self, place: Place, rate: float) -> dict[str, Any]:
        """Return the fields of a JunctionLayout that describe its load."""
        load = self.loads.get(place) if isinstance(place, str) else None
        if not isinstance(load, Load):
            return {"load": 0, "reactance": {"mass": 0, "spring": 0}}
        warp = 2 * rate
        if load.mass and load.stiffness:  # Prewarp the bilinear transform at the resonance.
            w = math.sqrt(load.stiffness / load.mass)
            if w >= math.pi * rate:
                raise ValueError(
                    f"Network: the load at {place!r} cannot be realised at {rate:g} Hz: it "
                    f"resonates at {w / math.tau:.0f} Hz, above half that rate"
                )
            warp = w / math.tan(w / warp) if w else warp
        impedance, reactance = _discrete(load, warp)
        return {"load": impedance ** (1 if place in self.series else -1), "reactance": reactance}

    def _shunt(self, place: Place, shunt: Shunt, rate: float) -> dict[str, Any]:
        """Return a ShuntLayout. The openings follow the pieces' impedances among the values."""
        impedance, reactance = _discrete(shunt, 2 * rate)
        holes: list[Place] = list(self.holes)
        return {
            "admittance": 1 / impedance,
            "reactance": reactance,
            "sign": shunt.sign,
            "connected": _kernels.CHOICES["connected"][shunt.connected],
            "hole": len(self.pieces) + (holes.index(place) if place in holes else 0),
        }

    def layout(self, rate: float) -> bytes:
        """Return the kernel's NetworkLayout, followed by its junctions, ports and shunts."""
        ends = self.ends
        ports = {end: port for port, end in enumerate(e for group in ends.values() for e in group)}
        rails = [self._rail(piece, rate) for piece in self.pieces]
        junctions = [
            {
                "ports": len(group),
                "shunts": len(self.shunts[place]),
                "series": place in self.series,
                "input": self.inputs.get(place, 0),
                "output": self.outputs.get(place, 0),
                **self._load(place, rate),
            }
            for place, group in ends.items()
        ]
        wired = [
            {
                "waveguide": index,
                "partner": ports[index, 1 - end],
                "scale": self.scales.get((index, end), 1),
                "rail": rails[index],
            }
            for index, end in ports
        ]
        shunts = [self._shunt(place, shunt, rate) for place in ends for shunt in self.shunts[place]]
        header = {
            "junctions": len(junctions),
            "waveguides": len(self.pieces),
            "holes": len(self.holes),
        }
        return (
            pack_records(LAYOUTS["NetworkLayout"], [header])
            + pack_records(LAYOUTS["JunctionLayout"], junctions)
            + pack_records(LAYOUTS["PortLayout"], wired)
            + pack_records(LAYOUTS["ShuntLayout"], shunts)
        )
