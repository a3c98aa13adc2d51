# The family of kernels that holds the string synth. See family.pxi.

from instruments.strings.bowed cimport SHORTEST_BOWED_PERIOD
from instruments.strings.model cimport (
    ATTACK_OCTAVES, FITTED_PARTIALS, MODEL_PARTIALS, Model, ModelNote,
)
from instruments.strings.settings cimport BOW, PLUCK, STRIKE, SynthValues
from instruments.strings.string_synth cimport string_synth_kernel
from instruments.voice_pool cimport MIDI_PORTS

include "family.pxi"


cdef public bint wg_find_in_strings(const char* name, void* found) noexcept nogil:
    return offer(name, "StringSynth", string_synth_kernel(), found)


FIND = capsule_of(wg_find_in_strings)
PARAMETERS = {
    "StringSynth": (<SynthValues*>places)[0],
}
LAYOUTS = {
    "Model": (<Model*>places)[0],
    "ModelNote": (<ModelNote*>places)[0],
}
CHOICES = {"excitation": {"pluck": PLUCK, "strike": STRIKE, "bow": BOW}}
SIZES = {
    "ATTACK_OCTAVES": ATTACK_OCTAVES,
    "FITTED_PARTIALS": FITTED_PARTIALS,
    "MIDI_PORTS": MIDI_PORTS,
    "MODEL_PARTIALS": MODEL_PARTIALS,
    "SHORTEST_BOWED_PERIOD": SHORTEST_BOWED_PERIOD,
}
