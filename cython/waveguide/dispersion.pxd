# Stiffness as a cascade of allpass sections, fitted to the partials of the string in hand.
#
# Partial k rings where the whole loop lags by 2 pi k. A plain delay supplies most of that, and the
# sections the rest. They start evenly spread over that remaining phase, which is already within
# some cents, and a few Levenberg-Marquardt steps bring every partial within one.

from libc.math cimport M_PI, atan2, ceil, cos, exp, fabs, log, sin, sqrt, tan

from core.maths cimport bounded
from dsp.allpass cimport Allpass, AllpassState, Lag, allpass_lag, allpass_step
from dsp.cholesky cimport cholesky_solve
from waveguide.loss_filter cimport loss_lag

cdef enum:
    MAX_SECTIONS = 13
    MAX_PARTIALS = 48
    UNKNOWNS = 2 * MAX_SECTIONS

cdef struct Dispersion:
    int count
    Allpass[MAX_SECTIONS] sections

cdef struct Winding:  # a sum of angles, as a product: one arctangent then serves for them all
    double real, imaginary
    int turns

cdef struct Partials:  # what is to be fitted
    int count
    double[MAX_PARTIALS] w       # radians a sample
    double[MAX_PARTIALS] warped  # tan(w / 2)
    double[MAX_PARTIALS] lag     # due from the sections and the delay together

cdef struct Fit:
    # A section lags by 2 atan2(b t, 1 - c t^2) at t = tan(w / 2). The unknowns are ln b and ln c,
    # so whatever their values, it is stable.
    double[UNKNOWNS] unknowns
    double[MAX_PARTIALS] cents
    double[MAX_PARTIALS][UNKNOWNS] slopes
    double delay, worst, squares


cdef inline void dispersion_run(
    const Dispersion* d, AllpassState* states, float* audio, Py_ssize_t frames
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int k
    cdef double x
    for i in range(frames):
        x = audio[i]
        for k in range(d.count):
            x = allpass_step(d.sections[k], &states[k], x)
        audio[i] = <float>x


cdef inline void wind(Winding* w, double real, double imaginary) noexcept nogil:
    """Add an angle from 0 to pi."""
    cdef bint below = w.imaginary < 0
    w.real, w.imaginary = (
        w.real * real - w.imaginary * imaginary, w.real * imaginary + w.imaginary * real
    )
    w.turns += below and w.imaginary >= 0


cdef inline double winding_angle(Winding w) noexcept nogil:
    return atan2(w.imaginary, w.real) + 2 * M_PI * (w.turns + (w.imaginary < 0))


cdef inline Lag dispersion_lag(const Dispersion* d, double sine, double cosine) noexcept nogil:
    cdef Winding total = Winding(real=1, imaginary=0, turns=0)
    cdef Allpass f
    cdef double group = 0
    cdef int k
    for k in range(d.count):
        f = d.sections[k]
        wind(&total, (1 + f.a2) * cosine + f.a1, (1 - f.a2) * sine)
        group += allpass_lag(f, sine, cosine).group
    return Lag(phase=2 * winding_angle(total), group=group)


cdef inline double surplus_turns(double inharmonicity, int k) noexcept nogil:
    """Turns of phase up to partial k beyond those of a delay as quick as the string is there."""
    return k * inharmonicity * k * k / (1 + 2 * inharmonicity * k * k)


cdef inline int sections_needed(double inharmonicity, int partials) noexcept nogil:
    """Each supplies one turn of phase. With fewer than 2.5 to spare, the fit converges slowly."""
    return min(<int>ceil(surplus_turns(inharmonicity, partials) + 2.5), partials - 1, MAX_SECTIONS)


cdef inline void partials_of_stiff_string(
    Partials* p, double w1, double inharmonicity, double loss_pole, double sample_rate
) noexcept nogil:
    """The first twenty up to 10 kHz, and more while six sections are enough for them."""
    cdef double w, top = 2 * M_PI * 10000 / sample_rate
    cdef int k
    p.count = 0
    for k in range(1, MAX_PARTIALS + 1):
        w = k * w1 * sqrt((1 + inharmonicity * k * k) / (1 + inharmonicity))
        if w > 0.85 * M_PI or (k > 2 and w > top):
            break
        if k > 20 and surplus_turns(inharmonicity, k) > 3.5:
            break
        p.w[k - 1], p.warped[k - 1] = w, tan(w / 2)
        p.lag[k - 1] = 2 * M_PI * k - loss_lag(loss_pole, sin(w), cos(w), 0).phase
        p.count = k


cdef inline double warped_at_lag(const Partials* p, double delay, double lag) noexcept nogil:
    """The frequency at which the sections together must reach `lag`."""
    cdef double t0 = 0, lag0 = 0, lag1
    cdef int k
    for k in range(p.count):
        lag1 = p.lag[k] - delay * p.w[k]
        if lag1 >= lag:
            return t0 + (p.warped[k] - t0) * (lag - lag0) / (lag1 - lag0)
        t0, lag0 = p.warped[k], lag1
    return t0


cdef inline double first_delay(const Partials* p, int sections) noexcept nogil:
    """The delay that puts the last section's centre on the last partial."""
    return (p.lag[p.count - 1] - 2 * M_PI * (sections - 0.5)) / p.w[p.count - 1]


cdef inline void fit_begin(Fit* fit, const Partials* p, int sections) noexcept nogil:
    cdef double delay = first_delay(p, sections), turn = 2 * M_PI * (sections - 0.5) / sections
    cdef double centre, width, size
    cdef int j
    for j in range(sections):
        centre = warped_at_lag(p, delay, 2 * M_PI * (j + 0.5))
        width = warped_at_lag(p, delay, turn * (j + 1)) - warped_at_lag(p, delay, turn * j)
        size = centre * centre + width * width
        fit.unknowns[2 * j], fit.unknowns[2 * j + 1] = log(2 * width / size), -log(size)


cdef inline void fit_measure(Fit* fit, const Partials* p, int sections) noexcept nogil:
    """Each partial's error and its slopes, with the delay set so that the first is exact."""
    cdef double[UNKNOWNS] coefficient, slope, first_slope
    cdef double lag, real, imaginary, size, cents, ratio
    cdef Winding total
    cdef int j, k
    for j in range(2 * sections):
        coefficient[j] = exp(fit.unknowns[j])
    fit.worst = fit.squares = 0
    for k in range(p.count):
        total = Winding(real=1, imaginary=0, turns=0)
        for j in range(sections):
            imaginary = coefficient[2 * j] * p.warped[k]
            real = 1 - coefficient[2 * j + 1] * p.warped[k] * p.warped[k]
            wind(&total, real, imaginary)
            size = 2 * imaginary / (real * real + imaginary * imaginary)
            slope[2 * j], slope[2 * j + 1] = size * real, size * (1 - real)
        lag = 2 * winding_angle(total)
        if k == 0:
            fit.delay = (p.lag[0] - lag) / p.w[0]
            first_slope = slope
        cents, ratio = 1200 / log(2) / p.lag[k], p.w[k] / p.w[0]
        fit.cents[k] = cents * (lag + fit.delay * p.w[k] - p.lag[k])
        for j in range(2 * sections):
            fit.slopes[k][j] = cents * (slope[j] - ratio * first_slope[j])
        fit.worst = max(fit.worst, fabs(fit.cents[k]))
        fit.squares += fit.cents[k] * fit.cents[k]


cdef inline void fit_step(
    const Fit* fit, Fit* trial, int partials, int size, double damping
) noexcept nogil:
    cdef double[UNKNOWNS * UNKNOWNS] matrix
    cdef double[UNKNOWNS] step
    cdef int i, j, k
    for i in range(size):
        step[i] = 0
        for j in range(i + 1):
            matrix[i * size + j] = damping if i == j else 0
        for k in range(partials):
            step[i] -= fit.slopes[k][i] * fit.cents[k]
            for j in range(i + 1):
                matrix[i * size + j] += fit.slopes[k][i] * fit.slopes[k][j]
    cdef bint solved = cholesky_solve(matrix, step, size)
    for i in range(size):
        trial.unknowns[i] = fit.unknowns[i] + (bounded(step[i], -1, 1) if solved else 0)


cdef inline void dispersion_fit(
    Dispersion* d, const Partials* p, int sections, double least_delay
) noexcept nogil:
    cdef Fit[2] fits
    cdef Fit* best = &fits[0]
    cdef Fit* trial = &fits[1]
    cdef double b, c, damping = 10
    cdef int j
    fit_begin(best, p, sections)
    fit_measure(best, p, sections)
    for _ in range(40):
        if best.worst < 0.7:
            break
        fit_step(best, trial, p.count, 2 * sections, damping)
        fit_measure(trial, p, sections)
        if trial.squares < best.squares and trial.delay >= min(least_delay, best.delay):
            best, trial = trial, best
            damping /= 4
        else:
            damping *= 6
    d.count = sections if best.delay >= least_delay else 0
    for j in range(d.count):
        b, c = exp(best.unknowns[2 * j]), exp(best.unknowns[2 * j + 1])
        d.sections[j] = Allpass(a1=2 * (1 - c) / (1 + b + c), a2=(1 - b + c) / (1 + b + c))


cdef inline void dispersion_design(
    Dispersion* d, double w1, double inharmonicity, double loss_pole, double sample_rate,
    double least_delay, double spare,
) noexcept nogil:
    """Stretch the partials to k w1 sqrt((1 + B k^2) / (1 + B)), leaving `least_delay` samples.

    To leave `spare` samples more, it fits fewer partials.
    """
    cdef Partials partials
    d.count = 0
    if inharmonicity == 0:
        return
    partials_of_stiff_string(&partials, w1, inharmonicity, loss_pole, sample_rate)
    least_delay += 1.1 * spare
    cdef int sections = sections_needed(inharmonicity, partials.count)
    while spare > 0 and partials.count > 3 and first_delay(&partials, sections) < least_delay:
        partials.count -= 1
        sections = sections_needed(inharmonicity, partials.count)
    while sections > 0 and d.count == 0:
        if first_delay(&partials, sections) >= least_delay:
            dispersion_fit(d, &partials, sections, least_delay)
        sections -= 1
