from .._core.native import Native
from .._parameters.kinds import Number

HIGHEST_CUTOFF_HZ = 192_000  # half of the highest sample rate


class LowpassFilter(Native):
    """A first-order filter that turns the treble down, by 6 dB an octave above its cutoff.

    A cutoff near or above half the sample rate is held 100 Hz below that.
    """

    cutoff_frequency_hz: Number = Number(
        5000, 1, HIGHEST_CUTOFF_HZ, "Hz", help="The frequency at which the level is 3 dB down"
    )


class HighpassFilter(Native):
    """A first-order filter that turns the bass down, by 6 dB an octave below its cutoff.

    A cutoff near or above half the sample rate is held 100 Hz below that.
    """

    cutoff_frequency_hz: Number = Number(
        80, 1, HIGHEST_CUTOFF_HZ, "Hz", help="The frequency at which the level is 3 dB down"
    )
