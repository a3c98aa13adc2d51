# The junctions that excite a network: a bow, a hammer, a reed, lips and a jet.
#
# Each is a nonlinear load (Smith and Rocchesso, sections 5.2 and 6). It is given the motion that
# the junction would have without it, and adds its own.

from libc.math cimport M_PI, expm1, fabs, sin, sqrt
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.ramp cimport Ramp, ramp_aim, ramp_value
from dsp.noise cimport white_noise
from simd.vector cimport lane, splat
from waveguide.hammer cimport Felt, Hammer, hammer_step
from waveguide.nonlinear cimport bow_friction
from waveguide.rail cimport Row, row_of
from waveguide.valve cimport jet_flow, valve_flow

cdef enum:
    NO_EXCITER = 0
    BOW = 1
    REED = 2
    HAMMER = 3
    LIPS = 4
    JET = 5

cdef enum:
    LONGEST_FLIGHT_MS = 25  # a jet that takes this long to reach its edge favours 20 Hz

cdef struct ExciterLayout:
    double kind
    Row controls   # among the network's values, in the order of the part's fields
    Felt felt
    double velocity
    Row strikes    # their frames
    double unit    # the size, in kilograms, metres and seconds, of a wave of 1
    double player  # its number in a NetworkSynth

cdef struct ExciterState:  # for one channel
    Hammer hammer
    bint has_struck
    int strikes   # of its own, so far
    double place, speed  # of a reed, of lips, or of the wave that grows along a jet
    double hum_phase
    uint32_t noise
    int64_t frames       # that a jet has run

cdef struct Exciter:
    const ExciterLayout* layout
    const double* strike_frames
    Ramp[3] controls
    ExciterState* states
    double* flights     # for each channel, a ring of the waves that are travelling along a jet
    int64_t ring
    # A player can shape the mouth to favour a note. The flow then has a sine of this share of the
    # pressure, and of this many radians a frame, which starts the bore at that resonance.
    double hum, hum_step
    double follow       # the share of a change of pressure that a reed follows in a frame
    double sample_rate


cdef inline void exciter_init(
    Exciter* e, Arena* arena, const ExciterLayout* layout, const double* numbers, int channels,
    double sample_rate,
) noexcept nogil:
    cdef double reed_hz = 2500  # the reed follows the pressure up to here, which limits aliasing
    e.layout, e.sample_rate = layout, sample_rate
    e.follow = -expm1(-2 * M_PI * reed_hz / sample_rate)
    e.strike_frames = row_of(numbers, layout.strikes)
    e.states = <ExciterState*>arena_take(arena, channels * sizeof(ExciterState))
    if layout.kind == <double>JET:
        e.ring = <int64_t>(sample_rate * <double>LONGEST_FLIGHT_MS / 1000) + 3
        e.flights = <double*>arena_take(arena, channels * e.ring * sizeof(double))


cdef inline void exciter_reset(Exciter* e, int channels) noexcept nogil:
    memset(e.states, 0, channels * sizeof(ExciterState))
    if e.flights != NULL:
        memset(e.flights, 0, channels * e.ring * sizeof(double))


cdef inline void exciter_skip(Exciter* e, int channels, int64_t age) noexcept nogil:
    """Begin at a later frame, and leave out the strikes before it."""
    cdef ExciterState* s
    cdef int channel
    for channel in range(channels):
        s = &e.states[channel]
        while s.strikes < e.layout.strikes.count and e.strike_frames[s.strikes] < age:
            s.strikes += 1


cdef inline void exciter_aim(Exciter* e, const double* values, bint snap) noexcept nogil:
    cdef int k
    for k in range(<int>e.layout.controls.count):
        ramp_aim(&e.controls[k], row_of(values, e.layout.controls)[k], snap)


cdef inline void exciter_strike(const Exciter* e, ExciterState* s, double share) noexcept nogil:
    """Let a hammer meet its string, at a share of its velocity."""
    s.hammer, s.has_struck = Hammer(compression=0, velocity=share * e.layout.velocity), True


cdef inline double __fastcall bow_junction(
    const Exciter* e, float time, double free, double total
) noexcept nogil:
    """Return the junction's velocity under a bow. `free` is its velocity without the bow."""
    cdef float relative = ramp_value(e.controls[0], time) - <float>free
    cdef float grip = <float>(ramp_value(e.controls[1], time) / total)
    return free + lane(bow_friction(splat(relative), splat(grip)), 0)


cdef inline double __fastcall hammer_junction(
    const Exciter* e, ExciterState* s, int64_t frame, double free, double total
) noexcept nogil:
    """Start any strike that is due, and return the junction's velocity under the hammer."""
    while s.strikes < e.layout.strikes.count and e.strike_frames[s.strikes] <= frame:
        exciter_strike(e, s, 1)
        s.strikes += 1
    if not s.has_struck:
        return free
    return free + hammer_step(&s.hammer, e.layout.felt, free, 1 / total, 1 / e.sample_rate) / total


cdef inline double __fastcall flow_through(
    const Exciter* e, float time, double displacement, float across
) noexcept nogil:
    cdef float rounding = 4e-4  # a valve closes smoothly over the last 2% of its travel
    cdef float width = ramp_value(e.controls[1], time)
    return lane(
        valve_flow(splat(<float>displacement), splat(rounding), splat(width), splat(across)), 0
    )


cdef inline double __fastcall hum_flow(
    const Exciter* e, ExciterState* s, float time
) noexcept nogil:
    if e.hum == 0:
        return 0
    s.hum_phase += e.hum_step
    return ramp_value(e.controls[0], time) * e.hum * sin(s.hum_phase)


cdef inline double __fastcall reed_junction(
    const Exciter* e, ExciterState* s, float time, double free
) noexcept nogil:
    """Return the junction's pressure with a reed. `free` is its pressure without the reed.

    Pressures are in units of the pressure that shuts the reed, as in waveguide/valve.pxd.
    """
    cdef float across = ramp_value(e.controls[0], time) - <float>free
    cdef double flow = flow_through(e, time, 1 - s.place, across)
    s.place += e.follow * (across - flow - s.place)
    return free + flow + hum_flow(e, s, time)


cdef inline void resonate(
    ExciterState* s, double force, double hz, double q, double sample_rate
) noexcept nogil:
    """Move a damped mass on a spring for a frame. At rest, its place is the force."""
    cdef double fastest = 0.9  # radians a frame; this rule is stable up to 1.2
    cdef double w = min(2 * M_PI * hz / sample_rate, fastest)
    s.speed += w * (force - s.place - s.speed / q)
    s.place += w * s.speed


cdef inline double lips_junction(
    const Exciter* e, ExciterState* s, float time, double free
) noexcept nogil:
    """Return the junction's pressure with lips, which are a mass that the breath blows open."""
    cdef double q = 7  # measured lips have from 2 to 10
    cdef float across = ramp_value(e.controls[0], time) - <float>free
    cdef double flow = flow_through(e, time, s.place, across)
    resonate(s, across - flow, ramp_value(e.controls[2], time), q, e.sample_rate)
    return free + flow + hum_flow(e, s, time)


cdef inline double jet_junction(
    const Exciter* e, int channel, float time, double free
) noexcept nogil:
    """Return the velocity at a pipe's mouth with a jet. `free` is that without the jet.

    The air at the mouth bends the jet, and the bend grows as it travels to the edge. It grows the
    most, and drives the pipe the best, if that takes half a period.
    """
    cdef double wave_share = 0.4  # of the jet's speed, at which a bend travels
    cdef double usual_speed = 20  # metres a second; the jet's force is `force` here
    cdef double force = 0.05, gain = 0.8, offset = 0.4, turbulence = 0.02, q = 1
    cdef ExciterState* s = &e.states[channel]
    cdef double* ring = e.flights + channel * e.ring
    cdef double speed = ramp_value(e.controls[0], time) + 1e-9
    cdef double seconds = ramp_value(e.controls[1], time) / 1000 / (wave_share * speed)
    cdef double flight = min(max(seconds * e.sample_rate, 1), e.ring - 2)
    cdef int64_t at = s.frames + e.ring - <int64_t>flight
    cdef double bend = ring[at % e.ring]
    bend += (flight - <int64_t>flight) * (ring[(at - 1) % e.ring] - bend)
    force *= (speed / usual_speed) ** 2
    cdef double side = offset + turbulence * white_noise(&s.noise) - gain * bend / (force + 1e-9)
    cdef double velocity = free + force * (
        lane(jet_flow(splat(<float>side), splat(1), splat(1)), 0) - offset / sqrt(1 + offset ** 2)
    )
    resonate(s, velocity, e.sample_rate / (2 * flight), q, e.sample_rate)
    ring[s.frames % e.ring] = s.speed if fabs(s.speed) > 1e-20 else 0
    s.frames += 1
    return velocity


cdef inline void exciter_run(
    const Exciter* e, int channel, double* motion, const double* total, Py_ssize_t frames,
    Py_ssize_t phase, int64_t age,
) noexcept nogil:
    """Turn 2 r.w in `motion` into the junction's motion. `total` is r.r; see junction.pxd."""
    cdef ExciterState* s = &e.states[channel]
    cdef double norm, unit = e.layout.unit, per_unit = 1 / unit
    cdef Py_ssize_t i
    if e.layout.kind == <double>BOW:
        for i in range(frames):
            motion[i] = per_unit * bow_junction(
                e, <float>(phase + i), unit * motion[i] / total[i], total[i]
            )
    elif e.layout.kind == <double>HAMMER:
        for i in range(frames):
            motion[i] = per_unit * hammer_junction(
                e, s, age + i, unit * motion[i] / total[i], total[i]
            )
    else:
        for i in range(frames):
            norm = sqrt(total[i])
            if e.layout.kind == <double>REED:
                motion[i] = reed_junction(e, s, <float>(phase + i), motion[i] / norm) / norm
            elif e.layout.kind == <double>LIPS:
                motion[i] = lips_junction(e, s, <float>(phase + i), motion[i] / norm) / norm
            else:
                motion[i] = jet_junction(e, channel, <float>(phase + i), motion[i] / norm) / norm
