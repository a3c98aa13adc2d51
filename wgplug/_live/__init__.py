"""Runs chains on an audio device, in real time."""

from .session import Live, live
from .stats import LiveStats

__all__ = ["Live", "LiveStats", "live"]
