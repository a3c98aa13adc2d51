# Calibrated notes, as wgplug/_instruments/model.py lays them out, and what they say of any pitch.
#
# Each partial's level, its decay and its two stages are interpolated between the notes on either
# side. Its phase, and which of the stages is the sharper, are the nearer note's.

from libc.math cimport exp, floor

from core.maths cimport between, bounded, smoothstep
from dsp.interpolate cimport cubic
from instruments.strings.exciter cimport Exciter, exciter_room
from simd.vector cimport lane, splat, vec

cdef enum:
    MODEL_PARTIALS = 128
    FITTED_PARTIALS = 16  # those with a decay of their own, and two polarisations
    ATTACK_OCTAVES = 8

cdef struct Polarisation:  # of one partial, against that partial as a whole
    double gain, decay, phase

cdef struct Stages:  # the same two, the slower first
    double[2] gain
    double[2] decay  # logarithms
    double lead      # turns by which the sharper one begins ahead
    double sharper   # 1 if that is the quicker

cdef struct ModelNote:
    double pitch, position, polarisations
    double centre  # where the pitch lies, from the first polarisation at 0 to the second at 1
    double top     # the last partial within 50 dB of the loudest
    double[MODEL_PARTIALS] level   # nepers
    double[MODEL_PARTIALS] decay   # the logarithm of its rate over the first partial's
    double[MODEL_PARTIALS] phase   # turns
    Stages[FITTED_PARTIALS] stages
    # The attack, four times oversampled, and then again with each octave less of bandwidth.
    double attack_rate, attack_frames
    double[ATTACK_OCTAVES] attack_at  # in doubles from the start of the model

cdef struct Model:  # followed by the notes from low to high, and then their attacks
    double count

cdef struct Blend:
    const ModelNote* low
    const ModelNote* high
    const ModelNote* near
    double share   # of the high one
    double beyond  # semitones from the calibrated range


cdef inline Blend model_at(const Model* model, double pitch) noexcept nogil:
    cdef const ModelNote* note = <const ModelNote*>(model + 1)
    cdef const ModelNote* last = note + <int>model.count - 1
    while note < last and note[1].pitch <= pitch:
        note += 1
    cdef Blend b = Blend(
        low=note, high=note, near=note, share=0, beyond=pitch - note.pitch
    )
    if note < last and pitch > note.pitch:
        b.share, b.beyond = b.beyond / (note[1].pitch - note.pitch), 0
        b.high, b.near = note + 1, note + (b.share > 0.5)
    return b


cdef inline double pull(Blend b, double low_gain, double high_gain) noexcept nogil:
    """The high note's share, where each has a say by its gain."""
    return b.share * high_gain / (between(low_gain, high_gain, b.share) + 1e-30)


cdef inline Polarisation blend_part(Blend b, int loop, int k) noexcept nogil:
    """Loop 0 is the flatter."""
    cdef const Stages* low = &b.low.stages[k]
    cdef const Stages* high = &b.high.stages[k]
    cdef int stage = <int>b.near.stages[k].sharper == loop  # 1 for the quicker
    cdef double turn = high.lead - low.lead
    cdef double lead = low.lead + pull(b, low.gain[1], high.gain[1]) * (turn - floor(turn + 0.5))
    cdef double share = pull(b, low.gain[stage], high.gain[stage])
    # As one stage gives way to the other, the phase between them passes for a detuning. At a lower
    # pitch that would be more cents, so there the first partial has less of it.
    if k == 0:
        lead *= 2 ** (min(b.beyond, 0) / 6)
    return Polarisation(
        gain=between(low.gain[stage], high.gain[stage], b.share),
        decay=exp(between(low.decay[stage], high.decay[stage], share)), phase=loop * lead,
    )


cdef inline double sharper_share(Blend b) noexcept nogil:
    """Of the first partial's power, a tenth of its decay time into the note."""
    cdef Polarisation flat = blend_part(b, 0, 0), sharp = blend_part(b, 1, 0)
    cdef double ratio = flat.gain * exp(0.7 * (sharp.decay - flat.decay)) / (sharp.gain + 1e-9)
    return 1 / (1 + min(ratio, 1e9) ** 2)


cdef inline double blend_centre(Blend b) noexcept nogil:
    """The nearer note's, moved as far as the blend has moved the first partial's weight."""
    cdef Blend alone = b
    alone.low = alone.high = b.near
    return bounded(b.near.centre + sharper_share(b) - sharper_share(alone), 0, 1)


cdef inline double blend_level(Blend b, int k) noexcept nogil:
    return exp(between(b.low.level[k], b.high.level[k], b.share))


cdef inline double blend_decay(Blend b, int k) noexcept nogil:
    return exp(between(b.low.decay[k], b.high.decay[k], b.share))


cdef inline void attack_add(
    const Model* model, const ModelNote* note, Exciter* e, double speed, double gain, double rate
) noexcept nogil:
    """Play what the string leaves unexplained, `speed` times as fast, for 0.1 s at most."""
    cdef double step = speed * note.attack_rate / rate, place, t
    cdef int octave = 0
    while step > 4.001 and octave < ATTACK_OCTAVES:
        step, octave = step / 2, octave + 1
    if note.attack_frames == 0 or octave == ATTACK_OCTAVES:
        return
    cdef Py_ssize_t i, frames = <Py_ssize_t>(((<int>note.attack_frames >> octave) - 4) / step)
    cdef bint cut = frames > 0.1 * rate
    cdef const double* x
    cdef vec[4] near
    cdef int k
    frames = <Py_ssize_t>(0.1 * rate) if cut else frames
    cdef float* target = exciter_room(e, frames, 0)
    for i in range(frames):
        place = i * step
        x = <const double*>model + <Py_ssize_t>note.attack_at[octave] + <Py_ssize_t>place
        for k in range(4):
            near[k] = splat(<float>x[3 - k])
        t = gain * (smoothstep(2 - 2.0 * i / frames) if cut else 1)
        target[i] += <float>t * lane(cubic(near, splat(<float>(place - <Py_ssize_t>place))), 0)
