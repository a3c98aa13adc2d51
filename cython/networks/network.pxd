# Runs any network of waveguides and junctions. network_setup.pxd builds the network from its
# layout, and waveguide/junction.pxd has the scattering equations.
#
# The arithmetic is in double precision. A single-precision coefficient is a gain of 1 +- 6e-8, and
# a wave in a lossless network is multiplied by it a million times. The waves are stored in single
# precision, because their rounding has no bias.
#
# The junctions run in turn, each for as many frames as the shortest waveguide holds.

from libc.math cimport sqrt
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

from core.kernel cimport TICK, Kernel, Span, Tail, channel_of, new_kernel
from core.ramp cimport mix_into, ramp_aim
from core.tail cimport tail_of
from dsp.delay_line cimport delay_advance
from dsp.lanes cimport WAVE
from networks.exciters cimport exciter_aim, exciter_run
from networks.network_setup cimport (
    ROW, Junction, JunctionLayout, Network, NetworkLayout, NetworkValues, Port, network_can_follow,
    network_inherit, network_init, network_lay_out, network_reset, pluck_from,
)
from simd.vector cimport splat_wide, wide
from waveguide.fixed_point cimport FixedPoint, flush_small_states, round_waves, rounded
from waveguide.junction cimport (
    ReactanceState, junction_reflect, junction_sum, reactance_advance, reactance_energy,
    reactance_force, three_multiply,
)
from waveguide.matrix_junction cimport WIDE_LANES, matrix_energy, matrix_run
from waveguide.moving_load cimport LoadValues, load_aim, load_at
from waveguide.rail cimport (
    GuideValues, Rail, rail_add_initial, rail_aim, rail_energy, rail_flush_states, rail_lookahead,
    rail_pluck, rail_read, rail_write,
)
from waveguide.shunt cimport Shunt, shunt_advance, shunt_aim, shunt_energy, shunt_load

cdef struct Chunk:  # a part of a span of one channel, no longer than the lookahead
    const float* input
    float* output
    Py_ssize_t stride  # from one row of the output to the next, or 0 if they are all one
    Py_ssize_t done, frames, phase
    int64_t age
    int channel


cdef inline void junction_aim(Junction* j, const double* impedances, bint snap) noexcept nogil:
    """Ramp a junction's ports to the waveguides' new impedances during this tick."""
    cdef bint was_moving = j.moving
    cdef Port* p
    cdef int k
    j.moving, j.total = False, 0
    for k in range(j.count):
        p = &j.ports[k]
        p.root = p.target
        if p.impedance != p.scale * impedances[p.waveguide]:
            p.impedance = p.scale * impedances[p.waveguide]
            p.target = p.sign * sqrt(p.impedance if j.layout.series else 1 / p.impedance)
        if snap:
            p.root = p.target
        p.step = (p.target - p.root) / <double>TICK
        j.moving |= p.step != 0
        j.total += p.root * p.root
    if snap or was_moving:
        j.scale, j.norm = 1 / (j.total + j.layout.load), sqrt(j.total)


cdef inline void loads_follow(Junction* j, Py_ssize_t time) noexcept nogil:
    """Give a junction its loads as they are `time` frames into the tick."""
    cdef double impedance
    cdef Shunt* s
    cdef int k
    if j.layout.values >= 0:
        impedance = load_at(&j.load, time, &j.layout.reactance)
        j.layout.load = impedance if j.layout.series else 1 / impedance
        j.scale = 1 / (j.total + j.layout.load)
    for k in range(j.shunt_count):
        s = &j.shunts[k]
        if s.layout.values >= 0:
            s.layout.admittance = 1 / load_at(&s.load, time, &s.layout.reactance)


cdef inline bint loads_aim(
    Junction* j, const double* values, double sample_rate, bint snap
) noexcept nogil:
    """Follow a junction's loads and toneholes for a tick. Return whether any has further to go."""
    cdef bint has_further = False, was_moving = j.load_moving
    cdef Shunt* s
    cdef int k
    if j.layout.values >= 0:
        load_aim(&j.load, (<LoadValues*>(values + <int>j.layout.values))[0], sample_rate, snap)
    j.load_moving = j.load.moving
    for k in range(j.shunt_count):
        s = &j.shunts[k]
        has_further |= shunt_aim(s, values, sample_rate, snap)
        if s.layout.values >= 0:
            load_aim(&s.load, (<LoadValues*>(values + <int>s.layout.values))[0], sample_rate, snap)
            j.load_moving |= s.load.moving
    if snap or was_moving:
        loads_follow(j, 0)
    return has_further or j.load_moving


cdef inline GuideValues values_of(const Rail* r, const double* values) noexcept nogil:
    return (<const GuideValues*>(values + <int>r.layout.values))[0]


cdef inline void find_lookahead(Network* n) noexcept nogil:
    cdef int k
    n.lookahead = TICK
    for k in range(n.port_count):
        n.lookahead = min(n.lookahead, rail_lookahead(&n.ports[k].arriving))


cdef inline bint network_aim(Network* n, const double* values, bint snap) noexcept nogil:
    """Follow the parts' values for a tick. Return whether any part has further to go."""
    cdef bint has_further = False
    cdef Rail* r
    cdef int k
    for k in range(n.junction_count):
        junction_aim(&n.junctions[k], values, snap)
        if n.junctions[k].exciter != NULL:
            exciter_aim(n.junctions[k].exciter, values, snap)
        has_further |= loads_aim(&n.junctions[k], values, n.sample_rate, snap)
    for k in range(n.port_count):
        r = &n.ports[k].arriving
        has_further |= rail_aim(r, values_of(r, values), n.sample_rate, snap)
    find_lookahead(n)
    return has_further


cdef inline bint network_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef const NetworkValues* v = <const NetworkValues*>values
    ramp_aim(&(<Network*>state).mix, v.mix, snap)
    return network_aim(<Network*>state, <const double*>(v + 1), snap)


cdef inline void scatter_two_port(
    const Junction* j, wide* waves, Py_ssize_t vectors
) noexcept nogil:
    """Scatter at a constant two-port junction, with three multiplies a sample.

    Afterwards, each port's row holds the wave that leaves by the other port.
    """
    cdef double a = j.ports[0].root, b = j.ports[1].root
    cdef wide reflection = splat_wide((a * a - b * b) * j.scale)
    cdef wide ratio = splat_wide(b / a), inverse = splat_wide(a / b)
    cdef Py_ssize_t i
    for i in range(vectors):
        three_multiply(waves + i, waves + ROW + i, reflection, ratio, inverse)


cdef inline double __fastcall shunted_pressure(
    const Junction* j, int channel, float time, double flow, double admittance, float* output
) noexcept nogil:
    """Run one frame of a parallel junction's load and shunts, given the terms of its ports.

    What a small opening radiates is the rate of change of its flow. That is added to `output`.
    """
    cdef double leaving = 0
    cdef double force = reactance_force(j.layout.reactance, j.states[channel]), pressure
    cdef int k
    flow += force * j.layout.load
    admittance += j.layout.load
    for k in range(j.shunt_count):
        shunt_load(&j.shunts[k], channel, time, &flow, &admittance)
    pressure = flow / admittance
    reactance_advance(j.layout.reactance, &j.states[channel], (pressure - force) * j.layout.load)
    for k in range(j.shunt_count):
        leaving += shunt_advance(&j.shunts[k], channel, time, pressure)
    if j.flows != NULL:
        output[0] += <float>(j.layout.radiation * (leaving - j.flows[channel]))
        j.flows[channel] = leaving
    return pressure


cdef inline double __fastcall shunted_velocity(
    const Junction* j, int channel, double force, double impedance
) noexcept nogil:
    """Run one frame of a series junction, given the terms of its ports.

    Its shunts are the resonances of its load. They share a force, and their velocities add up.
    """
    cdef double flow = 0, admittance = 0
    cdef int k
    for k in range(j.shunt_count):
        shunt_load(&j.shunts[k], channel, 0, &flow, &admittance)
    cdef double on_load = (force + impedance * flow) / (1 + impedance * admittance)
    for k in range(j.shunt_count):
        shunt_advance(&j.shunts[k], channel, 0, on_load)
    return (force - on_load) / impedance


cdef inline void excite_cone(
    const Junction* j, double* motion, const double* total, Chunk c
) noexcept nogil:
    """Run a reed together with the shunts of the cones that it blows into."""
    cdef double admittance
    cdef Py_ssize_t i
    cdef int k
    for i in range(c.frames):
        admittance = total[i]
        for k in range(j.shunt_count):
            shunt_load(&j.shunts[k], c.channel, 0, motion + i, &admittance)
        exciter_run(j.exciter, c.channel, motion + i, &admittance, 1, c.phase + i, c.age + i)
        for k in range(j.shunt_count):
            shunt_advance(&j.shunts[k], c.channel, 0, motion[i])


cdef inline void __fastcall scatter_ports(
    const Junction* j, wide* waves, wide* roots, Chunk c, bint moving
) noexcept nogil:
    """Scatter at any junction, with its load, its input and its output.

    The input is a source at the junction, and the output is the junction's motion. Both are
    normalised as the waves are, so neither depends on the unit of impedance.
    """
    cdef wide[ROW] motions, totals
    cdef double* motion = <double*>motions
    cdef double* total = <double*>totals
    cdef const JunctionLayout* g = &j.layout
    cdef Py_ssize_t i, k, vectors = (c.frames + WIDE_LANES - 1) // WIDE_LANES
    cdef double root, step, force, scale = j.scale, norm = j.norm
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
    if j.exciter != NULL:
        if not moving:
            for i in range(c.frames):
                total[i] = j.total
        if j.shunt_count:
            excite_cone(j, motion, total, c)
        else:
            exciter_run(j.exciter, c.channel, motion, total, c.frames, c.phase, c.age)
    elif j.shunt_count and g.series:
        for i in range(c.frames):
            motion[i] = shunted_velocity(j, c.channel, motion[i], total[i] if moving else j.total)
    elif j.shunt_count:
        for i in range(c.frames):
            motion[i] = shunted_pressure(
                j, c.channel, <float>(c.phase + i), motion[i], total[i] if moving else j.total,
                c.output + i,
            )
    elif g.reactance.mass or g.reactance.spring:
        # All the ports share this one second-order filter (Smith and Rocchesso, equation 58).
        for i in range(c.frames):
            force = reactance_force(g.reactance, j.states[c.channel])
            motion[i] += -force if g.series else force * g.load
            motion[i] *= 1 / (total[i] + g.load) if moving else scale
            reactance_advance(
                g.reactance, &j.states[c.channel],
                motion[i] if g.series else (motion[i] - force) * g.load,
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
        junction_reflect(waves + i, ROW, roots + i * moving, ROW, j.count, motions[i])


cdef inline void show_waves(const Network* n, const Junction* j, Chunk c) noexcept nogil:
    """Write the waves that have arrived at a junction to the rows that ask for them."""
    cdef Py_ssize_t i, k
    for k in range(j.count):
        for i in range(c.frames if j.ports[k].row >= 0 else 0):
            c.output[j.ports[k].row * c.stride + i] += <float>(<double*>(n.waves + k * ROW))[i]


cdef inline void __fastcall junction_run(Network* n, const Junction* j, Chunk c) noexcept nogil:
    """Read the waves that arrive at a junction during a chunk, scatter them, and send them on."""
    cdef bint crossed = j.two_port and not j.moving
    cdef double sign = 1 if j.layout.series or crossed or j.matrix != NULL else -1
    cdef int k
    for k in range(j.count):
        rail_read(
            &j.ports[k].arriving, c.channel, c.done, c.phase, <double*>(n.waves + k * ROW), c.frames
        )
    if c.age < n.initial_frames:
        for k in range(j.count):
            rail_add_initial(&j.ports[k].arriving, c.age, <double*>(n.waves + k * ROW), c.frames)
    if c.stride:
        show_waves(n, j, c)
        c.output += <Py_ssize_t>j.layout.row * c.stride
    if j.matrix != NULL:
        matrix_run(j.matrix, c.channel, <double*>n.waves, TICK, c.input, c.output, c.frames)
    elif crossed:
        scatter_two_port(j, n.waves, (c.frames + WIDE_LANES - 1) // WIDE_LANES)
    elif j.moving:
        scatter_ports(j, n.waves, n.roots, c, True)
    else:
        scatter_ports(j, n.waves, n.roots, c, False)
    if n.layout.fixed.steps:
        for k in range(j.count):
            if not j.ports[k ^ crossed].in_cone:
                round_waves(n.layout.fixed, <double*>(n.waves + k * ROW), c.frames)
    for k in range(j.count):
        rail_write(
            j.ports[k ^ crossed].leaving, c.channel, c.done, <double*>(n.waves + k * ROW), sign,
            c.frames,
        )


cdef inline void network_flush_states(Network* n) noexcept nogil:
    """Flush the filters' smallest states to zero, so that a fixed-point network becomes silent."""
    cdef FixedPoint f = n.layout.fixed
    cdef Junction* j
    cdef int k, shunt, doubles = n.channels * sizeof(ReactanceState) // sizeof(double)
    for k in range(n.port_count):
        if not n.ports[k].in_cone:
            rail_flush_states(&n.ports[k].arriving, f)
    for k in range(n.junction_count):
        j = &n.junctions[k]
        flush_small_states(f, <double*>j.states, doubles)
        if not j.ends_cone:
            for shunt in range(j.shunt_count):
                flush_small_states(f, <double*>j.shunts[shunt].states, doubles)
        if j.matrix != NULL:
            flush_small_states(f, j.matrix.states, n.channels * j.matrix.stored)


cdef inline void junction_run_moving(Network* n, Junction* j, Chunk c) noexcept nogil:
    """Run a junction whose load is moving, a frame at a time."""
    cdef Py_ssize_t left = c.frames
    c.frames = 1
    while left:
        loads_follow(j, c.phase + 1)
        junction_run(n, j, c)
        c.input, c.output, c.age, left = c.input + 1, c.output + 1, c.age + 1, left - 1
        c.done, c.phase = c.done + 1, c.phase + 1


cdef inline void run_channel(Network* n, Chunk whole) noexcept nogil:
    """Run one channel for up to a tick, and add its pickups to the output."""
    cdef Chunk c = whole
    cdef int k
    while c.done < whole.frames:
        c.input, c.output, c.age = whole.input + c.done, whole.output + c.done, n.age + c.done
        c.frames, c.phase = min(whole.frames - c.done, n.lookahead), whole.phase + c.done
        for k in range(n.junction_count):
            if n.junctions[k].load_moving:
                junction_run_moving(n, &n.junctions[k], c)
            else:
                junction_run(n, &n.junctions[k], c)
        c.done += c.frames


cdef inline void network_run(Network* n, const Span* span) noexcept nogil:
    """Run a span in which no pluck begins, and write the pickups to its output."""
    cdef Chunk c = Chunk(
        input=span.input, output=span.output, stride=span.output_stride * <int>n.layout.apart,
        done=0, frames=span.frames, phase=span.phase, age=0, channel=0,
    )
    cdef int k
    if n.layout.fixed.steps and span.phase == 0:
        network_flush_states(n)
    for k in range(n.channels):
        c.input, c.output = span.input + k * span.input_stride, span.output + k * span.output_stride
        c.channel = k
        run_channel(n, c)
    n.age, n.phase = n.age + span.frames, span.phase + span.frames
    for k in range(n.port_count):
        delay_advance(&n.ports[k].arriving.line, span.frames)


cdef inline void pluck_when_due(Network* n) noexcept nogil:
    """Pluck the rails whose time has come, and find the next such time."""
    cdef Rail* r
    cdef int k
    n.next_pluck = INT64_MAX
    for k in range(n.port_count):
        r = &n.ports[k].arriving
        if pluck_from(r, n.age) == n.age:
            n.initial_frames = max(n.initial_frames, rail_pluck(r, n.age, 1))
        n.next_pluck = min(n.next_pluck, pluck_from(r, n.age + 1))


cdef inline void network_process(void* state, const Span* span) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef float[WAVE] wet
    cdef Span part = span[0]
    cdef Py_ssize_t i, done = 0
    cdef int channel
    for channel in range(n.outputs):
        memset(span.output + channel * span.output_stride, 0, span.frames * sizeof(float))
    while done < span.frames:
        if n.next_pluck <= n.age:
            pluck_when_due(n)
        part.input, part.output = span.input + done, span.output + done
        part.phase, part.frames = span.phase + done, min(span.frames - done, n.next_pluck - n.age)
        network_run(n, &part)
        done += part.frames
    memset(wet, 0, sizeof(wet))
    for channel in range(n.outputs):
        part = channel_of(span, channel)
        memcpy(wet, part.output, span.frames * sizeof(float))
        for i in range(span.frames if n.layout.fixed.steps else 0):
            wet[i] = <float>rounded(n.layout.fixed, wet[i])
        mix_into(part, wet, n.mix)


cdef inline double network_energy(const void* state) noexcept nogil:
    """Return the sum of the squares of all stored waves (Smith and Rocchesso, section 6)."""
    cdef const Network* n = <const Network*>state
    cdef const Junction* j
    cdef double total = 0
    cdef int k, channel, shunt
    for channel in range(n.channels):
        for k in range(n.port_count):
            total += rail_energy(&n.ports[k].arriving, channel, n.age, n.phase)
        for k in range(n.junction_count):
            j = &n.junctions[k]
            total += reactance_energy(j.states[channel])
            if j.matrix != NULL:
                total += matrix_energy(j.matrix, channel)
            for shunt in range(j.shunt_count):
                total += shunt_energy(&j.shunts[shunt], channel)
    return total


cdef inline Tail network_tail(const double* values, const double* layout) noexcept nogil:
    cdef const NetworkLayout* given = <const NetworkLayout*>layout
    cdef Tail tail = tail_of(given.ringing_seconds)
    tail.silence += given.silence_seconds
    return tail


cdef inline Kernel network_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Network), sizeof(NetworkValues),
        network_init, network_reset, network_update, network_process
    )
    kernel.lay_out, kernel.energy = network_lay_out, network_energy
    kernel.inherit, kernel.tail = network_inherit, network_tail
    kernel.can_follow = network_can_follow
    return kernel
