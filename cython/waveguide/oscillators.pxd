# A bank of waveguide oscillators, one for each mode of a struck object.
#
# Each is a two-port junction with a unit delay and a reflection on either side (Smith and
# Rocchesso, section 8.1). It takes one multiply, and is lossless whatever its coefficient is
# rounded to:
#
#     s = cos(w) (x + y),   x' = s + y,   y' = s - x.
#
# x is the output. y is a quarter of a cycle from it, and tan(w / 2) times as large. A change of
# frequency passes y through a transformer that keeps that ratio, so the amplitude does not change.
# The states are doubles, since a float could not tune a low mode.

from libc.math cimport M_PI, cos, sqrt
from libc.string cimport memset

from simd.vector cimport LANES, splat_wide, wide

cdef enum:
    OSCILLATORS = 16
    OSCILLATOR_LANES = LANES // 2  # doubles in a `wide` vector
    OSCILLATOR_VECTORS = OSCILLATORS // OSCILLATOR_LANES
    OSCILLATOR_GROUP = 8  # oscillators are run or left out in groups of this many

cdef struct Oscillators:
    wide[OSCILLATOR_VECTORS] x, y, cosine
    wide[OSCILLATOR_VECTORS] gain, fall  # the output's gain, and the share that survives a sample
    double[OSCILLATORS] ratio            # tan(w / 2)


cdef inline double* __fastcall as_doubles(wide* vectors) noexcept nogil:
    """Return a field of the bank as one double for each oscillator."""
    return <double*>vectors


cdef inline void oscillators_clear(Oscillators* o) noexcept nogil:
    memset(o, 0, sizeof(Oscillators))


cdef inline void oscillator_tune(Oscillators* o, int k, double w) noexcept nogil:
    """Set one oscillator's frequency, in radians a sample, and keep its amplitude and its phase."""
    cdef double cosine = cos(min(max(w, 1e-5), 0.99 * M_PI))
    cdef double ratio = sqrt((1 - cosine) / (1 + cosine))
    if o.ratio[k]:
        as_doubles(o.y)[k] *= ratio / o.ratio[k]
    as_doubles(o.cosine)[k], o.ratio[k] = cosine, ratio


cdef inline void oscillator_strike(Oscillators* o, int k, double amplitude) noexcept nogil:
    """Add a sine that starts from zero to a tuned oscillator's state, and set its gain to 1."""
    as_doubles(o.x)[k] *= as_doubles(o.gain)[k]
    as_doubles(o.y)[k] = as_doubles(o.y)[k] * as_doubles(o.gain)[k] + amplitude * o.ratio[k]
    as_doubles(o.gain)[k] = 1


cdef inline double oscillator_power(Oscillators* o, int k) noexcept nogil:
    """Return the square of one oscillator's output amplitude."""
    cdef double x = as_doubles(o.x)[k], y = as_doubles(o.y)[k] / o.ratio[k]
    return (x * x + y * y) * as_doubles(o.gain)[k] ** 2


cdef inline void oscillators_add(
    Oscillators* o, int group, float* sound, Py_ssize_t frames
) noexcept nogil:
    """Run one group of oscillators, and add their outputs to `sound`."""
    cdef wide[OSCILLATOR_GROUP] x, y, gain
    cdef wide total, scattered
    cdef double output
    cdef int k, count = OSCILLATOR_GROUP // OSCILLATOR_LANES, first = group * count
    cdef Py_ssize_t i
    for k in range(count):
        x[k], y[k], gain[k] = o.x[first + k], o.y[first + k], o.gain[first + k]
    for i in range(frames):
        total, output = splat_wide(0), 0
        for k in range(count):
            total += gain[k] * x[k]
            gain[k] *= o.fall[first + k]
            scattered = o.cosine[first + k] * (x[k] + y[k])
            x[k], y[k] = scattered + y[k], scattered - x[k]
        for k in range(OSCILLATOR_LANES):
            output += as_doubles(&total)[k]
        sound[i] += <float>output
    for k in range(count):
        o.x[first + k], o.y[first + k], o.gain[first + k] = x[k], y[k], gain[k]
