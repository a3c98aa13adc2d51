# The loops of LANES voices, run side by side.
#
# A loop is serial in time, so the vectors go across voices. Each string keeps a delay line of its
# own, and square tiles are transposed between time and lanes on the way in and out. A voice has up
# to MAX_LOOPS loops (strings times polarisations), which meet at its bridge or its bow.

from libc.string cimport memset

from dsp.lanes cimport WAVE, LaneRamp, lane_aim, lane_at, lanes_to_rows, rows_to_lanes
from dsp.sections cimport (
    Motion, Sections, motion_keep, motion_of, section_clear, section_step, sections_add,
)
from simd.vector cimport LANES, if_less, load, splat, store, vec
from waveguide.junction cimport bow_push, bridge_scatter, buzz_step
from waveguide.string_design cimport LoopFilter

cdef enum:
    MAX_LOOPS = 6
    MAX_EXCITATIONS = 3  # loops that may each have an excitation of their own
    GROUP = 4            # sections run in one pass: enough to hide each other's latency
    BANK_SECTIONS = 16   # MAX_SECTIONS and the amplifier's, in whole groups
    BANK_CUTS = 16       # see fitted_loop.pxd

cdef struct BankLoop:  # the same loop of every voice
    LaneRamp feed, pole, a1, a2
    float[LANES] loss
    float[LANES] buzz, buzz_swing, displacement, dc, displacement_rate
    float[LANES] x2, y1, y2  # the tuning allpass's past; its x1 is `loss`
    Sections[BANK_SECTIONS] sections
    Sections[BANK_CUTS] cuts
    float[LANES] uncut  # their last input
    float[LANES] drive  # the loop's share of the excitation

cdef struct Bank:
    BankLoop[MAX_LOOPS] loops
    vec[MAX_LOOPS] shares  # see bridge_scatter
    LaneRamp bridge_coupling
    float[LANES] bowed       # 1 or 0

cdef struct BankNeeds:  # the most that any sounding voice asks for
    int loops, sections, excitations
    int[MAX_LOOPS] cuts
    bint ramping, coupled, bowed, buzzing

cdef struct BankRows:   # each lane's samples in time
    const float* arriving[MAX_LOOPS][LANES]
    float* leaving[MAX_LOOPS][LANES]
    # The first excitation goes to every loop by its `drive`, or is a bow's speed. Each later one
    # goes to the loop of its own number.
    const float* excitation[MAX_EXCITATIONS][LANES]
    const float* grip[LANES]


cdef inline void bank_loop_aim(
    BankLoop* s, int lane, LoopFilter f, double damper, bint snap
) noexcept nogil:
    lane_aim(&s.feed, lane, f.loss.feed * damper, snap)
    lane_aim(&s.pole, lane, f.loss.pole, snap)
    lane_aim(&s.a1, lane, f.tuning.a1, snap)
    lane_aim(&s.a2, lane, f.tuning.a2, snap)


cdef inline void bank_clear(Bank* bank, int lane) noexcept nogil:
    """Silence a lane, and leave it joined to nothing."""
    cdef LoopFilter nothing
    cdef BankLoop* s
    cdef int k, j
    memset(&nothing, 0, sizeof(nothing))
    for k in range(MAX_LOOPS):
        s = &bank.loops[k]
        bank_loop_aim(s, lane, nothing, 0, True)
        s.loss[lane] = s.buzz[lane] = s.buzz_swing[lane] = s.drive[lane] = 0
        s.displacement[lane] = s.dc[lane] = s.displacement_rate[lane] = 0
        s.x2[lane] = s.y1[lane] = s.y2[lane] = 0
        for j in range(BANK_SECTIONS):
            section_clear(&s.sections[j], lane)
        for j in range(BANK_CUTS):
            section_clear(&s.cuts[j], lane)
        s.uncut[lane] = 0
        (<float*>bank.shares)[k * LANES + lane] = 0
    lane_aim(&bank.bridge_coupling, lane, 0, True)
    bank.bowed[lane] = 0


cdef inline void bank_loop_tune(
    BankLoop* s, vec* waves, bint ramping, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """The loss filter and the tuning allpass.

    This allpass is in direct form: its past is plain signal, so it can ramp with no click.
    """
    cdef vec x1 = load(s.loss), x2 = load(s.x2), y1 = load(s.y1), y2 = load(s.y2)
    cdef vec feed = load(s.feed.start), pole = load(s.pole.start)
    cdef vec x, time, a1 = load(s.a1.start), a2 = load(s.a2.start)
    cdef Py_ssize_t i
    for i in range(frames):
        if ramping:
            time = splat(<float>(phase + i))
            feed, pole = lane_at(&s.feed, time), lane_at(&s.pole, time)
            a1, a2 = lane_at(&s.a1, time), lane_at(&s.a2, time)
        x = pole * x1 + feed * waves[i]
        waves[i] = a2 * x + x2 + a1 * x1 - a2 * y2 - a1 * y1
        x2, x1, y2, y1 = x1, x, y1, waves[i]
    store(s.loss, x1)
    store(s.x2, x2)
    store(s.y1, y1)
    store(s.y2, y2)


cdef inline void bank_loop_cut(
    BankLoop* s, vec* waves, int count, Py_ssize_t frames
) noexcept nogil:
    cdef vec[WAVE] pairs
    cdef vec before = load(s.uncut)
    cdef Py_ssize_t i
    cdef int first = 0
    for i in range(frames):
        pairs[i], before = waves[i] + before, waves[i]
    store(s.uncut, before)
    while count - first > 4 and first + 6 <= BANK_CUTS:
        sections_add(s.cuts + first, 6, pairs, waves, frames)
        first += 6
    if first < count:
        sections_add(s.cuts + first, 4, pairs, waves, frames)


cdef inline void bank_loop_filter(
    BankLoop* s, vec* waves, const BankNeeds* needs, int cuts, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef vec x, state, dc
    cdef Motion[GROUP] group
    cdef Py_ssize_t i, first, k
    if needs.ramping:
        bank_loop_tune(s, waves, True, frames, phase)
    else:
        bank_loop_tune(s, waves, False, frames, phase)

    for first from 0 <= first < needs.sections by GROUP:
        for k in range(GROUP):
            group[k] = motion_of(&s.sections[first + k])
        for i in range(frames):
            x = waves[i]
            for k in range(GROUP):
                x += section_step(&s.sections[first + k], &group[k], x)
            waves[i] = x
        for k in range(GROUP):
            motion_keep(&s.sections[first + k], group[k])

    if cuts:
        bank_loop_cut(s, waves, cuts, frames)

    if needs.buzzing:
        state, x, dc = load(s.buzz), load(s.displacement), load(s.dc)
        for i in range(frames):
            # The string's displacement, which is the integral of the wave, presses on the bridge.
            x += load(s.displacement_rate) * (waves[i] - x)
            # The buzz also makes DC, which would lift the string off and later swell back into
            # sound. Each trip drains a fifth of it.
            dc += load(s.displacement_rate) * splat(0.1) * (waves[i] - dc)
            waves[i] = buzz_step(
                &state, waves[i] - splat(0.2) * dc, x - dc, load(s.buzz_swing)
            )
        store(s.buzz, state)
        store(s.displacement, x)
        store(s.dc, dc)


cdef inline void bank_bow(
    const Bank* bank, vec* nut, vec* bridge, const vec* speed, const vec* grip, Py_ssize_t frames
) noexcept nogil:
    """A bowed voice's two loops are the string on either side of the bow. Each end inverts."""
    cdef vec a, b, push, zero = splat(0), bowed = load(bank.bowed)
    cdef Py_ssize_t i
    for i in range(frames):
        a, b = nut[i], bridge[i]
        push = bow_push(speed[i] + a + b, grip[i])
        nut[i] = if_less(zero, bowed, push - b, a)
        bridge[i] = if_less(zero, bowed, push - a, b)


cdef inline void bank_run(
    Bank* bank, const BankNeeds* needs, BankRows* rows, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """No more frames than the shortest loop already holds."""
    cdef vec[MAX_LOOPS * WAVE] waves
    cdef vec[WAVE] shared, own
    cdef vec drive
    cdef Py_ssize_t i, k
    for k in range(needs.loops):
        rows_to_lanes(rows.arriving[k], waves + k * WAVE, frames)
        bank_loop_filter(&bank.loops[k], waves + k * WAVE, needs, needs.cuts[k], frames, phase)
    if needs.coupled:
        for i in range(frames):
            bridge_scatter(
                waves + i, WAVE, bank.shares, needs.loops,
                lane_at(&bank.bridge_coupling, splat(<float>(phase + i))),
            )
    if needs.excitations:
        rows_to_lanes(rows.excitation[0], shared, frames)
    for k in range(1, needs.excitations):
        rows_to_lanes(rows.excitation[k], own, frames)
        for i in range(frames):
            waves[k * WAVE + i] += own[i]
    if needs.bowed:
        rows_to_lanes(rows.grip, own, frames)
        bank_bow(bank, waves, waves + WAVE, shared, own, frames)
    for k in range(needs.loops):
        if needs.excitations:
            drive = load(bank.loops[k].drive)
            for i in range(frames):
                waves[k * WAVE + i] += drive * shared[i]
        lanes_to_rows(waves + k * WAVE, rows.leaving[k], frames)
