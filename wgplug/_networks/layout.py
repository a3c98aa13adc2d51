"""Packs a network's wiring into the flat arrays that cython/networks/network.pxd runs."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._core.recipe import Recipe, pack_ranges
from .._kernels import CHOICES, LAYOUTS
from .._kernels.records import pack_numbers, pack_records
from .._parameters.settings import Values
from .bores import DENSITY, Bore, Shunt
from .discrete import Discrete, Gains, discrete
from .exciters import Exciter, Hammer
from .fields import Part, altered, levels_of
from .filters import Matrix
from .parts import Load
from .plucks import first_waves, wave_unit
from .wiring import GUIDE_VALUES, LOAD_VALUES, End, Place, Wiring, named

MOST_ROWS = 64  # Each takes one of the audio's channels.
# A waveguide has room to grow by this factor while it sounds, up to the delay after it.
GROWTH, LONGEST_GROWN_MS = 2, 200
HEARD_AT_M = 0.01  # `radiation` is the pressure at this distance.
NO_PLAYER = -2
NO_HAMMER = Hammer(times=())


class Rows(NamedTuple):
    """What is to be heard apart: the motion of some junctions, or the waves at some ports."""

    places: Sequence[Place] = ()
    ends: Sequence[End] = ()

    @property
    def size(self) -> int:
        return len(self.places) + len(self.ends)

    @classmethod
    def of_pickups(cls, wiring: Wiring) -> Iterator[Self]:
        """Yield as few runs as give every pickup. A bundle's junctions have one row among them."""
        left = list(dict.fromkeys(place for place, _ in wiring.pickups))
        while left:
            run = list({wiring.leaders.get(place, place): place for place in left}.values())
            yield cls(run[:MOST_ROWS])
            left = [place for place in left if place not in run[:MOST_ROWS]]


class Playing(NamedTuple):
    """How a NetworkSynth plays a network. The keys are junctions' names or waveguides' indices."""

    players: Mapping[Any, int]
    factors: Mapping[int, tuple[float, float]]  # These are the least and the most, on a length.


def with_values(recipe: Recipe, wiring: Wiring, layout: bytes) -> Recipe:
    """Return a recipe that has a layout, and the parts' values after its own parameters."""
    kinds, settings = zip(*wiring.controls, strict=True)
    controls = (*recipe.controls, *kinds)
    ranges = pack_ranges(controls)
    return recipe._replace(controls=controls, ranges=ranges, layout=layout, more_settings=settings)


def _without_values(given: Any) -> Any:
    """Return a description less all that a running kernel can follow."""
    if isinstance(given, Part) and not (isinstance(given, Bore) and given._is_cone):
        return altered(given, **dict.fromkeys(given._moving))
    if isinstance(given, Mapping):
        return {name: _without_values(inner) for name, inner in given.items() if name != "mix"}
    return [*map(_without_values, given)] if isinstance(given, tuple) else given


def likeness(*given: Any) -> int:
    """Return a number that a double holds, and that differs for things that are shown otherwise."""
    return int.from_bytes(hashlib.blake2b(repr(given).encode(), digest_size=6).digest())


class Numbers:
    """Collects the rows of plain numbers at the end of a layout."""

    def __init__(self) -> None:
        self._rows: list[Matrix] = []
        self._size = 0

    def kept(self, items: Any) -> dict[str, int]:
        """Add some items, which may each be several numbers, and return their Row."""
        self._rows.append(np.ravel(items))
        self._size += len(self._rows[-1])
        return {"count": len(items), "at": self._size - len(self._rows[-1])}

    def pack(self) -> bytes:
        return pack_numbers(np.concatenate(self._rows))


class Packer:
    """Makes the records of one network at one sample rate."""

    def __init__(
        self,
        wiring: Wiring,
        values: Values,
        rate: float,
        rows: Rows | None = None,
        playing: Playing | None = None,
    ) -> None:
        self.wiring, self.values, self.rate, self.playing = wiring, values, rate, playing
        self.factors = playing.factors if playing else {}
        self.design = Discrete(wiring, rate, {k: low for k, (low, _) in self.factors.items()})
        self.rows, self.unit, self.numbers = rows, wave_unit(wiring), Numbers()
        self.outputs, self.matrices = wiring.outputs, list[bytes]()
        if rows is not None:
            places = [place for place in wiring.ends if named(place) in rows.places]
            shares = [named(place) for place in places]
            self.outputs = dict.fromkeys(rows.places, 1.0)
            self.outputs |= {place: shares.count(named(place)) ** -0.5 for place in places}

    def _player(self, key: Any) -> int:
        return self.playing.players.get(key, NO_PLAYER) if self.playing else NO_PLAYER

    def _frames(self, times: Sequence[float]) -> dict[str, int]:
        """Keep the frames of some strikes or plucks. In an instrument, only notes cause those."""
        return self.numbers.kept(np.round(np.multiply([] if self.playing else times, self.rate)))

    def _rail(self, index: int) -> dict[str, Any]:
        """Return what the two directions of a piece have in common."""
        piece, rail, kept = self.wiring.pieces[index], self.design.rails[index], self.numbers.kept
        w, designed = self.wiring.waveguides[piece.waveguide], self.design.plains[piece.waveguide]
        longest = max(levels_of(w.delay_ms)) * self.factors.get(piece.waveguide, (1, 1))[1]
        has_taps = len(rail.own.taps) > 1 or rail.own.taps[0] != 1
        plain = ("delay", "lag", "spread", "sections", "inverse_limit", "fixed_treble_db")
        return {name: getattr(rail, name) for name in plain} | {
            "taps": kept(rail.own.taps if has_taps else []),
            "biquads": kept(rail.own.biquads),
            "walls": kept(rail.walls.shelves),
            "table": kept(rail.table),
            "plucks": self._frames(w.times if w._is_plucked else ()),
            "player": self._player(piece.waveguide),
            "values": self.wiring.first_guide_value + len(GUIDE_VALUES) * piece.waveguide,
            "share": piece.share,
            "designed_ms": designed.waveguide.delay_ms,
            "shaped_ms": levels_of(w.delay_ms)[0],
            "longest_ms": longest,
            "room_ms": max(longest, min(GROWTH * longest, longest + LONGEST_GROWN_MS)),
        }

    def _port(self, end: End, partner: int, rail: dict[str, Any]) -> dict[str, Any]:
        part, shown = self.wiring.parts[self.wiring.pieces[end[0]].waveguide], self.rows
        initial = self.numbers.kept(first_waves(self.wiring, end, self.rate) / self.unit)
        return {
            "waveguide": self.wiring.transformers.get(end, end[0]),
            "partner": partner,
            "scale": self.wiring.scales.get(end, 1),
            "sign": -1 if self.wiring.is_turned(end) else 1,
            "row": shown.ends.index(end) if shown and end in shown.ends else -1,
            "in_cone": isinstance(part, Bore) and part._is_cone,
            "rail": rail | {"initial": initial},
        }

    def _shunts(self, place: Place) -> Iterator[dict[str, Any]]:
        """Yield a ShuntLayout for each part of a cone, hole or bell, and for each resonance."""
        loads, first = self.wiring.loads_at(place), self.wiring.first_load_value.get(place)
        several = range(len(loads) if first is not None and len(loads) > 1 else 0)
        for shunt, values in (
            *((shunt, -1) for shunt in self.design.shunts(place)),
            *((Shunt(1), (first or 0) + len(LOAD_VALUES) * k) for k in several),
        ):
            impedance, mass, spring = discrete(shunt, 2 * self.rate)
            yield {
                "admittance": 1 / impedance,
                "reactance": {"mass": mass, "spring": spring},
                "sign": shunt.sign,
                "connected": CHOICES["connected"][shunt.connected],
                "hole": self.wiring.first_control.get(place, 0),
                "values": values,
                "radiates": shunt.radiates,
            }

    def _exciter(self, name: Place) -> dict[str, Any]:
        part = self.wiring.junctions.get(name)
        hammer = part if isinstance(part, Hammer) else NO_HAMMER
        return {
            "kind": CHOICES["exciter"][type(part).__name__ if isinstance(part, Exciter) else ""],
            "controls": {
                "count": len(getattr(part, "_moving", ())),
                "at": self.wiring.first_control.get(name, 0),
            },
            "felt": {field: getattr(hammer, field) for field in ("mass", "stiffness", "exponent")},
            "velocity": hammer.velocity,
            "strikes": self._frames(hammer.times),
            "unit": self.unit,
            "player": self._player(name),
        }

    def _radiation(self, place: Place) -> float:
        """Return the gain of a change of flow, by the law for a small source in free air."""
        if self.rows or not any(shunt.radiates for shunt in self.wiring.shunts[place]):
            return 0
        first = next(k for k, part in enumerate(self.wiring.parts) if isinstance(part, Bore))
        pressure = DENSITY * self.rate / (4 * math.pi * HEARD_AT_M)
        impedance = levels_of(self.wiring.waveguides[first].impedance)[0]
        return self.wiring.radiation * pressure / math.sqrt(impedance)

    def _junction(self, place: Place, shunts: int) -> dict[str, Any]:
        wiring, ports = self.wiring, len(self.wiring.ends[place])
        system = self.design.own_system(place, Gains(wiring.inputs, self.outputs))
        self.matrices.append(b"" if system is None else system.tobytes())
        for load in wiring.loads_at(place):
            self.design.resonator(place, load)  # This checks its resonance.
        has_load = system is None and isinstance(wiring.loads.get(place), Load | tuple)
        has_load &= len(wiring.loads_at(place)) == 1
        nodes, shown = (
            wiring.groups.get(place, [named(place)]),
            self.rows.places if self.rows else (),
        )
        return {
            "ports": ports,
            "shunts": shunts,
            "series": place in wiring.series,
            "input": wiring.inputs.get(place, 0),
            "output": self.outputs.get(place, 0),
            "radiation": self._radiation(place),
            "row": next((shown.index(node) for node in nodes if node in shown), 0),
            "values": wiring.first_load_value[place] if has_load else -1,
            "load": has_load,  # The kernel works out these two from the values.
            "reactance": {"mass": 0, "spring": 0},
            "exciter": self._exciter(named(place)),
            "matrix_at": -1 if system is None else self.numbers.kept(system.T)["at"],
            "stored": 0 if system is None else len(system) - ports - 1,
        }

    def pack(self) -> bytes:
        """Return the kernel's NetworkLayout, and all that follows it."""
        wiring, ends = self.wiring, self.wiring.ends
        numbers = {end: k for k, end in enumerate(e for group in ends.values() for e in group)}
        common = list(map(self._rail, range(len(wiring.pieces))))
        ports = [self._port((k, end), numbers[k, 1 - end], common[k]) for k, end in numbers]
        shunts = {place: list(self._shunts(place)) for place in ends}
        junctions = [self._junction(place, len(shunts[place])) for place in ends]
        steps, rounding = 2 ** self.values["bits"] // 2, self.values["rounding"]
        header = {
            "junctions": len(junctions),
            "waveguides": len(wiring.pieces),
            "shunts": sum(map(len, shunts.values())),
            "values": len(wiring.controls),
            "likeness": likeness(_without_values(self.values), self.matrices),
            "sample_rate": self.rate,
            "apart": self.rows is not None,
            "fixed": {"steps": steps, "nearest": rounding == "nearest"},
            "silence_seconds": wiring.longest_silence,
            "ringing_seconds": np.inf,  # It may be lossless, and only running it would tell.
        }
        return (
            pack_records(LAYOUTS["NetworkLayout"], [header])
            + pack_records(LAYOUTS["JunctionLayout"], junctions)
            + pack_records(LAYOUTS["PortLayout"], ports)
            + pack_records(LAYOUTS["ShuntLayout"], [s for group in shunts.values() for s in group])
            + self.numbers.pack()
        )
