# The family of kernels that holds the oversampled soft clipper. See family.pxi.

from dsp.clip_curves cimport ARCTAN, CUBIC, HARD, SQUARE
from effects.soft_clip cimport SoftClipValues, soft_clip_kernel

include "family.pxi"


cdef public bint wg_find_in_clipper(const char* name, void* found) noexcept nogil:
    return offer(name, "SoftClip", soft_clip_kernel(), found)


FIND = capsule_of(wg_find_in_clipper)
PARAMETERS = {
    "SoftClip": (<SoftClipValues*>places)[0],
}
LAYOUTS = {}
CHOICES = {"curve": {"cubic": CUBIC, "arctan": ARCTAN, "hard": HARD, "square": SQUARE}}
SIZES = {}
