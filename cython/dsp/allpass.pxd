# Allpasses. The second-order one is (a2 + a1 z^-1 + z^-2) / (1 + a1 z^-1 + a2 z^-2).
#
# A string's loop uses it for stiffness, and to read its line between samples: unlike a Lagrange
# read it loses nothing, so a high note rings as long as it is asked to.

from libc.math cimport atan2, cos, sin, sqrt

cdef struct Allpass:
    double a1, a2  # both 0 for a plain delay of two samples

cdef struct AllpassState:
    double x1, x2, y1, y2

cdef struct Lattice:  # a first-order allpass as a rotation, so its state's square is its energy
    double sine, cosine

cdef struct Lag:  # what a filter does to a sine
    double phase  # radians
    double group  # samples


cdef inline double allpass_step(Allpass f, AllpassState* s, double x) noexcept nogil:
    # The newest output enters last, so only one multiply-add waits for it.
    cdef double y = f.a2 * x + s.x2 + f.a1 * s.x1 - f.a2 * s.y2 - f.a1 * s.y1
    s.x2, s.x1, s.y2, s.y1 = s.x1, x, s.y1, y
    return y


cdef inline Lag allpass_lag(Allpass f, double sine, double cosine) noexcept nogil:
    """At the frequency with this sine and cosine. The lag is twice the angle of z A(z)."""
    cdef double real = (1 + f.a2) * cosine + f.a1, imaginary = (1 - f.a2) * sine
    return Lag(
        phase=2 * atan2(imaginary, real),
        group=2 * (1 - f.a2) * (1 + f.a2 + f.a1 * cosine) / (real * real + imaginary * imaginary),
    )


cdef inline double shortest_allpass_delay() noexcept nogil:
    """In samples. A delay is split so that allpass_for_delay gets from this to one sample more."""
    return 1.35


cdef inline Allpass allpass_for_delay(double delay, double w) noexcept nogil:
    """A delay of about 1.2 to 2.5 samples: exact at `w` radians a sample, and near it elsewhere.

    A lag of d w needs sin(h) + a1 sin(h + w) + a2 sin(h + 2 w) = 0, with h = (d / 2 - 1) w. The
    second such equation, near 8 kHz at 44.1 kHz, keeps the upper partials in tune. If `w` is that
    high itself, the second goes lower.
    """
    cdef double v = max(1.15, 1.15 * w) if w < 1.1 else 0.5
    cdef double h = (delay / 2 - 1) * w, g = (delay / 2 - 1) * v
    cdef double p0 = sin(h), p1 = sin(h + w), p2 = 2 * cos(w) * p1 - p0
    cdef double q0 = sin(g), q1 = sin(g + v), q2 = 2 * cos(v) * q1 - q0
    cdef double determinant = p1 * q2 - p2 * q1
    return Allpass(a1=(p2 * q0 - p0 * q2) / determinant, a2=(p0 * q1 - p1 * q0) / determinant)


cdef inline Lattice lattice_for_delay(double delay) noexcept nogil:
    """Exact at low frequencies. With no delay it passes its input unchanged."""
    return Lattice(sine=2 * sqrt(delay) / (1 + delay), cosine=(1 - delay) / (1 + delay))


cdef inline double lattice_step(Lattice f, double* state, double x) noexcept nogil:
    cdef double y = f.cosine * x + f.sine * state[0]
    state[0] = f.sine * x - f.cosine * state[0]
    return y
