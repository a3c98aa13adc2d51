"""Makes the reference pages from the docstrings and from the command's help."""

import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import griffe
import typer.main

import wgplug as wg
from wgplug._cli import app

# The title of each page, by its name.
TITLES = {
    "chains": "Chains and parameters",
    "effects": "Effects",
    "instruments": "Instruments",
    "network-parts": "Parts of networks",
    "jobs": "Files, presets and tools",
}
# The page for the names that each of the package's folders defines. The rest are under "jobs".
PAGES = {"_core": "chains", "_parameters": "chains", "_networks": "network-parts"}
PAGES |= {"_midi": "instruments"}
NEVER_CALLED = ("Audition", "Effect", "Live", "Processor")  # Functions or subclasses make these.
LINE_LENGTH = 80  # This fits the page's column.


def is_ready_to_use(public: object) -> bool:
    """Say whether this is the class of an effect or an instrument, and not one of their bases."""
    is_processor = inspect.isclass(public) and issubclass(public, wg.Processor)
    return is_processor and folder_of(public) != "_core"


def folder_of(public: Any) -> str:
    return public.__module__.removeprefix("wgplug.").partition(".")[0]


def page_of(public: Any) -> str:
    if is_ready_to_use(public):
        return "instruments" if public().is_instrument else "effects"
    if public in (wg.Choice, wg.Count, wg.Number, wg.Seed, wg.Switch):
        return "chains"
    return PAGES.get(folder_of(public), "jobs")


def call(name: str, function: Any) -> str:
    """Return a signature with its defaults. Its types are left out, since some are private."""
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    line = f"{name}{inspect.Signature(kept)}"
    return "```python\n" + textwrap.fill(line, LINE_LENGTH, subsequent_indent="    ") + "\n```"


def described(public: Any) -> Iterator[str]:
    """Yield the paragraphs of a docstring, as Markdown."""
    text = inspect.getdoc(public).replace("\nExample:\n", "\nExamples:\n")
    options = {"returns_multiple_items": False, "returns_named_value": False, "warnings": False}
    for section in griffe.Docstring(text).parse("google", **options):
        match section.kind.value:
            case "text":
                yield section.value
            case "examples":
                yield from (f"```pycon\n{code}\n```" for _, code in section.value)
            case "admonition":
                yield f"**{section.title}.** {section.value.description}"
            case kind:
                yield f"**{kind.capitalize()}**"
                yield "\n".join(map(listed, section.value))


def listed(item: Any) -> str:
    label = getattr(item, "name", "") or item.annotation
    return f"- {f'`{label}`: ' if label else ''}{' '.join(item.description.split())}"


def own_members(public: type) -> Iterator[tuple[str, Any]]:
    """Yield a class's documented methods and properties, without those of a public base."""
    bases = [base for base in public.__mro__[1:] if base.__name__ in wg.__all__]
    for name, member in inspect.getmembers(public):
        function = member.fget if isinstance(member, property) else member
        is_ours = str(getattr(function, "__module__", None)).startswith("wgplug")
        is_ours &= inspect.isroutine(function)
        is_inherited = any(getattr(base, name, None) is member for base in bases)
        if is_ours and not is_inherited and not name.startswith("_") and inspect.getdoc(member):
            yield name, member


def entry(name: str, page: str, links: dict[Any, str]) -> Iterator[str]:
    """Yield a public name's paragraphs. `links` has those members that are already described."""
    public = getattr(wg, name)
    yield f"## {name}"
    if name not in NEVER_CALLED:
        yield call(f"wg.{name}", public)
    yield from described(public)
    members = dict(own_members(public)) if inspect.isclass(public) else {}
    if shared := [links[member] for member in members.values() if member in links]:
        yield f"Besides a [`Processor`](chains.md#processor)'s members, it has {', '.join(shared)}."
    for own_name, member in members.items():
        if member not in links:
            links[member] = f"[`{own_name}`]({page}.md#{name}.{own_name})"
            yield f"### {name}.{own_name} {{#{name}.{own_name}}}"
            if not isinstance(member, property):
                yield call(own_name, member)
            yield from described(member)


def command_line() -> str:
    group = typer.main.get_command(app)
    top = typer.Context(group, info_name="wgplug", terminal_width=100)
    text = "# Commands\n\nThis is what `wgplug COMMAND --help` prints. "
    text += "[Command line](../command-line.md) has examples.\n"
    for name, command in group.commands.items():
        usage = command.get_help(typer.Context(command, info_name=name, parent=top))
        text += f"\n## {name}\n\n```text\n{usage}\n```\n"
    return text


def pages() -> Iterator[tuple[str, str]]:
    links: dict[Any, str] = {}
    for page, title in TITLES.items():
        parts = [f"# {title}", "The examples follow `import numpy as np, wgplug as wg`."]
        for name in wg.__all__:
            parts += entry(name, page, links) if page_of(getattr(wg, name)) == page else ()
        yield f"reference/{page}.md", "\n\n".join(parts)
    yield "reference/commands.md", command_line()
