"""Writes the Turtle files that describe an LV2 plugin. lv2.cpp has the order of the ports."""

import json
from collections.abc import Iterable, Iterator

from .controls import Control, Panel, symbol_of
from .identity import LINEAR_IN_VST3, Identity

PREFIXES = {
    "atom": "http://lv2plug.in/ns/ext/atom#",
    "doap": "http://usefulinc.com/ns/doap#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "lv2": "http://lv2plug.in/ns/lv2core#",
    "midi": "http://lv2plug.in/ns/ext/midi#",
    "pg": "http://lv2plug.in/ns/ext/port-groups#",
    "pprops": "http://lv2plug.in/ns/ext/port-props#",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "rsz": "http://lv2plug.in/ns/ext/resize-port#",
    "time": "http://lv2plug.in/ns/ext/time#",
    "units": "http://lv2plug.in/ns/extensions/units#",
    "urid": "http://lv2plug.in/ns/ext/urid#",
}
UNITS = {"Hz": "hz", "dB": "db", "ms": "ms", "seconds": "s", "cents": "cent", "m": "m"}
MIDI_BUFFER_BYTES = 65536  # This holds about 2,700 messages in a block.
LARGEST_INTEGER = 2**31 - 1  # Hosts keep the value of an integer port in an `int`.

# LV2's version numbers have their own rules, so they do not follow the package's. Raise the minor
# number when any plugin gains a port, and the micro number for any other release. Keep both even,
# because hosts take an odd one, or a minor number of 0, for a development version.
MINOR_VERSION, MICRO_VERSION = 6, 0
VERSION = [f"lv2:minorVersion {MINOR_VERSION}", f"lv2:microVersion {MICRO_VERSION}"]

# Every version of a plugin must have the same mandatory ports. These plugins were first released
# with this many controls, all mandatory. Every other control is optional, so this never changes.
MANDATORY_CONTROLS = {
    **{"Chorus": 7, "CombPickup": 4, "Flanger": 9, "Leslie": 8, "Mesh": 11, "SoftClip": 6},
    **{"StringResonator": 12, "StringSynth": 28, "SympatheticStrings": 4, "Tube": 5},
    **{"WaveguideReverb": 10, "crunch": 12, "hall": 11, "drums": 13, "flute": 25, "piano": 45},
    **{"electric-guitar": 45, "nylon-guitar": 45, "violin": 45, "general-midi": 149},
}
OPTIONAL = "lv2:portProperty lv2:connectionOptional"

Facts = list[str]  # Each is a predicate and its objects.


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # Turtle has all the escapes that JSON writes.


def _node(facts: Iterable[str]) -> str:
    return f"[ {' ; '.join(facts)} ]"


def _document(subjects: dict[str, Facts]) -> str:
    head = "".join(f"@prefix {name}: <{uri}> .\n" for name, uri in PREFIXES.items())
    return head + "".join(
        f"\n<{subject}>\n    " + " ;\n    ".join(facts) + " .\n"
        for subject, facts in subjects.items()
    )


def _named(types: str, symbol: str, name: str) -> Facts:
    return [f"a {types}", f"lv2:symbol {_text(symbol)}", f"lv2:name {_text(name)}"]


def _group_uri(identity: Identity, name: str) -> str:
    return f"{identity.lv2_uri}#{symbol_of(name)}"


def _unit(unit: str) -> str:
    if unit in UNITS:
        return f"units:{UNITS[unit]}"
    names = (f"{predicate} {_text(unit)}" for predicate in ("rdfs:label", "units:symbol"))
    return _node(["a units:Unit", *names, f"units:render {_text(f'%f {unit}')}"])


def _control_port(identity: Identity, c: Control) -> Facts:
    facts = _named("lv2:InputPort, lv2:ControlPort", c.symbol, c.shown)
    limits = {"default": c.initial, "minimum": c.low, "maximum": c.high}
    facts += [f"lv2:{name} {float(number)}" for name, number in limits.items()]
    facts.append(f"rdfs:comment {_text(c.parameter.help)}")
    # LV2 has no logarithmic travel that begins at 0.
    is_logarithmic = (
        c.is_wide if identity.name in LINEAR_IN_VST3 else c.is_logarithmic and c.low > 0
    )
    properties = {
        "pprops:logarithmic": is_logarithmic,
        "lv2:integer": c.kind != "NUMBER" and c.high <= LARGEST_INTEGER,
        "lv2:toggled": c.kind == "SWITCH",
        "lv2:enumeration": len(c.options) == c.high - c.low + 1,
    }
    facts += [f"lv2:portProperty {name}" for name, holds in properties.items() if holds]
    for code, label in c.options:
        facts.append(f"lv2:scalePoint {_node([f'rdfs:label {_text(label)}', f'rdf:value {code}'])}")
    if c.unit:
        facts.append(f"units:unit {_unit(c.unit)}")
    if c.group:
        facts.append(f"pg:group <{_group_uri(identity, c.group)}>")
    return facts


def _directions(identity: Identity) -> list[str]:
    return ["Output"] if identity.is_instrument else ["Input", "Output"]


def _ports(identity: Identity, panel: Panel) -> Iterator[Facts]:
    """Yield the ports in order. Hosts save their symbols, so those never change."""
    for direction in _directions(identity):
        for number, side in enumerate(("left", "right"), 1):
            symbol = f"lv2_audio_{direction.lower().removesuffix('put')}_{number}"
            yield [
                *_named(
                    f"lv2:{direction}Port, lv2:AudioPort", symbol, f"Audio {direction} {number}"
                ),
                f"pg:group <{_group_uri(identity, direction)}>",
                f"lv2:designation pg:{side}",
            ]
    events = _named("lv2:InputPort, atom:AtomPort", "lv2_events_in", "Events Input")
    events += ["atom:bufferType atom:Sequence", "atom:supports time:Position"]
    if identity.is_instrument:
        yield [*events, "atom:supports midi:MidiEvent", f"rsz:minimumSize {MIDI_BUFFER_BYTES}"]
    yield [
        *_named("lv2:OutputPort, lv2:ControlPort", "lv2_latency", "Latency"),
        "lv2:designation lv2:latency",
        "lv2:portProperty lv2:reportsLatency, lv2:integer, pprops:notOnGUI",
    ]
    mandatory = MANDATORY_CONTROLS.get(identity.name, 0)
    for place, control in enumerate(panel.controls):
        yield _control_port(identity, control) + ([] if place < mandatory else [OPTIONAL])
    if not identity.is_instrument:
        yield [*events, OPTIONAL]


def manifest(identity: Identity) -> str:
    """Return the text of manifest.ttl."""
    binary = f"lv2:binary <{identity.bundle}.so>"
    facts = ["a lv2:Plugin", binary, *VERSION, "rdfs:seeAlso <plugin.ttl>"]
    return _document({identity.lv2_uri: facts})


def plugin(identity: Identity, panel: Panel) -> str:
    """Return the text of plugin.ttl."""
    facts = [
        f"a lv2:Plugin, lv2:{identity.category.lv2}Plugin, doap:Project",
        f"doap:name {_text(identity.name)}",
        f"rdfs:comment {_text(identity.summary)}",
        "doap:license <http://spdx.org/licenses/MIT.html>",
        f"doap:maintainer {_node(['a foaf:Person', 'foaf:name ' + _text('wgplug')])}",
        *VERSION,
        # An ensemble sets up instruments as it plays, so a block's length does not bound its time.
        *([] if panel.has_ensemble else ["lv2:optionalFeature lv2:hardRTCapable"]),
        f"lv2:{'required' if identity.is_instrument else 'optional'}Feature urid:map",
        *(f"pg:main{way} <{_group_uri(identity, way)}>" for way in _directions(identity)),
        *(
            f"lv2:port {_node([f'lv2:index {index}', *port])}"
            for index, port in enumerate(_ports(identity, panel))
        ),
    ]
    groups = {way: f"pg:{way}Group, pg:StereoGroup" for way in _directions(identity)}
    groups |= dict.fromkeys(panel.groups, "pg:InputGroup")
    described = {
        _group_uri(identity, g): _named(types, symbol_of(g), g) for g, types in groups.items()
    }
    return _document({identity.lv2_uri: facts, **described})
