from .._core.native import Native
from .._kernels import CHOICES
from .._parameters.kinds import Choice, Number


class SoftClip(Native):
    """Overdrive without aliasing: a clipping curve, oversampled and anti-aliased.

    Every curve has a slope of 1 at zero. The cubic is x - x³/3, flat at ±2/3. The dry path is
    delayed to match the wet, and a lopsided curve's DC is removed.
    """

    drive_db: Number = Number(12, -24, 60, "dB", help="Gain before the curve")
    curve: Choice[str] = Choice(
        "cubic",
        CHOICES["curve"],
        help="arctan is the gentlest, hard the harshest, and square adds even harmonics",
    )
    oversample: Choice[int] = Choice(
        4,
        {factor: factor for factor in (1, 2, 3, 4, 8, 16)},
        help="The rate factor; 1 is the bare curve, which aliases",
    )
    bias: Number = Number(0, -1, 1, help="An offset after the drive, for even harmonics")
    mix: Number = Number(1, 0, 1, help="From dry at 0 to wet at 1", late=True)
    output_db: Number = Number(0, -60, 24, "dB", help="Gain after the mix", late=True)
