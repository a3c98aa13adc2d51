"""The figures that describe a live stream: its counts, its load and its levels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._common.public import PublicClass

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Callback

# The callback counts its periods by load, in this many steps to a whole period.
STEPS_PER_PERIOD = 1000


@dataclass(frozen=True, kw_only=True)
class LiveStats(metaclass=PublicClass):
    """What a live stream has done since it started.

    A period is the block of audio that one callback handles. A load is the time that the callback
    takes, as a share of the time that its period lasts.
    """

    frames: int
    periods: int
    dropouts: int  # the times that audio was lost; one stall is one dropout, however long it is
    load: float  # the mean
    load_p999: float  # exceeded by one period in a thousand
    input_peaks: tuple[float, ...]  # for each channel, since the last call
    output_peaks: tuple[float, ...]
    muted_samples: int  # NaN or infinite, going in or coming out
    limited_frames: int  # turned down, to stay within full scale
    unrecorded_frames: int  # left out of the recording, because the disk fell behind


def read_stats(callback: Callback, sample_rate: float, muted_by_hosts: int) -> LiveStats:
    """Collect a callback's figures, and reset its peaks.

    `muted_by_hosts` counts the samples that were muted in Python, which the callback does not see.
    """
    counts, (inputs, outputs) = callback.counts(), callback.take_peaks()
    slower = np.cumsum(callback.load_histogram())
    counts["muted_samples"] += muted_by_hosts
    return LiveStats(
        load=counts.pop("busy_seconds") * sample_rate / max(counts["frames"], 1),
        load_p999=float(np.searchsorted(slower, 0.999 * slower[-1]) + 1) / STEPS_PER_PERIOD,
        input_peaks=tuple(inputs),
        output_peaks=tuple(outputs),
        **counts,
    )
