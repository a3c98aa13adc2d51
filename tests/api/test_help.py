"""Every public name explains its arguments and its result, and has an example that runs."""

import ast
import dataclasses
import inspect
import re
import typing
from pathlib import Path

import pytest
import typer

import wgplug as wg
from wgplug._cli import app, run
from wgplug._presets.registry import built_in_names, class_named

from docstrings import EXPORTED, MEMBERS, METHODS, names_with_examples, run_example

FUNCTIONS = {
    name: f for name, f in (EXPORTED | METHODS).items() if inspect.isfunction(inspect.unwrap(f))
}
NOT_MADE_BY_USERS = ("Audition", "Live", "Processor")

# Help that begins like this continues another line, or the name of its own option.
FRAGMENT = re.compile(
    r"(And|Or|Of|To|In|For|From|Between|Either|Which|Such as|By default|The same|That|Where it)\b"
)
FEWEST_WORDS = 3


def section(value, *headings):
    """Return the text under these headings of a docstring."""
    pattern = rf"^(?:{'|'.join(headings)}):\n((?:    .*\n?)+)"
    return "".join(re.findall(pattern, inspect.cleandoc(value.__doc__), re.MULTILINE))


def reads_alone(text):
    return text[:1].isupper() and len(text.split()) >= FEWEST_WORDS and not FRAGMENT.match(text)


@pytest.mark.parametrize("name", names_with_examples(on_a_device=False))
def test_the_example_runs(name, here):
    run_example(name)


def test_every_docstring_begins_with_a_summary_line():
    for name, value in (EXPORTED | MEMBERS).items():
        summary = (value.__doc__ or "").partition("\n")[0]
        assert reads_alone(summary), name
        assert summary.endswith("."), name


def test_every_argument_and_field_is_described():
    for name, value in (EXPORTED | METHODS).items():
        if name in NOT_MADE_BY_USERS:
            continue
        if dataclasses.is_dataclass(value):
            expected = [field.name for field in dataclasses.fields(value)]
        else:
            # An argument of type Never exists only to give a better error.
            parameters = inspect.signature(value).parameters.values()
            expected = [p.name for p in parameters if p.annotation is not typing.Never]
        expected = [word for word in expected if not re.match("(self|cls)$|_", word)]
        described = re.findall(
            r"^    (\w+): \S", section(value, "Args", "Attributes"), re.MULTILINE
        )
        assert described == expected, name


def test_every_result_is_described():
    for name, function in FUNCTIONS.items():
        has_result = typing.get_type_hints(function)["return"] is not type(None)
        assert bool(section(function, "Returns")) == has_result, name


def test_load_is_annotated_as_a_processor():
    assert typing.get_type_hints(wg.load)["return"] is wg.Processor


def test_the_help_of_each_parameter_reads_alone():
    for name in built_in_names():
        texts = [parameter.help for parameter in class_named(name)._parameters.values()]
        assert [text for text in texts if not reads_alone(text)] == [], name
        assert len(set(texts)) == len(texts), name


def test_the_help_of_each_option_reads_alone():
    group = typer.main.get_command(app)
    for command in (group, *group.commands.values()):
        assert reads_alone(command.help), command.name
        for option in command.params:
            assert reads_alone(option.help or ""), (command.name, option.name)
            assert option.help.endswith("."), (command.name, option.name)


def test_the_command_line_shows_no_python_example(capsys):
    assert run(["list", "chorus"]) == 0
    assert ">>>" not in capsys.readouterr().out


def test_every_module_has_a_docstring():
    paths = Path(wg.__file__).parent.rglob("*.py")
    assert [path for path in paths if not ast.get_docstring(ast.parse(path.read_bytes()))] == []
