"""What is asked of a file, and what came of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .._common.names import brief
from .._common.numbers import finite_number
from .._common.public import PublicClass

BitDepth = Literal[8, 16, 24, 32, "float"]


@dataclass(frozen=True, kw_only=True)
class Options:
    tail: bool = True
    overwrite: bool = False
    bit_depth: BitDepth | None = None
    peak_db: float | None = None
    dither: bool = True
    salvage: bool = False

    def __post_init__(self) -> None:
        if self.bit_depth not in (None, 8, 16, 24, 32, "float"):
            raise ValueError(
                f"bit_depth must be 8, 16, 24, 32 or 'float', not {brief(self.bit_depth)}"
            )
        peak_db = 0.0 if self.peak_db is None else finite_number(self.peak_db)
        if peak_db is None or not -120 <= peak_db <= 0:
            raise ValueError(f"peak_db must be -120 to 0 dBFS, not {brief(self.peak_db)}")


@dataclass(frozen=True, kw_only=True)
class FileResult(metaclass=PublicClass):
    """What was written. `peak` is from before any clipping, with full scale at 1."""

    path: Path
    sample_rate: int
    channels: int
    frames: int
    peak: float
    clipped_samples: int
