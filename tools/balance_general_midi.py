"""Sets each `trim_db` of `general-midi`, so that its programs are balanced as FluidR3's are.

General MIDI files are mixed on such a bank, so they sound right only with its balance.
"""

import re
from pathlib import Path

import numpy as np
from preset_text import entry

import wgplug as wg

from sound_bank import drum_loudnesses, program_loudnesses

PRESET = Path(__file__).parents[1] / "effects" / "instruments" / "general-midi.toml"
TRIM = re.compile(r"^(\d+|drums)( = \{.*trim_db = )(\S+)( \})", re.MULTILINE)
PROGRAMS = range(128)
# The programs' median loudness at velocity 100. A dense band then peaks a few dB below full scale.
MEDIAN_DB = -35.5
# The bank gives some programs a chorus of their own, which makes them up to 18 dB louder. Such a
# program is raised by as much of that as this.
MOST_CHORUS_DB = 2.5

# A wooden body gives each of these voicings other levels than the instrument that it is made from.
EVENED = {"cello": 42, "double-bass": 43, "pizzicato": 45}
KEYS, NOTE_DB = range(21, 109), -24


def even_keys(name, program):
    """Rewrite a voicing's `gain_db`, so that its keys have the same power and peak on the whole."""
    synth = wg.load(PRESET).programs[program][0]
    synth.gain_db = 0

    def level(key):
        mono, stereo = (synth([wg.Note(key, 0, 0.5)], 0.5, 44100, channels) for channels in (1, 2))
        return 20 * np.mean(np.log10([mono.std(), stereo.std(), np.abs(mono).max()]))

    gains = wg.KeyCurve({key: round(NOTE_DB - level(key), 1) for key in KEYS})
    line = re.compile(rf"(\[presets\.{name}\].*?)gain_db = .*?\n", re.DOTALL)
    text = line.sub(lambda found: found[1] + entry("gain_db", gains), PRESET.read_text("utf-8"), 1)
    PRESET.write_text(text, "utf-8")


if __name__ == "__main__":
    for voicing in EVENED.items():
        even_keys(*voicing)
    band, theirs = wg.load(PRESET), program_loudnesses(PROGRAMS)
    gain = MEDIAN_DB - np.median(theirs)
    theirs += (program_loudnesses(PROGRAMS, chorus=True) - theirs).clip(0, MOST_CHORUS_DB)
    changes = dict(
        zip(map(str, PROGRAMS), theirs + gain - program_loudnesses(PROGRAMS, band), strict=True)
    )
    changes["drums"] = np.median(drum_loudnesses() + gain - drum_loudnesses(band))

    def corrected(found):
        return (
            f"{found[1]}{found[2]}{round(float(found[3]) + changes[found[1]], 1) + 0:g}{found[4]}"
        )

    others, kits = PRESET.read_text("utf-8").split("[kits]")
    others = TRIM.sub(corrected, others)
    drums = next(found[3] for found in TRIM.finditer(others) if found[1] == "drums")
    kits = TRIM.sub(rf"\g<1>\g<2>{drums}\4", kits)  # Each kit is balanced against `drums`.
    PRESET.write_text(f"{others}[kits]{kits}", "utf-8")
