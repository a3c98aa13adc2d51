"""Describes an effect's parameters as controls, and sets them from the page's values.

A value on the page has the form that it has in a preset. Only the kinds of parameter are known
here, and no effect. A value that no slider can show is summed up, and is edited as text.
"""

import json
from collections.abc import Collection
from typing import Any

from .._common.names import brief
from .._core.chance import DrawnPlugin, Maybe
from .._core.declared import Declared
from .._core.display import summary
from .._core.folder import AudioPath
from .._effects.convolution import Response
from .._hosting import pedalboard_data
from .._parameters.drawn import Drawn
from .._parameters.kinds import Choice, Count, Parameter, Ranged, Scalar, Seed, Switch
from .._presets.catalogue import PEDALBOARD, _read, create
from .._presets.saving import _plain
from .library import check_files

LOGARITHMIC_UNITS = ("Hz", "s", "ms")
WIDEST_LINEAR_RATIO = 100  # A wider range is logarithmic in any unit, as in the plugins.
# pedalboard declares no ranges. These suit its settings, by the end of their names, and the first
# match is used. Any other goes from 0 to 1. A number outside them can still be typed.
PLUGIN_RANGES = {
    "rate_hz": (0.01, 20, "Hz"),
    "_hz": (20, 20000, "Hz"),
    "sample_rate": (1000, 96000, "Hz"),
    "threshold_db": (-100, 0, "dB"),
    "ceiling_db": (-60, 0, "dB"),
    "drive_db": (0, 60, "dB"),
    "_db": (-48, 48, "dB"),
    "delay_ms": (1, 100, "ms"),
    "_ms": (0.1, 1000, "ms"),
    "_seconds": (0, 5, "s"),
    "ratio": (1, 20, ""),
    "drive": (1, 20, ""),
    "q": (0.1, 20, ""),
    "bit_depth": (1, 32, ""),
    "semitones": (-24, 24, ""),
    "vbr_quality": (0, 9.9, ""),
}


def plugin_name(effect: Any) -> str | None:
    """Return the name of the built-in plugin that an effect is, or will be once it is drawn."""
    name = (
        effect._name if isinstance(effect, DrawnPlugin) else pedalboard_data.built_in_name(effect)
    )
    return None if name in pedalboard_data.CONTAINERS else name


def values_of(effect: Any) -> dict[str, Any]:
    """Return the settings of any effect, by name."""
    if isinstance(effect, Declared):
        return effect._values()
    if isinstance(effect, Maybe):
        return {"probability": effect.probability}
    if isinstance(effect, DrawnPlugin):
        return {**pedalboard_data.properties(effect._outcome("")), **effect._values}
    return pedalboard_data.properties(effect) if plugin_name(effect) else {}


def _slider(low: float, high: float, unit: str) -> dict[str, Any]:
    is_wide = 0 < WIDEST_LINEAR_RATIO * low < high
    is_logarithmic = low >= 0 and (is_wide or unit in LOGARITHMIC_UNITS)
    return {"kind": "number", "low": low, "high": high, "unit": unit, "log": is_logarithmic}


def _declared(parameter: Parameter[Any], files: Collection[str]) -> dict[str, Any]:
    control: dict[str, Any] = {"help": parameter.help, "allowed": parameter.allowed}
    if isinstance(parameter, AudioPath):
        options = [*parameter.names, *sorted(files)]
        control["upload"] = isinstance(parameter, Response)  # It keeps the samples, not the path.
        return control | {"kind": "choice", "options": options, "default": options[0]}
    if not isinstance(parameter, Scalar) or isinstance(parameter, Seed):
        return control | {"kind": "text"}
    control["default"] = parameter.default
    if isinstance(parameter, Switch):
        return control | {"kind": "switch"}
    if isinstance(parameter, Choice):
        return control | {"kind": "choice", "options": list(parameter.codes)}
    kinds = {"whole": isinstance(parameter, Count), "curves": isinstance(parameter, Ranged)}
    return control | _slider(parameter.low, parameter.high, parameter.unit) | kinds


def _undeclared(effect: Any, name: str, value: Any) -> dict[str, Any]:
    plugin = plugin_name(effect)
    kind = pedalboard_data.built_ins()["Resample" if name == "quality" else plugin or "Gain"]
    if options := getattr(getattr(kind, name.title(), None), "__members__", None):
        return {"kind": "choice", "options": list(options)}
    if isinstance(value, bool):
        return {"kind": "switch"}
    if not isinstance(value, int | float | Drawn):
        return {"kind": "text"}
    ranges = (found for end, found in PLUGIN_RANGES.items() if name.endswith(end))
    return _slider(*next(ranges, (0, 1, "")))


def controls_of(effect: Any, files: Collection[str]) -> list[dict[str, Any]]:
    """Describe each of an effect's controls. One that cannot show its value has a summary."""
    controls = []
    for name, value in values_of(effect).items():
        if isinstance(effect, Declared):
            control = _declared(effect._parameters[name], files)
        elif isinstance(effect, Maybe):
            control = _slider(0, 1, "") | {"help": "How often the effect is used"}
        else:
            control = _undeclared(effect, name, value)
        if control.get("upload") and str(value) in control["options"]:
            value = str(value)
        is_shown = control["kind"] != "text" and isinstance(value, int | float | str)
        if is_shown and value in control.get("options", [value]):
            control["value"] = value
        else:
            control["summary"] = summary(value)
        controls.append({"name": name, **control})
    return controls


def text_of(effect: Any, name: str) -> str:
    """Return a setting as JSON, with a line for each item of a list or a table."""
    value = _plain(values_of(effect)[name])
    if len(text := json.dumps(value)) < 80:
        return text
    if isinstance(value, list):
        return "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n]"
    if isinstance(value, dict):
        lines = (f"  {json.dumps(str(key))}: {json.dumps(item)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + "\n}"
    return text


def with_setting(effect: Any, name: str, value: Any, files: Collection[str]) -> Any:
    """Change one setting. Return the effect, or a new one if it cannot take that in place."""
    values = values_of(effect)
    if name not in values:
        raise ValueError(f"there is no parameter {brief(name)}")
    if isinstance(effect, Declared):
        parameter = effect._parameters[name]
        check_files(parameter, value, files)
        continuous = [name] if isinstance(parameter, Ranged) else []
        setattr(effect, name, _read(effect._type_name, [(name, value)], [name], continuous)[name])
        return effect
    if isinstance(effect, Maybe):
        return Maybe(effect.effect, value)
    if name.startswith("impulse_response"):
        raise ValueError("the response of pedalboard's Convolution is fixed: use wgplug's own")
    new = create(f"{PEDALBOARD}{plugin_name(effect)}", (values | {name: value}).items())
    if type(new) is not type(effect) or isinstance(effect, DrawnPlugin):
        return new
    try:
        setattr(effect, name, getattr(new, name))
    except AttributeError:  # The setting is given only when the plugin is made.
        return new
    return effect
