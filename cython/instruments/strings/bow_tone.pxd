# The noises of a bow's hair and of its scrape, and the lowpass that sets a bowed note's brightness.
#
# The random numbers and the lowpasses are recursions. Each is stepped a whole vector at a time,
# from its state at the start of that vector.

from libc.math cimport M_PI, exp
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy, memset

from core.ramp cimport Ramp, add_to_mix, ramp_is_zero
from dsp.lanes cimport WAVE
from dsp.noise cimport white_noise
from simd.vector cimport LANES, copy_vectors, lane, load, splat, store, vabs, vec
from waveguide.string_bank cimport add_row

cdef struct Lowpass:  # with one pole
    float output               # its last
    float before               # its output before a vector that a span has left unfinished,
    float[LANES] inputs        # and that vector's inputs so far
    float[2 * LANES] response  # LANES zeros, and then its impulse response
    float[LANES] kept          # the share of an output that is left after k + 1 samples

cdef struct BowTone:
    Ramp hair, scrape            # the gains of the two noises, relative to the size of the wave
    uint32_t random              # the state of white_noise,
    uint32_t[LANES] times, plus  # which k + 1 steps multiply by times[k] and add plus[k] to
    Lowpass scrape_lowpass, lowpass
    bint cuts_bass               # of the noises
    Lowpass[2] bass              # each finds the bass that is then taken away


cdef inline double lowpass_pole(double corner_hz, double rate) noexcept nogil:
    return exp(-2 * M_PI * corner_hz / rate)


cdef inline void lowpass_set(Lowpass* f, double corner_hz, double rate) noexcept nogil:
    cdef double pole = lowpass_pole(corner_hz, rate), power = 1
    cdef int k
    for k in range(LANES):
        f.response[k], f.response[LANES + k] = 0, <float>((1 - pole) * power)
        power *= pole
        f.kept[k] = <float>power


cdef inline vec __fastcall lowpass_step(
    const Lowpass* f, const float* x, float before
) noexcept nogil:
    cdef vec y = splat(x[0]) * load(&f.response[LANES])
    cdef Py_ssize_t k
    for k in range(1, LANES):
        y += splat(x[k]) * load(&f.response[LANES - k])
    return y + splat(before) * load(f.kept)


cdef inline void lowpass_run(
    Lowpass* f, float* wave, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Filter a wave in place. Vectors count from the tick's start, so spans all round alike."""
    cdef float[LANES] outputs
    cdef Py_ssize_t place = phase % LANES, count, i = 0
    cdef float before = f.before, output = f.output
    cdef const float* x
    cdef vec y
    while i < frames:
        count, x = min(LANES - place, frames - i), wave + i
        if place == 0:
            before = output
        if count < LANES:
            memcpy(f.inputs + place, x, count * sizeof(float))
            x = f.inputs
        y = lowpass_step(f, x, before)
        if count < LANES:
            store(outputs, y)
            memcpy(wave + i, outputs + place, count * sizeof(float))
            output = outputs[place + count - 1]
        else:
            store(wave + i, y)
            output = lane(y, LANES - 1)
        i, place = i + count, 0
    f.before, f.output = before, output


cdef inline void tone_start(BowTone* t, uint32_t seed, double rate) noexcept nogil:
    """Clear the state. The caller then sets the corner of `lowpass`."""
    cdef double scrape_hz = 2200  # a recorded violin's scrape has little treble above this
    cdef uint32_t from_zero = 0, from_one = 1
    cdef int k
    memset(t, 0, sizeof(BowTone))
    t.random = seed
    lowpass_set(&t.scrape_lowpass, scrape_hz, rate)
    for k in range(LANES):
        white_noise(&from_zero)
        white_noise(&from_one)
        t.times[k], t.plus[k] = from_one - from_zero, from_zero


cdef inline void tone_cut_bass(BowTone* t, double corner_hz, double rate) noexcept nogil:
    """Give the noises a highpass of 12 dB an octave."""
    lowpass_set(&t.bass[0], corner_hz, rate)
    t.bass[1], t.cuts_bass = t.bass[0], True


cdef inline void remove_bass(
    Lowpass* f, float* wave, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef float[WAVE] bass
    copy_vectors(bass, wave, frames)
    lowpass_run(f, bass, frames, phase)
    add_row(wave, bass, -1, frames)


cdef inline void pulsed_noise(
    BowTone* t, const float* wave, float* noise, Py_ssize_t frames
) noexcept nogil:
    """Write white noise in proportion to the size of a wave, so that it pulses at each slip."""
    cdef float full_scale = 2147483648.0
    cdef uint32_t random = t.random
    cdef Py_ssize_t i = 0, k
    while i < frames:
        for k in range(LANES):
            noise[i + k] = <float><int32_t>(t.times[k] * random + t.plus[k]) / full_scale
        store(noise + i, load(noise + i) * vabs(load(wave + i)))
        k = min(frames - i, <Py_ssize_t>LANES) - 1
        random = t.times[k] * random + t.plus[k]
        i += LANES
    t.random = random


cdef inline void tone_run(
    BowTone* t, float* wave, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Add the noises to a wave, and apply the lowpass, in place."""
    cdef float[WAVE] noise
    if not (ramp_is_zero(t.hair) and ramp_is_zero(t.scrape)):
        pulsed_noise(t, wave, noise, frames)
        if t.cuts_bass:
            remove_bass(&t.bass[0], noise, frames, phase)
            remove_bass(&t.bass[1], noise, frames, phase)
        add_to_mix(wave, noise, t.hair, frames, phase)
    if not ramp_is_zero(t.scrape):
        lowpass_run(&t.scrape_lowpass, noise, frames, phase)
        add_to_mix(wave, noise, t.scrape, frames, phase)
    lowpass_run(&t.lowpass, wave, frames, phase)
