# The bowed voice: one flexible string, which is bowed in one of two ways.
#
# A soloist's bow cuts the string into two loops. Loop 0 runs from the bow to the nut and back, and
# loop 1 to the bridge and back. The bank joins them through the bow's friction. That is not linear,
# so the tone and the body come after the string.
#
# A player in a section has a guided bow, and so has a note that is too high for two loops. It
# drives a single loop. That is linear, so the tone and the body come before the string.

from libc.math cimport M_PI, cos, fabs, sqrt
from libc.stdint cimport uint32_t

from core.maths cimport bounded, decay_rate
from core.ramp cimport Ramp, ramp_aim, ramp_is_zero
from dsp.allpass cimport Lag
from dsp.lanes cimport WAVE
from instruments.strings.body cimport Body, body_power, body_run, body_start
from instruments.strings.bow cimport Bow, bow_run, bow_start
from instruments.strings.bow_tone cimport (
    BowTone, lowpass_pole, lowpass_set, tone_cut_bass, tone_run, tone_start,
)
from instruments.strings.bowing cimport (
    Bowing, bowing_corner_hz, bowing_start, bowing_stroke, bowing_tick, corner_hz, first_phase,
    hair_noise, is_in_section, scrape_noise,
)
from instruments.strings.guided_bow cimport (
    GuidedBow, guided_drive, guided_noise_gain, guided_sawtooth, guided_start, guided_tick,
    guided_tune,
)
from instruments.strings.partial_grid cimport PartialGrid, partial_grid_init
from instruments.strings.voice cimport StringKind, Stroke, Voice, voice_period
from instruments.voice_pool cimport RELEASE_VOICE, REUSE_VOICE, Repeat
from waveguide.string_design cimport SHORTEST_PERIOD, StringSettings, design_loop

cdef enum:
    SHORTEST_BOWED_PERIOD = 8  # twice the width of a guided bow's corner
    SHORTEST_FRICTION_PERIOD = 3 * SHORTEST_PERIOD  # so that both loops have room

cdef struct BowedVoice:
    Voice voice
    Bowing bowing
    bint is_guided
    GuidedBow guided
    Bow bow
    float[WAVE] grip
    BowTone tone
    Body body
    double start_power  # what bowed_power gave when the note began
    double trimmed_at   # the bend for which the bowing's `trim` was worked out


cdef inline double corner_rounding(double period) noexcept nogil:
    """Return the time constant that rounds the Helmholtz corner, in radians of the first partial.

    It damps the ripples that would break up the motion. It is at least about one sample. Otherwise
    the slip would always fall on a whole sample, and the period would be rounded to whole samples.
    """
    cdef double samples = 1.6, least = 0.04, most = 0.2
    return bounded(2 * M_PI * samples / period, least, most)


cdef inline double bow_pressure(const Voice* v) noexcept nogil:
    """Map `hardness` onto the range of pressures that keep up Helmholtz motion."""
    cdef double least = 0.2, span = 0.14
    return least + span * v.now.hardness


cdef inline StringSettings bowed_settings(const Voice* v, double period) noexcept nogil:
    cdef double most_loss = 0.03  # nepers a trip; with more, the bow could not hold the string
    cdef double decay = min(decay_rate(v.now.decay_seconds, v.rate), most_loss / period)
    return StringSettings(
        period=period, decay=decay, inharmonicity=0,
        treble_share=corner_rounding(period) ** 2 / 2 / (decay * period),
    )


cdef inline double bowed_power(const BowedVoice* b) noexcept nogil:
    """Return the output power for a bow whose speed equals its position.

    The bridge gets a sawtooth, whose partial k has the amplitude speed / (pi position k).
    """
    cdef double power, total = 0
    cdef double pole = lowpass_pole(corner_hz(&b.voice, b.voice.onset.brightness, 1), b.voice.rate)
    cdef PartialGrid grid
    cdef int k
    partial_grid_init(b.voice.settings, &grid)
    for k in range(grid.count):
        power = (1 - pole) ** 2 / (1 - 2 * pole * cos(grid.w[k]) + pole * pole)
        power *= grid.weight[k] / (2 * (M_PI * grid.number[k]) ** 2)
        total += power * body_power(&b.body, grid.w[k])
    return total


cdef inline bint needs_guiding(const Voice* v) noexcept nogil:
    """Return whether a note is a section's, or may be bent or glide too high for friction."""
    cdef double usual_bend = 2  # semitones
    # Friction holds a shorter period, but then aliases and is up to 8 cents out of tune. A bow with
    # no bite is left to it, so that presets which were saved with one keep their sound.
    cdef double cleanest_period = 29
    cdef double shortest = cleanest_period if v.onset.bow_bite else <double>SHORTEST_FRICTION_PERIOD
    cdef double rise = min(v.note.bend_left, usual_bend + max(-v.note.glide, 0))
    return is_in_section(v) or v.settings.period < shortest * 2 ** (rise / 12)


cdef inline void slide_into_note(Voice* v) noexcept nogil:
    """Begin a slurred note at the pitch of the last one, unless a portamento does that."""
    cdef double widest_slur = 7  # semitones; beyond that, the note is on another string
    cdef double interval = v.note.slurred_from - v.note.pitch
    if v.note.slurred_from >= 0 and v.note.glide == 0 and fabs(interval) <= widest_slur:
        v.slide = interval
        v.settings = bowed_settings(v, max(voice_period(v), <double>v.kind.shortest_period))


cdef inline void build_friction(BowedVoice* b) noexcept nogil:
    cdef Voice* v = &b.voice
    # Outside this range of positions, the string falls out of Helmholtz motion.
    cdef double nearest = 0.08, farthest = 0.2
    cdef double position = bounded(v.onset.excite_position, nearest, farthest)
    v.count, v.first_damped, v.grip, v.swell = 2, 1, b.grip, b.bowing.attack
    v.loops[0].weight, v.loops[1].weight = 0, 1
    v.loops[0].side = v.loops[1].side = 0
    bow_start(
        &b.bow, max(position, <double>SHORTEST_PERIOD / v.settings.period), v.settings.period,
        bow_pressure(v), v.onset.bow_bite > 0, v.rate,
    )


cdef inline void build_guided(BowedVoice* b) noexcept nogil:
    cdef Voice* v = &b.voice
    v.count, v.kind.radiate, v.kind.feed = 1, NULL, feed_guided
    v.bank.loops[0].drive[v.lane] = 1
    # A section's one body has a cello's bass, in which a violin's noise would rumble.
    tone_cut_bass(&b.tone, v.rate / v.settings.period, v.rate)
    guided_start(&b.guided, v.settings, first_phase(v), v.rate)


cdef inline void bowed_build(Voice* v) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    v.note.driven, b.is_guided = True, needs_guiding(v)
    if not b.is_guided:
        v.kind.shortest_period = SHORTEST_FRICTION_PERIOD
    bowing_start(&b.bowing, v)
    if b.bowing.slurred:
        slide_into_note(v)
    tone_start(&b.tone, <uint32_t>v.seed, v.rate)
    body_start(&b.body, v.onset.body, v.onset.body_hz, v.rate)
    if b.is_guided:
        build_guided(b)
    else:
        build_friction(b)
    b.start_power, b.trimmed_at = bowed_power(b), v.bend


cdef inline void tune_friction(Voice* v, bint retuning, bint snap) noexcept nogil:
    """Tune each loop as a whole string in which the other loop is part of the delay."""
    # The lowpass delays the corner less than it does the first partial. This factor is measured.
    cdef double corner_lead = 0.021
    cdef StringSettings s = v.settings
    s.period *= 1 + corner_lead * corner_rounding(s.period)
    cdef double near = max((<BowedVoice*>v).bow.position, <double>SHORTEST_PERIOD / s.period)
    v.loops[1].filter = design_loop(
        &v.loops[1].read, s, Lag(phase=2 * M_PI * (1 - near), group=0), retuning, snap
    )
    s.treble_share = 0
    v.loops[0].filter = design_loop(
        &v.loops[0].read, s, Lag(phase=2 * M_PI * near, group=0), retuning, snap
    )


cdef inline void bowed_tune(Voice* v, bint retuning, bint snap) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    if b.is_guided:
        v.loops[0].filter = guided_tune(&b.guided, &v.loops[0].read, v.settings, v.rate, snap)
    else:
        tune_friction(v, retuning, snap)


cdef inline void bowed_excite(Voice* v, Stroke stroke) noexcept nogil:
    """Set the bow's speed for the note's level. A bow that is already moving glides to it."""
    cdef BowedVoice* b = <BowedVoice*>v
    bowing_stroke(&b.bowing, v, stroke)
    b.bow.wanted_speed = b.bowing.level * b.bow.position / sqrt(b.start_power)
    if v.seconds == 0:
        b.bow.speed = b.bow.wanted_speed
        lowpass_set(&b.tone.lowpass, corner_hz(v, v.onset.brightness, b.bowing.force), v.rate)


cdef inline Repeat bowed_repeat(const Voice* v, double speed) noexcept nogil:
    """Reuse the voice unless the bow has lifted, since it cannot restart Helmholtz motion."""
    return REUSE_VOICE if v.excited else RELEASE_VOICE


cdef inline void fade_noise(Ramp* noise) noexcept nogil:
    cdef double share = 0.9  # that survives a tick
    ramp_aim(noise, noise.target * share if noise.target > 1e-6 else 0, False)


cdef inline void aim_tone(BowedVoice* b) noexcept nogil:
    cdef const Voice* v = &b.voice
    cdef double noise_hz = 48000  # the noises have this bandwidth's density at any sample rate
    cdef double gain = sqrt(v.rate / noise_hz)
    lowpass_set(&b.tone.lowpass, bowing_corner_hz(&b.bowing, v), v.rate)
    if not v.excited:
        fade_noise(&b.tone.hair)
        fade_noise(&b.tone.scrape)
        return
    if b.is_guided:
        gain *= guided_noise_gain(&b.guided)
    ramp_aim(&b.tone.hair, gain * hair_noise(&b.bowing, v), False)
    ramp_aim(&b.tone.scrape, gain * scrape_noise(&b.bowing, v), False)


cdef inline void bowed_tick(Voice* v) noexcept nogil:
    """Press or lift the bow, and keep the level as a bend moves the partials across the body."""
    cdef BowedVoice* b = <BowedVoice*>v
    cdef double trim_step = 0.1  # semitones of bend, after which the level is worked out again
    if fabs(v.bend - b.trimmed_at) > trim_step:
        b.bowing.trim, b.trimmed_at = sqrt(b.start_power / bowed_power(b)), v.bend
    v.excited = v.note.damping == 0
    cdef double gain = bowing_tick(&b.bowing, v)
    if b.is_guided:
        gain *= b.bowing.level / sqrt(b.start_power)
        v.stale_loops |= guided_tick(&b.guided, v.settings, gain, v.excited, v.rate)
    else:
        v.swell, b.bow.wanted_pressure = gain, bow_pressure(v) if v.excited else 0
    aim_tone(b)


cdef inline void feed_guided(Voice* v, Py_ssize_t frames) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    if b.guided.contact == 0 and ramp_is_zero(b.guided.drive):
        return
    guided_sawtooth(&b.guided, v.settings.period, v.rate, v.excitation[0], frames)
    tone_run(&b.tone, v.excitation[0], frames, b.guided.frames)
    if b.body.has_modes:
        body_run(&b.body, v.excitation[0], frames)
    guided_drive(&b.guided, v.excitation[0], frames)
    v.excitation_count = 1


cdef inline void feed_friction(Voice* v, Py_ssize_t frames) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    bow_run(&b.bow, v.excitation[0], b.grip, frames)
    v.excitation_count = 1


cdef inline void radiate_friction(
    Voice* v, float* middle, float* side, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    tone_run(&b.tone, middle, frames, phase)
    body_run(&b.body, middle, frames)


cdef inline StringKind bowed_kind() noexcept nogil:
    """Return the functions of a bow with friction. `build` replaces some for a guided bow."""
    return StringKind(
        shortest_period=SHORTEST_BOWED_PERIOD, settings=bowed_settings, build=bowed_build,
        tune=bowed_tune, excite=bowed_excite, repeat=bowed_repeat, tick=bowed_tick,
        feed=feed_friction, radiate=radiate_friction,
    )
