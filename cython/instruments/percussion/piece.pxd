# The layout of one drum, cymbal or bar, and the parameters of wgplug.PercussionSynth by their names
# there.

from libc.math cimport exp

from core.kernel cimport TICK
from core.maths cimport decay_rate

cdef enum:
    MODES = 32
    WASH_BANDS = 16

cdef struct PercussionValues:
    double hardness, decay, release_seconds, pitch_fall, snares, tremolo, tremolo_hz, variation
    double tuning_cents, pan, gain_db, voices, seed

# Levels are in dB at velocity 100, and decay times are T60s in seconds. `louder_db` is what a part
# gains for each doubling of the velocity, beyond the 12 dB that all of them do.
cdef struct Piece:
    double pitch  # that its modes' frequencies are for, or -1 if it does not follow the keys
    double mode_count
    double[MODES] mode_hz, mode_db, mode_seconds, mode_louder_db
    double has_wash
    double[WASH_BANDS] band_hz, band_db, band_seconds, attack_db, attack_seconds, band_louder_db
    double band_floor_db  # the bands are faded out once their sum is below this
    double spacing_hz  # between the dense modes
    double rattle      # the share of the wash's power that is noise, as from snares
    double fall_cents, fall_seconds  # how sharp a stroke of velocity 100 begins, and for how long
    double repeats, repeat_seconds   # further strokes, as in a clap or a scrape
    double repeat_db   # the change in level from each of those to the next
    double scatter     # how uneven they are, from 0 to 1
    double swell_seconds    # the time constant with which its treble rises after a stroke
    double gate_seconds     # it is choked this long after a stroke, unless this is 0
    double reverse_seconds  # it plays backwards for this long, unless this is 0
    double choke       # pieces with the same number, other than 0, stop one another
    double pan


cdef inline bint swells(const Piece* p) noexcept nogil:
    return p.swell_seconds > 0 and p.reverse_seconds == 0


cdef inline double swell_fall(const Piece* p, double hz, double rate) noexcept nogil:
    """Return the share of what a swelling part still lacks that remains after a sample.

    A stroke's energy reaches the low modes first, and they pass it on to the higher ones.
    """
    cdef double corner_hz = 1000  # a part at this frequency takes half of the swell's time
    return exp(-(hz + corner_hz) / (hz * p.swell_seconds * rate)) if swells(p) else 0


cdef inline double part_fall(const Piece* p, double seconds, double rate) noexcept nogil:
    """Return the share of a part that survives a sample, from its T60. In reverse it is above 1."""
    cdef double reversed_t60s = 4  # a part that grew by more would start too small for a float
    cdef double growing_seconds = p.reverse_seconds + <double>TICK / rate  # it ends with a tick
    if p.reverse_seconds:
        return exp(decay_rate(max(seconds, growing_seconds / reversed_t60s), rate))
    return exp(-decay_rate(seconds, rate))
