# The reverb's delays. Each is a whole number of samples, so a trip through it loses nothing.
#
# A length changes by a crossfade, which bends no pitch. A crossfade within the tank does lose a
# little, so its lines take turns, two at a time.
#
# These lines are rings, and not DelayLines: with so many, sliding took a sixth of the time. A ring
# is a whole number of ticks, so no write wraps. Its start is repeated past its end for the reads.

from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK
from core.ramp cimport mixed, tick_time
from dsp.crossfade cimport (
    Crossfade, crossfade_begin, crossfade_reset, crossfade_running, crossfade_tick,
)
from dsp.lanes cimport WAVE
from dsp.noise cimport uniform
from simd.vector cimport LANES, copy_vectors, load, store

cdef enum:
    TANK = 16
    STAGES = 5                      # of the diffuser, each with four lines
    DIFFUSER = TANK                 # where its lines begin
    PREDELAY = DIFFUSER + 4 * STAGES
    LINES = PREDELAY + 2
    TURNS = TANK // 2 + 1           # the last is for all the lines outside the tank

cdef struct Line:
    float* samples                  # `size` + WAVE for each stereo pair
    int size, position

cdef struct Lines:
    Line[LINES] lines
    int pairs
    int[LINES] length, old_length
    double[PREDELAY] proportion     # to the shortest line of the tank
    Crossfade fade
    int turn
    double sample_rate


cdef inline double shortest_line(double size, double sample_rate) noexcept nogil:
    """From 10 to 50 ms."""
    return 0.01 * 5 ** size * sample_rate


cdef inline int wanted_length(
    const Lines* s, int k, double shortest, double predelay
) noexcept nogil:
    if k >= PREDELAY:
        return <int>(predelay + 0.5)
    return <int>(shortest * s.proportion[k] + 0.5)


cdef inline size_t line_bytes(const Lines* s, int k) noexcept nogil:
    return s.pairs * (s.lines[k].size + WAVE) * sizeof(float)


cdef inline float* line_start(const Lines* s, int k, int pair) noexcept nogil:
    return s.lines[k].samples + pair * (s.lines[k].size + WAVE)


cdef inline float* line_head(const Lines* s, int k, int pair) noexcept nogil:
    return line_start(s, k, pair) + s.lines[k].position


cdef inline const float* line_past(const Lines* s, int k, int pair, int length) noexcept nogil:
    cdef int at = s.lines[k].position - length
    return line_start(s, k, pair) + (at + s.lines[k].size if at < 0 else at)


cdef inline void lines_advance(Lines* s, int frames) noexcept nogil:
    cdef int k
    for k in range(LINES):
        s.lines[k].position += frames
        if s.lines[k].position >= s.lines[k].size:
            s.lines[k].position -= s.lines[k].size


cdef inline void lines_init(
    Lines* s, Arena* arena, double sample_rate, int pairs, double longest_predelay
) noexcept nogil:
    cdef double shortest = shortest_line(1, sample_rate)
    cdef int k, stage
    s.sample_rate, s.pairs = sample_rate, pairs
    for k in range(TANK):
        # Unevenly over a ratio of 3, with long and short ones at every four-port.
        s.proportion[k] = 3 ** ((7 * k % TANK + 0.4 + 0.4 * uniform(11, k)) / <double>TANK)
    for k in range(4 * STAGES):
        # A stage gives each echo four, spread over 2.2 times the span of the stage before.
        stage = k // 4
        s.proportion[DIFFUSER + k] = (
            0.05 * 2.2 ** stage * ((k + stage) % 4 + 0.5 + 0.4 * uniform(12, k)) / 4
        )
    for k in range(LINES):
        s.lines[k].size = (wanted_length(s, k, shortest, longest_predelay) // TICK + 3) * TICK
        s.lines[k].samples = <float*>arena_take(arena, line_bytes(s, k))


cdef inline void lines_reset(Lines* s) noexcept nogil:
    cdef int k
    crossfade_reset(&s.fade)
    s.turn = 0
    for k in range(LINES):
        memset(s.lines[k].samples, 0, line_bytes(s, k))
        s.lines[k].position = 0


cdef inline bint lines_aim(Lines* s, double size, double predelay, bint snap) noexcept nogil:
    """Returns True until every line has its length."""
    cdef double shortest
    cdef bint changed = False
    cdef int k
    crossfade_tick(&s.fade)
    if crossfade_running(&s.fade):
        return True
    shortest = shortest_line(size, s.sample_rate)
    s.old_length = s.length
    for _ in range(TURNS):
        s.turn = (s.turn + 1) % TURNS
        for k in range(2 * s.turn, 2 * s.turn + 2 if s.turn < TURNS - 1 else LINES):
            s.length[k] = wanted_length(s, k, shortest, predelay)
            changed |= s.length[k] != s.old_length[k]
        if changed and not snap:
            crossfade_begin(&s.fade, -TICK, 0.015 * s.sample_rate)
            return True
    s.old_length = s.length
    return False


cdef inline double heard_length(const Lines* s, int k) noexcept nogil:
    return s.length[k] + s.fade.old.target * (s.old_length[k] - s.length[k])


cdef inline const float* line_row(
    const Lines* s, int k, int pair, float* scratch, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """The line's output. If it is shorter than the span, its input must have been written."""
    cdef const float* new = line_past(s, k, pair, s.length[k])
    cdef const float* old
    cdef Py_ssize_t i
    if s.lines[k].position < WAVE + TICK:
        copy_vectors(line_start(s, k, pair) + s.lines[k].size, line_start(s, k, pair), WAVE)
    if s.length[k] == s.old_length[k]:
        return new
    old = line_past(s, k, pair, s.old_length[k])
    for i from 0 <= i < frames by LANES:
        store(scratch + i, mixed(load(new + i), load(old + i), s.fade.old, tick_time(phase + i)))
    return scratch
