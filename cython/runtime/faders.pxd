# The faders of one of an ensemble's strips: its level, its pan and its send to each shared effect.

from libc.stdint cimport int64_t
from libc.string cimport memcmp

from core.arena cimport Arena
from core.kernel cimport TICK
from core.maths cimport pan_gain
from core.ramp cimport Ramp, approach, ramp_aim, ramp_value
from midi.channel cimport Channel, channel_gain, channel_pan
from runtime.buffer cimport List, list_add, list_init, list_remove_first
from runtime.description cimport SHARED_EFFECTS

cdef enum:
    FIRST_SEND = 2  # the gains of the left and the right come before the sends
    GAINS = FIRST_SEND + SHARED_EFFECTS
    USUAL_MOVES = 1024  # more than can wait for an instrument's latency in a real-time host

cdef struct Levels:
    double gain, pan
    double[SHARED_EFFECTS] sends

cdef struct Move:
    int64_t frame
    Levels levels

cdef struct Faders:
    Levels latest  # after all of the moves
    List moves     # the Moves that are still to come, in order
    double[GAINS] wanted, present
    Ramp[GAINS] gains

cdef struct Bus:  # rows that strips are added to
    float* samples  # NULL if there is no such bus
    Py_ssize_t stride


cdef inline void faders_init(Faders* f, Arena* arena) noexcept nogil:
    list_init(&f.moves, arena, sizeof(Move), USUAL_MOVES)


cdef inline Levels levels_of(const Channel* c) noexcept nogil:
    cdef Levels levels
    levels.gain, levels.pan = channel_gain(c), channel_pan(c)
    levels.sends[0], levels.sends[1] = c.reverb_send / 127.0, c.chorus_send / 127.0
    return levels


cdef inline void faders_aim(Faders* f, Levels levels, int channels) noexcept nogil:
    cdef int k
    for k in range(FIRST_SEND):
        f.wanted[k] = levels.gain
        if channels > 1 and levels.pan:
            f.wanted[k] *= pan_gain(levels.pan, k)
    for k in range(SHARED_EFFECTS):
        f.wanted[FIRST_SEND + k] = levels.sends[k]


cdef inline void faders_start(Faders* f, const Channel* c, int channels) noexcept nogil:
    """Jump to a channel's levels."""
    cdef int k
    f.latest, f.moves.count = levels_of(c), 0
    faders_aim(f, f.latest, channels)
    for k in range(GAINS):
        f.present[k] = f.wanted[k]
        ramp_aim(&f.gains[k], f.wanted[k], True)


cdef inline bint faders_move(Faders* f, const Channel* c, int64_t frame) noexcept nogil:
    """Glide to a channel's levels from a frame on. Return False if there is not enough memory."""
    cdef Move move
    move.frame, move.levels = frame, levels_of(c)
    if memcmp(&move.levels, &f.latest, sizeof(Levels)) == 0:
        return True
    f.latest = move.levels
    if f.moves.count and (<Move*>f.moves.items)[f.moves.count - 1].frame == frame:
        f.moves.count -= 1
    return list_add(&f.moves, &move)


cdef inline bint faders_are_steady(const Faders* f) noexcept nogil:
    cdef int k
    for k in range(GAINS):
        if f.present[k] != f.wanted[k] or f.gains[k].step != 0:
            return False
    return True


cdef inline void faders_tick(Faders* f, double sample_rate) noexcept nogil:
    cdef double glide_seconds = 0.01
    cdef int k
    for k in range(GAINS):
        f.present[k] = approach(f.present[k], f.wanted[k], glide_seconds, sample_rate)
        ramp_aim(&f.gains[k], f.present[k], False)


cdef inline void add_at_gain(
    float* total, const float* audio, Ramp gain, int phase, int frames
) noexcept nogil:
    """Add exactly `frames` samples. Whole vectors would add the next piece's samples twice."""
    cdef int i
    if gain.step != 0:
        for i in range(frames):
            total[i] += ramp_value(gain, phase + i) * audio[i]
    elif gain.start != 0:
        for i in range(frames):
            total[i] += gain.start * audio[i]


cdef inline void mix_piece(
    const Faders* f, Bus audio, const Bus* buses, int channels, Py_ssize_t at, int phase, int frames
) noexcept nogil:
    cdef Ramp gain
    cdef float* row
    cdef float* dry
    cdef int channel, i, k
    for channel in range(channels):
        row, gain = audio.samples + channel * audio.stride + at, f.gains[channel & 1]
        dry = buses[0].samples + channel * buses[0].stride + at
        for i in range(frames):
            row[i] *= ramp_value(gain, phase + i)
        for i in range(frames):
            dry[i] += row[i]
        for k in range(SHARED_EFFECTS):
            if buses[1 + k].samples != NULL:
                add_at_gain(
                    buses[1 + k].samples + channel * buses[1 + k].stride + at, row,
                    f.gains[FIRST_SEND + k], phase, frames,
                )


cdef inline void faders_mix(
    Faders* f, Bus audio, const Bus* buses, Py_ssize_t done, Py_ssize_t frames, int64_t now,
    int channels, double sample_rate,
) noexcept nogil:
    """Add the audio from `done` to `frames` to the dry bus and to each effect's. It is changed.

    `now` is the time at which the audio's first frame was played, before any latency.
    """
    cdef Py_ssize_t longest = 16 * TICK  # a piece of this size stays in the first-level cache
    cdef const Move* moves = <const Move*>f.moves.items
    cdef Py_ssize_t count, moved = 0
    cdef int phase
    while done < frames:
        while moved < f.moves.count and moves[moved].frame <= now + done:
            faders_aim(f, moves[moved].levels, channels)
            moved += 1
        count, phase = min(frames - done, longest), (now + done) & (TICK - 1)
        if moved < f.moves.count:
            count = min(count, moves[moved].frame - now - done)
        if not faders_are_steady(f):
            count = min(count, TICK - phase)
            if phase == 0:
                faders_tick(f, sample_rate)
        mix_piece(f, audio, buses, channels, done, phase, <int>count)
        done += count
    if moved:
        list_remove_first(&f.moves, moved)
