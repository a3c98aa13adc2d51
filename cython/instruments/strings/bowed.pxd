# The bowed voice: one flexible string, which the bow cuts into two loops.
#
# Loop 0 runs from the bow to the nut and back, and loop 1 to the bridge and back. The bank joins
# them through the bow's friction. A bow is not linear, so the soundboard comes after the string.

from libc.math cimport M_PI, cos, exp, fabs, sqrt

from core.maths cimport bounded, decay_rate
from core.ramp cimport approach
from dsp.allpass cimport Lag
from dsp.lanes cimport WAVE
from instruments.strings.body cimport Body, body_power, body_run, body_start
from instruments.strings.bow cimport Bow, bow_run, bow_start
from instruments.strings.heard cimport Heard, find_heard
from instruments.strings.voice cimport StringKind, Stroke, Voice
from instruments.voice_pool cimport RELEASE_VOICE, REUSE_VOICE, Repeat
from waveguide.string_bank cimport BankNeeds
from waveguide.string_design cimport SHORTEST_PERIOD, StringSettings, design_loop

cdef enum:
    SHORTEST_BOWED_PERIOD = 3 * SHORTEST_PERIOD  # so that both loops have room

cdef struct BowedVoice:
    Voice voice
    Bow bow
    float[WAVE] grip
    Body body
    double lowpass_pole, lowpass_state  # set by `brightness`
    double start_power  # what bowed_power gave when the note began
    double trim         # the gain that keeps the level as the note is bent
    double trimmed_at   # the bend for which that was worked out


cdef inline double corner_rounding(double period) noexcept nogil:
    """The time constant that rounds the Helmholtz corner, in radians of the first partial.

    It damps the ripples that would break the motion up. It is kept over about a sample, or the
    slip would always fall on a whole sample, and pull the pitch there.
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
    """The power that is heard for a bow whose speed equals its position.

    The bridge gets a sawtooth, whose partial k has the amplitude speed / (pi position k).
    """
    cdef double power, total = 0, pole = b.lowpass_pole
    cdef Heard heard
    cdef int k
    find_heard(b.voice.settings, &heard)
    for k in range(heard.count):
        power = (1 - pole) ** 2 / (1 - 2 * pole * cos(heard.w[k]) + pole * pole)
        power *= heard.stands_for[k] / (2 * (M_PI * heard.number[k]) ** 2)
        total += power * body_power(&b.body, heard.w[k])
    return total


cdef inline void bowed_build(Voice* v) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    cdef double corner_hz = 500 * 30 ** v.begun.brightness  # up to 15 kHz
    # Outside this range of positions, the string falls out of Helmholtz motion.
    cdef double nearest = 0.08, farthest = 0.2
    cdef double position = bounded(v.begun.excite_position, nearest, farthest)
    v.count, v.first_damped, v.grip, v.note.driven = 2, 1, b.grip, True
    v.swell = 0.01  # the note grows from -40 dB, while the bow leads the string into its motion
    v.bank.bowed[v.lane] = 1
    v.loops[0].weight, v.loops[1].weight = 0, 1
    v.loops[0].side = v.loops[1].side = 0
    b.lowpass_pole, b.lowpass_state = exp(-2 * M_PI * corner_hz / v.rate), 0
    body_start(&b.body, v.begun.body, v.begun.body_hz, v.rate)
    bow_start(
        &b.bow, max(position, <double>SHORTEST_PERIOD / v.settings.period), v.settings.period,
        bow_pressure(v), v.rate,
    )
    b.start_power, b.trim, b.trimmed_at = bowed_power(b), 1, v.bend


cdef inline void bowed_tune(Voice* v, bint retuning, bint snap) noexcept nogil:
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


cdef inline void bowed_excite(Voice* v, Stroke stroke) noexcept nogil:
    """Set the bow's speed for the note's level. A bow that is already moving glides to it."""
    cdef BowedVoice* b = <BowedVoice*>v
    b.bow.wanted_speed = stroke.level * b.bow.position / sqrt(b.start_power)
    if b.bow.age == 0:
        b.bow.speed = b.bow.wanted_speed


cdef inline Repeat bowed_repeat(const Voice* v, double speed) noexcept nogil:
    """Keep bowing, unless the bow has lifted: it cannot pick up a motion that has broken down."""
    return REUSE_VOICE if v.excited else RELEASE_VOICE


cdef inline void bowed_tick(Voice* v) noexcept nogil:
    """Press or lift the bow, and keep the level as a bend moves the partials across the body."""
    cdef BowedVoice* b = <BowedVoice*>v
    cdef double trim_step = 0.1  # semitones of bend, after which the level is worked out again
    cdef double swell_seconds = 0.04
    if fabs(v.bend - b.trimmed_at) > trim_step:
        b.trim, b.trimmed_at = sqrt(b.start_power / bowed_power(b)), v.bend
    v.excited = v.note.damping == 0
    b.bow.wanted_pressure = bow_pressure(v) if v.excited else 0
    v.swell = approach(v.swell, b.trim, swell_seconds, v.rate)


cdef inline void bowed_feed(Voice* v, BankNeeds* needs, Py_ssize_t frames) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    bow_run(&b.bow, v.excitation[0], b.grip, frames)
    v.excitation_count, needs.bowed = 1, True


cdef inline void bowed_radiate(
    Voice* v, float* middle, float* side, Py_ssize_t frames
) noexcept nogil:
    cdef BowedVoice* b = <BowedVoice*>v
    cdef double state = b.lowpass_state, pole = b.lowpass_pole
    cdef Py_ssize_t i
    for i in range(frames):
        state = pole * state + (1 - pole) * middle[i]
        middle[i] = <float>state
    b.lowpass_state = state
    body_run(&b.body, middle, frames)


cdef inline StringKind bowed_kind() noexcept nogil:
    return StringKind(
        shortest_period=SHORTEST_BOWED_PERIOD, settings=bowed_settings, build=bowed_build,
        tune=bowed_tune, excite=bowed_excite, repeat=bowed_repeat, tick=bowed_tick,
        feed=bowed_feed, radiate=bowed_radiate,
    )
