# Keeps a resonator's level near its input's.
#
# No fixed gain can: one that suits noise lets a steady tone on a partial build up by 20 to 50 dB.
# So the governor turns the output down once its peak power is twice the input's. Both peaks fall
# as fast as the resonator decays, so the gain stands still while it rings freely, and the decay
# time stays exact. Only their ratio counts, so it behaves the same at any volume.

from libc.math cimport exp, sqrt
from libc.string cimport memset

from core.kernel cimport TICK, Span
from core.ramp cimport Ramp, ramp_aim, ramp_at, tick_time
from dsp.lanes cimport WAVE_VECTORS
from simd.vector cimport LANES, lane_sum, load, splat, squares_of, store, vec

cdef enum:
    METER_POLES = 2

cdef struct Meter:
    vec[WAVE_VECTORS] samples  # this tick's, by phase
    double[METER_POLES] power
    double peak

cdef struct Governor:  # of one channel
    Meter input, output
    double level
    Ramp gain

cdef struct GovernorRates:  # the share of each that survives a tick
    double power, peak, cut


cdef inline GovernorRates governor_rates(
    double period, double decay, double sample_rate
) noexcept nogil:
    """For a resonator of this period in samples, and decay in nepers a sample.

    Smoothing for half a period, and easing off slowly, keep a note from modulating itself.
    """
    return GovernorRates(
        power=exp(-2 * <double>TICK / period),
        peak=exp(-2 * decay * <double>TICK),
        cut=exp(-<double>TICK / max(0.1 * sample_rate, 8 * period)),
    )


cdef inline void governor_reset(Governor* g) noexcept nogil:
    memset(g, 0, sizeof(Governor))
    g.level = 1
    ramp_aim(&g.gain, 1, True)


cdef inline double meter_tick(Meter* meter, GovernorRates rates) noexcept nogil:
    cdef double power = lane_sum(squares_of(<float*>meter.samples, TICK))
    cdef int i
    for i in range(METER_POLES):
        power += rates.power * (meter.power[i] - power)
        meter.power[i] = power
    meter.peak = max(power, rates.peak * meter.peak)
    return meter.peak


cdef inline void governor_tick(Governor* g, GovernorRates rates) noexcept nogil:
    cdef double allowed = 2 * meter_tick(&g.input, rates), heard = meter_tick(&g.output, rates)
    cdef double wanted = sqrt(allowed / heard) if heard > allowed else 1
    g.level = min(wanted, wanted + rates.cut * (g.level - wanted))
    ramp_aim(&g.gain, g.level, False)


cdef inline void governors_begin(
    Governor* governors, int channels, GovernorRates rates, const Span* span
) noexcept nogil:
    """Before a span's other work, which then hides this long chain of arithmetic."""
    cdef int channel
    for channel in range(channels if span.phase == 0 else 0):
        governor_tick(&governors[channel], rates)


cdef inline void governor_put(
    Governor* g, Span span, Py_ssize_t i, vec wet, vec gain, vec mix
) noexcept nogil:
    """Meter a vector of a span of one channel, and write its output."""
    cdef vec dry = load(span.input + i)
    store(<float*>g.input.samples + span.phase + i, dry)
    store(<float*>g.output.samples + span.phase + i, wet)
    store(span.output + i, dry + mix * (gain * wet - dry))


cdef inline void governor_mix(Governor* g, Span span, const float* wet, Ramp mix) noexcept nogil:
    cdef vec time = tick_time(span.phase)
    cdef Ramp gain = g.gain
    cdef Py_ssize_t i
    for i from 0 <= i < span.frames by LANES:
        governor_put(g, span, i, load(wet + i), ramp_at(gain, time), ramp_at(mix, time))
        time += splat(LANES)
