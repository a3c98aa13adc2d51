"""Defines the SoftClip effect."""

from .._core.native import Native
from .._kernels import CHOICES
from .._parameters.kinds import MIX, Choice, Number


class SoftClip(Native):
    """Overdrive without aliasing: a clipping curve, oversampled and anti-aliased.

    Every curve has a slope of 1 at zero. The cubic is x - x³/3, and is flat at ±2/3. The dry signal
    is delayed to match the wet, and the DC offset of an asymmetric curve is removed.

    Example:
        >>> tone = np.sin(2 * np.pi * 110 * np.arange(48000) / 48000)
        >>> clipped = wg.SoftClip(drive_db=18, curve="cubic")(tone, 48000)
        >>> print(f"{clipped.max():.1f}")
        0.7
    """

    drive_db: Number = Number(12, -24, 60, "dB", help="The gain before the clipping curve")
    curve: Choice[str] = Choice(
        "cubic",
        CHOICES["curve"],
        help="The clipping curve: arctan is gentlest, hard is harshest, square adds even harmonics",
    )
    oversample: Choice[int] = Choice(
        4,
        {factor: factor for factor in (1, 2, 3, 4, 8, 16)},
        help="The oversampling factor; 1 applies the bare curve, which aliases",
    )
    bias: Number = Number(
        0, -1, 1, help="An offset added before the clipping curve, which gives even harmonics"
    )
    mix: Number = Number(1, 0, 1, help=MIX, late=True)
    output_db: Number = Number(
        0,
        -60,
        24,
        "dB",
        help="The output gain, applied to both the dry and the wet signal",
        late=True,
    )
