# Raises the rate around a nonlinearity, and lowers it again with a whole number of frames' delay.
#
# Only the step next to the base rate needs a steep filter. Above 2x a second, short one does the
# rest. For each span: write at oversampler_input, raise, map `raised` to `shaped`, then lower.

from libc.string cimport memset

from core.arena cimport Arena, arena_take
from dsp.lowpass_design cimport MAX_LOWPASS, lowpass_design
from dsp.polyphase cimport (
    MAX_ROWS, ROW, ROW_HISTORY, Polyphase, Rows, Signal, polyphase_init, polyphase_run, signal_init,
    signal_offset, signal_reach,
)
from simd.vector cimport LANES, copy_vectors

cdef struct Oversampling:
    int factor
    double edge, stop  # of the steep filters' two bands, as fractions of the base rate
    int steep_taps     # per phase, like the next two; all are even
    int raising_taps   # of the short filters
    int lowering_taps
    bint averaged      # the nonlinearity returns means between neighbouring samples

cdef struct Oversampler:
    float* memory
    int channels, steps
    Rows rows
    Signal input, raised, shaped, output
    Polyphase[2] up, down  # in running order


cdef inline int oversampling_latency(Oversampling plan) noexcept nogil:
    """Each pair of filters, padded as in oversampler_design, is half its two lengths late."""
    if plan.factor == 1:
        return 0
    if plan.factor <= 3:
        return plan.steep_taps - (plan.factor == 2 and not plan.averaged)
    return plan.steep_taps - 1 + (plan.raising_taps + plan.lowering_taps + 2) // 4


cdef inline void oversampler_init(Oversampler* o, Arena* arena, int channels) noexcept nogil:
    o.channels = channels
    o.memory = <float*>arena_take(arena, channels * MAX_ROWS * ROW * sizeof(float))


cdef inline void oversampler_design(Oversampler* o, Oversampling plan) noexcept nogil:
    cdef double[MAX_LOWPASS] taps
    cdef int step, length, padding, late = 0
    cdef bint averaged
    cdef int[2] ratio, raising, lowering
    cdef double[2] edge, stop
    o.steps = 0 if plan.factor == 1 else 1 if plan.factor <= 3 else 2
    ratio[0] = 2 if o.steps == 2 else plan.factor
    ratio[1] = plan.factor // 2
    raising[0], raising[1] = plan.steep_taps, plan.raising_taps
    lowering[0], lowering[1] = plan.steep_taps, plan.lowering_taps
    edge[0], edge[1] = plan.edge, plan.edge / 2
    stop[0], stop[1] = plan.stop, 1 - plan.edge / 2

    o.rows.count = 0
    signal_init(&o.input, &o.rows, 1)
    o.raised = o.input
    for step in range(o.steps):
        length = raising[step] * ratio[step] - 1
        lowpass_design(taps, length, ratio[step], edge[step], stop[step])
        polyphase_init(
            &o.up[step], &o.rows, &o.raised, o.raised.phases * ratio[step], taps, length, 0
        )
        o.raised = o.up[step].output
    signal_reach(&o.raised, &o.rows, plan.factor - 1, 1)  # a mean needs the sample before

    signal_init(&o.shaped, &o.rows, plan.factor)
    o.output = o.shaped
    for step in range(o.steps - 1, -1, -1):
        averaged = plan.averaged and step == o.steps - 1
        length = lowering[step] * ratio[step] - (not averaged)
        # Both filters' delays and all that lies between them, padded to whole slower samples.
        late += (raising[step] * ratio[step] - 1) // 2 + length // 2
        padding = (ratio[step] - late % ratio[step]) % ratio[step]
        late = (late + padding) // ratio[step]
        lowpass_design(taps, length, ratio[step], edge[step], stop[step])
        polyphase_init(
            &o.down[o.steps - 1 - step], &o.rows, &o.output, o.output.phases // ratio[step],
            taps, length, padding,
        )
        o.output = o.down[o.steps - 1 - step].output


cdef inline float* oversampler_memory(const Oversampler* o, int channel) noexcept nogil:
    """A channel's rows. Add a signal_offset to find a phase."""
    return o.memory + channel * o.rows.count * ROW


cdef inline void oversampler_reset(Oversampler* o) noexcept nogil:
    cdef int row
    for row in range(o.channels * o.rows.count):
        memset(o.memory + row * ROW, 0, ROW_HISTORY * sizeof(float))


cdef inline float* oversampler_input(const Oversampler* o, int channel) noexcept nogil:
    return oversampler_memory(o, channel) + signal_offset(&o.input, 0)


cdef inline void oversampler_raise(
    const Oversampler* o, int channel, Py_ssize_t frames
) noexcept nogil:
    cdef int step
    for step in range(o.steps):
        polyphase_run(&o.up[step], oversampler_memory(o, channel), frames)


cdef inline float* oversampler_lower(
    const Oversampler* o, int channel, Py_ssize_t frames
) noexcept nogil:
    """Finish the span, and return its output."""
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
