"""Checks the pieces that a PercussionSynth strikes, and converts them to the kernel's form.

docs/percussion.md describes their keys.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._common.names import brief, properly_named
from .._kernels import LAYOUTS, SIZES
from .._midi.note import check_pitch
from .._parameters.kinds import Parameter, items_of
from .._parameters.settings import Table
from .tables import Floats, numbers, rows

KEYS = 128
MAX_MODES, MAX_BAND_ROWS = SIZES["PIECE_MODES"], 32
BAND_HZ = np.geomspace(50, 16000, SIZES["WASH_BANDS"])
HZ, LEVELS_DB, LOUDER_DB, SECONDS = (1, 1e5), (-150, 40), (-40, 40), (0.002, 1e9)
TABLES = {
    "modes": (MAX_MODES, {"Hz": HZ, "dB": LEVELS_DB, "T60": SECONDS, "louder": LOUDER_DB}),
    "bands": (
        MAX_BAND_ROWS,
        {"Hz": HZ, "dB": LEVELS_DB, "T60": SECONDS}
        | {"attack dB": LEVELS_DB, "attack T60": SECONDS, "louder": LOUDER_DB},
    ),
}
# Each of a piece's plain numbers has a default and a range.
NUMBERS = {
    "spacing_hz": (20, (SIZES["CLOSEST_SPACING_HZ"], 500)),
    "band_floor_db": (LEVELS_DB[0], (LEVELS_DB[0], 0)),
    "rattle": (0, (0, 1)),
    "fall_cents": (0, (-2400, 3600)),
    "fall_seconds": (0.1, (0.002, 10)),
    "repeats": (0, (0, 500)),
    "repeat_seconds": (0.02, (0.002, 1)),
    "repeat_db": (0, (-20, 0)),
    "scatter": (0, (0, 1)),
    "swell_seconds": (0, (0, 2)),
    "gate_seconds": (0, (0, 10)),
    "reverse_seconds": (0, (0, 10)),
    "choke": (0, (0, KEYS)),
    "pan": (0, (-1, 1)),
}
# A bar that is an octave higher rings for 2 to this power times as long, so its Q stays the same.
DECAY_EXPONENT = -1.0
LONGEST_STRETCH = 2  # A bar far below the lowest that is given rings no longer than this.
# With no pieces, every key is an ideal free bar. Its modes are those of the Euler-Bernoulli beam.
PLAIN_BAR = {
    "pitch": 69,
    "modes": [(440, 0, 2, 0), (1212.9, -9, 0.8, 3), (2377.7, -17, 0.35, 6), (3930.5, -25, 0.2, 8)],
    "bands": [(200, -70, 0.1, -32, 0.04, 0), (2000, -70, 0.1, -30, 0.03, 4)],
}


def _checked(piece: object) -> Table[Any]:
    if not isinstance(piece, Mapping):
        raise ValueError(f"a piece is a table, not {brief(piece)}")
    given = properly_named(piece.items(), ["pitch", *TABLES, *NUMBERS], "a piece", "has no key")
    if "pitch" not in given:
        raise ValueError("a piece needs a pitch")
    checked: dict[str, Any] = {"pitch": check_pitch(given.pop("pitch"))}
    for key, value in given.items():
        if key in TABLES:
            most, columns = TABLES[key]
            checked[key] = tuple(sorted(rows(key, value, [*columns.values()], most, [*columns])))
        else:
            checked[key] = numbers(key, [value], [NUMBERS[key][1]])[0]
    if not any(map(checked.get, TABLES)):
        raise ValueError("a piece needs modes or bands")
    return Table(checked)


class PieceList(tuple[Table[Any], ...]):
    """Checked pieces, in the order of their pitches. Two lists are the same only by identity."""

    __slots__ = ()
    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[object, ...]:
        return tuple, (tuple(self),)


class Pieces(Parameter[Sequence[Mapping[str, Any]]]):
    """A parameter that lists pieces."""

    allowed = f"up to {KEYS} pieces"
    shown_default = "none"

    def check(self, value: object) -> PieceList:
        if isinstance(value, PieceList):
            return value
        items = None if isinstance(value, str | Mapping) else items_of(value)
        if items is None or len(items) > KEYS:
            raise self.refusal(value)
        pieces = []
        for number, item in enumerate(items, 1):
            try:
                pieces.append(_checked(item))
            except ValueError as error:
                raise ValueError(f"{self.owner}: {self.name}, number {number}: {error}") from None
        if len({round(piece["pitch"]) for piece in pieces}) < len(pieces):
            raise ValueError(f"{self.owner}: {self.name} has two pieces on one key")
        return PieceList(sorted(pieces, key=lambda piece: piece["pitch"]))


def _bands(piece: Mapping[str, Any]) -> Floats:
    """Return the five columns at BAND_HZ, with the times as logarithms.

    Beyond the rows that are given, the levels fall by 24 dB an octave.
    """
    given = np.array(piece.get("bands") or [(1000, LEVELS_DB[0], 1, LEVELS_DB[0], 1, 0)])
    given[:, [0, 2, 4]] = np.log2(given[:, [0, 2, 4]])
    octaves = np.log2(BAND_HZ)
    columns = np.array([np.interp(octaves, given[:, 0], column) for column in given.T[1:]])
    columns[[0, 2]] -= 24 * np.abs(octaves - octaves.clip(given[0, 0], given[-1, 0]))
    return columns


def _fill(record: Any, piece: Mapping[str, Any], bands: Floats, stretch: float = 1) -> None:
    """Fill in a kernel's Piece. `stretch` multiplies the modes' decay times."""
    modes = np.reshape(piece.get("modes", ()), (-1, 4)) * [1, 1, stretch, 1]
    record["mode_count"], record["has_wash"] = len(modes), bool(piece.get("bands"))
    for name, column in zip(("hz", "db", "seconds", "louder_db"), modes.T, strict=True):
        record[f"mode_{name}"][: len(modes)] = column
    record["band_hz"] = BAND_HZ
    record["band_db"], record["attack_db"], record["band_louder_db"] = bands[::2]
    record["band_seconds"], record["attack_seconds"] = 2 ** bands[1::2]
    for name, (default, _) in NUMBERS.items():
        record[name] = piece.get(name, default)


@lru_cache(maxsize=16)
def layout(bars: PieceList, kit: PieceList, changes: PieceList) -> bytes:
    """Return the kernel's Piece for each key.

    A key has the modes of the nearest bar, and bands that lie between those of the bars around it.
    A piece of the kit takes a bar's place, and one of the `changes` takes the place of either.
    """
    on_key = {round(piece["pitch"]): piece for piece in (*kit, *changes)}
    records = np.zeros(KEYS, LAYOUTS["Piece"])
    tuned: Sequence[Mapping[str, Any]] = bars or ([] if on_key else [_checked(PLAIN_BAR)])
    pitches, bands = np.array([bar["pitch"] for bar in tuned]), np.array([*map(_bands, tuned)])
    for key in range(KEYS if tuned else 0):
        place = np.interp(key, pitches, range(len(tuned)))
        below, nearest = int(place), tuned[round(place)]
        between = bands[below] + (place - below) * (bands[int(np.ceil(place))] - bands[below])
        stretch = 2 ** (DECAY_EXPONENT * (key - nearest["pitch"]) / 12)
        _fill(records[key], nearest, between, min(stretch, LONGEST_STRETCH))
        records[key]["pitch"] = nearest["pitch"]
    for key, piece in on_key.items():
        _fill(records[key], piece, _bands(piece))
        records[key]["pitch"] = -1
    return records.tobytes()
