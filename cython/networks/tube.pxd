# A Kelly-Lochbaum ladder, with a section for each sample of travel and its junctions in lanes.
#
# Place 0 is the open end, and junction j stands at place j. The closed end is a wall at any place
# between samples. The inward rail runs on past the last junction, and what would come back from
# the wall is read from it: the mirror image. So the length can glide with no new state to invent.

from libc.math cimport ceil, exp, fabs, floor
from libc.string cimport memcpy, memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK, Kernel, Span, channel_of, new_kernel
from core.maths cimport bounded, decay_rate, travel
from core.ramp cimport Ramp, ramp_aim, ramp_value
from dsp.governor cimport (
    Governor, GovernorRates, governor_mix, governor_rates, governor_reset, governors_begin,
)
from dsp.lanes cimport WAVE
from simd.vector cimport LANES, if_less, lane_numbers, load, one_back, one_on, splat, vec
from simd.vector_math cimport vexp
from waveguide.junction cimport three_multiply
from waveguide.loss_filter cimport loop_drive

cdef struct TubeValues:  # wgplug.Tube's parameters, by their names there
    double length_m, mix, morph, decay_seconds, brightness

cdef struct TubeLayout:  # followed by each shape: the integral of its log area, from the open end
    double shapes, points

cdef enum:
    LONGEST_TUBE_M = 2
    PAST_THE_END = 6   # places that the mirror image needs

cdef struct TubeEnds:  # of one channel
    float[4] input     # the newest first
    float lips         # the state of the open end's lowpass

cdef struct Tube:
    const TubeLayout* layout
    int channels, room  # vectors in a rail
    vec* rails          # for each channel, the inward and the outward
    TubeEnds* ends
    float* wet          # a row for each channel
    float* edges        # scratch for the design
    vec* start          # each junction's transformer ratio, across the tick
    vec* end
    vec* reflection     # at rest
    vec* inverse
    Ramp reach          # the wall's place, less 3/4: every junction up to there is in use
    int last            # junction
    bint grown, moving
    double morph
    double flare        # the gain that gives every shape the same bass
    Ramp keep, corner, level, mix
    Governor* governors
    GovernorRates rates
    double sample_rate


cdef inline int tube_lay_out(void* state, const double* layout) noexcept nogil:
    (<Tube*>state).layout = <const TubeLayout*>layout
    return 0


cdef inline void tube_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Tube* t = <Tube*>state
    t.channels, t.sample_rate = channels, sample_rate
    t.room = (<int>travel(LONGEST_TUBE_M, sample_rate) + PAST_THE_END) // LANES + 3
    t.rails = <vec*>arena_take(arena, 2 * channels * t.room * sizeof(vec))
    t.ends = <TubeEnds*>arena_take(arena, channels * sizeof(TubeEnds))
    t.governors = <Governor*>arena_take(arena, channels * sizeof(Governor))
    t.wet = <float*>arena_take(arena, channels * WAVE * sizeof(float))
    t.edges = <float*>arena_take(arena, 2 * t.room * sizeof(vec))
    t.start = <vec*>arena_take(arena, 4 * t.room * sizeof(vec))
    t.end, t.reflection, t.inverse = t.start + t.room, t.start + 2 * t.room, t.start + 3 * t.room


cdef inline void tube_reset(void* state) noexcept nogil:
    cdef Tube* t = <Tube*>state
    cdef int k
    memset(t.rails, 0, 2 * t.channels * t.room * sizeof(vec))
    memset(t.ends, 0, t.channels * sizeof(TubeEnds))
    for k in range(t.channels):
        governor_reset(&t.governors[k])
    for k in range(t.room):
        t.start[k] = t.end[k] = splat(1)


cdef inline double shape_integral(const Tube* t, double morph, double place) noexcept nogil:
    """Of the log area, from the open end to a fraction of the length."""
    cdef int shapes = <int>t.layout.shapes, points = <int>t.layout.points
    cdef double across = morph * (shapes - 1), along = place * (points - 1)
    cdef int shape = min(<int>across, shapes - 2), point = min(<int>along, points - 2)
    cdef const double* p = <const double*>(t.layout + 1) + shape * points + point
    cdef double first = p[0] + (along - point) * (p[1] - p[0])
    cdef double second = p[points] + (along - point) * (p[points + 1] - p[points])
    return first + (across - shape) * (second - first)


cdef inline void two_port_for(vec ratio, vec* reflection, vec* inverse) noexcept nogil:
    cdef vec square = ratio * ratio, both = splat(1) / (ratio + ratio * square)
    reflection[0] = (splat(1) - square) * ratio * both
    inverse[0] = (splat(1) + square) * both


cdef inline void tube_shape(Tube* t) noexcept nogil:
    """A section has the mean log area of its stretch. Near the wall the sections all take the same
    stretch, so a junction comes into use, and goes out of it, while it scatters nothing."""
    cdef double reach = t.reach.target, scale = 1 / (reach + 0.75)
    cdef double before = 0, after
    cdef int j, whole = <int>reach
    cdef float* area = t.edges + 1  # by the junction at its open side
    for j in range(whole):
        after = shape_integral(t, t.morph, (j + 1) * scale)
        area[j], before = <float>((after - before) / scale), after
    after = shape_integral(t, t.morph, reach * scale)
    area[whole] = <float>((after - shape_integral(t, t.morph, (reach - 1) * scale)) / scale)
    area[-1] = area[0]
    t.flare = bounded(exp((area[0] - area[whole]) / 2), 0.125, 2)
    for j in range(whole + 1, whole + PAST_THE_END + LANES + 1):
        area[j] = area[whole]
    for j in range((whole + 1 + PAST_THE_END) // LANES + 1):
        t.end[j] = vexp(splat(0.5) * (load(area + j * LANES) - load(area + j * LANES - 1)))
        two_port_for(t.end[j], &t.reflection[j], &t.inverse[j])


cdef inline bint tube_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Tube* t = <Tube*>state
    cdef const TubeValues* v = <const TubeValues*>values
    cdef double places = travel(v.length_m, t.sample_rate)
    cdef double decay = decay_rate(v.decay_seconds, t.sample_rate)
    # The open end lets the highs out. Its lowpass delays the rest, and the ladder is that much
    # shorter. The corner goes with the tube's own pitch, so the delay is the same share of any.
    cdef double lag = 0.16 * (1 - v.brightness) ** 2 * places + 1e-3
    cdef float wanted = <float>max(places - lag / 2 - 0.75, 1), reach = wanted
    cdef int last = t.last
    if not snap:  # at 1.3 m/s at most, and a tick ends at each junction on the way
        reach = <float>bounded(wanted, t.reach.target - 0.25, t.reach.target + 0.25)
        reach = <float>bounded(reach, ceil(t.reach.target) - 1, floor(t.reach.target) + 1)
    ramp_aim(&t.reach, reach, snap)
    t.last = <int>min(t.reach.start, reach)
    t.grown = t.last > last and not snap
    cdef size_t used = ((t.last + 2 + PAST_THE_END) // LANES + 1) * sizeof(vec)
    t.moving = not snap and (t.reach.step != 0 or t.morph != v.morph)
    memcpy(t.start, t.end, used)
    if t.moving or snap:
        t.morph = v.morph
        tube_shape(t)
    ramp_aim(&t.corner, 1 / (1 + 2 * lag), snap)
    # The image in a moving wall is stretched, and would gain up to twice the wall's speed.
    ramp_aim(&t.keep, exp(-decay - 2 * fabs(t.reach.step) / (reach + 0.75)), snap)
    t.rates = governor_rates(4 * (reach + 0.75), decay, t.sample_rate)
    # The open end takes about half the power.
    ramp_aim(&t.level, t.flare * loop_drive(2 * decay * places, 0.5), snap)
    ramp_aim(&t.mix, v.mix, snap)
    return reach != wanted


cdef inline float spline(const float* x, float place) noexcept nogil:
    """A quadratic B-spline, which dulls the highs by the same amount at any fraction."""
    cdef int middle = <int>(place + <float>0.5)
    cdef float u = place - middle, a = <float>0.5 - u, b = <float>0.5 + u
    return (
        <float>0.5 * a * a * x[middle - 1] + (<float>0.75 - u * u) * x[middle]
        + <float>0.5 * b * b * x[middle + 1]
    )


cdef inline float from_the_wall(
    const vec* inward, const TubeEnds* ends, int junction, float reach, float keep
) noexcept nogil:
    """The mirror image, and the input, which has lost some of itself on the way."""
    cdef float gap = reach - junction + <float>0.75
    cdef float given = spline(ends.input, gap - <float>0.25) * (1 - gap * (1 - keep))
    return spline(<const float*>inward + junction, gap + gap) + given


cdef inline float tube_step(
    Tube* t, int channel, float given, float time, bint moving
) noexcept nogil:
    """Returns the wave that reaches the open end."""
    cdef vec* inward = t.rails + 2 * channel * t.room
    cdef vec* outward = inward + t.room
    cdef TubeEnds* ends = &t.ends[channel]
    cdef Py_ssize_t k, vectors = (t.last + PAST_THE_END) // LANES + 1
    cdef float reach = ramp_value(t.reach, time), kept = ramp_value(t.keep, time)
    ends.input[3], ends.input[2], ends.input[1] = ends.input[2], ends.input[1], ends.input[0]
    ends.input[0] = given
    if t.grown and time == 0:
        (<float*>outward)[t.last - 1] = from_the_wall(inward, ends, t.last - 1, reach, kept)
    cdef vec wall = splat(from_the_wall(inward, ends, t.last, reach, kept))
    cdef float heard = (<float*>outward)[0], step = ramp_value(t.corner, time) * (heard - ends.lips)
    cdef vec returned = splat(-(ends.lips + step)), places = lane_numbers()
    cdef vec a, b, ratio, reflection, inverse, a_before = splat(0), b_before = splat(0)
    ends.lips += step + step
    for k in range(vectors):
        a, b = inward[k], if_less(places, splat(t.last), outward[k], wall)
        ratio, reflection, inverse = t.end[k], t.reflection[k], t.inverse[k]
        if moving:
            ratio = t.start[k] + splat(time / <float>TICK) * (ratio - t.start[k])
            two_port_for(ratio, &reflection, &inverse)
        if k == 0:
            a = if_less(places, splat(1), returned, a)
        three_multiply(&a, &b, reflection, ratio, inverse)
        a, b = a * splat(kept), b * splat(kept)
        inward[k] = one_back(a_before, a)
        if k:
            outward[k - 1] = one_on(b_before, b)
        a_before, b_before = a, b
        places += splat(LANES)
    outward[vectors - 1] = one_on(b_before, b_before)
    return heard


cdef inline void tube_process(void* state, const Span* span) noexcept nogil:
    """A step waits on the one before it, so the channels take turns frame by frame."""
    cdef Tube* t = <Tube*>state
    cdef float time, given, heard
    cdef Py_ssize_t i
    cdef int channel
    governors_begin(t.governors, t.channels, t.rates, span)
    for i in range(span.frames):
        time = <float>(span.phase + i)
        for channel in range(t.channels):
            given = span.input[channel * span.input_stride + i]
            if t.moving:
                heard = tube_step(t, channel, given, time, True)
            else:
                heard = tube_step(t, channel, given, time, False)
            t.wet[channel * WAVE + i] = heard * ramp_value(t.level, time)
    for channel in range(t.channels):
        governor_mix(
            &t.governors[channel], channel_of(span, channel), t.wet + channel * WAVE, t.mix
        )


cdef inline Kernel tube_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Tube), sizeof(TubeValues),
        tube_init, tube_reset, tube_update, tube_process,
    )
    kernel.lay_out = tube_lay_out
    return kernel
