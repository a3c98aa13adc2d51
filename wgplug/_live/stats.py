"""Collects the figures that describe a live stream: its counts, its load and its levels."""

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
    """What a live stream has done since it started, as returned by `Live.stats`.

    A period is the block of audio that one callback handles. A load is the time that the callback
    takes, as a share of the time that its period lasts.

    Attributes:
        frames: The number of frames that were processed.
        periods: The number of periods that were processed.
        dropouts: The number of times that audio was lost. One stall counts once, however long it
            is.
        load: The mean load.
        load_p999: The load that one period in a thousand exceeds.
        input_peaks: The peak of each input channel since the last call of `stats`.
        output_peaks: The peak of each output channel since the last call of `stats`.
        muted_samples: The number of input or output samples that were muted, as NaN or infinite.
        limited_frames: The number of frames that were turned down to stay within full scale.
        unrecorded_frames: The number of frames that the recording lost because the disk was slow.

    Example:
        >>> with wg.live(wg.Chorus()) as session:
        ...     session.wait(0.2)
        ...     stats = session.stats()
        >>> len(stats.output_peaks), stats.muted_samples
        (2, 0)
    """

    frames: int
    periods: int
    dropouts: int
    load: float
    load_p999: float
    input_peaks: tuple[float, ...]
    output_peaks: tuple[float, ...]
    muted_samples: int
    limited_frames: int
    unrecorded_frames: int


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
