# The string synth: a voice pool, a string voice for each of its slots, and the banks they run in.

from libc.math cimport fabs, fabsf, hypot, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take, arena_take_sparse
from core.kernel cimport TICK, Kernel, Span, new_kernel
from core.maths cimport decibels_to_gain
from core.ramp cimport approach
from dsp.delay_line cimport delay_size
from dsp.lanes cimport WAVE
from instruments.key_map cimport KeyMap, key_map_value, key_maps_apply
from instruments.note cimport (
    ASLEEP, HEADROOM_DB, NORMAL_VELOCITY, SOUNDING, Note, nearest_key, note_scale, note_shift,
)
from instruments.shell cimport (
    apply_keyboard, as_instrument, choose_technique, shape_envelope, shape_vibrato, shell_map_keys,
    write_outputs,
)
from instruments.strings.amplifier cimport amplifier_rescale
from instruments.strings.bowed cimport BowedVoice, bowed_kind
from instruments.strings.calibrated cimport MODEL_EXCITERS, CalibratedVoice, calibrated_kind
from instruments.strings.exciter cimport ECHO_TAIL, PULSE_MS, Pulse
from instruments.strings.hammer_on cimport can_hammer_from, hand_over, tap_share
from instruments.strings.lane_allocator cimport (
    LaneAllocator, allocator_add, allocator_compact, allocator_reset,
)
from instruments.strings.model cimport Model
from instruments.strings.plucked cimport PluckedVoice, plucked_kind
from instruments.strings.residual cimport residual_add_power, residual_strike, residual_tick
from instruments.strings.settings cimport (
    BOW, HAMMER_ON, HARMONIC, STRING_TECHNIQUES, TREMOLO, SynthValues,
)
from instruments.strings.soundboard cimport (
    Soundboard, SoundboardLayout, soundboard_aim, soundboard_at_rest, soundboard_init,
    soundboard_pan, soundboard_reset, soundboard_run,
)
from instruments.strings.sympathy cimport sympathy_own_row, sympathy_tick
from instruments.strings.technique cimport HARMONIC_SEMITONES, apply_technique, copy_string
from instruments.strings.tremolo cimport stroke_seed, tremolo_start, tremolo_tick
from instruments.strings.voice cimport (
    LOWEST_STRING_HZ, StringKind, Voice, level_glide_seconds, longest_delay, voice_excite,
    voice_start, voice_tick,
)
from instruments.strings.voice_bank cimport SpareRows, voices_run
from instruments.voice_pool cimport (
    RELEASE_VOICE, REPLACE_VOICE, REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, is_on_key,
    pool_advance, pool_init, pool_reset, pool_seat,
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
    double fader, accent   # see wanted_fader
    double typical_db      # see typical_gain_db
    bint aiming, snapping  # the soundboard is to follow the parameters at the next tick
    int quiet_ticks        # successive ticks with no voice and a silent soundboard
    bint resting           # the silence has lasted long enough to skip the soundboard


cdef inline StringKind kind_for_new_note(const Synth* s, const Voice* v) noexcept nogil:
    if v.now.excitation == <double>BOW:
        return bowed_kind()
    return calibrated_kind() if s.model.count else plucked_kind()


cdef inline void set_voice_parameters(const Synth* s, Voice* v) noexcept nogil:
    """Set a voice's present parameters, for its pitch and its technique."""
    cdef SynthValues string
    v.now = s.values
    apply_keyboard(&s.pool, v.note, &v.now, &v.now.gain_db)
    if v.string_pitch != v.note.pitch:
        string = s.values
        key_maps_apply(&s.pool.keys, v.string_pitch, <double*>&string)
        copy_string(&v.now, &string)
    v.now.technique = v.technique
    apply_technique(&v.now, v.note.pitch, s.model.count > 0)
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


cdef inline double wanted_fader(Synth* s) noexcept nogil:
    """Return the gain that is to act after the amplifier, and not before it.

    It is the MIDI volume of the loudest channel, times an accent. The accent is the share
    `amplifier_dynamics` of the loudest held note's level, in decibels. The voices have these gains
    already, so the amplifier takes them out of its input and puts them back on its output.
    """
    cdef double least = 1e-5  # so that a silent channel does not make the drive infinite
    cdef double volume = -1, level = 0, speed
    cdef const Voice* v
    cdef int k
    for k in range(s.pool.used):
        v = &s.slots[k].voice
        if v.note.state == ASLEEP:
            continue
        volume = max(volume, v.note.gain / v.note.seat.gain)
        if s.values.amplifier_dynamics and v.note.state == SOUNDING and v.note.damping == 0:
            speed = v.note.velocity / <double>NORMAL_VELOCITY
            level = max(level, speed * speed * decibels_to_gain(v.now.gain_db - s.typical_db))
    if level or s.values.amplifier_dynamics == 0:
        s.accent = level ** s.values.amplifier_dynamics
    return s.fader if volume < 0 else max(volume * s.accent, least)


cdef inline double amplifier_level(const Synth* s) noexcept nogil:
    """Return the RMS that the amplifier is to take for a note of velocity 100."""
    return decibels_to_gain(s.typical_db) * s.fader


cdef inline void aim_soundboard(Synth* s) noexcept nogil:
    s.typical_db = typical_gain_db(s) - <double>HEADROOM_DB
    soundboard_aim(&s.soundboard, &s.values, amplifier_level(s), s.snapping)
    s.snapping = False
    s.aiming = not soundboard_at_rest(&s.soundboard)


cdef inline void move_fader(Synth* s) noexcept nogil:
    """Glide the fader for a tick, in step with the voices' own levels."""
    cdef double wanted = wanted_fader(s)
    s.aiming |= wanted != s.fader
    s.fader = approach(s.fader, wanted, level_glide_seconds(), s.pool.sample_rate)


cdef inline void set_fader_for(Synth* s, const Note* new) noexcept nogil:
    """Set the fader at once for a note that begins alone, since its level does not glide."""
    cdef int k
    for k in range(s.pool.used):
        if s.pool.notes[k].state != ASLEEP and &s.pool.notes[k] != new:
            return
    if s.aiming:
        s.typical_db = typical_gain_db(s) - <double>HEADROOM_DB
    cdef double wanted = wanted_fader(s)
    if wanted != s.fader:
        amplifier_rescale(&s.soundboard.amplifier, wanted / s.fader)
        s.fader = wanted


cdef inline int technique_for(const Synth* s, const Note* note) noexcept nogil:
    cdef double technique = s.values.technique
    choose_technique(&s.pool, note, &technique)
    return <int>technique


cdef inline Repeat synth_repeat(void* state, int slot, double velocity) noexcept nogil:
    """Let the voice's kind decide, unless the new note is played in another way."""
    cdef Synth* s = <Synth*>state
    cdef const Voice* v = &s.slots[slot].voice
    cdef Repeat repeat = v.kind.repeat(v, velocity / <double>NORMAL_VELOCITY)
    cdef Note new = v.note[0]
    new.variation = new.channel.variation
    if technique_for(s, &new) != v.technique:
        return RELEASE_VOICE if v.onset.excitation == <double>BOW else REPLACE_VOICE
    if repeat == REUSE_VOICE and v.excitation_given != s.values.excitation:
        return RELEASE_VOICE
    return repeat


cdef inline int string_to_hammer(const Synth* s, const Note* new) noexcept nogil:
    """Return the slot of the nearest note whose string a new note can take over, or -1."""
    cdef int k, found = -1
    for k in range(s.pool.used):
        if can_hammer_from(&s.slots[k].voice, new, s.pool.clock) and (
            found < 0
            or fabs(s.pool.notes[k].pitch - new.pitch) < fabs(s.pool.notes[found].pitch - new.pitch)
        ):
            found = k
    return found


cdef inline void take_over_string(Synth* s, int slot, int source) noexcept nogil:
    """Move a sounding voice to a new note's slot. The two slots exchange their memory and lanes."""
    cdef Voice* v = &s.slots[slot].voice
    cdef Voice* other = &s.slots[source].voice
    cdef int index
    s.slots[slot], s.slots[source] = s.slots[source], s.slots[slot]
    for index in range(s.allocator.used):
        if s.allocator.voices[index] == v or s.allocator.voices[index] == other:
            s.allocator.voices[index] = other if s.allocator.voices[index] == v else v
    other.note = &s.pool.notes[source]
    hand_over(v, &s.pool.notes[slot])
    set_voice_parameters(s, v)
    v.onset.tuning_cents = v.now.tuning_cents


cdef inline void find_string(Synth* s, int slot, uint64_t seed) noexcept nogil:
    """Give a new note a string: a silent one or, for a hammer-on, one that is sounding."""
    cdef Voice* v = &s.slots[slot].voice
    cdef bint is_bowed = s.values.excitation == <double>BOW
    cdef int source = -1
    v.technique, v.string_pitch = technique_for(s, v.note), v.note.pitch
    v.excitation_given = s.values.excitation
    if v.technique == HAMMER_ON and not is_bowed:
        source = string_to_hammer(s, v.note)
    if source >= 0:
        take_over_string(s, slot, source)
        return
    if v.technique == HARMONIC and not is_bowed:
        v.string_pitch -= HARMONIC_SEMITONES
    set_voice_parameters(s, v)
    allocator_add(&s.allocator, v)
    voice_start(v, kind_for_new_note(s, v), seed)
    if s.values.amplifier:
        set_fader_for(s, v.note)


cdef inline void play_stroke(Synth* s, Voice* v, double speed, uint64_t seed) noexcept nogil:
    """Excite a voice's strings, and knock the soundboard's modes.

    The level goes as the square of the speed, as General MIDI recommends.
    """
    cdef bint is_bowed = v.onset.excitation == <double>BOW
    cdef double level = speed * speed
    if v.technique == HAMMER_ON and not is_bowed:
        level *= tap_share(v, level)
    voice_excite(v, speed, level, seed)
    if v.shares_modes and not is_bowed and v.now.knock * v.now.body > 0:
        # A `knock` and a `body` of a half each give the modes the levels that they were fitted at.
        residual_strike(
            &s.soundboard.residual,
            4 * v.now.knock * v.now.body * level * hypot(v.wanted[0], v.wanted[v.stereo]) / sqrt(2),
            shared_body_hz(s), seed,
        )
        if s.soundboard.sides[0] == s.soundboard.sides[1] == 0:
            soundboard_pan(&s.soundboard, v.wanted[0] ** 2, v.wanted[1] ** 2, v.rate)


cdef inline double player_lateness(const Synth* s, const Note* new) noexcept nogil:
    """Return the frames since the first player of a section began the same note."""
    cdef int k
    if new.player == 0:
        return 0
    for k in range(s.pool.used):
        if s.pool.notes[k].player == 0 and is_on_key(&s.pool.notes[k], new.channel, new.key):
            return new.began - s.pool.notes[k].began
    return 0


cdef inline void synth_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef Voice* v = &s.slots[slot].voice
    if fresh:
        find_string(s, slot, seed)
    else:
        if v.onset.excitation == <double>BOW:  # it may have been slurred to another key
            v.string_pitch = v.note.pitch
        set_voice_parameters(s, v)
    v.lateness = player_lateness(s, v.note)
    play_stroke(s, v, velocity / <double>NORMAL_VELOCITY, seed)
    if v.technique == TREMOLO and v.onset.excitation != <double>BOW:
        tremolo_start(v)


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
    s.pool.techniques, s.fader, s.accent = STRING_TECHNIQUES, 1, 1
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
    (<Synth*>state).fader = (<Synth*>state).accent = 1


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
        or v.tremolo_hz != was.tremolo_hz or v.even_repeats != was.even_repeats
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
    if s.values.amplifier:
        move_fader(s)
    if s.aiming:
        aim_soundboard(s)
    for k in range(s.pool.used):
        v = &s.slots[k].voice
        if s.pool.notes[k].state == ASLEEP:
            continue
        if v.strokes and tremolo_tick(v):
            play_stroke(s, v, v.note.velocity / <double>NORMAL_VELOCITY, stroke_seed(v))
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
