"""Times ours and a peer's side by side, and prints the ratios at the end of the run."""

import time

import pytest

from wgplug import _kernels

import peers

ROWS, LINES = [], []
ROUNDS = 60


@pytest.fixture
def stk():
    def find(name):
        try:
            return peers.stk(name)[0]
        except peers.Missing as error:
            pytest.skip(f"STK: {error}")

    return find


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
    terminalreporter.section(f"{_kernels.build} kernels beside their peers")
    for name, mine, peer_name, theirs, unit, target in ROWS:
        verdict = "met" if theirs / mine >= target else "SHORT"
        terminalreporter.line(
            f"{name:38}{mine:6.2f} {unit:2}   {peer_name:23}{theirs:6.2f} {unit:2}"
            f"{theirs / mine:7.2f}x   target {target:g}x {verdict}"
        )
    for line in LINES:
        terminalreporter.line(line)
