# The node that runs an ensemble: it routes the events, runs the strips, and mixes them.
#
#     events -> router -> strips -> faders -+-> dry --------+-> output
#                                           +-> reverb -----+
#                                           +-> chorus -----+
#
# The strips may run on several threads. They are always added in one order, so the number of
# threads cannot change a sample.

from libc.stdint cimport int64_t

from core.kernel cimport ANY, Event
from midi.state cimport midi_clear, midi_copy, midi_join_ensemble
from runtime.buffer cimport LONG_SPAN, Buffer, buffer_free, buffer_init, buffer_trim
from runtime.description cimport (
    ENSEMBLE, FIRST_EFFECT_PLACE, Part, effects_latency, instruments_latency, is_foreign,
    may_be_late, part_holds,
)
from runtime.faders cimport Bus, faders_mix
from runtime.groups cimport branch_align, fit_or_report
from runtime.node cimport (
    Builder, Node, Run, Start, add_to_output, clear_in_steps, free_with_arena, is_stopped,
    new_with_arena, node_free, node_new, node_run,
)
from runtime.router cimport depends_on_the_sound, route
from runtime.stage cimport claim_earlier
from runtime.strips cimport (
    EMPTY, FIRST_STRIP, IDLE, MOST_STRIPS, PLAYING, Desk, Ensemble, Strip, build_instrument,
    child_build, instrument_of, is_playing, retire, retire_silent, strip_close, strips_used,
    watch_for_silence,
)
from runtime.threads cimport acquire, exchange_if, release, seconds_now

cdef enum:
    SHORTEST_SHARED_SPAN = 2048  # frames; for fewer, a thread costs about as much as it saves

cdef struct SharedRun:
    Ensemble* ensemble
    const Run* run


cdef inline void run_strip(Ensemble* e, int strip, Run run, const Buffer* audio) noexcept nogil:
    cdef Strip* s = &e.desk.strips[strip]
    run.span.output, run.span.output_stride = audio.samples, audio.stride
    run.events, run.event_count = <const Event*>s.events.items, s.events.count
    if run.span.frames or run.event_count:
        node_run(instrument_of(e, strip), &run)
    s.events.count = 0
    if not s.is_present:
        watch_for_silence(s, audio, e.node.host.channels, run.span.frames, run.now)


cdef inline int costliest_unclaimed(const Ensemble* e) noexcept nogil:
    cdef const Strip* strips = e.desk.strips
    cdef int k, found = -1
    for k in range(strips_used(e)):
        if is_playing(e, k) and not acquire(&strips[k].is_claimed):
            if found < 0 or strips[k].cost > strips[found].cost:
                found = k
    return found


cdef inline void run_share(void* work, bint is_helper) noexcept nogil:
    """Run strips until none is left. The costliest go first, so that the threads end together."""
    cdef Ensemble* e = (<SharedRun*>work).ensemble
    cdef Run run = (<SharedRun*>work).run[0]
    cdef int strip = costliest_unclaimed(e)
    cdef Strip* s
    cdef double began
    run.threads, run.is_helper = 1, is_helper
    while strip >= 0:
        s = &e.desk.strips[strip]
        if exchange_if(&s.is_claimed, False, True):
            began = seconds_now()
            run_strip(e, strip, run, &s.audio)
            s.cost = seconds_now() - began
        strip = costliest_unclaimed(e)


cdef inline bint run_on_threads(Ensemble* e, const Run* run) noexcept nogil:
    """Run the strips into their own buffers and return True, if threads would pay."""
    cdef SharedRun shared = SharedRun(ensemble=e, run=run)
    cdef int k, playing = 0
    if run.threads < 2 or run.span.frames < SHORTEST_SHARED_SPAN or e.has_foreign:
        return False
    for k in range(strips_used(e)):
        if is_playing(e, k):
            playing += 1
            e.desk.strips[k].is_claimed = False
            if not fit_or_report(&e.node, &e.desk.strips[k].audio, run.span.frames):
                return False
    if playing > 1:
        e.node.host.run_together(run_share, &shared, min(playing, run.threads))
    return playing > 1


cdef inline void mix_strips(Ensemble* e, const Run* run, const Bus* buses) noexcept nogil:
    """Run the strips on the events that they have been given, and add them to the buses."""
    cdef bint have_run = run_on_threads(e, run)
    cdef Buffer* audio
    cdef Py_ssize_t done
    cdef int k
    for k in range(strips_used(e)):
        if not is_playing(e, k):
            continue
        audio = &e.desk.strips[k].audio if have_run else &e.scratch
        if not fit_or_report(&e.node, audio, run.span.frames):
            return
        if not have_run:
            run_strip(e, k, run[0], audio)
        done = 0
        while done < run.span.frames and not (done and is_stopped(e.node.host, run)):
            faders_mix(
                &e.desk.strips[k].faders, Bus(samples=audio.samples, stride=audio.stride), buses,
                done, min(run.span.frames, done + LONG_SPAN), run.now - e.latest,
                e.node.host.channels, e.node.host.sample_rate,
            )
            done += LONG_SPAN


cdef inline Py_ssize_t route_piece(Ensemble* e, Run* rest) noexcept nogil:
    """Route the events of the next piece of a run, remove them, and return the piece's length.

    A foreign effect may need the whole signal at once, so then there is only one piece.
    """
    cdef Py_ssize_t frames = rest.span.frames if e.has_foreign else min(rest.span.frames, LONG_SPAN)
    cdef int64_t delay, now = e.desk.clock
    cdef Event event
    while rest.event_count:
        event = rest.events[0]
        delay = max(event.frame - rest.now, 0)
        if delay and delay >= frames:
            break
        if depends_on_the_sound(e, &event):
            if delay:
                return delay
            retire_silent(e, now)
        event.frame = now + delay
        route(e, &event, now)
        rest.events += 1
        rest.event_count -= 1
    return frames


cdef inline void run_instruments(Ensemble* e, const Run* whole, Bus* buses) noexcept nogil:
    cdef Run piece, rest = whole[0]
    cdef int k
    while True:
        piece = rest
        piece.now, piece.span.frames = e.desk.clock, route_piece(e, &rest)
        mix_strips(e, &piece, buses)
        e.desk.clock += piece.span.frames
        retire_silent(e, e.desk.clock)
        rest.now += piece.span.frames
        rest.span.frames -= piece.span.frames
        if rest.span.frames == 0 or is_stopped(e.node.host, whole):
            return
        rest.span.input += piece.span.frames
        for k in range(FIRST_STRIP):
            if buses[k].samples != NULL:
                buses[k].samples += piece.span.frames


cdef inline void run_effects(Ensemble* e, const Run* run) noexcept nogil:
    """Run each bus through its effect or its delay, and add it to the output."""
    cdef Run step = run[0]
    cdef int k
    step.event_count = 0
    for k in range(FIRST_STRIP):
        if e.node.children[k] != NULL and fit_or_report(&e.node, &e.scratch, run.span.frames):
            step.span.input, step.span.input_stride = e.buses[k].samples, e.buses[k].stride
            step.span.output, step.span.output_stride = e.scratch.samples, e.scratch.stride
            node_run(e.node.children[k], &step)
            add_to_output(e.node.host, run, &e.scratch)


cdef inline void ensemble_run(Node* node, const Run* run) noexcept nogil:
    cdef Ensemble* e = <Ensemble*>node
    cdef Bus[FIRST_STRIP] buses
    cdef int k
    clear_in_steps(node.host, run, run.span.output, run.span.output_stride)
    for k in range(FIRST_STRIP):
        buses[k].samples, buses[k].stride = NULL if k else run.span.output, run.span.output_stride
        if node.children[k] != NULL:
            if not fit_or_report(node, &e.buses[k], run.span.frames):
                return
            buses[k] = Bus(samples=e.buses[k].samples, stride=e.buses[k].stride)
            clear_in_steps(node.host, run, buses[k].samples, buses[k].stride)
    run_instruments(e, run, buses)
    if run.span.frames:
        run_effects(e, run)
    buffer_trim(&e.scratch)
    for k in range(FIRST_STRIP):
        buffer_trim(&e.buses[k])


cdef inline void align_effects(Ensemble* e) noexcept nogil:
    cdef int k
    if not e.is_aligned:
        return
    e.latest = instruments_latency(e.node.part, e.node.host.sample_rate)
    for k in range(FIRST_STRIP):
        if e.node.children[k] != NULL:
            branch_align(e.node.children[k], effects_latency(e.node.part, e.node.host.sample_rate))


cdef inline void ensemble_follow(Node* node) noexcept nogil:
    """Follow the settings, and retire the strips of instruments that have been taken out."""
    cdef Ensemble* e = <Ensemble*>node
    cdef Node* instrument
    cdef int k
    align_effects(e)
    for k in range(FIRST_STRIP):
        if node.children[k] != NULL:
            node.children[k].follow(node.children[k])
    for k in range(strips_used(e)):
        if acquire(&e.desk.strips[k].state) != PLAYING:
            continue
        instrument = instrument_of(e, k)
        if instrument == NULL:
            retire(e, k)
            continue
        if e.is_aligned:
            branch_align(instrument, e.latest)
        instrument.follow(instrument)
        instrument.start_number = e.desk.strips[k].start_number


cdef inline void ensemble_start(Node* node, Start start) noexcept nogil:
    cdef Ensemble* e = <Ensemble*>node
    cdef int k
    for k in range(strips_used(e)):
        if acquire(&e.desk.strips[k].state) == PLAYING:
            release(&e.desk.strips[k].state, IDLE)  # it is likely to be played again
    e.desk.clock = start.now
    midi_clear(&e.desk.midi)
    if start.midi != NULL:
        midi_copy(&e.desk.midi, start.midi)
        e.desk.is_warm = True
    if start.has_faders:
        midi_join_ensemble(&e.desk.midi)
    align_effects(e)
    start.wait += e.latest
    for k in range(FIRST_STRIP):
        if node.children[k] != NULL:
            node.children[k].start(node.children[k], start)


cdef inline bint ensemble_is_sounding(const Node* node, int channel, int key) noexcept nogil:
    cdef const Ensemble* e = <const Ensemble*>node
    cdef int k
    for k in range(strips_used(e)):
        if is_playing(e, k) and (channel == ANY or channel == e.desk.strips[k].channel):
            if instrument_of(e, k).is_sounding(instrument_of(e, k), channel, key):
                return True
    return False


cdef inline void ensemble_close(Node* node) noexcept nogil:
    cdef Ensemble* e = <Ensemble*>node
    cdef int k
    buffer_free(&e.scratch)
    for k in range(FIRST_STRIP):
        buffer_free(&e.buses[k])
    if e.desk == NULL:
        return
    e.desk.users -= 1
    if e.desk.users == 0:
        for k in range(strips_used(e)):
            if e.desk.strips[k].state != EMPTY:
                strip_close(node.host, &e.desk.strips[k])
        free_with_arena(e.desk)


cdef inline bint carry_over_strips(Ensemble* e, const Ensemble* earlier) noexcept nogil:
    """Build the instrument of each strip that the new description still has."""
    cdef Part* member
    cdef int k, place
    for k in range(strips_used(e)):
        if instrument_of(earlier, k) == NULL:
            continue
        for place in range(FIRST_EFFECT_PLACE):
            member = e.node.part.members[place]
            if member != NULL and member.identity == e.desk.strips[k].identity:
                if not build_instrument(e, k, member, instrument_of(earlier, k)):
                    return False
                break
    return True


cdef inline bint ensemble_fill(Ensemble* e, const Builder* builder) noexcept nogil:
    cdef Node* node = &e.node
    cdef Part* effect
    cdef const Ensemble* earlier = <Ensemble*>claim_earlier(builder, builder.earlier, node.part)
    cdef int k, latest_effect = effects_latency(node.part, node.host.sample_rate)
    e.desk = earlier.desk if earlier else <Desk*>new_with_arena(builder.lender, sizeof(Desk))
    if e.desk == NULL:
        return False
    e.desk.users += 1
    e.builder, e.builder.earlier, e.builder.restarts = builder[0], NULL, False
    e.is_aligned = part_holds(node.part, may_be_late)
    e.latest = instruments_latency(node.part, node.host.sample_rate)
    for k in range(FIRST_EFFECT_PLACE):
        e.has_foreign |= part_holds(node.part.members[k], is_foreign)
    buffer_init(&e.scratch, &node.arena, node.host.channels)
    for k in range(FIRST_STRIP):
        effect = node.part.members[FIRST_EFFECT_PLACE + k - 1] if k else NULL
        if effect != NULL or k == 0 and e.is_aligned:
            buffer_init(&e.buses[k], &node.arena, node.host.channels)
            node.children[k] = child_build(e, builder, effect, latest_effect)
            node.arena.failed |= node.children[k] == NULL
    return not node.arena.failed and (earlier == NULL or carry_over_strips(e, earlier))


cdef inline Node* ensemble_build(const Builder* builder, Part* part) noexcept nogil:
    cdef Node* node = node_new(builder, part, ENSEMBLE, sizeof(Ensemble), FIRST_STRIP + MOST_STRIPS)
    if node == NULL:
        return NULL
    node.run, node.start, node.follow = ensemble_run, ensemble_start, ensemble_follow
    node.is_sounding, node.close, node.takes_long_spans = ensemble_is_sounding, ensemble_close, True
    if not ensemble_fill(<Ensemble*>node, builder):
        node_free(node)
        return NULL
    return node
