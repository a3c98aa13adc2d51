# Recursive filters side by side: a ramp for each lane, and the way from rows in time to lanes.

from core.kernel cimport TICK
from simd.vector cimport LANES, load, splat, store, transpose, vec

cdef enum:
    WAVE = TICK + LANES  # frames in a scratch row
    WAVE_VECTORS = WAVE // LANES
    TICK_VECTORS = TICK // LANES

cdef struct LaneRamp:
    float[LANES] start, step, target


cdef inline void lane_aim(LaneRamp* ramp, int lane, double target, bint snap) noexcept nogil:
    ramp.start[lane] = <float>target if snap else ramp.target[lane]
    ramp.target[lane] = <float>target
    ramp.step[lane] = (ramp.target[lane] - ramp.start[lane]) / <float>TICK


cdef inline vec lane_at(const LaneRamp* ramp, vec time) noexcept nogil:
    return load(ramp.start) + load(ramp.step) * time


cdef inline vec lane_ramp_at(const LaneRamp* ramp, int lane, vec time) noexcept nogil:
    """One lane's ramp, for vectors that run along time."""
    return splat(ramp.start[lane]) + splat(ramp.step[lane]) * time


cdef inline void lanes_aim(LaneRamp* ramp, vec target, bint snap) noexcept nogil:
    store(ramp.start, target if snap else load(ramp.target))
    store(ramp.target, target)
    store(ramp.step, (target - load(ramp.start)) * splat(1.0 / <double>TICK))


cdef inline void rows_to_lanes(const float** rows, vec* waves, Py_ssize_t frames) noexcept nogil:
    cdef const float* kept[LANES]  # where no store can reach them
    cdef Py_ssize_t i, k
    for k in range(LANES):
        kept[k] = rows[k]
    for i from 0 <= i < frames by LANES:
        transpose(kept, i, waves + i)


cdef inline void lanes_to_rows(const vec* waves, float** rows, Py_ssize_t frames) noexcept nogil:
    cdef const float* frame[LANES]
    cdef float* kept[LANES]
    cdef vec[LANES] tile
    cdef Py_ssize_t i, k
    for k in range(LANES):
        frame[k], kept[k] = <const float*>(waves + k), rows[k]
    for i from 0 <= i < frames by LANES:
        transpose(frame, i * LANES, tile)
        for k in range(LANES):
            store(kept[k] + i, tile[k])
