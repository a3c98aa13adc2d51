# The parameters of wgplug.WindSynth, by their names there.

from instruments.section cimport MOST_PLAYERS

cdef struct WindValues:
    double excitation, bore, brightness, breath_noise, attack_seconds, release_seconds
    double attack_noise, bloom, scoop_cents, steepening, cutoff_hz
    double wander, flutter, variation
    double vibrato_cents, vibrato_hz, vibrato_delay_seconds, tremolo_db
    double mono, slur_seconds, tuning_cents, pan, gain_db, voices, seed, sub_octave
    double players, spread_cents, spread_seconds, spread_pan, technique, key_switch
    double scoop_seconds, bloom_seconds, velocity_sensitivity, spread_db

cdef struct Ranks:  # the layout begins with this, and then has a Fingering for each rank and key
    double count
    double[MOST_PLAYERS] semitones, gain_db

cdef enum:  # the values of `technique`
    OPEN = 0
    MUTED = 1
    WIND_TECHNIQUES = 2

cdef enum:  # the values of `excitation`
    SINGLE_REED = 0
    DOUBLE_REED = 1
    LIPS = 2
    JET = 3
    AIR = 4
    FREE_REED = 5

cdef enum:  # the values of `bore`
    CYLINDER = 0
    CONE = 1

cdef enum:  # the velocities at which a `radiation` table gives its soft and its loud gains
    SOFT_VELOCITY = 40
    LOUD_VELOCITY = 115
