# A rail is one direction of a waveguide in a network.
#
# A delay line holds the whole samples of its delay. Filters at its end add the fraction of a
# sample, the loss, the stiffness and the saturation. The state of each filter counts towards the
# stored energy.

from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport BLOCK, TICK
from dsp.allpass cimport Lattice, lattice_for_delay, lattice_step
from dsp.delay_line cimport DelayLine, delay_head, delay_init, delay_reset
from waveguide.loss_filter cimport Loss, loss_energy, loss_step
from waveguide.nonlinear cimport saturate

cdef enum:
    STIFF_SECTIONS = 4  # first-order allpasses; each adds a sample to the shortest stiff waveguide

cdef struct RailLayout:  # as wgplug/_networks/wiring.py writes it
    double delay          # the whole delay at low frequencies, in samples
    double gain           # at DC
    double lag            # the lowpass's delay at DC, in samples, which sets its pole
    double spread         # the samples by which the highest frequencies arrive early
    double inverse_limit  # see saturate; 0 turns the saturation off

cdef struct RailState:  # the filters' states for one channel
    double tuning, loss
    double[STIFF_SECTIONS] stiffness

cdef struct Rail:
    DelayLine line
    Py_ssize_t whole  # the delay of the line, in samples
    Lattice tuning, stiffness
    Loss loss
    double inverse_limit
    bint stiff
    RailState* states  # one for each channel


cdef inline void rail_init(Rail* r, Arena* arena, RailLayout layout, int channels) noexcept nogil:
    # The line, the tuning allpass, the lowpass and the stiffness must add up to the whole delay.
    cdef double rest = layout.delay - layout.lag
    r.stiff = layout.spread > 0
    if r.stiff:
        rest -= <double>STIFF_SECTIONS + layout.spread
        r.stiffness = lattice_for_delay(1 + layout.spread / <double>STIFF_SECTIONS)
    r.whole = max(<Py_ssize_t>(rest - 0.5), 1)
    r.tuning = lattice_for_delay(max(rest - r.whole, 0))
    r.loss = Loss(b0=layout.gain / (1 + layout.lag), pole=layout.lag / (1 + layout.lag))
    r.inverse_limit = layout.inverse_limit
    r.line.span_shortfall = BLOCK - TICK
    delay_init(&r.line, arena, channels, r.whole)
    r.states = <RailState*>arena_take(arena, channels * sizeof(RailState))


cdef inline void rail_reset(Rail* r) noexcept nogil:
    delay_reset(&r.line)
    memset(r.states, 0, r.line.channels * sizeof(RailState))


cdef inline void rail_read(
    const Rail* r, int channel, Py_ssize_t done, double* waves, Py_ssize_t frames
) noexcept nogil:
    """Write the waves that arrive at the rail's end, starting `done` frames into the span.

    `frames` must not exceed r.whole.
    """
    cdef const float* source = delay_head(&r.line, channel) + done - r.whole
    cdef RailState* state = &r.states[channel]
    cdef double tuning_state = state.tuning, loss_state = state.loss, x
    cdef Lattice lattice = r.tuning
    cdef Loss loss = r.loss
    cdef Py_ssize_t i, k
    for i in range(frames):
        waves[i] = loss_step(loss, &loss_state, lattice_step(lattice, &tuning_state, source[i]))
    state.tuning, state.loss = tuning_state, loss_state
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
    """Send waves, multiplied by `sign`, into the rail, starting `done` frames into the span."""
    cdef float* target = delay_head(&r.line, channel) + done
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = <float>(sign * waves[i])


cdef inline double rail_energy(const Rail* r, int channel) noexcept nogil:
    """Return the energy that one channel stores in the line and the filters."""
    cdef const float* head = delay_head(&r.line, channel)
    cdef const RailState* state = &r.states[channel]
    cdef double total = state.tuning * state.tuning + loss_energy(r.loss, state.loss)
    cdef Py_ssize_t i
    for i in range(STIFF_SECTIONS):
        total += state.stiffness[i] * state.stiffness[i]
    for i in range(-r.whole, 0):
        total += <double>head[i] * head[i]
    return total
