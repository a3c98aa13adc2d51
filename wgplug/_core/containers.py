"""Defines Chain and Mix, the processors that are made of other effects."""

import inspect
from abc import abstractmethod
from collections.abc import (
    Callable,
    Collection,
    Iterable,
    Iterator,
    Mapping,
    MutableSequence,
    Sequence,
)
from itertools import groupby, repeat
from typing import TYPE_CHECKING, Any, Never, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._common.audio import Audio, LayoutName
from .._common.locks import EDITING
from .._common.names import brief, hint
from .._hosting.pedalboard_data import freeze, is_plugin, thaw
from .._midi.score import Midi, Parts
from .._parameters.drawn import Drawn
from .._parameters.settings import Settings
from .display import Row, listed, member_row
from .drawing import drawn_member
from .hosted import describe_in_series, describe_member, own_method, with_own_plugins
from .playable import Playable
from .processor import Processor
from .stream import RenderPass, Source

if TYPE_CHECKING:
    from .._kernels.baseline.engine import Description

# A member is a wgplug processor, a pedalboard plugin, or a function f(audio, sample_rate).
Member = Callable[..., Any]
Entry = Member | tuple[str | None, Member]  # A member may be given with a name.
Named = tuple[str | None, Any]

MAX_DEPTH = 32  # Chains are walked recursively, so this keeps far below Python's recursion limit.

# A container's own `process` has tried the native call already.
_process_audio: Callable[..., Audio] = inspect.unwrap(Processor.process)


def plays_midi(member: Any) -> bool:
    """Return whether a member of a container is an instrument."""
    return isinstance(member, Playable) and member.is_instrument


def _needs_passes(member: Any) -> bool:
    is_described = isinstance(member, Processor) and (
        member.is_instrument or own_method(type(member)) is None
    )
    return is_described and bool(member._needs_passes)


def _with_name(entry: Any) -> Named:
    """Return an entry as a pair of a name, or None, and a member."""
    if type(entry) is not tuple or len(entry) != 2 or callable(entry[0]):
        return None, entry
    if not (entry[0] is None or (isinstance(entry[0], str) and entry[0])):
        raise ValueError(f"an effect's name must be a text, not {brief(entry[0])}")
    return entry


def _paths(path: str, count: int) -> list[str]:
    """Return the path of each member. A chain of one draws as its member would by itself."""
    return [path] if count == 1 else [f"{path} {k}" for k in range(count)]


class Container(Playable, MutableSequence[Any]):
    """A list of effects. If it is edited while streaming, the other members keep their state."""

    _settings: Settings[tuple[Any, ...]]
    _leader: Playable | None  # This is the first member, if that could be an instrument.
    _stage_names: tuple[str | None, ...]

    def __init__(
        self, effects: Iterable[Entry] | Mapping[str, Member] = (), *unbracketed: Never
    ) -> None:
        if unbracketed or isinstance(effects, str) or not isinstance(effects, Iterable):
            raise TypeError(
                f"{type(self).__name__} takes one list of effects, not {brief(effects)}"
            )
        super().__init__(())
        entries: Iterable[Any] = effects.items() if isinstance(effects, Mapping) else effects
        if isinstance(effects, Container):
            entries = effects._named
        self._edit(lambda named: named.extend(map(_with_name, entries)))

    @property
    def names(self) -> tuple[str | None, ...]:
        """The name of each member, or None for one that has no name."""
        return self._stage_names

    @property
    def _named(self) -> list[Named]:
        with EDITING:
            return [*zip(self._stage_names, self._settings.values, strict=True)]

    @property
    def is_instrument(self) -> bool:
        """True if the first member is an instrument, so that a call takes MIDI and not audio."""
        return self._leader is not None and self._leader.is_instrument

    @property
    def _parts(self) -> Parts:
        parts = {member._parts for member in self if plays_midi(member)}
        return parts.pop() if len(parts) == 1 else "all"

    @property
    def _effects(self) -> Sequence[Any]:
        return self._settings.values

    def _with_members(self, members: Iterable[Any]) -> Self:
        """Return a container like this one with each member replaced, or left out for None."""
        twin = self._shallow_copy()
        Playable.__init__(twin, ())
        named = zip(self._stage_names, members, strict=True)
        twin._hold([pair for pair in named if pair[1] is not None])
        return twin

    def _drawn(self, path: str) -> Self:
        members = self._settings.values
        return self._with_members(map(drawn_member, members, _paths(path, len(members))))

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
        out: Audio | None = None,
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
        jobs: int | None = None,
    ) -> Audio: ...
    @_kernels.engine.with_native_call
    def process(self, *args: Any, **kwargs: Any) -> Audio:
        """Process audio, or play MIDI if the first member is an instrument.

        Calling the Chain or Mix itself does the same.

        Args:
            args: For audio, the arguments of `Processor.process`: (audio, sample_rate, ...). For
                MIDI, those of `StringSynth.process`: (midi, duration, sample_rate, ...).
            kwargs: The same arguments, given by name.

        Returns:
            A new float32 array. It has the layout of the audio, or is (channels, frames) for MIDI.

        Example:
            >>> wg.Chain([wg.Chorus()]).process(np.zeros(1000), 48000).shape
            (1000,)
            >>> wg.Chain([wg.StringSynth(), wg.Chorus()]).process([wg.Note("E2")], 1).shape
            (2, 48000)
        """
        if self._leader is not None and self._leader.is_instrument:
            return self._play(*args, **kwargs)
        return _process_audio(self, *args, **kwargs)

    __call__ = process

    def _edit(self, change: Callable[[list[Named]], object]) -> None:
        """Apply `change` to a list of the names and members, and keep the result if it is valid."""
        with EDITING:
            named = self._named if self._settings.values else []
            change(named)
            names = set()
            for name, member in named:
                self._check(member, 1)
                if name in names and name is not None:
                    raise ValueError(f"the {type(self).__name__} has two effects named {name!r}")
                names.add(name)
            self._check_order([member for _, member in named])
            self._hold(named)

    def _hold(self, named: Sequence[Named]) -> None:
        """Take members that are known to be valid."""
        names, members = zip(*named, strict=True) if named else ((), ())
        leader = members[0] if members and isinstance(members[0], Playable) else None
        self._settings.replace(members)
        vars(self).update(_stage_names=names, _leader=leader)

    def _place_of(self, name: str) -> int:
        if name not in self._stage_names:
            advice = hint(name, filter(None, self._stage_names))
            raise KeyError(f"the {type(self).__name__} has no effect named {name!r}; {advice}")
        return self._stage_names.index(name)

    @abstractmethod
    def _check_order(self, members: Sequence[Any]) -> None:
        """Raise ValueError if an instrument is in a place where it cannot play."""

    def _checked(self, description: "Description", members: Sequence[Any]) -> "Description":
        if description.plays_midi:  # A nested chain may have become an instrument.
            self._check_order(members)
        return description

    def _check(self, member: Any, depth: int) -> None:
        """Raise if `member`, or anything nested in it, cannot be part of this container."""
        if isinstance(member, Processor) and not isinstance(member, Playable):
            return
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
        if isinstance(member, Playable):
            if isinstance(member, Drawn) and not member._effects:
                raise TypeError(
                    f"{kind} takes a OneOf of effects, not {brief(member)}; "
                    "wgplug.load opens a ready-made effect"
                )
            if member is self:
                raise ValueError(f"a {kind} cannot contain itself")
            if depth >= MAX_DEPTH and (member._effects or isinstance(member, Container)):
                raise ValueError(f"chains can be nested {MAX_DEPTH} deep at most")
            for inner in member._effects:
                self._check(inner, depth + 1)

    @overload
    def __getitem__(self, index: int | str) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: Any) -> Any:
        if type(index) is slice:
            return type(self)([m if name is None else (name, m) for name, m in self._named[index]])
        try:
            return self._settings.values[index]
        except (IndexError, TypeError):
            place = self._place_of(index) if isinstance(index, str) else index
            return list(self._settings.values)[place]  # This words any error as a list does.

    def __setitem__(self, index: int | str | slice, effect: Any) -> None:
        def replace(named: list[Named]) -> None:
            if isinstance(index, str):
                named[self._place_of(index)] = index, effect
            elif isinstance(index, slice):
                named[index] = map(_with_name, effect)
            else:
                named[index] = _with_name(effect)

        self._edit(replace)

    def __delitem__(self, index: int | str | slice) -> None:
        place = self._place_of(index) if isinstance(index, str) else index
        self._edit(lambda named: named.__delitem__(place))

    def __contains__(self, value: object) -> bool:
        return value in (self._stage_names if isinstance(value, str) else self._settings.values)

    def reverse(self) -> None:
        """Put the effects in the opposite order, each with its name.

        Example:
            >>> board = wg.Chain([("trim", wg.Gain(-6)), wg.Invert()])
            >>> board.reverse()
            >>> board.names
            (None, 'trim')
        """
        self._edit(list.reverse)

    def insert(self, index: int, effect: Entry) -> None:
        """Add an effect before another. The other methods of a list, such as `append`, work too.

        Args:
            index: The place that the new effect takes, counted from 0.
            effect: A wgplug processor, a pedalboard effect or a function f(audio, sample_rate).
                To name it, give a pair of a name and the effect.

        Example:
            >>> board = wg.Chain([wg.Chorus()])
            >>> board.insert(0, wg.Gain(-6))
            >>> board[0]
            Gain(gain_db=-6.0)
        """
        self._edit(lambda named: named.insert(index, _with_name(effect)))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._settings.values)

    def __len__(self) -> int:
        return len(self._settings.values)

    def __getstate__(self) -> dict[str, Any]:
        names = {"names": self._stage_names} if any(self._stage_names) else {}
        return {"effects": [freeze(member) for member in self], **names, **self._attribute_state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = state.get("names", repeat(None))
        Container.__init__(self, zip(names, map(thaw, state["effects"]), strict=False))
        self._take_attributes(state)

    def __copy__(self) -> Self:
        return self._with_members(map(with_own_plugins, self))

    def __repr__(self) -> str:
        shown = (("", m, "") if n is None else (f"({n!r}, ", m, ")") for n, m in self._named)
        return f"{type(self).__name__}([{listed(shown)}])"

    def _rows(self) -> Iterator[Row]:
        for place, (name, member) in enumerate(self._named):
            yield member_row(name or str(place), member)


class Chain(Container):
    """Effects that run one after another.

    A Chain works like a list, and can be edited while it is streaming. If its first member is an
    instrument, it plays MIDI.

    Args:
        effects: A list of wgplug processors, pedalboard effects and functions f(audio,
            sample_rate). Any of them may be a pair of a name and an effect, which `chain[name]`
            then finds. A dict names them all.

    Example:
        >>> board = wg.Chain([wg.SoftClip(drive_db=18), wg.Chorus()])
        >>> board.append(wg.Gain(-6))
        >>> board[0].drive_db = 24
        >>> board(np.zeros((2, 1000)), 48000).shape
        (2, 1000)
    """

    def _check_order(self, members: Sequence[Any]) -> None:
        if any(map(plays_midi, members[1:])):
            raise ValueError("an instrument must come first in its Chain; a Mix layers several")

    def _describe(self, sample_rate: float, channels: int) -> "Description":
        members = self._settings.values
        if any(map(is_plugin, members)):
            parts = [*describe_in_series(members, sample_rate, channels)]
        else:
            parts = [describe_member(member, sample_rate, channels) for member in members]
        return self._checked(
            _kernels.engine.describe_series(self._settings, members, parts), members
        )

    def _run_in_passes(self, source: Source, rate: float, render: RenderPass) -> Audio:
        for needs_passes, members in groupby(self._settings.values, _needs_passes):
            for part in members if needs_passes else [Chain(members)]:
                out = (
                    part._run_in_passes(source, rate, render)
                    if needs_passes
                    else render(part, source)
                )
                source = Source(out, out.shape[1])
        return source.planar


class Mix(Container):
    """Effects that run side by side on the same input, with their outputs aligned and added.

    A Mix works like a list, and can be edited while it is streaming. A Mix of instruments plays
    MIDI on all of them.

    Args:
        effects: A list of branches. Each is anything that a Chain can hold, or a Chain. They may
            be named, as in a Chain.

    Example:
        >>> both = wg.Mix([wg.Gain(0), wg.Gain(0)])
        >>> both(np.full(4, 0.25), 48000).tolist()
        [0.5, 0.5, 0.5, 0.5]
    """

    def _check_order(self, members: Sequence[Any]) -> None:
        if len(set(map(plays_midi, members))) > 1:
            raise ValueError("a Mix's branches must be all instruments or all effects")

    def _describe(self, sample_rate: float, channels: int) -> "Description":
        members = self._settings.values
        parts = [describe_member(member, sample_rate, channels) for member in members]
        return self._checked(
            _kernels.engine.describe_parallel(self._settings, members, parts), members
        )

    def _run_in_passes(self, source: Source, rate: float, render: RenderPass) -> Audio:
        branches = [render(Chain([member]), source) for member in self._settings.values]
        total = np.zeros(max(branch.shape for branch in branches), np.float32)
        for branch in branches:
            total[:, : branch.shape[1]] += branch
        return total


if TYPE_CHECKING:

    class AnyProcessor(Chain):
        """The type of a processor whose class is known only at run time, such as a preset's.

        A type checker lets it do what any processor can: take audio or MIDI, work like a list, and
        have parameters of any name. Unlike with Any, its calls and their results are checked.
        """

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: object) -> None: ...

else:
    AnyProcessor = Processor


def as_processor(effect: Processor | Member) -> Processor:
    """Return a processor as it is, and wrap a plugin or a function in a Chain."""
    return effect if isinstance(effect, Processor) else Chain([effect])
