# Plays messages on a voice pool with no voices, to find when each note sounds and at what pitch.
#
# It is the instruments' own pool, so pedals, tunings, slurs and resets act as they do on the audio.

cdef struct SilentPool:
    VoicePool pool
    bint is_driven          # its notes sound only while they are held, as under a bow or a breath
    char[SLOTS] was_played  # by the latest message


cdef Repeat silent_repeat(void* state, int slot, double velocity) noexcept nogil:
    return REUSE_VOICE


cdef void silent_play(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef SilentPool* s = <SilentPool*>state
    s.was_played[slot], s.pool.notes[slot].driven = True, s.is_driven


cdef void estimate_powers(VoicePool* p) noexcept nogil:
    """Guess how loud each note is, which decides what is stolen if there are too few voices."""
    cdef double decay_seconds = 0.5  # of a struck note's power; this is about 9 dB a second
    cdef Note* n
    cdef int k
    for k in range(p.used):
        n = &p.notes[k]
        n.power = n.velocity ** 4
        if not n.driven:
            n.power *= exp((n.began - p.clock) / p.sample_rate / decay_seconds)


@cython.final
cdef class Rehearsal:
    """The notes of one instrument. wgplug/_jobs/sounding.py describes a note's record."""

    cdef SilentPool* silent
    cdef bint in_ensemble
    cdef list records, in_slots

    def __cinit__(
        self, double sample_rate, int voices, bint is_driven, bint is_blown, bint mono, bint is_kit,
        int key_switch, int techniques, bint in_ensemble,
    ):
        self.silent = <SilentPool*>PyMem_Calloc(1, sizeof(SilentPool))
        if self.silent == NULL:
            raise MemoryError
        cdef VoicePool* p = &self.silent.pool
        cdef VoiceKind kind = VoiceKind(repeat=silent_repeat, play=silent_play, refresh=NULL)
        pool_init(p, kind, sample_rate, 1)
        p.polyphony, p.slurs, p.mono, p.is_kit = voices, is_blown, mono, is_kit
        p.key_switch, p.techniques = key_switch, techniques
        self.silent.is_driven, self.in_ensemble = is_driven, in_ensemble
        self.records, self.in_slots = [], [None] * <int>SLOTS

    def __dealloc__(self):
        PyMem_Free(self.silent)

    cdef double now(self) noexcept:
        return self.silent.pool.clock / self.silent.pool.sample_rate

    cdef int end_record(self, int slot, bint is_cut) except -1:
        record, self.in_slots[slot] = self.in_slots[slot], None
        if record is not None:
            record["end"], record["is_cut"] = self.now(), is_cut
        return 0

    cdef int follow_notes(self) except -1:
        """End the records of the notes that an event has cut off, and begin those of its own."""
        cdef VoicePool* p = &self.silent.pool
        cdef const MidiPort* port
        cdef Note* n
        cdef int slot, channel
        for slot in range(p.used):
            n = &p.notes[slot]
            if n.state == FADING or self.silent.was_played[slot]:
                self.end_record(slot, True)
            if n.state == FADING:
                n.state = ASLEEP
            elif self.silent.was_played[slot]:
                port = midi_port(&p.midi, n.channel.port)
                channel = n.channel - &port.channels[0]
                self.in_slots[slot] = {
                    "key": n.key, "pitch": n.pitch, "velocity": n.velocity, "channel": channel + 1,
                    "program": n.channel.program, "sound": sound_of(port, channel), "states": [],
                    "end": INFINITY, "is_cut": False,
                }
                self.records.append(self.in_slots[slot])
            self.silent.was_played[slot] = False
        return 0

    cdef int end_frame(self) except -1:
        """Record the state that a frame's events have left. Only that state is ever heard."""
        cdef VoicePool* p = &self.silent.pool
        cdef Note* n
        cdef list states
        cdef int slot
        for slot in range(p.used):
            n = &p.notes[slot]
            if n.state != SOUNDING:
                continue
            states = self.in_slots[slot]["states"]
            is_breathless = n.driven and n.breath == 0 and (
                not self.in_ensemble or n.channel == NULL or n.channel.has_blown
            )
            is_audible = n.gain > 0 and not is_breathless
            if not states or states[len(states) - 1][1:] != (n.bend - n.glide, is_audible):
                states.append((self.now(), n.bend - n.glide, is_audible))
            if n.damping > 0:
                self.end_record(slot, False)
                n.state = ASLEEP
        pool_trim(p)
        return 0

    cdef int wait_until(self, int64_t frame) except -1:
        """Move the clock on, and let go of any keys that were held for the shortest time."""
        cdef VoicePool* p = &self.silent.pool
        cdef int k
        while p.clock < frame:
            self.end_frame()
            p.clock = frame
            for k in range(p.section.cue_count):
                p.clock = min(p.clock, p.section.cues[k].due)
            play_cues(p, p.clock)
            self.follow_notes()
        return 0

    def play(self, list messages not None, chosen):
        """Return the notes' records. Only the notes at the `chosen` places are played."""
        cdef VoicePool* p = &self.silent.pool
        cdef Event event
        cdef Py_ssize_t k
        for place, message in enumerate(messages):
            for k in range(events_in(message)):
                event = event_of(message, k, p.sample_rate)
                if starts_a_note(&event) and place not in chosen:
                    continue
                self.wait_until(event.frame)
                if starts_a_note(&event):
                    estimate_powers(p)
                pool_play(p, &event)
                self.follow_notes()
        self.wait_until(p.clock + p.shortest_note + 1)
        return self.records
