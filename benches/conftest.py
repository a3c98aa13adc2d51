"""Gathers the benchmarks' rows into tables, which it prints or writes into docs/performance.md.

Each module names its table in TABLE.
"""

import os
import platform
import re
import shutil
import subprocess
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

import pytest

from wgplug import _kernels

from timing import UNITS, figure, quickest, ratio

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
BLOCK = re.compile(r"(<!-- speed: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
RACE = ("Job", "wgplug", "Peer", "Its time", "Lead")
TABLES = defaultdict(list)  # Each is a list of rows, and each row is a dict of cells by heading.
ROUNDS = 30


def pytest_addoption(parser):
    parser.addoption("--write-page", action="store_true", help=f"refill the tables of {PAGE.name}")
    parser.addoption("--piece", action="append", default=[], type=Path, help="a MIDI file to time")


@pytest.fixture
def row(request):
    """Adds a row to the module's table, or to the one that is named."""
    return lambda cells, table=None: TABLES[table or request.module.TABLE].append(cells)


@pytest.fixture
def report(row):
    """Adds a figure that has no peer."""
    return lambda what, result: row({"What": what, "Result": result}, "others")


@pytest.fixture
def race(row):
    """Times ours and a peer's, and adds their row. `per` is the number of items in each job."""

    def run(name, ours, peer_name, peer, unit, per=1, rounds=ROUNDS, before=lambda: None):
        mine, theirs = quickest([ours, peer], rounds, before) * UNITS[unit] / per
        cells = name, f"{figure(mine)} {unit}", peer_name, f"{figure(theirs)} {unit}"
        row(dict(zip(RACE, (*cells, ratio(theirs / mine)), strict=True)))

    return run


def version_of(program):
    if not shutil.which(program):
        return "not installed"
    printed = subprocess.check_output([program, "--version"], text=True)
    return re.search(r"\d+\.\d+\.\d+", printed)[0]


def machine():
    described = Path("/proc/cpuinfo").read_text()
    facts = dict(re.findall(r"^(.+?)\s*: (.*)", described, re.MULTILINE))
    processor = facts.get("model name", platform.machine())
    if "cpu family" in facts:
        processor += f" (family {facts['cpu family']}, model {facts['model']})"
    virtual = ", in a virtual machine" * ("hypervisor" in described)
    libraries = [f"{name} {version(name)}" for name in ("pedalboard", "audiomentations")]
    programs = [f"{name} {version_of(name.lower())}" for name in ("Faust", "FluidSynth")]
    return {
        "Processor": f"{processor}, {os.cpu_count()} cores{virtual}",
        "wgplug": f"{version('wgplug')}, `{_kernels.build}` kernels",
        "Built with": f"GCC {version_of('gcc')}, Python {platform.python_version()}",
        "Peers": ", ".join([*libraries, *programs]),
    }


def markdown(rows):
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(cells.values() for cells in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    TABLES["machine"] = [machine()]
    for name, rows in TABLES.items():
        terminalreporter.section(name)
        terminalreporter.write(markdown(rows))
    if not config.getoption("--write-page"):
        return
    if exitstatus or "skipped" in terminalreporter.stats:
        terminalreporter.line(f"{PAGE.name} is unchanged, because not every benchmark ran")
        return
    page = PAGE.read_text("utf-8")
    PAGE.write_text(BLOCK.sub(lambda b: b[1] + markdown(TABLES[b[2]]) + b[3], page), "utf-8")
