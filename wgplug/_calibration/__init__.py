"""Fits a playable string to a recorded note. docs/calibration.md describes the method."""

from .result import Calibration, Partial, calibrate

__all__ = ["Calibration", "Partial", "calibrate"]
