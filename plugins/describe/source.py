"""Writes a plugin's description as C++, in the structs of engine/description.h."""

import math
from collections.abc import Iterable
from typing import Any

import wgplug
from wgplug import Chain, Curve, Ensemble, KeyCurve, Mix
from wgplug._core.ensemble import EFFECTS, in_places
from wgplug._core.members import NUMBERS, resolved

from .controls import Control, Panel, starting_value
from .identity import LINEAR_IN_VST3, Identity
from .stages import Layout, recipe_and_layouts, settings_of

# The assembler includes the layouts, because megabytes of numbers would be slow to compile.
PREAMBLE = r"""#include <cmath>

#include "engine/description.h"

asm(".pushsection .rodata; .balign 64; LAYOUTS: .incbin \"layouts.bin\"; .popsection");
extern "C" [[gnu::visibility("hidden")]] const double LAYOUTS[];
"""
DOUBLE_BYTES = 8
# An ensemble may have two strips for each channel, one playing and one prepared, and this many that
# only ring on. It is MOST_RINGING in cython/runtime/strips.pxd.
MOST_RINGING = 32


def _text(text: str) -> str:
    """Return a string literal. Anything but a letter, a digit or a space is escaped."""
    plain = (chr(b) if bytes([b]).isalnum() or b in b" _" else f"\\{b:03o}" for b in text.encode())
    return f'"{"".join(plain)}"'


def _braced(*fields: object) -> str:
    """Return an initialiser. A str is code, and anything else is a number."""
    shown = ("INFINITY" if field == math.inf else str(field) for field in fields)
    return f"{{{', '.join({'True': 'true', 'False': 'false'}.get(x, x) for x in shown)}}}"


def _most_strips(effect: Any, channels: int) -> int:
    """Return the most strips that an effect can need while it plays on so many MIDI channels."""
    if not isinstance(effect, Ensemble):
        return sum(_most_strips(inner, channels) for inner in effect._effects)
    instruments = [*effect.channels.values(), *effect.programs.values(), effect.drums]
    instruments += effect.kits.values()
    instruments = [instrument for instrument in instruments if instrument is not None]
    choices = 1 + len(effect.programs) + len(effect.kits)
    own = min(channels * choices, 2 * channels + MOST_RINGING)
    return own * (1 + max((_most_strips(inner, 1) for inner in instruments), default=0))


class _Writer:
    """Collects the definitions. Each method returns the C++ that refers to what it has defined."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.names: dict[tuple[str, str], str] = {}  # A key is a declaration and its initialiser.
        self.layouts: dict[bytes, int] = {}  # Each has the place of its first number.
        self.parts: dict[int, str] = {}  # A key is a processor's id.
        self.shapes: dict[str, object] = {}  # Parts with equal shapes take the same memory.
        self.instruments: dict[object, str] = {}  # The ensembles have one of each of these shapes.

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
        start = starting_value(parameter, value)
        if control is not None and isinstance(value, KeyCurve):
            start = self.panel.controls[control].initial
        return _braced(
            *(parameter.low, parameter.high, parameter.glide, parameter.late, parameter.lazy),
            "NO_CONTROL" if control is None else control,
            start,
            self.pairs(value, Curve),
            self.pairs(value, KeyCurve),
        )

    def new_part(self, shape: object, **fields: object) -> str:
        """Define a part. Equal parts stay apart, because an ensemble gives each its own strips."""
        initialiser = _braced(*(f".{name} = {_braced(x)[1:-1]}" for name, x in fields.items()))
        part = "&" + self.define("const Part %s", initialiser, shared=False)
        self.shapes[part] = shape
        return part

    def stage(self, effect: Any) -> str:
        recipe, layouts = recipe_and_layouts(effect)
        values = settings_of(effect, recipe)
        settings = [
            self.setting(*pair, self.panel.places.get((id(effect), index)))
            for index, pair in enumerate(zip(recipe.controls, values, strict=True))
        ]
        ranges = self.list_of("Layout", map(self.layout, layouts))
        return self.new_part(
            (recipe.kernel, ranges),
            kind="Part::STAGE",
            kernel=_text(recipe.kernel),
            settings=self.list_of("Setting", settings),
            layouts=ranges,
        )

    def group(self, kind: str, effects: Iterable[Any]) -> str:
        members = [*map(self.part, effects)]
        shape = kind, *map(self.shapes.get, members)
        return self.new_part(shape, kind=kind, members=self.list_of("const Part*", members))

    def ensemble(self, ensemble: Ensemble) -> str:
        members = [*map(resolved, in_places(ensemble._settings.values))]
        for instrument in members[: -len(EFFECTS)]:
            if (part := self.part(instrument)) in self.shapes:
                self.instruments[self.shapes[part]] = part
        return self.group("Part::ENSEMBLE", members)

    def part(self, effect: Any) -> str:
        if effect is None:
            return "nullptr"
        if id(effect) not in self.parts:
            self.parts[id(effect)] = self._first_part(effect)
        return self.parts[id(effect)]

    def _first_part(self, effect: Any) -> str:
        if isinstance(effect, Ensemble):
            return self.ensemble(effect)
        if isinstance(effect, Chain | Mix):
            return self.group("Part::MIX" if isinstance(effect, Mix) else "Part::CHAIN", effect)
        return self.stage(effect)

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
        _most_strips(processor, len(NUMBERS["channels"])),
        writer.list_of("const Part*", writer.instruments.values()),
    )
    lines = [
        f"static {declaration % name} = {initialiser};"
        for (declaration, initialiser), name in writer.names.items()
    ]
    text = "\n".join([PREAMBLE, *lines, f"const Description DESCRIPTION = {description};\n"])
    return text, b"".join(writer.layouts)
