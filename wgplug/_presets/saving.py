"""Writes processors to preset files. files.py reads them."""

import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._common.atomic import replacing
from .._common.names import brief
from .._core.containers import Container, Member, Mix
from .._core.ensemble import EFFECTS, Ensemble
from .._core.members import NUMBERS, resolved
from .._core.native import Native
from .._core.processor import Processor
from .._hosting import pedalboard_data
from .._parameters.curve import Curve
from .._parameters.key_curve import KeyCurve
from .._parameters.kinds import Scalar
from .catalogue import PEDALBOARD
from .files import FORMAT, MAX_BYTES, MAX_EFFECTS

# For each set of tables, such as a model, the name and the first processor that has them.
Shared = dict[tuple[object, ...], tuple[str, Native]]


def _plain(value: object) -> object:
    """Convert a parameter's value to the lists, dicts and numbers that TOML can hold."""
    if isinstance(value, Curve):
        return [list(point) for point in value.points]
    if isinstance(value, KeyCurve):
        return {repr(pitch).removesuffix(".0"): level for pitch, level in value.points}
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return {name: _plain(part) for name, part in parts.items() if part is not None}
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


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
    for name in ("channels", "programs"):
        settings[name] = {str(number): table for number, table in settings[name].items()}
    presets = {name: _table(first) for name, first in shared.values()}
    return {"type": "Ensemble", **settings, "presets": presets}


def _table(effect: Any, shared: Shared | None = None) -> dict[str, Any]:
    """Return the TOML table that describes an effect."""
    if isinstance(effect, Ensemble):
        return _ensemble_table(effect)
    if isinstance(effect, Native) and effect.is_instrument and shared is not None:
        return _variant(effect, shared)
    if isinstance(effect, Native):
        kind, values = effect._kernel, effect._values()
    elif isinstance(effect, Container):
        kind, values = "Mix" if isinstance(effect, Mix) else "Chain", {"effects": list(effect)}
    elif name := pedalboard_data.built_in_name(effect):
        kind, values = PEDALBOARD + name, pedalboard_data.properties(effect)
    else:
        raise ValueError(
            f"{brief(effect)} cannot be saved: a preset is data, and holds only wgplug's "
            "processors and pedalboard's built-in plugins"
        )
    if "effects" in values:
        values["effects"] = [_table(member, shared) for member in values["effects"]]
    if "impulse_response_filename" in values:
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
    import tomli_w

    table = _table(processor)
    data = tomli_w.dumps({"format": FORMAT, **table}).encode()
    if len(data) > MAX_BYTES or _count(table) > MAX_EFFECTS:
        raise ValueError(f"a preset holds at most {MAX_EFFECTS} effects in {MAX_BYTES >> 20} MiB")
    with replacing(Path(path), overwrite=True) as partial:
        partial.write_bytes(data)
