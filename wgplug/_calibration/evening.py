"""Makes every key of an instrument equally loud."""

from typing import Any

import numpy as np

from .. import _io
from .._common.audio import Audio
from .._instruments.model import Floats
from .._instruments.string_synth import StringSynth
from .._midi.note import Note
from .._parameters.key_curve import KeyCurve

KEYS = np.arange(21, 109)  # These are the piano's.
NOTE_LOUDNESS_DB = -30  # Each ready-made instrument has this at velocity 100.
WINDOW_SECONDS, STEP_SECONDS = 0.4, 0.05  # The window is a block of ITU-R BS.1770.
LUFS_OFFSET_DB = 0.691  # The standard takes this off, so that a tone of 1 kHz reads as its power.
TRIAL_RATE, TRIAL_SECONDS = 48000, 0.8
QUIETEST_DB = -120  # A key that is silent counts as this.


def note_loudness(audio: Audio, rate: float) -> float:
    """Return a channel's weighted power in dB, over the loudest 400 ms of (channels, frames)."""
    size, step = round(WINDOW_SECONDS * rate), round(STEP_SECONDS * rate)
    peak = float(np.abs(audio).max(initial=0)) or 1.0
    scaled = audio / np.float32(peak)  # The meter would take a very quiet note for silence.
    lufs = max(
        _io.loudness(scaled[:, start : start + size], rate, layout="channels_first")
        for start in range(0, max(audio.shape[1] - size, 0) + 1, step)
    )
    return float(max(lufs + LUFS_OFFSET_DB + 10 * np.log10(peak**2 / len(audio)), QUIETEST_DB))


def key_curve(values: Floats, parameter: Any) -> KeyCurve:
    """Return a curve with a value for each of KEYS, within a parameter's range."""
    values = values.clip(parameter.low, parameter.high)
    return KeyCurve(dict(zip(KEYS.tolist(), values.tolist(), strict=True)))


def even_gains(instrument: Any, gains: Floats | float = 0, in_mono_too: bool = False) -> KeyCurve:
    """Return the `gain_db` that gives each key the usual loudness. `gains` are its present ones.

    A body's dense modes give a key one level in stereo and another in mono. `in_mono_too` shares
    that difference between the two.
    """

    def loudnesses(channels: int) -> list[float]:
        notes = (instrument([Note(k)], TRIAL_SECONDS, TRIAL_RATE, channels) for k in KEYS.tolist())
        return [note_loudness(note, TRIAL_RATE) for note in notes]

    heard = np.mean([loudnesses(channels) for channels in (2, 1)[: 1 + in_mono_too]], axis=0)
    return key_curve((NOTE_LOUDNESS_DB - heard + gains).round(1), StringSynth.gain_db)
