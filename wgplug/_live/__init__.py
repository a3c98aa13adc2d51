"""Chains on an audio device."""

from .session import Live, live
from .stats import LiveStats

__all__ = ["Live", "LiveStats", "live"]
