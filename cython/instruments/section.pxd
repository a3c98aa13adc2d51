# A section: several players on each note, each with a tuning, a place and a timing of its own.
#
# Every player has a voice to itself. The first gets each key on time. The others get it a little
# later, as a Cue that waits in the section's list.

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memmove

from dsp.noise cimport hash_combine, uniform
from midi.channel cimport Channel

cdef enum:
    MOST_PLAYERS = 8
    MOST_CUES = 512  # enough for all the players to change a chord of 32 notes

cdef struct Spread:  # an instrument's parameters of these names
    int players
    double cents, seconds, pan

cdef struct Cue:  # a key that goes down or up for one player
    int64_t due       # on the pool's clock
    Channel* channel
    double key
    double velocity   # 0 if the key goes up
    double source     # the key from which a portamento would begin
    int player
    bint is_drum

cdef struct Seat:  # how one player differs from a soloist
    double semitones, pan, gain

cdef struct Section:
    Spread spread
    int most_players  # that any note has had, since each of them needs the key to go up
    int cue_count
    Cue[MOST_CUES] cues  # in the order in which they were given


cdef inline double rung(int player, int players) noexcept nogil:
    """Return a player's place among evenly spaced ones, from -1 to 1."""
    return 2.0 * player / (players - 1) - 1


cdef inline double mistuning(int player, int players, uint64_t seed) noexcept nogil:
    """Return a player's tuning, from about -1 to 1. The mean of all the players' is 0.

    The steps are uneven, since equal steps would make all the beats fall together.
    """
    cdef double unevenness = 0.4  # of a step
    cdef double mean = 0
    cdef int k, turned = (player + <int>(seed % MOST_PLAYERS)) % players
    for k in range(players):
        mean += uniform(seed, k) / players
    return rung(turned, players) + unevenness * 2 / players * (uniform(seed, player) - mean)


cdef inline Seat seat_of(Spread spread, int player, uint64_t key_seed) noexcept nogil:
    """Return a player's seat. The players' powers add up to a soloist's."""
    if spread.players <= 1:
        return Seat(semitones=0, pan=0, gain=1)
    # The first player, whose start is heard the most clearly, sits near the middle.
    cdef int chair = (player + spread.players // 2) % spread.players
    return Seat(
        semitones=spread.cents / 100 * mistuning(player, spread.players, key_seed),
        pan=spread.pan * rung(chair, spread.players), gain=1 / sqrt(spread.players),
    )


cdef inline double lateness(Spread spread, int player, uint64_t note_seed) noexcept nogil:
    """Return the seconds by which a player follows the first one."""
    return spread.seconds * (1 + uniform(hash_combine(note_seed, player), 0)) / 2 if player else 0


cdef inline Cue take_cue(Section* s, int place) noexcept nogil:
    """Remove a cue from the list, and return it."""
    cdef Cue cue = s.cues[place]
    s.cue_count -= 1
    memmove(&s.cues[place], &s.cues[place + 1], (s.cue_count - place) * sizeof(Cue))
    return cue


cdef inline bint is_same_part(const Cue* a, const Cue* b) noexcept nogil:
    return a.channel == b.channel and a.key == b.key and a.player == b.player
