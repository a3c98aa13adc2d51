# The power that one calibrated note has between its partials, band by band.
#
# Each band has two stages: a burst from the pick or the hammer, and then the body's ring. The sound
# itself is made once for all the notes, in residual.pxd.

from libc.math cimport exp

from core.kernel cimport TICK
from core.maths cimport between, decay_rate
from instruments.strings.model cimport RESIDUAL_STAGES, Blend, ResidualStage
from instruments.strings.residual cimport BANDS, BAND_VECTORS
from simd.vector cimport LANES, load, splat, store, vec

cdef struct NoteResidual:
    float[RESIDUAL_STAGES][BANDS] power
    float[RESIDUAL_STAGES][BANDS] kept  # the share of that power that survives a tick


cdef inline void note_residual_start(
    NoteResidual* r, Blend b, const double* dynamics, double level, double rate
) noexcept nogil:
    """Add a new stroke's power. `dynamics` has the nepers by which its velocity moves each band."""
    cdef const ResidualStage* low
    cdef const ResidualStage* high
    cdef double nepers, t60
    cdef int stage, k
    for stage in range(RESIDUAL_STAGES):
        low, high = &b.low.residual[stage], &b.high.residual[stage]
        for k in range(BANDS):
            nepers = between(low.level[k], high.level[k], b.share)
            t60 = exp(between(low.t60[k], high.t60[k], b.share))
            r.power[stage][k] += <float>(level * level * exp(2 * (nepers + dynamics[k])))
            r.kept[stage][k] = <float>exp(-2 * <double>TICK * decay_rate(t60, rate))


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
