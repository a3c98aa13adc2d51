# A control gives one parameter's value over time.
#
# The setting is a constant or a curve. When the setting changes, the difference from the old value
# becomes a gap, which is added to the setting and glides to zero.

from libc.math cimport exp, fabs

from core.kernel cimport TICK
from core.maths cimport bounded

cdef struct Control:
    double low, high      # the legal range, which a glide onto a moving curve could leave
    double pole           # the fraction of the gap that remains after a tick; 0 for a switch
    bint late             # it acts on the output, so its curve is delayed by the kernel's latency
    bint lazy             # it is costly to follow, so the kernel may be 1% behind its curve
    double constant       # the setting, or a curve's first value
    const double* points  # a curve's (seconds, value) pairs, which the caller owns
    Py_ssize_t count, cursor  # the number of points, and the index of the next one to come
    # The states of two one-pole filters in series, so that a glide starts and ends smoothly.
    # `first_gap` feeds `gap`.
    double gap, first_gap
    double negligible     # the glide ends when the gap is this small
    double value          # at the end of the present tick


cdef inline void control_init(
    Control* c, double low, double high, double glide_seconds, double sample_rate
) noexcept nogil:
    # Two poles with the time constant T / 5 cover 96% of a step in the time T.
    cdef double time_constants = 5
    c.low, c.high = low, high
    c.pole = (
        exp(-time_constants * <double>TICK / (glide_seconds * sample_rate))
        if glide_seconds > 0 else 0
    )


cdef inline double control_setting(Control* c, double seconds) noexcept nogil:
    """Return the setting at a time, which must not be earlier than at the last call.

    A curve is linear between its points, and constant before and after them.
    """
    cdef const double* p
    if c.count == 0:
        return c.constant
    while c.cursor < c.count and c.points[2 * c.cursor] <= seconds:
        c.cursor += 1
    if c.cursor == 0:
        return c.constant
    p = c.points + 2 * (c.cursor - 1)
    if c.cursor == c.count:
        return p[1]
    return p[1] + (p[3] - p[1]) * ((seconds - p[0]) / (p[2] - p[0]))


cdef inline void control_set(
    Control* c, double constant, const double* points, Py_ssize_t count, double seconds
) noexcept nogil:
    """Change the setting at a time. The value does not jump, but glides from where it is."""
    cdef double remainder = 1e-6  # of the step, or -120 dB, at which the glide ends
    c.constant = points[1] if count else constant
    c.points, c.count, c.cursor = points, count, 0
    cdef double gap = c.value - control_setting(c, seconds)
    c.first_gap += gap - c.gap
    c.gap = gap
    c.negligible = remainder * (fabs(c.gap) + fabs(c.first_gap))


cdef inline void control_rewind(Control* c, double seconds) noexcept nogil:
    """Jump to the setting at any time, and end any glide."""
    c.cursor = 0
    c.gap = c.first_gap = 0
    c.value = control_setting(c, seconds)


cdef inline bint control_at_rest(const Control* c) noexcept nogil:
    """Return whether the value will stay constant until the setting is changed."""
    return c.cursor == c.count and c.gap == 0 and c.first_gap == 0


cdef inline void control_advance(Control* c, double seconds) noexcept nogil:
    """Move the value on by one tick, which ends at the time `seconds`."""
    c.first_gap *= c.pole
    c.gap = c.first_gap + c.pole * (c.gap - c.first_gap)
    if fabs(c.gap) + fabs(c.first_gap) <= c.negligible:
        c.gap = c.first_gap = 0
    c.value = bounded(control_setting(c, seconds) + c.gap, c.low, c.high)


cdef inline bint control_can_wait(const Control* c, double before, double given) noexcept nogil:
    """Return whether a lazy control can skip the kernel's update at this tick.

    It can while it is still moving along its curve, and is close to the value that the kernel was
    last `given`. `before` is its value one tick ago.
    """
    # Larger tolerances save more updates, but follow the curve in coarser steps. The absolute one
    # is for values near 0.
    cdef double relative = 0.01, absolute = 0.002
    return (
        c.value != before and c.cursor < c.count and c.gap == 0
        and fabs(c.value - given) < relative * fabs(given) + absolute * min(c.high - c.low, 1)
    )
