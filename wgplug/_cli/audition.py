"""Implements `wgplug audition`, which opens a page on which a chain is set by ear."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from .._common.names import match
from .._presets.catalogue import ready_made
from .._presets.registry import PROCESSORS
from .effect_option import EffectOption, parse_chain


def _ready_made_name(option: str) -> str | None:
    name = option.partition(":")[0].strip()
    return None if name in PROCESSORS else match(name, ready_made())


def audition(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="The audio or MIDI files to play. With none, a demo is played."),
    ] = None,
    effects: EffectOption = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on. With 0, any free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a web browser.")] = True,
) -> None:
    """Hear a chain in the browser while you turn its knobs, and save it as a preset."""
    from .._audition import Audition
    from .._audition.session import Session
    from .._audition.sources import from_file

    chain = parse_chain(effects or [])
    origins = list(map(_ready_made_name, effects or []))
    session = Session(chain, list(map(from_file, files or [])), origins)
    with suppress(KeyboardInterrupt), Audition(session, port) as page:
        page._announce(browser)
        page.wait()
