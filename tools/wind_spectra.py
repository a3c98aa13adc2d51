"""Measures recorded wind notes, and works out the spectrum that each key should have."""

from typing import NamedTuple

import numpy as np
import soundfile
from scipy import fft, signal

from wgplug._instruments.radiation import treble_octaves
from wgplug._kernels import SIZES

from measure import from_onset, midi_hz

VELOCITIES = SIZES["SOFT_VELOCITY"], SIZES["LOUD_VELOCITY"]
STEADY_SECONDS = (0.15, 1.3)
TOP_HZ, FLOOR_DB = 18000, -85  # Above and below these, the recordings hold only their own noise.
GRID_HZ = np.geomspace(8, 24000, 240)  # Smooth curves are kept at these frequencies.
SMOOTHING_OCTAVES = 0.13
# A note far below the recordings is a higher one transposed. With their formants, it would be a
# train of clicks with very high peaks.
LOWEST_FORMANT_PITCH = 34
ENVELOPE_SEMITONES, DYNAMICS_SEMITONES, NOISE_SEMITONES = 4, 8, 7  # How far a note has a say.
# A loud note has at least this much more than a soft one, for each octave of its treble. Where
# there is only one dynamic on record, it has the second figure, which is usual for the others.
LEAST_LOUDER_DB, USUAL_LOUDER_DB = 2, 5


class Spectrum(NamedTuple):
    """The steady part of a note. Its levels are in dB against its whole power."""

    first_hz: float
    levels: np.ndarray  # of each harmonic, with the noise around it
    noise: np.ndarray  # between each harmonic and the next, in as wide a band

    @property
    def hz(self):
        return self.first_hz * np.arange(1, len(self.levels) + 1)


def spectrum_of(steady, rate, first_hz):
    size = min(len(steady), max(round(16 * rate / first_hz), 1024))
    hz, power = signal.welch(steady, rate, "blackmanharris", size, nfft=fft.next_fast_len(2 * size))
    count = max(int(TOP_HZ / first_hz), 1)
    place = hz / first_hz
    gaps = np.abs(place - place.round()) > 0.35
    cells = place[gaps].astype(int)
    levels = np.bincount(place.round().astype(int), power)[1:][:count]
    noise = np.bincount(cells, power[gaps]) / np.bincount(cells).clip(1) * first_hz / hz[1]
    noise = noise[1:][:count]
    return Spectrum(first_hz, *(10 * np.log10(p / levels.sum() + 1e-12) for p in (levels, noise)))


def recorded_pitch_hz(steady, rate, named_hz):
    """The pitch within a semitone of the named one at which the first harmonics are strongest."""
    hz, power = signal.periodogram(steady, rate, "hann", 4 * len(steady))
    trials = named_hz * 2 ** np.linspace(-1 / 12, 1 / 12, 201)
    return trials[np.interp(np.outer(trials, np.arange(1, 9)), hz, power**0.5).sum(axis=1).argmax()]


def read_notes(folder):
    """Return {(pitch, velocity): Spectrum}, for files that are named like 060-v090.flac."""
    notes = {}
    for path in sorted(folder.glob("*.flac")):
        audio, rate = soundfile.read(path)
        pitch, velocity = int(path.stem[:3]), int(path.stem[5:])
        audio = from_onset(audio)
        start, end = (round(seconds * rate) for seconds in STEADY_SECONDS)
        steady = audio[start : min(end, round(0.8 * len(audio)))]
        first_hz = recorded_pitch_hz(steady, rate, midi_hz(pitch))
        notes[pitch, velocity] = spectrum_of(steady, rate, first_hz)
    if not notes:
        raise SystemExit(f"there are no recordings in {folder}")
    return notes


def smoothed(hz, levels, octaves=SMOOTHING_OCTAVES):
    """Return a smooth curve on GRID_HZ through some levels. It is flat beyond them."""
    distances = np.log2(GRID_HZ.clip(hz[0], hz[-1])[:, None] / hz)
    widths = np.maximum(octaves, 0.7 * np.log2(1 + hz[0] / GRID_HZ.clip(hz[0])))[:, None]
    weights = np.exp(-0.5 * (distances / widths) ** 2)
    return weights @ levels / weights.sum(axis=1)


def on_grid(hz, curve):
    return np.interp(hz, GRID_HZ, curve)


def near_mean(pitch, pitches, values, semitones):
    """The mean of the values of the notes near a pitch. Beyond them all, that of the last ones."""
    distances = np.clip(pitch, min(pitches), max(pitches)) - np.array(pitches)
    return np.average(values, axis=0, weights=np.exp(-0.5 * (distances / semitones) ** 2) + 1e-12)


def dynamic(velocity):
    """Place a velocity on the kernel's scale, from 0 for soft to 1 for loud."""
    return np.log(velocity / VELOCITIES[0]) / np.log(VELOCITIES[1] / VELOCITIES[0])


class Targets:
    """The spectrum of any key, at any dynamic, from notes at some of them.

    A spectrum is a smooth envelope along the frequencies, which nearby notes share, and a pattern
    along the harmonics, which belongs to the fingering. `detail` is the share of that pattern that
    is kept. On brass, the pattern is mostly the room's.
    """

    def __init__(self, notes, detail):
        self.notes, self.detail = notes, detail
        self.pitches = sorted({pitch for pitch, _ in notes})
        self.loudest = max(velocity for _, velocity in notes)
        self.changes = {}
        for pitch in self.pitches:
            layers = sorted(velocity for at, velocity in notes if at == pitch)
            if len(layers) > 1:
                soft, loud = (notes[pitch, velocity] for velocity in (layers[0], layers[-1]))
                change = smoothed(loud.hz, loud.levels, 0.3) - smoothed(soft.hz, soft.levels, 0.3)
                self.changes[pitch] = change / (dynamic(layers[-1]) - dynamic(layers[0]))
        self.loud = [self._as_loud(pitch) for pitch in self.pitches]
        self.envelopes = [smoothed(note.hz, note.levels) for note in self.loud]

    def louder(self, pitch, hz):
        """How many dB each harmonic gains from soft to loud, against the first."""
        octaves = treble_octaves(hz, hz[0])
        if not self.changes:
            return USUAL_LOUDER_DB * octaves
        curve = near_mean(pitch, [*self.changes], [*self.changes.values()], DYNAMICS_SEMITONES)
        gains = on_grid(hz, curve)
        # The top of a soft note is under the recording's noise, which hides how far it has fallen.
        return np.maximum(np.maximum.accumulate(gains - gains[0]), LEAST_LOUDER_DB * octaves)

    def _as_loud(self, pitch):
        """The mean of a pitch's recordings, each changed to what it would be if it were loud."""
        takes = {velocity: note for (at, velocity), note in self.notes.items() if at == pitch}
        count = min(len(note.levels) for note in takes.values())
        hz = midi_hz(pitch) * np.arange(1, count + 1)
        louder = self.louder(pitch, hz)
        levels = [note.levels[:count] + (1 - dynamic(v)) * louder for v, note in takes.items()]
        levels = np.average(levels, axis=0, weights=np.square([*takes]))
        return Spectrum(hz[0], normalised(levels), np.zeros(0))

    def _envelope(self, pitch, hz):
        return on_grid(hz, near_mean(pitch, self.pitches, self.envelopes, ENVELOPE_SEMITONES))

    def levels(self, pitch, velocity, count):
        """Return the wanted levels of the first `count` harmonics of a key."""
        pitch = max(pitch, self.pitches[0] - 12, LOWEST_FORMANT_PITCH)
        hz = midi_hz(pitch) * np.arange(1, count + 1)
        levels = self._envelope(pitch, hz)
        for at, note, only in zip(self.pitches, self.loud, np.eye(len(self.loud)), strict=True):
            pattern = (note.levels - self._envelope(at, note.hz))[:count]
            pattern -= pattern.mean()
            levels[: len(pattern)] += self.detail * np.interp(pitch, self.pitches, only) * pattern
        levels = levels - (1 - dynamic(velocity)) * self.louder(pitch, hz)
        return normalised(levels).clip(FLOOR_DB)

    def noise_db(self, pitch):
        """Return the level of a loud note's noise against the harmonics around it, on GRID_HZ.

        The soft notes are left out, because much of their noise is the recording's own.
        """
        loud = {at: note for (at, velocity), note in self.notes.items() if velocity == self.loudest}
        curves = [smoothed(note.hz, note.noise - note.levels, 0.3) for note in loud.values()]
        return near_mean(pitch, [*loud], curves, NOISE_SEMITONES)


def normalised(levels):
    return levels - 10 * np.log10(np.sum(10 ** (levels / 10)))
