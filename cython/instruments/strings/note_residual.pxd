# The power that one calibrated note has between its partials, band by band.
#
# Each band has two stages: a burst from the pick or the hammer, and then the body's ring. The sound
# itself is made once for all the notes, in residual.pxd.

from libc.math cimport M_PI, exp, sin

from core.kernel cimport TICK
from core.maths cimport between, decay_rate, smoothstep
from instruments.strings.model cimport RESIDUAL_STAGES, Blend, ResidualStage
from instruments.strings.residual cimport BANDS, BAND_VECTORS, band_at
from simd.vector cimport LANES, load, splat, store, vec

cdef struct NoteResidual:
    float[RESIDUAL_STAGES][BANDS] power
    float[RESIDUAL_STAGES][BANDS] kept  # the share of that power that survives a tick
    double turns                        # the periods since the latest stroke


cdef inline void note_residual_start(
    NoteResidual* r, Blend b, const double* dynamics, double partials_power, double level,
    double rate,
) noexcept nogil:
    """Add a stroke, whose partials have `partials_power` in the model and play at `level`.

    `dynamics` has the nepers by which the stroke's velocity moves each band.
    """
    # A piano's top notes are mostly residual. Without this limit, they would clip.
    cdef double most_power = 2.5  # against the partials
    cdef double[RESIDUAL_STAGES][BANDS] powers
    cdef const ResidualStage* low
    cdef const ResidualStage* high
    cdef double nepers, t60, total = 0
    cdef int stage, k
    for stage in range(RESIDUAL_STAGES):
        low = &b.low.residual[stage]
        high = &b.high.residual[stage]
        for k in range(BANDS):
            nepers = between(low.level[k], high.level[k], b.share) + dynamics[k]
            powers[stage][k] = exp(2 * nepers)
            total += powers[stage][k]
            t60 = exp(between(low.t60[k], high.t60[k], b.share))
            r.kept[stage][k] = <float>exp(-2 * <double>TICK * decay_rate(t60, rate))
    r.turns = 0
    cdef double gain = level * level / max(partials_power, total / most_power)
    for stage in range(RESIDUAL_STAGES):
        for k in range(BANDS):
            r.power[stage][k] += <float>(gain * powers[stage][k])


cdef inline void note_residual_tick(NoteResidual* r, float* powers, double damping) noexcept nogil:
    """Write each band's power, and let it fall. `damping` is the string's, in nepers a sample."""
    cdef double damped_share = 0.4  # a damper takes less from the body than from the string
    cdef double nepers = 2 * <double>TICK * damped_share * damping
    cdef vec burst, ring, undamped = splat(<float>exp(-nepers) if damping else 1)
    cdef int vector, k
    for vector in range(BAND_VECTORS):
        k = vector * LANES
        burst, ring = load(r.power[0] + k), load(r.power[1] + k)
        store(powers + k, burst + ring)
        store(r.power[0] + k, burst * load(r.kept[0] + k))
        store(r.power[1] + k, ring * load(r.kept[1] + k) * undamped)


cdef inline void note_residual_rattle(NoteResidual* r, float* powers, double period) noexcept nogil:
    """Gather the treble's power into a burst in the middle of each period, and keep its mean."""
    cdef double lowest_hz = 400  # the bands below this are the body's, and too narrow to follow
    cdef double mean = 12870.0 / 65536  # of sin^16, which is a burst of about a fifth of the period
    cdef double fewest_ticks = 3  # in a period; with fewer, the ticks cannot draw the bursts
    cdef int k
    cdef double share = smoothstep(period / (fewest_ticks * <double>TICK) - 1)
    r.turns += <double>TICK / period
    cdef float gain = <float>between(1, sin(M_PI * r.turns) ** 16 / mean, share)
    for k in range(<int>band_at(lowest_hz) + 1, BANDS):
        powers[k] *= gain
