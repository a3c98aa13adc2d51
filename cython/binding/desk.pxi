# The node that mixes the parts of an ensemble, with effects that they share.


@cython.final
cdef class Desk(Group):
    """Adds up some strips, and the output of some effects that each strip sends a share to.

    The children are the effects, and then for each strip its source and its send to each effect.
    """

    cdef Py_ssize_t effects
    cdef float** buses  # the input of each effect

    def __cinit__(self, nodes, int channels, Py_ssize_t effects):
        self.effects = effects
        self.buses = <float**>self.take(effects * sizeof(float*))
        for k in range(effects):
            self.buses[k] = self.take_block()

    cdef void run_child(
        self, Py_ssize_t child, const float* source, Py_ssize_t stride, float* block,
        Py_ssize_t frames,
    ) noexcept nogil:
        cdef Span step = Span(
            input=source, output=block, input_stride=stride, output_stride=STRIDE, frames=frames,
            phase=0,
        )
        (<Node>self.children[child]).run(&step)

    cdef void run(self, const Span* span) noexcept nogil:
        cdef float* source = self.blocks[0]
        cdef float* sent = self.blocks[1]
        cdef Py_ssize_t k, frames = span.frames, strip = self.effects
        clear_rows(span.output, span.output_stride, self.channels, frames)
        for k in range(self.effects):
            clear_rows(self.buses[k], STRIDE, self.channels, frames)
        while strip < self.count:
            self.run_child(strip, span.input, span.input_stride, source, frames)
            add_block(span.output, span.output_stride, source, self.channels, frames)
            for k in range(self.effects):
                self.run_child(strip + 1 + k, source, STRIDE, sent, frames)
                add_block(self.buses[k], STRIDE, sent, self.channels, frames)
            strip += 1 + self.effects
        for k in range(self.effects):
            self.run_child(k, self.buses[k], STRIDE, sent, frames)
            add_block(span.output, span.output_stride, sent, self.channels, frames)
