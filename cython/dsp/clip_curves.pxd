# The clipping curves (Smith, "Nonlinear Elements"). All have slope 1 at zero.
#
#     cubic   x - x^3 / 3        hard   x        square   x + x^2 / 4       level beyond |x| = 1
#     arctan  (2 / pi) atan(pi x / 2)
#
# First-order antiderivative anti-aliasing replaces f(x[n]) by the mean of f from x[n-1] to x[n].
# Written as (F(b) - F(a)) / (b - a), that cancels badly in single precision. The forms here take
# the factor b - a out of F(b) - F(a) first, and stay exact as b nears a.

from simd.vector cimport clamp, if_less, splat, vabs, vcopysign, vec, vmax, vmin
from simd.vector_math cimport vatan2, vlog1p

cdef enum:  # the values of wgplug.SoftClip's `curve`. Plugin hosts have saved these numbers.
    CUBIC = 0
    ARCTAN = 1
    HARD = 2
    SQUARE = 3


cdef inline vec curve_value(int curve, vec x) noexcept nogil:
    if curve == ARCTAN:
        return splat(0.63661977) * vatan2(splat(1.57079633) * x, splat(1))
    x = clamp(x, splat(-1), splat(1))
    if curve == CUBIC:
        return x - x * x * x * splat(1 / 3.0)
    if curve == SQUARE:
        return x + x * x * splat(0.25)
    return x


cdef inline vec arctan_mean(vec a, vec b) noexcept nogil:
    """With F(x) = x atan x - ln(1 + x^2) / 2, and |u| <= |v|:

    F(v) - F(u) = (v - u) atan v + u atan2(v - u, 1 + u v) - ln(1 + (v^2 - u^2) / (1 + u^2)) / 2.
    """
    cdef vec u = splat(1.57079633) * if_less(vabs(a), vabs(b), a, b)
    cdef vec v = splat(1.57079633) * if_less(vabs(a), vabs(b), b, a)
    cdef vec one = splat(1), width = v - u
    cdef vec rest = (
        u * vatan2(width, one + u * v) - splat(0.5) * vlog1p(width * (v + u) / (one + u * u))
    )
    rest = if_less(vabs(width), splat(1e-15), splat(0), rest / width)
    return splat(0.63661977) * (vatan2(v, one) + rest)


cdef inline vec curve_mean(int curve, vec a, vec b) noexcept nogil:
    """The mean of a curve from a to b: the curved part's share, and the level parts'."""
    if curve == ARCTAN:
        return arctan_mean(a, b)
    cdef vec one = splat(1)
    cdef vec p = clamp(a, -one, one), q = clamp(b, -one, one)
    cdef vec inside, outside
    if curve == SQUARE:
        inside = splat(0.5) * (p + q) + splat(1 / 12.0) * (p * p + p * q + q * q)
        outside = (
            splat(1.25) * (vmax(b, one) - vmax(a, one))
            - splat(0.75) * (vmin(b, -one) - vmin(a, -one))
        )
    else:
        outside = vmax(vabs(b), one) - vmax(vabs(a), one)
        if curve == CUBIC:
            inside = (p + q) * (splat(0.5) - splat(1 / 12.0) * (p * p + q * q))
            outside *= splat(2 / 3.0)
        else:
            inside = splat(0.5) * (p + q)
    # A width too small to matter, given to the curved part, makes 0 / 0 come out as f(a).
    cdef vec sliver = vcopysign(splat(1e-20), b - a)
    return ((q - p + sliver) * inside + outside) / (b - a + sliver)
