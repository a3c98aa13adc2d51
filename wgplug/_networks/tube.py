"""Defines the Tube effect, an acoustic tube of varying cross-section."""

from .._core.native import Native
from .._core.recipe import Recipe
from .._parameters.kinds import MIX, SLOW_GLIDE, TUNING_GLIDE, Number
from .._parameters.settings import Values
from .._parameters.shapes import Shapes, shapes_layout


class Tube(Native):
    """A tube that is closed at the input and open at the far end: a talk box, a pipe or a horn.

    A shape lists the areas of equally long sections, from the closed end, in any unit.

    Example:
        >>> talk_box = wg.Tube(["u", "a", "i"], morph=wg.Curve([(0, 0), (1, 1)]))
        >>> talk_box(np.zeros(48000), 48000).shape
        (48000,)
    """

    areas: Shapes = Shapes(
        ("u", "o", "a", "e", "i"), help="The tube's shape, or a list of shapes to morph between"
    )
    length_m: Number = Number(
        0.17,
        0.05,
        2,
        "m",
        help="The tube's length; the vowels suit a man at 0.17 and a child at 0.12",
        glide=SLOW_GLIDE,
    )
    mix: Number = Number(1, 0, 1, help=MIX)
    morph: Number = Number(
        0.5,
        0,
        1,
        help="The position in the list of shapes, from the first at 0 to the last at 1",
        glide=TUNING_GLIDE,
    )
    decay_seconds: Number = Number(
        0.025,
        0.005,
        1,
        "s",
        help="The time the resonances take to fall by 60 dB, at a brightness of 1",
    )
    brightness: Number = Number(
        0.5,
        0,
        1,
        help="How well the open end reflects high frequencies; below 1, they decay sooner",
    )

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        return self._plain_recipe._replace(layout=shapes_layout(values["areas"]))
