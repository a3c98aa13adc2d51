# A one-pole highpass at 5 Hz, for what a lopsided nonlinearity leaves behind.

from libc.math cimport M_PI, fabs


cdef inline void remove_dc(
    float* audio, Py_ssize_t frames, double* dc, double sample_rate, bint lopsided
) noexcept nogil:
    """Once the source is no longer lopsided, what the filter held drains away."""
    cdef double rate = 2 * M_PI * 5 / sample_rate
    cdef double level = dc[0], listen = rate if lopsided else 0, keep = 1 - rate, x
    cdef Py_ssize_t i
    for i in range(frames):
        x = audio[i]
        audio[i] = <float>(x - level)
        level = keep * level + listen * x
    dc[0] = level if lopsided or fabs(level) > 1e-12 else 0
