# A delay that can move without a click and without adding energy (Smith and Rocchesso, 4.1).
#
# A rail's delay is whole samples and then a tuning allpass. To stretch it, a second allpass goes
# between the two. Its delay moves from 0 to 1 sample. At 1 it is a plain delay of a sample, which
# the line then takes over, and the allpass begins again from 0. Each of its steps is a rotation,
# and the handover only moves a stored sample, so no motion can add energy.
#
# Near 0 the allpass resonates at half the sample rate, so it must leave 0 gently. The tuning
# allpass makes up the difference, and their sum moves evenly.

from libc.math cimport fabs, floor

from core.kernel cimport TICK
from core.maths cimport bounded, smoothstep
from core.ramp cimport approach
from dsp.allpass cimport Lattice

cdef struct Slope:  # a Ramp in double precision
    double start, step, target
    double halfway  # to the wanted value, through the first lowpass of slope_smoothed


cdef inline void slope_aim(Slope* s, double target, bint snap) noexcept nogil:
    s.start, s.target = target if snap else s.target, target
    s.step = (s.target - s.start) / <double>TICK


cdef inline double slope_smoothed(
    Slope* s, double wanted, double seconds, double rate, bint snap
) noexcept nogil:
    """Return the next target on the way to a value. It goes through two lowpasses of this time."""
    cdef double close_enough = 1e-7
    if snap or fabs(s.halfway - wanted) + fabs(s.target - wanted) <= close_enough * fabs(wanted):
        s.halfway = wanted
        return wanted
    s.halfway = approach(s.halfway, wanted, seconds, rate)
    return approach(s.target, s.halfway, seconds, rate)


cdef inline bint slope_follow(Slope* s, double wanted, double rate, bint snap) noexcept nogil:
    """Move smoothly towards a value during this tick. Return whether it is not yet at rest."""
    cdef double seconds = 0.004  # even a step then makes no click
    slope_aim(s, slope_smoothed(s, wanted, seconds, rate, snap), snap)
    return s.step != 0 or s.target != wanted


cdef inline double __fastcall slope_at(Slope s, Py_ssize_t time) noexcept nogil:
    """Return the value at `time` frames into the tick. It is exact at the tick's end."""
    return s.target if time == TICK else s.start + s.step * time


cdef inline bint stretch_follow(Slope* s, double samples, double rate, bint snap) noexcept nogil:
    """Do as slope_follow does, but no faster than the line can."""
    cdef double furthest = 0.5 * <double>TICK  # at this speed a wave rises by a fifth
    cdef double seconds = 0.008  # handovers that came faster would be heard as a buzz
    cdef double to = slope_smoothed(s, samples, seconds, rate, snap)
    slope_aim(s, to if snap else bounded(to, s.target - furthest, s.target + furthest), snap)
    return s.step != 0 or s.target != samples


cdef inline Py_ssize_t stretch_least(Slope s) noexcept nogil:
    """Return the fewest whole samples that a stretch adds during this tick."""
    return <Py_ssize_t>floor(min(s.start, s.target))


cdef inline Lattice __fastcall stretch_lattice(double fraction, double* delay) noexcept nogil:
    """Return the allpass for a fraction of a sample, and write its own delay."""
    cdef double root = smoothstep(fraction), scale = 1 / (1 + root * root)
    delay[0] = root * root
    return Lattice(sine=2 * root * scale, cosine=(1 - delay[0]) * scale)
