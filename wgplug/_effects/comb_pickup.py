"""Defines the CombPickup effect."""

from .._core.native import Native
from .._parameters.kinds import SLOW_GLIDE, Number


class CombPickup(Native):
    """A comb filter that gives the tone of a pickup at one point along a string.

    The pickup misses every partial that has a node above it, so there are nulls at multiples of
    `frequency_hz / position`. No frequency is made louder.

    Example:
        >>> humbucker = wg.CombPickup(position=0.24, depth=1, coil_spacing=0.028)
        >>> humbucker(np.zeros(48000), 48000).shape
        (48000,)
    """

    frequency_hz: Number = Number(
        110, 20, 5000, "Hz", help="The pitch of the open string", glide=SLOW_GLIDE
    )
    position: Number = Number(
        0.2,
        0.01,
        1,
        help="The pickup's distance from the bridge, as a fraction of the string's length",
        glide=SLOW_GLIDE,
    )
    depth: Number = Number(
        0.7,
        -1,
        1,
        help="The depth of the comb: 1 gives full nulls, and below 0 nulls and peaks swap",
    )
    coil_spacing: Number = Number(
        0,
        0,
        0.2,
        help="The distance to a second coil, as a fraction of the string's length: 0 for none, "
        "0.028 for a humbucker",
        glide=SLOW_GLIDE,
    )
