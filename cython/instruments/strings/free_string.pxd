# A string that is excited once and then rings freely. The plucked and calibrated voices use it.
#
# It has stiffness, a bridge that may buzz, an amplifier that may feed back, a longitudinal mode,
# and the knock that reaches the soundboard without passing along the string.

from libc.math cimport M_PI, cos, sin
from libc.string cimport memset

from core.maths cimport decay_rate
from dsp.allpass cimport Allpass, AllpassState, Lag, allpass_lag, allpass_step
from dsp.dc_blocker cimport remove_dc
from dsp.sections cimport resonance, section_set
from dsp.tap cimport tap_aim
from instruments.strings.body cimport Body, body_knock, body_ring, body_start
from instruments.strings.exciter cimport Exciter, exciter_start
from instruments.strings.formant cimport Formant, formant_run, formant_start, formant_tick
from instruments.strings.partial_grid cimport partial_stretch
from instruments.strings.phantom cimport Phantom, phantom_run, phantom_start, phantom_tick
from instruments.strings.settings cimport PALM_MUTE
from instruments.strings.voice cimport Stroke, Voice, exciter_memory
from instruments.voice_pool cimport REPLACE_VOICE, REUSE_VOICE, Repeat
from waveguide.dispersion cimport Dispersion
from waveguide.string_design cimport (
    SHORTEST_PERIOD, StringSettings, design_loop, design_stiffness, stiffness_lag, treble_share,
)

cdef struct FreeString:
    Voice voice
    Dispersion dispersion
    Exciter exciter     # feeds the first row of the voice's excitation
    Body knock
    double[2] dc        # that a buzzing bridge leaves in the middle and the side
    bint has_longitudinal
    Allpass longitudinal
    AllpassState longitudinal_state
    Phantom phantom
    Formant formant
    int notes           # played on these strings so far
    double stacked      # the most that those notes can still add up to


cdef inline StringSettings free_settings(const Voice* v, double period) noexcept nogil:
    return StringSettings(
        period=period, decay=decay_rate(v.now.decay_seconds, v.rate),
        treble_share=treble_share(v.now.brightness, v.rate / period),
        inharmonicity=v.onset.inharmonicity,
    )


cdef inline double buzz_swing(const Voice* v) noexcept nogil:
    """Return the samples by which a curved bridge shortens the string, or 0 for a short string."""
    cdef double most = 0.002  # of the period, which is 3 cents
    return most * v.onset.buzz * v.settings.period * (v.settings.period >= 4 * SHORTEST_PERIOD)


cdef inline bint has_own_knock(const Voice* v) noexcept nogil:
    """Return whether the voice plays its own knock. If the soundboard has modes, they play it."""
    return v.onset.knock > 0 and v.onset.body > 0 and not v.shares_modes


cdef inline StringSettings under_palm(const Voice* v, StringSettings s) noexcept nogil:
    """Return a loop's settings, with the treble loss of a palm mute if the note has one.

    The palm lies close to the bridge, where a partial's motion is in proportion to its number. So
    its loss goes as the square of that number, as the loss filter's does.
    """
    cdef double nepers = 0.008  # a trip, at the first partial; from recordings of muted chords
    cdef double treble = s.decay * s.treble_share + nepers / s.period
    if v.technique == PALM_MUTE:
        s.decay += nepers / s.period
        s.treble_share = treble / s.decay
    return s


cdef inline void free_build(FreeString* f, StringSettings s, bint integrated) noexcept nogil:
    """Set up everything but the loops, which the kind has laid out.

    `s` is the loop that the stiffness is designed for. See exciter_start for `integrated`.
    """
    cdef Voice* v = &f.voice
    cdef double usual_bend = 2          # semitones, for which every design has room
    cdef double longitudinal_t60 = 0.5  # seconds
    cdef double palm_t60 = 1.2          # seconds, from the part of its loss that every partial has
    cdef double highest_longitudinal = 1.5  # radians a sample; above it, a square would alias
    cdef double w = 2 * M_PI * v.onset.longitudinal_ratio / s.period, swing = buzz_swing(v)
    cdef int k, j
    # A bend shortens only the plain delay, so a wide bend range needs some of that kept for it.
    cdef double spare = 1 - 2 ** (-v.note.bend_left / 12) if v.note.bend_left > usual_bend else 0
    design_stiffness(&f.dispersion, under_palm(v, s), v.rate, spare)
    if v.technique == PALM_MUTE:
        v.hand = decay_rate(palm_t60, v.rate)
    for k in range(v.count):
        v.bank.loops[k].buzz_swing[v.lane] = <float>swing
        v.bank.loops[k].displacement_rate[v.lane] = <float>(2 / s.period * (swing > 0))
        for j in range(f.dispersion.count):
            section_set(&v.bank.loops[k].sections[j], v.lane, f.dispersion.sections[j], -2)
    v.sections = f.dispersion.count + (v.onset.feedback > 0)
    v.bridge_yields, v.pickup_position = True, v.onset.pickup_position

    exciter_start(&f.exciter, exciter_memory(v, 0), integrated, s.period)
    phantom_start(&f.phantom, v.onset.phantom, v.onset.longitudinal_ratio, s.period, v.rate)
    formant_start(&f.formant, v.onset.formant_db, v.onset.formant_fall_seconds, v.rate)
    if has_own_knock(v):
        body_start(&f.knock, v.onset.body, v.onset.body_hz, v.rate)
    f.has_longitudinal = v.onset.longitudinal > 0 and w <= highest_longitudinal
    f.longitudinal = resonance(w, decay_rate(longitudinal_t60, v.rate))
    memset(&f.longitudinal_state, 0, sizeof(f.longitudinal_state))
    f.dc[0] = f.dc[1] = f.stacked = f.notes = 0


cdef inline void tune_amplifier(FreeString* f, int k, StringSettings s, Lag* others) noexcept nogil:
    """Add feedback from an amplifier, as a bandpass that offsets the loop's loss at one partial.

    Its boost is less than the loop's loss at DC, so the gain stays below 1 at every frequency.
    """
    cdef Voice* v = &f.voice
    cdef double most_restored = 0.97, most_nepers = 0.05
    cdef double width = 0.1  # of the first partial's frequency, so it misses the partials beside it
    cdef double n = <int>(v.onset.feedback_harmonic + 0.5), w1 = 2 * M_PI / s.period
    cdef double trip = s.period + others.group - others.phase / w1
    cdef double lost = min(s.decay * (1 - s.treble_share) * trip, most_nepers)
    cdef double boost = most_restored * v.onset.feedback * lost
    cdef Allpass poles = resonance(min(n * w1 * partial_stretch(s, n), 3), width * w1)
    section_set(&v.bank.loops[k].sections[f.dispersion.count], v.lane, poles, boost)
    # The bandpass is (1 - allpass) / 2, which shifts the first partial's phase very slightly.
    others.phase -= boost / 2 * sin(allpass_lag(poles, sin(w1), cos(w1)).phase)


cdef inline void free_tune_loop(
    FreeString* f, int k, StringSettings s, double more_phase, bint retuning, bint snap
) noexcept nogil:
    """Tune loop k, counting the lag of every part in it. `more_phase` is any further phase lag."""
    cdef Voice* v = &f.voice
    cdef Lag others = stiffness_lag(&f.dispersion, s.period)
    cdef double buzz_delay = v.bank.loops[k].buzz_swing[v.lane]
    cdef double drain_lead = 0.02 / M_PI  # radians, from the DC drain beside a buzzing bridge
    others.phase += more_phase
    if v.onset.feedback > 0:
        tune_amplifier(f, k, s, &others)
    if buzz_delay > 0:
        buzz_delay += 1
        others.phase += 2 * M_PI / s.period * buzz_delay - drain_lead
        others.group += buzz_delay
    v.loops[k].filter = design_loop(&v.loops[k].read, under_palm(v, s), others, retuning, snap)
    tap_aim(&v.loops[k].pickup, v.pickup_position * s.period, snap)


cdef inline void free_count_note(FreeString* f, Stroke stroke) noexcept nogil:
    """Knock the soundboard, and keep count of the notes on these strings."""
    if has_own_knock(&f.voice):
        body_knock(&f.knock, 2 * stroke.level * f.voice.onset.knock)
        f.voice.ringing = f.knock.ring_frames
    f.stacked += stroke.level
    f.notes += 1
    f.formant.height = 1


cdef inline Repeat free_repeat(const Voice* v, double speed) noexcept nogil:
    """Return whether a repeated note is added to the same strings, or replaces the voice.

    Notes a whole number of periods apart add in phase, so a tremolo could grow by 15 dB. A third
    note therefore replaces the voice. It is added only if it is too quiet to mask the replacement,
    or if the earlier notes have become much quieter than it.

    Even a second note may add to the first or cancel it. With `even_repeats` it replaces the voice,
    unless the string is so much louder that the note changes it little.
    """
    cdef const FreeString* f = <const FreeString*>v
    cdef double level = speed * speed
    cdef double much_louder = 4
    if v.now.even_repeats:
        return REUSE_VOICE if f.stacked > much_louder * level else REPLACE_VOICE
    if f.notes > 1 and level < f.stacked < much_louder * level:
        return REPLACE_VOICE
    return REUSE_VOICE


cdef inline void free_tick(Voice* v) noexcept nogil:
    cdef FreeString* f = <FreeString*>v
    v.excited = f.exciter.left > 0
    f.stacked *= v.fall
    if f.formant.boost:
        formant_tick(&f.formant, v.rate)
    if f.phantom.length:
        phantom_tick(&f.phantom, v.note.power)


cdef inline void add_longitudinal(FreeString* f, float* audio, Py_ssize_t frames) noexcept nogil:
    """Add the string's longitudinal mode, which is driven by the square of the transverse wave."""
    cdef AllpassState state = f.longitudinal_state
    cdef double square, gain = 10 * f.voice.onset.longitudinal
    cdef double inverse_limit = 0.02  # limits the square when many notes add up
    cdef Py_ssize_t i
    for i in range(frames):
        square = audio[i] * audio[i]
        square /= 1 + inverse_limit * square
        audio[i] += <float>(gain / 2 * (square - allpass_step(f.longitudinal, &state, square)))
    f.longitudinal_state = state


cdef inline void free_radiate(
    Voice* v, float* middle, float* side, Py_ssize_t frames, Py_ssize_t phase
) noexcept nogil:
    cdef FreeString* f = <FreeString*>v
    if v.onset.buzz > 0:
        remove_dc(middle, frames, &f.dc[0], v.rate, True)
        remove_dc(side, frames, &f.dc[1], v.rate, True)
    if f.has_longitudinal:
        add_longitudinal(f, middle, frames)
    if f.phantom.sounding:
        phantom_run(&f.phantom, middle, frames, phase)
    if f.formant.boost:
        formant_run(&f.formant, middle, frames)
    if v.ringing > 0:
        body_ring(&f.knock, middle, frames, v.ringing)
        v.ringing -= frames
