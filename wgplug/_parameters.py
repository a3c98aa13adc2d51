"""Parameters, each declared once. Checks, repr, presets, help and docs all read these."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Integral
from typing import Generic, Protocol, Self, TypeVar, overload

import numpy as np

from ._curve import Curve, finite_number, pack
from ._names import brief, match, nearest
from ._settings import EDITING, Encoded, Settings

T = TypeVar("T")
Option = TypeVar("Option", bound=str | int)

# Glide times, chosen short enough to feel immediate. A moving delay bends pitch, so it gets longer.
GLIDE = 0.03
SLOW_GLIDE = 0.15

HEADINGS = ("Parameter", "Default", "Range", "Meaning")


class HasSettings(Protocol):
    _settings: Settings


class Parameter(ABC, Generic[T]):
    name: str
    index: int

    def __init__(
        self, default: T, low: float, high: float, unit: str, help: str, glide: float
    ) -> None:
        self.default, self.low, self.high = default, low, high
        self.unit, self.help, self.glide = unit, help, glide

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.owner = name, owner.__name__

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: HasSettings, owner: type) -> T: ...
    def __get__(self, instance: HasSettings | None, owner: type) -> Self | T:
        return self if instance is None else instance._settings.values[self.index]

    def __set__(self, instance: HasSettings, value: T) -> None:
        value = self.check(value)
        with EDITING:
            old = instance._settings.values
            instance._settings.values = (*old[: self.index], value, *old[self.index + 1 :])

    @property
    @abstractmethod
    def allowed(self) -> str:
        """The range, in words."""

    @abstractmethod
    def check(self, value: object) -> T:
        """The value as it is stored, or ValueError."""

    @abstractmethod
    def encode(self, value: T) -> Encoded:
        """A checked value as the kernel takes it."""

    def row(self) -> tuple[str, str, str, str]:
        """Under HEADINGS, for the command line and the manual."""
        default = f"{self.default:g}" if type(self.default) is float else str(self.default).lower()
        return self.name, default, self.allowed, self.help

    def refusal(self, value: object, advice: str = "") -> ValueError:
        return ValueError(
            f"{self.owner}: {self.name} must be {self.allowed}, not {brief(value)}{advice}"
        )


class Ranged(Parameter[T]):
    """A continuous parameter."""

    @property
    def allowed(self) -> str:
        return f"{self.low:g} to {self.high:g} {self.unit}".rstrip()

    def check_in_time(self, value: object) -> float | Curve:
        if isinstance(value, Curve):
            for seconds, level in value.points:
                if not self.low <= level <= self.high:
                    raise self.refusal(level, f" (at {seconds:g} s in its Curve)")
            return value
        number = finite_number(value)
        if number is None or not self.low <= number <= self.high:
            points = isinstance(value, list | tuple | np.ndarray)
            raise self.refusal(value, "; for automation use wgplug.Curve" if points else "")
        return number


class Number(Ranged[float | Curve]):
    def __init__(
        self,
        default: float,
        low: float,
        high: float,
        unit: str = "",
        *,
        help: str,
        glide: float = GLIDE,
    ) -> None:
        super().__init__(float(default), low, high, unit, help, glide)

    def check(self, value: object) -> float | Curve:
        return self.check_in_time(value)

    def encode(self, value: float | Curve) -> Encoded:
        return pack(value.points) if isinstance(value, Curve) else value


class Count(Parameter[int]):
    """A whole number. The kernel sees it glide, and fades the difference in or out."""

    def __init__(
        self, default: int, low: int, high: int, *, help: str, glide: float = GLIDE
    ) -> None:
        super().__init__(default, low, high, "", help, glide)

    @property
    def allowed(self) -> str:
        return f"a whole number from {self.low} to {self.high}"

    def check(self, value: object) -> int:
        number = finite_number(value)
        if number is None or not number.is_integer() or not self.low <= number <= self.high:
            raise self.refusal(value)
        return int(number)

    def encode(self, value: int) -> float:
        return value


class Switch(Parameter[bool]):
    """On or off. The kernel sees it glide between 0 and 1."""

    def __init__(self, default: bool, *, help: str, glide: float = GLIDE) -> None:
        super().__init__(default, 0, 1, "", help, glide)

    @property
    def allowed(self) -> str:
        return "true or false"

    def check(self, value: object) -> bool:
        if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
            raise self.refusal(value)
        return bool(value)

    def encode(self, value: bool) -> float:
        return value


class Choice(Parameter[Option]):
    """One of a few names or numbers. The kernel gets a name's place in the list."""

    def __init__(
        self, default: Option, options: Sequence[Option], *, help: str, glide: float = 0
    ) -> None:
        self.codes: dict[Option, int] = {
            option: option if isinstance(option, int) else place
            for place, option in enumerate(options)
        }
        low, high = min(self.codes.values()), max(self.codes.values())
        super().__init__(default, low, high, "", help, glide)

    @property
    def allowed(self) -> str:
        *first, last = map(str, self.codes)
        return f"{', '.join(first)} or {last}"

    def check(self, value: object) -> Option:
        names = [option for option in map(str, self.codes) if not option.isdigit()]
        wanted = match(value, names) if isinstance(value, str) else finite_number(value)
        for option in self.codes:
            if option == wanted:
                return option
        guess = isinstance(value, str) and nearest(value, names)
        raise self.refusal(value, f"; did you mean {guess!r}?" if guess else "")

    def encode(self, value: Option) -> float:
        return self.codes[value]
