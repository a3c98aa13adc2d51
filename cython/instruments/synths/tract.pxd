# A vocal tract, as a Kelly-Lochbaum ladder. A bank of voices runs in the lanes of a vector.
#
# A wave crosses one section in a step. The junctions are normalised two-ports (Smith and Rocchesso,
# section 8.1), so no change of shape can add energy. Every tract has the same number of sections,
# and ends at the lips. A short one begins with more of the narrow tube that stands for the glottis,
# and the section in which that tube ends has an area between the two. So the length can glide.
#
# The response of such a ladder is mirrored about a quarter of its rate of steps. The sound that
# enters it must therefore end there, and a low sample rate takes several steps in each frame.

from libc.math cimport ceil, exp, sqrt
from libc.string cimport memset

from core.kernel cimport TICK
from core.maths cimport between, bounded, decay_rate, travel
from core.ramp cimport tick_time
from dsp.lanes cimport lanes_to_rows, rows_to_lanes
from instruments.synths.loop cimport Phasor, Wave, log_amplitudes, phasor_at, turned
from instruments.synths.synth cimport Sides, voice_in_lane
from simd.vector cimport LANES, if_less, lane_sum, splat, vec
from simd.vector_math cimport vexp

cdef enum:
    LONGEST_TRACT_MM = 200  # the top of length_m's range
    LEAST_STEP_HZ = 40000
    PLACES = 232            # for the junctions and the lips at 384 kHz, in whole vectors
    LIP_MICROSECONDS = 25   # the delay of the lips' reflection, which lets high frequencies out

cdef struct Vowels:  # the layout of wgplug.Tube, which cython/networks/tube.pxd describes
    double shapes, points

cdef struct Ladder:  # what all of an instrument's tracts share
    const Vowels* vowels
    int steps        # in a frame
    double step_hz
    int junctions
    double lip_pole

cdef struct TractShape:
    double morph, length_m, decay_seconds

cdef struct Junctions:  # each includes the loss of a section
    float[PLACES] through, reflection

cdef struct Tract:
    TractShape shape
    bint is_moving  # from `start` to `end`, during this tick
    Junctions start, end
    # For each side, the waves that arrive at each junction. The next place has the wave that
    # arrives at the lips, and the state of their lowpass. The one after that has their last flow.
    float[2][PLACES] outward, inward


cdef inline void ladder_init(Ladder* ladder, double sample_rate) noexcept nogil:
    ladder.steps = <int>ceil(<double>LEAST_STEP_HZ / sample_rate)
    ladder.step_hz = ladder.steps * sample_rate
    cdef double longest = travel(<double>LONGEST_TRACT_MM / 1000, ladder.step_hz)
    cdef double lip_delay = <double>LIP_MICROSECONDS * 1e-6 * ladder.step_hz
    ladder.junctions = min(<int>ceil(longest), PLACES - 2)
    ladder.lip_pole = lip_delay / (1 + lip_delay)


cdef inline double shape_integral(const Vowels* v, int shape, double place) noexcept nogil:
    """Return the integral of a shape's log area from the lips, at 0, towards the glottis, at 1."""
    cdef const double* points = <const double*>(v + 1) + shape * <int>v.points
    cdef double at = bounded(place, 0, 1) * (v.points - 1)
    cdef int k = min(<int>at, <int>v.points - 2)
    return between(points[k], points[k + 1], at - k)


cdef inline double mean_area(const Vowels* v, double morph, double near, double far) noexcept nogil:
    """Return the geometric mean of the area between two places."""
    cdef double at = morph * (v.shapes - 1)
    cdef int k = min(<int>at, <int>v.shapes - 2)
    cdef double first = shape_integral(v, k, far) - shape_integral(v, k, near)
    cdef double second = shape_integral(v, k + 1, far) - shape_integral(v, k + 1, near)
    return exp(between(first, second, at - k) / (far - near))


cdef inline void design_junctions(
    const Ladder* ladder, TractShape shape, Junctions* j
) noexcept nogil:
    cdef double glottis_share = 0.04  # of the area above it, so that it reflects 92% of a wave
    cdef double lip_sections = ladder.lip_pole / (1 - ladder.lip_pole) / 2
    cdef double sections = travel(shape.length_m, ladder.step_hz) - lip_sections
    cdef double kept = exp(-decay_rate(shape.decay_seconds, ladder.step_hz))
    cdef double throat = mean_area(ladder.vowels, shape.morph, 1 - 1 / sections, 1)
    cdef double inner, reflection, outer = 0
    cdef int k, place
    for k in range(ladder.junctions + 1):  # from the lips
        if k + 1 <= sections:
            inner = mean_area(ladder.vowels, shape.morph, k / sections, (k + 1) / sections)
        else:
            inner = throat * between(glottis_share, 1, max(sections - k, 0))
        if k:
            place, reflection = ladder.junctions - k, (inner - outer) / (inner + outer)
            j.reflection[place] = <float>(kept * reflection)
            j.through[place] = <float>(kept * sqrt(1 - reflection * reflection))
        outer = inner


cdef inline void tract_aim(
    const Ladder* ladder, Tract* t, TractShape shape, bint is_new
) noexcept nogil:
    """Move to a shape during this tick. A new tract is silent, and has that shape at once."""
    cdef bint moves = is_new or (
        shape.morph != t.shape.morph or shape.length_m != t.shape.length_m
        or shape.decay_seconds != t.shape.decay_seconds
    )
    if t.is_moving:
        t.start = t.end
    if moves:
        design_junctions(ladder, shape, &t.end)
    if is_new:
        t.start = t.end
        memset(t.outward, 0, sizeof(t.outward))
        memset(t.inward, 0, sizeof(t.inward))
    t.shape, t.is_moving = shape, moves and not is_new


cdef inline vec power_gains(const Ladder* ladder, const Junctions* j, vec turns) noexcept nogil:
    """Return the power gain at some frequencies, in turns a step.

    This follows a wave of amplitude 1 from the lips back to the glottis.
    """
    cdef Phasor early = phasor_at(turns), late = Phasor(real=early.real, imaginary=-early.imaginary)
    cdef vec real = splat(1) - splat(ladder.lip_pole) * late.real
    cdef vec imaginary = splat(ladder.lip_pole) * late.imaginary
    cdef vec scale = splat(ladder.lip_pole - 1) / (real * real + imaginary * imaginary)
    cdef Phasor outward = Phasor(real=splat(1), imaginary=splat(0))
    cdef Phasor inward = Phasor(real=scale * real, imaginary=scale * imaginary)
    real = splat(1) - inward.real
    cdef vec through, reflection, flow = real * real + inward.imaginary * inward.imaginary
    cdef int k
    flow *= (splat(1) + early.real) * splat(0.5)  # the gain of ladder_step's mean
    for k in range(ladder.junctions - 1, -1, -1):
        outward, inward = turned(outward, early, 0), turned(inward, late, 0)
        through, reflection = splat(j.through[k]), splat(j.reflection[k])
        outward.real = (outward.real + reflection * inward.real) / through
        outward.imaginary = (outward.imaginary + reflection * inward.imaginary) / through
        inward.real = reflection * outward.real + through * inward.real
        inward.imaginary = reflection * outward.imaginary + through * inward.imaginary
    return flow / (outward.real * outward.real + outward.imaginary * outward.imaginary)


cdef inline double tract_rms(
    const Ladder* ladder, const Tract* t, Wave wave, double hz
) noexcept nogil:
    """Return the RMS that comes out for a wave at a frequency.

    A tract that is nearly closed is taken to pass more than it does, since a gain that made up for
    it would make any transient very loud.
    """
    cdef double least_gain = 1e-4  # of power
    cdef int k = 0, count = max(wave.harmonics, 1)
    cdef vec harmonic, powers, given = splat(0), passed = splat(0)
    while k < count:
        harmonic = tick_time(k + 1)
        powers = vexp(splat(2) * log_amplitudes(wave, harmonic))
        powers = if_less(harmonic, splat(count + 1), powers, splat(0))
        given += powers
        passed += powers * power_gains(ladder, &t.end, harmonic * splat(hz / ladder.step_hz))
        k += LANES
    cdef double power = lane_sum(passed), least = least_gain * lane_sum(given)
    return sqrt((power if power > least else least) / 2)  # `power` may have overflowed


cdef struct Lanes:  # a bank's tracts, with one side of a voice in each lane
    vec[PLACES] outward, inward, through, reflection, through_step, reflection_step


cdef inline vec __fastcall ladder_step(Lanes* a, int junctions, vec lip_pole, vec x) noexcept nogil:
    """Move every wave on by one section, and return the flow at the lips.

    That is a mean of two steps, which removes the mirror images that a change of shape excites.
    """
    cdef vec outward, inward
    cdef int k
    outward, a.outward[0] = a.outward[0], x  # what returns to the glottis is lost in the lungs
    x = a.through[0] * outward - a.reflection[0] * a.inward[0]
    for k in range(1, junctions):
        outward, inward = a.outward[k], a.inward[k]
        a.outward[k] = x
        a.inward[k - 1] = a.reflection[k] * outward + a.through[k] * inward
        x = a.through[k] * outward - a.reflection[k] * inward
    outward, a.outward[junctions] = a.outward[junctions], x
    a.inward[junctions] = outward + lip_pole * (a.inward[junctions] - outward)
    a.inward[junctions - 1] = -a.inward[junctions]
    x, a.outward[junctions + 1] = a.outward[junctions + 1], outward + a.inward[junctions]
    return splat(0.5) * (x + a.outward[junctions + 1])


cdef inline void tracts_run(
    const Ladder* ladder, Lanes* a, Tract** tracts, Sides* sounds, int count
) noexcept nogil:
    """Pass a tick of each voice of a bank through its tract, in place. `a` is scratch space."""
    cdef float* rows[LANES]
    cdef float* outward[LANES]
    cdef float* inward[LANES]
    cdef const float* coefficients[4][LANES]
    cdef vec[TICK] waves
    cdef vec total, lip_pole = splat(ladder.lip_pole), share = splat(1.0 / ladder.steps)
    cdef int i, k, junctions = ladder.junctions, steps = ladder.steps
    cdef bint is_moving = False
    cdef Tract* t
    for k in range(LANES):
        i = voice_in_lane(k, count)
        t, rows[k] = tracts[i], sounds[i].rows[k % 2]
        outward[k], inward[k] = t.outward[k % 2], t.inward[k % 2]
        coefficients[0][k], coefficients[1][k] = t.start.through, t.start.reflection
        coefficients[2][k], coefficients[3][k] = t.end.through, t.end.reflection
        is_moving |= t.is_moving
    rows_to_lanes(<const float**>rows, waves, TICK)
    rows_to_lanes(<const float**>outward, a.outward, junctions + 2)
    rows_to_lanes(<const float**>inward, a.inward, junctions + 1)
    rows_to_lanes(coefficients[0], a.through, junctions)
    rows_to_lanes(coefficients[1], a.reflection, junctions)
    if is_moving:
        rows_to_lanes(coefficients[2], a.through_step, junctions)
        rows_to_lanes(coefficients[3], a.reflection_step, junctions)
        for k in range(junctions):
            a.through_step[k] = (a.through_step[k] - a.through[k]) / splat(TICK)
            a.reflection_step[k] = (a.reflection_step[k] - a.reflection[k]) / splat(TICK)
    for i in range(TICK):
        total = splat(0)
        for _ in range(steps):
            total += ladder_step(a, junctions, lip_pole, waves[i])
        waves[i] = share * total
        if is_moving:
            for k in range(junctions):
                a.through[k] += a.through_step[k]
                a.reflection[k] += a.reflection_step[k]
    lanes_to_rows(waves, rows, TICK)
    lanes_to_rows(a.outward, outward, junctions + 2)
    lanes_to_rows(a.inward, inward, junctions + 1)
