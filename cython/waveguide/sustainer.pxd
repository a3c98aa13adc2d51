# A cubic clipper inside a string's loop, oversampled twice, which is enough for a cubic (Smith,
# "Stability of Nonlinear Feedback Loops").
#
# Only what the cubic takes away goes through the oversampler. That is subtracted from the line a
# few samples behind the head, where the waves it came from have got to by then. So the filters add
# neither delay nor loss to the loop, and the tuning is untouched. What is taken has the sign of
# the wave and never more than its size, so the loop stays passive.

from libc.math cimport sqrt

from core.arena cimport Arena
from core.ramp cimport Ramp, ramp_aim, ramp_at, ramp_is_zero, tick_time
from dsp.clip_curves cimport CUBIC, curve_value
from dsp.oversampler cimport (
    Oversampler, Oversampling, oversampler_design, oversampler_init, oversampler_input,
    oversampler_lower, oversampler_memory, oversampler_raise, oversampler_reset,
)
from dsp.polyphase cimport signal_offset
from simd.vector cimport LANES, copy_vectors, load, splat, store, vec, vmax

cdef enum:
    SUSTAINER_TAPS = 8  # short enough to fit in the loop of a piano's top note at 44.1 kHz
    SUSTAINER_LAG = SUSTAINER_TAPS - 1

cdef struct Sustainer:
    Oversampler oversampler
    Ramp drive  # a wave x becomes cubic(drive x) / drive
    bint designed


cdef inline void sustainer_init(Sustainer* s, Arena* arena, int channels) noexcept nogil:
    oversampler_init(&s.oversampler, arena, channels)


cdef inline void sustainer_aim(Sustainer* s, double nepers, bint snap) noexcept nogil:
    """Take `nepers` a trip from a sine of amplitude 1/4, and less from a quieter one.

    The cubic takes (drive A)^2 / 4 of a sine of amplitude A.
    """
    if nepers > 0 and (snap or ramp_is_zero(s.drive)):
        if not s.designed:
            # So few taps cannot be steep. They give up the treble, to stop at the folding point.
            oversampler_design(
                &s.oversampler,
                Oversampling(
                    factor=2, edge=0.1, stop=0.53, steep_taps=SUSTAINER_TAPS, raising_taps=0,
                    lowering_taps=0, averaged=False,
                ),
            )
            s.designed = True
        oversampler_reset(&s.oversampler)
    ramp_aim(&s.drive, min(8 * sqrt(nepers), 4), snap)


cdef inline void sustainer_run(
    const Sustainer* s, int channel, float* written, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Clip the `frames` just written to a line. The last SUSTAINER_LAG are still to be done."""
    cdef const Oversampler* o = &s.oversampler
    cdef float* memory = oversampler_memory(o, channel)
    cdef const float* taken
    cdef Py_ssize_t i
    cdef int k
    cdef vec x, drive
    copy_vectors(oversampler_input(o, channel), written, frames)
    oversampler_raise(o, channel, frames)
    for k in range(2):
        for i from 0 <= i < frames by LANES:
            x = load(memory + signal_offset(&o.raised, k) + i)
            drive = vmax(ramp_at(s.drive, tick_time(phase + i)), splat(1e-6))
            x -= curve_value(CUBIC, drive * x) / drive
            store(memory + signal_offset(&o.shaped, k) + i, x)
    taken = oversampler_lower(o, channel, frames)
    for i in range(frames):
        written[i - SUSTAINER_LAG] -= taken[i]
