# A digital waveguide wind instrument: a nonlinear mouthpiece in a feedback loop with a linear air
# column (Smith, Physical Audio Signal Processing, "Digital Waveguide Single-Reed Implementation").
#
# The loop runs at a sample rate of its own, at which a period is a whole number of samples. The
# mouthpiece's harmonics above half that rate then alias onto other harmonics, so the nonlinearity
# needs no oversampling. The mouthpiece shifts the pitch by a few cents, depending on the breath. So
# the period is measured while the note plays, and the column's delay is corrected.
#
# A free reed keeps its own time, and takes the place of the whole loop.

from libc.math cimport M_PI, atan2, cos, sin

from core.maths cimport between, bounded
from core.ramp cimport Ramp, ramp_at, tick_time
from dsp.block_filter cimport BlockResonator, block_resonator_design, block_resonator_run
from dsp.delay_line cimport delay_advance, delay_head
from instruments.winds.free_reed cimport FreeReed, reed_inherit, reed_run, reed_start
from instruments.winds.mouthpiece cimport Mouthpiece, mouthpiece_flow
from simd.vector cimport LANES, load, splat, store, vec
from waveguide.air_column cimport (
    LONGEST_RUN, WIDEST_LANES, AirColumn, column_lookahead, column_returning, column_start,
)

cdef enum:
    STEP = WIDEST_LANES      # a period is a multiple of this
    FEWEST_SAMPLES = 24      # in a period, so that half of one is still longer than a vector
    MOST_SAMPLES = 1024      # in a period; below 39 Hz, a note loses some of its treble
    SHORTEST_INTERVAL = 256  # samples between measurements of the period
    SETTLING_PERIODS = 3     # before the first measurement

cdef struct Oscillator:
    AirColumn column
    Mouthpiece mouthpiece
    BlockResonator resonator
    FreeReed reed
    bint is_free_reed
    int period              # in samples
    int interval, elapsed   # samples between measurements, and since the last one
    double[2] phasor        # the resonator's output at the last measurement
    double design_delay
    double pressure         # of the breath, at the end of the last run


cdef inline double oscillator_history(int period) noexcept nogil:
    """Return the samples that the column must keep: a period, and a margin for tuning."""
    return 1.1 * period + STEP


cdef inline void oscillator_start(
    Oscillator* o, Mouthpiece mouthpiece, int period, double cutoff, bint all_harmonics,
    double pressure,
) noexcept nogil:
    """Initialise a silent oscillator. `cutoff` is the bell's corner, in harmonics."""
    cdef double quality = 2  # of the resonance; lips have about this
    o.mouthpiece, o.period, o.pressure, o.is_free_reed = mouthpiece, period, pressure, False
    column_start(
        &o.column, period, cutoff, mouthpiece.walls, all_harmonics, oscillator_history(period)
    )
    block_resonator_design(&o.resonator, 2 * M_PI / period, quality)
    o.design_delay = o.column.delay
    o.interval = (SHORTEST_INTERVAL + period - 1) // period * period
    o.elapsed, o.phasor[0], o.phasor[1] = o.interval - SETTLING_PERIODS * period, 0, 0


cdef inline void oscillator_start_free_reed(
    Oscillator* o, Mouthpiece slot, int period, double growth_periods, double pressure
) noexcept nogil:
    """Initialise an oscillator that is a free reed."""
    o.mouthpiece, o.period, o.pressure, o.is_free_reed = slot, period, pressure, True
    reed_start(&o.reed, period, growth_periods)


cdef inline void oscillator_excite(Oscillator* o) noexcept nogil:
    """Fill the column with a quiet sine at the note's pitch, to start the oscillation quickly."""
    cdef double share = 0.1  # of the full amplitude
    cdef double w = 2 * M_PI / o.period, twice = 2 * cos(w)
    cdef double amplitude = share * o.mouthpiece.amplitude * o.pressure
    cdef double newer = 0, now = -amplitude * sin(w)
    cdef float* head = delay_head(&o.column.line, 0)
    cdef Py_ssize_t i
    for i in range(1, o.column.line.history + 1):
        head[-i], newer, now = <float>now, now, twice * now - newer
    o.resonator.last_imaginary = <float>(-o.mouthpiece.walls * amplitude)  # the sine's phasor


cdef inline void oscillator_inherit(Oscillator* o, const Oscillator* before) noexcept nogil:
    """Copy another oscillator's state, with its last period resampled to this one's period."""
    cdef const float* old = delay_head(&before.column.line, 0)
    cdef float* head = delay_head(&o.column.line, 0)
    cdef double stretch = before.period / <double>o.period, back
    cdef Py_ssize_t i, whole
    if o.is_free_reed:
        reed_inherit(&o.reed, &before.reed)
        return
    for i in range(o.column.line.history):
        back = (i % o.period) * stretch
        whole = <Py_ssize_t>back
        head[-1 - i] = <float>between(old[-1 - whole], old[-2 - whole], back - whole)
    o.column.bell.last, o.column.apex.last = before.column.bell.last, before.column.apex.last
    o.resonator.last_real = before.resonator.last_real
    o.resonator.last_imaginary = before.resonator.last_imaginary


cdef inline void trim_period(Oscillator* o, double real, double imaginary) noexcept nogil:
    """Measure the resonator's phase drift over whole periods, and correct the column's delay."""
    cdef double share = 0.35  # of the error; the resonator lags, so much more would overshoot
    cdef double widest = 0.04  # the correction's limit, as a share of the delay
    cdef double slip = atan2(
        imaginary * o.phasor[0] - real * o.phasor[1], real * o.phasor[0] + imaginary * o.phasor[1]
    )
    if o.phasor[0] or o.phasor[1]:
        o.column.delay = bounded(
            o.column.delay * (1 + share * slip * o.period / (2 * M_PI * o.interval)),
            o.design_delay * (1 - widest), o.design_delay * (1 + widest),
        )
    o.phasor[0], o.phasor[1] = real, imaginary


cdef inline void oscillator_run_chunk(
    Oscillator* o, Ramp breath, const float* turbulence, float noise, float* waves, Py_ssize_t count
) noexcept nogil:
    """Send the next samples into the column, up to its lookahead, and write them to `waves` too.

    Each part runs over all the samples before the next begins, so that none waits for another.
    """
    cdef float[LONGEST_RUN] returning, resonance, quadrature
    cdef float* head = delay_head(&o.column.line, 0)
    cdef Mouthpiece mouthpiece = o.mouthpiece
    cdef vec flow, outgoing
    cdef Py_ssize_t i = 0
    column_returning(&o.column, returning, count)
    block_resonator_run(&o.resonator, returning, resonance, quadrature, count)
    while i < count:
        flow = mouthpiece_flow(
            &mouthpiece, ramp_at(breath, tick_time(i)), load(returning + i), load(resonance + i),
            load(quadrature + i),
        )
        outgoing = load(returning + i) + flow * (splat(1) + splat(noise) * load(turbulence + i))
        store(head + i, outgoing)
        store(waves + i, outgoing)
        i += LANES
    delay_advance(&o.column.line, count)
    o.elapsed += count
    if o.elapsed >= o.interval:
        o.elapsed -= o.interval
        if mouthpiece.emphasis:  # otherwise nothing oscillates, and there is no period to measure
            trim_period(o, resonance[count - 1 - o.elapsed], quadrature[count - 1 - o.elapsed])


cdef inline void oscillator_run(
    Oscillator* o, double pressure, const float* turbulence, double noise, float* waves,
    Py_ssize_t count,
) noexcept nogil:
    """Write `count` samples of the wave that leaves the mouthpiece, a multiple of STEP.

    The breath moves evenly to its new pressure meanwhile. `noise` is the share of the flow by which
    the turbulence changes it.
    """
    cdef Ramp breath = Ramp(
        start=<float>o.pressure, step=<float>((pressure - o.pressure) / count), target=0
    )
    cdef Py_ssize_t run, done = 0
    o.pressure = pressure
    if o.is_free_reed:
        reed_run(&o.reed, o.mouthpiece, breath, turbulence, <float>noise, waves, count)
        return
    while done < count:
        run = min(count - done, column_lookahead(&o.column))
        oscillator_run_chunk(o, breath, turbulence + done, <float>noise, waves + done, run)
        breath.start += breath.step * run
        done += run
