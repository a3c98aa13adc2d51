"""Finds the controls of a plugin, and names and groups them."""

import dataclasses
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wgplug import Chain, Curve, Ensemble, Gain, KeyCurve, Mix, Network, Tonehole
from wgplug._core.effect import Effect
from wgplug._core.native import Native
from wgplug._hosting.pedalboard_data import built_in_name
from wgplug._networks.wiring import wire
from wgplug._parameters.kinds import Choice, Count, Scalar, Switch

MIDDLE_C = 60  # The control for a KeyCurve shows its value at this pitch.
LOGARITHMIC_UNITS = ("Hz", "s", "ms")
# A control whose maximum is more than this many times its minimum is logarithmic in any unit,
# because its low values would be hard to set otherwise.
WIDEST_LINEAR_RATIO = 100
# Hosts are slow to load thousands of controls, and general-midi has that many parameters. Beyond
# this number, the instruments of an ensemble keep only the controls of their Gains.
MOST_CONTROLS = 512
# A bow's legal ranges are vast. Its controls reach this many times the preset's values.
EXCITER_REACH = 10


class Control(NamedTuple):
    """One knob, switch or list of a plugin, and the parameter that it sets."""

    symbol: str
    shown: str
    unit: str
    group: str
    low: float
    high: float
    initial: float
    parameter: Any  # It is a Scalar, which as an attribute a type checker would see as its value.

    @property
    def kind(self) -> str:
        kinds: dict[type, str] = {Switch: "SWITCH", Count: "COUNT", Choice: "CHOICE"}
        return kinds.get(type(self.parameter), "NUMBER")

    @property
    def is_wide(self) -> bool:
        return self.kind == "NUMBER" and 0 < WIDEST_LINEAR_RATIO * self.low < self.high

    @property
    def is_logarithmic(self) -> bool:
        return self.is_wide or self.parameter.unit in LOGARITHMIC_UNITS

    @property
    def options(self) -> list[tuple[int, str]]:
        codes = self.parameter.codes if isinstance(self.parameter, Choice) else {}
        return [(code, str(label)) for label, code in codes.items()]


def starting_value(parameter: Scalar[Any], value: Any) -> float:
    """Return the one number that stands for a setting, which may be a curve."""
    if isinstance(value, KeyCurve):
        pitches, levels = np.transpose(value.points)
        return float(np.interp(MIDDLE_C, pitches, levels))
    if isinstance(value, Curve):
        return value.points[0][1]
    return float(parameter.encode(value))  # type: ignore[arg-type]


def symbol_of(text: str) -> str:
    """Return a text as lower-case ASCII words with underscores between them."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")


def _stages(effect: Any, place: str = "") -> Iterator[tuple[str, Native]]:
    """Yield each stage, with its place in any ensembles. Refuse what a plugin cannot run."""
    if isinstance(effect, Native) and not effect._has_random_settings:
        yield place, effect
    elif isinstance(effect, Chain | Mix):
        for member in effect:
            yield from _stages(member, place)
    elif isinstance(effect, Ensemble):
        members = {name: getattr(effect, name) for name in ("reverb", "chorus", "drums")}
        members |= {f"channel {n}": member for n, member in sorted(effect.channels.items())}
        members |= {f"program {n}": member for n, member in sorted(effect.programs.items())}
        members |= {f"kit {n}": member for n, member in sorted(effect.kits.items())}
        for name, member in members.items():
            if member is not None:
                yield from _stages(member, f"{place} {name}".strip())
    elif isinstance(effect, Effect):
        raise ValueError(f"its {effect._type_name} runs in Python, which a plugin cannot do")
    elif plugin := built_in_name(effect) or getattr(effect, "_name", None):
        raise ValueError(
            f"it holds pedalboard.{plugin}, and a plugin can hold only wgplug's own processors"
        )
    else:
        raise ValueError(
            f"its {type(effect).__name__} is drawn at random, which a plugin cannot do: "
            "save one outcome of `draw` as a preset"
        )


def _holds_ensemble(effect: Any) -> bool:
    if isinstance(effect, Chain | Mix):
        return any(map(_holds_ensemble, effect))
    return isinstance(effect, Ensemble)


def _shown(parameter: Scalar[Any], names: Collection[str]) -> tuple[str, str]:
    """Split a parameter's name from its unit. A host shows both, and pedalboard joins them."""
    unit = "seconds" if parameter.unit == "s" else parameter.unit
    shown = parameter.name.removesuffix(f"_{unit.lower().partition('/')[0]}")
    if any(name != parameter.name and name in (shown, f"{shown}_cents") for name in names):
        # Hosts tell controls apart by this name, so bass_hz keeps its unit to differ from bass.
        return parameter.name, ""
    return shown, unit


def _network_controls(network: Network) -> Iterator[tuple[int, Control]]:
    """Yield the controls of a network's toneholes, bows and reeds, each with its kernel's index."""
    wiring, parts = wire(network._settings.values), {**network.loads, **network.junctions}
    for place, first in wiring.first_control.items():
        part = parts[place]
        fields = [field.name for field in dataclasses.fields(part)]
        names = ["opening"] if isinstance(part, Tonehole) else fields[: len(part._controls)]
        for index, name in enumerate(names, first):
            p, value = wiring.controls[index]
            values = [v for _, v in value.points] if isinstance(value, Curve) else [value]
            reach = max(EXCITER_REACH * max(map(abs, values)), 1)
            symbol = f"{symbol_of(str(place))}_{name}"
            limits = max(p.low, -reach), min(p.high, reach)
            control = Control(symbol, symbol, p.unit, "", *limits, values[0], p)
            yield len(network._controls) + index, control


def _controls_of(stage: Native) -> Iterator[tuple[int, Control]]:
    """Yield a stage's controls, each with its kernel's index.

    Hosts know the controls by their places, so they are listed in the order of the class.
    """
    for name, p in stage._parameters.items():
        if isinstance(p, Scalar) and not p.in_layout:
            shown, unit = _shown(p, stage._parameters)
            initial = starting_value(p, getattr(stage, name))
            yield (
                stage._controls.index(p),
                Control(name, shown, unit, "", p.low, p.high, initial, p),
            )
    if isinstance(stage, Network):
        yield from _network_controls(stage)


def _numbered(names: Sequence[str], separator: str) -> list[str]:
    """Number each name that repeats an earlier one."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}{separator}{seen[name]}")
    return numbered


class Panel:
    """All the controls of a plugin. If it has several stages, each stage's controls are a group."""

    def __init__(self, processor: Any, starts: Mapping[str, float] | None = None) -> None:
        stages = list({id(stage): (place, stage) for place, stage in _stages(processor)}.values())
        if sum(len(stage._controls) for _, stage in stages) > MOST_CONTROLS:
            is_instrument = re.compile(r"channel|program|drums|kit").search
            stages = [(p, s) for p, s in stages if isinstance(s, Gain) or not is_instrument(p)]
        names = [f"{place} {stage._kernel}".strip() for place, stage in stages]
        self.groups = _numbered(names, " ") if len(stages) > 1 else []
        self.has_ensemble = _holds_ensemble(processor)
        self.places: dict[tuple[int, int], int] = {}  # A key is a stage's id and a kernel's index.
        controls: list[Control] = []
        for (_, stage), group in zip(stages, self.groups or [""], strict=False):
            for index, control in _controls_of(stage):
                self.places[id(stage), index] = len(controls)
                symbol = symbol_of(f"{group} {control.symbol}")
                shown = f"{group} {control.shown}".strip()
                control = control._replace(initial=(starts or {}).get(symbol, control.initial))
                controls.append(control._replace(symbol=symbol, shown=shown, group=group))
        # A junction's name is the user's, so it may repeat another symbol or begin with a digit.
        symbols = _numbered([re.sub(r"^(?=\d)", "_", c.symbol) for c in controls], "_")
        self.controls = [c._replace(symbol=s) for c, s in zip(controls, symbols, strict=True)]
