# One trip round a string: a read from its line, then loss, fine tuning and stiffness.

from libc.math cimport M_PI, cos, exp, floor, sin
from libc.string cimport memset

from allpass cimport (
    Allpass, AllpassState, Lag, allpass_for_delay, allpass_lag, allpass_step
)
from arena cimport Arena, arena_take
from dispersion cimport (
    MAX_SECTIONS, Dispersion, dispersion_design, dispersion_lag, dispersion_run
)
from kernel cimport TICK, tick_time
from loss_filter cimport Loss, loss_lag, loss_pole, loss_step
from simd cimport LANES, store
from tap cimport TAP_REACH, Tap, tap_aim, tap_read

cdef enum:
    SHORTEST_READ = TAP_REACH + 1
    SHORTEST_PERIOD = SHORTEST_READ + 3  # samples: the read, the tuning allpass and the loss

cdef struct StringSettings:
    double period         # of the first partial, in samples
    double decay          # of the first partial, in nepers a sample
    double treble_share   # the part of that decay which grows as frequency squared; at most 1/2
    double inharmonicity

cdef struct LoopFilter:
    Loss loss
    Allpass tuning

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


cdef inline double treble_loss(StringSettings s) noexcept nogil:
    """Nepers a trip, at the first partial. The limit keeps the lowpass's corner well above it."""
    return min(s.treble_share * s.decay * s.period, 0.02)


cdef inline void loop_start(StringLoop* loop, StringSettings s, double sample_rate) noexcept nogil:
    """Design the stiffness, and empty the filters. A loop_aim with `snap` follows."""
    cdef double w = 2 * M_PI / s.period
    dispersion_design(
        &loop.dispersion, w, s.inharmonicity, loss_pole(treble_loss(s), sin(w), cos(w)),
        sample_rate, SHORTEST_READ + 2,
    )
    loop.fitted = s
    memset(loop.states, 0, loop.channels * sizeof(LoopState))


cdef inline void loop_aim(
    StringLoop* loop, StringSettings s, bint retuning, bint snap
) noexcept nogil:
    """Make the first partial exact in pitch and decay. Every sample of the loop is counted here."""
    cdef double w = 2 * M_PI / s.period, sine = sin(w), cosine = cos(w)
    cdef double treble = treble_loss(s), pole = loss_pole(treble, sine, cosine)
    cdef Lag loss = loss_lag(pole, sine, cosine, s.decay)
    cdef Lag stiffness = dispersion_lag(&loop.dispersion, sine, cosine)

    # Pitch: the phase lags add up to one turn. `delay` is the read's and the tuning allpass's part.
    cdef double delay = max((2 * M_PI - loss.phase - stiffness.phase) / w, SHORTEST_READ + 2.0)
    cdef double read = loop.read.delay.target
    cdef Allpass tuning = Allpass(a1=0, a2=0)
    if retuning:
        # An allpass cannot follow a moving delay without transients, so the tap takes it all.
        read = delay - 2
    else:
        if snap or read != floor(read) or not 1.2 <= delay - read <= 2.5:
            read = floor(delay - 1.35)
        tuning = allpass_for_delay(delay - read, w)

    # Decay: energy goes round at the group delay, and must lose `decay` for each sample of it.
    cdef double trip = read + allpass_lag(tuning, sine, cosine).group + loss.group + stiffness.group
    cdef double gain = exp(min(treble - s.decay * trip, -s.decay))

    tap_aim(&loop.read, read, snap)
    cdef LoopFilter end
    end.loss, end.tuning = Loss(feed=gain * (1 - pole), pole=pole), tuning
    loop.start = end if snap else loop.end
    loop.end = end
    loop.gliding = (
        retuning or loop.read.delay.step != 0 or loop.start.loss.feed != end.loss.feed
        or loop.start.loss.pole != end.loss.pole or loop.start.tuning.a1 != end.tuning.a1
    )


cdef inline Py_ssize_t loop_lookahead(const StringLoop* loop) noexcept nogil:
    """How many frames can be run from what is already in the line."""
    return <Py_ssize_t>loop.read.shortest - (TAP_REACH if loop.gliding else 0)


cdef inline LoopFilter filter_between(LoopFilter a, LoopFilter b, double t) noexcept nogil:
    return LoopFilter(
        loss=Loss(
            feed=a.loss.feed + t * (b.loss.feed - a.loss.feed),
            pole=a.loss.pole + t * (b.loss.pole - a.loss.pole),
        ),
        tuning=Allpass(
            a1=a.tuning.a1 + t * (b.tuning.a1 - a.tuning.a1),
            a2=a.tuning.a2 + t * (b.tuning.a2 - a.tuning.a2),
        ),
    )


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
