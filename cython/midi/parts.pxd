# The settings of Roland's GS and Yamaha's XG: those of the system, of each part and of each drum.
#
# A message writes bytes from an address on. Most of the settings are also controllers, and are
# kept as those are. The functions here return False if a byte would change the sound of such a
# device, and changes nothing in wgplug.

from midi.channel cimport (
    ATTACK_TIME, BANK_SELECT, BEND_RANGE, BRIGHTNESS, CENTRE, CHORUS_SEND, DECAY_TIME,
    FIRST_SOUND_CONTROLLER, KEYS, MODULATION_RANGE, NO_BANK, OCTAVE, PAN, PORTAMENTO_TIME,
    RELEASE_TIME, REVERB_SEND, TIMBRE, VIBRATO_DELAY, VIBRATO_DEPTH, VIBRATO_RATE, VOLUME, Channel,
    channel_control,
)
from midi.drum_key cimport (
    DRUM_CHORUS, DRUM_CUTOFF, DRUM_DECAY, DRUM_FINE, DRUM_LEVEL, DRUM_PAN, DRUM_PITCH, DRUM_REVERB,
    drum_key_set,
)
from midi.port cimport CHANNELS, MidiPort, port_change_program

ctypedef const unsigned char* Bytes

cdef enum:  # the settings of a part. Below these, a setting is the controller of that number.
    PROGRAM = 128
    RECEIVED_CHANNEL, IS_POLYPHONIC, GS_DRUM_MAP, XG_PART_MODE, KEY_SHIFT, BEND_SEMITONES
    WHEEL_DEPTH, HAS_PORTAMENTO, VELOCITY_DEPTH, VELOCITY_OFFSET, LOWEST_KEY, HIGHEST_KEY
    NO_SETTING
    FIRST_SCALE_TUNING  # of C, and the other pitch classes follow it
    SOUND = FIRST_SOUND_CONTROLLER


cdef inline int gs_part_setting(int address) noexcept nogil:
    cdef int[8] tone = [
        VIBRATO_RATE, VIBRATO_DEPTH, BRIGHTNESS, TIMBRE, ATTACK_TIME, DECAY_TIME, RELEASE_TIME,
        VIBRATO_DELAY,
    ]
    cdef int[10] mix = [
        VOLUME, VELOCITY_DEPTH, VELOCITY_OFFSET, PAN, LOWEST_KEY, HIGHEST_KEY, NO_SETTING,
        NO_SETTING, CHORUS_SEND, REVERB_SEND,
    ]
    cdef int[4] mode = [IS_POLYPHONIC, NO_SETTING, GS_DRUM_MAP, KEY_SHIFT]
    cdef int[3] sound = [BANK_SELECT, PROGRAM, RECEIVED_CHANNEL]
    return (
        sound[address] if address < 3
        else mode[address - 0x13] if 0x13 <= address <= 0x16
        else mix[address - 0x19] if 0x19 <= address <= 0x22
        else SOUND + tone[address - 0x30] if 0x30 <= address <= 0x37
        else FIRST_SCALE_TUNING + address - 0x40 if 0 <= address - 0x40 < OCTAVE
        else NO_SETTING
    )


cdef inline int xg_part_setting(int address) noexcept nogil:
    cdef int[8] tone = [
        VIBRATO_RATE, VIBRATO_DEPTH, VIBRATO_DELAY, BRIGHTNESS, TIMBRE, ATTACK_TIME, DECAY_TIME,
        RELEASE_TIME,
    ]
    cdef int[20] first = [
        NO_SETTING, BANK_SELECT, NO_SETTING, PROGRAM, RECEIVED_CHANNEL, IS_POLYPHONIC, NO_SETTING,
        XG_PART_MODE, KEY_SHIFT, NO_SETTING, NO_SETTING, VOLUME, VELOCITY_DEPTH, VELOCITY_OFFSET,
        PAN, LOWEST_KEY, HIGHEST_KEY, NO_SETTING, CHORUS_SEND, REVERB_SEND,
    ]
    return (
        first[address] if address <= 0x13
        else SOUND + tone[address - 0x15] if 0x15 <= address <= 0x1C
        else WHEEL_DEPTH if address == 0x20
        else BEND_SEMITONES if address == 0x23
        else FIRST_SCALE_TUNING + address - 0x41 if 0 <= address - 0x41 < OCTAVE
        else HAS_PORTAMENTO if address == 0x67
        else PORTAMENTO_TIME if address == 0x68
        else NO_SETTING
    )


cdef inline bint write_part(MidiPort* port, int channel, int setting, int value) noexcept nogil:
    cdef Channel* c = &port.channels[channel]
    cdef int wheel_step = 6  # in 128ths of a semitone, so that the deepest vibrato is 600 cents
    if setting < PROGRAM:
        # A pan of 0 asks for a random place.
        channel_control(c, setting, CENTRE if setting == PAN and value == 0 else value)
    elif setting == PROGRAM:
        port_change_program(port, channel, value)
    elif setting == IS_POLYPHONIC:
        c.mono = value == 0
    elif setting == GS_DRUM_MAP:
        c.drum_map = value
    elif setting == XG_PART_MODE:  # 1 is drums with no settings, and 2 has the first of those
        c.drum_map, c.bank = value - 1 if value > 1 else value, NO_BANK
    elif setting == KEY_SHIFT:
        c.key_shift = value - CENTRE
    elif setting == BEND_SEMITONES:
        c.high[BEND_RANGE], c.low[BEND_RANGE] = max(value - CENTRE, 0), 0
        return value >= CENTRE  # a lower one turns the wheel round
    elif setting == WHEEL_DEPTH:
        c.high[MODULATION_RANGE] = wheel_step * value // 128
        c.low[MODULATION_RANGE] = wheel_step * value % 128
    elif setting == HAS_PORTAMENTO:
        c.portamento = value > 0
    elif setting == VELOCITY_DEPTH:
        c.velocity_depth = value
    elif setting == VELOCITY_OFFSET:
        c.velocity_offset = value
    elif setting == LOWEST_KEY:
        c.lowest_key = value
    elif setting == HIGHEST_KEY:
        c.highest_key = value
    elif setting >= FIRST_SCALE_TUNING:
        c.scale_tuning[setting - FIRST_SCALE_TUNING] = (value - CENTRE) / 100.0
    return setting != RECEIVED_CHANNEL or value == channel


cdef inline bint write_drum(
    MidiPort* port, int drum_map, int key, int setting, int value
) noexcept nogil:
    """Change a drum on every part that uses a map."""
    cdef bint is_played = True
    cdef int k
    for k in range(CHANNELS):
        if port.channels[k].drum_map == drum_map and key < KEYS:
            is_played = drum_key_set(&port.channels[k].drums[key], setting, value)
    return is_played


cdef inline void write_system(
    MidiPort* port, int address, Bytes data, int size, int transpose_at, int pan_at
) noexcept nogil:
    """Set the master tuning, volume, transposition and pan, which GS and XG lay out alike.

    The tuning is at address 0, as four nibbles that count tenths of a cent from 1024.
    """
    cdef int k, tenths, volume_at = 4
    cdef Channel* c
    for k in range(CHANNELS):
        c = &port.channels[k]
        if address == 0 and size >= 4:
            tenths = (data[1] & 15) << 8 | (data[2] & 15) << 4 | data[3] & 15
            c.master_fine = (tenths - 1024) / 1000.0
        if 0 <= volume_at - address < size:
            c.master_volume = data[volume_at - address] / 127.0
        if 0 <= transpose_at - address < size:
            c.master_coarse = data[transpose_at - address] - CENTRE
        if pan_at and 0 <= pan_at - address < size:
            c.master_pan = data[pan_at - address] - CENTRE


cdef inline int gs_channel(int block) noexcept nogil:
    """GS numbers its parts with the drums first: 10, then 1 to 9, then 11 to 16."""
    return 9 if block == 0 else block - 1 if block < 10 else block


cdef inline bint write_gs_byte(MidiPort* port, int page, int address, int value) noexcept nogil:
    cdef int[6] drum = [DRUM_PITCH, DRUM_LEVEL, 0, DRUM_PAN, DRUM_REVERB, DRUM_CHORUS]
    cdef int low = page & 15, usual_drum_pitch = 60, first_effect = 0x30
    if page & 0xFFF0 == 0x4010:
        return write_part(port, gs_channel(low), gs_part_setting(address), value)
    if page & 0xFFF0 == 0x4020 and address in (0x04, 0x10):
        return write_part(
            port, gs_channel(low), WHEEL_DEPTH if address == 0x04 else BEND_SEMITONES, value
        )
    if page & 0xFF00 == 0x4100 and 1 <= low <= 6:
        value += (CENTRE - usual_drum_pitch) * (drum[low - 1] == DRUM_PITCH)
        return write_drum(port, 1 + (page >> 4 & 15), address, drum[low - 1], min(value, 127))
    # These are the reverb and the chorus, the equaliser and the insertion effect.
    return not (page == 0x4001 and address >= first_effect or page in (0x4002, 0x4003))


cdef inline bint write_xg_byte(MidiPort* port, int page, int address, int value) noexcept nogil:
    cdef int[15] drum = [
        DRUM_PITCH, DRUM_FINE, DRUM_LEVEL, 0, DRUM_PAN, DRUM_REVERB, DRUM_CHORUS, 0, 0, 0, 0,
        DRUM_CUTOFF, 0, 0, DRUM_DECAY,
    ]
    if page & 0xFFF0 == 0x0800:
        return write_part(port, page & 15, xg_part_setting(address), value)
    if page & 0xF000 == 0x3000 and address < 15:
        return write_drum(port, 1 + (page >> 8 & 15), page & 255, drum[address], value)
    return page >> 8 not in (2, 3)  # the effects


cdef inline bint write_settings(MidiPort* port, bint is_xg, Bytes address, int size) noexcept nogil:
    """Write the `size` bytes that follow an address of three bytes."""
    cdef int k, page = address[0] << 8 | address[1]
    cdef Bytes data = address + 3
    cdef bint is_played = True
    if page == (0x0000 if is_xg else 0x4000):
        write_system(port, address[2], data, size, 6 if is_xg else 5, 0 if is_xg else 6)
        return True
    for k in range(size):
        if is_xg:
            is_played &= write_xg_byte(port, page, address[2] + k, data[k])
        else:
            is_played &= write_gs_byte(port, page, address[2] + k, data[k])
    return is_played
