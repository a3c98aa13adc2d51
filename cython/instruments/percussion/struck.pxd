# A percussion voice. Oscillators play its strongest modes, and wash.pxd plays the dense ones.
#
# It counts its own ticks, from the start of its note.

from libc.math cimport M_PI, cos, exp, fabs, log2, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from core.kernel cimport TICK
from core.maths cimport bounded, decay_rate, decibels_to_gain
from core.ramp cimport Ramp, add_to_mix, approach, ramp_aim
from dsp.lanes cimport WAVE
from dsp.noise cimport hash_combine, uniform
from instruments.note cimport (
    ASLEEP, NORMAL_VELOCITY, Note, nearest_key, note_fade_tick, note_levels,
)
from instruments.percussion.oscillators cimport (
    Oscillators, oscillator_strike, oscillators_scale, oscillators_start, oscillators_survey,
    oscillators_tick, oscillators_tune,
)
from instruments.percussion.piece cimport (
    MODES, WASH_BANDS, PercussionValues, Piece, part_fall, swell_fall, swells,
)
from instruments.percussion.wash cimport Wash, wash_start, wash_strike, wash_tick

cdef enum:
    TICKS_BETWEEN_CHECKS = 16  # of which modes have died away
    # These are the indices of a stroke's random numbers. Saved presets depend on the first.
    LEVEL_DRAW = 16
    SCATTER_DRAW = MODES + 1

cdef struct StruckVoice:
    Note* note
    const Piece* piece
    PercussionValues now     # the parameters, at this note's pitch
    double rate
    bint stereo
    Wash wash
    double mode_power, wash_power
    double wash_floor        # the power below which the wash is faded out
    double sharp, bend       # in semitones: the tension of a hard stroke, and the pitch wheel
    double tuned_to          # the sum of those, when the modes were last tuned
    double damped            # the damper's total gain on the modes so far
    bint choked
    double velocity          # of the latest stroke, over 100
    uint64_t seed
    double repeat_gain       # of the next of the piece's repeats
    int repeats, wait, ticks  # the strokes still to come, the ticks to the next, and ticks so far
    int growing, gate        # the ticks until a reversed stroke peaks, and until the gate shuts
    double tremolo
    float[WAVE] sound        # of this tick, and then zeros
    int mixed                # frames of it that have been added to the mix
    double[2] wanted, sides  # the left and right gains, and their glides
    Ramp[2] gain
    Oscillators modes        # one for each mode, and then one for what each lacks while it swells


cdef inline double silent_power() noexcept nogil:
    """Return the power at which a part of a voice stops, 90 dB below a stroke of velocity 100."""
    return 1e-9


cdef inline int ticks_in(const StruckVoice* s, double seconds) noexcept nogil:
    """Return a time in ticks, which is 0 only if the time is."""
    return <int>(seconds * s.rate / <double>TICK) + (seconds > 0)


cdef inline void tune_modes(StruckVoice* s) noexcept nogil:
    s.tuned_to = s.sharp + s.bend
    oscillators_tune(&s.modes, 2 ** (s.tuned_to / 12))


cdef inline double mallet_db(const StruckVoice* s, double hz) noexcept nogil:
    """Return the mallet's gain in dB at a frequency. A soft mallet gives less treble."""
    cdef double steepest_db = 9, corner_hz = 600  # for each octave above the corner
    cdef bint is_bar = s.piece.pitch >= 0 and s.piece.mode_count > 0
    cdef double lowest_hz = s.modes.w[0] * s.rate / (2 * M_PI) if is_bar else 0
    return steepest_db * (2 * s.now.hardness - 1) * log2(
        max((corner_hz + hz) / (corner_hz + lowest_hz), 1)
    ) / (2 if s.now.hardness > 0.5 else 1)


cdef inline double starting_share(const StruckVoice* s, double fall, int steps) noexcept nogil:
    """Return the share of its level at which a part starts. It has `steps` falls in a tick."""
    return fall ** (-<double>steps * s.growing) if s.growing else 1


cdef inline void strike_modes(StruckVoice* s, double level, double doublings) noexcept nogil:
    """Excite the modes. Those that are already ringing lose half their amplitude.

    A mode that swells has a second oscillator, which at first cancels the change and then dies.
    """
    cdef double scattered_db = 4, kept = 0.5, highest = 0.46  # a share of the rate
    cdef const Piece* p = s.piece
    cdef Oscillators* o = &s.modes
    cdef double level_db, hz, amplitude
    cdef int k, count = <int>p.mode_count
    oscillators_scale(o, s.damped)
    for k in range(count):
        hz = o.w[k] * s.rate / (2 * M_PI)
        level_db = p.mode_db[k] + doublings * p.mode_louder_db[k] + mallet_db(s, hz)
        level_db += scattered_db * s.now.variation * uniform(s.seed, k) * (k > 0)
        amplitude = sqrt(2) * level * decibels_to_gain(level_db) if hz < highest * s.rate else 0
        if swells(p):
            o.re[count + k] += (1 - kept) * o.re[k] - amplitude
            o.im[count + k] += (1 - kept) * o.im[k]
        oscillator_strike(o, k, kept, amplitude * starting_share(s, o.fall[k], TICK))
    oscillators_survey(o, 0)
    s.mode_power, s.damped = level * level * (count > 0), 1


cdef inline void strike_wash(StruckVoice* s, double level, double doublings) noexcept nogil:
    cdef const Piece* p = s.piece
    cdef double level_db, slow, quick
    cdef int k
    for k in range(WASH_BANDS):
        level_db = doublings * p.band_louder_db[k] + mallet_db(s, p.band_hz[k])
        slow = level * decibels_to_gain(level_db + p.band_db[k])
        quick = level * decibels_to_gain(level_db + p.attack_db[k])
        wash_strike(
            &s.wash, k, slow * starting_share(s, s.wash.fall[0][k], 1),
            quick * starting_share(s, s.wash.fall[1][k], 1),
        )
    s.wash_power = level * level
    s.wash_floor = s.wash_power * decibels_to_gain(2 * p.band_floor_db)


cdef inline void strike(StruckVoice* s) noexcept nogil:
    """Give the piece one stroke, and choose the time of the next."""
    cdef double varied_db = 2, scatter_db = 9  # the most by which each changes a stroke's level
    cdef double least_jitter = 0.2  # a share of the time between repeats
    cdef const Piece* p = s.piece
    cdef double doublings = bounded(log2(s.velocity), -2, 1)
    cdef double level = s.velocity ** 2 * s.repeat_gain * decibels_to_gain(
        varied_db * s.now.variation * uniform(s.seed, LEVEL_DRAW)
        - scatter_db * p.scatter * fabs(uniform(s.seed, SCATTER_DRAW))
    )
    cdef double jitter = least_jitter + (1 - least_jitter) * p.scatter
    s.sharp = p.fall_cents / 100 * s.now.pitch_fall * s.velocity ** 2
    tune_modes(s)
    strike_modes(s, level, doublings)
    if p.has_wash:
        strike_wash(s, level, doublings)
    s.seed, s.repeat_gain = hash_combine(s.seed, 0), s.repeat_gain * decibels_to_gain(p.repeat_db)
    s.note.power = max(s.note.power, level * level)
    s.wait = max(ticks_in(s, p.repeat_seconds * (1 + jitter * uniform(s.seed, 0))), 1)


cdef inline void struck_follow_mix(StruckVoice* s) noexcept nogil:
    cdef double pan = s.now.pan + s.piece.pan
    note_levels(s.note, decibels_to_gain(s.now.gain_db), pan, s.stereo, s.wanted)
    s.note.mix_changed = False


cdef inline void struck_start(StruckVoice* s, const Piece* piece, uint64_t seed) noexcept nogil:
    """Initialise a silent voice for its note, from the parameters in `now`."""
    cdef double semitones = s.now.tuning_cents / 100
    cdef Oscillators* o = &s.modes
    cdef int k, count = <int>piece.mode_count
    if piece.pitch >= 0:
        semitones += s.note.pitch - piece.pitch
    s.piece, s.bend, s.damped, s.mixed, s.ticks = piece, s.note.bend, 1, TICK, 0
    s.tremolo, s.choked, s.wash_power = s.now.tremolo, False, 0
    oscillators_start(o, 2 * count if swells(piece) else count)
    for k in range(count):
        o.w[k] = o.w[count + k] = 2 * M_PI * piece.mode_hz[k] * 2 ** (semitones / 12) / s.rate
        o.fall[k] = part_fall(piece, s.now.decay * piece.mode_seconds[k], s.rate)
        o.fall[count + k] = o.fall[k] * swell_fall(piece, piece.mode_hz[k], s.rate)
    if piece.has_wash:
        wash_start(
            &s.wash, piece, nearest_key(s.note.key), s.now.decay, piece.rattle * s.now.snares,
            s.rate, seed,
        )
    struck_follow_mix(s)
    for k in range(2):
        s.sides[k] = s.wanted[k]
        ramp_aim(&s.gain[k], s.wanted[k], True)


cdef inline void struck_play(StruckVoice* s, double velocity, uint64_t seed) noexcept nogil:
    s.velocity, s.seed, s.repeat_gain = velocity / <double>NORMAL_VELOCITY, seed, 1
    s.growing = ticks_in(s, s.piece.reverse_seconds)
    s.gate = ticks_in(s, s.piece.gate_seconds)
    s.repeats = 0 if s.piece.reverse_seconds else <int>s.piece.repeats
    strike(s)


cdef inline void end_reversal(StruckVoice* s) noexcept nogil:
    """Make the parts of a reversed stroke decay from their peak, and choke them."""
    cdef int k
    for k in range(s.modes.count):
        s.modes.fall[k] = 1 / s.modes.fall[k]
    tune_modes(s)
    if s.piece.has_wash:
        for k in range(WASH_BANDS):
            s.wash.fall[0][k], s.wash.fall[1][k] = 1 / s.wash.fall[0][k], 1 / s.wash.fall[1][k]
    s.choked = True


cdef inline void count_down(StruckVoice* s) noexcept nogil:
    """Count a tick towards the gate and the next repeat. A choked piece is not struck again."""
    s.choked |= s.gate == 1
    s.gate -= s.gate > 0
    s.repeats *= not s.choked
    s.wait -= s.repeats > 0
    if s.repeats and s.wait == 0:
        s.repeats -= 1
        strike(s)


cdef inline double choke_gain(const StruckVoice* s) noexcept nogil:
    """Return the gain over one tick of something that stops a sound as quickly as a hand can."""
    cdef double choke_seconds = 0.08
    return exp(-decay_rate(choke_seconds, s.rate) * <double>TICK)


cdef inline double damper_gain(const StruckVoice* s) noexcept nogil:
    """Return the gain of the damper, or of a choke, over one tick."""
    cdef double undamped_seconds = 120
    if s.choked:
        return choke_gain(s)
    if s.note.damping == 0 or s.now.release_seconds >= undamped_seconds:
        return 1
    return exp(-s.note.damping * decay_rate(s.now.release_seconds, s.rate) * <double>TICK)


cdef inline void render_modes(StruckVoice* s, double damper) noexcept nogil:
    """Write a tick of the modes. The damper's gain is ramped across it, so it does not click."""
    cdef double before = s.damped
    cdef int k
    s.damped *= damper
    if s.mode_power <= silent_power():
        memset(s.sound, 0, TICK * sizeof(float))
        return
    oscillators_tick(&s.modes, s.sound)
    if s.ticks % TICKS_BETWEEN_CHECKS == 0 and not s.growing:
        s.mode_power = s.damped ** 2 * oscillators_survey(&s.modes, silent_power() / <double>MODES)
    if s.damped != 1:
        for k in range(TICK):
            s.sound[k] *= <float>before + <float>((s.damped - before) / <double>TICK) * k


cdef inline void struck_tick(StruckVoice* s, double tremolo_turns) noexcept nogil:
    """Play the next tick, and put the note to sleep once it has died away."""
    cdef double bend_seconds = 0.006, mix_seconds = 0.015
    cdef double damper = damper_gain(s), level = note_fade_tick(s.note), power
    cdef int k
    s.ticks += 1
    count_down(s)
    s.sharp = approach(s.sharp, 0, s.piece.fall_seconds, s.rate) if fabs(s.sharp) > 1e-3 else 0
    s.bend = approach(s.bend, s.note.bend, bend_seconds, s.rate)
    if s.sharp + s.bend != s.tuned_to:
        tune_modes(s)
    render_modes(s, damper)
    if s.wash_power > silent_power():
        damper = choke_gain(s) if s.wash_power < s.wash_floor else damper
        power = wash_tick(&s.wash, damper, s.sound)
        s.wash_power = s.wash_power if s.growing else power
    if s.growing == 1:
        end_reversal(s)
    s.growing -= s.growing > 0
    power = s.wash_power * (s.wash_power > silent_power())
    power += s.mode_power * (s.mode_power > silent_power())
    s.note.power, s.mixed = power, 0
    if power == 0 and s.repeats == 0:
        s.note.state = ASLEEP
    if s.note.mix_changed:
        struck_follow_mix(s)
    s.tremolo = approach(s.tremolo, s.now.tremolo, mix_seconds, s.rate)
    if s.tremolo:
        level *= 1 - s.tremolo * (0.5 - 0.5 * cos(2 * M_PI * tremolo_turns))
    for k in range(2):
        s.sides[k] = approach(s.sides[k], s.wanted[k], mix_seconds, s.rate)
        ramp_aim(&s.gain[k], level * s.sides[k], s.ticks == 1)


cdef inline void struck_run(
    StruckVoice* s, float* left, float* right, Py_ssize_t frames, double turns, double turn_step,
    int phase,
) noexcept nogil:
    """Add the next frames to the mix. The tremolo was at `turns`, `phase` frames before them."""
    cdef Py_ssize_t count, done = 0
    while done < frames:
        if s.mixed == TICK:
            struck_tick(s, turns + turn_step * (phase + done))
        if s.note.state == ASLEEP:
            return
        count = min(frames - done, TICK - s.mixed)
        add_to_mix(left + done, s.sound + s.mixed, s.gain[0], count, s.mixed)
        if s.stereo:
            add_to_mix(right + done, s.sound + s.mixed, s.gain[1], count, s.mixed)
        s.mixed += count
        done += count
