"""Devices and ports, by number or by part of a name."""

from collections.abc import Mapping

from .._common.names import brief, hint

LISTING = "`wgplug live --list` shows them"


def choose(wanted: object, names: Mapping[int, str], kind: str) -> int:
    if not names:
        raise OSError(f"there is no {kind}: connect one, or start the program that provides it")
    if isinstance(wanted, str) and not wanted.isdecimal():
        folded = wanted.casefold()
        found = [n for n, name in names.items() if name.casefold() == folded] or [
            n for n, name in names.items() if folded in name.casefold()
        ]
        if len(found) == 1:
            return found[0]
        if found:
            options = ", ".join(f"{n} ({names[n]})" for n in found)
            raise ValueError(f"{wanted!r} fits more than one {kind}; give a number: {options}")
        raise ValueError(f"no {kind} is called {wanted!r}; {hint(wanted, names.values(), LISTING)}")
    number = int(wanted) if isinstance(wanted, str) else wanted
    if not isinstance(number, int) or number not in names:
        raise ValueError(f"there is no {kind} number {brief(number)}; {LISTING}")
    return number
