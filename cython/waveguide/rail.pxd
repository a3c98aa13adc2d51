# One direction of a network's waveguide: whole samples in a line, and the rest in filters at its
# end. Every filter's state is a share of the stored energy.

from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport BLOCK, TICK
from dsp.allpass cimport Lattice, lattice_for_delay, lattice_step
from dsp.delay_line cimport DelayLine, delay_head, delay_init, delay_reset
from waveguide.junction cimport saturate
from waveguide.loss_filter cimport Loss, loss_energy, loss_step

cdef enum:
    STIFF_SECTIONS = 4

cdef struct RailLayout:  # as wgplug/_wiring.py writes it
    double delay         # samples, at low frequencies
    double gain
    double lag           # of the lowpass, which sets its pole
    double spread        # samples by which the highest frequencies come early
    double inverse_limit  # see saturate

cdef struct RailState:   # of one channel
    double tuning, loss
    double[STIFF_SECTIONS] stiffness

cdef struct Rail:
    DelayLine line
    Py_ssize_t whole
    Lattice tuning, stiffness
    Loss loss
    double inverse_limit
    bint stiff
    RailState* states


cdef inline void rail_init(Rail* r, Arena* arena, RailLayout given, int channels) noexcept nogil:
    # Every sample is counted here. The lowpass and the stiffness have their own delays.
    cdef double rest = given.delay - given.lag
    r.stiff = given.spread > 0
    if r.stiff:
        rest -= <double>STIFF_SECTIONS + given.spread
        r.stiffness = lattice_for_delay(1 + given.spread / <double>STIFF_SECTIONS)
    r.whole = max(<Py_ssize_t>(rest - 0.5), 1)
    r.tuning = lattice_for_delay(max(rest - r.whole, 0))
    r.loss = Loss(feed=given.gain / (1 + given.lag), pole=given.lag / (1 + given.lag))
    r.inverse_limit = given.inverse_limit
    r.line.brief = BLOCK - TICK
    delay_init(&r.line, arena, channels, r.whole)
    r.states = <RailState*>arena_take(arena, channels * sizeof(RailState))


cdef inline void rail_reset(Rail* r) noexcept nogil:
    delay_reset(&r.line)
    memset(r.states, 0, r.line.channels * sizeof(RailState))


cdef inline void rail_read(
    const Rail* r, int channel, Py_ssize_t done, double* waves, Py_ssize_t frames
) noexcept nogil:
    """The waves that arrive, from `done` frames into the span. At most `whole` of them."""
    cdef const float* source = delay_head(&r.line, channel) + done - r.whole
    cdef RailState* state = &r.states[channel]
    cdef double tuned = state.tuning, lost = state.loss, x
    cdef Lattice lattice = r.tuning
    cdef Loss loss = r.loss
    cdef Py_ssize_t i, k
    for i in range(frames):
        waves[i] = loss_step(loss, &lost, lattice_step(lattice, &tuned, source[i]))
    state.tuning, state.loss = tuned, lost
    if r.stiff:
        lattice = r.stiffness
        for i in range(frames):
            x = waves[i]
            for k in range(STIFF_SECTIONS):
                x = lattice_step(lattice, &state.stiffness[k], x)
            waves[i] = x
    if r.inverse_limit:
        x = r.inverse_limit
        for i in range(frames):
            waves[i] = saturate(waves[i], x)


cdef inline void rail_write(
    Rail* r, int channel, Py_ssize_t done, const double* waves, double sign, Py_ssize_t frames
) noexcept nogil:
    cdef float* target = delay_head(&r.line, channel) + done
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = <float>(sign * waves[i])


cdef inline double rail_energy(const Rail* r, int channel) noexcept nogil:
    cdef const float* head = delay_head(&r.line, channel)
    cdef const RailState* state = &r.states[channel]
    cdef double total = state.tuning * state.tuning + loss_energy(r.loss, state.loss)
    cdef Py_ssize_t i
    for i in range(STIFF_SECTIONS):
        total += state.stiffness[i] * state.stiffness[i]
    for i in range(-r.whole, 0):
        total += <double>head[i] * head[i]
    return total
