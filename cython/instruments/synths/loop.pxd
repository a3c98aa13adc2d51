# A lossless waveguide loop, which holds one period of a band-limited wave.
#
# A wave that travels round a loop with no loss and no dispersion never changes its shape. So the
# wave is left where it is, and a pickup travels round it instead, as in a wavetable. No error
# builds up from trip to trip, and the pitch is exactly the pickup's speed.

from libc.math cimport M_PI
from libc.string cimport memcpy

from core.kernel cimport TICK
from core.ramp cimport Ramp, add_to_mix, tick_time
from dsp.interpolate cimport spline
from dsp.lanes cimport TICK_VECTORS
from dsp.lfo cimport lfo_sine, lfo_wrap
from instruments.synths.synth cimport Sides
from simd.vector cimport (
    LANES, gather4, if_less, ivec, lane, splat, splat_int, store, to_float, truncate, vec,
)
from simd.vector_math cimport vexp, vlog1p

cdef enum:
    MOST_HARMONICS = 510  # they reach 20 kHz from 39 Hz up
    SHORTEST_LOOP = 256   # samples
    LONGEST_LOOP = 2048
    OVERSAMPLING = 6      # samples in a cycle of the top harmonic, as far as LONGEST_LOOP allows
    SPLINE_POINTS = 4
    SUMS = 2              # vectors of samples that are summed at once, to keep the processor busy

cdef struct Wave:
    double slope  # high harmonics fall as k^-slope, so 1 gives a sawtooth
    double knee   # below about this harmonic, they rise as k instead
    double pulse  # the level of a second, inverted copy
    double width  # the share of a period by which that copy is shifted
    int harmonics

cdef struct Loop:
    Wave wave
    int size  # a power of 2, or 0 while it is empty
    # Sample i is at (i + 1/2) / size of a turn. The first samples are repeated at the end.
    float[LONGEST_LOOP + SPLINE_POINTS] samples

cdef struct Travel:  # the path of a pickup during one tick
    double turns         # where it starts, from 0 to 1
    double speed, speed_up  # in turns a frame, and the rise of that in each frame

cdef struct Phasor:
    vec real, imaginary


cdef inline bint is_same_wave(Wave a, Wave b) noexcept nogil:
    return (
        a.harmonics == b.harmonics and a.slope == b.slope and a.knee == b.knee
        and a.pulse == b.pulse and a.width == b.width
    )


cdef inline Phasor __fastcall phasor_at(vec turns) noexcept nogil:
    return Phasor(
        real=lfo_sine(lfo_wrap(turns + splat(0.25))), imaginary=lfo_sine(lfo_wrap(turns))
    )


cdef inline Phasor __fastcall turned(Phasor a, Phasor b, float plus) noexcept nogil:
    """Return a b + plus."""
    return Phasor(
        real=a.real * b.real + (splat(plus) - a.imaginary * b.imaginary),
        imaginary=a.real * b.imaginary + a.imaginary * b.real,
    )


cdef inline vec log_amplitudes(Wave wave, vec k) noexcept nogil:
    """Return the logarithm of k (k^2 + knee^2)^(-(slope + 1) / 2), scaled to 1 at k = 1."""
    cdef vec excess = (k * k - splat(1)) / splat(1 + wave.knee * wave.knee)
    return vlog1p(k - splat(1)) - splat((wave.slope + 1) / 2) * vlog1p(excess)


cdef inline void find_amplitudes(Wave wave, int size, float* amplitudes) noexcept nogil:
    """List the harmonics' amplitudes from the first, with at least one 0 after them.

    Each is raised by what the pickup's spline will take from it: (x / sin x)^4, x = pi k / size.
    """
    cdef vec below, x2
    cdef int k = 0
    while k <= wave.harmonics:
        below = tick_time(k)
        x2 = (below + splat(1)) * splat(M_PI / size)
        x2 *= x2
        x2 *= splat(2 / 3.0) + x2 * splat(1 / 45.0)
        x2 = vexp(x2 + log_amplitudes(wave, below + splat(1)))
        store(amplitudes + k, if_less(below, splat(wave.harmonics), x2, splat(0)))
        k += LANES


cdef inline void sum_sines(Wave wave, int size, float* samples) noexcept nogil:
    """Sum the harmonics by Horner's rule.

    The odd and the even ones are summed apart, so a quarter of the period gives all of it.
    """
    cdef float[MOST_HARMONICS + 2 * LANES] amplitudes
    cdef Phasor[SUMS] once, twice, odd, even
    cdef vec rising, falling
    cdef int j, k, at, first = 0
    find_amplitudes(wave, size, amplitudes)
    while first < size // 4:
        for j in range(SUMS):
            once[j] = phasor_at((tick_time(first + j * LANES) + splat(0.5)) / splat(size))
            twice[j] = turned(once[j], once[j], 0)
            odd[j] = Phasor(real=splat(0), imaginary=splat(0))
            even[j] = odd[j]
        for k in range((wave.harmonics + 1) // 2 - 1, -1, -1):
            for j in range(SUMS):
                odd[j] = turned(odd[j], twice[j], amplitudes[2 * k])
                even[j] = turned(even[j], twice[j], amplitudes[2 * k + 1])
        for j in range(SUMS):
            odd[j], even[j] = turned(odd[j], once[j], 0), turned(even[j], twice[j], 0)
            rising = odd[j].imaginary + even[j].imaginary
            falling = odd[j].imaginary - even[j].imaginary
            for k in range(LANES):
                at = first + j * LANES + k
                samples[at], samples[size - 1 - at] = lane(rising, k), -lane(rising, k)
                samples[size // 2 - 1 - at] = lane(falling, k)
                samples[size // 2 + at] = -lane(falling, k)
        first += SUMS * LANES


cdef inline void loop_fill(Loop* loop, Wave wave) noexcept nogil:
    """Put a wave into a loop, unless it is there already."""
    cdef float[2 * LONGEST_LOOP] plain
    cdef int i, size = SHORTEST_LOOP
    if loop.size and is_same_wave(loop.wave, wave):
        return
    while size < min(OVERSAMPLING * wave.harmonics, <int>LONGEST_LOOP):
        size *= 2
    loop.wave, loop.size = wave, size
    sum_sines(wave, size, plain)
    memcpy(plain + size, plain, size * sizeof(float))
    cdef const float* shifted = plain + <int>(wave.width * size + 0.5)
    for i in range(size):
        loop.samples[i] = plain[i] - <float>wave.pulse * shifted[i]
    memcpy(loop.samples + size, loop.samples, SPLINE_POINTS * sizeof(float))


cdef inline void __fastcall read_tick(
    const float* samples, int mask, double start, double speed, double speed_up, vec* sound
) noexcept nogil:
    """Read a tick along a path, in samples. Each read is one sample after its place on the path.

    The whole part of a place is wrapped by the mask. The places are all found first, so that the
    loads need not wait for them.
    """
    cdef ivec[TICK_VECTORS] indices
    cdef vec[SPLINE_POINTS] x
    cdef vec time, place
    cdef int i
    for i in range(TICK_VECTORS):
        time = tick_time(i * LANES)
        place = splat(start) + time * (splat(speed) + time * splat(speed_up / 2))
        indices[i] = truncate(place) & splat_int(mask)
        sound[i] = place - to_float(truncate(place))
    for i in range(TICK_VECTORS):
        gather4(samples, &indices[i], x)
        sound[i] = spline(x, sound[i])


cdef inline void loop_read(
    const Loop* loop, Travel travel, Ramp left, Ramp right, Sides* out
) noexcept nogil:
    """Add a tick of one pickup's sound to both sides."""
    cdef double lead = 1.5  # samples: a half from the loop's grid, and one from read_tick
    cdef vec[TICK_VECTORS] sound
    read_tick(
        loop.samples, loop.size - 1, (travel.turns + 1) * loop.size - lead,
        travel.speed * loop.size, travel.speed_up * loop.size, sound,
    )
    add_to_mix(out.rows[0], <const float*>sound, left, TICK, 0)
    add_to_mix(out.rows[1], <const float*>sound, right, TICK, 0)
