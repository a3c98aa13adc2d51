# Noise whose spectrum is the same at any sample rate: random points, joined by a spline.
#
# It is flat at low frequencies, 4 dB down at a quarter of the points' rate, and 16 dB down at half.

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from core.kernel cimport TICK
from core.ramp cimport Ramp, add_to_mix, ramp_aim, ramp_is_zero
from dsp.lanes cimport TICK_VECTORS
from dsp.noise cimport white_noise
from instruments.synths.loop cimport SPLINE_POINTS, read_tick
from simd.vector cimport vec

cdef struct Hiss:
    uint32_t state
    double place, speed  # in points, and in points a frame
    float[SPLINE_POINTS] points
    Ramp gain


cdef inline void hiss_start(
    Hiss* h, uint64_t seed, double points_hz, double sample_rate
) noexcept nogil:
    memset(h, 0, sizeof(Hiss))
    h.state, h.speed = <uint32_t>seed, min(points_hz / sample_rate, 1)


cdef inline void hiss_add(Hiss* h, double gain, float* row) noexcept nogil:
    """Add a tick of noise to a row. At a gain of 1, its RMS is 0.4."""
    ramp_aim(&h.gain, gain, False)
    if ramp_is_zero(h.gain):
        return
    cdef float[TICK + SPLINE_POINTS] points
    cdef double end = h.place + h.speed * <double>TICK
    cdef vec[TICK_VECTORS] noise
    cdef int i, count = <int>end
    memcpy(points, h.points, sizeof(h.points))
    for i in range(count):
        points[SPLINE_POINTS + i] = white_noise(&h.state)
    read_tick(points, -1, h.place, h.speed, 0, noise)
    add_to_mix(row, <const float*>noise, h.gain, TICK, 0)
    memcpy(h.points, points + count, sizeof(h.points))
    h.place = end - count
