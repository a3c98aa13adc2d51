# Arctangent, logarithm and exponential of vectors, good to a few parts in 1e7 of the result.

from simd.vector cimport (
    from_bits, if_less, ivec, splat, splat_int, to_bits, to_float, truncate, vabs, vcopysign, vec,
    vmax, vmin,
)


cdef inline vec odd_series(vec x, vec square, int terms) noexcept nogil:
    """x (1 + square / 3 + square^2 / 5 + ...): atanh x if square is x^2, atan x if it is -x^2."""
    cdef vec total = splat(1.0 / (2 * terms - 1))
    cdef int k
    for k in range(terms - 2, -1, -1):
        total = total * square + splat(1.0 / (2 * k + 1))
    return x * total


cdef inline vec vatan2(vec y, vec x) noexcept nogil:
    cdef vec small = vmin(vabs(x), vabs(y)), large = vmax(vabs(x), vabs(y))
    # Above tan(pi / 8), turn back by pi / 4, so that the series converges fast.
    cdef vec turned = if_less(small, large * splat(0.41421356), splat(0), splat(1))
    cdef vec t = (small - turned * large) / (large + turned * small)
    cdef vec angle = odd_series(t, -t * t, 8) + turned * splat(0.78539816)
    angle = if_less(vabs(x), vabs(y), splat(1.57079633) - angle, angle)
    angle = if_less(x, splat(0), splat(3.14159265) - angle, angle)
    return vcopysign(angle, y)


cdef inline vec vlog1p(vec x) noexcept nogil:
    """ln(1 + x) for x >= 0, from 1 + x = 2^e m with m within sqrt(2) of 1."""
    cdef ivec bits = to_bits(splat(1) + x)
    cdef ivec exponent = (bits - to_bits(splat(0.70710678))) >> splat_int(23)
    cdef vec excess = from_bits(bits - (exponent << splat_int(23))) - splat(1)
    excess = if_less(to_float(exponent), splat(1), x, excess)  # 1 + x lost a small x's digits
    cdef vec s = excess / (excess + splat(2))
    return splat(2) * odd_series(s, s * s, 5) + to_float(exponent) * splat(0.69314718)


cdef inline vec vexp(vec x) noexcept nogil:
    """For x within 80 of 0, from e^x = 2^n e^r with r within ln(2) / 2 of 0."""
    cdef ivec biased = truncate(x * splat(1.44269504) + splat(127.5))
    cdef vec r = x - (to_float(biased) - splat(127)) * splat(0.69314718), total = splat(1)
    cdef int k
    for k in range(6, 0, -1):
        total = splat(1) + total * r * splat(1.0 / k)
    return total * from_bits(biased << splat_int(23))
