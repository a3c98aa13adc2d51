"""Fits a PercussionSynth's pieces to recorded strokes, for refit_instruments.py.

The strongest peaks become modes. What lies between them becomes bands, each with two decays. The
synth then plays the piece, and the levels are corrected by what differs.
"""

import numpy as np
import soundfile
from scipy import ndimage, signal

import wgplug as wg
from wgplug._instruments.pieces import BAND_HZ, MAX_MODES

from measure import db, from_onset, midi_hz

WINDOW, HOP, LONGEST_SECONDS = 2048, 256, 2.5
LOBE_BINS = 3.5  # A mode hides the wash this far either side of it.
PROMINENCE_DB, RANGE_DB = 11, 55  # A mode stands so far above its neighbours, and under the top.
THUMP_HZ, THUMP_DB = 250, 14
TRIAL_SECONDS = np.geomspace(0.015, 30, 28)  # These T60s are tried for each band.
EARLY_SECONDS, FLOOR_DB, PASSES = 0.05, -75, 3
# With one dynamic on record, a doubled velocity gives this much for each octave above the corner.
USUAL_LOUDER_DB, CORNER_HZ = 3, 800
BAND_EDGES_HZ = BAND_HZ[0] * (BAND_HZ[1] / BAND_HZ[0]) ** (np.arange(len(BAND_HZ) + 1) - 0.5)
FALL_SECONDS = 0.12
NEAREST_MODE = 1.2  # A peak below this multiple of a bar's pitch is the room, or another bar.


class Stroke:
    """The spectrogram of one stroke. Its levels are against the power of its first 0.3 s."""

    def __init__(self, audio, rate, seconds=LONGEST_SECONDS):
        self.audio, self.rate = from_onset(audio)[: round(seconds * rate)].astype(float), rate
        self.audio /= np.sqrt(np.sum(self.audio[: round(0.3 * rate)] ** 2) / (0.3 * rate))
        window = signal.get_window("blackmanharris", WINDOW)
        frames = np.lib.stride_tricks.sliding_window_view(
            np.pad(self.audio, (WINDOW // 2, 0)), WINDOW
        )
        spectra = np.fft.rfft(frames[::HOP] * window)
        self.power = 2 * np.abs(spectra.T) ** 2 / (WINDOW * np.sum(window**2))
        self.hz, self.times = (
            np.fft.rfftfreq(WINDOW, 1 / rate),
            np.arange(len(spectra)) * HOP / rate,
        )
        self.smear = window**2 / np.sum(window**2)

    def peaks_hz(self):
        part = self.audio[round(0.01 * self.rate) : round(0.6 * self.rate)]
        taper = signal.windows.tukey(len(part), 0.04) * np.hanning(2 * len(part))[len(part) :]
        level, step = db(np.fft.rfft(part * taper, 2**16)), self.rate / 2**16
        found = signal.find_peaks(level, level.max() - RANGE_DB, distance=40 / step)[0]
        around = ndimage.median_filter(level[::4], round(300 / step / 4), mode="reflect")
        # A wash is random, so the thump of a drum must come from modes, however broad its peaks.
        thump = (found * step < THUMP_HZ) & (level[found] > level.max() - THUMP_DB)
        found = found[
            ((level[found] > around[found // 4] + PROMINENCE_DB) | thump) & (found * step > 35)
        ]
        return np.sort(found[np.argsort(-level[found])][:MAX_MODES]) * step

    def mode_powers(self, modes_hz):
        return (np.abs(self.hz - np.c_[modes_hz]) < 1.5 * self.hz[1]) @ self.power

    def band_powers(self, modes_hz):
        """The power in each band. Where a mode hides it, it is taken from the bins on each side."""
        clear = (np.abs(self.hz - np.c_[modes_hz]) > LOBE_BINS * self.hz[1]).all(axis=0)
        logs = np.log(self.power[clear] + 1e-14)
        filled = np.exp([np.interp(self.hz, self.hz[clear], frame) for frame in logs.T]).T
        inside = (self.hz >= np.c_[BAND_EDGES_HZ[:-1]]) & (self.hz < np.c_[BAND_EDGES_HZ[1:]])
        return inside @ filled + 1e-14

    def decays(self):
        """The power of a decay with each of TRIAL_SECONDS, as the spectrogram would show it."""
        time = np.arange(-WINDOW // 2, len(self.audio)) / self.rate
        powers = (time >= 0) * 10 ** (-6 * np.abs(time) / np.c_[TRIAL_SECONDS])
        smeared = signal.oaconvolve(powers, self.smear[None], "valid")[:, ::HOP]
        return smeared[:, : len(self.times)].clip(1e-14)

    def weights(self, powers):
        """Each frame's say in a fit. The early ones count most, and the faint ones not at all."""
        return (powers > 10 ** (FLOOR_DB / 10)) / (self.times + 0.1) + 1e-6


def fit_mode(stroke, decays, powers):
    """Return the level and the T60 that fit the first 35 dB of a mode."""
    weights = stroke.weights(powers) * (powers > powers.max() / 3000) + 1e-9
    gaps = db(powers / decays) / 2
    levels = np.average(gaps, axis=1, weights=weights)
    errors = np.average((gaps - np.c_[levels]) ** 2, axis=1, weights=weights)
    return levels[errors.argmin()], TRIAL_SECONDS[errors.argmin()]


def fit_band(stroke, decays, powers, longest):
    """Return the level and the T60 of a band's slow decay, and then of its quick one."""
    smooth = ndimage.uniform_filter1d(powers, 9, mode="nearest").clip(10 ** (FLOOR_DB / 10))
    weights = stroke.weights(powers)
    quick, slow = np.triu_indices(np.searchsorted(TRIAL_SECONDS, longest), 1)
    pairs = np.stack([decays[slow], decays[quick]], axis=1)
    amounts = np.full((len(pairs), 2, 1), powers.max())
    for _ in range(12):  # These are the multiplicative updates for the Itakura-Saito distance.
        model = (amounts * pairs).sum(axis=1, keepdims=True) + 1e-12
        amounts *= (pairs * powers / model**2) @ np.c_[weights] / (pairs / model @ np.c_[weights])
        amounts = amounts.clip(max=powers.max() / pairs.max(axis=2, keepdims=True))
    model = (amounts * pairs).sum(axis=1).clip(10 ** (FLOOR_DB / 10))
    best = (np.abs(np.log(model / np.maximum(powers, smooth / 3))) @ weights).argmin()
    levels = (db(amounts[best, :, 0]) / 2).clip(-120)
    return levels[0], TRIAL_SECONDS[slow[best]], levels[1], TRIAL_SECONDS[quick[best]]


def differences(theirs, ours, weights):
    """How many dB louder each row of `theirs` is. The frames are pooled in a few stretches."""
    starts = np.unique(np.geomspace(1, len(weights[0]), 9).astype(int)[:-1] - 1)
    theirs, ours, weights = (np.add.reduceat(x, starts, axis=1) for x in (theirs, ours, weights))
    return np.average(db(theirs / ours) / 2, axis=1, weights=weights + 1e-9)


def fall_cents(stroke, hz):
    """How sharp a drum's strongest mode begins, from its phase in the first tenth of a second."""
    window = np.hanning(round(3 * stroke.rate / hz))
    shifted = stroke.audio * np.exp(-2j * np.pi * hz * np.arange(len(stroke.audio)) / stroke.rate)
    phase = np.unwrap(np.angle(signal.oaconvolve(shifted, window, "valid")))
    marks = (np.array([0, 0.06, 0.3, 0.45]) * stroke.rate).astype(int)
    early, _, late = hz + np.diff(phase[marks]) / np.diff(marks) * stroke.rate / (2 * np.pi)
    middle = 0.03 + len(window) / 2 / stroke.rate
    return late, float(
        np.clip(1200 * np.log2(early / late) * np.exp(middle / FALL_SECONDS), 0, 900)
    )


def fit_piece(takes, pitch, voicing, tuned, longest):
    """Return a piece for {velocity: Stroke}. `voicing` has the keys that are not fitted.

    No band rings for longer than `longest`, which keeps the room's steady rumble out.
    """
    velocity, softest = max(takes), min(takes)
    stroke, piece = takes[velocity], {"pitch": pitch, **voicing}
    hz, decays = stroke.peaks_hz(), stroke.decays()
    if tuned:  # The first mode is put exactly in tune.
        first = hz[np.abs(hz - midi_hz(pitch)).argmin()]
        hz = np.r_[first, hz[hz > NEAREST_MODE * first]]
    heard, modes_hz = stroke.mode_powers(hz), hz.copy()
    if tuned:
        modes_hz *= midi_hz(pitch) / hz[0]
    elif "fall_seconds" in voicing and "fall_cents" not in voicing:
        main = heard.sum(axis=1).argmax()
        settled, cents = fall_cents(stroke, hz[main])
        modes_hz[main], piece["fall_cents"] = settled, round(cents * (100 / velocity) ** 2)
    wash = stroke.band_powers(hz)
    modes = np.c_[
        modes_hz, np.reshape([fit_mode(stroke, decays, p) for p in heard], (-1, 2)), 0 * hz
    ]
    bands = np.c_[BAND_HZ, [fit_band(stroke, decays, p, longest) for p in wash], 0 * BAND_HZ]
    fitted, early = bands[:, [1, 3]].copy(), stroke.times < EARLY_SECONDS
    for _ in range(PASSES):
        piece |= {"modes": modes.tolist(), "bands": bands.tolist()}
        synth = wg.PercussionSynth(variation=0, kit=[piece])
        played = synth([wg.Note(pitch, 0, 9, velocity)], LONGEST_SECONDS + 0.1, stroke.rate, 1)[0]
        ours = Stroke(played, stroke.rate, len(stroke.audio) / stroke.rate)
        weights = stroke.weights(heard) * (heard > heard.max(axis=1, keepdims=True) / 300)
        modes[:, 1] += differences(heard, ours.mode_powers(hz) + 1e-14, weights).clip(-6, 6)
        for column, when in ((1, ~early), (3, early)):
            bands[:, column] += 0.8 * differences(
                wash, ours.band_powers(hz), stroke.weights(wash) * when
            )
        bands[:, [1, 3]] = bands[:, [1, 3]].clip(fitted - 15, fitted + 10)
    doublings = np.log2(velocity / softest)
    for table, measure in ((modes, Stroke.mode_powers), (bands, Stroke.band_powers)):
        if doublings:
            loud, soft = (
                measure(take, hz)[:, :25].sum(axis=1) for take in (stroke, takes[softest])
            )
            table[:, -1] = (db(loud / soft) / 2 / doublings).clip(-12, 25)
        else:
            table[:, -1] = USUAL_LOUDER_DB * np.log2(
                np.maximum(table[:, 0] / max(CORNER_HZ, hz[0]), 1)
            )
        table[:, [1, 3] if table is bands else [1]] -= table[:, -1:] * np.log2(velocity / 100)
    return piece | {"modes": modes.tolist(), "bands": bands.tolist()}


def read_strokes(folder):
    """Return {pitch: {velocity: Stroke}}, for files that are named like 060-v090.flac."""
    strokes = {}
    for path in sorted(folder.glob("*.flac")):
        audio, rate = soundfile.read(path)
        # The recordings end in a fade or a cut.
        stroke = Stroke(audio[: round(0.85 * len(audio))], rate)
        strokes.setdefault(int(path.stem[:3]), {})[int(path.stem[5:])] = stroke
    if not strokes:
        raise SystemExit(f"there are no recordings in {folder}")
    return strokes
