# A shunt is a load on a parallel junction that lies beside the junction's own load.
#
# Cones, toneholes and bells are made of shunts (Smith and Rocchesso, section 10). Each is a damper,
# a mass and a spring, behind an ideal transformer. A tonehole opens and closes by changing the
# transformer's ratio. That stores no energy, so no fingering can add any.
#
# The wide end of a cone has a negative mass, which would be unstable by itself. The whole cone is
# passive all the same; wgplug/_networks/bores.py says why.

from libc.math cimport sqrt

from core.ramp cimport Ramp, approach, ramp_aim, ramp_value
from waveguide.junction cimport (
    Reactance, ReactanceState, reactance_advance, reactance_energy, reactance_force,
)
from waveguide.moving_load cimport MovingLoad

cdef enum:  # when a shunt is connected
    ALWAYS = 0
    WHEN_OPEN = 1
    WHEN_CLOSED = 2

cdef struct ShuntLayout:
    double admittance
    Reactance reactance
    double sign       # -1 for a negative load
    double connected  # see above
    double hole       # the index of its tonehole's opening among the network's values
    double values     # that of its LoadValues, if it is one of a list of loads, or else -1
    double radiates   # 1 if its flow leaves the bore

cdef struct Shunt:
    ShuntLayout layout
    double moving           # the transformer's ratio, half way through its smoothing
    double ratio            # the same, at the end of this tick
    Ramp ramp
    MovingLoad load
    ReactanceState* states  # one for each channel


cdef inline bint shunt_aim(
    Shunt* s, const double* values, double sample_rate, bint snap
) noexcept nogil:
    """Follow the tonehole for a tick. Return whether the shunt has further to go."""
    cdef double pad_seconds = 0.005  # twice over, so that even a sudden change makes no click
    cdef double wanted = 1
    if s.layout.connected != <double>ALWAYS:
        wanted = values[<int>s.layout.hole]
        wanted = sqrt(wanted if s.layout.connected == <double>WHEN_OPEN else 1 - wanted)
    s.moving = wanted if snap else approach(s.moving, wanted, pad_seconds, sample_rate)
    s.ratio = wanted if snap else approach(s.ratio, s.moving, pad_seconds, sample_rate)
    ramp_aim(&s.ramp, s.ratio, snap)
    return s.ratio != wanted or s.ramp.step != 0


cdef inline void __fastcall shunt_load(
    const Shunt* s, int channel, float time, double* flow, double* admittance
) noexcept nogil:
    """Add the shunt's terms to a junction, whose pressure is then flow / admittance."""
    cdef double ratio = ramp_value(s.ramp, time)
    cdef double share = s.layout.sign * s.layout.admittance * ratio
    flow[0] += share * reactance_force(s.layout.reactance, s.states[channel])
    admittance[0] += share * ratio


cdef inline double __fastcall shunt_advance(
    Shunt* s, int channel, float time, double pressure
) noexcept nogil:
    """Move on by a frame, and return the flow that leaves the bore."""
    cdef double force = reactance_force(s.layout.reactance, s.states[channel])
    cdef double ratio = ramp_value(s.ramp, time)
    cdef double flow = (ratio * pressure - force) * s.layout.admittance
    reactance_advance(s.layout.reactance, &s.states[channel], flow)
    return s.layout.radiates * ratio * flow


cdef inline double shunt_energy(const Shunt* s, int channel) noexcept nogil:
    return s.layout.sign * reactance_energy(s.states[channel])
