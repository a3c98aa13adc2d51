# Which lane of which bank each voice runs in.
#
# A bank's cost goes by its highest lane in use, rounded up to a quarter, a half or all of them. So
# a new voice takes the lowest free lane, and the last voices move down as soon as that saves work.

from instruments.note cimport ASLEEP
from instruments.strings.voice cimport Voice
from instruments.voice_pool cimport SLOTS
from simd.vector cimport LANES
from waveguide.string_bank cimport Bank, bank_move

cdef struct Seating:
    Bank* banks
    Voice* seats[SLOTS]  # lane by lane, bank by bank; NULL for a free lane
    int used             # no seat from here on is taken


cdef inline void seating_reset(Seating* s) noexcept nogil:
    cdef int seat
    for seat in range(s.used):
        s.seats[seat] = NULL
    s.used = 0


cdef inline void sit(Seating* s, Voice* v, int seat) noexcept nogil:
    s.seats[seat], s.used = v, max(s.used, seat + 1)
    v.bank, v.lane = &s.banks[seat // LANES], seat % LANES


cdef inline void seating_add(Seating* s, Voice* v) noexcept nogil:
    """Give a voice the lowest free lane, unless it has one from its last note."""
    cdef int seat, free = s.used
    for seat in range(s.used):
        if s.seats[seat] == v:
            return
        if s.seats[seat] == NULL:
            free = min(free, seat)
    sit(s, v, free)


cdef inline void seating_tidy(Seating* s) noexcept nogil:
    """Free the lanes of the voices that have gone to sleep, and shrink the last bank if it can."""
    cdef int seat, taken = 0, end = 0, free = 0
    cdef Voice* v
    for seat in range(s.used):
        if s.seats[seat] != NULL and s.seats[seat].note.state == ASLEEP:
            s.seats[seat] = NULL
        if s.seats[seat] != NULL:
            taken, end = taken + 1, seat + 1
    s.used = end
    cdef int last_bank = (end - 1) // LANES * LANES  # its first seat
    cdef int lanes = 0 if taken <= last_bank else LANES // 4
    while last_bank + lanes < taken:
        lanes *= 2
    s.used = min(end, last_bank + lanes)
    for seat in range(s.used, end):
        v, s.seats[seat] = s.seats[seat], NULL
        if v != NULL:
            while s.seats[free] != NULL:
                free += 1
            bank_move(&s.banks[free // LANES], free % LANES, v.bank, v.lane)
            sit(s, v, free)
