"""Defines Declared, the base class of the processors that declare their parameters."""

import inspect
from collections.abc import Iterator
from typing import Any, ClassVar, Self

from .._common.names import hint
from .._parameters.drawn import Drawn, as_given, drawn, still_to_draw
from .._parameters.kinds import Count, Parameter
from .._parameters.settings import Values
from .display import Row, listed, summary
from .processor import ATTRIBUTES, Processor


def parameters_in(kind: type) -> list[Parameter[Any]]:
    """Return the parameters that a class declares in its own body."""
    return [value for value in vars(kind).values() if isinstance(value, Parameter)]


def _with_arguments(docstring: str, parameters: list[Parameter[Any]]) -> str:
    """Add an Args section to a class's docstring, before its example."""
    description, heading, example = inspect.cleandoc(docstring).partition("\n\nExample:")
    arguments = "".join(f"\n    {p.name}: {p.__doc__}" for p in parameters)
    section = f"\n\nArgs:{arguments}" if parameters else ""
    return f"{description}{section}{heading}{example}"


class Declared(Processor):
    """A processor whose checks, signature, help, repr, draws and pickles follow its parameters."""

    _type_name: ClassVar[str]  # Presets and messages call it this.
    _parameters: ClassVar[dict[str, Parameter[Any]]]
    _defaults: ClassVar[dict[str, Any]]  # These have been checked.
    __signature__: ClassVar[inspect.Signature]

    @classmethod
    def _declare(cls, parameters: list[Parameter[Any]]) -> None:
        """Make this class a type of its own, with these parameters."""
        cls._type_name = cls.__name__
        cls._parameters = {parameter.name: parameter for parameter in parameters}
        cls._defaults = {p.name: p.check(p.default) for p in parameters}
        cls.__signature__ = inspect.Signature(
            [
                inspect.Parameter(
                    p.name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=p.default
                )
                for p in parameters
            ]
        )
        for parameter in parameters:
            parameter.__doc__ = f"{parameter.help} ({parameter.allowed})".lstrip()
        cls.__doc__ = _with_arguments(cls.__doc__ or "", parameters)

    def __init__(self, *args: object, **kwargs: object) -> None:
        values, parameters = self._defaults.copy(), self._parameters
        if len(args) == 1 and not kwargs and parameters:
            kwargs[next(iter(parameters))] = args[0]
        elif args:
            kwargs = self._by_name(args, kwargs)
        for name, value in kwargs.items():
            if name not in parameters:
                raise TypeError(self._no_such_parameter(name))
            values[name] = parameters[name].accept(value)
        self._check_together(values)
        super().__init__(values)

    def _by_name(self, args: tuple[object, ...], kwargs: dict[str, object]) -> dict[str, object]:
        """Return all the arguments by their names."""
        named = dict(zip(self._parameters, args, strict=False), **kwargs)
        if len(named) < len(args) + len(kwargs):
            try:
                self.__signature__.bind(*args, **kwargs)  # This is slow, and words the error.
            except TypeError as error:
                raise TypeError(f"{self._type_name}: {error}") from None
        return named

    def _check_together(self, values: Values) -> None:
        """Raise ValueError if values that are each legal do not fit one another."""

    def _no_such_parameter(self, name: str) -> str:
        return f"{self._type_name} has no parameter {name!r}; {hint(name, self._parameters)}"

    def _values(self) -> dict[str, Any]:
        return {name: as_given(value) for name, value in self._settings.values.items()}

    @property
    def _has_random_settings(self) -> bool:
        return any(isinstance(value, Drawn) for value in self._settings.values.values())

    def _drawn(self, path: str) -> Self:
        values = dict(self._settings.values)
        for name, value in values.items():
            if type(value) is not float and isinstance(value, Drawn):
                parameter = self._parameters[name]
                outcome = drawn(value, f"{path}.{name}", isinstance(parameter, Count))
                values[name] = parameter.accept(outcome)
        self._check_together(values)
        twin = self._shallow_copy()
        super(Declared, twin).__init__(values)
        return twin

    def _refuse_random_values(self, values: Values) -> None:
        for name, value in values.items():
            if isinstance(value, Drawn):
                raise still_to_draw(f"the {name} of {self._type_name}")

    def __getstate__(self) -> dict[str, Any]:
        return self._values() | self._attribute_state()

    def __setstate__(self, values: dict[str, Any]) -> None:
        Declared.__init__(self, **{name: x for name, x in values.items() if name != ATTRIBUTES})
        self._take_attributes(values)

    def __repr__(self) -> str:
        values = listed((f"{name}=", value, "") for name, value in self._values().items())
        return f"{type(self).__name__}({values})"

    def _rows(self) -> Iterator[Row]:
        for name, value in self._values().items():
            parameter = self._parameters[name]
            unit = getattr(parameter, "unit", "")
            yield Row(name, f"{summary(value)} {unit}".rstrip(), parameter.help)
