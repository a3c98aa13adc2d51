"""Writes processors to preset files and to dicts. files.py reads them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from itertools import repeat
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._common.atomic import replacing
from .._common.locks import IMPORTING
from .._common.names import brief
from .._core.chance import DrawnPlugin, Maybe, OneOf
from .._core.containers import Container, Member, Mix
from .._core.declared import Declared
from .._core.effect import Effect
from .._core.ensemble import EFFECTS, Ensemble
from .._core.folder import Folder
from .._core.members import NUMBERS, is_ready_made, resolved
from .._core.native import Native
from .._core.processor import Processor
from .._effects.impulse_response import ImpulseResponse
from .._hosting import pedalboard_data
from .._parameters.curve import Curve
from .._parameters.drawn import Uniform
from .._parameters.key_curve import KeyCurve
from .._parameters.kinds import Scalar
from .catalogue import PEDALBOARD
from .choices import choice_table
from .files import FORMAT, MAX_BYTES, MAX_EFFECTS
from .registry import is_built_in

# For each set of tables, such as a model, the name and the first processor that has them.
Shared = dict[tuple[object, ...], tuple[str, Native]]
LONGEST_LABEL = 2000  # In characters. A longer setting is a fitted table, the same in every draw.
TOO_LARGE = f"a preset holds at most {MAX_EFFECTS} effects in {MAX_BYTES >> 20} MiB"


def _plain(value: object) -> object:
    """Convert a parameter's value to the lists, dicts and numbers that TOML can hold."""
    if isinstance(value, Uniform | OneOf):
        return choice_table(value, _plain)
    if isinstance(value, ImpulseResponse):
        return value.for_preset()
    if isinstance(value, Folder):
        return value.path
    if hasattr(type(value), "__members__"):  # It is one of pedalboard's options.
        return cast(Enum, value).name
    if isinstance(value, Curve):
        return [list(point) for point in value.points]
    if isinstance(value, KeyCurve):
        return {repr(pitch).removesuffix(".0"): level for pitch, level in value.points}
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return {name: _plain(part) for name, part in parts.items() if part is not None}
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _variant(instrument: Native, shared: Shared) -> dict[str, Any]:
    """Describe an ensemble's instrument by how it differs from the first with the same tables."""
    values = instrument._values()
    tables = (
        values[name] for name, p in instrument._parameters.items() if not isinstance(p, Scalar)
    )
    key = instrument._kernel, *(id(table) if table else 0 for table in tables)
    name, first = shared.setdefault(key, (f"voice-{len(shared) + 1}", instrument))
    others = first._values()
    differences = {n: v for n, v in values.items() if v is not others[n] and v != others[n]}
    return {"preset": name, **{n: _plain(value) for n, value in differences.items()}}


def _ensemble_table(ensemble: Ensemble) -> dict[str, Any]:
    """Many programs share one large model, which is written once among the local presets."""
    shared: Shared = {}
    settings = ensemble._converted(lambda member: _table(resolved(member), shared))
    for name in NUMBERS:
        settings[name] = {str(number): table for number, table in settings[name].items()}
    presets = {name: _table(first) for name, first in shared.values()}
    return {"type": "Ensemble", **settings, "presets": presets}


def _settings(effect: Any) -> tuple[str, dict[str, Any]] | None:
    """Return an effect's type and settings, or None if it is not data."""
    if isinstance(effect, Declared):
        module = {} if is_built_in(type(effect)) else {"module": type(effect).__module__}
        # TOML has no None, and only a default is ever None.
        values = {name: value for name, value in effect._values().items() if value is not None}
        return effect._type_name, module | values
    if isinstance(effect, Container):
        return "Mix" if isinstance(effect, Mix) else "Chain", {"effects": list(effect)}
    if isinstance(effect, OneOf) and effect._effects:
        weights = {"weights": effect.weights} if effect.weights else {}
        return "OneOf", {**weights, "effects": effect.options}
    if isinstance(effect, Maybe):
        return "Maybe", {"probability": effect.probability, "effects": [effect.effect]}
    if isinstance(effect, DrawnPlugin):
        return PEDALBOARD + effect._name, dict(effect._values)
    name = pedalboard_data.built_in_name(effect)
    return (PEDALBOARD + name, pedalboard_data.properties(effect)) if name else None


def _named(holder: Any, tables: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Add to the table of each member any name that its holder has for it."""
    names = holder.names if isinstance(holder, Container) else repeat(None)
    named = zip(names, tables, strict=False)
    return [table if name is None else {"name": name, **table} for name, table in named]


def labels(effect: Any) -> dict[str, Any]:
    """Describe a plain effect for a report: as in a preset, but without its long fitted tables.

    An ensemble's ready-made instruments are left out, since nothing is drawn for them.
    """
    if isinstance(effect, Ensemble):
        own = effect._effects_apart_from(is_ready_made)
        return {"type": "Ensemble", "effects": list(map(labels, own))}
    kind, values = _settings(effect) or (getattr(effect, "__name__", type(effect).__name__), {})
    members = values.pop("effects", None)
    effects = {} if members is None else {"effects": _named(effect, map(labels, members))}
    values = {n: str(v) if isinstance(v, ImpulseResponse) else v for n, v in values.items()}
    plain = {name: _plain(value) for name, value in values.items() if name != "model"}
    short = {name: value for name, value in plain.items() if len(str(value)) <= LONGEST_LABEL}
    return {"type": kind, **short, **effects}


def _table(effect: Any, shared: Shared | None = None) -> dict[str, Any]:
    """Return the TOML table that describes an effect."""
    if isinstance(effect, Ensemble):
        return _ensemble_table(effect)
    if isinstance(effect, Native) and effect.is_instrument and shared is not None:
        return _variant(effect, shared)
    if (settings := _settings(effect)) is None:
        raise ValueError(
            f"{brief(effect)} cannot be saved: a preset is data, and holds only wgplug's "
            "processors, subclasses of wgplug.Effect and pedalboard's built-in plugins"
        )
    if isinstance(effect, Effect) and (lost := effect._undeclared_arguments()):
        raise ValueError(
            f"{effect._type_name} cannot be saved: its __init__ takes {', '.join(lost)}, and a "
            "preset holds only the parameters that the class declares"
        )
    kind, values = settings
    if "effects" in values:
        values["effects"] = _named(effect, (_table(member, shared) for member in values["effects"]))
    if isinstance(values.get("impulse_response_filename"), str):
        values["impulse_response_filename"] = str(
            Path(values["impulse_response_filename"]).absolute()
        )
    return {"type": kind, **{name: _plain(value) for name, value in values.items()}}


def _count(table: dict[str, Any]) -> int:
    """Count the effects in a table, including itself."""
    inner = [*table.get("effects", ())]
    if table.get("type") == "Ensemble":
        inner += [member for name in NUMBERS for member in table[name].values()]
        inner += [*table["presets"].values(), *filter(None, map(table.get, ("drums", *EFFECTS)))]
    return 1 + sum(map(_count, inner))


def to_dict(processor: Processor | Member) -> dict[str, Any]:
    """Return a processor's settings as plain data, such as the label of a clip.

    Args:
        processor: Anything that `save` takes.

    Returns:
        What a preset file would hold, in dicts, lists, texts and numbers that JSON can store.
        `from_dict` makes the same processor from it.

    Raises:
        ValueError: The chain holds something that is not data, such as a Python function.

    Example:
        >>> wg.to_dict(wg.Chain({"trim": wg.Gain(-6)}))["effects"]
        [{'name': 'trim', 'type': 'Gain', 'gain_db': -6.0}]
    """
    table = _table(processor)
    if _count(table) > MAX_EFFECTS:
        raise ValueError(TOO_LARGE)
    return {"format": FORMAT, **table}


def save(processor: Processor | Member, path: str | os.PathLike[str]) -> None:
    """Write a processor's settings to a preset file, which `load` can open.

    Args:
        processor: A wgplug processor or one of pedalboard's built-in plugins, or a chain of them.
        path: The file to write. If it exists, it is replaced.

    Raises:
        ValueError: The chain holds something that is not data, such as a Python function.

    Example:
        >>> wg.save(wg.Chain([wg.Gain(-6)]), "quieter.toml")
        >>> wg.load("quieter.toml")
        Chain([Gain(gain_db=-6.0)])
    """
    with IMPORTING:
        import tomli_w

    data = tomli_w.dumps(to_dict(processor)).encode()
    if len(data) > MAX_BYTES:
        raise ValueError(TOO_LARGE)
    with replacing(Path(path), overwrite=True) as partial:
        partial.write_bytes(data)
