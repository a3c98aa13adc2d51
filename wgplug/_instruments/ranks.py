"""Checks a wind instrument's ranks of pipes or reeds, and converts them to the kernel's form.

docs/organs.md describes them.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._common.locks import cached_property
from .._common.names import brief, properly_named
from .._kernels import LAYOUTS, SIZES
from .._parameters.kinds import Parameter, items_of
from .._parameters.settings import Table
from .radiation import DYNAMICS, Fingerings, checked_rows
from .tables import numbers

MOST_RANKS = SIZES["MOST_PLAYERS"]
UNISON_FEET = 8  # A rank of this length sounds at the pitch of its keys.
RANGES = {"feet": (0.5, 32), "cents": (-100, 100), "gain_db": (-60, 24)}


def semitones_of(feet: float) -> float:
    """Return how far above its keys a rank of this length sounds."""
    return float(12 * np.log2(UNISON_FEET / feet))


class Rank(Table[Any]):
    """A checked rank."""

    @cached_property
    def fingerings(self) -> Fingerings | None:
        """Its own radiation, which is the same at both dynamics."""
        return Fingerings(dict.fromkeys(DYNAMICS, self["voicing"])) if "voicing" in self else None


def layout_of(ranks: Sequence[Rank], radiation: Fingerings) -> bytes:
    """Return the kernel's Ranks, and then each rank's fingerings. No ranks are one plain rank."""
    ranks = ranks or [Rank({})]
    head = np.zeros(1, LAYOUTS["Ranks"])
    head["count"] = len(ranks)
    for place, rank in enumerate(ranks):
        semitones = semitones_of(rank.get("feet", UNISON_FEET)) + rank.get("cents", 0) / 100
        head["semitones"][0, place], head["gain_db"][0, place] = semitones, rank.get("gain_db", 0)
    return b"".join([head.tobytes(), *((rank.fingerings or radiation).layout for rank in ranks)])


class Ranks(Parameter[Sequence[Mapping[str, Any]]]):
    """The parameter that gives each key several pipes or reeds."""

    allowed = f"a list of up to {MOST_RANKS} tables"
    shown_default = "none"

    def check(self, value: object) -> tuple[Rank, ...]:
        listed = None if isinstance(value, str | Mapping) else items_of(value)
        if listed is None or len(listed) > MOST_RANKS:
            raise self.refusal(value)
        return tuple(self._rank(place, rank) for place, rank in enumerate(listed))

    def _rank(self, place: int, value: object) -> Rank:
        where = f"{self.owner}: {self.name}[{place}]"
        if isinstance(value, Rank):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f"{where} must be a table, such as {{'feet': 4}}, not {brief(value)}")
        given = properly_named(value.items(), (*RANGES, "voicing"), where, "has no key")
        try:
            return Rank({key: _checked(key, entry) for key, entry in given.items()})
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None


def _checked(key: str, value: object) -> object:
    return numbers(key, [value], [RANGES[key]])[0] if key in RANGES else checked_rows(key, value)
