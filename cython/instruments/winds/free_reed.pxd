# A free reed, as in an accordion or a harmonica: a metal tongue that swings through a slot.
#
# The tongue is one mode with little loss, so it moves as a sine at its own frequency, and no bore
# sets the pitch. The air feeds that mode until the drag of a wide swing takes as much away. Over
# whole periods, the amplitude a then follows the law of a van der Pol oscillator,
#
#     da/dt = growth a (1 - a^2).
#
# The harmonics come from the flow. The tongue rests a little above the slot, so a small swing only
# varies the gap, and gives nearly a sine. A wider one shuts the slot abruptly, and then lets a
# second, weaker puff through when it comes out on the far side.

from libc.math cimport M_PI, cos, exp, sin, sqrt

from core.ramp cimport Ramp, ramp_at, tick_time
from instruments.winds.mouthpiece cimport Mouthpiece, mouthpiece_flow
from simd.vector cimport LANES, load, splat, store, vec
from waveguide.valve cimport valve_flow

cdef struct FreeReed:
    float[LANES] cosines, sines  # of the phase that each lane is ahead of the first
    double[2] turn               # the cosine and the sine of the phase that a vector takes
    double[2] phasor             # of the tongue, with a length of 1
    double amplitude, growth     # as above; the growth is for one sample


cdef inline void reed_start(FreeReed* r, int period, double growth_periods) noexcept nogil:
    """Initialise a reed that the air has just pushed aside. It grows by e in `growth_periods`."""
    cdef double first_amplitude = 0.15
    cdef double w = 2 * M_PI / period
    cdef int k
    for k in range(LANES):
        r.cosines[k], r.sines[k] = <float>cos(w * k), <float>sin(w * k)
    r.turn[0], r.turn[1] = cos(w * <double>LANES), sin(w * <double>LANES)
    r.phasor[0], r.phasor[1] = 1, 0
    r.amplitude, r.growth = first_amplitude, 1 / (growth_periods * period)


cdef inline void reed_inherit(FreeReed* r, const FreeReed* before) noexcept nogil:
    """Continue another reed's swing, at this reed's frequency."""
    r.phasor[0], r.phasor[1], r.amplitude = before.phasor[0], before.phasor[1], before.amplitude


cdef inline Ramp reed_grow(FreeReed* r, Py_ssize_t count) noexcept nogil:
    """Advance the amplitude by the exact solution of its law, and return its course meanwhile."""
    cdef double before = r.amplitude
    r.amplitude = 1 / sqrt(1 + (1 / (before * before) - 1) * exp(-2 * r.growth * count))
    return Ramp(start=<float>before, step=<float>((r.amplitude - before) / count), target=0)


cdef inline void reed_run(
    FreeReed* r, Mouthpiece slot, Ramp breath, const float* turbulence, float noise, float* flows,
    Py_ssize_t count,
) noexcept nogil:
    """Write `count` samples of the flow through the slot, a multiple of LANES."""
    # The far side opens gradually, at this displacement. A sharp corner there would make notches.
    cdef float depth = 0.5, far_rounding = 0.3, far_width = 0.4
    cdef float noise_share = 0.2  # A bore would smooth the turbulence, and here there is none.
    cdef Ramp amplitude = reed_grow(r, count)
    cdef double real = r.phasor[0], imaginary = r.phasor[1]
    cdef vec cosines = load(r.cosines), sines = load(r.sines), swing, pressure, x, y, flow
    cdef Py_ssize_t i = 0
    while i < count:
        swing, pressure = ramp_at(amplitude, tick_time(i)), ramp_at(breath, tick_time(i))
        x = swing * (splat(<float>real) * cosines - splat(<float>imaginary) * sines)
        y = swing * (splat(<float>real) * sines + splat(<float>imaginary) * cosines)
        flow = mouthpiece_flow(&slot, pressure, splat(0), x, y) + valve_flow(
            splat(-depth) - x, splat(far_rounding * far_rounding), splat(far_width * slot.width),
            pressure,
        )
        store(flows + i, flow * (splat(1) + splat(noise_share * noise) * load(turbulence + i)))
        real, imaginary = (
            real * r.turn[0] - imaginary * r.turn[1], real * r.turn[1] + imaginary * r.turn[0]
        )
        i += LANES
    r.phasor[0], r.phasor[1] = real, imaginary
