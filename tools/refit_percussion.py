"""The recipes of the ready-made percussion, for refit_instruments.py."""

import numpy as np
from scipy import signal

import wgplug as wg
from wgplug._calibration import bars, kit

from refit_kits import KITS
from refit_pieces import like_the_bank, shortened
from sound_bank import DRUM_KEYS, drum_loudnesses, loudnesses

# The modes of these instruments outlast their bands, which take most of a voice's time.
SHORT_BANDS = {"band_floor_db": -50}
# These are the voicer's settings for every bar of each tuned instrument.
BARS = {
    "glockenspiel": {},
    "marimba": SHORT_BANDS,
    "steel-pan": {},
    "timpani": {"fall_cents": 20, "fall_seconds": 0.04, "spacing_hz": 8} | SHORT_BANDS,
    "tubular-bells": {},
    "vibraphone": {},
    "xylophone": {},
}
# The kits come last and in this order, since they take pieces from `timpani` and `drums`.
PERCUSSION = (*BARS, *KITS)
# The pan's hard strokes are how it is usually heard, so they are given the usual velocity.
HIGHEST_VELOCITY = {"steel-pan": 100}
KIT_FOLDERS = "drums", "latin-percussion"
KIT_LOUDNESS_DB = -34  # This is the median key. The kick, the snare and the toms are louder.
HIGHEST_PEAK_DB = -4  # A click is turned down if its hardest stroke would go above this.
MOST_SHIFT_DB = 3  # A piece that a kit takes from `drums` follows the sound bank by up to this.


def strokes(repeats, seconds, **keys):
    return {"repeats": repeats, "repeat_seconds": seconds} | keys


SMOOTH = {"swell_seconds": 0.001}  # A mode that is struck again then makes no thump.
WHISTLE = {"swell_seconds": 0.02, "rattle": 1, "choke": 3, "pan": 0.45}
# These are the voicer's settings for each recorded piece of the kit. The pans are the audience's.
KIT = {
    36: {"fall_cents": 250, "fall_seconds": 0.02},
    38: {"pan": 0.1},
    39: strokes(2, 0.018, rattle=1),
    41: {"pan": -0.4},
    42: {"pan": 0.3},
    45: {"pan": -0.1},
    46: {"pan": 0.3},
    47: {"pan": 0.05},
    48: {"pan": 0.2},
    49: {"pan": 0.35},
    51: {"pan": -0.35},
    52: {"pan": -0.45},
    54: {"repeats": 0, "pan": -0.2},
    55: {"repeats": 0, "swell_seconds": 0.03, "pan": 0.15},
    56: {"pan": 0.2},
    57: {"repeats": 0, "swell_seconds": 0.015, "pan": -0.3},
    58: strokes(60, 0.028, repeat_db=-0.35, pan=-0.4) | SMOOTH,
    59: {"repeats": 0, "pan": -0.2},
    60: {"pan": 0.4},
    61: {"pan": 0.4},
    62: {"repeats": 0, "choke": 2, "pan": -0.3},
    63: {"repeats": 0, "choke": 2, "pan": -0.3},
    64: {"repeats": 0, "pan": -0.4},
    67: {"pan": -0.45},
    68: {"repeats": 0, "pan": -0.45},
    69: strokes(6, 0.012, swell_seconds=0.02, rattle=1, pan=-0.4),
    70: strokes(4, 0.014, swell_seconds=0.015, rattle=1, pan=-0.5),
    71: strokes(3, 0.027) | WHISTLE,
    72: strokes(30, 0.027) | WHISTLE,
    73: strokes(12, 0.014, choke=4, pan=0.4) | SMOOTH,
    74: strokes(28, 0.019, choke=4, pan=0.4) | SMOOTH,
    75: {"pan": 0.2},
    76: {"pan": 0.45},
    80: {"choke": 6, "pan": -0.5},
    81: {"repeats": 0, "choke": 6, "pan": -0.5},
    82: {"repeats": 0, "swell_seconds": 0.015, "rattle": 1, "pan": 0.35},
    83: strokes(2, 0.02, scatter=0.5, pan=-0.25) | SMOOTH,
    84: strokes(10, 0.025, scatter=0.5, swell_seconds=0.05, spacing_hz=60, pan=0.4),
    85: {"pan": -0.3},
}
# The rumble of the room or of a stand is cut from these pieces' recordings, below such a frequency.
RUMBLE_HZ = dict.fromkeys((31, 54, 58, 67, 68, 69, 70, 73, 74, 75, 76, 85), 200)
RUMBLE_HZ |= dict.fromkeys((71, 72, 80, 81, 82, 83, 84), 800) | {39: 150, 59: 100, 62: 160, 63: 110}
# The fit gives these pieces a faint ring of about 18 s, which their short recordings do not show.
LONGEST_SECONDS = {58: 2.5, 59: 10}


def fit(family, paths, voiced, highest_velocity=127):
    """Fit a family to some files, which are named like 060-v090.flac."""
    keys = [int(path.stem[:3]) for path in paths]
    velocities = [min(int(path.stem[5:]), highest_velocity) for path in paths]
    notes = []
    for path, key in zip(paths, keys, strict=True):
        audio, rate = wg.read(path)
        if family is kit and key in RUMBLE_HZ:
            low_cut = signal.butter(6, RUMBLE_HZ[key], "highpass", fs=rate, output="sos")
            audio = signal.sosfilt(low_cut, audio).astype(np.float32)
        notes.append(family.measure(audio, rate, key))
    return family.build(notes, velocities, keys, voiced)


def recordings(folder):
    if not (paths := sorted(folder.glob("*.flac"))):
        raise SystemExit(f"there are no recordings in {folder}")
    return paths


def by_key(pieces):
    return {round(piece["pitch"]): dict(piece) for piece in pieces}


def voiced_pieces(name, drums):
    """Return the pieces of a kit that have no recording, by key."""
    program, voice = KITS[name]
    toned, plain = (
        [piece | {"pitch": key} for key, piece in table.items()] for table in voice(drums)
    )
    return by_key([*like_the_bank(toned, program), *plain])


def fit_pieces(name, folder):
    """Return the name of the parameter that lists an instrument's pieces, and the fitted ones."""
    if name in BARS:
        fastest = HIGHEST_VELOCITY.get(name, 127)
        return "bars", fit(bars, recordings(folder / name), BARS[name], fastest).bars
    if name == "drums":
        paths = [path for part in KIT_FOLDERS for path in recordings(folder / part)]
        parameter, pieces = "kit", by_key(fit(kit, paths, KIT).kit)
        pieces |= {key: shortened(pieces[key], most) for key, most in LONGEST_SECONDS.items()}
        pieces |= voiced_pieces(name, pieces)
    else:
        parameter, pieces = "kit_changes", voiced_pieces(name, by_key(wg.load("drums").kit))
    return parameter, [pieces[key] for key in sorted(pieces)]


def kit_gains(name, flat):
    """Return the gains that give a kit the sound bank's balance. `flat` has gains of 0."""
    program, usual = KITS[name][0], drum_loudnesses()
    keys = sorted(by_key(flat.kit_changes or flat.kit))
    notes = [(9, program, key) for key in keys]
    wanted = loudnesses(notes) + KIT_LOUDNESS_DB - np.median(usual)
    gains = dict(zip(keys, wanted - loudnesses(notes, flat), strict=True))
    if flat.kit_changes:
        shifts = loudnesses([(9, program, key) for key in DRUM_KEYS]) - usual
        shared = np.array(wg.load("drums").gain_db.points)[:, 1]
        shared += shifts.clip(-MOST_SHIFT_DB, MOST_SHIFT_DB)
        gains = dict(zip(DRUM_KEYS, shared, strict=True)) | gains
    for key, gain in gains.items():
        peak = np.abs(flat([wg.Note(key, 0, 1, 127)], 1.2)).max()
        gains[key] = round(min(gain, HIGHEST_PEAK_DB - 20 * np.log10(float(peak))), 1)
    return wg.KeyCurve(gains)
