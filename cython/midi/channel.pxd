# The controllers of one MIDI channel, as General MIDI defines them.

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from core.maths cimport bounded

cdef enum:
    KEYS = 128
    OCTAVE = 12
    CENTRE = 64         # of a 7-bit value
    WIDE_CENTRE = 8192  # of a 14-bit value

cdef enum:  # controller numbers
    BANK_SELECT = 0
    WHEEL = 1
    BREATH = 2
    PORTAMENTO_TIME = 5
    DATA_HIGH = 6
    VOLUME = 7
    PAN = 10
    EXPRESSION = 11
    DATA_LOW = 38
    SUSTAIN = 64
    PORTAMENTO = 65
    SOSTENUTO = 66
    SOFT_PEDAL = 67
    SOUND_VARIATION = 70
    FIRST_SOUND_CONTROLLER = 71
    PORTAMENTO_KEY = 84
    REVERB_SEND = 91
    CHORUS_SEND = 93
    DATA_INCREMENT = 96
    DATA_DECREMENT = 97
    NRPN_LOW = 98
    NRPN_HIGH = 99
    RPN_LOW = 100
    RPN_HIGH = 101
    ALL_SOUND_OFF = 120
    RESET_CONTROLLERS = 121
    ALL_NOTES_OFF = 123  # the mode messages above it imply it
    MONO_ON = 126
    POLY_ON = 127

cdef enum SoundController:  # controllers 71 to 78, each of which changes nothing at CENTRE
    TIMBRE, RELEASE_TIME, ATTACK_TIME, BRIGHTNESS, DECAY_TIME
    VIBRATO_RATE, VIBRATO_DEPTH, VIBRATO_DELAY
    SOUND_CONTROLLERS

cdef enum:  # registered parameter numbers (RPNs)
    BEND_RANGE = 0
    FINE_TUNING = 1
    COARSE_TUNING = 2
    TUNING_PROGRAM = 3
    TUNING_BANK = 4
    MODULATION_RANGE = 5
    MPE_MEMBERS = 6
    RPN_COUNT = 7
    NO_RPN = -1

cdef enum:  # positions of a pedal
    PEDAL_DOWN = 64     # MIDI defines a pedal as down from here
    DAMPERS_LIFT = 24   # a piano's pedal has some free travel before it lifts the dampers

cdef enum:
    NO_BREATH = -1
    NO_BANK = -1
    NO_KEY = -1
    DEFAULT_VOLUME = 100
    DEFAULT_REVERB_SEND = 40
    DEFAULT_BEND_RANGE = 2  # semitones
    DEFAULT_WHEEL_CENTS = 50

cdef struct Channel:
    int port
    double bend  # from -1 to 1
    int wheel, volume, expression, pan, sustain, soft_pedal, reverb_send, chorus_send
    int bank, program             # `bank` is NO_BANK until one has been selected
    bint has_drums                # it has been made a drum part, but see port_is_drum_part
    int breath, pressure          # `breath` is NO_BREATH until that controller has been sent
    bint sostenuto, mono, portamento
    int portamento_time
    # The voice pool keeps the key and the time of the latest note, and the key before that time.
    double last_key, key_before
    int64_t last_note_at
    int portamento_key            # from which the next note glides in any case, or NO_KEY
    int variation                 # the number of a technique from 1, or 0 for an instrument's own
    char[SOUND_CONTROLLERS] sound
    char[KEYS] down               # the keys that are down, even if their notes have died away
    char[KEYS] caught             # the keys that were down when the sostenuto pedal was pressed
    int rpn_high, rpn_low         # the selected registered parameter
    int[RPN_COUNT] high, low      # each registered parameter's two data bytes
    bint has_tuning_program       # RPN 3 has been sent since the last reset
    # The rest are in semitones.
    double zone_bend              # from the manager channel, if this is a member of an MPE zone
    double master_fine, master_coarse, key_shift  # from system-exclusive messages
    double[OCTAVE] scale_tuning   # for each pitch class, from C


cdef inline void channel_reset_controllers(Channel* c) noexcept nogil:
    """Act on Reset All Controllers, which leaves volume, pan and the tunings as they are."""
    c.bend, c.wheel, c.expression, c.breath, c.pressure = 0, 0, 127, NO_BREATH, 0
    c.sustain, c.soft_pedal, c.sostenuto = 0, 0, False
    c.portamento, c.portamento_key = False, NO_KEY
    c.rpn_high = c.rpn_low = 127


cdef inline void channel_reset(Channel* c, int port) noexcept nogil:
    """Put everything as it is when a General MIDI device is switched on."""
    memset(c, 0, sizeof(Channel))
    channel_reset_controllers(c)
    c.port, c.volume, c.pan = port, DEFAULT_VOLUME, CENTRE
    c.bank, c.reverb_send = NO_BANK, DEFAULT_REVERB_SEND
    c.last_key = c.key_before = NO_KEY
    memset(c.sound, CENTRE, sizeof(c.sound))
    c.high[BEND_RANGE] = DEFAULT_BEND_RANGE
    c.low[MODULATION_RANGE] = 128 * DEFAULT_WHEEL_CENTS // 100
    c.high[FINE_TUNING] = c.high[COARSE_TUNING] = CENTRE


cdef inline int channel_enter_data(Channel* c, int controller, int value) noexcept nogil:
    """Change the selected registered parameter, and return its number, or NO_RPN."""
    cdef int step, total, rpn = c.rpn_low
    if c.rpn_high != 0 or rpn >= RPN_COUNT:
        return NO_RPN
    if controller == DATA_HIGH:
        c.high[rpn], c.low[rpn] = value, 0
    elif controller == DATA_LOW:
        c.low[rpn] = value
    else:
        # The bend range counts in cents, the fine tuning in 14 bits, and the rest in the high byte.
        step = 100 if rpn == BEND_RANGE else 128
        total = (1 if rpn <= FINE_TUNING else step) * (1 if controller == DATA_INCREMENT else -1)
        total = min(max(total + step * c.high[rpn] + c.low[rpn], 0), 128 * step - 1)
        c.high[rpn], c.low[rpn] = total // step, total % step
    c.has_tuning_program |= rpn == TUNING_PROGRAM
    return rpn


cdef inline bint is_about_parameters(int controller) noexcept nogil:
    """Whether a controller selects a numbered parameter, or gives data to one."""
    return controller in (DATA_HIGH, DATA_LOW) or DATA_INCREMENT <= controller <= RPN_HIGH


cdef inline int channel_control(Channel* c, int controller, int value) noexcept nogil:
    """Act on a control change. Return the registered parameter that it changed, or NO_RPN."""
    if controller == BANK_SELECT:
        c.bank = value
    elif controller == WHEEL:
        c.wheel = value
    elif controller == BREATH:
        c.breath = value
    elif controller == PORTAMENTO_TIME:
        c.portamento_time = value
    elif controller == PORTAMENTO:
        c.portamento = value >= PEDAL_DOWN
    elif controller == PORTAMENTO_KEY:
        c.portamento_key = value
    elif controller == SOUND_VARIATION:
        c.variation = value
    elif 0 <= controller - FIRST_SOUND_CONTROLLER < SOUND_CONTROLLERS:
        c.sound[controller - FIRST_SOUND_CONTROLLER] = value
    elif controller == VOLUME:
        c.volume = value
    elif controller == PAN:
        c.pan = value
    elif controller == EXPRESSION:
        c.expression = value
    elif controller == SUSTAIN:
        c.sustain = value
    elif controller == SOSTENUTO:
        if not c.sostenuto:
            memcpy(c.caught, c.down, sizeof(c.caught))
        c.sostenuto = value >= PEDAL_DOWN
    elif controller == SOFT_PEDAL:
        c.soft_pedal = value
    elif controller == REVERB_SEND:
        c.reverb_send = value
    elif controller == CHORUS_SEND:
        c.chorus_send = value
    elif controller == RPN_HIGH:
        c.rpn_high = value
    elif controller == RPN_LOW:
        c.rpn_low = value
    elif controller == NRPN_HIGH or controller == NRPN_LOW:
        c.rpn_high = c.rpn_low = 127  # the data that follows is not for a registered parameter
    elif is_about_parameters(controller):
        return channel_enter_data(c, controller, value)
    elif controller == RESET_CONTROLLERS:
        channel_reset_controllers(c)
    elif controller >= ALL_NOTES_OFF:
        memset(c.down, 0, sizeof(c.down))
        c.mono = controller == MONO_ON or c.mono and controller != POLY_ON
    return NO_RPN


cdef inline double from_centre(int high, int low) noexcept nogil:
    """A 14-bit value, scaled to lie from -1 to just under 1."""
    return (128 * high + low - WIDE_CENTRE) / <double>WIDE_CENTRE


cdef inline double bend_range(const Channel* c) noexcept nogil:
    """The semitones of a full bend."""
    return c.high[BEND_RANGE] + c.low[BEND_RANGE] / 100.0


cdef inline double wheel_cents(const Channel* c) noexcept nogil:
    """The depth of the modulation wheel's vibrato, above and below the pitch."""
    cdef double widest = 6  # semitones, as in General MIDI 2
    return 100 * min(c.high[MODULATION_RANGE] + c.low[MODULATION_RANGE] / 128.0, widest) * (
        c.wheel / 127.0
    )


cdef inline double portamento_seconds(const Channel* c) noexcept nogil:
    """The time to glide by an octave. No standard fixes it; it is 0.8 s at 64, and 8 s at most."""
    return 0.1 * (2 ** (c.portamento_time / 20.0) - 1)


cdef inline double channel_semitones(const Channel* c, bint is_drum) noexcept nogil:
    """Return how far the bends and tunings move a note. A master transposition spares a drum."""
    return (
        c.bend * bend_range(c) + c.zone_bend
        + from_centre(c.high[FINE_TUNING], c.low[FINE_TUNING]) + (c.high[COARSE_TUNING] - CENTRE)
        + c.master_fine + (0 if is_drum else c.master_coarse) + c.key_shift
    )


cdef inline double channel_gain(const Channel* c) noexcept nogil:
    """The gain of volume and expression, each squared. It is 1 at their defaults."""
    return (c.volume / <double>DEFAULT_VOLUME * c.expression / 127.0) ** 2


cdef inline double channel_pan(const Channel* c) noexcept nogil:
    """From -1 at the left to 1 at the right. General MIDI makes both 0 and 1 hard left."""
    return max((c.pan - CENTRE) / 63.0, -1)


cdef inline double pedal_damping(const Channel* c) noexcept nogil:
    """How firmly the sustain pedal lets the dampers lie on their strings, from 0 to 1.

    Felt grows stiffer as it is pressed, so under a half pedal the damping goes as a square.
    """
    return bounded((PEDAL_DOWN - c.sustain) / <double>(PEDAL_DOWN - DAMPERS_LIFT), 0, 1) ** 2


cdef inline double channel_damping(const Channel* c, int key) noexcept nogil:
    """The damping of a key that is up, which either pedal may be holding."""
    return 0 if c.sostenuto and c.caught[key] else pedal_damping(c)
