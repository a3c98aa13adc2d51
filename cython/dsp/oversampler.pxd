# Upsampling before a nonlinearity and downsampling after it, with a latency of whole frames.
#
# Only the step next to the base rate needs a steep filter. Above 3x, that step is 2x, and a second
# step with a short filter does the rest. For each span, write the audio at oversampler_input, call
# oversampler_upsample, apply the nonlinearity from `upsampled` to `shaped`, and call
# oversampler_downsample.

from libc.string cimport memset

from core.arena cimport Arena, arena_take
from dsp.lowpass_design cimport MAX_LOWPASS, lowpass_design
from dsp.polyphase cimport (
    MAX_ROWS, ROW, ROW_HISTORY, Polyphase, Rows, Signal, polyphase_init, polyphase_run, signal_init,
    signal_offset, signal_reach,
)
from simd.vector cimport LANES, copy_vectors

cdef struct Oversampling:  # the specification of the filters
    int factor
    double edge, stop  # the steep filters' band edges, as fractions of the base rate
    # The three lengths are in taps per phase, and are all even.
    int steep_taps     # for both steep filters
    int up_taps        # for the short upsampling filter
    int down_taps      # for the short downsampling filter
    bint averaged      # the nonlinearity returns means between neighbouring samples

cdef struct Oversampler:
    float* memory          # the rows of every channel
    int channels
    int steps              # changes of rate in each direction: 0, 1 or 2
    Rows rows
    Signal input, upsampled, shaped, output
    Polyphase[2] up, down  # in the order in which they run


cdef inline int oversampling_latency(Oversampling plan) noexcept nogil:
    """Return the latency in frames.

    Each pair of filters, padded as in oversampler_design, delays by half the sum of its lengths.
    """
    if plan.factor == 1:
        return 0
    if plan.factor <= 3:
        return plan.steep_taps - (plan.factor == 2 and not plan.averaged)
    return plan.steep_taps - 1 + (plan.up_taps + plan.down_taps + 2) // 4


cdef inline void oversampler_init(Oversampler* o, Arena* arena, int channels) noexcept nogil:
    o.channels = channels
    o.memory = <float*>arena_take(arena, channels * MAX_ROWS * ROW * sizeof(float))


cdef inline void oversampler_design(Oversampler* o, Oversampling plan) noexcept nogil:
    """Design the filters for a plan, and assign rows to the signals between them."""
    cdef double[MAX_LOWPASS] taps
    cdef int step, length, padding, latency = 0
    cdef bint averaged
    cdef int[2] ratio, up_taps, down_taps
    cdef double[2] edge, stop
    o.steps = 0 if plan.factor == 1 else 1 if plan.factor <= 3 else 2
    ratio[0] = 2 if o.steps == 2 else plan.factor
    ratio[1] = plan.factor // 2
    up_taps[0], up_taps[1] = plan.steep_taps, plan.up_taps
    down_taps[0], down_taps[1] = plan.steep_taps, plan.down_taps
    edge[0], edge[1] = plan.edge, plan.edge / 2
    stop[0], stop[1] = plan.stop, 1 - plan.edge / 2

    o.rows.count = 0
    signal_init(&o.input, &o.rows, 1)
    o.upsampled = o.input
    for step in range(o.steps):
        length = up_taps[step] * ratio[step] - 1
        lowpass_design(taps, length, ratio[step], edge[step], stop[step])
        polyphase_init(
            &o.up[step], &o.rows, &o.upsampled, o.upsampled.phases * ratio[step], taps, length, 0
        )
        o.upsampled = o.up[step].output
    signal_reach(&o.upsampled, &o.rows, plan.factor - 1, 1)  # a mean needs the sample before

    signal_init(&o.shaped, &o.rows, plan.factor)
    o.output = o.shaped
    for step in range(o.steps - 1, -1, -1):
        averaged = plan.averaged and step == o.steps - 1
        length = down_taps[step] * ratio[step] - (not averaged)
        # Add this step's two filters to the delay of everything between them, and pad the total to
        # a whole number of samples at the lower rate.
        latency += (up_taps[step] * ratio[step] - 1) // 2 + length // 2
        padding = (ratio[step] - latency % ratio[step]) % ratio[step]
        latency = (latency + padding) // ratio[step]
        lowpass_design(taps, length, ratio[step], edge[step], stop[step])
        polyphase_init(
            &o.down[o.steps - 1 - step], &o.rows, &o.output, o.output.phases // ratio[step],
            taps, length, padding,
        )
        o.output = o.down[o.steps - 1 - step].output


cdef inline float* oversampler_memory(const Oversampler* o, int channel) noexcept nogil:
    """Return the start of a channel's rows. Add a signal_offset to find one phase of a signal."""
    return o.memory + channel * o.rows.count * ROW


cdef inline void oversampler_reset(Oversampler* o) noexcept nogil:
    cdef int row
    for row in range(o.channels * o.rows.count):
        memset(o.memory + row * ROW, 0, ROW_HISTORY * sizeof(float))


cdef inline float* oversampler_input(const Oversampler* o, int channel) noexcept nogil:
    """Return where to write a channel's input for the next span."""
    return oversampler_memory(o, channel) + signal_offset(&o.input, 0)


cdef inline void oversampler_upsample(
    const Oversampler* o, int channel, Py_ssize_t frames
) noexcept nogil:
    """Fill the `upsampled` signal from the input."""
    cdef int step
    for step in range(o.steps):
        polyphase_run(&o.up[step], oversampler_memory(o, channel), frames)


cdef inline float* oversampler_downsample(
    const Oversampler* o, int channel, Py_ssize_t frames
) noexcept nogil:
    """Filter the `shaped` signal down to the base rate, and return the result.

    This ends the span, so it also moves each row's history into place for the next one.
    """
    cdef float* memory = oversampler_memory(o, channel)
    cdef float* past
    cdef int step, row, history
    for step in range(o.steps):
        polyphase_run(&o.down[step], memory, frames)
    for row in range(o.rows.count):
        history = (o.rows.history[row] + LANES - 1) // LANES * LANES
        past = memory + row * ROW + ROW_HISTORY - history
        copy_vectors(past, past + frames, history)
    return memory + signal_offset(&o.output, 0)
