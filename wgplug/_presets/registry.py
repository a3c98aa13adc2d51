"""Finds the class of an effect by its name: one of wgplug's, or an Effect of the user's own."""

import importlib
import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING

from .._common.locks import IMPORTING
from .._common.names import fold, match
from .._core import native
from .._core.declared import Declared
from .._core.effect import Effect

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

ENTRY_POINT_GROUP = "wgplug.effects"
# `import wgplug` defines all the other processors. Each of these waits in its module of _networks.
NETWORKS = {
    "Mesh": "mesh",
    "Network": "network",
    "NetworkSynth": "synth",
    "SympatheticStrings": "sympathetic",
    "Tube": "tube",
    "WaveguideReverb": "reverb",
}
# Each of these waits in its module of _augmentations.
AUGMENTATIONS = {
    "AddNoise": "noise",
    "Normalize": "normalize",
    "Shift": "timing",
    "Speed": "timing",
    "TimeStretch": "timing",
}


def _class_in(package: str, module: str, name: str) -> type[Declared]:
    with IMPORTING:
        kind: type[Declared] = vars(importlib.import_module(f"..{package}.{module}", __package__))[
            name
        ]
    return kind


class _Processors(Mapping[str, type[native.Native]]):
    """The processors that run a kernel, in alphabetical order. Asking for a class imports it."""

    def __getitem__(self, name: str) -> type[native.Native]:
        if name in NETWORKS:
            _class_in("_networks", NETWORKS[name], name)
        return native.PROCESSORS[name]

    def __contains__(self, name: object) -> bool:
        return name in NETWORKS or name in native.PROCESSORS

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(native.PROCESSORS | NETWORKS))

    def __len__(self) -> int:
        return len(native.PROCESSORS | NETWORKS)


PROCESSORS = _Processors()


def built_in_names() -> list[str]:
    """Return the name of each of wgplug's processors that has parameters of its own."""
    return sorted([*PROCESSORS, *AUGMENTATIONS])


def is_built_in(kind: type[Declared]) -> bool:
    """Return whether a class is wgplug's, or runs one of its kernels, and so needs no module."""
    return not issubclass(kind, Effect) or kind.__module__.partition(".")[0] == "wgplug"


def _imported(base: type[Effect] = Effect) -> Iterator[type[Effect]]:
    for kind in base.__subclasses__():
        if not (is_built_in(kind) or inspect.isabstract(kind)):
            yield kind
        yield from _imported(kind)


@cache  # The search reads every installed package's metadata.
def _installed() -> "EntryPoints":
    with IMPORTING:
        from importlib.metadata import entry_points

    return entry_points(group=ENTRY_POINT_GROUP)


def own_names() -> list[str]:
    """Return the names of the user's effects, both imported and installed. It imports none."""
    names = [*_installed().names, *(kind._type_name for kind in _imported())]
    return sorted({fold(name): name for name in names}.values())


def _from_entry_points(name: str) -> Iterator[type[Effect]]:
    for entry in _installed():
        if match(name, [entry.name, entry.value.rpartition(":")[2]]):
            try:
                kind = entry.load()
            except Exception as error:  # Importing another package may raise anything.
                raise ValueError(
                    f"{entry.name} cannot be loaded from {entry.value}: {error}"
                ) from error
            if not (isinstance(kind, type) and issubclass(kind, Effect)):
                raise ValueError(f"{entry.name}: {entry.value} is not a subclass of wgplug.Effect")
            yield kind


def own_class(name: str, module: str | None = None) -> type[Effect]:
    """Return an Effect that has been imported, or that an installed package offers.

    `module` only chooses between classes of one name, and is never imported.
    """
    found = [kind for kind in _imported() if match(name, [kind._type_name])]
    if not any(kind.__module__ == module for kind in found):
        found += _from_entry_points(name)
    found = [kind for kind in found if kind.__module__ == module] or found
    modules = sorted({kind.__module__ for kind in found})
    if not found:
        raise ValueError(
            f"the effect {name!r} has not been imported, and no installed package offers it: "
            f"import its class{f' from {module!r}' if module else ''} first, "
            f"or give it an entry point in the group {ENTRY_POINT_GROUP}"
        )
    if len(modules) > 1:
        raise ValueError(
            f"{' and '.join(modules)} each have an effect {name!r}: "
            f"choose one in a preset, as with module = {modules[0]!r}"
        )
    return max(found, key=lambda kind: kind._serial_number)  # A notebook may define it again.


def class_named(name: str) -> type[Declared]:
    """Return the class with a properly spelt name. wgplug's own comes before a user's."""
    if name in AUGMENTATIONS:
        return _class_in("_augmentations", AUGMENTATIONS[name], name)
    return PROCESSORS[name] if name in PROCESSORS else own_class(name)
