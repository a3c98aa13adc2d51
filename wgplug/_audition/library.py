"""Lists the effects that the page offers, and makes them from what the page sends."""

import tomllib
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

from .._common.names import match
from .._common.text import decode_text
from .._core.chance import OneOf
from .._core.declared import Declared
from .._core.folder import AudioPath
from .._core.playable import Instrument
from .._hosting.pedalboard_data import KNOWN_PLUGINS
from .._parameters.drawn import examples
from .._parameters.kinds import Parameter
from .._presets.catalogue import PEDALBOARD, ready_made
from .._presets.choices import with_choices
from .._presets.files import _check_format, _read_document, _Reader, _take
from .._presets.registry import built_in_names, class_named, own_names

GROUPS = ("Effects", "Ready-made effects", "Your own", "Instruments", "pedalboard", "Groups")


def _not_given(name: object) -> ValueError:
    return ValueError(
        f"the page cannot read {str(name)!r}: it reads only the files that it was given or sent"
    )


def check_files(parameter: Parameter[Any] | None, value: Any, allowed: Collection[str]) -> None:
    """Raise ValueError if a setting from the page names a file that is not among `allowed`."""
    if isinstance(parameter, AudioPath):
        for example in examples(with_choices(value)):
            if parameter.is_path(example) and example not in allowed:
                raise _not_given(example)


class _ConfinedReader(_Reader):
    """Reads a preset from the page. It may name ready-made presets, and the allowed files."""

    def __init__(self, allowed: Collection[str]) -> None:
        super().__init__()
        self.allowed = allowed

    def named(self, name: str, depth: int) -> Any:
        if name not in self.local and not match(name, ready_made()):
            raise _not_given(name)
        return super().named(name, depth)

    def declared(
        self, kind: type[Declared], make: Callable[[Any], Any], table: dict[str, Any]
    ) -> Any:
        for key, value in table.items():
            parameter = kind._parameters.get(match(key, kind._parameters) or "")
            check_files(parameter, value, self.allowed)
        return super().declared(kind, make, table)

    def in_folder(self, name: Any) -> Any:
        if not isinstance(name, OneOf) and str(name) not in self.allowed:
            raise _not_given(name)
        return super().in_folder(name)


def from_table(table: dict[str, Any], allowed: Collection[str]) -> Any:
    """Make the effect that a preset's table describes."""
    return _ConfinedReader(allowed).effect(table)


def from_preset(data: bytes, allowed: Collection[str]) -> Any:
    """Make the effect in a preset file that the page has sent."""
    try:
        table = tomllib.loads(decode_text(data, "replace"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"not valid TOML: {error}") from None
    _check_format(_take(table, "format"))
    _take(table, "description")
    return from_table(table, allowed)


def first_line(kind: type) -> str:
    return (kind.__doc__ or "").strip().partition("\n")[0]


def _entry(group: str, name: str, about: str, key: str = "type") -> dict[str, Any]:
    return {"group": group, "name": name, "about": about, "table": {key: name}}


@cache
def _built_in() -> list[dict[str, Any]]:
    entries = []
    for name, path in ready_made().items():
        group = "Instruments" if path.parent.name == "instruments" else "Ready-made effects"
        entries.append(_entry(group, name, _read_document(path)[0], "preset"))
    for name in built_in_names():
        kind = class_named(name)
        group = "Instruments" if issubclass(kind, Instrument) else "Effects"
        entries.append(_entry(group, name, first_line(kind)))
    # pedalboard's Convolution cannot be made without a file.
    for name in sorted({*KNOWN_PLUGINS} - {"Convolution"}):
        entries.append(_entry("pedalboard", PEDALBOARD + name, "A hosted plugin."))
    entries.append(_entry("Groups", "Mix", "Effects side by side, with their outputs added."))
    entries.append(_entry("Groups", "Chain", "Effects one after another, as a branch of a Mix."))
    return entries


def catalogue() -> list[dict[str, Any]]:
    """Return each effect's group, name and description, and the table that makes it."""
    own = [_entry("Your own", name, "An effect of your own.") for name in own_names()]
    return sorted([*_built_in(), *own], key=lambda entry: GROUPS.index(entry["group"]))
