"""Measures the audition page in Chromium: its start, its answer to a control, and a long play.

Run it as `PYTHONPATH=tests/support python benches/audition.py --seconds 600`, on Linux.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import wgplug as wg

from audition_browser import chromium

RATE, FILE_SECONDS, MOVES = 48000, 300, 10
# This moves the last slider, and waits until the worklet begins a block of the new level.
MOVE = """
const slider = [...document.querySelectorAll("[name=gain_db]")].at(-1);
const isLoud = ({ peaks }) => peaks[2] > 0.001;
const [before, start] = [isLoud(heard), performance.now()];
slider.value = before ? 0 : 667;
slider.dispatchEvent(new Event("input"));
await new Promise((done) =>
  heard.audio.addEventListener("block", ({ detail }) => isLoud(detail) !== before && done()));
return performance.now() - start;
"""


def megabytes(browser, server):
    pages = int(Path(f"/proc/{server.pid}/statm").read_text().split()[1])
    browser.driver.execute_cdp_cmd("HeapProfiler.collectGarbage", {})
    heap = browser.driver.execute_cdp_cmd("Runtime.getHeapUsage", {})["usedSize"]
    return f"server {pages * 4096 / 1e6:.1f} MB, page's heap {heap / 1e6:.1f} MB"


def measure(browser, server, started, seconds):
    browser.open(server.stdout.readline().split()[-1])
    browser.find("#play").click()
    browser.until("heard.loudest > 0")
    print(f"A five-minute file plays {time.perf_counter() - started:.2f} s after the command (2 s)")
    browser.until("document.querySelector('.cost').textContent")
    delays = []
    for _ in range(MOVES):
        time.sleep(0.3)
        delays.append(browser.run(MOVE))
    middle, worst = statistics.median(delays), max(delays)
    print(f"A control is heard after {middle:.0f} ms, and {worst:.0f} ms at worst (150 ms)")
    browser.wait_for_pictures()
    before = browser.run("return heard.gaps")
    print(f"Gaps so far: {before}; {megabytes(browser, server)}", flush=True)
    for step in range(1, 11):
        time.sleep(seconds / 10)
        gaps = browser.run("return heard.gaps") - before
        print(
            f"{step * seconds / 10:5.0f} s: {gaps} gaps; {megabytes(browser, server)}", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="How long to play.")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder, chromium(folder) as browser:
        take = Path(folder, "take.wav")
        second = np.random.default_rng(0).random((2, RATE), np.float32) / 2 - 0.25
        wg.write(take, np.tile(second, FILE_SECONDS), RATE)
        command = [sys.executable, "-m", "wgplug", "audition", take, "--no-browser"]
        command += ["-e", "crunch", "-e", "gain"]
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                measure(browser, server, started, seconds)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
