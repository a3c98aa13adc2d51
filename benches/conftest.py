"""Times ours and a peer's side by side, and prints the ratios at the end of the run."""

import ctypes
import subprocess
import time
from pathlib import Path

import pytest

from wgplug import _native

ROWS, LINES = [], []
ROUNDS = 60


@pytest.fixture(scope="session")
def stk(tmp_path_factory):
    source = Path(__file__).parent / "peers" / "stk.cpp"
    library = tmp_path_factory.mktemp("stk") / "stk.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC", "-lstk"]
    try:
        subprocess.run(["g++", source, *flags, "-o", library], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs g++ and STK (Debian's libstk-dev)")
    return ctypes.CDLL(str(library))


@pytest.fixture
def record():
    def add(name, mine, peer_name, theirs, unit, target):
        ROWS.append((name, mine, peer_name, theirs, unit, target))

    return add


@pytest.fixture
def report():
    """For a figure that is not a ratio."""
    return LINES.append


@pytest.fixture
def race(benchmark, record):
    """The two take turns, so a noisy moment hits both, and the quickest round of each counts."""

    def run(name, ours, peer_name, peer, *, per, unit, target):
        peer_times = []

        def time_the_peer():
            start = time.perf_counter()
            peer()
            peer_times.append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=time_the_peer, rounds=ROUNDS, warmup_rounds=2)
        scale = {"ns": 1e9, "µs": 1e6}[unit] / per
        mine, theirs = benchmark.stats.stats.min * scale, min(peer_times) * scale
        benchmark.extra_info.update(peer=peer_name, ratio=theirs / mine, target=target)
        record(name, mine, peer_name, theirs, unit, target)

    return run


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter):
    yield  # after pytest-benchmark's own table
    terminalreporter.section(f"{_native.build} kernels beside their peers")
    for name, mine, peer_name, theirs, unit, target in ROWS:
        verdict = "met" if theirs / mine >= target else "SHORT"
        terminalreporter.line(
            f"{name:38}{mine:6.2f} {unit:2}   {peer_name:23}{theirs:6.2f} {unit:2}"
            f"{theirs / mine:7.2f}x   target {target:g}x {verdict}"
        )
    for line in LINES:
        terminalreporter.line(line)
