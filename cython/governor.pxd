# Keeps a resonator's level near its input's.
#
# No fixed gain can: one that suits noise lets a steady tone on a partial build up by 20 to 50 dB.
# So once the resonator holds twice the power of its recent input, the governor lets less input
# in. It never touches what is already ringing, so decay and pitch stay exact, and it compares
# levels only with each other, so it behaves the same at any volume.

from libc.math cimport exp
from libc.string cimport memset

from kernel cimport TICK, Ramp, ramp_aim
from simd cimport LANES, lane_sum, load, splat, vec

cdef enum:
    METER_POLES = 3  # with fewer, a low note's ripple would modulate the input audibly

cdef struct Meter:
    float[TICK + LANES] samples  # this tick's, by phase
    double[METER_POLES] power

cdef struct Governor:  # of one channel
    Meter input, output
    double recent_input  # the input's peak power, falling as fast as the resonator decays
    Ramp opening

cdef struct GovernorRates:  # the share of each that survives a tick
    double meter, memory


cdef inline GovernorRates governor_rates(
    double period, double decay, double sample_rate
) noexcept nogil:
    """For a resonator of this period in samples, and decay in nepers a sample."""
    return GovernorRates(
        meter=exp(-<double>TICK / max(0.7 * period, 0.002 * sample_rate)),
        memory=exp(-2 * decay * <double>TICK),
    )


cdef inline void governor_reset(Governor* g) noexcept nogil:
    memset(g, 0, sizeof(Governor))
    ramp_aim(&g.opening, 1, True)


cdef inline double meter_tick(Meter* meter, double keep) noexcept nogil:
    cdef vec squares = splat(0)
    cdef int i
    for i from 0 <= i < TICK by LANES:
        squares += load(meter.samples + i) * load(meter.samples + i)
    cdef double power = lane_sum(squares)
    for i in range(METER_POLES):
        power = meter.power[i] = power + keep * (meter.power[i] - power)
    return power


cdef inline void governor_tick(Governor* g, GovernorRates rates) noexcept nogil:
    cdef double output = meter_tick(&g.output, rates.meter), opening = 1
    g.recent_input = max(meter_tick(&g.input, rates.meter), rates.memory * g.recent_input)
    if output > 2 * g.recent_input:
        opening = 2 * g.recent_input / output
        opening *= opening * opening
        opening *= opening  # the sixth power: 1 dB too loud lets in 12 dB less
    ramp_aim(&g.opening, opening, False)
