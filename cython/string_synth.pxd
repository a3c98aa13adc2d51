# The polyphonic synth: it hands MIDI notes to voices, and runs the banks that have any awake.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from arena cimport Arena, arena_take
from crossfade cimport crossfade_begin
from delay_line cimport delay_head, delay_size
from exciter cimport ECHO_TAIL, PULSE_MS, Pulse
from kernel cimport TICK, Event, Kernel, Span, new_kernel
from lanes cimport WAVE
from midi_channel cimport (
    ALL_NOTES_OFF, ALL_SOUND_OFF, CONTROL_CHANGE, END_OF_SCORE, NOTE_OFF, NOTE_ON, PITCH_BEND,
    Channel, channel_control, channel_reset,
)
from noise cimport stir
from simd cimport LANES
from string_bank cimport MAX_STRANDS, MORE_PUSHES, Bank, BankNeeds, BankRows, bank_run
from string_model cimport Model
from tap cimport tap_row
from voice cimport (
    ASLEEP, FADING, LOWEST_STRING_HZ, MODEL_LOOPS, SOUNDING, SynthValues, Voice, voice_is_bowed,
)
from voice_sound cimport voice_prepare, voice_sound
from voice_start cimport trim_bent_bow, voice_excite, voice_start, would_pile_up
from voice_tuning cimport voice_tick

cdef enum:
    SLOTS = 160  # the most voices, and room for stolen ones to fade
    SYNTH_PARAMETERS = 28
    HEADROOM_DB = 26  # one note's RMS at velocity 100 is this far below full scale

cdef struct KeyMap:
    const double* points
    int count

cdef struct Synth:
    Voice[SLOTS] voices
    const Model* model
    Bank* banks
    int used  # slots up to the last one awake
    Channel[16] channels
    SynthValues values
    KeyMap[SYNTH_PARAMETERS] keys
    bint keyed            # some parameter follows, or has followed, the keys
    uint64_t[128] played  # notes so far on each key, which with the seed gives each its luck
    Pulse pulse
    int outputs
    float[WAVE] silence, discarded


cdef inline int synth_lay_out(void* state, const double* layout) noexcept nogil:
    (<Synth*>state).model = <const Model*>layout
    return 0


cdef inline void synth_init(
    void* state, Arena* arena, double sample_rate, int channels
) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef double longest = sample_rate / <double>LOWEST_STRING_HZ
    cdef size_t lines = 0, pending
    cdef int k, j
    s.outputs = channels
    s.banks = <Bank*>arena_take(arena, SLOTS // LANES * sizeof(Bank))
    s.pulse.room = <Py_ssize_t>(sample_rate * <double>PULSE_MS / 1000)
    s.pulse.samples = <float*>arena_take(arena, s.pulse.room * sizeof(float))
    pending = (<size_t>(1.25 * longest) + s.pulse.room + ECHO_TAIL + 3 * LANES) // LANES * LANES
    for k in range(SLOTS):
        lines = delay_size(&s.voices[k].line, MAX_STRANDS, 1.04 * longest + TICK)
    # One piece, so that the system maps it lazily: a note touches only as much as it is long.
    cdef size_t each = lines + pending * (MODEL_LOOPS + 1 if s.model.count else 1)
    cdef float* memory = <float*>arena_take(arena, SLOTS * each * sizeof(float))
    if arena.failed:
        return
    for k in range(SLOTS):
        s.voices[k].line.samples = memory + k * each
        s.voices[k].exciter.pending = s.voices[k].line.samples + lines
        s.voices[k].bank, s.voices[k].lane = &s.banks[k // LANES], k % LANES
        s.voices[k].rate, s.voices[k].model = sample_rate, s.model
        if s.model.count:
            s.voices[k].attack.pending = s.voices[k].exciter.pending + pending
            for j in range(MORE_PUSHES):
                s.voices[k].more[j].pending = s.voices[k].attack.pending + (j + 1) * pending


cdef inline void synth_reset(void* state) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef int k
    for k in range(s.used):
        s.voices[k].state = ASLEEP
    for k in range(16):
        channel_reset(&s.channels[k])
    memset(s.played, 0, sizeof(s.played))
    s.used = 0


cdef inline double along_the_keys(KeyMap keys, double pitch) noexcept nogil:
    cdef const double* p = keys.points
    cdef const double* last = p + 2 * (keys.count - 1)
    while p < last and p[2] <= pitch:
        p += 2
    if p == last or pitch <= p[0]:
        return p[1]
    return p[1] + (p[3] - p[1]) * (pitch - p[0]) / (p[2] - p[0])


cdef inline void synth_settings_for(const Synth* s, Voice* v) noexcept nogil:
    cdef int k
    v.now = s.values
    for k in range(SYNTH_PARAMETERS if s.keyed else 0):
        if s.keys[k].count:
            (<double*>&v.now)[k] = along_the_keys(s.keys[k], v.pitch)
    v.now.gain_db -= <double>HEADROOM_DB


cdef inline void synth_refresh(Synth* s, bint loops, bint mix) noexcept nogil:
    cdef int k
    for k in range(s.used):
        if s.voices[k].state != ASLEEP:
            synth_settings_for(s, &s.voices[k])
            s.voices[k].stale_loops |= loops
            s.voices[k].stale_mix |= mix


cdef inline bint synth_update(void* state, const double* values, bint snap) noexcept nogil:
    """Most settings are read when a note begins, and are nothing to the voices that sound."""
    cdef Synth* s = <Synth*>state
    cdef const SynthValues* v = <const SynthValues*>values
    cdef SynthValues* was = &s.values
    cdef bint mix = v.pan != was.pan or v.gain_db != was.gain_db
    mix |= v.bridge_loss_db != was.bridge_loss_db
    cdef bint loops = (
        v.decay_seconds != was.decay_seconds or v.brightness != was.brightness
        or v.release_seconds != was.release_seconds
    )
    cdef bint others = (
        v.vibrato_cents != was.vibrato_cents or v.vibrato_hz != was.vibrato_hz
        or v.hardness != was.hardness  # a bow's pressure
    )
    s.values = v[0]
    if mix or loops or others:
        synth_refresh(s, loops, mix)
    return False


cdef inline void synth_map_keys(
    void* state, int index, const double* points, int count
) noexcept nogil:
    (<Synth*>state).keys[index] = KeyMap(points=points, count=count)
    (<Synth*>state).keyed |= count > 0
    synth_refresh(<Synth*>state, True, True)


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


cdef inline void synth_run_bank(
    Synth* s, Voice* voices, float* left, float* right, Span span
) noexcept nogil:
    cdef float[MAX_STRANDS][LANES][WAVE] scratch
    cdef BankNeeds needs
    cdef BankRows rows
    cdef Py_ssize_t frames, done = 0, lookahead = span.frames
    cdef int lane, k
    cdef Voice* v
    memset(&needs, 0, sizeof(needs))
    for lane in range(LANES):
        if voices[lane].state != ASLEEP:
            lookahead = min(lookahead, voice_prepare(&voices[lane], &needs, span.frames))
    if needs.strands == 0:
        return
    if LANES < lookahead < span.frames:
        lookahead -= lookahead % LANES
    while done < span.frames:
        frames = min(span.frames - done, lookahead)
        for lane in range(LANES):
            v = &voices[lane]
            rows.push[lane] = rows.grip[lane] = s.silence
            if v.state != ASLEEP and (v.excited or voice_is_bowed(v)):
                rows.push[lane], rows.grip[lane] = v.push + done, v.grip + done
            for k in range(needs.more_pushes):
                rows.more[k][lane] = s.silence
                if v.state != ASLEEP and v.calibrated and v.excited and k < v.count - 1:
                    rows.more[k][lane] = v.more_push[k] + done
            for k in range(needs.strands):
                if v.state == ASLEEP or k >= v.count:
                    rows.arriving[k][lane], rows.leaving[k][lane] = s.silence, s.discarded
                    continue
                rows.leaving[k][lane] = delay_head(&v.line, k) + done
                rows.arriving[k][lane] = tap_row(
                    &v.loops[k].read, rows.leaving[k][lane], scratch[k][lane], frames,
                    span.phase + done,
                )
        bank_run(voices.bank, &needs, &rows, frames, span.phase + done)
        done += frames
    for lane in range(LANES):
        if voices[lane].state != ASLEEP:
            voice_sound(&voices[lane], left, right, span.frames, span.phase)


cdef inline void synth_process(void* state, const Span* span) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef float[2][WAVE] mix
    cdef int k
    if span.phase == 0:
        for k in range(s.used):
            if s.voices[k].state != ASLEEP:
                voice_tick(&s.voices[k], s.outputs > 1)
                trim_bent_bow(&s.voices[k])
        while s.used and s.voices[s.used - 1].state == ASLEEP:
            s.used -= 1
    memset(mix, 0, sizeof(mix))
    for k from 0 <= k < s.used by LANES:
        synth_run_bank(s, &s.voices[k], mix[0], <float*>mix[1] if s.outputs > 1 else NULL, span[0])
    for k in range(s.outputs):
        memcpy(span.output + k * span.output_stride, mix[k & 1], span.frames * sizeof(float))


cdef inline Kernel string_synth_kernel() noexcept nogil:
    cdef Kernel kernel = new_kernel(
        sizeof(Synth), sizeof(SynthValues) // sizeof(double),
        synth_init, synth_reset, synth_update, synth_process,
    )
    kernel.lay_out = synth_lay_out
    # decay_seconds, brightness, release_seconds, bridge_loss_db, vibrato_hz, pan and gain_db
    kernel.lazy = 0b11 | 1 << 10 | 1 << 17 | 0b11 << 24 | 1 << 27
    kernel.play = synth_play
    kernel.map_keys = synth_map_keys
    return kernel
