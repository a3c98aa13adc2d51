# A running copy of a network, and a player who works one of its exciters.
#
# The copy runs at a rate of its own, and is resampled. A faster read is a smaller instrument, so a
# player who has the network to itself bends its pitch in that way, which is exact for any network.
# One of several players stretches its own waveguides.

from libc.math cimport M_PI, exp2, fabs, sin, sqrt
from libc.string cimport memset

from core.kernel cimport TICK, Span
from core.maths cimport bounded, decibels_to_gain, pitch_period
from core.ramp cimport Ramp, add_to_mix, approach, ramp_aim
from dsp.dc_blocker cimport remove_dc
from dsp.lanes cimport WAVE
from dsp.resampler cimport (
    Resampler, resampler_is_hungry, resampler_next, resampler_reset, resampler_take,
)
from instruments.network.settings cimport (
    BLOWS, STRIKES, DesignLayout, KeyLayout, NetworkSynthValues, PlayerLayout,
)
from instruments.note cimport NORMAL_VELOCITY, SOUNDING, Note
from networks.exciters cimport BOW, HAMMER, JET, Exciter, exciter_strike
from networks.network cimport find_lookahead, network_aim, network_run, values_of
from networks.network_setup cimport Network, network_reset
from waveguide.rail cimport GuideValues, Rail, rail_aim, rail_pluck, row_of
from waveguide.stretch cimport Slope, slope_aim, slope_at

cdef enum:
    BATCH = TICK // 2  # samples that the network makes at once; a new note waits for the next ones
    EVERY_PLAYER = -1

cdef struct Copy:
    Network network
    const DesignLayout* design
    double* wanted   # the values of its parts, as the players ask for them
    int phase        # in the network's own tick
    double pulse     # that is to go into its inputs
    double dc
    Slope speed      # of the read
    double[2] sides  # the left and right gains, as they are wanted
    double[2] level  # and gliding
    Ramp[2] gain
    double peak      # of the present tick
    Resampler resampler

cdef struct Player:
    const PlayerLayout* layout
    int number            # in the network's layout, or EVERY_PLAYER
    Note* note            # NULL once the player has let go
    const KeyLayout* key  # NULL in a copy, and for a player who is idle
    NetworkSynthValues now
    double force          # the level that the velocity or the breath asks for, gliding
    double envelope       # of a bow or a breath, from 0 to 1
    double semitones      # from the pitch that the network has for the note, gliding
    double vibrato_turns, vibrato_cents
    double tongued        # the seconds for which the tongue is still to stop the breath
    double hum            # see Exciter
    double damped_db      # the loss so far, since the key went up


cdef inline void copy_start(Copy* c) noexcept nogil:
    """Silence a copy, whose network has been built."""
    network_reset(&c.network)
    resampler_reset(&c.resampler)
    c.phase = c.pulse = c.dc = c.peak = 0


cdef inline void copy_snap(Copy* c) noexcept nogil:
    """Make a silent copy jump to what is wanted."""
    cdef int side
    network_aim(&c.network, c.wanted, True)
    for side in range(2):
        c.level[side] = c.sides[side]
        ramp_aim(&c.gain[side], c.sides[side], True)


cdef inline void run_batch(Copy* c) noexcept nogil:
    cdef float[WAVE] source
    cdef Span span = Span(
        input=&source[0], output=resampler_take(&c.resampler, BATCH), input_stride=0,
        output_stride=0, frames=BATCH, phase=c.phase,
    )
    if c.phase == 0:
        network_aim(&c.network, c.wanted, False)
    memset(source, 0, sizeof(source))
    memset(span.output, 0, BATCH * sizeof(float))
    source[0], c.pulse, c.phase = <float>c.pulse, 0, (c.phase + BATCH) % TICK
    network_run(&c.network, &span)
    remove_dc(span.output, BATCH, &c.dc, c.network.sample_rate, True)


cdef inline void copy_run(Copy* c, float* left, float* right, const Span* span) noexcept nogil:
    """Add a span of the copy's sound to the mix."""
    cdef float[WAVE] sound
    cdef Py_ssize_t i
    memset(sound, 0, sizeof(sound))
    for i in range(span.frames):
        while resampler_is_hungry(&c.resampler):
            run_batch(c)
        sound[i] = resampler_next(&c.resampler, slope_at(c.speed, span.phase + i))
        c.peak = max(c.peak, abs(sound[i]))
    add_to_mix(left, sound, c.gain[0], span.frames, span.phase)
    add_to_mix(right, sound, c.gain[1], span.frames, span.phase)


cdef inline bint plays(const Player* p, double player) noexcept nogil:
    return p.number == EVERY_PLAYER or player == p.number


cdef inline void player_strike(const Player* p, Copy* c, double strength) noexcept nogil:
    """Pluck the player's strings at their new lengths, and throw its hammers."""
    cdef Network* n = &c.network
    cdef Exciter* e
    cdef Rail* r
    cdef int k
    for k in range(n.port_count):
        r = &n.ports[k].arriving
        if r.layout.initial.count and plays(p, r.layout.player):
            rail_aim(r, values_of(r, c.wanted), n.sample_rate, True)
            n.initial_frames = max(n.initial_frames, rail_pluck(r, n.age, strength))
    find_lookahead(n)
    for k in range(n.junction_count):
        e = n.junctions[k].exciter
        if e != NULL and e.layout.kind == <double>HAMMER and plays(p, e.layout.player):
            exciter_strike(e, e.states, strength)
    c.pulse += strength * p.layout.pulses


cdef inline double wanted_force(const Note* n) noexcept nogil:
    """Return a note's level, which is 1 at velocity 100. Full pressure on the key adds 6 dB."""
    cdef double velocity = n.breath if n.driven and n.breath >= 0 else n.velocity
    return (velocity / <double>NORMAL_VELOCITY) ** 2 * (1 + n.pressure * n.driven)


cdef inline double player_damping(const Player* p) noexcept nogil:
    return 1 if p.note == NULL or p.note.state != SOUNDING else p.note.damping


cdef inline double own_pitch(const Player* p, const Copy* c) noexcept nogil:
    """Return the pitch that the network has for the player's note, before any bend."""
    return c.design.pitch if p.key == NULL else p.key.pitch - p.key.cents / 100


cdef inline double wanted_semitones(const Player* p, const Copy* c) noexcept nogil:
    return p.note.pitch + p.note.bend + p.now.tuning_cents / 100 - own_pitch(p, c)


cdef inline void player_change_key(Player* p, const KeyLayout* key) noexcept nogil:
    """Finger another key. A bore would keep its register through a leap, so that is tongued."""
    cdef double leap = 4.5, tongue_seconds = 0.025  # a leap is in semitones, or in holes
    if p.layout.manner == <double>BLOWS and p.key != NULL and p.envelope > 0 and max(
        fabs(key.pitch - p.key.pitch), fabs(key.changes.count - p.key.changes.count)
    ) > leap:
        p.tongued = tongue_seconds
    p.key, p.hum = key, 1 if p.tongued > 0 or p.envelope < 0.5 else p.hum


cdef inline void player_tick(Player* p, const Copy* c, double rate) noexcept nogil:
    """Move a player's breath, pitch and damper on by a tick."""
    cdef double bend_seconds = 0.008, breath_seconds = 0.015, depth_seconds = 0.15
    cdef double damping = player_damping(p), lift_seconds = min(p.now.release_seconds / 7, 0.02)
    cdef double tongue_seconds = 0.002, hum_seconds = 0.025
    if p.tongued > 0:
        p.tongued -= <double>TICK / rate
        p.envelope = approach(p.envelope, 0, tongue_seconds, rate)
    else:
        p.hum = approach(p.hum, 0, hum_seconds + p.now.attack_seconds, rate)
        p.envelope = approach(
            p.envelope, damping == 0, lift_seconds if damping else p.now.attack_seconds, rate
        )
    p.damped_db += 60 * damping * <double>TICK / (p.now.release_seconds * rate)
    if p.note == NULL:
        return
    p.force = approach(p.force, wanted_force(p.note), breath_seconds, rate)
    p.semitones = approach(p.semitones, wanted_semitones(p, c), bend_seconds, rate)
    p.vibrato_cents = approach(
        p.vibrato_cents, p.now.vibrato_cents + p.note.wheel_cents, depth_seconds, rate
    )
    p.vibrato_turns += p.now.vibrato_hz * <double>TICK / rate


cdef inline double player_ratio(const Player* p) noexcept nogil:
    """Return the factor by which the player raises the pitch."""
    return exp2((p.semitones + p.vibrato_cents / 100 * sin(2 * M_PI * p.vibrato_turns)) / 12)


cdef inline double player_effort(const Player* p) noexcept nogil:
    """Return the factor on a breath's pressure or a bow's speed.

    A reed speaks, and stays in tune, over only a narrow range. The rest of a note's level is gain.
    """
    cdef double softest = 0.9, loudest = 1.06, slowest_bow = 0.3, fastest_bow = 1.6
    cdef double force = p.force * (1 if p.note == NULL else p.note.expression)
    if p.layout.manner == <double>BLOWS:
        return bounded(softest + (1 - softest) * sqrt(force), softest, loudest)
    return bounded(force, slowest_bow, fastest_bow)


cdef inline void rest_exciters(Copy* c) noexcept nogil:
    """Stop every bow and every breath, until a player takes it up."""
    cdef const Exciter* e
    cdef int k
    for k in range(c.network.junction_count):
        e = c.network.junctions[k].exciter
        if e != NULL and e.layout.controls.count:
            c.wanted[<int>e.layout.controls.at + (e.layout.kind == <double>BOW)] = 0


cdef inline void work_exciters(const Player* p, Copy* c, const double* given) noexcept nogil:
    """Blow or bow. `given` has the values as the network and the key set them."""
    cdef double effort = player_effort(p), deepest_hum = 0.3
    cdef Exciter* e
    cdef int k, first
    for k in range(c.network.junction_count):
        e = c.network.junctions[k].exciter
        if e == NULL or e.layout.controls.count == 0 or not plays(p, e.layout.player):
            continue
        first = <int>e.layout.controls.at
        c.wanted[first] = given[first] * p.envelope * effort
        e.hum = deepest_hum * p.hum * p.hum
        if e.hum:
            e.hum_step = 2 * M_PI / pitch_period(own_pitch(p, c), c.network.sample_rate)
        if e.layout.kind == <double>BOW:
            c.wanted[first + 1] = given[first + 1] * p.envelope * effort
        elif e.layout.kind == <double>JET:  # its speed goes as the root of the pressure
            c.wanted[first] = given[first] * sqrt(p.envelope * effort)


cdef inline void finger_key(const Player* p, double* values, const double* numbers) noexcept nogil:
    """Open the holes of the player's key, and change whatever else it sets."""
    cdef const double* pairs = row_of(numbers, p.key.changes)
    cdef int k
    for k in range(<int>p.key.changes.count):
        values[<int>pairs[2 * k]] = pairs[2 * k + 1]


cdef inline void stop_string(
    const Player* p, double* values, const double* numbers, bint bends
) noexcept nogil:
    """Stop, bend and damp the player's waveguides. Their losses stay in step with their lengths."""
    cdef const double* reach = row_of(numbers, p.layout.reach)
    cdef double factor, stretch = 1 / player_ratio(p) if bends else 1
    cdef double db_a_ms = 0.06 * player_damping(p) / p.now.release_seconds
    cdef GuideValues* g
    cdef int k
    for k in range(<int>p.layout.reach.count):
        g = <GuideValues*>(values + <int>reach[k])
        factor = stretch * (p.key.stop if k == 0 else 1)
        g.delay_ms *= factor
        g.treble_loss_db *= factor
        g.loss_db = g.loss_db * factor + db_a_ms * g.delay_ms * (p.layout.manner != <double>BLOWS)


cdef inline double player_gain(const Player* p, const Copy* c) noexcept nogil:
    """Return the output's gain for a bow or a breath, whose effort gives only a part of it."""
    cdef double gain = c.design.gain * decibels_to_gain(p.now.gain_db)
    if p.layout.manner == <double>STRIKES:
        return gain
    if p.tongued > 0:  # opening many holes at once would pop
        return 0
    return gain * p.force / player_effort(p) * (1 if p.key == NULL else p.key.gain)


cdef inline void copy_tick(Copy* c, double speed, double gain, double rate) noexcept nogil:
    """Glide to the wanted sides, and aim at a speed and at a further gain."""
    cdef double level_seconds = 0.005
    cdef int side
    slope_aim(&c.speed, speed, False)
    for side in range(2):
        c.level[side] = approach(c.level[side], c.sides[side], level_seconds, rate)
        ramp_aim(&c.gain[side], gain * c.level[side], False)
    c.peak = 0
