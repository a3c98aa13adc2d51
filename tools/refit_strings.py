"""The recipes of the ready-made strings, for refit_instruments.py."""

from typing import NamedTuple

import numpy as np

import wgplug as wg


class Recipe(NamedTuple):
    """How to make one instrument. The voicer's other settings are at the top of its preset."""

    excitation: str = "pluck"
    folder: str | None = None  # of its recordings, if that is not its own name
    even_decays: bool = True
    body_scale: float = 1  # The body's resonances move by this factor.
    colour: tuple[tuple[float, float], ...] = ()  # These gains in dB, by frequency, are added.


PLUCKED = "bass electric-guitar harp nylon-guitar sitar steel-guitar ukulele upright-bass"
STRINGS = dict.fromkeys(PLUCKED.split(), Recipe()) | {
    "piano": Recipe("strike"),
    "electric-piano": Recipe("strike"),
    # Its keys differ by the modes of its resonant case, and not by their decay.
    "harpsichord": Recipe(even_decays=False),
    # Its players' beats make each note fade differently, so one trial of a key says little.
    "pizzicato": Recipe(even_decays=False),
    "banjo": Recipe(even_decays=False),  # Its preset gives the decay times.
    "violin": Recipe("bow"),
    # There are no recordings of a viola. It is the violin, with a larger body.
    "viola": Recipe("bow", "violin", body_scale=0.82),
    "cello": Recipe("bow"),
    # As fitted it is mostly fundamental: in music, its upper bands are 7 to 10 dB too weak.
    "double-bass": Recipe("bow", colour=((110, 0), (180, 8))),
    "lead-guitar": None,  # It is a plain string, which its preset describes.
}


def fit_string(name, folder):
    """Fit an instrument, and change its body as its recipe says."""
    if (recipe := STRINGS[name]) is None:
        return wg.StringSynth()
    synth = wg.calibrate_instrument(folder / (recipe.folder or name), excitation=recipe.excitation)
    if recipe.excitation == "bow":
        hz, gains = np.array(synth.soundboard["colour"]).T
        if recipe.colour:
            at, added = np.array(recipe.colour).T
            gains = gains + np.interp(np.log(hz), np.log(at), added)
        colour = np.c_[(hz * recipe.body_scale).round(), gains].tolist()
        synth.soundboard = {**synth.soundboard, "colour": colour}
    return synth
