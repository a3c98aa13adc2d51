"""Measures the pitch and the level of a note that a network has played."""

import math
from typing import Any

import numpy as np

LOWEST_HZ = 16
FIRST_PARTIAL_DB = 30  # The first partial is the lowest within this much of the strongest.
UNHEARD = 1e-6  # The end of a note that has this share of its energy is left out.
LEVEL_SECONDS = 0.3  # A note's level is that of its loudest stretch of this length.


def pitch_hz(audio: Any, rate: float, near_hz: float = 0, octaves: float = 0.25) -> float:
    """Return the frequency of the strongest partial near one, or else of the first. 0 is none."""
    energy = np.cumsum(np.square(np.diff(audio), dtype=float))
    audio = audio[: max(np.searchsorted(energy, (1 - UNHEARD) * energy[-1]), len(audio) // 20)]
    size = 4 << len(audio).bit_length()
    spectrum = np.abs(np.fft.rfft((audio - audio.mean()) * np.blackman(len(audio)), size)) + 1e-30
    peaks = 1 + np.flatnonzero((spectrum[1:-1] > spectrum[:-2]) & (spectrum[1:-1] > spectrum[2:]))
    peaks = peaks[peaks * rate / size > LOWEST_HZ]
    if len(peaks):
        peaks = peaks[spectrum[peaks] > spectrum[peaks].max() * 10 ** (-FIRST_PARTIAL_DB / 20)]
    if near_hz:
        peaks = peaks[np.abs(np.log2(peaks * rate / size / near_hz)) < octaves]
    if not len(peaks):
        return 0
    k = peaks[spectrum[peaks].argmax()] if near_hz else peaks[0]
    before, top, after = np.log(spectrum[k - 1 : k + 2])
    return float((k + (before - after) / (2 * (before - 2 * top + after))) * rate / size)


def level(audio: Any, rate: float) -> float:
    """Return the RMS, less any DC, of the note's loudest stretch."""
    count = min(round(LEVEL_SECONDS * rate), len(audio))
    starts = range(0, len(audio) - count + 1, max(count // 3, 1))
    return math.sqrt(max(float(audio[at : at + count].var(dtype=float)) for at in starts))
