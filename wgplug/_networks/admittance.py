"""Fits resonances to a measured admittance, such as that of a bridge."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.locks import IMPORTING

Matrix = NDArray[np.float64]

MOST_POINTS = 4000  # A finer measurement is thinned to this.
NOISE = 0.1  # A real part that is negative by this share of the peak is more than a measurement's.
USUAL_Q, LEAST_Q, MOST_Q = 25, 0.05, 1e4
PROMINENT = 0.02  # A peak that stands out by less than this share of the highest may be noise.
FLOOR = 0.1  # Errors count as shares of the admittance, down to this share of its median.


def _checked(frequencies_hz: Any, admittance: Any) -> tuple[Matrix, Any]:
    try:
        hz, given = np.asarray(frequencies_hz, float), np.asarray(admittance) * 1.0
    except (TypeError, ValueError):
        hz = given = np.empty(0)
    if hz.ndim != 1 or hz.shape != given.shape or not np.isfinite([hz, given]).all():
        raise ValueError("Load.fit takes two lists of finite numbers, of the same length")
    step = -(-len(hz) // MOST_POINTS) or 1
    hz, first = np.unique(hz, return_index=True)
    hz, given = hz[hz > 0][::step], given[first][hz > 0][::step]
    if len(hz) < 4 or not given.any():
        raise ValueError("Load.fit needs an admittance at four or more frequencies above 0")
    worst = given.real.argmin()
    if given.real[worst] < -NOISE * np.abs(given).max():
        size = abs(given[worst])
        gain = abs(size - given[worst]) / max(abs(size + given[worst]), 1e-9 * size)
        raise ValueError(
            f"Load.fit: the admittance is active at {hz[worst]:g} Hz, where it could reflect with "
            f"a gain of {gain:.3g}; check its sign and its delay, or give only its magnitude"
        )
    return hz, given


def fit_resonances(frequencies_hz: Any, admittance: Any, count: int) -> list[tuple[float, ...]]:
    """Return the resistance, mass and stiffness of each. They are positive, and so passive.

    They start at the most prominent peaks. Each further one starts where the most is still missing.
    """
    with IMPORTING:
        from scipy import optimize, signal
    hz, given = _checked(frequencies_hz, admittance)
    weights = 1 / (np.abs(given) + FLOOR * np.median(np.abs(given)) + 1e-9 * np.abs(given).max())

    def terms(logs: Matrix) -> tuple[Any, Any]:
        """Return each resonance's admittance, and its slopes along its three logarithms."""
        peak, centre, q = np.exp(logs.reshape(-1, 3).T[:, :, None])
        detuning = 1j * q * (hz / centre - centre / hz)
        each = peak / (1 + detuning)
        along_centre = each / (1 + detuning) * 1j * q * (hz / centre + centre / hz)
        slopes = np.stack([each, along_centre, -each * detuning / (1 + detuning)], axis=1)
        return each.sum(axis=0), slopes.reshape(-1, len(hz))

    def errors(logs: Matrix) -> Any:
        fitted = terms(logs)[0]
        error = weights * ((fitted if np.iscomplexobj(given) else np.abs(fitted)) - given)
        return np.r_[error.real, error.imag]

    def jacobian(logs: Matrix) -> Any:
        fitted, slopes = terms(logs)
        if not np.iscomplexobj(given):
            slopes = (slopes * fitted.conj()).real / np.abs(fitted)
        return np.hstack([(weights * slopes).real, (weights * slopes).imag]).T

    top = np.abs(given).max()
    low = np.log([1e-9 * top, hz.min() / 10, LEAST_Q])
    high = np.log([100 * top, 2 * hz.max(), MOST_Q])

    def adjusted(start: Matrix) -> Any:
        bounds = np.tile(low, len(start) // 3), np.tile(high, len(start) // 3)
        return optimize.least_squares(errors, start.clip(*bounds), jacobian, bounds, max_nfev=40).x

    peaks, sizes = signal.find_peaks(given.real, prominence=PROMINENT * top, width=0)
    edges = [np.interp(sizes[side], range(len(hz)), hz) for side in ("left_ips", "right_ips")]
    starts = np.transpose([sizes["prominences"], hz[peaks], hz[peaks] / (edges[1] - edges[0])])
    logs = np.log(starts[np.argsort(-sizes["prominences"])[:count]]).ravel()
    logs = adjusted(logs) if len(logs) else logs
    while len(logs) < 3 * count:
        fitted = terms(logs)[0]
        missing = given.real - (fitted.real if np.iscomplexobj(given) else np.abs(fitted))
        k = (missing * np.sqrt(weights)).argmax()
        logs = adjusted(np.r_[logs, np.log([max(missing[k], 1e-6 * top), hz[k], USUAL_Q])])
    rows = sorted(np.exp(logs.reshape(-1, 3)).tolist(), key=lambda row: row[1])
    return [(1 / y, q / y / (math.tau * f), q / y * math.tau * f) for y, f, q in rows]
