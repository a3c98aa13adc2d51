"""Defines `bench`, which times a chain and each stage of it."""

import math
import time
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from .. import _kernels
from .._common.audio import Audio, check_sample_rate
from .._common.names import brief
from .._common.numbers import finite_number
from .._core.containers import Chain, Member, with_own_plugins
from .._core.playable import output_layout
from .._core.processor import Processor
from .._hosting.pedalboard_data import built_in_name
from .._midi.note import Note

SHORTEST_SECONDS, LONGEST_SECONDS = 0.01, 600
# The test signal and its blocks are held in memory, so both are limited.
MOST_SAMPLES = 100_000_000
MOST_BLOCKS = 1_000_000
# A quick chain is timed again until this time is used, within these numbers of passes.
TIMING_SECONDS, FEWEST_PASSES, MOST_PASSES = 0.2, 3, 100


def _stages(chain: Chain) -> list[Any]:
    """Return a chain's members, with each nested chain replaced by its own members."""
    return [s for m in chain for s in (_stages(m) if isinstance(m, Chain) else [m])]


def _best_seconds(one_pass: Callable[[], object]) -> float:
    """Return the time of the quickest pass, since other work on the machine only adds time."""
    times: list[float] = []
    while len(times) < FEWEST_PASSES or (sum(times) < TIMING_SECONDS and len(times) < MOST_PASSES):
        start = time.perf_counter()
        one_pass()
        times.append(time.perf_counter() - start)
    return min(times)


def _chords(seconds: float) -> list[Note]:
    """Return a chord of eight notes, played again every second."""
    pitches = (40, 47, 52, 56, 59, 64, 68, 71)
    return [Note(pitch, start) for start in range(math.ceil(seconds)) for pitch in pitches]


def _measure(processor: Any, audio: Audio, rate: float, block_size: int) -> dict[str, float]:
    """Time one processor on the audio, or on chords of that length if it is an instrument."""
    channels, frames = audio.shape
    step = block_size or frames
    blocks = [audio[:, at : at + step].copy() for at in range(0, frames, step)]
    chords = _chords(frames / rate)

    def process() -> None:
        for block in blocks:
            processor(block, rate, reset=not block_size)

    def play() -> None:
        for place, block in enumerate(blocks):
            notes = () if place else chords
            processor(notes, block.shape[1] / rate, rate, channels, reset=not block_size)

    processor.reset()
    if not processor.is_instrument:
        processor(blocks[0], rate, reset=not block_size, layout="channels_first")
    seconds = _best_seconds(play if processor.is_instrument else process)
    return {"ns_per_sample": 1e9 * seconds / audio.size, "times_real_time": frames / rate / seconds}


def bench(
    processor: Processor | Member,
    *,
    block_size: int = 512,
    sample_rate: int = 48000,
    num_channels: int = 1,
    seconds: float = 2.0,
) -> dict[str, Any]:
    """Time a chain and each stage of it, call overhead included, as `wgplug bench` does.

    An effect is timed on noise, and an instrument on chords of eight notes.

    Args:
        processor: Anything that a Chain can hold. Its own stream, if it has one, is not touched.
        block_size: The frames in each call. With 0, the whole signal is one call.
        sample_rate: The sample rate, in Hz.
        num_channels: The number of audio channels.
        seconds: The length of the test signal, from 0.01 to 600.

    Returns:
        What `wgplug bench --json` prints. "chain" has the whole chain's "ns_per_sample" and
        "times_real_time", and "stages" is a list of the same for each stage, with its "name".

    Example:
        >>> costs = wg.bench(wg.Chain([wg.SoftClip(), wg.Chorus()]), block_size=128, seconds=0.1)
        >>> [stage["name"] for stage in costs["stages"]], costs["chain"]["ns_per_sample"] > 0
        (['SoftClip', 'Chorus'], True)
    """
    rate, channels = check_sample_rate(sample_rate), output_layout(num_channels).channels
    if isinstance(block_size, bool) or not isinstance(block_size, Integral) or block_size < 0:
        raise ValueError(f"block_size must be a whole number from 0 up, not {brief(block_size)}")
    if not SHORTEST_SECONDS <= (finite_number(seconds) or 0) <= LONGEST_SECONDS:
        raise ValueError(
            f"seconds must be a number from {SHORTEST_SECONDS} to {LONGEST_SECONDS}, "
            f"not {brief(seconds)}"
        )
    frames = max(round(seconds * rate), block_size)
    if frames * channels > MOST_SAMPLES or frames > MOST_BLOCKS * (block_size or frames):
        raise ValueError(
            f"a benchmark takes at most {MOST_SAMPLES:,} samples in {MOST_BLOCKS:,} blocks: "
            "give it fewer seconds"
        )
    chain = Chain([with_own_plugins(processor)])
    audio = np.random.default_rng(0).random((channels, frames), np.float32) - np.float32(0.5)
    total = _measure(chain, audio, rate, block_size)
    stages = []
    for stage in _stages(chain):
        alone = Chain([stage])
        kind = getattr(stage, "__name__", type(stage).__name__)
        name = ("pedalboard." if built_in_name(stage) else "") + kind
        stages.append({"name": name, **_measure(alone, audio, rate, block_size)})
        # The next stage is timed on this stage's output.
        if alone.is_instrument:
            audio = alone(_chords(seconds), frames / rate, rate, channels)
        else:
            audio = alone(audio, rate, layout="channels_first")
    return {
        "kernels": _kernels.build,
        "sample_rate": sample_rate,
        "channels": channels,
        "block_size": block_size or frames,
        "stages": stages,
        "chain": total,
    }
