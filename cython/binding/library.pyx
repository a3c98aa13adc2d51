# The engine's C interface, for hosts that have no Python. `make library` links it.
#
# Create an engine, describe a processor to it from the leaves up, build that, restart it, and then
# process audio. A parameter's index is its place in the kernel's struct of values, which
# plugins/describe finds by name. A function that returns a pointer returns NULL if it fails.

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from core.arena cimport Arena, Lender, arena_take
from core.kernel cimport (
    BLOCK, CHANNEL_BITS, NOTE_OFF, NOTE_TUNING, SYSTEM_EXCLUSIVE, SYSTEM_RESET, Event, Tail,
    loudest_sample,
)
from midi.state cimport midi_clear
from runtime.buffer cimport STRIDE, Buffer, buffer_init
from runtime.description cimport (
    ENSEMBLE, ENSEMBLE_PLACES, HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS, PARALLEL, SERIES, STAGE,
    Part, PartKind, part_latency, part_tail,
)
from runtime.engine cimport Foresight, node_build, node_foresee, node_play, node_tidy
from runtime.node cimport Host, Node, Run, Start, free_with_arena, new_with_arena, node_free
from runtime.unit cimport Range, Setting
from simd.vector cimport flush_denormals, restore_float_mode

cdef enum:
    DATA_BITS = 0x7F  # of a MIDI data byte

cdef struct Engine:
    Arena arena
    Host host
    Node* root
    # Audio is copied through these two blocks. A host's buffers have no room for a kernel's
    # overrun, and its input and output may be the same buffer.
    Buffer input, output
    Foresight ahead


cdef extern from * nogil:
    """
    #define WG_FAMILIES(do) \\
        do(delays) do(clipper) do(resonator) do(networks) do(strings) do(winds) do(percussion) \\
        do(echoes) do(convolution) do(dynamics) do(filters) do(synths)
    #define WG_DECLARE(family) extern int wg_find_in_##family(const char*, void*);
    #define WG_TRY(family) wg_find_in_##family(name, kernel) ||
    WG_FAMILIES(WG_DECLARE)
    static int wg_find_kernel(const char* name, void* kernel) { return WG_FAMILIES(WG_TRY) 0; }
    """
    bint find_kernel "wg_find_kernel" (const char* name, void* kernel)


cdef public void wg_destroy(void* engine) noexcept nogil:
    """Free an engine, with all that was described to it. It may be NULL."""
    if engine != NULL:
        node_free((<Engine*>engine).root)
        free_with_arena(engine)


cdef public void* wg_create_in(
    void* (*lend)(void*, size_t) noexcept nogil, void* owner,
    void* (*open_strip)(void*) noexcept nogil, void (*close_strip)(void*) noexcept nogil,
    double sample_rate, int channels,
) noexcept nogil:
    """Do what wg_create does, in the host's own memory. See Lender, and Host for the strips."""
    cdef Lender lender = Lender(lend=lend, owner=owner)
    if not <double>LOWEST_RATE <= sample_rate <= <double>HIGHEST_RATE:
        return NULL
    if not 1 <= channels <= MOST_CHANNELS:
        return NULL
    cdef Engine* e = <Engine*>new_with_arena(lender, sizeof(Engine))
    if e == NULL:
        return NULL
    e.host.sample_rate, e.host.channels, e.host.lender = sample_rate, channels, lender
    e.host.open_strip, e.host.close_strip = open_strip, close_strip
    e.host.builds_while_running = True
    buffer_init(&e.input, &e.arena, channels)
    buffer_init(&e.output, &e.arena, channels)
    if e.arena.failed:
        wg_destroy(e)
        return NULL
    return e


cdef public void* wg_create(double sample_rate, int channels) noexcept nogil:
    """Make an engine for a format."""
    return wg_create_in(NULL, NULL, NULL, NULL, sample_rate, channels)


cdef Part* new_part(void* engine, PartKind kind, int count, size_t item_size) noexcept nogil:
    """Allocate a part, and after it `count` items."""
    cdef Part* part = <Part*>arena_take(&(<Engine*>engine).arena, sizeof(Part) + count * item_size)
    if part != NULL:
        part.kind, part.identity, part.count = kind, part, count
    return part


cdef public void* wg_stage(
    void* engine, const char* kernel, const double* layout, int parameter_count
) noexcept nogil:
    """Describe a kernel. Each parameter must then be declared and set. Keep `layout` alive."""
    cdef Part* part = new_part(engine, STAGE, parameter_count, sizeof(Setting) + sizeof(Range))
    if part == NULL or not find_kernel(kernel, &part.kernel):
        return NULL
    part.layout, part.highest_pitch, part.settings = layout, INFINITY, <Setting*>(part + 1)
    part.ranges = <Range*>(part.settings + parameter_count)
    return NULL if part.kernel.lay_out != NULL and layout == NULL else part


cdef public void wg_declare(
    void* stage, int index, double low, double high, double glide_seconds, int late, int lazy
) noexcept nogil:
    """Describe a parameter. runtime/control.pxd explains the two flags."""
    (<Range*>(<Part*>stage).ranges)[index] = Range(
        low=low, high=high, glide_seconds=glide_seconds, late=late, lazy=lazy
    )


cdef public void wg_set(
    void* stage, int index, double value, const double* points, int point_count,
    const double* keys, int key_count,
) noexcept nogil:
    """Set a parameter, with any (seconds, value) or (pitch, value) pairs to follow instead.

    Keep the pairs alive. A running engine takes the setting up at wg_follow.
    """
    (<Part*>stage).settings[index] = Setting(
        constant=points[1] if point_count else value, points=points, keys=keys,
        point_count=point_count, key_count=key_count,
    )


cdef void* new_group(void* engine, PartKind kind, void** members, int count) noexcept nogil:
    cdef Part* part = new_part(engine, kind, count, sizeof(Part*))
    cdef int k
    if part != NULL:
        part.members = <Part**>(part + 1)
        for k in range(count):
            part.members[k] = <Part*>members[k]
    return part


cdef public void* wg_series(void* engine, void** members, int count) noexcept nogil:
    """Describe parts that run one after another."""
    return new_group(engine, SERIES, members, count)


cdef public void* wg_parallel(void* engine, void** members, int count) noexcept nogil:
    """Describe parts that run side by side."""
    return new_group(engine, PARALLEL, members, count)


cdef public void* wg_ensemble(void* engine, void** members, int count) noexcept nogil:
    """Describe an ensemble, whose places are listed in runtime/description.pxd."""
    return new_group(engine, ENSEMBLE, members, count) if count == ENSEMBLE_PLACES else NULL


cdef public int wg_latency(void* engine, void* part) noexcept nogil:
    """Return a part's latency in frames. This reads only the description."""
    return part_latency(<Part*>part, (<Engine*>engine).host.sample_rate)


cdef public double wg_tail_seconds(void* part) noexcept nogil:
    """Return how long a part may sound after its input and its latency. This may be infinite."""
    cdef Tail tail = part_tail(<Part*>part)
    return tail.silence + tail.ringing


cdef public int wg_build(void* engine, void* part) noexcept nogil:
    """Make a part the one that the engine runs, and return whether that worked."""
    cdef Engine* e = <Engine*>engine
    node_free(e.root)
    e.root = node_build(&e.host, <Part*>part, NULL, True)
    return e.root != NULL


cdef public void wg_follow(void* engine) noexcept nogil:
    """Make the parameters glide to the settings that wg_set has given them."""
    (<Engine*>engine).root.follow((<Engine*>engine).root)


cdef public void wg_restart(void* engine, int keeps_controllers) noexcept nogil:
    """Begin a stream from silence. The MIDI controllers and programs may stay as they are."""
    cdef Engine* e = <Engine*>engine
    cdef uint64_t mode = flush_denormals()
    if not keeps_controllers:
        midi_clear(&e.ahead.midi)
    e.root.start(e.root, Start(now=0, wait=0, begins=0, midi=&e.ahead.midi, has_faders=False))
    node_tidy(e.root, &e.ahead)
    restore_float_mode(mode)


cdef void send_event(Engine* e, int status, int first, int second) noexcept nogil:
    cdef Event event = Event(frame=0, first=first, status=status, second=second, port=0)
    cdef uint64_t mode = flush_denormals()
    node_foresee(e.root, &e.ahead, &event)
    node_play(e.root, event)
    restore_float_mode(mode)


cdef public void wg_send(void* engine, int status, int first, int second) noexcept nogil:
    """Play a MIDI message now. core/kernel.pxd has two more statuses, for single notes."""
    if status & ~CHANNEL_BITS != NOTE_TUNING:
        second &= DATA_BITS
    if NOTE_OFF <= status < SYSTEM_EXCLUSIVE or status >= SYSTEM_RESET:
        send_event(<Engine*>engine, status, first & DATA_BITS, second)


cdef public void wg_send_sysex(void* engine, const unsigned char* data, size_t size) noexcept nogil:
    """Play a whole system-exclusive message now, from F0 to F7."""
    cdef size_t k
    for k in range(size):
        send_event(<Engine*>engine, SYSTEM_EXCLUSIVE, data[k], 0)


cdef public int wg_is_sounding(void* engine, int channel, int key) noexcept nogil:
    """Return whether a note is still sounding on a channel, counted from 0, and a key."""
    return (<Engine*>engine).root.is_sounding((<Engine*>engine).root, channel, key)


cdef inline void copy_valid_samples(
    float* target, const float* source, Py_ssize_t frames
) noexcept nogil:
    """Copy samples, and mute any that is NaN or too large. A NaN would stay in a loop for ever."""
    cdef Py_ssize_t i
    for i in range(frames):
        target[i] = source[i] if fabsf(source[i]) <= loudest_sample() else 0


cdef public void wg_process(
    void* engine, const float** inputs, float** outputs, size_t frames
) noexcept nogil:
    """Process audio with one buffer for each channel. For an instrument, `inputs` may be NULL."""
    cdef Engine* e = <Engine*>engine
    cdef uint64_t mode = flush_denormals()
    cdef size_t done = 0
    cdef int c
    cdef Run run
    run.span.input, run.span.output, run.span.phase = e.input.samples, e.output.samples, 0
    run.span.input_stride = run.span.output_stride = STRIDE
    run.now, run.events, run.event_count, run.threads, run.is_helper = 0, NULL, 0, 1, False
    if e.ahead.new_programs:
        node_tidy(e.root, &e.ahead)
    while done < frames:
        run.span.frames = min(frames - done, <size_t>BLOCK)
        if inputs != NULL:
            for c in range(e.host.channels):
                copy_valid_samples(e.input.samples + c * STRIDE, inputs[c] + done, run.span.frames)
        e.root.run(e.root, &run)
        for c in range(e.host.channels):
            memcpy(outputs[c] + done, run.span.output + c * STRIDE, run.span.frames * sizeof(float))
        done += run.span.frames
    restore_float_mode(mode)
