# The filters that only some rails have: a bore's walls, a user's own filter, and a table.

from libc.math cimport fabs

cdef enum:
    WALL_SHELVES = 5  # with these, the loss is within a tenth of the root of frequency

cdef struct Shelf:  # takes `depth` of all that lies above a corner, which `rate` sets
    double rate, depth

cdef struct Biquad:
    double b0, b1, b2, a1, a2

cdef struct Corner:  # of a table, whose first is at the lowest input
    double input, output


cdef inline void __fastcall walls_run(
    const Shelf* shelves, double* lows, double* waves, Py_ssize_t frames
) noexcept nogil:
    """Filter in place. The shelves have minimum phase, so they also slow the sound as walls do."""
    cdef double[WALL_SHELVES] low
    cdef double x, high
    cdef Py_ssize_t i, k
    for k in range(WALL_SHELVES):
        low[k] = lows[k]
    for i in range(frames):
        x = waves[i]
        for k in range(WALL_SHELVES):
            high = x - low[k]
            low[k] += shelves[k].rate * high
            x -= shelves[k].depth * (1 - shelves[k].rate) * high
        waves[i] = x
    for k in range(WALL_SHELVES):
        lows[k] = low[k]


cdef inline double walls_energy(const Shelf* shelves, const double* lows) noexcept nogil:
    """A shelf blends its input with a lowpass, so it stores its depth's share of that one's."""
    cdef double total = 0
    cdef int k
    for k in range(WALL_SHELVES):
        total += shelves[k].depth * (1 - shelves[k].rate) / shelves[k].rate * lows[k] * lows[k]
    return total


cdef inline void biquads_run(
    const Biquad* biquads, int count, double* states, double* waves, Py_ssize_t frames
) noexcept nogil:
    """Filter in place, in the transposed direct form. Each section has two states."""
    cdef const Biquad* f
    cdef double x, y
    cdef Py_ssize_t i, k
    for i in range(frames):
        x = waves[i]
        for k in range(count):
            f = biquads + k
            y = f.b0 * x + states[2 * k]
            states[2 * k] = f.b1 * x - f.a1 * y + states[2 * k + 1]
            states[2 * k + 1] = f.b2 * x - f.a2 * y
            x = y
        waves[i] = x


cdef inline double table_value(const Corner* corners, int count, double x) noexcept nogil:
    """Return a table's output. It is linear between the corners, and constant beyond them."""
    cdef int middle, low = 0, high = count - 1
    if not corners[low].input < x < corners[high].input:
        return corners[low if x <= corners[low].input else high].output
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if corners[middle].input <= x else (low, middle)
    if fabs(corners[high].input) < fabs(corners[low].input):  # so a faint wave keeps its digits
        low, high = high, low
    return corners[low].output + (corners[high].output - corners[low].output) * (
        (x - corners[low].input) / (corners[high].input - corners[low].input)
    )
