# The memory of one kernel: taken piece by piece in `init`, and freed all at once.

from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free

cdef enum:
    CACHE_LINE = 64

cdef struct Piece:  # the start of each allocation
    Piece* before
    size_t size

cdef struct Arena:
    Piece* newest
    bint failed  # some piece was NULL; the owner checks this once, after `init`


cdef inline void* arena_take(Arena* arena, size_t size) noexcept nogil:
    """Return `size` zeroed bytes that start on a cache line."""
    size += sizeof(Piece) + CACHE_LINE
    cdef Piece* piece = <Piece*>calloc(1, size)
    if piece == NULL:
        arena.failed = True
        return NULL
    piece.before, piece.size = arena.newest, size
    arena.newest = piece
    return <void*>((<uintptr_t>(piece + 1) + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE)


cdef inline void arena_touch(Arena* arena) noexcept nogil:
    """Have the system map every page now, and not at its first use in an audio callback."""
    cdef Piece* piece = arena.newest
    cdef volatile char* byte
    cdef size_t at
    while piece != NULL:
        byte = <volatile char*>piece
        for at in range(0, piece.size, 4096):
            byte[at] = byte[at]
        piece = piece.before


cdef inline void arena_free(Arena* arena) noexcept nogil:
    cdef Piece* piece
    while arena.newest != NULL:
        piece = arena.newest
        arena.newest = piece.before
        free(piece)
