# The controllers of one MIDI channel, as General MIDI defines them.

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from core.maths cimport bounded
from midi.drum_key cimport DRUM_CHORUS, DRUM_CUTOFF, DrumKey, drum_key_set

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

cdef enum:  # controllers 71 to 78, each of which changes nothing at CENTRE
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
    UNPLAYED_CONTROL = -2  # in place of an RPN: a message asked for what wgplug does not play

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
    int drum_map                  # from 1 if it has been made a drum part; see port_is_drum_part
    bint in_ensemble              # so faders take the place of its volume, expression and pan
    int breath, pressure          # `breath` is NO_BREATH until that controller has been sent
    bint has_blown                # the breath has risen above 0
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
    int nrpn_high, nrpn_low       # the selected parameter, if it is not a registered one
    int[RPN_COUNT] high, low      # each registered parameter's two data bytes
    bint has_tuning_program       # RPN 3 has been sent since the last reset
    DrumKey[KEYS] drums
    # These six come from system-exclusive messages.
    double master_volume          # from 0 to 1
    int master_pan                # from the centre
    int velocity_depth, velocity_offset, lowest_key, highest_key
    # The rest are in semitones.
    double zone_bend              # from the manager channel, if this is a member of an MPE zone
    double master_fine, master_coarse, key_shift  # from system-exclusive messages
    double[OCTAVE] scale_tuning   # for each pitch class, from C


cdef inline void channel_reset_controllers(Channel* c) noexcept nogil:
    """Act on Reset All Controllers, which leaves volume, pan and the tunings as they are."""
    c.bend, c.wheel, c.expression, c.breath, c.pressure = 0, 0, 127, NO_BREATH, 0
    c.sustain, c.soft_pedal, c.sostenuto = 0, 0, False
    c.has_blown, c.portamento, c.portamento_key = False, False, NO_KEY
    c.rpn_high = c.rpn_low = c.nrpn_high = c.nrpn_low = 127


cdef inline void channel_reset(Channel* c, int port, bint in_ensemble) noexcept nogil:
    """Put everything as it is when a General MIDI device is switched on."""
    memset(c, 0, sizeof(Channel))
    channel_reset_controllers(c)
    c.in_ensemble, c.master_volume, c.highest_key = in_ensemble, 1, KEYS
    c.velocity_depth = c.velocity_offset = CENTRE
    c.port, c.volume, c.pan = port, DEFAULT_VOLUME, CENTRE
    c.bank, c.reverb_send = NO_BANK, DEFAULT_REVERB_SEND
    c.last_key = c.key_before = NO_KEY
    memset(c.sound, CENTRE, sizeof(c.sound))
    c.high[BEND_RANGE] = DEFAULT_BEND_RANGE
    c.low[MODULATION_RANGE] = 128 * DEFAULT_WHEEL_CENTS // 100
    c.high[FINE_TUNING] = c.high[COARSE_TUNING] = CENTRE


cdef inline bint channel_set_nrpn(Channel* c, int value) noexcept nogil:
    """Set the selected parameter of GS or XG. Return False if it is one that is not played."""
    cdef int[SOUND_CONTROLLERS] numbers = [0x21, 0x66, 0x63, 0x20, 0x64, 0x08, 0x09, 0x0A]
    cdef int k, tone_group = 1
    if DRUM_CUTOFF <= c.nrpn_high <= DRUM_CHORUS:
        return drum_key_set(&c.drums[c.nrpn_low], c.nrpn_high, value)
    for k in range(SOUND_CONTROLLERS):
        if c.nrpn_high == tone_group and c.nrpn_low == numbers[k]:
            c.sound[k] = value
            return True
    return c.nrpn_high == 127


cdef inline bint is_unplayed_control(int controller, int value) noexcept nogil:
    """Whether a controller would change the sound of a General MIDI device, and not wgplug's."""
    cdef int balance = 8, legato_pedal = 68, second_hold = 69, tremolo = 92, delay = 94, phaser = 95
    if controller == legato_pedal or controller == second_hold:
        return value >= PEDAL_DOWN
    if controller == tremolo or controller == delay or controller == phaser:
        return value > 0
    return controller == balance and value != CENTRE and value != 0


cdef inline int channel_enter_data(Channel* c, int controller, int value) noexcept nogil:
    """Change the selected registered parameter, and return its number, or NO_RPN."""
    cdef int step, total, rpn = c.rpn_low
    if controller == DATA_HIGH and not channel_set_nrpn(c, value):
        return UNPLAYED_CONTROL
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
    cdef unsigned sound = controller - FIRST_SOUND_CONTROLLER
    if sound < <unsigned>SOUND_CONTROLLERS:
        c.sound[sound] = value
    elif controller == BANK_SELECT:
        c.bank = value
    elif controller == WHEEL:
        c.wheel = value
    elif controller == BREATH:
        c.breath, c.has_blown = value, c.has_blown or value > 0
    elif controller == PORTAMENTO_TIME:
        c.portamento_time = value
    elif controller == PORTAMENTO:
        c.portamento = value >= PEDAL_DOWN
    elif controller == PORTAMENTO_KEY:
        c.portamento_key = value
    elif controller == SOUND_VARIATION:
        c.variation = value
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
        c.rpn_high, c.nrpn_high = value, 127
    elif controller == RPN_LOW:
        c.rpn_low, c.nrpn_high = value, 127
    elif controller == NRPN_HIGH:
        c.nrpn_high, c.rpn_high, c.rpn_low = value, 127, 127
    elif controller == NRPN_LOW:
        c.nrpn_low, c.rpn_high, c.rpn_low = value, 127, 127
    elif is_about_parameters(controller):
        return channel_enter_data(c, controller, value)
    elif controller == RESET_CONTROLLERS:
        channel_reset_controllers(c)
    elif controller >= ALL_NOTES_OFF:
        memset(c.down, 0, sizeof(c.down))
        c.mono = controller == MONO_ON or c.mono and controller != POLY_ON
    return UNPLAYED_CONTROL if is_unplayed_control(controller, value) else NO_RPN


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
    """The gain of the two volumes and the expression, each squared. It is 1 at their defaults."""
    if c.in_ensemble:
        return 1
    return (c.master_volume * c.volume / <double>DEFAULT_VOLUME * c.expression / 127.0) ** 2


cdef inline double channel_pan(const Channel* c) noexcept nogil:
    """From -1 at the left to 1 at the right. General MIDI makes both 0 and 1 hard left."""
    return 0 if c.in_ensemble else bounded((c.pan + c.master_pan - CENTRE) / 63.0, -1, 1)


cdef inline int channel_breath(const Channel* c) noexcept nogil:
    """Return the breath, or NO_BREATH. In an ensemble, it counts once it has risen above 0.

    General MIDI has no breath controller, so many of its files zero that among all the others.
    """
    return NO_BREATH if c.in_ensemble and not c.has_blown else c.breath


cdef inline double channel_velocity(const Channel* c, double key, int velocity) noexcept nogil:
    """Return the velocity at which a key is played, or 0 if the part does not have that key."""
    if not c.lowest_key <= key < c.highest_key + 1:
        return 0
    cdef double sensed = (
        velocity * c.velocity_depth / <double>CENTRE + 2 * (c.velocity_offset - CENTRE)
    )
    # A fully pressed soft pedal takes a fifth off the velocity: about 4 dB, and a darker tone.
    return bounded(sensed, 1, 127) * (1 - 0.2 * c.soft_pedal / 127)


cdef inline double pedal_damping(const Channel* c) noexcept nogil:
    """How firmly the sustain pedal lets the dampers lie on their strings, from 0 to 1.

    Felt grows stiffer as it is pressed, so under a half pedal the damping goes as a square.
    """
    return bounded((PEDAL_DOWN - c.sustain) / <double>(PEDAL_DOWN - DAMPERS_LIFT), 0, 1) ** 2


cdef inline double channel_damping(const Channel* c, int key) noexcept nogil:
    """The damping of a key that is up, which either pedal may be holding."""
    return 0 if c.sostenuto and c.caught[key] else pedal_damping(c)
