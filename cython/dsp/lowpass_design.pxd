# Least-squares design of linear-phase lowpass filters, for changing the rate by a whole ratio.

from libc.math cimport M_PI, cos, fabs, sin
from libc.string cimport memset

from dsp.cholesky cimport cholesky_solve

cdef enum:
    MAX_UNKNOWNS = 96               # a symmetric filter has one unknown for each pair of taps
    MAX_LOWPASS = 2 * MAX_UNKNOWNS  # taps


cdef inline void add_cosines(
    double* sums, int count, double first, double w, double weight
) noexcept nogil:
    """Add weight cos((first + k) w) to each sums[k], by Chebyshev's recurrence."""
    cdef double twice = 2 * cos(w), before = weight * cos((first - 1) * w)
    cdef double now = weight * cos(first * w)
    cdef int k
    for k in range(count):
        sums[k] += now
        before, now = now, twice * now - before


cdef inline void lowpass_design(
    double* taps, int length, int ratio, double edge, double stop
) noexcept nogil:
    """Design a filter that passes up to `edge` and stops from `stop` upwards.

    Both are fractions of the lower rate. An odd length with edge + stop = 1 gives a Nyquist filter:
    every `ratio`-th tap from the centre is zero, so one phase is a plain delay. An even length
    gives a filter for use after a two-point mean. It corrects the mean's cos(w / 2) droop, and the
    two together have a delay of whole samples.
    """
    cdef double stopband_priority = 400  # the passband may then have 20 times (26 dB) more ripple
    cdef double regularisation = 1e-14  # keeps the matrix of the longest designs positive definite
    cdef double[MAX_LOWPASS] moment, wanted, solution
    cdef double[MAX_UNKNOWNS * MAX_UNKNOWNS] matrix
    cdef int[MAX_LOWPASS] offset
    cdef bint odd = length % 2, nyquist = odd and fabs(edge + stop - 1) < 1e-9
    cdef int half = (length + 1) // 2, points = 2 * length + 8, count = 0, i, j
    cdef double place, w, total = 0
    cdef double centre = 1.0 / ratio if nyquist else 0
    cdef double stop_weight = 1 if nyquist else stopband_priority

    # The response is centre + sum of c[k] cos((k + first) w), with first = 0 or 1/2. A product of
    # two such cosines is a sum of two whole ones, so the normal equations need only `moment`.
    cdef double first = 0 if odd else 0.5
    memset(moment, 0, sizeof(moment))
    memset(wanted, 0, sizeof(wanted))
    for i in range(points):
        # The grid is denser at the band edges, which makes the ripple more even.
        place = sin(M_PI / 2 * i / (points - 1))
        w = 2 * M_PI * edge / ratio * place
        add_cosines(moment, length, 0, w, 1)
        add_cosines(wanted, half, first, w, 1 - centre if odd else 1 / cos(w / 2))
        w = M_PI - (M_PI - 2 * M_PI * stop / ratio) * place
        add_cosines(moment, length, 0, w, stop_weight)
        add_cosines(wanted, half, first, w, -centre)

    for i in range(half):
        if not nyquist or i % ratio:
            offset[count] = i
            solution[count] = wanted[i]
            count += 1
    for i in range(count):
        for j in range(i + 1):
            matrix[i * count + j] = (
                moment[offset[i] - offset[j]] + moment[offset[i] + offset[j] + 1 - odd]
            ) / 2
        matrix[i * count + i] *= 1 + regularisation
    cholesky_solve(matrix, solution, count)

    for i in range(count):
        total += solution[i]
    memset(taps, 0, length * sizeof(double))
    taps[length // 2] = centre
    for i in range(count):
        # The scale makes the gain at DC exactly 1.
        taps[length // 2 + offset[i]] += solution[i] / 2 * (1 - centre) / total
        taps[half - 1 - offset[i]] += solution[i] / 2 * (1 - centre) / total
