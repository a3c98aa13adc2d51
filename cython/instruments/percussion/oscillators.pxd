# A bank of decaying sines, which play the strong modes of a struck object.
#
# An oscillator's state is a complex number z, whose imaginary part is the output. Each sample
# multiplies z by the pole p = fall e^(iw). A change of frequency changes only p, so it keeps the
# amplitude and the phase. The state is in doubles, since a float could not tune a low mode, and it
# is moved on once in a tick, by p^TICK.
#
# The samples of a tick are floats, and are computed along time. The first two vectors come from z
# and the powers of p. With q = p^LANES, each later vector comes from the two before it:
#
#     y[n] = 2 Re(q) y[n - LANES] - |q|^2 y[n - 2 LANES].
#
# Every tick starts again from z, so the floats' rounding errors do not build up.

from libc.math cimport M_PI
from libc.string cimport memset

from dsp.lanes cimport TICK_VECTORS, rows_to_lanes
from instruments.percussion.piece cimport MODES
from simd.vector cimport LANES, load, splat, store, vec

cdef enum:
    OSCILLATORS = 2 * MODES  # a mode that swells takes two

cdef struct Phasor:
    double re, im

cdef struct Oscillators:
    int count
    int awake_count
    int[OSCILLATORS] awake                 # the oscillators that can be heard
    double[OSCILLATORS] w, fall            # radians a sample, and the share that survives a sample
    double[OSCILLATORS] re, im             # z
    double[OSCILLATORS] tick_re, tick_im   # p^TICK
    float[OSCILLATORS] step_re, step_im    # q
    vec[OSCILLATORS] lanes_re, lanes_im    # 1, p, p^2 and so on


cdef inline Phasor __fastcall raised(Phasor z, int exponent) noexcept nogil:
    """Return a power of z. The exponent must be a power of two."""
    while exponent > 1:
        z = Phasor(re=z.re * z.re - z.im * z.im, im=2 * z.re * z.im)
        exponent //= 2
    return z


cdef inline Phasor __fastcall turned_by(double w) noexcept nogil:
    """Return e^(iw) for w up to pi. Unlike cos and sin, this lets a loop be vectorised.

    Seven terms of each Taylor series give e^(iw / 8) to double precision.
    """
    cdef double angle = w / 8, cosine = 1, sine = 1
    cdef int k
    for k in range(6, 0, -1):
        cosine = 1 - cosine * (angle * angle * (1.0 / (2 * k * (2 * k - 1))))
        sine = 1 - sine * (angle * angle * (1.0 / (2 * k * (2 * k + 1))))
    return raised(Phasor(re=cosine, im=angle * sine), 8)


cdef inline void oscillators_start(Oscillators* o, int count) noexcept nogil:
    """Make `count` silent oscillators. The caller then sets their `w` and `fall`."""
    o.count, o.awake_count = count, 0
    memset(o.re, 0, sizeof(o.re))
    memset(o.im, 0, sizeof(o.im))


cdef inline void find_lane_powers(
    Oscillators* o, int first, vec pole_re, vec pole_im
) noexcept nogil:
    """Fill in `lanes_re` and `lanes_im` for LANES oscillators, from a vector of their poles."""
    cdef vec[LANES] re, im
    cdef const float* re_rows[LANES]
    cdef const float* im_rows[LANES]
    cdef int k
    re[0], im[0] = splat(1), splat(0)
    for k in range(1, LANES):
        re[k] = re[k - 1] * pole_re - im[k - 1] * pole_im
        im[k] = re[k - 1] * pole_im + im[k - 1] * pole_re
    for k in range(LANES):
        re_rows[k], im_rows[k] = <const float*>&re[k], <const float*>&im[k]
    rows_to_lanes(re_rows, o.lanes_re + first, LANES)
    rows_to_lanes(im_rows, o.lanes_im + first, LANES)


cdef inline void oscillators_tune(Oscillators* o, double ratio) noexcept nogil:
    """Tune each oscillator to its `w` times a ratio, and silence any that would alias."""
    cdef double highest = 0.96 * M_PI
    cdef float[OSCILLATORS] pole_re, pole_im
    cdef Phasor p
    cdef int k, first = 0
    memset(pole_re, 0, sizeof(pole_re))
    memset(pole_im, 0, sizeof(pole_im))
    for k in range(o.count):
        p = turned_by(min(o.w[k] * ratio, M_PI))
        p = Phasor(re=o.fall[k] * p.re, im=o.fall[k] * p.im)
        pole_re[k], pole_im[k] = <float>p.re, <float>p.im
        p = raised(p, LANES)
        o.step_re[k], o.step_im[k] = <float>p.re, <float>p.im
        p = raised(p, TICK_VECTORS)
        o.tick_re[k], o.tick_im[k] = p.re, p.im
        o.re[k] *= 0.0 if o.w[k] * ratio > highest else 1.0
        o.im[k] *= 0.0 if o.w[k] * ratio > highest else 1.0
    while first < o.count:
        find_lane_powers(o, first, load(pole_re + first), load(pole_im + first))
        first += LANES


cdef inline void oscillators_scale(Oscillators* o, double gain) noexcept nogil:
    cdef int k
    for k in range(o.count):
        o.re[k] *= gain
        o.im[k] *= gain


cdef inline void oscillator_strike(
    Oscillators* o, int k, double kept, double amplitude
) noexcept nogil:
    """Keep a share of one oscillator's sound, and add a sine that starts from zero."""
    o.re[k], o.im[k] = kept * o.re[k] + amplitude, kept * o.im[k]


cdef inline double oscillators_survey(Oscillators* o, double least_power) noexcept nogil:
    """Leave awake the oscillators that have more than some power, and return their total power."""
    cdef double power, total = 0
    cdef int k
    o.awake_count = 0
    for k in range(o.count):
        power = (o.re[k] * o.re[k] + o.im[k] * o.im[k]) / 2
        if power > least_power:
            o.awake[o.awake_count] = k
            o.awake_count += 1
            total += power
    return total


cdef inline void oscillators_tick(Oscillators* o, float* sound) noexcept nogil:
    """Write the sum of the oscillators for one tick."""
    cdef vec[TICK_VECTORS] total
    cdef vec re, im, step_re, step_im, before, now, twice_re, size
    cdef int i, k, place
    for i in range(TICK_VECTORS):
        total[i] = splat(0)
    for place in range(o.awake_count):
        k = o.awake[place]
        re, im = splat(<float>o.re[k]), splat(<float>o.im[k])
        step_re, step_im = splat(o.step_re[k]), splat(o.step_im[k])
        before = re * o.lanes_im[k] + im * o.lanes_re[k]
        now = step_re * before + step_im * (re * o.lanes_re[k] - im * o.lanes_im[k])
        twice_re, size = step_re + step_re, step_re * step_re + step_im * step_im
        total[0] += before
        for i in range(1, TICK_VECTORS):
            total[i] += now
            before, now = now, twice_re * now - size * before
    for i in range(TICK_VECTORS):
        store(sound + i * LANES, total[i])
    for k in range(o.count):
        o.re[k], o.im[k] = (
            o.re[k] * o.tick_re[k] - o.im[k] * o.tick_im[k],
            o.re[k] * o.tick_im[k] + o.im[k] * o.tick_re[k],
        )
