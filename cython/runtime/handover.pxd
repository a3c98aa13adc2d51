# The change from one running kernel to another, for settings that cannot glide.
#
# The input moves from the old to the new in the first tenth of the time. The two shares add up to
# 1, so the dry sound goes on untouched. Then whatever still rings in the old one fades.

from libc.stdint cimport int64_t

from core.kernel cimport Span
from core.maths cimport smoothstep
from runtime.ring cimport release

cdef struct Handover:
    int64_t frames, left  # once `left` is 0, the old kernel is never touched again
    float* input          # blocks
    float* output


cdef inline void handover_init(
    Handover* h, float* input, float* output, double sample_rate
) noexcept nogil:
    h.frames = h.left = <int64_t>(0.3 * sample_rate)
    h.input, h.output = input, output


cdef inline double handover_progress(const Handover* h, Py_ssize_t frame) noexcept nogil:
    return 1 - <double>(h.left - frame) / h.frames


cdef inline Span handover_new_part(
    Handover* h, const Span* span, Py_ssize_t stride, int channels
) noexcept nogil:
    cdef Span part = span[0]
    cdef Py_ssize_t i, c
    cdef float share
    part.input, part.input_stride = h.input, stride
    for i in range(span.frames):
        share = <float>smoothstep(10 * handover_progress(h, i))
        for c in range(channels):
            h.input[c * stride + i] = share * span.input[c * span.input_stride + i]
    return part


cdef inline Span handover_old_part(
    Handover* h, const Span* span, Py_ssize_t stride, int channels
) noexcept nogil:
    """After the new part has run."""
    cdef Span part = span[0]
    cdef Py_ssize_t i, c
    cdef float* row
    part.input, part.output = h.input, h.output
    part.input_stride = part.output_stride = stride
    for c in range(channels):
        row = h.input + c * stride
        for i in range(span.frames):
            row[i] = span.input[c * span.input_stride + i] - row[i]
    return part


cdef inline void handover_add_old(
    Handover* h, const Span* span, Py_ssize_t stride, int channels
) noexcept nogil:
    cdef Py_ssize_t i, c
    cdef float share
    for i in range(span.frames):
        share = <float>smoothstep((1 - handover_progress(h, i)) / 0.9)
        for c in range(channels):
            span.output[c * span.output_stride + i] += share * h.output[c * stride + i]
    release(&h.left, max(h.left - span.frames, 0))
