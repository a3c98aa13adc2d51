# An electric guitar's pickup and amplifier: the coil's resonance, and then an oversampled clipper.
#
# The coil's inductance and the cable's capacitance make a resonant lowpass. The soundboard's colour
# comes after this, as the loudspeaker cabinet. The filters around the clipper delay the sound by
# about a quarter of a millisecond, like a microphone's distance from the speaker.

from libc.math cimport M_PI, hypot, tan
from libc.string cimport memcpy, memset

from core.arena cimport Arena
from core.kernel cimport Span
from core.maths cimport decibels_to_gain
from core.ramp cimport Ramp, mixed, ramp_aim, ramp_at, ramp_is_zero, ramp_value, tick_time
from dsp.clip_curves cimport ARCTAN, curve_mean
from dsp.oversampler cimport (
    Oversampler, Oversampling, oversampler_design, oversampler_downsample, oversampler_init,
    oversampler_input, oversampler_memory, oversampler_reset, oversampler_upsample,
)
from dsp.polyphase cimport signal_offset
from instruments.strings.settings cimport SynthValues
from simd.vector cimport LANES, load, store, vec

cdef enum:
    AMPLIFIER_OVERSAMPLING = 4

cdef struct Amplifier:
    Oversampler oversampler
    bint designed, running
    # The input is divided by `full_scale`, which ramps as the voices' gains do. So it cancels a
    # change of those gains at every sample.
    Ramp full_scale, output, share
    Ramp cutoff           # tan(pi hz / rate)
    double[2][2] coil     # each channel's two integrators
    double sample_rate


cdef inline void amplifier_init(
    Amplifier* a, Arena* arena, double sample_rate
) noexcept nogil:
    a.sample_rate = sample_rate
    oversampler_init(&a.oversampler, arena, 2)


cdef inline void amplifier_aim(
    Amplifier* a, const SynthValues* v, double note_level, bint snap
) noexcept nogil:
    """Ramp to new settings. `note_level` is the RMS of a note of velocity 100 at the input.

    The clipper is driven relative to that, so `gain_db` changes the level and not the distortion.
    """
    cdef double clean_rms = 0.05  # of such a note at the clipper, with no drive
    cdef double rms = clean_rms * decibels_to_gain(v.drive_db)
    cdef double highest = 0.4  # of the sample rate
    cdef double cutoff_hz = min(v.pickup_hz, highest * a.sample_rate)
    ramp_aim(&a.share, v.amplifier, snap)
    if ramp_is_zero(a.share):
        a.running = False
        return
    if not a.running:
        if not a.designed:
            # A guitar has little above a fifth of the sample rate, so short filters are enough.
            oversampler_design(
                &a.oversampler,
                Oversampling(
                    factor=AMPLIFIER_OVERSAMPLING, edge=0.3, stop=0.7, steep_taps=12,
                    up_taps=8, down_taps=6, averaged=True,
                ),
            )
        oversampler_reset(&a.oversampler)
        memset(a.coil, 0, sizeof(a.coil))
        a.designed = a.running = snap = True
    ramp_aim(&a.cutoff, tan(M_PI * cutoff_hz / a.sample_rate), snap)
    ramp_aim(&a.full_scale, note_level / rms, snap)
    # The curve's output levels off near an RMS of 0.8, and this gain restores the note's level.
    ramp_aim(&a.output, note_level * hypot(1 / rms, 1 / 0.8), snap)


cdef inline void amplifier_rescale(Amplifier* a, double factor) noexcept nogil:
    """Multiply the `note_level` that the amplifier was given by a factor, at once."""
    ramp_aim(&a.full_scale, a.full_scale.target * factor, True)
    ramp_aim(&a.output, a.output.target * factor, True)


cdef inline void amplifier_copy_left(Amplifier* a) noexcept nogil:
    """Give the right channel the state of the left."""
    cdef float* left = oversampler_memory(&a.oversampler, 0)
    cdef float* right = oversampler_memory(&a.oversampler, 1)
    memcpy(right, left, (right - left) * sizeof(float))
    a.coil[1][0], a.coil[1][1] = a.coil[0][0], a.coil[0][1]


cdef inline void coil_run(
    Amplifier* a, int channel, const float* source, float* target, Span span
) noexcept nogil:
    """Apply the drive, and run the pickup's trapezoidal state-variable lowpass.

    Its equations are solved for the next state, so a sample waits for two operations and not five.
    """
    cdef double damping = 0.5  # 1 / Q: a peak of 6 dB, as with the guitar's controls full up
    cdef double g = a.cutoff.target, scale = 2 / (1 + g * (g + damping))
    cdef double cross = g * scale, drawn = g * cross
    cdef double x, before, first = a.coil[channel][0], second = a.coil[channel][1]
    cdef Py_ssize_t i
    for i in range(span.frames):
        x, before = source[i] / ramp_value(a.full_scale, <float>(span.phase + i)), second
        first, second = (
            cross * x + (scale - 1) * first - cross * second,
            drawn * x + (1 - drawn) * second + cross * first,
        )
        target[i] = <float>((before + second) / 2)
    a.coil[channel][0], a.coil[channel][1] = first, second


cdef inline void amplifier_run(Amplifier* a, int channel, float* audio, Span span) noexcept nogil:
    cdef const Oversampler* o = &a.oversampler
    cdef float* memory = oversampler_memory(o, channel)
    cdef vec before, now, time
    cdef Py_ssize_t i
    cdef int phase
    coil_run(a, channel, audio, oversampler_input(o, channel), span)
    oversampler_upsample(o, channel, span.frames)
    i = 0
    while i < span.frames:
        before = load(memory + signal_offset(&o.upsampled, AMPLIFIER_OVERSAMPLING - 1) + i - 1)
        for phase in range(AMPLIFIER_OVERSAMPLING):
            now = load(memory + signal_offset(&o.upsampled, phase) + i)
            store(memory + signal_offset(&o.shaped, phase) + i, curve_mean(ARCTAN, before, now))
            before = now
        i += LANES
    cdef const float* clipped = oversampler_downsample(o, channel, span.frames)
    i = 0
    while i < span.frames:
        time = tick_time(span.phase + i)
        store(
            audio + i,
            mixed(load(audio + i), ramp_at(a.output, time) * load(clipped + i), a.share, time),
        )
        i += LANES
