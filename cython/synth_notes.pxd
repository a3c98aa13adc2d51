# MIDI messages, and the choice of a voice for each note.

from libc.stdint cimport uint64_t

from crossfade cimport crossfade_begin
from kernel cimport TICK, Event
from midi_channel cimport (
    ALL_NOTES_OFF, ALL_SOUND_OFF, CONTROL_CHANGE, END_OF_SCORE, NOTE_OFF, NOTE_ON, PITCH_BEND,
    Channel, channel_control,
)
from noise cimport stir
from synth cimport SLOTS, Synth, synth_settings_for
from voice cimport ASLEEP, FADING, SOUNDING, Voice, voice_is_bowed
from voice_start cimport voice_excite, voice_start, would_pile_up


cdef inline void fade_out(Voice* v) noexcept nogil:
    if v.state == SOUNDING:
        v.state = FADING
        crossfade_begin(&v.fade, -TICK, 0.01 * v.rate)


cdef inline Voice* quietest(Synth* s, int state, int* count) noexcept nogil:
    """Of the voices in a state. A note whose key is up counts as 20 dB quieter."""
    cdef Voice* found = NULL
    cdef double power, least = 0
    cdef int k
    count[0] = 0
    for k in range(s.used):
        if s.voices[k].state == state:
            power = s.voices[k].power * (1 if s.voices[k].held else 0.01)
            if found == NULL or power < least:
                found, least = &s.voices[k], power
            count[0] += 1
    return found


cdef inline Voice* free_voice(Synth* s) noexcept nogil:
    """The lowest slot that is asleep, which keeps the awake ones in few banks."""
    cdef int k, count
    cdef Voice* weakest = quietest(s, SOUNDING, &count)
    while count >= s.values.voices:
        fade_out(weakest)
        weakest = quietest(s, SOUNDING, &count)
    for k in range(SLOTS):
        if s.voices[k].state == ASLEEP:
            s.used = max(s.used, k + 1)
            return &s.voices[k]
    return quietest(s, FADING, &count)


cdef inline bint same_string(const Voice* v, const Channel* channel, double pitch) noexcept nogil:
    return v.state == SOUNDING and v.channel == channel and v.pitch == pitch


cdef inline void note_on(Synth* s, Channel* channel, double pitch, int velocity) noexcept nogil:
    cdef Voice* v = NULL
    cdef Voice* other
    cdef int k, key = <int>pitch & 127
    for k in range(s.used):
        other = &s.voices[k]
        if same_string(other, channel, pitch):
            if would_pile_up(other, velocity):
                fade_out(other)
            # A bow cannot pick up a motion that has broken down; it starts on another string.
            elif other.begun.excitation == s.values.excitation and (
                other.excited or not voice_is_bowed(other)
            ):
                v = other
            else:
                other.held = False
    if v == NULL:
        v = free_voice(s)
        v.channel, v.pitch = channel, pitch
        synth_settings_for(s, v)
        voice_start(v, s.outputs > 1)
    else:
        synth_settings_for(s, v)
    s.played[key] += 1
    voice_excite(v, velocity, stir(stir(<uint64_t>s.values.seed, key), s.played[key]), &s.pulse)


cdef inline void synth_play(void* state, const Event* event) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef Channel* channel = &s.channels[event.status & 15]
    cdef int k, kind = event.status & 0xF0, first = <int>event.first
    cdef Voice* v
    if kind == NOTE_ON and event.second > 0:
        note_on(s, channel, event.first, event.second)
        return
    if kind == CONTROL_CHANGE:
        channel_control(channel, first, event.second)
    elif kind == PITCH_BEND:
        channel.bend = (first + 128 * event.second - 8192) / 8192.0
    for k in range(s.used):
        v = &s.voices[k]
        if event.status == END_OF_SCORE:
            if v.state != ASLEEP and voice_is_bowed(v):
                v.held = v.channel.pedal = False
        elif kind == NOTE_ON or kind == NOTE_OFF:
            v.held &= not same_string(v, channel, event.first)
        elif v.channel == channel and kind == CONTROL_CHANGE:
            v.stale_mix = True
            v.held &= first < ALL_NOTES_OFF
            if first == ALL_SOUND_OFF:
                fade_out(v)
