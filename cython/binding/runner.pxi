# Runs one signal through a processor's tree, from NumPy arrays to NumPy arrays.
#
# Every call, clip and file comes through here. wgplug/_core/stream.py adds tails and flushing.

cdef enum:
    SHORT_CALL_SAMPLES = 512  # such a call ends before another thread could use the GIL
    USUAL_BUFFER_SIZE = 8192


cdef inline View __fastcall input_for(
    Host* host, const Buffer* buffer, View source, Py_ssize_t at, Py_ssize_t frames
) noexcept nogil:
    """Return a piece of the input as rows. They are the array's own if a kernel's overrun fits."""
    cdef View rows = view_of_rows(buffer.samples, buffer.stride, host.channels, frames)
    cdef Py_ssize_t given = max(0, min(frames, source.frames - at))
    if source.frame_step == 1 and at + frames + LANES <= source.frames:
        return view_from(source, at, frames)
    if given:
        copy_in_steps(host, rows, view_from(source, at, given))
    if given < frames:
        clear_rows(rows.data + given, rows.channel_step, host.channels, frames - given)
    return rows


@cython.final
cdef class Runner:
    """The state of one signal in a processor. It holds no reference to that processor."""

    cdef readonly double sample_rate
    cdef readonly int channels
    cdef readonly Tree tree
    cdef public int ndim           # of the caller's arrays
    cdef public bint frames_first
    cdef public object buffer_size
    cdef public int threads        # the most that an ensemble may use
    cdef public bint is_open       # the next block continues the sound that is in the tree
    cdef public bint flowing       # blocks have been fed, and not yet flushed
    cdef public bint interrupted   # a whole signal was rendered, and its latency was flushed
    cdef public object remarks     # Python's record of the warnings that it has given
    cdef readonly bint is_running  # if so, a call can come only from a hosted function inside
    cdef int64_t clock             # frames so far; events are timed by it
    cdef Schedule coming
    cdef Arena arena
    cdef Buffer input, output

    def __cinit__(self, double sample_rate, int channels):
        self.sample_rate, self.channels = sample_rate, channels
        self.ndim, self.buffer_size, self.threads = 2, USUAL_BUFFER_SIZE, 1
        buffer_init(&self.input, &self.arena, channels)
        buffer_init(&self.output, &self.arena, channels)
        if self.arena.failed:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.coming.events)
        buffer_free(&self.input)
        buffer_free(&self.output)
        arena_free(&self.arena)

    @property
    def silence_seconds(self):
        """The longest that the output can be silent while more sound is to come."""
        return part_tail(&self.tree.description.part).silence

    @property
    def needs_whole_signal(self):
        return self.tree is not None and needs_whole_signal(self.tree.description)

    cdef int refuse_while_running(self) except -1:
        if self.is_running:
            raise ValueError("a chain's stream cannot be used by a function that is inside it")
        return 0

    cpdef begin(self, Description description):
        """Begin a signal from silence."""
        self.refuse_while_running()
        self.is_open = self.flowing = False
        self.tree = new_tree(
            description, self.sample_rate, self.channels, self.tree, True, self.buffer_size, None
        )
        self.begin_again()

    cdef void begin_again(self) noexcept:
        self.tree.start()
        self.clock, self.coming.first, self.is_open = 0, self.coming.end, True
        self.flowing = self.interrupted = False

    cdef bint is_up_to_date(self, processor) except -1:
        """Return whether the tree can begin again for an effect, with no new description."""
        cdef Description d = self.tree.description
        if d.settings is not processor._settings or d.hosted or d.plays_midi:
            return False
        return not self.tree.host.has_stand_in and self.tree.follow_edits(None)

    cpdef catch_up(self, processor):
        """Begin a stream, or bring it up to date with the processor's settings."""
        cdef Tree old = self.tree
        if self.is_running:
            return
        if not self.is_open:
            self.begin(processor._description(self.sample_rate, self.channels, None, False))
        elif needs_whole_signal(old.description) or not old.follow_edits(None):
            new = processor._description(self.sample_rate, self.channels, old.description, False)
            self.tree = new_tree(
                new, self.sample_rate, self.channels, old, False, self.buffer_size, None
            )
            self.tree.root.follow(self.tree.root)

    cpdef schedule(self, list messages):
        """Add messages, which are in order and are timed in seconds from now, to those to come."""
        self.refuse_while_running()
        schedule_add(&self.coming, messages, self.clock, self.sample_rate)

    def run(self, cnp.ndarray audio not None, cnp.ndarray out not None, Py_ssize_t skip=0):
        """Process (channels, frames) audio and then silence. Drop `skip` frames, and fill `out`."""
        if not (is_plain_float32(audio) and is_plain_float32(out)):
            raise TypeError("audio must be a native float32 array")
        cdef View source = view_of(audio, False), target = view_of(out, False)
        if self.tree is None or not source.channels == target.channels == self.channels:
            raise ValueError(f"the stream must have begun, with {self.channels} channels")
        self.run_views(source, target, skip, False)

    cpdef end_signal_at(self, Py_ssize_t frames):
        """Tell the hosted effects that anything after these frames only flushes out latency."""
        for part in self.tree.description.hosted:
            (<Description>part).host.signal_frames = frames

    def energy(self):
        """Return the energy that is stored in a lone kernel, which must keep account of that."""
        if not self.is_open or self.tree.root.kind != STAGE:
            return 0.0
        cdef const Unit* unit = &(<Leaf*>self.tree.root).stage.unit
        return unit.kernel.energy(unit.state) if unit.started and unit.kernel.energy else 0.0

    cdef Py_ssize_t longest_piece(self) except -1:
        """Return the most frames to run at once, in a tree that takes long spans.

        A piece is a whole number of a hosted plugin's blocks, so it changes none of them.
        """
        if not self.tree.description.hosted:
            return LONG_SPAN
        for part in self.tree.description.hosted:
            if (<Description>part).host.takes_whole_calls:
                return PY_SSIZE_T_MAX
        return min(-(-LONG_SPAN // self.buffer_size) * self.buffer_size, PY_SSIZE_T_MAX)

    cdef bint run_views(self, View source, View target, Py_ssize_t skip, bint checking) except -1:
        """Do what `run` does, and return True.

        With `checking`, stop and return False at a sample that is NaN or suspiciously large. A long
        signal is then read from memory once, and not once more for a check beforehand.
        """
        cdef Tree tree = self.tree
        cdef Py_ssize_t total = skip + target.frames, piece = BLOCK
        cdef bint finished
        self.refuse_while_running()
        if tree.root.takes_long_spans:
            piece = min(total, self.longest_piece())
            if not buffer_fit(&self.input, self.channels, piece):
                raise MemoryError
            if not buffer_fit(&self.output, self.channels, piece):
                raise MemoryError
        tree.timer = SignalTimer(blocks_left=0, read_at=0, due_at=0)
        self.is_running = True
        if total * self.channels <= SHORT_CALL_SAMPLES:
            finished = self.run_pieces(tree, source, target, skip, piece, checking)
        else:
            with nogil:
                finished = self.run_pieces(tree, source, target, skip, piece, checking)
        self.is_running = False
        buffer_trim(&self.input)
        buffer_trim(&self.output)
        tree.raise_any_error()
        return finished

    cdef bint run_pieces(
        self, Tree tree, View source, View target, Py_ssize_t skip, Py_ssize_t piece, bint checking
    ) noexcept nogil:
        cdef Py_ssize_t frames, dropped, done = 0, total = skip + target.frames
        cdef View rows, out
        cdef Run run
        cdef bint is_direct, may_be_direct = target.frame_step == 1 and source.data != target.data
        run.threads, run.is_helper, run.span.phase = self.threads, False, 0
        tree.caller_mode = flush_denormals()
        while done < total and not tree.host.stopped:
            frames = min(total - done, piece)
            if piece == BLOCK:
                frames = next_block(tree.root, self.clock, total - done)
            rows = input_for(&tree.host, &self.input, source, done, frames)
            if checking and not view_is_within(rows, suspect):
                break
            is_direct = may_be_direct and skip <= done <= total - frames - LANES
            out = view_of_rows(self.output.samples, self.output.stride, self.channels, frames)
            if is_direct:
                out = view_from(target, done - skip, frames)
            run.span.input, run.span.input_stride = rows.data, rows.channel_step
            run.span.output, run.span.output_stride = out.data, out.channel_step
            run.span.frames, run.now = frames, self.clock
            run.events = self.coming.events + self.coming.first
            run.event_count = self.coming.end - self.coming.first
            run.event_count = events_before(&run, self.clock + frames)
            node_run(tree.root, &run)
            dropped = max(0, skip - done)
            if not is_direct and dropped < frames:
                copy_in_steps(
                    &tree.host, view_from(target, done + dropped - skip, frames - dropped),
                    view_from(out, dropped, frames - dropped),
                )
            self.coming.first += run.event_count
            self.clock += frames
            done += frames
            if done < total:
                handle_signals(&tree.host)
        restore_float_mode(tree.caller_mode)
        return done == total


cdef bint needs_whole_signal(Description description) except -1:
    if description.host is not None:
        return description.host.needs_whole_signal
    for part in description.hosted:
        if (<Description>part).host.needs_whole_signal:
            return True
    return False
