"""Defines Ensemble, which gives each MIDI channel or program an instrument of its own."""

import copy
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from .. import _kernels
from .._common.locks import EDITING
from .._common.names import brief, hint
from .._hosting.pedalboard_data import freeze, thaw
from .._midi.score import Parts
from .._parameters.settings import Values
from .containers import Chain, Member
from .display import Row, listed, member_row
from .drawing import drawn_member
from .hosted import describe_member, with_own_plugins
from .members import (
    NUMBERS,
    Deferred,
    Members,
    check_instrument,
    check_members,
    given_out,
    is_ready_made,
    resolved,
    shown,
)
from .playable import Instrument
from .processor import Processor

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Description

T = TypeVar("T")

EFFECTS = ("reverb", "chorus")
SETTINGS = ("channels", "programs", "drums", *EFFECTS, "kits")


class Setting(Generic[T]):
    """An attribute of an ensemble, which is kept in its settings."""

    def __init__(self, help: str) -> None:
        self.__doc__ = help

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, ensemble: "Ensemble", owner: type | None = None) -> T:
        found: Any = self
        if ensemble is not None and self.name in NUMBERS:
            found = Members(ensemble._settings, self.name, ensemble._assign)
        elif ensemble is not None:
            found = given_out(ensemble._settings.values[self.name], ensemble._settings)
        return found  # type: ignore[no-any-return]

    def __set__(self, ensemble: "Ensemble", value: Any) -> None:
        ensemble._assign(self.name, value)


def in_places(values: Values) -> list[Any]:
    """List the members in the order of cython/runtime/description.pxd, with None for no member."""
    channels, programs, kits = (map(values[name].get, NUMBERS[name]) for name in NUMBERS)
    return [*programs, values["drums"], *channels, *kits, *map(values.get, EFFECTS)]


def _is_unread(member: Any) -> bool:
    return isinstance(member, Deferred) and not member.is_loaded


def _members(values: Values, skips: Callable[[Any], bool] = _is_unread) -> Iterator[Any]:
    """Yield the instruments, apart from some. By default, those that have not been loaded."""
    for member in (*(m for name in NUMBERS for m in values[name].values()), values["drums"]):
        if not skips(member):
            yield resolved(member)


def _holds(member: Any, ensemble: "Ensemble") -> bool:
    inner = member._effects if isinstance(member, Processor) else ()
    return member is ensemble or any(_holds(each, ensemble) for each in inner)


class Ensemble(Instrument):
    """A band, in which each MIDI channel or program has an instrument of its own.

    A note is played by its channel's instrument, or else by a kit on a drum part, or else by its
    program's instrument. After a program change, the earlier notes ring on. Volume, expression and
    pan act after each instrument and its own effects. The three tables can be edited like dicts.

    Args:
        channels: An instrument, or a Chain that begins with one, for any of the channels 1 to 16.
        programs: The same for any of the programs 0 to 127.
        drums: The instrument for the drum parts. Assigning to it later also empties `kits`.
        reverb: An effect that all the channels share, at the level of their controller 91. Its
            output is added to the mix, so it should be all wet.
        chorus: The same for controller 93.
        kits: An instrument in place of `drums`, for any of a drum part's programs 0 to 127.

    Example:
        >>> duo = wg.Ensemble({1: wg.load("flute"), 2: wg.load("harp")})
        >>> duo.reverb = wg.WaveguideReverb(mix=1)
        >>> duo([wg.Note("A5"), ([0x91, 57, 100], 0)], duration=2).shape
        (2, 96000)
    """

    channels: Setting[MutableMapping[int, Any]] = Setting("The instrument of each MIDI channel.")
    programs: Setting[MutableMapping[int, Any]] = Setting("The instrument of each program.")
    drums: Setting[Any] = Setting("The instrument of the drum parts, or None.")
    reverb: Setting[Any] = Setting("The effect that controller 91 sends to, or None.")
    chorus: Setting[Any] = Setting("The effect that controller 93 sends to, or None.")
    kits: Setting[MutableMapping[int, Any]] = Setting("The kit of each of a drum part's programs.")

    def __init__(
        self,
        channels: Mapping[int, Processor] | None = None,
        programs: Mapping[int, Processor] | None = None,
        drums: Processor | None = None,
        reverb: Member | None = None,
        chorus: Member | None = None,
        kits: Mapping[int, Processor] | None = None,
    ) -> None:
        super().__init__(dict.fromkeys(SETTINGS))
        given = channels, programs, drums, reverb, chorus, kits
        for name, value in zip(SETTINGS, given, strict=True):
            self._assign(name, value)

    @property
    def _parts(self) -> Parts:
        return "all"

    @property
    def _effects(self) -> Sequence[Any]:
        return self._effects_apart_from(_is_unread)

    def _effects_apart_from(self, skips: Callable[[Any], bool]) -> Sequence[Any]:
        values = self._settings.values
        return [m for m in (*_members(values, skips), *map(values.get, EFFECTS)) if m is not None]

    def _with_settings(self, settings: dict[str, Any]) -> Self:
        twin = self._shallow_copy()
        Ensemble.__init__(twin, **settings)
        return twin

    def _drawn(self, path: str) -> Self:
        def draw(member: Any, place: str) -> Any:
            if is_ready_made(member):
                # It has nothing to draw, so it is copied only if it is needed.
                return Deferred(lambda: drawn_member(member.instrument, path))
            return drawn_member(resolved(member), f"{path} {place}")

        settings: dict[str, Any] = {
            name: {number: draw(member, f"{name} {number}") for number, member in value.items()}
            if name in NUMBERS
            else draw(value, name)
            for name, value in self._settings.values.items()
        }
        return self._with_settings(settings)

    def _no_such_parameter(self, name: str) -> str:
        return f"Ensemble has no setting {name!r}; {hint(name, SETTINGS)}"

    def _assign(self, name: str, value: Any) -> None:
        if name in NUMBERS:
            value = check_members(name, {} if value is None else value)
        elif value is not None and name == "drums":
            check_instrument(name, value)
        elif value is not None and Chain([value]).is_instrument:
            raise ValueError(f"Ensemble: {name} must be an effect, not {brief(value)}")
        if any(_holds(member, self) for member in (value.values() if name in NUMBERS else [value])):
            raise ValueError("an Ensemble cannot contain itself")
        # One who gives a band other drums expects to hear them, whichever kit a file asks for.
        replaced: dict[str, Any] = {"kits": {}} if name == "drums" else {}
        with EDITING:
            self._settings.replace({**self._settings.values, **replaced, name: value})

    def _describe(self, sample_rate: float, channels: int) -> "Description":
        values = self._settings.values
        members = in_places(values)
        deferred = bytes(is_ready_made(m) for m in members)
        read = [None if waits else resolved(m) for m, waits in zip(members, deferred, strict=True)]
        distinct = {id(member): member for member in read[: -len(EFFECTS)] if member is not None}
        described = {key: m._describe(sample_rate, channels) for key, m in distinct.items()}
        for instrument in described.values():
            for part in instrument.hosted:
                part.host.is_in_a_strip = True
        parts = [described.get(id(member)) for member in read[: -len(EFFECTS)]]
        for effect in read[-len(EFFECTS) :]:
            parts.append(None if effect is None else describe_member(effect, sample_rate, channels))

        def describe_deferred(place: int) -> Any:
            return resolved(members[place])._description(sample_rate, channels, None, False)

        return _kernels.engine.describe_ensemble(
            self._settings, values, parts, deferred, describe_deferred
        )

    def _converted(self, convert: Any) -> dict[str, Any]:
        """Return the settings, with a function applied to each instrument and effect."""
        return {
            name: {number: convert(member) for number, member in value.items()}
            if name in NUMBERS
            else convert(value)
            for name, value in self._settings.values.items()
            if value is not None
        }

    def __getstate__(self) -> dict[str, Any]:
        return self._converted(lambda member: freeze(resolved(member))) | self._attribute_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings = {name: state[name] for name in SETTINGS if name in state}
        effects = {name: thaw(state[name]) for name in EFFECTS if name in state}
        Ensemble.__init__(self, **settings | effects)
        self._take_attributes(state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copy it as a pickle would, but leave its ready-made instruments to be read later."""
        state = self._converted(lambda m: m if is_ready_made(m) else freeze(resolved(m)))
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(state | self._attribute_state(), memo))
        return twin

    def __copy__(self) -> Self:
        return self._with_settings(self._converted(with_own_plugins))

    def __repr__(self) -> str:
        values = self._settings.values
        parts = (
            (f"{name}=", getattr(self, name) if name in NUMBERS else shown(values[name]), "")
            for name in SETTINGS
        )
        return f"{type(self).__name__}({listed(parts)})"

    def _rows(self) -> Iterator[Row]:
        values = self._settings.values
        for name in ("drums", *EFFECTS):
            if values[name] is not None:
                yield member_row(name, shown(values[name]))
        for name in NUMBERS:
            waiting = sum(map(is_ready_made, values[name].values()))
            for number, member in values[name].items():
                if not is_ready_made(member):
                    yield member_row(f"{name}[{number}]", resolved(member))
            if waiting:
                yield Row(name, f"{waiting} ready-made instruments")
