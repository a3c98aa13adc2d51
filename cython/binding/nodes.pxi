# The native part of a chain is a tree of nodes, which processes a block without the GIL.
#
# This file has the base class and the nodes that join others. The leaves are in stage.pxi and
# hosted.pxi.

cdef enum:
    STRIDE = BLOCK + 2 * LANES  # samples between the channels of a block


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

    def __cinit__(self, nodes, int channels):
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
        cdef Py_ssize_t k, channel, i
        cdef float* total
        branch.output, branch.output_stride = self.blocks[0], STRIDE
        for channel in range(self.channels):
            memset(span.output + channel * span.output_stride, 0, span.frames * sizeof(float))
        for k in range(self.count):
            (<Node>self.children[k]).run(&branch)
            for channel in range(self.channels):
                total = span.output + channel * span.output_stride
                i = 0
                while i < span.frames:
                    store(total + i, load(total + i) + load(branch.output + channel * STRIDE + i))
                    i += LANES
