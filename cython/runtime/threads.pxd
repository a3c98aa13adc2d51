# Atomic loads and stores for sharing a number between threads, and a monotonic clock.
#
# A thread that acquires a released value also sees everything that was written before the release.

from libc.stdint cimport int64_t


cdef extern from "runtime/threads.h" nogil:
    int64_t acquire "wg_acquire" (const int64_t* at)
    void release "wg_release" (int64_t* at, int64_t x)
    # Store x and return True if the number is `expected`, in one step that nothing can divide.
    bint exchange_if "wg_exchange_if" (int64_t* at, int64_t expected, int64_t x)
    double seconds_now "wg_seconds" ()
