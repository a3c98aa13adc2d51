# The contract between an effect's kernel and whatever runs it.
#
# Time is cut into ticks of TICK frames, counted from the start of the stream. Parameters are read
# once a tick and coefficients ramp in between. A sample's arithmetic depends on its place in that
# grid and never on where a call began, so any split of a signal gives the same bits.

from libc.stdint cimport int32_t, int64_t

from arena cimport Arena
from simd cimport lane_numbers, splat, vec

cdef enum:
    TICK = 64
    BLOCK = 256  # the longest span: a chain's buffers at this size stay in the first-level cache

cdef struct Span:
    # Input and output never overlap. A kernel works in whole vectors, so it may read and write up
    # to LANES - 1 samples past `frames`; nothing it keeps may depend on those.
    const float* input
    float* output
    Py_ssize_t input_stride, output_stride  # from one channel to the next
    Py_ssize_t frames
    int phase  # frames since the tick began

cdef struct Event:  # a MIDI channel message
    int64_t frame
    double first    # its first data byte, which for a note may be a fractional pitch
    int32_t status, second

cdef struct Kernel:
    size_t state_size
    int parameter_count
    bint tick_by_tick  # spans must end at every tick, and not only while a parameter moves
    unsigned late      # a bit for each parameter that acts on the output, `latency` frames later

    # Take memory and note the format. Memory from the arena is not to be touched until `reset`.
    void (*init)(void* state, Arena* arena, double sample_rate, int channels) noexcept nogil
    # Forget the sound. An `update` with `snap` follows.
    void (*reset)(void* state) noexcept nogil
    # At the start of a tick: aim at `values` by its end, or with `snap` be there already. It is
    # called again after the last change, so that ramps level off, and while it returns True.
    bint (*update)(void* state, const double* values, bint snap) noexcept nogil
    void (*process)(void* state, const Span* span) noexcept nogil
    # Frames by which the output is late at these settings. NULL means none.
    int (*latency)(const double* values, double sample_rate) noexcept nogil

    # Instruments only. `play` comes between spans, at the event's own frame.
    void (*play)(void* state, const Event* event) noexcept nogil
    # Let a parameter follow (pitch, value) pairs, which the caller owns; or with none, its value.
    void (*map_keys)(void* state, int index, const double* points, int count) noexcept nogil

cdef struct Ramp:
    float start, step, target  # a coefficient's straight line across the current tick


cdef inline void ramp_aim(Ramp* ramp, double target, bint snap) noexcept nogil:
    ramp.start = <float>target if snap else ramp.target
    ramp.target = <float>target
    ramp.step = (ramp.target - ramp.start) / <float>TICK


cdef inline vec ramp_at(Ramp ramp, vec time) noexcept nogil:
    return splat(ramp.start) + splat(ramp.step) * time


cdef inline bint ramp_is_zero(Ramp ramp) noexcept nogil:
    return ramp.start == 0 and ramp.target == 0


cdef inline vec tick_time(Py_ssize_t phase) noexcept nogil:
    """Each lane's place in the tick, for a vector that begins at `phase`."""
    return splat(<float>phase) + lane_numbers()


cdef inline double bounded(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)


cdef inline double decibels_to_gain(double decibels) noexcept nogil:
    return 10.0 ** (decibels / 20.0)
