"""Times one processor on one signal."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._common.audio import Audio
from .._midi.note import Note

# A quick chain is timed again until this time is used, within these numbers of passes.
TIMING_SECONDS, FEWEST_PASSES, MOST_PASSES = 0.2, 5, 100
# Each block's own time is the least of this many passes, which leaves out the system's pauses.
BLOCK_PASSES = 3


def chords(seconds: float) -> list[Note]:
    """Return a chord of eight notes, played again every second."""
    pitches = (40, 47, 52, 56, 59, 64, 68, 71)
    return [Note(pitch, start) for start in range(math.ceil(seconds)) for pitch in pitches]


def _seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _passes(one_pass: Callable[[], object]) -> list[float]:
    times: list[float] = []
    while len(times) < FEWEST_PASSES or (sum(times) < TIMING_SECONDS and len(times) < MOST_PASSES):
        times.append(_seconds_of(one_pass))
    return times


def _slowest_block_seconds(processor: Any, calls: Sequence[tuple[Any, ...]], reset: bool) -> float:
    timed = [
        [_seconds_of(partial(processor, *arguments, reset=reset)) for arguments in calls]
        for _ in range(BLOCK_PASSES)
    ]
    return float(np.min(timed, axis=0).max())


def measure(processor: Any, audio: Audio, rate: float, block_size: int) -> dict[str, float]:
    """Time one processor on the audio, or on chords of that length if it is an instrument."""
    channels, frames = audio.shape
    step, reset = block_size or frames, not block_size
    blocks = [audio[:, at : at + step].copy() for at in range(0, frames, step)]
    calls: list[tuple[Any, ...]] = [(block, rate) for block in blocks]
    processor.reset()
    if processor.is_instrument:
        calls = [((), block.shape[1] / rate, rate, channels) for block in blocks]
        calls[0] = (chords(frames / rate), *calls[0][1:])
    else:
        processor(blocks[0], rate, reset=reset, layout="channels_first")

    def one_pass() -> None:
        for arguments in calls:
            processor(*arguments, reset=reset)

    # The quickest pass is the main figure, since other work on the machine only adds time.
    quickest, low, median, high = map(float, np.percentile(_passes(one_pass), [0, 25, 50, 75]))
    return {
        "ns_per_sample": 1e9 * quickest / audio.size,
        "times_real_time": frames / rate / quickest,
        "median_ns_per_sample": 1e9 * median / audio.size,
        "spread": (high - low) / median,
        "slowest_block_share": _slowest_block_seconds(processor, calls, reset) * rate / step,
    }
