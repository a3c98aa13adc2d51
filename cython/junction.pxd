# What joins strings, one junction to a lane. Waves are normalised: their squares are their power.

from simd cimport LANES, if_less, load, splat, vabs, vcopysign, vec, vmin, vsqrt


cdef inline void bridge_scatter(
    vec* waves, Py_ssize_t stride, const float* shares, int count, vec give
) noexcept nogil:
    """Strings on one bridge that is loaded by a resistance (Smith and Rocchesso, 5.2 and 5.3).

    In O(N), the waves are multiplied by I - give b b'. The unit vector b, a vector of lanes for
    each string, is the root of their impedances, and give = 2 R / (R + load). Motion along b moves
    the bridge and has eigenvalue 1 - give; all other motion has 1. So no change of b or of `give`,
    from 0 to 2, can add energy.
    """
    cdef vec motion = splat(0)
    cdef int k
    for k in range(count):
        motion += load(shares + k * LANES) * waves[k * stride]
    motion *= give
    for k in range(count):
        waves[k * stride] -= load(shares + k * LANES) * motion


cdef inline vec bow_push(vec slip, vec grip) noexcept nogil:
    """The velocity that a bow adds to a string which would otherwise slip under it by `slip`.

    Up to `grip` the string sticks. Beyond it, friction falls to 30% of its peak. The push has the
    sign of the slip and never more than its size, so a still bow only takes energy.
    """
    cdef vec ratio = vmin(grip / (vabs(slip) + splat(1e-20)), splat(1))
    cdef vec sliding = grip * (splat(0.3) + splat(0.7) * ratio * ratio * ratio)
    return if_less(vabs(slip), grip, slip, vcopysign(sliding, slip))


cdef inline vec buzz_step(vec* state, vec x, vec lean, vec swing) noexcept nogil:
    """A curved bridge, which shortens the string while the string leans on it.

    This is a first-order allpass whose delay moves between 1 and 1 + 2 swing samples with `lean`.
    In this normalised form each step is a rotation, so it trades energy between partials and adds
    none, however its angle moves.
    """
    cdef vec one = splat(1)
    cdef vec delay = one + swing + swing * lean / (vabs(lean) + splat(0.02))
    cdef vec scale = one / (one + delay)
    cdef vec cosine = (one - delay) * scale, sine = splat(2) * vsqrt(delay) * scale
    cdef vec y = cosine * x + sine * state[0]
    state[0] = sine * x - cosine * state[0]
    return if_less(splat(0), swing, y, x)
