# Commands from Python to a running audio callback. The GIL makes all senders one writer.

cdef enum:
    COMMANDS = 4096

cdef enum:
    SET
    PLAY
    REPLACE  # the root, by one that runs the same stages
    SWAP     # the root, by one that shares nothing with it, with a crossfade
    DIP      # the root, by one that shares some stages: one fades out, and then the other in

cdef struct Command:
    int kind
    Unit* unit
    Setting setting
    Event event
    PyObject* node


@cython.final
cdef class Mailbox:
    cdef Arena arena
    cdef Ring ring
    cdef int64_t settled  # commands whose work is over, fades included
    cdef list lent        # (command number, what the callback may use until that has settled)

    def __cinit__(self):
        self.lent = []
        self.ring.item_size, self.ring.capacity = sizeof(Command), COMMANDS
        self.ring.items = <char*>arena_take(&self.arena, COMMANDS * sizeof(Command))
        if self.arena.failed:
            raise MemoryError

    def __dealloc__(self):
        arena_free(&self.arena)

    @property
    def room(self):
        return COMMANDS - (self.ring.written - acquire(&self.settled))

    cdef int post(self, const Command* command, object replaced) except -1:
        """`replaced` is kept alive for the callback, which never frees anything itself."""
        if not ring_write(&self.ring, command, 1):
            raise OverflowError("the audio callback is not keeping up with its commands")
        self.lent.append((self.ring.written, replaced))
        while self.lent and self.lent[0][0] <= acquire(&self.settled):
            self.lent.pop(0)
        return 0
