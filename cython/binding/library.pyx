# A C interface to the kernels, for hosts that have no Python. `make library` links it.
#
# Create an effect, then declare and set each parameter by its index in the kernel's struct of
# values, and then process audio. plugins/describe finds those indices by name.

from libc.math cimport fabsf
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from core.arena cimport Lender, arena_take, arena_touch
from core.kernel cimport (
    BLOCK, NOTE_OFF, SYSTEM_EXCLUSIVE, SYSTEM_RESET, Event, Kernel, Span, loudest_sample,
)
from runtime.unit cimport (
    Setting, Unit, unit_apply, unit_declare, unit_free, unit_init, unit_process, unit_reset,
    unit_schedule, unit_set,
)
from simd.vector cimport LANES, flush_denormals, restore_float_mode

cdef enum:
    STRIDE = BLOCK + LANES  # samples between the channels of a block
    MOST_EVENTS = 8192      # in one call; each byte of a system-exclusive message counts as one
    LOWEST_RATE = 8000      # Hz; the kernels are made for this range of sample rates
    HIGHEST_RATE = 384000
    MOST_CHANNELS = 64      # as in the package
    DATA_BITS = 0x7F        # of a MIDI data byte

cdef struct Effect:
    Unit unit
    # Audio is copied through these two blocks. A host's buffers have no room for a kernel's
    # overrun, and its input and output may be the same buffer.
    float* input
    float* output
    Event* events  # an instrument's, for the next call of wg_process
    int event_count


cdef extern from * nogil:
    """
    #define WG_FAMILIES(do) \\
        do(delays) do(clipper) do(resonator) do(networks) do(strings) do(winds) do(percussion)
    #define WG_DECLARE(family) extern int wg_find_in_##family(const char*, void*);
    #define WG_TRY(family) wg_find_in_##family(name, kernel) ||
    WG_FAMILIES(WG_DECLARE)
    static int wg_find_kernel(const char* name, void* kernel) { return WG_FAMILIES(WG_TRY) 0; }
    """
    bint find_kernel "wg_find_kernel" (const char* name, void* kernel)


cdef public void wg_destroy(void* effect) noexcept nogil:
    """Free an effect. It may be NULL."""
    if effect != NULL and (<Effect*>effect).unit.arena.lender.lend == NULL:
        unit_free(&(<Effect*>effect).unit)
        free(effect)


cdef public void* wg_create_in(
    void* (*lend)(void*, size_t) noexcept nogil, void* owner,
    const char* name, const double* layout, double sample_rate, int channels,
) noexcept nogil:
    """Do what wg_create does, in memory from the host's function `lend`. See core/arena.pxd."""
    cdef Kernel kernel
    cdef Effect* e
    if not find_kernel(name, &kernel) or (kernel.lay_out != NULL and layout == NULL):
        return NULL
    if not <double>LOWEST_RATE <= sample_rate <= <double>HIGHEST_RATE:
        return NULL
    if not 1 <= channels <= MOST_CHANNELS:
        return NULL
    e = <Effect*>(calloc(1, sizeof(Effect)) if lend == NULL else lend(owner, sizeof(Effect)))
    if e == NULL:
        return NULL
    e.unit.arena.lender = Lender(lend=lend, owner=owner)
    unit_init(&e.unit, kernel, layout, sample_rate, channels)
    e.input = <float*>arena_take(&e.unit.arena, channels * STRIDE * sizeof(float))
    e.output = <float*>arena_take(&e.unit.arena, channels * STRIDE * sizeof(float))
    if kernel.play != NULL:
        e.events = <Event*>arena_take(&e.unit.arena, MOST_EVENTS * sizeof(Event))
    if e.unit.arena.failed:
        wg_destroy(e)
        return NULL
    arena_touch(&e.unit.arena)
    return e


cdef public void* wg_create(
    const char* name, const double* layout, double sample_rate, int channels
) noexcept nogil:
    """Make the effect that has this name. The caller must keep `layout` alive.

    Return NULL for an unknown name, a missing layout, a rate or a number of channels that is out of
    range, or a lack of memory.
    """
    return wg_create_in(NULL, NULL, name, layout, sample_rate, channels)


cdef public void wg_declare(
    void* effect, int index, double low, double high, double glide_seconds
) noexcept nogil:
    """Give a parameter its range and glide time, before it is first set."""
    unit_declare(&(<Effect*>effect).unit, index, low, high, glide_seconds, False, False)


cdef public void wg_declare_timing(void* effect, int index, int late, int lazy) noexcept nogil:
    """Say how a declared parameter follows a curve. runtime/control.pxd explains the two flags."""
    (<Effect*>effect).unit.controls[index].late = late
    (<Effect*>effect).unit.controls[index].lazy = lazy


cdef public void wg_set(void* effect, int index, double value) noexcept nogil:
    """Make a parameter glide to a new value, from the next tick on."""
    unit_set(&(<Effect*>effect).unit, index, value, NULL, 0)


cdef public void wg_set_curves(
    void* effect, int index, double value, const double* points, int point_count,
    const double* keys, int key_count,
) noexcept nogil:
    """Do what wg_set does, with any (seconds, value) or (pitch, value) pairs to follow instead.

    The caller must keep the pairs alive.
    """
    unit_apply(&(<Effect*>effect).unit, Setting(
        index=index, constant=value, points=points, keys=keys, point_count=point_count,
        key_count=key_count,
    ))


cdef public int wg_latency(void* effect, const double* values) noexcept nogil:
    """Return the latency in frames at these settings. Any thread may call this."""
    cdef const Unit* u = &(<Effect*>effect).unit
    return 0 if u.kernel.latency == NULL else u.kernel.latency(values, u.sample_rate)


cdef public void wg_start(void* effect, int64_t wait) noexcept nogil:
    """Begin a stream whose input arrives `wait` frames late. A negative wait joins a stream."""
    unit_reset(&(<Effect*>effect).unit, wait)
    (<Effect*>effect).event_count = 0


cdef public void wg_reset(void* effect) noexcept nogil:
    """Clear the stored sound, and keep the settings."""
    wg_start(effect, 0)


cdef inline void add_event(
    Effect* e, size_t frame, int status, int first, int second
) noexcept nogil:
    e.events[e.event_count] = Event(frame=frame, first=first, status=status, second=second, port=0)
    e.event_count += 1


cdef public void wg_send(
    void* effect, size_t frame, int status, int first, int second
) noexcept nogil:
    """Queue a MIDI message for an instrument, at a frame of the next call of wg_process.

    Messages must be sent in the order of their frames.
    """
    cdef Effect* e = <Effect*>effect
    cdef bint known = NOTE_OFF <= status < SYSTEM_EXCLUSIVE or status == SYSTEM_RESET
    if known and e.unit.kernel.play != NULL and e.event_count < MOST_EVENTS:
        add_event(e, frame, status, first & DATA_BITS, second & DATA_BITS)


cdef public void wg_send_sysex(
    void* effect, size_t frame, const unsigned char* data, size_t size
) noexcept nogil:
    """Queue a whole system-exclusive message, from F0 to F7.

    It is dropped if it would fill more than half of the queue. The other half is kept for notes.
    """
    cdef Effect* e = <Effect*>effect
    cdef size_t k
    if e.unit.kernel.play != NULL and e.event_count + size <= MOST_EVENTS // 2:
        for k in range(size):
            add_event(e, frame, SYSTEM_EXCLUSIVE, data[k], 0)


cdef inline void copy_valid_samples(
    float* target, const float* source, Py_ssize_t frames
) noexcept nogil:
    """Copy samples, and mute any that is NaN or too large. A NaN would stay in a loop for ever."""
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = source[i] if fabsf(source[i]) <= loudest_sample() else 0


cdef public void wg_process(
    void* effect, const float** inputs, float** outputs, size_t frames
) noexcept nogil:
    """Process audio with one buffer for each channel. For an instrument, `inputs` may be NULL."""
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
            copy_valid_samples(e.input + c * STRIDE, inputs[c] + done, span.frames)
        unit_process(&e.unit, &span)
        for c in range(e.unit.channels):
            memcpy(outputs[c] + done, e.output + c * STRIDE, span.frames * sizeof(float))
        done += span.frames
    e.event_count = e.unit.event_count
    restore_float_mode(mode)
