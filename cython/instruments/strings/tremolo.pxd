# The tremolo of a plucked or struck string: repeated strokes, as on a mandolin.
#
# The pick rests on the string for a moment before each stroke, and stops it. Otherwise a stroke
# would add to the last one or cancel it, by the number of periods between them.

from libc.stdint cimport uint64_t

from core.kernel cimport TICK
from dsp.noise cimport hash_combine, uniform
from instruments.strings.voice cimport Voice, voice_set_hand

cdef enum:
    STROKE_SEEDS = 1000  # the index of the first stroke's seed, clear of the note's other seeds


cdef inline uint64_t stroke_seed(const Voice* v) noexcept nogil:
    return hash_combine(v.seed, STROKE_SEEDS + v.strokes)


cdef inline void tremolo_count_stroke(Voice* v) noexcept nogil:
    """Set the time of the next stroke. With `variation`, the strokes are slightly irregular."""
    cdef double most_error = 0.15  # of the time between strokes, at a `variation` of 1
    cdef double error = most_error * v.now.variation * uniform(stroke_seed(v), 2)
    v.stroke_wait += v.rate / v.now.tremolo_hz * (1 + error)
    v.strokes += 1


cdef inline void tremolo_start(Voice* v) noexcept nogil:
    """Begin a tremolo, whose first stroke is the note's own."""
    v.note.driven, v.stroke_wait = True, TICK  # the first tick may be about to begin
    tremolo_count_stroke(v)
    voice_set_hand(v, 0)


cdef inline bint tremolo_tick(Voice* v) noexcept nogil:
    """Move the pick on by a tick, and return whether a stroke is due. The key's release ends it."""
    cdef double least_seconds = 0.008, stopped_nepers = 3  # the contact takes 26 dB from the wave
    # The contact lasts for a whole trip, so that it reaches all of the wave.
    cdef double contact = min(
        max(v.settings.period, least_seconds * v.rate) + TICK, v.rate / v.now.tremolo_hz / 2
    )
    if not v.note.key_down:
        v.strokes = 0
        voice_set_hand(v, 0)
        return False
    v.stroke_wait -= TICK
    # The pick has left the string a tick before the stroke, so that it takes nothing from that.
    if not TICK < v.stroke_wait <= TICK + contact:
        voice_set_hand(v, 0)
    elif v.hand == 0:
        voice_set_hand(v, stopped_nepers / contact)
    if v.stroke_wait > 0:
        return False
    tremolo_count_stroke(v)
    return True
