# The processing that follows the strings. It runs once for the instrument, on the mix of its
# voices.
#
#     voices + residual -> sympathetic strings -> amplifier -> colour -> dense modes
#
# Each part is skipped while it is not in use. For as long as the two sides have been the same, the
# parts from the amplifier on run for only one of them.

from libc.math cimport M_PI, cos, sin, sqrt
from libc.string cimport memcmp, memcpy, memset

from core.arena cimport Arena
from core.kernel cimport TICK, Span
from core.maths cimport smoothstep
from core.ramp cimport Ramp, add_to_mix, approach, ramp_aim, ramp_at, ramp_is_zero, tick_time
from dsp.equaliser cimport (
    EQUALISER_BANDS, Equaliser, equaliser_design, equaliser_reset, equaliser_run,
)
from dsp.lanes cimport WAVE
from instruments.strings.amplifier cimport (
    Amplifier, amplifier_aim, amplifier_copy_left, amplifier_init, amplifier_run,
)
from instruments.strings.residual cimport (
    BODY_MODES, ModeLayout, Residual, residual_add_modes, residual_add_noise, residual_init,
    residual_reset,
)
from instruments.strings.settings cimport SynthValues
from instruments.strings.sympathy cimport (
    OPEN_STRINGS, Sympathy, sympathy_init, sympathy_reset, sympathy_run,
)
from simd.vector cimport LANES, load, splat, store, vec
from waveguide.dense_modes cimport (
    BODY_BANDS, DenseModes, dense_copy_left, dense_init, dense_reset, dense_run,
)

cdef struct SoundboardLayout:  # wgplug.StringSynth's `soundboard`
    double coloured            # 0 if the colour is level
    double[EQUALISER_BANDS] colour_hz, colour_db
    double[BODY_BANDS] decay_seconds
    ModeLayout[BODY_MODES] modes
    double open_count
    double[OPEN_STRINGS] open_pitches

cdef struct Soundboard:
    const SoundboardLayout* layout
    int channels
    bint sides_equal  # the two sides have been equal so far, so only the left has a state
    Residual residual
    Sympathy sympathy
    Amplifier amplifier
    Equaliser[2] colour
    DenseModes dense
    bint resonating
    Ramp direct, resonant
    double entered    # how far the input of the dense modes has faded in, from 0 to 1
    Ramp entry
    double[2] sides   # the notes' mean gains on the left and the right
    Ramp[2] side_gains


cdef inline void soundboard_init(
    Soundboard* b, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef const SoundboardLayout* given = b.layout
    b.channels = min(channels, 2)
    residual_init(&b.residual, given.modes, sample_rate)
    sympathy_init(&b.sympathy, arena, given.open_pitches, <int>given.open_count, sample_rate)
    amplifier_init(&b.amplifier, arena, sample_rate)
    dense_init(&b.dense, arena, given.decay_seconds, sample_rate)
    if given.coloured:
        equaliser_design(&b.colour[0], given.colour_hz, given.colour_db, sample_rate)
        b.colour[1] = b.colour[0]


cdef inline void soundboard_reset(Soundboard* b) noexcept nogil:
    residual_reset(&b.residual)
    sympathy_reset(&b.sympathy)
    equaliser_reset(&b.colour[0])
    equaliser_reset(&b.colour[1])
    b.amplifier.running = b.resonating = False
    b.sides[0] = b.sides[1] = 0
    b.sides_equal = b.channels > 1


cdef inline void soundboard_aim(
    Soundboard* b, const SynthValues* v, double note_level, bint snap
) noexcept nogil:
    """Ramp to new parameters. `resonance` is an equal-power mix, so it keeps the level."""
    cdef double entry_seconds = 0.03  # a sounding note would click as it entered the silent modes
    cdef double rate = b.residual.sample_rate
    amplifier_aim(&b.amplifier, v, note_level, snap)
    ramp_aim(&b.direct, cos(M_PI / 2 * v.resonance), snap)
    ramp_aim(&b.resonant, sin(M_PI / 2 * v.resonance), snap)
    if not b.resonating and not ramp_is_zero(b.resonant):
        dense_reset(&b.dense)
        b.entered = 0
        ramp_aim(&b.entry, 0, True)
    b.resonating = not ramp_is_zero(b.resonant)
    b.entered = 1 if snap else min(b.entered + <double>TICK / (entry_seconds * rate), 1)
    ramp_aim(&b.entry, smoothstep(b.entered), snap)


cdef inline bint soundboard_at_rest(const Soundboard* b) noexcept nogil:
    """Return whether every ramp has reached its target."""
    cdef const Amplifier* a = &b.amplifier
    return not (
        b.direct.step or b.resonant.step or b.entry.step or a.share.step
        or a.running and (a.full_scale.step or a.output.step)
    )


cdef inline void soundboard_pan(
    Soundboard* b, double left_power, double right_power, double rate
) noexcept nogil:
    """Glide the pan of the shared sounds towards the mean pan of the sounding notes."""
    cdef double glide_seconds = 0.2  # slow, so that they do not jump about from note to note
    cdef double total = (left_power + right_power) / 2
    cdef bint first = b.sides[0] == b.sides[1] == 0
    cdef double wanted
    cdef int side
    for side in range(2):
        if total > 0:
            wanted = sqrt((right_power if side else left_power) / total) if b.channels > 1 else 1
            b.sides[side] = (
                wanted if first else approach(b.sides[side], wanted, glide_seconds, rate)
            )
        ramp_aim(&b.side_gains[side], b.sides[side], first)


cdef inline void separate_sides(Soundboard* b) noexcept nogil:
    """Copy the left side's state to the right, so that the two can run separately."""
    b.sides_equal, b.colour[1] = False, b.colour[0]
    if b.amplifier.running:
        amplifier_copy_left(&b.amplifier)
    if b.resonating:
        dense_copy_left(&b.dense)


cdef inline void blend_resonance(
    const Soundboard* b, float* audio, const float* wet, Span span
) noexcept nogil:
    cdef vec time
    cdef Py_ssize_t i = 0
    while i < span.frames:
        time = tick_time(span.phase + i)
        store(
            audio + i,
            ramp_at(b.direct, time) * load(audio + i) + ramp_at(b.resonant, time) * load(wet + i),
        )
        i += LANES


cdef inline void radiate(
    Soundboard* b, int channel, float* audio, float* other, Span span
) noexcept nogil:
    """Run one side's amplifier, colour and dense modes. `other` is the other side, or NULL."""
    cdef float[WAVE + LANES] entering, wet, other_wet
    if b.amplifier.running:
        amplifier_run(&b.amplifier, channel, audio, span)
    if b.layout.coloured:
        equaliser_run(&b.colour[channel], audio, span.frames, False)
    if other != NULL:
        memcpy(other, audio, span.frames * sizeof(float))
    if b.resonating:
        memset(entering, 0, sizeof(entering))
        add_to_mix(entering, audio, b.entry, span.frames, span.phase)
        dense_run(
            &b.dense, channel, entering, wet, NULL if other == NULL else other_wet, span.frames
        )
        blend_resonance(b, audio, wet, span)
        if other != NULL:
            blend_resonance(b, other, other_wet, span)


cdef inline void soundboard_run(Soundboard* b, float* left, float* right, Span span) noexcept nogil:
    """Turn the mix of the voices into the instrument's sound, in place."""
    cdef float[WAVE + LANES] shared, wet
    cdef vec half = splat(0.5)
    cdef Py_ssize_t i
    cdef int channel
    if b.residual.sounding:
        residual_add_noise(&b.residual, left, right, span.frames, span.phase)
    if b.sympathy.running_count or b.residual.ringing:
        memset(shared, 0, sizeof(shared))
        if b.sympathy.running_count:
            i = 0
            while i < span.frames:
                store(
                    wet + i,
                    half * (load(left + i) + load(right + i)) if b.channels > 1 else load(left + i),
                )
                i += LANES
            sympathy_run(&b.sympathy, wet, shared, span)
        if b.residual.ringing:
            residual_add_modes(&b.residual, shared, span.frames)
        add_to_mix(left, shared, b.side_gains[0], span.frames, span.phase)
        add_to_mix(right, shared, b.side_gains[1], span.frames, span.phase)
    if b.sides_equal and memcmp(left, right, span.frames * sizeof(float)):
        separate_sides(b)
    for channel in range(b.channels - b.sides_equal):
        radiate(b, channel, right if channel else left, right if b.sides_equal else NULL, span)
