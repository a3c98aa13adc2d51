"""Turns each Bore, String and Bundle of a network into plain waveguides."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .._parameters.curve import Curve
from .bores import SPEED_OF_SOUND, Bore
from .bundles import Bundle
from .fields import altered, at_start, curves_of, levels_of, moments
from .filters import Matrix
from .parts import Waveguide
from .strings import String

Guide = Waveguide | Bore | String | Bundle

DESIGNED = ("delay_ms", "treble_loss_db")  # The filters depend on these.
LOWEST_FIRST_HZ = 30  # A bore's first resonance is taken to be at least this.


class Plain(NamedTuple):
    """A plain waveguide, the part that it comes from, and a bundle's mode's shape."""

    part: Guide
    waveguide: Waveguide
    mode_shape: Matrix | None = None


def first_resonance_hz(parts: Sequence[Guide]) -> float:
    """Guess the lowest resonance of some bores, between those of a stopped and an open pipe."""
    length_mm = sum(at_start(part).length_mm for part in parts if isinstance(part, Bore))
    return max(1000 * SPEED_OF_SOUND / (3 * length_mm), LOWEST_FIRST_HZ) if length_mm else 0


def _following(part: Bore | String, *given: Any) -> Waveguide:
    """Return a part's waveguide, with a Curve for each value that the part's own Curves move."""
    first: Waveguide = part._waveguide(*given)
    if not curves_of(part):
        return first
    times, each = zip(*((t, now._waveguide(*given)) for t, now in moments(part)), strict=True)
    levels = {name: [getattr(w, name) for w in each] for name in Waveguide._moving}
    changing = {name: values for name, values in levels.items() if len(set(values)) > 1}
    return altered(first, **{n: Curve(zip(times, v, strict=True)) for n, v in changing.items()})


def plain_waveguides(parts: Sequence[Guide], first_hz: float) -> Iterator[Plain]:
    for part in parts:
        if isinstance(part, Bundle):
            yield from (Plain(part, *mode) for mode in part._modes())
        elif isinstance(part, Waveguide):
            yield Plain(part, part)
        else:
            yield Plain(part, _following(part, *[first_hz] * isinstance(part, Bore)))


def at_its_shortest(plain: Plain, factor: float) -> Plain:
    """Return a waveguide at its least delay and treble loss, times a factor, and with no Curves.

    Its filters are designed so, because a delay and a loss can be added to them and not taken away.
    """
    part, w = plain.part, plain.waveguide
    least = {name: factor * min(levels_of(getattr(w, name))) for name in DESIGNED}
    if isinstance(part, Bore | String):
        if curves_of(part):
            each = (now for _, now in moments(part))
            part = min(each, key=lambda now: at_start(now).length_mm / getattr(now, "_speed", 1))
        part = altered(part, length_mm=factor * at_start(part).length_mm)
    return plain._replace(part=part, waveguide=altered(at_start(w), **least))
