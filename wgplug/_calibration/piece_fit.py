"""Fits the modes and the bands of a PercussionSynth's piece to the strokes of one key.

The spectrogram that a piece would have is a formula of its levels and decay times. All of those
are moved together, down the gradient of its distance in dB from the strokes' spectrograms.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, optimize

from .._instruments.model import Floats
from .._instruments.pieces import BAND_HZ, LEVELS_DB
from .stroke import (
    LONGEST_SECONDS,
    RATE,
    ROW_CORNER_HZ,
    ROWS_HZ,
    SWELL_CORNER_HZ,
    Peaks,
    Stroke,
    find_peaks,
    frames_by_row,
    views,
)

# A mode or a band is a row of these. It has a slow decay and a quick one. The levels are natural
# logarithms of power, and the times are natural logarithms of T60s.
SLOW, SLOW_TIME, QUICK, QUICK_TIME, LOUDER = range(5)
DB = np.log(10) / 10  # This is one decibel in those units.
NORMAL_VELOCITY = 100
MOST_LAYERS = 4  # More layers than this add nothing to a straight line through them.

# Modes are looked for between these times: those that ring, and those of the attack alone.
MODE_SPANS = (0.005, 1.0), (0, 0.15)
LATE_SPAN, LATE_DB = (0.15, 1.6), -15  # A drum's thump hides some until then. They count for less.
PROMINENCE_DB = 11  # A peak of noise seldom stands this far above its surroundings.
# A wash is random, so the thump of a drum must come from modes, however broad its peaks are.
THUMP_HZ, THUMP_DB = 250, 14
SAME_MODE = 0.03  # Two peaks are one mode if their frequencies differ by less than this share.
FITTED_MODES = 14  # The bands stand for any more.
DOUBLED_MODES = 2  # The first modes have a quick decay too, which takes a second oscillator.
LATE_SECONDS = 32 / RATE  # The kernel's repeats wait for a tick, so each is half a tick late.
FEWEST_PERIODS = 4  # A mode needs so many between the repeats of a scrape.
FALL_SECONDS, SETTLED_SECONDS = 0.12, 0.35  # These are for the fall of a drum's pitch.

BAND_QUALITY = 1.7  # This is the Q of the bandpass filters in the kernel's wash.pxd.
AGES = np.r_[0, np.geomspace(0.001, LONGEST_SECONDS + 1, 120)]  # Decays are sampled at these times.

FLOOR_DB = -60  # A cell that is this far below the loudest hardly counts.
SMOOTH_DB = 2  # The cost of an error is its square below this, and its size above it.
# Noise is below its mean power for a share 1 - 1/e of the time. Too little power costs so much more
# than too much, that the fit lies above this share of the cells, and not above half of them.
SHORTFALL_COST = 1 - 2 / np.e
HEARING_CORNER_HZ = 700  # Rows below this count for less, as they do on the mel scale.
QUICKEST_SECONDS, LONGEST_QUICK_SECONDS = 0.015, 2.0
# No part rings for more than so many times as long as the whole stroke, within these limits. A
# short recording cannot show how long a slow decay is.
LONGEST_FACTOR, LONGEST_RANGE = 3, (1.5, 40)
LONGEST_BAND_SECONDS = 9  # Even a cymbal's dense modes ring no longer.
LOUDER_RANGE_DB = -8, 25  # Within this, every part grows with the velocity.
# With one dynamic on record, a doubled velocity gives this much for each octave above the corner.
USUAL_LOUDER_DB, LOUDER_CORNER_HZ = 3, 800
PULL = np.array([1e-6, 2e-4, 1e-6, 2e-4, 2e-4])  # What the strokes leave open stays as it began.
STEPS = np.array([3, 1, 3, 1, 3])  # The optimiser's units make the five about equally sensitive.
ITERATIONS = 120


class Envelope(NamedTuple):
    """The keys of a piece that shape it in time. The fit is given these, and does not move them."""

    repeats: int = 0
    repeat_seconds: float = 0
    repeat_db: float = 0
    swell_seconds: float = 0

    def swollen(self, hz: Floats, ages: Floats) -> Floats:
        """Return the share of its amplitude that a part has reached, as (frequencies, ages)."""
        if not self.swell_seconds:
            return np.ones((len(hz), 1))
        shares: Floats = -np.expm1(-ages / np.c_[self.swell_seconds * hz / (hz + SWELL_CORNER_HZ)])
        return shares


class Fit(NamedTuple):
    """A piece's modes and bands, as rows of SLOW to LOUDER. The first modes are doubled."""

    modes_hz: Floats
    modes: Floats
    bands: Floats
    envelope: Envelope
    error_db: float

    def tables(self) -> dict[str, Any]:
        """Return the `modes` and `bands` of a piece."""
        rows = np.vstack([self.modes, self.bands])
        rows[:, [SLOW, QUICK, LOUDER]] = (rows[:, [SLOW, QUICK, LOUDER]] / DB).round(1)
        rows[:, [SLOW, QUICK]] = rows[:, [SLOW, QUICK]].clip(*LEVELS_DB)
        rows[:, [SLOW_TIME, QUICK_TIME]] = np.exp(rows[:, [SLOW_TIME, QUICK_TIME]]).round(3)
        rows = np.c_[np.r_[self.modes_hz, BAND_HZ].round(3), rows]
        modes, bands = np.split(rows, [len(self.modes)])
        both = np.vstack([modes[:, [0, 1, 2, 5]], modes[:DOUBLED_MODES, [0, 3, 4, 5]]])
        both = both[both[:, 1] > both[:, 1].max(initial=-np.inf) + FLOOR_DB]
        return {"modes": both.tolist(), "bands": bands.tolist()}


def choose_modes(audio: Floats, first: Sequence[float] = (), lowest_hz: float = 0) -> Floats:
    """Return the frequencies that deserve an oscillator, in order of merit, after `first`."""
    late = find_peaks(audio, *LATE_SPAN)
    late = late._replace(db=late.db + LATE_DB)
    peaks = Peaks(*np.hstack([late, *(find_peaks(audio, *span) for span in MODE_SPANS)]))
    is_thump = (peaks.hz < THUMP_HZ) & (peaks.db > -THUMP_DB)
    peaks = peaks.where(((peaks.prominence_db > PROMINENCE_DB) | is_thump) & (peaks.hz > lowest_hz))
    chosen = list(first)
    for hz in peaks.hz[np.argsort(-peaks.db - peaks.prominence_db / 2)]:
        if all(abs(hz - other) > SAME_MODE * (hz + ROW_CORNER_HZ) for other in chosen):
            chosen.append(hz)
    return np.array(chosen[:FITTED_MODES])


@lru_cache(maxsize=2)
def _age_weights(repeats: int, repeat_seconds: float, repeat_db: float) -> tuple[Floats, Floats]:
    """Return the weight of each of AGES in each column, for modes and for bands.

    The bands' strokes add in power. A mode has only its latest stroke, and half of what it had.
    """
    modes, bands, strengths = [], [], np.exp(repeat_db * DB * np.arange(repeats + 1))
    for view in views():
        step, size = len(view.window) // 64, len(view.window)
        shares = np.add.reduceat(view.window**2, np.arange(0, size, step)) / np.sum(view.window**2)
        for centres in np.split(view.centres, view.edges[1:-1]):
            times = (np.c_[centres] + np.arange(step / 2 - size / 2, size / 2, step)).ravel() / RATE
            weights = np.tile(shares, len(centres)) / len(centres)
            ages = times - np.c_[np.arange(repeats + 1)] * (repeat_seconds + LATE_SECONDS)
            past = np.where(ages >= 0, ages, np.inf)
            latest, strength = past.min(axis=0), strengths[past.argmin(axis=0)]
            modes.append(_binned(latest, weights * strength * np.where(latest < times, 4 / 3, 1)))
            bands.append(_binned(ages.ravel(), np.outer(strengths, weights).ravel()))
    return np.transpose(modes), np.transpose(bands)


def _binned(ages: Floats, weights: Floats) -> Floats:
    middles = np.r_[0, (AGES[1:] + AGES[:-1]) / 2, 2 * AGES[-1]]
    return np.histogram(ages, middles, weights=weights)[0]


def falling_times(length: int, fall_cents: float) -> Floats:
    """Return how far the modes have come at each sample, in samples at their settled pitch."""
    speeds = 2 ** (fall_cents / 1200 * np.exp(-np.arange(length) / (FALL_SECONDS * RATE)))
    return np.cumsum(speeds) - speeds[0]


def _mode_shapes(modes_hz: Floats, fall_cents: float, envelope: Envelope) -> Floats:
    """Return the share of each mode's power in each cell, as (columns, modes, rows).

    A mode's sudden start spreads it widely, and its pitch may fall. After that, nothing changes.
    """
    parts, settled = [], round(SETTLED_SECONDS * RATE) if fall_cents else 0
    for view in views():
        half, energy = len(view.window) // 2, np.cumsum(view.window[::-1] ** 2)
        centres = view.centres[view.centres <= half + settled]
        phases = 2 * np.pi / RATE * falling_times(centres[-1] + half, fall_cents)
        swollen = envelope.swollen(modes_hz, np.arange(len(phases)) / RATE)
        sines = np.sqrt(2) * swollen * np.sin(np.c_[modes_hz] * phases)
        frames = frames_by_row(sines, view, len(centres))
        if envelope.swell_seconds:  # A swell spreads a mode less. Its level is counted elsewhere.
            steady = frames_by_row(
                np.sqrt(2) * np.sin(np.c_[modes_hz] * phases), view, len(centres)
            )
            frames *= steady.sum(axis=2, keepdims=True) / frames.sum(axis=2, keepdims=True)
        frames *= np.c_[energy[-1] / energy[np.minimum(centres + half, 2 * half) - 1]]
        middles = (view.edges[1:] + view.edges[:-1] - 1) // 2
        parts.append(frames[:, np.minimum(middles, len(centres) - 1)])
    return np.concatenate(parts, axis=1).transpose(1, 0, 2)


@cache
def _band_shapes() -> tuple[Floats, list[Floats]]:
    """Return the bands' responses at ROWS_HZ, and each view's map from their power to its rows.

    The responses' real parts are followed by their imaginary parts. These are the kernel's filters.
    """
    angle, delay = np.c_[2 * np.pi * BAND_HZ / RATE], np.exp(-2j * np.pi * ROWS_HZ / RATE)
    a2 = np.exp(-angle / BAND_QUALITY)
    section = (1 - a2) / 2 * (1 - delay**2) / (1 - (1 + a2) * np.cos(angle) * delay + a2 * delay**2)
    response = section**2 * np.sqrt(4 / (1 - a2)) * np.c_[(-1) ** np.arange(len(BAND_HZ))]
    maps = []
    for view in views():
        size = len(view.window)
        leak = np.abs(fft.fft(view.window)) ** 2
        hz = np.abs(fft.fftfreq(size, 1 / RATE))
        spread = np.array([np.interp(hz, ROWS_HZ, unit) for unit in np.eye(len(ROWS_HZ))])
        spread = fft.irfft(fft.rfft(spread) * fft.rfft(leak / leak.sum()), size).clip(0)
        maps.append(spread[:, : size // 2 + 1] @ view.rows.T * 2 / size)
    return np.hstack([response.real, response.imag]), maps


class _Problem:
    """The distance of a piece from some strokes. Its arrays are (columns, layers, ...)."""

    def __init__(
        self,
        strokes: list[Stroke],
        velocities: Floats,
        modes_hz: Floats,
        envelope: Envelope,
        fall_cents: float,
    ) -> None:
        powers = np.array([stroke.powers for stroke in strokes], float).transpose(2, 0, 1)
        lengths = np.concatenate([np.diff(view.edges) for view in views()])
        hearing = (ROWS_HZ + ROW_CORNER_HZ) / (ROWS_HZ + HEARING_CORNER_HZ)
        self.weights = np.isfinite(powers) * np.sqrt(lengths[:, None, None] * hearing)
        self.weights *= len(BAND_HZ) / self.weights.sum()
        self.powers = np.nan_to_num(powers)
        self.floor = self.powers.max(axis=(0, 2), keepdims=True) * np.exp(FLOOR_DB * DB)
        self.wanted = np.log(self.powers + self.floor)
        self.background = self.floor + [stroke.room for stroke in strokes]
        self.doublings = np.log2(velocities / NORMAL_VELOCITY).clip(-2, 1)  # as the kernel does
        falls = fall_cents * (velocities / NORMAL_VELOCITY) ** 2 if fall_cents else [0]
        self.shapes = np.stack([_mode_shapes(modes_hz, cents, envelope) for cents in falls], axis=1)
        self.count = len(modes_hz)
        self.mode_ages, self.band_ages = _age_weights(
            envelope.repeats, envelope.repeat_seconds, envelope.repeat_db
        )
        self.swollen = envelope.swollen(np.r_[modes_hz, BAND_HZ], AGES) ** 2
        self.has_quick = np.r_[np.arange(self.count) < DOUBLED_MODES, np.ones(len(BAND_HZ))]
        self.response, maps = _band_shapes()
        ends = np.cumsum([0, *(len(view.edges) - 1 for view in views())])
        self.maps = list(zip(map(slice, ends, ends[1:]), maps, strict=True))

    def _columns(self, by_age: Floats) -> Floats:
        """Turn (rows, AGES) into (columns, rows)."""
        modes, bands = by_age[: self.count], by_age[self.count :]
        return np.vstack([modes @ self.mode_ages, bands @ self.band_ages]).T

    def cost(self, rows: Floats) -> tuple[float, Floats]:
        """Return the distance, and its gradient."""
        count, half = self.count, len(ROWS_HZ)
        falls = 60 * DB * AGES * np.exp(-rows.T[[SLOW_TIME, QUICK_TIME], :, None])
        parts = np.exp(rows.T[[SLOW, QUICK], :, None] - falls.clip(max=100)) * self.swollen
        parts[1] *= np.c_[self.has_quick]
        # A mode's two oscillators are in phase, so their amplitudes add.
        parts[:, :count] += np.sqrt(parts[0, :count] * parts[1, :count])
        gains = np.exp(np.c_[self.doublings] * rows[:, LOUDER])
        powers = self._columns(parts.sum(axis=0))[:, None] * gains + 1e-30
        amplitudes = np.sqrt(powers[..., count:])
        wash = amplitudes @ self.response
        density = wash[..., :half] ** 2 + wash[..., half:] ** 2
        model = (powers[..., None, :count] @ self.shapes)[..., 0, :] + self.background
        for columns, to_rows in self.maps:
            model[columns] += density[columns] @ to_rows
        errors = np.log(model) - self.wanted
        sizes = np.sqrt(errors**2 + (SMOOTH_DB * DB) ** 2)
        cost = np.sum(self.weights * (sizes - SHORTFALL_COST * errors))

        # Each of these is the derivative of the cost by the array that it is named for.
        by_model = self.weights * (errors / sizes - SHORTFALL_COST) / model
        by_density = np.concatenate([by_model[at] @ to_rows.T for at, to_rows in self.maps])
        by_bands = (np.tile(by_density, 2) * wash) @ self.response.T / amplitudes
        by_modes = (self.shapes @ by_model[..., None])[..., 0]
        by_powers = np.concatenate([by_modes, by_bands], axis=2)
        by_columns = (by_powers * gains).sum(axis=1)
        by_parts = parts * np.vstack(
            [by_columns[:, :count].T @ self.mode_ages.T, by_columns[:, count:].T @ self.band_ages.T]
        )
        gradient = np.empty_like(rows)
        gradient.T[[SLOW, QUICK]] = by_parts.sum(axis=2)
        gradient.T[[SLOW_TIME, QUICK_TIME]] = (by_parts * falls).sum(axis=2)
        gradient[:, LOUDER] = self.doublings @ (by_powers * powers).sum(axis=0)
        return float(cost), gradient

    def guess(self, hz: Floats, longest: float) -> Floats:
        """Return rows to start from, by a straight line through the loudest stroke's levels."""
        columns = self.maps[0][0]
        powers = self.powers[columns, -1] + self.floor[0, -1]
        seen = self.mode_ages[:, columns].sum(axis=0)
        times = AGES @ self.mode_ages[:, columns] / seen
        rows = np.zeros((len(hz), 5))
        for k, row in enumerate(rows):
            if k < self.count:
                shape = self.shapes[columns][-1, -1, k]
                heard = powers[:, shape.argmax()] / shape.max()
            else:
                near = np.argsort(np.abs(np.log(ROWS_HZ / hz[k])))[:9]
                heard = 4 * np.quantile(powers[:, near], 0.3, axis=1)
            weights = (self.weights[columns, -1, 0] > 0) * heard**0.15
            lines = np.c_[np.ones(len(times)), -times] * np.c_[weights]
            level, slope = np.linalg.lstsq(lines, np.log(heard / seen) * weights, rcond=None)[0]
            seconds = 60 * DB / max(slope, 60 * DB / longest)
            row[:LOUDER] = level - 1, np.log(seconds), level - 1, np.log(min(seconds / 5, 0.3))
        return rows


def fit_piece(
    strokes: list[Stroke],
    velocities: list[int],
    envelope: Envelope,
    corner_hz: float = 0,
    fall_cents: float = 0,
) -> Fit:
    """Fit the layers of one key. The loudest gives the frequencies of the modes.

    Modes above `corner_hz` grow more with the velocity, where the layers do not say otherwise.
    `fall_cents` is how sharp a stroke of velocity 100 begins.
    """
    order = np.argsort(velocities)
    order = order[np.linspace(0, len(order) - 1, min(len(order), MOST_LAYERS)).round().astype(int)]
    loudest = strokes[order[-1]]
    modes_hz = loudest.modes_hz
    if envelope.repeats:  # A mode that is struck again within a few periods gives a DC offset.
        modes_hz = modes_hz[modes_hz * envelope.repeat_seconds > FEWEST_PERIODS]
    problem = _Problem(
        [strokes[k] for k in order], np.take(velocities, order), modes_hz, envelope, fall_cents
    )
    hz = np.r_[modes_hz, BAND_HZ]
    longest = float(np.clip(LONGEST_FACTOR * loudest.ring_seconds, *LONGEST_RANGE))
    start = problem.guess(hz, longest)
    octaves = np.log2(hz / max(corner_hz, LOUDER_CORNER_HZ)).clip(0)
    start[:, LOUDER] = USUAL_LOUDER_DB * DB * octaves
    start[:, [SLOW, QUICK]] -= start[:, [LOUDER]] * problem.doublings[-1]
    low, high = np.empty((2, *start.shape))
    low[:, [SLOW, QUICK]], high[:, [SLOW, QUICK]] = np.multiply(LEVELS_DB, DB)
    low[:, [SLOW_TIME, QUICK_TIME]] = np.log(QUICKEST_SECONDS)
    high[:, [SLOW_TIME, QUICK_TIME]] = np.log([longest, min(longest, LONGEST_QUICK_SECONDS)])
    high[problem.count :, SLOW_TIME] = np.log(min(longest, LONGEST_BAND_SECONDS))
    low[:, LOUDER], high[:, LOUDER] = np.multiply(LOUDER_RANGE_DB, DB)
    if len(order) == 1:
        low[:, LOUDER] = high[:, LOUDER] = start[:, LOUDER]
    start = start.clip(low, high)

    def cost(flat: Floats) -> tuple[float, Floats]:
        rows = flat.reshape(start.shape) * STEPS
        value, gradient = problem.cost(rows)
        pull = len(BAND_HZ) * PULL * (rows - start)
        return value + np.sum(pull * (rows - start)) / 2, ((gradient + pull) * STEPS).ravel()

    found = optimize.minimize(
        cost,
        (start / STEPS).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds((low / STEPS).ravel(), (high / STEPS).ravel()),
        options={"maxiter": ITERATIONS},
    )
    rows = found.x.reshape(start.shape) * STEPS
    crossed = (rows[:, QUICK_TIME] > rows[:, SLOW_TIME]) & (problem.has_quick > 0)
    rows[crossed] = rows[crossed][:, [QUICK, QUICK_TIME, SLOW, SLOW_TIME, LOUDER]]
    modes, bands = np.split(rows, [problem.count])
    return Fit(modes_hz, modes, bands, envelope, found.fun / len(BAND_HZ) / DB)
