# Models a string's stiffness with a cascade of allpass sections, fitted to its partials.
#
# Stiffness makes high frequencies travel faster, and one allpass filter in the loop can stand for
# the whole string (Smith, "Stiff String Synthesis Models"). Partial k rings where the whole loop
# lags by 2 pi k. A plain delay supplies most of that lag, and the sections supply the rest. They
# start evenly spread over that remaining phase, which is already within some cents. A few
# Levenberg-Marquardt steps then bring every partial within one cent.

from libc.math cimport M_PI, atan2, ceil, cos, exp, fabs, log, sin, sqrt, tan

from core.maths cimport bounded
from dsp.allpass cimport Allpass, AllpassState, Lag, allpass_lag, allpass_step
from dsp.cholesky cimport cholesky_solve
from waveguide.loss_filter cimport loss_lag

cdef enum:
    MAX_SECTIONS = 13        # more would fit a stiffer string, and cost more for every sample
    MAX_PARTIALS = 48
    ESSENTIAL_PARTIALS = 20  # these are fitted even if they need many sections
    MAX_FIT_STEPS = 40       # limits the time that starting a note can take
    UNKNOWNS = 2 * MAX_SECTIONS

cdef struct Dispersion:  # the designed filter
    int count
    Allpass[MAX_SECTIONS] sections

# A sum of angles, kept as a product of complex numbers so that it needs only one arctangent.
cdef struct AngleSum:
    double real, imaginary
    int turns  # whole turns, which the product cannot show

cdef struct Partials:  # the targets of the fit
    int count
    double[MAX_PARTIALS] w       # radians a sample
    double[MAX_PARTIALS] warped  # tan(w / 2)
    double[MAX_PARTIALS] lag     # the phase lag that the sections and the delay must add up to

cdef struct Fit:  # one candidate design, and its errors
    # A section lags by 2 atan2(b t, 1 - c t^2) at t = tan(w / 2). The unknowns are ln b and ln c,
    # so the section is stable whatever their values are.
    double[UNKNOWNS] unknowns
    double[MAX_PARTIALS] cents             # the error of each partial
    double[MAX_PARTIALS][UNKNOWNS] slopes  # the Jacobian of the errors
    double delay                           # the plain delay, in samples
    double worst, squares                  # the largest error, and the sum of the squared errors


cdef inline void dispersion_run(
    const Dispersion* d, AllpassState* states, float* audio, Py_ssize_t frames
) noexcept nogil:
    """Filter audio through the sections, in place."""
    cdef Py_ssize_t i
    cdef int k
    cdef double x
    for i in range(frames):
        x = audio[i]
        for k in range(d.count):
            x = allpass_step(d.sections[k], &states[k], x)
        audio[i] = <float>x


cdef inline void angle_add(AngleSum* w, double real, double imaginary) noexcept nogil:
    """Add the angle of a complex number, which must be from 0 to pi."""
    cdef bint below = w.imaginary < 0
    w.real, w.imaginary = (
        w.real * real - w.imaginary * imaginary, w.real * imaginary + w.imaginary * real
    )
    w.turns += below and w.imaginary >= 0


cdef inline double angle_total(AngleSum w) noexcept nogil:
    return atan2(w.imaginary, w.real) + 2 * M_PI * (w.turns + (w.imaginary < 0))


cdef inline Lag dispersion_lag(const Dispersion* d, double sine, double cosine) noexcept nogil:
    """Return the lag of all the sections, at the frequency that has this sine and cosine."""
    cdef AngleSum total = AngleSum(real=1, imaginary=0, turns=0)
    cdef Allpass f
    cdef double group = 0
    cdef int k
    for k in range(d.count):
        f = d.sections[k]
        angle_add(&total, (1 + f.a2) * cosine + f.a1, (1 - f.a2) * sine)
        group += allpass_lag(f, sine, cosine).group
    return Lag(phase=2 * angle_total(total), group=group)


cdef inline double surplus_turns(double inharmonicity, int k) noexcept nogil:
    """Return the turns of phase that the sections must supply up to partial k.

    That is k minus the turns of a plain delay that equals the string's group delay at partial k,
    which comes to B k^3 / (1 + 2 B k^2).
    """
    return k * inharmonicity * k * k / (1 + 2 * inharmonicity * k * k)


cdef inline int sections_needed(double inharmonicity, int partials) noexcept nogil:
    """Return how many sections to use for this many partials. Each supplies one turn of phase."""
    cdef double spare_turns = 2.5  # with fewer to spare, the fit converges slowly
    cdef int wanted = <int>ceil(surplus_turns(inharmonicity, partials) + spare_turns)
    return min(wanted, partials - 1, MAX_SECTIONS)


cdef inline void partials_of_stiff_string(
    Partials* p, double w1, double inharmonicity, double loss_pole, double sample_rate
) noexcept nogil:
    """List the partials to fit, and the lag that each needs apart from the loss filter's.

    These are the first twenty, and more for as long as six sections are enough for them.
    """
    cdef double top_hz = 10000  # fitting higher partials would take more sections
    # The fit stops here, because tan(w / 2) grows without limit towards half the sample rate.
    cdef double highest_w = 0.85 * M_PI
    cdef double most_surplus = 3.5  # turns, for which sections_needed gives six
    cdef double w, top = 2 * M_PI * top_hz / sample_rate
    cdef int k
    p.count = 0
    for k in range(1, MAX_PARTIALS + 1):
        w = k * w1 * sqrt((1 + inharmonicity * k * k) / (1 + inharmonicity))
        if w > highest_w or (k > 2 and w > top):
            break
        if k > ESSENTIAL_PARTIALS and surplus_turns(inharmonicity, k) > most_surplus:
            break
        p.w[k - 1], p.warped[k - 1] = w, tan(w / 2)
        p.lag[k - 1] = 2 * M_PI * k - loss_lag(loss_pole, sin(w), cos(w), 0).phase
        p.count = k


cdef inline double warped_at_lag(const Partials* p, double delay, double lag) noexcept nogil:
    """Return the frequency, as tan(w / 2), at which the sections together must lag by `lag`."""
    cdef double t0 = 0, lag0 = 0, lag1
    cdef int k
    for k in range(p.count):
        lag1 = p.lag[k] - delay * p.w[k]
        if lag1 >= lag:
            return t0 + (p.warped[k] - t0) * (lag - lag0) / (lag1 - lag0)
        t0, lag0 = p.warped[k], lag1
    return t0


cdef inline double first_delay(const Partials* p, int sections) noexcept nogil:
    """Return the plain delay that puts the last section's centre on the last partial."""
    return (p.lag[p.count - 1] - 2 * M_PI * (sections - 0.5)) / p.w[p.count - 1]


cdef inline void fit_begin(Fit* fit, const Partials* p, int sections) noexcept nogil:
    """Make the first guess, in which each section covers an equal part of the phase."""
    cdef double delay = first_delay(p, sections), turn = 2 * M_PI * (sections - 0.5) / sections
    cdef double centre, width, size
    cdef int j
    for j in range(sections):
        centre = warped_at_lag(p, delay, 2 * M_PI * (j + 0.5))
        width = warped_at_lag(p, delay, turn * (j + 1)) - warped_at_lag(p, delay, turn * j)
        size = centre * centre + width * width
        fit.unknowns[2 * j], fit.unknowns[2 * j + 1] = log(2 * width / size), -log(size)


cdef inline void fit_measure(Fit* fit, const Partials* p, int sections) noexcept nogil:
    """Find each partial's error and its slopes. The delay is set to make the first partial exact.
    """
    cdef double[UNKNOWNS] coefficient, slope, first_slope
    cdef double lag, real, imaginary, size, cents, ratio
    cdef AngleSum total
    cdef int j, k
    for j in range(2 * sections):
        coefficient[j] = exp(fit.unknowns[j])
    fit.worst = fit.squares = 0
    for k in range(p.count):
        total = AngleSum(real=1, imaginary=0, turns=0)
        for j in range(sections):
            imaginary = coefficient[2 * j] * p.warped[k]
            real = 1 - coefficient[2 * j + 1] * p.warped[k] * p.warped[k]
            angle_add(&total, real, imaginary)
            size = 2 * imaginary / (real * real + imaginary * imaginary)
            slope[2 * j], slope[2 * j + 1] = size * real, size * (1 - real)
        lag = 2 * angle_total(total)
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
    """Take one Levenberg-Marquardt step from `fit`, and put the new unknowns in `trial`.

    The step solves (J'J + damping I) step = -J' errors. Each unknown moves by at most 1, which
    changes its coefficient by a factor of e.
    """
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
    """Fit a given number of sections. Set d.count to 0 if they leave less than `least_delay`."""
    cdef double tolerance_cents = 0.7  # leaves a margin below one cent
    # The damping falls after a good step and rises after a bad one. These factors trade the size of
    # the steps against the number that are wasted.
    cdef double first_damping = 10, after_success = 4, after_failure = 6
    cdef Fit[2] fits
    cdef Fit* best = &fits[0]
    cdef Fit* trial = &fits[1]
    cdef double b, c, damping = first_damping
    cdef int j
    fit_begin(best, p, sections)
    fit_measure(best, p, sections)
    for _ in range(MAX_FIT_STEPS):
        if best.worst < tolerance_cents:
            break
        fit_step(best, trial, p.count, 2 * sections, damping)
        fit_measure(trial, p, sections)
        if trial.squares < best.squares and trial.delay >= min(least_delay, best.delay):
            best, trial = trial, best
            damping /= after_success
        else:
            damping *= after_failure
    d.count = sections if best.delay >= least_delay else 0
    for j in range(d.count):
        b, c = exp(best.unknowns[2 * j]), exp(best.unknowns[2 * j + 1])
        d.sections[j] = Allpass(a1=2 * (1 - c) / (1 + b + c), a2=(1 - b + c) / (1 + b + c))


cdef inline void dispersion_design(
    Dispersion* d, double w1, double inharmonicity, double loss_pole, double sample_rate,
    double least_delay, double spare,
) noexcept nogil:
    """Design the sections that put partial k at k w1 sqrt((1 + B k^2) / (1 + B)).

    B is the inharmonicity, and `w1` is the first partial in radians a sample. At least
    `least_delay` samples of the loop remain plain delay. To leave `spare` samples more for a pitch
    bend, fewer partials are fitted.
    """
    cdef double spare_margin = 1.1  # so that the widest bend does not use all of the spare delay
    cdef Partials partials
    d.count = 0
    if inharmonicity == 0:
        return
    partials_of_stiff_string(&partials, w1, inharmonicity, loss_pole, sample_rate)
    least_delay += spare_margin * spare
    cdef int sections = sections_needed(inharmonicity, partials.count)
    while spare > 0 and partials.count > 3 and first_delay(&partials, sections) < least_delay:
        partials.count -= 1
        sections = sections_needed(inharmonicity, partials.count)
    while sections > 0 and d.count == 0:
        if first_delay(&partials, sections) >= least_delay:
            dispersion_fit(d, &partials, sections, least_delay)
        sections -= 1
