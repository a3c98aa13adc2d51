# What GS, XG and General MIDI 2 can set for one key of a drum part.

cdef enum:  # the settings, by the high byte of their NRPN. The low byte is the key.
    DRUM_CUTOFF = 0x14
    DRUM_DECAY = 0x17
    DRUM_PITCH = 0x18
    DRUM_FINE = 0x19
    DRUM_LEVEL = 0x1A
    DRUM_PAN = 0x1C
    DRUM_REVERB = 0x1D
    DRUM_CHORUS = 0x1E

cdef struct DrumKey:  # each is the distance from its default, so zeros change nothing
    signed char cutoff, decay, semitones, cents, level, pan


cdef inline bint drum_key_set(DrumKey* d, int setting, int value) noexcept nogil:
    """Change a setting. Return False for a send, since a part's drums all share their sends."""
    cdef int centre = 64
    if setting == DRUM_CUTOFF:
        d.cutoff = value - centre
    elif setting == DRUM_DECAY:  # this is a rate, and not a time
        d.decay = min(centre - value, centre - 1)
    elif setting == DRUM_PITCH:
        d.semitones = value - centre
    elif setting == DRUM_FINE:
        d.cents = value - centre
    elif setting == DRUM_LEVEL:
        d.level = value - 127
    elif setting == DRUM_PAN:  # 0 asks for a random place
        d.pan = value - centre if value else 0
    return setting != DRUM_REVERB and setting != DRUM_CHORUS


cdef inline double drum_key_gain(DrumKey d) noexcept nogil:
    return (1 + d.level / 127.0) ** 2
