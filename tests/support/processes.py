"""The command in a process of its own, and waiting on what runs beside a test."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import pytest

WGPLUG = [sys.executable, "-m", "wgplug"]
ON_WINDOWS = sys.platform == "win32"
not_on_windows = partial(pytest.mark.skipif, ON_WINDOWS)
# One Windows process can end another only at once, as SIGKILL does elsewhere.
KILL = signal.SIGTERM if ON_WINDOWS else signal.SIGKILL
SIGNALS = [KILL] if ON_WINDOWS else [signal.SIGINT, signal.SIGTERM, KILL]


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def shown_on_a_terminal(arguments, **environment):
    """All that the command writes to stderr, if that is a terminal."""
    screen, terminal = pytest.importorskip("pty").openpty()
    environment = os.environ | {"TERM": "xterm"} | environment
    with subprocess.Popen([*WGPLUG, *arguments], stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    return shown


def python(*arguments, **environment):
    """Run Python in a new process, with these additions to its environment."""
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment
    )
