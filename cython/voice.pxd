# One note of the synth: its strings' lines and its state. The loops' filters are in a Bank's lane.

from libc.math cimport cos

from allpass cimport Allpass, AllpassState
from body cimport Body
from bow cimport Bow
from delay_line cimport DelayLine
from dispersion cimport Dispersion
from exciter cimport Exciter
from fitted_loop cimport FittedLoop, Modes
from kernel cimport Ramp
from lanes cimport WAVE
from note cimport Note
from string_bank cimport MAX_STRANDS, MORE_PUSHES, Bank
from string_design cimport LoopFilter, StringSettings
from string_model cimport FITTED_PARTIALS, Blend, Model
from tap cimport Tap

cdef struct SynthValues:  # in the order of wgplug.StringSynth's parameters
    double decay_seconds, brightness, inharmonicity, excite_position, pickup_position
    double excitation, voices, seed
    double hardness, variation, release_seconds, body, body_hz, knock
    double strings, detune_cents, polarisation, bridge_loss_db
    double longitudinal, longitudinal_ratio, buzz, feedback, feedback_harmonic
    double vibrato_cents, vibrato_hz, pan, width, gain_db

cdef enum:  # in the order of the choices for `excitation`
    PLUCK
    STRIKE
    BOW

cdef enum:
    LOWEST_STRING_HZ = 8  # just below MIDI note 0

cdef enum:
    MODEL_LOOPS = MORE_PUSHES + 1

cdef struct Loop:
    Tap read, pickup
    LoopFilter filter
    double ratio         # its period over the voice's
    double weight, side  # in the middle of the stereo, and at its sides

cdef struct ModelParts:  # one polarisation of a calibrated string, by partial
    double[FITTED_PARTIALS] gain, decay, phase, boost  # the decay is over the voice's
    Modes modes

cdef struct Voice:
    Note* note
    Bank* bank
    int lane
    double rate
    bint ramping         # its loops' filters were aimed at this tick
    bint stale_loops, stale_mix  # a setting or a controller has changed
    int unsettled        # ticks for which the loops must still be aimed
    SynthValues begun    # the settings when the note began, which fix how it is built
    SynthValues now

    int count            # of loops, each a channel of `line`
    bint plain           # there is one, and it is heard just as it is
    DelayLine line
    Loop[MAX_STRANDS] loops
    Dispersion dispersion
    StringSettings settings
    int octaves_down     # a note too high for the sample rate is played lower
    double bend, vibrato_depth, vibrato_turns
    double damper        # 0 when off the strings, 1 when on them

    Exciter exciter
    Bow bow
    Body body
    Body thump           # the same soundboard, for what reaches it without passing along the string
    Py_ssize_t thumping  # frames for which it still rings
    double[2] dc         # from a buzzing bridge
    bint excited         # during this tick
    float[WAVE] push, grip

    const Model* model
    bint calibrated      # the model has notes, and this one is not bowed
    Blend blend
    int polarisations    # its loops for the fitted partials; one more carries those above
    FittedLoop[MODEL_LOOPS] fitted
    ModelParts[MODEL_LOOPS] parts
    Exciter[MORE_PUSHES] more
    float[MORE_PUSHES][WAVE] more_push
    Exciter attack       # heard directly

    Allpass longitudinal
    AllpassState longitudinal_state
    double mellow, mellow_state  # a bowed note's lowpass

    double[2] level      # left and right, gliding
    double[2] wanted
    double swell, trim   # a bowed note's attack, and what keeps its level as it is bent
    double bowed_power, trimmed_at  # from bowed_power() when the bow was drawn; the bend since
    double stacked       # the most that the notes played on these strings can still add up to
    double fall          # the share of that which survives a tick
    int notes
    Ramp[2] gain
    Py_ssize_t quiet     # frames for which they have been inaudible


cdef inline bint voice_is_bowed(const Voice* v) noexcept nogil:
    return v.begun.excitation == <double>BOW


cdef inline double pickup_power(const Voice* v, double w) noexcept nogil:
    cdef double lag = v.begun.pickup_position * v.settings.period
    return 2 - 2 * cos(w * lag) if lag > 0 else 1
