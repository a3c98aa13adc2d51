# Checks NumPy arrays of any strides, and copies audio between them and blocks.

cnp.import_array()

cdef float loudest = loudest_sample()
LOUDEST = loudest
# Audio above this, 24 dB over full scale, may be integers that were cast to float and not scaled.
SUSPECT = 16.0
cdef float suspect = SUSPECT

cdef enum:  # parts of a float, seen as an int32
    MAGNITUDE_BITS = 0x7FFFFFFF  # everything but the sign
    BITS_OF_ONE = 0x3F800000

cdef struct View:  # the audio in a NumPy array, in a form that can be used without the GIL
    float* data
    Py_ssize_t channels, frames
    Py_ssize_t channel_step, frame_step  # in samples


cdef inline bint is_plain_float32(cnp.ndarray audio) noexcept:
    """Return whether an array is aligned, native float32, with one or two dimensions."""
    return (
        cnp.PyArray_TYPE(audio) == cnp.NPY_FLOAT32 and cnp.PyArray_ISBEHAVED_RO(audio)
        and 1 <= audio.ndim <= 2
    )


cdef inline View view_of(cnp.ndarray audio, bint frames_first) noexcept:
    """Describe an array whose shape is (channels, frames), or the reverse if `frames_first`."""
    cdef int time = 0 if frames_first else audio.ndim - 1
    cdef View view = View(
        data=<float*>audio.data, channels=1, frames=audio.shape[time], channel_step=0,
        frame_step=audio.strides[time] // <Py_ssize_t>sizeof(float),
    )
    if audio.ndim == 2:
        view.channels = audio.shape[1 - time]
        view.channel_step = audio.strides[1 - time] // <Py_ssize_t>sizeof(float)
    return view


cdef inline bint overlap(cnp.ndarray a, cnp.ndarray b) noexcept:
    """Return whether two arrays of one shape lie in ranges of memory that overlap."""
    cdef Py_ssize_t distance = a.data - b.data, below = 0, above = 0
    cdef int k
    for k in range(a.ndim):
        below += (a.shape[k] - 1) * (min(b.strides[k], 0) - max(a.strides[k], 0))
        above += (a.shape[k] - 1) * (max(b.strides[k], 0) - min(a.strides[k], 0))
    return below <= distance <= above


cdef inline bint can_receive(out, cnp.ndarray audio) noexcept:
    """Return whether `out` is None, or an array that a rack can write the audio's output to.

    It may be the audio itself, but must not overlap it in any other way.
    """
    if not cnp.PyArray_CheckExact(out):
        return out is None
    cdef cnp.ndarray target = <cnp.ndarray>out
    if not (is_plain_float32(target) and cnp.PyArray_ISWRITEABLE(target)):
        return False
    return cnp.PyArray_SAMESHAPE(target, audio) and (target is audio or not overlap(target, audio))


cdef inline bint all_within(
    const float* samples, Py_ssize_t count, Py_ssize_t step, float peak
) noexcept nogil:
    """Return whether every sample is a number no larger than `peak`.

    Without the sign bit, floats sort in the same order as their bits, with infinity and NaN last.
    """
    cdef const int32_t* bits = <const int32_t*>samples
    cdef int32_t limit, excess = 0
    cdef Py_ssize_t i
    memcpy(&limit, &peak, sizeof(float))
    for i in range(count):
        excess |= limit - (bits[i * step] & MAGNITUDE_BITS)
    return excess >= 0


cdef inline bint span_is_within(const Span* span, int channels, float peak) noexcept nogil:
    cdef int channel
    for channel in range(channels):
        if not all_within(span.input + channel * span.input_stride, span.frames, 1, peak):
            return False
    return True


cdef bint view_is_within(View v, float peak) noexcept nogil:
    cdef Py_ssize_t channel
    if v.frame_step == v.channels and (v.channel_step == 1 or v.channels == 1):
        return all_within(v.data, v.channels * v.frames, 1, peak)
    for channel in range(v.channels):
        if v.frame_step == 1:
            if not all_within(v.data + channel * v.channel_step, v.frames, 1, peak):
                return False
        elif not all_within(v.data + channel * v.channel_step, v.frames, v.frame_step, peak):
            return False
    return True


def is_within(cnp.ndarray audio not None, float peak):
    """Return whether every sample of a float32 (channels, frames) array is within ±peak."""
    if not is_plain_float32(audio):
        raise TypeError("audio must be a native float32 array")
    cdef View view = view_of(audio, False)
    cdef bint within
    with nogil:
        within = view_is_within(view, peak)
    return within


cdef inline void copy_strided(
    float* target, Py_ssize_t target_step, const float* source, Py_ssize_t source_step,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i
    if target_step == 1 and source_step == 1:
        memcpy(target, source, count * sizeof(float))
    else:
        for i in range(count):
            target[i * target_step] = source[i * source_step]


cdef inline void view_read(View v, Py_ssize_t at, float* block, Py_ssize_t frames) noexcept nogil:
    """Copy frames from an array, starting at frame `at`, into a block.

    Interleaved stereo is common, so it has a vectorised path.
    """
    cdef const float* source = v.data + at * v.frame_step
    cdef Py_ssize_t channel, i, done = 0
    cdef vec[2] sides
    if v.channels == v.frame_step == 2 and v.channel_step == 1:
        done = frames // LANES * LANES
        i = 0
        while i < done:
            unzip(source + 2 * i, sides)
            store(block + i, sides[0])
            store(block + STRIDE + i, sides[1])
            i += LANES
    for channel in range(v.channels if done < frames else 0):
        copy_strided(
            block + channel * STRIDE + done, 1,
            source + channel * v.channel_step + done * v.frame_step, v.frame_step, frames - done,
        )


cdef inline void view_write(
    View v, Py_ssize_t at, const float* block, Py_ssize_t frames
) noexcept nogil:
    """Copy a block into an array, starting at frame `at`. This is the reverse of view_read."""
    cdef float* target = v.data + at * v.frame_step
    cdef Py_ssize_t channel, i, done = 0
    if v.channels == v.frame_step == 2 and v.channel_step == 1:
        done = frames // LANES * LANES
        i = 0
        while i < done:
            zip_sides(load(block + i), load(block + STRIDE + i), target + 2 * i)
            i += LANES
    for channel in range(v.channels if done < frames else 0):
        copy_strided(
            target + channel * v.channel_step + done * v.frame_step, v.frame_step,
            block + channel * STRIDE + done, 1, frames - done,
        )
