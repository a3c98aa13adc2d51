# A gain that follows one MIDI controller: the volume and pan of an ensemble's channel, or a send.
#
# It is given only the messages of its own channel.

from libc.math cimport M_PI, sin, sqrt

from core.arena cimport Arena
from core.kernel cimport CONTROL_CHANGE, SYSTEM_RESET, Event, Kernel, Span, new_kernel
from core.ramp cimport Ramp, approach, ramp_aim, ramp_at, tick_time
from midi.channel cimport CENTRE, DEFAULT_VOLUME, PAN, VOLUME
from simd.vector cimport LANES, load, store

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
    cdef double value = f.values.initial if f.value < 0 else f.value, angle
    cdef int side
    f.wanted[0] = f.wanted[1] = value / 127
    if f.values.controller == <double>VOLUME:
        f.wanted[0] = f.wanted[1] = (value / <double>DEFAULT_VOLUME) ** 2
        if f.channels > 1 and f.pan != CENTRE:
            angle = M_PI / 4 * (1 + max((f.pan - CENTRE) / 63.0, -1))
            f.wanted[0] *= sqrt(2) * sin(M_PI / 2 - angle)
            f.wanted[1] *= sqrt(2) * sin(angle)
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


cdef inline void fader_process(void* state, const Span* span) noexcept nogil:
    cdef double glide_seconds = 0.01
    cdef Fader* f = <Fader*>state
    cdef Py_ssize_t i, channel
    cdef Ramp gain
    for channel in range(2 if span.phase == 0 else 0):
        f.sides[channel] = approach(
            f.sides[channel], f.wanted[channel], glide_seconds, f.sample_rate
        )
        ramp_aim(&f.gain[channel], f.sides[channel], False)
    for channel in range(f.channels):
        gain, i = f.gain[channel & 1], 0
        while i < span.frames:
            store(
                span.output + channel * span.output_stride + i,
                ramp_at(gain, tick_time(span.phase + i))
                * load(span.input + channel * span.input_stride + i),
            )
            i += LANES


cdef inline Kernel fader_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Fader), sizeof(FaderValues), fader_init, fader_reset, fader_update, fader_process
    )
    kernel.play = fader_play
    return kernel
