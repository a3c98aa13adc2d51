from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._common.public import PublicClass

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Deck


@dataclass(frozen=True, kw_only=True)
class LiveStats(metaclass=PublicClass):
    """A live stream so far. A load is the callback's time as a share of its period."""

    frames: int
    periods: int
    dropouts: int
    load: float  # the mean
    load_p999: float  # exceeded by one period in a thousand
    input_peaks: tuple[float, ...]  # for each channel, since the last call
    output_peaks: tuple[float, ...]
    muted_samples: int  # NaN or infinite, going in or coming out
    limited_frames: int  # turned down, to stay within full scale
    unrecorded_frames: int  # left out of the recording, because the disk fell behind


def read_stats(deck: Deck, sample_rate: float, muted_by_hosts: int) -> LiveStats:
    counts, (inputs, outputs) = deck.counts(), deck.take_peaks()
    slower = np.cumsum(deck.load_histogram())
    counts["muted_samples"] += muted_by_hosts
    return LiveStats(
        load=counts.pop("busy_seconds") * sample_rate / max(counts["frames"], 1),
        load_p999=float(np.searchsorted(slower, 0.999 * slower[-1]) + 1) / 1000,
        input_peaks=tuple(inputs),
        output_peaks=tuple(outputs),
        **counts,
    )
