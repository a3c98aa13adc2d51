# The memory of one kernel: taken piece by piece in `init`, and freed all at once.

from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free

cdef enum:
    CACHE_LINE = 64

cdef struct Arena:
    void* newest  # each allocation begins with a pointer to the one before it
    bint failed   # some piece was NULL; the owner checks this once, after `init`


cdef inline void* arena_take(Arena* arena, size_t size) noexcept nogil:
    """Return `size` zeroed bytes that start on a cache line."""
    cdef void** piece = <void**>calloc(1, size + sizeof(void*) + CACHE_LINE)
    if piece == NULL:
        arena.failed = True
        return NULL
    piece[0] = arena.newest
    arena.newest = piece
    return <void*>((<uintptr_t>(piece + 1) + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE)


cdef inline void arena_free(Arena* arena) noexcept nogil:
    cdef void* piece
    while arena.newest != NULL:
        piece = arena.newest
        arena.newest = (<void**>piece)[0]
        free(piece)
