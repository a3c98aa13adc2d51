"""Refills the generated tables in the manual, each between its two HTML comments."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from wgplug._catalogue import ready_made
from wgplug._effect import EFFECTS
from wgplug._parameters import HEADINGS
from wgplug._presets import read_document

BLOCK = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *([f"`{name}`", *rest] for name, *rest in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def table(name: str) -> str:
    if name == "ready-made":
        rows = ((stem, read_document(path)[0]) for stem, path in ready_made().items())
        return markdown(("Name", "Sound"), rows)
    return markdown(HEADINGS, (p.row() for p in EFFECTS[name]._parameters.values()))


def refill(page: str) -> str:
    return BLOCK.sub(lambda block: block[1] + table(block[2]) + block[3], page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(refill(path.read_text("utf-8")), "utf-8")
