# A rectilinear mesh of four-port junctions inside a fixed rim.
#
# The waves need not be stored: the junctions' velocities obey the same recursion as the centred
# difference scheme of a membrane, at a quarter of the memory. A mass on each junction tunes the
# mesh down, and then that recursion would lose its digits, so it is kept as
#
#     velocity += c (sum of the four neighbours' stretch - 4 stretch) - loss
#     stretch += c velocity
#
# where c is the Courant number, 1 / sqrt(2) with no mass. In this form tuning moves no energy.
# The grid is one flat row. A still junction between its rows is the rim on both sides.

from libc.math cimport M_PI, hypot, sin, sqrt
from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK, Kernel, Span, channel_of, new_kernel
from core.maths cimport between, decay_rate
from core.ramp cimport Ramp, ramp_aim, ramp_at, ramp_value
from dsp.governor cimport (
    Governor, GovernorRates, governor_mix, governor_rates, governor_reset, governors_begin,
)
from dsp.lanes cimport WAVE
from simd.vector cimport (
    LANES, clamp, lane_numbers, lane_sum, load, one_back, one_on, splat, vabs, vec, vmin,
)

cdef struct MeshValues:  # wgplug.Mesh's parameters, by their names there
    double decay_seconds, mix, frequency_hz, damping
    double input_x, input_y, pickup_x, pickup_y, spread

cdef struct MeshLayout:
    double width, height  # in junctions

cdef enum:
    PATCH = 6  # vectors: three rows, each of which may lie across two

cdef struct Patch:  # weights on three by three junctions
    vec[PATCH] weights
    int[PATCH] places

cdef struct Spot:   # a driver or a pickup, which fades from one patch to the next
    Patch start, end
    double x, y
    bint moving

cdef struct Mesh:
    int width, height, channels
    int vectors, margin      # in the grid, and in the zeros on either side of it
    vec* inside              # 1 for a junction that moves
    vec* edges               # how many of its neighbours are on the rim
    vec* loss                # the share of a junction's velocity that a step takes
    vec* give                # and of the pull on it that counts
    vec* grids               # for each channel: the velocities, and two copies of the stretch
    int newest
    double lowest, edge_share  # of the lowest mode: the root of its eigenvalue; see mesh_update
    Spot driver
    Spot[2] pickups
    Ramp courant, drive, mix
    double everywhere, at_edge  # the resistances that `loss` and `give` were made for
    Governor* governors
    GovernorRates rates
    double sample_rate


cdef inline int mesh_lay_out(void* state, const double* layout) noexcept nogil:
    cdef Mesh* m = <Mesh*>state
    cdef const MeshLayout* size = <const MeshLayout*>layout
    m.width, m.height = <int>size.width, <int>size.height
    return 0


cdef inline vec* mesh_grid(const Mesh* m, int channel, int which) noexcept nogil:
    return m.grids + m.margin + (3 * channel + which) * (m.vectors + m.margin)


cdef inline size_t mesh_bytes(const Mesh* m) noexcept nogil:
    return (m.margin + 3 * m.channels * (m.vectors + m.margin)) * sizeof(vec)


cdef inline void mesh_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Mesh* m = <Mesh*>state
    cdef double across = M_PI / (m.width + 1), down = M_PI / (m.height + 1)
    m.channels, m.sample_rate = channels, sample_rate
    m.vectors, m.margin = m.height * (m.width + 1) // LANES + 1, (m.width + 1) // LANES + 2
    m.lowest = 2 * hypot(sin(across / 2), sin(down / 2))
    m.edge_share = (across * sin(across) ** 2 + down * sin(down) ** 2) / (across + down)
    m.inside = <vec*>arena_take(arena, 4 * m.vectors * sizeof(vec))
    m.edges = m.inside + m.vectors
    m.loss, m.give = m.edges + m.vectors, m.edges + 2 * m.vectors
    m.grids = <vec*>arena_take(arena, mesh_bytes(m))
    m.governors = <Governor*>arena_take(arena, channels * sizeof(Governor))


cdef inline void mesh_reset(void* state) noexcept nogil:
    cdef Mesh* m = <Mesh*>state
    cdef int x, y
    memset(m.grids, 0, mesh_bytes(m))
    for y in range(m.height):
        for x in range(m.width):
            (<float*>m.inside)[y * (m.width + 1) + x] = 1
            (<float*>m.edges)[y * (m.width + 1) + x] = (
                (x == 0) + (x == m.width - 1) + (y == 0) + (y == m.height - 1)
            )
    for x in range(m.channels):
        governor_reset(&m.governors[x])


cdef inline vec patch_weight(vec offset) noexcept nogil:
    """Linear interpolation between the means of neighbours. It is deaf to the checkerboard modes,
    which mirror the low ones and belong to no membrane."""
    return clamp(splat(0.75) - splat(0.5) * vabs(offset), splat(0), splat(0.5))


cdef inline void spot_aim(Spot* spot, const Mesh* m, double x, double y, bint snap) noexcept nogil:
    """`x` and `y` are fractions of the way from rim to rim."""
    cdef double column = x * (m.width + 1) - 1, row = y * (m.height + 1) - 1
    cdef int k, line, place, first = max(<int>(column + 0.5) - 1, 0)
    cdef vec columns, weight
    if spot.moving or snap:
        spot.start = spot.end
    spot.moving = not snap and (x != spot.x or y != spot.y)
    if not (snap or spot.moving):
        return
    spot.x, spot.y = x, y
    for k in range(PATCH):
        line = max(<int>(row + 0.5) - 1, 0) + k // 2
        place = (line * (m.width + 1) + first) // LANES + k % 2
        columns = lane_numbers() + splat(place * LANES - line * (m.width + 1))
        weight = patch_weight(columns - splat(column)) * patch_weight(splat(line - row))
        weight *= clamp(vmin(columns + splat(1), splat(m.width) - columns), splat(0), splat(1))
        spot.end.weights[k] = weight if line < m.height else splat(0)
        spot.end.places[k] = min(place, m.vectors)
    if snap:
        spot.start = spot.end


cdef inline void mesh_load(Mesh* m, double everywhere, double at_edge) noexcept nogil:
    """Put a resistance on each junction, in nepers a sample."""
    cdef vec resistance
    cdef int i
    if everywhere == m.everywhere and at_edge == m.at_edge:
        return
    m.everywhere, m.at_edge = everywhere, at_edge
    for i in range(m.vectors):
        resistance = splat(<float>everywhere) + splat(<float>at_edge) * m.edges[i]
        m.give[i] = m.inside[i] / (splat(1) + resistance)
        m.loss[i] = (resistance + resistance) * m.give[i]


cdef inline bint mesh_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Mesh* m = <Mesh*>state
    cdef const MeshValues* v = <const MeshValues*>values
    cdef double half_w = M_PI * min(v.frequency_hz / m.sample_rate, 0.5)
    cdef double decay = decay_rate(v.decay_seconds, m.sample_rate)
    # Single precision could round the limit upwards, where the highest mode would grow.
    cdef double courant = min(2 * sin(half_w) / m.lowest, 0.707106)
    # Resistances along the edge take `edge` from a mode that is as lively there as any can be, and
    # edge_share of that from the lowest. Much more would clamp the edge, and change the pitch.
    cdef double reach = 4.0 / (m.width + 1) + 4.0 / (m.height + 1)
    cdef double edge = v.damping * min(decay / (0.03 + m.edge_share), 0.05 * courant * reach)
    # Not the mirror image, which would be the same sound but for the signs of its modes.
    cdef double opposite = 0.93 - 0.9 * v.pickup_x
    mesh_load(m, decay - edge * m.edge_share, edge / reach)
    ramp_aim(&m.courant, courant, snap)
    # An impulse leaves N modes, each of amplitude 1 / N, in a band as wide as the Courant number.
    ramp_aim(&m.drive, 7 * sqrt((decay + edge / 4) * m.width * m.height * courant), snap)
    ramp_aim(&m.mix, v.mix, snap)
    spot_aim(&m.driver, m, v.input_x, v.input_y, snap)
    spot_aim(&m.pickups[0], m, v.pickup_x, v.pickup_y, snap)
    if m.channels > 1:
        spot_aim(&m.pickups[1], m, between(v.pickup_x, opposite, v.spread), v.pickup_y, snap)
    m.rates = governor_rates(2 * M_PI / (courant * m.lowest), decay, m.sample_rate)
    return False


cdef inline void patch_push(const Patch* p, vec* velocity, float force) noexcept nogil:
    cdef int k
    for k in range(PATCH):
        velocity[p.places[k]] += splat(force) * p.weights[k]


cdef inline vec patch_hear(const Patch* p, const vec* velocity) noexcept nogil:
    cdef vec total = splat(0)
    cdef int k
    for k in range(PATCH):
        total += velocity[p.places[k]] * p.weights[k]
    return total


cdef inline void mesh_step(
    const Mesh* m, vec* velocity, const vec* stretch, vec* stretched, vec courant
) noexcept nogil:
    cdef const float* above = <const float*>stretch - (m.width + 1)
    cdef const float* below = <const float*>stretch + (m.width + 1)
    cdef const vec* loss = m.loss
    cdef const vec* give = m.give
    cdef vec before = splat(0), here = stretch[0], after, pull, moved
    cdef Py_ssize_t i
    for i in range(m.vectors):
        after = stretch[i + 1]
        pull = (
            (one_back(before, here) + one_on(here, after))
            + (load(above + i * LANES) + load(below + i * LANES)) - splat(4) * here
        )
        moved = velocity[i] + (courant * give[i] * pull - loss[i] * velocity[i])
        velocity[i] = moved
        stretched[i] = here + courant * moved
        before, here = here, after


cdef inline void mesh_ring(Mesh* m, int channel, Span span, float* wet) noexcept nogil:
    cdef vec* velocity = mesh_grid(m, channel, 2)
    cdef const Spot* pickup = &m.pickups[channel & 1]
    cdef float force, time, share
    cdef vec heard
    cdef int newest = m.newest
    cdef Py_ssize_t i
    for i in range(span.frames):
        time = <float>(span.phase + i)
        share = time / <float>TICK
        force = ramp_value(m.drive, time) * span.input[i]
        if m.driver.moving:
            patch_push(&m.driver.end, velocity, share * force)
            force -= share * force
        patch_push(&m.driver.start, velocity, force)
        mesh_step(
            m, velocity, mesh_grid(m, channel, newest), mesh_grid(m, channel, 1 - newest),
            ramp_at(m.courant, splat(time)),
        )
        newest = 1 - newest
        heard = patch_hear(&pickup.start, velocity)
        if pickup.moving:
            heard += splat(share) * (patch_hear(&pickup.end, velocity) - heard)
        wet[i] = lane_sum(heard)


cdef inline void mesh_process(void* state, const Span* span) noexcept nogil:
    cdef Mesh* m = <Mesh*>state
    cdef float[WAVE] wet
    cdef int channel
    governors_begin(m.governors, m.channels, m.rates, span)
    for channel in range(m.channels):
        mesh_ring(m, channel, channel_of(span, channel), wet)
        governor_mix(&m.governors[channel], channel_of(span, channel), wet, m.mix)
    m.newest ^= span.frames & 1


cdef inline Kernel mesh_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Mesh), sizeof(MeshValues),
        mesh_init, mesh_reset, mesh_update, mesh_process,
    )
    kernel.lay_out = mesh_lay_out
    return kernel
