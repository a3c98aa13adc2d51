# A note that a voice is playing: its key, and the values that the MIDI controllers give it.
#
# The voice pool keeps this up to date. A voice reads it, and never looks at MIDI itself.

from libc.stdint cimport int64_t
from libc.string cimport memset

from core.kernel cimport TICK
from core.maths cimport bounded, pan_gain
from dsp.crossfade cimport Crossfade, crossfade_begin, crossfade_tick
from instruments.section cimport Seat
from midi.channel cimport (
    BRIGHTNESS, CENTRE, DECAY_TIME, KEYS, SOUND_CONTROLLERS, Channel, bend_range,
    channel_breath, channel_damping, channel_gain, channel_pan, channel_semitones, wheel_cents,
)
from midi.drum_key cimport DrumKey, drum_key_gain

cdef enum NoteState:
    ASLEEP    # the slot is free
    SOUNDING
    FADING    # it was stolen or cut off, and is fading out

cdef enum:
    FADE_MS = 10              # short enough to free a voice at once, and long enough not to click
    NORMAL_VELOCITY = 100     # at which a note has a level of 1
    HEADROOM_DB = 26          # a level of 1 is an RMS this far below full scale
    MAX_HELD_KEYS = 10        # the most earlier keys that a note keeps in mono mode

cdef struct Note:
    NoteState state
    Channel* channel     # NULL once a reset has cut the note off from its controllers
    double key           # as the message gave it, which may be fractional
    double pitch         # the key in the tuning of the moment when the note began
    double retuning      # the semitones by which that key has been retuned since
    double own_bend      # the semitones by which a plugin host has moved this note alone
    double glide         # the semitones from its pitch at which a portamento now is
    double glide_step    # by how much that shrinks in a tick
    int player           # its place in a section, from 0
    Seat seat
    int variation        # its channel's when it began
    bint is_drum         # a kit plays it on a drum part
    int64_t began        # the pool's clock at the note's latest start
    double slurred_from  # the pitch of a note that was being held when this one began, or -1
    bint key_down
    double velocity
    # In mono mode, the keys that this note has slurred away from and that are still down, in order.
    double[MAX_HELD_KEYS] held_keys
    int held_count
    Crossfade fade

    # The pool sets these from the controllers.
    double bend          # semitones from `pitch`
    double bend_left     # the semitones by which the wheel could still raise it
    double gain, pan
    double expression    # as a gain, for a voice whose tone follows it; `gain` already has it
    double wheel_cents   # the vibrato that the modulation wheel adds
    double pressure      # from 0 to 1
    int breath           # the breath controller's value, or NO_BREATH
    char[SOUND_CONTROLLERS] sound
    bint sound_changed   # the pool clears this once it has refreshed the voice
    double damping       # 0 while the key or a pedal holds it, and up to 1 after that
    bint mix_changed     # the voice clears this once it has worked out its levels again

    # What the voice reports.
    double power         # its recent peak, which decides what is stolen first
    bint driven          # it sounds for as long as it is held, as under a bow or a breath


cdef inline int nearest_key(double key) noexcept nogil:
    return min(<int>(key + 0.5), KEYS - 1)


cdef inline void note_follow_sound(Note* n, DrumKey drum) noexcept nogil:
    cdef int k, value
    for k in range(SOUND_CONTROLLERS):
        value = drum.cutoff if k == BRIGHTNESS else drum.decay if k == DECAY_TIME else 0
        value = min(max(value + n.channel.sound[k], 0), 127)
        n.sound_changed |= value != n.sound[k]
        n.sound[k] = value


cdef inline void note_follow_channel(Note* n) noexcept nogil:
    """Read the controllers again, after a change to them or to the key."""
    cdef const Channel* c = n.channel
    if c == NULL:
        return
    cdef DrumKey drum = c.drums[nearest_key(n.key)]
    if not n.is_drum:
        memset(&drum, 0, sizeof(drum))
    cdef double gain = channel_gain(c) * n.seat.gain * drum_key_gain(drum)
    cdef double pan = channel_pan(c) + n.seat.pan + drum.pan / 63.0
    n.mix_changed |= gain != n.gain or pan != n.pan
    n.gain, n.pan, n.wheel_cents, n.breath = gain, pan, wheel_cents(c), channel_breath(c)
    n.expression, n.pressure = (c.expression / 127.0) ** 2, c.pressure / 127.0
    n.bend = channel_semitones(c, n.is_drum) + n.retuning + n.own_bend + n.seat.semitones + n.glide
    n.bend += drum.semitones + drum.cents / 100.0
    n.bend_left = bend_range(c) * (1 - c.bend) + max(-n.glide, 0)
    note_follow_sound(n, drum)
    n.damping = 0 if n.key_down else channel_damping(c, nearest_key(n.key))


cdef inline void note_glide_tick(Note* n) noexcept nogil:
    """Move a portamento on by one tick."""
    cdef double step = bounded(n.glide, -n.glide_step, n.glide_step)
    n.glide -= step
    n.bend -= step


cdef inline double note_sound(const Note* n, int which) noexcept nogil:
    """Return a sound controller's setting, from -1 to 1. At 0 it is to change nothing."""
    return (n.sound[which] - CENTRE) / <double>CENTRE


cdef inline void note_shift(
    const Note* n, int which, double* value, double reach, double low, double high
) noexcept nogil:
    """Let a sound controller move a value by up to `reach` either way, within a range."""
    if note_sound(n, which):
        value[0] = bounded(value[0] + reach * note_sound(n, which), low, high)


cdef inline void note_scale(
    const Note* n, int which, double* value, double factor, double low, double high
) noexcept nogil:
    """Let a sound controller multiply or divide a value by up to `factor`, within a range."""
    if note_sound(n, which):
        value[0] = bounded(value[0] * factor ** note_sound(n, which), low, high)


cdef inline void note_remove_key(Note* n, double key) noexcept nogil:
    """Remove a key from `held_keys`, if it is there."""
    cdef int k, kept = 0
    for k in range(n.held_count):
        if n.held_keys[k] != key:
            n.held_keys[kept] = n.held_keys[k]
            kept += 1
    n.held_count = kept


cdef inline void note_push_key(Note* n) noexcept nogil:
    """Add the present key to `held_keys`. If that list is full, drop its oldest key."""
    if n.held_count == MAX_HELD_KEYS:
        note_remove_key(n, n.held_keys[0])
    n.held_keys[n.held_count] = n.key
    n.held_count += 1


cdef inline void note_detach(Note* n) noexcept nogil:
    """Release the note and detach it from its channel, which freezes its pitch, gain and pan."""
    n.channel, n.key_down, n.damping = NULL, False, 1


cdef inline void note_fade_out(Note* n, double sample_rate) noexcept nogil:
    if n.state == SOUNDING:
        n.state = FADING
        crossfade_begin(&n.fade, -TICK, <double>FADE_MS / 1000 * sample_rate)


cdef inline double note_fade_tick(Note* n) noexcept nogil:
    """Move a fade on by one tick, and return its gain. A note that has faded goes to sleep."""
    if n.state != FADING:
        return 1
    if n.fade.old.target == 0:
        n.state = ASLEEP
    crossfade_tick(&n.fade)
    return n.fade.old.target


cdef inline void note_levels(
    const Note* n, double gain, double pan, bint stereo, double* levels
) noexcept nogil:
    """Find the left and right gains, given the instrument's own gain and pan for this note."""
    gain *= n.gain
    levels[0] = gain * pan_gain(pan + n.pan, 0) if stereo else gain
    levels[1] = gain * pan_gain(pan + n.pan, 1)
