# What every kind of string voice shares: its loops, and how they follow pitch, damper and level.
#
# A voice is one note's strings. Each string is a loop: a delay line here, and filters in one lane
# of a Bank. A kind of voice (plucked.pxd, bowed.pxd, calibrated.pxd) is a struct that begins with a
# Voice, and a StringKind that says how the loops are built, excited and mixed.

from libc.math cimport M_PI, cos, exp, expm1, log, sin
from libc.stdint cimport uint64_t

from core.kernel cimport TICK
from core.maths cimport bounded, decay_rate, decibels_to_gain, pitch_period
from core.ramp cimport Ramp, approach, ramp_aim
from dsp.delay_line cimport DelayLine, delay_head, delay_keep, delay_reset
from dsp.lanes cimport WAVE, lane_aim
from dsp.noise cimport drift, hash_combine, uniform
from dsp.tap cimport Tap, tap_aim
from instruments.note cimport ASLEEP, Note, note_fade_tick, note_levels
from instruments.strings.exciter cimport Pulse
from instruments.strings.model cimport Model
from instruments.strings.residual cimport BANDS
from instruments.strings.settings cimport SynthValues
from instruments.voice_pool cimport Repeat
from simd.vector cimport lane_sum, splat, squares_of, vec
from waveguide.string_bank cimport MAX_EXCITATIONS, MAX_LOOPS, Bank, bank_clear, bank_loop_aim
from waveguide.string_design cimport LoopFilter, StringSettings, next_period

cdef enum:
    LOWEST_STRING_HZ = 8      # just below MIDI note 0

cdef struct Loop:
    Tap read, pickup
    LoopFilter filter
    double ratio         # its period over the voice's
    double weight, side  # its gain in the middle of the stereo image, and at the sides
    int cuts             # the filters that it uses in its BankLoop's `cuts`

cdef struct Stroke:  # how hard one note is played
    double speed     # 1 at velocity 100
    double level     # the RMS at which the note is to start
    double hardness  # of the pick or the felt, from 0 to 1

cdef struct StringKind:
    int shortest_period  # in samples; a higher note is played octaves lower
    # Work out a loop's period and losses from the voice's present parameters.
    StringSettings (*settings)(const Voice* v, double period) noexcept nogil
    # Lay out the loops for a new note.
    void (*build)(Voice* v) noexcept nogil
    # Design the loops' filters and reads for `v.settings`. See design_loop for the two flags.
    void (*tune)(Voice* v, bint retuning, bint snap) noexcept nogil
    # Excite the strings, which may already be ringing.
    void (*excite)(Voice* v, Stroke stroke) noexcept nogil
    # Say what another note on the same key does to this one.
    Repeat (*repeat)(const Voice* v, double speed) noexcept nogil
    # Do the kind's own work at the start of each tick, which includes setting `v.excited`.
    void (*tick)(Voice* v) noexcept nogil
    # Fill `v.excitation` for a span, while the voice is excited or driven.
    void (*feed)(Voice* v, Py_ssize_t frames) noexcept nogil
    # Turn the mix of the loops into the sound that is heard, in place. It may be NULL.
    void (*radiate)(
        Voice* v, float* middle, float* side, Py_ssize_t frames, Py_ssize_t phase
    ) noexcept nogil

cdef struct Voice:
    # These are set once, when the synth is made.
    Note* note
    Bank* bank
    int lane
    double rate
    bint stereo
    float* memory            # for the kind's exciters, each of which takes `exciter_frames`
    Py_ssize_t exciter_frames
    Pulse* pulse             # scratch space, which all the voices share
    const Model* model
    bint shares_modes        # the soundboard has modes of its own

    double tick_power        # of the strings, in the last whole tick
    StringKind kind
    SynthValues onset        # the parameters when the note began, which fix how it is built
    SynthValues now
    int technique            # as `now` has it; a later change of the parameter leaves it alone
    double excitation_given  # the parameter when the note began, before its technique changed it
    double string_pitch      # of the whole string, as it was picked; a technique may sound another
    bint stale_loops         # a parameter has changed that needs the loops tuned again

    # The kind's `build` sets these.
    int count                # of loops, each a channel of `line`
    int sections             # the filters that each loop uses in its BankLoop's `sections`
    int first_damped         # the damper leaves the loops before this one alone
    bint bridge_yields       # the loops are coupled by `bridge_loss_db`
    double pickup_position   # 0 if the loops are heard at the bridge
    DelayLine line
    Loop[MAX_LOOPS] loops

    # Pitch and damping.
    StringSettings settings
    int octaves_down
    double bend, vibrato_depth  # in semitones
    double vibrato_turns
    double vibrato_share     # of `vibrato_cents` that this player uses
    double slide             # semitones still to go, from the note that this one is slurred to
    double pitch_error       # in semitones; see voice_pitch_error
    double seconds           # since the note began
    uint64_t seed
    double damping           # glides towards the note's
    double hand              # the loss from a palm or a pick on the string, in nepers a sample
    double fall              # the share of the first partial that survives a tick
    int unsettled            # ticks for which the loops must still be aimed
    bint ramping             # their filters are moving during this tick

    # Excitation.
    bint excited             # something is being added to the strings during this tick
    int excitation_count     # rows of `excitation` in this span, for the first loops in turn
    float[MAX_EXCITATIONS][WAVE] excitation
    const float* grip        # a bow's grip during this span, or NULL
    double lateness          # frames by which this player follows the first of a section
    int strokes              # of a plucked tremolo so far, or 0 if there is none
    double stroke_wait       # frames until its next stroke

    # What it gives the soundboard.
    bint has_residual
    bint masked              # the body's ring masks its end, and no amplifier raises that end
    float[BANDS] residual    # the power between the partials in each band, during this tick
    float* own               # see sympathy_own_row

    # Level.
    double swell             # the kind's own gain, for an attack that it shapes itself
    double[2] level, wanted  # left and right: gliding, and where they are going
    Ramp[2] gain
    Py_ssize_t ringing       # frames for which something besides the loops still sounds
    Py_ssize_t quiet         # frames for which the loops have been inaudible


cdef inline double longest_delay(double period) noexcept nogil:
    """Return the delay that a voice's line must hold. A detuned unison is at most 4% longer."""
    return 1.04 * period + TICK


cdef inline float* exciter_memory(const Voice* v, int number) noexcept nogil:
    return v.memory + number * v.exciter_frames


cdef inline double pickup_power(const Voice* v, double w) noexcept nogil:
    """Return the power gain of the pickup's comb, 1 - z^-lag, at `w` radians a sample."""
    cdef double lag = v.pickup_position * v.settings.period
    return 2 - 2 * cos(w * lag) if lag > 0 else 1


cdef inline double voice_period(const Voice* v) noexcept nogil:
    """Return the period in samples for the note's pitch, with its bend and its vibrato."""
    cdef double vibrato = v.vibrato_depth * sin(2 * M_PI * v.vibrato_turns)
    cdef double pitch = v.note.pitch - 12 * v.octaves_down + v.bend + vibrato
    return pitch_period(pitch + (v.onset.tuning_cents / 100 + v.slide + v.pitch_error), v.rate)


cdef enum:  # the random curves of a note, as indices for its seed
    PITCH_DRIFT = 2
    TREMOR = 3
    RATE_DRIFT = 4
    DEPTH_DRIFT = 5
    LEVEL_DRIFT = 6


cdef inline double voice_drift(const Voice* v, int which, double hz) noexcept nogil:
    """Return one of the note's random curves, from -`wander` to `wander`, which changes at `hz`."""
    return v.now.wander * drift(hash_combine(v.seed, which), hz * v.seconds) if v.now.wander else 0


cdef inline double voice_pitch_error(const Voice* v) noexcept nogil:
    """Return the random pitch error in semitones. It is largest at the start of the note."""
    cdef double landing = 0.25, landing_seconds = 0.07, steady = 0.03, tremor = 0.035
    if v.now.wander == 0:
        return 0
    return (
        (steady + landing * exp(-v.seconds / landing_seconds)) * voice_drift(v, PITCH_DRIFT, 2.3)
        + tremor * voice_drift(v, TREMOR, 17)
    )


cdef inline void voice_aim_loops(Voice* v, bint snap) noexcept nogil:
    """Give the bank the loops' filters, with the loss of the damper and the hand added.

    They take the same from every frequency, so they leave the tuning as it is.
    """
    cdef double extra = max(decay_rate(v.now.release_seconds, v.rate) - v.settings.decay, 0)
    cdef double loss = v.damping * extra + v.hand, damper = exp(-loss * v.settings.period)
    cdef int k
    v.fall = exp(-(v.settings.decay + loss) * <double>TICK)
    for k in range(v.count):
        bank_loop_aim(
            &v.bank.loops[k], v.lane, v.loops[k].filter, damper if k >= v.first_damped else 1, snap
        )


cdef inline void voice_set_hand(Voice* v, double nepers) noexcept nogil:
    v.stale_loops |= nepers != v.hand
    v.hand = nepers


cdef inline void voice_aim_bridge(Voice* v, bint snap) noexcept nogil:
    """Set the bridge's coupling, so that motion in step loses `bridge_loss_db` each second."""
    cdef double nepers = v.now.bridge_loss_db * log(10) / 20 * v.settings.period / v.rate
    if v.bridge_yields:
        lane_aim(&v.bank.bridge_coupling, v.lane, -expm1(-nepers) if nepers else 0, snap)


cdef inline void voice_follow_mix(Voice* v) noexcept nogil:
    note_levels(v.note, decibels_to_gain(v.now.gain_db), v.now.pan, v.stereo, v.wanted)


cdef inline void voice_start(Voice* v, StringKind kind, uint64_t seed) noexcept nogil:
    """Initialise a silent voice for its note, from the parameters in `now`."""
    cdef int side, k
    v.kind, v.onset, v.bend = kind, v.now, v.note.bend
    v.vibrato_depth = v.vibrato_turns = v.damping = v.hand = 0
    v.octaves_down = v.unsettled = v.quiet = v.ringing = v.strokes = 0
    v.ramping = v.stale_loops = v.note.mix_changed = v.note.driven = False
    v.seed, v.seconds, v.slide, v.has_residual = seed, 0, 0, False
    v.pitch_error, v.masked = voice_pitch_error(v), v.now.resonance > 0 and v.now.amplifier == 0
    while voice_period(v) < kind.shortest_period:
        v.octaves_down += 1
    v.settings = kind.settings(v, min(voice_period(v), v.rate / <double>LOWEST_STRING_HZ))

    bank_clear(v.bank, v.lane)
    v.sections, v.first_damped, v.bridge_yields, v.pickup_position = 0, 0, False, 0
    v.swell, v.grip, v.vibrato_share = 1, NULL, 1
    for k in range(MAX_LOOPS):
        v.loops[k].cuts = 0
    kind.build(v)
    v.line.channels = v.count
    delay_keep(&v.line, longest_delay(v.settings.period))
    delay_reset(&v.line)
    v.tick_power = 0

    kind.tune(v, False, True)
    voice_aim_bridge(v, True)
    voice_aim_loops(v, True)
    voice_follow_mix(v)
    for side in range(2):
        v.level[side] = v.wanted[side]
        ramp_aim(&v.gain[side], v.swell * v.level[side], True)


cdef inline void voice_excite(Voice* v, double speed, double level, uint64_t seed) noexcept nogil:
    """Play a note at a level. Its speed sets its tone."""
    cdef double varied_db = 2, varied_hardness = 0.15  # either way, at a `variation` of 1
    cdef double variation = v.now.variation
    cdef Stroke stroke = Stroke(
        speed=speed,
        level=level * decibels_to_gain(varied_db * variation * uniform(seed, 0)),
        hardness=bounded(v.now.hardness + varied_hardness * variation * uniform(seed, 1), 0, 1),
    )
    v.kind.excite(v, stroke)
    v.excited = True
    v.note.power = max(v.note.power, stroke.level * stroke.level)


cdef inline void voice_stop_taps(Voice* v) noexcept nogil:
    """Stop the ramps of the taps at their present delays."""
    cdef int k
    for k in range(v.count):
        tap_aim(&v.loops[k].read, v.loops[k].read.delay.target, False)
        tap_aim(&v.loops[k].pickup, v.loops[k].pickup.delay.target, False)


cdef inline double voice_glide(Voice* v) noexcept nogil:
    """Advance the bend and the vibrato by a tick, and return the resulting period."""
    cdef double bend_seconds = 0.006   # long enough to smooth the steps of a pitch wheel
    cdef double depth_seconds = 0.25   # the vibrato fades in
    cdef double slide_seconds = 0.012  # a slur reaches its new pitch quickly
    cdef double rate_wander = 0.15, depth_wander = 0.5  # as shares, at a `wander` of 1
    cdef double cents = v.now.vibrato_cents if v.seconds >= v.now.vibrato_delay_seconds else 0
    cdef double depth = (cents * v.vibrato_share + v.note.wheel_cents) / 100
    v.seconds += <double>TICK / v.rate
    if not (
        v.bend != v.note.bend or depth or v.vibrato_depth or v.unsettled or v.slide or v.pitch_error
        or v.now.wander
    ):
        return v.settings.period
    depth *= 1 + depth_wander * voice_drift(v, DEPTH_DRIFT, 1.9)
    v.bend = approach(v.bend, v.note.bend, bend_seconds, v.rate)
    v.slide, v.pitch_error = approach(v.slide, 0, slide_seconds, v.rate), voice_pitch_error(v)
    # A delayed vibrato fades in twice as fast.
    v.vibrato_depth = approach(
        v.vibrato_depth, depth, depth_seconds / (1 + (v.now.vibrato_delay_seconds > 0)), v.rate
    )
    v.vibrato_turns += (
        v.now.vibrato_hz * <double>TICK / v.rate
        * (1 + rate_wander * voice_drift(v, RATE_DRIFT, 2.9))
    )
    return bounded(voice_period(v), v.kind.shortest_period, v.rate / <double>LOWEST_STRING_HZ)


cdef inline void voice_follow_note(Voice* v) noexcept nogil:
    """Retune the loops and move the damper, if either is needed."""
    cdef double damper_seconds = 0.008  # about the time that felt takes to settle on a string
    cdef double wanted = voice_glide(v)
    cdef bint retuning = wanted != v.settings.period
    v.ramping = False
    if retuning:
        v.unsettled = 3  # ticks: one to glide, one to redesign the allpass, one to stop the ramps
    elif v.stale_loops:
        v.unsettled = max(v.unsettled, 2)
    if v.unsettled > 1:
        v.unsettled -= 1
        v.settings = v.kind.settings(v, next_period(v.settings.period, wanted))
        if longest_delay(v.settings.period) > v.line.history:
            delay_keep(&v.line, longest_delay(v.settings.period))
        v.kind.tune(v, retuning, False)
    elif v.unsettled:
        v.unsettled = 0
        voice_stop_taps(v)
    elif v.damping == v.note.damping:
        return
    if v.damping != v.note.damping:
        v.damping = approach(v.damping, v.note.damping, damper_seconds, v.rate)
        v.unsettled = max(v.unsettled, <int>(v.damping == v.note.damping))
    voice_aim_loops(v, False)
    v.ramping = True


cdef inline void voice_measure(Voice* v) noexcept nogil:
    """Measure the tick that has just ended. Its samples are still in the fastest cache."""
    cdef vec squares = splat(0)
    cdef int k
    for k in range(v.count):
        squares += squares_of(delay_head(&v.line, k) - TICK, TICK)
    v.tick_power = lane_sum(squares) / <double>TICK


cdef inline void voice_track_level(Voice* v) noexcept nogil:
    """Report the strings' power, and sleep once they have been inaudible for a whole period."""
    # This is 100 dB below a loud note. If the body rings on after a damped string, it masks the end
    # of that string, and 70 dB is enough. In a section the other players mask it too.
    cdef double inaudible = 1e-10
    if v.damping and v.masked:
        inaudible = 1e-6 if v.onset.players > 1 else 1e-7
    cdef double power = v.tick_power
    # The peak is held for about four periods, since a tick may fall between a low string's pulses.
    cdef double kept = 1 - <double>TICK / (4 * v.settings.period + 4 * TICK)
    v.note.power = max(power, v.note.power * kept)
    cdef bint active = v.excited or v.ringing > 0 or v.strokes > 0
    v.quiet = 0 if active or power > inaudible else v.quiet + TICK
    if v.quiet > v.settings.period + TICK:
        v.note.state = ASLEEP


cdef inline double level_glide_seconds() noexcept nogil:
    """Return the time constant of a voice's level, which smooths the steps of a controller."""
    return 0.008


cdef inline void voice_tick(Voice* v) noexcept nogil:
    """Follow the note and the parameters, at the start of a tick."""
    cdef bint mixing = v.note.mix_changed
    cdef int side
    v.kind.tick(v)
    voice_track_level(v)
    if mixing:
        voice_follow_mix(v)
    voice_follow_note(v)
    if mixing or v.ramping or v.bank.bridge_coupling.step[v.lane]:
        voice_aim_bridge(v, False)
    v.stale_loops = v.note.mix_changed = False
    cdef double share = v.swell * note_fade_tick(v.note)
    for side in range(2):
        v.level[side] = approach(v.level[side], v.wanted[side], level_glide_seconds(), v.rate)
        ramp_aim(&v.gain[side], share * v.level[side], False)
