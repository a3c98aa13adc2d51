"""The recipes of the ready-made bowed sections, for refit_instruments.py."""

import wgplug as wg
from wgplug._calibration import bowed

SECTIONS = ("string-section",)
# The players' own sound is part of the fit, so it is made with these of the voicer's settings.
PLAYING = ("players", "spread_cents", "vibrato_cents", "vibrato_hz", "wander", "resonance")


def measured_notes(folder):
    """Return the notes and their velocities, from files that are named like 060-v078.flac."""
    files = sorted(folder.glob("*.flac"))
    notes = [bowed.measure(*wg.read(file), int(file.stem[:3])) for file in files]
    return notes, [int(file.stem[5:]) for file in files]


def fit_section(name, folder, voiced):
    """Fit one body to all the recordings, as the section in `voiced` plays them."""
    playing = {setting: voiced[setting] for setting in PLAYING if setting in voiced}
    return bowed.build_sustained(*measured_notes(folder / name), **playing)
