from .._core.native import Native
from .._parameters.kinds import SLOW_GLIDE, Number


class CombPickup(Native):
    """The colour of a pickup at one point along a string.

    The pickup misses every partial that has a node above it, so there are nulls at multiples of
    `frequency_hz / position`. No frequency is raised.
    """

    frequency_hz: Number = Number(
        110, 20, 5000, "Hz", help="The pitch of the open string", glide=SLOW_GLIDE
    )
    position: Number = Number(
        0.2, 0.01, 1, help="From the bridge, as a fraction of the string", glide=SLOW_GLIDE
    )
    depth: Number = Number(
        0.7, -1, 1, help="The tap's gain: 1 gives full nulls, and below 0 nulls and peaks swap"
    )
    coil_spacing: Number = Number(
        0,
        0,
        0.2,
        help="To a second coil, as a fraction of the string: 0 for none, 0.028 for a humbucker",
        glide=SLOW_GLIDE,
    )
