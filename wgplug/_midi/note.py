"""Defines Note, and converts between the names, numbers and frequencies of pitches."""

import math
import re
from dataclasses import dataclass

from .._common.names import brief
from .._common.numbers import finite_number
from .._common.public import PublicClass

SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "G#", "A", "Bb", "B")
ACCIDENTALS = {"#": 1, "♯": 1, "b": -1, "♭": -1}
NAME = re.compile(r"([A-Ga-g])([#♯b♭]{0,2})(-?\d)")
NUMBER = re.compile(r"\d+(\.\d+)?")

LONGEST_SECONDS = 24 * 3600  # A time beyond a day is taken for a mistake.


def check_pitch(pitch: object) -> float:
    """Return a pitch's MIDI note number, which may be fractional. The name "C4" is 60."""
    number = finite_number(pitch)
    if isinstance(pitch, str):
        if name := NAME.fullmatch(pitch.strip()):
            accidentals = sum(ACCIDENTALS[sign] for sign in name[2])
            number = SEMITONES[name[1].upper()] + accidentals + 12 * (int(name[3]) + 1)
        elif NUMBER.fullmatch(pitch):
            number = float(pitch)
    if number is None or not 0 <= number <= 127:
        raise ValueError(
            f"pitch must be a MIDI note from 0 to 127 or a name such as 'F#3', not {brief(pitch)}"
        )
    return float(number)


def pitch_name(pitch: float) -> str:
    """Return the name of the nearest note and the cents from it, such as "A3 +2c"."""
    octave, step = divmod(round(pitch), 12)
    return f"{NAMES[step]}{octave - 1} {round(100 * (pitch - round(pitch))):+d}c"


def pitch_hz(pitch: float) -> float:
    """Return the frequency of a MIDI note number, in equal temperament with A4 at 440 Hz."""
    return 440 * math.pow(2, (pitch - 69) / 12)


def hz_to_pitch(hz: float) -> float:
    """Return a frequency as a MIDI note number, with its fraction."""
    return 69 + 12 * math.log2(hz / 440)


def check_velocity(velocity: object) -> int:
    """Return a velocity as a whole number, or raise ValueError."""
    number = finite_number(velocity)
    if number is None or not (number == 0 or 1 <= number <= 127):
        raise ValueError(f"velocity must be 1 to 127, or 0 for silence, not {brief(velocity)}")
    return round(number)


def check_seconds(name: str, seconds: object) -> float:
    """Return a time as a float, or raise a ValueError that calls it `name`."""
    number = finite_number(seconds)
    if number is None or not 0 <= number <= LONGEST_SECONDS:
        raise ValueError(f"{name} must be 0 to {LONGEST_SECONDS} seconds, not {brief(seconds)}")
    return number


@dataclass(frozen=True, init=False)
class Note(metaclass=PublicClass):
    """One note for an instrument to play, on MIDI channel 1.

    Args:
        pitch: A MIDI note number, which may be fractional, or a name such as "E2" or "Bb3".
        start: The time at which the note begins, in seconds.
        duration: The seconds until its key is released.
        velocity: How hard the note is played, from 1 to 127.

    Example:
        >>> wg.Note("C4", start=0.5, velocity=80)
        Note(pitch=60.0, start=0.5, duration=1.0, velocity=80)
    """

    pitch: float
    start: float
    duration: float
    velocity: int

    def __init__(
        self, pitch: float | str, start: float = 0, duration: float = 1, velocity: int = 100
    ) -> None:
        vars(self).update(
            pitch=check_pitch(pitch),
            start=check_seconds("start", start),
            duration=check_seconds("duration", duration),
            velocity=check_velocity(velocity),
        )
