"""Parses the -e option, which is NAME, NAME:key=value,key=value or a preset's path."""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .._common.names import match
from .._core.containers import Chain
from .._core.folder import AudioPath
from .._presets.catalogue import (
    CONTAINERS,
    changed,
    create,
    declared_class,
    find_type,
    ready_made,
    unknown_effect,
)
from .._presets.files import load
from .._presets.registry import PROCESSORS

EffectOption = Annotated[
    list[str] | None,
    typer.Option(
        "--effect",
        "-e",
        metavar="EFFECT",
        help="A processor with its settings (softclip:drive_db=18,mix=0.5), a pedalboard plugin "
        "(pedalboard.Reverb), a ready-made effect or instrument, or a preset file. "
        "Repeat it to make a chain. In a batch, a setting may be a range, such as 0..24.",
    ),
]

SWITCHES = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
RANGE = re.compile(rf"(?P<low>{NUMBER})\s*\.\.\s*(?P<high>{NUMBER})(?P<log>:log)?", re.I)


def _value(text: str) -> object:
    """Convert a setting's text to what a preset would have for it, or else leave it as text."""
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    if found := RANGE.fullmatch(text):
        return {"uniform": [float(found["low"]), float(found["high"])], "log": bool(found["log"])}
    if "|" in text and not text.startswith(("{", "'", '"')):
        return {"one_of": [_value(option.strip()) for option in text.split("|")]}
    if text.startswith("{") and "=" in text:  # This is a KeyCurve, written as in a preset.
        pairs = (pair.partition("=") for pair in text.strip("{}").split(","))
        return {key.strip(" '\""): _value(value.strip()) for key, _, value in pairs}
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return SWITCHES.get(text.lower(), text)


def _file_names(text: str) -> object:
    """Convert a file's name, or several with | between them, to what a preset would have."""
    if "|" in text and not text.startswith(("'", '"')):
        return {"one_of": [name.strip() for name in text.split("|")]}
    return text.strip("'\"")


def _settings(kind: str, text: str, paths: Iterable[str] = ()) -> Iterator[tuple[str, object]]:
    """Yield the (name, value) pairs in the text after an effect's name. `paths` name files."""
    # A comma divides settings only before a key, so that a curve can have its own.
    for setting in re.split(r"[,:](?=\s*[A-Za-z][\w -]*=)(?![^{]*})", text.rstrip(",")):
        key, equals, value = map(str.strip, setting.partition("="))
        if not equals:
            raise ValueError(f"{kind}: write each setting as name=value, not {setting!r}")
        if value.startswith("["):
            yield key, _value(value)
        elif match(key, paths):
            yield key, _file_names(value)
        elif match(key, ["impulse_response_filename"]):  # A worker may be in another folder.
            yield key, str(Path(value.strip("'\"")).absolute())
        else:
            yield key, _value(value)


def parse_effect(text: str) -> Any:
    """Make the effect that one -e option describes."""
    drive, rest = os.path.splitdrive(text)  # The colon of a Windows drive begins no settings.
    name, _, settings = rest.partition(":")
    name, settings = (drive + name).strip(), settings.strip()
    shipped = ready_made()
    # Names such as "phaser" and "choir" are ready-made, and only "Phaser" is the processor.
    if match(name, shipped) and name not in PROCESSORS:
        return changed(name, load(name), _settings(name, settings)) if settings else load(name)
    if (kind := find_type(name)) is not None:
        if kind.rpartition(".")[2] in (*CONTAINERS, "Pedalboard"):
            raise ValueError(f"{kind} holds other effects: describe it in a preset file")
        parameters = declared._parameters if (declared := declared_class(kind)) else {}
        paths = [key for key, parameter in parameters.items() if isinstance(parameter, AudioPath)]
        return create(kind, _settings(kind, settings, paths) if settings else ())
    if name.lower().endswith(".toml") and settings:
        raise ValueError(f"the preset {name!r} takes no settings; edit the file")
    path = Path(text)
    if path.suffix.lower() == ".toml" or len(Path(name).parts) > 1 or path.is_file():
        return load(path)
    raise unknown_effect(name, shipped)


def preset_files(texts: list[str]) -> list[Path]:
    """Return those of the -e options that are paths of files."""
    return [Path(text) for text in texts if Path(text).is_file()]


def parse_chain(texts: list[str]) -> Chain:
    """Make a Chain from all the -e options."""
    return Chain(map(parse_effect, texts))
