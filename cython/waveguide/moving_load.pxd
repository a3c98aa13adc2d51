# A damper, a mass and a spring that follow a network's values.
#
# What the mass and the spring store are normalised waves. So a change of either changes how they
# scatter, and not their energy (Smith and Rocchesso, section 4.1).

from libc.math cimport M_PI, sqrt, tan

from waveguide.junction cimport Reactance
from waveguide.stretch cimport Slope, slope_at, slope_follow

cdef struct LoadValues:  # as wgplug.Load has them
    double resistance, mass, stiffness

cdef struct MovingLoad:
    LoadValues given
    Slope resistance, mass, spring  # the roots of the three impedances
    bint moving


cdef inline void load_aim(
    MovingLoad* m, LoadValues v, double sample_rate, bint snap
) noexcept nogil:
    """Ramp to new values. The bilinear transform is prewarped at the load's resonance."""
    cdef double highest = 0.999 * M_PI * sample_rate, warp = 2 * sample_rate, w
    if not (snap or m.moving) and v.resistance == m.given.resistance:
        if v.mass == m.given.mass and v.stiffness == m.given.stiffness:
            return
    if v.mass > 0 and v.stiffness > 0:
        w = min(sqrt(v.stiffness / v.mass), highest)
        warp = w / tan(w / warp)
    m.given, m.moving = v, (
        slope_follow(&m.resistance, sqrt(v.resistance), sample_rate, snap)
        | slope_follow(&m.mass, sqrt(v.mass * warp), sample_rate, snap)
        | slope_follow(&m.spring, sqrt(v.stiffness / warp), sample_rate, snap)
    )


cdef inline double load_at(const MovingLoad* m, Py_ssize_t time, Reactance* r) noexcept nogil:
    """Write the reactance at `time` frames into the tick, and return the whole impedance."""
    cdef double least = 1e-100  # so that its admittance is finite
    r.mass, r.spring = slope_at(m.mass, time), slope_at(m.spring, time)
    return max(slope_at(m.resistance, time) ** 2 + r.mass * r.mass + r.spring * r.spring, least)
