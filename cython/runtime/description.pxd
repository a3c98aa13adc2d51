# A description says what a processor is: its kernels, their settings, and how they are joined.
#
# It is plain data, which a host writes and owns. Latency and tails are worked out from it, so they
# need no running engine.

from core.kernel cimport Kernel, Tail
from core.tail cimport tail_of
from midi.port cimport CHANNELS
from midi.state cimport DRUM_KIT
from runtime.unit cimport Range, Setting

cdef enum PartKind:
    STAGE     # one kernel
    FOREIGN   # an effect that the host runs, such as a Python function
    SERIES    # members that run one after another
    PARALLEL  # members that get the same input, and whose outputs are aligned and added
    ENSEMBLE  # instruments that share out the notes, and effects that they share

# An ensemble's members are in this order: the programs, the drums, the channels' own instruments,
# the kits, the reverb and the chorus. A place that has no member is NULL.
cdef enum:
    FIRST_CHANNEL_PLACE = DRUM_KIT + 1
    FIRST_KIT_PLACE = FIRST_CHANNEL_PLACE + CHANNELS
    FIRST_EFFECT_PLACE = FIRST_KIT_PLACE + 128
    SHARED_EFFECTS = 2
    ENSEMBLE_PLACES = FIRST_EFFECT_PLACE + SHARED_EFFECTS

cdef enum:
    LOWEST_RATE = 8000  # Hz; the kernels are made for this range of sample rates
    HIGHEST_RATE = 384000
    MOST_CHANNELS = 64
    MOST_VALUES = 64  # a kernel's latency and tail depend on no later parameter

cdef struct Part:
    PartKind kind
    const void* identity  # a later description's part with this identity continues its sound
    void* owner           # the host's object that holds this part; see Host.hold
    int count             # of a stage's parameters, or of the members of any other part

    # These are for a stage.
    Kernel kernel
    const double* layout
    size_t layout_bytes
    const Range* ranges
    Setting* settings     # the host may change these, and must then call node_follow
    double highest_pitch  # the host is told about any higher note
    const char* silent_keys  # and about a key whose flag is set here; this may be NULL

    # These are for a foreign effect.
    int latency
    double silence_seconds

    Part** members
    # For each place of an ensemble, whether the host describes it only when it is first played.
    # Such an instrument must have no latency. This may be NULL.
    const char* deferred


cdef inline void read_values(const Part* stage, double* values) noexcept nogil:
    cdef int k
    for k in range(min(stage.count, MOST_VALUES)):
        values[k] = stage.settings[k].constant


cdef inline int latest_of(Part** members, int count, double sample_rate) noexcept nogil:
    """Return the greatest latency of some members."""
    cdef int k, latest = 0
    for k in range(count):
        latest = max(latest, part_latency(members[k], sample_rate))
    return latest


cdef inline int instruments_latency(const Part* ensemble, double sample_rate) noexcept nogil:
    return latest_of(ensemble.members, FIRST_EFFECT_PLACE, sample_rate)


cdef inline int effects_latency(const Part* ensemble, double sample_rate) noexcept nogil:
    return latest_of(ensemble.members + <int>FIRST_EFFECT_PLACE, SHARED_EFFECTS, sample_rate)


cdef inline int part_latency(const Part* part, double sample_rate) noexcept nogil:
    """Return the frames by which a part's output is late. The part may be NULL."""
    cdef double[MOST_VALUES] values
    cdef int k, total = 0
    if part == NULL or part.kind == STAGE and part.kernel.latency == NULL:
        return 0
    if part.kind == STAGE:
        read_values(part, values)
        return part.kernel.latency(values, sample_rate)
    if part.kind == FOREIGN:
        return part.latency
    if part.kind == PARALLEL:
        return latest_of(part.members, part.count, sample_rate)
    if part.kind == ENSEMBLE:
        return instruments_latency(part, sample_rate) + effects_latency(part, sample_rate)
    for k in range(part.count):
        total += part_latency(part.members[k], sample_rate)
    return total


cdef inline bint part_holds(
    const Part* part, bint (*is_wanted)(const Part*) noexcept nogil
) noexcept nogil:
    """Return whether a part, or anything inside it, passes a test. The part may be NULL."""
    cdef int k
    if part == NULL:
        return False
    if part.kind != STAGE:
        for k in range(part.count):
            if part_holds(part.members[k], is_wanted):
                return True
    return is_wanted(part)


cdef inline bint is_foreign(const Part* part) noexcept nogil:
    return part.kind == FOREIGN


cdef inline bint may_be_late(const Part* part) noexcept nogil:
    return part.kind == FOREIGN or part.kind == STAGE and part.kernel.latency != NULL


cdef inline Tail stage_tail(const Part* stage) noexcept nogil:
    """Return a kernel's tail, with each curve at the point where that is longest."""
    cdef double[MOST_VALUES] values
    cdef double best
    cdef Tail tail, other
    cdef int k, point
    if stage.kernel.tail == NULL:
        return tail_of(0)
    read_values(stage, values)
    tail = stage.kernel.tail(values, stage.layout)
    for k in range(min(stage.count, MOST_VALUES)):
        best = values[k]
        for point in range(stage.settings[k].point_count):
            values[k] = stage.settings[k].points[2 * point + 1]
            other = stage.kernel.tail(values, stage.layout)
            if other.ringing >= tail.ringing:
                tail, best = other, values[k]
        values[k] = best
    return tail


cdef inline Tail in_turn(Tail first, Tail second) noexcept nogil:
    return Tail(silence=first.silence + second.silence, ringing=first.ringing + second.ringing)


cdef inline Tail longest_of(Part** members, int count) noexcept nogil:
    cdef Tail tail, longest = Tail(silence=0, ringing=0)
    cdef int k
    for k in range(count):
        if members[k] != NULL:
            tail = part_tail(members[k])
            longest.silence = max(longest.silence, tail.silence)
            longest.ringing = max(longest.ringing, tail.ringing)
    return longest


cdef inline Tail part_tail(const Part* part) noexcept nogil:
    """Return how a part's sound goes on after its input and its latency have ended."""
    # Every stage gets this long for its filters to settle. The slowest are those that block DC.
    cdef double settling_seconds = 0.3
    cdef Tail total = Tail(silence=0, ringing=0)
    cdef int k
    if part.kind == STAGE:
        return in_turn(stage_tail(part), Tail(silence=0, ringing=settling_seconds))
    if part.kind == FOREIGN:
        return Tail(silence=part.silence_seconds, ringing=0)
    if part.kind == PARALLEL:
        return longest_of(part.members, part.count)
    if part.kind == ENSEMBLE:
        return in_turn(
            longest_of(part.members, FIRST_EFFECT_PLACE),
            longest_of(part.members + <int>FIRST_EFFECT_PLACE, SHARED_EFFECTS),
        )
    for k in range(part.count):
        total = in_turn(total, part_tail(part.members[k]))
    return total
