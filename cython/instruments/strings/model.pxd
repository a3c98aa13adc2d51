# The calibrated notes of a model, and how they are blended for any pitch.
#
# wgplug/_instruments/model.py lays the notes out. Each partial's level, its decay and its two
# stages of decay are interpolated between the notes on either side of the pitch. Its phase, and
# which of its stages is the sharper, come from the nearer note.

from libc.math cimport exp, floor

from core.maths cimport between, bounded, smoothstep
from dsp.interpolate cimport cubic
from instruments.strings.exciter cimport Exciter, exciter_room
from instruments.strings.residual cimport BANDS
from simd.vector cimport lane, splat, vec

cdef enum:
    MODEL_PARTIALS = 128
    FITTED_PARTIALS = 16  # the partials that have a decay of their own, and two polarisations
    ATTACK_OCTAVES = 8    # copies of an attack, each with half the bandwidth of the one before
    VELOCITY_STEP = 24  # between the velocities at which a note's dynamics are given
    SOFTEST_VELOCITY = 16
    VELOCITIES = 6
    DYNAMICS = VELOCITIES * BANDS
    RESIDUAL_STAGES = 2  # a burst, and then a ring

cdef struct Polarisation:  # one polarisation of a partial, relative to that partial as a whole
    double gain, decay  # factors on its amplitude and on its rate of decay
    double phase        # turns

# A partial's two polarisations, ordered as stages of decay with the slower first.
cdef struct Stages:
    double[2] gain
    double[2] decay  # the logarithms of the factors
    double lead      # the turns by which the sharper stage starts ahead
    double sharper   # 1 if the sharper stage is the faster one, and otherwise 0

cdef struct ResidualStage:
    double[BANDS] level  # the RMS at the onset, in nepers
    double[BANDS] t60    # the logarithm of the seconds

cdef struct ModelNote:
    double pitch                       # as a MIDI note number
    double position                    # where the string was played, as a fraction of its length
    double polarisations               # 1 or 2
    double centre  # where the pitch lies, from the first polarisation at 0 to the second at 1
    double top                         # the number of the last partial within 50 dB of the loudest
    double[MODEL_PARTIALS] level       # nepers
    double[MODEL_PARTIALS] decay       # the logarithm of its rate of decay over the first partial's
    double[MODEL_PARTIALS] phase       # turns
    Stages[FITTED_PARTIALS] stages
    # For each velocity in turn, the nepers by which each band differs from the levels above.
    double has_dynamics
    double[DYNAMICS] dynamics
    double has_residual
    ResidualStage[RESIDUAL_STAGES] residual
    # The attack is the part of the recording that the partials do not explain. Its first copy is
    # oversampled four times.
    double attack_rate, attack_frames  # of the first copy
    double[ATTACK_OCTAVES] attack_at   # where each copy is, in doubles from the start of the model

cdef struct Model:  # followed by the notes from low to high, and then their attacks
    double count

cdef struct Blend:  # the calibrated notes that make up one pitch
    const ModelNote* low
    const ModelNote* high
    const ModelNote* near  # the nearer of those two
    double share           # the weight of the high one
    double beyond          # semitones outside the calibrated range; negative below it
    int stride             # the loop plays every such partial of the string: 1, but for a harmonic


cdef inline Blend model_at(const Model* model, double pitch, int stride) noexcept nogil:
    """Return the blend for a pitch. Outside the calibrated range, it is the nearest note alone."""
    cdef const ModelNote* note = <const ModelNote*>(model + 1)
    cdef const ModelNote* last = note + <int>model.count - 1
    while note < last and note[1].pitch <= pitch:
        note += 1
    cdef Blend b = Blend(
        low=note, high=note, near=note, share=0, beyond=pitch - note.pitch, stride=stride
    )
    if note < last and pitch > note.pitch:
        b.share, b.beyond = b.beyond / (note[1].pitch - note.pitch), 0
        b.high, b.near = note + 1, note + (b.share > 0.5)
    return b


cdef inline int string_index(Blend b, int k) noexcept nogil:
    """Return the index in the model of the loop's partial at index k."""
    return min(b.stride * (k + 1), <int>MODEL_PARTIALS) - 1


cdef inline double weighted_share(Blend b, double low_gain, double high_gain) noexcept nogil:
    """Return the high note's share of a blend in which each note also counts by its gain."""
    return b.share * high_gain / (between(low_gain, high_gain, b.share) + 1e-30)


cdef inline Polarisation blend_part(Blend b, int loop, int k) noexcept nogil:
    """Return one polarisation of the partial at index k. Loop 0 is the flatter of the two."""
    cdef double halving_semitones = 6  # a tuned rate; with fewer, the lead is lost sooner
    k = string_index(b, k)
    if k >= FITTED_PARTIALS:
        return Polarisation(gain=loop == 0, decay=1, phase=0)
    cdef const Stages* low = &b.low.stages[k]
    cdef const Stages* high = &b.high.stages[k]
    cdef int stage = <int>b.near.stages[k].sharper == loop  # 1 for the faster
    cdef double turn = high.lead - low.lead
    cdef double lead = (
        low.lead + weighted_share(b, low.gain[1], high.gain[1]) * (turn - floor(turn + 0.5))
    )
    cdef double share = weighted_share(b, low.gain[stage], high.gain[stage])
    # While one stage takes over from the other, the phase between them is heard as a detuning. At a
    # lower pitch that would be more cents, so below the calibrated range the first partial gets
    # less of that phase.
    if k == 0:
        lead *= 2 ** (min(b.beyond, 0) / halving_semitones)
    return Polarisation(
        gain=between(low.gain[stage], high.gain[stage], b.share),
        decay=exp(between(low.decay[stage], high.decay[stage], share)), phase=loop * lead,
    )


cdef inline double sharper_share(Blend b) noexcept nogil:
    """Return the sharper polarisation's share of the first partial's power, early in the note."""
    cdef double elapsed = 0.7  # nepers of decay, which is a tenth of the partial's T60
    cdef Polarisation flat = blend_part(b, 0, 0), sharp = blend_part(b, 1, 0)
    cdef double ratio = flat.gain * exp(elapsed * (sharp.decay - flat.decay)) / (sharp.gain + 1e-9)
    return 1 / (1 + min(ratio, 1e9) ** 2)


cdef inline double blend_centre(Blend b) noexcept nogil:
    """Return where the pitch lies between the two polarisations, as in ModelNote.centre.

    It is the nearer note's centre, moved by as much as blending has moved the first partial's power
    from one polarisation to the other.
    """
    cdef Blend alone = b
    if b.stride > 1:  # the recorded centre is that of a partial which a harmonic does not have
        return sharper_share(b)
    alone.low = alone.high = b.near
    return bounded(b.near.centre + sharper_share(b) - sharper_share(alone), 0, 1)


cdef inline double blend_level(Blend b, int k) noexcept nogil:
    """Return the amplitude of the partial at index k."""
    k = string_index(b, k)
    return exp(between(b.low.level[k], b.high.level[k], b.share))


cdef inline double blend_decay(Blend b, int k) noexcept nogil:
    """Return the rate of decay of the partial at index k, over that of the string's first."""
    k = string_index(b, k)
    return exp(between(b.low.decay[k], b.high.decay[k], b.share))


cdef inline void blend_dynamics(Blend b, double velocity, double* nepers) noexcept nogil:
    """Find how much each band differs from the model's levels at a velocity."""
    cdef double steps = (velocity - <double>SOFTEST_VELOCITY) / <double>VELOCITY_STEP
    cdef double place = bounded(steps, 0, VELOCITIES - 1.001)
    cdef int k, at = <int>place * BANDS
    for k in range(BANDS):
        nepers[k] = between(
            between(b.low.dynamics[at + k], b.high.dynamics[at + k], b.share),
            between(b.low.dynamics[at + k + BANDS], b.high.dynamics[at + k + BANDS], b.share),
            place - <int>place,
        )


cdef inline void attack_add(
    const Model* model, const ModelNote* note, Exciter* e, double speed, double gain, double rate
) noexcept nogil:
    """Add a note's recorded attack to an exciter, resampled to play `speed` times as fast.

    An attack that would last too long is faded out over its second half.
    """
    cdef double longest_seconds = 0.1  # no stored attack is longer, and it must fit in the exciter
    # A copy is oversampled four times, so a longer step would alias. The extra 0.001 allows for
    # rounding.
    cdef double most_step = 4.001
    cdef double step = speed * note.attack_rate / rate, place, t
    cdef int octave = 0
    while step > most_step and octave < ATTACK_OCTAVES:
        step, octave = step / 2, octave + 1
    if note.attack_frames == 0 or octave == ATTACK_OCTAVES:
        return
    cdef Py_ssize_t i, frames = <Py_ssize_t>(((<int>note.attack_frames >> octave) - 4) / step)
    cdef bint cut = frames > longest_seconds * rate
    cdef const double* x
    cdef vec[4] near
    cdef int k
    frames = <Py_ssize_t>(longest_seconds * rate) if cut else frames
    cdef float* target = exciter_room(e, frames, 0)
    for i in range(frames):
        place = i * step
        x = <const double*>model + <Py_ssize_t>note.attack_at[octave] + <Py_ssize_t>place
        for k in range(4):
            near[k] = splat(<float>x[3 - k])
        t = gain * (smoothstep(2 - 2.0 * i / frames) if cut else 1)
        target[i] += <float>t * lane(cubic(near, splat(<float>(place - <Py_ssize_t>place))), 0)
