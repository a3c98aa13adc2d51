# A soundboard: it radiates little below its lowest mode, and has two dozen modes from there up.
#
# A pdrawed or struck string is linear, so its body is commuted into the excitation and runs only
# until that has died away. A bow is not, and there the body follows the string.

from libc.math cimport M_PI, cos, exp, log, sin, sqrt

from core.maths cimport decay_rate
from dsp.noise cimport uniform
from dsp.sections cimport (
    Motion, Sections, motion_keep, motion_of, resonance, section_clear, section_ring, section_set,
    section_step,
)
from simd.vector cimport LANES, lane_sum, splat, vec

cdef enum:
    MODES = 24
    MODE_SPACE = 6  # vectors: MODES, at the narrowest width

cdef struct Body:
    Sections[MODE_SPACE] modes
    double cut  # the pole of both highpasses
    double[2] low
    Py_ssize_t ring_frames  # to fall by 100 dB


cdef inline void body_start(Body* b, double amount, double lowest_hz, double rate) noexcept nogil:
    cdef double hz, decay, draw, slowest = decay_rate(0.25, rate)
    cdef int j
    for j in range(MODES):
        # Spaced unevenly over five octaves, with a T60 that falls from 0.25 s as in wood.
        hz = lowest_hz * 32 ** ((j + 0.35 * uniform(1, j) * (j > 0)) / (MODES - 1.0))
        decay = slowest * (hz / lowest_hz) ** 0.75
        draw = uniform(2, j)
        section_clear(&b.modes[j // LANES], j % LANES)
        if hz < 0.45 * rate:
            # The low modes are the strong ones, in phase with the direct path or against it.
            section_set(
                &b.modes[j // LANES], j % LANES, resonance(2 * M_PI * hz / rate, decay),
                amount * 0.9 ** j * (2.5 + 3 * draw if draw > 0 else 3 * draw - 3.5),
            )
    b.cut = exp(-2 * M_PI * (0.8 * lowest_hz if amount > 0 else 8) / rate)
    b.low[0] = b.low[1] = 0
    b.ring_frames = <Py_ssize_t>(log(1e5) / slowest)


cdef inline void body_knock(Body* b, double amplitude) noexcept nogil:
    """The thump that reaches the soundboard directly: mostly its low modes, each from rest."""
    cdef Sections* s
    cdef int j
    for j in range(MODES):
        s = &b.modes[j // LANES]
        if s.gain[j % LANES] != 0:
            s.position[j % LANES] += <float>(
                amplitude * 0.88 ** j * (1 if uniform(3, j) > 0 else -1)
                / (2 * s.gain[j % LANES] * sqrt(s.spring[j % LANES]))
            )


cdef inline double body_power(const Body* b, double w) noexcept nogil:
    """The power gain at `w` radians a sample."""
    cdef double sine = sin(w), versine = 1 - cos(w), real = 1, imaginary = 0, p, q, gain
    cdef const Sections* s
    cdef int j
    for j in range(MODES):
        # A mode is 2 gain j sin w / (p + j q).
        s = &b.modes[j // LANES]
        p = s.spring[j % LANES] - (1.0 + s.keep[j % LANES]) * versine
        q = (1.0 - s.keep[j % LANES]) * sine
        gain = 2 * s.gain[j % LANES] * sine / (p * p + q * q)
        real += gain * q
        imaginary += gain * p
    gain = 2 * b.cut * b.cut * versine / ((1 - b.cut) ** 2 + 2 * b.cut * versine)
    return gain * gain * (real * real + imaginary * imaginary)


cdef inline void body_run(Body* b, float* audio, Py_ssize_t frames) noexcept nogil:
    cdef Motion[MODE_SPACE] motion
    cdef double x, cut = b.cut, first = b.low[0], second = b.low[1]
    cdef vec total
    cdef Py_ssize_t i, k
    for k in range(MODES // LANES):
        motion[k] = motion_of(&b.modes[k])
    for i in range(frames):
        x = audio[i]
        first = cut * first + (1 - cut) * x
        x -= first
        second = cut * second + (1 - cut) * x
        x -= second
        total = splat(0)
        for k in range(MODES // LANES):
            total += section_step(&b.modes[k], &motion[k], splat(<float>x))
        audio[i] = <float>x + lane_sum(total)
    for k in range(MODES // LANES):
        motion_keep(&b.modes[k], motion[k])
    b.low[0], b.low[1] = first, second


cdef inline void modes_ring(Body* b, int vectors, float* audio, Py_ssize_t frames) noexcept nogil:
    cdef Motion[MODE_SPACE] motion
    cdef vec total
    cdef Py_ssize_t i, k
    for k in range(vectors):
        motion[k] = motion_of(&b.modes[k])
    for i in range(frames):
        total = splat(0)
        for k in range(vectors):
            total += section_ring(&b.modes[k], &motion[k])
        audio[i] += lane_sum(total)
    for k in range(vectors):
        motion_keep(&b.modes[k], motion[k])


cdef inline void body_ring(
    Body* b, float* audio, Py_ssize_t frames, Py_ssize_t left
) noexcept nogil:
    """Add what the modes give by themselves, for the `left` frames that a knock still lasts.

    From the eighth up they fall at least twice as fast as the first, and are dropped halfway.
    """
    cdef Py_ssize_t early = min(max(left - b.ring_frames // 2, 0), frames)
    modes_ring(b, MODES // LANES, audio, early)
    modes_ring(b, 8 // LANES, audio + early, min(frames, left) - early)
