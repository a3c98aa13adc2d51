# What a MIDI channel's controllers are set to, as General MIDI defines them.

cdef enum:  # status bytes, less the channel
    NOTE_OFF = 0x80
    NOTE_ON = 0x90
    CONTROL_CHANGE = 0xB0
    PITCH_BEND = 0xE0
    END_OF_SCORE = 0xFC  # MIDI's Stop: bows are lifted, and everything else rings on

cdef enum:  # controllers
    WHEEL = 1
    DATA_HIGH = 6
    VOLUME = 7
    PAN = 10
    EXPRESSION = 11
    DATA_LOW = 38
    PEDAL = 64
    NRPN_LOW = 98
    NRPN_HIGH = 99
    RPN_LOW = 100
    RPN_HIGH = 101
    ALL_SOUND_OFF = 120
    RESET_CONTROLLERS = 121
    ALL_NOTES_OFF = 123  # the mode messages above it imply it

cdef enum:  # registered parameters
    BEND_RANGE
    FINE_TUNING
    COARSE_TUNING
    REGISTERED

cdef struct Channel:
    double bend  # -1 to 1
    int wheel, volume, expression, pan
    bint pedal
    int rpn_high, rpn_low
    int[REGISTERED] high, low


cdef inline void channel_reset_controllers(Channel* c) noexcept nogil:
    """Volume, pan and the registered parameters stay."""
    c.bend, c.wheel, c.expression, c.pedal = 0, 0, 127, False
    c.rpn_high = c.rpn_low = 127


cdef inline void channel_reset(Channel* c) noexcept nogil:
    channel_reset_controllers(c)
    c.volume, c.pan = 100, 64
    c.high[BEND_RANGE], c.high[FINE_TUNING], c.high[COARSE_TUNING] = 2, 64, 64
    c.low[BEND_RANGE] = c.low[FINE_TUNING] = c.low[COARSE_TUNING] = 0


cdef inline void channel_control(Channel* c, int controller, int value) noexcept nogil:
    cdef bint registered = c.rpn_high == 0 and c.rpn_low < REGISTERED
    if controller == WHEEL:
        c.wheel = value
    elif controller == VOLUME:
        c.volume = value
    elif controller == PAN:
        c.pan = value
    elif controller == EXPRESSION:
        c.expression = value
    elif controller == PEDAL:
        c.pedal = value >= 64
    elif controller == RPN_HIGH:
        c.rpn_high = value
    elif controller == RPN_LOW:
        c.rpn_low = value
    elif controller == NRPN_HIGH or controller == NRPN_LOW:
        c.rpn_high = c.rpn_low = 127
    elif controller == DATA_HIGH and registered:
        c.high[c.rpn_low], c.low[c.rpn_low] = value, 0
    elif controller == DATA_LOW and registered:
        c.low[c.rpn_low] = value
    elif controller == RESET_CONTROLLERS:
        channel_reset_controllers(c)


cdef inline double bend_range(const Channel* c) noexcept nogil:
    return c.high[BEND_RANGE] + c.low[BEND_RANGE] / 100.0


cdef inline double channel_semitones(const Channel* c) noexcept nogil:
    return (
        c.bend * bend_range(c)
        + (128 * c.high[FINE_TUNING] + c.low[FINE_TUNING] - 8192) / 8192.0
        + c.high[COARSE_TUNING] - 64
    )


cdef inline double channel_gain(const Channel* c) noexcept nogil:
    """1 at the default volume of 100."""
    return (c.volume / 100.0 * c.expression / 127.0) ** 2


cdef inline double channel_pan(const Channel* c) noexcept nogil:
    return max((c.pan - 64) / 63.0, -1)
