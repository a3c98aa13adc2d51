# The contract between an effect's kernel and whatever runs it.
#
# Time is cut into ticks of TICK frames, counted from the start of the stream. Parameters are read
# once a tick and coefficients ramp in between. A sample's arithmetic depends on its place in that
# grid and never on where a call began, so any split of a signal gives the same bits.

from libc.math cimport exp, expm1, log, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t

from arena cimport Arena
from simd cimport LANES, lane_numbers, load, splat, store, vec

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

cdef enum:  # an Event's status. A channel message has its channel in the low four bits.
    NOTE_OFF = 0x80
    NOTE_ON = 0x90
    CONTROL_CHANGE = 0xB0
    PITCH_BEND = 0xE0
    SYSTEM_EXCLUSIVE = 0xF0  # `first` is one byte of the message, which runs from F0 to F7
    END_OF_SCORE = 0xFC      # MIDI's Stop: bows are lifted, and everything else rings on
    SYSTEM_RESET = 0xFF

cdef struct Event:  # a MIDI message
    int64_t frame
    double first    # its first data byte, which for a note may be a fractional pitch
    int16_t status, second
    int32_t port

# Take memory and note the format. Memory from the arena is not to be touched until `reset`.
ctypedef void (*Init)(void* state, Arena* arena, double sample_rate, int channels) noexcept nogil
# Forget the sound. An `update` with `snap` follows.
ctypedef void (*Reset)(void* state) noexcept nogil
# At the start of a tick: aim at `values` by its end, or with `snap` be there already. It is
# called again after the last change, so that ramps level off, and while it returns True.
ctypedef bint (*Update)(void* state, const double* values, bint snap) noexcept nogil
ctypedef void (*Process)(void* state, const Span* span) noexcept nogil

cdef struct Kernel:
    size_t state_size
    int parameter_count
    bint tick_by_tick  # spans must end at every tick, and not only while a parameter moves
    unsigned late      # a bit for each parameter that acts on the output, `latency` frames later
    unsigned lazy      # and for each that is costly to follow, and may lag a curve by 1%
    Init init
    Reset reset
    Update update
    Process process

    # The rest may be NULL.

    # Before `init`: take the settings that cannot glide, such as a network's wiring, as numbers
    # that the caller keeps. Returns how many parameters they add.
    int (*lay_out)(void* state, const double* layout) noexcept nogil
    # Frames by which the output is late at these settings.
    int (*latency)(const double* values, double sample_rate) noexcept nogil
    # The sum of the squares of the waves that it holds.
    double (*energy)(const void* state) noexcept nogil

    # Instruments only. `play` comes between spans, at the event's own frame.
    void (*play)(void* state, const Event* event) noexcept nogil
    # Take the controllers' positions from the kernel that this one replaces.
    void (*inherit)(void* state, const void* before) noexcept nogil
    # Let a parameter follow (pitch, value) pairs, which the caller owns; or with none, its value.
    void (*map_keys)(void* state, int index, const double* points, int count) noexcept nogil

cdef struct Ramp:
    float start, step, target  # a coefficient's straight line across the current tick


cdef inline Kernel new_kernel(
    size_t state_size, int parameter_count, Init init, Reset reset, Update update, Process process
) noexcept nogil:
    return Kernel(
        state_size=state_size, parameter_count=parameter_count, tick_by_tick=True,
        late=0, lazy=0, init=init, reset=reset, update=update, process=process,
        lay_out=NULL, latency=NULL, energy=NULL, play=NULL, inherit=NULL, map_keys=NULL,
    )


cdef inline Span channel_of(const Span* span, int channel) noexcept nogil:
    cdef Span part = span[0]
    part.input += channel * span.input_stride
    part.output += channel * span.output_stride
    return part


cdef inline void ramp_aim(Ramp* ramp, double target, bint snap) noexcept nogil:
    ramp.start = <float>target if snap else ramp.target
    ramp.target = <float>target
    ramp.step = (ramp.target - ramp.start) / <float>TICK


cdef inline float ramp_value(Ramp ramp, float time) noexcept nogil:
    return ramp.start + ramp.step * time


cdef inline vec ramp_at(Ramp ramp, vec time) noexcept nogil:
    return splat(ramp.start) + splat(ramp.step) * time


cdef inline vec mixed(vec dry, vec wet, Ramp mix, vec time) noexcept nogil:
    return dry + ramp_at(mix, time) * (wet - dry)


cdef inline void mix_into(Span span, const float* wet, Ramp mix) noexcept nogil:
    """For a span of one channel."""
    cdef Py_ssize_t i
    for i from 0 <= i < span.frames by LANES:
        store(
            span.output + i,
            mixed(load(span.input + i), load(wet + i), mix, tick_time(span.phase + i)),
        )


cdef inline bint ramp_is_zero(Ramp ramp) noexcept nogil:
    return ramp.start == 0 and ramp.target == 0


cdef inline vec tick_time(Py_ssize_t phase) noexcept nogil:
    """Each lane's place in the tick, for a vector that begins at `phase`."""
    return splat(<float>phase) + lane_numbers()


cdef inline double bounded(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)


cdef inline double between(double a, double b, double t) noexcept nogil:
    return b + (1 - t) * (a - b)


cdef inline double decibels_to_gain(double decibels) noexcept nogil:
    return exp(decibels * (log(10) / 20))


cdef inline double decay_rate(double t60_seconds, double sample_rate) noexcept nogil:
    """Nepers a sample."""
    return log(1000) / (t60_seconds * sample_rate)


cdef inline double loop_drive(double nepers, double other_power) noexcept nogil:
    """The gain that keeps broadband sound level through a loop that loses `nepers` a trip.

    A loop of gain g raises power by 1 / (1 - g^2), and the rest of its path by `other_power`.
    """
    return sqrt(-expm1(-2 * nepers) / other_power)


cdef inline double travel(double metres, double sample_rate) noexcept nogil:
    """The samples that sound takes to go so far, at 343 m/s."""
    return metres * sample_rate / 343
