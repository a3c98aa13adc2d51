# The fast path for a whole signal through plain effects, which runs almost no Python.
#
# Building a stream takes longer than a cheap effect takes for a second of audio. So a short clip
# comes here, and a stream is built only if a later call goes on from where this one ended.

cdef enum:
    MOST_CHANNELS = 64            # as MAX_CHANNELS in wgplug/_common/audio.py
    QUICK_CHECK_SAMPLES = 131072  # fewer are checked sooner than the GIL could change hands


cdef bint are_constant(list plan) except -1:
    """Return whether no setting is a Curve or is still to be drawn."""
    for step in plan:
        for value in (<dict>(<tuple>step)[2]).values():
            if type(value) not in (float, int, bool, str):
                return False
    return True


cdef void set_all(Stage stage, tuple controls, dict values) except *:
    cdef int index
    for index, control in enumerate(controls):
        value = values[control.name]
        stage.requested[index] = value if type(value) is float else control.encode(value)
        unit_set(&stage.unit, index, stage.requested[index], NULL, 0)


@cython.final
cdef class WholeCall:
    """The stages that a whole signal went through, as it left them."""

    cdef readonly list plan  # (the effect's class, its Settings, their values) for each stage
    cdef readonly list stages
    cdef readonly double sample_rate
    cdef readonly int ndim, channels, latency
    cdef readonly bint frames_first
    cdef Rack rack

    cdef bint fits(self, WholeCall earlier) except -1:
        """Return whether an earlier call's stages can be used again."""
        if earlier.sample_rate != self.sample_rate or earlier.channels != self.channels:
            return False
        if len(earlier.plan) != len(self.plan):
            return False
        for step, earlier_step in zip(self.plan, earlier.plan):
            if (<tuple>step)[0] is not (<tuple>earlier_step)[0]:
                return False
        return True

    cdef void make_stages(self, dict finders) except *:
        rate = self.sample_rate
        self.stages = [
            Stage(finders[kind._kernel], kind._kernel, kind._ranges, rate, self.channels)
            for kind, _, _ in self.plan
        ]
        is_single = len(self.stages) == 1
        self.rack = Rack(self.stages[0] if is_single else Series(self.stages, self.channels))

    cdef bint find_layout(self, cnp.ndarray audio, layout) except -1:
        """Take the layout of the audio. Return False if its shape alone leaves any doubt."""
        self.ndim, self.channels = audio.ndim, 1
        if audio.ndim == 2:
            if layout is None and max(audio.shape[0], audio.shape[1]) <= MOST_CHANNELS:
                return False
            self.frames_first = (
                audio.shape[0] > audio.shape[1] if layout is None else layout == "channels_last"
            )
            if not 1 <= audio.shape[self.frames_first] <= MOST_CHANNELS:
                return False
            self.channels = <int>audio.shape[self.frames_first]
        return layout is None or layout in ("channels_first", "channels_last")


cdef bint is_usual(View source) noexcept:
    cdef bint within
    if source.frames * source.channels <= QUICK_CHECK_SAMPLES:
        return view_is_within(source, suspect)
    with nogil:
        within = view_is_within(source, suspect)
    return within


def process_whole(list plan, dict finders, audio, double sample_rate, layout, earlier, out=None):
    """Process a signal from silence, and return the output and a WholeCall.

    Return None if the audio needs converting or checking, or if a setting is not a constant. The
    stages of an `earlier` WholeCall may be used again.
    """
    if not (cnp.PyArray_CheckExact(audio) and is_plain_float32(<cnp.ndarray>audio)):
        return None
    cdef cnp.ndarray signal = <cnp.ndarray>audio
    cdef WholeCall call = WholeCall.__new__(WholeCall)
    cdef Stage stage
    call.plan, call.sample_rate = plan, sample_rate
    if not (are_constant(plan) and call.find_layout(signal, layout) and can_receive(out, signal)):
        return None
    cdef View source = view_of(signal, call.frames_first)
    # Bad audio must harm neither `out` nor an earlier call's sound. So a signal that is checked as
    # it runs gets new stages.
    cdef bint is_long = out is None and source.frames * source.channels > QUICK_CHECK_SAMPLES
    cdef bint finished
    if not (is_long or is_usual(source)):
        return None
    if not is_long and isinstance(earlier, WholeCall) and call.fits(<WholeCall>earlier):
        call.stages, call.rack = (<WholeCall>earlier).stages, (<WholeCall>earlier).rack
    else:
        call.make_stages(finders)
    for stage, (kind, _, values) in zip(call.stages, plan):
        set_all(stage, kind._controls, values)
        unit_reset(&stage.unit, call.latency)
        call.latency += stage.unit.latency
    if out is None:
        out = cnp.PyArray_EMPTY(signal.ndim, signal.shape, cnp.NPY_FLOAT32, 0)
    cdef View target = view_of(<cnp.ndarray>out, call.frames_first)
    with nogil:
        finished = call.rack.run_views(source, target, call.latency, is_long)
    return (out, call) if finished else None
