"""Sets each `trim_db` of `general-midi`, so that its programs are balanced as FluidR3's are.

General MIDI files are mixed on such a bank, so they sound right only with its balance.
"""

import re
from pathlib import Path

import numpy as np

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

if __name__ == "__main__":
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
