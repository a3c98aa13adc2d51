"""Defines `plot`. matplotlib and SciPy are imported on first use."""

from typing import TYPE_CHECKING, Any, Literal, overload

from .._common.audio import check_sample_rate
from .._common.locks import IMPORTING
from .._core.containers import Chain, Member
from .._core.hosted import apart_from_its_stream
from .._core.processor import Processor

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.figure import Figure
else:
    Figure = FuncAnimation = Any


def _title(effect: Any) -> str:
    if isinstance(effect, Chain):
        return " → ".join(map(_title, effect))
    return str(getattr(effect, "__name__", type(effect).__name__))


@overload
def plot(
    processor: Processor | Member,
    sample_rate: int = 48000,
    *,
    title: str | None = None,
    animate: Literal[False] = False,
) -> Figure: ...
@overload
def plot(
    processor: Processor | Member,
    sample_rate: int = 48000,
    *,
    title: str | None = None,
    animate: Literal[True],
) -> FuncAnimation: ...
def plot(
    processor: Processor | Member,
    sample_rate: int = 48000,
    *,
    title: str | None = None,
    animate: bool = False,
) -> Figure | FuncAnimation:
    """Draw what a chain does, as `wgplug plot` does. This needs the `plot` extra.

    An effect gets its frequency and impulse responses, and more panels if it clips, rings or
    changes over time. An instrument gets the waveform and the spectrogram of a phrase. A Network
    or a NetworkSynth also gets a diagram and, if it has Bores, their outline and input impedance.

    Args:
        processor: Anything that a Chain can hold. Its own stream, if it has one, is not touched.
        sample_rate: The sample rate to measure at, in Hz.
        title: The text above the panels. By default it names the effects.
        animate: True shows the motion of a network's strings, or of a Mesh, in place of the panels.

    Returns:
        A matplotlib Figure. A notebook shows it, and its `savefig` writes it to a file. With
        `animate`, a matplotlib animation, which a notebook plays and whose `save` writes a GIF.

    Example:
        >>> figure = wg.plot(wg.CombPickup())
        >>> [axes.get_title() for axes in figure.axes]
        ['Frequency response', 'Impulse response']
    """
    rate, chain = round(check_sample_rate(sample_rate)), Chain([apart_from_its_stream(processor)])
    with IMPORTING:
        from . import canvas  # noqa: F401  It says what to install if matplotlib is missing.
        from .animation import draw_animation
        from .response import draw_responses

    draw = draw_animation if animate else draw_responses
    return draw(chain, rate, _title(chain) if title is None else str(title))
