# Keeps designs that are slow to make, so that every later kernel in the process can copy them.
#
# A memo is written once and never changes. Nothing here waits or allocates, so any thread may use
# it, and an audio callback too. Each family of kernels has its own memos.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from runtime.threads cimport acquire, exchange_if, release


cdef extern from "runtime/memo.h" nogil:
    enum: MEMOS "WG_MEMOS"
    enum: MEMO_BYTES "WG_MEMO_BYTES"

    ctypedef struct Memo "wg_memo":
        int64_t state
        char* data

    Memo* memo_at "wg_memo_at" (int number)

cdef enum:
    BLANK, BEING_WRITTEN, WRITTEN


cdef inline bint memo_recall(int number, void* design, size_t size) noexcept nogil:
    """Copy a design out of its memo and return True, or return False if it has not been kept."""
    if number >= MEMOS or acquire(&memo_at(number).state) != WRITTEN:
        return False
    memcpy(design, memo_at(number).data, size)
    return True


cdef inline void memo_keep(int number, const void* design, size_t size) noexcept nogil:
    if number < MEMOS and size <= MEMO_BYTES:
        if exchange_if(&memo_at(number).state, BLANK, BEING_WRITTEN):
            memcpy(memo_at(number).data, design, size)
            release(&memo_at(number).state, WRITTEN)
