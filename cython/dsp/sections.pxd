# Second-order sections side by side, one to a lane, in single precision.
#
# A low string's poles lie so near z = 1 that a1 and a2 would lose most of their digits. So the
# state is a position and a velocity, as of a mass on a spring, and the coefficients are small
# numbers that keep theirs. With m = 1 - a2, m (v + v1) / 2 is a bandpass of gain 1, and the input
# less twice that is the allpass of allpass.pxd. Orders of magnitude less rounding noise goes round.

from libc.math cimport cos, exp

from dsp.allpass cimport Allpass
from simd.vector cimport LANES, load, store, vec

cdef struct Sections:
    float[LANES] spring  # 1 + a1 + a2
    float[LANES] keep    # a2
    float[LANES] gain    # of v + v1 in the output; with 0, the lane is not there
    float[LANES] position, velocity

cdef struct Motion:  # the state, while it is in registers
    vec position, velocity


cdef inline Allpass resonance(double w, double decay) noexcept nogil:
    """The poles whose bandpass peaks at `w`, and rings down by `decay` nepers a sample."""
    cdef double a2 = exp(-2 * decay)
    return Allpass(a1=-(1 + a2) * cos(w), a2=a2)


cdef inline void section_set(Sections* s, int lane, Allpass poles, double bandpass) noexcept nogil:
    """Give a lane `bandpass` times its bandpass: -2, added to the input, makes the allpass."""
    s.spring[lane] = <float>(1 + poles.a1 + poles.a2)
    s.keep[lane] = <float>poles.a2
    s.gain[lane] = <float>(bandpass / 2 * (1.0 - s.keep[lane]))


cdef inline void section_clear(Sections* s, int lane) noexcept nogil:
    s.spring[lane] = 1
    s.keep[lane] = s.gain[lane] = s.position[lane] = s.velocity[lane] = 0


cdef inline Motion motion_of(const Sections* s) noexcept nogil:
    return Motion(position=load(s.position), velocity=load(s.velocity))


cdef inline void motion_keep(Sections* s, Motion m) noexcept nogil:
    store(s.position, m.position)
    store(s.velocity, m.velocity)


cdef inline vec section_step(const Sections* s, Motion* m, vec x) noexcept nogil:
    cdef vec before = m.velocity
    m.velocity = load(s.keep) * before + x - load(s.spring) * m.position
    m.position += m.velocity
    return load(s.gain) * (m.velocity + before)


cdef inline vec section_ring(const Sections* s, Motion* m) noexcept nogil:
    """With no input."""
    cdef vec before = m.velocity
    m.velocity = load(s.keep) * before - load(s.spring) * m.position
    m.position += m.velocity
    return load(s.gain) * (m.velocity + before)


cdef inline void sections_add(
    Sections* s, int count, const vec* pairs, vec* total, Py_ssize_t frames
) noexcept nogil:
    """Add the outputs of up to six in parallel. They share one v + v1, taken on their input."""
    cdef Motion[6] m
    cdef vec x
    cdef Py_ssize_t i, k
    for k in range(count):
        m[k] = motion_of(s + k)
    for i in range(frames):
        x = total[i]
        for k in range(count):
            m[k].velocity = (
                load(s[k].keep) * m[k].velocity + pairs[i] - load(s[k].spring) * m[k].position
            )
            m[k].position += m[k].velocity
            x += load(s[k].gain) * m[k].velocity
        total[i] = x
    for k in range(count):
        motion_keep(s + k, m[k])
