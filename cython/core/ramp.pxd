# Coefficients that move without a click: in a straight line across each tick.

from libc.math cimport fabs

from core.kernel cimport TICK, Span
from simd.vector cimport LANES, lane_numbers, load, splat, store, vec

cdef struct Ramp:
    float start, step, target  # at the start of this tick, from frame to frame, and at its end


cdef inline void ramp_aim(Ramp* ramp, double target, bint snap) noexcept nogil:
    """Go from the last target to a new one during this tick. With `snap`, be there already."""
    ramp.start = <float>target if snap else ramp.target
    ramp.target = <float>target
    ramp.step = (ramp.target - ramp.start) / <float>TICK


cdef inline float ramp_value(Ramp ramp, float time) noexcept nogil:
    """The value at `time` frames into the tick."""
    return ramp.start + ramp.step * time


cdef inline vec ramp_at(Ramp ramp, vec time) noexcept nogil:
    """The values for a vector of frames, whose times come from tick_time."""
    return splat(ramp.start) + splat(ramp.step) * time


cdef inline bint ramp_is_zero(Ramp ramp) noexcept nogil:
    return ramp.start == 0 and ramp.target == 0


cdef inline vec tick_time(Py_ssize_t phase) noexcept nogil:
    """Each lane's place in the tick, for a vector that begins `phase` frames into it."""
    return splat(<float>phase) + lane_numbers()


cdef inline vec mixed(vec dry, vec wet, Ramp mix, vec time) noexcept nogil:
    return dry + ramp_at(mix, time) * (wet - dry)


cdef inline void mix_into(Span span, const float* wet, Ramp mix) noexcept nogil:
    """Write a span of one channel, as a blend of its input and `wet`."""
    cdef Py_ssize_t i
    for i from 0 <= i < span.frames by LANES:
        store(
            span.output + i,
            mixed(load(span.input + i), load(wet + i), mix, tick_time(span.phase + i)),
        )


cdef inline double approach(double now, double wanted, double seconds, double rate) noexcept nogil:
    """Move a value for one tick along an exponential glide whose time constant is `seconds`.

    The glide ends exactly, once the gap is too small to hear.
    """
    if now == wanted:
        return now
    cdef double x = <double>TICK / (seconds * rate)
    now = wanted + (now - wanted) / (1 + x * (1 + x * (0.5 + x / 6)))  # the series of e^x
    return wanted if fabs(now - wanted) < 1e-6 else now
