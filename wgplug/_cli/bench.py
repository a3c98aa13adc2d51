"""Implements `wgplug bench`, which times a chain."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from .. import _bench
from .._bench import LONGEST_SECONDS, SHORTEST_SECONDS
from .._bench.comparison import Report, compare, read_report, rows_of
from .._common.audio import HIGHEST_RATE, LOWEST_RATE, MAX_CHANNELS
from .effect_option import EffectOption, parse_chain
from .file_options import Overwrite
from .table import print_table

FIVE_EFFECTS = ("combpickup", "softclip", "flanger", "chorus", "stringresonator")


def _print_report(report: Report) -> None:
    print(
        f"{report['kernels']} kernels, {report['channels']} channel(s) at "
        f"{report['sample_rate']} Hz, {report['block_size']} frames a call"
    )
    headings = ["Stage", "ns per sample", "Times real time", "Spread", "Slowest block"]
    headings += ["Change"] if "change" in report["chain"] else []
    rows = (
        (
            name,
            f"{row['ns_per_sample']:.2f}",
            f"{row['times_real_time']:,.0f}",
            f"{row['spread']:.0%}",
            f"{row['slowest_block_share']:.2%}",
            f"{row['change']:+.0%}" if "change" in row else "",
        )[: len(headings)]
        for name, row in rows_of(report)
    )
    print_table(rows, headings, right=len(headings) - 1)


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
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also time the chain in blocks of 16 to 8,192 frames.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw that sweep in a .png, .svg, .pdf or .jpg file.")
    ] = None,
    saved_run: Annotated[
        Path | None,
        typer.Option("--compare", help="Compare with a run saved from --json, and fail if slower."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, help="The percentage by which a compared time may grow.")
    ] = 20,
    overwrite: Overwrite = False,
) -> None:
    """Time a chain and each stage of it, call overhead included.

    With no -e, the chain is CombPickup, SoftClip, Flanger, Chorus and StringResonator.
    """
    if not math.isfinite(tolerance):
        raise ValueError(f"--tolerance must be a percentage, not {tolerance}")
    saved = read_report(saved_run) if saved_run else {}
    if plot:
        from .._plots import canvas
        from .._plots.sweep import draw_sweep

        canvas.check_picture(plot, overwrite)
    report = _bench.bench(
        parse_chain(effects or list(FIVE_EFFECTS)),
        block_size=block_size,
        sample_rate=sample_rate,
        num_channels=channels,
        seconds=seconds,
        sweep=sweep or plot is not None or "sweep" in saved,
    )
    if saved_run:
        compare(report, saved, saved_run)
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        _print_report(report)
    if plot:
        canvas.save_figure(draw_sweep(report), plot, overwrite)
    changes = ((name, row.get("change", 0)) for name, row in rows_of(report))
    if slower := [
        f"{name} by {change:.0%}" for name, change in changes if change > tolerance / 100
    ]:
        raise ValueError(f"slower than {saved_run}: {', '.join(slower)}")
