# A pickup under a string, modelled as a feedforward comb (Smith, "Related Forms").
#
# A wave passes the pickup, and returns inverted from the near end D = position / frequency later.
# Two coils a spacing s apart, summed with their true timing, factor into that comb and a second:
#
#     H(z) = (1 - depth z^-D) (1 + z^-S) / 2,   S = s / (2 frequency).
#
# The result is scaled by 1 / (1 + |depth|), so that no frequency is made louder.

from libc.math cimport fabs

from core.arena cimport Arena
from core.kernel cimport BLOCK, Kernel, Span, channel_of, new_kernel
from core.ramp cimport Ramp, ramp_aim, ramp_at, tick_time
from dsp.delay_line cimport DelayLine, delay_advance, delay_head, delay_init, delay_reset
from dsp.tap cimport Tap, tap_aim, tap_read, tap_run
from simd.vector cimport LANES, copy_vectors, load, splat, store, vec

cdef enum:
    STORE_DISTANCE = 8 * LANES  # frames; loading from a more recent store stalls the processor

cdef struct CombPickupValues:  # wgplug.CombPickup's parameters, by their names there
    double frequency_hz, position, depth, coil_spacing

cdef struct CombPickup:
    DelayLine line
    Tap echo, second_coil, second_echo  # at the delays D, S and D + S
    Ramp direct_gain, echo_gain
    double sample_rate


cdef inline void comb_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef double most_periods = 1.1, lowest_hz = 20  # the parameters' ranges allow no longer D + S
    cdef CombPickup* c = <CombPickup*>state
    c.sample_rate = sample_rate
    delay_init(&c.line, arena, channels, most_periods * sample_rate / lowest_hz)


cdef inline void comb_reset(void* state) noexcept nogil:
    delay_reset(&(<CombPickup*>state).line)


cdef inline bint comb_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef CombPickup* c = <CombPickup*>state
    cdef const CombPickupValues* v = <const CombPickupValues*>values
    cdef double period = c.sample_rate / v.frequency_hz
    tap_aim(&c.echo, v.position * period, snap)
    tap_aim(&c.second_coil, v.coil_spacing / 2 * period, snap)
    tap_aim(&c.second_echo, (v.position + v.coil_spacing / 2) * period, snap)
    ramp_aim(&c.direct_gain, 1 / (1 + fabs(v.depth)), snap)
    ramp_aim(&c.echo_gain, -v.depth / (1 + fabs(v.depth)), snap)
    return False


cdef inline void comb_run_constant(
    const CombPickup* c, const float* source, float* head, float* target, Py_ssize_t frames
) noexcept nogil:
    """Process one channel in the common case, which has one coil and constant settings.

    If the echo is far enough back, the line is written and read in one pass.
    """
    cdef Tap echo = c.echo
    cdef vec x, direct = splat(c.direct_gain.start)
    cdef Py_ssize_t i
    for i in range(6):
        echo.weight[i] *= c.echo_gain.start
    echo.delay.step = 0  # it is 0 already, but this lets the compiler simplify tap_read
    if echo.shortest < STORE_DISTANCE:
        copy_vectors(head, source, frames)
    i = 0
    while i < frames:
        x = load(source + i)
        if echo.shortest >= STORE_DISTANCE:
            store(head + i, x)
        store(target + i, direct * x + tap_read(&echo, head + i, x))
        i += LANES


cdef inline void comb_run_general(const CombPickup* c, float* head, Span span) noexcept nogil:
    """Process one channel when there are two coils, or a setting is moving."""
    cdef float[3][BLOCK + LANES] taps
    cdef Ramp direct_gain = c.direct_gain, echo_gain = c.echo_gain
    cdef bint two_coils = c.second_coil.longest > 0
    cdef vec direct, echo, time = tick_time(span.phase)
    cdef Py_ssize_t i
    copy_vectors(head, span.input, span.frames)
    tap_run(c.echo, head, taps[0], span.frames, span.phase)
    if two_coils:
        tap_run(c.second_coil, head, taps[1], span.frames, span.phase)
        tap_run(c.second_echo, head, taps[2], span.frames, span.phase)
    i = 0
    while i < span.frames:
        direct, echo = load(span.input + i), load(taps[0] + i)
        if two_coils:
            direct = splat(0.5) * (direct + load(taps[1] + i))
            echo = splat(0.5) * (echo + load(taps[2] + i))
        direct *= ramp_at(direct_gain, time)
        store(span.output + i, direct + ramp_at(echo_gain, time) * echo)
        time += splat(LANES)
        i += LANES


cdef inline void comb_process(void* state, const Span* span) noexcept nogil:
    cdef CombPickup* c = <CombPickup*>state
    cdef Span part
    cdef int channel
    for channel in range(c.line.channels):
        part = channel_of(span, channel)
        if c.second_coil.longest > 0 or c.echo.delay.step or c.echo_gain.step or c.direct_gain.step:
            comb_run_general(c, delay_head(&c.line, channel), part)
        else:
            comb_run_constant(c, part.input, delay_head(&c.line, channel), part.output, span.frames)
    delay_advance(&c.line, span.frames)


cdef inline Kernel comb_pickup_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(CombPickup), sizeof(CombPickupValues),
        comb_init, comb_reset, comb_update, comb_process,
    )
    kernel.tick_by_tick = False
    return kernel
