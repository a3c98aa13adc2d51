# The layout and the state of a waveguide network, and the functions that set the state up.
#
# wgplug/_networks/layout.py writes the layout as flat arrays. network.pxd processes the audio.

from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK
from core.ramp cimport Ramp
from networks.exciters cimport Exciter, ExciterLayout, exciter_init, exciter_reset, exciter_skip
from simd.vector cimport wide
from waveguide.fixed_point cimport FixedPoint
from waveguide.junction cimport Reactance, ReactanceState
from waveguide.matrix_junction cimport WIDE_LANES, MatrixJunction, matrix_init, matrix_reset
from waveguide.moving_load cimport MovingLoad
from waveguide.rail cimport Rail, RailLayout, rail_can_follow, rail_clear, rail_init, row_of
from waveguide.shunt cimport Shunt, ShuntLayout

cdef enum:
    ROW = TICK // WIDE_LANES  # `wide` vectors in a tick

cdef struct NetworkValues:  # wgplug.Network's parameter; its parts' values follow it
    double mix

# This is followed by the junctions, their ports, their shunts, and then the rows of plain numbers.
cdef struct NetworkLayout:
    double junctions, waveguides, shunts
    double values  # of the parts, such as impedances, openings and the controls of exciters
    double likeness     # the same for networks that differ only in those values
    double sample_rate
    double apart        # 1 if it runs one copy, and gives each `row` an output channel of its own
    FixedPoint fixed
    double silence_seconds, ringing_seconds  # see Tail

cdef struct JunctionLayout:
    double ports, shunts  # how many it has
    double series         # 1 for a series junction, and 0 for a parallel one
    double load           # the load's impedance, or for a parallel junction its admittance
    Reactance reactance
    double values         # the index of the load's LoadValues among the parts' values, or -1
    double input, output  # the gains from the network's input and to its output
    double radiation      # the gain to the output of a change in the flow that leaves its shunts
    double row
    ExciterLayout exciter
    # If it is a matrix, where that is among the numbers, or else -1; and how many waves it stores.
    double matrix_at, stored

cdef struct PortLayout:
    double waveguide  # the index of its impedance among the parts' values
    double partner    # the index of the port at the other end of that waveguide
    double scale      # its impedance over the waveguide's, which is not 1 along a cone
    double sign       # -1 if its waveguide's forces act the other way at this series junction
    double row        # that its arriving waves are added to, or -1
    double in_cone    # 1 if its waveguide is a cone, whose waves fixed point must not round
    RailLayout rail

cdef struct Port:  # one end of a waveguide
    Rail arriving
    Rail* leaving              # the partner's `arriving`
    int waveguide, row
    bint in_cone
    double impedance, scale, sign
    double root, step, target  # a ramp of the root of the impedance, or of the admittance

cdef struct Junction:
    JunctionLayout layout
    Port* ports
    Shunt* shunts
    int count, shunt_count  # of ports, and of shunts
    bint moving             # an impedance is ramping during this tick
    bint load_moving        # so is a load
    bint ends_cone          # one of its ports is in a cone
    bint two_port           # it is two ports in parallel, with no load, input or output
    double total            # the sum of the squares of the ports' roots
    double scale, norm      # 1 / (total + load), and sqrt(total)
    ReactanceState* states  # one for each channel
    double* flows           # for each channel, what left its shunts in the last frame
    MovingLoad load
    Exciter* exciter        # or NULL
    MatrixJunction* matrix  # or NULL

cdef struct Network:
    const NetworkLayout* layout
    Junction* junctions
    Port* ports
    int junction_count, port_count
    int channels, outputs   # its copies, and the audio's channels
    double sample_rate
    Py_ssize_t lookahead    # the frames that the shortest waveguide holds, up to TICK
    wide* waves             # scratch space, with a row for each port of a junction
    wide* roots             # the same, for the ports' roots
    Ramp mix
    int64_t age             # frames since the start
    int64_t initial_frames  # the age by which the waves of every pluck have arrived
    int64_t next_pluck      # the age at which that is due
    Py_ssize_t phase        # the frames of the latest tick that have run


cdef inline int network_lay_out(void* state, const double* layout) noexcept nogil:
    cdef Network* n = <Network*>state
    n.layout = <const NetworkLayout*>layout
    n.junction_count, n.port_count = <int>n.layout.junctions, 2 * <int>n.layout.waveguides
    return <int>n.layout.values


cdef inline void shunts_init(
    Junction* j, Arena* arena, const ShuntLayout* layouts, int channels
) noexcept nogil:
    cdef int k
    j.shunt_count = <int>j.layout.shunts
    if j.shunt_count:
        j.shunts = <Shunt*>arena_take(arena, j.shunt_count * sizeof(Shunt))
    if arena.failed:
        return
    for k in range(j.shunt_count):
        j.shunts[k].layout = layouts[k]
        j.shunts[k].states = <ReactanceState*>arena_take(arena, channels * sizeof(ReactanceState))


cdef inline void junction_init(
    Junction* j, Arena* arena, const double* numbers, int channels, double sample_rate
) noexcept nogil:
    """Allocate what the junction's layout asks for, apart from its shunts."""
    cdef const JunctionLayout* g = &j.layout
    cdef int k
    for k in range(j.count):
        j.ends_cone |= j.ports[k].in_cone
    j.states = <ReactanceState*>arena_take(arena, channels * sizeof(ReactanceState))
    if g.radiation:
        j.flows = <double*>arena_take(arena, channels * sizeof(double))
    if g.exciter.kind:
        j.exciter = <Exciter*>arena_take(arena, sizeof(Exciter))
    if g.matrix_at >= 0:
        j.matrix = <MatrixJunction*>arena_take(arena, sizeof(MatrixJunction))
    if j.exciter != NULL:
        exciter_init(j.exciter, arena, &g.exciter, numbers, channels, sample_rate)
    if j.matrix != NULL:
        matrix_init(
            j.matrix, arena, numbers + <size_t>g.matrix_at, j.count, <int>g.stored, channels
        )
    j.two_port = j.count == 2 and not (
        g.series or g.load or g.input or g.output or g.shunts or g.exciter.kind or g.matrix_at >= 0
    )


cdef inline const PortLayout* ports_of(const NetworkLayout* layout) noexcept nogil:
    return <const PortLayout*>(<const JunctionLayout*>(layout + 1) + <int>layout.junctions)


cdef inline bint network_can_follow(const double* layout, const double* other) noexcept nogil:
    """Return whether a running network can glide to another one's values."""
    cdef const NetworkLayout* own = <const NetworkLayout*>layout
    cdef const NetworkLayout* wanted = <const NetworkLayout*>other
    cdef int k
    if own.likeness != wanted.likeness or own.values != wanted.values:
        return False
    for k in range(2 * <int>own.waveguides):
        if not rail_can_follow(&ports_of(own)[k].rail, &ports_of(wanted)[k].rail, own.sample_rate):
            return False
    return True


cdef inline void network_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef const JunctionLayout* junctions = <const JunctionLayout*>(n.layout + 1)
    cdef const PortLayout* ports = ports_of(n.layout)
    cdef const ShuntLayout* shunts = <const ShuntLayout*>(ports + n.port_count)
    cdef const double* numbers = <const double*>(shunts + <int>n.layout.shunts)
    cdef int k, first = 0, most = 0
    cdef Junction* j
    n.outputs, channels = channels, 1 if n.layout.apart else channels
    n.channels, n.sample_rate = channels, sample_rate
    n.junctions = <Junction*>arena_take(arena, n.junction_count * sizeof(Junction))
    n.ports = <Port*>arena_take(arena, n.port_count * sizeof(Port))
    if arena.failed:
        return
    for k in range(n.port_count):
        rail_init(&n.ports[k].arriving, arena, &ports[k].rail, numbers, channels, sample_rate)
        n.ports[k].leaving = &n.ports[<int>ports[k].partner].arriving
        n.ports[k].waveguide, n.ports[k].scale = <int>ports[k].waveguide, ports[k].scale
        n.ports[k].in_cone = ports[k].in_cone != 0
        n.ports[k].sign, n.ports[k].row = ports[k].sign, <int>ports[k].row
    for k in range(n.junction_count):
        j = &n.junctions[k]
        j.layout, j.ports, j.count = junctions[k], n.ports + first, <int>junctions[k].ports
        junction_init(j, arena, numbers, channels, sample_rate)
        shunts_init(j, arena, shunts, channels)
        first += j.count
        shunts += j.shunt_count
        most = max(most, j.count)
    n.waves = <wide*>arena_take(arena, most * ROW * sizeof(wide))
    n.roots = <wide*>arena_take(arena, most * ROW * sizeof(wide))


cdef inline void network_reset(void* state) noexcept nogil:
    cdef Network* n = <Network*>state
    cdef Junction* j
    cdef int k, shunt
    n.age = n.initial_frames = n.next_pluck = n.phase = 0
    for k in range(n.port_count):
        rail_clear(&n.ports[k].arriving)
    for k in range(n.junction_count):
        j = &n.junctions[k]
        memset(j.states, 0, n.channels * sizeof(ReactanceState))
        for shunt in range(j.shunt_count):
            memset(j.shunts[shunt].states, 0, n.channels * sizeof(ReactanceState))
        if j.flows != NULL:
            memset(j.flows, 0, n.channels * sizeof(double))
        if j.exciter != NULL:
            exciter_reset(j.exciter, n.channels)
        if j.matrix != NULL:
            matrix_reset(j.matrix, n.channels)


cdef inline int64_t pluck_from(const Rail* r, int64_t age) noexcept nogil:
    """Return the age of a rail's first pluck from an age on, or INT64_MAX."""
    cdef const double* frames = row_of(r.numbers, r.layout.plucks)
    cdef int k
    for k in range(<int>r.layout.plucks.count):
        if frames[k] >= age:
            return <int64_t>frames[k]
    return INT64_MAX


cdef inline void network_inherit(void* state, const void* before) noexcept nogil:
    """Copy the time of the network that this one replaces, so that no strike is played twice."""
    cdef Network* n = <Network*>state
    cdef int k
    n.age = n.next_pluck = (<const Network*>before).age
    for k in range(n.junction_count):
        if n.junctions[k].exciter != NULL:
            exciter_skip(n.junctions[k].exciter, n.channels, n.age)
