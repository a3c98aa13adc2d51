# A string's losses on one trip, lumped into a one-pole lowpass: gain (1 - p) / (1 - p z^-1).
#
# While it is small, its loss grows with the square of frequency, as a real string's does (Smith,
# "Frequency-Dependent Damping").

from libc.math cimport atan2, expm1, sqrt

from dsp.allpass cimport Lag

cdef struct Loss:
    double feed, pole  # y = feed x + pole y1; passive while feed <= 1 - pole


cdef inline double loss_step(Loss f, double* state, double x) noexcept nogil:
    state[0] = f.pole * state[0] + f.feed * x
    return state[0]


cdef inline double loss_energy(Loss f, double state) noexcept nogil:
    """What the filter holds: it never gives out more than this and what it is given."""
    return f.pole / (1 - f.pole) * state * state


cdef inline double loss_pole(double nepers, double sine, double cosine) noexcept nogil:
    """The pole that loses `nepers` more than at DC, at the frequency with this sine and cosine.

    |H|^-2 = 1 + q sin^2(w / 2), with q = 4 p / (1 - p)^2.
    """
    cdef double q = expm1(2 * nepers) * 2 * (1 + cosine) / (sine * sine)
    cdef double root = sqrt(1 + q) + 1
    return q / (root * root)


cdef inline Lag loss_lag(double pole, double sine, double cosine, double decay) noexcept nogil:
    """The lag of a sine that decays by `decay` nepers a sample.

    Decay moves the point of evaluation off the unit circle, which to first order adds decay times
    the slope of the loss to the phase.
    """
    cdef double size = 1 - 2 * pole * cosine + pole * pole
    return Lag(
        phase=atan2(pole * sine, 1 - pole * cosine) + decay * pole * sine / size,
        group=pole * (cosine - pole) / size,
    )


cdef inline double loop_drive(double nepers, double other_power) noexcept nogil:
    """The gain that keeps broadband sound level through a loop that loses `nepers` a trip.

    A loop of gain g raises power by 1 / (1 - g^2), and the rest of its path by `other_power`.
    """
    return sqrt(-expm1(-2 * nepers) / other_power)
