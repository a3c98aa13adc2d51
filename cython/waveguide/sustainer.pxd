# A cubic clipper inside a string's loop, which takes more from loud waves than from quiet ones.
#
# It is oversampled twice, which keeps a cubic's aliases out of the base band (Smith, "Practical
# Advice"). Only the part that the cubic removes goes through the oversampler. That part is then
# subtracted from the line a few samples behind the head, where the waves that caused it are by
# then. So the filters add neither delay nor loss to the loop, and the tuning does not change.
#
# The removed part has the sign of the wave and is never larger, so the loop stays passive (Smith,
# "Stability of Nonlinear Feedback Loops").

from libc.math cimport sqrt

from core.arena cimport Arena
from core.ramp cimport Ramp, ramp_aim, ramp_at, ramp_is_zero, tick_time
from dsp.clip_curves cimport CUBIC, curve_value
from dsp.oversampler cimport (
    Oversampler, Oversampling, oversampler_design, oversampler_downsample, oversampler_init,
    oversampler_input, oversampler_memory, oversampler_reset, oversampler_upsample,
)
from dsp.polyphase cimport signal_offset
from simd.vector cimport LANES, copy_vectors, load, splat, store, vec, vmax

cdef enum:
    SUSTAINER_TAPS = 8  # short enough to fit in the loop of a piano's top note at 44.1 kHz
    SUSTAINER_LAG = SUSTAINER_TAPS - 1  # the oversampler's latency

cdef struct Sustainer:
    Oversampler oversampler
    Ramp drive  # a wave x becomes cubic(drive x) / drive
    bint designed  # the oversampler's filters are designed when they are first needed


cdef inline void sustainer_init(Sustainer* s, Arena* arena, int channels) noexcept nogil:
    oversampler_init(&s.oversampler, arena, channels)


cdef inline void sustainer_aim(Sustainer* s, double nepers, bint snap) noexcept nogil:
    """Set the drive so that a sine of amplitude 1/4 loses `nepers` on each trip.

    The cubic removes the fraction (drive A)^2 / 4 from a sine of amplitude A, so drive = 8
    sqrt(nepers). A quieter sine loses less.
    """
    cdef double most_drive = 4  # such a sine then just reaches the flat part of the curve
    # So few taps cannot make a steep filter. The passband is kept narrow so that the stopband can
    # begin near half the base rate.
    cdef double edge = 0.1, stop = 0.53
    if nepers > 0 and (snap or ramp_is_zero(s.drive)):
        if not s.designed:
            oversampler_design(
                &s.oversampler,
                Oversampling(
                    factor=2, edge=edge, stop=stop, steep_taps=SUSTAINER_TAPS, up_taps=0,
                    down_taps=0, averaged=False,
                ),
            )
            s.designed = True
        oversampler_reset(&s.oversampler)
    ramp_aim(&s.drive, min(8 * sqrt(nepers), most_drive), snap)


cdef inline void sustainer_run(
    const Sustainer* s, int channel, float* written, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Clip the `frames` samples that were just written to a line.

    The last SUSTAINER_LAG of them are not clipped until the next call.
    """
    cdef double least_drive = 1e-6  # avoids a division by zero
    cdef const Oversampler* o = &s.oversampler
    cdef float* memory = oversampler_memory(o, channel)
    cdef const float* removed
    cdef Py_ssize_t i
    cdef int k
    cdef vec x, drive
    copy_vectors(oversampler_input(o, channel), written, frames)
    oversampler_upsample(o, channel, frames)
    for k in range(2):
        i = 0
        while i < frames:
            x = load(memory + signal_offset(&o.upsampled, k) + i)
            drive = vmax(ramp_at(s.drive, tick_time(phase + i)), splat(least_drive))
            x -= curve_value(CUBIC, drive * x) / drive
            store(memory + signal_offset(&o.shaped, k) + i, x)
            i += LANES
    removed = oversampler_downsample(o, channel, frames)
    for i in range(frames):
        written[i - SUSTAINER_LAG] -= removed[i]
