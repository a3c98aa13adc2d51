"""Implements `wgplug bench`, which times a chain."""

import json
import math
import time
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import typer

from .. import _kernels
from .._common.audio import HIGHEST_RATE, LOWEST_RATE, MAX_CHANNELS, Audio
from .._core.containers import Chain, as_processor
from .._hosting.pedalboard_data import built_in_name
from .._midi.note import Note
from .effect_option import EffectOption, parse_chain
from .table import print_table

FIVE_EFFECTS = ("combpickup", "softclip", "flanger", "chorus", "stringresonator")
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


def _measure(processor: Any, audio: Audio, rate: int, block_size: int) -> dict[str, float]:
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
    effects: EffectOption = None,
    block_size: Annotated[
        int,
        typer.Option(min=0, help="The frames in each call; 0 processes the whole signal at once."),
    ] = 512,
    sample_rate: Annotated[
        int, typer.Option(min=LOWEST_RATE, max=HIGHEST_RATE, help="The sample rate, in Hz.")
    ] = 48000,
    channels: Annotated[
        int, typer.Option(min=1, max=MAX_CHANNELS, help="The number of audio channels.")
    ] = 1,
    seconds: Annotated[
        float, typer.Option(min=0.01, max=600, help="The length of the test signal, in seconds.")
    ] = 2.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Time a chain and each stage of it, call overhead included.

    With no -e, the chain is CombPickup, SoftClip, Flanger, Chorus and StringResonator.
    """
    chain = parse_chain(effects or list(FIVE_EFFECTS))
    if math.isnan(seconds):
        raise ValueError("--seconds must be a number")
    frames = max(round(seconds * sample_rate), block_size)
    if frames * channels > MOST_SAMPLES or frames > MOST_BLOCKS * (block_size or frames):
        raise ValueError(
            f"a benchmark takes at most {MOST_SAMPLES:,} samples in {MOST_BLOCKS:,} blocks: "
            "lower --seconds"
        )
    audio = np.random.default_rng(0).random((channels, frames), np.float32) - np.float32(0.5)
    total = _measure(chain, audio, sample_rate, block_size)
    stages: list[dict[str, Any]] = []
    for stage in _stages(chain):
        alone: Any = as_processor(stage)
        name = ("pedalboard." if built_in_name(stage) else "") + type(stage).__name__
        stages.append({"name": name, **_measure(alone, audio, sample_rate, block_size)})
        # The next stage is timed on this stage's output.
        if alone.is_instrument:
            audio = alone(_chords(seconds), frames / sample_rate, sample_rate, channels)
        else:
            audio = alone(audio, sample_rate, layout="channels_first")
    if as_json:
        report = {
            "kernels": _kernels.build,
            "sample_rate": sample_rate,
            "channels": channels,
            "block_size": block_size or frames,
            "stages": stages,
            "chain": total,
        }
        print(json.dumps(report, indent=2))
        return
    print(
        f"{_kernels.build} kernels, {channels} channel(s) at {sample_rate} Hz, "
        f"{block_size or frames} frames a call"
    )
    print_table(
        (
            (row["name"], f"{row['ns_per_sample']:.2f}", f"{row['times_real_time']:,.0f}")
            for row in [*stages, {"name": "whole chain", **total}]
        ),
        ("Stage", "ns per sample", "Times real time"),
        right=2,
    )
