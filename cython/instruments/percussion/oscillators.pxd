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
from libc.string cimport memcpy, memset

from dsp.lanes cimport TICK_VECTORS, rows_to_lanes
from instruments.percussion.piece cimport MODES
from simd.vector cimport LANES, load, splat, splat_wide, store, vec, wide

cdef enum:
    OSCILLATORS = 2 * MODES  # a mode that swells takes two
    WIDE_LANES = LANES // 2

cdef struct Phasor:  # a complex number in each lane
    wide re, im

cdef struct Oscillators:
    int count
    int awake_count
    int[OSCILLATORS] awake                 # the oscillators that can be heard
    double[OSCILLATORS] w, fall            # radians a sample, and the share that survives a sample
    double[OSCILLATORS] re, im             # z
    double[OSCILLATORS] tick_re, tick_im   # p^TICK
    float[OSCILLATORS] pole_re, pole_im    # p
    float[OSCILLATORS] step_re, step_im    # q
    vec[OSCILLATORS] lanes_re, lanes_im    # 1, p, p^2 and so on


cdef inline Phasor __fastcall raised(Phasor z, int exponent) noexcept nogil:
    """Return a power of z. The exponent must be a power of two."""
    while exponent > 1:
        z = Phasor(re=z.re * z.re - z.im * z.im, im=(z.re + z.re) * z.im)
        exponent //= 2
    return z


cdef inline Phasor __fastcall turned_by(wide w) noexcept nogil:
    """Return e^(iw) for w up to pi. Seven terms of each Taylor series give e^(iw / 8) exactly."""
    cdef wide angle = w * splat_wide(0.125), one = splat_wide(1), cosine = one, sine = one
    cdef int k
    for k in range(6, 0, -1):
        cosine = one - cosine * (angle * angle * splat_wide(1.0 / (2 * k * (2 * k - 1))))
        sine = one - sine * (angle * angle * splat_wide(1.0 / (2 * k * (2 * k + 1))))
    return raised(Phasor(re=cosine, im=angle * sine), 8)


cdef inline void __fastcall store_as_floats(Phasor z, float* re, float* im) noexcept nogil:
    cdef double[2][WIDE_LANES] parts
    cdef int k
    memcpy(parts, &z, sizeof(z))
    for k in range(WIDE_LANES):
        re[k], im[k] = <float>parts[0][k], <float>parts[1][k]


cdef inline void find_poles(Oscillators* o, int first, const double* all_w) noexcept nogil:
    """Fill in p, q and p^TICK for WIDE_LANES oscillators."""
    cdef wide w, fall
    memcpy(&w, all_w + first, sizeof(w))
    memcpy(&fall, o.fall + first, sizeof(fall))
    cdef Phasor p = turned_by(w)
    p = Phasor(re=fall * p.re, im=fall * p.im)
    store_as_floats(p, o.pole_re + first, o.pole_im + first)
    p = raised(p, LANES)
    store_as_floats(p, o.step_re + first, o.step_im + first)
    p = raised(p, TICK_VECTORS)
    memcpy(o.tick_re + first, &p.re, sizeof(wide))
    memcpy(o.tick_im + first, &p.im, sizeof(wide))


cdef inline void oscillators_start(Oscillators* o, int count) noexcept nogil:
    """Make `count` silent oscillators. The caller then sets their `w` and `fall`."""
    o.count, o.awake_count = count, 0
    memset(o.re, 0, sizeof(o.re))
    memset(o.im, 0, sizeof(o.im))


cdef inline void find_lane_powers(Oscillators* o, int first) noexcept nogil:
    """Fill in `lanes_re` and `lanes_im` for LANES oscillators, from their poles."""
    cdef vec pole_re = load(o.pole_re + first), pole_im = load(o.pole_im + first)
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
    cdef double[OSCILLATORS] w
    cdef int k, vectors = (o.count + LANES - 1) // LANES
    for k in range(vectors * LANES):
        w[k] = o.w[k] * ratio
        if w[k] > highest:
            w[k], o.re[k], o.im[k] = highest, 0, 0
    for k in range(2 * vectors):
        find_poles(o, k * WIDE_LANES, w)
    for k in range(vectors):
        find_lane_powers(o, k * LANES)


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
