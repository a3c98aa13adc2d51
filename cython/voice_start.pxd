# Building a voice for a note, and setting it sounding.

from libc.math cimport M_PI, cos, exp, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from body cimport body_knock, body_power, body_start
from bow cimport bow_start
from delay_line cimport delay_keep, delay_reset
from exciter cimport (
    MAX_HEARD, Pulse, exciter_add, exciter_power, exciter_start, hammer_pulse, pick_pulse,
    pulse_powers,
)
from kernel cimport TICK, bounded, decay_rate, decibels_to_gain, ramp_aim
from noise cimport uniform
from sections cimport resonance, section_set
from simd cimport LANES
from string_bank cimport MORE_PUSHES, bank_clear
from string_design cimport SHORTEST_PERIOD, StringSettings, design_stiffness
from string_model cimport model_at
from voice cimport LOWEST_STRING_HZ, PLUCK, Loop, Voice, pickup_power, voice_is_bowed
from voice_model cimport excite_model, fit_model_cuts, string_up_model
from voice_tuning cimport (
    bow_pressure, buzz_swing, shortest_period, tune_loops, voice_aim_loops, voice_follow_mix,
    voice_period, voice_settings,
)


cdef inline void string_up(Voice* v) noexcept nogil:
    """Lay out the unison strings, and after them each one's horizontal polarisation."""
    cdef int k, string, strings = <int>(v.begun.strings + 0.5)
    cdef double place, cents, drive, share, squares = 0, total = 0
    cdef float* shares = <float*>v.bank.shares
    cdef bint across
    cdef Loop* loop
    v.count = strings * (2 if v.begun.polarisation > 0 else 1)
    for k in range(v.count):
        loop, string, across = &v.loops[k], k % strings, k >= strings
        place = (2.0 * string / (strings - 1) - 1) if strings > 1 else 0
        # The middle of three is a little off centre, or two of the beats would be the same.
        cents = place / 2 + 0.08 * (strings == 3 and string == 1)
        if v.count > strings:
            cents += (across - 0.5) * (0.37 if strings > 1 else 1)
        loop.ratio = 2 ** (-cents * v.begun.detune_cents / 1200)
        # No hammer is level, and a bridge yields far less sideways than it does up and down.
        drive = (1 + 0.25 * place) * (v.begun.polarisation if across else 1)
        share = 0.25 if across else 1
        loop.weight = 0.7 if across else 1
        loop.side = (-1 if across else 1) * place if strings > 1 else 2 * across - 0.5
        v.bank.strands[k].drive[v.lane] = <float>drive
        shares[k * LANES + v.lane] = <float>share
        squares += share * share
        total += loop.weight * drive
    for k in range(v.count):
        v.loops[k].weight /= total
        v.loops[k].side *= v.loops[k].weight * v.begun.width * (v.count > 1)
        shares[k * LANES + v.lane] /= <float>sqrt(squares)


cdef inline void build_free_string(Voice* v) noexcept nogil:
    cdef int k, j
    cdef double w = 2 * M_PI * v.begun.longitudinal_ratio / v.settings.period
    cdef StringSettings s = v.settings
    if v.calibrated:
        v.blend = model_at(v.model, v.note.pitch)
        string_up_model(v)
        s.decay, s.treble_share = s.decay * v.fitted[0].decay, v.fitted[0].treble_share
    else:
        string_up(v)
    # A bend shortens only the plain delay. A wide range needs room kept for it.
    cdef double reach = v.note.bend_left
    design_stiffness(&v.dispersion, s, v.rate, 1 - 2 ** (-reach / 12) if reach > 2 else 0)
    for k in range(v.count):
        v.bank.strands[k].buzz_swing[v.lane] = <float>buzz_swing(v)
        v.bank.strands[k].lean_rate[v.lane] = <float>(2 / v.settings.period * (buzz_swing(v) > 0))
        for j in range(v.dispersion.count):
            section_set(&v.bank.strands[k].sections[j], v.lane, v.dispersion.sections[j], -2)
    v.thump, v.dc[0], v.dc[1] = v.body, 0, 0
    v.begun.knock *= v.begun.body > 0
    exciter_start(&v.exciter, v.begun.excitation == <double>PLUCK and not v.calibrated, s.period)
    if w > 1.5:  # there, the square that drives it would alias
        v.begun.longitudinal = 0
    v.longitudinal = resonance(w, decay_rate(0.5, v.rate))
    memset(&v.longitudinal_state, 0, sizeof(v.longitudinal_state))


cdef inline void build_bowed_string(Voice* v) noexcept nogil:
    cdef double corner_hz = 500 * 30 ** v.begun.brightness
    cdef double position = bounded(v.begun.excite_position, 0.08, 0.2)
    v.count, v.dispersion.count, v.exciter.left = 2, 0, 0
    v.begun.pickup_position = v.begun.longitudinal = v.begun.feedback = v.begun.buzz = 0
    v.bank.bowed[v.lane] = 1
    v.loops[0].weight = v.loops[0].side = v.loops[1].side = 0
    v.loops[1].weight = 1
    v.mellow, v.mellow_state = exp(-2 * M_PI * corner_hz / v.rate), 0
    bow_start(
        &v.bow, max(position, <double>SHORTEST_PERIOD / v.settings.period), v.settings.period, 0,
        bow_pressure(v), v.rate,
    )


cdef inline void voice_start(Voice* v, bint stereo) noexcept nogil:
    """Make a silent voice ready for its `pitch`, `channel` and `now`."""
    cdef int side, k
    v.begun, v.ramping = v.now, False
    v.unsettled = v.quiet = v.thumping = 0
    v.note.driven = voice_is_bowed(v)
    v.stale_loops = v.stale_mix = v.note.mix_changed = False
    v.bend = v.note.bend
    v.vibrato_depth = v.vibrato_turns = v.damper = v.octaves_down = 0
    while voice_period(v) < shortest_period(v):
        v.octaves_down += 1
    v.settings = voice_settings(v, min(voice_period(v), v.rate / <double>LOWEST_STRING_HZ))
    v.calibrated = v.model.count > 0 and not voice_is_bowed(v)
    for k in range(MORE_PUSHES):
        exciter_start(&v.more[k], False, 1)
    exciter_start(&v.attack, False, 1)
    bank_clear(v.bank, v.lane)
    body_start(&v.body, v.begun.body, v.begun.body_hz, v.rate)
    if voice_is_bowed(v):
        build_bowed_string(v)
    else:
        build_free_string(v)
    v.plain = v.count == 1 and not (
        v.begun.pickup_position or v.begun.longitudinal or v.begun.knock or v.begun.buzz
        or v.calibrated
    )
    v.line.channels = v.count
    delay_keep(&v.line, 1.04 * v.settings.period + TICK)
    delay_reset(&v.line)
    tune_loops(v, False, True)
    if v.calibrated:
        fit_model_cuts(v)
        tune_loops(v, False, True)
    voice_aim_loops(v, True)
    voice_follow_mix(v, stereo)
    v.swell, v.trim, v.stacked, v.notes = 0.01 if voice_is_bowed(v) else 1, 1, 0, 0
    for side in range(2):
        v.level[side] = v.wanted[side]
        ramp_aim(&v.gain[side], v.swell * v.level[side], True)


cdef inline double stretch(const Voice* v, double k) noexcept nogil:
    """How far partial k lies above k times the first."""
    return sqrt((1 + v.settings.inharmonicity * k * k) / (1 + v.settings.inharmonicity))


cdef struct Heard:  # the partials that make up a note's level
    int count
    double[MAX_HEARD] w, number
    double[MAX_HEARD] stands_for  # how many partials: past the 24th, only a sample is taken


cdef inline void find_heard(const Voice* v, Heard* heard) noexcept nogil:
    cdef double k = 1, w
    heard.count = 0
    while heard.count < MAX_HEARD:
        w = 2 * M_PI * k / v.settings.period * stretch(v, min(k, 24))
        if heard.count and w > 3:
            break
        heard.w[heard.count], heard.number[heard.count] = w, k
        heard.stands_for[heard.count] = 1 if k < 24 else <int>(k / 8)
        k += heard.stands_for[heard.count]
        heard.count += 1


cdef inline double bowed_power(const Voice* v) noexcept nogil:
    """The bridge gets a sawtooth whose partial k has the amplitude speed / (pi position k)."""
    cdef Heard heard
    cdef const double* w = heard.w
    cdef double lowpass, total = 0
    cdef int k
    find_heard(v, &heard)
    for k in range(heard.count):
        lowpass = (1 - v.mellow) ** 2 / (1 - 2 * v.mellow * cos(w[k]) + v.mellow * v.mellow)
        lowpass *= heard.stands_for[k] / (2 * (M_PI * heard.number[k]) ** 2)
        total += lowpass * body_power(&v.body, w[k])
    return total


cdef inline void trim_bent_bow(Voice* v) noexcept nogil:
    """A bend moves the partials across the body's resonances, which would change the level."""
    if voice_is_bowed(v) and fabs(v.bend - v.trimmed_at) > 0.1:
        v.trim, v.trimmed_at = sqrt(v.bowed_power / bowed_power(v)), v.bend


cdef inline void draw_bow(Voice* v, double level) noexcept nogil:
    if v.notes == 0:
        v.bowed_power, v.trimmed_at = bowed_power(v), v.bend
    v.bow.wanted_speed = level * v.bow.position / sqrt(v.bowed_power)
    if v.bow.age == 0:
        v.bow.speed = v.bow.wanted_speed


cdef inline void pluck_or_strike(
    Voice* v, double level, double speed, double hardness, Pulse* pulse
) noexcept nogil:
    cdef Heard heard
    cdef const double* w = heard.w
    cdef double[MAX_HEARD] power
    cdef double period = v.settings.period, position = v.now.excite_position, total = 0, lasting
    cdef int k
    find_heard(v, &heard)
    position = min(position, 1 - position)
    # On a stiff string, the null goes to the partial that has the node, however sharp that is.
    cdef double echo = max(position * period / stretch(v, min(1 / position, 20)), 1.35)
    if v.begun.excitation == <double>PLUCK:
        pick_pulse(pulse, hardness, speed, period, v.rate)
    else:
        hammer_pulse(pulse, hardness, speed, period, v.rate)
    pulse_powers(pulse, w, power, heard.count)
    for k in range(heard.count):
        power[k] *= exciter_power(&v.exciter, echo, w[k])
        if v.begun.body > 0:
            power[k] *= body_power(&v.body, w[k])
        power[k] *= pickup_power(v, w[k])
        # A partial that dies in the first 0.1 s counts for less.
        lasting = 0.1 * v.rate * v.settings.decay * v.settings.treble_share
        total += heard.stands_for[k] * power[k] / min(1 + lasting * (heard.number[k] ** 2 - 1), 4)
    # One pulse, repeated every period, gives each partial the amplitude 2 |spectrum| / period.
    exciter_add(
        &v.exciter, pulse, level * period / sqrt(2 * total + 1e-30), echo,
        <Py_ssize_t>(5 * period) + (v.body.ring_frames if v.begun.body > 0 else 0),
    )


cdef inline bint would_pile_up(const Voice* v, double velocity) noexcept nogil:
    """Notes a whole number of periods apart add in phase, and a tremolo would grow by 15 dB.

    A player's hand stops that. So a string that holds two notes is damped by a third, unless that
    one is too quiet to cover the loss, or to matter.
    """
    cdef double level = (velocity / 100.0) ** 2
    return not voice_is_bowed(v) and v.notes > 1 and level < v.stacked < 4 * level


cdef inline void voice_excite(
    Voice* v, double velocity, uint64_t luck, Pulse* pulse
) noexcept nogil:
    """Add a note to whatever the strings are doing.

    Its spectrum is worked out beforehand and scaled, so that at velocity 100 every note starts at
    an RMS of 1, whatever its pitch, position, hardness and body.
    """
    cdef double speed = velocity / 100.0
    cdef double level = speed * speed * decibels_to_gain(2 * v.now.variation * uniform(luck, 0))
    cdef double hardness = bounded(v.now.hardness + 0.15 * v.now.variation * uniform(luck, 1), 0, 1)
    if voice_is_bowed(v):
        draw_bow(v, level)
    else:
        if v.calibrated:
            excite_model(v, level, speed, hardness)
        else:
            pluck_or_strike(v, level, speed, hardness, pulse)
        if v.begun.knock > 0:
            body_knock(&v.thump, 2 * level * v.begun.knock)
            v.thumping = v.thump.ring_frames
    v.excited = True
    v.stacked += level
    v.notes += 1
    v.note.power = max(v.note.power, level * level)
