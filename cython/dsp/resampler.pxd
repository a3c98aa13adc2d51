# Reads a signal at any speed, through a windowed sinc that is made for that speed.
#
# The caller adds samples whenever the resampler asks for them. It looks ahead by half its taps, so
# its output is not late.

from libc.math cimport M_PI, ceil, cos, sin
from libc.string cimport memmove, memset

from simd.vector cimport LANES, lane_sum, load, splat, vec

cdef enum:
    FASTEST_SPEED = 8  # samples a frame; a faster read aliases
    SINC_TAPS = 32     # at a speed of up to 1. These stop all but -74 dB.
    MOST_TAPS = FASTEST_SPEED * SINC_TAPS
    SINC_STEPS = 64    # fractions of a sample that have taps of their own; others are interpolated
    SINC_POINTS = SINC_STEPS * SINC_TAPS // 2 + 2
    ROOM = 4 * MOST_TAPS

cdef struct Sinc:  # one side of the filter, at a speed of 1
    float[SINC_POINTS] points

cdef struct Resampler:
    double position  # of the next frame, among the samples
    int filled, taps
    float[ROOM] samples
    float[(SINC_STEPS + 1) * MOST_TAPS] weights  # `taps` for each fraction, in turn


cdef inline void sinc_design(Sinc* s) noexcept nogil:
    cdef double cutoff = 0.45, x  # of the lower rate
    cdef int k
    s.points[0] = <float>(2 * cutoff)
    for k in range(1, SINC_POINTS - 2):
        x = M_PI * k / <double>SINC_STEPS
        s.points[k] = <float>(sin(2 * cutoff * x) / x * (  # with a Blackman window
            0.42 + 0.5 * cos(2 * x / <double>SINC_TAPS) + 0.08 * cos(4 * x / <double>SINC_TAPS)
        ))


cdef inline void resampler_reset(Resampler* r) noexcept nogil:
    r.position = r.filled = MOST_TAPS // 2
    r.taps = 0
    memset(r.samples, 0, r.filled * sizeof(float))


cdef inline void resampler_aim(Resampler* r, const Sinc* s, double speed) noexcept nogil:
    """Make the filter narrow enough for a speed. It is kept while the speed only wavers."""
    cdef double slack = 1.06, loosest = 1.4  # a little aliases only into the top of the band
    cdef double needed = min(max(speed, 1), <double>FASTEST_SPEED) * <double>SINC_TAPS
    if needed / slack <= r.taps <= needed * loosest:
        return
    r.taps = 8 * <int>ceil(needed / slack / 8)
    cdef double place, narrowing = <double>SINC_TAPS / r.taps
    cdef int step, k, below
    for step in range(SINC_STEPS + 1):
        for k in range(r.taps):
            place = narrowing * abs((k + 1 - r.taps // 2) * SINC_STEPS - step)
            below = <int>place
            r.weights[step * r.taps + k] = <float>(narrowing * (
                s.points[below] + (place - below) * (s.points[below + 1] - s.points[below])
            ))


cdef inline bint __fastcall resampler_is_hungry(const Resampler* r) noexcept nogil:
    return <int>r.position + r.taps // 2 >= r.filled


cdef inline float* resampler_take(Resampler* r, int count) noexcept nogil:
    """Return where the next samples are to be written. There is room for a vector after them."""
    cdef int old = <int>r.position - MOST_TAPS // 2
    if r.filled + count + LANES > ROOM:
        memmove(r.samples, r.samples + old, (r.filled - old) * sizeof(float))
        r.filled, r.position = r.filled - old, r.position - old
    r.filled += count
    return r.samples + r.filled - count


cdef inline float __fastcall resampler_next(Resampler* r, double speed) noexcept nogil:
    """Return the next frame, and move on by `speed` samples."""
    cdef int whole = <int>r.position, k = 0
    cdef double fraction = (r.position - whole) * <double>SINC_STEPS
    cdef const float* weights = r.weights + <int>fraction * r.taps
    cdef const float* samples = r.samples + whole + 1 - r.taps // 2
    cdef vec low = splat(0), high = splat(0)
    while k < r.taps:
        low += load(samples + k) * load(weights + k)
        high += load(samples + k) * load(weights + r.taps + k)
        k += LANES
    r.position += speed
    return lane_sum(low + splat(<float>(fraction - <int>fraction)) * (high - low))
