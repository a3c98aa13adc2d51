"""Fits the partials' envelopes, first with one exponential each and then with two polarisations.

Errors are measured in decibels, as the ear hears them, and large errors count for less than their
squares. The noise floor is added to every model, so that noise does not bend the fit of a partial
that sinks into it. A decay rate is in nepers per second: the amplitude is exp(-rate * t).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._instruments.model import Floats
from .excerpt import TINY_POWER
from .tracks import HOP_SECONDS, Tracks

DB = 20 / np.log(10)  # This many decibels make one neper.
T60 = np.log(1000)  # This many nepers make 60 dB.
# The decay rates run from the synth's longest T60 to one that lasts about a frame.
SLOWEST, FASTEST = T60 / 120, T60 / 0.03

# These weigh the frames, so that the fit is best where the note is heard most.
AUDIBLE_RANGE_DB = 60  # A frame this far below the loudest is hardly heard.
AUDIBLE_RAMP_DB = 10  # The weight starts to fall this far above that level.
QUIET_WEIGHT = 0.25  # This is the least weight of a quiet frame.
NOISY_WEIGHT = 0.02  # This is the weight of a frame at the noise floor.
EARLY_SECONDS, LATE_WEIGHT = 2.2, 0.08  # After the first seconds, the weight falls to this.

# These control the solver.
KNEE_DB_SQUARED = 0.5  # An error below the root of this costs its square, and a larger its size.
DAMPING_DOWN, DAMPING_UP = 0.3, 8  # The damping is scaled so after a good step and a bad step.
RELIEF_STEPS, SINGLE_STEPS, PAIR_STEPS = 12, 15, 14  # All rows take the same number of steps.

# These control the fit of one exponential.
CLEAR_OVER_NOISE = 5  # A frame with this many times the noise's power is clear of the noise.
WINDOW_DEVIATION = 0.139  # This is the window's standard deviation, as a share of its length.
MAX_WINDOW_NEPERS = 8  # This limits the correction for a partial that dies within one window.
ONSET_HEADROOM_NEPERS = 1.5  # No partial began more than this, 13 dB, above its loudest frame.

# These control the fit of two polarisations. The detunings are tried in turn, and then the best is
# scaled by each of the fine steps.
DETUNINGS_CENTS = (0.0, 0.12, 0.25, 0.4, 0.55, 0.75, 1.0, 1.25, 1.55, 1.9, 2.3, 2.8, 3.4)
FINE_STEPS = (0.9, 0.95, 1, 1.05, 1.1)
# The unknowns are the logarithms of each polarisation's amplitude and rate, then the angle between
# them in radians. They start at these offsets from the single exponential: three beats at different
# phases, and one decay in two stages.
PAIR_STARTS = (*((0, 0, -1.2, 0, angle) for angle in (0.5, 2.6, -1.6)), (-0.5, -0.4, 0, 1.2, 0))
WEAKER_NEPERS = 8  # A polarisation this far below its partial, 69 dB, is as good as absent.
SLOWER_NEPERS, FASTER_NEPERS = 0.9, 2.5  # Neither may outlast the partial by much, or die at once.
LOUDER_NEPERS = 0.7  # The limit is 6 dB, as two large ones that cancel would not survive a bend.
MAX_NEPERS_PER_PERIOD = 0.3  # This limits what a polarisation loses in one trip round its loop.
FIRST_ANGLE_RADIANS = 1.2  # If the first partial's two began opposed, they would blur the pitch.
GOOD_SINGLE_COST_DB = 0.12  # With a mean cost below this, one exponential is enough.
PAIR_COST_RATIO, PAIR_COST_MARGIN = 0.85, 0.5  # A partial gets a pair only for this clear a gain.
FIRST_PARTIAL_WEIGHT = 10  # The first partial's error in cents counts most, as it sets the tuning.

# A model of an envelope. It takes rows of unknowns. It returns the power at each frame, and the
# derivatives of that power as (rows, unknowns, frames).
Shape = Callable[[Floats], tuple[Floats, Floats]]


class Decays(NamedTuple):
    """One exponential for each partial.

    Attributes:
        amplitudes: The amplitudes at the onset.
        rates: The decay rates, in nepers per second.
        heard: The seconds for which each partial stands clear of the noise.
    """

    amplitudes: Floats
    rates: Floats
    heard: Floats

    @property
    def t60_seconds(self) -> Floats:
        seconds: Floats = T60 / self.rates
        return seconds


class Pairs(NamedTuple):
    """Two polarisations for each partial. The second has the higher frequency.

    Attributes:
        amplitudes: The amplitudes at the onset, as (partials, 2).
        rates: The decay rates in nepers per second, as (partials, 2).
        angles: The radians by which the second polarisation leads at the onset.
        detune_cents: The interval between the two, which is the same for every partial.
        centre: Where the comb lies, from the first polarisation at 0 to the second at 1.
    """

    amplitudes: Floats
    rates: Floats
    angles: Floats
    detune_cents: float
    centre: float = 0.0

    def values(self, hz: Floats, seconds: Floats) -> np.ndarray:
        """Return the complex envelope of each partial, as (partials, times)."""
        parts = self.amplitudes[..., None] * np.exp(-self.rates[..., None] * seconds)
        beat_phase = self.angles[:, None] + np.outer(_beat(hz, self.detune_cents), seconds)
        total: np.ndarray = parts[:, 0] + parts[:, 1] * np.exp(1j * beat_phase)
        return total


class Target(NamedTuple):
    """The measured levels that a fit should match, with each frame's weight and the noise power."""

    levels: Floats  # (rows, frames), in dB
    weights: Floats
    noise: Floats  # (rows, 1)


def _beat(hz: Floats, cents: Floats | float) -> Floats:
    """Return the rate of the beat between `hz` and a tone `cents` higher, in radians per second."""
    return 2 * np.pi * hz * (2 ** (np.asarray(cents) / 1200) - 1)


def _target(tracks: Tracks) -> Target:
    """Weigh the frames. Those that are early, loud and clear of the noise count most."""
    powers = tracks.powers + TINY_POWER
    levels = DB / 2 * np.log(powers)
    audible = np.clip((levels - levels.max() + AUDIBLE_RANGE_DB) / AUDIBLE_RAMP_DB, QUIET_WEIGHT, 1)
    clear = np.clip(np.log10(powers / tracks.noise[:, None]), NOISY_WEIGHT, 1)
    early = 1 / (1 + (tracks.seconds / EARLY_SECONDS) ** 6) + LATE_WEIGHT
    return Target(levels, audible * clear * early, tracks.noise[:, None])


def _descend(
    shape: Shape, start: Floats, low: Floats, high: Floats, target: Target, steps: int
) -> tuple[Floats, Floats]:
    """Fit `shape` to the target by Levenberg-Marquardt. Return each row's unknowns and cost.

    All rows are solved at once, because there are too many to give to SciPy one by one.
    """

    def measure(unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        power, slopes = shape(unknowns)
        power = power + target.noise
        errors = DB / 2 * np.log(power) - target.levels
        size = np.sqrt(errors * errors + KNEE_DB_SQUARED)
        weighted = slopes * (DB / 2 / power * np.sqrt(target.weights / size))[:, None]
        gradient = weighted @ (errors * np.sqrt(target.weights / size))[..., None]
        cost = np.sum(target.weights * (size - KNEE_DB_SQUARED**0.5), axis=1)
        return cost, weighted @ weighted.swapaxes(1, 2), gradient

    best = np.clip(start, low, high)
    damping, unit = np.ones(len(start)), np.eye(start.shape[1])
    cost, curvature, gradient = measure(best)
    for _ in range(steps):
        step = np.linalg.solve(curvature + damping[:, None, None] * unit, gradient)[..., 0]
        trial = np.clip(best - np.clip(step, -1, 1), low, high)
        measured = measure(trial)
        better = measured[0] < cost
        for kept, new in zip((best, cost, curvature, gradient), (trial, *measured), strict=True):
            kept[better] = new[better]
        damping *= np.where(better, DAMPING_DOWN, DAMPING_UP)
    return best, cost


def _relief(tracks: Tracks) -> Decays:
    """Estimate each decay from the slope of its energy decay relief, which beats hardly disturb.

    The relief is the energy that remains after each frame. The energy after the last clear frame is
    extrapolated from the slope found so far.
    """
    powers, noise, seconds = tracks.powers, tracks.noise[:, None], tracks.seconds
    last_clear = np.cumsum(np.clip(powers / (CLEAR_OVER_NOISE * noise), 0, 3) - 1, axis=1).argmax(
        axis=1
    )
    inside = np.arange(len(seconds)) <= np.maximum(last_clear, 2)[:, None]
    energy = np.maximum(powers - noise, 1e-3 * noise) * inside * HOP_SECONDS
    left = np.cumsum(energy[:, ::-1], axis=1)[:, ::-1]
    length = inside.sum(axis=1) * HOP_SECONDS
    centred = (seconds - (inside @ seconds / inside.sum(axis=1))[:, None]) * inside
    rates = 1 / length
    for _ in range(RELIEF_STEPS):
        beyond = left[:, 0] / np.expm1(np.minimum(2 * rates * length, 80))
        slopes = np.sum(centred * np.log(left + beyond[:, None]), 1) / np.sum(centred**2, 1)
        rates = np.clip(-slopes / 2, SLOWEST, FASTEST)
    amplitudes = np.sqrt(2 * rates * (left[:, 0] + beyond)) * np.exp(rates * seconds[0])
    return Decays(amplitudes, rates, last_clear * HOP_SECONDS)


def _smearing(rates: Floats, tracks: Tracks) -> Floats:
    """Return the factor by which the window, nearly a Gaussian, overstates a falling amplitude."""
    nepers = np.minimum(rates * tracks.window_seconds, MAX_WINDOW_NEPERS)
    return np.exp((WINDOW_DEVIATION * nepers) ** 2 / 2)


def fit_decays(tracks: Tracks) -> Decays:
    """Fit one exponential to each partial's envelope."""
    seconds, first = tracks.seconds, _relief(tracks)

    def shape(unknowns: Floats) -> tuple[Floats, Floats]:
        fallen = np.exp(unknowns[:, 1:]) * seconds
        power = np.exp(2 * (unknowns[:, :1] - fallen))
        return power, np.stack([2 * power, -2 * fallen * power], axis=1)

    start = np.log([first.amplitudes, first.rates]).T
    loudest = np.log(tracks.powers.max(axis=1) + TINY_POWER) / 2 + ONSET_HEADROOM_NEPERS
    low, high = np.array([-50, np.log(SLOWEST)]), np.c_[loudest, 0 * loudest + np.log(FASTEST)]
    unknowns, _ = _descend(shape, start, low, high, _target(tracks), SINGLE_STEPS)
    amplitudes, rates = np.exp(unknowns.T)
    return Decays(amplitudes / _smearing(rates, tracks), rates, first.heard)


def _try_detunings(
    target: Target, seconds: Floats, hz: Floats, single: Decays, cents: Floats
) -> tuple[Floats, Floats]:
    """Fit a pair at each detuning to each partial. Return the best start's unknowns and cost."""
    starts = np.array(PAIR_STARTS)
    grid = len(cents), len(starts), len(hz)

    def spread(by_partial: Floats) -> Floats:
        return np.tile(by_partial, (grid[0] * grid[1], 1))

    centre = spread(np.c_[np.log([single.amplitudes, single.rates] * 2).T, 0 * hz])
    beat_phase = np.outer(_beat(hz, cents[:, None, None] * np.ones(grid)), seconds)
    sine, cosine = np.sin(beat_phase), np.cos(beat_phase)

    def shape(unknowns: Floats) -> tuple[Floats, Floats]:
        a, a_rate, b, b_rate, angle = unknowns.T[..., None]
        a_fall, b_fall = np.exp(a_rate) * seconds, np.exp(b_rate) * seconds
        a, b = np.exp(a - a_fall), np.exp(b - b_fall)
        along = a * b * (cosine * np.cos(angle) - sine * np.sin(angle))
        across = a * b * (sine * np.cos(angle) + cosine * np.sin(angle))
        by_a, by_b = a * a + along, b * b + along
        slopes = np.stack([by_a, -a_fall * by_a, by_b, -b_fall * by_b, -across], axis=1)
        return np.maximum(by_a + by_b, 0), 2 * slopes

    peak = spread(np.maximum(target.levels.max(axis=1) / DB, np.log(single.amplitudes))[:, None])
    low = centre - np.array([WEAKER_NEPERS, SLOWER_NEPERS, WEAKER_NEPERS, SLOWER_NEPERS, np.inf])
    high = centre + np.array([0, FASTER_NEPERS, 0, FASTER_NEPERS, np.inf])
    high[:, [0, 2]] = peak + LOUDER_NEPERS
    high[:, [1, 3]] = np.minimum(high[:, [1, 3]], np.log(MAX_NEPERS_PER_PERIOD * hz[0]))
    low[:: len(hz), 4], high[:: len(hz), 4] = -FIRST_ANGLE_RADIANS, FIRST_ANGLE_RADIANS
    start = centre + np.tile(starts.repeat(len(hz), axis=0), (grid[0], 1))
    found, costs = _descend(shape, start, low, high, Target(*map(spread, target)), PAIR_STEPS)
    best = costs.reshape(grid).argmin(axis=1)[:, None]
    return (
        np.take_along_axis(found.reshape(*grid, 5), best[..., None], 1)[:, 0],
        costs.reshape(grid).min(axis=1),
    )


def fit_pairs(tracks: Tracks, hz: Floats, single: Decays) -> Pairs | None:
    """Fit two polarisations to the partials at `hz`. Return None if one does nearly as well."""
    # To save time, use every other frame for two seconds, and then frames that are 6% apart.
    frames = np.unique(np.r_[0:80:2, 80 * 1.06 ** np.arange(40)].astype(int))
    frames = frames[frames < len(tracks.seconds)]
    levels, weights, noise = (part[: len(hz)] for part in _target(tracks))
    seconds = tracks.seconds[frames]
    target = Target(levels[:, frames], weights[:, frames] * np.gradient(frames) / 2, noise)
    single = Decays(*(part[: len(hz)] for part in single))
    alone = single.amplitudes[:, None] * np.exp(-np.outer(single.rates, seconds))
    size = np.sqrt((DB / 2 * np.log(alone**2 + noise) - target.levels) ** 2 + KNEE_DB_SQUARED)
    cost_alone = np.sum(target.weights * (size - KNEE_DB_SQUARED**0.5), axis=1)
    if cost_alone.sum() < GOOD_SINGLE_COST_DB * target.weights.sum():
        return None
    cents = np.array(DETUNINGS_CENTS)
    best = cents[_try_detunings(target, seconds, hz, single, cents)[1].sum(axis=1).argmin()]
    cents = best * np.array(FINE_STEPS)
    found, costs = _try_detunings(target, seconds, hz, single, cents)
    choice = costs.sum(axis=1).argmin()
    unknowns = found[choice]
    wanted = costs[choice] < PAIR_COST_RATIO * cost_alone - PAIR_COST_MARGIN
    if not wanted.any():
        return None
    amplitudes, rates = np.exp(unknowns[:, [0, 2]]), np.exp(unknowns[:, [1, 3]])
    # The other partials keep their one exponential, with a silent second polarisation.
    amplitudes[~wanted] = single.amplitudes[~wanted, None] * [1, 1e-6]
    rates[~wanted] = single.rates[~wanted, None]
    return Pairs(amplitudes, rates, unknowns[:, 4] * wanted, float(cents[choice]))


def tune_pairs(pairs: Pairs, hz: Floats, teeth: Floats) -> Pairs:
    """Choose which polarisation of each partial is the higher, and where the comb lies between.

    The choice does not change a partial's envelope, but it does change its pitch. So each partial
    is brought nearest to where it was heard. The first must stay on the comb, because that keeps
    every key in tune.
    """
    spread, seconds = pairs.detune_cents, np.arange(0.1, 1.1, 0.01)
    if spread == 0:
        return pairs
    # Find the peak of each pair's spectrum over a second, in units of the detuning.
    shares = np.linspace(-2, 3, 101)
    probes = np.exp(-1j * _beat(hz, spread)[:, None, None] * shares[:, None] * seconds)
    windowed = pairs.values(hz, seconds) * np.hanning(len(seconds))
    heard = shares[np.abs(probes @ windowed[..., None])[..., 0].argmax(axis=1)]
    wanted = 1200 * np.log2(hz / teeth) / spread
    wanted[0] = 0
    centres = np.linspace(0, 1, 21)[:, None]
    errors = np.abs(np.array([heard, 1 - heard])[:, None] - centres - wanted) * spread
    # On other keys the first partial beats at other rates, and is heard at the polarisation that
    # is stronger after half a second.
    stronger = np.argmax(pairs.amplitudes[0] * np.exp(-0.5 * pairs.rates[0]))
    errors[..., 0] += np.abs(np.array([stronger, 1 - stronger])[:, None] - centres.T) * spread
    costs = np.sqrt(errors.min(axis=0) + 0.5).sum(axis=1)
    costs += FIRST_PARTIAL_WEIGHT * errors.min(axis=0)[:, 0]
    swapped = errors[:, costs.argmin()].argmin(axis=0)[:, None] == 1
    return pairs._replace(
        amplitudes=np.where(swapped, pairs.amplitudes[:, ::-1], pairs.amplitudes),
        rates=np.where(swapped, pairs.rates[:, ::-1], pairs.rates),
        centre=round(float(centres[costs.argmin(), 0]), 2),
    )
