"""Holds an ensemble's instruments by number, and loads each only when it is first needed."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any

from .._common.locks import EDITING, cached_property
from .._common.names import brief
from .._common.numbers import whole_number
from .._parameters.settings import Settings, Values
from .containers import plays_midi
from .display import listed


class Deferred:
    """An instrument of a ready-made ensemble that has not been read yet."""

    def __init__(self, load: Callable[[], Any]) -> None:
        self._load = load
        self.is_given_out = False  # A user has had it, and may have edited it.

    def __deepcopy__(self, memo: object) -> "Deferred":
        return Deferred(self._load)

    def __repr__(self) -> str:
        return "<ready-made instrument>"

    @cached_property
    def _loaded(self) -> Any:
        return self._load()

    @property
    def is_loaded(self) -> bool:
        return "_loaded" in vars(self)

    @property
    def instrument(self) -> Any:
        with EDITING:  # Batches share an ensemble between threads.
            return self._loaded


def is_ready_made(member: Any) -> bool:
    """Return whether a member is a ready-made instrument that no user can have edited."""
    return isinstance(member, Deferred) and not member.is_given_out


def resolved(member: Any) -> Any:
    return member.instrument if isinstance(member, Deferred) else member


def shown(member: Any) -> Any:
    """Return what stands for a member in a repr, which must not read a ready-made one."""
    return member if is_ready_made(member) else resolved(member)


def given_out(member: Any, settings: Settings[Values]) -> Any:
    """Return a member for a user. A running stream then describes it, and so sees its edits."""
    if isinstance(member, Deferred) and not member.is_given_out:
        with EDITING:
            member.is_given_out = True
            settings.replace(dict(settings.values))
    return resolved(member)


def check_instrument(name: str, member: Any) -> Any:
    if isinstance(member, str):
        raise TypeError(f"Ensemble: {name} takes an instrument: write wgplug.load({member!r})")
    if not (isinstance(member, Deferred) or plays_midi(member)):
        raise ValueError(
            f"Ensemble: {name} must be an instrument, or a Chain that begins with one, "
            f"not {brief(member)}"
        )
    return member


NUMBERS = {"channels": range(1, 17), "programs": range(128), "kits": range(128)}


def check_members(name: str, members: object) -> dict[int, Any]:
    """Check a table of members. A preset's keys are texts, so digits are accepted too."""
    if isinstance(members, Members):
        members = members.stored
    if not isinstance(members, Mapping):
        raise TypeError(f"Ensemble: {name} takes a dict of instruments, not {brief(members)}")
    checked, numbers = {}, NUMBERS[name]
    for key, member in members.items():
        number = int(key) if isinstance(key, str) and key.isdecimal() else whole_number(key)
        if number is None or number not in numbers:
            raise ValueError(
                f"Ensemble: {name} are numbered {numbers[0]} to {numbers[-1]}, not {brief(key)}"
            )
        checked[number] = check_instrument(f"{name[:-1]} {number}", member)
    return dict(sorted(checked.items()))


class Members(MutableMapping[int, Any]):
    """A view of one of an ensemble's tables of members. Changing it changes the ensemble."""

    def __init__(self, settings: Settings[Values], name: str, assign: Callable[..., None]) -> None:
        self._settings, self._name, self._assign = settings, name, assign

    @property
    def stored(self) -> dict[int, Any]:
        members: dict[int, Any] = self._settings.values[self._name]
        return members

    def __getitem__(self, number: int) -> Any:
        return given_out(self.stored[number], self._settings)

    def __setitem__(self, number: int, member: Any) -> None:
        with EDITING:
            self._assign(self._name, self.stored | check_members(self._name, {number: member}))

    def __delitem__(self, number: int) -> None:
        with EDITING:
            rest = dict(self.stored)
            del rest[number]
            self._assign(self._name, rest)

    def __iter__(self) -> Iterator[int]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)

    def __repr__(self) -> str:
        return f"{{{listed((f'{number}: ', shown(m), '') for number, m in self.stored.items())}}}"
