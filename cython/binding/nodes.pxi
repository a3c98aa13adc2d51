# The native part of a chain is a tree of nodes, which processes a block without the GIL.
#
# This file has the base class and the nodes that join others. The leaves are in stage.pxi and
# hosted.pxi, and an ensemble's mixer is in desk.pxi.

cdef enum:
    STRIDE = BLOCK + 2 * LANES  # samples between the channels of a block


cdef inline void clear_rows(
    float* rows, Py_ssize_t stride, int channels, Py_ssize_t frames
) noexcept nogil:
    cdef Py_ssize_t channel
    for channel in range(channels):
        memset(rows + channel * stride, 0, frames * sizeof(float))


cdef inline void add_block(
    float* rows, Py_ssize_t stride, const float* block, int channels, Py_ssize_t frames
) noexcept nogil:
    """Add a block, whose channels are STRIDE samples apart, to some rows."""
    cdef Py_ssize_t channel, i
    cdef float* total
    for channel in range(channels):
        total, i = rows + channel * stride, 0
        while i < frames:
            store(total + i, load(total + i) + load(block + channel * STRIDE + i))
            i += LANES


cdef class Node:
    """The base of everything that can process a span. It owns an arena."""

    cdef Arena arena
    cdef int channels

    def __dealloc__(self):
        arena_free(&self.arena)

    cdef void* take(self, size_t size) except NULL:
        """Allocate zeroed memory that lasts as long as the node."""
        cdef void* memory = arena_take(&self.arena, size)
        if memory == NULL:
            raise MemoryError
        return memory

    cdef float* take_block(self) except NULL:
        """Allocate a block, which has STRIDE samples for each channel."""
        return <float*>self.take(self.channels * STRIDE * sizeof(float))

    cdef void run(self, const Span* span) noexcept nogil:
        pass


cdef class Group(Node):
    """The base of the nodes that have children."""

    cdef tuple owned
    cdef PyObject** children
    cdef Py_ssize_t count
    cdef float* blocks[2]

    def __cinit__(self, nodes, int channels, *more):
        cdef Node node
        self.owned, self.channels = tuple(nodes), channels
        self.children = <PyObject**>self.take(len(self.owned) * sizeof(PyObject*))
        for node in self.owned:
            self.children[self.count] = <PyObject*>node
            self.count += 1
        self.blocks[0], self.blocks[1] = self.take_block(), self.take_block()


@cython.final
cdef class Series(Group):
    """Runs its children one after another. With no children, it copies its input."""

    cdef void run(self, const Span* span) noexcept nogil:
        cdef Span step = span[0]
        cdef Py_ssize_t k
        if self.count == 0:
            for k in range(self.channels):
                memcpy(
                    span.output + k * span.output_stride,
                    span.input + k * span.input_stride,
                    span.frames * sizeof(float),
                )
        for k in range(self.count):
            if k < self.count - 1:
                step.output, step.output_stride = self.blocks[k & 1], STRIDE
            else:
                step.output, step.output_stride = span.output, span.output_stride
            (<Node>self.children[k]).run(&step)
            step.input, step.input_stride = step.output, step.output_stride


@cython.final
cdef class Parallel(Group):
    """Gives each child the same input, and adds their outputs."""

    cdef void run(self, const Span* span) noexcept nogil:
        cdef Span branch = span[0]
        cdef Py_ssize_t k
        branch.output, branch.output_stride = self.blocks[0], STRIDE
        clear_rows(span.output, span.output_stride, self.channels, span.frames)
        for k in range(self.count):
            (<Node>self.children[k]).run(&branch)
            add_block(span.output, span.output_stride, branch.output, self.channels, span.frames)
