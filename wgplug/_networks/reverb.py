from .._core.graph import Builder, Recipe
from .._core.native import Native
from .._parameters.kinds import MIX, Number
from .._parameters.settings import Values


class WaveguideReverb(Native):
    """A stereo reverb: a diffuser, and 16 lines around a lossless junction.

    Each pair of channels shares one room. Its level stays near the input's at any decay time.
    """

    decay_seconds: Number = Number(
        2, 0.1, 120, "s", help="The time the middle frequencies take to fall by 60 dB"
    )
    damping: Number = Number(
        0.5, 0, 1, help="The treble's decay time is the middle's at 0, and a tenth of it at 1"
    )
    mix: Number = Number(0.25, 0, 1, help=MIX)
    size: Number = Number(0.5, 0, 1, help="From a booth at 0 to a cathedral at 1")
    predelay_ms: Number = Number(10, 0, 250, "ms", help="The wait before the reverb begins")
    modulation: Number = Number(
        0.3, 0, 1, help="A slow stirring of the tail, which keeps it from ringing"
    )
    bass: Number = Number(1, 0.25, 4, help="The bass's decay time over the middle's")
    width: Number = Number(1, 0, 1, help="From a mono reverb at 0 to unrelated sides at 1")
    bass_hz: Number = Number(200, 40, 1000, "Hz", help="Where the bass gives way to the middle")
    treble_hz: Number = Number(
        6000, 1000, 16000, "Hz", help="Where the middle gives way to the treble"
    )

    def _recipe(self, values: Values, builder: Builder) -> Recipe:
        return super()._recipe(values, builder)._replace(memory_seconds=0.5)
