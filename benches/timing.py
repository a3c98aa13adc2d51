"""Times jobs side by side, and words the results."""

import time

import numpy as np

TIMES = "\N{MULTIPLICATION SIGN}"
UNITS = {"ns": 1e9, "µs": 1e6, "ms": 1e3, "s": 1}  # in a second


def quickest(jobs, rounds, before=lambda: None):
    """Return each job's least time in seconds. They take turns, so a noisy moment hits all alike.

    `before` runs before each, and is not timed.
    """
    times = np.empty((rounds, len(jobs)))
    for place in np.ndindex(times.shape):
        before()
        start = time.perf_counter()
        jobs[place[1]]()
        times[place] = time.perf_counter() - start
    return times.min(axis=0)


def best_of(passes, rounds):
    """Return the nanoseconds a frame of each pass, which is a job and its number of frames."""
    jobs, frames = zip(*passes.values(), strict=True)
    return dict(zip(passes, UNITS["ns"] * quickest(jobs, rounds) / frames, strict=True))


def figure(number):
    """Write three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):,g}"


def ratio(number):
    return f"{number:.{1 if number >= 1 else 2}f}{TIMES}"
