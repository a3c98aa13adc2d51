# A gain that follows one MIDI controller: the volume and pan of an ensemble's channel, or a send.
#
# It is given only the messages of its own channel.

from core.arena cimport Arena
from core.kernel cimport CONTROL_CHANGE, SYSTEM_RESET, TICK, Event, Kernel, Span, new_kernel
from core.maths cimport pan_gain
from core.ramp cimport Ramp, approach, ramp_aim, ramp_at, tick_time
from midi.channel cimport CENTRE, DEFAULT_VOLUME, PAN, VOLUME
from simd.vector cimport LANES, load, splat, store

cdef struct FaderValues:
    double controller
    double initial  # the controller's value until it is sent, and after a reset

cdef struct Fader:
    FaderValues values
    int value, pan     # `value` is -1 while it is the initial one
    double[2] wanted, sides
    Ramp[2] gain
    bint silent        # nothing has come in yet, so a change need not glide
    double sample_rate
    int channels


cdef inline void fader_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    (<Fader*>state).sample_rate, (<Fader*>state).channels = sample_rate, channels


cdef inline void fader_reset(void* state) noexcept nogil:
    cdef Fader* f = <Fader*>state
    f.value, f.pan, f.silent = -1, CENTRE, True


cdef inline void fader_aim(Fader* f) noexcept nogil:
    """The volume goes as a square, as General MIDI recommends, and a send is linear."""
    cdef double value = f.values.initial if f.value < 0 else f.value
    cdef int side
    f.wanted[0] = f.wanted[1] = value / 127
    if f.values.controller == <double>VOLUME:
        f.wanted[0] = f.wanted[1] = (value / <double>DEFAULT_VOLUME) ** 2
        for side in range(2 if f.channels > 1 and f.pan != CENTRE else 0):
            f.wanted[side] *= pan_gain((f.pan - CENTRE) / 63.0, side)
    for side in range(2 if f.silent else 0):
        f.sides[side] = f.wanted[side]
        ramp_aim(&f.gain[side], f.wanted[side], True)


cdef inline bint fader_update(void* state, const double* values, bint snap) noexcept nogil:
    (<Fader*>state).values = (<const FaderValues*>values)[0]
    fader_aim(<Fader*>state)
    return False


cdef inline void fader_play(void* state, const Event* event) noexcept nogil:
    cdef Fader* f = <Fader*>state
    if event.status == SYSTEM_RESET:
        f.value, f.pan = -1, CENTRE
    elif event.status & 0xF0 != CONTROL_CHANGE:
        f.silent = False  # a note
    elif event.first == f.values.controller:
        f.value = event.second
    elif event.first == <double>PAN:
        f.pan = event.second
    fader_aim(f)


cdef inline bint fader_is_steady(const Fader* f, int side) noexcept nogil:
    return f.sides[side] == f.wanted[side] and f.gain[side].step == 0


cdef inline void fader_run(Fader* f, Span span) noexcept nogil:
    """Run a span that ends within its tick, or one of any length if the gains are steady."""
    cdef double glide_seconds = 0.01
    cdef Py_ssize_t i, channel
    cdef Ramp gain
    for channel in range(2 if span.phase == 0 else 0):
        f.sides[channel] = approach(
            f.sides[channel], f.wanted[channel], glide_seconds, f.sample_rate
        )
        ramp_aim(&f.gain[channel], f.sides[channel], False)
    for channel in range(f.channels):
        gain, i = f.gain[channel & 1], 0
        while gain.step == 0 and i < span.frames:
            store(span.output + i, splat(gain.start) * load(span.input + i))
            i += LANES
        while i < span.frames:
            store(span.output + i, ramp_at(gain, tick_time(span.phase + i)) * load(span.input + i))
            i += LANES
        span.input += span.input_stride
        span.output += span.output_stride


cdef inline void fader_process(void* state, const Span* whole) noexcept nogil:
    cdef Fader* f = <Fader*>state
    cdef Span span = whole[0]
    cdef Py_ssize_t left = whole.frames
    while left > 0:
        span.frames = left
        if not (fader_is_steady(f, 0) and fader_is_steady(f, 1)):
            span.frames = min(left, TICK - span.phase)
        fader_run(f, span)
        span.input, span.output, span.phase = span.input + span.frames, span.output + span.frames, 0
        left -= span.frames


cdef inline Kernel fader_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Fader), sizeof(FaderValues), fader_init, fader_reset, fader_update, fader_process
    )
    kernel.play, kernel.tick_by_tick = fader_play, False
    return kernel
