"""Decides when a stream must be restarted to throw away input that is waiting in a queue.

A sound server such as PulseAudio keeps all the input that arrives while a program is stalled. The
output takes audio no faster afterwards, so that backlog never shrinks, and everything is heard late
by the length of the stall. PortAudio has no way to skip input, but stopping and starting the stream
empties the queue.
"""

# The smallest backlog that is worth a restart. A healthy PulseAudio stream shows up to about 5 ms.
LEAST_SECONDS = 0.008


def _tolerance(backlog: float, period: float) -> float:
    """Return how far the measurements of a steady `backlog` may differ.

    Input comes a period at a time, and an input with a long delay also varies more.
    """
    return max(LEAST_SECONDS, period, backlog / 2)


class BacklogJudge:
    """Judges measurements of the backlog, which are all in seconds.

    Some inputs, such as a wireless microphone, are always late, and that looks like a backlog. If
    a restart does not help, the delay is taken as normal, so that the restarts do not go on.
    """

    def __init__(self) -> None:
        self._normal = 0.0
        self._before_restart: tuple[float, int] | None = None  # It holds (backlog, dropouts).

    def needs_restart(self, backlog: float, period: float, dropouts: int) -> bool:
        """Judge the next measurement. If the answer is true, the caller must restart the stream.

        `period` is the length of a period, and `dropouts` is their count so far.
        """
        if self._before_restart is not None:
            earlier, earlier_dropouts = self._before_restart
            self._before_restart = None
            unchanged = abs(backlog - earlier) <= _tolerance(min(backlog, earlier), period)
            did_not_help = unchanged and dropouts == earlier_dropouts
            self._normal = backlog if did_not_help else min(self._normal, backlog)
        if backlog <= self._normal + _tolerance(self._normal, period):
            return False
        self._before_restart = backlog, dropouts
        return True
