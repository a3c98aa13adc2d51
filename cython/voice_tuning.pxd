# What a voice does once a tick: follow its pitch, its damper and its level.

from libc.math cimport M_PI, cos, exp, expm1, fabs, log, sin, sqrt

from allpass cimport Allpass, Lag, allpass_lag
from delay_line cimport delay_head, delay_keep
from fitted_loop cimport FittedLoop, place_cuts
from kernel cimport TICK, bounded, decay_rate, decibels_to_gain, ramp_aim
from lanes cimport lane_aim
from note cimport ASLEEP, note_fade_tick, note_levels
from sections cimport resonance, section_set
from simd cimport lane_sum, splat, squares_of, vec
from string_bank cimport strand_aim
from string_design cimport (
    SHORTEST_PERIOD, StringSettings, design_loop, next_period, stiffness_lag, treble_share,
)
from tap cimport tap_aim
from voice cimport LOWEST_STRING_HZ, Loop, Voice, voice_is_bowed


cdef inline double approach(double now, double wanted, double seconds, double rate) noexcept nogil:
    """One tick of a glide, which ends exactly."""
    if now == wanted:
        return now
    cdef double x = <double>TICK / (seconds * rate)
    now = wanted + (now - wanted) / (1 + x * (1 + x * (0.5 + x / 6)))  # over e^x
    return wanted if fabs(now - wanted) < 1e-6 else now


cdef inline double buzz_swing(const Voice* v) noexcept nogil:
    """In samples. At most 0.2% of the period, and none where there is no room for its delay."""
    if voice_is_bowed(v) or v.settings.period < 4 * SHORTEST_PERIOD:
        return 0
    return 0.002 * v.begun.buzz * v.settings.period


cdef inline double shortest_period(const Voice* v) noexcept nogil:
    """A bow cuts the string into two loops."""
    return SHORTEST_PERIOD * (3 if voice_is_bowed(v) else 1)


cdef inline double voice_period(const Voice* v) noexcept nogil:
    cdef double vibrato = v.vibrato_depth * sin(2 * M_PI * v.vibrato_turns)
    cdef double pitch = v.note.pitch - 12 * v.octaves_down + v.bend + vibrato
    return v.rate / (440 * 2 ** ((pitch - 69) / 12))


cdef inline double corner_rounding(double period) noexcept nogil:
    """The time constant that rounds the Helmholtz corner, in radians of the first partial.

    It damps the ripples that would break the motion up. Under about a sample, the slip would
    always fall on a whole sample, and pull the pitch there.
    """
    return bounded(2 * M_PI * 1.6 / period, 0.04, 0.2)


cdef inline StringSettings voice_settings(const Voice* v, double period) noexcept nogil:
    cdef double decay = decay_rate(v.now.decay_seconds, v.rate)
    if voice_is_bowed(v):
        # With more loss than this, the bow could not hold the string between slips.
        decay = min(decay, 0.03 / period)
        return StringSettings(
            period=period, decay=decay, inharmonicity=0,
            treble_share=corner_rounding(period) ** 2 / 2 / (decay * period),
        )
    return StringSettings(
        period=period, decay=decay, treble_share=treble_share(v.now.brightness, v.rate / period),
        inharmonicity=v.begun.inharmonicity,
    )


cdef inline void tune_bowed(Voice* v, bint retuning, bint snap) noexcept nogil:
    """Loop 0 runs from the bow to the nut and back, and loop 1 to the bridge and back."""
    cdef StringSettings s = v.settings
    # The lowpass delays the corner less than it does the first partial. The factor is measured.
    s.period *= 1 + 0.021 * corner_rounding(s.period)
    cdef double near = max(v.bow.position, <double>SHORTEST_PERIOD / s.period)
    v.loops[1].filter = design_loop(
        &v.loops[1].read, s, Lag(phase=2 * M_PI * (1 - near), group=0), retuning, snap
    )
    s.treble_share = 0
    v.loops[0].filter = design_loop(
        &v.loops[0].read, s, Lag(phase=2 * M_PI * near, group=0), retuning, snap
    )


cdef inline void tune_amplifier(Voice* v, int k, StringSettings s, Lag* others) noexcept nogil:
    """Feedback from an amplifier: a bandpass that gives one partial back what the loop loses.

    It gives back less than the loop loses even at DC, so the gain stays below 1 everywhere.
    """
    cdef double n = <int>(v.begun.feedback_harmonic + 0.5), b = s.inharmonicity
    cdef double w1 = 2 * M_PI / s.period
    cdef double w = min(n * w1 * sqrt((1 + b * n * n) / (1 + b)), 3)
    cdef double trip = s.period + others.group - others.phase / w1
    cdef double boost = 0.97 * v.begun.feedback * min(s.decay * (1 - s.treble_share) * trip, 0.05)
    cdef Allpass poles = resonance(w, 0.1 * w1)
    section_set(&v.bank.strands[k].sections[v.dispersion.count], v.lane, poles, boost)
    # The bandpass is (1 - allpass) / 2, which turns the first partial by a hair.
    others.phase -= boost / 2 * sin(allpass_lag(poles, sin(w1), cos(w1)).phase)


cdef inline void voice_aim_bridge(Voice* v, bint snap) noexcept nogil:
    cdef double nepers = v.now.bridge_loss_db * log(10) / 20 * v.settings.period / v.rate
    lane_aim(&v.bank.give, v.lane, -expm1(-nepers) if nepers else 0, snap)


cdef inline void tune_loops(Voice* v, bint retuning, bint snap) noexcept nogil:
    cdef StringSettings s = v.settings
    cdef Loop* loop
    cdef FittedLoop* fitted
    cdef Lag others
    cdef double delay, hz, treble
    cdef int k
    if voice_is_bowed(v):
        tune_bowed(v, retuning, snap)
        return
    for k in range(v.count):
        loop = &v.loops[k]
        s.period = v.settings.period * loop.ratio
        others = stiffness_lag(&v.dispersion, s.period)
        if v.calibrated:
            fitted = &v.fitted[k]
            place_cuts(fitted, v.bank.strands[k].cuts, v.lane, v.settings)
            # A change of brightness since the note began adds to the loss that goes as k^2.
            hz = v.rate / fitted.period
            treble = treble_share(v.now.brightness, hz) - treble_share(v.begun.brightness, hz)
            treble = max(fitted.treble_share + treble / fitted.decay, 0.1 * fitted.treble_share)
            s.decay, s.treble_share = v.settings.decay * fitted.decay, min(treble, 0.99)
            others.phase += fitted.lag * fitted.deepened
        if v.begun.feedback > 0:
            tune_amplifier(v, k, s, &others)
        delay = v.bank.strands[k].buzz_swing[v.lane]
        if delay > 0:
            delay += 1
            others.phase += 2 * M_PI / s.period * delay - 0.02 / M_PI  # less the DC drain's lead
            others.group += delay
        loop.filter = design_loop(&loop.read, s, others, retuning, snap)
        tap_aim(&loop.pickup, v.begun.pickup_position * s.period, snap)
    if snap:
        voice_aim_bridge(v, True)


cdef inline void voice_level_off(Voice* v) noexcept nogil:
    cdef int k
    for k in range(v.count):
        tap_aim(&v.loops[k].read, v.loops[k].read.delay.target, False)
        tap_aim(&v.loops[k].pickup, v.loops[k].pickup.delay.target, False)


cdef inline void voice_aim_loops(Voice* v, bint snap) noexcept nogil:
    """The damper is a loss at every frequency alike, so it leaves the tuning as it is."""
    cdef double extra = max(decay_rate(v.now.release_seconds, v.rate) - v.settings.decay, 0)
    cdef double damper = exp(-v.damper * extra * v.settings.period)
    cdef int k
    v.fall = exp(-(v.settings.decay + v.damper * extra) * <double>TICK)
    for k in range(v.count):
        strand_aim(
            &v.bank.strands[k], v.lane, v.loops[k].filter,
            1 if voice_is_bowed(v) and k == 0 else damper, snap,
        )


cdef inline void voice_follow_mix(Voice* v, bint stereo) noexcept nogil:
    note_levels(v.note, decibels_to_gain(v.now.gain_db), v.now.pan, stereo, v.wanted)


cdef inline double bow_pressure(const Voice* v) noexcept nogil:
    """Between the least and the most that keep up Helmholtz motion."""
    return 0.2 + 0.14 * v.now.hardness


cdef inline void voice_follow_pitch(Voice* v) noexcept nogil:
    cdef double depth = (v.now.vibrato_cents + 50 * v.note.modulation) / 100
    cdef double wanted = v.settings.period, semitones = v.note.bend
    cdef double damper = v.note.damping
    cdef bint retuning
    v.ramping = False
    if v.bend != semitones or depth or v.vibrato_depth or v.unsettled:
        v.bend = approach(v.bend, semitones, 0.006, v.rate)
        v.vibrato_depth = approach(v.vibrato_depth, depth, 0.25, v.rate)
        v.vibrato_turns += v.now.vibrato_hz * <double>TICK / v.rate
        wanted = bounded(voice_period(v), shortest_period(v), v.rate / <double>LOWEST_STRING_HZ)
    retuning = wanted != v.settings.period
    if retuning:
        v.unsettled = 3  # to get there, to hand back to the allpass, and to level off
    elif v.stale_loops:
        v.unsettled = max(v.unsettled, 2)
    if v.unsettled > 1:
        v.unsettled -= 1
        v.settings = voice_settings(v, next_period(v.settings.period, wanted))
        if 1.04 * v.settings.period + TICK > v.line.history:
            delay_keep(&v.line, 1.04 * v.settings.period + TICK)
        tune_loops(v, retuning, False)
    elif v.unsettled:
        v.unsettled = 0
        voice_level_off(v)
    elif v.damper == damper:
        return
    if v.damper != damper:
        v.damper = approach(v.damper, damper, 0.008, v.rate)
        v.unsettled = max(v.unsettled, <int>(v.damper == damper))
    voice_aim_loops(v, False)
    v.ramping = True


cdef inline void voice_watch_level(Voice* v) noexcept nogil:
    """Sleep once every loop has stayed 100 dB below a loud note for a whole period."""
    cdef vec squares = splat(0)
    cdef int k
    for k in range(v.count):
        squares += squares_of(delay_head(&v.line, k) - TICK, TICK)
    cdef double power = lane_sum(squares) / <double>TICK
    cdef double kept = 1 - <double>TICK / (4 * v.settings.period + 4 * TICK)
    v.note.power = max(power, v.note.power * kept)
    v.quiet = 0 if v.excited or v.thumping > 0 or power > 1e-10 else v.quiet + TICK
    if v.quiet > v.settings.period + TICK:
        v.note.state = ASLEEP


cdef inline void voice_tick(Voice* v, bint stereo) noexcept nogil:
    cdef double share = 1
    cdef int side
    v.excited = v.exciter.left > 0
    if voice_is_bowed(v):
        v.excited = v.note.damping == 0
        v.bow.wanted_pressure = bow_pressure(v) if v.excited else 0
        v.swell = approach(v.swell, v.trim, 0.04, v.rate)
        share = v.swell
    voice_watch_level(v)
    v.stacked *= v.fall
    v.stale_mix |= v.note.mix_changed
    if v.stale_mix:
        voice_follow_mix(v, stereo)
    voice_follow_pitch(v)
    if not voice_is_bowed(v) and (v.stale_mix or v.ramping or v.bank.give.step[v.lane]):
        voice_aim_bridge(v, False)
    v.stale_loops = v.stale_mix = v.note.mix_changed = False
    share *= note_fade_tick(v.note)
    for side in range(2):
        v.level[side] = approach(v.level[side], v.wanted[side], 0.008, v.rate)
        ramp_aim(&v.gain[side], share * v.level[side], False)
