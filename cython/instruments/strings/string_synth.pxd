# The string synth: a voice pool, a string voice for each of its slots, and the banks they run in.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from core.arena cimport Arena, arena_take
from core.kernel cimport Event, Kernel, Span, new_kernel
from dsp.delay_line cimport delay_size
from dsp.lanes cimport WAVE
from instruments.key_map cimport key_maps_apply, key_maps_set
from instruments.note cimport ASLEEP
from instruments.strings.bowed cimport BowedVoice, bowed_kind
from instruments.strings.calibrated cimport MODEL_EXCITERS, CalibratedVoice, calibrated_kind
from instruments.strings.exciter cimport ECHO_TAIL, PULSE_MS, Pulse
from instruments.strings.model cimport Model
from instruments.strings.plucked cimport PluckedVoice, plucked_kind
from instruments.strings.settings cimport BOW, SynthValues
from instruments.strings.voice cimport (
    LOWEST_STRING_HZ, StringKind, Voice, longest_delay, voice_excite, voice_start, voice_tick,
)
from instruments.strings.voice_bank cimport SpareRows, voices_run
from instruments.voice_pool cimport (
    RELEASE_VOICE, REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_advance, pool_inherit,
    pool_init, pool_play, pool_reset,
)
from simd.vector cimport LANES
from waveguide.string_bank cimport MAX_LOOPS, Bank

cdef enum:
    HEADROOM_DB = 26      # one note's RMS at velocity 100 is this far below full scale
    NORMAL_VELOCITY = 100

cdef union AnyVoice:  # room for a voice of any kind; each begins with its Voice
    Voice voice
    PluckedVoice plucked
    BowedVoice bowed
    CalibratedVoice calibrated

cdef struct Synth:
    VoicePool pool
    AnyVoice[SLOTS] slots
    SynthValues values
    const Model* model
    Pulse pulse
    SpareRows spare
    int outputs


cdef inline StringKind kind_for_new_note(const Synth* s) noexcept nogil:
    if s.values.excitation == <double>BOW:
        return bowed_kind()
    return calibrated_kind() if s.model.count else plucked_kind()


cdef inline void give_parameters(const Synth* s, Voice* v) noexcept nogil:
    """Set a voice's present parameters, as they are at its pitch."""
    v.now = s.values
    key_maps_apply(&s.pool.keys, v.note.pitch, <double*>&v.now)
    v.now.gain_db -= <double>HEADROOM_DB


cdef inline Repeat synth_repeat(void* state, int slot, double velocity) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef const Voice* v = &s.slots[slot].voice
    cdef Repeat repeat = v.kind.repeat(v, velocity / <double>NORMAL_VELOCITY)
    if repeat == REUSE_VOICE and v.begun.excitation != s.values.excitation:
        return RELEASE_VOICE
    return repeat


cdef inline void synth_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef Voice* v = &s.slots[slot].voice
    give_parameters(s, v)
    if fresh:
        voice_start(v, kind_for_new_note(s))
    voice_excite(v, velocity / <double>NORMAL_VELOCITY, seed)


cdef inline int synth_lay_out(void* state, const double* layout) noexcept nogil:
    (<Synth*>state).model = <const Model*>layout
    return 0


cdef inline void synth_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef double longest = sample_rate / <double>LOWEST_STRING_HZ
    cdef size_t line_frames = 0
    cdef Voice* v
    cdef int k
    s.outputs = channels
    pool_init(&s.pool, VoiceKind(repeat=synth_repeat, play=synth_note), s, sample_rate)
    s.pulse.room = <Py_ssize_t>(sample_rate * <double>PULSE_MS / 1000)
    s.pulse.samples = <float*>arena_take(arena, s.pulse.room * sizeof(float))
    cdef Bank* banks = <Bank*>arena_take(arena, SLOTS // LANES * sizeof(Bank))
    # An excitation lasts a period and a quarter at most, and then a pulse and its echo's tail.
    cdef size_t exciter_frames = <size_t>(1.25 * longest) + s.pulse.room + ECHO_TAIL + 3 * LANES
    exciter_frames -= exciter_frames % LANES
    for k in range(SLOTS):
        line_frames = delay_size(&s.slots[k].voice.line, MAX_LOOPS, longest_delay(longest))
    # This is one piece, so that the system maps it lazily: a note touches only what it needs.
    cdef size_t each = line_frames + exciter_frames * (MODEL_EXCITERS if s.model.count else 1)
    cdef float* memory = <float*>arena_take(arena, SLOTS * each * sizeof(float))
    if arena.failed:
        return
    for k in range(SLOTS):
        v = &s.slots[k].voice
        v.note, v.bank, v.lane = &s.pool.notes[k], &banks[k // LANES], k % LANES
        v.rate, v.stereo, v.pulse, v.model = sample_rate, channels > 1, &s.pulse, s.model
        v.line.samples = memory + k * each
        v.memory, v.exciter_frames = v.line.samples + line_frames, exciter_frames


cdef inline void synth_reset(void* state) noexcept nogil:
    pool_reset(&(<Synth*>state).pool)


cdef inline void synth_inherit(void* state, const void* before) noexcept nogil:
    pool_inherit(&(<Synth*>state).pool, &(<Synth*>before).pool)


cdef inline void synth_play(void* state, const Event* event) noexcept nogil:
    pool_play(&(<Synth*>state).pool, event)


cdef inline void refresh_voices(Synth* s, bint loops, bint mix) noexcept nogil:
    """Pass changed parameters to the voices that are awake, and say what they must work out."""
    cdef Voice* v
    cdef int k
    for k in range(s.pool.used):
        v = &s.slots[k].voice
        if v.note.state != ASLEEP:
            give_parameters(s, v)
            v.stale_loops |= loops
            v.note.mix_changed |= mix


cdef inline bint synth_update(void* state, const double* values, bint snap) noexcept nogil:
    """Take new parameters. Most are read when a note begins, and leave the sounding ones alone."""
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
        refresh_voices(s, loops, mix)
    return False


cdef inline void synth_map_keys(
    void* state, int index, const double* points, int count
) noexcept nogil:
    key_maps_set(&(<Synth*>state).pool.keys, index, points, count)
    refresh_voices(<Synth*>state, True, True)


cdef inline void synth_process(void* state, const Span* span) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef float[2][WAVE] mix
    cdef Voice* awake[LANES]
    cdef int k, lane
    if span.phase == 0:
        for k in range(s.pool.used):
            if s.pool.notes[k].state != ASLEEP:
                voice_tick(&s.slots[k].voice)
    pool_advance(&s.pool, span.frames)
    memset(mix, 0, sizeof(mix))
    k = 0
    while k < s.pool.used:
        for lane in range(LANES):
            awake[lane] = NULL
            if s.pool.notes[k + lane].state != ASLEEP:
                awake[lane] = &s.slots[k + lane].voice
        voices_run(awake, &s.spare, mix[0], mix[1], span[0])
        k += LANES
    for k in range(s.outputs):
        memcpy(span.output + k * span.output_stride, mix[k & 1], span.frames * sizeof(float))


cdef inline Kernel string_synth_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Synth), sizeof(SynthValues), synth_init, synth_reset, synth_update, synth_process
    )
    kernel.lay_out, kernel.inherit = synth_lay_out, synth_inherit
    kernel.play, kernel.map_keys = synth_play, synth_map_keys
    return kernel
