# The choir. Each singer is a pickup on a lossless loop that holds the pulse of the vocal folds.
#
# The pulse is the slope of the flow, which accounts for the radiation from the lips. A note's
# singers have the same tract, and a tract is linear. So their pulses are panned and added first,
# and one tract for each side does for all of them.

from libc.math cimport M_PI, exp, exp2f, fabs, fmod, log2, sinf
from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take_sparse
from core.kernel cimport Kernel, new_kernel
from core.maths cimport bounded, pan_gain, smoothstep
from core.ramp cimport approach
from dsp.noise cimport Drift, drift_start, drift_step, hash_combine, uniform
from instruments.note cimport note_scale, note_shift
from instruments.section cimport Seat, Spread, lateness, seat_of
from instruments.shell cimport as_instrument
from instruments.synths.hiss cimport Hiss, hiss_add, hiss_start
from instruments.synths.loop cimport Wave, is_same_wave
from instruments.synths.performer cimport (
    Performer, PlayingValues, performer_begin_tick, performer_end_tick, performer_play, smoothed,
    speed_at,
)
from instruments.synths.synth cimport (
    BANK, Sides, Synth, reuse_voice, synth_add, synth_init, synth_process, synth_refresh,
    synth_reset, synth_update,
)
from instruments.synths.tract cimport (
    Ladder, Lanes, Tract, TractShape, Vowels, ladder_init, tract_aim, tract_rms, tracts_run,
)
from instruments.synths.unison cimport (
    MOST_PICKUPS, Aim, Unison, harmonics_for, unison_run, unison_start,
)
from instruments.voice_pool cimport SLOTS, VoiceKind
from midi.channel cimport BRIGHTNESS, TIMBRE

cdef enum:
    VOICE_TOP_HZ = 11000     # no harmonic is higher
    BREATH_POINTS_HZ = 24000
    WANDER_HZ = 3            # how often a singer's pitch and level take a new direction
    JITTER_HZ = 25           # the same for the pitch's fine unsteadiness
    WAVE_STEPS = 64          # in one unit of a wave's slope or knee; each step takes a new wave

cdef struct ChoirValues:  # wgplug.Choir's parameters, by their names there
    PlayingValues playing
    double morph, length_m, decay_seconds, brightness, tension, breath_noise
    double singers, spread_cents, spread_seconds, spread_pan, scoop_cents, wander

cdef struct Singer:
    double semitones     # from the note
    double[2] gains
    double late_seconds
    double scoop         # the semitones by which it is still flat
    double vibrato_turns
    double vibrato_rate, vibrato_depth  # as shares of the instrument's
    Drift pitch, jitter, level

cdef struct ChoirVoice:
    ChoirValues now
    Singer[MOST_PICKUPS] singers
    double seconds       # since the first singer began
    double slope, knee, noise, wander, gain  # these are smoothed
    double even_gain     # gives the note an RMS of 1
    double even_pitch    # the pitch and the wave for which that was found
    Wave even_wave
    Hiss[2] breaths
    Tract tract
    Unison folds

cdef struct Choir:
    Synth synth
    ChoirValues values
    Ladder ladder
    Lanes* lanes
    ChoirVoice* voices


cdef inline void choir_refresh(void* state, int slot) noexcept nogil:
    cdef Choir* c = <Choir*>state
    cdef ChoirVoice* v = &c.voices[slot]
    v.now = c.values
    synth_refresh(&c.synth, slot, &v.now.playing)
    note_shift(&c.synth.pool.notes[slot], BRIGHTNESS, &v.now.brightness, 0.4, 0, 1)
    note_scale(&c.synth.pool.notes[slot], TIMBRE, &v.now.decay_seconds, 3, 0.005, 0.1)


cdef inline void start_singers(ChoirVoice* v, bint stereo, uint64_t seed) noexcept nogil:
    """The pulses start at the phases of a Zadoff-Chu sequence, whose sum has the usual level."""
    cdef double rate_range = 0.15, depth_range = 0.4, scoop_range = 0.8  # either way, as shares
    cdef Spread spread = Spread(
        players=<int>v.now.singers, cents=v.now.spread_cents, seconds=v.now.spread_seconds,
        pan=stereo * v.now.spread_pan,
    )
    cdef Singer* s
    cdef Seat seat
    cdef uint64_t own
    cdef int k
    unison_start(&v.folds, spread.players)
    for k in range(spread.players):
        s, seat = &v.singers[k], seat_of(spread, k, seed)
        own = hash_combine(seed, MOST_PICKUPS + k)
        s.semitones, s.late_seconds = seat.semitones, lateness(spread, k, seed)
        s.gains[0] = seat.gain * pan_gain(seat.pan, 0)
        s.gains[1] = seat.gain * pan_gain(seat.pan, 1)
        s.scoop = v.now.scoop_cents / 100 * (1 + scoop_range * uniform(own, 0))
        v.folds.pickups[k].turns = fmod(k * (k + spread.players % 2) / (2.0 * spread.players), 1)
        s.vibrato_turns = fabs(uniform(own, 1))
        s.vibrato_rate = 1 + rate_range * uniform(own, 3)
        s.vibrato_depth = 1 + depth_range * uniform(own, 4)
        drift_start(&s.pitch, hash_combine(own, 5))
        drift_start(&s.jitter, hash_combine(own, 6))
        drift_start(&s.level, hash_combine(own, 7))


cdef inline void choir_play(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Choir* c = <Choir*>state
    cdef ChoirVoice* v = &c.voices[slot]
    cdef Performer* p = &c.synth.performers[slot]
    cdef int side
    choir_refresh(state, slot)
    performer_play(p, fresh)
    if fresh:
        v.seconds = 0
        start_singers(v, p.stereo, seed)
        for side in range(2):
            hiss_start(&v.breaths[side], hash_combine(~seed, side), BREATH_POINTS_HZ, p.rate)


cdef inline void aim_singers(ChoirVoice* v, const Performer* p, Aim* aims) noexcept nogil:
    """Move each singer's pitch and level on by a tick."""
    cdef double wander_semitones = 0.3, jitter_semitones = 0.2, wander_level = 0.35  # at most
    cdef double unsteady_rate = 0.15, scoop_seconds = 0.07, entry_seconds = 0.04
    cdef double tick = 1 / p.ticks_hz, speed = speed_at(p, p.pitch + p.vibrato_semitones)
    cdef double scoop_kept = exp(-tick / scoop_seconds)
    cdef double semitones, level, drifted
    cdef Singer* s
    cdef int k
    v.seconds += tick
    v.wander = smoothed(p, v.wander, v.now.wander)
    for k in range(v.folds.count):
        s = &v.singers[k]
        drifted = v.wander * drift_step(&s.level, <double>WANDER_HZ * tick)
        s.vibrato_turns += p.now.vibrato_hz * tick * (s.vibrato_rate + unsteady_rate * drifted)
        s.vibrato_turns -= <int>s.vibrato_turns
        semitones = s.semitones - s.scoop + v.wander * (
            wander_semitones * drift_step(&s.pitch, <double>WANDER_HZ * tick)
            + jitter_semitones * drift_step(&s.jitter, <double>JITTER_HZ * tick)
        )
        # `speed` is that of the vibrato's peak, so that it is limited to what can be played.
        semitones += p.vibrato_semitones * (
            s.vibrato_depth * sinf(<float>(2 * M_PI * s.vibrato_turns)) - 1
        )
        aims[k].speed = min(speed * exp2f(<float>(semitones / 12)), 1)
        level = smoothstep((v.seconds - s.late_seconds) / entry_seconds) if k else 1
        level *= 1 + wander_level * drifted
        aims[k].gains[0], aims[k].gains[1] = level * s.gains[0], level * s.gains[1]
        if v.seconds > s.late_seconds:
            s.scoop *= scoop_kept


cdef inline double in_steps(double x) noexcept nogil:
    return <int>(x * <double>WAVE_STEPS + 0.5) / <double>WAVE_STEPS


cdef inline Wave fold_wave(ChoirVoice* v, const Performer* p) noexcept nogil:
    """Return the pulse's spectrum.

    A softer voice has weaker high harmonics. Tense folds are open for less of each period, which
    weakens the lowest harmonics.
    """
    cdef double dullest = 3, softening = 0.3  # slopes; the second is added at half the force
    cdef double highest_knee = 4, weakest = 0.1
    cdef double slope = dullest * (1 - v.now.brightness)
    slope -= softening * p.now.dynamics * log2(max(p.force, weakest))
    v.slope = smoothed(p, v.slope, max(slope, 0))
    v.knee = smoothed(p, v.knee, highest_knee * v.now.tension)
    return Wave(slope=in_steps(v.slope), knee=in_steps(v.knee), pulse=0, width=0, harmonics=0)


cdef inline void shape_tract(
    const Ladder* ladder, ChoirVoice* v, const Performer* p, Wave wave
) noexcept nogil:
    """Follow the vowel, and find the gain that keeps the note's level wherever its formants are."""
    cdef double stale_semitones = 0.1, length_seconds = 0.1
    cdef double length_m = v.now.length_m if p.is_new else v.tract.shape.length_m
    cdef TractShape shape = TractShape(
        morph=bounded(smoothed(p, v.tract.shape.morph, v.now.morph), 0, 1),
        length_m=approach(length_m, v.now.length_m, length_seconds, p.rate),
        decay_seconds=smoothed(p, v.tract.shape.decay_seconds, v.now.decay_seconds),
    )
    tract_aim(ladder, &v.tract, shape, p.is_new)
    if (
        p.is_new or v.tract.is_moving or not is_same_wave(wave, v.even_wave)
        or fabs(p.pitch - v.even_pitch) > stale_semitones
    ):
        v.even_pitch, v.even_wave = p.pitch, wave
        v.even_gain = 1 / tract_rms(ladder, &v.tract, wave, speed_at(p, p.pitch) * p.rate)
    v.gain = min(smoothed(p, v.gain, v.even_gain), v.even_gain)  # a late fall would be a burst


cdef inline void run_folds(
    const Ladder* ladder, ChoirVoice* v, const Performer* p, Sides* out
) noexcept nogil:
    """Write a tick of what goes into the tract, at the gain that evens the note."""
    cdef double noise_gain = 20  # makes up for what a tract takes from the noise
    cdef double top_hz = min(<double>VOICE_TOP_HZ, ladder.step_hz / 4)
    cdef Wave wave = fold_wave(v, p)
    cdef Aim[MOST_PICKUPS] aims
    cdef int k
    aim_singers(v, p, aims)
    wave.harmonics = harmonics_for(&v.folds, aims, top_hz / p.rate)
    shape_tract(ladder, v, p, wave)
    for k in range(2 * v.folds.count):
        aims[k // 2].gains[k % 2] *= v.gain
    memset(out, 0, sizeof(Sides))
    unison_run(&v.folds, wave, aims, out)
    v.noise = smoothed(p, v.noise, v.now.breath_noise)
    hiss_add(&v.breaths[0], noise_gain * v.noise, out.rows[0])
    hiss_add(&v.breaths[1], noise_gain * v.noise, out.rows[1])


cdef inline void choir_run_bank(void* state, const int* slots, int count) noexcept nogil:
    cdef Choir* c = <Choir*>state
    cdef Sides[BANK] sounds
    cdef Tract* tracts[BANK]
    cdef Performer* p
    cdef int k
    for k in range(count):
        p, tracts[k] = &c.synth.performers[slots[k]], &c.voices[slots[k]].tract
        performer_begin_tick(p)
        run_folds(&c.ladder, &c.voices[slots[k]], p, &sounds[k])
        performer_end_tick(p, 1, decay_seconds=1, sustain=1)
    tracts_run(&c.ladder, c.lanes, tracts, sounds, count)
    for k in range(count):
        p = &c.synth.performers[slots[k]]
        synth_add(&c.synth, p, sounds[k].rows[0], sounds[k].rows[1], p.gains)


cdef inline int choir_lay_out(void* state, const double* layout) noexcept nogil:
    (<Choir*>state).ladder.vowels = <const Vowels*>layout
    return 0


cdef inline void choir_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Choir* c = <Choir*>state
    cdef VoiceKind kind = VoiceKind(repeat=reuse_voice, play=choir_play, refresh=choir_refresh)
    synth_init(&c.synth, kind, choir_run_bank, sample_rate, channels)
    ladder_init(&c.ladder, sample_rate)
    c.lanes = <Lanes*>arena_take_sparse(arena, sizeof(Lanes))
    c.voices = <ChoirVoice*>arena_take_sparse(arena, SLOTS * sizeof(ChoirVoice))


cdef inline bint choir_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Choir* c = <Choir*>state
    c.values = (<const ChoirValues*>values)[0]
    return synth_update(&c.synth, &c.values.playing)


cdef inline Kernel choir_kernel() noexcept nogil:
    cdef Kernel kernel = as_instrument(new_kernel(
        sizeof(Choir), sizeof(ChoirValues), choir_init, synth_reset, choir_update, synth_process
    ))
    kernel.lay_out = choir_lay_out
    return kernel
