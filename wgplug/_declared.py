"""Processors that are one native kernel, declared by their parameters."""

import inspect
from typing import Any, ClassVar, dataclass_transform

from ._graph import Builder, Part, Recipe
from ._names import hint
from ._parameters import Parameter, Scalar
from ._processor import Processor

PROCESSORS: dict[str, type["Native"]] = {}


@dataclass_transform(eq_default=False)
class Native(Processor):
    """A subclass lists its parameters in the kernel's order, and is named as the kernel is."""

    _kernel: ClassVar[str]
    _parameters: ClassVar[dict[str, Parameter[Any]]]
    _controls: ClassVar[tuple[Scalar[Any], ...]]  # those of them that the kernel reads as it runs
    __signature__: ClassVar[inspect.Signature]

    def __init_subclass__(cls) -> None:
        declared = [value for value in vars(cls).values() if isinstance(value, Parameter)]
        if not declared:
            return  # a user's subclass runs its parent's kernel
        PROCESSORS[cls.__name__] = cls
        cls._kernel = cls.__name__
        cls._parameters = {parameter.name: parameter for parameter in declared}
        cls._controls = tuple(p for p in declared if isinstance(p, Scalar) and not p.in_layout)
        cls.__signature__ = inspect.Signature(
            [
                inspect.Parameter(
                    p.name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=p.default
                )
                for p in declared
            ]
        )
        cls.__doc__ = inspect.cleandoc(cls.__doc__ or "") + "\n\nArgs:"
        for index, parameter in enumerate(declared):
            parameter.index = index
            parameter.__doc__ = f"{parameter.help} ({parameter.allowed})"
            cls.__doc__ += f"\n    {parameter.name}: {parameter.__doc__}"

    def __init__(self, *args: object, **kwargs: object) -> None:
        for name in kwargs:
            if name not in self._parameters:
                raise TypeError(self._no_such_parameter(name))
        try:
            given = self.__signature__.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{self._kernel}: {error}") from None
        parameters = self._parameters.items()
        values = tuple(p.check(given.get(name, p.default)) for name, p in parameters)
        self._check_together(values)
        super().__init__(values)

    def _check_together(self, values: tuple[Any, ...]) -> None:
        """Raise ValueError if values that are each legal do not fit one another."""

    def _no_such_parameter(self, name: str) -> str:
        return f"{self._kernel} has no parameter {name!r}; {hint(name, self._parameters)}"

    def _values(self) -> dict[str, Any]:
        return dict(zip(self._parameters, self._settings.values, strict=True))

    def _recipe(self, values: tuple[Any, ...], builder: Builder) -> Recipe:
        """A subclass with parameters that cannot glide adds the layout that they make."""
        if len(self._controls) < len(values):
            values = tuple(values[control.index] for control in self._controls)
        return Recipe(self._kernel, self._controls, values, instrument=self.is_instrument)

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
