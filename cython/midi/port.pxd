# One MIDI port: sixteen channels, and the MPE zones that join some of them.
#
# MPE (MIDI Polyphonic Expression) plays each note on a member channel of its own, so that it can
# be bent alone. What is sent to the zone's manager channel acts on all the members. The lower zone
# is managed from channel 1, and its members count upwards. The upper zone is its mirror image.
#
# General MIDI has its drums on channel 10. GS, XG and General MIDI 2 can make any channel a drum
# part, or give channel 10 pitches, and an MPE zone can take channel 10 for its own notes.

from libc.string cimport memset

from midi.channel cimport (
    BEND_RANGE, DEFAULT_BEND_RANGE, MPE_MEMBERS, NO_BANK, NO_RPN, UNPLAYED_CONTROL, Channel,
    bend_range, channel_control, channel_reset, from_centre, is_about_parameters,
)

cdef enum:
    CHANNELS = 16
    DRUM_CHANNEL = 9        # channel 10, counted from 0
    MEMBER_BEND_RANGE = 48  # semitones, as MPE sets it

cdef enum:  # banks
    GM2_DRUM_BANK = 120
    GM2_MELODY_BANK = 121
    FIRST_XG_DRUM_BANK = 126  # in GS, these same banks hold melodic sounds

cdef enum:  # the zones, and so the indices of `members`
    LOWER = 0
    UPPER = 1

ctypedef unsigned ChannelSet  # a bit for each channel, with channel 1 as the lowest

cdef enum:
    ALL_CHANNELS = 0xFFFF

cdef struct MidiPort:
    Channel[CHANNELS] channels
    int[2] members  # how many channels each zone has beside its manager
    bint is_xg      # its latest reset was XG's


cdef inline void port_reset(MidiPort* p, int number, bint in_ensemble) noexcept nogil:
    cdef int k
    p.members[LOWER] = p.members[UPPER] = 0
    for k in range(CHANNELS):
        channel_reset(&p.channels[k], number, in_ensemble)
    p.channels[DRUM_CHANNEL].drum_map, p.is_xg = 1, False


cdef inline int manager_of(int zone) noexcept nogil:
    return 0 if zone == LOWER else CHANNELS - 1


cdef inline ChannelSet members_of(const MidiPort* p, int zone) noexcept nogil:
    cdef ChannelSet run = (1 << p.members[zone]) - 1
    return run << (1 if zone == LOWER else CHANNELS - 1 - p.members[zone])


cdef inline ChannelSet port_reach(const MidiPort* p, int channel) noexcept nogil:
    """The channels that a message to `channel` acts on: itself, and any that it manages."""
    cdef int zone
    for zone in range(2):
        if channel == manager_of(zone):
            return 1 << channel | members_of(p, zone)
    return 1 << channel


cdef inline bint port_is_drum_part(const MidiPort* p, int channel) noexcept nogil:
    cdef ChannelSet in_zones = members_of(p, LOWER) | members_of(p, UPPER)
    return p.channels[channel].drum_map > 0 and not in_zones >> channel & 1


cdef inline bint port_asks_for_variation(const MidiPort* p, int channel) noexcept nogil:
    """Whether a pitched part has selected a bank of other sounds than General MIDI's."""
    cdef int bank = p.channels[channel].bank
    return bank > 0 and bank != GM2_MELODY_BANK and not port_is_drum_part(p, channel)


cdef inline ChannelSet port_change_program(MidiPort* p, int channel, int program) noexcept nogil:
    """Act on a program change, which also takes up the bank. Return the channels it reached."""
    cdef ChannelSet reached = port_reach(p, channel)
    cdef Channel* c
    cdef int k
    for k in range(CHANNELS):
        c = &p.channels[k]
        if reached >> k & 1:
            if program != c.program:  # another kit has none of this one's settings
                memset(c.drums, 0, sizeof(c.drums))
            c.program = program
            if c.bank == GM2_DRUM_BANK or c.bank == GM2_MELODY_BANK:
                c.drum_map = max(c.drum_map, 1) * (c.bank == GM2_DRUM_BANK)
            elif p.is_xg and c.bank != NO_BANK:
                c.drum_map = max(c.drum_map, 1) * (c.bank >= FIRST_XG_DRUM_BANK)
    return reached


cdef inline void set_bend_range(MidiPort* p, ChannelSet chosen, int high, int low) noexcept nogil:
    cdef int k
    for k in range(CHANNELS):
        if chosen >> k & 1:
            p.channels[k].high[BEND_RANGE], p.channels[k].low[BEND_RANGE] = high, low


cdef inline void port_set_zone(MidiPort* p, int zone, int members) noexcept nogil:
    """Give a zone its members, or with 0 end it. The other zone shrinks to make room."""
    cdef ChannelSet before = members_of(p, LOWER) | members_of(p, UPPER)
    cdef ChannelSet after
    p.members[zone] = min(members, CHANNELS - 1)
    if members:
        p.members[1 - zone] = max(min(p.members[1 - zone], CHANNELS - 2 - members), 0)
        set_bend_range(p, 1 << manager_of(zone), DEFAULT_BEND_RANGE, 0)
    after = members_of(p, LOWER) | members_of(p, UPPER)
    set_bend_range(p, before & ~after, DEFAULT_BEND_RANGE, 0)
    set_bend_range(p, members_of(p, zone), MEMBER_BEND_RANGE, 0)


cdef inline void port_share_bends(MidiPort* p) noexcept nogil:
    """Pass each manager's bend on to its members."""
    cdef const Channel* manager
    cdef int k, zone
    for k in range(CHANNELS):
        p.channels[k].zone_bend = 0
        for zone in range(2):
            if members_of(p, zone) >> k & 1:
                manager = &p.channels[manager_of(zone)]
                p.channels[k].zone_bend = manager.bend * bend_range(manager)


cdef inline ChannelSet port_bend(MidiPort* p, int channel, int low, int high) noexcept nogil:
    """Act on a pitch bend, and return the channels that it reached."""
    p.channels[channel].bend = from_centre(high, low)
    port_share_bends(p)
    return port_reach(p, channel)


cdef inline ChannelSet port_press(MidiPort* p, int channel, int pressure) noexcept nogil:
    """Act on channel pressure, and return the channels that it reached."""
    cdef ChannelSet reached = port_reach(p, channel)
    cdef int k
    for k in range(CHANNELS):
        if reached >> k & 1:
            p.channels[k].pressure = pressure
    return reached


cdef inline ChannelSet port_control(
    MidiPort* p, int channel, int controller, int value, bint* is_unplayed
) noexcept nogil:
    """Act on a control change, and return the channels that it may have changed."""
    cdef Channel* c = &p.channels[channel]
    cdef ChannelSet reached = port_reach(p, channel)
    cdef int k, zone, rpn = NO_RPN
    if not is_about_parameters(controller):
        for k in range(CHANNELS):
            if reached >> k & 1:
                rpn = channel_control(&p.channels[k], controller, value)
    else:
        rpn = channel_control(c, controller, value)
        for zone in range(2):
            if rpn == MPE_MEMBERS and channel == manager_of(zone):
                port_set_zone(p, zone, c.high[MPE_MEMBERS])
                reached = ALL_CHANNELS
            elif rpn == BEND_RANGE and members_of(p, zone) >> channel & 1:
                reached = members_of(p, zone)  # a zone's members all have one bend range
                set_bend_range(p, reached, c.high[BEND_RANGE], c.low[BEND_RANGE])
    port_share_bends(p)
    is_unplayed[0] = rpn == UNPLAYED_CONTROL
    return reached
