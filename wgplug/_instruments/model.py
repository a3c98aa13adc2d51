"""A synth's calibrated notes: as presets hold them, and as the kernel takes them."""

import base64
import binascii
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.names import brief, hint, match
from .._common.numbers import finite_number
from .._kernels import LAYOUTS, SIZES
from .._kernels.records import doubles_in, pack_numbers, pack_records
from .._midi.note import check_pitch
from .._parameters.kinds import Parameter, items_of
from .._parameters.settings import Table

Floats = NDArray[Any]  # NumPy's annotations lose the precision in arithmetic

MAX_NOTES = 128
MAX_PARTIALS = SIZES["MODEL_PARTIALS"]
FITTED_PARTIALS = SIZES["FITTED_PARTIALS"]
ATTACK_OCTAVES = SIZES["ATTACK_OCTAVES"]
ATTACK_SECONDS = 0.1
LEVELS, DECAYS, TURNS = (-300, 300), (0.001, 1000), (-1, 1)
NEPERS = np.log(10) / 20
ATTACK_OVERSAMPLING = 4  # enough for the kernel's cubic read
STAGE_NEPERS = (-30, 5)  # the limits of a stage's level against its partial's, to keep it finite
FAINTEST_STAGE = 1e-3  # a stage 60 dB below its partial is not worth a filter
TOP_PARTIAL_DB = 50  # the treble's loss is fitted to partials within this of the loudest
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
        octaves.append(
            np.roll(np.fft.irfft(band, ATTACK_OVERSAMPLING * size >> octave), 1)
            * ATTACK_OVERSAMPLING
            / 2**octave
        )
    return octaves


def _stages(note: Mapping[str, Any], levels: Floats, rates: Floats) -> list[dict[str, Any]]:
    """Return each fitted partial's two stages of decay, against that partial as a whole."""
    one_stage = {"gain": (1, 0), "decay": (0, 0), "lead": 0, "sharper": 1}
    stages = [one_stage] * FITTED_PARTIALS
    for k, (level, seconds, other, other_seconds, turns) in enumerate(note["polarisations"]):
        gains = np.exp(np.clip(np.array([level, other]) * NEPERS - levels[k], *STAGE_NEPERS))
        gains[gains < FAINTEST_STAGE] = 0
        decays = -np.log(np.array([seconds, other_seconds]) * rates[k])
        order = [0, 1] if (gains[0] and decays[0] <= decays[1]) or not gains[1] else [1, 0]
        stages[k] = {
            "gain": gains[order],
            "decay": decays[order],
            "lead": turns,
            "sharper": order[1],
        }
    return stages


def _laid_out(note: Mapping[str, Any], attack_at: int) -> tuple[dict[str, Any], Floats]:
    """Return a ModelNote and its attack. Levels are scaled to a power of 1, so notes can blend."""
    levels, rates = np.array(note["levels_db"]) * NEPERS, 1 / np.array(note["decay_seconds"])
    # Partials above the last that was heard start 4 dB down, fall by 24 dB an octave, and decay
    # at a rate that grows as frequency to the power 1.5.
    beyond = np.arange(len(levels) + 1, MAX_PARTIALS + 1) / len(levels)
    unheard_levels = levels[-3:].mean() - 0.5 - 4 * np.log(beyond)
    unheard_rates = np.median(rates[-5:]) * beyond**1.5
    scale = np.logaddexp.reduce(2 * levels) / 2
    attack = _decode_attack(note.get("attack", "")) * np.exp(levels.max() - scale)
    octaves = _attack_octaves(attack) if len(attack) else [attack] * ATTACK_OCTAVES
    record = {
        "pitch": note["pitch"],
        "position": note["excite_position"],
        "polarisations": 1 + bool(note["polarisations"]),
        "centre": note["centre"],
        "top": np.flatnonzero(levels > levels.max() - TOP_PARTIAL_DB * NEPERS)[-1] + 1,
        "level": np.r_[levels, unheard_levels] - scale,
        "decay": np.log(np.r_[rates, unheard_rates] / rates[0]),
        "phase": np.r_[note["phases"], np.zeros(len(beyond))],
        "stages": _stages(note, levels, rates),
        "attack_rate": ATTACK_OVERSAMPLING * note.get("attack_rate", 0),
        "attack_frames": len(octaves[0]),
        "attack_at": attack_at + np.cumsum([0, *map(len, octaves[:-1])]),
    }
    return record, np.concatenate(octaves)


class Notes(tuple[Table[Any], ...]):
    """A checked model, from its lowest note to its highest."""

    @cached_property
    def layout(self) -> bytes:
        """The kernel's Model, then its ModelNotes, and then their attacks."""
        records, attacks = [], []
        at = doubles_in(LAYOUTS["Model"]) + len(self) * doubles_in(LAYOUTS["ModelNote"])
        for note in self:
            record, attack = _laid_out(note, at)
            records.append(record)
            attacks.append(pack_numbers(attack))
            at += len(attack)
        header = pack_records(LAYOUTS["Model"], [{"count": len(self)}])
        return b"".join([header, pack_records(LAYOUTS["ModelNote"], records), *attacks])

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
