# Passes each of an ensemble's MIDI events to the strips that need it.

from libc.stdint cimport int64_t

from core.kernel cimport (
    ANY, CHANNEL_BITS, CHANNEL_PRESSURE, END_OF_SCORE, KIND_BITS, NOTE_CHOKE, NOTE_OFF,
    NOTE_ON, NOTE_TUNING, PITCH_BEND, Event,
)
from midi.channel cimport Channel, channel_gain
from midi.port cimport CHANNELS, MidiPort
from midi.state cimport MidiChange, midi_port, midi_take, sound_of, starts_a_note
from runtime.buffer cimport list_add
from runtime.description cimport Part, part_tail
from runtime.faders cimport faders_move, faders_start
from runtime.groups cimport branch_align
from runtime.node cimport NO_INSTRUMENT, OUT_OF_MEMORY, Host, Node, Start, report
from runtime.strips cimport (
    MOST_RINGING, PLAYING, Ensemble, Strip, count_ringing, find_strip, instrument_of, is_playing,
    is_ringing, member_at, place_for, provide_strip, retire, strips_used,
)
from runtime.threads cimport release

cdef enum:
    # In a stem, this status stands for another stem's note, whose channel is in `first`. MIDI
    # leaves the number undefined.
    NOTE_ELSEWHERE = 0xF4


cdef inline void check_memory(Ensemble* e, bint was_enough) noexcept nogil:
    if not was_enough and e.node.host.builds_while_running:
        report(e.node.host, OUT_OF_MEMORY, e.node.part, 0, 0)


cdef inline void pass_on(Ensemble* e, Strip* s, const Event* event) noexcept nogil:
    check_memory(e, list_add(&s.events, event))


cdef inline Part* member_for(Ensemble* e, const Event* note) noexcept nogil:
    cdef const MidiPort* port = midi_port(&e.desk.midi, note.port)
    cdef int place = place_for(e.node.part, port, note.status & CHANNEL_BITS)
    return member_at(e, place, e.node.host.builds_while_running)


cdef inline bint depends_on_the_sound(Ensemble* e, const Event* event) noexcept nogil:
    """Return whether an event's route depends on which strips have rung out by its frame."""
    cdef const Part* member = member_for(e, event) if starts_a_note(event) else NULL
    cdef int oldest
    if member == NULL:
        return False
    cdef int strip = find_strip(e, event.port, event.status & CHANNEL_BITS, member)
    if strip >= 0 and is_playing(e, strip):
        return is_ringing(e, strip)
    return count_ringing(e, &oldest) >= MOST_RINGING


cdef inline void start_strip(Ensemble* e, int strip, int64_t now, int64_t begins) noexcept nogil:
    """Start a strip that will run from `now` on. It rests until its first note `begins`.

    So its sweeps and tremolos do not depend on how the stream was cut into blocks.
    """
    cdef double margin_seconds = 0.5  # a part that soon plays again is not built again
    cdef Host* host = e.node.host
    cdef Strip* s = &e.desk.strips[strip]
    cdef Node* node = instrument_of(e, strip)
    if e.is_aligned:
        branch_align(node, e.latest)
    node.start(node, Start(now=now, wait=0, begins=begins, midi=&e.desk.midi, has_faders=True))
    faders_start(&s.faders, &midi_port(&e.desk.midi, s.port).channels[s.channel], host.channels)
    s.events.count, s.holds_faders = 0, False
    s.patience = <int64_t>((part_tail(node.part).silence + margin_seconds) * host.sample_rate)
    s.start_number = node.start_number = e.desk.notes + 1
    release(&s.state, PLAYING)


cdef inline void unhold_faders(Ensemble* e, Strip* s, const Event* note) noexcept nogil:
    """Let the faders follow their channel again, at the first note after a reset.

    If the level now rises by over 12 dB, the earlier notes had been faded out, and are cut off.
    """
    cdef const Channel* c = &midi_port(&e.desk.midi, s.port).channels[s.channel]
    cdef Event cut = note[0]
    if channel_gain(c) > 4 * s.faders.latest.gain:
        cut.status, cut.first, cut.second = NOTE_CHOKE | s.channel, ANY, 0
        pass_on(e, s, &cut)
    s.holds_faders = False
    check_memory(e, faders_move(&s.faders, c, note.frame))


cdef inline void route_note(Ensemble* e, const Event* note, int64_t now) noexcept nogil:
    cdef Host* host = e.node.host
    cdef Part* member = member_for(e, note)
    cdef int k, oldest, channel = note.status & CHANNEL_BITS
    cdef Strip* s
    if member == NULL:
        if host.builds_while_running:
            k = sound_of(midi_port(&e.desk.midi, note.port), channel)
            report(host, NO_INSTRUMENT, e.node.part, channel, k)
        return
    cdef int strip = find_strip(e, note.port, channel, member)
    if strip < 0 or not is_playing(e, strip):
        if count_ringing(e, &oldest) >= MOST_RINGING:
            retire(e, oldest)
        if host.builds_while_running:
            strip = provide_strip(e, note.port, channel, member)
        check_memory(e, strip >= 0)
        if strip < 0 or instrument_of(e, strip) == NULL:
            return
        start_strip(e, strip, now, note.frame)
    for k in range(strips_used(e)):
        s = &e.desk.strips[k]
        if is_playing(e, k) and s.port == note.port and s.channel == channel:
            if s.is_present or k == strip:
                s.is_present, s.last_sound = k == strip, note.frame + e.latest
    s = &e.desk.strips[strip]
    if s.holds_faders:
        unhold_faders(e, s, note)
    e.desk.notes += 1
    s.last_note, s.note_frame = e.desk.notes, note.frame
    pass_on(e, s, note)
    release(&s.notes_played, s.notes_played + 1)


cdef inline void leave_for_another_stem(Ensemble* e, const Event* event) noexcept nogil:
    """Let a channel's strip ring out, if another instrument takes the channel over in the mix.

    It is then retired and started afresh when it is in the mix, so the stems add up to the mix.
    """
    cdef int k, channel = <int>event.first & CHANNEL_BITS
    cdef int place = place_for(e.node.part, midi_port(&e.desk.midi, event.port), channel)
    cdef const Part* member = member_at(e, place, e.node.host.builds_while_running)
    cdef Strip* s
    if member == NULL:
        return
    for k in range(strips_used(e)):
        s = &e.desk.strips[k]
        if is_playing(e, k) and s.port == event.port and s.channel == channel:
            if s.is_present and s.identity != member.identity:
                s.is_present, s.last_sound = False, event.frame + e.latest


cdef inline bint is_for_instrument(const Strip* s, const Event* event) noexcept nogil:
    """Return whether a strip's instrument needs an event of its port that starts no note.

    It hears the other channels' controllers too, since they may set up an MPE zone.
    """
    cdef int kind = event.status & KIND_BITS, channel = event.status & CHANNEL_BITS
    if kind == PITCH_BEND or kind == CHANNEL_PRESSURE:
        return channel == s.channel or channel == 0 or channel == CHANNELS - 1
    return channel == s.channel or kind not in (NOTE_OFF, NOTE_ON, NOTE_CHOKE, NOTE_TUNING)


cdef inline void route(Ensemble* e, const Event* event, int64_t now) noexcept nogil:
    """Add an event to the strips' next run, which begins at the frame `now`.

    A reset leaves a strip's faders where they are until its next note, so that notes which have
    been faded out stay quiet.
    """
    cdef MidiChange change = midi_take(&e.desk.midi, event)
    cdef Strip* s
    cdef int k
    if starts_a_note(event):
        route_note(e, event, now)
        return
    if event.status == NOTE_ELSEWHERE:
        leave_for_another_stem(e, event)
    for k in range(strips_used(e)):
        s = &e.desk.strips[k]
        if not is_playing(e, k) or s.port != event.port and event.status != END_OF_SCORE:
            continue
        if is_for_instrument(s, event):
            pass_on(e, s, event)
        s.holds_faders |= change.is_reset and s.note_frame != event.frame
        if change.reached >> s.channel & 1 and not s.holds_faders:
            check_memory(e, faders_move(&s.faders, &change.port.channels[s.channel], event.frame))
