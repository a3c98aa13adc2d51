"""Writes a plugin's description as C++, in the structs of engine/description.h."""

import math
from collections.abc import Iterable
from typing import Any

import wgplug
from wgplug import Chain, Curve, Ensemble, KeyCurve, Mix, _kernels
from wgplug._core.ensemble import EFFECTS, FADERS, _fader
from wgplug._core.graph import Fixed, Recipe
from wgplug._core.members import NUMBERS

from .controls import Control, Panel, starting_value
from .identity import LINEAR_IN_VST3, Identity
from .stages import RATES, Layout, fixed_tail_seconds, recipe_and_layouts

# The assembler includes the layouts, because megabytes of numbers would be slow to compile.
PREAMBLE = r"""#include <cmath>

#include "engine/description.h"

asm(".pushsection .rodata; .balign 64; LAYOUTS: .incbin \"layouts.bin\"; .popsection");
extern "C" [[gnu::visibility("hidden")]] const double LAYOUTS[];
"""
DOUBLE_BYTES = 8


def _text(text: str) -> str:
    """Return a string literal. Anything but a letter, a digit or a space is escaped."""
    plain = (chr(b) if bytes([b]).isalnum() or b in b" _" else f"\\{b:03o}" for b in text.encode())
    return f'"{"".join(plain)}"'


def _braced(*fields: object) -> str:
    """Return an initialiser. A str is code, and anything else is a number."""
    shown = ("INFINITY" if field == math.inf else str(field) for field in fields)
    return f"{{{', '.join({'True': 'true', 'False': 'false'}.get(x, x) for x in shown)}}}"


class _Writer:
    """Collects the definitions. Each method returns the C++ that refers to what it has defined."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.names: dict[tuple[str, str], str] = {}  # A key is a declaration and its initialiser.
        self.layouts: dict[bytes, int] = {}  # Each has the place of its first number.
        self.parts: dict[int, str] = {}  # A key is a processor's id.
        self.shapes: dict[str, object] = {}  # Parts with equal shapes take the same memory.

    def define(self, declaration: str, initialiser: str, *, shared: bool = True) -> str:
        key = declaration, initialiser if shared else f"/* {len(self.names)} */ {initialiser}"
        return self.names.setdefault(key, f"item_{len(self.names)}")

    def list_of(self, kind: str, items: Iterable[object]) -> str:
        items = list(items)
        return (
            _braced(self.define(f"{kind} const %s[]", _braced(*items)), len(items))
            if items
            else "{}"
        )

    def layout(self, layout: Layout) -> str:
        start = sum(map(len, self.layouts)) // DOUBLE_BYTES
        numbers = f"LAYOUTS + {self.layouts.setdefault(layout.numbers, start)}"
        return _braced(layout.lowest_rate, layout.highest_rate, numbers)

    def pairs(self, value: Any, kind: type) -> str:
        points = value.points if isinstance(value, kind) else ()  # type: ignore[attr-defined]
        return self.list_of("double", (float(x) for point in points for x in point))

    def setting(self, parameter: Any, value: Any, control: int | None) -> str:
        return _braced(
            _text(getattr(parameter, "name", "")),
            *(parameter.low, parameter.high, parameter.glide, parameter.late, parameter.lazy),
            "NO_CONTROL" if control is None else control,
            starting_value(parameter, value),
            self.pairs(value, Curve),
            self.pairs(value, KeyCurve),
        )

    def new_part(self, shape: object, **fields: object) -> str:
        """Define a part. Equal parts stay apart, because an ensemble gives each its own strips."""
        initialiser = _braced(*(f".{name} = {_braced(x)[1:-1]}" for name, x in fields.items()))
        part = "&" + self.define("const Part %s", initialiser, shared=False)
        self.shapes[part] = shape
        return part

    def stage(
        self, recipe: Recipe, layouts: Iterable[Layout] = (), tail: float = 0, owner: object = None
    ) -> str:
        settings = [
            self.setting(*pair, self.panel.places.get((id(owner), index)))
            for index, pair in enumerate(zip(recipe.controls, recipe.settings, strict=True))
        ]
        ranges = self.list_of(
            "Layout", map(self.layout, layouts or [Layout(RATES[0], RATES[-1], b"")])
        )
        curves = [len(x.points) for x in recipe.settings if isinstance(x, Curve | KeyCurve)]
        return self.new_part(
            (recipe.kernel, ranges, *curves),
            kind="Part::STAGE",
            kernel=_text(recipe.kernel),
            settings=self.list_of("Setting", settings),
            layouts=ranges,
            tail_seconds=tail,
        )

    def group(self, kind: str, members: list[str]) -> str:
        shape = kind, *(self.shapes[member] for member in members)
        return self.new_part(shape, kind=kind, members=self.list_of("const Part*", members))

    def ensemble(self, ensemble: Ensemble) -> str:
        faders = {name: self.stage(_fader(*fader)) for name, fader in FADERS.items()}
        effects = {name: getattr(ensemble, name) for name in EFFECTS}
        sends = [
            _braced(self.part(x), faders[name]) for name, x in effects.items() if x is not None
        ]
        channels, programs = (
            [self.part(getattr(ensemble, name).get(number)) for number in numbers]
            for name, numbers in NUMBERS.items()
        )
        drums = self.part(ensemble.drums)
        shapes = {self.shapes[x]: x for x in (*channels, *programs, drums) if x in self.shapes}
        band = _braced(
            *(_braced(*channels), _braced(*programs), drums, faders["volume"]),
            *(self.list_of("Send", sends), self.list_of("const Part*", shapes.values())),
        )
        band = "&" + self.define("const Band %s", band)
        return self.new_part(band, kind="Part::ENSEMBLE", band=band)

    def part(self, effect: Any) -> str:
        if effect is None:
            return "nullptr"
        if id(effect) not in self.parts:
            self.parts[id(effect)] = self._first_part(effect)
        return self.parts[id(effect)]

    def _first_part(self, effect: Any) -> str:
        if isinstance(effect, Ensemble):
            return self.ensemble(effect)
        if isinstance(effect, Chain):
            return self.group("Part::CHAIN", [*map(self.part, effect)])
        if isinstance(effect, Mix):
            delay = self.stage(Recipe("Align", [Fixed(_kernels.SIZES["ALIGN_LONGEST"])], (0,)))
            return self.group("Part::MIX", [x for b in effect for x in (self.part(b), delay)])
        recipe, layouts = recipe_and_layouts(effect)
        return self.stage(recipe, layouts, fixed_tail_seconds(effect, recipe, layouts), effect)

    def control(self, c: Control) -> str:
        return _braced(
            *map(_text, (c.symbol, c.shown, c.unit)),
            self.panel.groups.index(c.group) if c.group else "NO_GROUP",
            *(float(c.low), float(c.high), c.initial, c.kind, c.is_logarithmic),
            self.list_of("Option", (_braced(code, _text(label)) for code, label in c.options)),
        )


def write(identity: Identity, panel: Panel, processor: Any) -> tuple[str, bytes]:
    """Return the text of description.cpp, and the bytes of layouts.bin."""
    writer, category = _Writer(panel), identity.category
    description = _braced(
        *map(_text, (identity.name, identity.summary, wgplug.__version__)),
        *map(_text, (identity.lv2_uri, identity.clap_id, category.clap, category.vst3)),
        identity.vst3_id,
        int.from_bytes(identity.version),
        identity.is_instrument,
        identity.name in LINEAR_IN_VST3,
        writer.list_of("const char*", map(_text, panel.groups)),
        writer.list_of("Control", map(writer.control, panel.controls)),
        writer.part(processor),
    )
    lines = [
        f"static {declaration % name} = {initialiser};"
        for (declaration, initialiser), name in writer.names.items()
    ]
    text = "\n".join([PREAMBLE, *lines, f"const Description DESCRIPTION = {description};\n"])
    return text, b"".join(writer.layouts)
