# The state of the string resonator, and how it follows its settings.
#
# string_resonator.pxd processes the audio.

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
    LOWEST_HZ = 20       # the bottom of frequency_hz's range
    DEEPEST_TAP_MS = 20  # the top of tap_depth_ms's range
    # The output is read this far behind the head, so that no tap reaches samples that the sustainer
    # has not finished.
    OUTPUT_LAG = SUSTAINER_LAG + TAP_REACH

cdef struct LevelSettings:  # the settings that `rates` and `wanted_drive` were worked out for
    double period, decay, sustained

cdef struct Resonator:
    DelayLine input, string
    Tap excite, pickup       # the echoes of the two combs
    StringSettings settings
    StringLoop[2] loops      # a stiffness filter cannot glide, so a new one is faded in
    Crossfade fade
    int64_t ticks_since_fit  # of the stiffness filter, not counting the fade
    Sustainer sustainer
    MovingTaps taps
    Ramp* offsets  # each channel's DC, which the cubic can make and a moving tap would pass on
    Governor* governors      # one for each channel
    GovernorRates rates
    LevelSettings level_settings
    double wanted_drive
    Ramp drive               # the gain into the loop
    Ramp tap_gain
    Ramp level               # the gain out of the loop
    Ramp mix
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
    r.ticks_since_fit = 0
    for channel in range(r.string.channels):
        ramp_aim(&r.offsets[channel], 0, True)
        governor_reset(&r.governors[channel])


cdef inline bint differs(double a, double b, double tolerance) noexcept nogil:
    """Return whether two positive numbers differ by more than a fraction of the larger."""
    return fabs(a - b) > tolerance * max(a, b)


cdef inline bint needs_refit(StringSettings fitted, StringSettings s, bint moving) noexcept nogil:
    """Return whether the stiffness filter must be designed again for the settings `s`.

    While the settings are moving, a design is kept until its partials are about a cent out. Once
    they have stopped, any difference counts.
    """
    cdef double period_tolerance = 0.005, stiffness_tolerance = 0.01  # fractions
    cdef double loss_tolerance = 2e-4  # nepers a trip
    if fitted.inharmonicity == 0 and s.inharmonicity == 0:
        return False
    return (
        differs(fitted.period, s.period, period_tolerance * moving)
        or differs(fitted.inharmonicity, s.inharmonicity, stiffness_tolerance * moving)
        or fabs(treble_loss(fitted) - treble_loss(s)) > loss_tolerance * moving
    )


cdef inline void resonator_warm_up(Resonator* r, StringLoop* loop) noexcept nogil:
    """Run a new loop over the last two periods, so that its filters do not start from silence."""
    cdef float[TICK + LANES] discarded
    cdef Py_ssize_t back, first = (2 * <Py_ssize_t>r.settings.period // TICK + 1) * TICK
    cdef int channel
    for channel in range(r.string.channels):
        back = first
        while back > 0:
            loop_run(loop, channel, delay_head(&r.string, channel) - back, discarded, TICK, 0)
            back -= TICK


cdef inline Py_ssize_t resonator_lookahead(const Resonator* r) noexcept nogil:
    """Return how many frames the loops in use can run from what is already in the line."""
    cdef Py_ssize_t frames = loop_lookahead(&r.loops[r.fade.current])
    if crossfade_running(&r.fade):
        frames = min(frames, loop_lookahead(&r.loops[1 - r.fade.current]))
    return frames


cdef inline bint resonator_tune(Resonator* r, StringSettings s, bint snap) noexcept nogil:
    """Aim the loop at new settings. Return True if another update is needed at the next tick."""
    # A fit takes as long as processing 30 ms of sound. So while only the stiffness or the loss is
    # moving, fits are at least this far apart.
    cdef double refit_seconds = 0.08
    cdef double fade_seconds = 0.01  # long enough not to click; a fade also lasts at least a period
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
        r.ticks_since_fit += 1
        if not needs_refit(loop.fitted, s, moving):
            return loop.gliding or moving
        if (
            moving and r.ticks_since_fit * TICK < refit_seconds * r.sample_rate
            and s.period == loop.fitted.period
        ):
            return True
        r.ticks_since_fit = 0
        crossfade_begin(&r.fade, 0, max(fade_seconds * r.sample_rate, s.period))
        loop = &r.loops[r.fade.current]
    loop_start(loop, s, r.sample_rate)
    loop_aim(loop, s, retuning, True)
    if not snap:
        resonator_warm_up(r, loop)
    return not snap


cdef inline void resonator_aim_taps(
    Resonator* r, const ResonatorValues* v, bint snap
) noexcept nogil:
    """Aim the moving taps, and set the output level that suits them."""
    cdef double quadrature = 0.25  # turns between the sweeps of the left and the right side
    cdef double swing = v.tap_depth_ms * r.sample_rate / 2000
    cdef bint asleep = r.taps.sounding == 0
    if v.taps > 0 or not asleep or snap:
        taps_aim(
            &r.taps,
            Sweep(
                count=v.taps, rate=v.tap_rate_hz / r.sample_rate,
                centre=swing + <double>SHORTEST_SWEEP, depth=1, widest=swing, triangle=0,
                stereo=quadrature,
            ),
            snap,
        )
        if asleep:
            taps_place(&r.taps)
    ramp_aim(&r.tap_gain, v.tap_gain, snap)
    # The pickup's two waves and the taps add in power.
    ramp_aim(&r.level, 1 / sqrt(2 + (v.tap_gain * min(v.taps, 1)) ** 2), snap)


cdef inline bint resonator_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef double most_lengthening = 20  # of a quiet wave's decay time, at full sustain
    # While the pitch glides, the levels are worked out again after each change of 1%.
    cdef double glide_tolerance = 0.01
    cdef Resonator* r = <Resonator*>state
    cdef const ResonatorValues* v = <const ResonatorValues*>values
    cdef double period = max(r.sample_rate / v.frequency_hz, <double>SHORTEST_PERIOD)
    cdef double decay = decay_rate(v.decay_seconds, r.sample_rate)
    # Sustain makes up most of the loss, as an amplifier does. The cubic restores that loss for loud
    # waves.
    cdef double sustained = decay * exp(-log(most_lengthening) * v.sustain) if v.sustain else decay
    if not snap:
        period = next_period(r.settings.period, period)
    cdef StringSettings s = StringSettings(
        period=period, decay=sustained, inharmonicity=v.inharmonicity,
        treble_share=treble_share(v.brightness, r.sample_rate / period),
    )
    cdef double tolerance = 0 if period == r.settings.period else glide_tolerance
    cdef bint unsettled = resonator_tune(r, s, snap)
    if resonator_lookahead(r) > SUSTAINER_LAG:
        sustainer_aim(&r.sustainer, (decay - sustained) * period, snap)
    else:
        sustainer_aim(&r.sustainer, 0, True)
    delay_need(&r.input, period + TICK)  # the echo may be gliding in from a longer period
    delay_need(&r.string, max(3 * period, r.taps.longest) + 2 * TICK)
    tap_aim(&r.excite, v.excite_position * period, snap)
    tap_aim(&r.pickup, <double>OUTPUT_LAG + v.pickup_position * period, snap)
    if (
        snap or differs(period, r.level_settings.period, tolerance)
        or decay != r.level_settings.decay or sustained != r.level_settings.sustained
    ):
        r.wanted_drive = loop_drive(decay * period, 2)  # the first comb doubles the power
        r.rates = governor_rates(period, sustained, r.sample_rate)
        r.level_settings = LevelSettings(period=period, decay=decay, sustained=sustained)
    ramp_aim(&r.drive, r.wanted_drive, snap)
    ramp_aim(&r.mix, v.mix, snap)
    resonator_aim_taps(r, v, snap)
    return unsettled
