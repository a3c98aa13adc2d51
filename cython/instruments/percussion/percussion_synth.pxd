# The percussion synth: a voice pool, and a struck piece for each of its slots.

from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take_sparse
from core.kernel cimport NOTE_ON, TICK, Event, Kernel, Span, Tail, new_kernel
from dsp.delay_line cimport delay_size
from dsp.lanes cimport WAVE
from instruments.note cimport ASLEEP, nearest_key, note_scale, note_shift
from instruments.percussion.piece cimport PercussionValues, Piece
from instruments.percussion.struck cimport StruckVoice, struck_play, struck_run, struck_start
from instruments.percussion.wash cimport WASH_LINES, longest_wash_line
from instruments.shell cimport (
    apply_keyboard, as_instrument, refresh_voices, shell_tail, write_outputs,
)
from instruments.voice_pool cimport (
    RELEASE_VOICE, REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_advance, pool_init,
    pool_play, pool_reset,
)
from midi.channel cimport BRIGHTNESS, DECAY_TIME, KEYS, RELEASE_TIME, TIMBRE

cdef struct Percussion:
    VoicePool pool
    StruckVoice[SLOTS] voices
    PercussionValues values
    const Piece* pieces  # one for each key
    double turns, turn_step  # of the tremolo at the start of the tick, and in a frame


cdef inline void percussion_refresh(void* state, int slot) noexcept nogil:
    cdef Percussion* p = <Percussion*>state
    cdef StruckVoice* s = &p.voices[slot]
    s.now = p.values
    apply_keyboard(&p.pool, s.note, &s.now, &s.now.gain_db)
    note_shift(s.note, BRIGHTNESS, &s.now.hardness, 0.5, 0, 1)
    note_scale(s.note, TIMBRE, &s.now.decay, 2, 0.05, 10)
    note_scale(s.note, DECAY_TIME, &s.now.decay, 4, 0.05, 10)
    note_scale(s.note, RELEASE_TIME, &s.now.release_seconds, 8, 0.02, 120)


cdef inline Repeat percussion_repeat(void* state, int slot, double velocity) noexcept nogil:
    """Reuse the voice for a repeated note, unless it is being choked or plays backwards."""
    cdef const StruckVoice* s = &(<Percussion*>state).voices[slot]
    return RELEASE_VOICE if s.choked or s.growing else REUSE_VOICE


cdef inline void percussion_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Percussion* p = <Percussion*>state
    cdef StruckVoice* s = &p.voices[slot]
    cdef StruckVoice* other
    cdef int k
    percussion_refresh(state, slot)
    if fresh:
        struck_start(s, &p.pieces[nearest_key(s.note.key)], seed)
    struck_play(s, velocity, seed)
    if s.piece.choke:
        for k in range(p.pool.used):
            other = &p.voices[k]
            if k != slot and other.note.state != ASLEEP and other.note.channel == s.note.channel:
                other.choked |= other.piece.choke == s.piece.choke


cdef inline int percussion_lay_out(void* state, const double* layout) noexcept nogil:
    (<Percussion*>state).pieces = <const Piece*>layout
    return 0


cdef inline void percussion_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Percussion* p = <Percussion*>state
    cdef size_t slot_samples = 0
    cdef int k
    cdef VoiceKind kind = VoiceKind(
        repeat=percussion_repeat, play=percussion_note, refresh=percussion_refresh
    )
    pool_init(&p.pool, kind, sample_rate, channels)
    p.pool.is_kit = True
    for k in range(SLOTS):
        slot_samples = delay_size(
            &p.voices[k].wash.lines, WASH_LINES, longest_wash_line(sample_rate)
        )
    cdef float* memory = <float*>arena_take_sparse(arena, SLOTS * slot_samples * sizeof(float))
    if arena.failed:
        return
    for k in range(SLOTS):
        p.voices[k].note = &p.pool.notes[k]
        p.voices[k].wash.lines.samples = memory + k * slot_samples
        p.voices[k].rate, p.voices[k].stereo = sample_rate, channels > 1


cdef inline void percussion_reset(void* state) noexcept nogil:
    pool_reset(&(<Percussion*>state).pool)
    (<Percussion*>state).turns = (<Percussion*>state).turn_step = 0


cdef inline void percussion_play(void* state, const Event* event) noexcept nogil:
    """Handle a MIDI event. Ignore a note on a key that has no piece, so that it steals no voice."""
    cdef Percussion* p = <Percussion*>state
    cdef const Piece* piece
    if event.status & 0xF0 == NOTE_ON:
        piece = &p.pieces[nearest_key(event.first)]
        if not (piece.mode_count or piece.has_wash):
            return
    pool_play(&p.pool, event)


cdef inline bint percussion_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Percussion* p = <Percussion*>state
    p.values = (<const PercussionValues*>values)[0]
    p.pool.polyphony, p.pool.seed = <int>p.values.voices, <uint64_t>p.values.seed
    refresh_voices(&p.pool)
    return False


cdef inline void percussion_process(void* state, const Span* span) noexcept nogil:
    cdef Percussion* p = <Percussion*>state
    cdef float[2][WAVE] mix
    cdef int k
    pool_advance(&p.pool, span)
    if span.phase == 0:
        p.turns += p.turn_step * <double>TICK
        p.turns, p.turn_step = p.turns - <int>p.turns, p.values.tremolo_hz / p.pool.sample_rate
    memset(mix, 0, sizeof(mix))
    for k in range(p.pool.used):
        if p.pool.notes[k].state != ASLEEP:
            struck_run(&p.voices[k], mix[0], mix[1], span.frames, p.turns, p.turn_step, span.phase)
    write_outputs(&p.pool, span, mix[0], mix[1])


cdef inline Tail percussion_tail(const double* values, const double* layout) noexcept nogil:
    cdef double longest_wait_seconds = 2  # between a piece's repeats
    cdef Tail tail = shell_tail(values, layout)
    cdef const Piece* pieces = <const Piece*>layout
    cdef int key
    for key in range(KEYS):
        if pieces[key].repeats:
            tail.silence = max(tail.silence, longest_wait_seconds)
        tail.silence = max(tail.silence, pieces[key].reverse_seconds)
    return tail


cdef inline Kernel percussion_synth_kernel() noexcept nogil:
    cdef Kernel kernel = as_instrument(new_kernel(
        sizeof(Percussion), sizeof(PercussionValues),
        percussion_init, percussion_reset, percussion_update, percussion_process,
    ))
    kernel.lay_out, kernel.play, kernel.tail = percussion_lay_out, percussion_play, percussion_tail
    return kernel
