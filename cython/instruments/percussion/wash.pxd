# The dense modes of a membrane or a cymbal, as banded waveguides.
#
# Four waveguides meet at a lossless junction, and their total length sets the spacing of the
# modes. The loss at the rim depends on the frequency, and hardly on the path. So it is taken out of
# the loop: the sound is split into bands, and each band decays at its own rate. Each has a second,
# quicker decay too, for the modes that the mallet damps or that radiate well.

from libc.math cimport M_PI, cos, exp, sqrt
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from core.kernel cimport TICK
from dsp.delay_line cimport DelayLine, delay_advance, delay_head, delay_keep, delay_reset
from dsp.lanes cimport add_lanes
from dsp.noise cimport uniform, white_noise
from instruments.percussion.piece cimport WASH_BANDS, Piece, part_fall, swell_fall
from simd.vector cimport LANES, lane_sum, load, splat, store, vec, vsqrt
from waveguide.junction cimport four_port

cdef enum:
    WASH_LINES = 4
    WASH_VECTORS = WASH_BANDS // LANES
    CLOSEST_SPACING_HZ = 5

cdef struct Wash:
    DelayLine lines
    int[WASH_LINES] lengths
    # Each band is two equal bandpasses in series. `band_step` explains their coefficients.
    float[WASH_BANDS] spring, carry, scale
    float[2][WASH_BANDS] position, velocity
    float[2] earlier                        # the bands' sum in the last two frames
    float[2][WASH_BANDS] amplitude, fall    # of the slow and the quick decays; `fall` is for a tick
    float[WASH_BANDS] lack, lack_fall       # the share of its amplitude that has yet to swell
    float[WASH_BANDS] gain                  # at the end of the last tick
    float ringing, rattling                 # the gains of the waveguides and of the noise
    uint32_t[TICK] noise                    # the generator's state for each frame of the next tick
    uint32_t leap_factor, leap_offset       # these move a state on by a tick


cdef inline double longest_wash_line(double sample_rate) noexcept nogil:
    return 0.4 * sample_rate / <double>CLOSEST_SPACING_HZ + 2 * <double>TICK


cdef inline void start_rattle(Wash* w, uint32_t state) noexcept nogil:
    """Prepare to continue `white_noise` from a state, a whole tick at a time.

    A tick of its steps is one multiplication and one addition, which follow from what the steps do
    to 0 and to 1.
    """
    cdef uint32_t zero = 0, one = 1
    cdef int i
    for i in range(TICK):
        white_noise(&zero)
        white_noise(&one)
        w.noise[i] = state
        white_noise(&state)
    w.leap_factor, w.leap_offset = one - zero, zero


cdef inline void design_band(Wash* w, int k, double hz, double rate) noexcept nogil:
    """Set a band's filters, so that white noise from -1 to 1 comes out with an RMS of 1."""
    cdef double quality = 1.7, highest = 0.45  # of the rate; a band above this is left out
    cdef double angle = 2 * M_PI * hz / rate, a2 = exp(-angle / quality)
    cdef double spring = (1 + a2) * (1 - cos(angle))
    w.spring[k] = w.carry[k] = w.scale[k] = 0
    if hz < highest * rate:
        w.spring[k], w.carry[k] = <float>spring, <float>(a2 - spring)
        # The two pass a share (1 - a2) / 4 of white noise, whose power is 1/3. Neighbouring bands
        # are nearly opposite in phase where they meet, so every other one is inverted.
        w.scale[k] = <float>((1 - 2 * (k % 2)) * ((1 - a2) / 2) ** 2 * sqrt(12 / (1 - a2)))


cdef inline void wash_start(
    Wash* w, const Piece* piece, int key, double decay, double rattle, double rate, uint64_t seed
) noexcept nogil:
    """Fill the waveguides with noise, design the bands, and set their amplitudes to zero.

    The lengths depend on the key alone, so a cymbal has the same modes at every stroke.
    """
    cdef double total = rate / piece.spacing_hz
    cdef uint32_t noise = <uint32_t>seed
    cdef float* head
    cdef int k, i
    for k in range(WASH_LINES):
        w.lengths[k] = <int>(total / 4 * (0.67 + 0.22 * k + 0.08 * uniform(key, k)))
        w.lengths[k] = max(w.lengths[k], TICK + 7 * k + 2 * k * k)
    delay_keep(&w.lines, w.lengths[WASH_LINES - 1])
    delay_reset(&w.lines)
    for k in range(WASH_LINES):
        head = delay_head(&w.lines, k)
        for i in range(w.lengths[k]):
            head[-1 - i] = white_noise(&noise)
    start_rattle(w, noise)
    w.ringing, w.rattling = <float>sqrt(1 - rattle), <float>sqrt(rattle)
    memset(w.amplitude, 0, sizeof(w.amplitude))
    memset(w.gain, 0, sizeof(w.gain))
    memset(w.position, 0, sizeof(w.position))
    memset(w.velocity, 0, sizeof(w.velocity))
    memset(w.earlier, 0, sizeof(w.earlier))
    for k in range(WASH_BANDS):
        w.fall[0][k] = <float>(part_fall(piece, decay * piece.band_seconds[k], rate) ** <int>TICK)
        w.fall[1][k] = <float>(part_fall(piece, piece.attack_seconds[k], rate) ** <int>TICK)
        w.lack_fall[k] = <float>(swell_fall(piece, piece.band_hz[k], rate) ** <int>TICK)
        design_band(w, k, piece.band_hz[k], rate)


cdef inline void wash_strike(Wash* w, int band, double slow, double quick) noexcept nogil:
    """Add a stroke's RMS to one band. Strokes are uncorrelated, so their powers add."""
    w.amplitude[0][band] = <float>sqrt(w.amplitude[0][band] ** 2 + slow * slow)
    w.amplitude[1][band] = <float>sqrt(w.amplitude[1][band] ** 2 + quick * quick)
    cdef double total = sqrt(w.amplitude[0][band] ** 2 + w.amplitude[1][band] ** 2)
    w.lack[band] = <float>(1 - w.gain[band] / total) if total > w.gain[band] else 0


cdef inline void scatter_tick(Wash* w, float* output) noexcept nogil:
    """Run the four waveguides for one tick, and write their output plus the rattle's noise."""
    cdef vec[WASH_LINES] waves
    cdef vec gain = splat(w.ringing / 2)
    cdef float* heads[WASH_LINES]
    cdef const float* ends[WASH_LINES]
    cdef uint32_t state
    cdef Py_ssize_t k, i = 0
    for k in range(WASH_LINES):
        heads[k] = delay_head(&w.lines, k)
        ends[k] = heads[k] - w.lengths[k]
    while i < TICK:
        for k in range(WASH_LINES):
            waves[k] = load(ends[k] + i)
        store(output + i, gain * (waves[0] - waves[1] + waves[2] - waves[3]))
        four_port(waves, 1)
        for k in range(WASH_LINES):
            store(heads[k] + i, waves[(k + 1) % WASH_LINES])
        i += LANES
    delay_advance(&w.lines, TICK)
    if w.rattling:
        for i in range(TICK):
            state = w.noise[i]
            w.noise[i] = state * w.leap_factor + w.leap_offset
            output[i] += w.rattling * white_noise(&state)


cdef inline vec __fastcall band_step(
    vec spring, vec carry, vec* position, vec* velocity, vec x
) noexcept nogil:
    """Run one bandpass in each lane for a sample, and return its velocity.

    This is the mass on a spring of dsp/sections.pxd, with the position kept one sample behind, so
    that only one multiplication waits for the last velocity. `carry` is then a2 - spring. The
    filter's gain and its zero at half the rate are left to the caller.
    """
    cdef vec force = x - spring * position[0]
    position[0] += velocity[0]
    velocity[0] = carry * velocity[0] + force
    return velocity[0]


cdef inline void __fastcall filter_bands(
    Wash* w, const float* source, const vec* gain, const vec* step, float* sound
) noexcept nogil:
    """Add a tick of all the bands to `sound`. Their gains move by `step` in each frame."""
    cdef vec[TICK] bands
    cdef vec[2][WASH_VECTORS] position, velocity
    cdef float[TICK] ramped  # a running gain would need more registers than there are
    cdef float[TICK + 2] row
    cdef vec x
    cdef int i, k, stage
    for i in range(TICK):
        ramped[i] = source[i] * <float>(i + 1)
    for stage in range(2):
        for k in range(WASH_VECTORS):
            position[stage][k] = load(w.position[stage] + k * LANES)
            velocity[stage][k] = load(w.velocity[stage] + k * LANES)
    for i in range(TICK):
        for k in range(WASH_VECTORS):
            x = gain[k] * splat(source[i]) + step[k] * splat(ramped[i])
            for stage in range(2):
                x = band_step(
                    load(w.spring + k * LANES), load(w.carry + k * LANES), &position[stage][k],
                    &velocity[stage][k], x,
                )
            bands[i] = bands[i] + x if k else x
    for stage in range(2):
        for k in range(WASH_VECTORS):
            store(w.position[stage] + k * LANES, position[stage][k])
            store(w.velocity[stage] + k * LANES, velocity[stage][k])
    memset(row, 0, sizeof(row))
    row[0], row[1] = w.earlier[0], w.earlier[1]
    add_lanes(bands, row + 2, TICK)
    w.earlier[0], w.earlier[1] = row[TICK], row[TICK + 1]
    for i in range(TICK):  # Every band has the same two zeros, so they are applied to the sum.
        sound[i] += row[i] + row[i + 2] + (row[i + 1] + row[i + 1])


cdef inline double wash_tick(Wash* w, double damper, float* sound) noexcept nogil:
    """Add a tick to `sound`, and return the power that is left. `damper` is a further gain."""
    cdef float[TICK] source
    cdef vec[WASH_VECTORS] gain, step
    cdef vec slow, quick, lack, target, power = splat(0)
    cdef Py_ssize_t k, at
    scatter_tick(w, source)
    for k in range(WASH_VECTORS):
        at = k * LANES
        slow = load(w.amplitude[0] + at) * load(w.fall[0] + at) * splat(<float>damper)
        quick = load(w.amplitude[1] + at) * load(w.fall[1] + at) * splat(<float>damper)
        lack = load(w.lack + at) * load(w.lack_fall + at)
        store(w.amplitude[0] + at, slow)
        store(w.amplitude[1] + at, quick)
        store(w.lack + at, lack)
        power += slow * slow + quick * quick
        target = vsqrt(slow * slow + quick * quick) * (splat(1) - lack)
        gain[k] = load(w.gain + at) * load(w.scale + at)
        step[k] = (target * load(w.scale + at) - gain[k]) * splat(1.0 / <double>TICK)
        store(w.gain + at, target)
    filter_bands(w, source, gain, step, sound)
    return lane_sum(power)
