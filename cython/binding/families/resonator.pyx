# The family of kernels that holds the string resonator. See family.pxi.

from effects.resonator cimport ResonatorValues
from effects.string_resonator cimport string_resonator_kernel
from waveguide.string_design cimport SHORTEST_PERIOD

include "family.pxi"


cdef public bint wg_find_in_resonator(const char* name, void* found) noexcept nogil:
    return offer(name, "StringResonator", string_resonator_kernel(), found)


FIND = capsule_of(wg_find_in_resonator)
PARAMETERS = {
    "StringResonator": (<ResonatorValues*>places)[0],
}
LAYOUTS = {}
CHOICES = {}
SIZES = {
    "SHORTEST_PERIOD": SHORTEST_PERIOD,
}
