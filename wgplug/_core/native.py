"""Defines Native, the base class of the processors that run one compiled kernel."""

import inspect
from typing import Any, ClassVar, dataclass_transform

from .. import _kernels
from .._common.names import hint
from .._parameters.kinds import Parameter, Scalar
from .._parameters.settings import Values
from .graph import Builder, Part, Recipe
from .processor import Processor

# Every such processor by its name. Defining a subclass of Native adds it here.
PROCESSORS: dict[str, type["Native"]] = {}


def _match_controls(kernel: str, declared: list[Parameter[Any]]) -> tuple[Scalar[Any], ...]:
    """Put a class's parameters in its kernel's order, or say by name where the two disagree."""
    if kernel not in _kernels.PARAMETERS:
        raise TypeError(f"no family in cython/binding/families has a kernel named {kernel}")
    fields = _kernels.PARAMETERS[kernel]
    controls = {p.name: p for p in declared if isinstance(p, Scalar) and not p.in_layout}
    faults = [f"the kernel has no field {name!r}" for name in controls if name not in fields]
    faults += [f"the class has no parameter {name!r}" for name in fields if name not in controls]
    if faults:
        raise TypeError(f"{kernel} does not match its kernel: {', and '.join(faults)}")
    return tuple(controls[name] for name in fields)


def _with_arguments(docstring: str, parameters: list[Parameter[Any]]) -> str:
    """Add an Args section to a class's docstring, before its example."""
    description, heading, example = inspect.cleandoc(docstring).partition("\n\nExample:")
    arguments = "".join(f"\n    {p.name}: {p.__doc__}" for p in parameters)
    return f"{description}\n\nArgs:{arguments}{heading}{example}"


@dataclass_transform(eq_default=False)
class Native(Processor):
    """A processor that runs one kernel.

    A subclass has its kernel's name, and declares a parameter for each of the kernel's fields. Its
    signature and the Args section of its docstring are made from those declarations.
    """

    _kernel: ClassVar[str]
    _parameters: ClassVar[dict[str, Parameter[Any]]]
    _controls: ClassVar[tuple[Scalar[Any], ...]]  # The kernel's parameters, in its order.
    __signature__: ClassVar[inspect.Signature]

    def __init_subclass__(cls) -> None:
        declared = [value for value in vars(cls).values() if isinstance(value, Parameter)]
        if not declared:
            return  # A user's subclass runs its parent's kernel.
        cls._kernel = cls.__name__
        cls._parameters = {parameter.name: parameter for parameter in declared}
        cls._controls = _match_controls(cls._kernel, declared)
        PROCESSORS[cls._kernel] = cls
        cls.__signature__ = inspect.Signature(
            [
                inspect.Parameter(
                    p.name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=p.default
                )
                for p in declared
            ]
        )
        for parameter in declared:
            parameter.__doc__ = f"{parameter.help} ({parameter.allowed})"
        cls.__doc__ = _with_arguments(cls.__doc__ or "", declared)

    def __init__(self, *args: object, **kwargs: object) -> None:
        for name in kwargs:
            if name not in self._parameters:
                raise TypeError(self._no_such_parameter(name))
        try:
            given = self.__signature__.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{self._kernel}: {error}") from None
        parameters = self._parameters.items()
        values = {name: p.check(given.get(name, p.default)) for name, p in parameters}
        self._check_together(values)
        super().__init__(values)

    def _check_together(self, values: Values) -> None:
        """Raise ValueError if values that are each legal do not fit one another."""

    def _no_such_parameter(self, name: str) -> str:
        return f"{self._kernel} has no parameter {name!r}; {hint(name, self._parameters)}"

    def _values(self) -> dict[str, Any]:
        return dict(self._settings.values)

    def _recipe(self, values: Values, builder: Builder) -> Recipe:
        """Describe the kernel to run. A subclass adds a layout for parameters that cannot glide."""
        settings = tuple(values[control.name] for control in self._controls)
        return Recipe(self._kernel, self._controls, settings, instrument=self.is_instrument)

    def _build(self, builder: Builder, wait: int) -> Part:
        recipe = self._recipe(builder.watch(self._settings), builder)
        return builder.stage(self._settings, recipe, wait)

    def __getstate__(self) -> dict[str, Any]:
        return self._values()

    def __setstate__(self, values: dict[str, Any]) -> None:
        Native.__init__(self, **values)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self._values().items())
        return f"{type(self).__name__}({values})"
