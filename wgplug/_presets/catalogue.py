"""Makes effects from names and plain values, for presets and the command line."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._common.names import fold, match, nearest, properly_named
from .._core.containers import Chain, Mix
from .._core.ensemble import SETTINGS, Ensemble
from .._core.native import PROCESSORS, Native
from .._hosting import pedalboard_data
from .._parameters.curve import Curve
from .._parameters.kinds import Ranged
from .._parameters.settings import Table

CONTAINERS: dict[str, type[Any]] = {"Chain": Chain, "Mix": Mix, "Ensemble": Ensemble}
PEDALBOARD = "pedalboard."


def ready_made() -> dict[str, Path]:
    """Return the path of each ready-made preset, by its name."""
    package = Path(__file__).parents[1]
    # An install has the folder inside the package, and a checkout beside it.
    folder = package / "effects" if (package / "effects").is_dir() else package.parent / "effects"
    return {path.stem: path for path in sorted(folder.rglob("*.toml"), key=lambda p: p.name)}


def _hosted() -> list[str]:
    return [PEDALBOARD + name for name in pedalboard_data.built_ins()]


def find_type(name: str) -> str | None:
    """Return the proper spelling of a processor's or a pedalboard plugin's name, or None."""
    return match(
        name, _hosted() if fold(name).startswith(PEDALBOARD) else [*PROCESSORS, *CONTAINERS]
    )


def unknown_effect(name: str, others: Iterable[str] = ()) -> ValueError:
    """Return the error for an unknown name. It suggests the nearest effect, or one of `others`."""
    own = [*PROCESSORS, *CONTAINERS, *others]
    hosted = {plugin: PEDALBOARD + plugin for plugin in pedalboard_data.KNOWN_PLUGINS}
    bare = name.rpartition(".")[2]
    # The shared prefix would make every plugin look near, so compare without it.
    if fold(name).startswith(PEDALBOARD) or match(bare, hosted) or not nearest(name, own):
        guess = hosted.get(nearest(bare, hosted) or "")
    else:
        guess = nearest(name, own)
    also = [kind for kind in PROCESSORS if kind != guess and fold(kind).endswith(fold(name) or "?")]
    advice = (
        f"did you mean {' or '.join(map(repr, [guess, *also]))}?"
        if guess
        else "`wgplug list` shows them all"
    )
    return ValueError(f"there is no effect {name!r}; {advice}")


def parameter_names(kind: str) -> list[str]:
    """Return the names of the settings that `create` accepts for this kind of effect."""
    if kind.startswith(PEDALBOARD):
        return pedalboard_data.parameter_names(kind.removeprefix(PEDALBOARD))
    if kind == "Ensemble":
        return list(SETTINGS)
    return ["effects"] if kind in CONTAINERS else list(PROCESSORS[kind]._parameters)


def create(kind: str, settings: Iterable[tuple[str, Any]]) -> Any:
    """Make an effect of a `kind` from `find_type`, with the given (name, value) settings.

    A list of pairs becomes a Curve, if the parameter is continuous.
    """
    values = properly_named(settings, parameter_names(kind), kind, "has no parameter")
    if kind.startswith(PEDALBOARD):
        return pedalboard_data.rebuild(kind.removeprefix(PEDALBOARD), values)
    if kind in CONTAINERS:
        return CONTAINERS[kind](**values)
    for name, value in values.items():
        if isinstance(value, list) and isinstance(PROCESSORS[kind]._parameters[name], Ranged):
            try:
                values[name] = Curve(value)
            except ValueError as error:
                raise ValueError(f"{kind}: {name}: {error}") from None
    return PROCESSORS[kind](**values)


def changed(name: str, preset: Any, settings: Iterable[tuple[str, Any]]) -> Any:
    """Return a new copy of a preset, with some (name, value) settings changed.

    In a chain that begins with an instrument, they are the instrument's settings. A table, such as
    a soundboard, keeps the keys that are not given.
    """
    if isinstance(preset, Chain) and preset.is_instrument:
        return Chain([changed(name, preset[0], settings), *preset[1:]])
    if not isinstance(preset, Native):
        raise ValueError(
            f"{name!r} holds several processors, so it takes no settings: add a Gain for level, "
            "or edit a copy of it"
        )
    values = preset._values()
    changes = properly_named(settings, list(values), preset._kernel, "has no parameter")
    for key, value in changes.items():
        if isinstance(values[key], Table) and isinstance(value, Mapping):
            changes[key] = {**values[key], **value}
    return create(preset._kernel, (values | changes).items())
