"""Writes the description of each plugin into a folder of its own, and prints the plugins' names.

plugins.mk runs this as `python -m plugins.describe FOLDER DPF_FOLDER PRESET...`.
"""

import sys
from pathlib import Path

import wgplug
from wgplug._common.messages import explain
from wgplug._presets.catalogue import find_type
from wgplug._presets.registry import PROCESSORS

from . import lv2, notices, source
from .controls import Panel
from .identity import PROCESSOR_PLUGINS, RELEASED_STARTS, Identity, identify


def _write_if_changed(path: Path, data: bytes) -> None:
    """Leave an unchanged file alone, so that make does not build its plugin again."""
    if not path.exists() or path.read_bytes() != data:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def _describe(given: str, dpf: Path) -> tuple[Identity, dict[str, bytes]]:
    """Return a plugin's identity, and the contents of its files by their names."""
    kind = find_type(given) or ""
    is_processor = kind in PROCESSORS and not Path(given).is_file()
    processor = PROCESSORS[kind]() if is_processor else wgplug.load(given)
    preset = None if is_processor else given
    identity = identify(preset, processor)
    try:
        panel = Panel(processor, RELEASED_STARTS.get(given))
        text, layouts = source.write(identity, panel, processor)
    except ValueError as error:
        raise ValueError(f"{given}: {error}") from None
    return identity, {
        "description.cpp": text.encode(),
        "layouts.bin": layouts,
        "is-instrument": b"%d" % identity.is_instrument,
        "manifest.ttl": lv2.manifest(identity).encode(),
        "NOTICES.txt": notices.write(identity, preset, dpf).encode(),
        "plugin.ttl": lv2.plugin(identity, panel).encode(),
    }


def main(folder: str, dpf: str, *presets: str) -> None:
    plugins: dict[str, tuple[str, dict[str, bytes]]] = {}
    for given in (*PROCESSOR_PLUGINS, *presets):
        identity, files = _describe(given, Path(dpf))
        other, known = plugins.setdefault(identity.bundle, (given, files))
        if known != files:
            raise ValueError(f"{other} and {given} would both be {identity.bundle}: rename one")
    for bundle, (_, files) in plugins.items():
        for name, data in files.items():
            _write_if_changed(Path(folder, bundle, name), data)
    print(*plugins)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (OSError, ValueError) as error:
        sys.exit(f"error: {explain(error)}")
