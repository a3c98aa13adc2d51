# Designs a loop in which each of the low partials has a decay time of its own.
#
# The one-pole loss filter is set to lose less than any of those partials needs. A shallow cut at
# each partial then adds the rest of its loss. The cuts are bandpasses that all have the same input,
# and are subtracted from it. While their depths add up to at most 2, the gain is never above 1, so
# the loop stays passive at any pitch and sample rate.

from libc.math cimport M_PI, cos, exp, log, sin

from core.maths cimport bounded
from dsp.allpass cimport Lag, allpass_lag
from dsp.sections cimport Sections, resonance, section_set
from instruments.strings.model cimport FITTED_PARTIALS, MODEL_PARTIALS
from waveguide.dispersion cimport Dispersion, dispersion_lag
from waveguide.loss_filter cimport Loss, loss_lag
from waveguide.string_design cimport LoopFilter, StringSettings

cdef struct FittedLoop:
    int count                      # of cuts
    double decay  # of the loss filter at the first partial, as a multiple of the voice's decay
    double treble_share            # of the loss filter; see StringSettings
    double[FITTED_PARTIALS] w      # each cut's frequency, in radians a sample
    double[FITTED_PARTIALS] depth  # the fraction of the wave that it removes there
    double[FITTED_PARTIALS] width  # the decay of its bandpass, in nepers a sample
    double total_depth
    double lag                     # the phase lag of all the cuts at the first partial
    double period, voice_decay     # the settings that the cuts were designed for
    double stretched, deepened     # the factors that place_cuts last applied to that design

cdef struct Modes:  # the resonances of a loop
    int count
    double[MODEL_PARTIALS] w     # radians a sample
    double[MODEL_PARTIALS] trip  # the loop's group delay at that frequency, in samples


cdef inline void fit_loss(
    FittedLoop* f, const double* decays, const double* gains, double treble
) noexcept nogil:
    """Choose the loss filter's decay a + b k^2, so that it is no more than partial k's for any k.

    b is as near to `treble` as that allows. A partial with a gain of 0 is ignored, unless it is the
    first.
    """
    cdef double most_share = 0.9  # of a partial's decay in b k^2, so that `a` stays positive
    cdef double rest = 1e9
    cdef int k
    for k in range(FITTED_PARTIALS):
        if gains[k] or k == 0:
            treble = min(treble, most_share * decays[k] / ((k + 1) * (k + 1)))
    for k in range(FITTED_PARTIALS):
        if gains[k] or k == 0:
            rest = min(rest, decays[k] - treble * (k + 1) * (k + 1))
    f.decay, f.treble_share = rest + treble, treble / (rest + treble)


cdef inline double highest_mode() noexcept nogil:
    """Return the highest frequency for a mode or a cut, just below Nyquist, in radians a sample."""
    return 3


cdef inline void find_modes(
    Modes* m, int most, double period, double read, LoopFilter f, const Dispersion* dispersion
) noexcept nogil:
    """Find up to `most` resonances of a loop, by Newton's method on its phase.

    Mode k is where the phase lag is 2 pi k. The search for each starts from the one before.
    """
    cdef double last_start = 0.9 * M_PI  # no search starts nearer to Nyquist than this
    cdef double w = 2 * M_PI / period, other_delay = 0, sine, cosine, phase, trip
    cdef Lag a, b, c
    m.count = 0
    while m.count < most and (w < last_start or m.count == 0):
        for _ in range(2 if 0 < m.count < FITTED_PARTIALS else 1):
            sine, cosine = sin(w), cos(w)
            a, b = allpass_lag(f.tuning, sine, cosine), loss_lag(f.loss.pole, sine, cosine, 0)
            c = dispersion_lag(dispersion, sine, cosine)
            phase = w * read + a.phase + b.phase + c.phase
            if m.count == 0:
                other_delay = (2 * M_PI - phase) / w  # such as a buzzing bridge's delay
            trip = max(read + other_delay + a.group + b.group + c.group, 2)
            w = bounded(
                w + (2 * M_PI * (m.count + 1) - phase - w * other_delay) / trip, w / 2,
                highest_mode(),
            )
        m.w[m.count], m.trip[m.count] = w, trip
        m.count += 1
        w += 2 * M_PI / trip


cdef inline void fit_cuts(
    FittedLoop* f, const Modes* m, Loss loss, const double* decays, const double* gains,
    double* boosts,
) noexcept nogil:
    """Design the cuts that give the partials their `decays`, which are in nepers a sample.

    A cut is 1 - depth bandpass. For a partial that decays by d, a bandpass that itself decays by
    `width` has the gain width / (width - d). A cut also changes its partial's starting level, so
    `boosts` is set to the factor by which each partial's excitation must be multiplied.
    """
    cdef double most_loss = 0.4  # nepers a trip; it keeps each cut shallow
    # A partial needs no cut if the loss filter already gives this much of its loss.
    cdef double near_enough = 0.99
    # This is in nepers a trip. A wider cut settles sooner, but reaches other partials.
    cdef double least_width = 0.3
    # A cut decays at least this much faster than its partial, so width / (width - d) stays near 1.
    cdef double width_ratio = 4
    cdef double decay, lost, kept, width, depth, sine = sin(m.w[0]), cosine = cos(m.w[0])
    cdef int k
    f.count, f.lag, f.total_depth = 0, 0, 0
    for k in range(min(m.count, FITTED_PARTIALS)):
        decay = min(decays[k], most_loss / m.trip[k])
        lost = log(1 - 2 * loss.pole * cos(m.w[k]) + loss.pole * loss.pole) / 2 - log(loss.b0)
        boosts[k] = 1
        if gains[k] == 0 or lost > near_enough * decay * m.trip[k]:
            continue
        kept = exp(lost - decay * m.trip[k])
        width = max(least_width / m.trip[k], width_ratio * decay)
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
    """Set a lane's sections to the cuts, scaled to follow a pitch bend or a new decay time."""
    cdef double most_total = 2  # of the depths; with more, the loop might not be passive
    cdef double most_depth = 0.5  # of one cut, which is 6 dB a trip
    cdef double stretched = s.period / f.period, deepened = s.decay / f.voice_decay * stretched
    cdef int k
    deepened = min(deepened, most_total / (f.total_depth + 1e-9))
    if stretched == f.stretched and deepened == f.deepened:
        return
    f.stretched, f.deepened = stretched, deepened
    for k in range(f.count):
        section_set(
            sections + k, lane,
            resonance(min(f.w[k] / stretched, highest_mode()), f.width[k] / stretched),
            -min(f.depth[k] * deepened, most_depth),
        )
