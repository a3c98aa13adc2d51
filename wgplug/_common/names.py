"""Names as people type them."""

from collections.abc import Collection, Iterable
from typing import Any


def fold(name: str) -> str:
    """Letter case, spaces, `-` and `_` do not matter."""
    return "".join(name.casefold().replace("-", "").replace("_", "").split())


def match(name: str, valid: Iterable[str]) -> str | None:
    return next((candidate for candidate in valid if fold(candidate) == fold(name)), None)


def nearest(name: str, valid: Iterable[str]) -> str | None:
    import difflib

    folded, wanted = {fold(candidate): candidate for candidate in valid}, fold(name)
    close = (
        difflib.get_close_matches(wanted, folded, n=1, cutoff=0.8)
        or sorted((key for key in folded if len(wanted) > 2 and wanted in key), key=len)
        or difflib.get_close_matches(wanted, folded, n=1, cutoff=0.6)
    )
    return folded[close[0]] if close else None


def hint(name: str, valid: Iterable[str], otherwise: str = "") -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    if guess := nearest(name, names):
        return f"did you mean {guess!r}?"
    return otherwise or f"choose from {', '.join(names) or 'none'}"


def properly_named(
    settings: Iterable[tuple[Any, Any]], valid: Collection[str], owner: str, lacks: str = "has no"
) -> dict[str, Any]:
    """Values by the valid names that their keys stand for, each of which may be given once."""
    values = {}
    for key, value in settings:
        name = match(str(key), valid)
        if name is None:
            raise ValueError(f"{owner} {lacks} {key!r}; {hint(str(key), valid)}")
        if name in values:
            raise ValueError(f"{owner}: {name} is given twice")
        values[name] = value
    return values


def brief(value: object) -> str:
    """A value's repr, cut to fit in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
