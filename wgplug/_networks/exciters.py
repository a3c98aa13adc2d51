"""Defines Bow, Reed and Hammer, the junctions that set a Network playing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import final

from .._common.names import brief
from .._common.public import PublicClass
from .._parameters.curve import Curve
from .._parameters.drawn import holds_drawn
from .._parameters.kinds import Number, items_of
from .parts import check_fields, check_number

LATEST_STRIKE_SECONDS = 86_400
SPEED = Number(0, -100, 100, "m/s", help="The velocity of one bow")
FORCE = Number(0, 0, 1e6, "N", help="The greatest friction of one bow")
PRESSURE = Number(0, 0, 2, help="The pressure on one reed")
REED_OPENING = Number(0, 0, 1, help="The opening of one reed")


def _range(control: Number) -> tuple[float, float]:
    return control.low, control.high


@final
@dataclass(frozen=True)
class Bow(metaclass=PublicClass):
    """A bow that rubs a string at a junction of a Network, which is then a series junction.

    The units are those of a String, whose impedance is in newton-seconds a metre.

    Args:
        speed: The bow's velocity, in metres a second. It may be a Curve.
        force: The greatest friction before the string slips, in newtons. It may be a Curve, and
            at 0 the bow is off the string.

    Example:
        >>> parts = [wg.Waveguide("nut", "bow", 2, 0.2), wg.Waveguide("bow", "end", 0.3, 0.2, 0.2)]
        >>> violin = wg.Network(parts, junctions={"bow": wg.Bow()})
        >>> print(violin(np.zeros(48000), 48000)[-4800:].std() > 0.1)
        True
    """

    speed: float | Curve = 0.1
    force: float | Curve = 0.15

    def __post_init__(self) -> None:
        check_fields(self, "Bow", speed=_range(SPEED), force=_range(FORCE))

    @property
    def _controls(self) -> list[tuple[Number, float | Curve]]:
        return [(SPEED, self.speed), (FORCE, self.force)]


@final
@dataclass(frozen=True)
class Reed(metaclass=PublicClass):
    """A reed that blows into a junction of a Network.

    A pickup at the reed reads the pressure as a share of the one that shuts the reed.

    Args:
        pressure: The mouth's pressure, as such a share. A note needs over a third. It may be a
            Curve.
        opening: How much air the open reed lets through, from 0 to 1. It may be a Curve.

    Example:
        >>> pipe = [wg.Bore("reed", "end", 500, 7.5)]
        >>> clarinet = wg.Network(pipe, loads={"end": wg.Bell()}, junctions={"reed": wg.Reed()})
        >>> print(clarinet(np.zeros(48000), 48000)[-4800:].std() > 0.01)
        True
    """

    pressure: float | Curve = 0.55
    opening: float | Curve = 0.4

    def __post_init__(self) -> None:
        check_fields(self, "Reed", pressure=_range(PRESSURE), opening=_range(REED_OPENING))

    @property
    def _controls(self) -> list[tuple[Number, float | Curve]]:
        return [(PRESSURE, self.pressure), (REED_OPENING, self.opening)]


@final
@dataclass(frozen=True)
class Hammer(metaclass=PublicClass):
    """A felt hammer that strikes a junction of a Network, which is then a series junction.

    It feels the waves that come back, so it may touch the string several times. The units are those
    of a String, and the defaults are those of a piano's middle C.

    Args:
        mass: The hammer's mass for each string, in kilograms.
        velocity: Its velocity as it meets the string, in metres a second.
        stiffness: The felt's force is this times its compression in metres, to the `exponent`.
        exponent: How much the felt stiffens as it is compressed. At 1 it is a plain spring.
        times: When it strikes, in seconds from the start.

    Example:
        >>> parts = [wg.Waveguide("pin", "felt", 0.23, 2), wg.Waveguide("felt", "end", 1.7, 2, 0.1)]
        >>> piano = wg.Network(parts, junctions={"felt": wg.Hammer(times=[0.5])})
        >>> note = piano(np.zeros(48000), 48000)
        >>> print(note[:24000].any(), note[24000:].any())
        False True
    """

    mass: float = 0.003
    velocity: float = 1.0
    stiffness: float = 4.5e9
    exponent: float = 2.5
    times: Sequence[float] = (0.0,)

    def __post_init__(self) -> None:
        ranges = {"velocity": (0, 1000), "stiffness": (1e-6, 1e30), "exponent": (1, 5)}
        check_fields(self, "Hammer", mass=(1e-9, 1e9), **ranges)
        if holds_drawn(self.times):
            return
        times = items_of(self.times)
        if times is None:
            raise ValueError(f"Hammer: times must be a list of seconds, not {brief(self.times)}")
        checked = (check_number("Hammer", "times", t, 0, LATEST_STRIKE_SECONDS) for t in times)
        vars(self)["times"] = tuple(sorted(checked))

    @property
    def _controls(self) -> list[tuple[Number, float | Curve]]:
        return []


Exciter = Bow | Reed | Hammer
