# A low-frequency oscillator. Its phase is a 64-bit fraction of a turn, which wraps by itself and
# never loses precision.

from libc.stdint cimport int32_t, int64_t, uint64_t

from simd.vector cimport splat, to_float, truncate, vabs, vcopysign, vec, vmin, vsqrt

ctypedef uint64_t Phase


cdef inline Phase to_phase(double turns) noexcept nogil:
    """`turns` is from 0 up to, but not including, 1."""
    return <Phase><int64_t>(turns * 9223372036854775808.0) << 1


cdef inline float to_turns(Phase phase) noexcept nogil:
    """From -1/2 to 1/2."""
    return <float><int32_t>(phase >> 32) * <float>(1 / 4294967296.0)


cdef inline vec lfo_wrap(vec turns) noexcept nogil:
    """From -1/2 to 1/2, for anything above -1/2."""
    return turns - to_float(truncate(turns + splat(0.5)))


cdef inline vec lfo_fold(vec turns) noexcept nogil:
    """A sharp triangle from -1 to 1, in step with sin(2 pi turns)."""
    cdef vec size = vabs(turns)
    return vcopysign(splat(4) * vmin(size, splat(0.5) - size), turns)


cdef inline vec lfo_sine(vec turns) noexcept nogil:
    """Taylor's series to the 11th power on a quarter turn: within 6e-8."""
    cdef vec x = lfo_fold(turns) * splat(1.5707963267948966)
    cdef vec s = x * x
    cdef vec high = splat(-1 / 5040.0) + s * (splat(1 / 362880.0) + s * splat(-1 / 39916800.0))
    return x + x * s * (splat(-1 / 6.0) + s * (splat(1 / 120.0) + s * high))


cdef inline vec lfo_triangle(vec turns) noexcept nogil:
    """A triangle whose tips are hyperbolas: a sharp tip is a jump in a swept tap's pitch."""
    cdef vec x = lfo_fold(turns)
    cdef vec blunt = splat(0.02 * 0.02)  # the turn takes about 1% of the cycle
    cdef vec below = splat(1) + x, above = splat(1) - x
    return (vsqrt(below * below + blunt) - vsqrt(above * above + blunt)) * splat(1 / 1.9801)
