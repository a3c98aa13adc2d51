"""Checks a wind instrument's radiation, and converts it from a preset's form to the kernel's.

docs/winds.md describes the table.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from .._common.locks import cached_property
from .._common.names import properly_named
from .._kernels import LAYOUTS, SIZES
from .._midi.note import pitch_hz
from .._parameters.kinds import Parameter
from .._parameters.settings import Table
from .tables import Floats, rows

BANDS, MOST_BAND_DB = SIZES["EQUALISER_BANDS"], SIZES["MOST_BAND_DB"]
DYNAMICS = ("soft", "loud")
KEYS = np.arange(128)
KEY_HZ = np.array([pitch_hz(key) for key in KEYS.tolist()])
LEVELS_DB = (-80, 80)

TOP_HZ = 13000  # The last band is here, unless the harmonics are so far apart that it is higher.
BAND_WIDTH = 1.5  # This is in spacings. With less, a smooth curve would ripple between the bands.
OVERLAP = 2.4  # Equal gains on all the bands add up to this many times that gain.
# Bands above this frequency are always cut, since the output could not carry what they pass.
INAUDIBLE_HZ, INAUDIBLE_DB = 19000, -30
# A change of brightness tilts the harmonics above this frequency, or above the first one.
TILT_HZ = 700
FLUTTER_OCTAVES = 2  # Harmonics flutter fully from this far into the treble, and less below it.
PLAIN_TILTS_DB = {"soft": -9, "loud": -4}  # With no table, each octave of the treble gains this.


@cache
def bands() -> tuple[Floats, Floats]:
    """Return the centre and the width of each band at each key, in harmonics.

    The first m bands are one harmonic apart. The rest each lie e^(1/m) times above the one before,
    with m chosen so that the last is at TOP_HZ.
    """
    trials = np.linspace(BANDS, 3, 500)
    m = np.interp(TOP_HZ / KEY_HZ, trials * np.exp(BANDS / trials - 1), trials)[:, None]
    numbers = np.arange(1, BANDS + 1)
    centres = np.where(numbers <= m, numbers, m * np.exp(numbers / m - 1))
    return centres, BAND_WIDTH * np.maximum(centres / m, 1)


def treble_octaves(hz: Floats, first_hz: Floats | float) -> Floats:
    """Return how far into the treble a harmonic is. It is 0 in the bass, and grows by octaves."""
    ratios = (TILT_HZ + hz) / (TILT_HZ + np.maximum(first_hz, TILT_HZ / 2))
    octaves: Floats = np.log2(ratios.clip(1))
    return octaves


class Fingerings(Table[Any]):
    """A checked radiation table."""

    def _at_every_key(self, dynamic: str) -> Floats:
        """Return the level and the bands' gains at each key. They are straight between the rows."""
        given = np.array(self[dynamic])
        return np.array([np.interp(KEYS, given[:, 0], column) for column in given.T[1:]]).T

    @cached_property
    def layout(self) -> bytes:
        """The bytes of the kernel's Fingering for each key."""
        keys = np.zeros(len(KEYS), LAYOUTS["Fingering"])
        keys["centres"], keys["widths"] = bands()
        hz = keys["centres"] * KEY_HZ[:, None]
        octaves = treble_octaves(hz, KEY_HZ[:, None])
        keys["tilt"], keys["flutter"] = octaves / OVERLAP, np.minimum(octaves / FLUTTER_OCTAVES, 1)
        for dynamic in DYNAMICS:
            keys[f"{dynamic}_db"] = PLAIN_TILTS_DB[dynamic] * keys["tilt"]
            if self:
                found = self._at_every_key(dynamic)
                keys[f"{dynamic}_level_db"], keys[f"{dynamic}_db"] = found[:, 0], found[:, 1:]
            keys[f"{dynamic}_db"][hz > INAUDIBLE_HZ] = INAUDIBLE_DB
        return keys.tobytes()


def checked_rows(key: str, value: object) -> tuple[tuple[float, ...], ...]:
    """Check the rows of one dynamic, and return them in order of pitch."""
    ranges = [(0, 127), LEVELS_DB, *[(-MOST_BAND_DB, MOST_BAND_DB)] * BANDS]
    columns = ["a pitch", "a level in dB", *["a band's gain in dB"] * BANDS]
    found = tuple(sorted(rows(key, value, ranges, len(KEYS), columns)))
    if not found or len({row[0] for row in found}) < len(found):
        raise ValueError(f"{key} must have at least one row, and only one for each pitch")
    return found


class Radiation(Parameter[Mapping[str, Any]]):
    """The parameter that says how strongly each fingering radiates each of its harmonics."""

    allowed = "a table with rows for soft and loud"
    shown_default = "none"

    def check(self, value: object) -> Fingerings:
        if isinstance(value, Fingerings):
            return value
        if not isinstance(value, Mapping):
            raise self.refusal(value)
        given = properly_named(value.items(), DYNAMICS, f"{self.owner}: {self.name}", "has no key")
        if len(given) == 1:
            raise self.refusal(value, f"; it has only {next(iter(given))}")
        try:
            return Fingerings({key: checked_rows(key, entry) for key, entry in given.items()})
        except ValueError as error:
            raise ValueError(f"{self.owner}: {self.name}: {error}") from None
