# The family of kernels that holds the percussion synth. See family.pxi.

from instruments.percussion.percussion_synth cimport percussion_synth_kernel
from instruments.percussion.piece cimport MODES, WASH_BANDS, PercussionValues, Piece
from instruments.percussion.wash cimport CLOSEST_SPACING_HZ

include "family.pxi"


cdef public bint wg_find_in_percussion(const char* name, void* found) noexcept nogil:
    return offer(name, "PercussionSynth", percussion_synth_kernel(), found)


FIND = capsule_of(wg_find_in_percussion)
PARAMETERS = {
    "PercussionSynth": (<PercussionValues*>places)[0],
}
LAYOUTS = {
    "Piece": (<Piece*>places)[0],
}
CHOICES = {}
SIZES = {
    "CLOSEST_SPACING_HZ": CLOSEST_SPACING_HZ,
    "PIECE_MODES": MODES,
    "WASH_BANDS": WASH_BANDS,
}
