# A bank runs the loops of LANES voices at once, one voice in each lane.
#
# A loop is serial in time, so the vectors go across voices. Each string has a delay line of its
# own, and square tiles of samples are transposed between time and lanes on the way in and out. A
# voice has up to MAX_LOOPS loops, one for each polarisation of each string. They are joined at the
# voice's bridge or its bow.

from libc.string cimport memset

from dsp.lanes cimport WAVE, LaneRamp, lane_aim, lane_at, lanes_to_rows, rows_to_lanes
from dsp.sections cimport Sections, section_clear, sections_add, sections_chain
from simd.vector cimport LANES, if_less, load, splat, store, vec
from waveguide.junction cimport bridge_scatter
from waveguide.nonlinear cimport bow_friction, buzz_step
from waveguide.string_design cimport LoopFilter

cdef enum:
    MAX_LOOPS = 6        # three strings with two polarisations each
    MAX_EXCITATIONS = 3  # loops that may each have an excitation of their own
    BANK_SECTIONS = 16   # MAX_SECTIONS and one for amplifier feedback, rounded up to whole passes
    BANK_CUTS = 16       # one for each fitted partial; see instruments/strings/fitted_loop.pxd

cdef struct BankLoop:  # the filters of one loop of every voice
    LaneRamp b0, pole, a1, a2         # the coefficients of the loss filter and the tuning allpass
    float[LANES] loss                 # the state of the loss filter
    float[LANES] buzz, buzz_swing     # the state and the swing of buzz_step
    float[LANES] displacement, dc     # the string's displacement at a buzzing bridge, and its DC
    float[LANES] displacement_rate    # the coefficient of the lowpass that gives the displacement
    float[LANES] x2, y1, y2           # the state of the tuning allpass, whose x1 is `loss`
    Sections[BANK_SECTIONS] sections  # in series, for stiffness and amplifier feedback
    Sections[BANK_CUTS] cuts          # in parallel, for the extra loss of single partials
    float[LANES] cuts_input           # the last sample that went into the cuts
    float[LANES] drive                # the gain of the first excitation into this loop

cdef struct Bank:  # bank_move relies on its being nothing but rows of LANES floats
    BankLoop[MAX_LOOPS] loops
    vec[MAX_LOOPS] shares  # each loop's share of the bridge's motion; see bridge_scatter
    LaneRamp bridge_coupling
    float[LANES] bowed     # 1 for a bowed voice, and otherwise 0

cdef struct BankNeeds:  # the most that any sounding voice needs, so that the bank can skip the rest
    int loops, sections, excitations
    int[MAX_LOOPS] cuts
    bint ramping, coupled, bowed, buzzing

cdef struct BankRows:  # where each lane's samples are, as rows in time
    const float* arriving[MAX_LOOPS][LANES]  # the waves that are read from the delay lines
    float* leaving[MAX_LOOPS][LANES]         # the waves that are written back to them
    # The first excitation goes to every loop through its `drive`, or is a bow's speed. Each later
    # one goes to the loop of the same number.
    const float* excitation[MAX_EXCITATIONS][LANES]
    const float* grip[LANES]                 # see bow_friction


cdef inline void bank_loop_aim(
    BankLoop* s, int lane, LoopFilter f, double damper, bint snap
) noexcept nogil:
    """Ramp one lane to a new loop filter, with the extra gain `damper` on each trip."""
    lane_aim(&s.b0, lane, f.loss.b0 * damper, snap)
    lane_aim(&s.pole, lane, f.loss.pole, snap)
    lane_aim(&s.a1, lane, f.tuning.a1, snap)
    lane_aim(&s.a2, lane, f.tuning.a2, snap)


cdef inline void bank_clear(Bank* bank, int lane) noexcept nogil:
    """Silence a lane, and turn off all its filters and couplings."""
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
        s.cuts_input[lane] = 0
        (<float*>bank.shares)[k * LANES + lane] = 0
    lane_aim(&bank.bridge_coupling, lane, 0, True)
    bank.bowed[lane] = 0


cdef inline void bank_move(
    Bank* bank, int lane, const Bank* source, int source_lane
) noexcept nogil:
    """Copy a lane's filters, and their state, from another bank."""
    cdef size_t row
    for row in range(sizeof(Bank) // sizeof(vec)):
        (<float*>bank)[row * LANES + lane] = (<const float*>source)[row * LANES + source_lane]


cdef inline void bank_loop_tune(
    BankLoop* s, vec* waves, bint ramping, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Run the loss filter and the tuning allpass on `waves`, in place.

    The allpass is in direct form. Its state is then plain signal, so its coefficients can ramp
    without a click.
    """
    cdef vec x1 = load(s.loss), x2 = load(s.x2), y1 = load(s.y1), y2 = load(s.y2)
    cdef vec b0 = load(s.b0.start), pole = load(s.pole.start)
    cdef vec x, time, a1 = load(s.a1.start), a2 = load(s.a2.start)
    cdef Py_ssize_t i
    for i in range(frames):
        if ramping:
            time = splat(<float>(phase + i))
            b0, pole = lane_at(&s.b0, time), lane_at(&s.pole, time)
            a1, a2 = lane_at(&s.a1, time), lane_at(&s.a2, time)
        x = pole * x1 + b0 * waves[i]
        waves[i] = a2 * x + x2 + a1 * x1 - a2 * y2 - a1 * y1
        x2, x1, y2, y1 = x1, x, y1, waves[i]
    store(s.loss, x1)
    store(s.x2, x2)
    store(s.y1, y1)
    store(s.y2, y2)


cdef inline void bank_loop_cut(
    BankLoop* s, vec* waves, int count, Py_ssize_t frames
) noexcept nogil:
    """Run the first `count` cuts on `waves`, in place, in passes of six or four."""
    cdef vec[WAVE] sums
    cdef vec before = load(s.cuts_input)
    cdef Py_ssize_t i
    cdef int first = 0
    for i in range(frames):
        sums[i], before = waves[i] + before, waves[i]
    store(s.cuts_input, before)
    while count - first > 4 and first + 6 <= BANK_CUTS:
        sections_add(s.cuts + first, 6, sums, waves, frames)
        first += 6
    if first < count:
        sections_add(s.cuts + first, 4, sums, waves, frames)


cdef inline void bank_loop_filter(
    BankLoop* s, vec* waves, const BankNeeds* needs, int cuts, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Run every filter of one loop on `waves`, in place: loss, tuning, sections, cuts and buzz."""
    # The buzz makes DC, which would lift the string off the bridge and later turn back into sound.
    # Each trip removes `dc_drain` of it. The DC is tracked at `dc_rate` times the rate of the
    # displacement. free_tune_loop corrects the tuning for these two values.
    cdef double dc_drain = 0.2, dc_rate = 0.1
    cdef vec x, state, dc
    cdef Py_ssize_t i, first
    if needs.ramping:
        bank_loop_tune(s, waves, True, frames, phase)
    else:
        bank_loop_tune(s, waves, False, frames, phase)

    first = 0
    while needs.sections - first > 4 and first + 6 <= BANK_SECTIONS:
        sections_chain(s.sections + first, 6, waves, frames)
        first += 6
    if first < needs.sections:
        sections_chain(s.sections + first, 4, waves, frames)

    if cuts:
        bank_loop_cut(s, waves, cuts, frames)

    if needs.buzzing:
        state, x, dc = load(s.buzz), load(s.displacement), load(s.dc)
        for i in range(frames):
            # The displacement that presses on the bridge is a leaky integral of the wave.
            x += load(s.displacement_rate) * (waves[i] - x)
            dc += load(s.displacement_rate) * splat(dc_rate) * (waves[i] - dc)
            waves[i] = buzz_step(
                &state, waves[i] - splat(dc_drain) * dc, x - dc, load(s.buzz_swing)
            )
        store(s.buzz, state)
        store(s.displacement, x)
        store(s.dc, dc)


cdef inline void bank_bow(
    const Bank* bank, vec* nut, vec* bridge, const vec* speed, const vec* grip, Py_ssize_t frames
) noexcept nogil:
    """Join the two loops of each bowed voice through the bow's friction.

    The loops are the parts of the string on either side of the bow. Each end inverts the wave that
    it reflects (Smith, "Rigid Terminations"). Lanes that are not bowed are left unchanged.
    """
    cdef vec a, b, friction, zero = splat(0), bowed = load(bank.bowed)
    cdef Py_ssize_t i
    for i in range(frames):
        a, b = nut[i], bridge[i]
        friction = bow_friction(speed[i] + a + b, grip[i])
        nut[i] = if_less(zero, bowed, friction - b, a)
        bridge[i] = if_less(zero, bowed, friction - a, b)


cdef inline void bank_run(
    Bank* bank, const BankNeeds* needs, BankRows* rows, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Filter the arriving waves, couple them, add the excitation, and write the leaving waves.

    `frames` must not be more than the shortest loop's delay line already holds.
    """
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
