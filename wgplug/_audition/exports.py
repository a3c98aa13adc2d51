"""Writes the chain as Python, and as -e options. Both leave out what is at its default."""

import shlex
from collections.abc import Iterator
from pprint import pformat
from typing import Any

from .._common.names import match
from .._core.chance import Maybe, OneOf
from .._core.containers import Chain, Container, Mix
from .._core.declared import Declared
from .._core.ensemble import Ensemble
from .._core.folder import AudioPath
from .._hosting.pedalboard_data import is_plugin
from .._parameters.curve import Curve
from .._parameters.drawn import Uniform, holds_drawn
from .._parameters.key_curve import KeyCurve
from .._parameters.settings import Table
from .._presets.catalogue import ready_made
from .._presets.files import load
from .._presets.registry import PROCESSORS, is_built_in
from .._presets.saving import _plain, _table, to_dict
from .controls import plugin_name, values_of
from .stages import Stage, member_at

PRESET_NAME = "audition.toml"
LONGEST_OPTION = 2000  # In characters. A longer setting is a fitted table, and belongs in a file.


def _changes(stage: Stage) -> dict[str, Any]:
    """Return the settings that differ from those of the stage's preset, or from the defaults."""
    effect, values = stage.effect, values_of(stage.effect)
    if not isinstance(effect, Declared):
        return values
    usual = load(stage.origin)._values() if stage.origin else effect._defaults
    return {
        name: value
        for name, value in values.items()
        if value is not usual[name] and _plain(value) != _plain(usual[name])
    }


def _edited_members(stage: Stage) -> list[Stage]:
    """Return the members in which a ready-made ensemble differs from its preset."""
    usual: Any = load(stage.origin or "")
    return [c for c in stage.children if _table(c.effect) != _table(member_at(usual, c.name or ""))]


def _is_as_loaded(stage: Stage) -> bool:
    if stage.origin is None:
        return False
    if isinstance(stage.effect, Ensemble):
        return not _edited_members(stage)
    return _table(stage.effect) == _table(load(stage.origin))


class _NotWritable(Exception):
    """A stage has no short form."""


def _expression(value: Any) -> str:
    if isinstance(value, Curve | KeyCurve | Uniform):
        return f"wg.{value!r}"
    if isinstance(value, OneOf):
        weights = f", weights={list(value.weights)}" if value.weights else ""
        return f"wg.OneOf([{', '.join(map(_expression, value.options))}]{weights})"
    plain = _plain(value)
    if holds_drawn(value) or (isinstance(plain, list | dict) and "Curve" in repr(value)):
        raise _NotWritable
    return repr(plain)


class _Script:
    """The lines of a program that makes a chain."""

    def __init__(self) -> None:
        self.imports, self.lines = {"import wgplug as wg"}, list[str]()

    def loaded(self, origin: str, assignments: dict[str, str]) -> str:
        name = origin.replace("-", "_")
        while any(line.startswith(f"{name} =") for line in self.lines):
            name += "_"
        self.lines.append(f"{name} = wg.load({origin!r})")
        self.lines += [f"{name}.{key} = {value}" for key, value in assignments.items()]
        return name

    def members(self, stage: Stage) -> str:
        entries = []
        for child in stage.heard:
            code = self.expression(child)
            entries.append(code if child.name is None else f"({child.name!r}, {code})")
        lines = "".join(f"\n{entry}," for entry in entries).replace("\n", "\n    ")
        return f"[{lines}\n]" if entries else "[]"

    def expression(self, stage: Stage) -> str:
        for inner in stage.walk():
            kind = type(inner.effect)
            is_own = issubclass(kind, Declared) and not is_built_in(kind)
            if is_own and kind.__module__ != "__main__":
                self.imports.add(f"from {kind.__module__} import {kind.__name__}")
        try:
            return self._short(stage)
        except _NotWritable:
            table = pformat(to_dict(stage.effect), width=96, compact=True, sort_dicts=False)
            # from_dict puts a plugin into a Chain.
            return f"wg.from_dict({table}){'[0]' * is_plugin(stage.effect)}"

    def _short(self, stage: Stage) -> str:
        effect = stage.effect
        if _is_as_loaded(stage):
            return f"wg.load({stage.origin!r})"
        if isinstance(effect, Container):
            return f"wg.{'Mix' if isinstance(effect, Mix) else 'Chain'}({self.members(stage)})"
        if isinstance(effect, Maybe):
            return f"wg.Maybe({self.expression(stage.children[0])}, {effect.probability!r})"
        if isinstance(effect, OneOf):
            weights = f", weights={list(effect.weights)}" if effect.weights else ""
            return f"wg.OneOf({self.members(stage)}{weights})"
        if isinstance(effect, Ensemble) and stage.origin:
            edited = {c.name or "": self.expression(c) for c in _edited_members(stage)}
            if "drums" not in edited:  # Assigning those would also empty the kits.
                return self.loaded(stage.origin, edited)
        if not (isinstance(effect, Declared) or plugin_name(effect)):
            raise _NotWritable
        values = _changes(stage)
        changes = {name: _expression(value) for name, value in values.items()}
        arguments = ", ".join(f"{name}={code}" for name, code in changes.items())
        if not isinstance(effect, Declared):
            if any(isinstance(value, str) or holds_drawn(value) for value in values.values()):
                raise _NotWritable
            self.imports.add("import pedalboard")
            return f"{stage.kind}({arguments})"
        if stage.origin is None:
            return f"{'wg.' * is_built_in(type(effect))}{effect._type_name}({arguments})"
        if len(changes) > 1 and type(effect)._check_together is not Declared._check_together:
            self._check_one_by_one(stage.origin, values)
        return self.loaded(stage.origin, changes)

    @staticmethod
    def _check_one_by_one(origin: str, values: dict[str, Any]) -> None:
        """Some settings fit one another only once all of them have been made."""
        trial = load(origin)
        try:
            for name, value in values.items():
                setattr(trial, name, value)
        except ValueError:
            raise _NotWritable from None


def as_python(root: Stage) -> str:
    """Return a program that makes the chain, under the name `chain`."""
    script = _Script()
    code = script.expression(root)
    imports = sorted(script.imports, key=lambda line: (line.startswith("from"), line))
    return "\n".join([*imports, "", *script.lines, f"chain = {code}", ""])


def _setting(value: Any) -> str:
    if isinstance(value, Uniform):
        return f"{value.low!r}..{value.high!r}{':log' * value.log}"
    plain = _plain(value)
    text = plain if isinstance(plain, str) and plain.isalpha() else repr(plain)
    # The option's own punctuation cannot be quoted.
    if len(text) > LONGEST_OPTION or any(mark in text for mark in "=|\\"):
        raise _NotWritable
    return text


def _options(stage: Stage) -> Iterator[str]:
    effect = stage.effect
    if _is_as_loaded(stage):
        yield stage.origin or ""
    elif isinstance(effect, Chain) and not effect._has_random_settings:
        for child in stage.heard:  # A random one stays whole, since a draw depends on its place.
            yield from _options(child)
    elif isinstance(effect, Declared) or plugin_name(effect):
        name = stage.origin or (effect._type_name if isinstance(effect, Declared) else stage.kind)
        changes = _changes(stage)
        is_shadowed = not stage.origin and name not in PROCESSORS and match(name, ready_made())
        is_merged = stage.origin and any(isinstance(v, Table | dict) for v in changes.values())
        parameters = getattr(effect, "_parameters", {})
        has_file = any(
            isinstance(parameters.get(key), AudioPath) and not isinstance(_plain(value), str)
            for key, value in changes.items()
        )
        if is_shadowed or is_merged or has_file:
            raise _NotWritable
        settings = ",".join(f"{key}={_setting(value)}" for key, value in changes.items())
        yield f"{name}:{settings}" if settings else name
    else:
        raise _NotWritable


def as_options(root: Stage) -> str:
    """Return the chain's -e options. If it has none, they name the preset that the page saves."""
    try:
        options = [option for stage in root.heard for option in _options(stage)]
    except _NotWritable:
        to_dict(root.effect)  # This raises the reason why a preset cannot hold it either.
        options = [PRESET_NAME]
    return " ".join(f"-e {shlex.quote(option)}" for option in options)
