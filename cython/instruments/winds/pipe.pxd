# One fingering of a wind instrument: an oscillator, its radiation, and a resampler.
#
# The oscillator and the radiation run at a rate of their own, at which a period is a whole number
# of samples. A cubic B-spline resamples their sound to the wanted pitch. A faster read is
# equivalent to a shorter pipe, so pitch bend and vibrato change only the speed of the read.

from libc.math cimport M_PI, ceil, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from core.kernel cimport TICK
from core.maths cimport between, bounded, decibels_to_gain, pitch_period
from core.ramp cimport Ramp, ramp_at, tick_time
from dsp.equaliser cimport EQUALISER_BANDS, PIPELINE_FRAMES
from dsp.interpolate cimport spline
from dsp.noise cimport hash_combine
from instruments.winds.mouthpiece cimport Mouthpiece, mouthpiece_for
from instruments.winds.mute cimport Mute, mute_run, mute_start
from instruments.winds.oscillator cimport (
    FEWEST_SAMPLES, MOST_SAMPLES, STEP, Oscillator, oscillator_excite, oscillator_inherit,
    oscillator_run, oscillator_start, oscillator_start_free_reed,
)
from instruments.winds.radiation cimport Fingering, Radiation, Tone, radiation_run, radiation_start
from instruments.winds.settings cimport AIR, CONE, FREE_REED, MUTED, WindValues
from instruments.winds.turbulence cimport Turbulence, turbulence_next
from simd.vector cimport LANES, copy_vectors, gather4, ivec, splat, store, to_float, truncate, vec

cdef enum:
    CONTROL_FRAMES = 2 * TICK  # frames that have one setting of the breath and the pitch
    CONTROL_VECTORS = CONTROL_FRAMES // LANES
    FASTEST_READ = 12  # samples a frame; the highest key needs 8
    SPLINE_SPAN = 4    # samples that the resampler needs for one frame
    BATCH = 128        # samples that are made at once; the radiation changes between batches
    KEPT = BATCH + 2 * SPLINE_SPAN  # the most samples that can be left over after a run
    RADIATION_LAG = EQUALISER_BANDS - 1 + PIPELINE_FRAMES
    WARM_UP_PERIODS = 3  # in which the radiation of a new fingering settles

cdef struct PipeControls:  # the controls of a pipe, for one control period
    double effort      # 0 for a soft note, and 1 for a loud one
    double noise       # as wgplug.WindSynth's `breath_noise`
    double steepening  # how far a peak advances on a trough, in periods
    Tone tone

cdef struct Pipe:
    Oscillator oscillator
    Radiation radiation
    Mute mute
    bint is_muted, is_air
    const Fingering* fingering
    int key
    const Turbulence* turbulence
    uint64_t seed
    double scale           # gives the sound an RMS of about 1, for a breath pressure of 1
    double noise_scale, steepening_scale
    double gain            # at the end of the last run
    float[KEPT] unread
    int unread_count
    double position        # of the resampler, in samples past the second of `unread`


cdef inline Ramp control_ramp(double start, double end) noexcept nogil:
    cdef double step = (end - start) / <double>CONTROL_FRAMES
    return Ramp(start=<float>start, step=<float>step, target=<float>end)


cdef inline double pressure_for(const Mouthpiece* m, PipeControls c) noexcept nogil:
    return between(m.softest, m.loudest, c.effort)


cdef inline double pipe_gain(const Pipe* p, PipeControls c) noexcept nogil:
    """Return the output gain, which cancels the effect of the breath pressure on the level."""
    return p.scale / pressure_for(&p.oscillator.mouthpiece, c) * decibels_to_gain(
        between(p.fingering.soft_level_db, p.fingering.loud_level_db, c.tone.dynamic)
    )


cdef inline void pipe_start(
    Pipe* p, const Fingering* fingerings, int key, const WindValues* v, PipeControls c,
    uint64_t seed,
) noexcept nogil:
    """Initialise a silent bore for this key."""
    cdef double hz = 1 / pitch_period(key, 1)
    # The bell's corner, in harmonics. Below the first limit the pipe would not oscillate, and above
    # the second it would oscillate at a higher resonance.
    cdef double cutoff = bounded(v.cutoff_hz / hz, 3, 30)
    cdef double rounding_hz = 700  # above this pitch, the corner is rounded over a constant time
    cdef int excitation = <int>v.excitation
    cdef double reed_growth = 0.5  # the time in which a free reed grows by e, in attacks
    cdef double air_scale = 2.6    # gives the turbulence the loudness of a tone
    cdef Mouthpiece m = mouthpiece_for(excitation)
    cdef bint all_harmonics = v.bore == <double>CONE or m.is_jet
    cdef int period = <int>bounded(
        <double>STEP * ceil(m.least_rate / hz / <double>STEP), FEWEST_SAMPLES, MOST_SAMPLES
    )
    if not m.is_jet:
        m.rounding *= <float>bounded(3 * hz / rounding_hz, 1, 6)
    p.key, p.fingering, p.seed = key, fingerings + key, seed
    p.is_muted, p.is_air = v.technique == <double>MUTED, excitation == AIR
    # A lower note has the same noise beside weaker upper harmonics, and its bore is no longer. So
    # below these pitches, the noise is reduced and the steepening stays the same in time.
    cdef double noisiest_hz = 260, longest_hz = 160
    p.noise_scale = sqrt(period * hz / m.least_rate) * min(hz / noisiest_hz, 1)
    p.steepening_scale = period * min(hz / longest_hz, 1) / (2 * m.amplitude)
    # The radiation multiplies the first harmonic by 4 w. A higher cutoff adds harmonics, and most
    # of all to the sharp edges of a cylinder's wave or a jet's.
    p.scale = period / (8 * M_PI * m.amplitude)
    if excitation == FREE_REED:
        oscillator_start_free_reed(
            &p.oscillator, m, period, reed_growth * v.attack_seconds * hz, pressure_for(&m, c)
        )
    else:
        p.scale /= (cutoff / 3) ** (0.15 if all_harmonics and not m.is_jet else 0.25)
        oscillator_start(&p.oscillator, m, period, cutoff, all_harmonics, pressure_for(&m, c))
    if p.is_air:
        p.scale = air_scale * p.noise_scale / min(hz / noisiest_hz, 1)
    if p.is_muted:
        mute_start(&p.mute, 2 * M_PI * v.cutoff_hz / (hz * period))
    radiation_start(&p.radiation, p.fingering, period, hash_combine(seed, 1))
    memset(p.unread, 0, sizeof(p.unread))
    p.unread_count, p.position = SPLINE_SPAN, 0
    p.gain = pipe_gain(p, c)


cdef inline void pipe_fill(Pipe* p, PipeControls c, float* samples) noexcept nogil:
    """Make the next batch of samples."""
    cdef Oscillator* o = &p.oscillator
    cdef double soft_noise = 1.4, loud_noise = 0.7  # a soft note is breathier than a loud one
    cdef double pressure = pressure_for(&o.mouthpiece, c)
    cdef double noise = c.noise * p.noise_scale * between(soft_noise, loud_noise, c.tone.dynamic)
    oscillator_run(
        o, pressure, turbulence_next(p.turbulence, &p.seed), 1 if p.is_air else noise, samples,
        BATCH,
    )
    radiation_run(
        &p.radiation, c.tone, c.steepening * p.steepening_scale / pressure, samples, BATCH
    )
    if p.is_muted:
        mute_run(&p.mute, samples, BATCH)


cdef inline void pipe_attack(Pipe* p, double attack_periods) noexcept nogil:
    """Start the oscillation, for a note whose attack lasts `attack_periods`.

    The oscillation needs about 16 periods to reach its steady waveform. If the attack is shorter,
    the remaining periods are run here and discarded. A free reed and plain air need no help.
    """
    cdef double forming_periods = 16
    cdef Oscillator* o = &p.oscillator
    cdef float[BATCH] discarded
    if o.is_free_reed or p.is_air:
        return
    oscillator_excite(o)
    for _ in range(<int>((forming_periods - attack_periods) * o.period / <double>BATCH)):
        oscillator_run(o, o.pressure, p.turbulence.samples, 0, discarded, BATCH)


cdef inline double pipe_lag(const Pipe* p) noexcept nogil:
    """Return the samples by which the resampler is behind the oscillator."""
    return p.unread_count - 1 - p.position + RADIATION_LAG


cdef inline void pipe_take_over(Pipe* p, const Pipe* before, PipeControls c) noexcept nogil:
    """Continue another pipe's note, in phase with it.

    Some periods are run and discarded first, so that the radiation's filters have settled.
    """
    cdef int period = p.oscillator.period
    cdef double lag = pipe_lag(before) / before.oscillator.period * period
    # The resampler begins at this sample of the new pipe's sound.
    cdef double first = WARM_UP_PERIODS * period + RADIATION_LAG - lag % period
    cdef int made = 0
    oscillator_inherit(&p.oscillator, &before.oscillator)
    while made < first + SPLINE_SPAN:
        memcpy(p.unread, p.unread + BATCH, (KEPT - BATCH) * sizeof(float))
        pipe_fill(p, c, p.unread + KEPT - BATCH)
        made += BATCH
    p.unread_count, p.position = KEPT, first - 1 - (made - KEPT)


cdef inline void pipe_run(Pipe* p, PipeControls c, double period, float* sound) noexcept nogil:
    """Write CONTROL_FRAMES frames of sound, resampled to a period of `period` frames."""
    cdef float[2 * KEPT + CONTROL_FRAMES * FASTEST_READ + BATCH] samples
    cdef double speed = min(p.oscillator.period / period, <double>FASTEST_READ)
    cdef double end = p.position + <double>CONTROL_FRAMES * speed
    cdef vec[SPLINE_SPAN] near
    cdef vec position, start = splat(<float>p.position)
    cdef vec[CONTROL_VECTORS] fraction
    cdef ivec[CONTROL_VECTORS] whole
    cdef Py_ssize_t i
    copy_vectors(samples, p.unread, KEPT)
    while p.unread_count < <int>end + SPLINE_SPAN:
        pipe_fill(p, c, samples + p.unread_count)
        p.unread_count += BATCH
    cdef Ramp gain = control_ramp(p.gain, pipe_gain(p, c))
    p.gain = gain.target
    for i in range(CONTROL_VECTORS):
        position = start + splat(<float>speed) * tick_time(i * LANES)
        whole[i] = truncate(position)
        fraction[i] = position - to_float(whole[i])
    for i in range(CONTROL_VECTORS):
        gather4(samples, &whole[i], near)
        store(sound + i * LANES, ramp_at(gain, tick_time(i * LANES)) * spline(near, fraction[i]))
    p.unread_count -= <int>end
    p.position = end - <int>end
    copy_vectors(p.unread, samples + <int>end, KEPT)
