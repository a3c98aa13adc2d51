"""Designs the filters of a rail, which is one direction of a waveguide."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .._parameters.kinds import items_of
from .bores import Bore
from .filters import NO_SECTIONS, Matrix, Sections
from .guides import Plain
from .parts import TREBLE_HZ
from .strings import String
from .walls import NO_WALLS, Walls, design_walls

SET_OF_SECTIONS, MOST_SECTIONS = (_kernels.SIZES[n] for n in ("STIFF_SECTIONS", "MOST_SECTIONS"))
# This windowed sinc is level within 0.0001 dB up to 0.38 of the sample rate.
SINC_TAPS, SINC_BETA = 32, 11.5
FAINTEST_TAP = 1e-9  # The taps of a damping filter end where they have fallen to this.
# A string's stiffness is fitted to this many partials, as far as they lie below this frequency and
# this share of the sample rate. It takes more sections until they are within this many cents.
FITTED_PARTIALS, FITTED_HZ, FITTED_SHARE, FITTED_CENTS = 12, 6000, 0.2, 0.5
PITCH_WEIGHT = 100  # An error of the pitch counts this many times more.
# The rest of a string's delay, and at least this many samples, is left for its other filters.
MOST_DELAY_IN_SECTIONS, LEAST_LINE = 0.8, 3
SHORTEST_STRING = 1.5  # In samples. Under 2, a stretch has no room for its slight treble loss.
SHORTEST_SINC_STRING = 24  # In samples. This leaves room for the damping beside the sinc.
NO_NUMBERS = np.empty(0)
NO_FILTER = Sections(np.ones(1), NO_SECTIONS)


class TooShort(ValueError):
    """A rail's filters would delay more than the whole rail should."""

    def __init__(self, delay: float, needed: float) -> None:
        super().__init__(f"it is {delay:.3g} samples long, and needs {needed:.3g}")
        self.delay, self.needed = delay, needed


class Stretch(NamedTuple):
    """What a rail depends on, besides its waveguide."""

    share: float
    has_own: bool  # One stretch of each waveguide takes the user's filter and table.
    first_hz: float  # This is the pitch of the whole string or bore.
    cut: float  # Toneholes take these samples from a bore.


class Rail(NamedTuple):
    """A rail's filters. cython/waveguide/rail.pxd says what each number is."""

    delay: float
    lag: float
    spread: float
    sections: int
    own: Sections  # The taps of the sinc and the damping are among these.
    walls: Walls
    table: Matrix
    inverse_limit: float
    fixed_treble_db: float

    def response(self, s: Any) -> Any:
        """Return the transfer function at z = exp(s), without the loss at DC or the saturation."""
        rest = self.delay - self.lag - self.sections - self.spread
        whole, delay = max(int(rest - 0.5), 1), np.exp(-s)

        def allpass(samples: float) -> Any:
            pole = (samples - 1) / (samples + 1)
            return (delay - pole) / (1 - pole * delay) if samples else 1

        stiffness = allpass(1 + self.spread / max(self.sections, 1)) ** self.sections
        line = np.exp(-s * whole) * allpass(max(rest - whole, 0)) / (1 + self.lag * (1 - delay))
        return line * stiffness * self.own.response(s) * self.walls.response(s)


def _windowed_sinc(fraction: float) -> Matrix:
    """Return a filter whose delay is SINC_TAPS / 2 - 1 + fraction, with no gain above 1."""
    times = np.arange(SINC_TAPS) - (SINC_TAPS // 2 - 1) - fraction
    window = np.i0(SINC_BETA * np.sqrt(1 - (2 * times / SINC_TAPS) ** 2))
    taps = np.sinc(times) * window
    return taps / np.abs(np.fft.rfft(taps, 256 * SINC_TAPS)).max()  # type: ignore[no-any-return]


def _damping(treble_loss_db: float, rate: float, most_reach: int) -> Matrix:
    """Return a symmetric filter whose loss goes as sin^2(w / 2), and so nearly as a string's.

    Its taps are positive and add up to 1, so it has no gain even if it must be cut short.
    """
    variance = treble_loss_db * math.log(10) / 20 / (1 - math.cos(math.tau * TREBLE_HZ / rate))
    size = 2 * (16 + 8 * math.ceil(math.sqrt(variance)))
    side = np.fft.irfft(np.exp(variance * (np.cos(np.linspace(0, np.pi, size + 1)) - 1)))[:size]
    side = side[: min(np.count_nonzero(side > FAINTEST_TAP), most_reach + 1)]
    taps = np.r_[side[:0:-1], side]
    return taps / taps.sum()  # type: ignore[no-any-return]


class Stiffness(NamedTuple):
    line: float  # the delay that is left for the line, in samples
    sections: int
    spread: float


def _allpass_lag(delay: Any, w: Any) -> Any:
    return 2 * np.arctan(delay * np.tan(w / 2))


def _read(lag: Matrix, w: Matrix) -> tuple[Matrix, Matrix]:
    """Tune a string's line to each `lag` at w[0]. Return its delays, and its lags at every w.

    A line that is too short for a sinc has an allpass, whose delay changes with frequency.
    """
    delay = lag / w[0]
    whole = np.maximum(np.floor(delay - 0.5), 1)
    fraction = np.tan(w[0] * (delay - whole) / 2) / math.tan(w[0] / 2)
    fraction = np.clip(fraction, 0.5 + 1e-9, 1.5 - 1e-9)  # The kernel keeps it between these.
    is_allpass = delay < SHORTEST_SINC_STRING
    lags = np.where(is_allpass, whole * w + _allpass_lag(fraction, w), delay * w)
    return np.where(is_allpass, whole + fraction, delay), lags


def _stiffness(string: String, share: float, rate: float, lowest: float) -> Stiffness:
    """Fit equal first-order allpasses to the phase of a share of a string of this pitch."""
    top = min(FITTED_PARTIALS * lowest, FITTED_HZ, FITTED_SHARE * rate)
    # The first frequency is made exact.
    w = np.linspace(min(lowest, top / 2), top, 24) * math.tau / rate
    wanted = share * string._lag(w * rate / math.tau)
    if wanted[0] / w[0] < SHORTEST_STRING:
        raise TooShort(wanted[0] / w[0], SHORTEST_STRING)
    room = min(MOST_DELAY_IN_SECTIONS * wanted[0] / w[0], wanted[0] / w[0] - LEAST_LINE)
    fits, sections = [], 0
    while sections == 0 or sections < min(room, MOST_SECTIONS + 1):
        each = np.geomspace(1, room / sections if sections else 1, 400)[:, None]
        lags = sections * _allpass_lag(each, w)
        line, line_lags = _read(wanted[0] - lags[:, :1], w)
        cents = np.abs(1200 * np.log2((lags + line_lags) / wanted))
        errors = cents.max(axis=1) + PITCH_WEIGHT * cents[:, 0]
        k = errors.argmin()
        fits.append((errors[k], Stiffness(line[k, 0], sections, sections * (each[k, 0] - 1))))
        if errors[k] <= FITTED_CENTS:
            break
        sections = 2 * sections or SET_OF_SECTIONS
    return min(fits)[1]


def _own_filter(part: Any, w: Any, first_hz: float, rate: float) -> tuple[Sections, float]:
    """Return a user's filter for a whole waveguide, and its delay at the string's pitch."""
    if w.filter is None:
        return NO_FILTER, 0
    if w.filter.decay_seconds is None:
        own = w.filter._sections(rate)
    else:
        lag = (
            part._lag if isinstance(part, String) else lambda hz: math.tau * hz * w.delay_ms / 1000
        )
        own = w.filter._fitted(lag, first_hz, rate)
    return own, own.lag(math.tau * min(first_hz / rate, FITTED_SHARE))


def _table(corners: Any) -> Matrix:
    """Return all the corners of a nonlinearity, which passes through 0."""
    given = dict(corners) | {0.0: 0.0}
    mirrored = {-x: -y for x, y in given.items()} if min(given) == 0 else {}
    return np.array(sorted((mirrored | given).items()))


@lru_cache(maxsize=256)
def _design(part: Any, w: Any, stretch: Stretch, rate: float) -> Rail:
    share, has_own, first_hz, cut = stretch
    string = part if isinstance(part, String) else None
    delay, treble_loss_db = w.delay_ms * share * rate / 1000, w.treble_loss_db * share
    # The one-pole lowpass has |H|^-2 = 1 + 4 lag (1 + lag) sin^2(w / 2).
    excess = 0 if w.linear_phase else 10 ** (treble_loss_db / 10) - 1
    lag = (math.sqrt(1 + excess / math.sin(math.pi * TREBLE_HZ / rate) ** 2) - 1) / 2
    sections, spread = SET_OF_SECTIONS if w.dispersion else 0, w.dispersion * delay
    if string is not None:
        line, sections, spread = _stiffness(string, share, rate, first_hz)
        delay = line + sections + spread
    walls = NO_WALLS
    if isinstance(part, Bore):
        walls = design_walls(
            share * part._nepers(1), part._lowest_hz(first_hz), part._is_cone * first_hz, rate
        )
    own, own_delay = _own_filter(part, w, first_hz, rate) if has_own else (NO_FILTER, 0)
    delay = max(delay - cut, min(delay, 1)) + walls.delay
    filters, sinc_delay = lag + spread + sections + own_delay, SINC_TAPS // 2 - 1
    is_damped = w.linear_phase and treble_loss_db > 0 and (string is None or line >= 2)
    # A string's read does not depend on its damping, so that the damping moves no partial.
    is_sinc = w.interpolation == "sinc" or (string is not None and line >= SHORTEST_SINC_STRING)
    needed = 1 + filters + sinc_delay * is_sinc + is_damped
    if delay < needed - 1e-9:
        raise TooShort(delay, needed)
    line, taps = delay - filters, np.ones(1)
    if is_sinc:
        taps, line = _windowed_sinc(line % 1), math.floor(line) - sinc_delay
    if is_damped:
        damping = _damping(treble_loss_db, rate, max(int(line - 1.5 + 0.5 * is_sinc), 1))
        taps, line = np.convolve(taps, damping), line - len(damping) // 2
    has_table = items_of(w.saturation) is not None
    return Rail(
        *(
            line + filters - own_delay if len(taps) > 1 else delay - own_delay,
            lag,
            spread,
            sections,
        ),
        own=own._replace(taps=np.convolve(taps, own.taps)),
        walls=walls,
        table=_table(w.saturation) if has_table and has_own else NO_NUMBERS,
        inverse_limit=0 if has_table else w.saturation * math.sqrt(share),
        fixed_treble_db=w.treble_loss_db * w.linear_phase,
    )


def design(plain: Plain, stretch: Stretch, rate: float) -> Rail:
    """Design the rail for a stretch of a waveguide."""
    part = plain.part if isinstance(plain.part, Bore | String) else None
    return _design(part, plain.waveguide, stretch, rate)
