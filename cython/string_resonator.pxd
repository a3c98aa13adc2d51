# A string driven at one point and heard at another: a comb, a loop and a comb, in series (Smith,
# "Equivalent Forms"). The second comb and the moving taps read the loop's own line.

from libc.math cimport exp, expm1, fabs, log, sqrt
from libc.stdint cimport int64_t

from arena cimport Arena, arena_take
from crossfade cimport (
    Crossfade, crossfade_begin, crossfade_reset, crossfade_running, crossfade_tick,
)
from delay_line cimport DelayLine, delay_advance, delay_head, delay_init, delay_need, delay_reset
from governor cimport (
    Governor, GovernorRates, governor_mix, governor_put, governor_rates, governor_reset,
    governors_begin,
)
from kernel cimport (
    TICK, Kernel, Ramp, Span, channel_of, decay_rate, new_kernel, ramp_aim, ramp_at, ramp_is_zero,
    tick_time,
)
from lanes cimport WAVE
from moving_taps cimport (
    SHORTEST_SWEEP, MovingTaps, Sweep, taps_aim, taps_init, taps_longest, taps_place, taps_read,
    taps_reset, taps_tick,
)
from simd cimport LANES, lane_sum, load, splat, store, vec
from string_design cimport SHORTEST_PERIOD, StringSettings, next_period, treble_loss, treble_share
from string_loop cimport StringLoop, loop_aim, loop_init, loop_lookahead, loop_run, loop_start
from sustainer cimport SUSTAINER_LAG, Sustainer, sustainer_aim, sustainer_init, sustainer_run
from tap cimport TAP_REACH, Tap, tap_aim, tap_read, tap_run

cdef struct ResonatorValues:  # in the order of wgplug.StringResonator's parameters
    double frequency_hz, decay_seconds, brightness, inharmonicity
    double excite_position, pickup_position, mix
    double sustain, taps, tap_rate_hz, tap_depth_ms, tap_gain

cdef enum:
    LOWEST_HZ = 20
    DEEPEST_TAP_MS = 20
    HEARD_AT = SUSTAINER_LAG + TAP_REACH  # no tap may reach what the sustainer has yet to finish

cdef struct Resonator:
    DelayLine input, string
    Tap excite, pickup
    StringSettings settings
    StringLoop[2] loops  # a stiffness filter cannot glide, so a new one is faded in
    Crossfade fade
    int64_t rested       # ticks since that was last done
    Sustainer sustainer
    MovingTaps taps
    Ramp* offsets  # each channel's DC: the cubic can make some, and a moving tap would pass it on
    Governor* governors
    GovernorRates rates
    StringSettings levelled  # what `rates` and `wanted_drive` were found for
    double sustained, wanted_drive
    Ramp drive, tap_gain, level, mix
    double sample_rate


cdef inline void resonator_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Resonator* r = <Resonator*>state
    cdef double period = sample_rate / <double>LOWEST_HZ
    cdef double swing = sample_rate * <double>DEEPEST_TAP_MS / 2000
    r.sample_rate = sample_rate
    r.offsets = <Ramp*>arena_take(arena, channels * sizeof(Ramp))
    r.governors = <Governor*>arena_take(arena, channels * sizeof(Governor))
    delay_init(&r.input, arena, channels, period)
    delay_init(&r.string, arena, channels, 3 * period + 2 * TICK)  # see resonator_warm_up
    loop_init(&r.loops[0], arena, channels)
    loop_init(&r.loops[1], arena, channels)
    sustainer_init(&r.sustainer, arena, channels)
    taps_init(&r.taps, channels, taps_longest(swing + <double>SHORTEST_SWEEP, swing))


cdef inline void resonator_reset(void* state) noexcept nogil:
    cdef Resonator* r = <Resonator*>state
    cdef int channel
    delay_need(&r.input, r.input.limit)
    delay_need(&r.string, r.string.limit)
    delay_reset(&r.input)
    delay_reset(&r.string)
    crossfade_reset(&r.fade)
    taps_reset(&r.taps)
    r.rested = 0
    for channel in range(r.string.channels):
        ramp_aim(&r.offsets[channel], 0, True)
        governor_reset(&r.governors[channel])


cdef inline bint differs(double a, double b, double tolerance) noexcept nogil:
    return fabs(a - b) > tolerance * max(a, b)


cdef inline bint needs_refit(StringSettings fitted, StringSettings s, bint moving) noexcept nogil:
    """While settings move, a fit serves until its partials are about a cent out."""
    if fitted.inharmonicity == 0 and s.inharmonicity == 0:
        return False
    return (
        differs(fitted.period, s.period, 0.005 * moving)
        or differs(fitted.inharmonicity, s.inharmonicity, 0.01 * moving)
        or fabs(treble_loss(fitted) - treble_loss(s)) > 2e-4 * moving
    )


cdef inline void resonator_warm_up(Resonator* r, StringLoop* loop) noexcept nogil:
    """Run a new loop over the last two periods, so that its filters join in mid-sound."""
    cdef float[TICK + LANES] unheard
    cdef Py_ssize_t back, first = (2 * <Py_ssize_t>r.settings.period // TICK + 1) * TICK
    cdef int channel
    for channel in range(r.string.channels):
        for back from first >= back > 0 by TICK:
            loop_run(loop, channel, delay_head(&r.string, channel) - back, unheard, TICK, 0)


cdef inline Py_ssize_t resonator_lookahead(const Resonator* r) noexcept nogil:
    cdef Py_ssize_t frames = loop_lookahead(&r.loops[r.fade.current])
    if crossfade_running(&r.fade):
        frames = min(frames, loop_lookahead(&r.loops[1 - r.fade.current]))
    return frames


cdef inline bint resonator_tune(Resonator* r, StringSettings s, bint snap) noexcept nogil:
    """Aim the loop at new settings. Returns True while there is more to do."""
    cdef bint retuning = not snap and s.period != r.settings.period
    cdef bint moving = (
        retuning or s.inharmonicity != r.settings.inharmonicity
        or treble_loss(s) != treble_loss(r.settings)
    )
    cdef StringLoop* loop = &r.loops[r.fade.current]
    r.settings = s
    if not snap:
        crossfade_tick(&r.fade)
        loop_aim(loop, s, retuning, False)
        if crossfade_running(&r.fade):
            loop_aim(&r.loops[1 - r.fade.current], s, retuning, False)
            return True
        r.rested += 1
        if not needs_refit(loop.fitted, s, moving):
            return loop.gliding or moving
        if moving and r.rested * TICK < 0.08 * r.sample_rate and s.period == loop.fitted.period:
            return True  # a fit takes as long as 30 ms of sound
        r.rested = 0
        crossfade_begin(&r.fade, 0, max(0.01 * r.sample_rate, s.period))
        loop = &r.loops[r.fade.current]
    loop_start(loop, s, r.sample_rate)
    loop_aim(loop, s, retuning, True)
    if not snap:
        resonator_warm_up(r, loop)
    return not snap


cdef inline void resonator_aim_taps(
    Resonator* r, const ResonatorValues* v, bint snap
) noexcept nogil:
    cdef double swing = v.tap_depth_ms * r.sample_rate / 2000
    cdef bint asleep = r.taps.sounding == 0
    if v.taps > 0 or not asleep or snap:
        taps_aim(
            &r.taps,
            Sweep(
                count=v.taps, rate=v.tap_rate_hz / r.sample_rate,
                centre=swing + <double>SHORTEST_SWEEP, depth=1, widest=swing, triangle=0,
                stereo=0.25,
            ),
            snap,
        )
        if asleep:
            taps_place(&r.taps)
    ramp_aim(&r.tap_gain, v.tap_gain, snap)
    # The pickup's two waves and the taps add in power.
    ramp_aim(&r.level, 1 / sqrt(2 + (v.tap_gain * min(v.taps, 1)) ** 2), snap)


cdef inline bint resonator_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Resonator* r = <Resonator*>state
    cdef const ResonatorValues* v = <const ResonatorValues*>values
    cdef double period = max(r.sample_rate / v.frequency_hz, <double>SHORTEST_PERIOD)
    cdef double decay = decay_rate(v.decay_seconds, r.sample_rate)
    # Like an amplifier, sustain gives back most of the loss. The cubic takes it from loud waves.
    cdef double sustained = decay * exp(-log(20) * v.sustain) if v.sustain else decay
    if not snap:
        period = next_period(r.settings.period, period)
    cdef StringSettings s = StringSettings(
        period=period, decay=sustained, inharmonicity=v.inharmonicity,
        treble_share=treble_share(v.brightness, r.sample_rate / period),
    )
    cdef double slack = 0 if period == r.settings.period else 0.01
    cdef bint unsettled = resonator_tune(r, s, snap)
    if resonator_lookahead(r) > SUSTAINER_LAG:
        sustainer_aim(&r.sustainer, (decay - sustained) * period, snap)
    else:
        sustainer_aim(&r.sustainer, 0, True)
    delay_need(&r.input, period + TICK)  # the echo may be gliding in from a longer period
    delay_need(&r.string, max(3 * period, r.taps.longest) + 2 * TICK)
    tap_aim(&r.excite, v.excite_position * period, snap)
    tap_aim(&r.pickup, <double>HEARD_AT + v.pickup_position * period, snap)
    if (
        snap or differs(period, r.levelled.period, slack) or decay != r.levelled.decay
        or sustained != r.sustained
    ):
        # A loop of gain g raises broadband power by 1 / (1 - g^2), and the first comb by 2.
        r.wanted_drive = sqrt(-expm1(-2 * decay * period) / 2)
        r.rates = governor_rates(period, sustained, r.sample_rate)
        r.levelled.period, r.levelled.decay, r.sustained = period, decay, sustained
    ramp_aim(&r.drive, r.wanted_drive, snap)
    ramp_aim(&r.mix, v.mix, snap)
    resonator_aim_taps(r, v, snap)
    return unsettled


cdef inline void resonator_excite(
    Resonator* r, int channel, Span span, float* echo
) noexcept nogil:
    """The excitation is what this puts in the input's line, less `echo`."""
    cdef const float* source = span.input + channel * span.input_stride
    cdef float* head = delay_head(&r.input, channel)
    cdef Ramp drive = r.drive
    cdef vec time = tick_time(span.phase)
    cdef Py_ssize_t i
    for i from 0 <= i < span.frames by LANES:
        store(head + i, ramp_at(drive, time) * load(source + i))
        time += splat(LANES)
    tap_run(r.excite, head, echo, span.frames, span.phase)


cdef inline void resonator_ring(
    Resonator* r, int channel, Span span, const float* echo
) noexcept nogil:
    cdef float[2][TICK + LANES] arriving
    cdef float* head = delay_head(&r.string, channel)
    cdef const float* driven = delay_head(&r.input, channel)
    cdef bint fading = crossfade_running(&r.fade), clipping = not ramp_is_zero(r.sustainer.drive)
    cdef Py_ssize_t lookahead = resonator_lookahead(r) - (SUSTAINER_LAG if clipping else 0)
    cdef Py_ssize_t i, frames, phase, done = 0
    cdef int old
    cdef vec wave
    while done < span.frames:
        frames, phase = min(span.frames - done, lookahead), span.phase + done
        for old in range(1 + fading):
            loop_run(
                &r.loops[r.fade.current ^ old], channel, head + done, arriving[old], frames, phase
            )
        for i from 0 <= i < frames by LANES:
            wave = load(arriving[0] + i)
            if fading:
                wave += ramp_at(r.fade.old, tick_time(phase + i)) * (load(arriving[1] + i) - wave)
            store(head + done + i, wave + (load(driven + done + i) - load(echo + done + i)))
        if clipping:
            sustainer_run(&r.sustainer, channel, head + done, frames, phase)
        done += frames


cdef inline void resonator_track_offset(Resonator* r, int channel) noexcept nogil:
    """A 3 Hz lowpass on the mean of each tick."""
    cdef const float* tick = delay_head(&r.string, channel) - HEARD_AT - TICK
    cdef double offset = r.offsets[channel].target, share = 20 * <double>TICK / r.sample_rate
    cdef vec total = splat(0)
    cdef int i
    for i from 0 <= i < TICK by LANES:
        total += load(tick + i)
    offset += share * (r.taps.total_gain * lane_sum(total) / <double>TICK - offset)
    ramp_aim(&r.offsets[channel], offset, False)


cdef inline void resonator_listen_still(Resonator* r, int channel, Span span) noexcept nogil:
    """In one pass, when only the governor can be moving."""
    cdef const float* head = delay_head(&r.string, channel)
    cdef Governor* governor = &r.governors[channel]
    cdef vec wet, time = tick_time(span.phase)
    cdef vec level = splat(r.level.start), mix = splat(r.mix.start)
    cdef Ramp gain = governor.gain
    cdef Tap pickup = r.pickup
    cdef Py_ssize_t i
    pickup.delay.step = 0  # as it is already, but now the compiler knows
    for i from 0 <= i < span.frames by LANES:
        wet = level * (load(head + i - HEARD_AT) - tap_read(&pickup, head + i, time))
        governor_put(governor, span, i, wet, ramp_at(gain, time), mix)
        time += splat(LANES)


cdef inline void resonator_listen(Resonator* r, int channel, Span span) noexcept nogil:
    cdef const float* head = delay_head(&r.string, channel)
    cdef Ramp level = r.level, tap_gain = r.tap_gain, offset = r.offsets[channel]
    cdef vec time, moving
    cdef float[WAVE] wet, taps
    cdef Py_ssize_t i
    tap_run(r.pickup, head, wet, span.frames, span.phase)
    if r.taps.sounding:
        taps_read(&r.taps, channel, head - HEARD_AT, taps, span.frames, span.phase)
        for i from 0 <= i < span.frames by LANES:
            time = tick_time(span.phase + i)
            moving = ramp_at(tap_gain, time) * (load(taps + i) - ramp_at(offset, time))
            store(wet + i, load(wet + i) - moving)
    time = tick_time(span.phase)
    for i from 0 <= i < span.frames by LANES:
        store(wet + i, ramp_at(level, time) * (load(head + i - HEARD_AT) - load(wet + i)))
        time += splat(LANES)
    governor_mix(&r.governors[channel], channel_of(&span, channel), wet, r.mix)


cdef inline void resonator_process(void* state, const Span* span) noexcept nogil:
    cdef Resonator* r = <Resonator*>state
    cdef float[TICK + 2 * LANES] echo
    cdef int channel
    governors_begin(r.governors, r.string.channels, r.rates, span)
    if span.phase == 0 and r.taps.sounding:
        taps_tick(&r.taps)
    for channel in range(r.string.channels):
        if span.phase == 0 and r.taps.sounding:
            resonator_track_offset(r, channel)
        resonator_excite(r, channel, span[0], echo)
        resonator_ring(r, channel, span[0], echo)
        if r.taps.sounding or r.pickup.delay.step or r.level.step or r.mix.step:
            resonator_listen(r, channel, span[0])
        else:
            resonator_listen_still(r, channel, channel_of(span, channel))
    delay_advance(&r.input, span.frames)
    delay_advance(&r.string, span.frames)


cdef inline Kernel string_resonator_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Resonator), sizeof(ResonatorValues) // sizeof(double),
        resonator_init, resonator_reset, resonator_update, resonator_process,
    )
    kernel.lazy = 0b10000110  # decay_seconds, brightness and sustain
    return kernel
