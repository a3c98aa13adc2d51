# A handover replaces one running kernel by another, for settings that cannot glide.
#
# In the first tenth of the time, the input crossfades from the old kernel to the new one. The two
# gains add up to 1, so the dry sound does not change. In the rest of the time, whatever still rings
# in the old kernel fades out.

from libc.stdint cimport int64_t

from core.kernel cimport Span
from core.maths cimport smoothstep
from runtime.threads cimport release

cdef struct Handover:
    int64_t frames  # the length of the handover
    int64_t left    # the frames that remain; once this is 0, the old kernel is never used again
    float* input    # a block for the input of each kernel in turn
    float* output   # a block for the old kernel's output


cdef inline void handover_init(
    Handover* h, float* input, float* output, double sample_rate
) noexcept nogil:
    # A longer handover keeps more of the old tail, but runs two kernels for longer.
    cdef double seconds = 0.3
    h.frames = h.left = <int64_t>(seconds * sample_rate)
    h.input, h.output = input, output


cdef inline double handover_progress(const Handover* h, Py_ssize_t frame) noexcept nogil:
    """Return the progress, from 0 to 1, at a frame of the present span."""
    return 1 - <double>(h.left - frame) / h.frames


cdef inline Span handover_new_part(
    Handover* h, const Span* span, Py_ssize_t stride, int channels
) noexcept nogil:
    """Return the span for the new kernel, whose input fades in."""
    cdef double speed = 10  # this fade takes the first tenth of the handover
    cdef Span part = span[0]
    cdef Py_ssize_t i, c
    cdef float share
    part.input, part.input_stride = h.input, stride
    for i in range(span.frames):
        share = <float>smoothstep(speed * handover_progress(h, i))
        for c in range(channels):
            h.input[c * stride + i] = share * span.input[c * span.input_stride + i]
    return part


cdef inline Span handover_old_part(
    Handover* h, const Span* span, Py_ssize_t stride, int channels
) noexcept nogil:
    """Return the span for the old kernel, which gets the rest of the input.

    Call this after the new kernel has run, because it overwrites that kernel's input.
    """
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
    """Add the old kernel's fading output to the span's output, and advance the handover."""
    cdef double length = 0.9  # this fade takes the other nine tenths
    cdef Py_ssize_t i, c
    cdef float share
    for i in range(span.frames):
        share = <float>smoothstep((1 - handover_progress(h, i)) / length)
        for c in range(channels):
            span.output[c * span.output_stride + i] += share * h.output[c * stride + i]
    release(&h.left, max(h.left - span.frames, 0))
