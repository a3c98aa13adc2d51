"""`wgplug bench` reports its spread and its slowest block, sweeps, and finds regressions.

No test here depends on the machine's speed.
"""

import json
import time
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image

from wgplug._bench.timing import measure

from processes import python

pytestmark = pytest.mark.usefixtures("here")
QUICK = ["-m", "wgplug", "bench", "-e", "gain", "--seconds", "0.02"]


class Costly:
    """An effect that moves a false clock on by `cost(pass, block)` seconds."""

    is_instrument = False

    def __init__(self, monkeypatch, cost, blocks):
        self.now, self.calls, self.cost, self.blocks = 0.0, -1, cost, blocks
        monkeypatch.setattr(time, "perf_counter", lambda: self.now)

    def reset(self):
        self.calls = -1  # One call comes before the first pass.

    def __call__(self, audio, rate, **_):
        self.now += self.cost(*divmod(self.calls, self.blocks))
        self.calls += 1
        return audio


def test_the_figures_follow_the_times_of_the_passes_and_of_the_blocks(monkeypatch):
    def cost(number, block):
        pause = 5 if (number, block) == (6, 0) else 0  # It hits one of the three passes by block.
        return (0.1 * (1 + number) if number < 5 else 0.25 if block == 2 else 0.1) + pause

    effect = Costly(monkeypatch, cost, blocks=4)
    figures = measure(effect, np.zeros((1, 16000), np.float32), 8000, 4000)
    assert figures == pytest.approx(
        {
            "ns_per_sample": 0.4e9 / 16000,
            "times_real_time": 5,
            "median_ns_per_sample": 1.2e9 / 16000,
            "spread": 0.8 / 1.2,
            "slowest_block_share": 0.5,
        }
    )


@pytest.mark.system  # A sweep is slow.
def test_a_sweep_is_drawn_and_listed():
    result = python(*QUICK, "--plot", "sweep.png", "--json")
    sizes = [point["block_size"] for point in json.loads(result.stdout)["sweep"]]
    assert sizes == [16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192]
    assert image.imread("sweep.png").std() > 0.05
    assert "exists" in python(*QUICK, "--plot", "sweep.png").stderr


def save_run(ns_per_sample, encoding="utf-8", **changes):
    """Saves a run with only the keys that the first release wrote."""
    row = {"ns_per_sample": ns_per_sample, "times_real_time": 1}
    run = {"kernels": "avx2", "sample_rate": 48000, "channels": 1, "block_size": 512}
    run |= {"stages": [{"name": "Gain", **row}], "chain": row}
    Path("run.json").write_text(json.dumps(run | changes), encoding)


def test_only_a_slower_run_fails():
    save_run(1e9, "utf-16")  # PowerShell's `>` writes this.
    result = python(*QUICK, "--compare", "run.json")
    assert (result.returncode, result.stdout.count("-100%")) == (0, 2)
    save_run(1e-6)
    result = python(*QUICK, "--compare", "run.json", "--json")
    assert result.returncode == 1
    assert "slower than run.json: Gain by" in result.stderr
    assert json.loads(result.stdout)["chain"]["change"] > 1
    assert python(*QUICK, "--compare", "run.json", "--tolerance", "1e15").returncode == 0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"block_size": 64}, "its block_size is 64, not 512"),
        ({"stages": []}, "its stages is [], not ['Gain']"),
        ({"chain": {"ns_per_sample": 0}}, "is not a run"),
        ({"chain": "fast"}, "is not a run"),
    ],
)
def test_a_run_that_cannot_be_compared_is_refused(changes, reason):
    save_run(1, **changes)
    result = python(*QUICK, "--compare", "run.json")
    assert result.returncode == 1
    assert reason in result.stderr
