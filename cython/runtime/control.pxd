# One parameter in time: a constant or a curve, plus a gap that glides away after each change.

from libc.math cimport exp, fabs

from core.kernel cimport TICK
from core.maths cimport bounded

cdef struct Control:
    double low, high      # the legal range, which a glide onto a moving curve could leave
    double keep           # share of the gap that survives a tick; 0 for a switch
    bint late             # it acts on the output, so its curve waits for the kernel's latency
    bint lazy             # it is costly to follow, so the kernel may lag its curve by 1%
    double constant       # the setting, or a curve's first value
    const double* points  # a curve's (seconds, value) pairs, owned by the caller
    Py_ssize_t count, cursor
    double gap, lead      # two one-pole filters in series, so a glide starts and ends smoothly
    double near           # a gap this small is over
    double value          # at the end of the current tick


cdef inline void control_init(
    Control* c, double low, double high, double glide_seconds, double sample_rate
) noexcept nogil:
    c.low, c.high = low, high
    # Two poles of time constant T / 5 cover 96% of a step in T.
    c.keep = exp(-5.0 * <double>TICK / (glide_seconds * sample_rate)) if glide_seconds > 0 else 0


cdef inline double control_setting(Control* c, double seconds) noexcept nogil:
    """The value asked for at a time: straight between points, level before and after them."""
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
    """Change the setting at a time, leaving the value where it is."""
    c.constant = points[1] if count else constant
    c.points, c.count, c.cursor = points, count, 0
    cdef double gap = c.value - control_setting(c, seconds)
    c.lead += gap - c.gap
    c.gap = gap
    c.near = 1e-6 * (fabs(c.gap) + fabs(c.lead))


cdef inline void control_rewind(Control* c, double seconds) noexcept nogil:
    c.cursor = 0
    c.gap = c.lead = 0
    c.value = control_setting(c, seconds)


cdef inline bint control_at_rest(const Control* c) noexcept nogil:
    return c.cursor == c.count and c.gap == 0 and c.lead == 0


cdef inline void control_advance(Control* c, double seconds) noexcept nogil:
    c.lead *= c.keep
    c.gap = c.lead + c.keep * (c.gap - c.lead)
    if fabs(c.gap) + fabs(c.lead) <= c.near:
        c.gap = c.lead = 0
    c.value = bounded(control_setting(c, seconds) + c.gap, c.low, c.high)


cdef inline bint control_can_wait(const Control* c, double before, double given) noexcept nogil:
    """It is still moving along its curve, and is within 1% of what the kernel was `given`."""
    return (
        c.value != before and c.cursor < c.count and c.gap == 0
        and fabs(c.value - given) < 0.01 * fabs(given) + 0.002 * min(c.high - c.low, 1)
    )
