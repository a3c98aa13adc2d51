# Building and exciting a voice from a calibrated model.
#
# The model holds ratios. The synth's decay time, stiffness and detuning are used as they stand, and
# its brightness, hardness and position change the model by as much as they differ from neutral.

from libc.math cimport M_PI, cos, exp, fabs, log, sin, sqrt

from exciter cimport exciter_room, pick_corner
from fitted_loop cimport FittedLoop, Modes, add_partial, find_modes, fit_cuts, fit_loss
from kernel cimport between
from simd cimport LANES
from string_design cimport treble_share
from string_model cimport (
    FITTED_PARTIALS, MODEL_PARTIALS, Blend, Polarisation, attack_add, blend_decay, blend_level,
    blend_part,
)
from voice cimport Loop, ModelParts, Voice, pickup_power


cdef inline double brightened(const Voice* v, double k) noexcept nogil:
    """The factor on partial k's decay, against a brightness of 0.6."""
    cdef double hz = v.rate / v.settings.period
    return (
        (1 + treble_share(v.begun.brightness, hz) * (k * k - 1))
        / (1 + treble_share(0.6, hz) * (k * k - 1))
    )


cdef inline double treble_decay(const Voice* v) noexcept nogil:
    """The decay over k^2 that the partials above the fitted ones ask for."""
    cdef double top = max(between(v.blend.low.top, v.blend.high.top, v.blend.share), 24)
    cdef double total = 0, weights = 0, weight
    cdef int k
    for k in range(FITTED_PARTIALS + 1, <int>top + 1, 3):
        weight = sqrt(blend_level(v.blend, k - 1))
        total += weight * log(blend_decay(v.blend, k - 1) * brightened(v, k) / (k * k))
        weights += weight
    return 0.85 * exp(total / weights)  # the rest is the loss at every frequency


cdef inline void string_up_model(Voice* v) noexcept nogil:
    """Set each polarisation's one-pole loss, which the stiffness is then designed around."""
    cdef FittedLoop* f
    cdef Polarisation part
    cdef double treble = treble_decay(v)
    cdef int k, strand
    v.count, v.treble_strand = <int>v.blend.near.strands, 0
    for strand in range(v.count):
        f = &v.fitted[strand]
        for k in range(FITTED_PARTIALS):
            part = blend_part(v.blend, strand, k)
            v.parts[strand].gain[k] = part.gain
            v.parts[strand].decay[k] = blend_decay(v.blend, k) * part.decay * brightened(v, k + 1)
        fit_loss(f, v.parts[strand].decay, v.parts[strand].gain, FITTED_PARTIALS, treble)
        f.count, f.lag = 0, 0
        f.period, f.voice_decay = v.settings.period, v.settings.decay
        if f.decay * f.treble_share > v.fitted[0].decay * v.fitted[0].treble_share:
            v.treble_strand = strand
        v.loops[strand].ratio = 2 ** ((v.blend.near.centre - strand) * v.begun.detune_cents / 1200)
        v.loops[strand].weight = 1
        v.loops[strand].side = (0.6 * strand - 0.3) * v.begun.width * (v.count > 1)
        (<float*>v.bank.shares)[strand * LANES + v.lane] = <float>(0.24 if strand else 0.97)
    v.bank.strands[0].drive[v.lane] = v.bank.second_push[v.lane] = 1


cdef inline void fit_model_cuts(Voice* v) noexcept nogil:
    """Once the loops have been tuned without them."""
    cdef double[FITTED_PARTIALS] decays
    cdef Loop* loop
    cdef ModelParts* parts
    cdef int k, strand
    for strand in range(v.count):
        loop, parts = &v.loops[strand], &v.parts[strand]
        find_modes(
            &parts.modes, MODEL_PARTIALS if strand == v.treble_strand else FITTED_PARTIALS,
            v.settings.period * loop.ratio, loop.read.delay.target, loop.filter, &v.dispersion,
        )
        for k in range(FITTED_PARTIALS):
            decays[k] = parts.decay[k] * v.settings.decay
        fit_cuts(&v.fitted[strand], &parts.modes, loop.filter.loss, decays, parts.gain, parts.boost)


cdef inline double partial_level(const Voice* v, int k, double hz, double corner) noexcept nogil:
    """A pick is two poles. Beyond the calibrated range, they stay where they were in hertz."""
    cdef Blend b = v.blend
    cdef double was = hz * min(2 ** (-b.beyond / 12), 2) / pick_corner(0.6, 1), now = hz / corner
    cdef double here = sin(M_PI * (k + 1) * v.now.excite_position)
    cdef double there = sin(M_PI * (k + 1) * between(b.low.position, b.high.position, b.share))
    return (
        blend_level(b, k) * (1 + was * was) / (1 + now * now)
        * sqrt((here * here + 0.02) / (there * there + 0.02))
    )


cdef inline double early_power(const Voice* v, int k, double w) noexcept nogil:
    """Of a partial of level 1, at 50 ms."""
    cdef double fall = 0.05 * v.rate * v.settings.decay, real = 0, imaginary = 0, size, angle
    cdef int strand
    if k >= FITTED_PARTIALS:
        real = exp(-min(fall * blend_decay(v.blend, k), 1))
    else:
        for strand in range(v.count):
            size = v.parts[strand].gain[k] * exp(-min(fall * v.parts[strand].decay[k], 1))
            angle = 2 * M_PI * blend_part(v.blend, strand, k).phase
            angle += 0.05 * v.rate * w * (1 - v.loops[strand].ratio)
            real, imaginary = real + size * cos(angle), imaginary + size * sin(angle)
    # Two polarisations that cancel just then do not stay quiet.
    return max(real * real + imaginary * imaginary, 0.1) / 2 * pickup_power(v, w)


cdef inline void excite_model(Voice* v, double level, double speed, double hardness) noexcept nogil:
    cdef double[MODEL_PARTIALS] amplitudes
    cdef const Modes* modes = &v.parts[v.treble_strand].modes
    cdef double corner = pick_corner(hardness, speed), power = 0, amplitude, turns, trip
    cdef double rise = max(v.settings.period / 4, 0.001 * v.rate)
    cdef const ModelParts* parts
    cdef Polarisation part
    cdef float* pulse
    cdef int k, strand
    for k in range(modes.count):
        amplitudes[k] = partial_level(v, k, modes.w[k] * v.rate / (2 * M_PI), corner)
        power += amplitudes[k] * amplitudes[k] * early_power(v, k, modes.w[k])
    level /= sqrt(power + 1e-30)
    for strand in range(v.count):
        parts = &v.parts[strand]
        pulse = exciter_room(
            &v.second if strand else &v.exciter, <Py_ssize_t>(v.settings.period + rise) + 2 * LANES,
            v.body.ring_frames if v.begun.knock > 0 else 0,
        )
        for k in range(min(parts.modes.count, modes.count)):
            amplitude, turns = level * amplitudes[k], v.blend.near.phase[k]
            trip = min(parts.modes.trip[k], v.settings.period)
            if k < FITTED_PARTIALS:
                part = blend_part(v.blend, strand, k)
                amplitude *= part.gain * parts.boost[k]
                amplitude /= 1 + parts.decay[k] * v.settings.decay * (trip + rise) / 2
                turns += part.phase
            if fabs(amplitude) > 1e-5 * level:
                add_partial(pulse, amplitude, parts.modes.w[k], turns, trip, rise)
    attack_add(
        v.model, v.blend.near, &v.attack, 2 ** ((v.pitch - v.blend.near.pitch) / 12),
        level * min(speed, 1), v.rate,
    )
    v.exciter.left = max(v.exciter.left, v.attack.left)
