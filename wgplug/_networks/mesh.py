from .._core.graph import Builder, Recipe
from .._core.native import Native
from .._kernels import LAYOUTS
from .._kernels.records import pack_records
from .._parameters.kinds import MIX, SLOW_GLIDE, Number, Size
from .._parameters.settings import Values


def _place(default: float, help: str) -> Number:
    return Number(default, 0.02, 0.98, help=help, glide=SLOW_GLIDE)


class Mesh(Native):
    """A rectangular membrane of four-port junctions, as a plate or a drum skin.

    Its modes reach from `frequency_hz` to about 2 / pi of that times the number of junctions along
    a side. Within that band its level is near the input's, and it passes little below it.
    """

    width: Size = Size(23, 2, 128, help="Junctions across, inside the fixed rim")
    height: Size = Size(16, 2, 128, help="Junctions down")
    decay_seconds: Number = Number(
        1, 0.02, 60, "s", help="The time the lowest mode takes to fall by 60 dB"
    )
    mix: Number = Number(0.3, 0, 1, help=MIX)
    frequency_hz: Number = Number(
        20000,
        20,
        20000,
        "Hz",
        help="Tunes the lowest mode down. Above its own pitch, the mesh is left as it is",
        glide=0.06,
    )
    damping: Number = Number(
        0.3, 0, 1, help="The share of the loss that is at the edges, which take the highs first"
    )
    input_x: Number = _place(0.18, "Where it is driven, as a fraction of the width")
    input_y: Number = _place(0.15, "And of the height")
    pickup_x: Number = _place(0.61, "Where it is heard, as a fraction of the width")
    pickup_y: Number = _place(0.63, "And of the height")
    spread: Number = Number(
        0.8, 0, 1, help="Moves the right pickup towards the other side", glide=SLOW_GLIDE
    )

    def _recipe(self, values: Values, builder: Builder) -> Recipe:
        size = {"width": values["width"], "height": values["height"]}
        layout = pack_records(LAYOUTS["MeshLayout"], [size])
        return super()._recipe(values, builder)._replace(layout=layout)
