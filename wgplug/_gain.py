from ._effect import Effect
from ._parameters import Number


class Gain(Effect):
    """A change of level."""

    gain_db: Number = Number(0, -200, 100, "dB", help="The change in level")
