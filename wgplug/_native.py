"""Chooses the build of the kernels that this processor can run."""

import importlib
import os
from typing import TYPE_CHECKING

from . import _baseline

BUILDS = ("baseline", "avx2") if _baseline.CPU_HAS_AVX2 else ("baseline",)

build = os.environ.get("WGPLUG_KERNELS", "").strip().lower() or BUILDS[-1]
if build not in BUILDS:
    raise ImportError(
        f"WGPLUG_KERNELS is {build!r}, but this processor runs only: {', '.join(BUILDS)}"
    )

if TYPE_CHECKING:
    engine = _baseline
else:
    engine = importlib.import_module(f"._{build}", __package__)
