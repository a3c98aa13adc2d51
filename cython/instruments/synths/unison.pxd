# Lossless loops in unison. They hold the same wave, so they are pickups on one Loop.
#
# The wave has only the harmonics that fit below a top frequency. When a bend or a glide changes how
# many fit, a second Loop is filled, and the pickups fade over to it during one tick.

from core.kernel cimport TICK
from core.ramp cimport Ramp, ramp_aim, ramp_is_zero
from instruments.synths.loop cimport (
    MOST_HARMONICS, Loop, Travel, Wave, is_same_wave, loop_fill, loop_read,
)
from instruments.synths.synth cimport Sides

cdef enum:
    MOST_PICKUPS = 8

cdef struct Aim:  # where a pickup is to be at the end of a tick
    double speed  # in turns a frame
    double[2] gains

cdef struct Pickup:
    double turns, speed
    Ramp[2] gains

cdef struct Unison:
    int count      # of pickups
    int current    # the loop that they are on
    bint is_idle   # they were not heard in the last tick
    Pickup[MOST_PICKUPS] pickups
    Loop[2] loops


cdef inline void unison_start(Unison* u, int count) noexcept nogil:
    """Prepare for a new note. The caller then sets each pickup's `turns`."""
    u.count, u.is_idle = count, True


cdef inline double highest_speed() noexcept nogil:
    """Return the turns in a frame above which a harmonic would come near to aliasing."""
    return 0.49


cdef inline int harmonics_for(const Unison* u, const Aim* aims, double top) noexcept nogil:
    """Return how many harmonics the wave is to have below `top`, which is in turns a frame.

    A new wave stops short of the top, and is kept within a range, so vibrato needs no new one.
    """
    cdef double filled = 0.92, emptiest = 0.8  # shares of the top frequency
    cdef double speed = 0
    cdef int k
    for k in range(u.count):
        speed = max(speed, aims[k].speed)
    cdef int least = speed < highest_speed(), present = u.loops[u.current].wave.harmonics
    cdef double room = min(min(top, highest_speed()) / speed, <double>MOST_HARMONICS / filled)
    if not u.is_idle and max(<int>(emptiest * room), least) <= present <= room:
        return present
    return max(<int>(filled * room), least)


cdef inline Ramp fading(double start, double end) noexcept nogil:
    return Ramp(start=<float>start, step=<float>((end - start) / <double>TICK), target=<float>end)


cdef inline void unison_run(Unison* u, Wave wave, const Aim* aims, Sides* out) noexcept nogil:
    """Add a tick of all the pickups to both sides. harmonics_for gives the wave's harmonics."""
    cdef Pickup* p
    cdef Travel travel
    cdef int k
    cdef bint changes = not u.is_idle and not is_same_wave(u.loops[u.current].wave, wave)
    u.current ^= changes
    cdef Loop* loop = &u.loops[u.current]
    loop_fill(loop, wave)
    for k in range(u.count):
        p = &u.pickups[k]
        if u.is_idle:
            p.speed = aims[k].speed
        ramp_aim(&p.gains[0], aims[k].gains[0], u.is_idle)
        ramp_aim(&p.gains[1], aims[k].gains[1], u.is_idle)
        travel = Travel(
            turns=p.turns, speed=p.speed, speed_up=(aims[k].speed - p.speed) / <double>TICK
        )
        if changes:
            loop_read(
                &u.loops[1 - u.current], travel,
                fading(p.gains[0].start, 0), fading(p.gains[1].start, 0), out,
            )
            loop_read(loop, travel, fading(0, p.gains[0].target), fading(0, p.gains[1].target), out)
        elif not (ramp_is_zero(p.gains[0]) and ramp_is_zero(p.gains[1])):
            loop_read(loop, travel, p.gains[0], p.gains[1], out)
        p.turns += (p.speed + aims[k].speed) / 2 * <double>TICK
        p.turns -= <int>p.turns
        p.speed = aims[k].speed
    u.is_idle = False
