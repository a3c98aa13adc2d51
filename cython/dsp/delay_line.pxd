# A delay line for several channels.
#
# The write position, or head, moves along a straight buffer. When it reaches the end, the history
# is copied back to the front. The past is therefore contiguous: head[-n] is the sample n frames
# ago, and a vector can be read at any delay with no wrapping. This costs at most one copy a sample.

from libc.string cimport memcpy, memset

from core.arena cimport Arena, arena_take
from core.kernel cimport BLOCK
from simd.vector cimport LANES

cdef struct DelayLine:
    float* samples
    Py_ssize_t stride    # samples from one channel to the next
    Py_ssize_t position  # the index of the head
    Py_ssize_t history   # frames that can be read behind the head
    Py_ssize_t limit     # past this position, a whole span no longer fits
    int channels
    int span_shortfall   # BLOCK minus the longest span; a line for short spans needs less memory


cdef inline Py_ssize_t history_for(double longest_delay) noexcept nogil:
    """Return the frames of history that a delay needs, in whole vectors.

    The interpolators read up to three samples past the delay.
    """
    return (<Py_ssize_t>longest_delay + 4 + LANES) // LANES * LANES


cdef inline void delay_keep(DelayLine* line, double longest_delay) noexcept nogil:
    """Set how much history is kept, up to what the line was sized for.

    A shorter history uses less of the buffer, and so less cache. A running line can be asked for
    more, provided that its delays grow by less than one sample a frame.
    """
    line.history = history_for(longest_delay)
    line.limit = line.history + max(line.history, 2 * (BLOCK - line.span_shortfall))


cdef inline void delay_need(DelayLine* line, double longest_delay) noexcept nogil:
    """Set how much history is kept, without changing how much of the buffer is used.

    A shorter history is then less to copy. As with delay_keep, delays must grow slowly.
    """
    cdef Py_ssize_t most = min(line.limit // 2, line.limit - 2 * (BLOCK - line.span_shortfall))
    line.history = min(history_for(longest_delay), most)


cdef inline size_t delay_size(DelayLine* line, int channels, double longest_delay) noexcept nogil:
    """Set a line's dimensions, and return how many samples of memory it must be given."""
    delay_keep(line, longest_delay)
    line.stride = line.limit + BLOCK - line.span_shortfall + 2 * LANES
    line.channels = channels
    return channels * line.stride


cdef inline void delay_init(
    DelayLine* line, Arena* arena, int channels, double longest_delay
) noexcept nogil:
    cdef size_t size = delay_size(line, channels, longest_delay)
    line.samples = <float*>arena_take(arena, size * sizeof(float))


cdef inline void delay_reset(DelayLine* line) noexcept nogil:
    cdef int channel
    line.position = line.history
    for channel in range(line.channels):
        memset(line.samples + channel * line.stride, 0, line.history * sizeof(float))


cdef inline float* delay_head(const DelayLine* line, int channel) noexcept nogil:
    """Return where the next sample is to be written. There is room for a whole span."""
    return line.samples + channel * line.stride + line.position


cdef inline void delay_advance(DelayLine* line, Py_ssize_t frames) noexcept nogil:
    """Move the head past the frames that were just written to every channel."""
    cdef int channel
    line.position += frames
    if line.position > line.limit:
        for channel in range(line.channels):
            memcpy(
                line.samples + channel * line.stride,
                delay_head(line, channel) - line.history,
                line.history * sizeof(float),
            )
        line.position = line.history
