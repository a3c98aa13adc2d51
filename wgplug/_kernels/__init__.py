"""Loads the compiled kernels, in the fastest build that this processor can run.

Each build is a package. Its `engine` module runs kernels, and each of its other modules is a
family of them. cython/binding/families/family.pxi says what a family holds.
"""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING, Any

from .cpu import HAS_AVX2 as HAS_AVX2
from .records import record_type

if TYPE_CHECKING:
    from .baseline import engine as engine

FAMILIES = (
    "delays",
    "clipper",
    "resonator",
    "networks",
    "strings",
    "winds",
    "percussion",
    "synths",
    "echoes",
    "convolution",
    "dynamics",
    "filters",
)


def _module(build_name: str, name: str) -> Any:
    return importlib.import_module(f".{build_name}.{name}", __package__)


# These are the builds that this processor can run, from the slowest to the fastest. `make demo`
# compiles only the fastest.
BUILDS = tuple(
    name
    for name in (("baseline", "avx2") if HAS_AVX2 else ("baseline",))
    if importlib.util.find_spec(f".{name}.engine", __package__)
)
if not BUILDS:
    raise ImportError("wgplug's kernels were not compiled for this processor: install it again")
build = os.environ.get("WGPLUG_KERNELS", "").strip().lower() or BUILDS[-1]
if build not in BUILDS:
    raise ImportError(
        f"WGPLUG_KERNELS is {build!r}, but this install and processor run only: {', '.join(BUILDS)}"
    )


def use(build_name: str) -> None:
    """Make new streams run on another build. Tests compare the builds' sound this way."""
    global build, engine
    if "engine" in globals():
        engine.FINDERS.clear()
    build, engine = build_name, _module(build_name, "engine")
    for family in FAMILIES:
        module = _module(build_name, family)
        engine.FINDERS.update(dict.fromkeys(module.PARAMETERS, module.FIND))


def _gathered(table: str) -> dict[str, Any]:
    """Join one table of all the families. These tables are the same in every build."""
    tables = (getattr(_module(build, family), table) for family in FAMILIES)
    return {name: entry for entries in tables for name, entry in entries.items()}


use(build)
# For each kernel, the names of its parameters, in the order of their indices.
PARAMETERS: dict[str, tuple[str, ...]] = {
    kernel: tuple(sorted(places, key=places.get))
    for kernel, places in _gathered("PARAMETERS").items()
}
LAYOUTS = {name: record_type(places) for name, places in _gathered("LAYOUTS").items()}
CHOICES: dict[str, dict[str, int]] = _gathered("CHOICES")
SIZES: dict[str, int] = _gathered("SIZES")
