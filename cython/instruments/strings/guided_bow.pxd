# A bow that guides its string through Helmholtz motion, where bow.pxd leaves that to friction.
#
# The string is a single loop, which is driven by the sawtooth of ideal sticking and slipping. This
# is commuted synthesis of a bowed string (Smith, Physical Audio Signal Processing). The loop builds
# the note up, gathers the hair's noise around the partials, and rings on when the bow lifts. It
# needs no short loop between the bow and the bridge, so it reaches higher notes, and costs less.

from libc.math cimport M_PI, expf, floor, sqrt

from core.ramp cimport Ramp, approach, ramp_aim, ramp_at, tick_time
from dsp.allpass cimport Allpass
from dsp.tap cimport Tap, tap_aim
from simd.vector cimport (
    LANES, load, splat, store, to_float, truncate, vabs, vcopysign, vec, vmax,
)
from waveguide.loss_filter cimport Loss
from waveguide.string_design cimport LoopFilter, StringSettings

cdef struct GuidedBow:
    double contact     # 1 on the string, and 0 once it has lifted
    double kept        # the loop's gain for one trip
    double turns       # the sawtooth's phase at the start of this tick, from 0 to 1
    double step        # the turns in a sample, during this tick
    Py_ssize_t frames  # that have been made in this tick
    Ramp drive         # the sawtooth's gain into the loop


cdef inline double guided_trip(const GuidedBow* g, StringSettings s, double rate) noexcept nogil:
    """Return the loop's gain. The bow damps any motion that differs from its own."""
    cdef double settling_seconds = 0.008
    cdef double least_loss = 0.15  # nepers a trip; with less, interpolation would dull high notes
    cdef double loss = max(s.period / (settling_seconds * rate), least_loss)
    return expf(<float>(-s.decay * s.period - g.contact * loss))


cdef inline void guided_start(
    GuidedBow* g, StringSettings s, double turns, double rate
) noexcept nogil:
    g.contact, g.turns, g.step, g.frames = 1, turns - floor(turns), 0, 0
    g.kept = guided_trip(g, s, rate)
    ramp_aim(&g.drive, 0, True)


cdef inline bint guided_tick(
    GuidedBow* g, StringSettings s, double height, bint pressed, double rate
) noexcept nogil:
    """Aim for a sawtooth of this height in the string. Return whether the loop must be tuned."""
    cdef double lift_seconds = 0.008
    cdef bint moving = g.contact != pressed
    g.turns += g.step * g.frames
    g.turns, g.frames = g.turns - floor(g.turns), 0
    g.contact = approach(g.contact, pressed, lift_seconds, rate)
    g.kept = guided_trip(g, s, rate)
    # At its partials, the loop has a gain of 1 / (1 - kept).
    ramp_aim(&g.drive, height * g.contact * (1 - g.kept), False)
    return moving


cdef inline double guided_noise_gain(const GuidedBow* g) noexcept nogil:
    """Return the gain that makes up for the noise which the loop removes between its partials."""
    return sqrt((1 + g.kept) / (1 - g.kept))


cdef inline LoopFilter guided_tune(
    const GuidedBow* g, Tap* read, StringSettings s, double rate, bint snap
) noexcept nogil:
    """Aim the loop's tap, and return its filter. The treble dies first once the bow has lifted.

    A small pole p delays the wave by p / (1 - p) samples, and loses p / (1 - p)^2 w^2 / 2 nepers.
    """
    cdef double treble_hz = 4000, treble_nepers = 20  # a second, as in recorded spiccato notes
    cdef double allpass_delay = 2  # of one whose coefficients are 0
    cdef double w = 2 * M_PI * treble_hz / rate
    cdef double spread = (1 - g.contact) * 2 * treble_nepers * s.period / (rate * w * w)
    cdef double lag = sqrt(0.25 + spread) - 0.5, pole = lag / (1 + lag)
    cdef LoopFilter result
    tap_aim(read, s.period - allpass_delay - lag, snap)
    result.loss, result.tuning = Loss(b0=g.kept * (1 - pole), pole=pole), Allpass(a1=0, a2=0)
    return result


cdef inline vec __fastcall fourth_power(vec x) noexcept nogil:
    """Return x^4, or 0 if x is negative."""
    x = vmax(x, splat(0))
    return (x * x) * (x * x)


cdef inline void guided_sawtooth(
    GuidedBow* g, double period, double rate, float* wave, Py_ssize_t frames
) noexcept nogil:
    """Write a sawtooth of height 1. A cubic B-spline rounds its corner, so that it hardly aliases.

    The spline is four samples wide, or as long as four samples at `narrowest_rate`.
    """
    cdef double narrowest_rate = 44100
    cdef vec widths = splat(<float>max(period * min(narrowest_rate / rate, 1), 4))  # in a period
    cdef vec turns, x, distance, rounding, half = splat(0.5)
    cdef Py_ssize_t i = 0
    g.step = 1 / period
    while i < frames:
        turns = splat(<float>g.turns) + splat(<float>g.step) * tick_time(g.frames + i)
        x = turns - to_float(truncate(turns)) - half  # the corner is at 0
        distance = vabs(x) * widths
        rounding = fourth_power(splat(2) - distance) - splat(4) * fourth_power(splat(1) - distance)
        store(wave + i, x - vcopysign(half - rounding * splat(1 / 24.0), x))
        i += LANES


cdef inline void guided_drive(GuidedBow* g, float* wave, Py_ssize_t frames) noexcept nogil:
    """Scale a span of the sawtooth for the loop, and move on to the next span."""
    cdef Py_ssize_t i = 0
    while i < frames:
        store(wave + i, load(wave + i) * ramp_at(g.drive, tick_time(g.frames + i)))
        i += LANES
    g.frames += frames
