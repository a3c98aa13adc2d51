# The kernels behind a C interface, for hosts with no Python in them. `make library` links it.
#
# Create an effect, declare and set each parameter by its index in the kernel's struct of
# values, and then process. plugins/describe.py finds those indices by name.

from libc.math cimport fabsf
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from core.arena cimport arena_take, arena_touch
from core.kernel cimport BLOCK, SYSTEM_EXCLUSIVE, SYSTEM_RESET, Event, Kernel, Span, loudest_sample
from runtime.unit cimport (
    Unit, unit_declare, unit_free, unit_init, unit_process, unit_reset, unit_schedule, unit_set,
)
from simd.vector cimport LANES, flush_denormals, restore_float_mode

cdef enum:
    STRIDE = BLOCK + LANES
    MOST_EVENTS = 8192  # in one call; each byte of a system-exclusive message counts as one

cdef struct Effect:
    Unit unit
    float* input  # a host's buffers have no room for a kernel's overrun, and may be the same one
    float* output
    Event[MOST_EVENTS] events
    int event_count


cdef extern from * nogil:
    """
    #define WG_FAMILIES(do) do(delays) do(clipper) do(resonator) do(networks) do(strings)
    #define WG_DECLARE(family) extern int wg_find_in_##family(const char*, void*);
    #define WG_TRY(family) wg_find_in_##family(name, kernel) ||
    WG_FAMILIES(WG_DECLARE)
    static int wg_find_kernel(const char* name, void* kernel) { return WG_FAMILIES(WG_TRY) 0; }
    """
    bint find_kernel "wg_find_kernel" (const char* name, void* kernel)


cdef public void wg_destroy(void* effect) noexcept nogil:
    if effect != NULL:
        unit_free(&(<Effect*>effect).unit)
    free(effect)


cdef public void* wg_create(
    const char* name, const double* layout, double sample_rate, int channels
) noexcept nogil:
    """NULL for an unknown name, a rate out of range, or no memory. The caller keeps the layout."""
    cdef Kernel kernel
    cdef Effect* e
    if not find_kernel(name, &kernel) or (kernel.lay_out != NULL and layout == NULL):
        return NULL
    if not 8000 <= sample_rate <= 384000:
        return NULL
    e = <Effect*>calloc(1, sizeof(Effect))
    if e == NULL:
        return NULL
    unit_init(&e.unit, kernel, layout, sample_rate, channels)
    e.input = <float*>arena_take(&e.unit.arena, channels * STRIDE * sizeof(float))
    e.output = <float*>arena_take(&e.unit.arena, channels * STRIDE * sizeof(float))
    if e.unit.arena.failed:
        wg_destroy(e)
        return NULL
    arena_touch(&e.unit.arena)
    return e


cdef public void wg_declare(
    void* effect, int index, double low, double high, double glide_seconds
) noexcept nogil:
    """A host sends no curves, so the flags that are about them do not matter."""
    unit_declare(&(<Effect*>effect).unit, index, low, high, glide_seconds, False, False)


cdef public void wg_set(void* effect, int index, double value) noexcept nogil:
    unit_set(&(<Effect*>effect).unit, index, value, NULL, 0)


cdef public int wg_latency(void* effect, const double* values) noexcept nogil:
    """At these settings. It may be asked from any thread."""
    cdef const Unit* u = &(<Effect*>effect).unit
    return 0 if u.kernel.latency == NULL else u.kernel.latency(values, u.sample_rate)


cdef public void wg_reset(void* effect) noexcept nogil:
    unit_reset(&(<Effect*>effect).unit, 0)


cdef inline void add_event(
    Effect* e, size_t frame, int status, int first, int second
) noexcept nogil:
    e.events[e.event_count] = Event(frame=frame, first=first, status=status, second=second, port=0)
    e.event_count += 1


cdef public void wg_send(
    void* effect, size_t frame, int status, int first, int second
) noexcept nogil:
    """A MIDI message for an instrument, at a frame of the next call. They must come in order."""
    cdef Effect* e = <Effect*>effect
    cdef bint known = 0x80 <= status < SYSTEM_EXCLUSIVE or status == SYSTEM_RESET
    if known and e.unit.kernel.play != NULL and e.event_count < MOST_EVENTS:
        add_event(e, frame, status, first & 127, second & 127)


cdef public void wg_send_sysex(
    void* effect, size_t frame, const unsigned char* data, size_t size
) noexcept nogil:
    """A whole system-exclusive message, from F0 to F7. Half of the room is kept for notes."""
    cdef Effect* e = <Effect*>effect
    cdef size_t k
    if e.unit.kernel.play != NULL and e.event_count + size <= MOST_EVENTS // 2:
        for k in range(size):
            add_event(e, frame, SYSTEM_EXCLUSIVE, data[k], 0)


cdef inline void copy_sound(float* target, const float* source, Py_ssize_t frames) noexcept nogil:
    """One NaN would stay in a loop for good, so it is muted."""
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = source[i] if fabsf(source[i]) <= loudest_sample() else 0


cdef public void wg_process(
    void* effect, const float** inputs, float** outputs, size_t frames
) noexcept nogil:
    """An instrument's `inputs` may be NULL."""
    cdef Effect* e = <Effect*>effect
    cdef Span span = Span(
        input=e.input, output=e.output, input_stride=STRIDE, output_stride=STRIDE, frames=0, phase=0
    )
    cdef uint64_t mode = flush_denormals()
    cdef size_t done = 0
    cdef int c
    for c in range(e.event_count):
        e.events[c].frame = min(e.events[c].frame, <int64_t>frames - 1)
    unit_schedule(&e.unit, e.events, e.event_count, 0)
    while done < frames:
        span.frames = min(frames - done, <size_t>BLOCK)
        for c in range(e.unit.channels if inputs != NULL else 0):
            copy_sound(e.input + c * STRIDE, inputs[c] + done, span.frames)
        unit_process(&e.unit, &span)
        for c in range(e.unit.channels):
            memcpy(outputs[c] + done, e.output + c * STRIDE, span.frames * sizeof(float))
        done += span.frames
    e.event_count = e.unit.event_count
    restore_float_mode(mode)
