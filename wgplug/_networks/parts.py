"""Defines the parts that describe a Network. Each part checks its own values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, final

from .. import _kernels
from .._common.names import brief
from .._common.numbers import whole_number
from .._parameters.curve import Curve
from .._parameters.drawn import Drawn, examples
from .._parameters.kinds import items_of
from .admittance import fit_resonances
from .fields import (
    Part,
    Shape,
    check_fields,
    check_pairs,
    check_pluck,
    from_table,
    junction_name,
    levels_of,
)
from .filters import LoopFilter

LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE = 1e-9, 1e12  # The range is wide, so that any unit will do.
SHORTEST_DELAY_MS, LONGEST_DELAY_MS = 0.001, 10_000  # This bounds one waveguide's memory.
TREBLE_HZ = _kernels.SIZES["TREBLE_HZ"]
MOST_LOSS_DB, MOST_TREBLE_LOSS_DB = 200, 40
LONGEST_SHAPED_MS = 1000  # A shape's waves are held in memory beside the waveguide.
READS = ("allpass", "sinc")
LOAD_RANGES = {"resistance": (0, 1e12), "mass": (0, 1e12), "stiffness": (0, 1e20)}
MOST_RESONANCES = 64  # at one junction


def check_filter(owner: str, given: object) -> Any:
    """Return a waveguide's filter, which a preset gives as a table."""
    try:
        found = from_table(given, LoopFilter) if isinstance(given, Mapping) else given
    except ValueError as error:
        raise ValueError(f"{owner}: {error}") from None
    if not isinstance(found, LoopFilter | Drawn | None):
        raise ValueError(f"{owner}: filter must be a LoopFilter, not {brief(given)}")
    return found


def _check_table(owner: str, table: object) -> Any:
    """Return a nonlinearity's corners. A straight line between two cannot outdo both."""
    corners = check_pairs(owner, "saturation", table, ("input", -1000, 1000), "output")
    for wave, out in corners if all(type(x) is float for pair in corners for x in pair) else ():
        if abs(out) > abs(wave):
            gain = f"a gain of {abs(out / wave):.4g}" if wave else "an output"
            raise ValueError(
                f"{owner}: its saturation is active, with {gain} at an input of {wave:g}"
            )
    return corners


@final
@dataclass(frozen=True, repr=False)
class Waveguide(Part):
    """A two-way delay line between two junctions of a Network.

    The delay, the impedances and the two losses may be Curves. No change of them adds energy.

    Args:
        a: The name of the junction at one end.
        b: The name of the junction at the other end, which may be the same junction.
        delay_ms: The one-way delay at low frequencies. It is at least one sample and at most 10 s.
        impedance: The wave impedance, in any unit, since only ratios matter.
        loss_db: The loss on each trip, at every frequency.
        treble_loss_db: The further loss on each trip at 2 kHz, from a one-pole lowpass filter.
        dispersion: The share of the delay by which the highest frequencies come early, up to 0.9.
        saturation: The reciprocal of the largest amplitude that a wave can have. With 0, the
            waveguide is linear. Or the (input, output) corners of a curve of your own, which is
            mirrored if it has no negative input.
        end_impedance: If given, an ideal transformer makes this the impedance at `b`. It reflects
            nothing, so a Curve on either impedance modulates only the junction at that end.
        linear_phase: True takes `treble_loss_db` in a symmetric filter, which moves no partial.
        interpolation: "allpass", or "sinc" for a delay that is exact at high frequencies too.
        shape: The (position, height) corners of a string that is let go at the start. Positions
            run from `a` at 0 to `b` at 1, where the height is 0 unless it is given.
        velocity: The (position, speed) corners of the velocity with which it is let go.
        times: When it is let go, in seconds from the start. That ends its earlier motion.
        filter: A LoopFilter that acts on each trip. Its delay is a part of `delay_ms`.

    Example:
        >>> bore = wg.Waveguide("mouth", "bell", delay_ms=2.5, loss_db=0.5)
        >>> wg.Network([bore])(np.zeros(4800), 48000).shape
        (4800,)
    """

    a: str | int
    b: str | int
    delay_ms: float | Curve
    impedance: float | Curve = 1.0
    loss_db: float | Curve = 0.0
    treble_loss_db: float | Curve = 0.0
    dispersion: float = 0.0
    saturation: float | Shape = 0.0
    end_impedance: float | Curve | None = None
    linear_phase: bool = False
    interpolation: str = "allpass"
    shape: Shape | None = None
    velocity: Shape | None = None
    times: Sequence[float] = (0.0,)
    filter: LoopFilter | None = None

    _moving = ("delay_ms", "impedance", "loss_db", "treble_loss_db", "end_impedance")
    _rare = (
        *("end_impedance", "linear_phase", "interpolation"),
        *("shape", "velocity", "times", "filter"),
    )

    def __post_init__(self) -> None:
        vars(self).update(a=junction_name(self.a), b=junction_name(self.b))
        check_fields(
            self,
            self._label,
            delay_ms=(SHORTEST_DELAY_MS, LONGEST_DELAY_MS),
            loss_db=(0, MOST_LOSS_DB),
            treble_loss_db=(0, MOST_TREBLE_LOSS_DB),
            dispersion=(0, 0.9),
            impedance=(LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE),
        )
        if self.end_impedance is not None:
            check_fields(self, self._label, end_impedance=(LOWEST_IMPEDANCE, HIGHEST_IMPEDANCE))
        if isinstance(self.saturation, str | Drawn) or items_of(self.saturation) is None:
            check_fields(self, self._label, saturation=(0, 1000))
        else:
            vars(self)["saturation"] = _check_table(self._label, self.saturation)
        check_pluck(self, self._label)
        vars(self)["filter"] = check_filter(self._label, self.filter)
        for name, options in (("linear_phase", (False, True)), ("interpolation", READS)):
            if any(value not in options for value in examples(getattr(self, name))):
                raise ValueError(
                    f"{self._label}: {name} must be {options[0]!r} or {options[1]!r}, "
                    f"not {brief(getattr(self, name))}"
                )
        longest = max(max(levels_of(delay)) for delay in examples(self.delay_ms))
        if self._is_plucked and longest > LONGEST_SHAPED_MS:
            raise ValueError(f"{self._label} can have a shape only up to {LONGEST_SHAPED_MS} ms")

    @property
    def _is_plucked(self) -> bool:
        return self.shape is not None or self.velocity is not None

    @property
    def _label(self) -> str:
        return f"the waveguide from {self.a!r} to {self.b!r}"


@final
@dataclass(frozen=True, repr=False)
class Load(Part):
    """A damper, a mass and a spring that are attached to a junction of a Network.

    The load's impedance is resistance + mass * s + stiffness / s, where s is the Laplace variable.
    The units are those of the waveguides' impedances, with time in seconds. Each may be a Curve.

    Args:
        resistance: The damper's resistance, which absorbs energy.
        mass: The mass, which resists high frequencies.
        stiffness: The spring's stiffness, which resists low frequencies.

    Example:
        >>> bridge = wg.Load(resistance=60, mass=0.02, stiffness=3e4)
        >>> string = wg.Waveguide("nut", "bridge", delay_ms=4.5)
        >>> wg.Network([string], loads={"bridge": bridge}).loads["bridge"].mass
        0.02
    """

    resistance: float | Curve = 0.0
    mass: float | Curve = 0.0
    stiffness: float | Curve = 0.0

    _moving = ("resistance", "mass", "stiffness")

    def __post_init__(self) -> None:
        check_fields(self, "Load", **LOAD_RANGES)

    @classmethod
    def fit(cls, frequencies_hz: Any, admittance: Any, resonances: int = 12) -> list["Load"]:
        """Fit a load with several resonances to a measurement, such as that of a bridge.

        Args:
            frequencies_hz: The frequencies at which it was measured.
            admittance: The velocity over the force, or the flow over the pressure, at each. It may
                be complex, or only a magnitude. One that would add energy is refused.
            resonances: How many to fit, up to 64.

        Returns:
            A Load for each resonance, from the lowest up. Give the whole list to one junction.

        Example:
            >>> hz = np.linspace(50, 500, 200)
            >>> s = 2j * np.pi * hz
            >>> [body] = wg.Load.fit(hz, 1 / (10 + 0.2 * s + 3e5 / s), resonances=1)
            >>> print(f"{body.resistance:.1f} {body.mass:.2f}")
            10.0 0.20
        """
        if (count := whole_number(resonances, 1, MOST_RESONANCES)) is None:
            raise ValueError(
                f"Load.fit: resonances must be 1 to {MOST_RESONANCES}, not {brief(resonances)}"
            )
        limits = [high for _, high in LOAD_RANGES.values()]
        rows = fit_resonances(frequencies_hz, admittance, count)
        # A resonance that was not needed is so stiff that it is left out.
        return [cls(*row) for row in rows if all(map(float.__le__, row, limits))]


@final
@dataclass(frozen=True, repr=False)
class Point(Part):
    """An input or a pickup of a Network, at a junction or part of the way along a waveguide.

    Args:
        a: The name of a junction. With no `b`, the point is at this junction.
        b: The name of a second junction. The point is then on the waveguide from `a` to `b`.
        position: The point's place on that waveguide, from `a` at 0 to `b` at 1.
        gain: The linear gain of the input or the pickup.

    Example:
        >>> string = wg.Waveguide("nut", "bridge", delay_ms=4.5, loss_db=0.5)
        >>> pickup = wg.Point("nut", "bridge", position=0.8, gain=2)
        >>> wg.Network([string], outputs=[pickup])(np.zeros(4800), 48000).shape
        (4800,)
    """

    a: str | int
    b: str | int | None = None
    position: float = 0.5
    gain: float = 1.0

    def __post_init__(self) -> None:
        vars(self)["a"] = junction_name(self.a)
        if self.b is not None:
            vars(self)["b"] = junction_name(self.b)
        elif self.position != 0.5:
            raise ValueError(f"the point at {self.a!r} has a position, but no `b` to lie towards")
        check_fields(self, f"the point at {self.a!r}", position=(0, 1), gain=(-1000, 1000))
