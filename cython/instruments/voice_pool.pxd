# The voice pool, which turns MIDI into notes for any kind of voice.
#
# It keeps the channels, the pedals and the key curves, chooses a slot for each note, and steals a
# slot when there are too many notes. An instrument has a voice for each slot, and gives the pool
# a VoiceKind through which they are played.

from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memcpy, memset

from core.kernel cimport (
    ANY, CHANNEL_BITS, CONTROL_CHANGE, END_OF_SCORE, KIND_BITS, NOTE_CHOKE, NOTE_OFF, NOTE_ON,
    NOTE_TUNING, PITCH_BEND, TICK, TUNING_STEPS, Event, Span,
)
from dsp.noise cimport hash_combine
from instruments.key_map cimport KeyMaps
from instruments.note cimport (
    ASLEEP, FADING, SOUNDING, Note, NoteState, nearest_key, note_detach, note_fade_out,
    note_follow_channel, note_glide_tick, note_push_key, note_remove_key,
)
from instruments.section cimport (
    MOST_CUES, Cue, Section, Spread, is_same_part, lateness, seat_of, take_cue,
)
from midi.channel cimport (
    ALL_NOTES_OFF, ALL_SOUND_OFF, KEYS, NO_KEY, Channel, channel_velocity, pedal_damping,
    portamento_seconds,
)
from midi.port cimport ALL_CHANNELS, CHANNELS, ChannelSet, MidiPort, port_is_drum_part
from midi.state cimport MidiChange, MidiState, midi_clear, midi_take, starts_a_note
from midi.tuning cimport key_offset

cdef enum:
    MOST_VOICES = 128
    SLOTS = 160            # and room for stolen ones to fade
    SHORTEST_NOTE_MS = 20  # a key stays down for this long, so that a note of no length is heard

cdef enum Repeat:  # what a new note does to a voice that is sounding on the same key
    REUSE_VOICE    # that voice plays the new note too
    RELEASE_VOICE  # it is let go, and another voice plays the new note
    REPLACE_VOICE  # it fades out, and another voice plays the new note

cdef struct VoiceKind:
    # Say what a new note on its key does to the voice in a slot.
    Repeat (*repeat)(void* instrument, int slot, double velocity) noexcept nogil
    # Play the slot's note. `fresh` is False if the voice is being reused, or slurred to another
    # key. The seed is the same for the same note of the same performance, whatever is played on
    # other keys.
    void (*play)(
        void* instrument, int slot, bint fresh, double velocity, uint64_t seed
    ) noexcept nogil
    # Give the voice in a slot the present parameters.
    void (*refresh)(void* instrument, int slot) noexcept nogil

cdef struct VoicePool:  # an instrument's state begins with this, so the two have one address
    VoiceKind kind
    double sample_rate
    double tick_rate       # TICK times the ticks that a voice has in a second
    int outputs            # audio channels
    bint slurs             # in mono mode, a voice can move from key to key
    bint is_kit            # its notes on a drum part are drums
    int techniques         # how many ways of playing it has
    int64_t shortest_note  # in frames
    # The instrument sets these, and may change them at any time.
    int polyphony          # in notes, each of which has a voice for every player
    uint64_t seed
    bint mono              # on every channel, and not only where MIDI has asked for it
    double glide_seconds   # of a portamento that MIDI has not asked for
    int key_switch         # the key that chooses the first technique, or 0 if there is none
    Section section

    int64_t clock          # frames run
    KeyMaps keys
    Note[SLOTS] notes
    int used               # slots up to the last one that is awake
    uint64_t[KEYS] played  # notes so far on each key
    char[KEYS] held        # by a finger or the sostenuto pedal, on any channel
    double pedal_damping   # the least of any channel's
    bint dampers_known     # those two are up to date
    MidiState midi


cdef inline void pool_init(
    VoicePool* p, VoiceKind kind, double sample_rate, int outputs
) noexcept nogil:
    p.kind, p.sample_rate, p.tick_rate, p.outputs = kind, sample_rate, sample_rate, outputs
    p.shortest_note = <int64_t>(sample_rate * <double>SHORTEST_NOTE_MS / 1000)
    p.section.spread.players = 1


cdef inline void pool_seat(
    VoicePool* p, double players, double cents, double seconds, double pan
) noexcept nogil:
    """Set the section that plays the notes to come."""
    p.section.spread = Spread(players=<int>players, cents=cents, seconds=seconds, pan=pan)


cdef inline void pool_reset(VoicePool* p) noexcept nogil:
    cdef int k
    for k in range(p.used):
        p.notes[k].state = ASLEEP
    memset(p.played, 0, sizeof(p.played))
    midi_clear(&p.midi)
    p.used, p.dampers_known = 0, False
    p.section.cue_count = p.section.most_players = 0


cdef inline void pool_trim(VoicePool* p) noexcept nogil:
    """Leave out of `used` the slots at its end that have gone to sleep."""
    while p.used and p.notes[p.used - 1].state == ASLEEP:
        p.used -= 1


cdef inline void pool_find_dampers(VoicePool* p) noexcept nogil:
    """Bring `held` and `pedal_damping` up to date, for strings that ring in sympathy."""
    cdef const Channel* c
    cdef int k, key
    if p.dampers_known:
        return
    memset(p.held, 0, sizeof(p.held))
    p.pedal_damping, p.dampers_known = 1, True
    for k in range(p.midi.ports_used * CHANNELS):
        c = &p.midi.ports[k // CHANNELS].channels[k % CHANNELS]
        p.pedal_damping = min(p.pedal_damping, pedal_damping(c))
        for key in range(KEYS):
            p.held[key] |= c.down[key] | c.caught[key] & c.sostenuto


cdef inline double slurred_from(const VoicePool* p, const Note* new) noexcept nogil:
    """Return the pitch of the nearest note that is being held on the same channel, or -1.

    Notes that begin almost together are a chord, and not a slur.
    """
    cdef double chord_seconds = 0.04
    cdef double found = -1
    cdef const Note* n
    cdef int k
    for k in range(p.used):
        n = &p.notes[k]
        if n == new or n.state != SOUNDING or n.channel != new.channel or not n.key_down:
            continue
        if n.player != new.player:
            continue
        if p.clock - n.began > chord_seconds * p.sample_rate and (
            found < 0 or fabs(n.pitch - new.pitch) < fabs(found - new.pitch)
        ):
            found = n.pitch
    return found


cdef inline int quietest_slot(const VoicePool* p, NoteState state, int* count) noexcept nogil:
    """Find the quietest of the notes in a state, and count them."""
    cdef double released_weight = 0.01  # a note whose key is up counts as 20 dB quieter
    cdef double power, least = 0
    cdef int k, found = 0
    count[0] = 0
    for k in range(p.used):
        if p.notes[k].state == state:
            power = p.notes[k].power * (1 if p.notes[k].key_down else released_weight)
            if count[0] == 0 or power < least:
                found, least = k, power
            count[0] += 1
    return found


cdef inline int take_slot(VoicePool* p) noexcept nogil:
    """Return the lowest free slot, which keeps the sounding voices close together.

    If the instrument has all the notes it may have, the quietest one fades out to make room.
    """
    cdef int k, count, quietest = quietest_slot(p, SOUNDING, &count)
    while count >= min(max(p.polyphony, 1) * p.section.spread.players, <int>MOST_VOICES):
        note_fade_out(&p.notes[quietest], p.tick_rate)
        quietest = quietest_slot(p, SOUNDING, &count)
    for k in range(SLOTS):
        if p.notes[k].state == ASLEEP:
            p.used = max(p.used, k + 1)
            return k
    return quietest_slot(p, FADING, &count)


cdef inline bint is_on_key(const Note* n, const Channel* channel, double key) noexcept nogil:
    return n.state == SOUNDING and n.channel == channel and n.key == key


cdef inline void retune(VoicePool* p, Note* n) noexcept nogil:
    n.retuning = n.key + key_offset(&p.midi.tunings, n.channel, nearest_key(n.key)) - n.pitch


cdef inline uint64_t key_seed(const VoicePool* p, double key) noexcept nogil:
    return hash_combine(p.seed, <int>key % KEYS)


cdef inline uint64_t note_seed(const VoicePool* p, double key) noexcept nogil:
    """Return the seed of a key's latest note."""
    return hash_combine(key_seed(p, key), p.played[<int>key % KEYS])


cdef inline void start_glide(const VoicePool* p, Note* n, double source) noexcept nogil:
    """Let a note glide from the key `source`, if the channel or the instrument has a portamento."""
    cdef const Channel* c = n.channel
    cdef double semitones = 0 if source == <double>NO_KEY or n.is_drum else source - n.key
    cdef double seconds = p.glide_seconds
    if c.portamento or c.portamento_key != NO_KEY:
        seconds = portamento_seconds(c) * fabs(semitones) / 12
    n.glide = semitones if seconds > 0 else 0
    n.glide_step = fabs(semitones) * <double>TICK / (seconds * p.sample_rate) if n.glide else 0


cdef inline void play_key(
    VoicePool* p, int slot, double key, double source, bint fresh
) noexcept nogil:
    """Put a slot's note on a key, and have its voice play it. A portamento begins at `source`."""
    cdef Note* n = &p.notes[slot]
    if fresh or key != n.key:
        n.key, n.pitch = key, key + key_offset(&p.midi.tunings, n.channel, nearest_key(key))
        n.slurred_from = slurred_from(p, n)
    n.key_down, n.began, n.channel.down[nearest_key(key)] = True, p.clock, True
    n.variation = n.channel.variation
    start_glide(p, n, source)
    retune(p, n)
    note_follow_channel(n)
    n.sound_changed = False
    p.played[<int>key % KEYS] += n.player == 0
    cdef uint64_t seed = note_seed(p, key)
    p.kind.play(p, slot, fresh, n.velocity, hash_combine(seed, n.player) if n.player else seed)


cdef inline int held_in_mono(const VoicePool* p, const Cue* cue) noexcept nogil:
    """In mono mode, return the slot of the note that a player holds on a channel. Else -1."""
    cdef const Note* n
    cdef int k
    if cue.is_drum or not (p.mono or cue.channel.mono):
        return -1
    for k in range(p.used):
        n = &p.notes[k]
        if n.state == SOUNDING and n.channel == cue.channel and n.player == cue.player:
            if n.damping == 0:
                return k
    return -1


cdef inline int slot_to_repeat(VoicePool* p, const Cue* cue) noexcept nogil:
    """Deal with a player's notes on a key. Return the slot of one to reuse, or -1."""
    cdef Repeat repeat
    cdef int k, slot = -1
    for k in range(p.used):
        if is_on_key(&p.notes[k], cue.channel, cue.key) and p.notes[k].player == cue.player:
            repeat = p.kind.repeat(p, k, cue.velocity)
            if repeat == REUSE_VOICE:
                slot = k
            elif repeat == REPLACE_VOICE:
                note_fade_out(&p.notes[k], p.tick_rate)
            else:
                p.notes[k].key_down = False
                note_follow_channel(&p.notes[k])
    return slot


cdef inline void press_key(VoicePool* p, const Cue* cue) noexcept nogil:
    """Start one player's note.

    In mono mode it takes over the keys that the held note remembers. A voice that slurs then moves
    to the new key, and any other fades out.
    """
    cdef int held = held_in_mono(p, cue)
    cdef Note before
    before.held_count = 0
    if held >= 0:
        if p.notes[held].key_down:
            note_push_key(&p.notes[held])
        note_remove_key(&p.notes[held], cue.key)
        before = p.notes[held]
    cdef int slot = held if held >= 0 and p.slurs else slot_to_repeat(p, cue)
    cdef bint fresh = slot < 0
    if fresh:
        slot = take_slot(p)
    cdef Note* n = &p.notes[slot]
    if fresh:
        n.state, n.channel, n.power, n.player = SOUNDING, cue.channel, 0, cue.player
        n.seat = seat_of(p.section.spread, cue.player, key_seed(p, cue.key))
    n.held_count = before.held_count
    memcpy(n.held_keys, before.held_keys, before.held_count * sizeof(double))
    n.velocity, n.own_bend, n.is_drum = cue.velocity, 0, cue.is_drum
    play_key(p, slot, cue.key, before.key + before.glide if held >= 0 else cue.source, fresh)
    if held >= 0 and held != slot:
        note_fade_out(&p.notes[held], p.tick_rate)


cdef inline void lift_key(VoicePool* p, const Cue* cue) noexcept nogil:
    """Let a player's key go. In mono mode, the last key that is still down then plays again."""
    cdef Cue earlier = cue[0]
    cdef Note* n
    cdef Note* lifted = NULL
    cdef int k
    cue.channel.down[nearest_key(cue.key)] = False
    for k in range(p.used):
        n = &p.notes[k]
        if n.channel != cue.channel or n.player != cue.player:
            continue
        if not is_on_key(n, cue.channel, cue.key):
            note_remove_key(n, cue.key)
        elif n.key_down and n.held_count:
            earlier.key, earlier.velocity = n.held_keys[n.held_count - 1], n.velocity
            n.key_down, lifted = False, n  # it is left undamped for now, as the held note
        else:
            n.key_down = False
            note_follow_channel(n)
    if lifted != NULL:
        press_key(p, &earlier)
        note_follow_channel(lifted)


cdef inline void play_cue(VoicePool* p, Cue cue) noexcept nogil:
    p.dampers_known = False
    if cue.velocity:
        press_key(p, &cue)
    else:
        lift_key(p, &cue)


cdef inline void play_cues(VoicePool* p, int64_t until) noexcept nogil:
    """Play the cues that are due by a time."""
    cdef int k = 0
    while k < p.section.cue_count:
        if p.section.cues[k].due <= until:
            play_cue(p, take_cue(&p.section, k))
        else:
            k += 1


cdef inline void give_cue(VoicePool* p, Cue cue) noexcept nogil:
    """Play a cue now, or keep it until it is due. A player's cues for one key stay in order."""
    cdef Section* s = &p.section
    cdef int k
    for k in range(s.cue_count):
        if is_same_part(&s.cues[k], &cue):
            s.cues[k].due = min(s.cues[k].due, cue.due)
    if s.cue_count == MOST_CUES:
        play_cue(p, take_cue(s, 0))
    s.cues[s.cue_count] = cue
    s.cue_count += 1
    if cue.due <= p.clock:
        k = 0
        while k < s.cue_count:
            if is_same_part(&s.cues[k], &cue):
                play_cue(p, take_cue(s, k))
            else:
                k += 1


cdef inline void cue_players(VoicePool* p, Cue cue, int players) noexcept nogil:
    """Give a cue to each player. One who was late to begin a note is as late to end it."""
    cdef int64_t due = cue.due
    cdef int player
    for player in range(players):
        cue.player = player
        cue.due = due + <int64_t>(
            p.sample_rate * lateness(p.section.spread, player, note_seed(p, cue.key))
        )
        give_cue(p, cue)


cdef inline void note_on(
    VoicePool* p, Channel* channel, const Event* event, bint is_drum
) noexcept nogil:
    cdef double key = event.first, velocity = channel_velocity(channel, key, event.second)
    cdef int technique = nearest_key(key) - p.key_switch
    if p.key_switch and 0 <= technique < p.techniques:
        channel.variation = technique + 1
        return
    if velocity == 0:
        return
    # The notes of a chord all glide from the note before it.
    if p.clock != channel.last_note_at:
        channel.key_before = channel.last_key
    channel.last_key, channel.last_note_at = key, p.clock
    cdef Cue cue = Cue(
        due=p.clock, channel=channel, key=key, player=0, is_drum=is_drum,
        source=channel.key_before if channel.portamento_key == NO_KEY else channel.portamento_key,
        velocity=velocity,
    )
    p.section.most_players = max(p.section.most_players, p.section.spread.players)
    cue_players(p, cue, p.section.spread.players)
    channel.portamento_key = NO_KEY


cdef inline void note_off(VoicePool* p, Channel* channel, double key) noexcept nogil:
    """Let a key go, once its note has lasted for the shortest time."""
    cdef Cue cue = Cue(
        due=p.clock, channel=channel, key=key, velocity=0, source=NO_KEY, player=0, is_drum=False
    )
    cdef const Note* n
    cdef int k
    for k in range(p.used):
        n = &p.notes[k]
        if is_on_key(n, channel, key) and n.key_down and n.player == 0:
            cue.due = max(cue.due, n.began + p.shortest_note)
    cue_players(p, cue, max(p.section.most_players, 1))


cdef inline void pool_advance(VoicePool* p, const Span* span) noexcept nogil:
    """Count a span, before the voices run. A tick also brings late players in, and moves glides."""
    cdef int k
    pool_trim(p)
    if span.phase == 0:
        play_cues(p, p.clock)
        for k in range(p.used):
            if p.notes[k].glide and p.notes[k].state != ASLEEP:
                note_glide_tick(&p.notes[k])
                p.kind.refresh(p, k)  # its key curves follow the glide
                p.notes[k].mix_changed = True
    p.clock += span.frames


cdef inline bint is_reached(
    const Note* n, const MidiPort* port, ChannelSet channels
) noexcept nogil:
    """Return whether a note is awake, and is on one of these channels of this port."""
    if n.state == ASLEEP or n.channel == NULL or n.channel.port != port.channels[0].port:
        return False
    return channels >> (n.channel - &port.channels[0]) & 1


cdef inline void follow_change(VoicePool* p, MidiChange change) noexcept nogil:
    """Pass a change of some channels on to their notes."""
    cdef int k
    for k in range(p.used):
        if is_reached(&p.notes[k], change.port, change.reached):
            if change.retunes:
                retune(p, &p.notes[k])
            note_follow_channel(&p.notes[k])
            if p.notes[k].sound_changed and p.kind.refresh != NULL:
                p.kind.refresh(p, k)
                p.notes[k].sound_changed = False


cdef inline void end_notes(VoicePool* p, MidiChange change, int controller) noexcept nogil:
    """Act on the controllers that cut off a channel's notes, or release them."""
    cdef Note* n
    cdef int k
    for k in range(p.used):
        n = &p.notes[k]
        if is_reached(n, change.port, change.reached):
            if controller == ALL_SOUND_OFF:
                note_fade_out(n, p.tick_rate)
            if controller >= ALL_NOTES_OFF:
                n.key_down, n.held_count = False, 0


cdef inline void release_port(VoicePool* p, const MidiPort* port) noexcept nogil:
    """Release the notes of a port that has been reset.

    A note that begins at this very frame is kept, since a file's tracks have no order in time.
    """
    cdef Note* n
    cdef int k
    for k in range(p.used):
        n = &p.notes[k]
        if not is_reached(n, port, ALL_CHANNELS):
            continue
        if n.began == p.clock:
            n.channel.down[nearest_key(n.key)] |= n.key_down
        else:
            note_detach(n)


cdef inline void change_key(VoicePool* p, Channel* channel, const Event* event) noexcept nogil:
    """Choke the notes on one key, or tune them."""
    cdef bint chokes = event.status & KIND_BITS == NOTE_CHOKE
    cdef Note* n
    cdef int k
    channel.down[nearest_key(event.first)] &= not chokes
    for k in range(p.used):
        n = &p.notes[k]
        if not is_on_key(n, channel, event.first):
            continue
        if chokes:
            note_fade_out(n, p.tick_rate)
        else:
            n.own_bend = event.second / <double>TUNING_STEPS
            note_follow_channel(n)


cdef inline void end_score(VoicePool* p) noexcept nogil:
    """Release the driven notes, which would otherwise never end. Leave the others unchanged."""
    cdef int k
    for k in range(p.used):
        if p.notes[k].state != ASLEEP and p.notes[k].driven:
            note_detach(&p.notes[k])


cdef inline bint stops_notes(const Event* event, MidiChange change) noexcept nogil:
    """Return whether an event may end notes that late players have yet to begin."""
    cdef int kind = event.status & KIND_BITS
    if kind == CONTROL_CHANGE:
        return event.first == <double>ALL_SOUND_OFF or event.first >= <double>ALL_NOTES_OFF
    return change.is_reset or kind == NOTE_CHOKE or event.status == END_OF_SCORE


cdef inline void pool_play(VoicePool* p, const Event* event) noexcept nogil:
    """Act on one MIDI event."""
    cdef MidiChange change = midi_take(&p.midi, event)
    cdef int k, kind = event.status & KIND_BITS, number = event.status & CHANNEL_BITS
    cdef Channel* channel = &change.port.channels[number]
    p.dampers_known &= kind == PITCH_BEND
    if stops_notes(event, change):
        play_cues(p, INT64_MAX)
    if starts_a_note(event):
        note_on(p, channel, event, p.is_kit and port_is_drum_part(change.port, number))
    elif kind == NOTE_ON or kind == NOTE_OFF:
        note_off(p, channel, event.first)
    elif kind == NOTE_CHOKE and event.first == <double>ANY:
        for k in range(p.used):
            note_fade_out(&p.notes[k], p.tick_rate)
    elif kind == NOTE_CHOKE or kind == NOTE_TUNING:
        change_key(p, channel, event)
    elif kind == CONTROL_CHANGE:
        end_notes(p, change, <int>event.first)
    elif change.is_reset:
        release_port(p, change.port)
    elif event.status == END_OF_SCORE:
        end_score(p)
    if change.reached:
        follow_change(p, change)
