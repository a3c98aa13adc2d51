# One change of rate, by an FIR filter in polyphase form.
#
# A signal at F times the base rate is kept as F rows, one for each phase, so nothing is ever
# interleaved and every load is contiguous. Each output row is a short FIR over each input row.

from core.kernel cimport BLOCK
from simd.vector cimport LANES, load, splat, store, vec

cdef enum:
    MAX_PHASES = 16
    MAX_ROWS = 40
    MAX_TERMS = 256
    TERM_TAPS = 4
    TILE = 8                   # vectors of output held in registers
    ROW_HISTORY = 96           # the longest filter, per phase, and the delay of a plain phase
    ROW = ROW_HISTORY + BLOCK + TILE * LANES

cdef struct Rows:              # which rows of a channel's memory are in use
    int count
    int[MAX_ROWS] history      # frames that each must keep from span to span

cdef struct Signal:
    int phases
    int[MAX_PHASES] row, lag   # a phase that is a plain delay is an earlier row, read late

cdef struct Term:
    # Taps that lie LANES apart. The vectors of a tile then share their loads: eleven feed
    # thirty-two multiplies, where tap by tap the unaligned loads would set the pace.
    int offset, count
    float[TERM_TAPS] tap

cdef struct Polyphase:
    Signal output
    int[MAX_PHASES + 1] first_term  # an output phase with no terms is a plain delay
    Term[MAX_TERMS] terms


cdef inline int rows_add(Rows* rows) noexcept nogil:
    rows.history[rows.count] = 0
    rows.count += 1
    return rows.count - 1


cdef inline void signal_init(Signal* signal, Rows* rows, int phases) noexcept nogil:
    cdef int phase
    signal.phases = phases
    for phase in range(phases):
        signal.row[phase], signal.lag[phase] = rows_add(rows), 0


cdef inline int signal_offset(const Signal* signal, int phase) noexcept nogil:
    """Where a phase's present is, in a channel's memory."""
    return signal.row[phase] * ROW + ROW_HISTORY - signal.lag[phase]


cdef inline int signal_reach(const Signal* signal, Rows* rows, int phase, int lag) noexcept nogil:
    """The offset of a phase `lag` frames ago. Its row will keep that much history."""
    cdef int row = signal.row[phase]
    rows.history[row] = max(rows.history[row], signal.lag[phase] + lag)
    return signal_offset(signal, phase) - lag


cdef inline void sort_longest_first(Term* terms, int count) noexcept nogil:
    cdef int i, j
    for i in range(1, count):
        for j in range(i, 0, -1):
            if terms[j].count > terms[j - 1].count:
                terms[j], terms[j - 1] = terms[j - 1], terms[j]


cdef inline void polyphase_init(
    Polyphase* p, Rows* rows, const Signal* source, int phases,
    const double* taps, int length, int delay,
) noexcept nogil:
    """Filter `source` into `phases` rows, with `delay` more samples at the filter's own rate."""
    cdef int fastest = max(phases, source.phases), used = 0
    cdef int phase, branch, first, oldest, start, lag, index
    cdef double gain = fastest // source.phases  # makes up for the zeros that raise a rate
    cdef Term* term = NULL
    p.output.phases = phases
    for phase in range(phases):
        p.first_term[phase] = used
        for branch in range(source.phases):
            # This branch, `lag` frames ago, meets tap number first + lag * fastest.
            first = phase * (fastest // phases) - branch * (fastest // source.phases) - delay
            oldest = (length - 1 - first) // fastest
            for start in range(oldest, max(oldest - LANES, -1), -1):
                term = NULL
                for lag from start >= lag >= 0 by LANES:
                    index = first + lag * fastest
                    if index < 0 or taps[index] == 0:
                        term = NULL
                        continue
                    if term == NULL or term.count == TERM_TAPS:
                        term = &p.terms[used]
                        term.offset, term.count = signal_reach(source, rows, branch, lag), 0
                        p.output.row[phase] = source.row[branch]
                        p.output.lag[phase] = source.lag[branch] + lag
                        used += 1
                    term.tap[term.count] = <float>(gain * taps[index])
                    term.count += 1
        term = &p.terms[p.first_term[phase]]
        sort_longest_first(term, used - p.first_term[phase])
        if used == p.first_term[phase] + 1 and term.count == 1 and term.tap[0] == 1:
            used -= 1
        else:
            p.output.row[phase], p.output.lag[phase] = rows_add(rows), 0
    p.first_term[phases] = used


cdef inline const Term* terms_add(
    vec* total, int width, const Term* term, const Term* end, int count, const float* memory
) noexcept nogil:
    """Add the terms that have `count` taps, and return the next.

    `width` and `count` are constants at each call, so the inner loops unroll into registers.
    """
    cdef const float* x
    cdef Py_ssize_t j, k
    while term != end and term.count == count:
        x = memory + term.offset
        for j in range(width):
            for k in range(count):
                total[j] += splat(term.tap[k]) * load(x + (j + k) * LANES)
        term += 1
    return term


cdef inline void polyphase_tile(
    const Polyphase* p, int phase, float* memory, int width
) noexcept nogil:
    cdef vec[TILE] total
    cdef const Term* term = p.terms + p.first_term[phase]
    cdef const Term* end = p.terms + p.first_term[phase + 1]
    cdef float* target = memory + signal_offset(&p.output, phase)
    cdef int j
    for j in range(width):
        total[j] = splat(0)
    term = terms_add(total, width, term, end, 4, memory)
    term = terms_add(total, width, term, end, 3, memory)
    term = terms_add(total, width, term, end, 2, memory)
    terms_add(total, width, term, end, 1, memory)
    for j in range(width):
        store(target + j * LANES, total[j])


cdef inline void polyphase_run(const Polyphase* p, float* memory, Py_ssize_t frames) noexcept nogil:
    cdef Py_ssize_t i
    cdef int phase
    for phase in range(p.output.phases):
        if p.first_term[phase] == p.first_term[phase + 1]:
            continue
        i = 0
        while frames - i > 2 * LANES:
            polyphase_tile(p, phase, memory + i, TILE)
            i += TILE * LANES
        while i < frames:
            polyphase_tile(p, phase, memory + i, 1)
            i += LANES
