"""Makes the pieces of the ready-made percussion from recordings, for refit_instruments.py."""

import numpy as np

from wgplug._instruments.pieces import DECAY_EXPONENT

from struck_sounds import FALL_SECONDS, fit_piece, read_strokes

PERCUSSION = ("drums", "glockenspiel", "marimba", "timpani", "vibraphone")
HAT, TOM = {"choke": 1, "pan": 0.3}, {"fall_seconds": FALL_SECONDS, "spacing_hz": 12}
CYMBAL, BAR, CYMBALS = {"spacing_hz": 6}, {"spacing_hz": 10}, (49, 51, 52)
DRUM_SECONDS, METAL_SECONDS, CYMBAL_SECONDS = 3, 8, 12  # These are the longest T60s of a band.
MODE_SEMITONES, BAND_SEMITONES = 2, 6  # A bar has a say this far from its own pitch.
SAME_MODE = 0.04  # Two bars have the same mode if its ratio differs by less than this share.
# What cannot be fitted, for each recorded piece of the kit. The pans are the audience's.
KIT_VOICING = {
    36: {"spacing_hz": 10, "rattle": 0.5, "fall_cents": 250, "fall_seconds": 0.02},
    38: {"spacing_hz": 10, "rattle": 0.8, "pan": 0.1},
    41: TOM | {"pan": -0.4},
    42: HAT | {"spacing_hz": 8, "rattle": 0.3},
    45: TOM | {"pan": -0.1},
    46: HAT | {"spacing_hz": 8, "rattle": 0.3},
    47: TOM | {"pan": 0.05},
    48: TOM | {"pan": 0.2},
    49: CYMBAL | {"pan": 0.35},
    51: CYMBAL | {"pan": -0.35},
    52: CYMBAL | {"pan": -0.45},
}
# These keys are a recorded piece at another size: its key, the semitones up, the factor for its
# decay times, and the pan.
RESIZED = {
    35: (36, -2, 1.3, 0),
    40: (38, 2, 0.85, 0.1),
    43: (41, 2.5, 0.9, -0.25),
    44: (42, -2, 0.8, 0.3),
    50: (48, 3, 0.85, 0.35),
    55: (49, 6, 0.35, 0.15),
    57: (49, 1.5, 0.9, -0.3),
    59: (51, -1.5, 1.1, -0.2),
}


def resized(piece, key, semitones, stretch, pan):
    ratio = 2 ** (semitones / 12)
    modes = np.reshape(piece["modes"], (-1, 4)) * [ratio, 1, stretch, 1]
    bands = np.array(piece["bands"]) * [ratio, 1, stretch, 1, 1, 1]
    return piece | {"pitch": key, "pan": pan, "modes": modes.tolist(), "bands": bands.tolist()}


def evened(bars):
    """Move each bar's levels and decay times towards those of the bars near it.

    Recorded bars differ by chance, and each is played by several keys, which would show that.
    """
    pitches = np.array([bar["pitch"] for bar in bars])
    tables = [np.array(bar["modes"]) for bar in bars]
    bands = np.array([bar["bands"] for bar in bars])
    bands[..., [2, 4]] = np.log(bands[..., [2, 4]])
    for bar, own in zip(bars, tables, strict=True):
        weights, wider = (
            np.exp(-0.5 * ((pitches - bar["pitch"]) / semitones) ** 2)
            for semitones in (MODE_SEMITONES, BAND_SEMITONES)
        )
        near = np.average(bands, axis=0, weights=wider)
        near[:, [2, 4]] = np.exp(near[:, [2, 4]])
        likes = []
        for pitch, other in zip(pitches, tables, strict=True):
            ratio = 2 ** ((bar["pitch"] - pitch) / 12)
            gaps = np.abs(np.log(own[:, :1] / (ratio * other[:, 0])))
            like = other[gaps.argmin(axis=1)] * [1, 1, ratio**DECAY_EXPONENT, 1]
            likes.append(np.where(np.c_[gaps.min(axis=1)] < SAME_MODE, like, own))
        likes = np.array(likes)
        modes = np.average(likes, axis=0, weights=weights)
        modes[:, 0] = own[:, 0]
        modes[:, 2] = np.exp(np.average(np.log(likes[..., 2]), axis=0, weights=weights))
        yield bar | {"modes": modes.tolist(), "bands": near.tolist()}


def fit_bars(folder):
    strokes = read_strokes(folder).items()
    longest = DRUM_SECONDS if folder.name == "marimba" else METAL_SECONDS
    return [fit_piece(takes, pitch, BAR, True, longest) for pitch, takes in strokes]


def fit_pieces(name, folder):
    """Return the name of the parameter that lists an instrument's pieces, and the fitted ones."""
    if name == "timpani":  # There are no recordings, so its preset describes it.
        return "bars", []
    if name != "drums":
        return "bars", list(evened(fit_bars(folder / name)))
    kit = {}
    for key, takes in read_strokes(folder / name).items():
        longest = CYMBAL_SECONDS if key in CYMBALS else DRUM_SECONDS
        kit[key] = fit_piece(takes, key, KIT_VOICING[key], False, longest)
    kit |= {key: resized(kit[like], key, *changes) for key, (like, *changes) in RESIZED.items()}
    return "kit", [kit[key] for key in sorted(kit)]
