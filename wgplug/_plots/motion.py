"""Measures how a network's strings and a mesh's surface move, by running their kernels."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._instruments.model import Floats
from .._networks.bores import Bore
from .._networks.bundles import Bundle
from .._networks.exciters import Exciter, Hammer
from .._networks.fields import levels_of
from .._networks.layout import MOST_ROWS, Rows
from .._networks.mesh import SIZES, Mesh
from .._networks.network import Network
from .._networks.plucks import heights, root_impedance, wave_speed, wave_unit
from .._networks.strings import String
from .._networks.wiring import End, Place, Wiring, named, wire

FRAMES, PERIODS = 72, 2  # So many frames show so many periods of the longest string or lowest mode.
POINTS = 200  # A string is drawn through about this many.
MOST_PIECES = 256  # Each 32 of them take another run of the network.
LATEST_SECONDS = 10  # The network is run for no longer than this, to reach its first pluck.
SETTLING_SECONDS = 0.5  # A bow is given this long to find its steady motion.
PULSE_SHARE, PULSE_LEVEL = 1 / 8, 0.01  # A pulse lasts this share of a period, and is quiet.
MOST_PICKUPS = 24  # A mesh is heard at this many places along a side, each in a run of its own.
MOST_MESH_SAMPLES = 512  # A mesh that is tuned so low as to need more is run faster.


class StringMotion(NamedTuple):
    """One string, which may be several waveguides end to end."""

    ends: tuple[Place, Place]
    positions: Floats
    heights: Floats  # This has a row for each frame.


class Motion(NamedTuple):
    """All strings. Positions and heights are in mm, or else in shares of each string's length."""

    seconds: Floats
    strings: list[StringMotion]
    is_in_mm: bool


def _far(end: End) -> End:
    return end[0], 1 - end[1]


def _place(wiring: Wiring, end: End) -> Place:
    piece = wiring.pieces[end[0]]
    return piece.b if end[1] else piece.a


def _strings(wiring: Wiring) -> Iterator[list[End]]:
    """Yield each string, as the end at which each of its pieces begins, in their order."""
    left = {k for k, part in enumerate(wiring.parts) if not isinstance(part, Bore | Bundle)}
    while left:
        own = left.intersection(wiring.joined_to(min(left)))
        left -= own
        meeting: dict[Place, list[End]] = {}
        for index, piece in enumerate(wiring.pieces):
            for side in (0, 1) if piece.waveguide in own else ():
                meeting.setdefault(_place(wiring, (index, side)), []).append((index, side))
        unused = {index for ends in meeting.values() for index, _ in ends}
        while unused:
            # A string begins at a loose end, and a ring begins at its first junction.
            free = [[end for end in ends if end[0] in unused] for ends in meeting.values()]
            following, string = min(filter(None, free), key=len), []
            while following:
                string.append(following[0])
                unused.remove(following[0][0])
                there = meeting[_place(wiring, _far(following[0]))]
                following = [end for end in there if end[0] in unused]
            yield string


def _seconds(wiring: Wiring, end: End) -> float:
    piece = wiring.pieces[end[0]]
    return float(piece.share * levels_of(wiring.waveguides[piece.waveguide].delay_ms)[0] / 1000)


def _first_height(wiring: Wiring, end: End) -> float:
    """Return the height in metres from which a piece's end is let go."""
    piece = wiring.pieces[end[0]]
    length = wave_speed(wiring, piece.waveguide) * _seconds(wiring, end) / piece.share
    shape = wiring.waveguides[piece.waveguide].shape
    return float(length * heights(shape, np.array(piece.span))[end[1]])


class Waves:
    """The waves that arrive at the ports of some strings, added up over time into heights."""

    def __init__(
        self, network: Network, wiring: Wiring, ends: Sequence[End], audio: Floats, rate: int
    ) -> None:
        self.wiring, self.rate = wiring, rate
        self.sums: dict[End, Floats] = {}
        unit = wave_unit(wiring)
        for first in range(0, len(ends), MOST_ROWS):
            some = ends[first : first + MOST_ROWS]
            for end, row in zip(some, network._rows_of(Rows(ends=some), audio, rate), strict=True):
                root = root_impedance(wiring, wiring.pieces[end[0]].waveguide)
                self.sums[end] = np.r_[0, np.cumsum(row, dtype=float)] * unit / (root * rate)

    def _sum(self, end: End, seconds: Floats) -> Floats:
        return np.interp(seconds * self.rate, np.arange(len(self.sums[end])), self.sums[end])

    def _heights(self, end: End, seconds: Floats, shares: Floats) -> Floats:
        """Return d'Alembert's solution on a piece, up to a constant and a sign.

        The wave at a distance d from a port is the one that arrives there d / c later.
        """
        trip, now = _seconds(self.wiring, end), seconds[:, None]
        return self._sum(end, now + shares * trip) - self._sum(_far(end), now + (1 - shares) * trip)

    def _is_fixed(self, end: End) -> bool:
        wiring, place = self.wiring, _place(self.wiring, end)
        moved = (wiring.series, wiring.loads, wiring.junctions, wiring.leaders)
        return len(wiring.ends[place]) == 1 and not any(place in names for names in moved)

    def shape(self, string: Sequence[End], seconds: Floats, is_in_mm: bool) -> StringMotion:
        """Add up a string's slope from end to end, and keep its fixed ends where they are."""
        wiring, first, last = self.wiring, string[0], _far(string[-1])
        trips = np.array([_seconds(wiring, end) for end in string])
        metres = trips * [wave_speed(wiring, wiring.pieces[k].waveguide) for k, _ in string]
        lengths = 1000 * metres if is_in_mm else trips / trips.sum()
        steps, rises = [], []
        for end, length in zip(string, lengths, strict=True):
            sign = wiring.polarities[wiring.pieces[end[0]].waveguide] * (-1 if end[1] else 1)
            count = math.ceil(POINTS * length / lengths.sum())
            own = sign * self._heights(end, seconds, np.linspace(0, 1, count + 1))
            if end == first:
                moved = (own[:, :1] - own[0, 0]) * (not self._is_fixed(first))
                rises.append(_first_height(wiring, first) + moved)
            steps += [length / count] * count
            rises.append(np.diff(own))
        positions, shape = np.cumsum([0, *steps]), np.cumsum(np.hstack(rises), axis=1)
        if self._is_fixed(last):
            # A waveguide's losses all act at one place, which leaves this small error.
            error = shape[:, -1:] - _first_height(wiring, last)
            shape -= error * (positions / positions[-1] if self._is_fixed(first) else 1)
        ends = named(_place(wiring, first)), named(_place(wiring, last))
        return StringMotion(ends, positions, shape * (1000 if is_in_mm else 1 / metres.sum()))


def _pulse(period_samples: float) -> Floats:
    """Return a smooth bump that is short beside a period."""
    return PULSE_LEVEL * np.hanning(max(round(PULSE_SHARE * period_samples), 3) + 2)


def _start_seconds(wiring: Wiring) -> float | None:
    """Return when there is first something to see, or None if the network needs an input."""
    exciters = [part for part in wiring.junctions.values() if isinstance(part, Exciter)]
    if not all(isinstance(part, Hammer) for part in exciters):
        return SETTLING_SECONDS
    struck: tuple[Any, ...] = (*exciters, *(w for w in wiring.waveguides if w._is_plucked))
    return min((seconds for part in struck for seconds in part.times), default=None)


def has_strings(network: Network) -> bool:
    return not all(isinstance(part, Bore | Bundle) for part in network.waveguides)


def string_motion(network: Network, rate: int) -> Motion:
    """Follow every string from its first pluck or blow, or else from a pulse at the inputs."""
    wiring = wire(network._plain_values())
    strings, start = list(_strings(wiring)), _start_seconds(wiring)
    ends = [end for string in strings for near in string for end in (near, _far(near))]
    if len(ends) > 2 * MOST_PIECES:
        raise ValueError(
            f"an animation can show {MOST_PIECES} stretches of string at most, not {len(ends) // 2}"
        )
    if (start or 0) > LATEST_SECONDS:
        raise ValueError(f"an animation needs a pluck or a blow in the first {LATEST_SECONDS} s")
    period = 2 * max(sum(_seconds(wiring, end) for end in string) for string in strings)
    # An input is a velocity, so the slope of a bump sends a bump along the string.
    pulse = np.diff(_pulse(period * rate)) if start is None else np.empty(0)
    seconds = (round((start or 0) * rate) + len(pulse)) / rate + np.arange(
        FRAMES
    ) * PERIODS * period / FRAMES
    audio = np.zeros(math.ceil((seconds[-1] + period) * rate) + 8)
    audio[: len(pulse)] = pulse
    waves = Waves(network, wiring, ends, audio, rate)
    parts = (wiring.parts[wiring.pieces[index].waveguide] for index, _ in ends)
    is_in_mm = all(isinstance(part, String) for part in parts)
    return Motion(seconds, [waves.shape(string, seconds, is_in_mm) for string in strings], is_in_mm)


def _natural_hz(sizes: Sequence[int], rate: int) -> float:
    """Return the lowest mode of a mesh that has no mass on its junctions."""
    cosines = [math.cos(math.pi / (size + 1)) for size in sizes if size > 1]
    return rate / math.tau * math.acos(sum(cosines) / len(cosines))


def mesh_motion(mesh: Mesh, rate: int) -> tuple[Floats, Floats]:
    """Strike a mesh at its input. Return the times, and its surface and rim at each of them.

    The surface has the axes (frame, y, x), and a peak of 1. A box is cut at its pickup's depth.
    """
    mesh._refuse_random_values(values := mesh._settings.values)
    sizes = [round(values[name]) for name in SIZES]
    natural = _natural_hz(sizes, rate)
    hz = min(levels_of(values["frequency_hz"])[0], natural)
    run_hz = max(hz, min(PERIODS * rate / MOST_MESH_SAMPLES, natural))
    decay = max(levels_of(values["decay_seconds"])[0] * hz / run_hz, Mesh.decay_seconds.low)
    tuned = {"frequency_hz": run_hz, "decay_seconds": decay} if run_hz > hz else {}
    twin = Mesh(**{**values, **tuned, "mix": 1})
    turns, period = np.arange(FRAMES) * PERIODS / FRAMES, rate / run_hz
    audio, pulse = np.zeros(math.ceil(PERIODS * period) + 8), _pulse(period)
    audio[: len(pulse)] = pulse
    xs, ys = (np.linspace(0, 1, min(size, MOST_PICKUPS) + 2) for size in sizes[:2])
    surface = np.zeros((FRAMES, len(ys), len(xs)))
    for row in range(1, len(ys) - 1):
        for column in range(1, len(xs) - 1):
            twin.pickup_x, twin.pickup_y = xs[column], ys[row]
            height = np.cumsum(twin(audio, rate), dtype=float)  # A pickup reads a velocity.
            surface[:, row, column] = np.interp(turns * period, np.arange(len(audio)), height)
    return turns / hz, surface / (np.abs(surface).max() or 1)
