"""Writes the licences and the credits that go with a plugin."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from wgplug._common.text import decode_text
from wgplug._parameters.kinds import Scalar
from wgplug._presets.catalogue import ready_made
from wgplug._presets.files import _locate, _Reader

from .controls import _stages
from .identity import Identity

OWN_LICENCE = Path(__file__).parents[2] / "LICENSE"
# A credit is a comment in a preset, up to the last line that names a licence in brackets.
NAMED_LICENCE = re.compile(r"\((CC0|CC BY[^)]*|MIT|The Unlicense)\)")
COMMENT = re.compile(r"(?:^#.*\n)+", re.MULTILINE)
LICENCE_ADDRESSES = {
    "CC0": "https://creativecommons.org/publicdomain/zero/1.0/",
    "CC BY 3.0": "https://creativecommons.org/licenses/by/3.0/",
    "CC BY 4.0": "https://creativecommons.org/licenses/by/4.0/",
    "MIT": "https://spdx.org/licenses/MIT.html",
    "The Unlicense": "https://spdx.org/licenses/Unlicense.html",
}


class _TracingReader(_Reader):
    """Reads a preset, and remembers every file that it includes."""

    def __init__(self) -> None:
        super().__init__()
        self.files: set[Path] = set()

    def file(self, path: Path, depth: int) -> Any:
        self.files.add(path)
        return super().file(path, depth)


@cache
def _read(path: Path) -> tuple[set[Path], list[object]]:
    """Return the files of a preset, and its instruments' tables, such as their fitted models."""
    reader = _TracingReader()
    tables = [
        getattr(stage, name)
        for _, stage in _stages(reader.file(path, 0))
        if stage.is_instrument
        for name, p in stage._parameters.items()
        if not isinstance(p, Scalar) and getattr(stage, name) != getattr(type(stage)(), name)
    ]
    return reader.files, tables


def _sources(preset: str) -> set[Path]:
    """Return the preset files whose credits apply to a preset."""
    path = _locate(preset)
    files, tables = _read(path)
    if path in ready_made().values() or not tables:
        return files
    # `wgplug.save` writes no comments, so a saved copy of an instrument is known by its tables.
    plain = (p for p in ready_made().values() if _read(p)[0] == {p})
    return files | {p for p in plain if any(table in tables for table in _read(p)[1])}


def credits_in(path: Path) -> Iterator[str]:
    """Yield the credits in a preset file's comments."""
    for comment in COMMENT.findall(decode_text(path.read_bytes(), "replace") + "\n"):
        lines = [line.lstrip("#").strip() for line in comment.splitlines()]
        if ends := [n for n, line in enumerate(lines, 1) if NAMED_LICENCE.search(line)]:
            yield " ".join(lines[: ends[-1]])


def _credits(preset: str) -> str:
    lines = sorted(f"{p.stem}: {credit}" for p in _sources(preset) for credit in credits_in(p))
    if not lines:
        return ""
    named = NAMED_LICENCE.findall("\n".join(lines))
    addresses = [f"{name}: {url}" for name, url in LICENCE_ADDRESSES.items() if name in named]
    preface = "The plugin holds none of their audio. Its models were derived from measuring them."
    return "\n\n".join([preface, "\n".join(lines), "\n".join(addresses)])


def _interface_notices(dpf: Path) -> str:
    """Return the attributions that DPF asks for, for its copies of the LV2 and CLAP headers."""
    table = (dpf / "LICENSING.md").read_text(encoding="utf-8").splitlines()
    rows = ([cell.strip() for cell in row.strip("| ").split("|")] for row in table)
    return "\n".join(
        f"{row[0]}: Copyright {row[-1].replace('<br/>', '')}. The {row[1]} terms above apply."
        for row in rows
        if row[0] in ("LV2", "CLAP")
    )


def write(identity: Identity, preset: str | None, dpf: Path) -> str:
    """Return the text of a plugin's notices. A processor's plugin has no preset."""
    sections = {
        f"{identity.name}, a plugin made with wgplug": OWN_LICENCE.read_text(encoding="utf-8"),
        "DPF, the DISTRHO Plugin Framework (ISC)": (dpf / "LICENSE").read_text(encoding="utf-8"),
        "The plugin interfaces": _interface_notices(dpf),
        "Recordings": _credits(preset) if preset else "",
    }
    return "\n".join(
        f"{title}\n{'=' * len(title)}\n\n{text.strip()}\n"
        for title, text in sections.items()
        if text
    )
