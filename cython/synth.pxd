# The synth's state, and how its settings reach the voices.

from libc.stdint cimport uint64_t

from arena cimport Arena, arena_take
from delay_line cimport delay_size
from exciter cimport ECHO_TAIL, PULSE_MS, Pulse
from kernel cimport TICK, Event
from lanes cimport WAVE
from note cimport ASLEEP
from simd cimport LANES
from string_bank cimport MAX_STRANDS, MORE_PUSHES, Bank
from string_model cimport Model
from voice cimport LOWEST_STRING_HZ, MODEL_LOOPS, SynthValues, Voice, voice_is_bowed
from voice_pool cimport (
    RELEASE_VOICE, REPLACE_VOICE, REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_inherit,
    pool_init, pool_play, pool_reset,
)
from voice_start cimport voice_excite, voice_start, would_pile_up

cdef enum:
    SYNTH_PARAMETERS = 28
    HEADROOM_DB = 26  # one note's RMS at velocity 100 is this far below full scale

cdef struct KeyMap:
    const double* points
    int count

cdef struct Synth:
    Voice[SLOTS] voices
    const Model* model
    Bank* banks
    VoicePool pool
    SynthValues values
    KeyMap[SYNTH_PARAMETERS] keys
    bint keyed            # some parameter follows, or has followed, the keys
    Pulse pulse
    int outputs
    float[WAVE] silence, discarded


cdef inline int synth_lay_out(void* state, const double* layout) noexcept nogil:
    (<Synth*>state).model = <const Model*>layout
    return 0


cdef inline void synth_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef double longest = sample_rate / <double>LOWEST_STRING_HZ
    cdef size_t lines = 0, pending
    cdef int k, j
    s.outputs = channels
    pool_init(&s.pool, VoiceKind(repeat=synth_repeat, play=synth_note), s, sample_rate)
    s.banks = <Bank*>arena_take(arena, SLOTS // LANES * sizeof(Bank))
    s.pulse.room = <Py_ssize_t>(sample_rate * <double>PULSE_MS / 1000)
    s.pulse.samples = <float*>arena_take(arena, s.pulse.room * sizeof(float))
    pending = (<size_t>(1.25 * longest) + s.pulse.room + ECHO_TAIL + 3 * LANES) // LANES * LANES
    for k in range(SLOTS):
        lines = delay_size(&s.voices[k].line, MAX_STRANDS, 1.04 * longest + TICK)
    # One piece, so that the system maps it lazily: a note touches only as much as it is long.
    cdef size_t each = lines + pending * (MODEL_LOOPS + 1 if s.model.count else 1)
    cdef float* memory = <float*>arena_take(arena, SLOTS * each * sizeof(float))
    if arena.failed:
        return
    for k in range(SLOTS):
        s.voices[k].note = &s.pool.notes[k]
        s.voices[k].line.samples = memory + k * each
        s.voices[k].exciter.pending = s.voices[k].line.samples + lines
        s.voices[k].bank, s.voices[k].lane = &s.banks[k // LANES], k % LANES
        s.voices[k].rate, s.voices[k].model = sample_rate, s.model
        if s.model.count:
            s.voices[k].attack.pending = s.voices[k].exciter.pending + pending
            for j in range(MORE_PUSHES):
                s.voices[k].more[j].pending = s.voices[k].attack.pending + (j + 1) * pending


cdef inline void synth_reset(void* state) noexcept nogil:
    pool_reset(&(<Synth*>state).pool)


cdef inline void synth_inherit(void* state, const void* before) noexcept nogil:
    pool_inherit(&(<Synth*>state).pool, &(<Synth*>before).pool)


cdef inline void synth_play(void* state, const Event* event) noexcept nogil:
    pool_play(&(<Synth*>state).pool, event)


cdef inline double along_the_keys(KeyMap keys, double pitch) noexcept nogil:
    cdef const double* p = keys.points
    cdef const double* last = p + 2 * (keys.count - 1)
    while p < last and p[2] <= pitch:
        p += 2
    if p == last or pitch <= p[0]:
        return p[1]
    return p[1] + (p[3] - p[1]) * (pitch - p[0]) / (p[2] - p[0])


cdef inline void synth_settings_for(const Synth* s, Voice* v) noexcept nogil:
    cdef int k
    v.now = s.values
    for k in range(SYNTH_PARAMETERS if s.keyed else 0):
        if s.keys[k].count:
            (<double*>&v.now)[k] = along_the_keys(s.keys[k], v.note.pitch)
    v.now.gain_db -= <double>HEADROOM_DB


cdef inline Repeat synth_repeat(void* state, int slot, double velocity) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef const Voice* v = &s.voices[slot]
    if would_pile_up(v, velocity):
        return REPLACE_VOICE
    # A bow cannot pick up a motion that has broken down; it starts on another string.
    if v.begun.excitation == s.values.excitation and (v.excited or not voice_is_bowed(v)):
        return REUSE_VOICE
    return RELEASE_VOICE


cdef inline void synth_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    synth_settings_for(s, &s.voices[slot])
    if fresh:
        voice_start(&s.voices[slot], s.outputs > 1)
    voice_excite(&s.voices[slot], velocity, seed, &s.pulse)


cdef inline void synth_refresh(Synth* s, bint loops, bint mix) noexcept nogil:
    cdef int k
    for k in range(s.pool.used):
        if s.voices[k].note.state != ASLEEP:
            synth_settings_for(s, &s.voices[k])
            s.voices[k].stale_loops |= loops
            s.voices[k].stale_mix |= mix


cdef inline bint synth_update(void* state, const double* values, bint snap) noexcept nogil:
    """Most settings are read when a note begins, and are nothing to the voices that sound."""
    cdef Synth* s = <Synth*>state
    cdef const SynthValues* v = <const SynthValues*>values
    cdef SynthValues* was = &s.values
    cdef bint mix = v.pan != was.pan or v.gain_db != was.gain_db
    mix |= v.bridge_loss_db != was.bridge_loss_db
    cdef bint loops = (
        v.decay_seconds != was.decay_seconds or v.brightness != was.brightness
        or v.release_seconds != was.release_seconds
    )
    cdef bint others = (
        v.vibrato_cents != was.vibrato_cents or v.vibrato_hz != was.vibrato_hz
        or v.hardness != was.hardness  # a bow's pressure
    )
    s.values = v[0]
    s.pool.polyphony, s.pool.seed = <int>v.voices, <uint64_t>v.seed
    if mix or loops or others:
        synth_refresh(s, loops, mix)
    return False


cdef inline void synth_map_keys(
    void* state, int index, const double* points, int count
) noexcept nogil:
    (<Synth*>state).keys[index] = KeyMap(points=points, count=count)
    (<Synth*>state).keyed |= count > 0
    synth_refresh(<Synth*>state, True, True)
