"""The steps of a calibration, in order."""

from typing import Any, NamedTuple

import numpy as np

from .._common.audio import Audio
from .._common.messages import warn
from .._instruments.model import FITTED_PARTIALS, Floats
from .comb import Comb, Spectrum, find_comb, find_spectrum
from .decays import DB, T60, Decays, Pairs, fit_decays, fit_pairs, tune_pairs
from .excerpt import find_note, frame_powers
from .tracks import Tracks, track


class Analysis(NamedTuple):
    note: Floats  # the recording, from a little before its onset
    rate: float
    spectrum: Spectrum
    comb: Comb
    hz: Floats  # of each partial
    tracks: Tracks
    decays: Decays
    pairs: Pairs | None
    position: float

    @property
    def pitch(self) -> float:
        return float(69 + 12 * np.log2(self.comb.first_hz / 440))

    def envelopes(self, seconds: Floats) -> np.ndarray:
        """The fit of each partial, with its first polarisation at phase 0."""
        fitted = self.decays.amplitudes[:, None] * np.exp(
            -np.outer(self.decays.rates + 0j, seconds)
        )
        if self.pairs:
            fitted[:FITTED_PARTIALS] = self.pairs.values(self.hz[:FITTED_PARTIALS], seconds)
        return fitted

    def table(self) -> dict[str, Any]:
        """As StringSynth's `model` holds a note, but for the attack."""
        # The string will play the comb, so take the phases at which it agrees early on.
        seconds = self.tracks.seconds[:2]
        slip = np.outer(self.hz - self.comb.at(np.arange(1, len(self.hz) + 1)), seconds)
        agreeing = self.tracks.values[:, :2] * np.exp(2j * np.pi * slip)
        phases = np.angle(np.sum(agreeing * self.envelopes(seconds).conj(), axis=1))
        rows = []
        if self.pairs:
            levels, times = DB * np.log(self.pairs.amplitudes), T60 / self.pairs.rates
            turns = (self.pairs.angles / (2 * np.pi) + 0.5) % 1 - 0.5
            rows = (
                np.c_[levels[:, 0], times[:, 0], levels[:, 1], times[:, 1], turns].round(3).tolist()
            )
        return {
            "pitch": round(self.pitch, 5),
            "excite_position": self.position,
            "levels_db": (DB * np.log(self.decays.amplitudes)).clip(-300).round(1).tolist(),
            "decay_seconds": [float(f"{seconds:.3g}") for seconds in self.decays.t60_seconds],
            "phases": (phases / (2 * np.pi)).round(2).tolist(),
            "polarisations": rows,
            "centre": self.pairs.centre if self.pairs else 0.0,
        }


def _fill_gaps(decays: Decays, tracks: Tracks) -> Decays:
    """A partial that is lost in the noise has no decay to measure, and takes its neighbours'."""
    heard = decays.heard > 0.07
    if not heard.any():
        raise ValueError("the sound does not ring: it seems to be a drum or a click")
    index = np.arange(len(heard))
    rates = np.exp(np.interp(index, index[heard], np.log(decays.rates[heard])))
    early = np.sqrt(np.maximum(tracks.powers[:, :2].mean(axis=1) - tracks.noise, tracks.noise / 9))
    return Decays(np.where(heard, decays.amplitudes, early), rates, decays.heard)


def _first_amplitudes(tracks: Tracks, decays: Decays) -> Floats:
    """As they were heard. One exponential understates a partial that decays in two stages."""
    heard = np.sqrt(tracks.powers[:, :3].mean(axis=1) + 1e-30)
    return heard * np.exp(np.minimum(decays.rates * tracks.seconds[1], 2))


def _pluck_position(amplitudes: Floats) -> float:
    """The comb sin(pi k position) that, with a smooth trend, best explains the partials' levels."""
    levels = DB * np.log(amplitudes[:24])
    # A null is only as deep as the comb below can be.
    levels = np.maximum(levels, np.minimum(np.roll(levels, 1), np.roll(levels, -1)) - 20)
    k, positions = np.arange(1, len(levels) + 1), np.arange(0.03, 0.5005, 0.001)
    trend = np.c_[np.ones(len(k)), np.log(k), k][:, : min(3, max(len(k) // 3, 1))]
    combs = DB / 2 * np.log(np.sin(np.pi * np.outer(k, positions)) ** 2 + 0.004)
    rest = levels[:, None] - combs
    errors = rest - trend @ np.linalg.lstsq(trend, rest, rcond=None)[0]
    return round(float(positions[np.argmin(k**-0.5 @ np.abs(errors))]), 3)


def _check_decay(analysis: Analysis) -> None:
    tracks = analysis.tracks
    powers, fitted = tracks.powers, np.abs(analysis.envelopes(tracks.seconds)) ** 2
    total, late = powers.sum(axis=0), tracks.seconds > min(0.6, 0.7 * tracks.seconds[-1])
    fall = DB / 2 * np.log(total[~late].max() / total[-len(total) // 4 :].mean())
    if total[late].max() > 0.97 * total[~late].max() or fall < 0.7 * tracks.seconds[-1]:
        raise ValueError("the note does not decay: calibration needs a plucked or struck string")
    size = round(0.25 * analysis.rate)
    whole = frame_powers(analysis.note[: round(tracks.seconds[-1] * analysis.rate) + size], size)
    ours = np.interp((np.arange(len(whole)) + 0.5) / 4, tracks.seconds, total / 2)
    if np.any((whole > 0.05 * whole[0])[2:] & (whole > 10 * ours + 2 * whole.min())[2:]):
        raise ValueError("the pitch changes: calibration needs one note, left to ring")
    loud = powers > 1e-4 * powers.max()
    error = np.mean(np.abs(DB / 2 * np.log((fitted + tracks.noise[:, None])[loud] / powers[loud])))
    if error > 4.5:
        warn(f"the partials do not decay as a string's do: the fit is {error:.0f} dB out")
    if fall < 4 and tracks.seconds[-1] >= 0.8:
        warn("the note hardly decays, so its decay times are rough: is it a string left to ring?")
    if tracks.seconds[-1] < 0.8 and total[-1] > 0.03 * total[0]:
        warn("the note is cut off early, so its decay times are rough: 2 s or more is better")


def analyse(planar: Audio, rate: float) -> Analysis:
    note = find_note(planar, rate)
    spectrum = find_spectrum(note, rate)
    comb, found = find_comb(spectrum)
    # The synth's partials swell in over a quarter of a period, and the onset is the middle of that.
    note = np.pad(note, (round(max(1 / comb.first_hz / 8, 0.0005) * rate), 0))
    known = np.flatnonzero(found > 0)
    numbers = np.arange(1, known[-1] + 2)
    teeth = comb.at(numbers)
    hz = teeth * np.interp(numbers - 1, known, found[known] / teeth[known])
    tracks = track(note, rate, hz)
    decays = _fill_gaps(fit_decays(tracks), tracks)
    # Keep the partials up to the last that is heard, and within 80 dB of the loudest.
    kept = (decays.heard > 0.07) & (decays.amplitudes > 1e-4 * decays.amplitudes.max())
    count = np.flatnonzero(kept)[-1] + 1
    hz, decays = hz[:count], Decays(*(part[:count] for part in decays))
    tracks = tracks._replace(values=tracks.values[:count], noise=tracks.noise[:count])
    pairs = fit_pairs(tracks, hz[:FITTED_PARTIALS], decays)
    pairs = pairs and tune_pairs(pairs, hz[:FITTED_PARTIALS], teeth[: len(pairs.angles)])
    position = _pluck_position(_first_amplitudes(tracks, decays))
    analysis = Analysis(note, rate, spectrum, comb, hz, tracks, decays, pairs, position)
    _check_decay(analysis)
    return analysis
