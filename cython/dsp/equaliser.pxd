# A graphic equaliser: peaking filters in series, whose gains are solved to follow a curve.
#
# Filters in series cannot run side by side on one sample. So each lane works on the sample that the
# lane before it finished a frame ago, and the output is EQUALISER_BANDS - 1 frames late.

from libc.math cimport M_PI, atan, cos, log10, sin, tan

from core.maths cimport bounded, decibels_to_gain
from dsp.allpass cimport Allpass
from dsp.sections cimport (
    Motion, Sections, motion_of, motion_store, section_clear, section_set, section_step,
)
from simd.vector cimport LANES, lane, shift_previous, splat, vec

cdef enum:
    EQUALISER_BANDS = 24
    EQUALISER_VECTORS = EQUALISER_BANDS // LANES

cdef struct Equaliser:  # of one channel
    Sections[EQUALISER_VECTORS] sections
    vec[EQUALISER_VECTORS] outputs  # of each filter, a frame ago
    float gain


cdef inline double band_quality() noexcept nogil:
    """Each filter's Q. The filters overlap enough that a level curve has under 1 dB of ripple."""
    return 2


cdef inline double peak_decibels(double gain_db, double centre, double warped) noexcept nogil:
    """The gain of one peaking filter. Both frequencies are tan(w / 2).

    |H|^2 = (d^2 + (A / Q)^2) / (d^2 + 1 / (A Q)^2), where A^2 is the gain at the centre.
    """
    cdef double d = (warped / centre - centre / warped) * band_quality()
    cdef double peak = decibels_to_gain(gain_db)
    return 10 * log10((d * d + peak) / (d * d + 1 / peak))


cdef inline void equaliser_design(
    Equaliser* e, const double* centres_hz, const double* wanted_db, double sample_rate
) noexcept nogil:
    """Make the response pass through a gain at each centre. Above the last, it keeps that gain."""
    cdef double highest = 0.45  # of the sample rate; a filter above this would be too cramped
    cdef double most_db = 30    # for one filter, whose skirts widen as its gain grows
    cdef int sweeps = 12        # of Gauss-Seidel iteration, which leave errors under 0.2 dB
    cdef double[EQUALISER_BANDS] warped, gains_db
    cdef double error, w, width
    cdef int k, j, count = 0
    while count < EQUALISER_BANDS and centres_hz[count] < highest * sample_rate:
        warped[count], gains_db[count] = tan(M_PI * centres_hz[count] / sample_rate), 0
        count += 1
    for _ in range(sweeps):
        for k in range(count):
            error = wanted_db[k] - wanted_db[count - 1]
            for j in range(count):
                error -= peak_decibels(gains_db[j], warped[j], warped[k])
            gains_db[k] = bounded(gains_db[k] + error / 2, -most_db, most_db)
    e.gain = <float>decibels_to_gain(wanted_db[count - 1])
    for k in range(EQUALISER_BANDS):
        section_clear(&e.sections[k // LANES], k % LANES)
    for k in range(count):
        w = 2 * atan(warped[k])
        width = sin(w) / (2 * band_quality() * decibels_to_gain(gains_db[k] / 2))
        width = (1 - width) / (1 + width)
        section_set(
            &e.sections[k // LANES], k % LANES, Allpass(a1=-(1 + width) * cos(w), a2=width),
            decibels_to_gain(gains_db[k]) - 1,
        )


cdef inline void equaliser_reset(Equaliser* e) noexcept nogil:
    cdef int k
    for k in range(EQUALISER_VECTORS):
        e.outputs[k] = splat(0)
        motion_store(&e.sections[k], Motion(position=splat(0), velocity=splat(0)))


cdef inline void equaliser_run(Equaliser* e, float* audio, Py_ssize_t frames) noexcept nogil:
    cdef Motion[EQUALISER_VECTORS] motion
    cdef vec[EQUALISER_VECTORS] outputs
    cdef vec before, x
    cdef Py_ssize_t i, k
    for k in range(EQUALISER_VECTORS):
        motion[k], outputs[k] = motion_of(&e.sections[k]), e.outputs[k]
    for i in range(frames):
        before = splat(e.gain * audio[i])
        for k in range(EQUALISER_VECTORS):
            x, before = shift_previous(before, outputs[k]), outputs[k]
            outputs[k] = x + section_step(&e.sections[k], &motion[k], x)
        audio[i] = lane(outputs[EQUALISER_VECTORS - 1], LANES - 1)
    for k in range(EQUALISER_VECTORS):
        motion_store(&e.sections[k], motion[k])
        e.outputs[k] = outputs[k]
