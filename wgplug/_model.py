"""A synth's calibrated notes: as presets hold them, and as cython/string_model.pxd takes them."""

import base64
import binascii
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._curve import finite_number
from ._names import brief, hint, match
from ._note import check_pitch
from ._parameters import Parameter, items_of
from ._settings import Table

Floats = NDArray[Any]  # NumPy's annotations lose the precision in arithmetic

MAX_NOTES = 128
MAX_PARTIALS, FITTED_PARTIALS, ATTACK_OCTAVES = _native.engine.MODEL_SIZES
ATTACK_SECONDS = 0.1
LEVELS, DECAYS, TURNS = (-300, 300), (0.001, 1000), (-1, 1)
NEPERS = np.log(10) / 20
KEYS = (
    "pitch",
    "excite_position",
    "levels_db",
    "decay_seconds",
    "phases",
    "polarisations",
    "centre",
    "attack_rate",
    "attack",
)


def encode_attack(samples: Floats) -> str:
    return base64.b64encode(samples.astype("<f2").tobytes()).decode()


def _decode_attack(text: str) -> Floats:
    return np.frombuffer(base64.b64decode("".join(text.split()), validate=True), "<f2").astype(
        float
    )


def _numbers(key: str, value: object, ranges: Sequence[tuple[float, float]]) -> tuple[float, ...]:
    items = items_of(value)
    if items is None or len(items) != len(ranges):
        raise ValueError(f"{key} must be a list of {len(ranges)} numbers, not {brief(value)}")
    for item, (low, high) in zip(items, ranges, strict=True):
        number = finite_number(item)
        if number is None or not low <= number <= high:
            raise ValueError(f"{key} must be {low:g} to {high:g}, not {brief(item)}")
    return tuple(map(float, items))


def _attack(text: object, rate: object) -> dict[str, Any]:
    (checked_rate,) = _numbers("attack_rate", [rate], [(8000, 384000)])
    try:
        samples = _decode_attack(text) if isinstance(text, str) else None
    except (binascii.Error, ValueError):
        samples = None
    longest = ATTACK_SECONDS * checked_rate + 1
    if samples is None or len(samples) > longest or not np.isfinite(samples).all():
        raise ValueError(f"attack must be up to {ATTACK_SECONDS} s of half floats, in base64")
    return {"attack_rate": checked_rate, "attack": text}


def _note(table: object) -> Table[Any]:
    if not isinstance(table, Mapping):
        raise ValueError(f"{brief(table)} is not a table")
    given = {}
    for key, value in table.items():
        if (name := match(str(key), KEYS)) is None:
            raise ValueError(f"there is no key {key!r}; {hint(str(key), KEYS)}")
        given[name] = value
    if missing := [key for key in KEYS[:5] if key not in given]:
        raise ValueError(f"{missing[0]} is missing")
    count = len(items_of(given["levels_db"]) or ())
    if not 1 <= count <= MAX_PARTIALS:
        raise ValueError(f"levels_db must list 1 to {MAX_PARTIALS} partials")
    pairs = items_of(given.get("polarisations", ()))
    if pairs is None or len(pairs) > min(count, FITTED_PARTIALS):
        raise ValueError(f"polarisations must list the first {FITTED_PARTIALS} partials at most")
    row = [LEVELS, DECAYS, LEVELS, DECAYS, TURNS]
    note = {
        "pitch": check_pitch(given["pitch"]),
        "excite_position": _numbers("excite_position", [given["excite_position"]], [(0, 1)])[0],
        "levels_db": _numbers("levels_db", given["levels_db"], [LEVELS] * count),
        "decay_seconds": _numbers("decay_seconds", given["decay_seconds"], [DECAYS] * count),
        "phases": _numbers("phases", given["phases"], [TURNS] * count),
        "polarisations": tuple(_numbers("polarisations", pair, row) for pair in pairs),
        "centre": _numbers("centre", [given.get("centre", 0)], [(0, 1)])[0],
    }
    if "attack" in given:
        note |= _attack(given["attack"], given.get("attack_rate"))
    return Table(note)


def _attack_octaves(samples: Floats) -> list[Floats]:
    """Each is oversampled four times for the cubic read, which starts a sample early."""
    size = (len(samples) // 2**ATTACK_OCTAVES + 2) * 2**ATTACK_OCTAVES
    spectrum = np.fft.rfft(samples, size)
    octaves = []
    for octave in range(ATTACK_OCTAVES):
        band = spectrum[: (size >> octave) // 2]
        band = band * np.clip(10 * (1 - np.arange(len(band)) / len(band)), 0, 1)
        octaves.append(np.roll(np.fft.irfft(band, 4 * size >> octave), 1) * 4 / 2**octave)
    return octaves


def _laid_out(note: Mapping[str, Any], attack_at: int) -> tuple[Floats, Floats]:
    """A ModelNote, and its attack. Levels are scaled to a power of 1, so that notes can blend."""
    levels, rates = np.array(note["levels_db"]) * NEPERS, 1 / np.array(note["decay_seconds"])
    stages = np.tile([1.0, 0, 0, 0, 0, 1], (FITTED_PARTIALS, 1))
    for k, (level, seconds, other, other_seconds, turns) in enumerate(note["polarisations"]):
        gains = np.exp(np.clip(np.array([level, other]) * NEPERS - levels[k], -30, 5))
        gains[gains < 1e-3] = 0
        decays = -np.log(np.array([seconds, other_seconds]) * rates[k])
        order = [0, 1] if (gains[0] and decays[0] <= decays[1]) or not gains[1] else [1, 0]
        stages[k] = *gains[order], *decays[order], turns, order[1]
    # The partials that were not heard fall away, and die sooner.
    beyond = np.arange(len(levels) + 1, MAX_PARTIALS + 1) / len(levels)
    scale = np.logaddexp.reduce(2 * levels) / 2
    attack = _decode_attack(note.get("attack", "")) * np.exp(levels.max() - scale)
    octaves = _attack_octaves(attack) if len(attack) else [attack] * ATTACK_OCTAVES
    record = np.r_[
        note["pitch"],
        note["excite_position"],
        1 + bool(note["polarisations"]),
        note["centre"],
        np.flatnonzero(levels > levels.max() - 50 * NEPERS)[-1] + 1,
        np.r_[levels, levels[-3:].mean() - 0.5 - 4 * np.log(beyond)] - scale,
        np.log(np.r_[rates, np.median(rates[-5:]) * beyond**1.5] / rates[0]),
        np.r_[note["phases"], np.zeros(len(beyond))],
        stages.ravel(),
        4 * note.get("attack_rate", 0),
        len(octaves[0]),
        attack_at + np.cumsum([0, *map(len, octaves[:-1])]),
    ]
    return record, np.concatenate(octaves)


class Notes(tuple[Table[Any], ...]):
    @cached_property
    def layout(self) -> bytes:
        records, attacks = [], []
        at = 1 + len(self) * (7 + 3 * MAX_PARTIALS + 6 * FITTED_PARTIALS + ATTACK_OCTAVES)
        for note in self:
            record, attack = _laid_out(note, at)
            records.append(record)
            attacks.append(attack)
            at += len(attack)
        return np.concatenate([[float(len(self))], *records, *attacks]).tobytes()

    def __reduce__(self) -> tuple[object, ...]:
        return tuple, (list(self),)


class Model(Parameter[Sequence[Mapping[str, Any]]]):
    allowed = f"up to {MAX_NOTES} notes, from `calibrate`"
    shown_default = "none"

    def check(self, value: object) -> Notes:
        if isinstance(value, Notes):
            return value
        tables = None if isinstance(value, str) else items_of(value)
        if tables is None or len(tables) > MAX_NOTES:
            raise self.refusal(value)
        notes = []
        for number, table in enumerate(tables, 1):
            try:
                notes.append(_note(table))
            except ValueError as error:
                raise ValueError(f"{self.owner}: {self.name}, note {number}: {error}") from None
        notes.sort(key=lambda note: note["pitch"])
        for low, high in pairwise(note["pitch"] for note in notes):
            if low == high:
                raise ValueError(f"{self.owner}: {self.name} has pitch {low:g} twice")
        return Notes(notes)
