# The polyphonic synth: it runs the banks that have any voice awake.

from libc.string cimport memcpy, memset

from delay_line cimport delay_head
from kernel cimport Kernel, Span, new_kernel
from lanes cimport WAVE
from note cimport ASLEEP
from simd cimport LANES
from string_bank cimport MAX_STRANDS, BankNeeds, BankRows, bank_run
from synth cimport (
    Synth, synth_inherit, synth_init, synth_lay_out, synth_map_keys, synth_play, synth_reset,
    synth_update,
)
from tap cimport tap_row
from voice cimport SynthValues, Voice, voice_is_bowed
from voice_pool cimport pool_trim
from voice_sound cimport voice_prepare, voice_sound
from voice_start cimport trim_bent_bow
from voice_tuning cimport voice_tick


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
        if voices[lane].note.state != ASLEEP:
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
            if v.note.state != ASLEEP and (v.excited or voice_is_bowed(v)):
                rows.push[lane], rows.grip[lane] = v.push + done, v.grip + done
            for k in range(needs.more_pushes):
                rows.more[k][lane] = s.silence
                if v.note.state != ASLEEP and v.calibrated and v.excited and k < v.count - 1:
                    rows.more[k][lane] = v.more_push[k] + done
            for k in range(needs.strands):
                if v.note.state == ASLEEP or k >= v.count:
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
        if voices[lane].note.state != ASLEEP:
            voice_sound(&voices[lane], left, right, span.frames, span.phase)


cdef inline void synth_process(void* state, const Span* span) noexcept nogil:
    cdef Synth* s = <Synth*>state
    cdef float[2][WAVE] mix
    cdef int k
    if span.phase == 0:
        for k in range(s.pool.used):
            if s.voices[k].note.state != ASLEEP:
                voice_tick(&s.voices[k], s.outputs > 1)
                trim_bent_bow(&s.voices[k])
        pool_trim(&s.pool)
    s.pool.clock += span.frames
    memset(mix, 0, sizeof(mix))
    for k from 0 <= k < s.pool.used by LANES:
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
    kernel.inherit = synth_inherit
    kernel.play = synth_play
    kernel.map_keys = synth_map_keys
    return kernel
