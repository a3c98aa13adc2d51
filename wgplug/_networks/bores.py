"""Defines the parts of a wind instrument for a Network, and turns them into waveguides and loads.

Impedances here are acoustic, in pascal seconds per cubic metre.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, final

from .._common.names import brief
from .._parameters.curve import Curve
from .._parameters.drawn import holds_drawn
from .fields import Part, at_start, check_fields, junction_name
from .parts import MOST_TREBLE_LOSS_DB, TREBLE_HZ, Waveguide

DENSITY, SPEED_OF_SOUND = 1.204, 343  # This is air at 20 C, in SI units.
# The walls take this many nepers from each metre, times the root of the frequency, over the radius.
WALL_LOSS = 3e-5
HOLE_HZ = 250  # An open hole's walls resist and slow its air as they do at this frequency.
VISCOUS_SHARE = 0.68  # of the walls' loss. The rest is heat, which a short open pipe does not lose.
CYLINDER_LOWEST_HZ = 6  # At DC, a cylinder has the loss of this frequency.
CONE_LOWEST_SHARE = 0.6  # A cone has that of this share of the instrument's first resonance.
NARROWEST_SHARE = 0.33  # Little sound reaches the part of a cone that is narrower than this share.
RADII_MM = (0.5, 2000)
TIP_SHARE = 1e-3  # A cone's tip has this share of its other radius, which moves no note audibly.
# A cone's negative mass is made this much weaker, so that rounding cannot make it active.
STABILITY_MARGIN = 1e-3
# An open end acts as if it were longer by this many radii. At a low frequency, its resistance is
# the second number times (wavenumber x radius)^2, over the pipe's impedance.
OPEN_ENDS = {False: (0.6133, 1 / 4), True: (0.8216, 1 / 2)}  # The key is whether it has a flange.


class Shunt(NamedTuple):
    """A load beside a parallel junction's own. cython/waveguide/shunt.pxd describes it."""

    resistance: float = 0
    mass: float = 0
    stiffness: float = 0
    sign: int = 1
    connected: str = "always"
    radiates: bool = False
    piece: int | None = None  # of the cone that it belongs to, whose walls slow its mass too


def area(radius_mm: float) -> float:
    return math.pi * (radius_mm / 1000) ** 2


def pipe_impedance(radius_mm: float) -> float:
    return DENSITY * SPEED_OF_SOUND / area(radius_mm)


def wall_nepers(hz: float, radius_mm: float) -> float:
    """Return the loss along a metre of pipe."""
    return WALL_LOSS * math.sqrt(hz) / (radius_mm / 1000)


def air_plug(length_mm: float, radius_mm: float, nepers: float = 0) -> Shunt:
    """Return the air in a short open pipe, which loses so many nepers a metre."""
    mass = DENSITY * length_mm / 1000 / area(radius_mm)
    return Shunt(resistance=nepers * SPEED_OF_SOUND * mass, mass=mass)


def radiation(radius_mm: float, length_mm: float, flanged: bool) -> Shunt:
    """Return the resistance that radiates, in parallel with an air plug of this whole length."""
    return Shunt(pipe_impedance(radius_mm) * (length_mm / radius_mm) ** 2 / OPEN_ENDS[flanged][1])


@final
@dataclass(frozen=True, repr=False)
class Bore(Part):
    """A cylinder or a cone of air between two junctions of a Network. It is a kind of waveguide.

    Args:
        a: The name of the junction at one end.
        b: The name of the junction at the other end.
        length_mm: The length. Sound must take at least a sample to travel it: 8 mm at 44.1 kHz. A
            cylinder's may be a Curve, as for a slide.
        radius_mm: The radius at `a`.
        end_radius_mm: The radius at `b`, if it differs. Either radius may be 0, for a cone's tip.
        wall_loss: The loss at the walls, where 1 is that of a smooth pipe and 0 is none.

    Example:
        >>> cone = wg.Bore("reed", "bell", length_mm=600, radius_mm=2, end_radius_mm=15)
        >>> wg.Network([cone], loads={"bell": wg.Bell()})(np.zeros(4800), 48000).shape
        (4800,)
    """

    a: str | int
    b: str | int
    length_mm: float | Curve
    radius_mm: float
    end_radius_mm: float | None = None
    wall_loss: float = 1.0

    _moving = ("length_mm",)

    def __post_init__(self) -> None:
        vars(self).update(a=junction_name(self.a), b=junction_name(self.b))
        owner = f"the bore from {self.a!r} to {self.b!r}"
        radii = ["radius_mm"] + ["end_radius_mm"] * (self.end_radius_mm is not None)
        check_fields(self, owner, length_mm=(1, 1e5), wall_loss=(0, 10))
        check_fields(self, owner, **dict.fromkeys(radii, (0, RADII_MM[1])))
        if not holds_drawn(self) and self._widest < RADII_MM[0]:
            raise ValueError(f"{owner} must have a radius of at least {RADII_MM[0]} mm at one end")
        if isinstance(self.length_mm, Curve) and not holds_drawn(self) and self._is_cone:
            raise ValueError(f"{owner} is a cone, so its length cannot be a Curve")

    @property
    def _widest(self) -> float:
        return max(self.radius_mm, self.end_radius_mm or 0)

    @property
    def _is_cone(self) -> bool:
        return self._radius(0) != self._radius(1)

    def _radius(self, position: float) -> float:
        """Return the radius at a fraction of the way from `a` to `b`."""
        end = self.radius_mm if self.end_radius_mm is None else self.end_radius_mm
        first, last = (max(radius, TIP_SHARE * self._widest) for radius in (self.radius_mm, end))
        return first + position * (last - first)

    def _nepers(self, hz: float) -> float:
        """Return the loss along all of it. A cone has the mean of the losses at its radii."""
        places = (k / 16 for k in range(1, 16, 2))
        radii = [max(self._radius(place), NARROWEST_SHARE * self._widest) for place in places]
        each = sum(wall_nepers(hz, radius) for radius in radii) / len(radii)
        return float(self.wall_loss * each * at_start(self).length_mm / 1000)

    def _lowest_hz(self, first_hz: float) -> float:
        """Return the frequency whose loss it has at DC. A cone is passive only if that is high.

        `first_hz` is about the lowest resonance of the whole instrument.
        """
        return CONE_LOWEST_SHARE * first_hz if self._is_cone else CYLINDER_LOWEST_HZ

    def _waveguide(self, first_hz: float) -> Waveguide:
        """Return the cylinder with this delay and loss at DC, and the wider end's impedance."""
        decibels = 20 / math.log(10)
        if (treble := decibels * self._nepers(TREBLE_HZ)) > 1.5 * MOST_TREBLE_LOSS_DB:
            raise ValueError(
                f"the bore from {self.a!r} to {self.b!r} is too long and narrow: it would lose "
                f"{treble:.0f} dB at {TREBLE_HZ} Hz"
            )
        delay_ms = at_start(self).length_mm / SPEED_OF_SOUND
        loss_db = decibels * self._nepers(self._lowest_hz(first_hz))
        return Waveguide(self.a, self.b, delay_ms, pipe_impedance(self._widest), loss_db)

    def _end(self, position: float, towards: float, first_hz: float) -> tuple[float, list[Shunt]]:
        """Describe one end of a stretch, which goes on towards another position.

        Returns:
            Its impedance over that of `_waveguide`, and its shunts. Pressure times the distance
            from the apex travels along a cone as along a cylinder. What remains is a mass at each
            end, that of a pipe as long as the distance to the apex. It is negative at the wide end,
            and would be unstable alone. Here it leaks at just the rate at which the cone loses its
            lowest frequencies. The three parts then add up to a passive cone, whatever is attached.
        """
        radius, other = self._radius(position), self._radius(towards)
        scale = (self._widest / radius) ** 2
        if radius == other:
            return scale, []
        length_mm = at_start(self).length_mm
        to_apex = length_mm * radius / abs(self._radius(1) - self._radius(0))
        nepers = self._nepers(self._lowest_hz(first_hz)) * 1000 / length_mm
        if other > radius:
            return scale, [air_plug(to_apex, radius, nepers)]
        # A narrow cone leaks so fast that the walls' shelves have begun to act by that frequency.
        margin = STABILITY_MARGIN + (nepers * SPEED_OF_SOUND / (math.tau * first_hz)) ** 2
        plug = air_plug(to_apex * (1 + margin), radius, nepers)
        return scale, [plug._replace(sign=-1)]


@final
@dataclass(frozen=True, repr=False)
class Tonehole(Part):
    """A side hole at a junction of Bores. Give it to a Network as that junction's load.

    Args:
        radius_mm: The hole's radius, which is at most that of the bore.
        height_mm: The height of its chimney, which is the thickness of the wall.
        opening: From closed at 0 to open at 1. It may be a Curve.
        resistance: What its pad and its edges add to the resistance of the open hole, in pascal
            seconds a cubic metre. A register hole needs about 10 million.

    Example:
        >>> pipe = [wg.Bore("mouth", "hole", 300, 7.5), wg.Bore("hole", "end", 100, 7.5)]
        >>> hole = wg.Tonehole(radius_mm=4, opening=wg.Curve([(1, 0), (1.01, 1)]))
        >>> wg.Network(pipe, loads={"hole": hole, "end": wg.Bell()}).loads["hole"].height_mm
        4.0
    """

    radius_mm: float
    height_mm: float = 4.0
    opening: float | Curve = 1.0
    resistance: float = 0.0

    _moving, _rare = ("opening",), ("resistance",)

    def __post_init__(self) -> None:
        check_fields(self, "Tonehole", radius_mm=RADII_MM, height_mm=(0, 100), opening=(0, 1))
        check_fields(self, "Tonehole", resistance=(0, 1e12))

    def _shortening_mm(self, bore_mm: float) -> float:
        """Return the length of bore whose mass the hole takes away (Dubos and others, 1999).

        The bores on each side are made shorter by this, and the closed hole has that volume.
        """
        ratio = self.radius_mm / bore_mm
        return self.radius_mm * ratio**2 * (0.37 - 0.087 * ratio)

    def _shunts(self, bore_mm: float) -> list[Shunt]:
        """Return the open hole's air and its radiation, and the closed hole's air.

        The corrections are those of Dalmont and others (2002), for the air that moves inside the
        bore, and for the volume of the sliver between the bore and the chimney.
        """
        radius, ratio = self.radius_mm, self.radius_mm / bore_mm
        if ratio > 1:
            raise ValueError(f"its radius of {radius:g} mm is over the bore's {bore_mm:g} mm")
        chimney, sliver = self.height_mm, radius * ratio / 8 * (1 + 0.207 * ratio**3)
        inside = radius * (
            0.82 + ratio * (-0.193 + ratio * (-1.09 + ratio * (1.27 - 0.71 * ratio)))
        )
        length = inside + chimney + radius * OPEN_ENDS[False][0]
        volume = area(radius) * (chimney + sliver) + area(bore_mm) * self._shortening_mm(bore_mm)
        stiffness = DENSITY * SPEED_OF_SOUND**2 / (volume / 1000)
        drag = air_plug(length, radius, 2 * VISCOUS_SHARE * wall_nepers(HOLE_HZ, radius))
        mass = drag.mass + air_plug(chimney, radius).mass / drag.mass * drag.resistance / (
            math.tau * HOLE_HZ
        )
        plug = Shunt(drag.resistance + self.resistance, mass)
        opened = plug, radiation(radius, length, False)
        return [
            *(shunt._replace(connected="open", radiates=True) for shunt in opened),
            Shunt(stiffness=stiffness, connected="closed"),
        ]


@final
@dataclass(frozen=True, repr=False)
class Bell(Part):
    """The open end of a Bore, which reflects low frequencies and radiates high ones.

    Give it to a Network as that junction's load. A pickup there hears what is radiated. For a
    flare, put some widening cones before it.

    Args:
        flanged: Whether the end is set in a wall, and not in free air.

    Example:
        >>> pipe = wg.Network([wg.Bore("mouth", "end", 500, 7.5)], loads={"end": wg.Bell()})
        >>> pipe(np.zeros(4800), 48000).shape
        (4800,)
    """

    flanged: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.flanged, bool):
            raise ValueError(f"Bell: flanged must be True or False, not {brief(self.flanged)}")

    def _shunts(self, bore_mm: float) -> list[Shunt]:
        length = bore_mm * OPEN_ENDS[self.flanged][0]
        shunts = air_plug(length, bore_mm), radiation(bore_mm, length, self.flanged)
        return [shunt._replace(radiates=True) for shunt in shunts]
