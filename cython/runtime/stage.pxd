# The nodes at the leaves of a tree. Each runs one kernel, or one foreign effect.
#
# The sound is in a Stage, apart from the node. When a description changes, the new tree shares
# each stage with the old tree, so the two may be built and freed in either order.

from libc.stdint cimport int64_t
from libc.string cimport memcmp

from core.arena cimport Arena, arena_take, arena_touch
from core.kernel cimport CHANNEL_BITS, Event, Span
from midi.channel cimport KEYS
from midi.port cimport DRUM_CHANNEL
from midi.state cimport MidiState, midi_join_ensemble, starts_a_note
from runtime.buffer cimport STRIDE, List, list_add, list_free, list_init
from runtime.description cimport ENSEMBLE, FOREIGN, SHARED_EFFECTS, STAGE, Part
from runtime.handover cimport (
    Handover, handover_add_old, handover_init, handover_new_part, handover_old_part,
)
from runtime.node cimport (
    NO_PIECE, NOTE_TOO_HIGH, Builder, Host, Node, Run, Start, free_with_arena, new_with_arena,
    node_free, node_new, report,
)
from runtime.threads cimport acquire, release
from runtime.unit cimport (
    Setting, Unit, unit_apply, unit_declare, unit_free, unit_init, unit_join, unit_process,
    unit_reset, unit_schedule, unit_start,
)

cdef enum:
    USUAL_LATE_EVENTS = 1024  # more than a player sends during one handover

cdef struct Stage:
    Arena arena
    int users        # the nodes and the later stages that refer to it
    bint in_ensemble
    bint is_warm     # stage_warm has been called
    Unit unit
    const Part* built_for
    Setting* given   # the settings that the unit has
    void* owners[2]  # of the parts that its layout and its curves lie in; the host holds them
    Stage* before    # the stage that this one takes over from
    Stage* fading    # that stage, or the latest one before it that has really run
    Handover handover
    bint has_joined  # the handover has begun
    List late_events  # those that came while it was waiting for that
    void* foreign    # the host's effect, which it runs in place of the unit
    bint foreign_started
    int64_t foreign_wait, foreign_rest

cdef struct Leaf:
    Node node
    Stage* stage


cdef inline void hold_owner(Host* host, Stage* s, int which, void* owner) noexcept nogil:
    if owner != NULL:
        host.hold(host, owner)
    if s.owners[which] != NULL:
        host.drop(host, s.owners[which])
    s.owners[which] = owner


cdef inline void stage_release(Host* host, Stage* s) noexcept nogil:
    """Give up one use of a stage, which may be NULL, and free it if that was the last."""
    cdef Stage* before
    while s != NULL:
        s.users -= 1
        if s.users:
            return
        before = s.before
        hold_owner(host, s, 0, NULL)
        hold_owner(host, s, 1, NULL)
        if s.foreign != NULL:
            host.drop(host, s.foreign)
        list_free(&s.late_events)
        unit_free(&s.unit)
        free_with_arena(s)
        s = before


cdef inline void release_faded(Host* host, Stage* s) noexcept nogil:
    """Free the earlier stages that have finished fading."""
    while s.before != NULL and acquire(&s.handover.left):
        s = s.before
    stage_release(host, s.before)
    s.before = NULL


cdef inline bint is_waiting(const Stage* s) noexcept nogil:
    """Return whether a stage has a handover that has not yet begun."""
    return s.handover.left and not s.has_joined


cdef inline void run_unit(Stage* s, const Run* run, const Span* span) noexcept nogil:
    if s.unit.kernel.play != NULL:
        unit_schedule(&s.unit, run.events, run.event_count, run.now)
    unit_process(&s.unit, span)


cdef inline void keep_events(Stage* s, const Event* events, Py_ssize_t count) noexcept nogil:
    """Keep events for a stage that is waiting. Any that there is no memory for are lost."""
    cdef Event event
    cdef Py_ssize_t k
    if s.unit.kernel.play != NULL:
        for k in range(count):
            event = events[k]
            event.frame = 0
            list_add(&s.late_events, &event)


cdef inline void play_late_events(Stage* s, Stage* holder) noexcept nogil:
    """Play the events that a stage has kept, after those of the stages that it has skipped."""
    cdef Span nothing
    if holder != s.fading:
        play_late_events(s, holder.before)
        nothing.frames = 0
        unit_schedule(&s.unit, <Event*>holder.late_events.items, holder.late_events.count, 0)
        unit_process(&s.unit, &nothing)


cdef inline void run_handover(Stage* s, const Run* run) noexcept nogil:
    """Run a kernel and the one that it replaces.

    Only one handover runs at a time, so at most two kernels run. If several stages are waiting,
    the newest takes over and the others never run.
    """
    cdef int channels = s.unit.channels
    cdef Run without_events = run[0]
    if is_waiting(s):
        while is_waiting(s.fading):
            s.fading = s.fading.fading
        if s.fading.handover.left:
            keep_events(s, run.events, run.event_count)
            without_events.event_count = 0
            run_handover(s.fading, &without_events)
            return
        unit_join(&s.unit, &s.fading.unit)
        s.has_joined = True
        play_late_events(s, s)
    cdef Span part = handover_new_part(&s.handover, &run.span, STRIDE, channels)
    run_unit(s, run, &part)
    part = handover_old_part(&s.handover, &run.span, STRIDE, channels)
    unit_process(&s.fading.unit, &part)
    handover_add_old(&s.handover, &run.span, STRIDE, channels)


cdef inline void check_key(Node* node, const Event* note) noexcept nogil:
    """Tell the host about a note that the instrument cannot play as it is written.

    A lone kit may be given any music, so there a silent key counts only on the drum channel.
    """
    cdef int nearest = min(<int>(note.first + 0.5), KEYS - 1)
    cdef bint is_meant = (
        (<Leaf*>node).stage.in_ensemble or note.status & CHANNEL_BITS == <int>DRUM_CHANNEL
    )
    if note.first > node.part.highest_pitch:
        report(node.host, NOTE_TOO_HIGH, node.part, 0, 0)
    if is_meant and node.part.silent_keys != NULL and node.part.silent_keys[nearest]:
        report(node.host, NO_PIECE, node.part, 0, nearest)


cdef inline void stage_run(Node* node, const Run* run) noexcept nogil:
    cdef Stage* s = (<Leaf*>node).stage
    cdef Py_ssize_t k
    if s.unit.kernel.play != NULL and node.host.builds_while_running:
        for k in range(run.event_count):
            if starts_a_note(&run.events[k]):
                check_key(node, &run.events[k])
    if s.handover.left:
        run_handover(s, run)
    else:
        run_unit(s, run, &run.span)


cdef inline void stage_follow(Node* node) noexcept nogil:
    cdef Stage* s = (<Leaf*>node).stage
    cdef const Setting* settings = node.part.settings
    cdef int k
    if memcmp(settings, s.given, node.part.count * sizeof(Setting)) == 0:
        return
    for k in range(node.part.count):
        if memcmp(&settings[k], &s.given[k], sizeof(Setting)):
            s.given[k] = settings[k]
            unit_apply(&s.unit, k, settings[k])


cdef inline void stage_start(Node* node, Start start) noexcept nogil:
    cdef Stage* s = (<Leaf*>node).stage
    cdef Unit* u = &s.unit
    cdef MidiState* midi
    release(&s.handover.left, 0)
    if u.started and u.kernel.play != NULL:
        u.kernel.reset(u.state)  # its old notes would read key curves that may be gone
    s.in_ensemble = start.has_faders
    stage_follow(node)
    unit_reset(u, start.now - start.wait, start.begins)
    node.ticks_late = start.wait if u.kernel.tick_by_tick else 0
    if start.midi != NULL and u.kernel.play != NULL:
        unit_start(u)
        midi = <MidiState*>u.kernel.copy_midi(u.state, start.midi)
        if start.has_faders:
            midi_join_ensemble(midi)


cdef inline bint stage_is_sounding(const Node* node, int channel, int key) noexcept nogil:
    cdef const Unit* u = &(<Leaf*>node).stage.unit
    return u.started and u.kernel.play != NULL and u.kernel.is_sounding(u.state, channel, key)


cdef inline void foreign_follow(Node* node) noexcept nogil:
    pass


cdef inline void foreign_start(Node* node, Start start) noexcept nogil:
    cdef Stage* s = (<Leaf*>node).stage
    s.foreign_started, s.foreign_wait = False, start.wait
    s.foreign_rest = max(start.begins - start.now, 0)


cdef inline void foreign_begin(Node* node) noexcept nogil:
    cdef Stage* s = (<Leaf*>node).stage
    if not s.foreign_started:
        s.foreign_started = True
        node.host.start_foreign(node.host, s.foreign, s.foreign_wait, s.foreign_rest)


cdef inline void foreign_run(Node* node, const Run* run) noexcept nogil:
    if run.span.frames:
        foreign_begin(node)
        node.host.run_foreign(node.host, (<Leaf*>node).stage.foreign, &run.span)


cdef inline void stage_warm(Node* node, bint maps_memory) noexcept nogil:
    """Do the slow part of starting a new stage, so that an audio callback does not have to."""
    cdef Stage* s = (<Leaf*>node).stage
    if s.is_warm:
        return
    s.is_warm = True
    if node.kind == FOREIGN:
        foreign_begin(node)
        return
    if maps_memory:
        arena_touch(&s.unit.arena)
    if not s.unit.started:
        unit_start(&s.unit)


cdef inline void leaf_close(Node* node) noexcept nogil:
    stage_release(node.host, (<Leaf*>node).stage)


cdef inline bint has_same_kernel(const Part* a, const Part* b) noexcept nogil:
    """Return whether one stage can run both parts."""
    if a.kernel.process != b.kernel.process or a.layout_bytes != b.layout_bytes:
        return False
    return a.layout == b.layout or memcmp(a.layout, b.layout, a.layout_bytes) == 0


cdef inline bint can_stand_in(const Part* built_for, const Part* part) noexcept nogil:
    """Return whether a running stage can glide to a part that has another layout."""
    if built_for.kernel.process != part.kernel.process or part.kernel.can_follow == NULL:
        return False
    return part.kernel.can_follow(built_for.layout, part.layout)


cdef inline int shared_children(const Node* node) noexcept nogil:
    """Count a node's children, apart from an ensemble's strips, which come after the others."""
    return 1 + SHARED_EFFECTS if node.kind == ENSEMBLE else node.child_count


cdef inline Node* claim_earlier(
    const Builder* builder, Node* node, const Part* part
) noexcept nogil:
    """Return the first unclaimed node of an earlier tree that a part can take over, or NULL."""
    cdef Node* found
    cdef int k
    if node == NULL:
        return NULL
    if node.kind == part.kind and not node.is_claimed:
        node.is_claimed = node.part.identity == part.identity
        if builder.restarts:
            node.is_claimed = (
                part.kind == STAGE and node.part.ranges == part.ranges
                and has_same_kernel((<Leaf*>node).stage.built_for, part)
            )
        if node.is_claimed:
            return node
    for k in range(shared_children(node)):
        found = claim_earlier(builder, node.children[k], part)
        if found != NULL:
            return found
    return NULL


cdef inline bint open_unit(Stage* s, const Builder* builder, const Part* part) noexcept nogil:
    cdef Host* host = builder.host
    cdef int k
    s.unit.arena.lender = builder.lender
    s.given = <Setting*>arena_take(&s.arena, part.count * sizeof(Setting))
    if s.arena.failed or not unit_init(
        &s.unit, part.kernel, part.layout, host.sample_rate, host.channels
    ):
        return False
    if s.unit.kernel.parameter_count != part.count:
        return False
    for k in range(part.count):
        unit_declare(&s.unit, k, part.ranges[k])
        s.given[k].constant = part.settings[k].constant  # an audio thread may be changing the rest
        unit_apply(&s.unit, k, s.given[k])
    hold_owner(host, s, 0, part.owner)
    s.built_for = part
    return True


cdef inline bint take_over(Stage* s, Stage* before) noexcept nogil:
    """Make a stage continue the stream of another, while that one rings out and fades."""
    cdef size_t size = s.unit.channels * STRIDE * sizeof(float)
    handover_init(
        &s.handover, <float*>arena_take(&s.arena, size), <float*>arena_take(&s.arena, size),
        s.unit.sample_rate,
    )
    list_init(&s.late_events, &s.arena, sizeof(Event), USUAL_LATE_EVENTS)
    s.before = s.fading = before
    before.users += 1
    return not s.arena.failed


cdef inline bint leaf_attach(Leaf* leaf, const Builder* builder) noexcept nogil:
    """Give a leaf the stage of an earlier tree, or a new one. Return False if that fails."""
    cdef Node* node = &leaf.node
    cdef const Part* part = node.part
    cdef Leaf* earlier = <Leaf*>claim_earlier(builder, builder.earlier, part)
    node.close, node.is_sounding = leaf_close, stage_is_sounding
    node.run, node.start, node.follow = stage_run, stage_start, stage_follow
    if part.kind == FOREIGN:
        node.run, node.start, node.follow = foreign_run, foreign_start, foreign_follow
        node.takes_long_spans = True
    if earlier != NULL:
        release_faded(node.host, earlier.stage)
    cdef bint is_new = earlier == NULL
    if not is_new and part.kind == STAGE and not has_same_kernel(earlier.stage.built_for, part):
        is_new = builder.is_idle or not can_stand_in(earlier.stage.built_for, part)
        node.host.has_stand_in |= not is_new
    leaf.stage = <Stage*>new_with_arena(builder.lender, sizeof(Stage)) if is_new else earlier.stage
    if leaf.stage == NULL:
        return False
    leaf.stage.users += 1
    hold_owner(node.host, leaf.stage, 1, part.owner)
    if not is_new:
        return True
    if part.kind == FOREIGN:
        leaf.stage.foreign = node.host.open_foreign(node.host, part)
        return leaf.stage.foreign != NULL
    if not open_unit(leaf.stage, builder, part):
        return False
    return earlier == NULL or builder.is_idle or take_over(leaf.stage, earlier.stage)


cdef inline Node* leaf_build(const Builder* builder, Part* part) noexcept nogil:
    cdef Node* node = node_new(builder, part, part.kind, sizeof(Leaf), 0)
    if node != NULL and not leaf_attach(<Leaf*>node, builder):
        node_free(node)
        return NULL
    return node
