from .._core.native import Native
from .._parameters.kinds import MIX, SLOW_GLIDE, Count, Number


class Chorus(Native):
    """Several taps that drift independently along one delay line.

    The first voice has exactly the rate and centre delay set. The others differ from it by up to
    20% in rate and 25% in delay.
    """

    rate_hz: Number = Number(1, 0, 20, "Hz", help="Sweeps a second")
    depth: Number = Number(
        0.25,
        0,
        1,
        help="The swing, as a share of the centre delay or of 10 ms, whichever is less",
        glide=SLOW_GLIDE,
    )
    centre_delay_ms: Number = Number(
        7, 0.5, 100, "ms", help="The middle of the sweep", glide=SLOW_GLIDE
    )
    feedback: Number = Number(0, -0.99, 0.99, help="How much of the voices goes round again")
    mix: Number = Number(0.5, 0, 1, help=MIX)
    voices: Count = Count(3, 1, 8, help="The number of taps")
    spread: Number = Number(
        0.7, 0, 1, help="Left and right sweep together at 0, and opposite at 1", glide=SLOW_GLIDE
    )
