"""From a recorded note to a playable string. docs/calibration.md has the method."""

from .result import Calibration, Partial, calibrate

__all__ = ["Calibration", "Partial", "calibrate"]
