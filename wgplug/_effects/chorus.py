"""Defines the Chorus effect."""

from .._core.native import Native
from .._parameters.kinds import MIX, SLOW_GLIDE, Count, Number


class Chorus(Native):
    """A chorus, made of several taps that drift independently along one delay line.

    The first voice has exactly the rate and centre delay that are set. The others differ from it by
    up to 20% in rate and 25% in delay.

    Example:
        >>> choir = wg.Chorus(rate_hz=0.6, centre_delay_ms=18, voices=6)
        >>> choir(np.zeros((2, 48000)), 48000).shape
        (2, 48000)
    """

    rate_hz: Number = Number(1, 0, 20, "Hz", help="The number of sweeps per second")
    depth: Number = Number(
        0.25,
        0,
        1,
        help="How far the delay swings, as a share of the centre delay or 10 ms, whichever is less",
        glide=SLOW_GLIDE,
    )
    centre_delay_ms: Number = Number(
        7, 0.5, 100, "ms", help="The delay at the middle of the sweep", glide=SLOW_GLIDE
    )
    feedback: Number = Number(
        0, -0.99, 0.99, help="The share of the voices that is fed back into the delay line"
    )
    mix: Number = Number(0.5, 0, 1, help=MIX)
    voices: Count = Count(3, 1, 8, help="The number of delayed copies of the input")
    spread: Number = Number(
        0.7,
        0,
        1,
        help="The stereo spread: left and right sweep together at 0, and oppositely at 1",
        glide=SLOW_GLIDE,
    )
