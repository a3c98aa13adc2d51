# A rotating speaker. A crossover sends the treble to a horn and the bass to a drum.
#
# Each of these rotors is a delay tap that follows the distance to the rotor's mouth, which gives
# the Doppler shift. For a distant listener, a mouth at radius r and angle a is nearer by r cos a.
# The mouth is loudest when it is nearest.

from libc.math cimport M_PI, ceil, sqrt, tan
from libc.string cimport memset

from core.arena cimport Arena, arena_take
from core.kernel cimport TICK, Kernel, Span, channel_of, new_kernel
from core.maths cimport travel
from core.ramp cimport Ramp, mix_into, ramp_aim, ramp_at, tick_time
from dsp.allpass cimport (
    Allpass, AllpassState, Lattice, allpass_step, lattice_for_delay, lattice_step,
)
from dsp.delay_line cimport DelayLine, delay_advance, delay_head, delay_init, delay_reset
from dsp.interpolate cimport read_cubic, split_delay
from dsp.lanes cimport TICK_VECTORS, WAVE
from dsp.lfo cimport Phase, lfo_sine, lfo_wrap, to_phase, to_turns
from simd.vector cimport LANES, ivec, load, splat, store, vec, vmin

cdef struct LeslieValues:  # wgplug.Leslie's parameters, by their names there
    double speed, mix, horn_radius_m, drum_radius_m, tremolo, balance, inertia, spread

cdef enum:
    CROSSOVER_HZ = 800    # the usual crossover of a Leslie cabinet
    WIDEST_ROTOR_CM = 30  # the top of the range of both radii

cdef struct Rotor:
    DelayLine line
    Phase phase                # the angle at the start of this tick
    Phase tick_phase           # the angle that it turns through during this tick
    double speed               # turns a sample
    double wanted_speed, pole  # a one-pole lowpass on the speed models the inertia
    Ramp swing                 # the radius, in samples
    Ramp level, tremolo

cdef struct CrossoverState:
    AllpassState second
    double first

cdef struct Leslie:
    Rotor horn, drum
    # The sum and the difference of these allpasses are a third-order Butterworth crossover.
    Allpass second
    Lattice first
    CrossoverState* states  # one for each channel
    float centre            # the delay from a rotor's axis, in samples
    Ramp spread             # the angle between the two microphones, in turns
    Ramp mix
    double sample_rate


cdef inline void leslie_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Leslie* s = <Leslie*>state
    cdef double t = tan(M_PI * <double>CROSSOVER_HZ / sample_rate), size = 1 + t + t * t
    s.sample_rate = sample_rate
    s.first = lattice_for_delay(1 / t)
    s.second = Allpass(a1=2 * (t * t - 1) / size, a2=(1 - t + t * t) / size)
    s.states = <CrossoverState*>arena_take(arena, channels * sizeof(CrossoverState))
    s.centre = <float>(ceil(travel(<double>WIDEST_ROTOR_CM / 100, sample_rate)) + 2)
    delay_init(&s.horn.line, arena, channels, 2 * s.centre)
    delay_init(&s.drum.line, arena, channels, 2 * s.centre)


cdef inline void leslie_reset(void* state) noexcept nogil:
    cdef double drum_angle = 0.3  # turns; any angle will do that starts the rotors out of step
    cdef Leslie* s = <Leslie*>state
    delay_reset(&s.horn.line)
    delay_reset(&s.drum.line)
    memset(s.states, 0, s.horn.line.channels * sizeof(CrossoverState))
    s.horn.phase, s.drum.phase = 0, to_phase(drum_angle)
    s.horn.tick_phase = s.drum.tick_phase = 0


cdef inline void rotor_aim(
    Rotor* r, double speed, double lag, double swing, double level, double tremolo, bint snap
) noexcept nogil:
    """Give a rotor new settings.

    `speed` is in turns a sample. `lag` is the time constant of the speed and `swing` is the radius,
    both in samples.
    """
    r.wanted_speed, r.pole = speed, lag / (lag + <double>TICK)
    if snap:
        r.speed = speed
    ramp_aim(&r.swing, swing, snap)
    # The gain is 1 + tremolo cos a, scaled to a mean power of 1.
    ramp_aim(&r.level, level / sqrt(1 + tremolo * tremolo / 2), snap)
    ramp_aim(&r.tremolo, tremolo, snap)


cdef inline bint leslie_update(void* state, const double* values, bint snap) noexcept nogil:
    # The drum is heavier than the horn and turns a little slower. Its wide mouth is less
    # directional. At an `inertia` of 1, a change of speed takes them about 1 s and 5 s.
    cdef double horn_seconds = 0.3, drum_seconds = 1.8  # time constants
    cdef double horn_tremolo = 0.9, drum_tremolo = 0.6, drum_speed = 0.85
    cdef Leslie* s = <Leslie*>state
    cdef const LeslieValues* v = <const LeslieValues*>values
    cdef double rate = s.sample_rate
    rotor_aim(
        &s.horn, v.speed / rate, horn_seconds * v.inertia * rate, travel(v.horn_radius_m, rate),
        min(1 + v.balance, 1), horn_tremolo * v.tremolo, snap,
    )
    rotor_aim(
        &s.drum, drum_speed * v.speed / rate, drum_seconds * v.inertia * rate,
        travel(v.drum_radius_m, rate), min(1 - v.balance, 1), drum_tremolo * v.tremolo, snap,
    )
    ramp_aim(&s.spread, v.spread / 2, snap)
    ramp_aim(&s.mix, v.mix, snap)
    return False


cdef inline void rotor_tick(Rotor* r) noexcept nogil:
    """Advance a rotor's angle and speed to the next tick."""
    r.phase += r.tick_phase
    r.speed = r.wanted_speed + r.pole * (r.speed - r.wanted_speed)
    r.tick_phase = to_phase(r.speed * <double>TICK)


cdef inline void rotor_add(
    const Rotor* r, const Leslie* s, int channel, Span span, float* wet
) noexcept nogil:
    """Add the sound of one rotor, as one channel's microphone hears it, to `wet`."""
    cdef const float* head = delay_head(&r.line, channel)
    cdef ivec[TICK_VECTORS] index
    cdef float[WAVE] fraction, gain
    cdef vec nearness, time, start = splat(to_turns(r.phase)), speed = splat(<float>r.speed)
    cdef vec side = splat(channel & 1), centre = splat(s.centre), last = splat(TICK)
    cdef Py_ssize_t i = 0
    while i < span.frames:
        time = vmin(tick_time(span.phase + i), last)
        nearness = lfo_sine(lfo_wrap(start + speed * time + side * ramp_at(s.spread, time)))
        store(
            fraction + i,
            split_delay(centre - ramp_at(r.swing, time) * nearness, &index[i // LANES]),
        )
        store(gain + i, ramp_at(r.level, time) * (splat(1) + ramp_at(r.tremolo, time) * nearness))
        i += LANES
    i = 0
    while i < span.frames:
        store(
            wet + i,
            load(wet + i)
            + load(gain + i) * read_cubic(head + i, &index[i // LANES], load(fraction + i)),
        )
        i += LANES


cdef inline void leslie_split(Leslie* s, int channel, Span span) noexcept nogil:
    """Run the crossover on one channel, and write each band into its rotor's line."""
    cdef float* high = delay_head(&s.horn.line, channel)
    cdef float* low = delay_head(&s.drum.line, channel)
    cdef CrossoverState state = s.states[channel]
    cdef Allpass second = s.second
    cdef Lattice first = s.first
    cdef double a, b, x
    cdef Py_ssize_t i
    for i in range(span.frames):
        x = 0.5 * span.input[i]
        a, b = lattice_step(first, &state.first, x), allpass_step(second, &state.second, x)
        low[i], high[i] = <float>(a + b), <float>(a - b)
    s.states[channel] = state


cdef inline void leslie_process(void* state, const Span* span) noexcept nogil:
    cdef Leslie* s = <Leslie*>state
    cdef float[WAVE] wet
    cdef Span part
    cdef int channel
    if span.phase == 0:
        rotor_tick(&s.horn)
        rotor_tick(&s.drum)
    for channel in range(s.horn.line.channels):
        part = channel_of(span, channel)
        leslie_split(s, channel, part)
        memset(wet, 0, sizeof(wet))
        rotor_add(&s.horn, s, channel, part, wet)
        rotor_add(&s.drum, s, channel, part, wet)
        mix_into(part, wet, s.mix)
    delay_advance(&s.horn.line, span.frames)
    delay_advance(&s.drum.line, span.frames)


cdef inline Kernel leslie_kernel() noexcept nogil:
    return new_kernel(
        sizeof(Leslie), sizeof(LeslieValues),
        leslie_init, leslie_reset, leslie_update, leslie_process,
    )
