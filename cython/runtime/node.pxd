# A node runs one part of a description. This file has what all nodes share, and the engine's host.
#
# A node that has no foreign effect and no ensemble works on BLOCK frames at a time. The others take
# spans of any length, so that a foreign effect gets a whole signal and threads get enough work.

from libc.stdint cimport int64_t

from core.arena cimport Arena, Lender, arena_free, arena_take
from core.kernel cimport BLOCK, TICK, Event, Span
from midi.state cimport MidiState
from runtime.buffer cimport LONG_SPAN, Buffer, add_rows, clear_rows
from runtime.description cimport Part, PartKind

cdef enum Report:  # what the engine can tell its host
    OUT_OF_MEMORY
    NOTE_TOO_HIGH  # for the stage that is named
    NO_PIECE       # on the key of a kit that is given in place of a program
    NO_INSTRUMENT  # in the ensemble that is named, for a channel and a program or DRUM_KIT

# Do a share of some work. `is_helper` is False in the thread that called the engine.
ctypedef void (*Job)(void* work, bint is_helper) noexcept nogil

cdef struct Host:  # what the engine needs from the program that runs it
    double sample_rate
    int channels
    void* owner
    Lender lender
    # An ensemble may build and free its strips as it runs. Otherwise the host does that, from any
    # one thread, with node_foresee and node_tidy.
    bint builds_while_running
    bint stopped  # the host sets this to abandon a run
    bint has_stand_in  # a stage follows a part with another layout, so a restart must rebuild

    # Any of the functions may be NULL, if the host has no use for it.
    void (*check_stop)(Host* host) noexcept nogil  # called between blocks; it may set `stopped`
    void (*report)(Host* host, Report what, const Part* part, int channel, int sound) noexcept nogil
    # Keep a part's owner or a foreign effect alive, and end that.
    void (*hold)(Host* host, void* owner) noexcept nogil
    void (*drop)(Host* host, void* owner) noexcept nogil
    # Fill in a deferred member of an ensemble.
    void (*describe)(Host* host, const Part* ensemble, int place) noexcept nogil
    # Return a foreign effect that is held, begin its stream, and run it. Its input is `wait` frames
    # late, and is silent for `rest` frames before that.
    void* (*open_foreign)(Host* host, const Part* part) noexcept nogil
    void (*start_foreign)(Host* host, void* effect, int64_t wait, int64_t rest) noexcept nogil
    void (*run_foreign)(Host* host, void* effect, const Span* span) noexcept nogil
    # Run a job on some threads at once, one of which is the caller's, and wait for them all.
    void (*run_together)(Job job, void* work, int threads) noexcept nogil
    # Return the owner from which `lender` takes one strip's memory, or NULL; and take it all back.
    void* (*open_strip)(void* owner) noexcept nogil
    void (*close_strip)(void* strip) noexcept nogil

cdef struct Run:  # one call of a node. With no frames, it only plays its events.
    Span span
    int64_t now          # the time of the span's first frame, in the events' frames
    const Event* events  # in order, and none after the span; one that is late is played at once
    Py_ssize_t event_count
    int threads          # how many an ensemble may use
    bint is_helper       # this is not the thread that called the engine

cdef struct Start:  # how a stream begins. Times are frames since the first stream began.
    int64_t now
    int64_t wait           # the input is this many frames late
    int64_t begins         # the kernels rest until this time
    const MidiState* midi  # where the controllers stand, or NULL for their defaults
    bint has_faders        # an ensemble's faders take the place of the volume, expression and pan

cdef struct Node:  # the struct of each kind of node begins with this
    Arena arena
    Host* host
    Part* part
    PartKind kind
    bint takes_long_spans
    int64_t ticks_late  # how late the input is at its last kernel that works tick by tick
    bint is_claimed  # a tree that is being built has taken over its sound
    int64_t start_number  # of an ensemble's instrument: which start of its strip it plays
    Node** children  # any of them may be NULL
    int child_count
    void (*run)(Node* node, const Run* run) noexcept nogil
    void (*start)(Node* node, Start start) noexcept nogil
    void (*follow)(Node* node) noexcept nogil  # take up the part's present settings
    bint (*is_sounding)(const Node* node, int channel, int key) noexcept nogil  # as in Kernel
    void (*close)(Node* node) noexcept nogil   # give up what is not in the arena

cdef struct Builder:  # what is needed to turn a part into a node
    Host* host
    Lender lender
    Node* earlier  # a tree whose sound the new one continues, or NULL
    bint is_idle   # that tree is not sounding, so nothing needs to fade
    bint restarts  # that sound is not wanted, so any stage of the right kind may be reused
    # Return the new node, or NULL if there is not enough memory.
    Node* (*build)(const Builder* builder, Part* part) noexcept nogil


cdef inline void* new_with_arena(Lender lender, size_t size) noexcept nogil:
    """Allocate a zeroed struct that begins with an Arena, which then owns it. This may be NULL."""
    cdef Arena arena = Arena(lender=lender, newest=NULL, failed=False)
    cdef void* memory = arena_take(&arena, size)
    if memory != NULL:
        (<Arena*>memory)[0] = arena
    return memory


cdef inline void free_with_arena(void* memory) noexcept nogil:
    cdef Arena arena = (<Arena*>memory)[0]
    arena_free(&arena)


cdef inline void report(
    Host* host, Report what, const Part* part, int channel, int sound
) noexcept nogil:
    if host.report != NULL:
        host.report(host, what, part, channel, sound)


cdef inline Node* node_new(
    const Builder* builder, Part* part, PartKind kind, size_t size, int child_count
) noexcept nogil:
    """Allocate a node whose struct has this size, with room for its children. This may be NULL."""
    cdef Node* node = <Node*>new_with_arena(builder.lender, size + child_count * sizeof(Node*))
    if node != NULL:
        node.host, node.part, node.kind = builder.host, part, kind
        node.children, node.child_count = <Node**>(<char*>node + size), child_count
    return node


cdef inline void node_free(Node* node) noexcept nogil:
    """Free a tree, which may be NULL or only partly built."""
    cdef int k
    if node == NULL:
        return
    for k in range(node.child_count):
        node_free(node.children[k])
    if node.close != NULL:
        node.close(node)
    free_with_arena(node)


cdef inline Py_ssize_t events_before(const Run* run, int64_t frame) noexcept nogil:
    cdef Py_ssize_t count = 0
    while count < run.event_count and run.events[count].frame < frame:
        count += 1
    return count


cdef inline bint is_stopped(Host* host, const Run* run) noexcept nogil:
    """Give the host a chance to abandon a long run, and return whether it has."""
    if host.check_stop != NULL and not run.is_helper:
        host.check_stop(host)
    return host.stopped


cdef inline void clear_in_steps(
    Host* host, const Run* run, float* rows, Py_ssize_t stride
) noexcept nogil:
    """Clear rows that are as long as a run, and let the host stop that if they are very long."""
    cdef Py_ssize_t done = 0
    while done < run.span.frames and not (done and is_stopped(host, run)):
        clear_rows(rows + done, stride, host.channels, min(run.span.frames - done, LONG_SPAN))
        done += LONG_SPAN


cdef inline void add_to_output(Host* host, const Run* run, const Buffer* b) noexcept nogil:
    cdef Py_ssize_t done = 0
    while done < run.span.frames and not (done and is_stopped(host, run)):
        add_rows(
            run.span.output + done, run.span.output_stride, b.samples + done, b.stride,
            host.channels, min(run.span.frames - done, LONG_SPAN),
        )
        done += LONG_SPAN


cdef inline Py_ssize_t next_block(const Node* node, int64_t now, Py_ssize_t left) noexcept nogil:
    """Return the length of a node's next block, when so many frames are left to run.

    It ends between two ticks, since a kernel that works tick by tick is slower on parts of them.
    """
    return left if left <= BLOCK else BLOCK - ((now - node.ticks_late) & (TICK - 1))


cdef inline void node_run(Node* node, const Run* whole) noexcept nogil:
    """Run a node on a span of any length."""
    if node.host.stopped:  # its input may not have been written
        return
    if whole.span.frames <= BLOCK or node.takes_long_spans:
        node.run(node, whole)
        return
    cdef Run run = whole[0]
    cdef Py_ssize_t left = whole.span.frames, events_left = whole.event_count
    while left > 0 and not is_stopped(node.host, whole):
        run.span.frames, run.event_count = next_block(node, run.now, left), events_left
        run.event_count = events_before(&run, run.now + run.span.frames)
        node.run(node, &run)
        run.span.input += run.span.frames
        run.span.output += run.span.frames
        run.now += run.span.frames
        run.events += run.event_count
        left -= run.span.frames
        events_left -= run.event_count
