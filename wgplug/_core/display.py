"""Shows processors: as reprs of a bounded length, and as tables in a notebook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from .._common.names import brief
from .._hosting.pedalboard_data import describe
from .._parameters.curve import Curve
from .._parameters.key_curve import KeyCurve

# Any one ready-made instrument fits in this many characters, so `eval` can make it again.
LONGEST_REPR = 100_000
MOST_SUMMARIES = 200  # A longer repr names this many of its parts.
LONGEST_CELL = 60  # A value with a longer text is summed up.
MOST_ROWS = 400


class Row(NamedTuple):
    """One line of a notebook's table. A row for a member is followed by that member's own."""

    name: str
    value: str
    meaning: str = ""
    member: Any = None


def _is_processor(value: object) -> bool:
    return hasattr(type(value), "_rows")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def summary(value: Any) -> str:
    """Return a value in a few words, however large it is."""
    if isinstance(value, float):
        return f"{value:g}"
    if _is_processor(value) and (value._effects or not value._has_random_settings):
        return f"{type(value).__name__}(...)"
    if isinstance(value, str):
        return value if len(value) <= LONGEST_CELL else f"...{value[-LONGEST_CELL:]}"
    if len(text := describe(value)) <= LONGEST_CELL:
        return "none" if text in ("()", "{}", "None") else text
    if isinstance(value, Curve | KeyCurve):
        return f"<{type(value).__name__} of {_counted(len(value.points), 'point')}>"
    if isinstance(value, Sequence | Mapping):
        return f"<{_counted(len(value), 'item')}>"
    return brief(value)


def listed(parts: Iterable[tuple[str, Any, str]]) -> str:
    """Join the reprs of some values, each between two texts. If that is too long, sum them up."""
    parts, texts, length = list(parts), [], 0
    for before, value, after in parts:
        texts.append(f"{before}{describe(value)}{after}")
        length += len(texts[-1]) + 2
        if length > LONGEST_REPR:
            short = [f"{a}{summary(part)}{b}" for a, part, b in parts[:MOST_SUMMARIES]]
            rest = len(parts) - len(short)
            return ", ".join([*short, f"<{rest} more>"] if rest else short)
    return ", ".join(texts)


def member_row(name: str, member: Any) -> Row:
    """Return the row for something that a processor holds."""
    if _is_processor(member):
        return Row(name, type(member).__name__, member=member)
    return Row(name, describe(member)[: 4 * LONGEST_CELL])


def _nested(processor: Any, depth: int = 0) -> Iterator[tuple[int, Row]]:
    for row in processor._rows():
        yield depth, row
        if row.member is not None:
            yield from _nested(row.member, depth + 1)


def table_of(processor: Any) -> str:
    """Return an HTML table of a processor's settings and members."""
    from html import escape

    def cell(text: str, style: str = "", tag: str = "td") -> str:
        return f'<{tag} style="text-align:left;{style}">{escape(text)}</{tag}>'

    lines = [cell(type(processor).__name__, tag="th") + cell("", tag="th") * 2]
    rows = _nested(processor)
    for depth, row in islice(rows, MOST_ROWS):
        tag = "td" if row.member is None else "th"
        name = cell(row.name, f"padding-left:{0.5 + 1.5 * depth}em", tag)
        lines.append(name + cell(row.value, tag=tag) + cell(row.meaning, "opacity:0.7"))
    if next(rows, None):
        lines.append(cell(f"Only the first {MOST_ROWS} rows are shown."))
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
