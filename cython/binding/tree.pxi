# A tree of the engine's nodes, and the functions through which the engine calls back into Python.


@cython.final
@cython.no_gc_clear
cdef class Tree:
    """The nodes that run a description. They continue the sound of an `earlier` Tree, if given.

    `reports` counts the notes that could not be played as written. Its keys are ("too high", the
    highest pitch, a stage's number) and ("no instrument", a channel from 0, a program or DRUMS).
    """

    cdef Host host
    cdef Node* root
    cdef readonly Description description
    cdef readonly int latency
    cdef readonly dict reports
    # What the engine holds. It is a list so that the garbage collector can see it, and trees that
    # share stages share it.
    cdef list held
    cdef object edit_seen      # the value in LATEST_EDIT that the description is known to match
    cdef object buffer_size    # for hosted plugins
    cdef object on_failure     # in a live stream, this takes a hosted effect's error and its audio
    cdef object error          # the first that a call back into Python raised
    cdef uint64_t caller_mode  # the floating-point mode in which Python is to run
    cdef SignalTimer timer

    def __dealloc__(self):
        node_free(self.root)

    cdef void fail(self, error) noexcept:
        if self.error is None:
            self.error = error
        self.host.stopped = self.host.builds_while_running

    cdef int raise_any_error(self) except -1:
        if self.error is not None:
            error, self.error, self.host.stopped = self.error, None, False
            raise error
        return 0

    cdef void start(self) noexcept:
        self.root.start(self.root, Start(now=0, wait=0, begins=0, midi=NULL, has_faders=False))

    cdef bint follow_edits(self, Mailbox mailbox) except -1:
        """Pass changed parameters to their stages, or post them if there is a mailbox.

        Return False if the tree must be built again, because more than that has changed.
        """
        edit = latest_edit[0]
        if edit is not self.edit_seen:
            if not self.follow_part(self.description, mailbox):
                return False
            self.edit_seen = edit
        return True

    cdef bint follow_part(self, Description d, Mailbox mailbox) except -1:
        values = None if d.settings is None else d.settings.values
        if values is not d.values:
            return d.part.kind == STAGE and self.follow_stage(d, values, mailbox)
        if d.members is not None:
            for member in d.members:
                if member is not None and not self.follow_part(member, mailbox):
                    return False
        return True

    cdef bint follow_stage(self, Description d, dict values, Mailbox mailbox) except -1:
        cdef dict before = d.values
        cdef list changed = [name for name, value in values.items() if value is not before[name]]
        cdef Command command
        cdef int k
        if not d.take_values(values, changed, self.host.sample_rate, self.host.channels):
            return False
        for name in changed:
            k = d.indices[name]
            if mailbox is None:
                d.part.settings[k] = d.asked[k]
            else:
                command.kind, command.target, command.setting = SET, d.part.settings + k, d.asked[k]
                mailbox.post(&command, (d, before, values))
        if mailbox is None:
            self.root.follow(self.root)
        d.values = values
        return True

    cdef int run_foreign(self, effect, const Span* span) except -1:
        """Give a hosted effect a copy of a span's input, and copy its result to the output."""
        cdef int channels = self.host.channels
        cdef cnp.npy_intp[2] shape = [channels, span.frames]
        cdef cnp.ndarray audio = cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT32, 0)
        cdef View given = view_of_rows(span.input, span.input_stride, channels, span.frames)
        cdef View output = view_of_rows(span.output, span.output_stride, channels, span.frames)
        copy_in_steps(&self.host, view_of(audio, False), given)
        if self.host.stopped:
            return 0
        try:
            audio = effect(audio)
            if not (is_plain_float32(audio) and (<object>audio).shape == (channels, span.frames)):
                raise TypeError("a hosted effect must return float32 audio of the same shape")
        except Exception as error:
            if self.on_failure is None:
                raise
            clear_rows(span.output, span.output_stride, channels, span.frames)
            self.on_failure(error, channels * span.frames)
            return 0
        copy_in_steps(&self.host, output, view_of(audio, False))
        return 0


cdef Tree new_tree(
    Description description, double sample_rate, int channels, Tree earlier, bint restarts,
    buffer_size, on_failure,
):
    """Build a Tree. One that has an `on_failure` is for a live stream."""
    cdef Tree tree = Tree.__new__(Tree)
    cdef Host* host = &tree.host
    tree.description, tree.buffer_size, tree.on_failure = description, buffer_size, on_failure
    tree.held = [] if earlier is None else earlier.held
    tree.reports = {} if earlier is None or restarts else earlier.reports
    tree.latency = part_latency(&description.part, sample_rate)
    tree.caller_mode = flush_denormals()
    restore_float_mode(tree.caller_mode)
    host.sample_rate, host.channels, host.owner = sample_rate, channels, <void*>tree
    host.builds_while_running = on_failure is None
    if host.builds_while_running:
        host.check_stop = handle_signals
    host.report, host.hold, host.drop = take_report, hold, drop
    host.describe, host.run_together = describe_deferred, run_together
    host.open_foreign, host.start_foreign = open_foreign, start_foreign
    host.run_foreign = run_foreign
    tree.root = node_build(
        host, &description.part, NULL if earlier is None else earlier.root, restarts
    )
    tree.raise_any_error()
    if tree.root == NULL:
        raise MemoryError
    return tree


cdef void run_signal_handlers(Host* host) noexcept with gil:
    try:
        PyErr_CheckSignals()
        check_stop()
    except BaseException as error:
        (<Tree>host.owner).fail(error)


cdef void handle_signals(Host* host) noexcept nogil:
    if signals_are_due(&(<Tree>host.owner).timer):
        restore_float_mode((<Tree>host.owner).caller_mode)
        run_signal_handlers(host)
        flush_denormals()


cdef void take_report(
    Host* host, Report what, const Part* part, int channel, int sound
) noexcept with gil:
    cdef Tree tree = <Tree>host.owner
    if what == OUT_OF_MEMORY:
        tree.fail(MemoryError("there is not enough memory for the processor"))
        return
    key = ("no piece" if what == NO_PIECE else "no instrument", channel, sound)
    if what == NOTE_TOO_HIGH:
        key = ("too high", part.highest_pitch, <size_t>part.identity)
    tree.reports[key] = tree.reports.get(key, 0) + 1


cdef void hold(Host* host, void* owner) noexcept with gil:
    (<Tree>host.owner).held.append(<object>owner)


cdef void drop(Host* host, void* owner) noexcept with gil:
    cdef list held = (<Tree>host.owner).held
    cdef Py_ssize_t k
    for k in range(len(held)):
        if <void*>held[k] == owner:
            del held[k]
            return


cdef void describe_deferred(Host* host, const Part* ensemble, int place) noexcept with gil:
    cdef Description d = <Description>ensemble.owner
    cdef uint64_t mode = flush_denormals()
    restore_float_mode((<Tree>host.owner).caller_mode)
    try:
        member = None if host.stopped else d.describe_member(place)
        if member is not None and d.members[place] is None:  # another thread may have been quicker
            d.add_member(place, member)
    except BaseException as error:
        (<Tree>host.owner).fail(error)
    restore_float_mode(mode)


cdef void* open_foreign(Host* host, const Part* part) noexcept with gil:
    try:
        effect = (<Description>part.owner).host.open()
        hold(host, <void*>effect)
        return <void*>effect
    except BaseException as error:
        (<Tree>host.owner).fail(error)
        return NULL


cdef void start_foreign(Host* host, void* effect, int64_t wait, int64_t rest) noexcept with gil:
    cdef uint64_t mode = flush_denormals()
    restore_float_mode((<Tree>host.owner).caller_mode)
    try:
        wait += 0 if (<object>effect).takes_whole_calls else rest
        (<object>effect).start(wait, (<Tree>host.owner).buffer_size)
    except BaseException as error:
        (<Tree>host.owner).fail(error)
    restore_float_mode(mode)


cdef void run_foreign(Host* host, void* effect, const Span* span) noexcept with gil:
    restore_float_mode((<Tree>host.owner).caller_mode)
    try:
        (<Tree>host.owner).run_foreign(<object>effect, span)
    except BaseException as error:
        (<Tree>host.owner).fail(error)
    flush_denormals()
