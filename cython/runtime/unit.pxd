# A unit is one running processor: a kernel, its controls, and the clock that drives both.

from libc.stdint cimport int64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_free, arena_take
from core.kernel cimport TICK, Event, Kernel, Span
from runtime.control cimport (
    Control, control_advance, control_at_rest, control_can_wait, control_init, control_rewind,
    control_set,
)

cdef struct Setting:  # a parameter's new setting; the caller owns the points
    int index             # of the parameter
    double constant
    const double* points  # (seconds, value) pairs, for a curve in time
    const double* keys    # (pitch, value) pairs, for an instrument's key curve
    int point_count, key_count

cdef struct Unit:
    Kernel kernel
    Arena arena
    void* state          # the kernel's own struct
    Control* controls    # one for each parameter
    double* values       # the parameters that the kernel was last given
    double* settings     # the parameters that the user last asked for
    double sample_rate, frame_seconds
    int channels
    int latency          # in frames, at `settings`
    int64_t clock        # frames processed; it is negative until a delayed input begins
    int64_t begins       # until the clock reaches this, the kernel rests and the output is silent
    const Event* events  # the events still to come, in order; the caller owns them
    Py_ssize_t event_count
    int64_t origin       # the time, in the events' frames, at which `clock` was 0
    bint started         # the kernel has been reset for this stream
    bint awake           # something may change at the next tick
    bint unsettled       # the kernel needs an update at the next tick, even if nothing changes


cdef inline bint unit_init(
    Unit* u, Kernel kernel, const double* layout, double sample_rate, int channels
) noexcept nogil:
    """Allocate all the memory that the unit will ever use. Return False if that fails.

    The unit must be all zeros, apart from its arena's lender.
    """
    u.kernel, u.sample_rate, u.channels = kernel, sample_rate, channels
    u.frame_seconds = 1 / sample_rate
    u.state = arena_take(&u.arena, kernel.state_size)
    if kernel.lay_out != NULL and not u.arena.failed:
        u.kernel.parameter_count += kernel.lay_out(u.state, layout)
    cdef int count = u.kernel.parameter_count
    u.controls = <Control*>arena_take(&u.arena, count * sizeof(Control))
    u.values = <double*>arena_take(&u.arena, count * sizeof(double))
    u.settings = <double*>arena_take(&u.arena, count * sizeof(double))
    if not u.arena.failed:
        kernel.init(u.state, &u.arena, sample_rate, channels)
    return not u.arena.failed


cdef inline void unit_free(Unit* u) noexcept nogil:
    arena_free(&u.arena)


cdef inline void unit_declare(
    Unit* u, int index, double low, double high, double glide_seconds, bint late, bint lazy
) noexcept nogil:
    """Describe a parameter, before it is first set. See Control for the two flags."""
    u.controls[index].late, u.controls[index].lazy = late, lazy
    control_init(&u.controls[index], low, high, glide_seconds, u.sample_rate)


cdef inline double unit_seconds(const Unit* u, int index, int64_t frame) noexcept nogil:
    """Return the time, on the input's clock, of the audio that a parameter acts on at `frame`."""
    if u.latency and u.controls[index].late:
        frame -= u.latency
    return frame * u.frame_seconds


cdef inline void unit_set(
    Unit* u, int index, double constant, const double* points, Py_ssize_t count
) noexcept nogil:
    """Glide to a constant, or onto a curve if `count` > 0, from the next tick on."""
    cdef int64_t next_tick = (max(u.clock, 0) + TICK - 1) // TICK * TICK
    control_set(&u.controls[index], constant, points, count, unit_seconds(u, index, next_tick))
    u.settings[index] = u.controls[index].constant
    if u.kernel.latency != NULL:
        u.latency = u.kernel.latency(u.settings, u.sample_rate)
    u.awake = True


cdef inline void unit_apply(Unit* u, Setting s) noexcept nogil:
    """Set a parameter, together with its key curve if the kernel is an instrument."""
    if u.kernel.map_keys != NULL:
        u.kernel.map_keys(u.state, s.index, s.keys, s.key_count)
    unit_set(u, s.index, s.constant, s.points, s.point_count)


cdef inline void unit_reset(Unit* u, int64_t wait) noexcept nogil:
    """Begin a new stream, whose input arrives `wait` frames late.

    Those frames are skipped, so sweeps and curves act on the same audio wherever the unit is in a
    chain.
    """
    u.clock, u.started = -wait, False
    u.awake = True


cdef inline void unit_schedule(
    Unit* u, const Event* events, Py_ssize_t count, int64_t now
) noexcept nogil:
    """Replace the events that are to come. `now` is the present time, in their frames."""
    u.events, u.event_count, u.origin = events, count, now - u.clock


cdef inline void unit_take_switches(Unit* u) noexcept nogil:
    """Give the kernel any changed setting that has no glide, without waiting for the next tick.

    A note that directly follows such a change must be played with the new setting.
    """
    cdef Control* control
    cdef int i
    for i in range(u.kernel.parameter_count):
        control = &u.controls[i]
        if control.pole == 0 and control.count == 0 and u.values[i] != control.constant:
            control_rewind(control, 0)
            u.values[i] = control.value
            u.kernel.update(u.state, u.values, False)


cdef inline void unit_snap(Unit* u) noexcept nogil:
    """Make every parameter jump to its setting at the present time."""
    cdef int i
    for i in range(u.kernel.parameter_count):
        control_rewind(&u.controls[i], unit_seconds(u, i, max(u.clock, 0)))
        u.values[i] = u.controls[i].value
    u.unsettled = u.kernel.update(u.state, u.values, True)


cdef inline void unit_start(Unit* u) noexcept nogil:
    """Clear the kernel's sound, and give it its first parameters."""
    u.kernel.reset(u.state)
    u.started = True
    unit_snap(u)


cdef inline void unit_join(Unit* u, Unit* before) noexcept nogil:
    """Continue the stream that `before` is running, with its clock and its MIDI controllers.

    From now on only this unit plays events, so those of `before` are dropped.
    """
    u.origin += u.clock - before.clock
    u.clock, before.event_count = before.clock, 0
    if u.started:
        unit_snap(u)
    else:
        unit_start(u)
    if u.kernel.inherit != NULL and before.started:
        u.kernel.inherit(u.state, before.state)


cdef inline void unit_play_now(Unit* u, const Event* event) noexcept nogil:
    """Play an event at once. The unit must have started."""
    if u.awake:
        unit_take_switches(u)
    u.kernel.play(u.state, event)


cdef inline Py_ssize_t unit_play(Unit* u, Py_ssize_t frames) noexcept nogil:
    """Play the events that are due, and return how many of `frames` come before the next."""
    while u.event_count and u.events.frame <= u.origin + u.clock:
        unit_play_now(u, u.events)
        u.events += 1
        u.event_count -= 1
    return min(frames, u.events.frame - u.origin - u.clock) if u.event_count else frames


cdef inline void unit_tick(Unit* u) noexcept nogil:
    """Advance the controls by one tick, and update the kernel if that is needed."""
    cdef bint moved = False, pending = False
    cdef double before
    cdef Control* control
    cdef int i
    for i in range(u.kernel.parameter_count):
        control = &u.controls[i]
        if control_at_rest(control):
            continue
        before, pending = control.value, True
        control_advance(control, unit_seconds(u, i, u.clock + TICK))
        if control.lazy and control_can_wait(control, before, u.values[i]):
            continue
        moved |= control.value != u.values[i]
        u.values[i] = control.value
    if moved or u.unsettled:
        u.unsettled = u.kernel.update(u.state, u.values, False) or moved
    u.awake = pending or u.unsettled


cdef inline void unit_process(Unit* u, const Span* whole) noexcept nogil:
    """Process up to BLOCK frames. The span is cut at events, and at ticks where that is needed."""
    cdef Span span = whole[0]
    cdef Py_ssize_t left = whole.frames
    cdef int channel
    while left > 0:
        if u.clock < u.begins:
            span.frames = min(left, u.begins - u.clock)
            for channel in range(u.channels):
                memset(span.output + channel * span.output_stride, 0, span.frames * sizeof(float))
        else:
            if not u.started:
                unit_start(u)
            span.phase = u.clock % TICK
            if span.phase == 0 and u.awake:
                unit_tick(u)
            span.frames = unit_play(u, left)
            if u.awake or u.kernel.tick_by_tick:
                span.frames = min(span.frames, TICK - span.phase)
            u.kernel.process(u.state, &span)
        u.clock += span.frames
        span.input += span.frames
        span.output += span.frames
        left -= span.frames
