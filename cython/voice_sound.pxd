# From a voice to its bank and back: the excitation going in, and the sound coming out.

from allpass cimport AllpassState, allpass_step
from body cimport body_ring, body_run
from bow cimport bow_run
from dc_blocker cimport remove_dc
from delay_line cimport delay_advance, delay_head
from exciter cimport exciter_run
from kernel cimport Ramp, ramp_at, tick_time
from lanes cimport WAVE
from simd cimport LANES, load, splat, store, vec
from string_bank cimport BankNeeds
from tap cimport tap_lookahead, tap_run
from voice cimport Voice, voice_is_bowed


cdef inline Py_ssize_t voice_prepare(Voice* v, BankNeeds* needs, Py_ssize_t frames) noexcept nogil:
    """Make the span's excitation, and return how many frames the loops can run at once."""
    cdef Py_ssize_t lookahead = frames
    cdef int k
    if voice_is_bowed(v):
        bow_run(&v.bow, v.push, v.grip, frames)
        needs.bowed = True
    elif v.excited:
        exciter_run(&v.exciter, v.push, frames)
        if v.calibrated:
            for k in range(v.count - 1):
                exciter_run(&v.more[k], v.more_push[k], frames)
            needs.more_pushes = max(needs.more_pushes, v.count - 1)
        elif v.begun.body > 0:
            body_run(&v.body, v.push, frames)
        needs.excited = True
    needs.ramping |= v.ramping
    needs.strands = max(needs.strands, v.count)
    needs.sections = max(needs.sections, v.dispersion.count + (v.begun.feedback > 0))
    needs.coupled |= v.bank.give.start[v.lane] > 0 or v.bank.give.target[v.lane] > 0
    needs.buzzing |= v.bank.strands[0].buzz_swing[v.lane] > 0
    for k in range(v.count):
        needs.cuts[k] = max(needs.cuts[k], v.fitted[k].count if v.calibrated else 0)
        lookahead = min(lookahead, tap_lookahead(&v.loops[k].read))
    return lookahead


cdef inline void add_longitudinal(Voice* v, float* audio, Py_ssize_t frames) noexcept nogil:
    """Bending stretches a string, so its lengthwise mode is driven by the square of the wave."""
    cdef AllpassState state = v.longitudinal_state
    cdef double square, gain = 10 * v.begun.longitudinal
    cdef Py_ssize_t i
    for i in range(frames):
        square = audio[i] * audio[i]
        square /= 1 + 0.02 * square  # a pile of notes must not grow without bound
        audio[i] += <float>(gain / 2 * (square - allpass_step(v.longitudinal, &state, square)))
    v.longitudinal_state = state


cdef inline void radiate_free(
    Voice* v, float* middle, float* side, Py_ssize_t frames
) noexcept nogil:
    cdef float[WAVE] thump
    cdef Py_ssize_t i
    if v.begun.buzz > 0:
        remove_dc(middle, frames, &v.dc[0], v.rate, True)
        remove_dc(side, frames, &v.dc[1], v.rate, True)
    if v.begun.longitudinal > 0:
        add_longitudinal(v, middle, frames)
    if v.thumping > 0:
        body_ring(&v.thump, middle, frames, v.thumping)
        v.thumping -= frames
    if v.attack.start < v.attack.end:
        exciter_run(&v.attack, thump, frames)
        for i in range(frames):
            middle[i] += thump[i]


cdef inline void radiate_bowed(Voice* v, float* audio, Py_ssize_t frames) noexcept nogil:
    cdef double state = v.mellow_state, keep = v.mellow
    cdef Py_ssize_t i
    for i in range(frames):
        state = keep * state + (1 - keep) * audio[i]
        audio[i] = <float>state
    v.mellow_state = state
    body_run(&v.body, audio, frames)


cdef inline void mix_loops(
    const Voice* v, float* middle, float* side, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef float[WAVE] picked
    cdef const float* heard
    cdef vec weight, lean
    cdef Py_ssize_t i
    cdef int k
    for k in range(v.count):
        heard = delay_head(&v.line, k)
        weight, lean = splat(<float>v.loops[k].weight), splat(<float>v.loops[k].side)
        if v.begun.pickup_position > 0:
            tap_run(v.loops[k].pickup, heard, picked, frames, phase)
            for i from 0 <= i < frames by LANES:
                store(picked + i, load(heard + i) - load(picked + i))
            heard = picked
        if k == 0:
            for i from 0 <= i < frames by LANES:
                store(middle + i, weight * load(heard + i))
                store(side + i, lean * load(heard + i))
        else:
            for i from 0 <= i < frames by LANES:
                store(middle + i, load(middle + i) + weight * load(heard + i))
                store(side + i, load(side + i) + lean * load(heard + i))


cdef inline void add_to_mix(
    float* mix, const float* audio, Ramp gain, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef Py_ssize_t i
    if gain.step == 0:
        for i from 0 <= i < frames by LANES:
            store(mix + i, load(mix + i) + splat(gain.start) * load(audio + i))
    else:
        for i from 0 <= i < frames by LANES:
            store(mix + i, load(mix + i) + ramp_at(gain, tick_time(phase + i)) * load(audio + i))


cdef inline void voice_sound(
    Voice* v, float* left, float* right, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    """Add the voice to the mix. For mono, `right` is NULL."""
    cdef float[WAVE] middle, side
    cdef const float* on_the_left = delay_head(&v.line, 0)
    cdef const float* on_the_right = on_the_left
    cdef vec x
    cdef Py_ssize_t i
    if not v.plain:
        mix_loops(v, middle, side, frames, phase)
        if voice_is_bowed(v):
            radiate_bowed(v, middle, frames)
        else:
            radiate_free(v, middle, side, frames)
        on_the_left, on_the_right = middle, side
        if right != NULL:
            for i from 0 <= i < frames by LANES:
                x = load(middle + i)
                store(middle + i, x - load(side + i))
                store(side + i, x + load(side + i))
    add_to_mix(left, on_the_left, v.gain[0], frames, phase)
    if right != NULL:
        add_to_mix(right, on_the_right, v.gain[1], frames, phase)
    delay_advance(&v.line, frames)
