# Evaluates a wgplug.KeyCurve, which makes an instrument's parameter depend on the pitch.

cdef enum:
    MAX_KEYED = 64  # parameters of one instrument

cdef struct KeyMap:
    const double* points  # (pitch, value) pairs from low to high, which the caller owns
    int count             # 0 if the parameter has one value for every key

cdef struct KeyMaps:
    KeyMap[MAX_KEYED] maps  # by the parameter's index
    int used                # up to the last parameter that follows, or has followed, the keys


cdef inline void key_maps_set(
    KeyMaps* keys, int index, const double* points, int count
) noexcept nogil:
    if index >= MAX_KEYED:  # A layout has added it, as a network's does, and it has no key curve.
        return
    keys.maps[index] = KeyMap(points=points, count=count)
    if count:
        keys.used = max(keys.used, index + 1)


cdef inline double key_map_value(KeyMap keys, double pitch) noexcept nogil:
    """Return the value at a pitch. It is linear between the points, and constant beyond them."""
    cdef const double* p = keys.points
    cdef const double* last = p + 2 * (keys.count - 1)
    while p < last and p[2] <= pitch:
        p += 2
    if p == last or pitch <= p[0]:
        return p[1]
    return p[1] + (p[3] - p[1]) * (pitch - p[0]) / (p[2] - p[0])


cdef inline void key_maps_apply(const KeyMaps* keys, double pitch, double* values) noexcept nogil:
    """Replace the values of the parameters that follow the keys with those for one pitch."""
    cdef int k
    for k in range(keys.used):
        if keys.maps[k].count:
            values[k] = key_map_value(keys.maps[k], pitch)
