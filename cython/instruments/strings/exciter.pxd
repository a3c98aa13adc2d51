# A pluck or a hammer's blow, as a signal to add to a string's loop.
#
# Both begin as a short pulse, less its echo from the string's near end: the comb that leaves out
# the partials with a node there. A pluck is a force let go, so its pulse is then integrated, into
# the rectangular wave of the ideal plucked string.

from libc.math cimport M_PI, cos, exp, hypot, sqrt
from libc.string cimport memmove, memset

from dsp.allpass cimport (
    Allpass, AllpassState, allpass_for_delay, allpass_step, shortest_allpass_delay,
)

cdef enum:
    PULSE_MS = 20    # the longest pulse
    ECHO_TAIL = 32   # frames for the echo's allpass to die away
    MAX_HEARD = 64   # partials that count towards a note's level

cdef struct Exciter:
    float* pending       # the combed pulses still to be played
    Py_ssize_t start, end
    double leak, integral
    Py_ssize_t left      # frames until nothing more comes out

cdef struct Pulse:
    float* samples
    Py_ssize_t length, room


cdef inline double pick_corner(double hardness, double speed) noexcept nogil:
    return 300 * 50 ** hardness * speed ** 0.7


cdef inline void pick_pulse(
    Pulse* p, double hardness, double speed, double period, double rate
) noexcept nogil:
    """The string slides off the pick: an impulse through two poles, which band-limit the pluck."""
    cdef double corner_hz = pick_corner(hardness, speed)
    cdef double keep = exp(-2 * M_PI * max(hypot(corner_hz, rate / period), 120) / rate)
    cdef double decayed = 1
    p.length = 0
    while p.length < p.room and decayed * (p.length + 1) > 1e-5:
        p.samples[p.length] = <float>(decayed * (p.length + 1))
        decayed *= keep
        p.length += 1


cdef inline void hammer_pulse(
    Pulse* p, double hardness, double speed, double period, double rate
) noexcept nogil:
    """The force of a mass on felt that stiffens as it is squeezed, against the string's impedance.

    With force = squeeze^2.5, contact time goes as the hammer's velocity to the power -3/7: a faster
    blow is shorter, and so brighter. Units are such that mass and stiffness are 1.
    """
    cdef double velocity = max(speed, 0.1) ** 1.5, squeeze = 0, force, total
    # Frames in a unit of time. Treble hammers are lighter, and none stays much over a period.
    cdef double unit = rate * 0.0005 * 0.06 ** hardness * (262 * period / rate) ** 0.5
    unit = min(unit, 0.001 * rate * velocity ** (3 / 7.0))  # so that it fits in PULSE_MS
    unit = max(1 / hypot(1 / unit, velocity ** (-3 / 7.0) / (0.2 * period)), 0.5)
    cdef int steps = 2 + <int>(24 / unit)
    cdef double step = 1 / (steps * unit)
    p.length = 0
    while p.length < p.room and squeeze >= 0:
        total = 0
        for _ in range(steps):
            force = squeeze * squeeze * sqrt(squeeze) if squeeze > 0 else 0
            velocity -= step * force
            squeeze += step * (velocity - 2.5 * force)  # the string gives way under the force
            total += force
        p.samples[p.length] = <float>total
        p.length += 1


cdef inline void pulse_powers(
    const Pulse* p, const double* w, double* power, int count
) noexcept nogil:
    """The pulse's squared spectrum at each frequency, by Goertzel's recurrence."""
    cdef double[MAX_HEARD] twice, now, before
    cdef Py_ssize_t i, k
    for k in range(count):
        twice[k], now[k], before[k] = 2 * cos(w[k]), 0, 0
    for i in range(p.length):
        for k in range(count):
            now[k], before[k] = p.samples[i] + twice[k] * now[k] - before[k], now[k]
    for k in range(count):
        power[k] = now[k] * now[k] + before[k] * before[k] - twice[k] * now[k] * before[k]


cdef inline void exciter_start(
    Exciter* e, float* memory, bint integrated, double period
) noexcept nogil:
    """Empty an exciter. A pluck's is `integrated`, with a leak an octave below the note."""
    e.pending, e.integral = memory, 0
    e.start = e.end = e.left = 0
    e.leak = exp(-M_PI / period) if integrated else 0


cdef inline double exciter_power(const Exciter* e, double echo, double w) noexcept nogil:
    """The power gain of the comb and the integrator."""
    return (2 - 2 * cos(w * echo)) / (1 - 2 * e.leak * cos(w) + e.leak * e.leak)


cdef inline float* exciter_room(Exciter* e, Py_ssize_t frames, Py_ssize_t ringing) noexcept nogil:
    """Where to add `frames` to whatever is still to be played."""
    cdef Py_ssize_t kept = e.end - e.start
    memmove(e.pending, e.pending + e.start, kept * sizeof(float))
    e.start, e.end = 0, max(kept, frames)
    memset(e.pending + kept, 0, (e.end - kept) * sizeof(float))
    e.left = e.end + ringing
    return e.pending


cdef inline void exciter_add(
    Exciter* e, const Pulse* p, double gain, double echo, Py_ssize_t ringing
) noexcept nogil:
    """Add a pulse to whatever is still to be played. It returns inverted after `echo` frames."""
    cdef Py_ssize_t i, whole = <Py_ssize_t>(echo - shortest_allpass_delay())
    # An allpass that is exact at the comb's first null makes that null complete.
    cdef Allpass fraction = allpass_for_delay(echo - whole, min(2 * M_PI / echo, 2))
    cdef AllpassState state = AllpassState(x1=0, x2=0, y1=0, y2=0)
    cdef float* pending = exciter_room(e, whole + p.length + ECHO_TAIL, ringing)
    cdef double x
    for i in range(p.length + ECHO_TAIL):
        x = gain * p.samples[i] if i < p.length else 0
        pending[i] += <float>x
        pending[i + whole] -= <float>allpass_step(fraction, &state, x)


cdef inline void exciter_run(Exciter* e, float* target, Py_ssize_t frames) noexcept nogil:
    cdef Py_ssize_t i, count = min(frames, e.end - e.start)
    cdef double integral = e.integral, leak = e.leak
    for i in range(frames):
        integral = leak * integral + (e.pending[e.start + i] if i < count else 0)
        target[i] = <float>integral
    e.integral = integral
    e.start += count
    e.left -= frames
