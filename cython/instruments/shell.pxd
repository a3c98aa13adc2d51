# The part of a kernel that is the same for every instrument. Its state must begin with a VoicePool.

from libc.math cimport INFINITY
from libc.string cimport memcpy

from core.kernel cimport ANY, Event, Kernel, Span, Tail
from core.tail cimport tail_of
from instruments.key_map cimport key_maps_apply, key_maps_set
from instruments.note cimport ASLEEP, HEADROOM_DB, Note, nearest_key, note_scale, note_shift
from instruments.voice_pool cimport VoicePool, pool_play
from midi.channel cimport ATTACK_TIME, RELEASE_TIME, VIBRATO_DELAY, VIBRATO_DEPTH, VIBRATO_RATE
from midi.state cimport MidiState, midi_copy


cdef inline void apply_keyboard(
    const VoicePool* p, const Note* note, void* values, double* gain_db
) noexcept nogil:
    """Turn a copy of the instrument's parameters into a note's. `gain_db` is one of them."""
    key_maps_apply(&p.keys, note.pitch + note.glide, <double*>values)
    gain_db[0] -= <double>HEADROOM_DB


cdef inline void shape_envelope(
    const Note* note, double* attack_seconds, double* release_seconds
) noexcept nogil:
    """Apply the sound controllers to a note's parameters of these names."""
    note_scale(note, ATTACK_TIME, attack_seconds, 8, 0.002, 10)
    note_scale(note, RELEASE_TIME, release_seconds, 8, 0.02, 120)


cdef inline void shape_vibrato(
    const Note* note, double* cents, double* hz, double* delay_seconds
) noexcept nogil:
    """Apply the sound controllers to a note's vibrato."""
    note_shift(note, VIBRATO_DEPTH, cents, 50, 0, 100)
    note_scale(note, VIBRATO_RATE, hz, 2, 0.1, 12)
    note_shift(note, VIBRATO_DELAY, delay_seconds, 1, 0, 5)


cdef inline void choose_technique(
    const VoicePool* p, const Note* note, double* technique
) noexcept nogil:
    """Replace the instrument's own technique, if a key switch or controller 70 has chosen one."""
    if 0 < note.variation <= p.techniques:
        technique[0] = note.variation - 1


cdef inline void refresh_voices(VoicePool* p) noexcept nogil:
    """Give the present parameters to every voice that is awake."""
    cdef int k
    for k in range(p.used):
        if p.notes[k].state != ASLEEP:
            p.kind.refresh(p, k)
            p.notes[k].mix_changed = True


cdef inline void write_outputs(
    const VoicePool* p, const Span* span, const float* left, const float* right
) noexcept nogil:
    """Copy the two sides of the mix to the span's output. Beyond two channels, they alternate."""
    cdef int k
    for k in range(p.outputs):
        memcpy(
            span.output + k * span.output_stride, right if k & 1 else left,
            span.frames * sizeof(float),
        )


cdef inline void shell_play(void* state, const Event* event) noexcept nogil:
    pool_play(<VoicePool*>state, event)


cdef inline void* shell_copy_midi(void* state, const void* midi) noexcept nogil:
    cdef VoicePool* p = <VoicePool*>state
    midi_copy(&p.midi, <const MidiState*>midi)
    p.dampers_known = False
    return &p.midi


cdef inline void shell_inherit(void* state, const void* before) noexcept nogil:
    shell_copy_midi(state, &(<VoicePool*>before).midi)


cdef inline bint shell_is_sounding(const void* state, int channel, int key) noexcept nogil:
    """A channel that is named here is one of the first port's."""
    cdef const VoicePool* p = <const VoicePool*>state
    cdef const Note* n
    cdef int k
    for k in range(p.used):
        n = &p.notes[k]
        if n.state == ASLEEP or key != ANY and key != nearest_key(n.key):
            continue
        if channel == ANY or n.channel == &p.midi.ports[0].channels[channel]:
            return True
    return False


cdef inline void shell_map_keys(
    void* state, int index, const double* points, int count
) noexcept nogil:
    key_maps_set(&(<VoicePool*>state).keys, index, points, count)
    refresh_voices(<VoicePool*>state)


cdef inline Tail shell_tail(const double* values, const double* layout) noexcept nogil:
    return tail_of(INFINITY)  # a pedal or a bow may hold a note for ever


cdef inline Kernel as_instrument(Kernel kernel) noexcept nogil:
    """Return a kernel with the functions that make it an instrument. It may then replace any."""
    kernel.play, kernel.map_keys, kernel.tail = shell_play, shell_map_keys, shell_tail
    kernel.inherit, kernel.copy_midi = shell_inherit, shell_copy_midi
    kernel.is_sounding = shell_is_sounding
    return kernel
