"""The recipes of the ready-made winds, for refit_instruments.py."""

import soundfile

import wgplug as wg
from wgplug._calibration import blown

from refit_organ import fit_organ

# Each instrument, and the share that it keeps of each recorded note's own pattern of harmonics.
WINDS = {"clarinet": 1, "saxophone": 1, "oboe": 0.5, "bassoon": 0.7, "flute": 0.7}
WINDS |= {"trumpet": 0.4, "trombone": 0.4, "horn": 0.4, "tuba": 0.4, "brass-section": 0.2}
WINDS |= {"accordion": 0.5, "harmonica": 0.8, "pipe-organ": 0.7}
# A section takes the recordings of several instruments, each on a range of keys.
SECTIONS = {"brass-section": {"trombone": range(57), "trumpet": range(57, 128)}}
FITTED = ("breath_noise", "radiation")


def measured(folder, keys):
    """Yield the note, the velocity and the key of each file that is named like 060-v090.flac."""
    for path in sorted(folder.glob("*.flac")):
        key, velocity = map(int, path.stem.split("-v"))
        if key not in keys:
            continue
        audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
        try:
            yield blown.measure(audio.T, rate, key), velocity, key
        except ValueError as error:
            print(f"{path} is left out: {error}")


def fit_wind(name, folder, preset):
    """Fit a wind to the recordings in its subfolder.

    Only the settings in FITTED are measured, and an organ's ranks. The others are the preset's, or
    their defaults.
    """
    sources = SECTIONS.get(name, {name: range(128)})
    found = [take for source, keys in sources.items() for take in measured(folder / source, keys)]
    if not found:
        raise SystemExit(f"there are no recordings of {name} in {folder}")
    notes, velocities, keys = map(list, zip(*found, strict=True))
    voiced = {
        setting: preset.get(setting, parameter.default)
        for setting, parameter in wg.WindSynth._parameters.items()
        if setting not in FITTED
    }
    if name == "pipe-organ":
        return fit_organ(notes, voiced, WINDS[name])
    return blown.build(notes, velocities, keys, voiced, WINDS[name])
