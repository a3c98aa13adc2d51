# The part of a kernel that the loop synth, the organ and the choir share.
#
# A voice always computes a whole tick, so that several voices can share the lanes of a filter. A
# note that begins within a tick computes its first tick at once. From then on it runs with the
# others, and its sound goes into the mix that many frames late. So a note begins at its exact
# frame, and follows its controllers within two ticks.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from core.kernel cimport TICK, Span
from core.ramp cimport Ramp, add_to_mix
from instruments.note cimport ASLEEP
from instruments.shell cimport (
    apply_keyboard, refresh_voices, shape_envelope, shape_vibrato, write_outputs,
)
from instruments.synths.performer cimport NOT_BEGUN, Performer, PlayingValues, performer_init
from instruments.voice_pool cimport (
    REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_advance, pool_init, pool_reset,
)
from simd.vector cimport LANES

cdef enum:
    BANK = LANES // 2  # voices that run together, each with a lane for its left and its right

cdef struct Sides:  # a tick of one voice
    float[2][TICK] rows

# Compute a tick of the voices in these slots, and mix it in. There are at most BANK of them.
ctypedef void (*RunBank)(void* instrument, const int* slots, int count) noexcept nogil

cdef struct Synth:  # an instrument's state begins with this
    VoicePool pool
    Performer[SLOTS] performers
    RunBank run_bank
    int64_t busy_frames     # since the instrument was last silent
    float[2][2 * TICK] mix  # this tick and the next


cdef inline void synth_init(
    Synth* s, VoiceKind kind, RunBank run_bank, double sample_rate, int channels
) noexcept nogil:
    cdef int k
    pool_init(&s.pool, kind, sample_rate, channels)
    s.pool.slurs, s.run_bank = True, run_bank
    for k in range(SLOTS):
        performer_init(&s.performers[k], &s.pool.notes[k], sample_rate, channels > 1)


cdef inline void synth_reset(void* state) noexcept nogil:
    cdef Synth* s = <Synth*>state
    pool_reset(&s.pool)
    memset(s.mix, 0, sizeof(s.mix))
    s.busy_frames = 0


cdef inline bint synth_update(Synth* s, const PlayingValues* v) noexcept nogil:
    """Finish an `update`, once the instrument has stored its parameters."""
    s.pool.polyphony, s.pool.seed = <int>v.voices, <uint64_t>v.seed
    s.pool.mono, s.pool.glide_seconds = v.mono > 0, v.glide_seconds
    refresh_voices(&s.pool)
    return False


cdef inline void synth_refresh(Synth* s, int slot, PlayingValues* now) noexcept nogil:
    """Make a copy of the instrument's parameters a note's own. The copy begins with `now`."""
    cdef Performer* p = &s.performers[slot]
    p.now = now
    apply_keyboard(&s.pool, p.note, now, &now.gain_db)
    shape_envelope(p.note, &now.attack_seconds, &now.release_seconds)
    shape_vibrato(p.note, &now.vibrato_cents, &now.vibrato_hz, &now.vibrato_delay_seconds)


cdef inline Repeat reuse_voice(void* state, int slot, double velocity) noexcept nogil:
    return REUSE_VOICE


cdef inline void synth_add(
    Synth* s, const Performer* p, const float* left, const float* right, const Ramp* gains
) noexcept nogil:
    """Add a tick of a voice to the mix, at a left and a right gain."""
    add_to_mix(s.mix[0] + p.offset, left, gains[0], TICK, 0)
    if p.stereo:
        add_to_mix(s.mix[1] + p.offset, right, gains[1], TICK, 0)


cdef inline int voice_in_lane(int lane, int count) noexcept nogil:
    """Return which of a bank's voices has a lane. Spare lanes repeat the last voice's work."""
    return min(lane // 2, count - 1)


cdef inline void synth_process(void* state, const Span* span) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef Performer* p
    cdef int[BANK] slots
    cdef int k, count = 0
    pool_advance(&s.pool, span)
    for k in range(s.pool.used):
        p = &s.performers[k]
        if p.note.state == ASLEEP or span.phase and p.offset != NOT_BEGUN:
            continue
        if p.offset == NOT_BEGUN:
            p.offset = span.phase
        slots[count] = k
        count += 1
        if count == BANK:
            s.run_bank(s, slots, count)
            count = 0
    if count:
        s.run_bank(s, slots, count)
    write_outputs(&s.pool, span, s.mix[0] + span.phase, s.mix[1] + span.phase)
    s.busy_frames += span.frames
    if span.phase + span.frames == TICK:
        for k in range(2):
            memcpy(s.mix[k], s.mix[k] + TICK, TICK * sizeof(float))
            memset(s.mix[k] + TICK, 0, TICK * sizeof(float))
    if s.pool.used == 0:
        s.busy_frames = 0
