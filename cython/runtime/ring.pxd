# A lock-free queue between one writing thread and one reading thread.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from runtime.threads cimport acquire, release

cdef struct Ring:
    char* items
    int64_t item_size, capacity  # in bytes, and in items
    int64_t written, read        # items since the start; each count is changed by one thread only


cdef inline int64_t ring_count(const Ring* ring) noexcept nogil:
    """Return how many items are waiting to be read."""
    return acquire(&ring.written) - acquire(&ring.read)


cdef inline void* ring_item(const Ring* ring, int64_t number) noexcept nogil:
    """Return the place of an item, given its number since the start."""
    return ring.items + number % ring.capacity * ring.item_size


cdef inline bint ring_write(Ring* ring, const void* items, int64_t count) noexcept nogil:
    """Write all the items and return True. If they do not all fit, write none and return False."""
    cdef int64_t first = min(count, ring.capacity - ring.written % ring.capacity)
    if ring_count(ring) + count > ring.capacity:
        return False
    memcpy(ring_item(ring, ring.written), items, first * ring.item_size)
    memcpy(ring.items, <char*>items + first * ring.item_size, (count - first) * ring.item_size)
    release(&ring.written, ring.written + count)
    return True


cdef inline void ring_read(Ring* ring, void* items, int64_t count) noexcept nogil:
    """Read and remove `count` items, which must be no more than ring_count gave."""
    cdef int64_t first = min(count, ring.capacity - ring.read % ring.capacity)
    memcpy(items, ring_item(ring, ring.read), first * ring.item_size)
    memcpy(<char*>items + first * ring.item_size, ring.items, (count - first) * ring.item_size)
    release(&ring.read, ring.read + count)
