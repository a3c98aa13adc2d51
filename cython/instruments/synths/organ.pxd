# The drawbar organ, whose tonewheels are waveguide oscillators.
#
# An oscillator is a normalised two-port junction between two unit delays (Smith and Rocchesso,
# section 8.1), so each step rotates its two waves with no loss. The lanes are successive frames,
# and a step is LANES frames. The waves are set from an exact phase at every tick, so rounding
# cannot build up.
#
# As on a real organ, the wheels are tuned to the keys and not to a key's harmonics, and they never
# stop. Keys that share a wheel therefore hear it in phase.

from libc.math cimport M_PI, cos, exp, exp2, floor, sin
from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take_sparse
from core.kernel cimport TICK, Kernel, new_kernel
from core.maths cimport decay_rate
from core.ramp cimport Ramp, ramp_aim, ramp_at, ramp_is_zero, tick_time
from dsp.noise cimport uniform
from instruments.note cimport SOUNDING, note_scale, note_sound
from instruments.shell cimport as_instrument
from instruments.synths.hiss cimport Hiss, hiss_add, hiss_start
from instruments.synths.loop cimport Phasor, phasor_at, turned
from instruments.synths.performer cimport (
    Performer, PlayingValues, performer_begin_tick, performer_end_tick, performer_play, smoothed,
    speed_at, sung_pitch,
)
from instruments.synths.synth cimport (
    Synth, synth_add, synth_init, synth_process, synth_refresh, synth_reset, synth_update,
)
from instruments.synths.unison cimport highest_speed
from instruments.voice_pool cimport REPLACE_VOICE, SLOTS, Repeat, VoiceKind
from midi.channel cimport BRIGHTNESS, DECAY_TIME
from simd.vector cimport LANES, lane_numbers, load, splat, store

cdef enum:
    DRAWBARS = 9
    WHEELS = 2 * DRAWBARS  # each drawbar's wheel, and the wheel that leaks into it
    LOWEST_WHEEL = 36      # the pitches between which a tonewheel organ's manuals are wired
    HIGHEST_WHEEL = 114
    LEAK_SEMITONES = 48    # wheels this far apart share a compartment
    CLICK_POINTS_HZ = 12000
    SECOND_HARMONIC = 3    # the drawbars whose wheels the percussion can use
    THIRD_HARMONIC = 4

cdef struct OrganValues:  # wgplug.DrawbarOrgan's parameters, by their names there
    PlayingValues playing
    double bass, quint, principal, octave, nazard, blockflute, tierce, larigot, sifflute
    double percussion, percussion_harmonic, percussion_seconds, click, leakage

cdef struct Wheel:
    double ratio           # of its frequency to the key's; 0 if the organ has no such wheel
    double turns, speed
    float cosine, sine     # of a step at that speed
    double wanted, level   # before and after smoothing
    Ramp gain

cdef struct OrganVoice:
    OrganValues now
    Wheel[WHEELS] wheels
    int struck             # the drawbar whose wheel the percussion uses
    double percussion, click  # their envelopes
    bint is_closed         # the key's contacts
    Hiss hiss

cdef struct Organ:
    Synth synth
    OrganValues values
    OrganVoice* voices


cdef inline double drawbar_semitones(int drawbar) noexcept nogil:
    """Return the interval from a key to a drawbar's wheel, from 16 feet up to 1 foot."""
    cdef double[DRAWBARS] semitones = [-12, 7, 0, 12, 19, 24, 28, 31, 36]
    return semitones[drawbar]


cdef inline double wheel_pitch(const Performer* p, int drawbar) noexcept nogil:
    """Fold a drawbar's pitch back by octaves onto the wheels. The key's own is never folded."""
    cdef double pitch = p.home + drawbar_semitones(drawbar)
    cdef double highest = max(min(<double>HIGHEST_WHEEL + 0.5, p.highest_pitch), p.home)
    if pitch < min(<double>LOWEST_WHEEL - 0.5, p.home):
        pitch += 12
    while pitch > highest:
        pitch -= 12
    return pitch


cdef inline void organ_refresh(void* state, int slot) noexcept nogil:
    """A drawbar's steps are 3 dB, and its first step fades in from silence."""
    cdef double full = 0.8  # the amplitude at 8, so that three such drawbars have an RMS of 1
    cdef double most_leak = 0.03, tilt = 0.7  # controller 74 adds up to 4 dB an octave
    cdef Organ* o = <Organ*>state
    cdef OrganVoice* v = &o.voices[slot]
    cdef Performer* p = &o.synth.performers[slot]
    cdef const double* drawbars = &v.now.bass
    cdef double octaves
    cdef int k
    v.now = o.values
    synth_refresh(&o.synth, slot, &v.now.playing)
    note_scale(p.note, DECAY_TIME, &v.now.percussion_seconds, 8, 0.02, 120)
    for k in range(DRAWBARS):
        octaves = tilt * note_sound(p.note, BRIGHTNESS) * drawbar_semitones(k) / 12
        v.wheels[k].wanted = full * min(drawbars[k], 1) * exp2((drawbars[k] - 8) / 2 + octaves)
        v.wheels[DRAWBARS + k].wanted = most_leak * v.now.leakage * v.wheels[k].wanted


cdef inline void connect_wheels(Organ* o, OrganVoice* v, Performer* p, bint fresh) noexcept nogil:
    """Choose a key's wheels. A new note finds each at the phase that it has turned to."""
    cdef double pitch, turns
    cdef Wheel* w
    cdef int k
    for k in range(WHEELS):
        w, pitch = &v.wheels[k], wheel_pitch(p, k % DRAWBARS)
        if k >= DRAWBARS:
            pitch += <double>LEAK_SEMITONES
        w.ratio = exp2((pitch - p.home) / 12)
        if k >= DRAWBARS and pitch > <double>HIGHEST_WHEEL + 0.5:
            w.ratio = 0
        if fresh:
            turns = speed_at(p, pitch + p.note.bend) * o.synth.busy_frames
            turns += uniform(0, <uint64_t>max(pitch + 0.5, 0))
            w.turns, w.speed = turns - floor(turns), 0


cdef inline void organ_play(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef Organ* o = <Organ*>state
    cdef OrganVoice* v = &o.voices[slot]
    cdef Performer* p = &o.synth.performers[slot]
    organ_refresh(state, slot)
    performer_play(p, fresh)
    connect_wheels(o, v, p, fresh)
    if fresh:
        # The percussion sounds only for a detached note or chord.
        v.percussion = v.now.percussion * (p.note.slurred_from < 0)
        v.struck = SECOND_HARMONIC if v.now.percussion_harmonic == 2 else THIRD_HARMONIC
        v.click, v.is_closed = 0, False
        hiss_start(&v.hiss, seed, CLICK_POINTS_HZ, p.rate)


cdef inline Repeat organ_repeat(void* state, int slot, double velocity) noexcept nogil:
    return REPLACE_VOICE


cdef inline void wheel_run(Wheel* w, double speed, float* row) noexcept nogil:
    """Add a tick of a wheel to a row."""
    cdef Phasor waves, step
    cdef int i = 0
    if not ramp_is_zero(w.gain):
        if speed != w.speed:
            w.speed = speed
            w.cosine = <float>cos(2 * M_PI * <double>LANES * speed)
            w.sine = <float>sin(2 * M_PI * <double>LANES * speed)
        waves = phasor_at(splat(w.turns) + lane_numbers() * splat(speed))
        step = Phasor(real=splat(w.cosine), imaginary=splat(w.sine))
        while i < TICK:
            store(row + i, load(row + i) + ramp_at(w.gain, tick_time(i)) * waves.imaginary)
            waves = turned(waves, step, 0)
            i += LANES
    w.turns += speed * <double>TICK
    w.turns -= <int>w.turns


cdef inline void run_wheels(OrganVoice* v, const Performer* p, float* row) noexcept nogil:
    cdef double loudest_percussion = 1.6  # twice a full drawbar
    cdef double gain, speed = speed_at(p, sung_pitch(p))
    cdef Wheel* w
    cdef int k
    memset(row, 0, TICK * sizeof(float))
    for k in range(WHEELS):
        w = &v.wheels[k]
        gain = w.level = smoothed(p, w.level, w.wanted)
        if k == v.struck:
            gain += loudest_percussion * v.percussion
        ramp_aim(&w.gain, gain if 0 < speed * w.ratio < highest_speed() else 0, p.is_new)
        wheel_run(w, speed * w.ratio, row)
    if v.percussion:
        v.percussion *= exp(-decay_rate(v.now.percussion_seconds, p.ticks_hz))


cdef inline void add_click(Organ* o, OrganVoice* v, const Performer* p) noexcept nogil:
    """Add the burst of noise that a key's contacts make when they close, and when they open."""
    cdef double closing = 4, opening = 1.5, t60_seconds = 0.02, silent = 1e-3
    cdef bint is_closed = p.note.damping == 0
    cdef float[TICK] row
    cdef Ramp[2] gains
    if is_closed != v.is_closed and p.note.state == SOUNDING:
        v.is_closed, v.click = is_closed, v.now.click * (closing if is_closed else opening)
    if v.click == 0 and v.hiss.gain.target == 0:
        return
    memset(row, 0, sizeof(row))
    hiss_add(&v.hiss, v.click, row)
    ramp_aim(&gains[0], p.sides[0], True)
    ramp_aim(&gains[1], p.sides[1], True)
    synth_add(&o.synth, p, row, row, gains)
    v.click *= exp(-decay_rate(t60_seconds, p.ticks_hz)) * (v.click > silent)


cdef inline void organ_run_bank(void* state, const int* slots, int count) noexcept nogil:
    cdef Organ* o = <Organ*>state
    cdef float[TICK] row
    cdef Performer* p
    cdef int k
    for k in range(count):
        p = &o.synth.performers[slots[k]]
        performer_begin_tick(p)
        run_wheels(&o.voices[slots[k]], p, row)
        performer_end_tick(p, 1, decay_seconds=1, sustain=1)
        synth_add(&o.synth, p, row, row, p.gains)
        add_click(o, &o.voices[slots[k]], p)


cdef inline void organ_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Organ* o = <Organ*>state
    cdef VoiceKind kind = VoiceKind(repeat=organ_repeat, play=organ_play, refresh=organ_refresh)
    synth_init(&o.synth, kind, organ_run_bank, sample_rate, channels)
    o.voices = <OrganVoice*>arena_take_sparse(arena, SLOTS * sizeof(OrganVoice))


cdef inline bint organ_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Organ* o = <Organ*>state
    o.values = (<const OrganValues*>values)[0]
    return synth_update(&o.synth, &o.values.playing)


cdef inline Kernel drawbar_organ_kernel() noexcept nogil:
    return as_instrument(new_kernel(
        sizeof(Organ), sizeof(OrganValues), organ_init, synth_reset, organ_update, synth_process
    ))
