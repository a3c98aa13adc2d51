"""Runs the calibration of a whole instrument: which notes are used, and at what velocities."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._common.audio import Audio
from .._common.messages import collecting_warnings, explain
from .._instruments.model import MAX_LAYERS
from .._instruments.string_synth import StringSynth
from . import bowed, plucked
from .analysis import analyse
from .excerpt import frame_powers, mono
from .recordings import Recording

VOTING_NOTES = 9  # This many notes, spread over the list, decide whether the instrument is bowed.
LEVEL_SECONDS = 0.1  # A note's level is that of its loudest frame of this length.
ONLY_VELOCITY, LOUDEST_VELOCITY, SOFTEST_VELOCITY = 100, 112, 20
SAME_VELOCITY = 6  # Two takes of one pitch that are this close are the same layer.


class Outcome(NamedTuple):
    """What became of one recording."""

    name: str
    pitch: float | None = None
    velocity: int | None = None
    left_out: str | None = None  # the reason, if it was
    warnings: tuple[str, ...] = ()


class _Measured(NamedTuple):
    note: plucked.PluckedNote | bowed.BowedNote
    power: float


def _is_bowed(recordings: list[Recording]) -> bool:
    votes: Counter[bool] = Counter()
    for recording in recordings[:: len(recordings) // VOTING_NOTES + 1]:
        try:
            with collecting_warnings():
                votes[bowed.is_sustained(*recording.read())] += 1
        except (ValueError, OSError):
            continue  # It is reported in its turn.
    return votes[True] > votes[False]


def _measure(planar: Audio, rate: float, is_bowed: bool) -> _Measured:
    note = bowed.measure(planar, rate) if is_bowed else plucked.measure(analyse(planar, rate))
    return _Measured(note, frame_powers(mono(planar), round(LEVEL_SECONDS * rate)).max())


def _keys(pitches: dict[int, float]) -> dict[int, int]:
    """Group the notes by key. Those within two thirds of a semitone are layers of the same key."""
    keys, key, lowest = {}, -1, -np.inf
    for index in sorted(pitches, key=pitches.__getitem__):
        if pitches[index] - lowest > 2 / 3:
            key, lowest = key + 1, pitches[index]
        keys[index] = key
    return keys


def _velocities(
    recordings: list[Recording], measured: dict[int, _Measured], keys: dict[int, int]
) -> dict[int, int]:
    """Use each note's own velocity. Without one, its level among its key's layers decides."""
    found = {}
    for index, one in measured.items():
        powers = [other.power for k, other in measured.items() if keys[k] == keys[index]]
        by_level = max(
            round(LOUDEST_VELOCITY * (one.power / max(powers)) ** 0.25), SOFTEST_VELOCITY
        )
        found[index] = recordings[index].velocity or (
            by_level if len(powers) > 1 else ONLY_VELOCITY
        )
    return found


def fit_instrument(
    recordings: list[Recording], excitation: str | None, advance: Callable[[], object]
) -> tuple[StringSynth | None, list[Outcome]]:
    """Return the instrument, or None if no note could be used, and an outcome for each recording.

    `advance` is called as each recording has been measured.
    """
    is_bowed = excitation == "bow" if excitation else _is_bowed(recordings)
    outcomes, measured = [], {}
    for index, recording in enumerate(recordings):
        with collecting_warnings() as warnings:
            try:
                measured[index] = _measure(*recording.read(), is_bowed)
            except (ValueError, OSError) as error:
                reason = explain(error).removeprefix(f"{recording.name}: ")
                outcomes.append(Outcome(recording.name, left_out=reason))
            else:
                pitch = measured[index].note.pitch
                outcomes.append(Outcome(recording.name, pitch, warnings=tuple(warnings)))
        advance()
    keys = _keys({index: one.note.pitch for index, one in measured.items()})
    velocities = _velocities(recordings, measured, keys)

    def leave_out(index: int, reason: str) -> None:
        outcomes[index] = outcomes[index]._replace(left_out=reason)
        del measured[index]

    for index, velocity in velocities.items():
        outcomes[index] = outcomes[index]._replace(velocity=velocity)
    if not is_bowed:
        order = list(measured)
        notes = [note for note, _ in measured.values() if isinstance(note, plucked.PluckedNote)]
        for place, reason in plucked.odd_notes(notes, [velocities[k] for k in order]):
            leave_out(order[place], reason)
        # Of two takes that are alike, the one that gave fewer warnings is kept.
        layers: dict[int, list[int]] = {}
        for index in sorted(measured, key=lambda k: len(outcomes[k].warnings)):
            taken = layers.setdefault(keys[index], [])
            twins = [k for k in taken if abs(velocities[k] - velocities[index]) < SAME_VELOCITY]
            if twins or len(taken) == MAX_LAYERS:
                leave_out(index, f"{outcomes[(twins or taken)[0]].name} has its pitch and dynamic")
            else:
                taken.append(index)
    if not measured:
        return None, outcomes
    notes, used = [one.note for one in measured.values()], [velocities[k] for k in measured]  # type: ignore[misc]
    with collecting_warnings():  # Trials at the ends of the keyboard are no concern of the user's.
        if is_bowed:
            return bowed.build(notes, used), outcomes  # type: ignore[arg-type]
        synth = plucked.build(notes, used, [keys[index] for index in measured])
    synth.excitation = excitation or "pluck"
    return synth, outcomes
