"""Defines LoopFilter, a user's filter in a waveguide or at its end, and designs its sections."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray

from .._common.locks import IMPORTING
from .._common.names import brief
from .._common.numbers import finite_number
from .._parameters.kinds import items_of
from .fields import Part, check_fields, check_number

Matrix = NDArray[np.float64]

MOST_TAPS, MOST_POLES = 1024, 32
ROUNDING = 3e-4  # A gain that is over 1 by this much was meant to be 1, and is made so.
MOST_PARTIALS = 64  # Each has a section of a fitted filter.
NEPERS_IN_60_DB = 3 * math.log(10)
FITTED_SHARE = 0.45  # of the sample rate
SAME_PARTIAL = 0.3  # A given frequency that is within this many spacings of a partial is that one.
NO_SECTIONS = np.empty((0, 5))


class Sections(NamedTuple):
    """An FIR filter, and then biquads. Each is b0, b1, b2, a1 and a2."""

    taps: Matrix
    biquads: Matrix

    def response(self, s: Any) -> Any:
        """Return the transfer function at z = exp(s)."""
        delay = np.exp(-np.asarray(s, complex))
        b0, b1, b2, a1, a2 = self.biquads.T
        d = delay[..., None]
        each = (b0 + d * (b1 + d * b2)) / (1 + d * (a1 + d * a2))
        return np.polyval(self.taps[::-1], delay) * each.prod(axis=-1)

    def lag(self, w: float) -> float:
        """Return the phase delay in samples. An inversion does not count."""
        phases = np.unwrap(2 * np.angle(self.response(1j * np.linspace(w / 64, w, 64)))) / 2
        return float(-(phases[-1] - np.pi * np.round(phases[0] / np.pi)) / w)


def _coefficients(name: str, value: object, most: int) -> tuple[float, ...]:
    numbers = [finite_number(x) for x in items_of(value) or ()]
    if not 0 < len(numbers) <= most or None in numbers:
        raise ValueError(f"LoopFilter: {name} must be 1 to {most} numbers, not {brief(value)}")
    return tuple(x or 0.0 for x in numbers)


@final
@dataclass(frozen=True, repr=False)
class LoopFilter(Part):
    """A filter of your own for a Network. One that would add energy is refused.

    As a waveguide's `filter`, it acts on each trip. As the load at the end of one waveguide, it is
    that end's reflectance: 1 is a closed or fixed end, and -1 an open or free one.

    Args:
        b: The numerator's coefficients, as scipy.signal.lfilter takes them.
        a: The denominator's.
        sample_rate: The rate that they are for. At another, the filter keeps its response at low
            frequencies. With None, the same coefficients are used at every rate.
        decay_seconds: In place of coefficients, a dict of the time that each frequency takes to
            fall by 60 dB. The filter is fitted to the partials of the string that has it.

    Example:
        >>> average = wg.LoopFilter(b=[0.495, 0.495])
        >>> measured = wg.LoopFilter(decay_seconds={110: 6.1, 220: 3.4, 330: 4.2, 2000: 0.8})
        >>> string = wg.Waveguide("nut", "bridge", delay_ms=500 / 110, filter=measured)
        >>> wg.Network([string], loads={"nut": average})(np.zeros(4800), 48000).shape
        (4800,)
    """

    b: Sequence[float] = (1.0,)
    a: Sequence[float] = (1.0,)
    sample_rate: float | None = None
    decay_seconds: Mapping[float, float] | Sequence[tuple[float, float]] | None = None

    _rare = ("b", "a", "sample_rate", "decay_seconds")

    def __post_init__(self) -> None:
        b, a = _coefficients("b", self.b, MOST_TAPS), _coefficients("a", self.a, MOST_POLES + 1)
        vars(self).update(b=b, a=a)
        if self.sample_rate is not None:
            check_fields(self, "LoopFilter", sample_rate=(1000, 1e6))
        if self.decay_seconds is not None:
            if (b, a) != ((1,), (1,)):
                raise ValueError("LoopFilter takes coefficients or decay_seconds, and not both")
            vars(self)["decay_seconds"] = _decay_times(self.decay_seconds)
        if a[0] == 0 or np.abs(np.roots(a)).max(initial=0) >= 1:
            raise ValueError(
                "LoopFilter: it is unstable, since a pole lies outside the unit circle"
            )
        gain, w = self._peak
        if gain > 1 + ROUNDING:
            rate = self.sample_rate
            where = f"{w / math.tau * rate:.0f} Hz" if rate else f"{w / math.tau:.3g} of the rate"
            raise ValueError(
                f"LoopFilter: it is active, with a gain of {gain:.4g} "
                f"({20 * math.log10(gain):+.3g} dB) at {where}; 1 is lossless"
            )

    @property
    def _peak(self) -> tuple[float, float]:
        """The largest gain, and its frequency in radians a sample. A narrow one is by a pole."""
        poles = np.roots(self.a)
        near = np.abs(np.angle(poles)) + np.outer(np.linspace(-3, 3, 241), 1 - np.abs(poles))
        w = np.r_[np.linspace(0, np.pi, 2048 + 128 * len(self.b)), near.ravel().clip(0, np.pi)]
        delay = np.exp(-1j * w)
        gains = np.abs(np.polyval(self.b[::-1], delay) / np.polyval(self.a[::-1], delay))
        return float(gains.max()), float(w[gains.argmax()])

    def _sections(self, rate: float) -> Sections:
        """Return the given coefficients as sections, for a sample rate."""
        b, a = np.divide(self.b, self.a[0] * max(self._peak[0], 1)), np.divide(self.a, self.a[0])
        ratio = (self.sample_rate or rate) / rate
        if len(a) == 1 and (ratio == 1 or len(b) == 1):
            return Sections(b, NO_SECTIONS)
        with IMPORTING:
            from scipy import signal
        # Each delay becomes an allpass that is as long at low frequencies, which keeps every gain.
        c = (ratio - 1) / (ratio + 1)
        warp = np.array([[1, 2 * c, c * c], [c, 1 + c * c, c], [c * c, 2 * c, 1]])
        late = int(np.argmax(b != 0))
        given = signal.tf2sos(b[late:], a) if b.any() else np.array([[0.0, 0, 0, 1, 0, 0]])
        given = np.vstack([given, np.tile([0, 1, 0, 1, 0, 0], (late, 1))])
        rows = np.hstack([given[:, :3] @ warp, given[:, 3:] @ warp])
        return Sections(np.ones(1), np.delete(rows / rows[:, 3:4], 3, axis=1))

    def _fitted(self, lag: Callable[[Any], Any], first_hz: float, rate: float) -> Sections:
        """Fit the decay times, on a string whose partial n has a `lag` of n pi, in radians."""
        given_hz, given = np.transpose(self.decay_seconds)  # type: ignore[arg-type]
        grid = np.linspace(0, FITTED_SHARE * rate, 4096)
        numbers = lag(given_hz) / lag(first_hz)
        count = int(min(max(numbers.max() + 0.5, 1), lag(grid[-1]) / lag(first_hz), MOST_PARTIALS))
        partials = np.arange(1, max(count, 1) + 1)
        hz = np.interp(partials * lag(first_hz), lag(grid), grid)
        is_partial = (np.abs(numbers - numbers.round()) < SAME_PARTIAL) & (numbers > 0.5)
        places = np.log(np.where(is_partial, numbers.round(), numbers))
        seconds = np.exp(np.interp(np.log(partials), places, np.log(given)))
        trips = (lag(hz + 0.5) - lag(hz - 0.5)) / math.tau * rate  # in samples
        spacing = math.tau * first_hz / rate
        return _fit_losses(math.tau * hz / rate, NEPERS_IN_60_DB / seconds / rate, trips, spacing)


def _decay_times(value: Any) -> tuple[tuple[float, float], ...]:
    items = value.items() if isinstance(value, Mapping) else items_of(value) or ()
    pairs = [items_of(pair) or [] for pair in items]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"LoopFilter: decay_seconds maps hertz to seconds, not {brief(value)}")
    hz = (check_number("LoopFilter", "a frequency", pair[0], 1, 1e5) for pair in pairs)
    seconds = (check_number("LoopFilter", "a decay time", pair[1], 0.001, 1e6) for pair in pairs)
    return tuple(sorted(dict(zip(hz, seconds, strict=True)).items()))


def _cuts(w: Matrix, width: float, nepers: Matrix) -> Matrix:
    """Return biquads that each lose some nepers at one frequency, and never have a gain over 1."""
    gain, half = np.exp(-nepers), math.tan(width / 2)
    rows = [1 + gain * half, -2 * np.cos(w), 1 - gain * half, -2 * np.cos(w), 1 - half + 0 * w]
    return np.transpose(rows) / (1 + half)  # type: ignore[no-any-return]


def _fit_losses(w: Matrix, decays: Matrix, trips: Matrix, spacing: float) -> Sections:
    """Fit a gain, a lowpass and a cut at each partial, so that each has its decay in a sample.

    The first two take as much as they can. If a partial then loses too much, through the skirts of
    its neighbours' cuts, they take less and the cuts are made narrower.
    """
    wanted, treble, share, width = decays * trips, np.sin(w / 2) ** 2, 0.9, spacing / 2
    for _ in range(30):
        flat = share * wanted.min()
        excess = share * (np.expm1(2 * (wanted - flat)) / treble).min()
        pole = excess / (1 + math.sqrt(1 + excess)) ** 2
        base = [[math.exp(-flat) * (1 - pole), 0, 0, -pole, 0]]
        skirts = 1 / (1 + ((np.cos(w[:, None]) - np.cos(w)) / np.sin(w[:, None])) ** 2
                      / math.tan(width / 2) ** 2)  # fmt: skip
        depths = np.zeros(len(w))
        for _ in range(6):
            sections = Sections(np.ones(1), np.vstack([base, _cuts(w, width, depths)]))
            low, high = (sections.response(1j * w * (1 + side * 1e-6)) for side in (-1, 1))
            delays = np.angle(low / high) / (2e-6 * w) - sections.lag(w[0])
            error = decays * (trips + delays) + np.log(np.abs(low))
            depths = (depths + np.linalg.solve(skirts, error)).clip(0, 10)
        if np.abs(error / wanted).max() < 0.005:
            break
        share, width = 0.9 * share, 0.9 * width
    return sections


def reflectance_system(sections: Sections, gains: tuple[float, float]) -> Matrix:
    """Return the kernel's matrix for a waveguide's end that reflects through some sections.

    The states are scaled so that their squares add up to the energy that they would yet give out.
    """
    with IMPORTING:
        from scipy import linalg
    order = len(sections.taps) - 1
    signals = np.eye(1 + order + 2 * len(sections.biquads))  # the arriving wave, and the states
    states, wave = list(signals[:order]), sections.taps @ signals[: order + 1]
    for k, (b0, b1, b2, a1, a2) in enumerate(sections.biquads):
        out = b0 * wave + signals[1 + order + 2 * k]
        states += [b1 * wave - a1 * out + signals[2 + order + 2 * k], b2 * wave - a2 * out]
        wave = out
    system = np.vstack([wave, *states])
    if states:
        yield_ = linalg.solve_discrete_lyapunov(system[1:, 1:].T, np.outer(wave[1:], wave[1:]))
        sizes, vectors = np.linalg.eigh(yield_)
        roots = np.sqrt(sizes.clip(1e-12))
        system[1:] = roots[:, None] * vectors.T @ system[1:]
        system[:, 1:] = system[:, 1:] @ vectors / roots
    whole = np.pad(system, (0, 1))
    whole[0, -1] = gains[0]
    whole[-1] = gains[1] * (whole[0] + np.eye(len(whole))[0])
    return whole
