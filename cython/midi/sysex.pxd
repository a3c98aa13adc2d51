# System-exclusive messages: the resets, levels and tunings of General MIDI, GS and XG.
#
# A message is given here without its first byte, F0, and its last, F7. Its device number is not
# checked, and neither is its checksum, which many files have wrong.

from midi.channel cimport CENTRE, KEYS, OCTAVE, PAN, VOLUME, Channel, from_centre
from midi.drum_key cimport DRUM_LEVEL, DRUM_PAN, drum_key_set
from midi.parts cimport Bytes, write_settings
from midi.port cimport CHANNELS, MidiPort
from midi.tuning cimport Tunings, tunings_edit

cdef enum SysexEffect:
    NO_EFFECT
    RESET          # the caller is to reset the port
    XG_RESET       # the same, and the port then has XG's drum banks
    CHANGED        # channels have changed, but a new tuning of their keys waits for a new note
    TUNED_AT_ONCE  # the notes that are sounding have that tuning too
    UNPLAYED       # as CHANGED, but it also had a setting that wgplug does not play

cdef enum:  # the first byte
    ROLAND = 0x41
    YAMAHA = 0x43
    UNIVERSAL = 0x7E
    UNIVERSAL_REAL_TIME = 0x7F

cdef enum:  # a universal message's subject
    DEVICE_CONTROL = 4
    TUNING_STANDARD = 8
    GENERAL_MIDI = 9
    KEY_CONTROL = 10

cdef enum:  # DEVICE_CONTROL's messages
    MASTER_VOLUME = 1
    MASTER_BALANCE = 2
    MASTER_FINE_TUNING = 3
    MASTER_COARSE_TUNING = 4
    EFFECT_SETTINGS = 5

cdef enum:  # TUNING_STANDARD's messages
    KEY_DUMP = 1
    KEY_CHANGE = 2
    KEY_DUMP_IN_BANK = 4
    OCTAVE_DUMP = 5
    WIDE_OCTAVE_DUMP = 6
    KEY_CHANGE_IN_BANK = 7
    OCTAVE_CHANGE = 8
    WIDE_OCTAVE_CHANGE = 9

cdef enum:
    NAME_BYTES = 16      # a dump has its program's name before the pitches
    GS_MODEL = 0x42
    GS_SET_DATA = 0x12
    XG_MODEL = 0x4C
    XG_SET_DATA = 0x10   # the low four bits are the device number


cdef inline void retune_key(float* offsets, int key, Bytes pitch) noexcept nogil:
    """A pitch is a semitone and 14 bits of a fraction. Three 7Fs leave the key as it is."""
    if pitch[0] & pitch[1] & pitch[2] != 0x7F:
        offsets[key] = <float>(pitch[0] - key + (128 * pitch[1] + pitch[2]) / 16384.0)


cdef inline double octave_offset(Bytes data, int pitch_class, bint wide) noexcept nogil:
    """The semitones for a pitch class, from one byte of cents or from two wide ones."""
    if wide:
        return from_centre(data[2 * pitch_class], data[2 * pitch_class + 1])
    return (data[pitch_class] - CENTRE) / 100.0


cdef inline void change_octave(MidiPort* port, Bytes data, int size, bint wide) noexcept nogil:
    """Set the scale tuning of the channels whose bits are set in the first three bytes."""
    cdef int k, pitch_class
    if size < 3 + OCTAVE * (1 + wide):
        return
    for k in range(CHANNELS):
        if data[2 - k // 7] >> k % 7 & 1:
            for pitch_class in range(OCTAVE):
                port.channels[k].scale_tuning[pitch_class] = octave_offset(
                    data + 3, pitch_class, wide
                )


cdef inline void write_program(
    Tunings* tunings, int port, int kind, Bytes data, int size
) noexcept nogil:
    """Store a dump, or a change of single keys, in the tuning program that it names."""
    cdef bint banked = kind != KEY_DUMP and kind != KEY_CHANGE
    cdef int k
    if size < 2 + banked:
        return
    cdef float* offsets = tunings_edit(tunings, port, data[0] if banked else 0, data[banked])
    data, size = data + 1 + banked, size - 1 - banked
    if kind == KEY_CHANGE or kind == KEY_CHANGE_IN_BANK:
        for k in range(min(data[0], (size - 1) // 4)):
            retune_key(offsets, data[1 + 4 * k], data + 2 + 4 * k)
    elif kind == KEY_DUMP or kind == KEY_DUMP_IN_BANK:
        for k in range(min(KEYS, (size - NAME_BYTES) // 3)):
            retune_key(offsets, k, data + NAME_BYTES + 3 * k)
    elif size >= NAME_BYTES + OCTAVE * (1 + (kind == WIDE_OCTAVE_DUMP)):
        for k in range(KEYS):
            offsets[k] = <float>octave_offset(
                data + NAME_BYTES, k % OCTAVE, kind == WIDE_OCTAVE_DUMP
            )


cdef inline void control_drum(Channel* c, Bytes data, int size) noexcept nogil:
    """Act on General MIDI 2's controllers for one key: the key, and then pairs of bytes."""
    cdef int k
    for k in range(1, size - 1, 2):
        if data[k] == VOLUME:  # this is relative, and 64 leaves the level as it is
            drum_key_set(&c.drums[data[0]], DRUM_LEVEL, 127 * data[k + 1] // CENTRE)
        elif data[k] == PAN:
            drum_key_set(&c.drums[data[0]], DRUM_PAN, max(data[k + 1], 1))


cdef inline SysexEffect read_universal(
    MidiPort* port, Tunings* tunings, Bytes message, int size
) noexcept nogil:
    cdef bint real_time = message[0] == UNIVERSAL_REAL_TIME
    cdef int k, subject = message[2], kind = message[3]
    cdef Bytes data = message + 4
    size -= 4
    if subject == GENERAL_MIDI and not real_time:
        return RESET if 1 <= kind <= 3 else NO_EFFECT  # GM on, GM off and GM2 on
    if subject == DEVICE_CONTROL and real_time and size >= 2:
        for k in range(CHANNELS):
            if kind == MASTER_VOLUME:
                port.channels[k].master_volume = min((data[1] + data[0] / 128.0) / 127, 1)
            elif kind == MASTER_BALANCE:
                port.channels[k].master_pan = data[1] - CENTRE
            elif kind == MASTER_FINE_TUNING:
                port.channels[k].master_fine = from_centre(data[1], data[0])
            elif kind == MASTER_COARSE_TUNING:
                port.channels[k].master_coarse = data[1] - CENTRE
        return UNPLAYED if kind == EFFECT_SETTINGS else CHANGED
    if subject == KEY_CONTROL and real_time and size >= 4:
        control_drum(&port.channels[data[0] % CHANNELS], data + 1, size - 1)
        return CHANGED
    if subject != TUNING_STANDARD:
        return NO_EFFECT
    if kind == OCTAVE_CHANGE or kind == WIDE_OCTAVE_CHANGE:
        change_octave(port, data, size, kind == WIDE_OCTAVE_CHANGE)
    elif kind in (KEY_DUMP, KEY_CHANGE) or KEY_DUMP_IN_BANK <= kind <= KEY_CHANGE_IN_BANK:
        write_program(tunings, port.channels[0].port, kind, data, size)
    return TUNED_AT_ONCE if real_time else CHANGED


cdef inline SysexEffect read_gs(MidiPort* port, Bytes address, int size) noexcept nogil:
    """`size` counts the data after the three bytes of the address, without the checksum."""
    cdef int page = address[0] << 8 | address[1]
    if address[2] == 0x7F and page in (0x4000, 0x0000):  # GS Reset, and System Mode Set
        return RESET
    return CHANGED if write_settings(port, False, address, size) else UNPLAYED


cdef inline SysexEffect read_xg(MidiPort* port, Bytes address, int size) noexcept nogil:
    """`size` counts the data after the three bytes of the address."""
    cdef int page = address[0] << 8 | address[1]
    if page == 0x0000 and address[2] in (0x7E, 0x7F):  # XG System On, and All Parameter Reset
        return XG_RESET
    return CHANGED if write_settings(port, True, address, size) else UNPLAYED


cdef inline SysexEffect sysex_apply(
    MidiPort* port, Tunings* tunings, Bytes message, int size
) noexcept nogil:
    """Act on a whole message. Those that are not understood, or are too short, do nothing."""
    if size >= 4 and message[0] in (UNIVERSAL, UNIVERSAL_REAL_TIME):
        return read_universal(port, tunings, message, size)
    if size >= 9 and message[0] == ROLAND and message[2] == GS_MODEL and message[3] == GS_SET_DATA:
        return read_gs(port, message + 4, size - 8)
    if size >= 7 and message[0] == YAMAHA and message[1] & 0xF0 == XG_SET_DATA:
        return read_xg(port, message + 3, size - 6) if message[2] == XG_MODEL else NO_EFFECT
    return NO_EFFECT
