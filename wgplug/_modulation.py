from ._declared import Native
from ._parameters import MIX, SLOW_GLIDE, Choice, Count, Number, Switch


class Flanger(Native):
    """A short swept delay, mixed with its input to make a moving comb.

    The delay swings between (1 - depth) and (1 + depth) times its centre. Through zero, the dry
    path waits 5 ms and the tap swings to either side of it, as on two tape machines.
    """

    rate_hz: Number = Number(0.25, 0, 20, "Hz", help="Sweeps a second")
    depth: Number = Number(
        0.7, 0, 1, help="The swing, as a share of the centre delay", glide=SLOW_GLIDE
    )
    centre_delay_ms: Number = Number(
        2.5, 0.1, 20, "ms", help="The middle of the sweep", glide=SLOW_GLIDE
    )
    feedback: Number = Number(
        0.5, -0.99, 0.99, help="Sharpens the comb's peaks; below 0 the sound is hollow"
    )
    mix: Number = Number(0.5, 0, 1, help=f"{MIX}; the notches are deepest at 0.5")
    through_zero: Switch = Switch(
        False, help="Sweep across the dry signal, at a latency of 5 ms", glide=SLOW_GLIDE
    )
    waveform: Choice[str] = Choice(
        "sine", ["sine", "triangle"], help="The shape of the sweep", glide=SLOW_GLIDE
    )
    stereo_phase: Number = Number(
        90, 0, 180, "degrees", help="How far the right sweep leads the left", glide=SLOW_GLIDE
    )
    invert: Switch = Switch(
        False, help="Subtract the wet signal, so that through zero the sound cancels"
    )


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
