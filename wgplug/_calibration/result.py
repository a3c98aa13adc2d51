"""What calibration gives its caller. The analysis, and SciPy with it, load on first use."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, final

import numpy as np
from numpy.typing import ArrayLike

from .._common.audio import LayoutName, check_sample_rate, check_sound, find_layout, to_float32
from .._common.imports import IMPORTING
from .._common.names import brief
from .._common.public import PublicClass
from .._effects.string_resonator import StringResonator
from .._instruments.model import ATTACK_SECONDS, MAX_NOTES, Floats, encode_attack
from .._instruments.string_synth import StringSynth
from .._midi.note import Note
from .._parameters.key_curve import KeyCurve

if TYPE_CHECKING:
    from .analysis import Analysis

LONGEST_RECORDING_SECONDS = 600


@final
@dataclass(frozen=True)
class Partial(metaclass=PublicClass):
    """One partial of a recorded note.

    Attributes:
        number: 1 for the first.
        frequency_hz: As measured.
        level_db: Its amplitude at the onset, in dBFS.
        decay_seconds: Its T60, as one exponential.
    """

    number: int
    frequency_hz: float
    level_db: float
    decay_seconds: float


@final
@dataclass(frozen=True, eq=False)
class Calibration(metaclass=PublicClass):
    """The string that `calibrate` found.

    Attributes:
        frequency_hz: The first partial, as all the partials together place it.
        pitch: The same as a MIDI note number, with its fraction.
        inharmonicity: The stiffness B.
        pluck_position: As a fraction of the string's length, from the nearer end.
        partials: From the first to the last that could be heard.
    """

    frequency_hz: float
    pitch: float
    inharmonicity: float
    pluck_position: float
    partials: tuple[Partial, ...] = field(repr=False)
    _detune_cents: float = field(repr=False)
    _table: dict[str, Any] = field(repr=False)

    def synth(self, *others: Calibration) -> StringSynth:
        """An instrument that plays this note at its pitch and velocity 100, and any other note.

        With other notes of the same instrument, it is interpolated between them all.
        """
        for other in others:
            if not isinstance(other, Calibration):
                raise TypeError(f"synth takes other notes' Calibrations, not {brief(other)}")
        notes = sorted([self, *others], key=lambda note: note.pitch)
        if len(notes) > MAX_NOTES:
            raise ValueError(f"an instrument has {MAX_NOTES} notes at most, not {len(notes)}")
        for low, high in pairwise(notes):
            if high.pitch - low.pitch < 0.5:
                raise ValueError(
                    f"two of the notes have the same pitch, {low.frequency_hz:.1f} and "
                    f"{high.frequency_hz:.1f} Hz: keep one"
                )
        pitches = [note._table["pitch"] for note in notes]
        decays = [note._table["decay_seconds"][0] for note in notes]
        stiffness = [max(note.inharmonicity, 1e-7) for note in notes]
        detunings = [max(note._detune_cents, 0.01) for note in notes]
        return StringSynth(
            # A shorter string dies sooner. B goes as 1 / length^2 on a fretted string, and hardly
            # changes among the wound strings below.
            decay_seconds=_along_the_keys(pitches, decays, (-0.3, -0.8), (0.02, 120)),
            inharmonicity=_along_the_keys(pitches, stiffness, (0, 1), (0, 0.02)),
            excite_position=KeyCurve({n._table["pitch"]: n.pluck_position for n in notes}),
            # Higher up, the beats keep their rate, or they would blur the pitch.
            detune_cents=_along_the_keys(pitches, detunings, (0, -1), (0, 50)),
            variation=0,
            model=[note._table for note in notes],
        )

    def resonator(self, mix: float = 0.5) -> StringResonator:
        """The nearest StringResonator: the same pitch and stiffness, and a smooth law of decay."""
        partials = self.partials[:16]
        k = np.array([p.number for p in partials])
        rates = -np.log([p.decay_seconds for p in partials])
        weights = 10 ** (np.array([p.level_db for p in partials]) / 60)
        brightness = np.arange(0, 1, 0.01)[:, None]
        corner = 150 + 1500 * brightness / (1 - brightness)  # as cython/string_design.pxd has it
        rest = rates - np.log1p((k**2 - 1) / ((corner / self.frequency_hz) ** 2 + 2))
        first = np.average(rest, axis=1, weights=weights)
        best = np.argmin((rest - first[:, None]) ** 2 @ weights)
        return StringResonator(
            frequency_hz=min(max(self.frequency_hz, 20), 5000),
            decay_seconds=min(max(math.exp(-first[best]), 0.02), 120),
            brightness=round(float(brightness[best, 0]), 2),
            inharmonicity=min(self.inharmonicity, 0.02),
            excite_position=self.pluck_position,
            mix=mix,
        )


def _along_the_keys(
    pitches: list[float],
    values: list[float],
    powers: tuple[float, float],
    limits: tuple[float, float],
) -> KeyCurve:
    """Geometric between the notes. Below and above them, it goes as powers of frequency."""
    steps = [p for p in range(12, 121, 6) if min(abs(p - pitch) for pitch in pitches) > 2]
    keys = np.array([*pitches, *steps])
    octaves = np.minimum(keys - pitches[0], 0) * powers[0]
    octaves += np.maximum(keys - pitches[-1], 0) * powers[1]
    curve = np.exp(np.interp(keys, pitches, np.log(values))) * 2 ** (octaves / 12)
    rounded = [float(f"{value:.4g}") for value in curve.clip(*limits)]
    return KeyCurve(dict(zip(keys.tolist(), rounded, strict=True)))


def resynthesis(calibration: Calibration, analysis: Analysis, frames: int) -> Floats:
    """The note as its synth plays it, at the recording's level."""
    rate = analysis.rate
    played = calibration.synth()([Note(calibration.pitch, 0, 99)], max(frames / rate, 0.3), rate, 1)
    early = slice(round(0.1 * rate), round(0.3 * rate))
    seconds = np.arange(early.start, early.stop, 64) / rate
    wanted = np.sum(np.abs(analysis.envelopes(seconds)) ** 2, axis=0).mean() / 2
    scaled: Floats = played[0, :frames] * np.sqrt(wanted / played[0, early].var(dtype=float))
    return scaled


def from_analysis(analysis: Analysis) -> Calibration:
    table = analysis.table()
    levels = 20 * np.log10(analysis.decays.amplitudes)
    rows = np.c_[analysis.hz, levels, analysis.decays.t60_seconds].tolist()
    calibration = Calibration(
        analysis.comb.first_hz,
        analysis.pitch,
        analysis.comb.inharmonicity,
        analysis.position,
        tuple(Partial(number, *row) for number, row in enumerate(rows, 1)),
        round(analysis.pairs.detune_cents, 3) if analysis.pairs else 0.0,
        table,
    )
    # The rest of the excitation is what the string leaves unexplained at first: the pick's noise
    # and the body's thump. The inverse filter and the loop would cancel, so it skips them both.
    frames = int(ATTACK_SECONDS * analysis.rate)
    rest = analysis.note[:frames] - resynthesis(calibration, analysis, frames)
    rest *= np.sin(np.pi / 2 * np.minimum(np.linspace(1.5, 0, frames), 1)) ** 2
    table["attack_rate"] = analysis.rate
    table["attack"] = encode_attack((rest / analysis.decays.amplitudes.max()).clip(-1e3, 1e3))
    return calibration


def checked_analysis(audio: ArrayLike, sample_rate: float, layout: LayoutName | None) -> Analysis:
    with IMPORTING:
        from .analysis import analyse

    samples, rate = to_float32(audio), check_sample_rate(sample_rate)
    planar = find_layout(samples.shape, layout, None).planar(samples)
    check_length(planar.shape[1], rate)
    check_sound(planar)
    return analyse(planar, rate)


def check_length(frames: int, rate: float) -> None:
    if frames > LONGEST_RECORDING_SECONDS * rate:
        raise ValueError(
            f"a recording can be {LONGEST_RECORDING_SECONDS} s long at most: cut the note out of it"
        )


def calibrate(
    audio: ArrayLike, sample_rate: float, *, layout: LayoutName | None = None
) -> Calibration:
    """Fit a string to a recording of one plucked or struck note, left to ring.

    Raises ValueError for silence, noise, a drum, a chord, or a note that is too short.

    Args:
        audio: As for `process`. Several channels are mixed, and silence before the note is skipped.
        sample_rate: In Hz.
        layout: "channels_first" or "channels_last", for a shape that could be either.
    """
    return from_analysis(checked_analysis(audio, sample_rate, layout))
