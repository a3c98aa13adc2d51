# Building and exciting a voice from a calibrated model.
#
# The model holds ratios. The synth's decay time, stiffness and detuning are used as they stand, and
# its brightness, hardness and position change the model by as much as they differ from neutral.

from libc.math cimport M_PI, cos, exp, fabs, sin, sqrt

from exciter cimport exciter_room, pick_corner
from fitted_loop cimport FittedLoop, Modes, add_partial, find_modes, fit_cuts, fit_loss
from kernel cimport between, bounded
from simd cimport LANES
from string_design cimport treble_share
from string_model cimport (
    FITTED_PARTIALS, MODEL_PARTIALS, Blend, Polarisation, attack_add, blend_centre, blend_decay,
    blend_level, blend_part,
)
from voice cimport Loop, ModelParts, Voice, pickup_power


cdef inline double brightened(const Voice* v, double k) noexcept nogil:
    """The factor on partial k's decay, against a brightness of 0.6."""
    cdef double hz = v.rate / v.settings.period
    return (
        (1 + treble_share(v.begun.brightness, hz) * (k * k - 1))
        / (1 + treble_share(0.6, hz) * (k * k - 1))
    )


cdef inline void fit_treble(const Voice* v, FittedLoop* f) noexcept nogil:
    """The loss a + b k^2 for the partials above the fitted ones, by least relative squares."""
    cdef double top = max(between(v.blend.low.top, v.blend.high.top, v.blend.share), 24)
    cdef double n = 0, x = 0, y = 0, xx = 0, xy = 0, weight, decay, a, b
    cdef int k
    for k in range(FITTED_PARTIALS + 1, <int>top + 1, 2):
        decay = blend_decay(v.blend, k - 1) * brightened(v, k)
        weight = sqrt(blend_level(v.blend, k - 1)) / decay
        n, x, y = n + weight, x + weight * k * k, y + weight * decay
        xx, xy = xx + weight * k * k * k * k, xy + weight * k * k * decay
    b = bounded((n * xy - x * y) / (n * xx - x * x), 0.05 * y / x, 0.95 * y / x)
    a = (y - b * x) / n
    f.decay, f.treble_share = a + b, b / (a + b)


cdef inline void string_up_model(Voice* v) noexcept nogil:
    """A loop for each polarisation of the fitted partials, and if need be one for those above."""
    cdef FittedLoop treble
    cdef Polarisation part
    cdef double centre = blend_centre(v.blend)
    cdef int k, strand
    fit_treble(v, &treble)
    v.polarisations = <int>max(v.blend.low.strands, v.blend.high.strands)
    v.count = v.polarisations + (v.settings.period > 2.5 * (FITTED_PARTIALS + 1))
    for strand in range(v.count):
        v.fitted[strand] = treble
        v.loops[strand].ratio, v.loops[strand].weight, v.loops[strand].side = 1, 1, 0
        v.fitted[strand].count, v.fitted[strand].lag, v.fitted[strand].deepened = 0, 0, 0
        v.fitted[strand].total_depth = v.fitted[strand].stretched = 0
        v.fitted[strand].period, v.fitted[strand].voice_decay = v.settings.period, v.settings.decay
    for strand in range(v.polarisations):
        for k in range(FITTED_PARTIALS):
            part = blend_part(v.blend, strand, k)
            v.parts[strand].gain[k], v.parts[strand].phase[k] = part.gain, part.phase
            v.parts[strand].decay[k] = blend_decay(v.blend, k) * part.decay * brightened(v, k + 1)
        fit_loss(
            &v.fitted[strand], v.parts[strand].decay, v.parts[strand].gain,
            treble.decay * treble.treble_share,
        )
        if v.polarisations > 1:
            v.loops[strand].ratio = 2 ** ((centre - strand) * v.begun.detune_cents / 1200)
            v.loops[strand].side = (0.6 * strand - 0.3) * v.begun.width
        (<float*>v.bank.shares)[strand * LANES + v.lane] = <float>(0.24 if strand else 0.97)
    v.bank.strands[0].drive[v.lane] = 1


cdef inline void fit_model_cuts(Voice* v) noexcept nogil:
    """Once the loops have been tuned without them."""
    cdef double[FITTED_PARTIALS] decays
    cdef Loop* loop
    cdef ModelParts* parts
    cdef int k, strand
    for strand in range(v.count):
        loop, parts = &v.loops[strand], &v.parts[strand]
        find_modes(
            &parts.modes, FITTED_PARTIALS if strand < v.polarisations else MODEL_PARTIALS,
            v.settings.period * loop.ratio, loop.read.delay.target, loop.filter, &v.dispersion,
        )
        if strand < v.polarisations:
            for k in range(FITTED_PARTIALS):
                decays[k] = parts.decay[k] * v.settings.decay
            fit_cuts(
                &v.fitted[strand], &parts.modes, loop.filter.loss, decays, parts.gain, parts.boost
            )


cdef inline double partial_level(
    const Voice* v, int k, double hz, double neutral, double corner
) noexcept nogil:
    """A pick is two poles, which move from `neutral` to `corner`."""
    cdef Blend b = v.blend
    cdef double was = hz / neutral, now = hz / corner
    cdef double position = between(b.low.position, b.high.position, b.share)
    cdef double level = blend_level(b, k) * (1 + was * was) / (1 + now * now)
    if fabs(position - v.now.excite_position) < 1e-6:
        return level
    cdef double here = sin(M_PI * (k + 1) * v.now.excite_position)
    cdef double there = sin(M_PI * (k + 1) * position)
    return level * sqrt((here * here + 0.02) / (there * there + 0.02))


cdef inline double early_power(const Voice* v, int k, double w) noexcept nogil:
    """Of a partial of level 1, at 50 ms."""
    cdef double fall = 0.05 * v.rate * v.settings.decay, real = 0, imaginary = 0, size, angle
    cdef int strand
    if k >= FITTED_PARTIALS:
        real = exp(-min(fall * blend_decay(v.blend, k), 1))
    else:
        for strand in range(v.polarisations):
            size = v.parts[strand].gain[k] * exp(-min(fall * v.parts[strand].decay[k], 1))
            angle = 2 * M_PI * v.parts[strand].phase[k]
            angle += 0.05 * v.rate * w * (1 - v.loops[strand].ratio)
            real, imaginary = real + size * cos(angle), imaginary + size * sin(angle)
    # Two polarisations that cancel just then do not stay quiet.
    return max(real * real + imaginary * imaginary, 0.1) / 2 * pickup_power(v, w)


cdef inline void excite_model(Voice* v, double level, double speed, double hardness) noexcept nogil:
    cdef double[MODEL_PARTIALS] amplitudes
    cdef const Modes* modes = &v.parts[v.count - 1].modes
    cdef double corner = pick_corner(hardness, speed), power = 0, amplitude, turns, trip
    # Beyond the calibrated range, the pick's corner stays where it was in hertz.
    cdef double neutral = pick_corner(0.6, 1) * max(2 ** (v.blend.beyond / 12), 0.5)
    cdef double rise = max(v.settings.period / 4, 0.001 * v.rate)
    cdef const ModelParts* parts
    cdef float* pulse
    cdef int k, strand, first
    for k in range(modes.count):
        amplitudes[k] = partial_level(v, k, modes.w[k] * v.rate / (2 * M_PI), neutral, corner)
        power += amplitudes[k] * amplitudes[k] * early_power(v, k, modes.w[k])
    # The attack belongs to its own pitch, and must not grow as the partials leave the band.
    cdef double away = v.note.pitch - v.blend.near.pitch
    attack_add(
        v.model, v.blend.near, &v.attack, 2 ** (away / 12),
        level * min(speed, 1) / sqrt(max(power, 0.2)) * 2 ** (-max(fabs(away) - 5, 0) / 9), v.rate,
    )
    level /= sqrt(power + 1e-30)
    for strand in range(v.count):
        parts = &v.parts[strand]
        pulse = exciter_room(
            &v.more[strand - 1] if strand else &v.exciter,
            <Py_ssize_t>(v.settings.period + rise) + 2 * LANES, 0,
        )
        first = 0 if strand < v.polarisations else FITTED_PARTIALS
        for k in range(first, min(parts.modes.count, modes.count)):
            amplitude, turns = level * amplitudes[k], v.blend.near.phase[k]
            trip = min(parts.modes.trip[k], v.settings.period)
            if k < FITTED_PARTIALS:
                amplitude *= parts.gain[k] * parts.boost[k]
                amplitude /= 1 + parts.decay[k] * v.settings.decay * (trip + rise) / 2
                turns += parts.phase[k]
            if fabs(amplitude) > 1e-5 * level:
                add_partial(pulse, amplitude, parts.modes.w[k], turns, trip, rise)
    v.exciter.left = max(v.exciter.left, v.attack.left)
