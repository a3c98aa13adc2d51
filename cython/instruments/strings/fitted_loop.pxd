# A loop that gives each of its low partials a decay of its own, and the pulse that starts them.
#
# The one-pole loss is set below what any of those partials needs, and a shallow cut at each takes
# the rest. The cuts are bandpasses, all taken from their one input. While their depths add up to 2
# at most, that has no gain above 1, so the loop stays passive at any pitch and rate.

from libc.math cimport M_PI, cos, exp, floor, log, sin

from core.maths cimport bounded
from core.ramp cimport tick_time
from dsp.allpass cimport Lag, allpass_lag
from dsp.lfo cimport lfo_sine, lfo_wrap
from dsp.sections cimport Sections, resonance, section_set
from instruments.strings.model cimport FITTED_PARTIALS, MODEL_PARTIALS
from simd.vector cimport LANES, clamp, lane_numbers, load, splat, store, vec
from waveguide.dispersion cimport Dispersion, dispersion_lag
from waveguide.loss_filter cimport Loss, loss_lag
from waveguide.string_design cimport LoopFilter, StringSettings

cdef struct FittedLoop:
    int count                    # of cuts
    double decay, treble_share   # of the one-pole loss; the decay is over the voice's
    double[FITTED_PARTIALS] w, depth, width  # radians a sample, a share, and nepers a sample
    double total_depth
    double lag                   # the cuts' phase at the first partial
    double period, voice_decay   # that they were designed for
    double stretched, deepened   # from that design, as the sections now stand

cdef struct Modes:  # where the loop resonates
    int count
    double[MODEL_PARTIALS] w, trip  # the time of a trip is its group delay


cdef inline void fit_loss(
    FittedLoop* f, const double* decays, const double* gains, double treble
) noexcept nogil:
    """Find the loss a + b k^2 that is nearest to `treble` k^2, yet under every partial's decay."""
    cdef double rest = 1e9
    cdef int k
    for k in range(FITTED_PARTIALS):
        if gains[k] or k == 0:
            treble = min(treble, 0.9 * decays[k] / ((k + 1) * (k + 1)))
    for k in range(FITTED_PARTIALS):
        if gains[k] or k == 0:
            rest = min(rest, decays[k] - treble * (k + 1) * (k + 1))
    f.decay, f.treble_share = rest + treble, treble / (rest + treble)


cdef inline void find_modes(
    Modes* m, int most, double period, double read, LoopFilter f, const Dispersion* dispersion
) noexcept nogil:
    """By Newton's method on the loop's phase, each from the one before."""
    cdef double w = 2 * M_PI / period, unlisted = 0, sine, cosine, phase, trip
    cdef Lag a, b, c
    m.count = 0
    while m.count < most and (w < 0.9 * M_PI or m.count == 0):
        for _ in range(2 if 0 < m.count < FITTED_PARTIALS else 1):
            sine, cosine = sin(w), cos(w)
            a, b = allpass_lag(f.tuning, sine, cosine), loss_lag(f.loss.pole, sine, cosine, 0)
            c = dispersion_lag(dispersion, sine, cosine)
            phase = w * read + a.phase + b.phase + c.phase
            if m.count == 0:
                unlisted = (2 * M_PI - phase) / w  # such as a buzzing bridge's delay
            trip = max(read + unlisted + a.group + b.group + c.group, 2)
            w = bounded(w + (2 * M_PI * (m.count + 1) - phase - w * unlisted) / trip, w / 2, 3)
        m.w[m.count], m.trip[m.count] = w, trip
        m.count += 1
        w += 2 * M_PI / trip


cdef inline void fit_cuts(
    FittedLoop* f, const Modes* m, Loss loss, const double* decays, const double* gains,
    double* boosts,
) noexcept nogil:
    """`decays` are in nepers a sample. `boosts` is how much more excitation each partial needs.

    A cut is 1 - depth bandpass. To a partial that decays by d, a bandpass that itself decays by
    `width` has the gain width / (width - d).
    """
    cdef double decay, lost, kept, width, depth, sine = sin(m.w[0]), cosine = cos(m.w[0])
    cdef int k
    f.count, f.lag, f.total_depth = 0, 0, 0
    for k in range(min(m.count, FITTED_PARTIALS)):
        decay = min(decays[k], 0.4 / m.trip[k])
        lost = log(1 - 2 * loss.pole * cos(m.w[k]) + loss.pole * loss.pole) / 2 - log(loss.feed)
        boosts[k] = 1
        if gains[k] == 0 or lost > 0.99 * decay * m.trip[k]:
            continue
        kept, width = exp(lost - decay * m.trip[k]), max(0.3 / m.trip[k], 4 * decay)
        depth = (1 - kept) * (1 - decay / width)
        boosts[k] -= (1 - kept) / kept / (width - decay) / m.trip[k]
        if k:
            f.lag += depth / 2 * sin(allpass_lag(resonance(m.w[k], width), sine, cosine).phase)
        f.w[f.count], f.width[f.count], f.depth[f.count] = m.w[k], width, depth
        f.count, f.total_depth = f.count + 1, f.total_depth + depth
    f.stretched = 0


cdef inline void place_cuts(
    FittedLoop* f, Sections* sections, int lane, StringSettings s
) noexcept nogil:
    """Let the cuts follow a bend, or a new decay time."""
    cdef double stretched = s.period / f.period, deepened = s.decay / f.voice_decay * stretched
    cdef int k
    deepened = min(deepened, 2 / (f.total_depth + 1e-9))
    if stretched == f.stretched and deepened == f.deepened:
        return
    f.stretched, f.deepened = stretched, deepened
    for k in range(f.count):
        section_set(
            sections + k, lane, resonance(min(f.w[k] / stretched, 3), f.width[k] / stretched),
            -min(f.depth[k] * deepened, 0.5),
        )


cdef inline vec onset(vec progress) noexcept nogil:
    cdef vec t = clamp(progress, splat(0), splat(1))
    return t * t * (splat(3) - t - t)


cdef inline void add_partial(
    float* pulse, double amplitude, double w, double turns, double trip, double rise
) noexcept nogil:
    """A sine that swells in, through the loop's inverse filter: all but one trip of it cancels."""
    cdef vec slope = splat(<float>(1 / rise)), now, time
    cdef vec angle = splat(turns - floor(turns)) + splat(w / (2 * M_PI)) * lane_numbers()
    cdef vec real = splat(<float>amplitude) * lfo_sine(lfo_wrap(angle + splat(0.25)))
    cdef vec imaginary = splat(<float>amplitude) * lfo_sine(lfo_wrap(angle))
    cdef vec cosine = splat(cos(w * <double>LANES)), sine = splat(sin(w * <double>LANES))
    cdef Py_ssize_t i, risen = <Py_ssize_t>rise + 1, falling = <Py_ssize_t>trip - LANES
    for i from 0 <= i < <Py_ssize_t>(trip + rise) + 1 by LANES:
        now, time = real, tick_time(i)
        if i < risen or i > falling:
            now *= onset(time * slope) - onset((time - splat(<float>trip)) * slope)
        store(pulse + i, load(pulse + i) + now)
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
