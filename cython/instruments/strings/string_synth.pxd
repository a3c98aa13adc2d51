# The string synth: a voice pool, a string voice for each of its slots, and the banks they run in.

from libc.math cimport fabsf, hypot, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take, arena_take_sparse
from core.kernel cimport TICK, Kernel, Span, new_kernel
from core.maths cimport decibels_to_gain
from dsp.delay_line cimport delay_size
from dsp.lanes cimport WAVE
from instruments.key_map cimport KeyMap, key_map_value
from instruments.note cimport (
    ASLEEP, HEADROOM_DB, NORMAL_VELOCITY, nearest_key, note_scale, note_shift,
)
from instruments.shell cimport (
    apply_keyboard, as_instrument, choose_technique, shape_envelope, shape_vibrato, shell_map_keys,
    write_outputs,
)
from instruments.strings.bowed cimport BowedVoice, bowed_kind
from instruments.strings.calibrated cimport MODEL_EXCITERS, CalibratedVoice, calibrated_kind
from instruments.strings.exciter cimport ECHO_TAIL, PULSE_MS, Pulse
from instruments.strings.lane_allocator cimport (
    LaneAllocator, allocator_add, allocator_compact, allocator_reset,
)
from instruments.strings.model cimport Model
from instruments.strings.plucked cimport PluckedVoice, plucked_kind
from instruments.strings.residual cimport residual_add_power, residual_strike, residual_tick
from instruments.strings.settings cimport BOW, STRING_TECHNIQUES, SynthValues
from instruments.strings.soundboard cimport (
    Soundboard, SoundboardLayout, soundboard_aim, soundboard_at_rest, soundboard_init,
    soundboard_pan, soundboard_reset, soundboard_run,
)
from instruments.strings.sympathy cimport sympathy_own_row, sympathy_tick
from instruments.strings.voice cimport (
    LOWEST_STRING_HZ, StringKind, Voice, longest_delay, voice_excite, voice_start, voice_tick,
)
from instruments.strings.voice_bank cimport SpareRows, voices_run
from instruments.voice_pool cimport (
    RELEASE_VOICE, REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_advance, pool_init,
    pool_reset, pool_seat,
)
from midi.channel cimport BRIGHTNESS, DECAY_TIME, TIMBRE
from simd.vector cimport LANES
from waveguide.string_bank cimport MAX_LOOPS, Bank

cdef enum:
    MIDDLE_C = 60  # the key whose `body_hz` tunes the modes that all the notes share

cdef union AnyVoice:  # room for a voice of any kind; each begins with its Voice
    Voice voice
    PluckedVoice plucked
    BowedVoice bowed
    CalibratedVoice calibrated

cdef struct Synth:
    VoicePool pool
    AnyVoice[SLOTS] slots
    LaneAllocator allocator
    SynthValues values
    Soundboard soundboard
    const Model* model
    Pulse pulse
    SpareRows spare
    bint aiming, snapping  # the soundboard is to follow the parameters at the next tick
    int quiet_ticks        # successive ticks with no voice and a silent soundboard
    bint resting           # the silence has lasted long enough to skip the soundboard


cdef inline StringKind kind_for_new_note(const Synth* s) noexcept nogil:
    if s.values.excitation == <double>BOW:
        return bowed_kind()
    return calibrated_kind() if s.model.count else plucked_kind()


cdef inline void set_voice_parameters(const Synth* s, Voice* v) noexcept nogil:
    """Set a voice's present parameters, as they are at its pitch."""
    v.now = s.values
    apply_keyboard(&s.pool, v.note, &v.now, &v.now.gain_db)
    choose_technique(&s.pool, v.note, &v.now.technique)
    shape_envelope(v.note, &v.now.attack_seconds, &v.now.release_seconds)
    shape_vibrato(v.note, &v.now.vibrato_cents, &v.now.vibrato_hz, &v.now.vibrato_delay_seconds)
    note_shift(v.note, BRIGHTNESS, &v.now.brightness, 0.3, 0, 1)
    note_shift(v.note, BRIGHTNESS, &v.now.hardness, 0.4, 0, 1)
    note_scale(v.note, TIMBRE, &v.now.excite_position, 0.5, 0.01, 0.99)
    note_scale(v.note, DECAY_TIME, &v.now.decay_seconds, 4, 0.02, 120)


cdef inline void synth_refresh(void* state, int slot) noexcept nogil:
    cdef Voice* v = &(<Synth*>state).slots[slot].voice
    set_voice_parameters(<Synth*>state, v)
    v.stale_loops = True


cdef inline KeyMap curve_of(const Synth* s, const double* parameter) noexcept nogil:
    """Return the key curve of a field of `s.values`. Its count is 0 if it has none."""
    return s.pool.keys.maps[parameter - <const double*>&s.values]


cdef inline double shared_body_hz(const Synth* s) noexcept nogil:
    cdef KeyMap curve = curve_of(s, &s.values.body_hz)
    return key_map_value(curve, MIDDLE_C) if curve.count else s.values.body_hz


cdef inline Repeat synth_repeat(void* state, int slot, double velocity) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef const Voice* v = &s.slots[slot].voice
    cdef Repeat repeat = v.kind.repeat(v, velocity / <double>NORMAL_VELOCITY)
    if repeat == REUSE_VOICE and v.onset.excitation != s.values.excitation:
        return RELEASE_VOICE
    return repeat


cdef inline void synth_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef Voice* v = &s.slots[slot].voice
    cdef double speed = velocity / <double>NORMAL_VELOCITY
    set_voice_parameters(s, v)
    if fresh:
        allocator_add(&s.allocator, v)
        voice_start(v, kind_for_new_note(s), seed)
    voice_excite(v, speed, seed)
    if v.shares_modes and not v.note.driven and v.now.knock * v.now.body > 0:
        # A `knock` and a `body` of a half each give the modes the levels that they were fitted at.
        residual_strike(
            &s.soundboard.residual,
            4 * v.now.knock * v.now.body * speed * speed * hypot(v.wanted[0], v.wanted[v.stereo])
            / sqrt(2),
            shared_body_hz(s), seed,
        )
        if s.soundboard.sides[0] == s.soundboard.sides[1] == 0:
            soundboard_pan(&s.soundboard, v.wanted[0] ** 2, v.wanted[1] ** 2, v.rate)


cdef inline int synth_lay_out(void* state, const double* layout) noexcept nogil:
    """Store the layout, which is a SoundboardLayout followed by a Model."""
    cdef Synth* s = <Synth*>state
    s.soundboard.layout = <const SoundboardLayout*>layout
    s.model = <const Model*>(s.soundboard.layout + 1)
    return 0


cdef inline void synth_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef double longest = sample_rate / <double>LOWEST_STRING_HZ
    cdef size_t line_frames = 0
    cdef Voice* v
    cdef int k
    cdef VoiceKind kind = VoiceKind(repeat=synth_repeat, play=synth_note, refresh=synth_refresh)
    pool_init(&s.pool, kind, sample_rate, channels)
    s.pool.techniques = STRING_TECHNIQUES
    soundboard_init(&s.soundboard, arena, sample_rate, channels)
    s.pulse.room = <Py_ssize_t>(sample_rate * <double>PULSE_MS / 1000)
    s.pulse.samples = <float*>arena_take(arena, s.pulse.room * sizeof(float))
    s.allocator.banks = <Bank*>arena_take(arena, SLOTS // LANES * sizeof(Bank))
    # An excitation lasts a period and a quarter at most, and then a pulse and its echo's tail.
    cdef size_t exciter_frames = <size_t>(1.25 * longest) + s.pulse.room + ECHO_TAIL + 3 * LANES
    exciter_frames -= exciter_frames % LANES
    for k in range(SLOTS):
        line_frames = delay_size(&s.slots[k].voice.line, MAX_LOOPS, longest_delay(longest))
    cdef int exciters = MODEL_EXCITERS if s.model.count else 1
    cdef size_t slot_samples = line_frames + exciters * exciter_frames
    cdef float* memory = <float*>arena_take_sparse(arena, SLOTS * slot_samples * sizeof(float))
    if arena.failed:
        return
    for k in range(SLOTS):
        v = &s.slots[k].voice
        v.note = &s.pool.notes[k]
        v.rate, v.stereo, v.pulse, v.model = sample_rate, channels > 1, &s.pulse, s.model
        v.shares_modes = s.soundboard.layout.modes[0].hz > 0
        v.line.samples = memory + k * slot_samples
        v.memory, v.exciter_frames = v.line.samples + line_frames, exciter_frames


cdef inline void synth_reset(void* state) noexcept nogil:
    pool_reset(&(<Synth*>state).pool)
    allocator_reset(&(<Synth*>state).allocator)
    soundboard_reset(&(<Synth*>state).soundboard)
    (<Synth*>state).quiet_ticks, (<Synth*>state).resting = 0, False


cdef inline void update_voices(Synth* s, bint loops, bint mix) noexcept nogil:
    """Pass new parameters to the sounding voices, and mark their loops or their mix as stale."""
    cdef Voice* v
    cdef int k
    for k in range(s.pool.used):
        v = &s.slots[k].voice
        if v.note.state != ASLEEP:
            set_voice_parameters(s, v)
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
        or v.wander != was.wander or v.bow_noise != was.bow_noise
        or v.bow_dynamics != was.bow_dynamics
    )
    s.values = v[0]
    s.pool.polyphony, s.pool.seed = <int>v.voices, <uint64_t>v.seed
    s.pool.key_switch = <int>v.key_switch
    pool_seat(&s.pool, v.players, v.spread_cents, v.spread_seconds, v.spread_pan)
    if mix or loops or others:
        update_voices(s, loops, mix)
    s.aiming, s.snapping = True, s.snapping or snap
    return False


cdef inline void synth_map_keys(
    void* state, int index, const double* points, int count
) noexcept nogil:
    shell_map_keys(state, index, points, count)
    (<Synth*>state).aiming = True


cdef inline double typical_gain_db(const Synth* s) noexcept nogil:
    """Return `gain_db` or, if it is a key curve, its mean from E2 to E5."""
    cdef KeyMap curve = curve_of(s, &s.values.gain_db)
    cdef int key, lowest = 40, count = 37  # E2 to E5
    cdef double total = 0
    if curve.count == 0:
        return s.values.gain_db
    for key in range(lowest, lowest + count):
        total += key_map_value(curve, key)
    return total / count


cdef inline void aim_soundboard(Synth* s) noexcept nogil:
    cdef double note_level = decibels_to_gain(typical_gain_db(s) - <double>HEADROOM_DB)
    soundboard_aim(&s.soundboard, &s.values, note_level, s.snapping)
    s.snapping = False
    s.aiming = not soundboard_at_rest(&s.soundboard)


cdef inline void synth_tick(Synth* s) noexcept nogil:
    cdef Soundboard* b = &s.soundboard
    cdef KeyMap tuning = curve_of(s, &s.values.tuning_cents)
    cdef double left, right, left_power = 0, right_power = 0
    cdef double rest_seconds = 0.3  # longer than any delay in the soundboard
    cdef bint has_residual = False
    cdef Voice* v
    cdef int k
    s.resting = s.quiet_ticks > <int>(rest_seconds * s.pool.sample_rate) // TICK
    s.quiet_ticks += not s.resting
    if s.aiming:
        aim_soundboard(s)
    for k in range(s.pool.used):
        v = &s.slots[k].voice
        if s.pool.notes[k].state == ASLEEP:
            continue
        voice_tick(v)
        left, right = v.gain[0].target, v.gain[1].target
        left_power += v.note.power * left * left
        right_power += v.note.power * right * right
        if v.has_residual:
            residual_add_power(&b.residual, v.residual, left, right)
            has_residual = True
    allocator_compact(&s.allocator)
    if has_residual or b.residual.sounding:
        residual_tick(&b.residual, s.pool.seed)
    sympathy_tick(&b.sympathy, &s.pool, tuning, s.values.tuning_cents, s.values.sympathy)
    soundboard_pan(b, left_power, right_power, s.pool.sample_rate)


cdef inline bint is_audible(const float* audio, Py_ssize_t frames) noexcept nogil:
    cdef float inaudible = 1e-8
    cdef Py_ssize_t i
    for i in range(frames):
        if fabsf(audio[i]) > inaudible:
            return True
    return False


cdef inline void synth_process(void* state, const Span* span) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef float[2][WAVE] mix
    cdef Voice* awake[LANES]
    cdef Voice* v
    cdef int k, lane
    pool_advance(&s.pool, span)
    if span.phase == 0:
        synth_tick(s)
    elif s.snapping:  # it has taken over from another synth in the middle of a tick
        aim_soundboard(s)
    memset(mix, 0, sizeof(mix))
    k = 0
    while k < s.allocator.used:
        for lane in range(LANES):
            v = s.allocator.voices[k + lane]
            awake[lane] = NULL if v == NULL or v.note.state == ASLEEP else v
            if awake[lane] != NULL:
                v.own = sympathy_own_row(&s.soundboard.sympathy, nearest_key(v.note.key))
        voices_run(awake, &s.spare, mix[0], mix[1], span[0])
        k += LANES
    if s.allocator.used:
        s.quiet_ticks, s.resting = 0, False
    if not s.resting:
        soundboard_run(&s.soundboard, mix[0], mix[1], span[0])
        if s.quiet_ticks and (is_audible(mix[0], span.frames) or is_audible(mix[1], span.frames)):
            s.quiet_ticks = 0
    write_outputs(&s.pool, span, mix[0], mix[1])


cdef inline Kernel string_synth_kernel() noexcept nogil:
    cdef Kernel kernel = as_instrument(new_kernel(
        sizeof(Synth), sizeof(SynthValues), synth_init, synth_reset, synth_update, synth_process
    ))
    kernel.lay_out, kernel.map_keys = synth_lay_out, synth_map_keys
    return kernel
