# The sound that the bell and the open toneholes radiate, for one fingering.
#
# A small opening radiates the derivative of its flow. The gain of each harmonic on its way to the
# listener depends on the fingering. An equaliser applies those gains, which are interpolated
# between those of a soft note and a loud one.
#
# In a loud wave, the pressure peaks travel faster than the troughs, so the wave steepens. This is
# modelled as an amplitude-dependent delay, y(t) = x(t + a y) (Cooper and Abel, "Digital Simulation
# of 'Brassiness' and Amplitude-Dependent Propagation Speed in Wind Instruments", DAFx 2010). The
# code uses the first-order approximation x + a x x', which adds more upper harmonics to a louder
# wave.

from libc.math cimport M_PI, cos, sqrt, tan
from libc.stdint cimport uint32_t, uint64_t

from dsp.equaliser cimport (
    EQUALISER_BANDS, EQUALISER_VECTORS, Equaliser, equaliser_reset, equaliser_run,
    equaliser_set_peaks,
)
from dsp.noise cimport hash_combine, uniform, white_noise
from simd.vector cimport LANES, clamp, load, shift_previous, splat, store, vec

cdef enum:
    MOST_BAND_DB = 48  # the most that one band may raise or cut
    # The flutter is noise through two lowpasses, whose time constant is this many runs. It then
    # changes about ten times a second.
    FLUTTER_RUNS = 7

cdef struct Fingering:  # one key of wgplug.WindSynth's `radiation`
    double[EQUALISER_BANDS] centres, widths   # in harmonics
    double[EQUALISER_BANDS] soft_db, loud_db  # the bands' gains
    double[EQUALISER_BANDS] tilt, flutter     # each band's share of those parts of a Tone
    double soft_level_db, loud_level_db

cdef struct Tone:  # the controls of the equaliser
    double dynamic     # 0 for a soft note, and 1 for a loud one
    double tilt_db     # the further gain for each octave of the treble
    double flutter_db  # the RMS of each upper band's random gain

cdef struct Radiation:
    vec wave, steepened, change, sums  # the last vector of each, for the next one's first lane
    Equaliser equaliser
    float[EQUALISER_BANDS] versines, widths, soft_db, louder_db, tilt
    float[EQUALISER_BANDS] flutter_share, rough, flutter
    uint32_t[EQUALISER_BANDS] seeds


cdef inline void radiation_start(
    Radiation* r, const Fingering* f, int period, uint64_t seed
) noexcept nogil:
    """Set the filters up for a period, in samples."""
    cdef double highest = 0.48  # of the sample rate; a band above this is left flat
    cdef double w = 2 * M_PI / period, used
    cdef int k
    equaliser_reset(&r.equaliser)
    r.equaliser.gain = 1
    r.wave = r.steepened = r.change = r.sums = splat(0)
    for k in range(EQUALISER_BANDS):
        used = f.centres[k] < highest * period
        r.versines[k] = <float>(1 - cos(w * f.centres[k]) if used else 1)
        r.widths[k] = <float>tan(min(w * f.widths[k], M_PI / 2) / 2)
        r.soft_db[k] = <float>(used * f.soft_db[k])
        r.louder_db[k] = <float>(used * (f.loud_db[k] - f.soft_db[k]))
        r.tilt[k] = <float>(used * f.tilt[k])
        r.flutter_share[k] = <float>(used * f.flutter[k])
        r.rough[k] = r.flutter[k] = 0
        r.seeds[k] = <uint32_t>hash_combine(seed, k)


cdef inline void radiation_vary(Radiation* r, double spread_db, int key, int player) noexcept nogil:
    """Give one player's pipe a colour of its own, which is the same whenever its key is played.

    Pipes with the same waveform would beat as a flanger does, with a comb of moving notches. Each
    pair of players differs in opposite ways, so that together they keep the table's colour.
    Neighbouring bands tend to differ in opposite ways too, or their overlap would make loud peaks.
    """
    cdef double full_bands = 4  # the bands below this differ less, since they set the loudness
    cdef uint64_t seed = hash_combine(key, player // 2)
    cdef double gain_db = -spread_db if player % 2 else spread_db
    cdef int k
    for k in range(EQUALISER_BANDS):
        r.soft_db[k] += <float>(
            gain_db * min(k / full_bands, 1) * (uniform(seed, k) - uniform(seed, k + 1)) / 2
        )


cdef inline void radiation_aim(Radiation* r, Tone tone) noexcept nogil:
    """Set the equaliser's gains for the next run."""
    cdef float[EQUALISER_BANDS] noise
    cdef vec share = splat(1.0 / <double>FLUTTER_RUNS), rough, flutter, gain_db
    # Uniform noise has a power of 1/3, and the two lowpasses keep share / 4 of that.
    cdef vec depth = splat(<float>(tone.flutter_db * sqrt(12.0 * <double>FLUTTER_RUNS)))
    cdef int k, at
    for k in range(EQUALISER_BANDS):
        noise[k] = white_noise(&r.seeds[k])
    for k in range(EQUALISER_VECTORS):
        at = k * LANES
        rough = load(r.rough + at) + share * (depth * load(noise + at) - load(r.rough + at))
        flutter = load(r.flutter + at) + share * (rough - load(r.flutter + at))
        store(r.rough + at, rough)
        store(r.flutter + at, flutter)
        gain_db = (
            load(r.soft_db + at) + splat(<float>tone.dynamic) * load(r.louder_db + at)
            + splat(<float>tone.tilt_db) * load(r.tilt + at) + flutter * load(r.flutter_share + at)
        )
        equaliser_set_peaks(
            &r.equaliser, k, load(r.versines + at), load(r.widths + at),
            clamp(gain_db, splat(-MOST_BAND_DB), splat(MOST_BAND_DB)),
        )


cdef inline vec __fastcall previous(vec* last, vec now) noexcept nogil:
    """Return the sample before each of `now`'s, and keep `now` as the last vector."""
    cdef vec before = shift_previous(last[0], now)
    last[0] = now
    return before


cdef inline void radiation_run(
    Radiation* r, Tone tone, double steepening, float* audio, Py_ssize_t count
) noexcept nogil:
    """Turn the bore's wave into radiated sound, in place. `steepening` is `a` above, in samples.

    Two two-point sums attenuate the top of the band, whose images would alias in the resampler.
    """
    cdef vec wave = r.wave, steepened = r.steepened, change = r.change, sums = r.sums, x
    cdef Py_ssize_t i = 0
    while i < count:
        x = load(audio + i)
        x += splat(<float>steepening) * x * (x - previous(&wave, x))
        x -= previous(&steepened, x)
        x += previous(&change, x)
        store(audio + i, x + previous(&sums, x))
        i += LANES
    r.wave, r.steepened, r.change, r.sums = wave, steepened, change, sums
    radiation_aim(r, tone)
    equaliser_run(&r.equaliser, audio, count, True)
