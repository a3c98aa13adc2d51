# The node that lets an effect written in Python, or hosted from a plugin, run in a live chain.


@cython.final
cdef class Hosted(Node):
    """A node that calls Python, and so takes the GIL.

    `segment` takes a (channels, frames) array and returns another, or None for silence.
    """

    cdef object segment

    def __cinit__(self, segment, int channels):
        self.segment, self.channels = segment, channels

    cdef void run(self, const Span* span) noexcept nogil:
        cdef Py_ssize_t c
        for c in range(self.channels):
            memset(span.output + c * span.output_stride, 0, span.frames * sizeof(float))
        with gil:
            self.call(span)

    cdef void call(self, const Span* span) noexcept:
        """Pass a copy of the span's input to `segment`, and copy the result to its output."""
        cdef cnp.npy_intp[2] shape = [self.channels, span.frames]
        cdef cnp.ndarray audio = cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT32, 0)
        cdef View view = view_of(audio, False)
        cdef Py_ssize_t c
        for c in range(self.channels):
            copy_strided(
                view.data + c * span.frames, 1, span.input + c * span.input_stride, 1, span.frames
            )
        audio = self.segment(audio)
        if audio is None or not is_plain_float32(audio):
            return
        view = view_of(audio, False)
        for c in range(min(view.channels, self.channels)):
            copy_strided(
                span.output + c * span.output_stride, 1, view.data + c * view.channel_step,
                view.frame_step, min(view.frames, span.frames),
            )
