"""Assembles the `wgplug` command from its subcommands."""

import gc
import importlib
import io
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from .. import __version__, _kernels
from .._common.locks import IMPORTING
from .._common.messages import REMARKS, explain
from .conversion import QuickCommand, QuickGroup
from .messages import say

# Starting makes many objects and no garbage, so the collector waits for this many new ones.
YOUNG_OBJECTS = 50_000
# The module and the function of each subcommand, in the order that the help shows them.
SUBCOMMANDS = {
    "process": ("process", "process"),
    "batch": ("batch", "batch"),
    "render": ("render", "render"),
    "audition": ("audition", "audition"),
    "live": ("live", "live"),
    "calibrate": ("calibrate", "calibrate"),
    "list": ("listing", "list_effects"),
    "plot": ("plot", "plot"),
    "demo": ("demo", "demo"),
    "bench": ("bench", "bench"),
}


class _Subcommands(Mapping[str, Any]):
    """The subcommands by name. Each is imported only when it is run, or its help is shown."""

    def __getitem__(self, name: str) -> Any:
        module, function = SUBCOMMANDS[name]
        with IMPORTING:
            callback = getattr(importlib.import_module(f".{module}", __name__), function)
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        alone.command(name, cls=QuickCommand)(callback)
        return typer.main.get_command(alone)

    def __iter__(self) -> Iterator[str]:
        return iter(SUBCOMMANDS)

    def __len__(self) -> int:
        return len(SUBCOMMANDS)


class _Group(QuickGroup):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.commands = _Subcommands()  # type: ignore[assignment]


app = typer.Typer(
    cls=_Group,
    help="Audio effects and instruments built from digital waveguides.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and the kernels in use.")
    ] = False,
) -> None:
    if version:
        print(f"wgplug {__version__} ({_kernels.build} kernels)")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status. Bad input prints one line on stderr."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        before = REMARKS.set(lambda message: say("note", message))
        try:
            return int(app(arguments, prog_name="wgplug", standalone_mode=False) or 0)
        except typer.TyperException as error:
            say("error", error.format_message())
            return 2
        except (ValueError, OSError) as error:
            say("error", explain(error).replace("; overwrite=True", "; --overwrite"))
            return 1
        finally:
            REMARKS.reset(before)


def main() -> None:
    """Run the program's own command line, and exit."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up as after Ctrl-C.
    if sys.platform == "win32" and isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output is in a legacy code page, which lacks the letters of many names.
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(YOUNG_OBJECTS)
    status = run(sys.argv[1:])
    gc.freeze()  # This saves the time that a last garbage collection would take at exit.
    sys.exit(status)
