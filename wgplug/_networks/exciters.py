"""Defines the junctions that set a Network playing: Bow, Hammer, Reed, Lips and Jet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, final

from .._parameters.curve import Curve
from .._parameters.kinds import Number
from .fields import Part, check_fields, check_times

SPEED = Number(0, -100, 100, "m/s", help="The velocity of one bow")
FORCE = Number(0, 0, 1e6, "N", help="The greatest friction of one bow")
PRESSURE = Number(0, 0, 2, help="The pressure on one reed")
REED_OPENING = Number(0, 0, 1, help="The opening of one reed")
LIP_FREQUENCY = Number(220, 10, 4000, "Hz", help="The resonance of one pair of lips")
JET_SPEED = Number(0, 0, 200, "m/s", help="The speed of one jet")
JET_LENGTH = Number(10, 0.5, 200, "mm", help="The length of one jet")


class Exciter(Part):
    """A part whose moving fields are the kernel's controls, in their order."""

    _kinds: ClassVar[tuple[Number, ...]] = ()  # There is one for each of those.
    _manner: ClassVar[str] = "blows"  # This is how a NetworkSynth plays it.
    _is_series: ClassVar[bool] = False

    def __post_init__(self) -> None:
        kinds = zip(self._moving, self._kinds, strict=True)
        check_fields(self, type(self).__name__, **{name: (k.low, k.high) for name, k in kinds})

    @property
    def _controls(self) -> list[tuple[Number, float | Curve]]:
        return [(k, getattr(self, name)) for name, k in zip(self._moving, self._kinds, strict=True)]


@final
@dataclass(frozen=True, repr=False)
class Bow(Exciter):
    """A bow that rubs a string at a junction of a Network, which is then a series junction.

    The units are those of a String, whose impedance is in newton-seconds a metre.

    Args:
        speed: The bow's velocity, in metres a second. It may be a Curve.
        force: The greatest friction before the string slips, in newtons. It may be a Curve, and
            at 0 the bow is off the string.

    Example:
        >>> gut = {"gauge_mm": 0.7, "tension": 50, "material": "gut", "decay_seconds": 0.5}
        >>> ends = [("nut", "bow", 288), ("bow", "bridge", 40)]
        >>> parts = [wg.String(*part, **gut, brightness=0.1) for part in ends]
        >>> violin = wg.Network(parts, junctions={"bow": wg.Bow()})
        >>> print(violin(np.zeros(48000), 48000)[-4800:].std() > 0.01)
        True
    """

    speed: float | Curve = 0.1
    force: float | Curve = 0.15

    _moving, _kinds = ("speed", "force"), (SPEED, FORCE)
    _manner, _is_series = "bows", True


@final
@dataclass(frozen=True, repr=False)
class Reed(Exciter):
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

    _moving, _kinds = ("pressure", "opening"), (PRESSURE, REED_OPENING)


@final
@dataclass(frozen=True, repr=False)
class Hammer(Exciter):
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

    _manner, _is_series = "strikes", True

    def __post_init__(self) -> None:
        ranges = {"velocity": (0, 1000), "stiffness": (1e-6, 1e30), "exponent": (1, 5)}
        check_fields(self, "Hammer", mass=(1e-9, 1e9), **ranges)
        vars(self)["times"] = check_times("Hammer", self.times)


@final
@dataclass(frozen=True, repr=False)
class Lips(Exciter):
    """A player's lips, which buzz into a junction of a Network. Each field may be a Curve.

    The breath blows them open. They sound a little above the bore's resonance that lies just above
    their own frequency.

    Args:
        pressure: The mouth's pressure, in the unit that a pickup at the lips reads.
        opening: How much air they let through at a pressure of 1, from 0 to 1.
        frequency_hz: The frequency at which the lips resonate.

    Example:
        >>> pipe = [wg.Bore("lips", "end", 1400, 6)]
        >>> lips = wg.Lips(frequency_hz=165)
        >>> horn = wg.Network(pipe, loads={"end": wg.Bell()}, junctions={"lips": lips})
        >>> print(horn(np.zeros(48000), 48000)[-4800:].std() > 0.001)
        True
    """

    pressure: float | Curve = 0.55
    opening: float | Curve = 0.4
    frequency_hz: float | Curve = 220.0

    _moving = ("pressure", "opening", "frequency_hz")
    _kinds = (PRESSURE, REED_OPENING, LIP_FREQUENCY)


@final
@dataclass(frozen=True, repr=False)
class Jet(Exciter):
    """A flute's jet of air, at an open end of a Network, which is then a series junction.

    It favours the frequency of 200 x speed / length_mm, and sounds the resonance nearest to that.
    So a faster jet overblows. Each field may be a Curve.

    Args:
        speed: The jet's speed, in metres a second.
        length_mm: The distance from the lips to the edge.

    Example:
        >>> pipe = [wg.Bore("mouth", "end", 420, 9)]
        >>> flute = wg.Network(pipe, loads={"end": wg.Bell()}, junctions={"mouth": wg.Jet()})
        >>> print(flute(np.zeros(48000), 48000)[-4800:].std() > 0.01)
        True
    """

    speed: float | Curve = 20.0
    length_mm: float | Curve = 10.0

    _moving, _kinds, _is_series = ("speed", "length_mm"), (JET_SPEED, JET_LENGTH), True
