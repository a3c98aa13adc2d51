# What every voice of this family does with its Note: it follows the pitch, the vibrato, the
# dynamics, the envelope and the pan, one tick at a time.

from libc.math cimport M_PI, exp2, log2, sinf

from core.kernel cimport TICK
from core.maths cimport bounded, decibels_to_gain, pitch_period
from core.ramp cimport Ramp, approach, ramp_aim
from instruments.note cimport ASLEEP, NORMAL_VELOCITY, Note, note_fade_tick, note_levels
from instruments.synths.envelope cimport Envelope, envelope_fall, envelope_hold
from midi.channel cimport NO_BREATH

cdef enum:
    SHORTEST_SYNTH_PERIOD = 3  # frames; a higher note is played some octaves lower
    NOT_BEGUN = -1             # in place of a voice's offset

cdef struct PlayingValues:  # the parameters that all three instruments have, by their names there
    double attack_seconds, release_seconds, vibrato_cents, vibrato_hz, vibrato_delay_seconds
    double dynamics, mono, glide_seconds, tuning_cents, pan, gain_db, voices, seed

cdef struct Performer:
    Note* note
    const PlayingValues* now  # for this note
    double rate, ticks_hz
    double highest_pitch
    bint stereo
    int offset                # the frames by which its ticks follow the stream's
    bint is_new               # it has not yet finished a tick, so nothing is to glide

    double key, home          # its key, and that key's pitch with no bend
    double seconds            # since its attack began
    double pitch              # with the bend, and with no vibrato
    double force              # the velocity or the breath, over NORMAL_VELOCITY
    double vibrato_turns
    double swing              # the vibrato's sine
    double vibrato_semitones  # its depth
    Envelope envelope
    double[2] wanted, sides   # the left and right gains, before and after smoothing
    Ramp[2] gains             # with the envelope and any fade


cdef inline void performer_init(
    Performer* p, Note* note, double sample_rate, bint stereo
) noexcept nogil:
    p.note, p.rate, p.ticks_hz, p.stereo = note, sample_rate, sample_rate / <double>TICK, stereo
    p.highest_pitch = 12 * log2(pitch_period(0, sample_rate) / <double>SHORTEST_SYNTH_PERIOD)


cdef inline bint performer_play(Performer* p, bint fresh) noexcept nogil:
    """Take the slot's new note. Return whether it has an attack, which a slurred note has not.

    A repeated note rises from the level that the last one has left, so there is no hole.
    """
    cdef bint attacks = fresh or p.note.key == p.key
    p.key, p.home = p.note.key, p.note.pitch + p.now.tuning_cents / 100
    while p.home > p.highest_pitch:
        p.home -= 12
    if fresh:
        p.offset, p.is_new = NOT_BEGUN, True
        p.envelope.level = p.vibrato_turns = p.vibrato_semitones = 0
        ramp_aim(&p.gains[0], 0, True)
        ramp_aim(&p.gains[1], 0, True)
    if attacks:
        p.envelope.rising, p.seconds = True, 0
    p.note.driven = p.note.mix_changed = True
    p.note.power = max(p.note.power, (p.note.velocity / <double>NORMAL_VELOCITY) ** 2)
    return attacks


cdef inline double smoothed(const Performer* p, double now, double wanted) noexcept nogil:
    """Move a value towards a controller's for one tick, so that the controller's steps blend."""
    cdef double seconds = 0.008
    return wanted if p.is_new else approach(now, wanted, seconds, p.rate)


cdef inline double speed_at(const Performer* p, double pitch) noexcept nogil:
    """Return a pitch's cycles in a frame, up to the most that the sample rate allows."""
    cdef double overshoot = 2  # semitones, which leave the highest note its vibrato
    return 440 / p.rate * exp2((min(pitch, p.highest_pitch + overshoot) - 69) / 12)


cdef inline double sung_pitch(const Performer* p) noexcept nogil:
    """Return the pitch with its vibrato."""
    return p.pitch + p.vibrato_semitones * p.swing


cdef inline void performer_begin_tick(Performer* p) noexcept nogil:
    """Follow the pitch, the vibrato and the force."""
    cdef double fade_in_seconds = 0.1  # of the vibrato
    cdef Note* n = p.note
    cdef double cents = n.wheel_cents
    cdef double force = n.velocity if n.breath == NO_BREATH else n.breath
    p.pitch = bounded(p.home + n.bend, -12, p.highest_pitch)
    force = smoothed(p, p.force, force / <double>NORMAL_VELOCITY)
    n.mix_changed |= force != p.force
    p.force = force
    if p.seconds >= p.now.vibrato_delay_seconds:
        cents += p.now.vibrato_cents
    p.vibrato_semitones = approach(p.vibrato_semitones, cents / 100, fade_in_seconds, p.rate)
    p.vibrato_turns += p.now.vibrato_hz / p.ticks_hz
    p.vibrato_turns -= <int>p.vibrato_turns
    p.swing = sinf(<float>(2 * M_PI * p.vibrato_turns))


cdef inline void performer_end_tick(
    Performer* p, double gain, double decay_seconds, double sustain
) noexcept nogil:
    """Follow the envelope and the levels, and set `gains`. A note that is over goes to sleep."""
    cdef double silent = 3e-4  # 70 dB down, which is about -100 dBFS
    cdef Note* n = p.note
    cdef Envelope* e = &p.envelope
    cdef double level
    cdef int side
    if n.mix_changed:
        level = decibels_to_gain(p.now.gain_db) * p.force ** (2 * p.now.dynamics) * (p.force > 0)
        note_levels(n, level, p.now.pan, p.stereo, p.wanted)
        n.mix_changed = False
    if n.damping > 0:
        e.rising = False
        envelope_fall(e, 0, p.now.release_seconds / n.damping, p.ticks_hz)
    if n.damping < 1:
        envelope_hold(e, p.now.attack_seconds, decay_seconds, sustain, p.ticks_hz)
    gain *= e.level * note_fade_tick(n)
    if e.level < silent and not e.rising:
        n.state, gain = ASLEEP, 0
    for side in range(2):
        p.sides[side] = smoothed(p, p.sides[side], p.wanted[side])
        ramp_aim(&p.gains[side], gain * p.sides[side], False)
    n.power = (p.force * (1 if e.rising else e.level)) ** 2 * n.gain
    p.seconds += 1 / p.ticks_hz
    p.is_new = False
