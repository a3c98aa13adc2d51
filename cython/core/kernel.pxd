# The contract between a kernel, which is one effect or instrument, and the code that runs it.
#
# Time is cut into ticks of TICK frames, counted from the start of the stream. Parameters are read
# once a tick, and coefficients ramp in between. The arithmetic for a sample depends on its place in
# that grid and never on where a call began, so any split of a signal gives the same bits.
#
# Comments in the kernels cite two sources. "Smith" is the chapter "Digital Waveguide Models" of
# Julius O. Smith's Physical Audio Signal Processing. "Smith and Rocchesso" is his paper with Davide
# Rocchesso on digital waveguide networks.

from libc.stdint cimport int16_t, int32_t, int64_t

from core.arena cimport Arena

cdef enum:
    TICK = 64    # frames; a shorter tick would follow parameters more closely, and cost more
    BLOCK = 256  # the longest span: a chain's buffers of this size stay in the first-level cache

cdef struct Span:  # the audio that one call of `process` works on
    # Input and output never overlap. A kernel works in whole vectors, so it may read and write up
    # to LANES - 1 samples past `frames`. Its state must not depend on those samples.
    const float* input
    float* output
    Py_ssize_t input_stride, output_stride  # samples from one channel to the next
    Py_ssize_t frames
    int phase                               # frames since the tick began

cdef enum:  # an Event's status. A channel message has its channel in the low four bits.
    NOTE_OFF = 0x80
    NOTE_ON = 0x90
    KEY_PRESSURE = 0xA0
    CONTROL_CHANGE = 0xB0
    PROGRAM_CHANGE = 0xC0
    CHANNEL_PRESSURE = 0xD0
    PITCH_BEND = 0xE0
    SYSTEM_EXCLUSIVE = 0xF0  # `first` is one byte of the message, which runs from F0 to F7
    END_OF_SCORE = 0xFC      # MIDI's Stop: bows are lifted, and everything else rings on
    SYSTEM_RESET = 0xFF
    # MIDI has no such messages as these two, which plugin hosts send. `first` is a key.
    NOTE_CHOKE = 0x100       # stop the key's notes at once, or with ANY those of all channels
    NOTE_TUNING = 0x110      # move the key's notes by `second` steps

cdef enum:
    KIND_BITS = 0x1F0     # of a channel message's status
    CHANNEL_BITS = 0x0F
    TUNING_STEPS = 256    # in a semitone, so that `second` reaches 128 semitones either way
    ANY = -1              # in place of a channel or a key, this matches all of them

cdef struct Event:  # a MIDI message
    int64_t frame           # the time at which it takes effect
    double first            # its first data byte, which for a note may be a fractional pitch
    int16_t status, second  # its status byte and its second data byte
    int32_t port            # the MIDI port; each has 16 channels of its own

cdef struct Tail:  # how a kernel's sound goes on after its input has ended, in seconds
    double silence  # the longest that its output can be silent while more sound is to come
    double ringing  # the time in which its feedback dies away; it may be infinite

# Allocate memory and store the format. Leave the arena's memory untouched until `reset`, unless
# filling it would take too long for an audio callback, as with Convolution's spectra.
ctypedef void (*Init)(void* state, Arena* arena, double sample_rate, int channels) noexcept nogil
# Clear the stored sound. An `update` with `snap` always follows.
ctypedef void (*Reset)(void* state) noexcept nogil
# Take new parameters at the start of a tick, and ramp to them by its end. With `snap`, jump to them
# at once, and be ready to process from any frame of a tick. This is called once more after the last
# change, so that the ramps stop, and again at each tick for as long as it returns True.
ctypedef bint (*Update)(void* state, const double* values, bint snap) noexcept nogil
# Turn a span's input into its output, with no allocation and no Python.
ctypedef void (*Process)(void* state, const Span* span) noexcept nogil

cdef struct Kernel:  # the sizes and the functions of one kind of processor
    size_t state_size  # in bytes
    int parameter_count
    bint tick_by_tick  # spans must end at every tick, and not only while a parameter moves
    Init init
    Reset reset
    Update update
    Process process

    # The rest may be NULL.

    # Take the settings that cannot glide, such as a network's wiring, and return how many
    # parameters they add. This is called before `init`. The caller keeps the numbers alive.
    int (*lay_out)(void* state, const double* layout) noexcept nogil
    # Return the latency in frames at these settings.
    int (*latency)(const double* values, double sample_rate) noexcept nogil
    # Return the tail at these settings. Without this, a kernel has no feedback and no long delay.
    Tail (*tail)(const double* values, const double* layout) noexcept nogil
    # Return the stored energy, which is the sum of the squares of the stored waves.
    double (*energy)(const void* state) noexcept nogil
    # Copy the MIDI controllers, or a network's time, from the kernel that this one replaces.
    void (*inherit)(void* state, const void* before) noexcept nogil
    # Return whether a kernel with one layout can glide to the parameters of one with another. It
    # then goes on until its stream ends, and is not replaced.
    bint (*can_follow)(const double* layout, const double* other) noexcept nogil

    # The rest are for instruments. `play` takes an event, between spans and at its own frame.
    void (*play)(void* state, const Event* event) noexcept nogil
    # Copy the controllers and tunings of a MidiState, and return the kernel's own MidiState.
    void* (*copy_midi)(void* state, const void* midi) noexcept nogil
    # Return whether a note is still sounding on a channel and a key. Either may be ANY.
    bint (*is_sounding)(const void* state, int channel, int key) noexcept nogil
    # Make a parameter follow (pitch, value) pairs, which the caller owns. With no pairs, the
    # parameter has its plain value at every pitch.
    void (*map_keys)(void* state, int index, const double* points, int count) noexcept nogil

# Fill in the Kernel that has this name and return True, or return False if there is none. Each
# family of kernels has one such function.
ctypedef bint (*FindKernel)(const char* name, void* kernel) noexcept nogil


cdef inline float loudest_sample() noexcept nogil:
    """Return the largest input sample that is accepted.

    Single precision reaches 3e38, so this leaves room for drive, feedback and squaring.
    """
    return <float>1e12


cdef inline Kernel new_kernel(
    size_t state_size, size_t values_size, Init init, Reset reset, Update update, Process process
) noexcept nogil:
    """Return a Kernel that has only the required functions.

    `values_size` is the size of the struct of doubles that holds the kernel's parameters.
    """
    return Kernel(
        state_size=state_size, parameter_count=values_size // sizeof(double), tick_by_tick=True,
        init=init, reset=reset, update=update, process=process,
        lay_out=NULL, latency=NULL, tail=NULL, energy=NULL, inherit=NULL, can_follow=NULL,
        play=NULL, copy_midi=NULL, is_sounding=NULL, map_keys=NULL,
    )


cdef inline Span channel_of(const Span* span, int channel) noexcept nogil:
    """Return the part of a span that belongs to one channel."""
    cdef Span part = span[0]
    part.input += channel * span.input_stride
    part.output += channel * span.output_stride
    return part
