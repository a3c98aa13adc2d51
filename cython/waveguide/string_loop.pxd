# One trip round a string: a read from its line, then loss, fine tuning and stiffness.
#
# The loss and the tuning are recursive, and so serial. But their response is mostly over in twenty
# samples, so while they stand still that response is applied to the line, a vector at a time.

from libc.math cimport fabs
from libc.string cimport memcmp, memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK
from dsp.allpass cimport AllpassState, allpass_step
from dsp.tap cimport TAP_REACH, Tap, tap_aim, tap_run
from simd.vector cimport LANES, load, splat, store, vec
from waveguide.dispersion cimport MAX_SECTIONS, Dispersion, dispersion_run
from waveguide.loss_filter cimport loss_step
from waveguide.string_design cimport (
    LoopFilter, StringSettings, design_loop, design_stiffness, filter_between, stiffness_lag,
)

cdef enum:
    LONGEST_RESPONSE = 40

cdef struct LoopState:    # of one channel
    bint behind  # the response has been standing in for these filters
    double loss
    AllpassState tuning
    AllpassState[MAX_SECTIONS] dispersion

cdef struct StringLoop:
    Tap read
    LoopFilter start, end  # of the tick
    bint gliding           # they differ, or the read moves or is between samples
    bint designed_moving   # `end` was designed for a moving pitch
    StringSettings designed
    float[LONGEST_RESPONSE] response
    int response_length    # 0 if it cannot be used, and -1 until that is known
    Dispersion dispersion
    StringSettings fitted  # what the dispersion was designed for
    LoopState* states
    int channels


cdef inline void loop_init(StringLoop* loop, Arena* arena, int channels) noexcept nogil:
    loop.channels = channels
    loop.states = <LoopState*>arena_take(arena, channels * sizeof(LoopState))


cdef inline void loop_start(StringLoop* loop, StringSettings s, double sample_rate) noexcept nogil:
    """Design the stiffness, and empty the filters. A loop_aim with `snap` follows."""
    design_stiffness(&loop.dispersion, s, sample_rate, 0)
    loop.fitted = s
    memset(loop.states, 0, loop.channels * sizeof(LoopState))


cdef inline void loop_aim(
    StringLoop* loop, StringSettings s, bint retuning, bint snap
) noexcept nogil:
    cdef LoopFilter end = loop.end
    if snap or retuning or loop.designed_moving or memcmp(&s, &loop.designed, sizeof(s)):
        end = design_loop(&loop.read, s, stiffness_lag(&loop.dispersion, s.period), retuning, snap)
        loop.designed, loop.designed_moving, loop.response_length = s, retuning, -1
    else:
        tap_aim(&loop.read, loop.read.delay.target, False)
    loop.start = end if snap else loop.end
    loop.end = end
    loop.gliding = (
        retuning or loop.read.delay.step != 0 or loop.start.loss.feed != end.loss.feed
        or loop.start.loss.pole != end.loss.pole or loop.start.tuning.a1 != end.tuning.a1
    )


cdef inline Py_ssize_t loop_lookahead(const StringLoop* loop) noexcept nogil:
    """How many frames can be run from what is already in the line."""
    return <Py_ssize_t>loop.read.shortest - (TAP_REACH if loop.gliding else 0)


cdef inline void loop_find_response(StringLoop* loop) noexcept nogil:
    """Single precision moves the gain by 1e-7, so the loop must lose much more than that."""
    cdef AllpassState tuning = AllpassState(x1=0, x2=0, y1=0, y2=0)
    cdef LoopFilter f = loop.end
    cdef double loss = 0, y
    cdef int k
    loop.response_length = 0
    if f.loss.feed > (1 - f.loss.pole) * (1 - 2e-4):
        return
    for k in range(LONGEST_RESPONSE):
        y = allpass_step(f.tuning, &tuning, loss_step(f.loss, &loss, k == 0))
        loop.response[k] = <float>y
        if k > 3 and fabs(y) + fabs(tuning.y2) + loss < 1e-7:
            loop.response_length = k + 1
            return


cdef inline void loop_convolve(
    const StringLoop* loop, const float* source, float* target, Py_ssize_t frames
) noexcept nogil:
    """It writes whole groups of vectors, and TICK is a whole number of those."""
    cdef vec[8] total
    cdef vec weight
    cdef Py_ssize_t i, j, k
    for i from 0 <= i < frames by 8 * LANES:
        for j in range(8):
            total[j] = splat(0)
        for k in range(loop.response_length - 1, -1, -1):  # the small terms first
            weight = splat(loop.response[k])
            for j in range(8):
                total[j] += weight * load(source + i + j * LANES - k)
        for j in range(8):
            store(target + i + j * LANES, total[j])


cdef inline void loop_recur(
    LoopState* state, LoopFilter f, const float* source, float* target, Py_ssize_t frames
) noexcept nogil:
    cdef double loss = state.loss
    cdef AllpassState tuning = state.tuning
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = <float>allpass_step(f.tuning, &tuning, loss_step(f.loss, &loss, source[i]))
    state.loss, state.tuning = loss, tuning


cdef inline void loop_glide(
    const StringLoop* loop, LoopState* state, float* audio, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef LoopFilter f, start = loop.start, end = loop.end
    cdef AllpassState tuning = state.tuning
    cdef double loss = state.loss, x, t = phase / <double>TICK
    cdef bint plain = not (start.tuning.a1 or start.tuning.a2 or end.tuning.a1 or end.tuning.a2)
    cdef Py_ssize_t i
    for i in range(frames):
        f = filter_between(start, end, t)
        t += 1.0 / <double>TICK
        if plain:  # the allpass is only a delay of two samples
            x = loss_step(f.loss, &loss, audio[i])
            tuning = AllpassState(x1=x, x2=tuning.x1, y1=tuning.x2, y2=tuning.y1)
            audio[i] = <float>tuning.y1
        else:
            audio[i] = <float>allpass_step(f.tuning, &tuning, loss_step(f.loss, &loss, audio[i]))
    state.loss, state.tuning = loss, tuning


cdef inline void loop_run(
    StringLoop* loop, int channel, const float* now, float* target, Py_ssize_t frames,
    Py_ssize_t phase,
) noexcept nogil:
    """Write the waves that arrive back at `now`, for at most loop_lookahead frames."""
    cdef LoopState* state = &loop.states[channel]
    cdef const float* source = now - <Py_ssize_t>loop.read.delay.start
    if not loop.gliding and loop.response_length < 0:
        loop_find_response(loop)
    if not loop.gliding and loop.response_length and loop.read.shortest >= <float>(TICK // 2):
        loop_convolve(loop, source, target, frames)
        state.behind = True
    else:
        if state.behind:  # what they held has died away by now
            loop_recur(state, loop.start, source - LONGEST_RESPONSE, target, LONGEST_RESPONSE)
            state.behind = False
        if loop.gliding:
            tap_run(loop.read, now, target, frames, phase)
            loop_glide(loop, state, target, frames, phase)
        else:
            loop_recur(state, loop.end, source, target, frames)
    if loop.dispersion.count:
        dispersion_run(&loop.dispersion, state.dispersion, target, frames)
