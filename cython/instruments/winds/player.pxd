# A wind voice. It turns a Note into a breath pressure, a tone and a pitch, and runs a Pipe.
#
# A player has two pipes, so that it can crossfade from one fingering to the next. It updates its
# controls once every CONTROL_FRAMES frames, counted from the start of its note. In this file, a
# tick is that period. The helpers that glide assume a period of TICK frames, so they are given
# `rate`, which is the sample rate times TICK / CONTROL_FRAMES.

from libc.math cimport M_PI, cosf, exp, fabs, log, logf, sinf
from libc.stdint cimport uint64_t

from core.kernel cimport TICK
from core.maths cimport bounded, decay_rate, decibels_to_gain, pitch_period
from core.ramp cimport Ramp, add_to_mix, approach, mixed, tick_time
from dsp.crossfade cimport (
    Crossfade, crossfade_begin, crossfade_reset, crossfade_running, crossfade_tick,
)
from dsp.noise cimport Drift, drift_start, drift_step, hash_combine, uniform
from instruments.note cimport (
    ASLEEP, NORMAL_VELOCITY, Note, nearest_key, note_fade_tick, note_levels,
)
from instruments.winds.pipe cimport (
    CONTROL_FRAMES, Pipe, PipeControls, control_ramp, pipe_attack, pipe_run, pipe_start,
    pipe_take_over,
)
from instruments.winds.radiation cimport Fingering, Tone, radiation_vary
from instruments.winds.settings cimport LOUD_VELOCITY, SOFT_VELOCITY, WindValues
from simd.vector cimport LANES, load, store

cdef enum:  # the random numbers of a note, as indices for its seed
    PITCH_DRIFT, TREMOR, LEVEL_DRIFT, SHIMMER, RATE_DRIFT, DEPTH_DRIFT
    DRIFTS  # the number of those, and the first of the others
    LEVEL_SPREAD, SCOOP_SPREAD, FIRST_PIPE

cdef struct Player:
    Note* note
    const Fingering* fingerings  # of its rank
    double rank_semitones        # by which that rank sounds above the key
    double rate             # see above
    double lowest_period    # in frames, of pitch 0
    double highest_pitch    # that the sample rate allows; a note above it drops by octaves
    bint stereo
    WindValues now          # the parameters, at this note's pitch
    WindValues onset        # the same, when the note began
    uint64_t seed
    int pipes_started       # pipes that this note has started
    double seconds          # since the note began
    double tick_seconds
    Drift[DRIFTS] drifts
    double scoop, chiff     # what is left of the attack's flatness in cents, and of its noise

    double level            # the level for the note's velocity
    double force            # the same with the breath controller and the pressure, gliding
    double expression       # gliding
    double envelope         # the attack and the release, from 0 to 1
    double leftover         # the envelope of the note that this one repeats, dying away
    double fullness         # the sum of those two, as the tone follows it
    double key              # the note's, when it was last played
    double brightness, noise, wander  # gliding to their parameters
    double pitch            # of the key, in the octave that is played
    double slide, bend      # in semitones from that
    double vibrato_turns, vibrato_cents, tremolo_db
    bint slurring           # the key has changed, and the pipe has not yet followed

    Pipe[2] pipes
    Crossfade pipe_fade
    float[CONTROL_FRAMES + LANES] sound  # of this tick, and then zeros
    int mixed               # frames of it that have been added to the mix
    double[2] wanted, sides  # the left and right gains, and their glides
    Ramp[2] gain


cdef inline double player_drift(Player* p, int which, double hz) noexcept nogil:
    """Advance one of the note's random curves, and return its value, from -`wander` to `wander`."""
    return p.wander * drift_step(&p.drifts[which], hz * p.tick_seconds)


cdef inline double pitch_error_cents(Player* p) noexcept nogil:
    """Return this tick's pitch error in cents, which is random drift plus the attack's scoop.

    The slow drift is the derivative of a bounded curve, so its mean over a long note is zero.
    """
    cdef double slow = 3, slow_hz = 5, tremor = 4, tremor_hz = 45
    cdef double before = player_drift(p, PITCH_DRIFT, 0)
    cdef double after = player_drift(p, PITCH_DRIFT, slow_hz)
    cdef double slope = (after - before) / (slow_hz * p.tick_seconds)
    return slow * slope + tremor * player_drift(p, TREMOR, tremor_hz) - p.scoop


cdef inline double wanted_force(const Player* p) noexcept nogil:
    """Return the target level, which is 1 at velocity 100.

    A breath controller takes the place of the velocity. Full pressure on the key adds 6 dB.
    """
    cdef const Note* n = p.note
    cdef double level = p.level if n.breath < 0 else (n.breath / <double>NORMAL_VELOCITY) ** 2
    return level * (1 + n.pressure)


cdef inline double effort_of(double level_db) noexcept nogil:
    """Map a level in dB onto a scale from 0 for a soft note to 1 for a loud one."""
    cdef double soft_db = 40 / log(10) * log(SOFT_VELOCITY / <double>NORMAL_VELOCITY)
    cdef double loud_db = 40 / log(10) * log(LOUD_VELOCITY / <double>NORMAL_VELOCITY)
    cdef double least = -0.2, most = 1.1  # the pipe still oscillates at these limits
    return bounded((level_db - soft_db) / (loud_db - soft_db), least, most)


cdef inline double to_decibels(double gain) noexcept nogil:
    return 20 / log(10) * logf(<float>(gain + 1e-9))


cdef inline PipeControls pipe_controls(const Player* p, double swell) noexcept nogil:
    """Return the breath and the tone. `swell` is the present level over the target level."""
    cdef double brightest_db = 8   # for each octave of the treble, at a `brightness` of 1
    cdef double dullest_db = -14, fullest_db = 2  # the tone follows `swell` only between these
    cdef double most_flutter_db = 3, steepest = 0.09, most_noise = 1.5
    cdef double force_db = to_decibels(p.force * p.expression), swell_db = to_decibels(swell)
    return PipeControls(
        effort=effort_of(force_db + swell_db),
        noise=min(p.noise * (1 + p.chiff), most_noise),
        steepening=steepest * p.onset.steepening * min(p.force * p.expression * swell, 1.5),
        tone=Tone(
            dynamic=effort_of(force_db),
            tilt_db=(
                brightest_db * (2 * p.brightness - 1)
                + p.onset.bloom * bounded(swell_db, dullest_db, fullest_db)
            ),
            flutter_db=most_flutter_db * p.now.flutter,
        ),
    )


cdef inline Pipe* start_pipe(Player* p, double pitch, PipeControls controls) noexcept nogil:
    """Start the current pipe, on the key that is nearest to a pitch."""
    cdef Pipe* pipe = &p.pipes[p.pipe_fade.current]
    pipe_start(
        pipe, p.fingerings, nearest_key(max(pitch, 0)), &p.onset, controls,
        hash_combine(p.seed, FIRST_PIPE + p.pipes_started),
    )
    radiation_vary(&pipe.radiation, p.onset.spread_db, pipe.key, p.note.player)
    p.pipes_started += 1
    return pipe


cdef inline void player_follow_mix(Player* p) noexcept nogil:
    note_levels(p.note, decibels_to_gain(p.now.gain_db), p.now.pan, p.stereo, p.wanted)
    p.note.mix_changed = False


cdef inline void set_pitch_and_level(Player* p, double velocity, uint64_t seed) noexcept nogil:
    """Read the pitch and the level of a new note. The level goes as the velocity squared."""
    cdef double varied_db = 2  # either way, at a `variation` of 1
    cdef double smallest_pipe = 120.5  # a high rank repeats its last octave above this pitch
    cdef double semitones = p.rank_semitones
    while semitones > 11 and p.note.pitch + semitones > smallest_pipe:
        semitones -= 12
    p.key = p.note.key
    p.pitch = p.note.pitch + semitones + p.now.tuning_cents / 100 - (12 if p.now.sub_octave else 0)
    while p.pitch > p.highest_pitch:
        p.pitch -= 12
    p.level = (velocity / <double>NORMAL_VELOCITY) ** (2 * p.now.velocity_sensitivity)
    p.level *= decibels_to_gain(varied_db * p.now.variation * uniform(seed, LEVEL_SPREAD))
    p.note.power = max(p.note.power, p.level * p.level)


cdef inline void begin_attack(Player* p, uint64_t seed) noexcept nogil:
    """Read the settings of a tongued note, and start its envelope, its noise and its scoop."""
    cdef double most_chiff = 8  # the attack's noise, over the steady noise
    cdef double scoop_spread = 0.6  # as a share, at a `variation` of 1
    p.onset, p.seconds, p.envelope, p.chiff = p.now, 0, 0, most_chiff * p.now.attack_noise
    p.scoop = p.now.scoop_cents * (1 + scoop_spread * p.now.variation * uniform(seed, SCOOP_SPREAD))


cdef inline void player_start(Player* p, double velocity, uint64_t seed) noexcept nogil:
    """Begin a note from silence, with the parameters in `now`."""
    cdef double first_swell = 0.5  # the relative level at which the oscillation starts
    cdef int side, k
    set_pitch_and_level(p, velocity, seed)
    for k in range(DRIFTS):
        drift_start(&p.drifts[k], hash_combine(seed, k))
    begin_attack(p, seed)
    p.tick_seconds, p.seed, p.pipes_started, p.note.driven = <double>TICK / p.rate, seed, 0, True
    p.force, p.expression, p.leftover, p.fullness = wanted_force(p), p.note.expression, 0, 0
    p.brightness, p.noise, p.wander = p.now.brightness, p.now.breath_noise, p.now.wander
    p.slide, p.bend, p.slurring, p.mixed = 0, p.note.bend, False, CONTROL_FRAMES
    p.vibrato_turns = p.vibrato_cents = p.tremolo_db = 0
    crossfade_reset(&p.pipe_fade)
    pipe_attack(
        start_pipe(p, p.pitch + p.bend, pipe_controls(p, first_swell)),
        p.now.attack_seconds / pitch_period(p.pitch, 1),
    )
    player_follow_mix(p)
    for side in range(2):
        p.sides[side] = p.wanted[side]
        p.gain[side].target = 0


cdef inline void player_slur(Player* p, double velocity, uint64_t seed) noexcept nogil:
    """Move to the note's new key, without a new attack."""
    cdef double before = p.pitch + p.slide
    set_pitch_and_level(p, velocity, seed)
    p.slide, p.slurring, p.note.mix_changed = before - p.pitch, True, True
    p.onset.technique = p.now.technique
    if p.note.glide:  # the portamento, which is part of the bend, takes the slide's place
        p.bend, p.slide = p.bend + p.slide, 0


cdef inline bint player_can_repeat(const Player* p) noexcept nogil:
    """Return whether a new note on the same key should take over the air that is still sounding.

    It need not if a new voice would soon be as loud, since cutting this one off leaves no hole.
    """
    cdef double soon_seconds = 0.02
    if p.now.excitation != p.onset.excitation or p.now.bore != p.onset.bore:
        return False
    return p.envelope + p.leftover > 1 - exp(-soon_seconds / p.now.attack_seconds)


cdef inline void player_repeat(Player* p, double velocity, uint64_t seed) noexcept nogil:
    """Tongue the sounding note again.

    The oscillation goes on. A second voice would meet it at a chance phase, and might cancel it.
    """
    p.leftover += p.envelope
    player_slur(p, velocity, seed)
    begin_attack(p, seed)
    p.scoop *= max(1 - p.leftover, 0)  # what is already vibrating need not find its pitch


cdef inline void follow_envelope(Player* p) noexcept nogil:
    """Advance the attack or the release by one tick, and the tone that follows them."""
    # A repeated note's old sound dies faster than the new one rises, which leaves a dip. The dip is
    # 6 dB for a quick tongue, and shallower the further the attack exceeds this time.
    cdef double tonguing_seconds = 0.08
    cdef double attack = p.onset.attack_seconds, kept
    if p.note.damping == 0:
        p.envelope = approach(p.envelope, 1, attack, p.rate)
        p.leftover = approach(p.leftover, 0, attack * attack / (attack + tonguing_seconds), p.rate)
    else:
        kept = exp(-p.note.damping * decay_rate(p.now.release_seconds, p.rate) * <double>TICK)
        p.envelope, p.leftover = kept * p.envelope, kept * p.leftover
    if p.onset.bloom_seconds:
        p.fullness = approach(p.fullness, p.envelope + p.leftover, p.onset.bloom_seconds, p.rate)
    else:
        p.fullness = p.envelope + p.leftover


cdef inline void follow_controls(Player* p) noexcept nogil:
    """Advance the envelope and every glide by one tick."""
    cdef double bend_seconds = 0.006  # long enough to smooth the steps of a pitch wheel
    cdef double breath_seconds = 0.015, setting_seconds = 0.02
    cdef double depth_seconds = 0.15  # the vibrato fades in
    cdef double chiff_seconds = 0.04
    cdef const WindValues* v = &p.now
    cdef bint vibrato = p.seconds >= v.vibrato_delay_seconds
    cdef double cents = vibrato * v.vibrato_cents + p.note.wheel_cents
    cdef int side
    follow_envelope(p)
    p.scoop = approach(p.scoop, 0, p.onset.scoop_seconds, p.rate)
    p.chiff = approach(p.chiff, 0, chiff_seconds, p.rate)
    p.force = approach(p.force, wanted_force(p), breath_seconds, p.rate)
    p.expression = approach(p.expression, p.note.expression, breath_seconds, p.rate)
    p.brightness = approach(p.brightness, v.brightness, setting_seconds, p.rate)
    p.noise = approach(p.noise, v.breath_noise, setting_seconds, p.rate)
    p.wander = approach(p.wander, v.wander, setting_seconds, p.rate)
    p.bend = approach(p.bend, p.note.bend, bend_seconds, p.rate)
    p.slide = approach(p.slide, 0, v.slur_seconds / 3, p.rate)
    p.vibrato_cents = approach(p.vibrato_cents, cents, depth_seconds, p.rate)
    p.tremolo_db = approach(p.tremolo_db, vibrato * v.tremolo_db, depth_seconds, p.rate)
    if p.note.mix_changed:
        player_follow_mix(p)
    for side in range(2):
        p.sides[side] = approach(p.sides[side], p.wanted[side], breath_seconds, p.rate)


cdef inline void change_fingering(Player* p, PipeControls controls) noexcept nogil:
    """Change to the pipe of another key, after a slur or when a bend has gone far from the key."""
    cdef double widest_bend = 2.5  # semitones; the usual bend of 2 stays on one fingering
    cdef double pitch = bounded(p.pitch + p.bend, 0, p.highest_pitch)
    cdef const Pipe* before = &p.pipes[p.pipe_fade.current]
    if crossfade_running(&p.pipe_fade):
        return
    if not (p.slurring or fabs(pitch - before.key) > widest_bend):
        return
    p.slurring = False
    crossfade_begin(&p.pipe_fade, -TICK, p.now.slur_seconds * p.rate)
    pipe_take_over(start_pipe(p, pitch, controls), before, controls)


cdef inline void render_pipes(Player* p, PipeControls controls, double pitch) noexcept nogil:
    """Fill `sound` from the current pipe, and from the last one while that fades."""
    cdef double period = p.lowest_period * exp(-log(2) / 12 * min(pitch, p.highest_pitch + 1))
    cdef float[CONTROL_FRAMES] old
    cdef Ramp fade
    cdef Py_ssize_t i = 0
    crossfade_tick(&p.pipe_fade)
    pipe_run(&p.pipes[p.pipe_fade.current], controls, period, p.sound)
    if crossfade_running(&p.pipe_fade):
        pipe_run(&p.pipes[1 - p.pipe_fade.current], controls, period, old)
        fade = control_ramp(p.pipe_fade.old.start, p.pipe_fade.old.target)
        while i < CONTROL_FRAMES:
            store(p.sound + i, mixed(load(p.sound + i), load(old + i), fade, tick_time(i)))
            i += LANES


cdef inline void player_tick(Player* p) noexcept nogil:
    """Play the next tick of the note, and put the note to sleep once it has died away."""
    cdef double rate_wander = 0.15, depth_wander = 0.5  # as shares, at a `wander` of 1
    cdef double drift_db = 1.5, drift_hz = 4.3, shimmer_db = 0.4, shimmer_hz = 37
    cdef double silent = 1e-3 if p.note.seat.gain < 1 else 1e-4  # other players mask a note's end
    cdef int side
    follow_controls(p)
    p.seconds += p.tick_seconds
    cdef double cents = pitch_error_cents(p), depth
    cdef double swell_db = (
        drift_db * player_drift(p, LEVEL_DRIFT, drift_hz)
        + shimmer_db * player_drift(p, SHIMMER, shimmer_hz)
    )
    if p.vibrato_cents or p.tremolo_db:
        p.vibrato_turns += p.now.vibrato_hz * p.tick_seconds * (
            1 + rate_wander * player_drift(p, RATE_DRIFT, 1.3)
        )
        p.vibrato_turns -= <int>p.vibrato_turns
        # The two are a quarter of a cycle apart, or the louder half would pull the pitch sharp.
        depth = 1 + depth_wander * player_drift(p, DEPTH_DRIFT, 1.9)
        cents += depth * p.vibrato_cents * sinf(<float>(2 * M_PI * p.vibrato_turns))
        swell_db += depth * p.tremolo_db * cosf(<float>(2 * M_PI * p.vibrato_turns))
    cdef double swell = decibels_to_gain(swell_db), envelope = p.envelope + p.leftover
    cdef PipeControls controls = pipe_controls(p, p.fullness * swell)
    change_fingering(p, controls)
    render_pipes(p, controls, p.pitch + p.slide + p.bend + cents / 100)
    cdef double level = p.force * envelope * swell * note_fade_tick(p.note)
    if p.note.damping and envelope < silent:
        p.note.state = ASLEEP
    for side in range(2):
        p.gain[side] = control_ramp(p.gain[side].target, level * p.sides[side])
    p.note.power = (p.force * (envelope if p.note.damping else 1)) ** 2
    p.mixed = 0


cdef inline void player_run(Player* p, float* left, float* right, Py_ssize_t frames) noexcept nogil:
    """Add the next frames of the note to the mix."""
    cdef Py_ssize_t count, done = 0
    while done < frames:
        if p.mixed == CONTROL_FRAMES:
            player_tick(p)
        if p.note.state == ASLEEP:
            return
        count = min(frames - done, CONTROL_FRAMES - p.mixed)
        add_to_mix(left + done, p.sound + p.mixed, p.gain[0], count, p.mixed)
        if p.stereo:
            add_to_mix(right + done, p.sound + p.mixed, p.gain[1], count, p.mixed)
        p.mixed += count
        done += count
