# A one-pole highpass, which removes the DC that an asymmetric nonlinearity makes.

from libc.math cimport M_PI, fabs


cdef inline void remove_dc(
    float* audio, Py_ssize_t frames, double* dc, double sample_rate, bint asymmetric
) noexcept nogil:
    """Subtract a running estimate of the DC, which is kept in `dc`, from the audio.

    When `asymmetric` is False, the estimate takes no more input and decays to exactly 0.
    """
    cdef double cutoff_hz = 5  # two octaves below hearing; a lower one would settle more slowly
    cdef double inaudible = 1e-12
    cdef double rate = 2 * M_PI * cutoff_hz / sample_rate
    cdef double level = dc[0], input_gain = rate if asymmetric else 0, pole = 1 - rate, x
    cdef Py_ssize_t i
    for i in range(frames):
        x = audio[i]
        audio[i] = <float>(x - level)
        level = pole * level + input_gain * x
    dc[0] = level if asymmetric or fabs(level) > inaudible else 0
