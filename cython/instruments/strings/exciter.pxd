# The excitation signals that are added to a string's loop: plucks, hammer blows and partials.
#
# A pluck and a blow both begin as a short pulse, minus its echo from the string's near end. That
# comb leaves out the partials that have a node at the playing position (Smith, "Equivalent Forms").
# A pluck is a force that is released, so its pulse is then integrated. This gives the rectangular
# wave of the ideal plucked string.

from libc.math cimport M_PI, cos, exp, floor, hypot, log, sin, sqrt
from libc.string cimport memmove, memset

from core.maths cimport between, bounded, smoothstep
from core.ramp cimport tick_time
from dsp.allpass cimport (
    Allpass, AllpassState, allpass_for_delay, allpass_step, shortest_allpass_delay,
)
from dsp.lfo cimport lfo_sine, lfo_wrap
from simd.vector cimport LANES, clamp, lane_numbers, load, splat, store, vec
from waveguide.hammer cimport Felt, Hammer, hammer_step

cdef enum:
    PULSE_MS = 20           # the longest pulse
    ECHO_TAIL = 32          # frames in which the echo's allpass dies away
    MAX_GRID_PARTIALS = 64  # the most partials that count towards a note's level

cdef struct Exciter:  # plays queued pulses into a loop
    float* pending         # the samples that are still to be played, from `start` up to `end`
    Py_ssize_t start, end
    double leak, integral  # the pole and the state of the integrator; a pole of 0 bypasses it
    Py_ssize_t left        # frames until the output has died away

cdef struct Pulse:
    float* samples
    Py_ssize_t length, room  # the samples that are in use, and that are allocated


cdef inline double pick_corner(double hardness, double speed) noexcept nogil:
    """Return the corner frequency of a pick in Hz. A harder or faster pick is brighter."""
    cdef double softest_hz = 300, hardness_ratio = 50  # from 300 Hz to 15 kHz, at a speed of 1
    cdef double speed_exponent = 0.7  # a tuned value; more makes the tone follow the velocity more
    return softest_hz * hardness_ratio ** hardness * speed ** speed_exponent


cdef inline double pick_hardness(double corner_hz) noexcept nogil:
    """Return the hardness whose corner is nearest to a frequency, at a speed of 1."""
    cdef double softest_hz = pick_corner(0, 1)
    return bounded(log(corner_hz / softest_hz) / log(pick_corner(1, 1) / softest_hz), 0, 1)


cdef inline void pick_pulse(
    Pulse* p, double hardness, double speed, double period, double rate
) noexcept nogil:
    """Make the pulse of a string that slides off a pick.

    It is the impulse response (n + 1) pole^n of a two-pole lowpass, which band-limits the pluck
    (Smith, "The Ideal Plucked String"). The corner is kept above the note's own frequency.
    """
    cdef double lowest_hz = 120  # so that the pulse has mostly died away within PULSE_MS
    cdef double negligible = 1e-5
    cdef double corner_hz = pick_corner(hardness, speed)
    cdef double pole = exp(-2 * M_PI * max(hypot(corner_hz, rate / period), lowest_hz) / rate)
    cdef double decayed = 1
    p.length = 0
    while p.length < p.room and decayed * (p.length + 1) > negligible:
        p.samples[p.length] = <float>(decayed * (p.length + 1))
        decayed *= pole
        p.length += 1


cdef inline double hammer_velocity(double speed) noexcept nogil:
    """Return a hammer's velocity, in units that make its mass and its stiffness 1."""
    # These two are tuned. They set how strongly the tone follows the note's velocity.
    cdef double least_speed = 0.1, speed_exponent = 1.5
    return max(speed, least_speed) ** speed_exponent


cdef inline double string_admittance() noexcept nogil:
    """Return the velocity at which the string gives way under a force of 1."""
    return 2.5


cdef inline double hammer_time_unit(
    double hardness, double velocity, double period, double rate
) noexcept nogil:
    """Return the number of frames in the hammer's unit of time.

    With force = compression^2.5, the contact time goes as the hammer's velocity to the power -3/7.
    So a faster blow is shorter and brighter.
    """
    # The unit of time is 0.5 ms for the softest hammer, and 0.03 ms for the hardest.
    cdef double softest_seconds = 0.0005, hardness_ratio = 0.06
    # Those times hold at middle C. Treble hammers are lighter, and so quicker.
    cdef double middle_c_hz = 262
    cdef double longest_seconds = 0.001  # a limit on the unit, so that the pulse fits in PULSE_MS
    # This also limits the unit, so that no contact lasts much more than a period.
    cdef double most_periods = 0.2
    # A shorter unit would only add steps, because the pulse is sampled once a frame.
    cdef double least_frames = 0.5
    cdef double unit = (
        rate * softest_seconds * hardness_ratio ** hardness * (middle_c_hz * period / rate) ** 0.5
    )
    unit = min(unit, longest_seconds * rate * velocity ** (3 / 7.0))
    return max(1 / hypot(1 / unit, velocity ** (-3 / 7.0) / (most_periods * period)), least_frames)


cdef inline void hammer_pulse(
    Pulse* p, double hardness, double speed, double period, double rate
) noexcept nogil:
    """Make the force pulse of a felt hammer that strikes a string.

    The hammer is a mass behind a spring that stiffens as it is compressed, and the string acts on
    it as a resistance (Smith, "The Ideal Struck String").
    """
    cdef double steps_in_unit = 24  # more integration steps would be more accurate, and slower
    cdef double admittance = string_admittance(), velocity = hammer_velocity(speed)
    cdef double unit = hammer_time_unit(hardness, velocity, period, rate)
    cdef double compression = 0, force, total
    cdef int steps = 2 + <int>(steps_in_unit / unit)
    cdef double step = 1 / (steps * unit)
    p.length = 0
    while p.length < p.room and compression >= 0:
        total = 0
        for _ in range(steps):
            force = compression * compression * sqrt(compression) if compression > 0 else 0
            velocity -= step * force
            compression += step * (velocity - admittance * force)
            total += force
        p.samples[p.length] = <float>total
        p.length += 1


cdef inline double pulse_at(const Pulse* p, double time) noexcept nogil:
    """Interpolate the pulse so far at a fractional time. Return 0 before its start."""
    if time <= -1:
        return 0
    cdef Py_ssize_t next = min(<Py_ssize_t>(time + 1), p.length - 1)
    return between(p.samples[next - 1] if next else 0, p.samples[next], time + 1 - next)


cdef inline double echo_sum(const Pulse* p, double echo, double period) noexcept nogil:
    """Return the sum of the pulse's echoes that reach the hammer now. Each end inverts them."""
    cdef double total = 0, time = p.length
    while time > 0:
        total += 2 * pulse_at(p, time - period)
        total -= pulse_at(p, time - echo) + pulse_at(p, time - period + echo)
        time -= period
    return total


cdef inline void rebounding_pulse(
    Pulse* p, double hardness, double speed, double period, double echo, double rate
) noexcept nogil:
    """Make the force pulse of a hammer, including the waves reflected from the string's ends.

    `echo` is the delay from the nearer end. The hammer may touch the string several times.
    """
    cdef int steps = 4  # in a frame, so that the integration takes little of the felt's bounce
    cdef double admittance = string_admittance(), free, total
    cdef Felt felt = Felt(mass=1, stiffness=1, exponent=2.5)
    cdef Hammer hammer = Hammer(compression=0, velocity=hammer_velocity(speed))
    cdef double step = 1 / (steps * hammer_time_unit(hardness, hammer.velocity, period, rate))
    cdef Py_ssize_t i, touched = 0, fade = p.room // 4
    p.length = 0
    while p.length < p.room and (hammer.velocity > 0 or p.length < touched + period):
        free, total = admittance * echo_sum(p, echo, period), 0
        for _ in range(steps):
            total += hammer_step(&hammer, felt, free, admittance, step)
        p.samples[p.length] = <float>(total / steps)
        p.length += 1
        touched = p.length if total > 0 else touched
    p.length = touched
    for i in range(p.room - fade, p.length):  # a contact that outlasts the room must not click
        p.samples[i] *= <float>smoothstep((p.room - i) / <double>fade)


cdef inline void pulse_powers(
    const Pulse* p, const double* w, double* power, int count
) noexcept nogil:
    """Find the pulse's squared spectrum at each frequency in `w`, by Goertzel's recurrence."""
    cdef double[MAX_GRID_PARTIALS] twice, now, before
    cdef Py_ssize_t i, k
    for k in range(count):
        twice[k], now[k], before[k] = 2 * cos(w[k]), 0, 0
    for i in range(p.length):
        for k in range(count):
            now[k], before[k] = p.samples[i] + twice[k] * now[k] - before[k], now[k]
    for k in range(count):
        power[k] = now[k] * now[k] + before[k] * before[k] - twice[k] * now[k] * before[k]


cdef inline void exciter_start(
    Exciter* e, float* memory, bint integrated, double period
) noexcept nogil:
    """Clear an exciter, and give it its memory.

    A pluck's exciter is `integrated`. The integrator leaks below a corner one octave under the
    note.
    """
    e.pending, e.integral = memory, 0
    e.start = e.end = e.left = 0
    e.leak = exp(-M_PI / period) if integrated else 0


cdef inline double exciter_power(const Exciter* e, double echo, double w) noexcept nogil:
    """Return the power gain of the comb and the integrator at `w` radians a sample."""
    return (2 - 2 * cos(w * echo)) / (1 - 2 * e.leak * cos(w) + e.leak * e.leak)


cdef inline float* exciter_room(Exciter* e, Py_ssize_t frames, Py_ssize_t ringing) noexcept nogil:
    """Make room for `frames` samples, and return where to add them to what is still pending.

    The exciter stays active for `ringing` frames after its last sample.
    """
    cdef Py_ssize_t kept = e.end - e.start
    memmove(e.pending, e.pending + e.start, kept * sizeof(float))
    e.start, e.end = 0, max(kept, frames)
    memset(e.pending + kept, 0, (e.end - kept) * sizeof(float))
    e.left = e.end + ringing
    return e.pending


cdef inline void exciter_add(
    Exciter* e, const Pulse* p, double gain, double echo, Py_ssize_t ringing
) noexcept nogil:
    """Add a pulse, and its inverted echo `echo` frames later, to what is still pending."""
    cdef double highest_w = 2  # radians a sample; allpass_for_delay is ill-conditioned near Nyquist
    cdef Py_ssize_t i, whole = <Py_ssize_t>(echo - shortest_allpass_delay())
    # An allpass that is exact at the comb's first null makes that null complete.
    cdef Allpass fraction = allpass_for_delay(echo - whole, min(2 * M_PI / echo, highest_w))
    cdef AllpassState state = AllpassState(x1=0, x2=0, y1=0, y2=0)
    cdef float* pending = exciter_room(e, whole + p.length + ECHO_TAIL, ringing)
    cdef double x
    for i in range(p.length + ECHO_TAIL):
        x = gain * p.samples[i] if i < p.length else 0
        pending[i] += <float>x
        pending[i + whole] -= <float>allpass_step(fraction, &state, x)


cdef inline void exciter_run(Exciter* e, float* target, Py_ssize_t frames) noexcept nogil:
    """Write the next `frames` samples of the excitation to `target`."""
    cdef Py_ssize_t i, count = min(frames, e.end - e.start)
    cdef double integral = e.integral, leak = e.leak
    for i in range(frames):
        integral = leak * integral + (e.pending[e.start + i] if i < count else 0)
        target[i] = <float>integral
    e.integral = integral
    e.start += count
    e.left -= frames


cdef inline vec __fastcall fade_in(vec progress) noexcept nogil:
    """Return smoothstep for a vector: it rises from 0 to 1 as `progress` does."""
    cdef vec t = clamp(progress, splat(0), splat(1))
    return t * t * (splat(3) - t - t)


cdef inline void add_partial(
    float* pulse, double amplitude, double w, double turns, double trip, double rise
) noexcept nogil:
    """Add to `pulse` the excitation that starts one partial of a loop.

    The partial is a sine that fades in over `rise` samples, from the phase `turns`. Its excitation
    is that sine through the loop's inverse filter, which subtracts a copy one `trip` later. So
    everything cancels after trip + rise samples.
    """
    cdef vec slope = splat(<float>(1 / rise)), now, time
    cdef vec angle = splat(turns - floor(turns)) + splat(w / (2 * M_PI)) * lane_numbers()
    cdef vec real = splat(<float>amplitude) * lfo_sine(lfo_wrap(angle + splat(0.25)))
    cdef vec imaginary = splat(<float>amplitude) * lfo_sine(lfo_wrap(angle))
    cdef vec cosine = splat(cos(w * <double>LANES)), sine = splat(sin(w * <double>LANES))
    cdef Py_ssize_t i, risen = <Py_ssize_t>rise + 1, falling = <Py_ssize_t>trip - LANES
    cdef Py_ssize_t length = <Py_ssize_t>(trip + rise) + 1
    i = 0
    while i < length:
        now, time = real, tick_time(i)
        if i < risen or i > falling:
            now *= fade_in(time * slope) - fade_in((time - splat(<float>trip)) * slope)
        store(pulse + i, load(pulse + i) + now)
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        i += LANES
