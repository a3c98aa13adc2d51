# One trip round a string: a read from its line, then loss, fine tuning and stiffness.

from libc.string cimport memset

from allpass cimport AllpassState, allpass_step
from arena cimport Arena, arena_take
from dispersion cimport MAX_SECTIONS, Dispersion, dispersion_run
from kernel cimport TICK, tick_time
from loss_filter cimport loss_step
from simd cimport LANES, store
from string_design cimport (
    LoopFilter, StringSettings, design_loop, design_stiffness, filter_between, stiffness_lag,
)
from tap cimport TAP_REACH, Tap, tap_read

cdef struct LoopState:    # of one channel
    double loss
    AllpassState tuning
    AllpassState[MAX_SECTIONS] dispersion

cdef struct StringLoop:
    Tap read
    LoopFilter start, end  # of the tick
    bint gliding           # they differ, or the read moves or is between samples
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
    cdef LoopFilter end = design_loop(
        &loop.read, s, stiffness_lag(&loop.dispersion, s.period), retuning, snap
    )
    loop.start = end if snap else loop.end
    loop.end = end
    loop.gliding = (
        retuning or loop.read.delay.step != 0 or loop.start.loss.feed != end.loss.feed
        or loop.start.loss.pole != end.loss.pole or loop.start.tuning.a1 != end.tuning.a1
    )


cdef inline Py_ssize_t loop_lookahead(const StringLoop* loop) noexcept nogil:
    """How many frames can be run from what is already in the line."""
    return <Py_ssize_t>loop.read.shortest - (TAP_REACH if loop.gliding else 0)


cdef inline void loop_run(
    StringLoop* loop, int channel, const float* now, float* target, Py_ssize_t frames,
    Py_ssize_t phase,
) noexcept nogil:
    """Write the waves that arrive back at `now`, for at most loop_lookahead frames."""
    cdef LoopState* state = &loop.states[channel]
    cdef double loss = state.loss
    cdef AllpassState tuning = state.tuning
    cdef LoopFilter f = loop.end, start = loop.start, end = loop.end
    cdef const float* source = now - <Py_ssize_t>loop.read.delay.target
    cdef Py_ssize_t i
    if loop.gliding:
        for i from 0 <= i < frames by LANES:
            store(target + i, tap_read(&loop.read, now + i, tick_time(phase + i)))
        for i in range(frames):
            f = filter_between(start, end, (phase + i) / <double>TICK)
            target[i] = <float>allpass_step(f.tuning, &tuning, loss_step(f.loss, &loss, target[i]))
    else:
        for i in range(frames):
            target[i] = <float>allpass_step(f.tuning, &tuning, loss_step(f.loss, &loss, source[i]))
    state.loss, state.tuning = loss, tuning
    if loop.dispersion.count:
        dispersion_run(&loop.dispersion, state.dispersion, target, frames)
