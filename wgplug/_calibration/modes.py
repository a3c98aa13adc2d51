"""Finds the strong, low modes of an instrument's body, and how hard each key strikes them.

They are found in the median of many notes, since they stay where they are while the partials move.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from .._instruments.model import Floats
from .._instruments.soundboard import MAX_MODES, MODE_LEVELS_DB
from .analysis import Analysis
from .comb import blackman_harris
from .decays import T60
from .excerpt import decibels
from .residual import LOBE_BINS, near_partials

# A mode's fall from the first span to the second gives its decay, or to the third if it is slow.
SPANS_SECONDS = np.array([(0.0, 0.3), (0.15, 0.45), (0.7, 1.0)])
SLOW_SECONDS = 1.5
MODES_HZ = np.arange(50, 1200, 1.0)  # Higher modes overlap, and the bands stand for them.
OVER_NEIGHBOURS_DB = 4  # A mode stands this far above the mean of the frequencies near it,
NEIGHBOURS_HZ = 80  # which lie in a band of this width.
CLOSEST_MODES_HZ = 8  # The window cannot part two modes that are closer.
MODE_SECONDS = (0.1, 8)  # The longest are open strings. What lasts longer is a hum.
MODES_RANGE_DB = 30  # A mode further below the strongest is not worth a filter.
COMMON_PASSES = 3  # The notes' gains and their common spectrum settle within this many.
FEWEST_NOTES = 4  # With fewer, a mode cannot be told from one note's own peaks.
WINDOW_STEPS = 64  # A window is summed at this many points to find what it does to a decay.
NOTE_LEVEL_SECONDS = 0.05  # The synth gives a note its level at this time.


class Modes(NamedTuple):
    """The modes of a body. Their levels are against the RMS of a typical note."""

    hz: Floats
    seconds: Floats
    levels_db: Floats

    def rows(self, gain_db: float) -> list[list[float]]:
        """Return a soundboard's `modes`."""
        levels = (self.levels_db + gain_db).clip(*MODE_LEVELS_DB)
        rows: list[list[float]] = np.c_[self.hz, self.seconds.round(2), levels.round(1)].tolist()
        return rows

    def sound(self, frames: int, rate: float) -> Floats:
        """Return the modes' ring. The signs alternate, as the synth gives them random ones."""
        time = np.arange(frames) / rate
        gains = 10 ** (self.levels_db / 20) * (-1) ** np.arange(len(self.hz))
        falls = np.exp(-T60 * time / self.seconds[:, None])
        ring: Floats = gains @ (falls * np.sin(2 * np.pi * np.outer(self.hz, time)))
        return ring


def note_power(analysis: Analysis) -> float:
    return float(np.sum(np.abs(analysis.envelopes(np.array([NOTE_LEVEL_SECONDS]))) ** 2) / 2)


def between_partials(analysis: Analysis) -> Floats:
    """Return a note's level at MODES_HZ in each span, against its power. It is NaN at a partial."""
    rate, power, found = analysis.rate, note_power(analysis), []
    for start, end in SPANS_SECONDS:
        size = round((end - start) * rate)
        part, window = analysis.note[round(start * rate) :][:size], blackman_harris(size)
        spectrum = np.abs(fft.rfft(part * window[: len(part)], round(rate))) * 2 / window.sum()
        levels = decibels(spectrum[MODES_HZ.astype(int)] ** 2 / power)
        near = near_partials(MODES_HZ, analysis.hz, LOBE_BINS / (end - start))
        found.append(np.where(near, np.nan, levels))
    return np.array(found)


def _gains_db(spectra: Floats, common: Floats) -> Floats:
    """Return how far each note's early levels are above the common ones, or NaN if it has none."""
    differences = spectra[:, 0] - common[0]
    return np.array([np.nan if np.isnan(row).all() else np.nanmedian(row) for row in differences])


def _strikes_db(levels: Floats, common: Floats) -> Floats:
    """Return how far each note's modes are above the common ones. The strong ones count most."""
    differences = levels - common
    weights = 10 ** (common / 20) * ~np.isnan(differences)
    totals = np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)
    means: Floats = np.nansum(weights * differences, axis=1) / totals
    return means


def _common(spectra: Floats) -> Floats:
    """Split (notes, spans, frequencies) levels into a gain for each note, and what is returned.

    A high note leaves more frequencies clear than a low one, and has a louder thump. Without the
    gains, the median would be that of the high notes.
    """
    common: Floats = np.nanmedian(spectra, axis=0)
    for _ in range(COMMON_PASSES):
        common = np.nanmedian(spectra - _gains_db(spectra, common)[:, None, None], axis=0)
    return common


def _decay_seconds(levels: Floats) -> Floats:
    """Return the T60 at each frequency of (spans, frequencies) levels."""
    elapsed = SPANS_SECONDS[1:, :1] - SPANS_SECONDS[0, 0]
    quick, slow = 60 * elapsed / np.maximum(levels[0] - levels[1:], 1e-3)
    return np.where(quick < SLOW_SECONDS, quick, slow)


def find_modes(spectra: Floats) -> tuple[Modes, Floats]:
    """Return the peaks that many notes share, and each note's gain on them in dB, or NaN."""
    enough = np.sum(~np.isnan(spectra[:, 0]), axis=0) >= FEWEST_NOTES
    none = Modes(*np.zeros((3, 0))), np.zeros(len(spectra))
    if not enough.any():
        return none
    common = np.array(
        [np.interp(MODES_HZ, MODES_HZ[enough], span) for span in _common(spectra[:, :, enough])]
    )
    early, seconds = common[0], _decay_seconds(common)
    around = ndimage.uniform_filter1d(early, NEIGHBOURS_HZ)
    peaks = signal.find_peaks(early - around, OVER_NEIGHBOURS_DB, distance=CLOSEST_MODES_HZ)[0]
    peaks = peaks[(seconds[peaks] < MODE_SECONDS[1]) & enough[peaks]]
    peaks = peaks[early[peaks] > early[peaks].max(initial=-np.inf) - MODES_RANGE_DB]
    peaks = np.sort(peaks[np.argsort(-early[peaks])[:MAX_MODES]])
    if not len(peaks):
        return none
    seconds = seconds[peaks].clip(*MODE_SECONDS)
    # The level at the onset is what stands above the dense modes around it, with what the window
    # and the decay took from it given back.
    own = 10 ** (early[peaks] / 10) - 10 ** (around[peaks] / 10)
    window, times = blackman_harris(WINDOW_STEPS), np.linspace(0, SPANS_SECONDS[0, 1], WINDOW_STEPS)
    kept = np.exp(-T60 * times / seconds[:, None]) @ window / window.sum()
    modes = Modes(MODES_HZ[peaks], seconds, decibels(own / kept**2))
    return modes, _strikes_db(spectra[:, 0, peaks], early[peaks])
