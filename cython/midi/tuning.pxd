# The tuning programs of the MIDI Tuning Standard. Each gives every key a pitch of its own.

from libc.string cimport memset

from midi.channel cimport KEYS, OCTAVE, TUNING_BANK, TUNING_PROGRAM, Channel

cdef enum:
    MAX_TUNINGS = 128  # one whole bank; after that, a new program replaces the oldest

cdef struct Tuning:
    int port, bank, program
    bint is_recent       # it was written since the port's last reset
    float[KEYS] offsets  # semitones from equal temperament

cdef struct Tunings:
    int made  # programs so far, including any that have been replaced
    Tuning[MAX_TUNINGS] programs


cdef inline int tunings_count(const Tunings* t) noexcept nogil:
    return min(t.made, MAX_TUNINGS)


cdef inline Tuning* tunings_find(Tunings* t, int port, int bank, int program) noexcept nogil:
    """Return a stored program, or NULL."""
    cdef Tuning* tuning
    cdef int k
    for k in range(tunings_count(t)):
        tuning = &t.programs[k]
        if tuning.port == port and tuning.bank == bank and tuning.program == program:
            return tuning
    return NULL


cdef inline float* tunings_edit(Tunings* t, int port, int bank, int program) noexcept nogil:
    """Return a program's offsets to write to. A new program begins in equal temperament."""
    cdef Tuning* tuning = tunings_find(t, port, bank, program)
    if tuning == NULL:
        tuning = &t.programs[t.made % MAX_TUNINGS]
        t.made = t.made + 1 if t.made < 2 * MAX_TUNINGS - 1 else MAX_TUNINGS
        tuning.port, tuning.bank, tuning.program = port, bank, program
        memset(tuning.offsets, 0, sizeof(tuning.offsets))
    tuning.is_recent = True
    return tuning.offsets


cdef inline void tunings_reset_port(Tunings* t, int port) noexcept nogil:
    """Return a port to equal temperament. Its programs stay stored, and can be selected again."""
    cdef int k
    for k in range(tunings_count(t)):
        t.programs[k].is_recent &= t.programs[k].port != port


cdef inline double key_offset(Tunings* t, const Channel* c, int key) noexcept nogil:
    """The semitones by which a channel's tuning program and scale tuning move a key.

    Many files write program 0 and never select it. So a channel that has selected no program
    follows program 0, unless a reset has come since that was written.
    """
    cdef Tuning* tuning = tunings_find(t, c.port, c.high[TUNING_BANK], c.high[TUNING_PROGRAM])
    cdef bint in_use = tuning != NULL and (c.has_tuning_program or tuning.is_recent)
    return (tuning.offsets[key] if in_use else 0) + c.scale_tuning[key % OCTAVE]
