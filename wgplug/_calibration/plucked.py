"""Builds a plucked or struck instrument from the fits of many notes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._common.audio import Audio
from .._instruments.model import BANDS_HZ, DYNAMICS_DB, Floats
from .._instruments.string_synth import StringSynth
from .._midi.note import pitch_hz
from .._parameters.key_curve import KeyCurve
from .analysis import Analysis, analyse
from .even_decays import even_decays
from .evening import even_gains
from .excerpt import check_single, decibels
from .modes import Modes, between_partials, find_modes, note_power
from .residual import (
    BAND_EDGES_HZ,
    LEVELS,
    TIMES,
    Bands,
    body_decay_seconds,
    fit_residual,
    measure_bands,
)
from .result import Calibration, resynthesis, string_only, synth_settings

TONE_SECONDS = 0.4  # A layer's timbre is that of its start, before the treble has died away.
TONE_RANGE_DB = 75  # A band that is further below the whole note is taken to be this far.
TYPICAL_VELOCITY = 95  # The layer nearest to this gives a pitch its partials.
KEPT_LAYERS = 4  # The timbre changes smoothly with velocity, so this many rows describe it.
NEIGHBOURS = 2  # A note is compared with, and smoothed by, this many pitches on each side.
MAX_DETUNE_CENTS = 2  # The pitch moves by up to this as one polarisation outlasts the other.
LONGEST_FIRST_SECONDS = 40  # A recording of a few seconds shows a longer T60 only by a slow beat.
KNOCK_SEMITONES = 3  # The notes within this span share a level of the body's thump.
LOUDNESS_SECONDS = (0.1, 0.6)  # A note's decay is judged by its fall between these times.

# A note is odd if it is this unlike its neighbours. A wrong microphone, a muted string or another
# instrument is further off than these, and a change of string is not.
ODD_TONE_DB = 18  # This is the RMS difference of the bands' levels.
ODD_TONE_RATIO = 2  # It must also be this many times what is common in its pack.
ODD_DECAY_RATIO = 4
LEAST_FALL_DB = 3  # A beat can hide a note's fall, so the neighbours count as falling this far.
VELOCITY_PER_SEMITONE = 20  # This many steps of velocity change a note as much as a semitone does.
ODD_STIFFNESS_RATIO = 4  # Such a note is kept, and takes its neighbours' stiffness.

# These are the settings of the shared body. A recorded note's partials have its colour already,
# so only enough passes through the dense modes to ring on after the damper.
RESONANCE = 0.2
RESIDUAL = 1.4  # A known noise is fitted about 3 dB too weak, and this makes up for it.
# A pack's notes are left to ring, so they do not show the damper. It stops a heavy string slowly.
RELEASE_SECONDS = KeyCurve({21: 0.6, 60: 0.45, 108: 0.3})
AS_FITTED = 0.5  # With `knock` and `body` both at this, the modes have their fitted levels.


class PluckedNote(NamedTuple):
    """What is kept of one recording, which is far less than its audio."""

    fit: Calibration
    tone_db: Floats  # in each band, against the whole note
    fall_db: float
    power: float
    bands: Bands
    between: Floats

    @property
    def pitch(self) -> float:
        return self.fit.pitch


def _tone_db(analysis: Analysis) -> Floats:
    """Return the level of each band at the note's start, less the hiss that is left at its end."""
    size = min(round(TONE_SECONDS * analysis.rate), len(analysis.note) // 2)
    hz, fade = fft.rfftfreq(size, 1 / analysis.rate), np.cos(np.linspace(0, np.pi / 2, size)) ** 2
    start, end = (
        np.histogram(hz, BAND_EDGES_HZ, weights=np.abs(fft.rfft(part)) ** 2)[0]
        for part in (analysis.note[:size] * fade, analysis.note[-size:] * np.hanning(size))
    )
    powers = np.maximum(start - end, start / 10)
    return decibels(powers / powers.sum()).clip(-TONE_RANGE_DB)


def measure(planar: Audio, rate: float, pitch: float | None) -> PluckedNote:
    """Measure one note, near `pitch` if that is given. Raise ValueError if it cannot be used."""
    check_single(planar, rate)
    return summarise(analyse(planar, rate, pitch))


def summarise(analysis: Analysis) -> PluckedNote:
    """Keep what an instrument needs from a note's analysis."""
    fit = string_only(analysis)
    played = resynthesis(fit, analysis, min(len(analysis.note), round(2.5 * analysis.rate)))
    early, late = np.sum(np.abs(analysis.envelopes(np.array(LOUDNESS_SECONDS))) ** 2, axis=0)
    fall_db = float(decibels(early / late))
    bands, between = measure_bands(analysis, played), between_partials(analysis)
    return PluckedNote(fit, _tone_db(analysis), fall_db, note_power(analysis), bands, between)


def _around(index: int, count: int) -> list[int]:
    """Return the indices of a note's neighbours, without its own."""
    return [
        k
        for k in range(max(index - NEIGHBOURS, 0), min(index + NEIGHBOURS + 1, count))
        if k != index
    ]


def _tone_distance(note: PluckedNote, other: PluckedNote) -> float:
    """Return the RMS difference in dB of the bands that both notes reach."""
    above = pitch_hz(max(note.pitch, other.pitch)) < BANDS_HZ
    return float(np.sqrt(np.sum((note.tone_db - other.tone_db)[above] ** 2) / max(above.sum(), 1)))


def odd_notes(notes: list[PluckedNote], velocities: list[int]) -> Iterator[tuple[int, str]]:
    """Yield the index of each note that is unlike all those near it, and how it differs."""
    if len({round(note.pitch) for note in notes}) <= 2 * NEIGHBOURS:
        return
    places = np.c_[[note.pitch for note in notes], np.array(velocities) / VELOCITY_PER_SEMITONE]
    tones, falls = [], []
    for index, note in enumerate(notes):
        order = np.argsort(np.abs(places - places[index]).sum(axis=1))
        near = [notes[k] for k in order[order != index][: 2 * NEIGHBOURS]]
        tones.append(min(_tone_distance(note, other) for other in near))
        falls.append(max(LEAST_FALL_DB, *(other.fall_db for other in near)))
    odd_db = max(ODD_TONE_DB, ODD_TONE_RATIO * float(np.percentile(tones, 75)))
    for index, note in enumerate(notes):
        if tones[index] > odd_db:
            yield index, f"its tone is {tones[index]:.0f} dB from that of the notes near it"
        elif note.fall_db > ODD_DECAY_RATIO * falls[index]:
            yield index, "it dies away far sooner than the notes near it"


def _dynamics(layers: dict[int, PluckedNote], velocities: Floats, chosen: int) -> Floats:
    """Return how each band differs from the chosen layer's, as (velocities, bands)."""
    tones = np.array([layers[velocity].tone_db for velocity in sorted(layers)])
    changes = ndimage.gaussian_filter1d(tones - layers[chosen].tone_db, 0.8, mode="nearest")
    return np.array([np.interp(velocities, sorted(layers), band) for band in changes.T]).T


def _smoothed(values: Floats) -> Floats:
    """Average each note's values with those of the notes beside it, which halves their noise."""
    return ndimage.convolve1d(values, [0.25, 0.5, 0.25], axis=0, mode="nearest")


def _all_dynamics(keys: list[dict[int, PluckedNote]], chosen: list[int]) -> list[Floats] | None:
    """Return each pitch's rows of `dynamics`. One with a single layer borrows its neighbours'."""
    layered = [k for k, layers in enumerate(keys) if len(layers) > 1]
    if not layered:
        return None
    every = sorted({velocity for layers in keys for velocity in layers})
    velocities = np.array(every)
    if len(every) > KEPT_LAYERS:  # The velocities came from levels, and differ from pitch to pitch.
        velocities = np.linspace(every[0], every[-1], KEPT_LAYERS).round()
    measured = _smoothed(np.array([_dynamics(keys[k], velocities, chosen[k]) for k in layered]))
    rows = []
    for k, velocity in enumerate(chosen):
        changes = measured[np.abs(np.array(layered) - k).argmin()]
        changes = changes - [np.interp(velocity, velocities, band) for band in changes.T]
        rows.append(np.c_[velocities, changes.clip(*DYNAMICS_DB).round(1)])
    return rows


def _stiffness(notes: list[PluckedNote]) -> list[float]:
    """Return each note's B, or its neighbours' median where its own is far from all of theirs."""
    found = np.array([max(note.fit.inharmonicity, 1e-6) for note in notes])
    kept = found.copy()
    for index in range(len(found) if len(found) > 2 else 0):
        near = found[_around(index, len(found))]
        if np.abs(np.log(found[index] / near)).min() > np.log(ODD_STIFFNESS_RATIO):
            kept[index] = np.median(near)
    return kept.tolist()


def _tamed(fit: Calibration) -> Calibration:
    """Limit the quirks of a note's first partial, since other keys will borrow them."""
    pairs = [list(row) for row in fit._table["polarisations"]]
    if pairs:
        pairs[0][-1] = 0  # A phase between the first partial's two is heard as a glide.
    first, *others = fit._table["decay_seconds"]
    decays = [min(first, LONGEST_FIRST_SECONDS), *others]
    return replace(
        fit,
        _detune_cents=min(fit._detune_cents, MAX_DETUNE_CENTS),
        _table=fit._table | {"polarisations": pairs, "decay_seconds": decays},
    )


def _knocks_db(notes: list[PluckedNote], gains_db: Floats, pitches: Floats) -> Floats:
    """Return how hard each of `pitches` strikes the modes, as the median of the notes near it."""
    known = ~np.isnan(gains_db)
    at, gains_db = np.array([note.pitch for note in notes])[known], gains_db[known]
    distances = np.abs(at - pitches[:, None])
    reach = np.maximum(distances.min(axis=1) + 1, KNOCK_SEMITONES)[:, None]
    return _smoothed(np.array([np.median(gains_db[near]) for near in distances <= reach]))


def _residuals(notes: list[PluckedNote], modes: Modes, knocks_db: Floats) -> Floats:
    """Return (notes, bands, 4) residuals. Levels are smoothed against their notes' own."""
    rings = [modes.sound(note.bands.samples, note.bands.rate) for note in notes]
    gains = np.sqrt([note.power for note in notes]) * 10 ** (knocks_db / 20)
    residuals = np.array(
        [fit_residual(n.bands, g * r) for n, g, r in zip(notes, gains, rings, strict=True)]
    )
    levels = decibels(np.array([note.power for note in notes]))[:, None, None]
    residuals[..., LEVELS] = (_smoothed(residuals[..., LEVELS] - levels) + levels).round(1)
    residuals[..., TIMES] = np.exp(_smoothed(np.log(residuals[..., TIMES]))).round(3)
    return residuals


def build(
    notes: list[PluckedNote], velocities: list[int], keys: list[int], residual: float = RESIDUAL
) -> StringSynth:
    """Make the instrument. `keys` says which notes are layers of one pitch."""
    by_key: defaultdict[int, dict[int, PluckedNote]] = defaultdict(dict)
    for note, velocity, key in zip(notes, velocities, keys, strict=True):
        by_key[key][velocity] = note
    layers = [by_key[key] for key in sorted(by_key)]
    chosen = [min(one, key=lambda velocity: abs(velocity - TYPICAL_VELOCITY)) for one in layers]
    typical = [one[velocity] for one, velocity in zip(layers, chosen, strict=True)]
    pitches = np.array([note.fit._table["pitch"] for note in typical])
    modes, gains_db = find_modes(np.array([note.between for note in notes]))
    knocks_db = _knocks_db(notes, gains_db, pitches)
    residuals = _residuals(typical, modes, knocks_db)
    fits = [_tamed(note.fit) for note in typical]
    model: list[dict[str, Any]] = [
        fit._table | {"residual": rows.tolist()} for fit, rows in zip(fits, residuals, strict=True)
    ]
    for table, rows in zip(model, _all_dynamics(layers, chosen) or (), strict=False):
        table["dynamics"] = rows.tolist()
    loudest_db, has_modes = knocks_db.max(), len(modes.hz) > 0
    knocks = (AS_FITTED * 10 ** ((knocks_db - loudest_db) / 20)).round(3)
    synth = StringSynth(
        **synth_settings(fits, _stiffness(typical)),
        model=model,
        soundboard={
            "decay_seconds": body_decay_seconds(residuals),
            "modes": modes.rows(loudest_db),
        },
        resonance=RESONANCE,
        residual=residual,
        release_seconds=RELEASE_SECONDS,
        even_repeats=True,
        body=AS_FITTED,
        knock=KeyCurve(dict(zip(pitches.tolist(), knocks.tolist(), strict=True)))
        if has_modes
        else 0,
        body_hz=min(modes.hz[0], StringSynth.body_hz.high) if has_modes else 100,
    )
    synth.decay_seconds = even_decays(synth)
    synth.gain_db = even_gains(synth)
    return synth
