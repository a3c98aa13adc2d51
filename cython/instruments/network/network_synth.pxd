# The network synth: a voice pool that plays a user's network.
#
# With no table of keys, each slot has a player and a copy of the network, which is built when its
# note begins. With a table there is one copy, with a player for each exciter, and a note takes the
# player of one of the keys that have its pitch.

from libc.math cimport INFINITY, fabs, log2
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from core.arena cimport CACHE_LINE, Arena, Lender, arena_take, arena_take_sparse
from core.kernel cimport (
    ANY, CONTROL_CHANGE, KIND_BITS, NOTE_CHOKE, TICK, Event, Kernel, Span, new_kernel,
)
from core.maths cimport decibels_to_gain
from core.ramp cimport approach
from dsp.lanes cimport WAVE
from dsp.resampler cimport FASTEST_SPEED, Sinc, resampler_aim, sinc_design
from instruments.network.player cimport (
    EVERY_PLAYER, Copy, Player, copy_run, copy_snap, copy_start, copy_tick, finger_key,
    player_change_key, player_gain, player_ratio, player_strike, player_tick, rest_exciters,
    stop_string, wanted_force, wanted_semitones, work_exciters,
)
from instruments.network.settings cimport (
    STRIKES, DesignLayout, KeyLayout, NetworkSynthLayout, NetworkSynthValues, PlayerLayout,
)
from instruments.note cimport ASLEEP, SOUNDING, Note, note_fade_tick, note_levels
from instruments.shell cimport (
    apply_keyboard, as_instrument, refresh_voices, shape_envelope, shape_vibrato, write_outputs,
)
from instruments.voice_pool cimport (
    RELEASE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, pool_advance, pool_init, pool_play,
    pool_reset,
)
from midi.channel cimport ALL_SOUND_OFF
from networks.network_setup cimport (
    Network, NetworkLayout, network_can_follow, network_init, network_lay_out,
)
from waveguide.stretch cimport slope_aim

cdef enum:
    SILENT_DB = 100  # a damped note has ended once it has lost this much

cdef struct Block:  # memory that is handed out in turn
    char* start
    size_t used
    Arena* arena  # if this is not NULL, the memory comes from it and is only counted

cdef struct NetworkSynth:
    VoicePool pool
    NetworkSynthValues values
    const NetworkSynthLayout* layout
    const DesignLayout* designs
    const PlayerLayout* manners
    const KeyLayout* keys
    const double* numbers
    double* given            # the values of the network's parts
    double* fingered         # the same, with the keys' changes
    Player[SLOTS] players
    int64_t[SLOTS] quiet     # the frames for which each copy has been inaudible
    char* memory             # for each slot a Copy, and what that needs
    size_t slot_bytes
    Player* leader           # of the latest note, whose level and pan the one copy has
    bint is_running          # the one copy may be sounding
    double cut               # its gain, which falls while All Sound Off is acted on
    bint is_cut
    Sinc sinc


cdef inline void* block_lend(void* owner, size_t size) noexcept nogil:
    cdef Block* b = <Block*>owner
    size = (size + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
    b.used += size
    if b.arena != NULL:
        return arena_take(b.arena, size)
    return memset(b.start + b.used - size, 0, size)


cdef inline size_t copy_bytes() noexcept nogil:
    return (sizeof(Copy) + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE


cdef inline Copy* copy_in(const NetworkSynth* s, int slot) noexcept nogil:
    return <Copy*>(s.memory + slot * s.slot_bytes)


cdef inline double rate_of(const NetworkSynth* s, const DesignLayout* design) noexcept nogil:
    return (<const NetworkLayout*>(s.numbers + <size_t>design.at)).sample_rate


cdef inline void copy_build(
    const NetworkSynth* s, Copy* c, const DesignLayout* design, Block* block
) noexcept nogil:
    cdef Arena arena = Arena(lender=Lender(lend=block_lend, owner=block), newest=NULL, failed=False)
    memset(&c.network, 0, sizeof(Network))
    c.design = design
    c.wanted = <double*>arena_take(&arena, <size_t>s.layout.values * sizeof(double))
    network_lay_out(&c.network, s.numbers + <size_t>design.at)
    network_init(&c.network, &arena, rate_of(s, design), 1)


cdef inline Copy* copy_afresh(NetworkSynth* s, int slot, const DesignLayout* design) noexcept nogil:
    """Build a slot's copy in the slot's own memory."""
    cdef Copy* c = copy_in(s, slot)
    cdef Block block = Block(start=<char*>c + copy_bytes(), used=0, arena=NULL)
    copy_build(s, c, design, &block)
    copy_start(c)
    s.quiet[slot] = 0
    return c


cdef inline const double* numbers_of(const NetworkSynthLayout* g) noexcept nogil:
    return <const double*>(
        <const char*>(g + 1) + <size_t>g.designs * sizeof(DesignLayout)
        + <size_t>g.players * sizeof(PlayerLayout) + <size_t>g.keys * sizeof(KeyLayout)
    )


cdef inline int synth_lay_out(void* state, const double* layout) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    s.layout = <const NetworkSynthLayout*>layout
    s.designs = <const DesignLayout*>(s.layout + 1)
    s.manners = <const PlayerLayout*>(s.designs + <int>s.layout.designs)
    s.keys = <const KeyLayout*>(s.manners + <int>s.layout.players)
    s.numbers = numbers_of(s.layout)
    return <int>s.layout.values


cdef inline bint synth_can_follow(const double* layout, const double* other) noexcept nogil:
    """Return whether two synths have the same keys, on networks that differ only in values."""
    cdef const NetworkSynthLayout* own = <const NetworkSynthLayout*>layout
    cdef const NetworkSynthLayout* wanted = <const NetworkSynthLayout*>other
    return own.keys > 0 and own.likeness == wanted.likeness and network_can_follow(
        numbers_of(own), numbers_of(wanted)
    )


cdef inline double speed_of(const NetworkSynth* s, const Copy* c, const Player* p) noexcept nogil:
    """Return the speed of a copy's read. `p` is its only player, or NULL."""
    cdef double speed = c.network.sample_rate / s.pool.sample_rate
    return min(speed * player_ratio(p), 2 * <double>FASTEST_SPEED) if p != NULL else speed


cdef inline Player* only_player(NetworkSynth* s) noexcept nogil:
    return s.players if s.layout.players == 1 and s.leader != NULL else NULL


cdef inline void ask_of_shared(NetworkSynth* s) noexcept nogil:
    """Work out the one copy's wanted values and level, from all of its players."""
    cdef Copy* c = copy_in(s, 0)
    cdef size_t size = <size_t>s.layout.values * sizeof(double)
    cdef int k, count = <int>s.layout.players
    memcpy(s.fingered, s.given, size)
    for k in range(count):
        if s.players[k].key != NULL:
            finger_key(&s.players[k], s.fingered, s.numbers)
            stop_string(&s.players[k], s.fingered, s.numbers, count > 1)
    memcpy(c.wanted, s.fingered, size)
    rest_exciters(c)
    for k in range(count):
        if s.players[k].key != NULL:
            work_exciters(&s.players[k], c, s.fingered)
    if s.leader.note != NULL:
        note_levels(
            s.leader.note, player_gain(s.leader, c), s.leader.now.pan, s.pool.outputs > 1, c.sides
        )


cdef inline void ask_of_copy(NetworkSynth* s, int slot) noexcept nogil:
    cdef Copy* c = copy_in(s, slot)
    cdef Player* p = &s.players[slot]
    memcpy(c.wanted, s.given, <size_t>s.layout.values * sizeof(double))
    work_exciters(p, c, s.given)
    note_levels(p.note, player_gain(p, c), p.now.pan, s.pool.outputs > 1, c.sides)


cdef inline Player* player_of(NetworkSynth* s, const Note* note) noexcept nogil:
    """Return the player who has a note, or NULL."""
    cdef int k
    if s.layout.keys == 0:
        return &s.players[note - &s.pool.notes[0]]
    for k in range(<int>s.layout.players):
        if s.players[k].note == note:
            return &s.players[k]
    return NULL


cdef inline void synth_refresh(void* state, int slot) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    cdef const Note* note = &s.pool.notes[slot]
    cdef Player* p = player_of(s, note)
    cdef double no_delay = 0
    if p != NULL:
        p.now = s.values
        apply_keyboard(&s.pool, note, &p.now, &p.now.gain_db)
        shape_envelope(note, &p.now.attack_seconds, &p.now.release_seconds)
        shape_vibrato(note, &p.now.vibrato_cents, &p.now.vibrato_hz, &no_delay)


cdef inline Repeat synth_repeat(void* state, int slot, double velocity) noexcept nogil:
    return RELEASE_VOICE


cdef inline double cost_of_key(
    const NetworkSynth* s, const KeyLayout* key, const Note* note
) noexcept nogil:
    """Return how poor a key is for a note. The pitch counts the most, and then who is free."""
    cdef const Player* p = &s.players[<int>key.player]
    cdef double distance = <int>(fabs(key.pitch - note.pitch) + 0.5)
    if p.note == note or p.note != NULL and p.note.key == note.key:
        return distance  # a slur stays on its string, and so does a repeated note
    if p.note == NULL or p.note.state != SOUNDING or p.note.damping > 0:
        return distance + 0.25
    return distance + (0.75 if p.note.key_down else 0.5) + 0.2 / (2 + s.pool.clock - p.note.began)


cdef inline const KeyLayout* key_for(const NetworkSynth* s, const Note* note) noexcept nogil:
    cdef const KeyLayout* best = s.keys
    cdef int k
    for k in range(<int>s.layout.keys):
        if cost_of_key(s, &s.keys[k], note) < cost_of_key(s, best, note):
            best = &s.keys[k]
    return best


cdef inline const DesignLayout* design_for(const NetworkSynth* s, double pitch) noexcept nogil:
    """Return the design that is to be read at a speed nearest to 1.4, for a full bandwidth."""
    cdef const DesignLayout* best = s.designs
    cdef double octaves, least = INFINITY
    cdef int k
    for k in range(<int>s.layout.designs):
        octaves = log2(rate_of(s, &s.designs[k]) / min(s.pool.sample_rate, 48000))
        octaves = fabs(octaves + (pitch - s.designs[k].pitch) / 12 - 0.5)
        if octaves < least:
            best, least = &s.designs[k], octaves
    return best


cdef inline void take_note(NetworkSynth* s, Player* p, int slot) noexcept nogil:
    p.note, p.damped_db = &s.pool.notes[slot], 0
    p.note.driven = p.layout.manner != <double>STRIKES
    p.note.power = wanted_force(p.note) ** 2
    synth_refresh(s, slot)


cdef inline void begin_note(Player* p, const Copy* c) noexcept nogil:
    p.force, p.semitones = wanted_force(p.note), wanted_semitones(p, c)
    p.vibrato_turns = p.vibrato_cents = 0


cdef inline void start_reading(NetworkSynth* s, Copy* c, const Player* p) noexcept nogil:
    copy_snap(c)
    slope_aim(&c.speed, speed_of(s, c, p), True)
    resampler_aim(&c.resampler, &s.sinc, c.speed.target)


cdef inline void play_on_copy(NetworkSynth* s, int slot, bint fresh) noexcept nogil:
    cdef Player* p = &s.players[slot]
    cdef Copy* c
    p.layout, p.number, p.key = s.manners, EVERY_PLAYER, NULL
    take_note(s, p, slot)
    if fresh:
        c, p.envelope = copy_afresh(s, slot, design_for(s, p.note.pitch)), 0
        p.hum = 1
        begin_note(p, c)
        ask_of_copy(s, slot)
        start_reading(s, c, p)
        player_strike(p, c, p.force)


cdef inline void play_on_shared(NetworkSynth* s, int slot) noexcept nogil:
    """Give a note to a player. A note that stays with its player is slurred, and not struck."""
    cdef Note* note = &s.pool.notes[slot]
    while note.pitch > s.layout.highest:
        note.pitch -= 12
    cdef const KeyLayout* key = key_for(s, note)
    cdef Player* p = &s.players[<int>key.player]
    cdef Player* before = player_of(s, note)
    cdef Copy* c = copy_in(s, 0)
    if before != NULL and before != p:
        before.note = NULL
    if p.note != NULL and p.note != note:
        p.note.state = ASLEEP
    player_change_key(p, key)
    s.leader = p
    take_note(s, p, slot)
    if before != p:
        begin_note(p, c)
    if not s.is_running or s.is_cut:
        copy_start(c)
    ask_of_shared(s)
    if not s.is_running or s.is_cut:
        start_reading(s, c, only_player(s))
    s.is_running, s.is_cut, s.cut, s.quiet[0] = True, False, 1, 0
    if before != p:
        player_strike(p, c, p.force * key.gain)


cdef inline void synth_note(
    void* state, int slot, bint fresh, double velocity, uint64_t seed
) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    cdef Player* stale = player_of(s, &s.pool.notes[slot])
    if s.layout.keys == 0:
        play_on_copy(s, slot, fresh)
        return
    if fresh and stale != NULL:
        stale.note = NULL
    play_on_shared(s, slot)


cdef inline void synth_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    cdef VoiceKind kind = VoiceKind(repeat=synth_repeat, play=synth_note, refresh=synth_refresh)
    cdef Copy* trial = <Copy*>arena_take(arena, sizeof(Copy))
    cdef Block block
    cdef int k
    pool_init(&s.pool, kind, sample_rate, channels)
    s.pool.slurs = True
    sinc_design(&s.sinc)
    s.given = <double*>arena_take(arena, <size_t>s.layout.values * sizeof(double))
    s.fingered = <double*>arena_take(arena, <size_t>s.layout.values * sizeof(double))
    for k in range(0 if arena.failed else <int>s.layout.designs):
        block = Block(start=NULL, used=0, arena=arena)
        copy_build(s, trial, &s.designs[k], &block)
        s.slot_bytes = max(s.slot_bytes, copy_bytes() + block.used)
    s.memory = <char*>arena_take_sparse(arena, (1 if s.layout.keys else <int>SLOTS) * s.slot_bytes)


cdef inline void synth_reset(void* state) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    cdef int k
    pool_reset(&s.pool)
    s.leader, s.is_running, s.is_cut = NULL, False, False
    if s.layout.keys:
        copy_afresh(s, 0, s.designs)
        for k in range(<int>s.layout.players):
            memset(&s.players[k], 0, sizeof(Player))
            s.players[k].layout, s.players[k].number = &s.manners[k], k


cdef inline bint synth_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    s.values = (<const NetworkSynthValues*>values)[0]
    memcpy(s.given, <const NetworkSynthValues*>values + 1, <size_t>s.layout.values * sizeof(double))
    s.pool.polyphony, s.pool.mono = <int>s.values.voices, s.values.mono > 0
    refresh_voices(&s.pool)
    return False


cdef inline void synth_play(void* state, const Event* event) noexcept nogil:
    """Handle a MIDI event. Strings that ring in sympathy have no note, and must be cut off too."""
    cdef NetworkSynth* s = <NetworkSynth*>state
    cdef int k, kind = event.status & KIND_BITS
    pool_play(&s.pool, event)
    if event.first == <double>(ALL_SOUND_OFF if kind == CONTROL_CHANGE else ANY):
        s.is_cut |= kind == CONTROL_CHANGE or kind == NOTE_CHOKE
        for k in range(s.pool.used):
            s.is_cut &= s.pool.notes[k].state != SOUNDING


cdef inline bint has_rung_out(NetworkSynth* s, int slot, bint is_driven) noexcept nogil:
    """Count a tick of a copy's silence, and return whether that has lasted for long enough."""
    cdef double inaudible = 1e-5, patience_seconds = 0.25  # a note has a level of about 1
    cdef const Copy* c = copy_in(s, slot)
    cdef double peak = c.peak * c.design.gain * decibels_to_gain(s.values.gain_db)
    s.quiet[slot] = 0 if is_driven or peak > inaudible else s.quiet[slot] + TICK
    return s.quiet[slot] * c.speed.target > (
        patience_seconds + c.network.layout.silence_seconds
    ) * c.network.sample_rate


cdef inline void tick_copy(NetworkSynth* s, int slot) noexcept nogil:
    cdef Copy* c = copy_in(s, slot)
    cdef Player* p = &s.players[slot]
    cdef double fade = note_fade_tick(p.note)
    player_tick(p, c, s.pool.sample_rate)
    fade *= decibels_to_gain(-p.damped_db)
    if has_rung_out(s, slot, p.note.driven) or p.damped_db > <double>SILENT_DB:
        p.note.state = ASLEEP
    p.note.power = max((c.peak * c.design.gain * fade) ** 2, 0.9 * p.note.power)
    ask_of_copy(s, slot)
    copy_tick(c, speed_of(s, c, p), fade, s.pool.sample_rate)
    resampler_aim(&c.resampler, &s.sinc, c.speed.target)


cdef inline void tick_shared(NetworkSynth* s) noexcept nogil:
    cdef double cut_seconds = 0.002
    cdef Copy* c = copy_in(s, 0)
    cdef bint is_driven = False
    cdef Player* p
    cdef int k
    for k in range(<int>s.layout.players):
        p = &s.players[k]
        if p.key == NULL:
            continue
        player_tick(p, c, s.pool.sample_rate)
        is_driven |= p.envelope > 0 and p.layout.manner != <double>STRIKES
        if p.note != NULL:
            note_fade_tick(p.note)
            if p.damped_db > <double>SILENT_DB or p.note.state == ASLEEP:
                p.note.state, p.note = ASLEEP, NULL
        elif p.damped_db > <double>SILENT_DB and p.envelope == 0:
            p.key = NULL
    s.cut = approach(s.cut, not s.is_cut, cut_seconds, s.pool.sample_rate)
    if has_rung_out(s, 0, is_driven) or s.cut == 0:
        s.is_running = False
        for k in range(<int>s.layout.players):
            p = &s.players[k]
            if p.note != NULL:
                p.note.state = ASLEEP
            p.note, p.key, p.envelope = NULL, NULL, 0
    ask_of_shared(s)
    copy_tick(c, speed_of(s, c, only_player(s)), s.cut, s.pool.sample_rate)
    resampler_aim(&c.resampler, &s.sinc, c.speed.target)


cdef inline void synth_process(void* state, const Span* span) noexcept nogil:
    cdef NetworkSynth* s = <NetworkSynth*>state
    cdef float[2][WAVE] mix
    cdef int k
    pool_advance(&s.pool, span)
    memset(mix, 0, sizeof(mix))
    if s.is_running and span.phase == 0:
        tick_shared(s)
    if s.is_running:
        copy_run(copy_in(s, 0), mix[0], mix[1], span)
    for k in range(0 if s.layout.keys else s.pool.used):
        if s.pool.notes[k].state != ASLEEP and span.phase == 0:
            tick_copy(s, k)
        if s.pool.notes[k].state != ASLEEP:
            copy_run(copy_in(s, k), mix[0], mix[1], span)
    write_outputs(&s.pool, span, mix[0], mix[1])


cdef inline Kernel network_synth_kernel() noexcept nogil:
    cdef Kernel kernel = as_instrument(new_kernel(
        sizeof(NetworkSynth), sizeof(NetworkSynthValues), synth_init, synth_reset, synth_update,
        synth_process,
    ))
    kernel.lay_out, kernel.play, kernel.can_follow = synth_lay_out, synth_play, synth_can_follow
    return kernel
