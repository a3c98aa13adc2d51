# From a string's pitch, decay and stiffness to the delay and filters of its loop.

from libc.math cimport M_PI, cos, exp, floor, sin

from core.kernel cimport TICK
from core.maths cimport between, bounded
from dsp.allpass cimport Allpass, Lag, allpass_for_delay, allpass_lag, shortest_allpass_delay
from dsp.tap cimport TAP_REACH, Tap, tap_aim
from waveguide.dispersion cimport Dispersion, dispersion_design, dispersion_lag
from waveguide.loss_filter cimport Loss, loss_lag, loss_pole

cdef enum:
    SHORTEST_READ = TAP_REACH + 1
    SHORTEST_PERIOD = SHORTEST_READ + 3  # samples: the read, the tuning allpass and the loss

cdef struct StringSettings:
    double period         # of the first partial, in samples
    double decay          # of the first partial, in nepers a sample
    double treble_share   # the part of that decay which grows as frequency squared; at most 1/2
    double inharmonicity

cdef struct LoopFilter:
    Loss loss
    Allpass tuning


cdef inline double treble_share(double brightness, double frequency_hz) noexcept nogil:
    """Partials decay twice as fast as the first near `corner`: 1.65 kHz at brightness 1/2."""
    if brightness >= 1:
        return 0
    cdef double corner = 150 + 1500 * brightness / (1 - brightness)
    return frequency_hz * frequency_hz / (corner * corner + 2 * frequency_hz * frequency_hz)


cdef inline double treble_loss(StringSettings s) noexcept nogil:
    """Nepers a trip, at the first partial. The limit keeps the lowpass's corner well above it."""
    return min(s.treble_share * s.decay * s.period, 0.02)


cdef inline double next_period(double now, double wanted) noexcept nogil:
    """One tick's step towards a new pitch. A read that moved faster would be heard as a chirp."""
    return bounded(wanted, now - TICK // 4, now + TICK // 4)


cdef inline void design_stiffness(
    Dispersion* dispersion, StringSettings s, double sample_rate, double spare
) noexcept nogil:
    """`spare` is the share of the period that must stay plain delay."""
    cdef double w = 2 * M_PI / s.period
    dispersion_design(
        dispersion, w, s.inharmonicity, loss_pole(treble_loss(s), sin(w), cos(w)), sample_rate,
        SHORTEST_READ + 2, spare * s.period,
    )


cdef inline Lag stiffness_lag(const Dispersion* dispersion, double period) noexcept nogil:
    if dispersion.count == 0:
        return Lag(phase=0, group=0)
    return dispersion_lag(dispersion, sin(2 * M_PI / period), cos(2 * M_PI / period))


cdef inline LoopFilter design_loop(
    Tap* tap, StringSettings s, Lag others, bint retuning, bint snap
) noexcept nogil:
    """Aim the tap and return the filter that make the first partial exact in pitch and decay.

    `others` is the lag of whatever else is in the loop. Every sample of it is counted here.
    """
    cdef double w = 2 * M_PI / s.period, sine = sin(w), cosine = cos(w)
    cdef double treble = treble_loss(s), pole = loss_pole(treble, sine, cosine)
    cdef Lag loss = loss_lag(pole, sine, cosine, s.decay)

    # Pitch: the phase lags add up to one turn. `delay` is the read's and the tuning allpass's part.
    cdef double delay = max((2 * M_PI - loss.phase - others.phase) / w, SHORTEST_READ + 2.0)
    cdef double read = tap.delay.target
    cdef Allpass tuning = Allpass(a1=0, a2=0)
    if retuning:
        # An allpass cannot follow a moving delay without transients, so the tap takes it all.
        read = delay - 2
    else:
        if snap or read != floor(read) or not 1.2 <= delay - read <= 2.5:
            read = floor(delay - shortest_allpass_delay())
        tuning = allpass_for_delay(delay - read, w)

    # Decay: energy goes round at the group delay, and must lose `decay` for each sample of it.
    cdef double trip = read + loss.group + others.group
    trip += 2 if retuning else allpass_lag(tuning, sine, cosine).group
    cdef double gain = exp(min(treble - s.decay * trip, -s.decay))

    tap_aim(tap, read, snap)
    cdef LoopFilter result
    result.loss, result.tuning = Loss(feed=gain * (1 - pole), pole=pole), tuning
    return result


cdef inline LoopFilter filter_between(LoopFilter a, LoopFilter b, double t) noexcept nogil:
    return LoopFilter(
        loss=Loss(
            feed=between(a.loss.feed, b.loss.feed, t), pole=between(a.loss.pole, b.loss.pole, t)
        ),
        tuning=Allpass(
            a1=between(a.tuning.a1, b.tuning.a1, t), a2=between(a.tuning.a2, b.tuning.a2, t)
        ),
    )
