"""A note's pitch and stiffness: the stretched harmonic comb that fits its spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from .._common.messages import warn
from .._instruments.model import MAX_PARTIALS, Floats
from .excerpt import decibels

LOWEST_HZ, HIGHEST_HZ = 20, 5000
STIFFEST = 0.02
JUDGED = 24  # partials, in choosing between combs


class Spectrum(NamedTuple):
    step_hz: float
    power: Floats
    peaks_hz: Floats  # rising
    peaks_db: Floats  # below the strongest


class Comb(NamedTuple):
    first_hz: float
    inharmonicity: float

    def at(self, number: ArrayLike) -> Floats:
        k, b = np.asarray(number), self.inharmonicity
        teeth: Floats = self.first_hz * k * np.sqrt((1 + b * k**2) / (1 + b))
        return teeth


def blackman_harris(size: int) -> Floats:
    """It leaks -92 dB, beyond four bins."""
    angle = 2 * np.pi * (np.arange(size) + 0.5) / size
    window: Floats = np.cos(np.outer(angle, range(4))) @ [0.35875, -0.48829, 0.14128, -0.01168]
    return window


def _lively_frames(note: Floats, rate: float) -> int:
    """Up to 1.5 s, and less of a note that is soon gone."""
    left = np.cumsum(note[::-1] ** 2)[::-1]
    return int(np.clip(1.5 * np.argmax(left < 1e-4 * left[0]), 0.3 * rate, 1.5 * rate))


def find_spectrum(note: Floats, rate: float) -> Spectrum:
    part = note[: _lively_frames(note, rate)]
    size = fft.next_fast_len(4 * len(part), real=True)
    power = np.abs(fft.rfft(part * blackman_harris(len(part)), size)) ** 2
    step = rate / size
    level = decibels(power[: round(min(16000, 0.47 * rate) / step)])
    floor = ndimage.percentile_filter(level[::8], 30, size=max(round(15 / step), 15))
    highest = ndimage.maximum_filter1d(level, round(2 * max(8 / step, 8)) + 1)
    peaks = np.flatnonzero((level == highest) & (level > floor.repeat(8)[: len(level)] + 17))
    peaks = peaks[(peaks * step > 0.9 * LOWEST_HZ) & (peaks < len(level) - 1)]
    peaks = peaks[level[peaks] > level[peaks].max(initial=-300) - 85]
    before, top, after = level[peaks - 1], level[peaks], level[peaks + 1]
    offsets = (before - after) / (2 * (before - 2 * top + after) - 1e-12)  # to a parabola's tip
    return Spectrum(step, power, (peaks + offsets) * step, top - top.max(initial=-300))


def _candidates(spectrum: Spectrum) -> Floats:
    """The commonest spacings of the strong peaks; and, as a stiff string has no one spacing,
    whole fractions of the strongest."""
    strong = spectrum.peaks_hz[np.argsort(-spectrum.peaks_db)[:30]]
    spacings = np.diff(np.sort(strong))
    votes = (np.abs(np.log(spacings[:, None] / spacings)) < 0.02).sum(axis=1)
    found = np.r_[
        np.outer(strong[:4], 1 / np.arange(1, 9)).ravel(), spacings[np.argsort(-votes)[:8]]
    ]
    found = found[(found > 0.97 * LOWEST_HZ) & (found < 3 * HIGHEST_HZ)]
    return found[np.unique(np.round(np.log(found) / 0.004), return_index=True)[1]]


def _fit(numbers: Floats, hz: Floats, weights: Floats, prior: float) -> Comb:
    """(f / k)^2 is a straight line in k^2. `prior` holds B near 0 until partials say otherwise."""
    x, y = numbers**2, (hz / numbers) ** 2
    mean_x, mean_y = weights @ x / weights.sum(), weights @ y / weights.sum()
    slope = weights @ ((x - mean_x) * y) / (weights @ (x - mean_x) ** 2 + prior)
    slope = np.clip(slope, 0, STIFFEST * mean_y / (1 + STIFFEST * mean_x))
    intercept = mean_y - slope * mean_x
    return Comb(float(np.sqrt(intercept + slope)), float(slope / intercept))


def _weights(spectrum: Spectrum) -> Floats:
    """Gentle, so that one loud partial does not outvote ten quiet ones."""
    return 10 ** (spectrum.peaks_db / 40)


def _grow(spectrum: Spectrum, first_hz: float, teeth: int) -> tuple[Comb, NDArray[np.intp]]:
    """Match one tooth after another, refitting each time. Returns each one's peak, or -1."""
    comb, peaks, weights = Comb(first_hz, 0), np.full(teeth, -1), _weights(spectrum)
    for k in range(1, teeth + 1):
        expected, known = float(comb.at(k)), np.flatnonzero(peaks >= 0)
        if expected > 1.1 * spectrum.peaks_hz[-1]:
            return comb, peaks[: k - 1]
        # Until a few partials have shown the stiffness, the next may lie well sharp.
        reach = min(0.2 * first_hz, max(expected * (0.03 if len(known) < 3 else 0.012), 1.5))
        low, high = np.searchsorted(spectrum.peaks_hz, [expected - reach, expected + reach])
        if low < high:
            miss = (spectrum.peaks_hz[low:high] - expected) / reach
            peaks[k - 1] = low + np.argmax(weights[low:high] / (0.1 + miss**2))
            known = np.flatnonzero(peaks >= 0)
            comb = _fit(known + 1.0, spectrum.peaks_hz[peaks[known]], weights[peaks[known]], 1e-3)
    return comb, peaks


def _score(spectrum: Spectrum, comb: Comb, peaks: NDArray[np.intp]) -> float:
    """An octave too high leaves peaks unexplained, and an octave too low leaves teeth empty."""
    weights, known = _weights(spectrum), np.flatnonzero(peaks >= 0)
    if not len(known):
        return 0
    found = weights[peaks[known]]
    miss = (spectrum.peaks_hz[peaks[known]] - comb.at(known + 1)) / comb.first_hz
    explained = found**1.5 @ np.exp(-((miss / 0.06) ** 2)) / np.sum(weights**1.5)
    # A tooth is full if it is within 25 dB of the strongest above it.
    heights = np.where(peaks >= 0, weights[peaks], 0)
    above = np.maximum.accumulate(heights[::-1])[::-1]
    return float(explained * np.minimum(4 * heights, above).sum() / above.sum())


def _refine(spectrum: Spectrum, comb: Comb, peaks: NDArray[np.intp]) -> Comb:
    """Least absolute error in cents, since a soundboard pulls a few partials far off."""
    known = np.flatnonzero(peaks[:JUDGED] >= 0)
    hz = spectrum.peaks_hz[peaks[known]]
    trust = _weights(spectrum)[peaks[known]] ** 0.3
    trust[known >= 12] /= 3
    for _ in range(30):
        cents = 1200 * np.log2(hz / comb.at(known + 1))
        comb = _fit(known + 1.0, hz, trust / np.hypot(cents, 0.05), 1e-9)
    return comb


def _check_one_string(spectrum: Spectrum, comb: Comb, peaks: NDArray[np.intp]) -> None:
    def place(hz: Floats) -> tuple[Floats, Floats]:
        """The nearest tooth's number, and the distance to it in teeth."""
        number = np.interp(hz, comb.at(np.arange(1000)), np.arange(1000))
        return np.round(number), np.abs(number - np.round(number))

    # Under a high string there is little but the thump of its instrument.
    lowest_hz = comb.first_hz * (0.7 if comb.first_hz > 900 else 0.3)
    hz = np.arange(len(spectrum.power)) * spectrum.step_hz
    (number, miss), power = place(hz), spectrum.power * (hz > lowest_hz)
    power = power * (power > 10 * np.median(spectrum.power[hz < 16000]))  # hiss is no objection
    on_teeth = power[miss < np.minimum(0.03 * number, 0.15)].sum() / (power.sum() + 1e-30)
    number, miss = place(spectrum.peaks_hz)
    matched = miss < np.minimum(0.015 * number, 0.25)
    levels = spectrum.peaks_db - spectrum.peaks_db[matched].max(initial=-99)
    *_, second, stray = -99, -99, *np.sort(levels[~matched & (spectrum.peaks_hz > lowest_hz)])
    if on_teeth < 0.7 or stray > -6 or second > -14:
        raise ValueError(
            "the sound is not one string's: its partials fit no one pitch, as in a chord, a drum, "
            "noise or a loud hum"
        )
    strong = np.flatnonzero((peaks >= 0) & (spectrum.peaks_db[peaks] > -30)).max(initial=0) + 1
    if np.sum(peaks >= 0) < max(3 if comb.first_hz < 1500 else 2, 0.4 * strong):
        raise ValueError("the sound has too few partials for a string, as a sine, bar or drum has")
    # A chord's notes are partials of one that nobody played, and that one's others are absent.
    prime, high = (
        levels[matched & which].max(initial=-200)
        for which in (np.isin(number, (1, 7, 11, 13)), number > 7)
    )
    if (prime < -40 and high > -30) or (number[matched].min() > 2 and prime < -30):
        raise ValueError("the sound is not one string's: it seems to be a chord")
    if stray > -12:
        warn("something else is ringing beside the note, and the model leaves it out")


def find_comb(spectrum: Spectrum) -> tuple[Comb, Floats]:
    """The comb, and the frequency of each partial: its peak's, or NaN if it has none."""
    candidates = _candidates(spectrum)
    if not len(candidates):
        raise ValueError("the sound has no pitch: it seems to be noise or a drum")
    best = max(candidates, key=lambda hz: _score(spectrum, *_grow(spectrum, hz, JUDGED)))
    comb, peaks = _grow(spectrum, best, MAX_PARTIALS)
    if not np.any(peaks[:JUDGED] >= 0):
        raise ValueError("the sound has no pitch: it seems to be noise or a drum")
    _check_one_string(spectrum, comb, peaks)
    if comb.first_hz > 1.03 * HIGHEST_HZ:
        raise ValueError(f"the note is at {comb.first_hz:.0f} Hz, and the highest is {HIGHEST_HZ}")
    return _refine(spectrum, comb, peaks), np.where(peaks >= 0, spectrum.peaks_hz[peaks], np.nan)
