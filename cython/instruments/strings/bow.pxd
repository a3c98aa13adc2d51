# The bow's speed and grip over time, which are the inputs of bow_friction.
#
# A bow that starts at a constant speed gives double slipping or squeaks more often than Helmholtz
# motion. So for the first few periods the bow forces the string through that motion, as a skilled
# player's attack does. After that, friction alone keeps the motion going.

from libc.math cimport exp, fabs, floor

from simd.vector cimport LANES, splat, store

cdef enum:
    FORCED_PERIODS = 4  # more would start more reliably, but slow the attack

cdef struct Bow:
    double position     # the distance from the bridge, as a fraction of the string
    double period, age  # in samples; the age stops counting while the bow is steady
    double speed, wanted_speed
    double pressure, wanted_pressure  # the grip, as a fraction of the string's speed as it slips
    double pole         # of the lowpass that smooths the speed and the pressure
    double lift_pole    # the same for the pressure, as the bow lifts


cdef inline void bow_start(
    Bow* b, double position, double period, double pressure, bint is_crisp, double rate
) noexcept nogil:
    """Put a bow at rest on the string. The caller then sets its speed.

    A crisp bow leaves the string at once. Any other drives it for some 40 ms after the note's end.
    """
    # A sudden change could break up the Helmholtz motion, so changes glide for the longer of these
    # times.
    cdef double glide_seconds = 0.02, glide_periods = 2
    cdef double crisp_seconds = 0.002
    b.position, b.period, b.age = position, period, 0
    b.speed = b.wanted_speed = 0
    b.pressure = b.wanted_pressure = pressure
    b.pole = exp(-1 / max(glide_seconds * rate, glide_periods * period))
    b.lift_pole = exp(-1 / (crisp_seconds * rate)) if is_crisp else b.pole


cdef inline double bow_glide(double now, double wanted, double pole) noexcept nogil:
    """Move a value on by one sample. It ends exactly on `wanted`."""
    cdef double negligible = 1e-7
    return wanted + pole * (now - wanted) if fabs(now - wanted) > negligible else wanted


cdef inline bint bow_is_steady(const Bow* b) noexcept nogil:
    return (
        b.speed == b.wanted_speed and b.pressure == b.wanted_pressure
        and b.age / b.period >= <double>FORCED_PERIODS
    )


cdef inline void bow_run(Bow* b, float* speed, float* grip, Py_ssize_t frames) noexcept nogil:
    """Write the bow's speed and grip for each frame."""
    cdef double forcing_pressure = 4  # high enough that the string always sticks to the bow
    cdef double pressure_pole = b.pole if b.wanted_pressure else b.lift_pole
    cdef double turns, envelope, slipping
    cdef Py_ssize_t i = 0
    if bow_is_steady(b):
        while i < frames:
            store(speed + i, splat(<float>b.speed))
            store(grip + i, splat(<float>(b.pressure * b.speed / b.position)))
            i += LANES
        return
    for i in range(frames):
        b.age += 1
        b.speed = bow_glide(b.speed, b.wanted_speed, b.pole)
        b.pressure = bow_glide(b.pressure, b.wanted_pressure, pressure_pole)
        turns = b.age / b.period
        if turns < <double>FORCED_PERIODS:
            # The string sticks, and then slips back for the fraction `position` of each period.
            envelope = min(turns / (FORCED_PERIODS - 1), 1)
            slipping = min(max((turns - floor(turns) - 1 + b.position) * b.period, 0), 1)
            speed[i] = <float>(envelope * b.speed * (1 - slipping / b.position))
            grip[i] = <float>(forcing_pressure * b.speed / b.position)
        else:
            speed[i] = <float>b.speed
            grip[i] = <float>(b.pressure * b.speed / b.position)
