# All that MIDI messages can set, apart from notes: the ports' channels, and the tuning programs.
#
# Every instrument has such a state, and so has an ensemble. An instrument that joins a performance
# late is given a copy of the ensemble's, so no message ever has to be kept or played again.

from libc.string cimport memcpy

from core.kernel cimport (
    CHANNEL_BITS, CHANNEL_PRESSURE, CONTROL_CHANGE, KEY_PRESSURE, KIND_BITS, NOTE_ON, PITCH_BEND,
    PROGRAM_CHANGE, SYSTEM_EXCLUSIVE, SYSTEM_RESET, Event,
)
from midi.channel cimport TUNING_BANK, TUNING_PROGRAM, is_about_parameters
from midi.port cimport (
    ALL_CHANNELS, CHANNELS, ChannelSet, MidiPort, port_asks_for_variation, port_bend,
    port_change_program, port_control, port_is_drum_part, port_press, port_reset,
)
from midi.sysex cimport (
    NO_EFFECT, RESET, TUNED_AT_ONCE, UNPLAYED, XG_RESET, SysexEffect, sysex_apply,
)
from midi.tuning cimport Tuning, Tunings, tunings_count, tunings_reset_port

cdef enum:
    MIDI_PORTS = 16
    LONGEST_SYSEX = 520  # bytes between F0 and F7; a change of all 127 keys in a bank has 515
    END_OF_EXCLUSIVE = 0xF7
    DRUM_KIT = 128       # stands for a program, on a drum part

cdef struct MidiState:  # one that is all zeros has had no messages
    int ports_used  # ports are reset as they come into use
    bint in_ensemble
    int sysex_size
    unsigned char[LONGEST_SYSEX] sysex  # a message that is arriving, a byte at a time
    Tunings tunings
    MidiPort[MIDI_PORTS] ports

cdef struct MidiChange:  # what one event has done
    MidiPort* port
    ChannelSet reached  # the channels that may have changed
    bint is_reset
    bint retunes        # the notes that are sounding on those channels have a new tuning
    bint is_unplayed    # it asked for something that wgplug does not play


cdef inline bint starts_a_note(const Event* event) noexcept nogil:
    return event.status & KIND_BITS == NOTE_ON and event.second > 0


cdef inline void midi_clear(MidiState* m) noexcept nogil:
    m.ports_used = m.tunings.made = m.sysex_size = m.in_ensemble = 0


cdef inline void midi_copy(MidiState* m, const MidiState* other) noexcept nogil:
    m.ports_used, m.tunings.made, m.sysex_size = other.ports_used, other.tunings.made, 0
    m.in_ensemble = other.in_ensemble
    memcpy(m.ports, other.ports, m.ports_used * sizeof(MidiPort))
    memcpy(m.tunings.programs, other.tunings.programs, tunings_count(&m.tunings) * sizeof(Tuning))


cdef inline void midi_join_ensemble(MidiState* m) noexcept nogil:
    """Leave every channel's volume, expression and pan to the faders of an ensemble."""
    cdef int port, k
    m.in_ensemble = True
    for port in range(m.ports_used):
        for k in range(CHANNELS):
            m.ports[port].channels[k].in_ensemble = True


cdef inline MidiPort* midi_port(MidiState* m, int number) noexcept nogil:
    """Return the port that has an event's port number."""
    while m.ports_used <= number % MIDI_PORTS:
        port_reset(&m.ports[m.ports_used], m.ports_used, m.in_ensemble)
        m.ports_used += 1
    return &m.ports[number % MIDI_PORTS]


cdef inline int sound_of(const MidiPort* port, int channel) noexcept nogil:
    """Return the program that a channel's next note asks for, or DRUM_KIT."""
    return DRUM_KIT if port_is_drum_part(port, channel) else port.channels[channel].program


cdef inline SysexEffect take_sysex_byte(MidiState* m, MidiPort* port, int byte) noexcept nogil:
    """Collect a system-exclusive message, and act on it at its last byte."""
    cdef int size = m.sysex_size
    if byte == SYSTEM_EXCLUSIVE or byte == END_OF_EXCLUSIVE:
        m.sysex_size = 0
    elif size < LONGEST_SYSEX:
        m.sysex[size], m.sysex_size = byte & 127, size + 1
    return sysex_apply(port, &m.tunings, m.sysex, size) if byte == END_OF_EXCLUSIVE else NO_EFFECT


cdef inline MidiChange midi_take(MidiState* m, const Event* event) noexcept nogil:
    """Act on one event. A note changes nothing here."""
    cdef int kind = event.status & KIND_BITS, channel = event.status & CHANNEL_BITS
    cdef int first = <int>event.first
    cdef MidiPort* port = midi_port(m, event.port)
    cdef MidiChange change = MidiChange(
        port=port, reached=0, is_reset=False, retunes=False, is_unplayed=False
    )
    cdef SysexEffect effect = NO_EFFECT
    if kind == CONTROL_CHANGE:
        change.reached = port_control(port, channel, first, event.second, &change.is_unplayed)
        change.retunes = is_about_parameters(first) and (
            port.channels[channel].rpn_low in (TUNING_PROGRAM, TUNING_BANK)
        )
    elif kind == PITCH_BEND:
        change.reached = port_bend(port, channel, first, event.second)
    elif kind == CHANNEL_PRESSURE:
        change.reached = port_press(port, channel, first)
    elif kind == PROGRAM_CHANGE:
        change.reached = port_change_program(port, channel, first)
        change.is_unplayed = port_asks_for_variation(port, channel)
    elif kind == KEY_PRESSURE:
        change.is_unplayed = event.second > 0
    elif event.status == SYSTEM_EXCLUSIVE:
        effect = take_sysex_byte(m, port, first)
    elif event.status == SYSTEM_RESET:
        effect = RESET
    if effect != NO_EFFECT:
        change.reached, change.is_reset = ALL_CHANNELS, effect == RESET or effect == XG_RESET
        change.retunes = change.is_reset or effect == TUNED_AT_ONCE
        change.is_unplayed = effect == UNPLAYED
    if change.is_reset:
        port_reset(port, event.port % MIDI_PORTS, m.in_ensemble)
        tunings_reset_port(&m.tunings, event.port % MIDI_PORTS)
        port.is_xg = effect == XG_RESET
    return change
