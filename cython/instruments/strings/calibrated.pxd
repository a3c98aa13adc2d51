# The calibrated voice, whose partials have the levels and decays that were fitted to recordings.
#
# It has a loop for each polarisation of the low partials, and one more for the partials above them.
# The model holds ratios. The synth's decay time, stiffness and detuning are used as they stand.
# Its brightness, hardness and position change the model by as much as they differ from neutral.

from libc.math cimport M_PI, cos, exp, fabs, sin, sqrt
from libc.string cimport memset

from core.maths cimport between, bounded, decay_rate
from dsp.lanes cimport WAVE
from dsp.noise cimport uniform
from instruments.note cimport NORMAL_VELOCITY
from instruments.strings.exciter cimport (
    Exciter, add_partial, exciter_room, exciter_run, exciter_start, pick_corner,
)
from instruments.strings.fitted_loop cimport (
    FittedLoop, Modes, find_modes, fit_cuts, fit_loss, place_cuts,
)
from instruments.strings.free_string cimport (
    FreeString, free_build, free_count_note, free_radiate, free_repeat, free_settings, free_tick,
    free_tune_loop,
)
from instruments.strings.model cimport (
    FITTED_PARTIALS, MODEL_PARTIALS, Blend, Polarisation, attack_add, blend_centre, blend_decay,
    blend_dynamics, blend_level, blend_part, model_at, string_index,
)
from instruments.strings.note_residual cimport (
    NoteResidual, note_residual_rattle, note_residual_start, note_residual_tick,
)
from instruments.strings.residual cimport BANDS, band_at
from instruments.strings.settings cimport HARMONIC
from instruments.strings.technique cimport HARMONIC_PARTIAL
from instruments.strings.voice cimport Loop, StringKind, Stroke, Voice, exciter_memory, pickup_power
from simd.vector cimport LANES
from waveguide.string_bank cimport MAX_EXCITATIONS
from waveguide.string_design cimport SHORTEST_PERIOD, StringSettings, treble_share

cdef enum:
    MODEL_LOOPS = MAX_EXCITATIONS
    MODEL_EXCITERS = MODEL_LOOPS + 1  # one for each loop, and one for the attack

cdef struct LoopPartials:  # the partials of one loop
    double[FITTED_PARTIALS] gain, phase
    double[FITTED_PARTIALS] decay  # over the voice's
    double[FITTED_PARTIALS] boost  # see fit_cuts
    Modes modes

cdef struct CalibratedVoice:
    FreeString string
    Blend blend
    int polarisations
    int slow_loop  # that shares the upper partials with their own loop, or -1
    float[MODEL_PARTIALS] slow_share
    FittedLoop[MODEL_LOOPS] fitted
    LoopPartials[MODEL_LOOPS] partials
    Exciter[MODEL_LOOPS - 1] later_exciters  # the first loop's is the FreeString's
    NoteResidual residual
    Exciter attack                            # heard directly, and not through the string


cdef inline double neutral_setting() noexcept nogil:
    """Return the brightness and hardness that leave a model unchanged. It is their default."""
    return 0.6


cdef inline Exciter* loop_exciter(CalibratedVoice* c, int loop) noexcept nogil:
    return &c.later_exciters[loop - 1] if loop else &c.string.exciter


cdef inline double brightness_factor(const Voice* v, double k) noexcept nogil:
    """Return the factor by which `brightness` changes partial k's rate of decay."""
    cdef double hz = v.rate / v.settings.period
    return (
        (1 + treble_share(v.onset.brightness, hz) * (k * k - 1))
        / (1 + treble_share(neutral_setting(), hz) * (k * k - 1))
    )


cdef inline void fit_treble(const CalibratedVoice* c, FittedLoop* f) noexcept nogil:
    """Fit the loss a + b k^2 to the partials above the fitted ones, by least relative squares."""
    cdef double least_top = 24    # so that the fit has at least four partials
    cdef double least_share = 0.05, most_share = 0.95  # of the loss in b, so both stay positive
    cdef double top = between(c.blend.low.top, c.blend.high.top, c.blend.share) / c.blend.stride
    cdef double n = 0, x = 0, y = 0, xx = 0, xy = 0, weight, decay, a, b
    cdef int k
    for k in range(FITTED_PARTIALS + 1, <int>max(top, least_top) + 1, 2):
        decay = blend_decay(c.blend, k - 1) * brightness_factor(&c.string.voice, k)
        weight = sqrt(blend_level(c.blend, k - 1)) / decay
        n, x, y = n + weight, x + weight * k * k, y + weight * decay
        xx, xy = xx + weight * k * k * k * k, xy + weight * k * k * decay
    b = bounded((n * xy - x * y) / (n * xx - x * x), least_share * y / x, most_share * y / x)
    a = (y - b * x) / n
    f.decay, f.treble_share = a + b, b / (a + b)


cdef inline void lay_out_polarisation(CalibratedVoice* c, int loop, double treble) noexcept nogil:
    """Give a loop one polarisation's partials, pitch and place. `treble` is fit_treble's b."""
    cdef Voice* v = &c.string.voice
    cdef LoopPartials* partials = &c.partials[loop]
    cdef double spread = 0.6  # between the two in the stereo image, at a `width` of 1
    # Their shares of the bridge's motion. They are 4 to 1, as in plucked.pxd, and a unit vector.
    cdef double upright_share = 0.97, sideways_share = 0.24
    cdef Polarisation part
    cdef int k
    for k in range(FITTED_PARTIALS):
        part = blend_part(c.blend, loop, k)
        partials.gain[k], partials.phase[k] = part.gain, 0 if v.onset.rattle else part.phase
        partials.decay[k] = blend_decay(c.blend, k) * part.decay * brightness_factor(v, k + 1)
    fit_loss(&c.fitted[loop], partials.decay, partials.gain, treble)
    if c.polarisations > 1:
        v.loops[loop].ratio = 2 ** ((blend_centre(c.blend) - loop) * v.onset.detune_cents / 1200)
        v.loops[loop].side = (spread * loop - spread / 2) * v.onset.width
    (<float*>v.bank.shares)[loop * LANES + v.lane] = <float>(
        sideways_share if loop else upright_share
    )


cdef inline double loop_decay(const FittedLoop* f, double k) noexcept nogil:
    """Return partial k's rate of decay from the loop's loss filter, relative to the voice's."""
    return f.decay * (1 + f.treble_share * (k * k - 1))


cdef inline void share_upper_partials(CalibratedVoice* c) noexcept nogil:
    """Give each upper partial a decay of its own, as a mixture of a quick stage and a slow one.

    One loop's loss is smooth, but a real string's partials each decay and beat differently. So the
    loop of the upper partials is made quicker than they are, and slightly sharp. A polarisation's
    loop, whose loss is lower, takes the share of each that leaves it right after 26 dB of decay.
    """
    cdef Voice* v = &c.string.voice
    cdef FittedLoop* quick = &c.fitted[v.count - 1]
    cdef double quicker = 1.3, fallen = 3, sharp_cents = 0.8
    cdef double time, slow_left, quick_left
    cdef int k
    # Of two polarisations, the one with more loss in the treble is nearer to these partials'.
    c.slow_loop = c.polarisations > 1 and (
        loop_decay(&c.fitted[1], 2 * FITTED_PARTIALS)
        > loop_decay(&c.fitted[0], 2 * FITTED_PARTIALS)
    )
    quick.decay *= quicker
    v.loops[v.count - 1].ratio = v.loops[c.slow_loop].ratio * 2 ** (-sharp_cents / 1200)
    for k in range(FITTED_PARTIALS, min(<int>MODEL_PARTIALS, <int>(v.settings.period / 2) + 2)):
        time = fallen / (blend_decay(c.blend, k) * brightness_factor(v, k + 1))
        slow_left = exp(-time * loop_decay(&c.fitted[c.slow_loop], k + 1))
        quick_left = exp(-time * loop_decay(quick, k + 1))
        c.slow_share[k] = <float>bounded(
            (exp(-fallen) - quick_left) / max(slow_left - quick_left, 1e-6), 0, 0.7
        )


cdef inline void lay_out_loops(CalibratedVoice* c) noexcept nogil:
    """Make a loop for each polarisation, and one for the higher partials if any are in the band."""
    cdef Voice* v = &c.string.voice
    cdef double least_period = 2.5  # samples, of the first partial above the fitted ones
    cdef FittedLoop treble
    cdef int loop
    memset(&treble, 0, sizeof(treble))
    treble.period, treble.voice_decay = v.settings.period, v.settings.decay
    fit_treble(c, &treble)
    c.polarisations = <int>max(c.blend.low.polarisations, c.blend.high.polarisations)
    v.count = c.polarisations + (v.settings.period > least_period * (FITTED_PARTIALS + 1))
    for loop in range(v.count):
        c.fitted[loop] = treble
        v.loops[loop].ratio, v.loops[loop].weight, v.loops[loop].side = 1, 1, 0
        if loop < c.polarisations:
            lay_out_polarisation(c, loop, treble.decay * treble.treble_share)
    v.bank.loops[0].drive[v.lane] = 1
    c.slow_loop = -1
    if v.count > c.polarisations and c.blend.near.has_residual:
        share_upper_partials(c)


cdef inline void calibrated_tune(Voice* v, bint retuning, bint snap) noexcept nogil:
    cdef CalibratedVoice* c = <CalibratedVoice*>v
    cdef double least_treble = 0.1, most_treble = 0.99  # so that the loss filter stays a lowpass
    cdef StringSettings s = v.settings
    cdef FittedLoop* fitted
    cdef double hz, treble
    cdef int k
    for k in range(v.count):
        fitted = &c.fitted[k]
        place_cuts(fitted, v.bank.loops[k].cuts, v.lane, v.settings)
        # A change of brightness since the note began adds to the loss that goes as k^2.
        hz = v.rate / fitted.period
        treble = treble_share(v.now.brightness, hz) - treble_share(v.onset.brightness, hz)
        treble = fitted.treble_share + treble / fitted.decay
        s.treble_share = min(max(treble, least_treble * fitted.treble_share), most_treble)
        s.period, s.decay = v.settings.period * v.loops[k].ratio, v.settings.decay * fitted.decay
        free_tune_loop(&c.string, k, s, fitted.lag * fitted.deepened, retuning, snap)


cdef inline void fit_loop_cuts(CalibratedVoice* c) noexcept nogil:
    """Find where each loop resonates, and design the cuts that give those partials their decays.

    The loops must have been tuned already, without their cuts.
    """
    cdef Voice* v = &c.string.voice
    cdef double[FITTED_PARTIALS] decays
    cdef Loop* loop
    cdef LoopPartials* partials
    cdef bint low_only
    cdef int k, number
    for number in range(v.count):
        loop, partials = &v.loops[number], &c.partials[number]
        low_only = number < c.polarisations and number != c.slow_loop
        find_modes(
            &partials.modes, FITTED_PARTIALS if low_only else MODEL_PARTIALS,
            v.settings.period * loop.ratio, loop.read.delay.target, loop.filter,
            &c.string.dispersion,
        )
        if number < c.polarisations:
            for k in range(FITTED_PARTIALS):
                decays[k] = partials.decay[k] * v.settings.decay
            fit_cuts(
                &c.fitted[number], &partials.modes, loop.filter.loss, decays, partials.gain,
                partials.boost,
            )
        loop.cuts = c.fitted[number].count


cdef inline void calibrated_build(Voice* v) noexcept nogil:
    cdef CalibratedVoice* c = <CalibratedVoice*>v
    cdef StringSettings first = v.settings
    cdef int loop
    c.blend = model_at(v.model, v.string_pitch, HARMONIC_PARTIAL if v.technique == HARMONIC else 1)
    lay_out_loops(c)
    first.decay, first.treble_share = first.decay * c.fitted[0].decay, c.fitted[0].treble_share
    free_build(&c.string, first, False)
    for loop in range(1, MODEL_LOOPS):
        exciter_start(loop_exciter(c, loop), exciter_memory(v, loop), False, 1)
    exciter_start(&c.attack, exciter_memory(v, MODEL_LOOPS), False, 1)
    v.has_residual = v.onset.residual * (c.blend.low.has_residual + c.blend.high.has_residual) > 0
    memset(&c.residual, 0, sizeof(c.residual))
    v.kind.tune(v, False, True)
    fit_loop_cuts(c)


cdef inline int recorded_index(const CalibratedVoice* c, int k, double hz) noexcept nogil:
    """Return the index of the model's partial that is nearest to the loop's mode k, at `hz`.

    Above the partials that the stiffness filter fits, a loop's modes are stretched less than the
    string's. A whole instrument's levels go by frequency there, so that its treble stays in place.
    """
    cdef StringSettings s = c.string.voice.settings
    cdef double square = (hz * s.period / c.string.voice.rate) ** 2 * (1 + s.inharmonicity)
    if k < FITTED_PARTIALS or not c.blend.near.has_residual:
        return k
    return min(<int>(sqrt(2 * square / (1 + sqrt(1 + 4 * s.inharmonicity * square))) - 0.5), k)


cdef inline double partial_level(
    const CalibratedVoice* c, int k, double hz, double neutral_hz, double corner_hz
) noexcept nogil:
    """Return partial k's level in the model, corrected for the pick and the playing position.

    A pick is a lowpass of two poles, whose corner moves from `neutral_hz` to `corner_hz`.
    """
    cdef double null_floor = 0.02  # in power: a real pick is too wide to leave a complete null
    cdef double was = hz / neutral_hz, now = hz / corner_hz
    cdef double recorded = between(c.blend.low.position, c.blend.high.position, c.blend.share)
    cdef double played = c.string.voice.now.excite_position
    cdef double level = blend_level(c.blend, k) * (1 + was * was) / (1 + now * now)
    if fabs(recorded - played) < 1e-6:
        return level
    cdef double angle = M_PI * (string_index(c.blend, k) + 1)
    cdef double here = sin(angle * played), there = sin(angle * recorded)
    return level * sqrt((here * here + null_floor) / (there * there + null_floor))


cdef inline double early_power(const CalibratedVoice* c, int k, double w) noexcept nogil:
    """Return the power that partial k has 50 ms into the note, if its level is 1."""
    cdef const Voice* v = &c.string.voice
    cdef const LoopPartials* partials
    cdef double frames = 0.05 * v.rate, fall = frames * v.settings.decay
    cdef double least = 0.1  # two polarisations that cancel just then do not stay quiet
    cdef double real = 0, imaginary = 0, size, angle
    cdef int loop
    if k >= FITTED_PARTIALS:
        real = exp(-min(fall * blend_decay(c.blend, k), 1))
    else:
        for loop in range(c.polarisations):
            partials = &c.partials[loop]
            size = partials.gain[k] * exp(-min(fall * partials.decay[k], 1))
            angle = 2 * M_PI * partials.phase[k] + frames * w * (1 - v.loops[loop].ratio)
            real, imaginary = real + size * cos(angle), imaginary + size * sin(angle)
    return max(real * real + imaginary * imaginary, least) / 2 * pickup_power(v, w)


cdef inline void play_attack(CalibratedVoice* c, Stroke stroke, double power) noexcept nogil:
    """Play the nearest note's attack, moved to this pitch. `power` is that of the partials."""
    cdef Voice* v = &c.string.voice
    cdef double least_power = 0.2  # so that it does not grow as the partials leave the band
    # Beyond `full_range` semitones from its own pitch, the attack's gain halves every `halving`.
    cdef double full_range = 5, halving = 9
    cdef double away = v.string_pitch - c.blend.near.pitch
    cdef double gain = stroke.level * min(stroke.speed, 1) / sqrt(max(power, least_power))
    gain *= 2 ** (-max(fabs(away) - full_range, 0) / halving)
    attack_add(v.model, c.blend.near, &c.attack, 2 ** (away / 12), gain, v.rate)


cdef inline double section_turns(const Voice* v, double w) noexcept nogil:
    """Return the phase to add to a partial, so that the players of a section add up in power.

    A late player would have a random phase, and notes would differ by 10 dB. So the lateness is
    made up, and player p of n is turned by p (p + n) / 2n. Those phases, a Zadoff-Chu sequence,
    have a sum of exactly sqrt(n).
    """
    cdef double p = v.note.player, n = v.now.players
    return w * v.lateness / (2 * M_PI) + p * (p + n) / (2 * n)


cdef inline void start_partials(
    CalibratedVoice* c, int loop, const double* amplitudes, int count, double level
) noexcept nogil:
    """Add to a loop's exciter the pulse that starts its partials at `level` times `amplitudes`."""
    cdef Voice* v = &c.string.voice
    cdef const LoopPartials* partials = &c.partials[loop]
    cdef double period = v.settings.period, amplitude, turns, trip
    cdef double rise = max(period / 4, 0.001 * v.rate)  # samples: slow enough not to click
    cdef double inaudible = 1e-5
    cdef float* pulse = exciter_room(
        loop_exciter(c, loop), <Py_ssize_t>(period + rise) + 2 * LANES, 0
    )
    cdef int k, first = 0 if loop < c.polarisations else FITTED_PARTIALS
    for k in range(first, min(partials.modes.count, count)):
        amplitude, turns = level * amplitudes[k], c.blend.near.phase[string_index(c.blend, k)]
        trip = min(partials.modes.trip[k], period)
        if k < FITTED_PARTIALS:
            amplitude *= partials.gain[k] * partials.boost[k]
            amplitude /= 1 + partials.decay[k] * v.settings.decay * (trip + rise) / 2
            turns += partials.phase[k]
        elif loop == c.slow_loop:
            # Each beat starts at its own phase, or their nulls would sweep as a flanger's do.
            amplitude *= c.slow_share[k]
            turns += 0.35 * uniform(v.seed, 16 + k)
        elif c.slow_loop >= 0:
            amplitude *= sqrt(1 - c.slow_share[k] ** 2)
        if fabs(amplitude) > inaudible * level:
            if v.onset.rattle:  # the partials meet as one click, when the string reaches the frets
                turns = (k + 1) / 2.0
            turns += section_turns(v, partials.modes.w[k])
            add_partial(pulse, amplitude, partials.modes.w[k], turns, trip, rise)


cdef inline void calibrated_excite(Voice* v, Stroke stroke) noexcept nogil:
    """Start the partials, the attack and the residual of a new note.

    If the model has measured dynamics, they set how the tone follows the velocity. Otherwise the
    pick's corner frequency does.
    """
    cdef CalibratedVoice* c = <CalibratedVoice*>v
    cdef const Modes* modes = &c.partials[v.count - 1].modes
    cdef bint measured = c.blend.low.has_dynamics or c.blend.high.has_dynamics
    cdef double corner_hz = pick_corner(stroke.hardness, 1 if measured else stroke.speed)
    # Beyond the calibrated range, the pick's corner stays where it was, down to an octave below.
    cdef double neutral_hz = (
        pick_corner(neutral_setting(), 1) * max(2 ** (c.blend.beyond / 12), 0.5)
    )
    cdef double[MODEL_PARTIALS] amplitudes
    cdef double[BANDS] dynamics
    cdef double hz, band, power = 0
    cdef int k
    blend_dynamics(c.blend, <double>NORMAL_VELOCITY * stroke.speed, dynamics)
    for k in range(modes.count):
        hz = modes.w[k] * v.rate / (2 * M_PI)
        amplitudes[k] = partial_level(c, recorded_index(c, k, hz), hz, neutral_hz, corner_hz)
        if measured:
            band = min(band_at(hz), BANDS - 1.001)
            amplitudes[k] *= exp(between(dynamics[<int>band], dynamics[<int>band + 1], band % 1))
        power += amplitudes[k] * amplitudes[k] * early_power(c, k, modes.w[k])
    if v.has_residual:
        # The least power keeps the residual from growing as the partials leave the band.
        note_residual_start(
            &c.residual, c.blend, dynamics, max(power, 0.05), v.now.residual * stroke.level, v.rate
        )
    play_attack(c, stroke, power)
    for k in range(v.count):
        start_partials(c, k, amplitudes, modes.count, stroke.level / sqrt(power + 1e-30))
    c.string.exciter.left = max(c.string.exciter.left, c.attack.left)
    free_count_note(&c.string, stroke)


cdef inline void calibrated_tick(Voice* v) noexcept nogil:
    cdef NoteResidual* residual = &(<CalibratedVoice*>v).residual
    free_tick(v)
    if not v.has_residual:
        return
    note_residual_tick(
        residual, v.residual, v.damping * decay_rate(v.now.release_seconds, v.rate) + v.hand
    )
    if v.onset.rattle:
        note_residual_rattle(residual, v.residual, v.settings.period)


cdef inline void calibrated_feed(Voice* v, Py_ssize_t frames) noexcept nogil:
    cdef int loop
    for loop in range(v.count):
        exciter_run(loop_exciter(<CalibratedVoice*>v, loop), v.excitation[loop], frames)
    v.excitation_count = v.count


cdef inline void calibrated_radiate(
    Voice* v, float* middle, float* side, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef Exciter* attack = &(<CalibratedVoice*>v).attack
    cdef float[WAVE] direct
    cdef Py_ssize_t i
    free_radiate(v, middle, side, frames, phase)
    if attack.start < attack.end:
        exciter_run(attack, direct, frames)
        for i in range(frames):
            middle[i] += direct[i]


cdef inline StringKind calibrated_kind() noexcept nogil:
    return StringKind(
        shortest_period=SHORTEST_PERIOD, settings=free_settings, build=calibrated_build,
        tune=calibrated_tune, excite=calibrated_excite, repeat=free_repeat, tick=calibrated_tick,
        feed=calibrated_feed, radiate=calibrated_radiate,
    )
