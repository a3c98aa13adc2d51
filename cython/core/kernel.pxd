# The contract between an effect's kernel and whatever runs it.
#
# Time is cut into ticks of TICK frames, counted from the start of the stream. Parameters are read
# once a tick and coefficients ramp in between. A sample's arithmetic depends on its place in that
# grid and never on where a call began, so any split of a signal gives the same bits.

from libc.stdint cimport int16_t, int32_t, int64_t

from core.arena cimport Arena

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

# Fill in the kernel of a name and return True, or return False. Each family has one of these.
ctypedef bint (*FindKernel)(const char* name, void* kernel) noexcept nogil


cdef inline float loudest_sample() noexcept nogil:
    """The largest input accepted. It leaves single precision room for drive, feedback, squares."""
    return <float>1e12


cdef inline Kernel new_kernel(
    size_t state_size, size_t values_size, Init init, Reset reset, Update update, Process process
) noexcept nogil:
    """`values_size` is that of the struct of doubles that holds the kernel's parameters."""
    return Kernel(
        state_size=state_size, parameter_count=values_size // sizeof(double), tick_by_tick=True,
        init=init, reset=reset, update=update, process=process,
        lay_out=NULL, latency=NULL, energy=NULL, play=NULL, inherit=NULL, map_keys=NULL,
    )


cdef inline Span channel_of(const Span* span, int channel) noexcept nogil:
    cdef Span part = span[0]
    part.input += channel * span.input_stride
    part.output += channel * span.output_stride
    return part
