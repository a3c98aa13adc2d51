"""Defines the Leslie effect, a rotating speaker."""

from .._common.names import match
from .._core.native import Native
from .._parameters.curve import Curve
from .._parameters.kinds import MIX, SLOW_GLIDE, Number, Ranged

# The horn's speed at each position of a cabinet's switch. Players know them by both names.
SPEEDS_HZ = {"stop": 0.0, "slow": 0.8, "chorale": 0.8, "fast": 6.7, "tremolo": 6.7}


class Speed(Ranged[float | str | Curve]):
    """A number, or the name of a position of the cabinet's switch."""

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or stop, slow or fast"

    def check(self, value: object) -> float | Curve:
        name = match(value, SPEEDS_HZ) if isinstance(value, str) else None
        return self.check_in_time(SPEEDS_HZ[name] if name else value)


class Leslie(Native):
    """A rotating speaker, with a horn above 800 Hz and a drum below.

    Each rotor swings the pitch by a share of 2 pi * speed * radius / (343 m/s). The drum turns at
    0.85 of the horn's speed.

    Example:
        >>> cabinet = wg.Leslie("slow")
        >>> cabinet.speed = "fast"
        >>> cabinet.speed
        6.7
    """

    speed: Speed = Speed(
        6.7, 0, 12, "Hz", "The horn's turns per second: slow is 0.8, and fast is 6.7", glide=0
    )
    mix: Number = Number(1, 0, 1, help=MIX)
    horn_radius_m: Number = Number(
        0.15, 0, 0.3, "m", help="The distance from the horn's axis to its mouth", glide=SLOW_GLIDE
    )
    drum_radius_m: Number = Number(
        0.1, 0, 0.3, "m", help="The distance from the drum's axis to its mouth", glide=SLOW_GLIDE
    )
    tremolo: Number = Number(0.5, 0, 1, help="How much quieter a rotor is when it faces away")
    balance: Number = Number(
        0, -1, 1, help="The balance of the rotors, from the drum alone at -1 to the horn alone at 1"
    )
    inertia: Number = Number(
        1,
        0,
        4,
        help="How slowly the rotors change speed; at 1, the horn takes about 1 s and the drum 5 s",
    )
    spread: Number = Number(
        0.5,
        0,
        1,
        help="The angle between the two microphones: together at 0, and on opposite sides at 1",
        glide=SLOW_GLIDE,
    )
