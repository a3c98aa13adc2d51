# A straight mute: a hollow cone in the bell of a brass instrument.
#
# It reflects the low harmonics back into the bore. The sound leaves through the narrow gap around
# it, in a few broad bands, which are modelled as resonances in parallel. They are at fixed ratios
# to the bell's cutoff, so a larger instrument has a larger mute. The figures are not measurements
# of a real mute.

from libc.math cimport M_PI, cos, exp
from libc.string cimport memcpy

from dsp.block_filter cimport BlockResonator, block_resonator_design, block_resonator_run
from simd.vector cimport LANES, load, splat, store
from waveguide.air_column cimport LONGEST_RUN

cdef enum:
    MUTE_BANDS = 3

cdef struct Mute:
    BlockResonator[MUTE_BANDS] bands
    float[MUTE_BANDS] gains
    float direct  # the gain of the sound that passes by the resonances


cdef inline double steady_gain(double w, double quality) noexcept nogil:
    """Return a BlockResonator's gain at 0 Hz: the real part of gain / (1 - pole)."""
    cdef double radius = exp(-w / (2 * quality))
    return 2 * (1 - radius) * (1 - radius * cos(w)) / (1 - 2 * radius * cos(w) + radius * radius)


cdef inline void mute_start(Mute* m, double cutoff) noexcept nogil:
    """Initialise a silent mute, for a bell whose cutoff is given in radians a sample."""
    cdef double[MUTE_BANDS] ratios = [1.2, 2.2, 4]
    cdef double[MUTE_BANDS] gains = [1.1, 1.8, 2.5]
    cdef double quality = 3.5, highest = 0.9 * M_PI, w
    cdef double bass_gain = 0.25  # of the whole mute, far below its first band
    cdef int k
    m.direct = <float>bass_gain
    for k in range(MUTE_BANDS):
        w = min(ratios[k] * cutoff, highest)
        block_resonator_design(&m.bands[k], w, quality)
        m.gains[k] = <float>gains[k]
        m.direct -= <float>(gains[k] * steady_gain(w, quality))


cdef inline void mute_run(Mute* m, float* audio, Py_ssize_t count) noexcept nogil:
    """Filter up to LONGEST_RUN samples in place."""
    cdef float[LONGEST_RUN] source, band, unused
    cdef Py_ssize_t i
    cdef int k
    memcpy(source, audio, count * sizeof(float))
    for i in range(count):
        audio[i] *= m.direct
    for k in range(MUTE_BANDS):
        block_resonator_run(&m.bands[k], source, band, unused, count)
        i = 0
        while i < count:
            store(audio + i, load(audio + i) + splat(m.gains[k]) * load(band + i))
            i += LANES
