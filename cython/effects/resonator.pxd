# The string resonator's state, and how it follows its settings.

from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int64_t

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK
from core.maths cimport decay_rate
from core.ramp cimport Ramp, ramp_aim
from dsp.crossfade cimport (
    Crossfade, crossfade_begin, crossfade_reset, crossfade_running, crossfade_tick,
)
from dsp.delay_line cimport DelayLine, delay_head, delay_init, delay_need, delay_reset
from dsp.governor cimport Governor, GovernorRates, governor_rates, governor_reset
from dsp.moving_taps cimport (
    SHORTEST_SWEEP, MovingTaps, Sweep, taps_aim, taps_init, taps_longest, taps_place, taps_reset,
)
from dsp.tap cimport TAP_REACH, Tap, tap_aim
from simd.vector cimport LANES
from waveguide.loss_filter cimport loop_drive
from waveguide.string_design cimport (
    SHORTEST_PERIOD, StringSettings, next_period, treble_loss, treble_share,
)
from waveguide.string_loop cimport (
    StringLoop, loop_aim, loop_init, loop_lookahead, loop_run, loop_start,
)
from waveguide.sustainer cimport SUSTAINER_LAG, Sustainer, sustainer_aim, sustainer_init

cdef struct ResonatorValues:  # wgplug.StringResonator's parameters, by their names there
    double frequency_hz, decay_seconds, brightness, inharmonicity
    double excite_position, pickup_position, mix
    double sustain, taps, tap_rate_hz, tap_depth_ms, tap_gain

cdef enum:
    LOWEST_HZ = 20
    DEEPEST_TAP_MS = 20
    HEARD_AT = SUSTAINER_LAG + TAP_REACH  # no tap may reach what the sustainer has yet to finish

cdef struct Levelled:  # what `rates` and `wanted_drive` were found for
    double period, decay, sustained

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
    Levelled levelled
    double wanted_drive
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
        or sustained != r.levelled.sustained
    ):
        r.wanted_drive = loop_drive(decay * period, 2)  # the first comb doubles the power
        r.rates = governor_rates(period, sustained, r.sample_rate)
        r.levelled = Levelled(period=period, decay=decay, sustained=sustained)
    ramp_aim(&r.drive, r.wanted_drive, snap)
    ramp_aim(&r.mix, v.mix, snap)
    resonator_aim_taps(r, v, snap)
    return unsettled
