"""Builds and alters the pieces of a kit, for the sounds that have no recording."""

import numpy as np

import wgplug as wg

import sound_bank

# These are the ratios of an ideal membrane's lowest modes.
MEMBRANE = (1, 1.594, 2.136, 2.296, 2.653, 2.918, 3.156, 3.501)
SILENT_DB = -100
# A piece's octave bands are moved towards the sound bank's in so many passes, by so much at most.
# Bands that are further below the strongest are of no interest.
TONE_PASSES, MOST_TONE_DB, TONE_RANGE_DB = 3, 12, 35
HIGHEST_HZ = 20000


def tables(piece):
    return np.reshape(piece.get("modes", ()), (-1, 4)), np.reshape(piece.get("bands", ()), (-1, 6))


def with_tables(piece, modes, bands):
    modes = modes[modes[:, 0] < HIGHEST_HZ]
    return dict(piece) | {"modes": modes.tolist(), "bands": bands.tolist()}


def resized(piece, semitones=0, stretch=1, **keys):
    """Return a piece at another size. `stretch` multiplies its decay times."""
    ratio, (modes, bands) = 2 ** (semitones / 12), tables(piece)
    modes, bands = modes * [ratio, 1, stretch, 1], bands * [ratio, 1, stretch, 1, 1, 1]
    return with_tables(piece, modes, bands) | keys


def tuned(piece, hz, stretch=1, **keys):
    """Return a piece at the size that puts its strongest mode at a frequency."""
    modes = tables(piece)[0]
    strongest = modes[np.argmax(10 ** (modes[:, 1] / 10) * modes[:, 2]), 0]
    return resized(piece, 12 * np.log2(hz / strongest), stretch, **keys)


def shortened(piece, seconds):
    """Return a piece whose modes and bands ring for no longer than a time."""
    modes, bands = (table.copy() for table in tables(piece))
    for table in (modes, bands):
        table[:, 2] = table[:, 2].clip(max=seconds)
    return with_tables(piece, modes, bands)


def in_room(piece, seconds, level_db):
    """Give each band a slow decay, at a level against the band's first moment, as a room does."""
    modes, bands = tables(piece)
    bands = bands.copy()
    bands[:, 1] = np.maximum(bands[:, 1], np.maximum(bands[:, 1], bands[:, 3]) + level_db)
    bands[:, 2] = seconds
    return with_tables(piece, modes, bands) | {"rattle": max(piece.get("rattle", 0), 0.7)}


def ring(hz, seconds, ratios=(1,), step_db=-6):
    """Return modes. Each is fainter and shorter than the last, and grows more with velocity."""
    return [(hz * r, k * step_db, seconds / r**0.7, min(k, 5)) for k, r in enumerate(ratios)]


def hiss(levels, seconds, attack_db=SILENT_DB, attack_seconds=0.03):
    """Return bands from {Hz: dB}. The attack's level is against those."""
    return [
        (
            hz,
            level,
            seconds,
            max(level + attack_db, SILENT_DB),
            attack_seconds,
            np.log2(1 + hz / 2e3),
        )
        for hz, level in levels.items()
    ]


def skin(hz, seconds, stick_db, **keys):
    """Return a drum with one head. `stick_db` is the level of the stroke's noise."""
    levels = {hz: stick_db - 20, 4 * hz: stick_db - 16, 8000: stick_db - 30}
    modes, bands = ring(hz, seconds, MEMBRANE, -4), hiss(levels, 0.7 * seconds, 16, 0.05)
    return {"modes": modes, "bands": bands, "fall_cents": 60, "fall_seconds": 0.04} | keys


def like_the_bank(pieces, kit):
    """Move the octave bands of some pieces towards those of the same keys in the sound bank."""

    def levels(instrument=None):
        notes = sound_bank.play_notes([(9, kit, piece["pitch"]) for piece in pieces], instrument)
        found = np.array([sound_bank.octave_levels(note) for note in notes])
        return (found - found.max(axis=1, keepdims=True)).clip(-TONE_RANGE_DB)

    def equalised(piece, gains_db):
        modes, bands = (table.astype(float) for table in tables(piece))
        octaves = np.log2(sound_bank.OCTAVES_HZ)
        modes[:, 1] += np.interp(np.log2(modes[:, 0]), octaves, gains_db)
        if len(bands):  # They get a row for each octave, so that they can follow the gains.
            own = np.log2(bands[:, 0])
            if len(own) < len(octaves):
                rows = np.union1d(own[[0, -1]], octaves[(octaves > own[0]) & (octaves < own[-1])])
                bands = np.c_[2**rows, np.array([np.interp(rows, own, c) for c in bands.T[1:]]).T]
            bands[:, [1, 3]] += np.c_[np.interp(np.log2(bands[:, 0]), octaves, gains_db)]
        return with_tables(piece, modes, bands)

    wanted, gains, changed = levels(), 0, pieces
    for _ in range(TONE_PASSES):
        errors = wanted - levels(wg.PercussionSynth(variation=0, kit=changed))
        errors -= np.average(errors, 1, 10 ** (wanted / 30), keepdims=True)
        gains = (gains + errors).clip(-MOST_TONE_DB, MOST_TONE_DB)
        changed = list(map(equalised, pieces, gains))
    return changed
