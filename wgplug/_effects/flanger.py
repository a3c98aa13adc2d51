"""Defines the Flanger effect."""

from .._core.native import Native
from .._kernels import CHOICES
from .._parameters.kinds import MIX, SLOW_GLIDE, Choice, Number, Switch


class Flanger(Native):
    """A flanger: a short swept delay, mixed with its input to make a moving comb filter.

    The delay swings between (1 - depth) and (1 + depth) times its centre. With `through_zero`, the
    dry signal is delayed by 5 ms and the sweep passes to either side of it, as on two tape
    machines.

    Example:
        >>> tape = wg.Flanger(rate_hz=0.1, depth=1, feedback=0, through_zero=True)
        >>> tape(np.zeros((2, 48000)), 48000).shape
        (2, 48000)
    """

    rate_hz: Number = Number(0.25, 0, 20, "Hz", help="The number of sweeps per second", late=True)
    depth: Number = Number(
        0.7,
        0,
        1,
        help="How far the delay swings, as a share of the centre delay",
        glide=SLOW_GLIDE,
        late=True,
    )
    centre_delay_ms: Number = Number(
        2.5, 0.1, 20, "ms", help="The delay at the middle of the sweep", glide=SLOW_GLIDE, late=True
    )
    feedback: Number = Number(
        0.5,
        -0.99,
        0.99,
        help="The feedback gain, which sharpens the comb's peaks; below 0 the sound is hollow",
        late=True,
    )
    mix: Number = Number(0.5, 0, 1, help=f"{MIX}; the notches are deepest at 0.5", late=True)
    through_zero: Switch = Switch(
        False,
        help="Whether the sweep crosses the dry signal, which adds 5 ms of latency",
        glide=SLOW_GLIDE,
        late=True,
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
        False,
        help="Whether the wet signal is subtracted, so that a sweep through zero cancels the sound",
        late=True,
    )
