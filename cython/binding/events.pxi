# Turns the Messages of wgplug/_midi/message.py into events, and holds them until they are due.

cdef enum:  # the fields of a Message
    MESSAGE_TIME
    MESSAGE_STATUS
    MESSAGE_FIRST
    MESSAGE_SECOND
    MESSAGE_PORT
    MESSAGE_SYSEX

cdef struct Schedule:  # the events to come are events[first:end], in order
    Event* events
    Py_ssize_t first, end


cdef Py_ssize_t events_in(message) except -1:
    """Count a message's events. A system-exclusive message has one for each byte."""
    return len(message[MESSAGE_SYSEX]) or 1


cdef Event event_of(message, Py_ssize_t which, double sample_rate) except *:
    sysex = message[MESSAGE_SYSEX]
    return Event(
        frame=<int64_t>rint(<double>message[MESSAGE_TIME] * sample_rate),
        first=sysex[which] if sysex else message[MESSAGE_FIRST],
        status=message[MESSAGE_STATUS], second=message[MESSAGE_SECOND], port=message[MESSAGE_PORT],
    )


cdef int make_room(Schedule* s, Py_ssize_t count) except -1:
    """Leave room for some events before the first. With more to spare, this is seldom needed."""
    cdef Py_ssize_t waiting = s.end - s.first, room = count + waiting // 4 + 64
    if count <= s.first:
        return 0
    cdef Event* larger = <Event*>PyMem_Malloc((room + waiting) * sizeof(Event))
    if larger == NULL:
        raise MemoryError
    if waiting:
        memcpy(larger + room, s.events + s.first, waiting * sizeof(Event))
    PyMem_Free(s.events)
    s.events, s.first, s.end = larger, room, room + waiting
    return 0


cdef int schedule_add(Schedule* s, list messages, int64_t now, double sample_rate) except -1:
    """Merge in some messages, which are in order and are timed in seconds from the frame `now`.

    Only the waiting events that come before the last new one are moved. So a live message costs
    the same however long a piece is waiting.
    """
    cdef Py_ssize_t k, count = 0
    cdef Event event
    for message in messages:
        count += events_in(message)
    make_room(s, count)
    cdef Py_ssize_t target = s.first - count, waiting = s.first
    for message in messages:
        for k in range(events_in(message)):
            event = event_of(message, k, sample_rate)
            event.frame += now
            while waiting < s.end and s.events[waiting].frame <= event.frame:
                s.events[target] = s.events[waiting]
                target, waiting = target + 1, waiting + 1
            s.events[target] = event
            target += 1
    s.first -= count
    return 0


@cython.final
cdef class Reading:
    """What some messages ask for, found by following them from the start."""

    cdef MidiState* midi
    # For each message that starts a note, and otherwise None: its program or DRUMS, and the
    # program of its channel, which on a drum part names a kit.
    cdef readonly list sounds, programs
    cdef readonly list unplayed  # the messages that ask for what wgplug does not play

    def __cinit__(self, list messages not None):
        cdef const MidiPort* port
        cdef Event event
        cdef Py_ssize_t k
        self.midi = <MidiState*>PyMem_Malloc(sizeof(MidiState))
        if self.midi == NULL:
            raise MemoryError
        midi_clear(self.midi)
        self.sounds, self.programs = [None] * len(messages), [None] * len(messages)
        self.unplayed = []
        for place, message in enumerate(messages):
            for k in range(events_in(message)):
                event = event_of(message, k, 0)
                if midi_take(self.midi, &event).is_unplayed:
                    self.unplayed.append(message)
            if starts_a_note(&event):
                port = midi_port(self.midi, event.port)
                self.sounds[place] = sound_of(port, event.status & CHANNEL_BITS)
                self.programs[place] = port.channels[event.status & CHANNEL_BITS].program

    def __dealloc__(self):
        PyMem_Free(self.midi)
