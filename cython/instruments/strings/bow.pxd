# The player's arm: the speed and the grip of a bow, for junction.pxd's friction.
#
# A string started carelessly falls into double slips and squeaks more often than into Helmholtz
# motion. So for the first few periods the bow leads the string through that motion, as a practised
# attack does. After that, friction alone keeps it going.

from libc.math cimport exp, floor

cdef enum:
    LED_PERIODS = 4

cdef struct Bow:
    double position  # from the bridge, as a fraction of the string
    double period, age
    double speed, wanted_speed
    double pressure, wanted_pressure  # the grip, as a share of the slip's velocity
    double keep


cdef inline void bow_start(
    Bow* b, double position, double period, double pressure, double rate
) noexcept nogil:
    b.position, b.period, b.age = position, period, 0
    b.speed = b.wanted_speed = 0
    b.pressure = b.wanted_pressure = pressure
    b.keep = exp(-1 / max(0.02 * rate, 2 * period))


cdef inline void bow_run(Bow* b, float* speed, float* grip, Py_ssize_t frames) noexcept nogil:
    cdef double turns, swell, slipping
    cdef Py_ssize_t i
    for i in range(frames):
        b.age += 1
        b.speed = b.wanted_speed + b.keep * (b.speed - b.wanted_speed)
        b.pressure = b.wanted_pressure + b.keep * (b.pressure - b.wanted_pressure)
        turns = b.age / b.period
        if turns < <double>LED_PERIODS:
            # The string sticks, and then flies back for `position` of each period.
            swell = min(turns / (LED_PERIODS - 1), 1)
            slipping = min(max((turns - floor(turns) - 1 + b.position) * b.period, 0), 1)
            speed[i] = <float>(swell * b.speed * (1 - slipping / b.position))
            grip[i] = <float>(4 * b.speed / b.position)
        else:
            speed[i] = <float>b.speed
            grip[i] = <float>(b.pressure * b.speed / b.position)
