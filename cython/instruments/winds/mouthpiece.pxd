# The motion of a reed, lips or a jet, which the pressure in the bore drives. waveguide/valve.pxd
# turns that displacement into a flow.
#
#     displacement = rest + follow pressure + emphasis resonance(pressure).
#
# The `follow` term is the massless reed, which is a spring (Smith, Physical Audio Signal
# Processing, "Single-Reed Theory"). The resonance is our own addition. It is a bandpass at the
# note's pitch, which keeps the oscillation in the right register. It models the resonance of the
# lips, the band that a jet amplifies, or a reed's register key and vocal tract.
#
# A reed closes abruptly and opens gradually, and lips do the reverse. So the flow has one sharp
# corner in a period, and its harmonics fall smoothly. Two sharp corners would make notches in the
# spectrum, which would move with the breath pressure.

from instruments.winds.settings cimport AIR, DOUBLE_REED, FREE_REED, JET, LIPS
from simd.vector cimport splat, vec, vmin
from waveguide.valve cimport jet_flow, valve_flow

cdef struct Mouthpiece:
    bint is_jet
    float rest, compliance  # the displacement with no sound is rest - compliance * breath pressure
    float follow, emphasis
    float width             # of the channel, or the strength of the jet
    float rounding          # of the sharp corner, as a displacement
    float speed_rounding    # more rounding for each unit of opening speed (closing, if negative)
    float softest, loudest  # the breath pressures of a soft note and a loud one
    float walls             # the share of a wave that survives a trip along the bore
    float amplitude         # of the outgoing wave, over the breath pressure
    float least_rate        # the oscillator's lowest rate in Hz; its bandwidth is 0.4 of this


cdef inline Mouthpiece mouthpiece_for(int excitation) noexcept nogil:
    """Return the settings of one kind of mouthpiece.

    They were chosen so that every key starts within about six periods at every pressure, and has no
    deep notch in its spectrum. They are not measurements of a real mouthpiece.
    """
    if excitation == JET:
        return Mouthpiece(
            is_jet=True, rest=0.4, compliance=0, follow=0, emphasis=6, width=0.15, rounding=0.7,
            speed_rounding=1, softest=0.7, loudest=1, walls=0.8, amplitude=0.8, least_rate=36000,
        )
    if excitation == AIR:  # This jet misses the edge, so only its turbulence sounds in the pipe.
        return Mouthpiece(
            is_jet=True, rest=1, compliance=0, follow=0, emphasis=0, width=1, rounding=0,
            speed_rounding=0, softest=1, loudest=1, walls=0.3, amplitude=1, least_rate=36000,
        )
    if excitation == FREE_REED:  # Its `resonance` is the tongue's own swing, and it has no bore.
        return Mouthpiece(
            is_jet=False, rest=0.4, compliance=0.2, follow=0, emphasis=0.5, width=1.5,
            rounding=0.004, speed_rounding=0.7, softest=0.5, loudest=0.8, walls=0, amplitude=0.52,
            least_rate=48000,
        )
    if excitation == LIPS:
        return Mouthpiece(
            is_jet=False, rest=0.25, compliance=0, follow=1, emphasis=2.6, width=0.3, rounding=0.01,
            speed_rounding=-0.7, softest=0.55, loudest=0.8, walls=0.8, amplitude=0.7,
            least_rate=25600,
        )
    if excitation == DOUBLE_REED:  # It shuts more abruptly than a single reed.
        return Mouthpiece(
            is_jet=False, rest=1, compliance=1, follow=1, emphasis=2, width=0.35, rounding=0.01,
            speed_rounding=0.7, softest=0.56, loudest=0.68, walls=0.85, amplitude=0.75,
            least_rate=32000,
        )
    return Mouthpiece(
        is_jet=False, rest=1, compliance=1, follow=0.8, emphasis=1.6, width=0.3, rounding=0.02,
        speed_rounding=0.7, softest=0.56, loudest=0.68, walls=0.85, amplitude=0.65,
        least_rate=32000,
    )


cdef inline vec __fastcall mouthpiece_flow(
    const Mouthpiece* m, vec breath, vec wave, vec resonance, vec quadrature
) noexcept nogil:
    """Return the flow into the bore, given the wave that arrives from it.

    The last two arguments are the real and imaginary parts of that wave's resonance. The pressure
    in a closed mouthpiece is twice the wave.
    """
    cdef vec displacement = (
        splat(m.rest) - splat(m.compliance) * breath + splat(2 * m.follow) * wave
        + splat(2 * m.emphasis) * resonance
    )
    # The displacement goes as a cosine, so its speed goes as minus the sine.
    cdef vec extra = vmin(splat(2 * m.speed_rounding * m.emphasis) * quadrature, splat(0))
    cdef vec rounding = splat(m.rounding * m.rounding) + extra * extra
    if m.is_jet:
        return jet_flow(displacement, rounding, splat(m.width) * breath)
    return valve_flow(displacement, rounding, splat(m.width), breath - splat(2) * wave)
