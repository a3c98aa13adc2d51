"""Defines String, a waveguide that is given by its material and its dimensions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, final

import numpy as np

from .._common.names import brief, hint, match
from .._parameters.curve import Curve
from .._parameters.drawn import holds_drawn
from .fields import Part, Shape, at_start, check_fields, check_pluck, junction_name
from .filters import LoopFilter
from .parts import MOST_TREBLE_LOSS_DB, TREBLE_HZ, Waveguide, check_filter

# Each material's density in kg/m^3, and its Young's modulus in pascals. These are typical values.
MATERIALS = {
    "steel": (7850, 200e9),
    "brass": (8500, 100e9),
    "bronze": (8800, 110e9),
    "nylon": (1140, 5e9),
    "gut": (1300, 5e9),
}


@final
@dataclass(frozen=True, repr=False)
class String(Part):
    """A stiff, round string between two junctions of a Network.

    Between fixed ends, its partial n is at n * frequency_hz * sqrt(1 + inharmonicity * n^2). Its
    length, tension, decay and brightness may be Curves.

    Args:
        a: The name of the junction at one end.
        b: The name of the junction at the other end.
        length_mm: Its length.
        gauge_mm: Its diameter.
        tension: Its tension, in newtons.
        material: "steel", "brass", "bronze", "nylon" or "gut".
        decay_seconds: The time that its lowest frequencies take to fall by 60 dB.
        brightness: The decay time at 2 kHz, as a share of that. It moves no partial.
        shape: As for a Waveguide, the shape from which the string is let go.
        velocity: As for a Waveguide, its velocity then, in metres a second.
        times: When it is let go, in seconds from the start.
        density: The kilograms in a metre of a wound string, in place of the material's.
        stiffness: Its bending stiffness in newton square metres, which is nearly all its core's.
        filter: A LoopFilter. One that has decay times replaces `decay_seconds` and `brightness`.

    Example:
        >>> top_e = wg.String("nut", "bridge", length_mm=648, gauge_mm=0.254, tension=72.6)
        >>> print(f"{top_e.frequency_hz:.1f} Hz, B = {top_e.inharmonicity:.1e}")
        329.6 Hz, B = 1.3e-05
    """

    a: str | int
    b: str | int
    length_mm: float | Curve
    gauge_mm: float
    tension: float | Curve
    material: str = "steel"
    decay_seconds: float | Curve = 4.0
    brightness: float | Curve = 0.5
    shape: Shape | None = None
    velocity: Shape | None = None
    times: Sequence[float] = (0.0,)
    density: float | None = None
    stiffness: float | None = None
    filter: LoopFilter | None = None

    _moving = ("length_mm", "tension", "decay_seconds", "brightness")
    _rare = ("velocity", "times", "density", "stiffness", "filter")

    def __post_init__(self) -> None:
        vars(self).update(a=junction_name(self.a), b=junction_name(self.b))
        owner = self._label
        check_fields(self, owner, length_mm=(1, 1e5), gauge_mm=(0.01, 50), tension=(0.01, 1e6))
        check_fields(self, owner, decay_seconds=(0.01, 1e6), brightness=(0.001, 1))
        wound = {"density": (1e-7, 100.0), "stiffness": (0.0, 1000.0)}
        check_fields(
            self, owner, **{n: r for n, r in wound.items() if getattr(self, n) is not None}
        )
        check_pluck(self, owner)
        vars(self)["filter"] = check_filter(owner, self.filter)
        if holds_drawn(self):
            return
        material = match(self.material, MATERIALS) if isinstance(self.material, str) else None
        if material is None:
            advice = hint(str(self.material), MATERIALS)
            raise ValueError(f"{owner}: there is no material {brief(self.material)}; {advice}")
        vars(self)["material"] = material
        at_start(self)._waveguide()

    @property
    def _label(self) -> str:
        return f"the string from {self.a!r} to {self.b!r}"

    @property
    def _kilograms_a_metre(self) -> float:
        return self.density or MATERIALS[self.material][0] * math.pi * (self.gauge_mm / 2000) ** 2

    @property
    def _speed(self) -> float:
        return math.sqrt(at_start(self).tension / self._kilograms_a_metre)

    @property
    def _bending(self) -> float:
        solid = math.pi * MATERIALS[self.material][1] * (self.gauge_mm / 1000) ** 4 / 64
        return solid if self.stiffness is None else self.stiffness

    @property
    def frequency_hz(self) -> float:
        """The pitch that it would have between fixed ends, if it had no stiffness."""
        return self._speed / float(at_start(self).length_mm / 500)

    @property
    def inharmonicity(self) -> float:
        """The coefficient B, by which its stiffness stretches its partials."""
        first = at_start(self)
        return float(math.pi**2 * self._bending / (first.tension * (first.length_mm / 1000) ** 2))

    def _lag(self, hz: Any) -> Any:
        """Return the phase lag from end to end, in radians. Partial n has a lag of n pi."""
        squares = (hz / self.frequency_hz) ** 2
        return np.pi * np.sqrt(2 * squares / (1 + np.sqrt(1 + 4 * self.inharmonicity * squares)))

    def _waveguide(self) -> Waveguide:
        """Return the flexible string with this delay, impedance and loss, as they start."""
        first, is_fitted = at_start(self), self.filter is not None and self.filter.decay_seconds
        loss_db = 0 if is_fitted else 60 / (2 * self.frequency_hz * first.decay_seconds)
        treble_loss_db = loss_db * (1 / first.brightness - 1)
        if treble_loss_db > MOST_TREBLE_LOSS_DB:
            raise ValueError(
                f"{self._label} would lose {treble_loss_db:.0f} dB on each trip at {TREBLE_HZ} Hz; "
                "raise brightness or decay_seconds"
            )
        impedance = self._speed * self._kilograms_a_metre
        return Waveguide(
            *(self.a, self.b, 500 / self.frequency_hz, impedance, loss_db, treble_loss_db),
            linear_phase=True,
            **{name: getattr(self, name) for name in ("shape", "velocity", "times", "filter")},
        )
