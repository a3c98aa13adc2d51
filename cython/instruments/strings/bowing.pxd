# What a player does with the bow, tick by tick: the attack, the scrape, the dynamics and a tremolo.

from libc.math cimport exp, floor, log, sqrt

from core.kernel cimport TICK
from core.maths cimport bounded
from core.ramp cimport approach
from dsp.noise cimport uniform
from instruments.note cimport NORMAL_VELOCITY
from instruments.strings.settings cimport TREMOLO
from instruments.strings.voice cimport LEVEL_DRIFT, Stroke, Voice, voice_drift
from midi.channel cimport NO_BREATH

cdef enum:  # the ways in which one player's note differs from another's, as indices for its seed
    VIBRATO_PHASE = 16
    VIBRATO_PACE = 17
    VIBRATO_REACH = 18
    TREMOLO_PHASE = 19
    TREMOLO_PACE = 20
    SCRAPE_LENGTH = 21

cdef struct Bowing:
    bint slurred
    double level           # at which the string is bowed
    double nominal         # the same before `variation`
    double velocity_level  # the level that the note's velocity asks for
    double dynamic         # the gain that takes `nominal` to what is asked for now, gliding
    double force           # the level with that gain and the expression, gliding
    double brightness      # gliding to its parameter
    double attack_seconds
    double attack          # rises from near 0 to `trim`
    double trim            # the gain that keeps the level as the note is bent
    double stroke_began    # the voice's time at the latest note
    bint is_tremolo
    double strokes         # of a tremolo so far
    double stroke_gain     # dips as the bow changes direction
    double scrape          # the scraping noise, from 0 to 1


cdef inline bint is_in_section(const Voice* v) noexcept nogil:
    return v.onset.players > 1


cdef inline double manner(const Voice* v, int which) noexcept nogil:
    """Return how a player differs from the rest of a section, from -1 to 1. A soloist has 0."""
    return uniform(v.seed, which) if is_in_section(v) else 0


cdef inline bint is_slurred(const Voice* v) noexcept nogil:
    """Return whether a new note carries on from another, with the bow already moving.

    In mono mode, a note that is not the latest key is a return to one that is still held.
    """
    if v.note.channel.mono:
        return v.note.held_count > 0 or v.note.channel.last_key != v.note.key
    return v.note.slurred_from >= 0 and (v.onset.legato > 0 or v.note.glide != 0)


cdef inline double first_phase(const Voice* v) noexcept nogil:
    """Return the phase in turns at which a player's wave begins.

    Low notes beat slowly, so with random phases one would be loud and the next would be soft. These
    phases lie on a chirp, whose first partials add up in power. They count from the key's own time.
    """
    cdef int player = v.note.player, players = <int>v.onset.players
    cdef double late = v.note.began - v.note.channel.last_note_at
    return player * (player + players % 2) / (2.0 * players) + late / v.settings.period


cdef inline double wanted_level(const Bowing* b, const Voice* v) noexcept nogil:
    """Return the level that is asked for. A breath controller takes the place of the velocity."""
    if v.note.breath == NO_BREATH:
        return b.velocity_level
    return (v.note.breath / <double>NORMAL_VELOCITY) ** 2


cdef inline void bowing_start(Bowing* b, Voice* v) noexcept nogil:
    cdef double vibrato_reach = 0.4  # the players' depths differ by up to this share
    b.slurred, b.brightness = is_slurred(v), v.onset.brightness
    b.attack = 0.01  # the note rises from -40 dB, while the bow sets up Helmholtz motion
    b.trim = b.stroke_gain = 1
    b.scrape = 0
    b.strokes = (1 + manner(v, TREMOLO_PHASE)) / 2 if v.note.player else 0
    v.vibrato_turns = manner(v, VIBRATO_PHASE)
    v.vibrato_share = 1 + vibrato_reach * manner(v, VIBRATO_REACH)


cdef inline void bowing_stroke(Bowing* b, const Voice* v, Stroke stroke) noexcept nogil:
    """Begin a stroke, for a new note or for another on the same key."""
    cdef double slur_seconds = 0.015
    cdef double takeover_seconds = 0.004  # in mono mode, where the note before is cut off
    cdef double softest = 0.1  # a section swells no more slowly below this level
    b.velocity_level, b.stroke_began = stroke.speed * stroke.speed, v.seconds
    b.is_tremolo = v.now.technique == <double>TREMOLO
    if v.note.breath == NO_BREATH:
        b.nominal, b.level = b.velocity_level, stroke.level
    else:
        b.nominal, b.level = 1, stroke.level / b.velocity_level
    if v.seconds > 0:
        return
    b.dynamic = wanted_level(b, v) / b.nominal
    b.force, b.attack_seconds = b.level * b.dynamic * v.note.expression, v.onset.attack_seconds
    if b.slurred:
        b.attack_seconds = takeover_seconds if v.note.channel.mono else slur_seconds
    elif is_in_section(v):  # a section comes in more gently when it plays softly
        b.attack_seconds /= sqrt(max(wanted_level(b, v), softest))


cdef inline double scrape_shape(const Voice* v, double seconds) noexcept nogil:
    """Return how much a string slips at random at some time into a stroke, from 0 to 1.

    A recorded violin takes 40 to 80 ms to find Helmholtz motion, and is noisiest at first.
    """
    cdef double peak_seconds = 0.012, unevenness = 0.3
    cdef double over = 12  # peak times, after which it is 70 dB down
    cdef double x = seconds / (peak_seconds * (1 + unevenness * uniform(v.seed, SCRAPE_LENGTH)))
    return x * exp(1 - x) if x < over else 0


cdef inline double tremolo_tick(Bowing* b, const Voice* v) noexcept nogil:
    """Advance a tremolo, and return its gain, which follows the bow's speed and has an RMS of 1."""
    cdef double pace = 0.12  # the players' rates differ by up to this share
    cdef double least = 0.2, swing = 1.12  # the string still rings while the bow turns
    cdef double hz = v.now.tremolo_hz * (1 + pace * manner(v, TREMOLO_PACE))
    b.strokes += hz * <double>TICK / v.rate
    cdef double part = b.strokes - floor(b.strokes)
    b.scrape = scrape_shape(v, part / hz) * (1 - part)
    return least + swing * 4 * part * (1 - part)


cdef inline double stroke_tick(Bowing* b, const Voice* v) noexcept nogil:
    """Set the scrape of a single stroke, and return its gain, which dips at a repeated note."""
    cdef double dip = 8  # so a `bow_bite` of 0.25 gives about 10 dB
    cdef bint repeated = b.stroke_began > 0
    b.scrape = 0
    if v.now.bow_bite and (repeated or not b.slurred):
        b.scrape = scrape_shape(v, v.seconds - b.stroke_began)
    return 1 / (1 + dip * v.now.bow_bite * b.scrape) if repeated else 1


cdef inline double bowing_tick(Bowing* b, Voice* v) noexcept nogil:
    """Advance by a tick, and return the note's gain."""
    cdef double force_seconds = 0.02, turn_seconds = 0.002
    cdef double level_wander = 0.2, level_wander_hz = 4.3
    cdef double vibrato_pace = 0.15  # the players' rates differ by up to this share
    cdef double wanted
    if v.excited:
        wanted = tremolo_tick(b, v) if b.is_tremolo else stroke_tick(b, v)
        b.stroke_gain = approach(b.stroke_gain, wanted, turn_seconds, v.rate)
        b.dynamic = approach(b.dynamic, wanted_level(b, v) / b.nominal, force_seconds, v.rate)
    else:
        b.scrape = approach(b.scrape, 0, force_seconds, v.rate)
    b.attack = approach(b.attack, b.trim, b.attack_seconds, v.rate)
    b.force = approach(b.force, b.level * b.dynamic * v.note.expression, force_seconds, v.rate)
    b.brightness = approach(b.brightness, v.now.brightness, force_seconds, v.rate)
    v.vibrato_turns += (
        vibrato_pace * manner(v, VIBRATO_PACE) * v.now.vibrato_hz * <double>TICK / v.rate
    )
    return b.attack * b.stroke_gain * b.dynamic * (
        1 + level_wander * voice_drift(v, LEVEL_DRIFT, level_wander_hz)
    )


cdef inline double corner_hz(const Voice* v, double brightness, double force) noexcept nogil:
    """Return the corner of the note's lowpass. More bow force gives a brighter tone.

    `force` is the level over that of velocity 100. At a `bow_dynamics` of 1, the corner goes in
    proportion to it.
    """
    cdef double lowest_hz = 500, span = 30  # so a `brightness` of 1 is 15 kHz
    cdef double nepers = brightness * log(span) + v.now.bow_dynamics * log(bounded(force, 0.05, 2))
    return lowest_hz * exp(nepers)


cdef inline double bowing_corner_hz(const Bowing* b, const Voice* v) noexcept nogil:
    """Return the present corner. It rises with each stroke's level, and is high in a scrape."""
    cdef double pressing = 4  # the extra force in a full scrape, over that of the steady note
    cdef double share = b.stroke_gain * min(b.attack / b.trim, 1)
    return corner_hz(v, b.brightness, b.force * (share + pressing * v.now.bow_bite * b.scrape))


cdef inline double hair_noise(const Bowing* b, const Voice* v) noexcept nogil:
    """Return the gain of the hair's noise, relative to the wave. It is highest in the attack.

    Steady noises add up to one noise, so a section's first player makes it for them all.
    """
    cdef double extra = 2.5, extra_seconds = 0.05
    if v.note.player:
        return 0
    return v.now.bow_noise * sqrt(v.onset.players) * (
        1 + (0 if b.slurred else extra * exp(-v.seconds / extra_seconds))
    )


cdef inline double scrape_noise(const Bowing* b, const Voice* v) noexcept nogil:
    """Return the scrape's gain, relative to the wave. It does not wait for the note's attack."""
    cdef double most = 5  # at a `bow_bite` of 1, a violin's scrape is about as loud as its note
    return most * v.now.bow_bite * b.scrape * b.trim / (b.attack * b.stroke_gain)
