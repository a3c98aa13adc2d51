"""Tells a fault in wgplug from a machine that cannot keep time."""

from pathlib import Path

import pytest

STEAL_FIELD = 7  # among the times on the first line of /proc/stat
# A virtual machine's host can withhold its processors. At 30% of the time, PulseAudio itself
# underruns without end. A healthy machine loses 1 or 2%.
MOST_STOLEN_SHARE = 0.1


def processor_times():
    """Returns the time that the host has withheld so far, and all the time so far."""
    stat = Path("/proc/stat")
    times = [*map(int, stat.read_text().split()[1:9])] if stat.exists() else [0] * 8
    return times[STEAL_FIELD], sum(times)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Skips a `keeps_time` test that failed while the machine was starved, as it shows nothing."""
    before = processor_times()
    try:
        return (yield)
    except Exception:
        stolen, total = (now - then for now, then in zip(processor_times(), before, strict=True))
        if item.get_closest_marker("keeps_time") and stolen > MOST_STOLEN_SHARE * total:
            pytest.skip(f"this virtual machine was denied {stolen / total:.0%} of its time")
        raise
