"""Defines String, a waveguide that is given by its material and its dimensions."""

import math
from dataclasses import dataclass
from typing import Any, final

import numpy as np

from .._common.names import brief, hint, match
from .._common.public import PublicClass
from .._parameters.drawn import holds_drawn
from .parts import (
    MOST_TREBLE_LOSS_DB,
    TREBLE_HZ,
    Shape,
    Waveguide,
    check_fields,
    check_shape,
    junction_name,
)

# Each material's density in kg/m^3, and its Young's modulus in pascals. These are typical values.
MATERIALS = {
    "steel": (7850, 200e9),
    "brass": (8500, 100e9),
    "bronze": (8800, 110e9),
    "nylon": (1140, 5e9),
    "gut": (1300, 5e9),
}


@final
@dataclass(frozen=True)
class String(metaclass=PublicClass):
    """A stiff, round string between two junctions of a Network.

    Between fixed ends, its partial n is at n * frequency_hz * sqrt(1 + inharmonicity * n^2).

    Args:
        a: The name of the junction at one end.
        b: The name of the junction at the other end.
        length_mm: Its length.
        gauge_mm: Its diameter.
        tension: Its tension, in newtons.
        material: "steel", "brass", "bronze", "nylon" or "gut".
        decay_seconds: The time that its lowest frequencies take to fall by 60 dB.
        brightness: The decay time at 2 kHz, as a share of that. It moves no partial.
        shape: As for a Waveguide, the shape from which the string is let go at the start.

    Example:
        >>> top_e = wg.String("nut", "bridge", length_mm=648, gauge_mm=0.254, tension=72.6)
        >>> print(f"{top_e.frequency_hz:.1f} Hz, B = {top_e.inharmonicity:.1e}")
        329.6 Hz, B = 1.3e-05
    """

    a: str | int
    b: str | int
    length_mm: float
    gauge_mm: float
    tension: float
    material: str = "steel"
    decay_seconds: float = 4.0
    brightness: float = 0.5
    shape: Shape | None = None

    def __post_init__(self) -> None:
        vars(self).update(a=junction_name(self.a), b=junction_name(self.b))
        owner = self._label
        check_fields(self, owner, length_mm=(1, 1e5), gauge_mm=(0.01, 50), tension=(0.01, 1e6))
        check_fields(self, owner, decay_seconds=(0.01, 1e6), brightness=(0.001, 1))
        vars(self)["shape"] = check_shape(owner, self.shape)
        if holds_drawn(self):
            return
        material = match(self.material, MATERIALS) if isinstance(self.material, str) else None
        if material is None:
            advice = hint(str(self.material), MATERIALS)
            raise ValueError(f"{owner}: there is no material {brief(self.material)}; {advice}")
        vars(self)["material"] = material
        self._waveguide()

    @property
    def _label(self) -> str:
        return f"the string from {self.a!r} to {self.b!r}"

    @property
    def _kilograms_a_metre(self) -> float:
        return MATERIALS[self.material][0] * math.pi * (self.gauge_mm / 2000) ** 2

    @property
    def frequency_hz(self) -> float:
        """The pitch that it would have between fixed ends, if it had no stiffness."""
        return math.sqrt(self.tension / self._kilograms_a_metre) / (self.length_mm / 500)

    @property
    def inharmonicity(self) -> float:
        """The coefficient B, by which its stiffness stretches its partials."""
        bending = math.pi**3 * MATERIALS[self.material][1] * (self.gauge_mm / 1000) ** 4 / 64
        return bending / (self.tension * (self.length_mm / 1000) ** 2)

    def _lag(self, hz: Any) -> Any:
        """Return the phase lag from end to end, in radians. Partial n has a lag of n pi."""
        squares = (hz / self.frequency_hz) ** 2
        return np.pi * np.sqrt(2 * squares / (1 + np.sqrt(1 + 4 * self.inharmonicity * squares)))

    def _waveguide(self) -> Waveguide:
        """Return the flexible string with this delay, impedance and loss."""
        loss_db = 60 / (2 * self.frequency_hz * self.decay_seconds)
        treble_loss_db = loss_db * (1 / self.brightness - 1)
        if treble_loss_db > MOST_TREBLE_LOSS_DB:
            raise ValueError(
                f"{self._label} would lose {treble_loss_db:.0f} dB on each trip at {TREBLE_HZ} Hz; "
                "raise brightness or decay_seconds"
            )
        impedance = math.sqrt(self.tension * self._kilograms_a_metre)
        return Waveguide(
            *(self.a, self.b, 500 / self.frequency_hz, impedance, loss_db, treble_loss_db),
            linear_phase=True,
            shape=self.shape,
        )
