"""Checks that imports point one way: a folder may use itself and the layers before its own.

It also checks that the package uses `_io` only by the names that it exports, and that benches, docs
and tools take helpers from tests/support, and not from tests.
"""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]

# From the lowest layer to the highest. Folders in one layer do not use each other.
PACKAGE_LAYERS = [
    ["_kernels"],
    ["_common"],
    ["_midi", "_hosting", "_io"],
    ["_parameters"],
    ["_core"],
    ["_effects", "_augmentations", "_networks", "_instruments"],
    ["_presets"],
    ["_jobs"],
    ["_calibration"],
    ["_live", "_plots", "_bench"],
    ["_audition"],
    ["_cli"],
]
KERNEL_LAYERS = [
    ["simd"],
    ["core"],
    ["dsp", "midi"],
    ["waveguide", "runtime"],
    ["effects", "networks"],
    ["instruments"],
    ["binding"],
]


def python_imports(path: Path) -> Iterator[list[str]]:
    """Yield the whole dotted path of each name that a file imports, wherever it does so."""
    package = list(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def wrong_way(path: Path, top: str, used: set[str], layers: list[list[str]]) -> Iterator[str]:
    heights = {folder: height for height, layer in enumerate(layers) for folder in layer}
    own = path.relative_to(ROOT / top).parts[0]
    if own not in heights:
        yield f"{top}/{own} is in no layer: add it to {Path(__file__).name}"
        return
    for folder in sorted(used & heights.keys() - {own}):
        if heights[folder] >= heights[own]:
            yield f"{path.relative_to(ROOT)} imports from {folder}, which is not below {own}"


def past_the_face(path: Path, folder: str) -> Iterator[str]:
    """Yield a fault for each import of one of `folder`'s modules from outside that folder."""
    inside = ROOT / "wgplug" / folder
    if path.is_relative_to(inside):
        return
    modules = {module.stem for module in inside.glob("*")}
    for name in python_imports(path):
        if name[:2] == ["wgplug", folder] and (name[3:] or modules.intersection(name[2:])):
            yield f"{path.relative_to(ROOT)} imports {folder}.{name[2]}: use what {folder} exports"


def faults() -> Iterator[str]:
    for path in ROOT.glob("wgplug/*/**/*.py"):
        used = {name[1] for name in python_imports(path) if name[0] == "wgplug" and name[1:]}
        yield from wrong_way(path, "wgplug", used, PACKAGE_LAYERS)
        yield from past_the_face(path, "_io")
        if public := [name for name in used if not name.startswith("_")]:
            yield f"{path.relative_to(ROOT)} imports {public[0]} from the top of the package"
    for path in ROOT.glob("cython/*/**/*.p[xy][dix]"):
        used = set(re.findall(r"^from (\w+)\.", path.read_text("utf-8"), re.MULTILINE))
        yield from wrong_way(path, "cython", used, KERNEL_LAYERS)
    for folder in ("benches", "docs", "tests", "tools"):
        for path in (ROOT / folder).rglob("*.py"):
            for module in {name[0] for name in python_imports(path)}:
                if module.startswith("test_"):
                    yield f"{path.relative_to(ROOT)} imports {module}: move that to tests/support"


if __name__ == "__main__":
    sys.exit("\n".join(sorted(set(faults()))) or None)
