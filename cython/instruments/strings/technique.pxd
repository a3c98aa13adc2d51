# Techniques: how each way of playing changes the parameters of one note.
#
# The rest of a technique is with the part that it acts on: the palm's loss in free_string.pxd, a
# harmonic's partials in model.pxd, and hammer_on.pxd and tremolo.pxd.

from libc.math cimport log, log10

from core.maths cimport bounded, pitch_period
from instruments.strings.exciter cimport pick_hardness
from instruments.strings.settings cimport (
    BOW, HAMMER_ON, HARMONIC, PALM_MUTE, PIZZICATO, PLUCK, SynthValues,
)
from waveguide.string_design cimport treble_share

cdef enum:
    # A harmonic is the second partial of a string that is touched at its middle.
    HARMONIC_PARTIAL = 2
    HARMONIC_SEMITONES = 12


cdef inline void copy_string(SynthValues* p, const SynthValues* string) noexcept nogil:
    """Copy the parameters that belong to a string, whatever note it is made to sound."""
    p.decay_seconds, p.brightness = string.decay_seconds, string.brightness
    p.inharmonicity, p.detune_cents = string.inharmonicity, string.detune_cents
    p.excite_position, p.pickup_position = string.excite_position, string.pickup_position


cdef inline double place_in_segment(double position) noexcept nogil:
    """Return a position on a string as a fraction of the harmonic's segment in which it lies."""
    return bounded(position * <double>HARMONIC_PARTIAL % 1, 0.01, 0.99)


cdef inline void touch_at_node(SynthValues* p, double hz, bint has_model) noexcept nogil:
    """Turn a string's parameters into those of its harmonic, which sounds at `hz`.

    A finger at a node holds that point still, so the string moves as equal segments. The loop is
    one segment. Its partial k is the string's partial n k, so its stiffness is n^2 B. A model gives
    those partials their levels and decays itself.
    """
    cdef double n = HARMONIC_PARTIAL
    cdef double most_stiffness = 0.02  # the top of the parameter's range
    cdef double highest_free = 3  # a fingertip is wide enough to damp the partials above this
    p.inharmonicity = min(n * n * p.inharmonicity, most_stiffness)
    p.hardness = min(p.hardness, pick_hardness(highest_free * hz))
    if p.pickup_position:
        p.pickup_position = place_in_segment(p.pickup_position)
    if not has_model:
        p.excite_position = place_in_segment(p.excite_position)
        p.decay_seconds /= 1 + (n * n - 1) * treble_share(p.brightness, hz / n)


cdef inline void pluck_bowed_string(SynthValues* p, double hz) noexcept nogil:
    """Replace the parameters that mean something else under a bow with those of a pizzicato.

    A fingertip stops the string, and takes far more from it than a fret would. The decay follows
    recordings of string sections, from about 3 s at E2 to 0.6 s at C6.
    """
    cdef double seconds_at_a4 = 1.1, exponent = 0.65
    cdef double heard_seconds = 3  # a note with a shorter T60 seems quieter, so it starts louder
    cdef double t60 = seconds_at_a4 * (440 / hz) ** exponent
    p.decay_seconds = min(p.decay_seconds, t60)
    p.gain_db += 10 * log10(1 + heard_seconds / t60)
    p.brightness, p.hardness = 0.3, 0.35
    p.excite_position = 0.22  # over the end of the fingerboard


cdef inline void shape_bowing(SynthValues* p, double hz) noexcept nogil:
    """Apply a technique to a bowed note, whose `brightness` is the corner of a lowpass."""
    cdef double muted = 0.3  # lowers the corner by an octave and a half
    if p.technique == <double>PIZZICATO:
        p.excitation = PLUCK
        pluck_bowed_string(p, hz)
    elif p.technique == <double>PALM_MUTE:
        p.brightness = max(p.brightness - muted, 0)
    elif p.technique == <double>HARMONIC:  # the finger does not stop the string, so it cannot rock
        p.brightness, p.vibrato_cents = bounded(log(hz / 500) / log(30), 0, p.brightness), 0
    elif p.technique == <double>HAMMER_ON:
        p.legato = True


cdef inline void apply_technique(SynthValues* p, double pitch, bint has_model) noexcept nogil:
    """Change a note's parameters for the technique that they name."""
    cdef double hz = 1 / pitch_period(pitch, 1)
    cdef double fingertip = 0.25  # by this much, it is softer than the pick or the hammer
    if p.excitation == <double>BOW:
        shape_bowing(p, hz)
    elif p.technique == <double>HARMONIC:
        touch_at_node(p, hz, has_model)
    elif p.technique == <double>PIZZICATO or p.technique == <double>HAMMER_ON:
        p.excitation, p.hardness = PLUCK, max(p.hardness - fingertip, 0)
