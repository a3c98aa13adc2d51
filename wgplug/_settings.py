import threading
from typing import Any

# A value as a kernel takes it: a number, a curve's points, or a number and points by pitch.
Encoded = float | bytes | tuple[float, bytes]

# Held by whoever changes any Settings, and never by audio code.
EDITING = threading.RLock()


class Settings:
    """A processor's parameter values or members, shared with the streams that run it.

    The tuple is replaced whole, so a stream reads it with no lock, and sees a change by identity.
    """

    __slots__ = ("values",)

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values
