# Random numbers that depend only on what they are asked for, so that no note disturbs another.

from libc.stdint cimport uint64_t


cdef inline uint64_t stir(uint64_t key, uint64_t more) noexcept nogil:
    """The SplitMix64 hash of a key and one more number."""
    cdef uint64_t x = key + (more + 1) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline double uniform(uint64_t key, uint64_t which) noexcept nogil:
    """From -1 to 1."""
    return (stir(key, which) >> 11) / 4503599627370496.0 - 1
