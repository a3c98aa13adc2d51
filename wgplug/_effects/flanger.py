from .._core.native import Native
from .._kernels import CHOICES
from .._parameters.kinds import MIX, SLOW_GLIDE, Choice, Number, Switch


class Flanger(Native):
    """A short swept delay, mixed with its input to make a moving comb.

    The delay swings between (1 - depth) and (1 + depth) times its centre. Through zero, the dry
    path waits 5 ms and the tap swings to either side of it, as on two tape machines.
    """

    rate_hz: Number = Number(0.25, 0, 20, "Hz", help="Sweeps a second", late=True)
    depth: Number = Number(
        0.7, 0, 1, help="The swing, as a share of the centre delay", glide=SLOW_GLIDE, late=True
    )
    centre_delay_ms: Number = Number(
        2.5, 0.1, 20, "ms", help="The middle of the sweep", glide=SLOW_GLIDE, late=True
    )
    feedback: Number = Number(
        0.5, -0.99, 0.99, help="Sharpens the comb's peaks; below 0 the sound is hollow", late=True
    )
    mix: Number = Number(0.5, 0, 1, help=f"{MIX}; the notches are deepest at 0.5", late=True)
    through_zero: Switch = Switch(
        False, help="Sweep across the dry signal, at a latency of 5 ms", glide=SLOW_GLIDE, late=True
    )
    waveform: Choice[str] = Choice(
        "sine", CHOICES["waveform"], help="The shape of the sweep", glide=SLOW_GLIDE, late=True
    )
    stereo_phase: Number = Number(
        90,
        0,
        180,
        "degrees",
        help="How far the right sweep leads the left",
        glide=SLOW_GLIDE,
        late=True,
    )
    invert: Switch = Switch(
        False, help="Subtract the wet signal, so that through zero the sound cancels", late=True
    )
