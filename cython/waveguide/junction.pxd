# What joins waveguides (Smith and Rocchesso, sections 4 to 8).
#
# Waves are normalised: their squares are their power, so an impedance can move without changing
# the energy in store. The lanes of a vector are separate junctions, or one at successive frames.
#
# An N-port takes O(N). With r the roots of the ports' impedances, a series junction moves at the
# velocity m = 2 r.w / (r.r + load), and answers w - m r: with no load, a Householder reflection.
# A parallel junction is its dual. There r are the roots of the admittances, m is the pressure, and
# the answer has the other sign.

from libc.math cimport sqrt

from simd.vector cimport if_less, splat, vabs, vcopysign, vec, vmin, vsqrt, wide

ctypedef fused Wave:
    vec
    wide

cdef struct Reactance:  # a mass and a spring, by the bilinear transform: the roots of their ports'
    double mass, spring  # impedances

cdef struct ReactanceState:  # the wave that each will send back
    double mass, spring


cdef inline Wave junction_sum(
    Wave* waves, Py_ssize_t stride, Wave* roots, Py_ssize_t root_stride, int count
) noexcept nogil:
    cdef Wave total = roots[0] * waves[0]
    cdef int k
    for k in range(1, count):
        total = total + roots[k * root_stride] * waves[k * stride]
    return total


cdef inline void junction_answer(
    Wave* waves, Py_ssize_t stride, Wave* roots, Py_ssize_t root_stride, int count, Wave motion
) noexcept nogil:
    cdef int k
    for k in range(count):
        waves[k * stride] = waves[k * stride] - roots[k * root_stride] * motion


cdef inline void bridge_scatter(
    vec* waves, Py_ssize_t stride, vec* shares, int count, vec give
) noexcept nogil:
    """Strings on one bridge that is loaded by a resistance.

    `shares` are the roots scaled to a unit vector b, and give = 2 R / (R + load). The waves are
    multiplied by I - give b b'. Motion along b moves the bridge and has eigenvalue 1 - give; all
    other motion has 1. So no change of b or of `give`, from 0 to 2, can add energy.
    """
    cdef vec motion = give * junction_sum(waves, stride, shares, 1, count)
    junction_answer(waves, stride, shares, 1, count, motion)


cdef inline void four_port(vec* waves, Py_ssize_t stride) noexcept nogil:
    """A series junction of four equal impedances. Each wave is shared equally among all ports."""
    cdef vec total = (waves[0] + waves[stride]) + (waves[2 * stride] + waves[3 * stride])
    cdef int k
    for k in range(4):
        waves[k * stride] -= splat(0.5) * total


cdef inline void one_multiply(Wave* onward, Wave* back, Wave reflection) noexcept nogil:
    """Pressure waves cross from impedance R1 to R2 and back. reflection = (R2 - R1) / (R2 + R1)."""
    cdef Wave scattered = reflection * (onward[0] - back[0])
    onward[0] = onward[0] + scattered
    back[0] = back[0] + scattered


cdef inline void three_multiply(
    Wave* onward, Wave* back, Wave reflection, Wave ratio, Wave inverse
) noexcept nogil:
    """The same for normalised waves, through a transformer of ratio sqrt(R1 / R2)."""
    onward[0] = onward[0] * ratio
    one_multiply(onward, back, reflection)
    back[0] = back[0] * inverse


cdef inline double reactance_push(Reactance r, ReactanceState s) noexcept nogil:
    """The force on a load is this, plus its velocity times its resistance and its ports'."""
    return 2 * (r.mass * s.mass + r.spring * s.spring)


cdef inline void reactance_move(Reactance r, ReactanceState* s, double velocity) noexcept nogil:
    s.mass = -s.mass - r.mass * velocity
    s.spring += r.spring * velocity


cdef inline double saturate(double wave, double inverse_limit) noexcept nogil:
    """A gain that falls as the wave grows. It never passes 1, so it can only take energy."""
    return wave / sqrt(1 + (wave * inverse_limit) * (wave * inverse_limit))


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
