"""Defines the first-order lowpass and highpass filters."""

from .._core.native import Native
from .._parameters.kinds import Number

HIGHEST_CUTOFF_HZ = 192_000  # This is half of the highest sample rate.


class LowpassFilter(Native):
    """A first-order filter that turns the treble down, by 6 dB an octave above its cutoff.

    A cutoff near or above half the sample rate is held 100 Hz below that.

    Example:
        >>> steady = wg.LowpassFilter(cutoff_frequency_hz=1000)(np.full(4800, 0.5), 48000)
        >>> print(f"{steady[-1]:.2f}")
        0.50
    """

    cutoff_frequency_hz: Number = Number(
        5000, 1, HIGHEST_CUTOFF_HZ, "Hz", help="The frequency at which the level is 3 dB down"
    )


class HighpassFilter(Native):
    """A first-order filter that turns the bass down, by 6 dB an octave below its cutoff.

    A cutoff near or above half the sample rate is held 100 Hz below that.

    Example:
        >>> steady = wg.HighpassFilter(cutoff_frequency_hz=80)(np.full(4800, 0.5), 48000)
        >>> print(f"{abs(steady[-1]):.2f}")
        0.00
    """

    cutoff_frequency_hz: Number = Number(
        80, 1, HIGHEST_CUTOFF_HZ, "Hz", help="The frequency at which the level is 3 dB down"
    )
