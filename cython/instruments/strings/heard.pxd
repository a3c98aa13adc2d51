# The partials that make up a note's level.
#
# A note's spectrum is worked out before it sounds, and its excitation is scaled to suit. So every
# note starts at the level that its velocity asks for, whatever its pitch, position and hardness.

from libc.math cimport M_PI, sqrt

from instruments.strings.exciter cimport MAX_HEARD
from waveguide.string_design cimport StringSettings

cdef enum:
    EVERY_PARTIAL_UP_TO = 24  # above this, one partial stands for several

cdef struct Heard:
    int count
    double[MAX_HEARD] w           # radians a sample
    double[MAX_HEARD] number      # 1 for the first partial
    double[MAX_HEARD] stands_for  # how many partials


cdef inline double stretch(StringSettings s, double k) noexcept nogil:
    """Partial k's frequency over k times the first's: sqrt((1 + B k^2) / (1 + B))."""
    return sqrt((1 + s.inharmonicity * k * k) / (1 + s.inharmonicity))


cdef inline void find_heard(StringSettings s, Heard* heard) noexcept nogil:
    """List the partials up to near half the sample rate. High up, the steps are an eighth."""
    cdef double k = 1, w
    heard.count = 0
    while heard.count < MAX_HEARD:
        w = 2 * M_PI * k / s.period * stretch(s, min(k, <double>EVERY_PARTIAL_UP_TO))
        if heard.count and w > 3:
            break
        heard.w[heard.count], heard.number[heard.count] = w, k
        heard.stands_for[heard.count] = 1 if k < <double>EVERY_PARTIAL_UP_TO else <int>(k / 8)
        k += heard.stands_for[heard.count]
        heard.count += 1
