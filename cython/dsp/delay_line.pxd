# A delay line for several channels.
#
# It slides along a straight buffer and moves its history back to the front when it reaches the
# end. The past is therefore contiguous: head[-n] is the sample n frames ago, and a vector can be
# read at any delay with no mask and no seam. The move costs at most one copy a sample.

from libc.string cimport memcpy, memset

from core.arena cimport Arena, arena_take
from core.kernel cimport BLOCK
from simd.vector cimport LANES

cdef struct DelayLine:
    float* samples
    Py_ssize_t stride    # from one channel to the next
    Py_ssize_t position  # of the head
    Py_ssize_t history   # frames that can be read behind the head
    Py_ssize_t limit     # past this position a whole span no longer fits
    int channels
    int brief            # frames by which the longest span falls short of BLOCK


cdef inline Py_ssize_t history_for(double longest_delay) noexcept nogil:
    """In whole vectors. The interpolators reach three samples past the delay."""
    return (<Py_ssize_t>longest_delay + 4 + LANES) // LANES * LANES


cdef inline void delay_keep(DelayLine* line, double longest_delay) noexcept nogil:
    """Set how much history is kept, up to what the line was sized for. Less takes less cache.

    A running line can be asked for more, if its readers move back more slowly than time passes.
    """
    line.history = history_for(longest_delay)
    line.limit = line.history + max(line.history, 2 * (BLOCK - line.brief))


cdef inline void delay_need(DelayLine* line, double longest_delay) noexcept nogil:
    """Keep less history in the same room, so that less is moved. The same proviso holds."""
    cdef Py_ssize_t most = min(line.limit // 2, line.limit - 2 * (BLOCK - line.brief))
    line.history = min(history_for(longest_delay), most)


cdef inline size_t delay_size(DelayLine* line, int channels, double longest_delay) noexcept nogil:
    """Lay a line out, and return how many samples of memory it must be given."""
    delay_keep(line, longest_delay)
    line.stride = line.limit + BLOCK - line.brief + 2 * LANES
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
    """Where the next sample goes. There is room for a whole span."""
    return line.samples + channel * line.stride + line.position


cdef inline void delay_advance(DelayLine* line, Py_ssize_t frames) noexcept nogil:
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
