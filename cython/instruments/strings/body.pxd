# A soundboard, modelled as a highpass and a set of resonant modes.
#
# It radiates little below its lowest mode. A plucked or struck string is linear, so its body is
# commuted into the excitation, and runs only until that has died away. A bow is not linear, so for
# a bowed string the body comes after the string.

from libc.math cimport M_PI, cos, exp, log, sin, sqrt

from core.maths cimport decay_rate
from dsp.noise cimport uniform
from dsp.sections cimport (
    Motion, Sections, motion_of, motion_store, resonance, section_clear, section_set, section_step,
    section_step_free,
)
from simd.vector cimport LANES, lane_sum, splat, vec

cdef enum:
    MODES = 24
    MODE_SPACE = 6      # vectors that hold MODES at the narrowest vector width
    SLOW_MODES = 8      # the modes above these decay at least twice as fast as the first
    FREQUENCY_SEED = 1  # the seeds are arbitrary, but others would change the sound
    GAIN_SEED = 2
    KNOCK_SEED = 3

cdef struct Body:
    Sections[MODE_SPACE] modes
    bint has_modes          # without them, it is only the highpasses
    double pole             # of the two one-pole highpasses
    double[2] highpass      # their states
    Py_ssize_t ring_frames  # the time in which the slowest mode falls by 100 dB


cdef inline void body_start(Body* b, double amount, double lowest_hz, double rate) noexcept nogil:
    """Design a body whose modes begin at `lowest_hz`, and clear its state.

    `amount` scales the gains of the modes. The modes are typical of wood, and are not measured from
    any one instrument.
    """
    cdef double longest_t60 = 0.25, decay_exponent = 0.75  # higher modes decay faster, as in wood
    cdef double span = 32, jitter = 0.35  # the modes cover five octaves, in uneven steps
    cdef double highest = 0.45  # of the sample rate; modes above this are left out
    # Each mode has this much of the gain of the one below, so the low modes are the strongest.
    cdef double rolloff = 0.9
    # A mode is in phase with the direct path or against it, at random. With the direct path added,
    # either kind has a peak gain of at least 2.5 before the rolloff.
    cdef double least_in_phase = 2.5, least_inverted = 3.5, gain_range = 3
    cdef double highpass_ratio = 0.8  # the highpass's corner over the lowest mode
    cdef double dc_hz = 8  # with no modes, the highpass removes only the DC
    cdef double hz, decay, random, slowest = decay_rate(longest_t60, rate)
    cdef int j
    b.has_modes = amount > 0
    for j in range(MODES):
        section_clear(&b.modes[j // LANES], j % LANES)
        if not b.has_modes:
            continue
        hz = lowest_hz * span ** (
            (j + jitter * uniform(FREQUENCY_SEED, j) * (j > 0)) / (MODES - 1.0)
        )
        decay = slowest * (hz / lowest_hz) ** decay_exponent
        random = uniform(GAIN_SEED, j)
        if hz < highest * rate:
            section_set(
                &b.modes[j // LANES], j % LANES, resonance(2 * M_PI * hz / rate, decay),
                amount * rolloff ** j * (
                    least_in_phase + gain_range * random if random > 0
                    else gain_range * random - least_inverted
                ),
            )
    b.pole = exp(-2 * M_PI * (highpass_ratio * lowest_hz if amount > 0 else dc_hz) / rate)
    b.highpass[0] = b.highpass[1] = 0
    b.ring_frames = <Py_ssize_t>(log(1e5) / slowest)


cdef inline void body_knock(Body* b, double amplitude) noexcept nogil:
    """Start the modes ringing, for the knock that reaches the soundboard directly.

    Each mode is given a displacement and no velocity, so its output starts from zero.
    """
    # Each mode gets this much of the level of the one below. Less would give a duller knock.
    cdef double rolloff = 0.88
    cdef Sections* s
    cdef int j
    for j in range(MODES):
        s = &b.modes[j // LANES]
        if s.gain[j % LANES] != 0:
            s.position[j % LANES] += <float>(
                amplitude * rolloff ** j * (1 if uniform(KNOCK_SEED, j) > 0 else -1)
                / (2 * s.gain[j % LANES] * sqrt(s.spring[j % LANES]))
            )


cdef inline double body_power(const Body* b, double w) noexcept nogil:
    """Return the body's power gain at `w` radians a sample."""
    cdef double sine = sin(w), versine = 1 - cos(w), real = 1, imaginary = 0, p, q, gain
    cdef const Sections* s
    cdef int j
    for j in range(MODES * b.has_modes):
        # A mode's response is 2 gain i sin(w) / (p + i q), where i is the imaginary unit.
        s = &b.modes[j // LANES]
        p = s.spring[j % LANES] - (1.0 + s.a2[j % LANES]) * versine
        q = (1.0 - s.a2[j % LANES]) * sine
        gain = 2 * s.gain[j % LANES] * sine / (p * p + q * q)
        real += gain * q
        imaginary += gain * p
    gain = 2 * b.pole * b.pole * versine / ((1 - b.pole) ** 2 + 2 * b.pole * versine)
    return gain * gain * (real * real + imaginary * imaginary)


cdef inline void body_highpass(Body* b, float* audio, Py_ssize_t frames) noexcept nogil:
    cdef double x, pole = b.pole, first = b.highpass[0], second = b.highpass[1]
    cdef Py_ssize_t i
    for i in range(frames):
        x = audio[i]
        first = pole * first + (1 - pole) * x
        x -= first
        second = pole * second + (1 - pole) * x
        audio[i] = <float>(x - second)
    b.highpass[0], b.highpass[1] = first, second


cdef inline void body_run(Body* b, float* audio, Py_ssize_t frames) noexcept nogil:
    """Filter audio through the body, in place."""
    cdef Motion[MODE_SPACE] motion
    cdef vec total
    cdef Py_ssize_t i, k
    body_highpass(b, audio, frames)
    if not b.has_modes:
        return
    for k in range(MODES // LANES):
        motion[k] = motion_of(&b.modes[k])
    for i in range(frames):
        total = splat(0)
        for k in range(MODES // LANES):
            total += section_step(&b.modes[k], &motion[k], splat(audio[i]))
        audio[i] += lane_sum(total)
    for k in range(MODES // LANES):
        motion_store(&b.modes[k], motion[k])


cdef inline void __fastcall modes_ring(
    Body* b, int vectors, float* audio, Py_ssize_t frames
) noexcept nogil:
    """Let the first `vectors` vectors of modes ring with no input, and add them to `audio`."""
    cdef Motion[MODE_SPACE] motion
    cdef vec total
    cdef Py_ssize_t i, k
    for k in range(vectors):
        motion[k] = motion_of(&b.modes[k])
    for i in range(frames):
        total = splat(0)
        for k in range(vectors):
            total += section_step_free(&b.modes[k], &motion[k])
        audio[i] += lane_sum(total)
    for k in range(vectors):
        motion_store(&b.modes[k], motion[k])


cdef inline void body_ring(
    Body* b, float* audio, Py_ssize_t frames, Py_ssize_t remaining
) noexcept nogil:
    """Add the sound of a knock, which lasts for `remaining` more frames, to `audio`.

    Only the SLOW_MODES run in the second half of the knock. The others have died away by then.
    """
    cdef Py_ssize_t early = min(max(remaining - b.ring_frames // 2, 0), frames)
    modes_ring(b, MODES // LANES, audio, early)
    modes_ring(b, SLOW_MODES // LANES, audio + early, min(frames, remaining) - early)
