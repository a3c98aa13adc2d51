# An ensemble's strips. A strip is one instrument as it plays on one MIDI channel, with its faders.
#
# The strip that played a channel's latest note is the channel's present one. The channel's other
# strips ring on, and are retired once they have fallen silent. A later note starts one afresh.
#
# In a live stream, one thread builds and frees strips while another plays them. The first touches
# only strips that are not PLAYING and have no note on its way. The second never makes one EMPTY.

from libc.math cimport fabsf
from libc.stdint cimport int64_t

from core.arena cimport Arena, Lender, arena_free
from core.kernel cimport ANY, Event
from midi.port cimport MidiPort
from midi.state cimport DRUM_KIT, MidiState, sound_of
from runtime.buffer cimport Buffer, List, buffer_free, list_free, list_init
from runtime.description cimport FIRST_CHANNEL_PLACE, FIRST_KIT_PLACE, SHARED_EFFECTS, Part
from runtime.faders cimport Faders, faders_init
from runtime.groups cimport branch_build
from runtime.node cimport Builder, Host, Node, node_free
from runtime.threads cimport acquire, release

cdef enum:  # the states of a strip
    EMPTY
    IDLE  # it is built, and will start afresh at its next note
    PLAYING

cdef enum:
    MOST_STRIPS = 2304  # every member on every channel of a port
    # Beyond this many strips that only ring on, the one that was played longest ago is cut off.
    MOST_RINGING = 32
    FIRST_STRIP = 1 + SHARED_EFFECTS  # an ensemble's first children are its dry path and effects
    USUAL_EVENTS = 64  # more than a real-time host gives to one run

cdef struct Strip:
    int64_t state
    int port, channel
    const void* identity  # of its instrument's part
    int64_t notes_foreseen, notes_played
    Arena arena
    List events           # for its next run
    Faders faders
    Buffer audio          # its output, if it runs beside others
    bint is_present
    bint holds_faders     # a reset has come since its last note
    int64_t last_note     # that note's number in the ensemble
    int64_t note_frame
    int64_t start_number  # the number of the note that started it
    int64_t last_sound    # the frame at which it was last audible, or present
    int64_t patience      # it is retired after this many silent frames
    int64_t is_claimed    # a thread has taken its present run
    double cost           # the seconds that its last run took

cdef struct Desk:  # an ensemble's state, which the trees of its descriptions share
    Arena arena
    int users
    bint is_warm  # it has been told where the controllers stand
    int64_t clock, notes
    int64_t used  # strips up to the last one that has ever been filled
    MidiState midi
    Strip[MOST_STRIPS] strips

cdef struct Ensemble:  # after FIRST_STRIP, its children are the instruments of the desk's strips
    Node node
    Desk* desk
    Builder builder
    bint is_aligned       # something in it may have latency, so all of its children are branches
    bint has_foreign      # an instrument has a foreign effect, so no strip is retired
    int latest            # the latency of its instruments
    Buffer scratch
    Buffer[FIRST_STRIP] buses


cdef inline Node* instrument_of(const Ensemble* e, int strip) noexcept nogil:
    """Return a strip's node. It is NULL if the instrument is not in this tree's description."""
    return e.node.children[FIRST_STRIP + strip]


cdef inline bint is_playing(const Ensemble* e, int strip) noexcept nogil:
    """Return whether this tree plays a strip. One that is fading out has not seen later starts."""
    cdef const Strip* s = &e.desk.strips[strip]
    if acquire(&s.state) != PLAYING or instrument_of(e, strip) == NULL:
        return False
    return instrument_of(e, strip).start_number == s.start_number


cdef inline bint is_idle(const Strip* s) noexcept nogil:
    """Return whether a strip is not playing, and has no note on its way."""
    return acquire(&s.notes_played) >= s.notes_foreseen and acquire(&s.state) == IDLE


cdef inline int strips_used(const Ensemble* e) noexcept nogil:
    return <int>acquire(&e.desk.used)


cdef inline bint has_member(const Part* ensemble, int place) noexcept nogil:
    return ensemble.members[place] != NULL or ensemble.deferred != NULL and ensemble.deferred[place]


cdef inline int place_for(const Part* ensemble, const MidiPort* port, int channel) noexcept nogil:
    """Return the place of the member that is to play a channel's next note."""
    cdef int own = FIRST_CHANNEL_PLACE + channel, sound = sound_of(port, channel)
    cdef int kit = FIRST_KIT_PLACE + port.channels[channel].program
    if has_member(ensemble, own):
        return own
    return kit if sound == DRUM_KIT and has_member(ensemble, kit) else sound


cdef inline Part* member_at(const Ensemble* e, int place, bint may_describe) noexcept nogil:
    """Return a member, or NULL. A deferred one is described first, if that is allowed."""
    cdef const Part* part = e.node.part
    if may_describe and part.members[place] == NULL:
        if part.deferred != NULL and part.deferred[place]:
            e.node.host.describe(e.node.host, part, place)
    return part.members[place]


cdef inline int find_strip(
    const Ensemble* e, int port, int channel, const Part* member
) noexcept nogil:
    """Return the number of the strip that has a member on a channel, or -1."""
    cdef const Strip* s
    cdef int k
    for k in range(strips_used(e)):
        s = &e.desk.strips[k]
        if s.identity == member.identity and s.channel == channel and s.port == port:
            if acquire(&s.state) != EMPTY:
                return k
    return -1


cdef inline Node* child_build(
    const Ensemble* e, const Builder* builder, Part* member, int latest
) noexcept nogil:
    if e.is_aligned:
        return branch_build(builder, member, e.node.part.identity, latest)
    return builder.build(builder, member)


cdef inline bint build_instrument(
    Ensemble* e, int strip, Part* member, Node* earlier
) noexcept nogil:
    """Give a strip its node, which continues the sound of an earlier one if that is not NULL."""
    cdef Builder builder = e.builder
    builder.lender, builder.earlier = e.desk.strips[strip].arena.lender, earlier
    builder.is_idle = is_idle(&e.desk.strips[strip])
    e.node.children[FIRST_STRIP + strip] = child_build(e, &builder, member, e.latest)
    return instrument_of(e, strip) != NULL


cdef inline void strip_close(Host* host, Strip* s) noexcept nogil:
    """Give back a strip's own memory."""
    release(&s.state, EMPTY)
    s.identity = NULL
    list_free(&s.events)
    list_free(&s.faders.moves)
    buffer_free(&s.audio)
    arena_free(&s.arena)
    if host.close_strip != NULL:
        host.close_strip(s.arena.lender.owner)


cdef inline void free_strip(Ensemble* e, int strip) noexcept nogil:
    node_free(instrument_of(e, strip))
    e.node.children[FIRST_STRIP + strip] = NULL
    strip_close(e.node.host, &e.desk.strips[strip])


cdef inline int provide_strip(Ensemble* e, int port, int channel, Part* member) noexcept nogil:
    """Return the strip that has a member on a channel, and build it if need be. -1 is failure."""
    cdef Host* host = e.node.host
    cdef Lender lender = host.lender
    cdef int k = find_strip(e, port, channel, member)
    if k >= 0:
        return k if instrument_of(e, k) != NULL or build_instrument(e, k, member, NULL) else -1
    k = 0
    while k < MOST_STRIPS and acquire(&e.desk.strips[k].state) != EMPTY:
        k += 1
    if k < MOST_STRIPS and host.open_strip != NULL:
        lender.owner = host.open_strip(host.lender.owner)
    if k == MOST_STRIPS or host.open_strip != NULL and lender.owner == NULL:
        return -1
    cdef Strip* s = &e.desk.strips[k]
    s.arena = Arena(lender=lender, newest=NULL, failed=False)
    list_init(&s.events, &s.arena, sizeof(Event), USUAL_EVENTS)
    faders_init(&s.faders, &s.arena)
    if s.arena.failed or not build_instrument(e, k, member, NULL):
        free_strip(e, k)
        return -1
    s.port, s.channel, s.identity = port, channel, member.identity
    s.notes_foreseen = s.notes_played = 0
    release(&s.state, IDLE)
    release(&e.desk.used, max(e.desk.used, k + 1))
    return k


cdef inline void retire(Ensemble* e, int strip) noexcept nogil:
    if e.node.host.builds_while_running:
        free_strip(e, strip)
    else:
        release(&e.desk.strips[strip].state, IDLE)


cdef inline bint is_ringing(const Ensemble* e, int strip) noexcept nogil:
    """Return whether a strip only rings on, and may be retired."""
    return is_playing(e, strip) and not e.desk.strips[strip].is_present and not e.has_foreign


cdef inline int count_ringing(const Ensemble* e, int* oldest) noexcept nogil:
    """Count the strips that only ring on, and find the one that was played longest ago."""
    cdef const Strip* strips = e.desk.strips
    cdef int k, count = 0
    for k in range(strips_used(e)):
        if is_ringing(e, k):
            if count == 0 or strips[k].last_note < strips[oldest[0]].last_note:
                oldest[0] = k
            count += 1
    return count


cdef inline void retire_silent(Ensemble* e, int64_t now) noexcept nogil:
    """Retire the strips that have rung out. They must have run up to the frame `now`."""
    cdef const Strip* s
    cdef int k
    for k in range(strips_used(e)):
        s = &e.desk.strips[k]
        if is_ringing(e, k) and now - s.last_sound > s.patience:
            if not instrument_of(e, k).is_sounding(instrument_of(e, k), ANY, ANY):
                retire(e, k)


cdef inline void watch_for_silence(
    Strip* s, const Buffer* audio, int channels, Py_ssize_t frames, int64_t now
) noexcept nogil:
    """Note the last audible frame of a strip's output, which begins at the frame `now`."""
    cdef float inaudible = 1e-6  # -120 dBFS
    cdef Py_ssize_t channel, i
    for channel in range(channels):
        i = frames - 1
        while i >= 0 and now + i > s.last_sound:
            if fabsf(audio.samples[channel * audio.stride + i]) > inaudible:
                s.last_sound = now + i
            i -= 1
