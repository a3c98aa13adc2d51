# Strings that stand on one bridge. The input shakes the bridge, and the strings push back on it.
#
# The loops' filters run a string to a lane, and the bridge then runs along time.

from libc.math cimport sqrt
from libc.string cimport memcmp, memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK, Kernel, Span, channel_of, new_kernel
from core.maths cimport between, decay_rate
from core.ramp cimport Ramp, ramp_aim, ramp_at, tick_time
from dsp.allpass cimport Lag
from dsp.delay_line cimport DelayLine, delay_advance, delay_head, delay_init, delay_reset
from dsp.governor cimport (
    Governor, GovernorRates, governor_mix, governor_rates, governor_reset, governors_begin,
)
from dsp.lanes cimport WAVE, WAVE_VECTORS, lanes_to_rows, rows_to_lanes
from dsp.noise cimport uniform
from dsp.tap cimport Tap, tap_aim, tap_lookahead, tap_row
from simd.vector cimport LANES, load, splat, store, vec
from waveguide.junction cimport bridge_scatter
from waveguide.loss_filter cimport loop_drive
from waveguide.string_bank cimport BankLoop, bank_loop_aim, bank_loop_tune
from waveguide.string_design cimport (
    LoopFilter, StringSettings, design_loop, filter_between, treble_share,
)

cdef struct SympatheticValues:  # wgplug.SympatheticStrings's parameters, by their names there
    double decay_seconds, mix, brightness, coupling

cdef struct SympatheticLayout:  # followed by each string's frequency in Hz
    double strings

cdef enum:
    MAX_STRINGS = 32
    PACE = 8  # ticks from one design to the next, while the settings move

cdef struct LoopDesign:
    LoopFilter filter
    double read, drive

cdef struct OpenString:
    double period
    DelayLine line
    Tap read
    int pickup  # the lag of its comb, which also keeps the loop's DC from being heard
    Ramp drive
    LoopDesign origin, goal

cdef struct Sympathetic:
    const double* frequencies_hz
    int count, banks, channels
    OpenString[MAX_STRINGS] strings
    BankLoop* loops           # `banks` for each channel
    vec[MAX_STRINGS] shares   # see bridge_scatter
    double total_period, longest
    SympatheticValues designed
    int step                  # ticks since then
    bint ramping
    double give_origin, give_goal
    Ramp give, mix
    Governor* governors
    GovernorRates rates
    double sample_rate


cdef inline int sympathetic_lay_out(void* state, const double* layout) noexcept nogil:
    cdef Sympathetic* s = <Sympathetic*>state
    cdef const SympatheticLayout* header = <const SympatheticLayout*>layout
    s.count, s.frequencies_hz = <int>header.strings, <const double*>(header + 1)
    s.banks = (s.count + LANES - 1) // LANES
    return 0


cdef inline void sympathetic_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Sympathetic* s = <Sympathetic*>state
    cdef OpenString* string
    cdef int k
    s.channels, s.sample_rate = channels, sample_rate
    s.loops = <BankLoop*>arena_take(arena, channels * s.banks * sizeof(BankLoop))
    s.governors = <Governor*>arena_take(arena, channels * sizeof(Governor))
    for k in range(s.count):
        string = &s.strings[k]
        string.period = sample_rate / s.frequencies_hz[k]
        string.pickup = <int>((0.27 + 0.04 * uniform(21, k)) * string.period + 0.5)
        delay_init(&string.line, arena, channels, string.period)
        s.total_period += string.period
        s.longest = max(s.longest, string.period)
    for k in range(s.count):
        # With impedance in proportion to period, the bridge takes the same dB a second from each.
        s.shares[k] = splat(<float>sqrt(s.strings[k].period / s.total_period))


cdef inline void sympathetic_reset(void* state) noexcept nogil:
    cdef Sympathetic* s = <Sympathetic*>state
    cdef int k
    memset(s.loops, 0, s.channels * s.banks * sizeof(BankLoop))
    for k in range(s.count):
        delay_reset(&s.strings[k].line)
    for k in range(s.channels):
        governor_reset(&s.governors[k])


cdef inline void sympathetic_design(Sympathetic* s, const SympatheticValues* v) noexcept nogil:
    cdef double decay = decay_rate(v.decay_seconds, s.sample_rate)
    # The part of a lone string's decay that the bridge takes. The rest is the string's own.
    cdef double bridge = min(0.9 * v.coupling * decay, 0.2 / s.total_period)
    cdef StringSettings settings
    cdef OpenString* string
    cdef Tap read
    cdef int k
    for k in range(s.count):
        string = &s.strings[k]
        settings = StringSettings(
            period=string.period, decay=decay - bridge, inharmonicity=0,
            treble_share=treble_share(v.brightness, s.frequencies_hz[k]),
        )
        string.origin, read = string.goal, string.read
        string.goal.filter = design_loop(&read, settings, Lag(phase=0, group=0), False, True)
        string.goal.read = read.delay.target
        # The comb doubles the power, and the strings' powers add.
        string.goal.drive = loop_drive(decay * string.period, 2 * s.count)
    s.give_origin, s.give_goal = s.give_goal, bridge * s.total_period
    s.rates = governor_rates(s.longest, decay, s.sample_rate)
    s.designed, s.step = v[0], 0


cdef inline bint sympathetic_update(void* state, const double* values, bint snap) noexcept nogil:
    cdef Sympathetic* s = <Sympathetic*>state
    cdef SympatheticValues v = (<const SympatheticValues*>values)[0]
    cdef OpenString* string
    cdef LoopFilter loop
    cdef int k, channel
    ramp_aim(&s.mix, v.mix, snap)
    v.mix = 0
    if snap or (s.step >= PACE and memcmp(&v, &s.designed, sizeof(v))):
        sympathetic_design(s, &v)
    s.ramping = not snap and s.step < PACE
    if s.step > PACE:
        return False
    s.step = PACE + 1 if snap else s.step + 1
    cdef double t = min(s.step / <double>PACE, 1)
    for k in range(s.count):
        string = &s.strings[k]
        loop = filter_between(string.origin.filter, string.goal.filter, t)
        for channel in range(s.channels):
            bank_loop_aim(&s.loops[channel * s.banks + k // LANES], k % LANES, loop, 1, snap)
        tap_aim(&string.read, between(string.origin.read, string.goal.read, t), snap)
        ramp_aim(&string.drive, between(string.origin.drive, string.goal.drive, t), snap)
    ramp_aim(&s.give, between(s.give_origin, s.give_goal, t), snap)
    return not snap


cdef inline void sympathetic_ring(
    Sympathetic* s, int channel, Span span, Py_ssize_t done, Py_ssize_t frames
) noexcept nogil:
    cdef float[LANES][WAVE] scratch
    cdef vec[MAX_STRINGS * WAVE_VECTORS] arrived
    cdef vec[WAVE] waves
    cdef const float* sources[LANES]
    cdef float* targets[LANES]
    cdef OpenString* string
    cdef float* head
    cdef Py_ssize_t i, k, bank, phase = span.phase + done, row = WAVE_VECTORS
    for bank in range(s.banks):
        for k in range(LANES):
            string = &s.strings[min(bank * LANES + k, s.count - 1)]
            head = delay_head(&string.line, channel) + done
            sources[k] = tap_row(&string.read, head, scratch[k], frames, phase)
            targets[k] = <float*>(arrived + (bank * LANES + k) * row)
        rows_to_lanes(sources, waves, frames)
        if s.ramping:
            bank_loop_tune(&s.loops[channel * s.banks + bank], waves, True, frames, phase)
        else:
            bank_loop_tune(&s.loops[channel * s.banks + bank], waves, False, frames, phase)
        lanes_to_rows(waves, targets, frames)
    for i from 0 <= i < frames by LANES:
        bridge_scatter(
            arrived + i // LANES, row, s.shares, s.count, ramp_at(s.give, tick_time(phase + i))
        )
    for k in range(s.count):
        string = &s.strings[k]
        head = delay_head(&string.line, channel) + done
        for i from 0 <= i < frames by LANES:
            store(
                head + i,
                arrived[k * row + i // LANES]
                + ramp_at(string.drive, tick_time(phase + i)) * load(span.input + done + i),
            )


cdef inline void sympathetic_process(void* state, const Span* span) noexcept nogil:
    cdef Sympathetic* s = <Sympathetic*>state
    cdef float[WAVE] wet
    cdef const float* head
    cdef Span part
    cdef Py_ssize_t i, k, done, lag, lookahead = TICK
    cdef int channel
    governors_begin(s.governors, s.channels, s.rates, span)
    for k in range(s.count):
        lookahead = min(lookahead, tap_lookahead(&s.strings[k].read))
    for channel in range(s.channels):
        part = channel_of(span, channel)
        for done from 0 <= done < span.frames by lookahead:
            sympathetic_ring(s, channel, part, done, min(lookahead, span.frames - done))
        memset(wet, 0, sizeof(wet))
        for k in range(s.count):
            head, lag = delay_head(&s.strings[k].line, channel), s.strings[k].pickup
            for i from 0 <= i < span.frames by LANES:
                store(wet + i, load(wet + i) + load(head + i) - load(head + i - lag))
        governor_mix(&s.governors[channel], part, wet, s.mix)
    for k in range(s.count):
        delay_advance(&s.strings[k].line, span.frames)


cdef inline Kernel sympathetic_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Sympathetic), sizeof(SympatheticValues),
        sympathetic_init, sympathetic_reset, sympathetic_update, sympathetic_process,
    )
    kernel.lay_out = sympathetic_lay_out
    return kernel
