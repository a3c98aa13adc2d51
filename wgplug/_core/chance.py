"""Defines OneOf, Maybe and DrawnPlugin, the members of a chain that are chosen at random."""

from abc import abstractmethod
from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, repeat
from typing import Any, Never, Self, final

from .._common.names import brief, properly_named
from .._common.numbers import finite_number, unboxed
from .._hosting.pedalboard_data import (
    CONTAINERS,
    built_ins,
    describe,
    freeze,
    parameter_names,
    rebuild,
    thaw,
)
from .._midi.score import Parts
from .._parameters.drawn import Drawn, drawn, examples, roll, still_to_draw
from .._parameters.kinds import items_of
from .containers import Chain, Member, as_processor, plays_midi
from .display import Row, listed, member_row, summary
from .drawing import drawn_member
from .hosted import with_own_plugins
from .playable import Playable
from .processor import Processor


class Chance(Playable):
    """A processor that stands for others, and cannot run until one of them has been drawn."""

    _has_random_settings = True

    def __init__(self) -> None:
        super().__init__(None)

    @abstractmethod
    def _outcome(self, path: str) -> Any:
        """Return the effect that is chosen at a path, still undrawn itself, or None."""

    def _drawn(self, path: str) -> Any:
        return drawn_member(self._outcome(path), path + "/")

    def _drawn_processor(self, path: str) -> Processor:
        plain = self._drawn(path)
        return Chain() if plain is None else as_processor(plain)

    def _no_such_parameter(self, name: str) -> str:
        return f"{type(self).__name__} cannot be changed; make a new one, or edit what is in it"

    def process(self, *args: Any, **kwargs: Any) -> Never:
        """Raise ValueError, since there is nothing to run until `draw` has chosen it.

        Args:
            args: The arguments of `Processor.process`.
            kwargs: The same arguments, given by name.

        Returns:
            Nothing, because it always raises.

        Example:
            >>> wg.Maybe(wg.Chorus()).draw(seed=1).process(np.zeros(1000), 48000).shape
            (1000,)
        """
        raise still_to_draw(brief(self))

    __call__ = process

    def _describe(self, sample_rate: float, channels: int) -> Never:
        self.process()


def _is_effect(option: object) -> bool:
    return callable(option) and not (isinstance(option, OneOf) and not option._effects)


def _check_weights(weights: object, count: int) -> tuple[float, ...]:
    numbers = [finite_number(weight) for weight in items_of(weights) or ()]
    checked = tuple(number for number in numbers if number is not None and number >= 0)
    if not (len(numbers) == len(checked) == count and finite_number(sum(checked))):
        raise ValueError(
            f"OneOf: weights must be {count} numbers from 0 up, and not all 0, not {brief(weights)}"
        )
    return checked


@final
class OneOf(Chance, Drawn):
    """One of several effects, instruments or values, drawn at random.

    With effects it is a member of a chain. With values it is a setting of a processor.

    Args:
        options: A list of effects, of instruments, or of values for one setting.
        weights: How likely each option is, relative to the others. By default they are equal.

    Example:
        >>> sweep = wg.OneOf([wg.Flanger(), wg.Chorus(voices=wg.OneOf([2, 4]))], weights=[1, 3])
        >>> [type(sweep.draw(seed=1, index=index)).__name__ for index in range(3)]
        ['Chorus', 'Chorus', 'Flanger']
    """

    def __init__(self, options: Iterable[Any], weights: Iterable[float] | None = None) -> None:
        given = None if isinstance(options, str | Chain) else items_of(options)
        if isinstance(options, set | frozenset) or not given:  # A set has no lasting order.
            raise ValueError(f"OneOf takes a list of one or more options, not {brief(options)}")
        if len(set(map(_is_effect, given))) > 1:
            raise ValueError(
                "OneOf's options must be all effects or all values; Chain([]) is no effect, and "
                "wgplug.load opens a ready-made one"
            )
        super().__init__()
        self._options = tuple(map(unboxed, given))
        self._weights = None if weights is None else _check_weights(weights, len(given))
        self._totals = list(accumulate(self._weights or [1.0] * len(given)))
        if len({Chain([effect]).is_instrument for effect in self._effects}) > 1:
            raise ValueError("OneOf's options must be all instruments or all effects")

    @property
    def options(self) -> tuple[Any, ...]:
        """The things to choose from."""
        return self._options

    @property
    def weights(self) -> tuple[float, ...] | None:
        """How likely each option is, or None if they are equally likely."""
        return self._weights

    @property
    def is_instrument(self) -> bool:
        """True if the options are instruments."""
        return plays_midi(self._options[0])

    @property
    def _effects(self) -> Sequence[Any]:
        return self._options if _is_effect(self._options[0]) else ()

    @property
    def _parts(self) -> Parts:
        parts = {effect._parts for effect in self._effects}
        return parts.pop() if len(parts) == 1 else "all"

    @property
    def _extremes(self) -> Sequence[Any]:
        return self._options

    def _pick(self, path: str, whole: bool = False) -> Any:
        return self._options[bisect(self._totals, roll(path) * self._totals[-1])]

    def _outcome(self, path: str) -> Any:
        if not self._effects:
            raise ValueError(f"{brief(self)} holds values: give it to a processor as a setting")
        return self._pick(path)

    def __getstate__(self) -> dict[str, Any]:
        if self._effects:
            return {"effects": list(map(freeze, self._effects)), "weights": self._weights}
        return {"values": self._options, "weights": self._weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        OneOf.__init__(self, state.get("values") or map(thaw, state["effects"]), state["weights"])

    def __copy__(self) -> Self:
        return OneOf([*map(with_own_plugins, self._effects)] or self._options, self._weights)

    def __repr__(self) -> str:
        weights = f", weights={list(self._weights)}" if self._weights else ""
        return f"OneOf([{listed(('', option, '') for option in self._options)}]{weights})"

    def _rows(self) -> Iterator[Row]:
        for weight, option in zip(self._weights or repeat(1), self._options, strict=False):
            yield member_row(f"{weight / self._totals[-1]:.0%}", option)


@final
class Maybe(Chance):
    """An effect that is used only some of the time. Otherwise it is left out of its Chain or Mix.

    Args:
        effect: Any effect that a Chain can hold.
        probability: How often it is used, from 0 for never to 1 for always.

    Example:
        >>> board = wg.Chain([wg.Gain(-6), wg.Maybe(wg.Chorus(), 0.5)])
        >>> [len(board.draw(seed=5, index=index)) for index in range(4)]
        [1, 2, 1, 1]
    """

    def __init__(self, effect: Member, probability: float = 0.5) -> None:
        number = finite_number(probability)
        if number is None or not 0 <= number <= 1:
            raise ValueError(f"Maybe: probability must be 0 to 1, not {brief(probability)}")
        if Chain([effect]).is_instrument:
            raise ValueError("Maybe takes an effect; OneOf chooses between instruments")
        super().__init__()
        self._effect, self._probability = effect, number

    @property
    def effect(self) -> Any:
        """The effect that may be used."""
        return self._effect

    @property
    def probability(self) -> float:
        """How often it is used, from 0 to 1."""
        return self._probability

    @property
    def _effects(self) -> Sequence[Any]:
        return (self._effect,)

    def _outcome(self, path: str) -> Any:
        return self._effect if roll(path) < self._probability else None

    def __getstate__(self) -> dict[str, Any]:
        return {"effect": freeze(self._effect), "probability": self._probability}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Maybe.__init__(self, thaw(state["effect"]), state["probability"])

    def __copy__(self) -> Self:
        return Maybe(with_own_plugins(self._effect), self._probability)

    def __repr__(self) -> str:
        return f"Maybe({describe(self._effect)}, {self._probability!r})"

    def _rows(self) -> Iterator[Row]:
        yield member_row(f"{self._probability:.0%}", self._effect)


@final
class DrawnPlugin(Chance):
    """One of pedalboard's built-in plugins, with settings that are drawn at random.

    Args:
        plugin: The plugin's class, such as `pedalboard.Reverb`.
        settings: Its settings by name. Each may be a Uniform or a OneOf.

    Example:
        >>> import pedalboard
        >>> drive = wg.DrawnPlugin(pedalboard.Distortion, drive_db=wg.OneOf([6, 12]))
        >>> wg.Chain([drive]).draw(seed=5)
        Chain([pedalboard.Distortion(drive_db=6.0)])
    """

    # Released pickles find this class in this module, and pass it a name and a dict.
    def __init__(
        self, plugin: type | str, _settings: Mapping[str, Any] | None = None, /, **settings: Any
    ) -> None:
        super().__init__()
        kinds = {name: kind for name, kind in built_ins().items() if name not in CONTAINERS}
        names = [name for name, kind in kinds.items() if plugin in (name, kind)]
        if not names:
            raise TypeError(
                "DrawnPlugin takes the class of one of pedalboard's built-in effects, such as "
                f"pedalboard.Reverb, not {brief(plugin)}"
            )
        self._name, given = names[0], {**(_settings or {}), **settings}.items()
        owner, valid = f"pedalboard.{self._name}", parameter_names(self._name)
        self._values = properly_named(given, valid, owner, "has no parameter")
        for example in examples(self._values):
            rebuild(self._name, example)

    def _outcome(self, path: str) -> Any:
        return rebuild(self._name, drawn(self._values, path))

    def __reduce__(self) -> tuple[object, ...]:
        return DrawnPlugin, (self._name, self._values)

    def __repr__(self) -> str:
        values = "".join(f", {key}={value!r}" for key, value in self._values.items())
        return f"DrawnPlugin(pedalboard.{self._name}{values})"

    def _rows(self) -> Iterator[Row]:
        yield Row("plugin", f"pedalboard.{self._name}")
        yield from (Row(name, summary(value)) for name, value in self._values.items())
