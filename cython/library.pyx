# The kernels behind a C interface, for hosts with no Python in them. `make library` links it.
#
# Create an effect, declare and set each parameter in the order of the Python class, then process.

from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from arena cimport arena_take
from catalogue cimport find_kernel
from kernel cimport BLOCK, Kernel, Span
from simd cimport LANES, flush_denormals, restore_float_mode
from unit cimport Unit, unit_declare, unit_free, unit_init, unit_process, unit_reset, unit_set

cdef enum:
    STRIDE = BLOCK + LANES

cdef struct Effect:
    Unit unit
    float* input  # a host's buffers have no room for a kernel's overrun, and may be the same one
    float* output


cdef public void wg_destroy(void* effect) noexcept nogil:
    unit_free(&(<Effect*>effect).unit)
    free(effect)


cdef public void* wg_create(
    const char* name, const double* layout, double sample_rate, int channels
) noexcept nogil:
    """NULL if there is no such kernel, or no memory. The caller keeps the layout, if any."""
    cdef Kernel kernel
    cdef Effect* e
    if not find_kernel(name, &kernel) or (kernel.lay_out != NULL and layout == NULL):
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
    return e


cdef public void wg_declare(
    void* effect, int index, double low, double high, double glide_seconds
) noexcept nogil:
    unit_declare(&(<Effect*>effect).unit, index, low, high, glide_seconds)


cdef public void wg_set(void* effect, int index, double value) noexcept nogil:
    unit_set(&(<Effect*>effect).unit, index, value, NULL, 0)


cdef public int wg_latency(void* effect) noexcept nogil:
    return (<Effect*>effect).unit.latency


cdef public void wg_reset(void* effect) noexcept nogil:
    unit_reset(&(<Effect*>effect).unit, 0)


cdef public void wg_process(
    void* effect, const float** inputs, float** outputs, size_t frames
) noexcept nogil:
    cdef Effect* e = <Effect*>effect
    cdef Span span = Span(
        input=e.input, output=e.output, input_stride=STRIDE, output_stride=STRIDE, frames=0, phase=0
    )
    cdef uint64_t mode = flush_denormals()
    cdef size_t done = 0
    cdef int c
    while done < frames:
        span.frames = min(frames - done, <size_t>BLOCK)
        for c in range(e.unit.channels):
            memcpy(e.input + c * STRIDE, inputs[c] + done, span.frames * sizeof(float))
        unit_process(&e.unit, &span)
        for c in range(e.unit.channels):
            memcpy(outputs[c] + done, e.output + c * STRIDE, span.frames * sizeof(float))
        done += span.frames
    restore_float_mode(mode)
