"""Processors made of other effects."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, MutableSequence, Sequence
from typing import Any, Never, Self, overload

from numpy.typing import ArrayLike

from .._common.audio import Audio, LayoutName
from .._common.names import brief
from .._hosting.pedalboard_data import describe, freeze, is_plugin, thaw
from .._midi.score import Midi
from .._parameters.settings import EDITING, Settings
from .graph import Builder, Part
from .playable import Playable
from .processor import Processor

# A wgplug processor, a pedalboard plugin, or a function f(audio, sample_rate).
Member = Callable[..., Any]

MAX_DEPTH = 32


def plays_midi(member: Any) -> bool:
    return isinstance(member, Playable) and member.is_instrument


class Container(Playable, MutableSequence[Any]):
    """A list of effects. It can be edited while streaming: the others keep their sound."""

    _settings: Settings[tuple[Any, ...]]
    _leader: Playable | None  # the first member, if it could be an instrument

    def __init__(self, effects: Iterable[Member] = (), *unbracketed: Never) -> None:
        if unbracketed or isinstance(effects, str) or not isinstance(effects, Iterable):
            raise TypeError(
                f"{type(self).__name__} takes one list of effects, not {brief(effects)}"
            )
        super().__init__(())
        self._edit(lambda members: members.extend(effects))

    @property
    def is_instrument(self) -> bool:
        return self._leader is not None and self._leader.is_instrument

    @overload
    def process(
        self,
        audio: ArrayLike,
        sample_rate: float,
        buffer_size: int = 8192,
        reset: bool = True,
        *,
        tail: bool = False,
        layout: LayoutName | None = None,
    ) -> Audio: ...
    @overload
    def process(
        self,
        midi: Midi,
        duration: float | None = None,
        sample_rate: float = 48000,
        num_channels: int = 2,
        buffer_size: int = 8192,
        reset: bool = True,
        *,
        midi_channels: Collection[int] | None = None,
    ) -> Audio: ...
    def process(self, *args: Any, **kwargs: Any) -> Audio:
        """Process audio as any effect does or, if the first member is an instrument, play MIDI."""
        if self._leader is not None and self._leader.is_instrument:
            return self._play(*args, **kwargs)
        return Processor.process(self, *args, **kwargs)

    __call__ = process

    def _edit(self, change: Callable[[list[Any]], object]) -> None:
        with EDITING:
            members = list(self._settings.values)
            change(members)
            for member in members:
                self._check(member, 1)
            self._check_order(members)
            self._settings.values = tuple(members)
            self._leader = members[0] if members and isinstance(members[0], Playable) else None

    @abstractmethod
    def _check_order(self, members: Sequence[Any]) -> None:
        """Also run on each build, since a member may have become an instrument since."""

    def _check(self, member: Any, depth: int) -> None:
        kind = type(self).__name__
        if isinstance(member, type):
            raise TypeError(f"{kind} takes effects, not classes: write {member.__name__}()")
        if isinstance(member, str):
            raise TypeError(f"{kind} takes effects, not names: write wgplug.load({member!r})")
        if not callable(member) or (is_plugin(member) and not member.is_effect):
            raise TypeError(
                f"{kind} takes wgplug processors, pedalboard effects and functions "
                f"f(audio, sample_rate), not {brief(member)}"
            )
        if isinstance(member, Container):
            if member is self:
                raise ValueError(f"a {kind} cannot contain itself")
            if depth >= MAX_DEPTH:
                raise ValueError(f"chains can be nested {MAX_DEPTH} deep at most")
            for inner in member:
                self._check(inner, depth + 1)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> Any:
        members = list(self._settings.values)[index]
        return type(self)(members) if isinstance(index, slice) else members

    def __setitem__(self, index: int | slice, effect: Any) -> None:
        self._edit(lambda members: members.__setitem__(index, effect))

    def __delitem__(self, index: int | slice) -> None:
        self._edit(lambda members: members.__delitem__(index))

    def insert(self, index: int, effect: Member) -> None:
        """Put an effect before the one at `index`."""
        self._edit(lambda members: members.insert(index, effect))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._settings.values)

    def __len__(self) -> int:
        return len(self._settings.values)

    def __getstate__(self) -> dict[str, Any]:
        return {"effects": [freeze(member) for member in self]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Container.__init__(self, map(thaw, state["effects"]))

    def __copy__(self) -> Self:
        return type(self)(map(with_own_plugins, self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}([{', '.join(map(describe, self))}])"


def with_own_plugins(effect: Member) -> Any:
    """The same effect with new pedalboard built-ins, since each of those holds its own sound."""
    return copy.copy(effect) if isinstance(effect, Container) else thaw(freeze(effect))


class Chain(Container):
    """Effects one after another: wgplug's, pedalboard's, and functions f(audio, sample_rate)."""

    def _check_order(self, members: Sequence[Any]) -> None:
        if any(map(plays_midi, members[1:])):
            raise ValueError("an instrument must come first in its Chain; a Mix layers several")

    def _build(self, builder: Builder, wait: int) -> Part:
        members = builder.watch(self._settings)
        self._check_order(members)
        return builder.series(members, wait)


class Mix(Container):
    """Effects side by side on the same input. Their outputs are lined up in time and added."""

    def _check_order(self, members: Sequence[Any]) -> None:
        if len(set(map(plays_midi, members))) > 1:
            raise ValueError("a Mix's branches must be all instruments or all effects")

    def _build(self, builder: Builder, wait: int) -> Part:
        members = builder.watch(self._settings)
        self._check_order(members)
        return builder.parallel(self._settings, members, wait)


def as_processor(effect: Processor | Member) -> Processor:
    return effect if isinstance(effect, Processor) else Chain([effect])
