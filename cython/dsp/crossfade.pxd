# A crossfade between two copies of something that cannot glide, such as a filter's design.

from core.kernel cimport TICK
from core.maths cimport smoothstep
from core.ramp cimport Ramp, ramp_aim, ramp_is_zero

cdef struct Crossfade:
    int current  # the copy, 0 or 1, that is heard or is fading in
    int tick     # progress; it is negative while the new copy fills its filters and is not heard
    int ticks    # the length of the fade
    Ramp old     # the gain of the other copy


cdef inline void crossfade_reset(Crossfade* fade) noexcept nogil:
    fade.current = 0
    fade.tick = fade.ticks = 1
    ramp_aim(&fade.old, 0, True)


cdef inline void crossfade_begin(Crossfade* fade, int warm_up, double frames) noexcept nogil:
    """Swap the copies, and start a fade that lasts about `frames`.

    The new copy runs for at least `warm_up` frames before it begins to fade in.
    """
    fade.current = 1 - fade.current
    fade.tick = -1 - warm_up // TICK
    fade.ticks = 1 + <int>frames // TICK
    ramp_aim(&fade.old, 1, True)


cdef inline void crossfade_tick(Crossfade* fade) noexcept nogil:
    """Advance the fade. Call this once at the start of each tick."""
    fade.tick = min(fade.tick + 1, fade.ticks)
    ramp_aim(&fade.old, 1 - smoothstep(<double>fade.tick / fade.ticks), False)


cdef inline bint crossfade_running(const Crossfade* fade) noexcept nogil:
    return not ramp_is_zero(fade.old)
