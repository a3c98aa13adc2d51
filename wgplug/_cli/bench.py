"""Implements `wgplug bench`, which times a chain."""

import json
from typing import Annotated

import typer

from .. import _bench
from .._bench import LONGEST_SECONDS, SHORTEST_SECONDS
from .._common.audio import HIGHEST_RATE, LOWEST_RATE, MAX_CHANNELS
from .effect_option import EffectOption, parse_chain
from .table import print_table

FIVE_EFFECTS = ("combpickup", "softclip", "flanger", "chorus", "stringresonator")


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
        float,
        typer.Option(
            min=SHORTEST_SECONDS,
            max=LONGEST_SECONDS,
            help="The length of the test signal, in seconds.",
        ),
    ] = 2.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Time a chain and each stage of it, call overhead included.

    With no -e, the chain is CombPickup, SoftClip, Flanger, Chorus and StringResonator.
    """
    report = _bench.bench(
        parse_chain(effects or list(FIVE_EFFECTS)),
        block_size=block_size,
        sample_rate=sample_rate,
        num_channels=channels,
        seconds=seconds,
    )
    if as_json:
        print(json.dumps(report, indent=2))
        return
    print(
        f"{report['kernels']} kernels, {channels} channel(s) at {sample_rate} Hz, "
        f"{report['block_size']} frames a call"
    )
    print_table(
        (
            (row["name"], f"{row['ns_per_sample']:.2f}", f"{row['times_real_time']:,.0f}")
            for row in [*report["stages"], {"name": "whole chain", **report["chain"]}]
        ),
        ("Stage", "ns per sample", "Times real time"),
        right=2,
    )
