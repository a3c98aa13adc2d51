# The loop synth: lossless loops in unison, a second layer of them, noise, and a resonant lowpass.

from libc.math cimport M_PI, exp2, log2, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take_sparse
from core.kernel cimport Kernel, new_kernel
from core.maths cimport decibels_to_gain, pan_gain
from dsp.noise cimport hash_combine
from instruments.note cimport note_scale, note_shift, note_sound
from instruments.section cimport rung
from instruments.shell cimport as_instrument
from instruments.synths.envelope cimport Envelope, envelope_hold
from instruments.synths.hiss cimport Hiss, hiss_add, hiss_start
from instruments.synths.loop cimport Wave
from instruments.synths.lowpass cimport Lowpass, lowpass_aim, lowpass_run
from instruments.synths.performer cimport (
    Performer, PlayingValues, performer_begin_tick, performer_end_tick, performer_play, smoothed,
    speed_at, sung_pitch,
)
from instruments.synths.synth cimport (
    BANK, Sides, Synth, reuse_voice, synth_add, synth_init, synth_process, synth_refresh,
    synth_reset, synth_update,
)
from instruments.synths.unison cimport (
    MOST_PICKUPS, Aim, Unison, harmonics_for, unison_run, unison_start,
)
from instruments.voice_pool cimport SLOTS, VoiceKind
from midi.channel cimport ATTACK_TIME, BRIGHTNESS, DECAY_TIME, TIMBRE

cdef enum:
    LOOP_TOP_HZ = 22000    # no harmonic is higher
    NOISE_POINTS_HZ = 32000
    TRACKING_PITCH = 60    # the key whose cutoff is `cutoff_hz`
    BRIGHTNESS_OCTAVES = 3  # by which controller 74 can move the cutoff either way

cdef struct LoopValues:  # wgplug.LoopSynth's parameters, by their names there
    PlayingValues playing
    double pulse, pulse_width, unison, spread_cents, spread_pan, layer, layer_semitones, noise
    double cutoff_hz, resonance, poles, key_tracking, velocity_octaves
    double sweep_octaves, sweep_attack_seconds, sweep_decay_seconds
    double decay_seconds, sustain, wobble_octaves, tremolo_db

cdef struct LoopVoice:
    LoopValues now
    Aim[MOST_PICKUPS] seats  # each pickup's speed as a share of the note's, and its gains
    double wanted_octaves    # of the cutoff above 1 Hz, before it is tracked and swept
    double octaves, resonance, layer  # these three are smoothed
    bint four_poles
    Envelope sweep
    Hiss hiss
    Lowpass lowpass
    Unison[2] layers

cdef struct LoopSynth:
    Synth synth
    LoopValues values
    LoopVoice* voices


cdef inline double wave_rms(const LoopValues* v) noexcept nogil:
    """Return the RMS of a sawtooth less its shifted copy, from the sawtooth's autocorrelation."""
    cdef double correlation = 1 - 6 * v.pulse_width * (1 - v.pulse_width)
    return M_PI * sqrt((1 + v.pulse * (v.pulse - 2 * correlation)) / 12)


cdef inline void seat_pickups(LoopVoice* v, bint stereo) noexcept nogil:
    """Spread the pickups in pitch and in place, with an RMS of 1 in all.

    The outer ones are weaker and further apart, so that the beats never cancel a note or recur.
    """
    cdef double outer_loss = 0.5, crowding = 0.3
    cdef int k, side, count = v.layers[0].count
    cdef double place, level, power = 0
    for k in range(count):
        place = rung(k, count) if count > 1 else 0
        level = 1 - outer_loss * place * place
        power += level * level
        v.seats[k].speed = exp2(
            v.now.spread_cents / 1200 * place * (1 - crowding * (1 - place * place))
        )
        for side in range(2):
            v.seats[k].gains[side] = level * pan_gain(stereo * v.now.spread_pan * place, side)
    level = 1 / (sqrt(power) * wave_rms(&v.now))
    for k in range(2 * count):
        v.seats[k // 2].gains[k % 2] *= level


cdef inline void loops_refresh(void* state, int slot) noexcept nogil:
    cdef LoopSynth* s = <LoopSynth*>state
    cdef LoopVoice* v = &s.voices[slot]
    cdef Performer* p = &s.synth.performers[slot]
    v.now = s.values
    synth_refresh(&s.synth, slot, &v.now.playing)
    note_shift(p.note, TIMBRE, &v.now.resonance, 0.7, 0, 1)
    note_scale(p.note, ATTACK_TIME, &v.now.sweep_attack_seconds, 8, 0.001, 10)
    note_scale(p.note, DECAY_TIME, &v.now.decay_seconds, 8, 0.02, 120)
    note_scale(p.note, DECAY_TIME, &v.now.sweep_decay_seconds, 8, 0.02, 120)
    v.wanted_octaves = (
        log2(v.now.cutoff_hz) + <double>BRIGHTNESS_OCTAVES * note_sound(p.note, BRIGHTNESS)
    )
    seat_pickups(v, p.stereo)


cdef inline void start_layer(Unison* u, int count) noexcept nogil:
    """Start the pickups at phases that grow as a square, so that their sum has its usual level."""
    cdef double turns
    cdef int k
    unison_start(u, count)
    for k in range(count):
        turns = (k - (count - 1) / 2.0) ** 2 / (count + 1)
        u.pickups[k].turns = turns - <int>turns


cdef inline void loops_play(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef LoopSynth* s = <LoopSynth*>state
    cdef LoopVoice* v = &s.voices[slot]
    cdef Performer* p = &s.synth.performers[slot]
    if fresh:
        start_layer(&v.layers[0], <int>s.values.unison)
        start_layer(&v.layers[1], <int>s.values.unison)
        hiss_start(&v.hiss, hash_combine(seed, 0), NOISE_POINTS_HZ, p.rate)
        v.four_poles, v.sweep.level = s.values.poles == 4, 0
    loops_refresh(state, slot)
    if performer_play(p, fresh):
        v.sweep.rising = True


cdef inline void run_layer(
    LoopVoice* v, const Performer* p, Unison* u, double semitones, double gain, Sides* out
) noexcept nogil:
    cdef Wave wave = Wave(slope=1, knee=0, pulse=v.now.pulse, width=v.now.pulse_width, harmonics=0)
    cdef double speed = speed_at(p, sung_pitch(p)) * (exp2(semitones / 12) if semitones else 1)
    cdef Aim[MOST_PICKUPS] aims
    cdef int k
    for k in range(u.count):
        aims[k].speed = speed * v.seats[k].speed
        aims[k].gains[0], aims[k].gains[1] = gain * v.seats[k].gains[0], gain * v.seats[k].gains[1]
    wave.harmonics = harmonics_for(u, aims, <double>LOOP_TOP_HZ / p.rate)
    unison_run(u, wave, aims, out)


cdef inline void run_sources(LoopVoice* v, const Performer* p, Sides* out) noexcept nogil:
    """Write a tick of what goes into the filter."""
    cdef double noise_gain = 2.5  # at a `noise` of 1, it is as strong as the loops
    cdef double layer = smoothed(p, v.layer, v.now.layer)
    cdef double gain = 1 / sqrt(1 + layer * layer)
    memset(out.rows[0], 0, sizeof(out.rows[0]))
    hiss_add(&v.hiss, noise_gain * v.now.noise * v.sweep.level, out.rows[0])
    out.rows[1] = out.rows[0]
    run_layer(v, p, &v.layers[0], 0, gain, out)
    # The layer rests while it is silent, so it wakes at a gain of 0.
    if layer and v.layers[1].is_idle and not p.is_new:
        run_layer(v, p, &v.layers[1], v.now.layer_semitones, 0, out)
    if layer or not v.layers[1].is_idle:
        run_layer(v, p, &v.layers[1], v.now.layer_semitones, gain * layer, out)
        v.layers[1].is_idle = layer == 0
    v.layer = layer


cdef inline double aim_filter(LoopVoice* v, const Performer* p) noexcept nogil:
    """Set the filter for this tick, and return the gain that goes with it."""
    cdef double weakest = 0.05, lowest_octaves = 3  # of the force, and of the cutoff above 1 Hz
    v.octaves = smoothed(p, v.octaves, v.wanted_octaves)
    v.resonance = smoothed(p, v.resonance, v.now.resonance)
    cdef double octaves = (
        v.octaves + v.now.key_tracking * (p.pitch - <double>TRACKING_PITCH) / 12
        + v.now.velocity_octaves * log2(max(p.force, weakest))
        + v.now.sweep_octaves * v.sweep.level + v.now.wobble_octaves * p.swing
    )
    return lowpass_aim(
        &v.lowpass, exp2(max(octaves, lowest_octaves)) / p.rate, v.resonance, v.four_poles, p.is_new
    )


cdef inline void loops_run_bank(void* state, const int* slots, int count) noexcept nogil:
    cdef LoopSynth* s = <LoopSynth*>state
    cdef Sides[BANK] sounds
    cdef Lowpass* filters[BANK]
    cdef LoopVoice* v
    cdef Performer* p
    cdef double gain
    cdef int k
    for k in range(count):
        v, p = &s.voices[slots[k]], &s.synth.performers[slots[k]]
        performer_begin_tick(p)
        envelope_hold(
            &v.sweep, v.now.sweep_attack_seconds, v.now.sweep_decay_seconds, 0, p.ticks_hz
        )
        run_sources(v, p, &sounds[k])
        gain, filters[k] = aim_filter(v, p), &v.lowpass
        if v.now.tremolo_db:
            gain *= decibels_to_gain(v.now.tremolo_db * p.swing)
        performer_end_tick(p, gain, v.now.decay_seconds, v.now.sustain)
    lowpass_run(filters, sounds, count)
    for k in range(count):
        p = &s.synth.performers[slots[k]]
        synth_add(&s.synth, p, sounds[k].rows[0], sounds[k].rows[1], p.gains)


cdef inline void loops_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef LoopSynth* s = <LoopSynth*>state
    cdef VoiceKind kind = VoiceKind(repeat=reuse_voice, play=loops_play, refresh=loops_refresh)
    synth_init(&s.synth, kind, loops_run_bank, sample_rate, channels)
    s.voices = <LoopVoice*>arena_take_sparse(arena, SLOTS * sizeof(LoopVoice))


cdef inline bint loops_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef LoopSynth* s = <LoopSynth*>state
    s.values = (<const LoopValues*>values)[0]
    return synth_update(&s.synth, &s.values.playing)


cdef inline Kernel loop_synth_kernel() noexcept nogil:
    return as_instrument(new_kernel(
        sizeof(LoopSynth), sizeof(LoopValues), loops_init, synth_reset, loops_update, synth_process
    ))
