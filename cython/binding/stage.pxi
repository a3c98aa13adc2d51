# The node that runs one kernel.


@cython.final
cdef class Stage(Node):
    """A node that runs one kernel, and holds its state.

    `family` is the FIND of the module that has the kernel. `ranges` has each parameter's (low,
    high, glide_seconds, late, lazy), and `layout` is the bytes of the doubles that the kernel's
    `lay_out` takes.
    """

    cdef Unit unit
    cdef list curves  # keeps alive the bytes that the controls point into
    cdef bytes events, layout
    # This is Python's copy of the settings. Those of a live unit belong to the callback.
    cdef double* requested
    cdef Mailbox mailbox
    cdef Stage before  # the stage that this one takes over from, which it keeps alive
    cdef PyObject* fading  # that stage, or the latest one before it that has really run
    cdef Handover handover

    def __cinit__(
        self, family, str name, ranges, double sample_rate, int channels, bytes layout=b""
    ):
        cdef FindKernel find_kernel = <FindKernel>PyCapsule_GetPointer(family, "FindKernel")
        cdef Kernel kernel
        memset(&kernel, 0, sizeof(kernel))
        if not find_kernel(name.encode(), &kernel) or (kernel.lay_out == NULL) == bool(layout):
            raise ValueError(f"there is no kernel {name} with such a layout")
        self.layout = layout
        if not unit_init(
            &self.unit, kernel, <const double*><const char*>layout, sample_rate, channels
        ):
            raise MemoryError
        if self.unit.kernel.parameter_count != len(ranges):
            raise ValueError(f"the kernel {name} does not have {len(ranges)} parameters")
        self.channels = channels
        self.requested = <double*>self.take(len(ranges) * sizeof(double))
        self.curves = [None] * len(ranges)
        for index, (low, high, glide_seconds, late, lazy) in enumerate(ranges):
            unit_declare(&self.unit, index, low, high, glide_seconds, late, lazy)

    def __dealloc__(self):
        unit_free(&self.unit)

    @property
    def latency(self):
        """The latency in frames, at the settings that were last requested."""
        if self.unit.kernel.latency == NULL:
            return 0
        return self.unit.kernel.latency(self.requested, self.unit.sample_rate)

    def set(self, int index, value):
        """Glide to a number, or onto a curve given as the bytes of its points' doubles.

        An instrument also takes a pair: a number, and such bytes for (pitch, value) points.
        """
        cdef bytes points = b"", keys = b""
        cdef Command command
        if not 0 <= index < self.unit.kernel.parameter_count:
            raise IndexError(index)
        if isinstance(value, tuple):
            self.requested[index], keys = value
        elif isinstance(value, bytes):
            points = value
        else:
            self.requested[index] = value
        command.kind, command.unit = SET, &self.unit
        command.setting = Setting(
            index=index, constant=self.requested[index],
            points=<const double*><const char*>points, keys=<const double*><const char*>keys,
            point_count=len(points) // (2 * sizeof(double)),
            key_count=len(keys) // (2 * sizeof(double)),
        )
        if self.mailbox is None:
            unit_apply(&self.unit, command.setting)
        else:
            self.mailbox.post(&command, (self, self.curves[index]))
        self.curves[index] = value

    def hand_over(self, Mailbox mailbox not None):
        """Prepare the stage for an audio callback. From now on, changes go through `mailbox`.

        This does the slow part of starting, so that the callback does not have to.
        """
        if self.mailbox is None:
            with nogil:
                arena_touch(&self.unit.arena)
                unit_start(&self.unit)
            self.mailbox = mailbox

    def play(self, int status, double first, int second):
        """Send a MIDI message to an instrument that has been handed over."""
        if self.unit.kernel.play == NULL or self.mailbox is None:
            raise TypeError("this is not a live instrument")
        cdef Command command
        command.kind, command.unit = PLAY, &self.unit
        command.event = Event(frame=0, first=first, status=status, second=second, port=0)
        self.mailbox.post(&command, self)

    def schedule(self, bytes events not None, long long now):
        """Replace an instrument's coming events. `now` is the present time, in their frames."""
        if self.unit.kernel.play == NULL:
            raise TypeError("this kernel plays no notes")
        self.events = events
        unit_schedule(
            &self.unit, <const Event*><const char*>events, len(events) // sizeof(Event), now
        )

    def reset(self, Py_ssize_t wait):
        """Begin a new stream, whose input arrives `wait` frames late."""
        unit_reset(&self.unit, wait)
        self.before, self.handover.left = None, 0

    def rest_until(self, long long frame):
        """Leave the kernel unstarted until a frame of the stream. Its events wait until then."""
        self.unit.begins = frame

    def take_over(self, Stage before not None):
        """Continue the stream that `before` is running, while that stage rings out and fades."""
        unit_reset(&self.unit, 0)
        handover_init(&self.handover, self.take_block(), self.take_block(), self.unit.sample_rate)
        self.before, self.fading = before, <PyObject*>before

    def forget_faded(self):
        """Release the earlier stages that have finished fading."""
        cdef Stage last = self
        while last.before is not None and acquire(&last.handover.left):
            last = last.before
        last.before = None

    def energy(self):
        """Return the energy that the kernel stores, if it can report that."""
        if self.unit.kernel.energy == NULL:
            raise TypeError("this kernel keeps no account of energy")
        return self.unit.kernel.energy(self.unit.state) if self.unit.started else 0.0

    cdef bint waiting(self) noexcept nogil:
        """Return whether this stage has a handover that has not yet begun."""
        return self.handover.left == self.handover.frames > 0

    cdef void run(self, const Span* span) noexcept nogil:
        """Run the kernel, and also the one that it replaces during a handover.

        Only one handover runs at a time, so at most two kernels run. If several stages are waiting,
        the newest takes over and the others never run.
        """
        if self.handover.left == 0:
            unit_process(&self.unit, span)
            return
        if self.waiting():
            while (<Stage>self.fading).waiting():
                self.fading = (<Stage>self.fading).fading
            if (<Stage>self.fading).handover.left:
                self.unit.origin += span.frames  # its events stay on time, or are played late
                (<Stage>self.fading).unit.event_count = 0
                (<Stage>self.fading).run(span)
                return
            unit_join(&self.unit, &(<Stage>self.fading).unit)
        cdef Span part = handover_new_part(&self.handover, span, STRIDE, self.channels)
        unit_process(&self.unit, &part)
        part = handover_old_part(&self.handover, span, STRIDE, self.channels)
        (<Stage>self.fading).run(&part)
        handover_add_old(&self.handover, span, STRIDE, self.channels)
