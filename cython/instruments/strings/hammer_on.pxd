# Hammer-ons and pull-offs: a string that is already sounding changes its length, with no new pick.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from core.maths cimport pitch_period
from instruments.note cimport ASLEEP, FADING, Note, note_push_key, note_remove_key
from instruments.strings.settings cimport BOW, HAMMER_ON, ORDINARY
from instruments.strings.voice cimport LOWEST_STRING_HZ, Voice
from waveguide.string_design cimport SHORTEST_PERIOD


cdef inline bint can_reach(const Voice* v, const Note* new) noexcept nogil:
    """Return whether a voice's string can be given a new note's length.

    Only a loop's plain delay can shrink, and not the delay of its stiffness filter.
    """
    cdef double widest = 7  # semitones from where the string was picked: the span of a hand
    cdef double period = pitch_period(new.pitch + new.bend + v.now.tuning_cents / 100, v.rate)
    cdef int k
    for k in range(v.count):
        if v.loops[k].read.delay.target + period - v.settings.period < <double>SHORTEST_PERIOD:
            return False
    return (
        fabs(new.pitch - v.string_pitch) <= widest and v.octaves_down == 0
        and period < v.rate / <double>LOWEST_STRING_HZ
    )


cdef inline bint can_hammer_from(const Voice* v, const Note* new, int64_t clock) noexcept nogil:
    """Return whether a new note can take over a voice's string.

    The string must be held, or only just let go. Notes that begin almost together are a chord.
    """
    cdef double chord_seconds = 0.04
    cdef double most_damping = 0.9  # the damper reaches this about 20 ms after the key's release
    cdef const Note* old = v.note
    if old == new or old.state == ASLEEP or old.channel != new.channel or old.player != new.player:
        return False
    if old.state == FADING and old.fade.old.target < 1:  # one that this note has stolen will do
        return False
    return (
        v.onset.excitation != <double>BOW and (v.technique == ORDINARY or v.technique == HAMMER_ON)
        and clock - old.began > chord_seconds * v.rate and v.damping < most_damping
        and can_reach(v, new)
    )


cdef inline void hand_over(Voice* v, Note* new) noexcept nogil:
    """Give a sounding string to a new note, and end its old one.

    The new note remembers the keys that are still down, so its release pulls off to the last one.
    """
    cdef Note* old = v.note
    note_remove_key(old, old.key)
    if old.key_down:
        note_push_key(old)
    note_remove_key(old, new.key)
    memcpy(new.held_keys, old.held_keys, sizeof(new.held_keys))
    new.held_count, new.power, new.driven, new.mix_changed = old.held_count, old.power, False, True
    old.state, old.held_count = ASLEEP, 0
    v.note, v.technique, v.bend = new, HAMMER_ON, new.bend
    v.unsettled = max(v.unsettled, 1)  # so that the next tick finds the new period


cdef inline double tap_share(const Voice* v, double level) noexcept nogil:
    """Return the share of a picked note's `level` that the finger gives the string.

    It makes up what the string has lost, so a trill goes on, and a silent string gets a whole tap.
    """
    cdef double tapped = 0.7, least = 0.15
    return sqrt(max(tapped * tapped - v.note.power / (level * level), least * least))
