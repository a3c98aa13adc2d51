"""Defines the Gain effect."""

from .._core.native import Native
from .._parameters.kinds import Number


class Gain(Native):
    """A change of level.

    Example:
        >>> quieter = wg.Gain(gain_db=-20)(np.ones(100), 48000)
        >>> print(f"{quieter[0]:.2f}")
        0.10
    """

    gain_db: Number = Number(0, -200, 100, "dB", help="The change in level")
