# Up to eight taps on one delay line, each swept by its own oscillator.
#
# The oscillators are evaluated twice a tick, side by side in one vector. In between, each delay
# follows the parabola through the tick's start, middle and end; straight segments would put
# sidebands at the tick rate near -70 dB. Even and odd channels are the two sides of the stereo.

from libc.math cimport fmod, sqrt

from core.kernel cimport TICK
from core.maths cimport bounded
from core.ramp cimport Ramp, ramp_aim, ramp_at, tick_time
from dsp.interpolate cimport read_cubic, read_cubic_run, split_delay
from dsp.lfo cimport Phase, lfo_sine, lfo_triangle, to_phase, to_turns
from simd.vector cimport LANES, clamp, ivec, load, splat, store, vabs, vec, vmax, vmin

cdef enum:
    MAX_TAPS = 8
    SHORTEST_SWEEP = 2  # samples: the cubic then reads only the past, as feedback requires

cdef struct Sweep:  # the settings, with delays in samples
    double count    # fractional while a tap fades in or out
    double rate     # cycles a sample
    double centre
    double depth    # the swing either way, as a share of the most there is room for
    double widest   # a limit on that room
    double triangle  # 0 for a sine, 1 for a triangle
    double stereo   # turns, under 1, by which the odd channels lead

cdef struct Paths:  # the parabolas of one side, a tap to each lane
    float[MAX_TAPS] start, slope, curve, end
    float[MAX_TAPS] least, most  # bounds on the delay during this tick

cdef struct MovingTaps:
    Phase[MAX_TAPS] phase, half_tick
    double[MAX_TAPS] rates, centres  # of each tap, over the setting
    Sweep sweep
    bint recounting
    Phase stereo_was, stereo
    float[MAX_TAPS] centre_was, centre, swing_was, swing
    float triangle_was, triangle
    Ramp[MAX_TAPS] gain  # their squares add up to 1: unrelated taps add in power
    double total_gain
    int count, sounding, sides  # `sounding` includes a tap that is fading out
    float longest
    Paths[2] paths


cdef inline double scatter(int tap, double irrational) noexcept nogil:
    """From -1 to 1: 0 for the first tap, and evenly spread however many follow."""
    return 2 * fmod(0.5 + tap * irrational, 1) - 1


cdef inline double taps_longest(double centre, double widest) noexcept nogil:
    """The delay line needed by a sweep of at most this centre and swing."""
    return 1.25 * centre + widest + 2 * SHORTEST_SWEEP


cdef inline void taps_init(MovingTaps* taps, int channels, double longest) noexcept nogil:
    cdef int k
    for k in range(MAX_TAPS):
        # Rates within 20% and centres within 25% of the setting, so no two taps move together.
        taps.rates[k] = 1 + 0.2 * scatter(k, 0.618034)
        taps.centres[k] = 1 + 0.25 * scatter(k, 0.324718)
    taps.sides = min(channels, 2)
    taps.longest = <float>longest


cdef inline void taps_reset(MovingTaps* taps) noexcept nogil:
    cdef int k
    for k in range(MAX_TAPS):
        taps.phase[k] = to_phase(fmod(0.381966 * k, 1))  # the golden angle


cdef inline vec taps_delay(vec turns, vec centre, vec swing, float triangle) noexcept nogil:
    cdef vec wave = lfo_sine(turns)
    if triangle != 0:
        wave += splat(triangle) * (lfo_triangle(turns) - wave)
    return centre + swing * wave


cdef inline void taps_count(MovingTaps* taps, double count, bint snap) noexcept nogil:
    cdef int k, whole = <int>count
    cdef double fading = count - whole, scale = 1 / sqrt(max(whole + fading * fading, 1))
    for k in range(MAX_TAPS):
        ramp_aim(&taps.gain[k], scale * bounded(count - k, 0, 1), snap)
    taps.total_gain = scale * count
    taps.sounding = max(whole + (fading > 0), 0 if snap else taps.count)
    taps.count = whole + (fading > 0)


cdef inline void taps_aim(MovingTaps* taps, Sweep sweep, bint snap) noexcept nogil:
    cdef Sweep* was = &taps.sweep
    cdef double centre
    cdef int k
    if snap or sweep.rate != was.rate:
        for k in range(MAX_TAPS):
            taps.half_tick[k] = to_phase(sweep.rate * (TICK // 2) * taps.rates[k])
    for k in range(MAX_TAPS):
        centre = max(sweep.centre * taps.centres[k], <double>SHORTEST_SWEEP)
        taps.centre[k] = <float>centre
        taps.swing[k] = <float>(sweep.depth * min(sweep.widest, centre - <double>SHORTEST_SWEEP))
    if snap or taps.recounting or sweep.count != was.count:
        taps_count(taps, sweep.count, snap)
    taps.recounting, taps.sweep = sweep.count != was.count, sweep
    taps.triangle = <float>sweep.triangle
    taps.stereo = to_phase(sweep.stereo)
    if snap:
        taps_place(taps)


cdef inline void taps_keep_settings(MovingTaps* taps) noexcept nogil:
    cdef int k
    for k from 0 <= k < MAX_TAPS by LANES:
        store(taps.centre_was + k, load(taps.centre + k))
        store(taps.swing_was + k, load(taps.swing + k))
    taps.triangle_was, taps.stereo_was = taps.triangle, taps.stereo


cdef inline void taps_place(MovingTaps* taps) noexcept nogil:
    """Put the taps where the present phases and settings have them, with no glide."""
    cdef float[MAX_TAPS] turns
    cdef int side, k
    for side in range(taps.sides):
        for k in range(MAX_TAPS):
            turns[k] = to_turns(taps.phase[k] + side * taps.stereo)
        for k from 0 <= k < MAX_TAPS by LANES:
            store(
                taps.paths[side].end + k,
                taps_delay(
                    load(turns + k), load(taps.centre + k), load(taps.swing + k), taps.triangle
                ),
            )
    taps_keep_settings(taps)


cdef inline void taps_tick(MovingTaps* taps) noexcept nogil:
    """Lay out the next tick's parabolas."""
    cdef float[MAX_TAPS] middle_turns, end_turns
    cdef vec start, middle, end, bend, centre, swing, half = splat(0.5)
    cdef Phase stereo_middle = taps.stereo_was // 2 + taps.stereo // 2
    cdef Paths* paths
    cdef int side, k
    for side in range(taps.sides):
        paths = &taps.paths[side]
        for k in range(MAX_TAPS):
            middle_turns[k] = to_turns(taps.phase[k] + taps.half_tick[k] + side * stereo_middle)
            end_turns[k] = to_turns(taps.phase[k] + 2 * taps.half_tick[k] + side * taps.stereo)
        for k from 0 <= k < MAX_TAPS by LANES:
            centre, swing = load(taps.centre + k), load(taps.swing + k)
            start = load(paths.end + k)
            end = taps_delay(load(end_turns + k), centre, swing, taps.triangle)
            middle = taps_delay(
                load(middle_turns + k),
                half * (centre + load(taps.centre_was + k)),
                half * (swing + load(taps.swing_was + k)),
                (taps.triangle + taps.triangle_was) / 2,
            )
            bend = (end - middle) - (middle - start)
            store(paths.start + k, start)
            store(paths.slope + k, (end - start - bend - bend) * splat(1.0 / <double>TICK))
            store(paths.curve + k, bend * splat(2.0 / <double>(TICK * TICK)))
            store(paths.end + k, end)
            # A parabola passes beyond three evenly spaced points by at most bend / 8.
            bend = vabs(bend) * splat(0.125)
            store(paths.least + k, vmin(vmin(start, middle), end) - bend)
            store(paths.most + k, vmax(vmax(start, middle), end) + bend)
    for k in range(MAX_TAPS):
        taps.phase[k] += 2 * taps.half_tick[k]
    taps_keep_settings(taps)


cdef inline int taps_shortest(const MovingTaps* taps, int channel) noexcept nogil:
    """A whole number of samples that no tap goes below during this tick."""
    cdef float least = taps.longest
    cdef int k
    for k in range(taps.sounding):
        least = min(least, taps.paths[channel & 1].least[k])
    return max(<int>least, SHORTEST_SWEEP)


cdef inline void taps_read(
    const MovingTaps* taps, int channel, const float* now, float* total, Py_ssize_t frames,
    Py_ssize_t phase,
) noexcept nogil:
    """Write the sum of the taps."""
    cdef const Paths* p = &taps.paths[channel & 1]
    cdef ivec[TICK] index
    cdef float[TICK + LANES] fraction
    cdef vec time, start, slope, curve, low, high, x
    cdef Ramp gain
    cdef Py_ssize_t i, whole
    cdef int k
    for k in range(taps.sounding):
        start, slope, curve = splat(p.start[k]), splat(p.slope[k]), splat(p.curve[k])
        whole = max(<Py_ssize_t>p.least[k], SHORTEST_SWEEP)
        gain = taps.gain[k]
        time = tick_time(phase)
        if p.most[k] < whole + 1:
            start -= splat(whole)
            for i from 0 <= i < frames by LANES:
                x = read_cubic_run(now + i - whole, start + time * (slope + time * curve))
                store(total + i, ramp_at(gain, time) * x + (load(total + i) if k else splat(0)))
                time += splat(LANES)
            continue
        # Two passes: in one, each load would wait on a long chain of arithmetic for its address.
        low, high = splat(whole), splat(taps.longest)
        for i from 0 <= i < frames by LANES:
            x = clamp(start + time * (slope + time * curve), low, high)
            store(fraction + i, split_delay(x, &index[i // LANES]))
            time += splat(LANES)
        time = tick_time(phase)
        for i from 0 <= i < frames by LANES:
            x = read_cubic(now + i, &index[i // LANES], load(fraction + i))
            store(total + i, ramp_at(gain, time) * x + (load(total + i) if k else splat(0)))
            time += splat(LANES)
