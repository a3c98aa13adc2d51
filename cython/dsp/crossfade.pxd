# The hand-over between two copies of something that cannot glide, such as a filter's design.

from core.kernel cimport TICK
from core.maths cimport smoothstep
from core.ramp cimport Ramp, ramp_aim, ramp_is_zero

cdef struct Crossfade:
    int current      # which of the two copies is, or is becoming, the one heard
    int tick, ticks  # progress; negative while the new copy fills its filters unheard
    Ramp old         # the share of the other copy


cdef inline void crossfade_reset(Crossfade* fade) noexcept nogil:
    fade.current = 0
    fade.tick = fade.ticks = 1
    ramp_aim(&fade.old, 0, True)


cdef inline void crossfade_begin(Crossfade* fade, int unheard, double frames) noexcept nogil:
    """Swap the copies. The new one runs for at least `unheard` frames before it fades in."""
    fade.current = 1 - fade.current
    fade.tick = -1 - unheard // TICK
    fade.ticks = 1 + <int>frames // TICK
    ramp_aim(&fade.old, 1, True)


cdef inline void crossfade_tick(Crossfade* fade) noexcept nogil:
    fade.tick = min(fade.tick + 1, fade.ticks)
    ramp_aim(&fade.old, 1 - smoothstep(<double>fade.tick / fade.ticks), False)


cdef inline bint crossfade_running(const Crossfade* fade) noexcept nogil:
    return not ramp_is_zero(fade.old)
