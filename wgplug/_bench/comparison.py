"""Compares a run of the benchmark with one that was saved as JSON."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._common.messages import require_file
from .._common.numbers import finite_number
from .._common.text import decode_text

Report = dict[str, Any]

MAX_BYTES = 2**20  # A report on the longest possible chain is far smaller.
CONDITIONS = ("sample_rate", "channels", "block_size")


def rows_of(report: Report) -> Iterator[tuple[str, Report]]:
    """Yield a name and the figures for each stage, the whole chain, and each size of a sweep."""
    for stage in report["stages"]:
        yield stage["name"], stage
    yield "whole chain", report["chain"]
    for point in report.get("sweep", ()):
        yield f"blocks of {point['block_size']}", point


def read_report(path: Path) -> Report:
    """Read what `wgplug bench --json` printed, in this release or an earlier one."""
    require_file(path)
    with path.open("rb") as file:
        data = file.read(MAX_BYTES)
    try:
        report: Report = json.loads(decode_text(data, "replace"))
        costs = [finite_number(row["ns_per_sample"]) or 0 for _, row in rows_of(report)]
        if min(costs) > 0 and all(name in report for name in CONDITIONS):
            return report
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise ValueError(f"{path} is not a run that `wgplug bench --json` saved")


def compare(report: Report, saved: Report, path: Path) -> None:
    """Give each row that both runs have a "change": the share by which its time has grown."""
    names = ([stage["name"] for stage in run["stages"]] for run in (saved, report))
    pairs = {name: (saved[name], report[name]) for name in CONDITIONS} | {"stages": tuple(names)}
    for name, (before, now) in pairs.items():
        if before != now:
            raise ValueError(f"cannot compare with {path}: its {name} is {before}, not {now}")
    for (_, row), (_, earlier) in zip(rows_of(report), rows_of(saved), strict=False):
        row["change"] = row["ns_per_sample"] / earlier["ns_per_sample"] - 1
