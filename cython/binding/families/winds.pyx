# The family of kernels that holds the wind synth. See family.pxi.

from instruments.winds.radiation cimport MOST_BAND_DB, Fingering
from instruments.winds.settings cimport (
    AIR, CONE, CYLINDER, DOUBLE_REED, FREE_REED, JET, LIPS, LOUD_VELOCITY, MUTED, OPEN, SINGLE_REED,
    SOFT_VELOCITY, Ranks, WindValues,
)
from instruments.winds.wind_synth cimport SHORTEST_WIND_PERIOD, wind_synth_kernel

include "family.pxi"


cdef public bint wg_find_in_winds(const char* name, void* found) noexcept nogil:
    return offer(name, "WindSynth", wind_synth_kernel(), found)


FIND = capsule_of(wg_find_in_winds)
PARAMETERS = {
    "WindSynth": (<WindValues*>places)[0],
}
LAYOUTS = {
    "Fingering": (<Fingering*>places)[0],
    "Ranks": (<Ranks*>places)[0],
}
CHOICES = {
    "mouthpiece": {
        "single-reed": SINGLE_REED, "double-reed": DOUBLE_REED, "lips": LIPS, "jet": JET,
        "air": AIR, "free-reed": FREE_REED,
    },
    "bore": {"cylinder": CYLINDER, "cone": CONE},
    "wind_technique": {"open": OPEN, "mute": MUTED},
}
SIZES = {
    "LOUD_VELOCITY": LOUD_VELOCITY,
    "MOST_BAND_DB": MOST_BAND_DB,
    "SHORTEST_WIND_PERIOD": SHORTEST_WIND_PERIOD,
    "SOFT_VELOCITY": SOFT_VELOCITY,
}
