# Any junctions, joined by any waveguides, from the flat arrays that wgplug/_wiring.py writes.
#
# The arithmetic is double. A single-precision coefficient is a gain of 1 +- 6e-8, and a lossless
# network meets it a million times. Waves are stored single: their rounding has no bias.
# The junctions run in turn, each over as many frames as the shortest waveguide holds.

from libc.math cimport sqrt
from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK, Kernel, Span, channel_of, new_kernel
from core.ramp cimport Ramp, mix_into, ramp_aim
from dsp.delay_line cimport delay_advance
from dsp.lanes cimport WAVE
from simd.vector cimport LANES, splat_wide, wide
from waveguide.junction cimport (
    Reactance, ReactanceState, junction_answer, junction_sum, reactance_move, reactance_push,
    three_multiply,
)
from waveguide.rail cimport (
    Rail, RailLayout, rail_energy, rail_init, rail_read, rail_reset, rail_write,
)

cdef enum:
    WIDE_LANES = LANES // 2
    ROW = TICK // WIDE_LANES  # vectors

cdef struct NetworkValues:  # wgplug.Network's parameter, followed by each waveguide's impedance
    double mix

cdef struct NetworkLayout:  # followed by the junctions, and then by their ports in the same order
    double junctions, waveguides

cdef struct JunctionLayout:
    double ports, series
    double load   # its ports' impedance, or for a parallel junction their admittance
    Reactance reactance
    double input, output  # gains

cdef struct PortLayout:
    double waveguide, partner  # the partner is the port at the waveguide's other end
    RailLayout rail

cdef struct Port:
    Rail arriving
    Rail* leaving
    int waveguide
    double impedance
    double root, step, target  # a ramp

cdef struct Junction:
    JunctionLayout given
    Port* ports
    int count
    bint moving
    bint bare      # two ports in parallel, and nothing else
    double total   # of the roots' squares
    double scale, norm  # 1 / (total + load), and the root of the total
    ReactanceState* states

cdef struct Network:
    const NetworkLayout* layout
    Junction* junctions
    Port* ports
    int junction_count, port_count, channels
    Py_ssize_t lookahead
    wide* waves  # scratch: a row for each port of a junction
    wide* roots
    Ramp mix

cdef struct Chunk:
    const float* input
    float* output
    Py_ssize_t done, frames, phase
    int channel


cdef inline int network_lay_out(void* state, const double* layout) noexcept nogil:
    cdef Network* n = <Network*>state
    n.layout = <const NetworkLayout*>layout
    n.junction_count, n.port_count = <int>n.layout.junctions, 2 * <int>n.layout.waveguides
    return <int>n.layout.waveguides  # their impedances follow the mix


cdef inline void network_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef const JunctionLayout* junctions = <const JunctionLayout*>(n.layout + 1)
    cdef const PortLayout* ports = <const PortLayout*>(junctions + n.junction_count)
    cdef int k, first = 0, most = 0
    cdef Junction* j
    n.channels, n.lookahead = channels, TICK
    n.junctions = <Junction*>arena_take(arena, n.junction_count * sizeof(Junction))
    n.ports = <Port*>arena_take(arena, n.port_count * sizeof(Port))
    if arena.failed:
        return
    for k in range(n.port_count):
        rail_init(&n.ports[k].arriving, arena, ports[k].rail, channels)
        n.ports[k].leaving = &n.ports[<int>ports[k].partner].arriving
        n.ports[k].waveguide = <int>ports[k].waveguide
        n.lookahead = min(n.lookahead, n.ports[k].arriving.whole)
    for k in range(n.junction_count):
        j = &n.junctions[k]
        j.given, j.ports, j.count = junctions[k], n.ports + first, <int>junctions[k].ports
        j.bare = j.count == 2 and not (
            j.given.series or j.given.load or j.given.input or j.given.output
        )
        j.states = <ReactanceState*>arena_take(arena, channels * sizeof(ReactanceState))
        first += j.count
        most = max(most, j.count)
    n.waves = <wide*>arena_take(arena, most * ROW * sizeof(wide))
    n.roots = <wide*>arena_take(arena, most * ROW * sizeof(wide))


cdef inline void network_reset(void* state) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef int k
    for k in range(n.port_count):
        rail_reset(&n.ports[k].arriving)
    for k in range(n.junction_count):
        memset(n.junctions[k].states, 0, n.channels * sizeof(ReactanceState))


cdef inline void junction_aim(Junction* j, const double* impedances, bint snap) noexcept nogil:
    cdef bint was_moving = j.moving
    cdef Port* p
    cdef int k
    j.moving, j.total = False, 0
    for k in range(j.count):
        p = &j.ports[k]
        p.root = p.target
        if p.impedance != impedances[p.waveguide]:
            p.impedance = impedances[p.waveguide]
            p.target = sqrt(p.impedance if j.given.series else 1 / p.impedance)
        if snap:
            p.root = p.target
        p.step = (p.target - p.root) / <double>TICK
        j.moving |= p.step != 0
        j.total += p.root * p.root
    if snap or was_moving:
        j.scale, j.norm = 1 / (j.total + j.given.load), sqrt(j.total)


cdef inline bint network_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef int k
    ramp_aim(&n.mix, (<const NetworkValues*>values).mix, snap)
    for k in range(n.junction_count):
        junction_aim(&n.junctions[k], <const double*>(<const NetworkValues*>values + 1), snap)
    return False


cdef inline void scatter_bare(const Junction* j, wide* waves, Py_ssize_t vectors) noexcept nogil:
    """Leaves in each port's row the wave for the other port."""
    cdef double a = j.ports[0].root, b = j.ports[1].root
    cdef wide reflection = splat_wide((a * a - b * b) * j.scale)
    cdef wide ratio = splat_wide(b / a), inverse = splat_wide(a / b)
    cdef Py_ssize_t i
    for i in range(vectors):
        three_multiply(waves + i, waves + ROW + i, reflection, ratio, inverse)


cdef inline void scatter_ports(
    const Junction* j, wide* waves, wide* roots, Chunk c, bint moving
) noexcept nogil:
    """The input is a source at the junction, and the output is its motion. Both are scaled as
    waves are, so neither depends on the unit of impedance."""
    cdef wide[ROW] motions, totals
    cdef double* motion = <double*>motions
    cdef double* total = <double*>totals
    cdef JunctionLayout g = j.given
    cdef Py_ssize_t i, k, vectors = (c.frames + WIDE_LANES - 1) // WIDE_LANES
    cdef double root, step, push, scale = j.scale, norm = j.norm
    for k in range(j.count):
        root, step = j.ports[k].root, j.ports[k].step
        if moving:
            for i in range(vectors * WIDE_LANES):
                (<double*>(roots + k * ROW))[i] = root + step * <int>(c.phase + i)
        else:
            roots[k * ROW] = splat_wide(root)
    for i in range(vectors):
        motions[i] = splat_wide(2) * junction_sum(waves + i, ROW, roots + i * moving, ROW, j.count)
        if moving:
            totals[i] = junction_sum(roots + i, ROW, roots + i, ROW, j.count)
    if g.input:
        for i in range(c.frames):
            motion[i] += g.input * c.input[i] * (sqrt(total[i]) if moving else norm)
    if g.reactance.mass or g.reactance.spring:
        # All the ports share this one second-order filter.
        for i in range(c.frames):
            push = reactance_push(g.reactance, j.states[c.channel])
            motion[i] += -push if g.series else push * g.load
            motion[i] *= 1 / (total[i] + g.load) if moving else scale
            reactance_move(
                g.reactance, &j.states[c.channel],
                motion[i] if g.series else (motion[i] - push) * g.load,
            )
    else:
        for i in range(vectors):
            if moving:
                motions[i] = motions[i] / (totals[i] + splat_wide(g.load))
            else:
                motions[i] = motions[i] * splat_wide(scale)
    if g.output:
        for i in range(c.frames):
            c.output[i] += <float>(g.output * motion[i] * (sqrt(total[i]) if moving else norm))
    for i in range(vectors):
        junction_answer(waves + i, ROW, roots + i * moving, ROW, j.count, motions[i])


cdef inline void junction_run(Network* n, const Junction* j, Chunk c) noexcept nogil:
    cdef bint crossed = j.bare and not j.moving
    cdef double sign = 1 if j.given.series or crossed else -1
    cdef int k
    for k in range(j.count):
        rail_read(&j.ports[k].arriving, c.channel, c.done, <double*>(n.waves + k * ROW), c.frames)
    if crossed:
        scatter_bare(j, n.waves, (c.frames + WIDE_LANES - 1) // WIDE_LANES)
    elif j.moving:
        scatter_ports(j, n.waves, n.roots, c, True)
    else:
        scatter_ports(j, n.waves, n.roots, c, False)
    for k in range(j.count):
        rail_write(
            j.ports[k ^ crossed].leaving, c.channel, c.done, <double*>(n.waves + k * ROW), sign,
            c.frames,
        )


cdef inline void network_process(void* state, const Span* span) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef float[WAVE] wet
    cdef Span part
    cdef Chunk c
    cdef int k, channel
    for channel in range(n.channels):
        part, c.channel = channel_of(span, channel), channel
        memset(wet, 0, sizeof(wet))
        c.done = 0
        while c.done < span.frames:
            c.input, c.output = part.input + c.done, wet + c.done
            c.frames, c.phase = min(span.frames - c.done, n.lookahead), span.phase + c.done
            for k in range(n.junction_count):
                junction_run(n, &n.junctions[k], c)
            c.done += c.frames
        mix_into(part, wet, n.mix)
    for k in range(n.port_count):
        delay_advance(&n.ports[k].arriving.line, span.frames)


cdef inline double network_energy(const void* state) noexcept nogil:
    cdef const Network* n = <const Network*>state
    cdef ReactanceState held
    cdef double total = 0
    cdef int k, channel
    for channel in range(n.channels):
        for k in range(n.port_count):
            total += rail_energy(&n.ports[k].arriving, channel)
        for k in range(n.junction_count):
            held = n.junctions[k].states[channel]
            total += held.mass * held.mass + held.spring * held.spring
    return total


cdef inline Kernel network_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Network), sizeof(NetworkValues),
        network_init, network_reset, network_update, network_process
    )
    kernel.lay_out, kernel.energy = network_lay_out, network_energy
    return kernel
