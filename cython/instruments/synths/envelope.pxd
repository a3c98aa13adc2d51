# An envelope that rises in a straight line to 1, and then falls exponentially.

from libc.math cimport exp

from core.maths cimport decay_rate

cdef struct Envelope:
    double level
    bint rising  # setting this starts an attack from the present level


cdef inline void envelope_fall(
    Envelope* e, double floor, double t60_seconds, double ticks_hz
) noexcept nogil:
    """Fall towards a floor for one tick. A level that is below the floor stays where it is."""
    cdef double arrived = 1e-6
    if e.level > floor + arrived:
        e.level = floor + (e.level - floor) * exp(-decay_rate(t60_seconds, ticks_hz))


cdef inline void envelope_hold(
    Envelope* e, double attack_seconds, double decay_seconds, double sustain, double ticks_hz
) noexcept nogil:
    """Move on by one tick, while the note is held."""
    if e.rising:
        e.level = min(e.level + 1 / (attack_seconds * ticks_hz), 1)
        e.rising = e.level < 1
    else:
        envelope_fall(e, sustain, decay_seconds, ticks_hz)
