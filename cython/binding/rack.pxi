# Runs a node over NumPy arrays, one cache-sized block at a time.

cdef enum:
    SHORT_CALL_SAMPLES = 512  # such a call ends before another thread could use the GIL


@cython.final
cdef class Rack(Node):
    """Runs the tree of nodes under `root` on arrays."""

    cdef Node root
    cdef float* input
    cdef float* output

    def __cinit__(self, Node root not None):
        self.root, self.channels = root, root.channels
        self.input, self.output = self.take_block(), self.take_block()

    cdef void run_views(self, View source, View target, Py_ssize_t skip) noexcept nogil:
        """Process the source followed by silence, drop the first `skip` frames, and fill the
        target.
        """
        cdef uint64_t mode = flush_denormals()
        cdef Py_ssize_t done = 0, total = skip + target.frames
        cdef Py_ssize_t channel, available, dropped
        cdef Span span
        cdef float* row
        while done < total:
            span.frames = min(total - done, <Py_ssize_t>BLOCK)
            # Kernels work directly on the arrays wherever their overrun stays inside them.
            if source.frame_step == 1 and done + span.frames + LANES <= source.frames:
                span.input, span.input_stride = source.data + done, source.channel_step
            else:
                span.input, span.input_stride = self.input, STRIDE
                available = max(0, min(span.frames, source.frames - done))
                view_read(source, done, self.input, available)
                for channel in range(self.channels if available < span.frames else 0):
                    row = self.input + channel * STRIDE + available
                    memset(row, 0, (span.frames - available) * sizeof(float))
            if target.frame_step == 1 and skip <= done <= total - span.frames - LANES:
                span.output, span.output_stride = target.data + done - skip, target.channel_step
                self.root.run(&span)
            else:
                span.output, span.output_stride = self.output, STRIDE
                self.root.run(&span)
                dropped = max(0, min(span.frames, skip - done))
                view_write(
                    target, done + dropped - skip, self.output + dropped, span.frames - dropped
                )
            done += span.frames
        restore_float_mode(mode)

    def process(self, cnp.ndarray audio not None, cnp.ndarray out not None, Py_ssize_t skip=0):
        """Process (channels, frames) audio and then silence. Drop `skip` frames, and fill `out`."""
        if not (is_plain_float32(audio) and is_plain_float32(out)):
            raise TypeError("audio must be a native float32 array")
        cdef View source = view_of(audio, False), target = view_of(out, False)
        if not source.channels == target.channels == self.channels:
            raise ValueError(f"audio must have {self.channels} channels")
        with nogil:
            self.run_views(source, target, skip)

    def resume(self, audio, int ndim, bint frames_first, tuple watched):
        """Process a stream's next block by the fast path, which runs no other Python code.

        Return None, having done nothing, if the block needs converting or checking, or if any
        (settings, values) pair in `watched` is out of date.
        """
        if not cnp.PyArray_CheckExact(audio):
            return None
        cdef cnp.ndarray block = <cnp.ndarray>audio
        if block.ndim != ndim or not is_plain_float32(block):
            return None
        cdef View source = view_of(block, frames_first)
        if source.channels != self.channels or not view_is_within(source, suspect):
            return None
        for pair in watched:
            if (<tuple>pair)[0].values is not (<tuple>pair)[1]:
                return None
        cdef cnp.ndarray out = cnp.PyArray_EMPTY(ndim, block.shape, cnp.NPY_FLOAT32, 0)
        cdef View target = view_of(out, frames_first)
        if source.frames * source.channels <= SHORT_CALL_SAMPLES:
            self.run_views(source, target, 0)
        else:
            with nogil:
                self.run_views(source, target, 0)
        return out
