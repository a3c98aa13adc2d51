# The wind synth: a voice pool, and a player for each of its slots.
#
# With ranks, the pool gives each key a player for each rank, as it does for a section.
#
# A pipe's sound reaches about 16 kHz. At a sample rate that cannot carry that, the players run at a
# multiple of the rate, and their mix is filtered down to it.

from libc.math cimport ceil, exp2, log2
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from core.arena cimport Arena, arena_take_sparse
from core.kernel cimport TICK, Kernel, Span, new_kernel
from core.maths cimport pitch_period
from dsp.delay_line cimport delay_size
from dsp.oversampler cimport (
    Oversampler, Oversampling, oversampler_design, oversampler_downsample, oversampler_init,
    oversampler_memory, oversampler_reset,
)
from dsp.polyphase cimport signal_offset
from instruments.note cimport ASLEEP, note_shift
from instruments.section cimport MOST_PLAYERS
from instruments.shell cimport (
    apply_keyboard, as_instrument, choose_technique, refresh_voices, shape_envelope, shape_vibrato,
    write_outputs,
)
from instruments.voice_pool cimport (
    REPLACE_VOICE, REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_advance, pool_init,
    pool_reset, pool_seat,
)
from instruments.winds.oscillator cimport MOST_SAMPLES, oscillator_history
from instruments.winds.pipe cimport CONTROL_FRAMES
from instruments.winds.player cimport (
    Player, player_can_repeat, player_repeat, player_run, player_slur, player_start,
)
from instruments.winds.radiation cimport Fingering
from instruments.winds.settings cimport WIND_TECHNIQUES, Ranks, WindValues
from instruments.winds.turbulence cimport Turbulence, turbulence_init
from midi.channel cimport BRIGHTNESS, KEYS, TIMBRE
from simd.vector cimport LANES

cdef enum:
    SHORTEST_WIND_PERIOD = 3  # frames of the output
    LEAST_MIX_RATE = 40000    # hertz
    MOST_OVERSAMPLING = 6     # at 8 kHz

cdef struct Winds:
    VoicePool pool
    Player[SLOTS] players
    WindValues values
    const Ranks* ranks
    const Fingering* fingerings  # one for each rank and key
    int oversampling
    Oversampler decimator
    Turbulence turbulence


cdef inline void join_rank(const Winds* w, Player* p) noexcept nogil:
    """Give a player its rank's pitch, level and radiation. A longer pipe speaks more slowly."""
    cdef double halving_semitones = 24  # a rank this much higher has half of the attack
    cdef int rank = p.note.player % <int>w.ranks.count
    p.fingerings, p.rank_semitones = w.fingerings + rank * <int>KEYS, w.ranks.semitones[rank]
    p.now.gain_db += w.ranks.gain_db[rank]
    p.now.attack_seconds *= exp2(-p.rank_semitones / halving_semitones)


cdef inline void winds_refresh(void* state, int slot) noexcept nogil:
    cdef Winds* w = <Winds*>state
    cdef Player* p = &w.players[slot]
    p.now = w.values
    apply_keyboard(&w.pool, p.note, &p.now, &p.now.gain_db)
    join_rank(w, p)
    choose_technique(&w.pool, p.note, &p.now.technique)
    shape_envelope(p.note, &p.now.attack_seconds, &p.now.release_seconds)
    shape_vibrato(p.note, &p.now.vibrato_cents, &p.now.vibrato_hz, &p.now.vibrato_delay_seconds)
    note_shift(p.note, BRIGHTNESS, &p.now.brightness, 0.5, 0, 1)
    note_shift(p.note, TIMBRE, &p.now.steepening, 0.5, 0, 1)


cdef inline Repeat winds_repeat(void* state, int slot, double velocity) noexcept nogil:
    return REUSE_VOICE if player_can_repeat(&(<Winds*>state).players[slot]) else REPLACE_VOICE


cdef inline void winds_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Player* p = &(<Winds*>state).players[slot]
    winds_refresh(state, slot)
    if fresh:
        player_start(p, velocity, seed)
    elif p.note.key == p.key and player_can_repeat(p):
        player_repeat(p, velocity, seed)
    else:
        player_slur(p, velocity, seed)


cdef inline int winds_lay_out(void* state, const double* layout) noexcept nogil:
    cdef Winds* w = <Winds*>state
    w.ranks = <const Ranks*>layout
    w.fingerings = <const Fingering*>(w.ranks + 1)
    return 0


cdef inline void winds_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Winds* w = <Winds*>state
    cdef int k, factor = <int>ceil(<double>LEAST_MIX_RATE / sample_rate)
    cdef size_t line_samples = 0
    cdef Player* p
    factor += factor == 5  # above 3, the decimator needs an even factor
    w.oversampling = factor
    # The top of player.pxd explains this rate.
    cdef double tick_rate = factor * sample_rate * <double>TICK / <double>CONTROL_FRAMES
    cdef VoiceKind kind = VoiceKind(repeat=winds_repeat, play=winds_note, refresh=winds_refresh)
    pool_init(&w.pool, kind, sample_rate, channels)
    w.pool.tick_rate, w.pool.slurs, w.pool.techniques = tick_rate, True, WIND_TECHNIQUES
    turbulence_init(&w.turbulence)
    if factor > 1:
        oversampler_init(&w.decimator, arena, 2)
        oversampler_design(
            &w.decimator,
            Oversampling(
                factor=factor, edge=0.41, stop=0.5, steep_taps=60, up_taps=8, down_taps=10,
                averaged=False,
            ),
        )
    for k in range(2 * SLOTS):
        line_samples = delay_size(
            &w.players[k // 2].pipes[k % 2].oscillator.column.line, 1,
            oscillator_history(MOST_SAMPLES),
        )
    cdef float* memory = <float*>arena_take_sparse(arena, 2 * SLOTS * line_samples * sizeof(float))
    if arena.failed:
        return
    for k in range(SLOTS):
        p = &w.players[k]
        p.note = &w.pool.notes[k]
        p.rate, p.stereo = tick_rate, channels > 1
        p.lowest_period = pitch_period(0, factor * sample_rate)
        p.highest_pitch = 12 * log2(pitch_period(0, sample_rate) / <double>SHORTEST_WIND_PERIOD)
        p.pipes[0].turbulence = p.pipes[1].turbulence = &w.turbulence
        p.pipes[0].oscillator.column.line.samples = memory + 2 * k * line_samples
        p.pipes[1].oscillator.column.line.samples = memory + (2 * k + 1) * line_samples


cdef inline void winds_reset(void* state) noexcept nogil:
    cdef Winds* w = <Winds*>state
    pool_reset(&w.pool)
    if w.oversampling > 1:
        oversampler_reset(&w.decimator)


cdef inline bint winds_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Winds* w = <Winds*>state
    cdef int ranks = <int>w.ranks.count
    w.values = (<const WindValues*>values)[0]
    w.pool.polyphony, w.pool.seed = <int>w.values.voices, <uint64_t>w.values.seed
    w.pool.mono, w.pool.key_switch = w.values.mono > 0, <int>w.values.key_switch
    pool_seat(
        &w.pool, ranks * min(<int>w.values.players, <int>MOST_PLAYERS // ranks),
        w.values.spread_cents, w.values.spread_seconds, w.values.spread_pan,
    )
    refresh_voices(&w.pool)
    return False


cdef inline void decimate(Winds* w, int side, float* mix, Py_ssize_t frames) noexcept nogil:
    """Filter one side of the mix down to `frames` at the output's rate, in place."""
    cdef float* row
    cdef Py_ssize_t i, phase
    for phase in range(w.oversampling):
        row = oversampler_memory(&w.decimator, side) + signal_offset(&w.decimator.shaped, phase)
        for i in range(frames):
            row[i] = mix[i * w.oversampling + phase]
    memcpy(mix, oversampler_downsample(&w.decimator, side, frames), frames * sizeof(float))


cdef inline void winds_process(void* state, const Span* span) noexcept nogil:
    cdef Winds* w = <Winds*>state
    cdef float[2][MOST_OVERSAMPLING * TICK + LANES] mix
    cdef Py_ssize_t frames = w.oversampling * span.frames
    cdef int k
    pool_advance(&w.pool, span)
    for k in range(2):
        memset(mix[k], 0, (frames + LANES) * sizeof(float))
    for k in range(w.pool.used):
        if w.pool.notes[k].state != ASLEEP:
            player_run(&w.players[k], mix[0], mix[1], frames)
    if w.oversampling > 1:
        for k in range(min(w.pool.outputs, 2)):
            decimate(w, k, mix[k], span.frames)
    write_outputs(&w.pool, span, mix[0], mix[1])


cdef inline Kernel wind_synth_kernel() noexcept nogil:
    cdef Kernel kernel = as_instrument(new_kernel(
        sizeof(Winds), sizeof(WindValues), winds_init, winds_reset, winds_update, winds_process
    ))
    kernel.lay_out = winds_lay_out
    return kernel
