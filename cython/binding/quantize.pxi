# Converts float samples to the integers of an audio file, in one pass.


cdef inline float triangular_noise(uint32_t position) noexcept nogil:
    """Return dither from -1 to 1, with a triangular distribution.

    It is the difference of the two halves of a hash of the sample's position, so it does not depend
    on the block size. The hash is a golden-ratio multiply and then part of MurmurHash3's final mix.
    """
    cdef uint32_t bits = position * 0x9E3779B9U
    bits = (bits ^ (bits >> 16)) * 0x85EBCA6BU
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35U
    bits ^= bits >> 16
    return <float>(<int32_t>(bits >> 16) - <int32_t>(bits & 0xFFFFU)) * <float>(1 / 65536.0)


cdef inline bint fits_exactly(const float* samples, Py_ssize_t count, float scale) noexcept nogil:
    """Return whether every sample, multiplied by `scale`, is a whole number within the range."""
    cdef Py_ssize_t i
    cdef float x
    for i in range(count):
        x = samples[i] * scale
        if fabsf(x) > scale or x != <int32_t>x:
            return False
    return True


cdef inline void to_16_bits(
    const float* samples, int16_t* out, Py_ssize_t count, int bits, float noise, uint32_t position
) noexcept nogil:
    """Dither, clip and round to at most 16 bits. `noise` is the dither's peak, in steps."""
    cdef float x, scale = 1 << (bits - 1), top = scale - 1, half = 0.5
    cdef int32_t step = 1 << (16 - bits)
    cdef Py_ssize_t i
    for i in range(count):
        x = samples[i] * scale + noise * triangular_noise(position)
        position += 1
        x = min(max(x, -scale), top)
        out[i] = <int16_t>(step * <int32_t>(x + copysignf(half, x)))


cdef inline void to_32_bits(
    const float* samples, int32_t* out, Py_ssize_t count, int bits
) noexcept nogil:
    """Clip and round to more than 16 bits, with no dither."""
    cdef double x, top = (1LL << (bits - 1)) - 1
    cdef int32_t step = 1 << (32 - bits)
    cdef Py_ssize_t i
    for i in range(count):
        x = min(max(samples[i] * (top + 1), -top - 1), top)
        out[i] = step * <int32_t>(x + (0.5 if x > 0 else -0.5))


cdef inline const float* flat_samples(cnp.ndarray audio) except NULL:
    """Return the samples of a contiguous float32 array. Raise TypeError for any other."""
    if not (is_plain_float32(audio) and cnp.PyArray_IS_C_CONTIGUOUS(audio)):
        raise TypeError("audio must be a contiguous float32 array")
    return <const float*>audio.data


def measure(cnp.ndarray audio not None):
    """Return the peak of finite, contiguous audio, and how many samples are beyond full scale."""
    cdef const int32_t* bits = <const int32_t*>flat_samples(audio)
    cdef Py_ssize_t i, over = 0, count = cnp.PyArray_SIZE(audio)
    cdef int32_t size, largest = 0
    cdef float peak
    with nogil:
        for i in range(count):
            size = bits[i] & MAGNITUDE_BITS
            largest = max(largest, size)
            over += size > BITS_OF_ONE
    memcpy(&peak, &largest, sizeof(float))
    return peak, over


def quantize(cnp.ndarray audio not None, int bits, bint dither, long long position):
    """Round and clip audio to `bits` bits.

    The result is in the top bits of an int16, or of an int32 for more than 16 bits. Dither applies
    only to 16 bits and fewer. A block that those bits hold exactly, such as silence, gets none.
    `position` is the number of samples that came before this block.
    """
    if not 8 <= bits <= 32:
        raise ValueError("bits must be 8 to 32")
    cdef const float* samples = flat_samples(audio)
    cdef Py_ssize_t count = cnp.PyArray_SIZE(audio)
    cdef int kind = cnp.NPY_INT16 if bits <= 16 else cnp.NPY_INT32
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(audio.ndim, audio.shape, kind, 0)
    cdef void* data = out.data
    with nogil:
        if bits > 16:
            to_32_bits(samples, <int32_t*>data, count, bits)
        else:
            dither = dither and not fits_exactly(samples, count, 1 << (bits - 1))
            to_16_bits(samples, <int16_t*>data, count, bits, dither, <uint32_t>position)
    return out
