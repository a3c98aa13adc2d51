# A rail is one direction of a waveguide in a network.
#
# A delay line holds the whole samples of its delay. Filters at its end add the fraction of a
# sample, the loss, the stiffness and the saturation. The state of each filter counts towards the
# stored energy. A rail may also read its line through an FIR filter, and may begin with a wave.
#
# Its filters are designed for one length and one loss. The waveguide's values can then move both.

from libc.math cimport M_PI, floor, pow, sin, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport BLOCK, TICK
from dsp.allpass cimport Lattice, lattice_for_delay, lattice_step
from dsp.delay_line cimport (
    DelayLine, delay_head, delay_init, delay_keep, delay_reset, history_for,
)
from waveguide.fixed_point cimport FixedPoint, flush_small_states
from waveguide.loss_filter cimport Loss, loss_energy, loss_step
from waveguide.nonlinear cimport saturate
from waveguide.rail_filters cimport (
    WALL_SHELVES, Biquad, Corner, Shelf, biquads_run, table_value, walls_energy, walls_run,
)
from waveguide.stretch cimport (
    Slope, slope_at, slope_follow, stretch_follow, stretch_lattice, stretch_least,
)

cdef enum:
    STIFF_SECTIONS = 4  # first-order allpasses; each adds a sample to the shortest stiff waveguide
    MOST_SECTIONS = 32  # a string takes as many sets of those as it needs
    TREBLE_HZ = 2000    # a treble loss is given here, which is below half of every sample rate

cdef struct GuideValues:  # as wgplug.Waveguide has them
    double delay_ms, loss_db, treble_loss_db

cdef struct Row:  # a row among the network's numbers
    double count, at

cdef struct RailLayout:  # as wgplug/_networks/rails.py writes it
    double delay          # at low frequencies, in samples, apart from that of the rows' filters
    double lag            # the lowpass's delay at DC, in samples, which is a part of that
    double spread         # the samples by which the highest frequencies arrive early
    double inverse_limit  # see saturate; 0 turns the saturation off
    double sections       # that share the `spread`
    Row taps              # the FIR filter, newest sample first
    Row walls, biquads, table
    Row initial           # the waves that a pluck puts in the rail, as they arrive
    Row plucks            # the frames at which it is plucked
    double player         # in a NetworkSynth, the number of the player that plucks it

    double values         # the index of the waveguide's GuideValues among the network's
    double share          # of the waveguide's length
    double designed_ms    # the waveguide's delay, for which all of the above holds
    double shaped_ms      # that for which `initial` was made
    double longest_ms     # the longest that is asked for
    double room_ms        # the longest that the line must have room for
    double fixed_treble_db  # the waveguide's treble loss that the FIR filter takes

cdef struct RailState:  # the filters' states for one channel
    double tuning, loss, stretch
    double[WALL_SHELVES] walls
    double[MOST_SECTIONS] stiffness

cdef struct Rail:
    DelayLine line
    Py_ssize_t whole  # the delay of the line, in samples, when it is not stretched
    Lattice tuning, stiffness
    Loss loss
    double inverse_limit
    int sections, tap_count
    bint is_stretched    # or its loss is moving
    bint has_more        # it has walls, biquads or a table
    RailState* states    # one for each channel
    const double* taps

    const RailLayout* layout
    const double* numbers
    double* biquad_states
    double fraction      # the tuning allpass's delay, when it is not stretched
    GuideValues given
    double wanted_gain, wanted_root_lag
    Slope stretch, gain, root_lag
    bint is_settled      # those three are at rest
    int64_t plucked_at   # the network's age at the latest pluck
    int64_t initial_frames
    double pluck_gain, pluck_stride


cdef inline const double* row_of(const double* numbers, Row row) noexcept nogil:
    return numbers + <size_t>row.at


cdef inline double line_delay(const RailLayout* g) noexcept nogil:
    """Return the delay that the lowpass and the stiffness leave to the line and its allpass."""
    return g.delay - g.lag - (g.sections + g.spread if g.sections else 0)


cdef inline double stretch_for(const RailLayout* g, double ms, double sample_rate) noexcept nogil:
    return (ms - g.designed_ms) * g.share * sample_rate / 1000


cdef inline void rail_init(
    Rail* r, Arena* arena, const RailLayout* layout, const double* numbers, int channels,
    double sample_rate,
) noexcept nogil:
    cdef double rest = line_delay(layout)
    r.layout, r.numbers, r.taps = layout, numbers, row_of(numbers, layout.taps)
    r.sections, r.tap_count = <int>layout.sections, <int>layout.taps.count
    if r.sections:
        r.stiffness = lattice_for_delay(1 + layout.spread / layout.sections)
    r.whole = max(<Py_ssize_t>(rest - 0.5), 1)
    r.fraction = max(rest - r.whole, 0)
    r.tuning, r.inverse_limit = lattice_for_delay(r.fraction), layout.inverse_limit
    r.has_more = layout.walls.count + layout.biquads.count + layout.table.count > 0
    r.line.span_shortfall = BLOCK - TICK
    delay_init(
        &r.line, arena, channels,
        r.whole + r.tap_count + layout.lag + stretch_for(layout, layout.room_ms, sample_rate) + 1,
    )
    r.states = <RailState*>arena_take(arena, channels * sizeof(RailState))
    if layout.biquads.count:
        r.biquad_states = <double*>arena_take(
            arena, channels * 2 * <size_t>layout.biquads.count * sizeof(double)
        )


cdef inline bint rail_can_follow(
    const RailLayout* g, const RailLayout* other, double sample_rate
) noexcept nogil:
    """Return whether a rail can be stretched and damped to stand for another."""
    cdef double least_treble_share = 0.5  # an FIR filter's loss cannot be taken away
    cdef double line = line_delay(g) + stretch_for(g, other.designed_ms, sample_rate)
    return (
        other.longest_ms <= g.room_ms and line + g.lag - other.lag >= min(line_delay(g), 2.5)
        and other.fixed_treble_db >= least_treble_share * g.fixed_treble_db
    )


cdef inline void rail_clear(Rail* r) noexcept nogil:
    """Take all the waves out of a rail."""
    delay_keep(&r.line, r.whole + r.tap_count + max(r.stretch.target, r.stretch.start) + 1)
    delay_reset(&r.line)
    memset(r.states, 0, r.line.channels * sizeof(RailState))
    if r.biquad_states != NULL:
        memset(
            r.biquad_states, 0,
            r.line.channels * 2 * <size_t>r.layout.biquads.count * sizeof(double),
        )
    r.initial_frames = 0


cdef inline bint rail_aim(Rail* r, GuideValues v, double sample_rate, bint snap) noexcept nogil:
    """Follow the waveguide's values during this tick. Return whether there is further to go.

    With `snap` the rail may lose its sound, since its line cannot grow at once.
    """
    cdef const RailLayout* g = r.layout
    cdef bint changed = snap or (
        v.delay_ms != r.given.delay_ms or v.loss_db != r.given.loss_db
        or v.treble_loss_db != r.given.treble_loss_db
    )
    if r.is_settled and not changed:
        return False
    cdef double excess, lag, stretch
    if snap or v.loss_db != r.given.loss_db:
        r.wanted_gain = pow(10, -v.loss_db * g.share / 20)
    if snap or v.treble_loss_db != r.given.treble_loss_db:
        # The one-pole lowpass has |H|^-2 = 1 + 4 lag (1 + lag) sin^2(w / 2).
        excess = pow(10, max(v.treble_loss_db - g.fixed_treble_db, 0) * g.share / 10) - 1
        excess /= sin(M_PI * <double>TREBLE_HZ / sample_rate) ** 2
        r.wanted_root_lag = sqrt((sqrt(1 + excess) - 1) / 2)
    stretch = stretch_for(g, min(v.delay_ms, g.room_ms), sample_rate) + g.lag
    stretch -= r.wanted_root_lag ** 2
    stretch = 0 if -1e-9 < stretch < 1e-9 else max(stretch, 1 - r.whole)
    r.given, r.is_settled = v, not (
        stretch_follow(&r.stretch, stretch, sample_rate, snap)
        | slope_follow(&r.gain, r.wanted_gain, sample_rate, snap)
        | slope_follow(&r.root_lag, r.wanted_root_lag, sample_rate, snap)
    )
    lag = r.root_lag.target ** 2
    r.loss = Loss(b0=r.gain.target / (1 + lag), pole=lag / (1 + lag))
    r.is_stretched = not r.is_settled or r.stretch.target != 0
    if history_for(r.whole + r.tap_count + r.stretch.target + 1) > r.line.history:
        delay_keep(&r.line, r.whole + r.tap_count + r.stretch.target + 1)
        if snap:
            rail_clear(r)
    return not r.is_settled


cdef inline Py_ssize_t rail_lookahead(const Rail* r) noexcept nogil:
    """Return how many frames can be read before any is written, during this tick."""
    return r.whole + stretch_least(r.stretch) if r.is_stretched else r.whole


cdef inline void fir_run(
    const Rail* r, const float* source, double* waves, Py_ssize_t frames
) noexcept nogil:
    cdef Py_ssize_t i, k
    memset(waves, 0, frames * sizeof(double))
    for k in range(r.tap_count):
        for i in range(frames):
            waves[i] += r.taps[k] * source[i - k]


cdef inline void stiffness_run(
    Lattice f, double* states, double* waves, Py_ssize_t frames
) noexcept nogil:
    """Run one set of sections, in place."""
    cdef double[STIFF_SECTIONS] state
    cdef double x
    cdef Py_ssize_t i, k
    for k in range(STIFF_SECTIONS):
        state[k] = states[k]
    for i in range(frames):
        x = waves[i]
        for k in range(STIFF_SECTIONS):
            x = lattice_step(f, &state[k], x)
        waves[i] = x
    for k in range(STIFF_SECTIONS):
        states[k] = state[k]


cdef inline void read_stretched(
    const Rail* r, RailState* state, const float* source, Py_ssize_t phase, double* waves,
    Py_ssize_t frames,
) noexcept nogil:
    """Read the line through its allpasses and its loss, as they move. See stretch.pxd."""
    cdef double[2 * TICK] read  # all that the chunk can need, after the FIR filter
    cdef double first = floor(slope_at(r.stretch, phase))
    cdef double last = floor(slope_at(r.stretch, phase + frames))
    cdef double whole = first, now, own, root, lag, x
    cdef Py_ssize_t i, at, count = frames + <Py_ssize_t>max(first - last, 0)
    cdef Lattice lattice, tuning
    source -= <Py_ssize_t>first
    if r.tap_count:
        fir_run(r, source, read, count)
    else:
        for i in range(count):
            read[i] = source[i]
    for i in range(frames):
        now, at = slope_at(r.stretch, phase + i + 1), i + <Py_ssize_t>(first - whole)
        if now < whole:  # the allpass takes a sample from the line
            state.stretch, whole, at = read[at], whole - 1, at + 1
        if i == 0 or r.stretch.step:
            lattice = stretch_lattice(min(now - whole, 1), &own)
            tuning = lattice_for_delay(max(r.fraction + (now - whole) - own, 0))
        x = lattice_step(tuning, &state.tuning, lattice_step(lattice, &state.stretch, read[at]))
        if now >= whole + 1:  # the line takes the allpass's sample
            state.stretch, whole = 0, whole + 1
        if r.gain.step or r.root_lag.step:
            root = slope_at(r.root_lag, phase + i + 1)
            if r.root_lag.step > 0:  # or the lowpass would store more
                state.loss *= slope_at(r.root_lag, phase + i) / root
            lag = root * root
            state.loss = (lag * state.loss + slope_at(r.gain, phase + i + 1) * x) / (1 + lag)
            waves[i] = state.loss
        else:
            waves[i] = loss_step(r.loss, &state.loss, x)


cdef inline void filter_further(
    const Rail* r, int channel, double* waves, Py_ssize_t frames
) noexcept nogil:
    cdef const RailLayout* g = r.layout
    cdef int count = <int>g.biquads.count
    cdef Py_ssize_t i
    if g.walls.count:
        walls_run(<const Shelf*>row_of(r.numbers, g.walls), r.states[channel].walls, waves, frames)
    if count:
        biquads_run(
            <const Biquad*>row_of(r.numbers, g.biquads), count,
            r.biquad_states + 2 * count * channel, waves, frames,
        )
    for i in range(frames if g.table.count else 0):
        waves[i] = table_value(
            <const Corner*>row_of(r.numbers, g.table), <int>g.table.count, waves[i]
        )


cdef inline void __fastcall rail_read(
    const Rail* r, int channel, Py_ssize_t done, Py_ssize_t phase, double* waves, Py_ssize_t frames
) noexcept nogil:
    """Write the waves that arrive at the rail's end, starting `done` frames into the span.

    That is `phase` frames into the tick. `frames` must not exceed the rail's lookahead.
    """
    cdef const float* source = delay_head(&r.line, channel) + done - r.whole
    cdef RailState* state = &r.states[channel]
    cdef double tuning_state = state.tuning, loss_state = state.loss, x
    cdef Lattice lattice = r.tuning
    cdef Loss loss = r.loss
    cdef Py_ssize_t i, k
    if r.is_stretched:
        read_stretched(r, state, source, phase, waves, frames)
    elif r.tap_count:
        fir_run(r, source, waves, frames)
        for i in range(frames):
            waves[i] = loss_step(loss, &loss_state, lattice_step(lattice, &tuning_state, waves[i]))
        state.tuning, state.loss = tuning_state, loss_state
    else:
        for i in range(frames):
            waves[i] = loss_step(loss, &loss_state, lattice_step(lattice, &tuning_state, source[i]))
        state.tuning, state.loss = tuning_state, loss_state
    for k in range(r.sections // STIFF_SECTIONS):
        stiffness_run(r.stiffness, &state.stiffness[k * STIFF_SECTIONS], waves, frames)
    if r.has_more:
        filter_further(r, channel, waves, frames)
    if r.inverse_limit:
        x = r.inverse_limit
        for i in range(frames):
            waves[i] = saturate(waves[i], x)


cdef inline int64_t rail_pluck(Rail* r, int64_t age, double gain) noexcept nogil:
    """Replace the rail's waves with its first ones. Return the age by which all have arrived."""
    rail_clear(r)
    r.plucked_at, r.pluck_gain = age, gain
    r.pluck_stride = r.layout.shaped_ms / r.given.delay_ms
    r.initial_frames = <int64_t>(r.layout.initial.count / r.pluck_stride + 0.5)
    return age + r.initial_frames


cdef inline double initial_wave(const Rail* r, int64_t frame) noexcept nogil:
    """Return a wave of the latest pluck. The shape is stretched to the rail's length then."""
    cdef const double* waves = row_of(r.numbers, r.layout.initial)
    cdef double place = frame * r.pluck_stride
    cdef int64_t last = <int64_t>r.layout.initial.count - 1, k = min(<int64_t>place, last)
    return r.pluck_gain * (waves[k] + (place - k) * (waves[min(k + 1, last)] - waves[k]))


cdef inline void rail_add_initial(
    const Rail* r, int64_t age, double* waves, Py_ssize_t frames
) noexcept nogil:
    """Add what is left of the latest pluck's waves, at the network's `age`."""
    cdef Py_ssize_t i
    for i in range(min(frames, r.plucked_at + r.initial_frames - age) if r.initial_frames else 0):
        waves[i] += initial_wave(r, age - r.plucked_at + i)


cdef inline void rail_flush_states(Rail* r, FixedPoint f) noexcept nogil:
    cdef int channel, before_sections = 3 + WALL_SHELVES
    for channel in range(r.line.channels):
        flush_small_states(f, <double*>&r.states[channel], before_sections + r.sections)
    flush_small_states(f, r.biquad_states, r.line.channels * 2 * <int>r.layout.biquads.count)


cdef inline void __fastcall rail_write(
    Rail* r, int channel, Py_ssize_t done, const double* waves, double sign, Py_ssize_t frames
) noexcept nogil:
    """Send waves, multiplied by `sign`, into the rail, starting `done` frames into the span."""
    cdef float* target = delay_head(&r.line, channel) + done
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = <float>(sign * waves[i])


cdef inline double rail_energy(
    const Rail* r, int channel, int64_t age, Py_ssize_t phase
) noexcept nogil:
    """Return the energy that one channel stores, `phase` frames into the tick.

    An FIR filter counts up to its middle, and biquads do not count.
    """
    cdef const float* head = delay_head(&r.line, channel)
    cdef const RailState* state = &r.states[channel]
    cdef double lag = slope_at(r.root_lag, phase) ** 2
    cdef double total = state.tuning * state.tuning + state.stretch * state.stretch
    cdef Py_ssize_t i, whole = r.whole + <Py_ssize_t>floor(slope_at(r.stretch, phase))
    total += loss_energy(Loss(b0=0, pole=lag / (1 + lag)), state.loss)
    if r.layout.walls.count:
        total += walls_energy(<const Shelf*>row_of(r.numbers, r.layout.walls), state.walls)
    for i in range(r.sections):
        total += state.stiffness[i] * state.stiffness[i]
    for i in range(-whole - r.tap_count // 2, 0):
        total += <double>head[i] * head[i]
    for i in range(age - r.plucked_at, r.initial_frames):
        total += initial_wave(r, i) ** 2
    return total
