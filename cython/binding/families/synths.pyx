# The family of kernels that holds the loop synth, the drawbar organ and the choir. See family.pxi.

from instruments.synths.choir cimport ChoirValues, choir_kernel
from instruments.synths.loop_synth cimport LoopValues, loop_synth_kernel
from instruments.synths.organ cimport OrganValues, drawbar_organ_kernel
from instruments.synths.performer cimport SHORTEST_SYNTH_PERIOD
from instruments.synths.tract cimport LONGEST_TRACT_MM
from instruments.synths.unison cimport MOST_PICKUPS

include "family.pxi"


cdef public bint wg_find_in_synths(const char* name, void* found) noexcept nogil:
    return (
        offer(name, "LoopSynth", loop_synth_kernel(), found)
        or offer(name, "DrawbarOrgan", drawbar_organ_kernel(), found)
        or offer(name, "Choir", choir_kernel(), found)
    )


cdef dict flattened(dict fields):
    """Put the parameters that the three share, which come first, among an instrument's own."""
    return fields.pop("playing") | fields


FIND = capsule_of(wg_find_in_synths)
PARAMETERS = {
    "LoopSynth": flattened((<LoopValues*>places)[0]),
    "DrawbarOrgan": flattened((<OrganValues*>places)[0]),
    "Choir": flattened((<ChoirValues*>places)[0]),
}
LAYOUTS = {}
CHOICES = {}
SIZES = {
    "LONGEST_TRACT_MM": LONGEST_TRACT_MM,
    "MOST_PICKUPS": MOST_PICKUPS,
    "SHORTEST_SYNTH_PERIOD": SHORTEST_SYNTH_PERIOD,
}
