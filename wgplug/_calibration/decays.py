"""Fitting the partials' envelopes: one exponential each, and then two polarisations.

Errors are in decibels, as the ear has them, and count for less once they are large. Every model
has the noise floor added to it, so a partial that sinks into the noise is not bent by it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._instruments.model import Floats
from .tracks import HOP_SECONDS, Tracks

DB = 20 / np.log(10)  # in a neper
T60 = np.log(1000)  # nepers
SLOWEST, FASTEST = T60 / 120, T60 / 0.03  # nepers a second
DETUNINGS = (0.0, 0.12, 0.25, 0.4, 0.55, 0.75, 1.0, 1.25, 1.55, 1.9, 2.3, 2.8, 3.4)  # cents

# From rows of unknowns: the power at each frame, and its slopes as (rows, unknowns, frames).
Shape = Callable[[Floats], tuple[Floats, Floats]]


class Decays(NamedTuple):
    amplitudes: Floats  # at the onset
    rates: Floats  # nepers a second
    heard: Floats  # seconds for which each stands clear of the noise

    @property
    def t60_seconds(self) -> Floats:
        seconds: Floats = T60 / self.rates
        return seconds


class Pairs(NamedTuple):
    """The second polarisation is the sharper."""

    amplitudes: Floats  # (partials, 2)
    rates: Floats
    angles: Floats  # by which the second leads at the onset
    detune_cents: float
    centre: float = 0.0  # where the comb lies, as a share of the way from the first to the second

    def values(self, hz: Floats, seconds: Floats) -> np.ndarray:
        parts = self.amplitudes[..., None] * np.exp(-self.rates[..., None] * seconds)
        turned = self.angles[:, None] + np.outer(_beat(hz, self.detune_cents), seconds)
        total: np.ndarray = parts[:, 0] + parts[:, 1] * np.exp(1j * turned)
        return total


class Target(NamedTuple):
    levels: Floats  # (rows, frames), in dB
    weights: Floats
    noise: Floats  # (rows, 1)


def _beat(hz: Floats, cents: Floats | float) -> Floats:
    """In radians a second."""
    return 2 * np.pi * hz * (2 ** (np.asarray(cents) / 1200) - 1)


def _target(tracks: Tracks) -> Target:
    """The first two seconds count most, and so does what is within 50 dB of the loudest."""
    powers = tracks.powers + 1e-30
    levels = DB / 2 * np.log(powers)
    audible = np.clip((levels - levels.max() + 60) / 10, 0.25, 1)
    clear = np.clip(np.log10(powers / tracks.noise[:, None]), 0.02, 1)
    early = 1 / (1 + (tracks.seconds / 2.2) ** 6) + 0.08
    return Target(levels, audible * clear * early, tracks.noise[:, None])


def _descend(
    shape: Shape, start: Floats, low: Floats, high: Floats, target: Target, steps: int
) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt on all rows at once: there are too many to hand to SciPy one by one."""

    def measure(unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        power, slopes = shape(unknowns)
        power = power + target.noise
        errors = DB / 2 * np.log(power) - target.levels
        size = np.sqrt(errors * errors + 0.5)
        weighted = slopes * (DB / 2 / power * np.sqrt(target.weights / size))[:, None]
        pull = weighted @ (errors * np.sqrt(target.weights / size))[..., None]
        cost = np.sum(target.weights * (size - 0.5**0.5), axis=1)
        return cost, weighted @ weighted.swapaxes(1, 2), pull

    best = np.clip(start, low, high)
    damping, unit = np.ones(len(start)), np.eye(start.shape[1])
    cost, curvature, pull = measure(best)
    for _ in range(steps):
        step = np.linalg.solve(curvature + damping[:, None, None] * unit, pull)[..., 0]
        trial = np.clip(best - np.clip(step, -1, 1), low, high)
        measured = measure(trial)
        better = measured[0] < cost
        for kept, new in zip((best, cost, curvature, pull), (trial, *measured), strict=True):
            kept[better] = new[better]
        damping *= np.where(better, 0.3, 8)
    return best, cost


def _relief(tracks: Tracks) -> Decays:
    """From the slope of the energy decay relief, which beats hardly disturb.

    The energy after the last clear frame is added as the slope so far has it.
    """
    powers, noise, seconds = tracks.powers, tracks.noise[:, None], tracks.seconds
    sunk = np.cumsum(np.clip(powers / (5 * noise), 0, 3) - 1, axis=1).argmax(axis=1)
    inside = np.arange(len(seconds)) <= np.maximum(sunk, 2)[:, None]
    energy = np.maximum(powers - noise, 1e-3 * noise) * inside * HOP_SECONDS
    left = np.cumsum(energy[:, ::-1], axis=1)[:, ::-1]
    length = inside.sum(axis=1) * HOP_SECONDS
    centred = (seconds - (inside @ seconds / inside.sum(axis=1))[:, None]) * inside
    rates = 1 / length
    for _ in range(12):
        beyond = left[:, 0] / np.expm1(np.minimum(2 * rates * length, 80))
        slopes = np.sum(centred * np.log(left + beyond[:, None]), 1) / np.sum(centred**2, 1)
        rates = np.clip(-slopes / 2, SLOWEST, FASTEST)
    amplitudes = np.sqrt(2 * rates * (left[:, 0] + beyond)) * np.exp(rates * seconds[0])
    return Decays(amplitudes, rates, sunk * HOP_SECONDS)


def _smearing(rates: Floats, tracks: Tracks) -> Floats:
    """By how much the window, nearly a Gaussian, overstates a falling amplitude."""
    return np.exp((0.139 * np.minimum(rates * tracks.window_seconds, 8)) ** 2 / 2)


def fit_decays(tracks: Tracks) -> Decays:
    seconds, first = tracks.seconds, _relief(tracks)

    def shape(unknowns: Floats) -> tuple[Floats, Floats]:
        fallen = np.exp(unknowns[:, 1:]) * seconds
        power = np.exp(2 * (unknowns[:, :1] - fallen))
        return power, np.stack([2 * power, -2 * fallen * power], axis=1)

    start = np.log([first.amplitudes, first.rates]).T
    # No partial was much louder before the first frame than anything in it.
    loudest = np.log(tracks.powers.max(axis=1) + 1e-30) / 2 + 1.5
    low, high = np.array([-50, np.log(SLOWEST)]), np.c_[loudest, 0 * loudest + np.log(FASTEST)]
    amplitudes, rates = np.exp(_descend(shape, start, low, high, _target(tracks), 15)[0].T)
    return Decays(amplitudes / _smearing(rates, tracks), rates, first.heard)


def _try_detunings(
    target: Target, seconds: Floats, hz: Floats, single: Decays, cents: Floats
) -> tuple[Floats, Floats]:
    """For each detuning and partial, the best of several starts: its unknowns, and its cost."""
    starts = np.array(
        [[0, 0, -1.2, 0, angle] for angle in (0.5, 2.6, -1.6)] + [[-0.5, -0.4, 0, 1.2, 0]]
    )
    grid = len(cents), len(starts), len(hz)

    def spread(by_partial: Floats) -> Floats:
        return np.tile(by_partial, (grid[0] * grid[1], 1))

    centre = spread(np.c_[np.log([single.amplitudes, single.rates] * 2).T, 0 * hz])
    turned = np.outer(_beat(hz, cents[:, None, None] * np.ones(grid)), seconds)
    sine, cosine = np.sin(turned), np.cos(turned)

    def shape(unknowns: Floats) -> tuple[Floats, Floats]:
        a, a_rate, b, b_rate, angle = unknowns.T[..., None]
        a_fall, b_fall = np.exp(a_rate) * seconds, np.exp(b_rate) * seconds
        a, b = np.exp(a - a_fall), np.exp(b - b_fall)
        along = a * b * (cosine * np.cos(angle) - sine * np.sin(angle))
        across = a * b * (sine * np.cos(angle) + cosine * np.sin(angle))
        by_a, by_b = a * a + along, b * b + along
        slopes = np.stack([by_a, -a_fall * by_a, by_b, -b_fall * by_b, -across], axis=1)
        return np.maximum(by_a + by_b, 0), 2 * slopes

    # Neither may outlast the partial by much, and large ones that cancel would not survive a bend.
    peak = spread(np.maximum(target.levels.max(axis=1) / DB, np.log(single.amplitudes))[:, None])
    low, high = centre - np.array([8, 0.9, 8, 0.9, 99]), centre + np.array([0, 2.5, 0, 2.5, 99])
    high[:, [0, 2]] = peak + 0.7
    high[:, [1, 3]] = np.minimum(high[:, [1, 3]], np.log(0.3 * hz[0]))
    # Nor may the first partial's two begin against each other, which would blur the pitch.
    low[:: len(hz), 4], high[:: len(hz), 4] = -1.2, 1.2
    start = centre + np.tile(starts.repeat(len(hz), axis=0), (grid[0], 1))
    found, costs = _descend(shape, start, low, high, Target(*map(spread, target)), 14)
    best = costs.reshape(grid).argmin(axis=1)[:, None]
    return (
        np.take_along_axis(found.reshape(*grid, 5), best[..., None], 1)[:, 0],
        costs.reshape(grid).min(axis=1),
    )


def fit_pairs(tracks: Tracks, hz: Floats, single: Decays) -> Pairs | None:
    """Two polarisations for the first partials, or None if one does nearly as well."""
    # Every other frame for two seconds, and then fewer.
    frames = np.unique(np.r_[0:80:2, 80 * 1.06 ** np.arange(40)].astype(int))
    frames = frames[frames < len(tracks.seconds)]
    levels, weights, noise = (part[: len(hz)] for part in _target(tracks))
    seconds = tracks.seconds[frames]
    target = Target(levels[:, frames], weights[:, frames] * np.gradient(frames) / 2, noise)
    single = Decays(*(part[: len(hz)] for part in single))
    alone = single.amplitudes[:, None] * np.exp(-np.outer(single.rates, seconds))
    size = np.sqrt((DB / 2 * np.log(alone**2 + noise) - target.levels) ** 2 + 0.5)
    cost_alone = np.sum(target.weights * (size - 0.5**0.5), axis=1)
    if cost_alone.sum() < 0.12 * target.weights.sum():
        return None
    cents = np.array(DETUNINGS)
    best = cents[_try_detunings(target, seconds, hz, single, cents)[1].sum(axis=1).argmin()]
    cents = best * np.array([0.9, 0.95, 1, 1.05, 1.1])
    found, costs = _try_detunings(target, seconds, hz, single, cents)
    choice = costs.sum(axis=1).argmin()
    unknowns, wanted = found[choice], costs[choice] < 0.85 * cost_alone - 0.5
    if not wanted.any():
        return None
    amplitudes, rates = np.exp(unknowns[:, [0, 2]]), np.exp(unknowns[:, [1, 3]])
    amplitudes[~wanted] = single.amplitudes[~wanted, None] * [1, 1e-6]
    rates[~wanted] = single.rates[~wanted, None]
    return Pairs(amplitudes, rates, unknowns[:, 4] * wanted, float(cents[choice]))


def tune_pairs(pairs: Pairs, hz: Floats, teeth: Floats) -> Pairs:
    """An envelope is the same whichever polarisation is the sharper, but its pitch is not.

    So choose that for each partial, to bring it nearest to where it was heard. The first must stay
    on the comb, which is what keeps every key in tune.
    """
    spread, seconds = pairs.detune_cents, np.arange(0.1, 1.1, 0.01)
    if spread == 0:
        return pairs
    shares = np.linspace(-2, 3, 101)
    probes = np.exp(-1j * _beat(hz, spread)[:, None, None] * shares[:, None] * seconds)
    windowed = pairs.values(hz, seconds) * np.hanning(len(seconds))
    heard = shares[np.abs(probes @ windowed[..., None])[..., 0].argmax(axis=1)]
    wanted = 1200 * np.log2(hz / teeth) / spread
    wanted[0] = 0
    centres = np.linspace(0, 1, 21)[:, None]
    errors = np.abs(np.array([heard, 1 - heard])[:, None] - centres - wanted) * spread
    # At other pitches it beats at other rates, and is heard at its stronger polarisation.
    stronger = np.argmax(pairs.amplitudes[0] * np.exp(-0.5 * pairs.rates[0]))
    errors[..., 0] += np.abs(np.array([stronger, 1 - stronger])[:, None] - centres.T) * spread
    costs = np.sqrt(errors.min(axis=0) + 0.5).sum(axis=1) + 10 * errors.min(axis=0)[:, 0]
    swapped = errors[:, costs.argmin()].argmin(axis=0)[:, None] == 1
    return pairs._replace(
        amplitudes=np.where(swapped, pairs.amplitudes[:, ::-1], pairs.amplitudes),
        rates=np.where(swapped, pairs.rates[:, ::-1], pairs.rates),
        centre=round(float(centres[costs.argmin(), 0]), 2),
    )
