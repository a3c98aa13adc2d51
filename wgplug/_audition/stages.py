"""Keeps the page's tree of stages in step with the chain that it edits.

The chain holds only what is heard. The tree also holds the bypassed stages, gives each stage a
number by which the page names it, and remembers which ready-made preset a stage came from.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from .._common.locks import EDITING
from .._core.chance import Maybe, OneOf
from .._core.containers import Container
from .._core.declared import Declared
from .._core.ensemble import EFFECTS, Ensemble
from .._core.members import NUMBERS, is_ready_made, resolved
from .._hosting import pedalboard_data
from .._presets.catalogue import PEDALBOARD
from .controls import plugin_name, values_of

_numbers = count(1)


def places_in(ensemble: Ensemble) -> dict[str, Any]:
    """Return an ensemble's members, read or not, by places such as "drums" and "programs[0]"."""
    values = ensemble._settings.values
    places = {name: values[name] for name in (*EFFECTS, "drums") if values[name] is not None}
    return places | {f"{name}[{n}]": m for name in NUMBERS for n, m in values[name].items()}


def member_at(ensemble: Ensemble, place: str) -> Any:
    """Return a member in such a way that a stream follows its edits."""
    name, _, number = place.removesuffix("]").partition("[")
    return getattr(ensemble, name)[int(number)] if number else getattr(ensemble, name)


def _members(effect: Any) -> list[tuple[str | None, Any]]:
    """Return the name and the effect of each thing that is directly inside an effect."""
    if isinstance(effect, Container):
        return effect._named
    if isinstance(effect, Ensemble):
        places = places_in(effect).items()
        return [(place, resolved(member)) for place, member in places if not is_ready_made(member)]
    if isinstance(effect, OneOf | Maybe):
        return [(None, member) for member in effect._effects]
    if pedalboard_data.built_in_name(effect) in pedalboard_data.CONTAINERS:
        return [(None, member) for member in effect if member is not None]
    return []


def _are_same(first: list[tuple[Any, Any]], second: list[tuple[Any, Any]]) -> bool:
    return [(name, id(m)) for name, m in first] == [(name, id(m)) for name, m in second]


@dataclass(eq=False)
class Stage:
    """An effect, in its place in the chain."""

    effect: Any
    name: str | None = None
    origin: str | None = None  # This is the ready-made preset that it began as.
    is_bypassed: bool = False
    children: list["Stage"] = field(default_factory=list)
    shown: str | None = None  # The page shows only this one of an ensemble's members.
    number: int = field(default_factory=lambda: next(_numbers))

    @property
    def kind(self) -> str:
        effect = self.effect
        if plugin := plugin_name(effect) or pedalboard_data.built_in_name(effect):
            return PEDALBOARD + plugin
        return str(getattr(effect, "__name__", type(effect).__name__))

    @property
    def heard(self) -> list["Stage"]:
        return [child for child in self.children if not child.is_bypassed]

    @property
    def _entries(self) -> list[tuple[str | None, Any]]:
        return [(child.name, child.effect) for child in self.heard]

    def walk(self) -> Iterator["Stage"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def read(self) -> "Stage":
        """Follow any change that Python has made to the members of the effect."""
        members = _members(self.effect)
        if not _are_same(members, self._entries):
            known = {(child.name, id(child.effect)): child for child in self.heard}
            children = [known.pop((name, id(m)), Stage(m, name)) for name, m in members]
            for place, child in enumerate(self.children):
                if child.is_bypassed:
                    children.insert(place, child)
            self.children = children
        for child in self.children:
            child.read()
        return self

    def write(self) -> None:
        """Give the effect the members that the tree has. Raise ValueError if it refuses them."""
        for child in self.children:
            child.write()
        effect, entries = self.effect, self._entries
        if _are_same(_members(effect), entries):
            return
        if isinstance(effect, Container):
            effect[:] = entries
        elif isinstance(effect, Ensemble):  # Only an effect, never an instrument, is replaced.
            for place, member in entries:
                if place in EFFECTS:
                    setattr(effect, place, member)
        elif isinstance(effect, OneOf):
            self.effect = OneOf([member for _, member in entries], effect.weights)
        elif isinstance(effect, Maybe):
            self.effect = Maybe(entries[0][1], effect.probability)
        else:
            if not all(pedalboard_data.is_plugin(member) for _, member in entries):
                raise ValueError(f"a {self.kind} holds only plugins with plain settings")
            for index, (_, member) in enumerate(entries):
                effect[index] = member


def settings_of(effect: Any) -> Any:
    """Return an effect's own settings. wgplug's are never changed in place, so need no copy."""
    if isinstance(effect, Declared):
        return effect._settings.values
    is_plain_plugin = pedalboard_data.is_plugin(effect) and plugin_name(effect) != "Convolution"
    return values_of(effect) if is_plain_plugin else None


def are_same_settings(effect: Any, first: Any, second: Any) -> bool:
    return first is second or (not isinstance(effect, Declared) and first == second)


class Snapshot:
    """The whole tree at one moment, for undoing."""

    def __init__(self, root: Stage) -> None:
        self._root = root
        self._stages = [
            (stage, stage.effect, stage.is_bypassed, [*stage.children], settings_of(stage.effect))
            for stage in root.walk()
        ]

    def is_current(self) -> bool:
        return all(
            (stage.effect is effect and stage.is_bypassed == is_bypassed)
            and stage.children == children
            and are_same_settings(effect, settings, settings_of(effect))
            for stage, effect, is_bypassed, children, settings in self._stages
        )

    def restore(self) -> None:
        for stage, effect, is_bypassed, children, settings in self._stages:
            stage.effect, stage.is_bypassed = effect, is_bypassed
            if isinstance(effect, Ensemble):  # The members that were opened since then stay so.
                named = {child.name: child for child in (*stage.children, *children)}
                children = [named[place] for place in places_in(effect) if place in named]
            stage.children = [*children]
            now = settings_of(effect)
            if isinstance(effect, Declared) and settings is not now:
                with EDITING:
                    effect._settings.replace(settings)
            elif not are_same_settings(effect, settings, now):
                before = pedalboard_data.rebuild(plugin_name(effect) or "", settings)
                for name in (name for name in settings if settings[name] != now[name]):
                    setattr(effect, name, getattr(before, name))
        self._root.write()
