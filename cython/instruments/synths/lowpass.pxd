# The loop synth's resonant lowpass, which runs a bank of voices in the lanes of a vector.
#
# It is two of the sections of dsp/state_variable.pxd in series, and only the first resonates. A
# step is linear in a1, a2 and a3, and never lengthens the vector of states. So those coefficients
# can ramp in straight lines, and no sweep makes the filter unstable.

from libc.math cimport M_PI, sqrt, tanf

from core.kernel cimport TICK
from dsp.lanes cimport lanes_to_rows, rows_to_lanes
from instruments.synths.synth cimport Sides, voice_in_lane
from simd.vector cimport LANES, if_less, in_register, splat, vec

cdef enum:  # the places in a Lowpass's rows. Each section's numbers are together.
    KEEP, CROSS, FEED  # 2 a1 - 1, 2 a2 and 2 a3
    COEFFICIENTS
    FOUR_POLES = 2 * COEFFICIENTS  # 1 if the second section is heard
    BAND = 0
    LOW = 1
    STATES = 2
    ROW = 8  # floats, which are whole vectors in every build

cdef struct Lowpass:
    float[ROW] start, end  # the coefficients at both ends of this tick
    float[2][ROW] states   # for each side


cdef inline void section_design(float* c, double g, double k) noexcept nogil:
    cdef double a1 = 1 / (1 + g * (g + k))
    c[<int>KEEP] = <float>(2 * a1 - 1)
    c[<int>CROSS], c[<int>FEED] = <float>(2 * g * a1), <float>(2 * g * g * a1)


cdef inline double lowpass_aim(
    Lowpass* f, double cutoff, double resonance, bint four_poles, bint snap
) noexcept nogil:
    """Ramp to a cutoff, in cycles a frame. Return a gain that makes up for some of the peak.

    With no resonance, it is a Butterworth filter. At 1, the first section's Q is 16 times as high.
    """
    cdef double highest = 0.49
    cdef double first_k = 0.76537 if four_poles else sqrt(2), second_k = 1.84776
    cdef double g = tanf(<float>(M_PI * min(cutoff, highest))), root = 1 - 0.75 * resonance
    cdef int k
    for k in range(ROW):
        f.start[k] = f.end[k]
    section_design(f.end, g, first_k * root * root)
    section_design(f.end + <int>COEFFICIENTS, g, second_k)
    f.end[<int>FOUR_POLES] = four_poles
    if snap:
        for k in range(ROW):
            f.start[k], f.states[0][k], f.states[1][k] = f.end[k], 0, 0
    return sqrt(root)


cdef inline vec __fastcall section_run(const vec* c, vec* state, vec x) noexcept nogil:
    """Filter one sample. The terms are grouped so that few of them wait for `excess`."""
    cdef vec band = state[<int>BAND], low = state[<int>LOW], excess = x - low
    state[<int>BAND] = in_register(c[<int>KEEP] * band) + c[<int>CROSS] * excess
    state[<int>LOW] = in_register(low + c[<int>CROSS] * band) + c[<int>FEED] * excess
    return splat(0.5) * (low + state[<int>LOW])


cdef inline void lowpass_run(Lowpass** filters, Sides* sounds, int count) noexcept nogil:
    """Filter a tick of each voice of a bank, in place."""
    cdef float* rows[LANES]
    cdef float* starts[LANES]
    cdef float* ends[LANES]
    cdef float* states[LANES]
    cdef vec[TICK] waves
    cdef vec[ROW] c, step, state
    cdef vec two, four
    cdef int i, k
    for k in range(LANES):
        i = voice_in_lane(k, count)
        rows[k], states[k] = sounds[i].rows[k % 2], filters[i].states[k % 2]
        starts[k], ends[k] = filters[i].start, filters[i].end
    rows_to_lanes(<const float**>rows, waves, TICK)
    rows_to_lanes(<const float**>starts, c, ROW)
    rows_to_lanes(<const float**>ends, step, ROW)
    rows_to_lanes(<const float**>states, state, ROW)
    for k in range(2 * COEFFICIENTS):
        step[k] = (step[k] - c[k]) * splat(1.0 / <double>TICK)
    for i in range(TICK):
        two = section_run(c, state, waves[i])
        four = section_run(c + <int>COEFFICIENTS, state + <int>STATES, two)
        waves[i] = if_less(splat(0), c[<int>FOUR_POLES], four, two)
        for k in range(2 * COEFFICIENTS):
            c[k] += step[k]
    lanes_to_rows(waves, rows, TICK)
    lanes_to_rows(state, states, ROW)
