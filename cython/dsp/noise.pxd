# Random numbers that are a hash of a seed and an index.
#
# There is no shared generator, so playing one note does not change the numbers of another.

from libc.stdint cimport uint64_t


cdef inline uint64_t hash_combine(uint64_t seed, uint64_t index) noexcept nogil:
    """Return the SplitMix64 hash of a seed and an index. It can be used as a new seed."""
    cdef uint64_t x = seed + (index + 1) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline double uniform(uint64_t seed, uint64_t index) noexcept nogil:
    """Return a random number that is uniform from -1 to 1."""
    cdef double two_to_the_52 = 4503599627370496.0  # half the range of the hash's top 53 bits
    return (hash_combine(seed, index) >> 11) / two_to_the_52 - 1
