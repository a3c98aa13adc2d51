from .._core.native import Native
from .._parameters.kinds import Number


class Gain(Native):
    """A change of level."""

    gain_db: Number = Number(0, -200, 100, "dB", help="The change in level")
