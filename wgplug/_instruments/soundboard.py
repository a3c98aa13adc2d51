"""Checks a synth's soundboard, and converts it from a preset's form to the kernel's.

docs/strings.md describes its keys.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common.locks import cached_property
from .._common.names import properly_named
from .._kernels import LAYOUTS, SIZES
from .._kernels.records import pack_records
from .._midi.note import check_pitch
from .._parameters.kinds import Parameter, items_of
from .._parameters.settings import Table
from .tables import column, numbers, rows

MAX_MODES, MAX_OPEN_STRINGS = SIZES["BODY_MODES"], SIZES["OPEN_STRINGS"]
MAX_COLOUR_POINTS = 128
# The centres of the kernel's equaliser, three eighths of an octave apart from 40 Hz to 15.8 kHz.
COLOUR_HZ = 40 * 2 ** (3 / 8 * np.arange(SIZES["EQUALISER_BANDS"]))
DEFAULT_DECAY_SECONDS = (0.3, 0.16, 0.08)  # The bass, middle and treble of a wooden body.

FREQUENCIES, GAINS_DB, MODE_LEVELS_DB = (10, 20000), (-60, 40), (-120, 20)
BODY_DECAYS, MODE_DECAYS = (0.02, 3), (0.01, 10)  # These are in seconds.
LOWEST_OPEN_STRING = 21  # This is A0, the lowest key that has a string in the kernel.
KEYS = ("colour", "decay_seconds", "modes", "open_strings")


def _open_strings(value: object) -> tuple[float, ...]:
    pitches = tuple(map(check_pitch, items_of(value) or ()))
    if items_of(value) is None or len(pitches) > MAX_OPEN_STRINGS:
        raise ValueError(f"open_strings must list {MAX_OPEN_STRINGS} pitches at most")
    if min(pitches, default=LOWEST_OPEN_STRING) < LOWEST_OPEN_STRING:
        raise ValueError(f"open_strings must be from A0 up, not {min(pitches):g}")
    return pitches


def _checked(key: str, value: object) -> tuple[Any, ...]:
    if key == "colour":
        columns = ["a frequency in Hz", "a gain in dB"]
        return tuple(sorted(rows(key, value, [FREQUENCIES, GAINS_DB], MAX_COLOUR_POINTS, columns)))
    if key == "modes":
        ranges = [FREQUENCIES, MODE_DECAYS, MODE_LEVELS_DB]
        columns = ["a frequency in Hz", "a T60 in seconds", "a level in dB"]
        return tuple(sorted(rows(key, value, ranges, MAX_MODES, columns)))
    if key == "decay_seconds":
        return numbers(key, value, [BODY_DECAYS] * len(DEFAULT_DECAY_SECONDS))
    return _open_strings(value)


class Board(Table[Any]):
    """A checked soundboard."""

    @cached_property
    def layout(self) -> bytes:
        """The bytes of the kernel's SoundboardLayout."""
        colour, strings = self.get("colour", ()), self.get("open_strings", ())
        colour_db = np.zeros(len(COLOUR_HZ))
        if colour:
            colour_db = np.interp(np.log(COLOUR_HZ), np.log(column(colour, 0)), column(colour, 1))
        modes = [
            {"hz": hz, "decay_seconds": seconds, "amplitude": 10 ** (level_db / 20)}
            for hz, seconds, level_db in self.get("modes", ())
        ]
        no_mode = {"hz": 0, "decay_seconds": 0, "amplitude": 0}
        record = {
            "coloured": bool(colour),
            "colour_hz": COLOUR_HZ,
            "colour_db": colour_db,
            "decay_seconds": self.get("decay_seconds", DEFAULT_DECAY_SECONDS),
            "modes": modes + [no_mode] * (MAX_MODES - len(modes)),
            "open_count": len(strings),
            "open_pitches": [*strings, *[0] * (MAX_OPEN_STRINGS - len(strings))],
        }
        return pack_records(LAYOUTS["SoundboardLayout"], [record])


class Soundboard(Parameter[Mapping[str, Any]]):
    """The parameter that describes the body which all of a synth's notes share."""

    allowed = f"a table with any of {', '.join(KEYS)}"
    shown_default = "none"

    def check(self, value: object) -> Board:
        if isinstance(value, Board):
            return value
        if not isinstance(value, Mapping):
            raise self.refusal(value)
        given = properly_named(value.items(), KEYS, f"{self.owner}: {self.name}", "has no key")
        try:
            return Board({key: _checked(key, entry) for key, entry in given.items()})
        except ValueError as error:
            raise ValueError(f"{self.owner}: {self.name}: {error}") from None
