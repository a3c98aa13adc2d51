# A pickup under a string, as a feedforward comb (Smith, "Equivalent Forms" and "Related Forms").
#
# A wave passes the pickup, and returns inverted from the near end D = position / frequency later.
# Two coils a spacing s apart, summed in their true timing, factor into that comb and a second:
#     H(z) = (1 - depth z^-D) (1 + z^-S) / 2,   S = s / (2 frequency),
# scaled by 1 / (1 + |depth|) so that no frequency is raised.

from libc.math cimport fabs

from arena cimport Arena
from delay_line cimport DelayLine, delay_advance, delay_head, delay_init, delay_reset
from kernel cimport Kernel, Ramp, Span, new_kernel, ramp_aim, ramp_at, tick_time
from simd cimport LANES, copy_vectors, load, splat, store, vec
from tap cimport Tap, tap_aim, tap_read

cdef struct CombPickupValues:  # in the order of wgplug.CombPickup's parameters
    double frequency_hz, position, depth, coil_spacing

cdef struct CombPickup:
    DelayLine line
    Tap echo, second_coil, second_echo
    Ramp direct_gain, echo_gain
    double sample_rate


cdef inline void comb_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef CombPickup* c = <CombPickup*>state
    c.sample_rate = sample_rate
    delay_init(&c.line, arena, channels, 1.1 * sample_rate / 20)  # D + S at their longest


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


cdef inline void comb_channel(
    CombPickup c, const float* head, float* target, Span span, bint two_coils
) noexcept nogil:
    cdef vec direct, echo, time = tick_time(span.phase)
    cdef Py_ssize_t i
    for i from 0 <= i < span.frames by LANES:
        direct, echo = load(head + i), tap_read(&c.echo, head + i, time)
        if two_coils:
            direct = splat(0.5) * (direct + tap_read(&c.second_coil, head + i, time))
            echo = splat(0.5) * (echo + tap_read(&c.second_echo, head + i, time))
        store(target + i, ramp_at(c.direct_gain, time) * direct + ramp_at(c.echo_gain, time) * echo)
        time += splat(LANES)


cdef inline void comb_process(void* state, const Span* span) noexcept nogil:
    cdef CombPickup* c = <CombPickup*>state
    cdef int channel
    cdef float* head
    cdef float* target
    for channel in range(c.line.channels):
        head = delay_head(&c.line, channel)
        target = span.output + channel * span.output_stride
        copy_vectors(head, span.input + channel * span.input_stride, span.frames)
        if c.second_coil.longest > 0:
            comb_channel(c[0], head, target, span[0], True)
        else:
            comb_channel(c[0], head, target, span[0], False)
    delay_advance(&c.line, span.frames)


cdef inline Kernel comb_pickup_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(CombPickup), sizeof(CombPickupValues) // sizeof(double),
        comb_init, comb_reset, comb_update, comb_process,
    )
    kernel.tick_by_tick = False
    return kernel
