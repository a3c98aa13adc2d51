"""Makes effects from names and plain values, for presets and the command line."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._common.names import fold, match, nearest, properly_named
from .._core.containers import Chain, Container, Mix
from .._core.native import PROCESSORS
from .._hosting import pedalboard_data
from .._parameters.curve import Curve
from .._parameters.kinds import Ranged

CONTAINERS: dict[str, type[Container]] = {"Chain": Chain, "Mix": Mix}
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
