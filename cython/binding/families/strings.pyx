# The family of kernels that holds the string synth. See family.pxi.

from dsp.equaliser cimport EQUALISER_BANDS
from instruments.section cimport MOST_PLAYERS
from instruments.strings.bowed cimport SHORTEST_BOWED_PERIOD
from instruments.strings.model cimport (
    ATTACK_OCTAVES, FITTED_PARTIALS, MODEL_PARTIALS, SOFTEST_VELOCITY, VELOCITIES, VELOCITY_STEP,
    Model, ModelNote,
)
from instruments.strings.residual cimport BANDS, BODY_MODES, LOWEST_BAND_HZ
from instruments.strings.settings cimport (
    BOW, HAMMER_ON, HARMONIC, ORDINARY, PALM_MUTE, PIZZICATO, PLUCK, STRIKE, TREMOLO, SynthValues,
)
from instruments.strings.soundboard cimport SoundboardLayout
from instruments.strings.string_synth cimport string_synth_kernel
from instruments.strings.sympathy cimport OPEN_STRINGS
from midi.state cimport MIDI_PORTS
from waveguide.dense_modes cimport BASS_EDGE_HZ, TREBLE_EDGE_HZ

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
    "SoundboardLayout": (<SoundboardLayout*>places)[0],
}
CHOICES = {
    "excitation": {"pluck": PLUCK, "strike": STRIKE, "bow": BOW},
    "string_technique": {
        "ordinary": ORDINARY, "palm-mute": PALM_MUTE, "harmonic": HARMONIC, "hammer-on": HAMMER_ON,
        "tremolo": TREMOLO, "pizzicato": PIZZICATO,
    },
}
SIZES = {
    "BANDS": BANDS,
    "BASS_EDGE_HZ": BASS_EDGE_HZ,
    "BODY_MODES": BODY_MODES,
    "EQUALISER_BANDS": EQUALISER_BANDS,
    "LOWEST_BAND_HZ": LOWEST_BAND_HZ,
    "OPEN_STRINGS": OPEN_STRINGS,
    "SOFTEST_VELOCITY": SOFTEST_VELOCITY,
    "TREBLE_EDGE_HZ": TREBLE_EDGE_HZ,
    "VELOCITIES": VELOCITIES,
    "VELOCITY_STEP": VELOCITY_STEP,
    "ATTACK_OCTAVES": ATTACK_OCTAVES,
    "FITTED_PARTIALS": FITTED_PARTIALS,
    "MIDI_PORTS": MIDI_PORTS,
    "MODEL_PARTIALS": MODEL_PARTIALS,
    "MOST_PLAYERS": MOST_PLAYERS,
    "SHORTEST_BOWED_PERIOD": SHORTEST_BOWED_PERIOD,
}
